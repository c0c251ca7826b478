//! Floating-point numbers that carry a bound on their own rounding error.
//!
//! This is running error analysis. The solvers only add, multiply and divide numbers that are not
//! negative, so nothing cancels, and each operation's relative error follows from those of its
//! operands: a product has their sum, and a sum has their weighted mean. The bound of a result
//! therefore follows the work that went into it, and not the length of the program.
//!
//! The bounds are of first order. That is enough, since a result is refused at a relative error of
//! 1e-9, where the terms of second order are a billion times smaller still.

use std::{
    hash::{Hash, Hasher},
    iter::Sum,
    ops::{Add, AddAssign, Div, Mul, MulAssign},
};

use crate::number::{Probability, TINY};

/// The largest relative error of one rounding to `f64`.
pub const UNIT_ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// A result that could be further than this from the true value, as a fraction of it, is refused.
pub const MAX_RELATIVE_ERROR: f64 = 1e-9;

/// A relative error, as a multiple of [`UNIT_ROUNDOFF`].
pub type Roundings = f32;

/// The error of a number that has no correct digit, because it was too small for an `f64`.
const UNDERFLOWED: Roundings = (1.0 / UNIT_ROUNDOFF) as Roundings;

/// Errors up to this are too small to be worth a division, so a sum just takes the larger one.
const SMALL_ERROR: Roundings = 256.0;

/// A number that is not negative, with a bound on its relative error.
///
/// It is zero only if the true value is, so that a possible event never becomes impossible.
/// It compares and hashes by its bits, as attributes must.
///
/// ```
/// use sidecar_model::Approx;
///
/// let both = Approx::rounded(0.97) * Approx::rounded(0.99);
/// assert!((both.value() - 0.9603).abs() <= both.relative_error() * both.value());
/// ```
#[derive(Clone, Copy, Debug, Default)]
// Without padding, a row of a distribution takes no more room than it would with a bare `f64`.
#[repr(C, packed(4))]
pub struct Approx {
    value: f64,
    roundings: Roundings,
}

impl Approx {
    /// Exactly zero.
    pub const ZERO: Self = Self::exact(0.0);
    /// Exactly one.
    pub const ONE: Self = Self::exact(1.0);
    /// Something above zero that is too small for an `f64`.
    pub const UNDERFLOW: Self = Self { value: TINY, roundings: UNDERFLOWED };

    /// A number with no error.
    pub const fn exact(value: f64) -> Self {
        Self { value, roundings: 0.0 }
    }

    /// The nearest `f64` to some number, such as a decimal that was read.
    pub fn rounded(value: f64) -> Self {
        Self::new(value, 1.0)
    }

    /// A number with this error.
    #[inline]
    pub fn new(value: f64, roundings: Roundings) -> Self {
        if value == 0.0 {
            return Self::ZERO;
        }
        // The cap keeps the bound finite, however often an underflowed number is squared.
        Self { value, roundings: roundings.min(16.0 * UNDERFLOWED) }
    }

    /// A number whose [absolute error](Self::absolute_error) is `error`.
    pub fn with_absolute_error(value: f64, error: f64) -> Self {
        Self::new(value, (error / value) as Roundings)
    }

    /// The number itself.
    #[inline]
    pub fn value(self) -> f64 {
        self.value
    }

    /// Whether it is exactly zero.
    #[inline]
    pub fn is_zero(self) -> bool {
        self.value == 0.0
    }

    /// Its relative error, as a multiple of [`UNIT_ROUNDOFF`].
    #[inline]
    pub fn roundings(self) -> Roundings {
        self.roundings
    }

    /// Its absolute error, as a multiple of [`UNIT_ROUNDOFF`].
    #[inline]
    pub fn absolute_error(self) -> f64 {
        self.value * f64::from(self.roundings)
    }

    /// How far the true value can be from it, as a fraction of it.
    pub fn relative_error(self) -> f64 {
        f64::from(self.roundings) * UNIT_ROUNDOFF
    }

    /// Whether an underflow is a noticeable part of it. Rounding alone never gets this far.
    #[inline]
    pub fn has_underflowed(self) -> bool {
        self.roundings > 1e9
    }

    /// The same number, with so much more error.
    #[must_use]
    #[inline]
    pub fn widened(self, roundings: Roundings) -> Self {
        Self::new(self.value, self.roundings + roundings)
    }

