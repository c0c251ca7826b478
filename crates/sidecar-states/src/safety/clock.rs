//! What safety measures along a run, to see where a limit can end it.
//!
//! A machine has two limits, its timeout and 25,000 history events. Both are sums over the steps of
//! a run, so one mechanism serves them, in one search each. A step may take any amount within a
//! range. So a run carries two sums: it can go on while the sum of the least amounts is within the
//! limit, and it can be stopped in a step once the sum of the greatest amounts is past it.

use std::ops::{Add, Sub};

use crate::{
    time::{Time, TimeRange},
    usage::{MAX_EVENTS, Usage},
};

/// An amount on a [`Clock`]: nanoseconds or history events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Ticks(u128);

impl Ticks {
    pub(super) const ZERO: Self = Self(0);
    const ONE: Self = Self(1);
    pub(super) const UNBOUNDED: Self = Self(u128::MAX);
}

impl From<Time> for Ticks {
    fn from(time: Time) -> Self {
        Self(time.nanoseconds())
    }
}

impl Add for Ticks {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Ticks {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// What one step does to the clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Lapse {
    /// What it adds to the sum of least amounts.
    pub(super) least: Ticks,
    /// What it adds to the sum of greatest amounts.
    pub(super) most: Ticks,
    /// The latest that it can end, from that sum before it. `None` if no limit can strike in it.
    ///
    /// This differs from `most` in a Parallel or a Map, whose branches have clocks of their own,
    /// and which adds the greatest of them only when it ends.
    pub(super) horizon: Option<Ticks>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Clock {
    /// No limit ends a run.
    Off,
    /// A run may time out wherever any time passes. What holds then holds for any timeout.
    Loose,
    /// A run times out once it is past this.
    Until(Time),
    /// It counts history events, and no time.
    Events,
}

impl Clock {
    pub(super) fn measures_time(self) -> bool {
        matches!(self, Self::Loose | Self::Until(_))
    }

    /// A step that lasts for some time in `range`. `None` if this clock does not see it.
    pub(super) fn lapse(self, range: TimeRange) -> Option<Lapse> {
        if range.most == Some(Time::ZERO) { None } else { self.lapse_of_attempt(range) }
    }

    /// The same for an attempt of a Task, which takes an instant even if it is given no time.
    pub(super) fn lapse_of_attempt(self, range: TimeRange) -> Option<Lapse> {
        match self {
            Self::Off | Self::Events => None,
            Self::Loose => Some(Lapse { horizon: Some(Ticks::UNBOUNDED), ..Lapse::default() }),
            Self::Until(_) => {
                let most = self.capped(range.most.map_or(Ticks::UNBOUNDED, Ticks::from));
                Some(Lapse {
                    least: self.capped(range.least.into()),
                    most,
                    horizon: Some(most.max(Ticks::ONE)),
                })
            }
        }
    }

    /// A step that writes the events of `usage`. `None` if this clock does not see it.
    ///
    /// Their number is only taken as a greatest amount, so that a verdict does not hang on which of
    /// a loop's events is the last one allowed.
    pub(super) fn lapse_of_events(self, usage: Usage) -> Option<Lapse> {
        let most = Ticks(usage.events as u128);
        (self == Self::Events).then_some(Lapse { least: Ticks::ZERO, most, horizon: Some(most) })
    }

    /// All amounts past the limit are alike, which keeps their number finite.
    pub(super) fn capped(self, amount: Ticks) -> Ticks {
        amount.min(self.limit() + Ticks::ONE)
    }

    pub(super) fn is_past(self, amount: Ticks) -> bool {
        amount > self.limit()
    }

    fn limit(self) -> Ticks {
        match self {
            Self::Off => Ticks::UNBOUNDED,
            Self::Loose => Ticks::UNBOUNDED - Ticks::ONE,
            Self::Until(timeout) => timeout.into(),
            Self::Events => Ticks((MAX_EVENTS - Usage::RUN.events) as u128),
        }
    }
}
