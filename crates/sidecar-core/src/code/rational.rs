//! Exact real numbers.
//!
//! A probability such as `1 - 0.999999999999` or `3/4 - 0.3` would lose digits in floats, and
//! shares would not sum to exactly one. So they are worked out as fractions, and rounded once at
//! the end.

use std::{fmt, str::FromStr};

use num_bigint::BigInt;
use num_rational::{BigRational, Rational64};
use num_traits::{CheckedAdd, CheckedDiv, CheckedMul, CheckedSub, Pow, Signed, ToPrimitive, Zero};
use sidecar_model::{Approx, TINY};

use super::Operator;

/// A chain of products could otherwise fill the memory with digits.
const MAX_BITS: u64 = 1 << 13;

const MAX_DECIMAL_EXPONENT: u32 = 1000;

/// A fraction of two integers.
///
/// ```
/// use sidecar_core::{Operator, Rational};
///
/// let tenth: Rational = "0.1".parse().unwrap();
/// assert_eq!(tenth.apply(Operator::Multiply, &30.into()), Some(3.into()));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rational(BigRational);

impl Rational {
    /// A comparison gives 0 or 1. `None` for a division by zero, a remainder, or thousands of
    /// digits.
    pub fn apply(&self, operator: Operator, other: &Self) -> Option<Self> {
        if let Some(small) = self.apply_small(operator, other) {
            return Some(small);
        }
        let Self(left) = self;
        let Self(right) = other;
        let result = match operator {
            Operator::Add => left + right,
            Operator::Subtract => left - right,
            Operator::Multiply => left * right,
            Operator::Divide if !right.is_zero() => left / right,
            Operator::Divide | Operator::Remainder => return None,
            Operator::Minimum => left.min(right).clone(),
            Operator::Maximum => left.max(right).clone(),
            Operator::Distance => (left - right).abs(),
            comparison => return comparison.apply(left.cmp(right) as i64, 0).map(Self::from),
        };
        (result.numer().bits().max(result.denom().bits()) <= MAX_BITS).then_some(Self(result))
    }

    /// Arithmetic in machine words, if the numbers fit. Reducing a fraction of big integers takes
    /// most of the time of a model whose probabilities depend on its state.
    fn apply_small(&self, operator: Operator, other: &Self) -> Option<Self> {
        let small = |Self(big): &Self| {
            Some(Rational64::new_raw(big.numer().to_i32()?.into(), big.denom().to_i32()?.into()))
        };
        let left = small(self)?;
        let right = small(other)?;
        let result = match operator {
            Operator::Add => left.checked_add(&right),
            Operator::Subtract => left.checked_sub(&right),
            Operator::Multiply => left.checked_mul(&right),
            Operator::Divide => left.checked_div(&right),
            _ => None,
        };
        let (numerator, denominator) = result?.into_raw();
        Some(Self(BigRational::new_raw(numerator.into(), denominator.into())))
    }

    /// The same as an integer, if it is one that fits.
    pub fn as_integer(&self) -> Option<i64> {
        self.0.is_integer().then(|| self.0.numer().to_i64()).flatten()
    }

    /// The nearest float.
    pub fn to_f64(&self) -> f64 {
        self.as_integer().map(|whole| whole as f64).or_else(|| self.0.to_f64()).unwrap_or(f64::NAN)
    }

    /// Whether it is from 0 to 1.
    pub fn is_probability(&self) -> bool {
        !self.is_negative() && self.0.numer() <= self.0.denom()
    }

    pub(crate) fn is_negative(&self) -> bool {
        self.0.is_negative()
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    pub(crate) fn complement(&self) -> Self {
        Self(BigRational::new_raw(self.0.denom() - self.0.numer(), self.0.denom().clone()))
    }

    /// It must not be negative.
    pub(crate) fn approx(&self) -> Approx {
        match self.as_integer() {
            Some(whole @ (0 | 1)) => Approx::exact(whole as f64),
            _ if self.to_f64() < TINY => Approx::UNDERFLOW,
            _ => Approx::rounded(self.to_f64()),
        }
    }

    /// The nearest integers on each side, or the ends of the range of those.
    pub(crate) fn enclosure(&self) -> super::Interval {
        let low = self.0.floor().to_i64().unwrap_or(i64::MIN);
        super::Interval::new(low, self.0.ceil().to_i64().unwrap_or(i64::MAX))
    }
}

impl From<i64> for Rational {
    fn from(whole: i64) -> Self {
        Self(BigRational::from_integer(whole.into()))
    }
}

/// Reads a decimal, such as `0.25` or `1e-9`.
impl FromStr for Rational {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = || format!("`{text}` is not a number");
        let too_long = || "this number has too many digits".to_owned();
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        if mantissa.len() > MAX_DECIMAL_EXPONENT as usize {
            return Err(too_long());
        }
        let digits: BigInt = [whole, fraction].concat().parse().map_err(|_| malformed())?;
        let exponent: i32 = exponent.parse().map_err(|_| too_long())?;
        if exponent.unsigned_abs() > MAX_DECIMAL_EXPONENT {
            return Err(too_long());
        }
        let ten = BigRational::from_integer(10.into());
        Ok(Self(Pow::pow(ten, exponent - fraction.len() as i32) * digits))
    }
}

impl fmt::Display for Rational {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&sidecar_model::readable(self.to_f64()))
    }
}
