//! Which costs a solution follows, and how.

use sidecar_model::Exhausted;

use super::State;
use crate::code::{Counter, Operator, Rational};

/// A cost that is counted in whole units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Gauge {
    pub(super) cost: u32,
    /// How many units make one of the cost, which is a power of ten.
    pub(super) scale: i64,
}

impl Gauge {
    pub(super) fn units_of_float(self, amount: f64) -> Result<u64, Exhausted> {
        let units = amount * self.scale as f64;
        // A decimal such as 0.29 is a whole number of hundredths only up to its rounding.
        if (units - units.round()).abs() > 4.0 * f64::EPSILON * units {
            return Err(Exhausted::Fraction);
        }
        if units < i64::MAX as f64 { Ok(units.round() as u64) } else { Err(Exhausted::Overflow) }
    }

    pub(super) fn units_of(self, amount: &Rational) -> Result<u64, Exhausted> {
        if let Some(whole) = amount.as_integer() {
            return whole.checked_mul(self.scale).map(i64::unsigned_abs).ok_or(Exhausted::Overflow);
        }
        let units = amount.apply(Operator::Multiply, &self.scale.into());
        units.and_then(|units| units.as_integer()).map(i64::unsigned_abs).ok_or(Exhausted::Fraction)
    }
}

/// A second cost whose distribution is wanted, inside a `within`.
///
/// Whether a run is in time can depend on how much of that cost it has used, and a weight has room
/// for one amount only. So the second is part of the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tally {
    pub(super) gauge: Gauge,
    /// All amounts from here on are alike, which keeps the states finite.
    pub(super) cap: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Meter {
    /// The cost whose distribution the weights are.
    pub(super) gauge: Gauge,
    pub(super) tally: Option<Tally>,
    /// Whether the weights have the means of all other costs too.
    pub(super) has_means: bool,
}

impl Meter {
    /// A cost with decimals is counted in the first of these units that makes them whole.
    pub(crate) const SCALES: [i64; 5] = [1, 1_000, 1_000_000, 1_000_000_000, 1_000_000_000_000];

    /// Follows the distribution of one cost, and the means of the others.
    pub(crate) fn with_means(cost: u32) -> Self {
        Self { gauge: Gauge { cost, scale: 1 }, tally: None, has_means: true }
    }

    /// Follows one cost alone, in so many units to one.
    pub(crate) fn alone(cost: u32, scale: i64) -> Self {
        Self { gauge: Gauge { cost, scale }, tally: None, has_means: false }
    }

    /// What two tallies come to.
    pub(super) fn tallied(self, first: u64, second: u64) -> u64 {
        match self.tally {
            _ if first.max(second) == State::ENDLESS_TALLY => State::ENDLESS_TALLY,
            Some(tally) => first.saturating_add(second).min(tally.cap),
            None => 0,
        }
    }
}

/// Where a weight keeps the mean of a cost or a probe. The two kinds alternate.
pub(super) fn mean_index(counter: Counter) -> Option<usize> {
    match counter {
        Counter::Cost(number) => Some(2 * number as usize),
        Counter::Probe(number) => Some(2 * number as usize + 1),
        _ => None,
    }
}

pub(super) fn counter_of_mean(index: usize) -> Counter {
    let number = (index / 2) as u32;
    if index.is_multiple_of(2) { Counter::Cost(number) } else { Counter::Probe(number) }
}
