//! How one function or Task behaves.

use std::{collections::BTreeMap, sync::Arc};

use super::{Example, Histogram, Shares};
use crate::{Probability, Real};

/// What the configuration says about one function, `[defaults]` filled in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Function {
    /// The probability that a call succeeds.
    pub success: Option<Probability>,
    /// The probability that a successful call returns true.
    pub returns_true: Option<Probability>,
    /// The mean cost of one attempt, by name.
    pub costs: BTreeMap<String, Real>,
    /// The distribution of each of those that is drawn at random.
    pub drawn_costs: BTreeMap<String, Histogram>,
    /// The errors that a failed attempt raises.
    pub errors: Option<Shares>,
    /// How long an attempt of a Task takes on average, unless it times out.
    pub seconds: Option<Real>,
    /// The distribution of that, if it is drawn at random.
    pub drawn_seconds: Option<Histogram>,
    /// How long an attempt that misses a heartbeat takes, if not the Task's `HeartbeatSeconds`.
    pub heartbeat_seconds: Option<Real>,
    /// An example of what a Task gives.
    pub returns: Option<Arc<Example>>,
}

impl Function {
    /// The same, with what it leaves out taken from `defaults`.
    pub(super) fn or(&self, defaults: &Self) -> Self {
        let mut costs = defaults.costs.clone();
        costs.extend(self.costs.clone());
        let mut drawn_costs = defaults.drawn_costs.clone();
        drawn_costs.retain(|name, _| !self.costs.contains_key(name));
        drawn_costs.extend(self.drawn_costs.clone());
        let timed = if self.seconds.is_some() { self } else { defaults };
        Self {
            success: self.success.or(defaults.success),
            returns_true: self.returns_true.or(defaults.returns_true),
            costs,
            drawn_costs,
            errors: self.errors.clone().or_else(|| defaults.errors.clone()),
            seconds: timed.seconds,
            drawn_seconds: timed.drawn_seconds.clone(),
            heartbeat_seconds: self.heartbeat_seconds.or(defaults.heartbeat_seconds),
            returns: self.returns.clone().or_else(|| defaults.returns.clone()),
        }
    }

    /// The distribution of its `seconds`, which are none unless they are given.
    pub fn duration(&self) -> Histogram {
        let constant = || Histogram::constant(self.seconds.unwrap_or_default().0);
        self.drawn_seconds.clone().unwrap_or_else(constant)
    }

    /// The distribution of one of its costs. `None` if that is always zero.
    pub fn histogram(&self, cost: &str) -> Option<Histogram> {
        let mean = self.costs.get(cost).filter(|mean| mean.0 > 0.0)?;
        Some(self.drawn_costs.get(cost).cloned().unwrap_or_else(|| Histogram::constant(mean.0)))
    }
}