    /// `self / (self + rest)`. Dividing by the sum would count the error of `self` twice.
    #[must_use]
    pub fn fraction_with(self, rest: Self) -> Self {
        if self.is_zero() {
            return Self::ZERO;
        }
        if rest.is_zero() {
            return Self::ONE;
        }
        let total = self.value + rest.value;
        let sensitivity = (rest.value / total) as Roundings;
        Self::or_underflow(
            self.value / total,
            sensitivity * (self.roundings + rest.roundings) + 2.0,
        )
    }

    /// Recomputes the largest probability of a distribution as one minus the others, if that makes
    /// its bound smaller. The true probabilities must sum to one.
    ///
    /// The error of a probability near one would otherwise be multiplied by the number of times
    /// that its step is repeated. Nothing cancels here, since the result is at least a half.
    pub fn tighten(largest: &mut Self, others: Self) {
        if others.value > 0.5 || (largest.value + others.value - 1.0).abs() > 1e-6 {
            return;
        }
        if others.is_zero() {
            *largest = Self::ONE;
            return;
        }
        let tighter =
            Self::with_absolute_error(1.0 - others.value, others.absolute_error()).widened(1.0);
        if tighter.roundings < largest.roundings {
            *largest = tighter;
        }
    }

    #[inline]
    fn or_underflow(value: f64, roundings: Roundings) -> Self {
        if value >= TINY { Self::new(value, roundings) } else { Self::UNDERFLOW }
    }
}

impl Mul for Approx {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let product = self.value * other.value;
        if product >= TINY {
            let is_exact = self.value == 1.0 || other.value == 1.0;
            let roundings = self.roundings + other.roundings + Roundings::from(!is_exact);
            Self { value: product, roundings }
        } else if self.is_zero() || other.is_zero() {
            Self::ZERO
        } else {
            Self::UNDERFLOW
        }
    }
}

impl Div for Approx {
    type Output = Self;

    #[inline]
    fn div(self, divisor: Self) -> Self {
        if self.is_zero() {
            return Self::ZERO;
        }
        let is_exact = divisor.value == 1.0;
        let roundings = self.roundings + divisor.roundings + Roundings::from(!is_exact);
        Self::or_underflow(self.value / divisor.value, roundings)
    }
}

impl Add for Approx {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        if self.is_zero() {
            return other;
        }
        if other.is_zero() {
            return self;
        }
        let value = self.value + other.value;
        let larger =
            if self.roundings > other.roundings { self.roundings } else { other.roundings };
        if larger <= SMALL_ERROR || value > 1e280 {
            return Self { value, roundings: larger + 1.0 };
        }
        let mean = (self.absolute_error() + other.absolute_error()) / value;
        Self::new(value, mean as Roundings + 1.0)
    }
}

impl AddAssign for Approx {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl MulAssign for Approx {
    #[inline]
    fn mul_assign(&mut self, other: Self) {
        *self = *self * other;
    }
}

/// A compensated sum, which adds about one rounding however many terms it has.
impl Sum for Approx {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        let mut total = CompensatedSum::default();
        let mut error = 0.0;
        let mut last = Self::ZERO;
        let mut count = 0_usize;
        for term in terms.filter(|term| !term.is_zero()) {
            total.add(term.value);
            error += term.absolute_error();
            last = term;
            count += 1;
        }
        match total.value() {
            _ if count <= 1 => last,
            value if value.is_finite() => Self::with_absolute_error(value, error).widened(1.0),
            _ => Self::exact(f64::INFINITY),
        }
    }
}

impl PartialEq for Approx {
    fn eq(&self, other: &Self) -> bool {
        self.value.to_bits() == other.value.to_bits()
            && self.roundings.to_bits() == other.roundings.to_bits()
    }
}

impl Eq for Approx {}

impl Hash for Approx {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.value.to_bits());
        state.write_u32(self.roundings.to_bits());
    }
}

/// A sum that also keeps what each addition rounded away, and so has about twice the digits.
#[derive(Clone, Copy, Default)]
pub(crate) struct CompensatedSum {
    high: f64,
    low: f64,
}

impl CompensatedSum {
    /// This is Knuth's two-sum, which finds the rounding error of an addition exactly.
    #[inline]
    pub(crate) fn add(&mut self, term: f64) {
        let sum = self.high + term;
        let added = sum - self.high;
        self.low += (self.high - (sum - added)) + (term - added);
        self.high = sum;
    }

