//! A probability that cannot underflow.

use std::ops::{Add, AddAssign, Mul};

use crate::Approx;

/// A significand is kept within so many binary places of one.
const MAX_PLACES: i64 = 256;

/// A number that is not negative, with an exponent of its own.
///
/// Five hundred observations can be far less likely than the least `f64`, and the ratio of two such
/// chances is still an ordinary number.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wide {
    significand: Approx,
    /// Of two.
    exponent: i64,
}

impl Wide {
    /// Exactly one.
    pub const ONE: Self = Self { significand: Approx::ONE, exponent: 0 };

    fn new(significand: Approx, exponent: i64) -> Self {
        if significand.is_zero() {
            return Self::default();
        }
        let places = binary_places(significand.value());
        if places.abs() <= MAX_PLACES {
            return Self { significand, exponent };
        }
        Self {
            significand: shifted(significand, -places),
            exponent: exponent.saturating_add(places),
        }
    }

    /// Whether it is exactly zero.
    pub fn is_zero(self) -> bool {
        self.significand.is_zero()
    }

    /// The same as an ordinary number, which may have underflowed.
    pub fn approx(self) -> Approx {
        shifted(self.significand, self.exponent)
    }

    /// This divided by `whole`, which must not be zero.
    pub fn over(self, whole: Self) -> Approx {
        shifted(self.significand / whole.significand, self.exponent.saturating_sub(whole.exponent))
    }

    /// A power of two near it, which has no error.
    pub(super) fn magnitude(self) -> Self {
        let places = if self.is_zero() { 0 } else { binary_places(self.significand.value()) };
        Self { significand: Approx::ONE, exponent: self.exponent.saturating_add(places) }
    }
}

/// The binary logarithm of a positive number, rounded down.
fn binary_places(number: f64) -> i64 {
    const BIAS: i64 = f64::MAX_EXP as i64 - 1;
    (number.to_bits() >> (f64::MANTISSA_DIGITS - 1)) as i64 - BIAS
}

/// `number` times a power of two.
fn shifted(number: Approx, places: i64) -> Approx {
    if places == 0 || number.is_zero() {
        return number;
    }
    // The power alone could be out of range where the product is not.
    let places = places.clamp(-2000, 2000) as i32;
    let value = number.value() * 2_f64.powi(places / 2) * 2_f64.powi(places - places / 2);
    if value < crate::TINY { Approx::UNDERFLOW } else { Approx::new(value, number.roundings()) }
}

impl From<Approx> for Wide {
    fn from(number: Approx) -> Self {
        Self::new(number, 0)
    }
}

impl Mul for Wide {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::new(
            self.significand * other.significand,
            self.exponent.saturating_add(other.exponent),
        )
    }
}

impl Add for Wide {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        if self.is_zero() {
            return other;
        }
        if other.is_zero() {
            return self;
        }
        let exponent = self.exponent.max(other.exponent);
        let aligned =
            |term: Self| shifted(term.significand, term.exponent.saturating_sub(exponent));
        Self::new(aligned(self) + aligned(other), exponent)
    }
}

impl AddAssign for Wide {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl std::iter::Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_of_two_numbers_far_below_the_floats_keeps_its_digits() {
        let power =
            |base: f64| (0..500).fold(Wide::ONE, |all, _| all * Approx::rounded(base).into());
        let rare = power(0.01);
        let share = rare.over(rare + power(0.0101));
        assert!(rare.approx().has_underflowed());
        assert!((share.value() * (1.0 + 1.01_f64.powi(500)) - 1.0).abs() < 1e-12);
        assert!(share.relative_error() < 1e-12);
    }
}
