//! The least and the most that some runs take.

use crate::{definition::Pace, handlers::Retry, time::TimeRange, usage::Usage};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct UsageRange {
    /// `None` if they all need a failure that the configuration gives no probability.
    pub(crate) least: Option<Usage>,
    /// The most that the definition spells out.
    pub(crate) stated: Usage,
    /// For each part of a usage, whether a loop or unknown data can add to that without bound.
    pub(crate) is_open: [bool; 3],
}

impl UsageRange {
    pub(super) const NONE: Self = Self::exactly(Usage::NONE);
    pub(super) const ENDLESS: Self = Self { least: None, stated: Usage::NONE, is_open: [true; 3] };

    pub(super) const fn exactly(usage: Usage) -> Self {
        Self { least: Some(usage), stated: usage, is_open: [false; 3] }
    }

    pub(super) fn lasting(range: TimeRange) -> Self {
        Self {
            least: Some(Usage::seconds(range.least.seconds())),
            stated: Usage::seconds(range.most.unwrap_or(range.least).seconds()),
            is_open: [range.most.is_none(), false, false],
        }
    }

    pub(super) fn unlikely(self) -> Self {
        Self { least: None, ..self }
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self {
            least: self.least.into_iter().chain(other.least).reduce(Usage::min),
            ..self.joined(other, Usage::max)
        }
    }

    pub(super) fn then(self, other: Self) -> Self {
        self.joined(other, |left, right| left + right)
    }

    pub(super) fn beside(self, other: Self) -> Self {
        self.joined(other, Usage::beside)
    }

    /// This, any number of times or never.
    pub(super) fn repeated(self) -> Self {
        let is_open =
            std::array::from_fn(|part| self.is_open[part] || self.stated.parts()[part] > 0.0);
        Self { least: Some(Usage::NONE), is_open, ..self }
    }

    /// The attempts that spend a retrier, and its delays.
    pub(super) fn retried(self, retry: &Retry) -> Self {
        if retry.retries == 0 {
            return Self::NONE;
        }
        let delays = Usage::seconds(retry.delays(retry.retries));
        let least = Some(if retry.has_jitter || retry.is_assumed { Usage::NONE } else { delays });
        self.map(|usage| usage * retry.retries as f64).then(Self {
            least,
            stated: delays,
            is_open: [retry.is_assumed, false, false],
        })
    }

    /// This for each item of a Map.
    pub(super) fn for_items(self, pace: Pace, count: Option<u64>) -> Self {
        let slowest = if pace.is_assumed { Pace { concurrency: 1, ..pace } } else { pace };
        // An item's own history is not the execution's, however long it is.
        let is_charged =
            pace.item(Usage::of_parts([f64::INFINITY; 3])).parts().map(f64::is_infinite);
        let item = Self {
            is_open: std::array::from_fn(|part| self.is_open[part] && is_charged[part]),
            ..self
        };
        match count {
            None => item.map(|usage| pace.item(usage)).repeated(),
            Some(0) => Self::NONE,
            Some(count) => Self {
                stated: slowest.items(self.stated, count),
                ..item.map(|usage| pace.items(usage, count))
            },
        }
    }

    /// For each part of a usage.
    pub(crate) fn most(&self) -> [Option<f64>; 3] {
        std::array::from_fn(|part| {
            Some(self.stated.parts()[part]).filter(|most| most.is_finite() && !self.is_open[part])
        })
    }

    fn map(self, change: impl Fn(Usage) -> Usage) -> Self {
        Self { least: self.least.map(&change), stated: change(self.stated), ..self }
    }

    fn joined(self, other: Self, join: fn(Usage, Usage) -> Usage) -> Self {
        Self {
            least: self.least.zip(other.least).map(|(left, right)| join(left, right)),
            stated: join(self.stated, other.stated),
            is_open: std::array::from_fn(|part| self.is_open[part] || other.is_open[part]),
        }
    }
}
