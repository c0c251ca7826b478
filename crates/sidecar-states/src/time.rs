//! Time on a run's clock.

use std::ops::{Add, Sub};

/// In whole nanoseconds, so that equal sums are equal whatever their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Time(u128);

impl Time {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const INSTANT: Self = Self(1);
    /// Sums stop here.
    pub(crate) const ENDLESS: Self = Self(u128::MAX);

    pub(crate) fn of(seconds: f64) -> Self {
        Self((seconds * 1e9).round() as u128)
    }

    pub(crate) fn seconds(self) -> f64 {
        self.0 as f64 / 1e9
    }

    pub(crate) fn nanoseconds(self) -> u128 {
        self.0
    }

    pub(crate) fn times(self, count: u64) -> Self {
        Self(self.0.saturating_mul(count.into()))
    }
}

impl Add for Time {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Time {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// How long something can take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TimeRange {
    pub(crate) least: Time,
    /// `None` is any time.
    pub(crate) most: Option<Time>,
}

impl TimeRange {
    /// Exactly this long, or any time if the length is not known.
    pub(crate) fn of(length: Option<Time>) -> Self {
        Self { least: length.unwrap_or_default(), most: length }
    }
}

/// A machine's own `TimeoutSeconds`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) enum Timeout {
    #[default]
    None,
    Unknown,
    After(Time),
}
