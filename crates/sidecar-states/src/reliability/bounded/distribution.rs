//! Joint distributions of how something ends and what it has used, and how they combine.
//!
//! One after another, amounts add up, which is a convolution. Side by side, events add up and the
//! time is the larger. Many equal items are combined by repeated squaring. All that is past a limit
//! counts as one amount, which keeps a distribution finite.

use std::ops::Add;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sidecar_model::{Approx, Effort, Exhausted};

use super::super::visit::NEGLIGIBLE;
use crate::{definition::JumpId, time::Time};

/// Zero in what is not measured.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Used {
    pub(crate) time: Time,
    pub(crate) events: u64,
}

impl Add for Used {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { time: self.time + other.time, events: self.events + other.events }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum End {
    Done,
    /// A Choice's.
    Pick(JumpId),
    Raised(usize),
    /// So many items of a Map that tolerates some have failed.
    Failures(u64),
    /// Past a limit, which is the one that its [`Used`] is past.
    Over,
}

pub(super) type Distribution = Vec<(End, Used, Approx)>;

pub(super) fn nothing(end: End) -> Distribution {
    vec![(end, Used::default(), Approx::ONE)]
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Join {
    Beside,
    /// The second only runs if the first has raised no error.
    After,
}

/// What is measured, up to which limits.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub(crate) time: Option<Time>,
    pub(crate) events: Option<u64>,
    /// Runs with less probability are dropped.
    pub(super) negligible: f64,
    /// The share of a random delay that counts.
    pub(super) jitter: f64,
}

impl Bounds {
    /// Random delays count as none, so that the probability of keeping within the limits is never
    /// too low.
    pub(crate) fn new(time: Option<Time>, events: Option<u64>) -> Self {
        Self { time, events, negligible: NEGLIGIBLE, jitter: 0.0 }
    }

    pub(crate) fn for_means() -> Self {
        Self {
            time: Some(Time::ENDLESS - Time::INSTANT),
            events: None,
            negligible: 1e-20,
            jitter: 0.5,
        }
    }

    pub(super) fn used(&self, time: Time, events: f64) -> Used {
        Used {
            time: self.time.map_or(Time::ZERO, |_| time),
            events: self.events.map_or(0, |_| events as u64),
        }
    }

    /// What stands for a run that never ends.
    pub(super) fn out_of_time(&self) -> Used {
        self.time.map_or(self.out_of_events(), |_| Used { time: Time::ENDLESS, events: 0 })
    }

    pub(super) fn out_of_events(&self) -> Used {
        Used { time: Time::ZERO, events: self.events.map_or(0, |most| most + 1) }
    }

    /// If `used` is past a limit, the one value that stands for that.
    #[inline]
    pub(super) fn cut(&self, used: Used) -> Option<Used> {
        let in_events =
            || self.events.filter(|&most| used.events > most).map(|_| self.out_of_events());
        self.time.filter(|&most| used.time > most).map(|_| self.out_of_time()).or_else(in_events)
    }

    /// With each entry listed once.
    pub(super) fn gathered(
        &self,
        entries: impl Iterator<Item = (End, Used, Approx)>,
    ) -> Distribution {
        let mut sums: IndexMap<(End, Used), Approx, FxBuildHasher> = IndexMap::default();
        for (end, used, probability) in entries {
            *sums.entry(self.cut(used).map_or((end, used), |cut| (End::Over, cut))).or_default() +=
                probability;
        }
        sums.into_iter()
            .filter(|(_, probability)| probability.value() > self.negligible)
            .map(|((end, used), probability)| (end, used, probability))
            .collect()
    }

    /// The first error wins, and failures are counted up to `cap`.
    pub(super) fn joined(
        &self,
        first: &Distribution,
        second: &Distribution,
        join: Join,
        cap: u64,
        effort: &mut Effort<'_>,
    ) -> Result<Distribution, Exhausted> {
        let after_error = match join {
            Join::Beside => self.gathered(
                second.iter().map(|&(_, used, probability)| (End::Done, used, probability)),
            ),
            Join::After => nothing(End::Done),
        };
        let partner = |end: End| {
            if matches!(end, End::Raised(_) | End::Over) { &after_error } else { second }
        };
        effort.hold_rows(first.len() + second.len())?;
        effort.spend(first.iter().map(|(end, ..)| partner(*end).len()).sum())?;
        Ok(self.gathered(first.iter().flat_map(|&(end, used, probability)| {
            partner(end)
                .iter()
                .filter(move |(.., other_probability)| {
                    probability.value() * other_probability.value() > self.negligible / 1e6
                })
                .map(move |&(other, more, share)| {
                    let end = match (end, other) {
                        (End::Failures(some), End::Failures(more)) => {
                            End::Failures((some + more).min(cap))
                        }
                        (End::Done, other) => other,
                        _ => end,
                    };
                    let time = if join == Join::Beside {
                        used.time.max(more.time)
                    } else {
                        used.time + more.time
                    };
                    (end, Used { time, ..used + more }, probability * share)
                })
        })))
    }

    /// So many items, `at_once` of them at a time. `unit` is how no items end.
    pub(super) fn in_waves(
        &self,
        item: &Distribution,
        unit: End,
        count: u64,
        at_once: u64,
        cap: u64,
        effort: &mut Effort<'_>,
    ) -> Result<Distribution, Exhausted> {
        let mut power = |base: &Distribution, count: u64, join: Join| {
            (0..u64::BITS - count.leading_zeros()).rev().try_fold(nothing(unit), |all, bit| {
                let doubled = self.joined(&all, &all, join, cap, effort)?;
                if count >> bit & 1 == 1 {
                    self.joined(&doubled, base, join, cap, effort)
                } else {
                    Ok(doubled)
                }
            })
        };
        let wave = power(item, if count < at_once { 0 } else { at_once }, Join::Beside)?;
        let full = power(&wave, count / at_once, Join::After)?;
        let rest = power(item, count % at_once, Join::Beside)?;
        self.joined(&full, &rest, Join::After, cap, effort)
    }
}
