//! What a run uses up, and how much of it AWS allows.

use std::{
    hash::{Hash, Hasher},
    ops::{Add, Mul},
};

use sidecar_attributes::Setting;
use sidecar_model::{Config, Real, WorkflowType, times};

use crate::time::{Time, Timeout};

pub(crate) const MAX_EVENTS: f64 = 25_000.0;
const EXPRESS_SECONDS: f64 = 300.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub(crate) seconds: f64,
    pub(crate) events: f64,
    pub(crate) transitions: f64,
}

impl Usage {
    pub(crate) const NONE: Self = Self::events(0.0);
    /// An execution's start and end, which are billed as transitions too.
    pub(crate) const RUN: Self = Self { seconds: 0.0, events: 2.0, transitions: 2.0 };
    pub(crate) const TRANSITION: Self = Self { seconds: 0.0, events: 0.0, transitions: 1.0 };
    pub(crate) const ENTERING: Self = Self::events(1.0);
    /// A state that fails uncaught is never exited.
    pub(crate) const EXITING: Self = Self::events(1.0);

    pub(crate) const fn events(events: f64) -> Self {
        Self { seconds: 0.0, events, transitions: 0.0 }
    }

    pub(crate) fn seconds(seconds: f64) -> Self {
        Self { seconds, ..Self::NONE }
    }

    pub(crate) fn parts(self) -> [f64; 3] {
        [self.seconds, self.events, self.transitions]
    }

    pub(crate) fn of_parts([seconds, events, transitions]: [f64; 3]) -> Self {
        Self { seconds, events, transitions }
    }

    pub(crate) fn zip(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        Self::of_parts(std::array::from_fn(|part| join(self.parts()[part], other.parts()[part])))
    }

    pub(crate) fn min(self, other: Self) -> Self {
        self.zip(other, f64::min)
    }

    pub(crate) fn max(self, other: Self) -> Self {
        self.zip(other, f64::max)
    }

    /// Both at the same time.
    pub(crate) fn beside(self, other: Self) -> Self {
        Self { seconds: self.seconds.max(other.seconds), ..self + other }
    }
}

/// It compares and hashes by its bits, as attributes must.
impl PartialEq for Usage {
    fn eq(&self, other: &Self) -> bool {
        self.parts().map(Real) == other.parts().map(Real)
    }
}

impl Eq for Usage {}

impl Hash for Usage {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.parts().map(Real).hash(state);
    }
}

impl Add for Usage {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, |left, right| left + right)
    }
}

impl Mul<f64> for Usage {
    type Output = Self;

    fn mul(self, scale: f64) -> Self {
        Self::of_parts(self.parts().map(|part| times(part, scale)))
    }
}

/// What ends a run that takes too much.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Limits {
    pub(crate) time: Option<Time>,
    pub(crate) counts_events: bool,
    /// There is a timeout, known or not.
    pub(crate) has_timeout: bool,
}

impl Limits {
    pub(crate) fn new(timeout: Timeout, kind: WorkflowType) -> Self {
        let express = (kind == WorkflowType::Express).then(|| Time::of(EXPRESS_SECONDS));
        let written = if let Timeout::After(time) = timeout { Some(time) } else { None };
        Self {
            time: written.into_iter().chain(express).min(),
            counts_events: express.is_none(),
            has_timeout: express.is_some() || timeout != Timeout::None,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct TypeOfWorkflow;

impl Setting for TypeOfWorkflow {
    type Config = Config;
    type Value = WorkflowType;

    fn read(&self, config: &Config) -> WorkflowType {
        config.workflow_type()
    }
}
