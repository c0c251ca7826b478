//! Numbers that keep their digits.

use std::{
    hash::{Hash, Hasher},
    str::FromStr,
};

/// The least that a possible event's probability is rounded to, so that possible never becomes
/// impossible.
pub const TINY: f64 = 1e-300;

/// The product of two non-negative numbers, which is zero only if one of them is.
#[inline]
pub fn times(left: f64, right: f64) -> f64 {
    // Plain comparisons, unlike `f64::max`, compile to vector instructions.
    let least = |a: f64, b: f64| if a < b { a } else { b };
    let product = left * right;
    let floor = least(least(left, TINY), right);
    if product > floor { product } else { floor }
}

/// Below this, rounding up to [`TINY`] could show in a result.
pub const LEAST_REPORTED: f64 = 1e-280;

/// A result as it is reported: to 15 significant digits, and 0 if it is too small to be exact.
pub fn rounded(number: f64) -> f64 {
    if number < LEAST_REPORTED { 0.0 } else { format!("{number:.14e}").parse().unwrap_or(number) }
}

/// A result for people to read: to 10 significant digits, but never 1 unless it is 1.
pub fn readable(number: f64) -> String {
    if number < 0.0 {
        return format!("-{}", readable(-number));
    }
    let short: f64 = format!("{number:.9e}").parse().unwrap_or(number);
    match if short == 1.0 { rounded(number) } else { short } {
        f64::INFINITY => "infinite".to_owned(),
        shown if shown != 0.0 && !(1e-4..1e12).contains(&shown.abs()) => format!("{shown:e}"),
        shown => shown.to_string(),
    }
}

/// An `f64` that compares and hashes by its bits, as attributes must.
#[derive(Clone, Copy, Debug, Default)]
pub struct Real(pub f64);

impl PartialEq for Real {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Eq for Real {}

impl PartialOrd for Real {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Real {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl Hash for Real {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.to_bits());
    }
}

/// A probability together with its complement, so that neither is ever found by subtracting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Probability {
    yes: Real,
    no: Real,
}

impl Probability {
    /// Certainty.
    pub const ONE: Self = Self { yes: Real(1.0), no: Real(0.0) };
    /// Impossibility.
    pub const ZERO: Self = Self::ONE.complement();

    /// The share of `yes` in `yes + no`, which must be positive.
    pub fn from_odds(yes: f64, no: f64) -> Self {
        Self { yes: Real(yes / (yes + no)), no: Real(no / (yes + no)) }
    }

    /// The probability as a number.
    pub fn get(self) -> f64 {
        self.yes.0
    }

    /// One minus the probability.
    #[must_use]
    pub const fn complement(self) -> Self {
        Self { yes: self.no, no: self.yes }
    }
}

impl From<bool> for Probability {
    fn from(certain: bool) -> Self {
        if certain { Self::ONE } else { Self::ZERO }
    }
}

/// Reads a decimal, and takes its complement in decimal: that of `0.999999999999` is exactly
/// `1e-12`.
impl FromStr for Probability {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let yes: f64 = text.parse().map_err(|_| format!("`{text}` is not a number"))?;
        let outside = || format!("the probability {text} is not between 0 and 1");
        if !(0.0..=1.0).contains(&yes) {
            return Err(outside());
        }
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = [whole.trim_start_matches(['+', '-']), fraction].concat();
        let significant = digits.trim_matches('0');
        let too_fine = || format!("the probability {text} is within {TINY:e} of 0 or 1");
        if significant.is_empty() {
            return Ok(Self::ZERO);
        }
        if yes < TINY {
            return Err(if text.starts_with('-') { outside() } else { too_fine() });
        }
        let trailing_zeros = digits.len() - digits.trim_end_matches('0').len();
        let places = fraction.len() as i64
            - trailing_zeros as i64
            - exponent.parse::<i64>().map_err(|_| outside())?;
        let Some(leading_zeros) =
            usize::try_from(places).ok().and_then(|places| places.checked_sub(significant.len()))
        else {
            return if significant == "1" { Ok(Self::ONE) } else { Err(outside()) };
        };
        // Nines' complement, plus one in the last place, which is not a zero and so cannot carry.
        let last = significant.len() - 1;
        let flipped = significant
            .bytes()
            .enumerate()
            .map(|(place, digit)| char::from(b'9' - digit + b'0' + u8::from(place == last)));
        let no: f64 = format!("0.{}{}", "9".repeat(leading_zeros), flipped.collect::<String>())
            .parse()
            .map_err(|_| outside())?;
        if no < TINY { Err(too_fine()) } else { Ok(Self { yes: Real(yes), no: Real(no) }) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn complements_are_taken_in_decimal() {
        for (text, complement) in [
            ("0.999999999999", 1e-12),
            ("0.97", 0.03),
            ("1", 0.0),
            ("0", 1.0),
            ("10e-1", 0.0),
            ("2.5e-3", 0.9975),
            (".50", 0.5),
            ("0.99999999999999999999", 1e-20),
            ("-0.0", 1.0),
        ] {
            assert_eq!(
                text.parse::<Probability>().unwrap().complement().get(),
                complement,
                "{text}"
            );
        }
    }

    #[test]
    fn numbers_outside_the_range_are_refused() {
        for text in [
            "1.00000000000000000001",
            "-0.1",
            "2",
            "nan",
            "inf",
            "1e-400",
            "-1e-400",
            "1e999999999999999999999",
            "",
        ] {
            assert!(text.parse::<Probability>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_product_of_possible_events_stays_possible() {
        assert_eq!(
            (times(1e-200, 1e-200), times(0.0, 0.5), times(0.5, 0.5), times(f64::INFINITY, 0.0)),
            (TINY, 0.0, 0.25, 0.0)
        );
    }
}