    /// Adds `left * right`, with the part of the product that an `f64` would lose.
    pub(crate) fn add_product(&mut self, left: f64, right: f64) {
        let product = left * right;
        self.add(product);
        self.low += left.mul_add(right, -product);
    }

    pub(crate) fn value(self) -> f64 {
        self.high + self.low
    }
}

/// The probabilities of an event and of its complement, each with its own bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bernoulli {
    /// The probability that the event happens.
    pub yes: Approx,
    /// The probability that it does not.
    pub no: Approx,
}

impl Bernoulli {
    /// Certainty.
    pub const ALWAYS: Self = Self { yes: Approx::ONE, no: Approx::ZERO };
    /// Impossibility.
    pub const NEVER: Self = Self::ALWAYS.complement();

    /// The event whose odds are `yes` to `no`.
    pub fn from_odds(yes: Approx, no: Approx) -> Self {
        Self { yes: yes.fraction_with(no), no: no.fraction_with(yes) }
    }

    /// The opposite event.
    #[must_use]
    pub const fn complement(self) -> Self {
        Self { yes: self.no, no: self.yes }
    }

    /// That the event happens in every one of so many independent trials.
    #[must_use]
    pub fn power(self, trials: u64) -> Self {
        if trials == 0 {
            return Self::ALWAYS;
        }
        if trials == 1 || self.yes.is_zero() || self.no.is_zero() {
            return self;
        }
        // The logarithm is taken on the side that has the digits.
        let (logarithm, argument) = if self.no.value < 0.5 {
            ((-self.no.value).ln_1p(), self.no)
        } else {
            (self.yes.value.ln(), self.yes)
        };
        let exponent = trials as f64 * logarithm;
        let condition =
            if self.no.value < 0.5 { self.no.value / self.yes.value } else { 1.0 } / -logarithm;
        let exponent_error = condition * f64::from(argument.roundings) + 4.0;
        let yes = exponent.exp();
        let no = -exponent.exp_m1();
        let yes_error = -exponent * exponent_error;
        Self {
            yes: Approx::or_underflow(yes, yes_error as Roundings + 2.0),
            no: Approx::with_absolute_error(no, yes * yes_error).widened(2.0),
        }
    }
}

impl From<Probability> for Bernoulli {
    fn from(probability: Probability) -> Self {
        match (probability.get(), probability.complement().get()) {
            (0.0, _) => Self::NEVER,
            (_, 0.0) => Self::ALWAYS,
            (yes, no) => Self { yes: Approx::rounded(yes), no: Approx::rounded(no) },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn covers(found: Approx, truth: f64) -> bool {
        (found.value() - truth).abs() <= (found.relative_error() + UNIT_ROUNDOFF) * found.value()
    }

    #[test]
    fn the_bound_of_a_long_sum_covers_its_drift() {
        let terms = || std::iter::repeat_n(Approx::rounded(0.1), 1_000_000);
        let plain = terms().fold(Approx::ZERO, Add::add);
        assert_ne!(plain.value(), 100_000.0);
        assert!(covers(plain, 100_000.0));

        let compensated: Approx = terms().sum();
        assert!(covers(compensated, 100_000.0));
        assert!(compensated.roundings() < 3.0);
    }

    #[test]
    fn an_underflow_stays_possible_and_shows_once_it_is_multiplied_up() {
        let lost = Approx::rounded(1e-200) * Approx::rounded(1e-200);
        assert!(!lost.is_zero());
        assert!((lost * Approx::exact(1e100)).has_underflowed());
        assert!((lost + Approx::rounded(1e-100)).roundings() < 3.0);
        assert_eq!(Approx::ZERO * Approx::exact(f64::INFINITY), Approx::ZERO);
    }

    #[test]
    fn a_power_keeps_the_digits_of_both_sides() {
        let success = Bernoulli::from("0.9999999999999".parse::<Probability>().unwrap());
        let all = success.power(1_000_000_000_000);
        assert!(covers(all.no, 0.095_162_581_964_044_95));
        assert!(all.no.roundings() < 10.0 && all.yes.roundings() < 10.0);
        assert!(success.complement().power(100).yes.has_underflowed());
    }
}
