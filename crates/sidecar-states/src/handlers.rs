//! Retriers and catchers, and which errors they match.

use std::collections::BTreeSet;

use sidecar_model::Real;

use crate::Name;

/// The position of a transition among its state's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct JumpId(pub(crate) usize);

pub(crate) const ALL: &str = "States.ALL";
pub(crate) const TASK_FAILED: &str = "States.TaskFailed";
pub(crate) const TIMEOUT: &str = "States.Timeout";
pub(crate) const HEARTBEAT_TIMEOUT: &str = "States.HeartbeatTimeout";
pub(crate) const RUNTIME: &str = "States.Runtime";
pub(crate) const QUERY_EVALUATION_ERROR: &str = "States.QueryEvaluationError";
pub(crate) const RESULT_PATH_MISMATCH: &str = "States.ResultPathMatchFailure";
pub(crate) const TOLERANCE_EXCEEDED: &str = "States.ExceedToleratedFailureThreshold";
pub(crate) const DATA_LIMIT_EXCEEDED: &str = "States.DataLimitExceeded";

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Handler<T> {
    pub(crate) errors: Vec<Name>,
    pub(crate) action: T,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Retry {
    pub(crate) retries: u64,
    pub(crate) interval: Real,
    pub(crate) rate: Real,
    pub(crate) max_delay: Real,
    /// Each delay is drawn from zero to what it would be.
    pub(crate) has_jitter: bool,
    /// Some number of the delays is only filled in later, and its default stands in for it.
    pub(crate) is_assumed: bool,
}

impl Retry {
    /// The seconds before the retry that follows so many earlier ones.
    pub(crate) fn delay(&self, earlier: u64) -> f64 {
        sidecar_model::times(self.interval.0, self.rate.0.powf(earlier as f64))
            .min(self.max_delay.0)
    }

    /// The sum of the first so many delays.
    pub(crate) fn delays(&self, count: u64) -> f64 {
        const SUMMED_ONE_BY_ONE: u64 = 64;
        let interval = self.interval.0;
        let rate = self.rate.0;
        let cap = self.max_delay.0;
        if count <= SUMMED_ONE_BY_ONE {
            return (0..count).fold(0.0, |sum, earlier| sum + self.delay(earlier));
        }
        if rate == 1.0 || interval == 0.0 || interval >= cap {
            return self.delay(0) * count as f64;
        }
        let growing = ((cap / interval).ln() / rate.ln()).ceil().min(count as f64);
        interval * (growing * rate.ln()).exp_m1() / (rate - 1.0)
            + sidecar_model::times(cap, count as f64 - growing)
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Handlers {
    pub(crate) retriers: Vec<Handler<Retry>>,
    pub(crate) catchers: Vec<Handler<JumpId>>,
}

impl<T> Handler<T> {
    /// `None` is an error that no handler names.
    fn matches(&self, error: Option<&str>) -> bool {
        let matches = |pattern: &str| match (pattern, error) {
            (_, Some(RUNTIME)) => false,
            (TIMEOUT, Some(HEARTBEAT_TIMEOUT)) => true,
            _ if Some(pattern) == error => true,
            (_, Some(DATA_LIMIT_EXCEEDED)) | (TASK_FAILED, Some(TIMEOUT | HEARTBEAT_TIMEOUT)) => {
                false
            }
            _ => pattern == ALL || pattern == TASK_FAILED,
        };
        self.errors.iter().any(|pattern| matches(pattern))
    }
}

impl Handlers {
    /// The index of the first retrier that matches.
    pub(crate) fn retrier(&self, error: Option<&str>) -> Option<usize> {
        self.retriers.iter().position(|retrier| retrier.matches(error))
    }

    /// Where the first catcher that matches leads.
    pub(crate) fn catcher(&self, error: Option<&str>) -> Option<JumpId> {
        self.catchers.iter().find(|catcher| catcher.matches(error)).map(|catcher| catcher.action)
    }

    /// Every name in them.
    pub(crate) fn patterns(&self) -> impl Iterator<Item = &Name> {
        let retried = self.retriers.iter().flat_map(|retrier| &retrier.errors);
        retried.chain(self.catchers.iter().flat_map(|catcher| &catcher.errors))
    }

    /// The errors that they may treat differently from one that they do not name.
    fn told_apart(&self) -> impl Iterator<Item = Name> {
        self.patterns().filter_map(|pattern| match &**pattern {
            ALL | RUNTIME => None,
            TASK_FAILED => Some(TIMEOUT.into()),
            _ => Some(pattern.clone()),
        })
    }
}

/// What is raised, where any error may be.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Error {
    /// `None` for a Fail state without an `Error`.
    Known(Option<Name>),
    /// Whatever a Task may raise, but for these.
    AnyBut(BTreeSet<Name>),
}

impl Error {
    pub(crate) fn named(name: &str) -> Self {
        Self::Known(Some(name.into()))
    }

    /// Each of `named`, and one for all the others.
    pub(crate) fn any_and(named: BTreeSet<Name>) -> Vec<Self> {
        let known = named.iter().map(|name| Self::Known(Some(name.clone())));
        std::iter::once(Self::AnyBut(named.clone())).chain(known).collect()
    }

    pub(crate) fn name(&self) -> Option<&Name> {
        if let Self::Known(name) = self { name.as_ref() } else { None }
    }

    pub(crate) fn as_str(&self) -> Option<&str> {
        self.name().map(|name| &**name)
    }

    /// The cases of this that `handlers` tell apart.
    pub(crate) fn cases(&self, handlers: &Handlers) -> Vec<Self> {
        let Self::AnyBut(excluded) = self else { return vec![self.clone()] };
        let named: BTreeSet<Name> =
            handlers.told_apart().filter(|name| !excluded.contains(name)).collect();
        std::iter::once(Self::AnyBut(excluded | &named))
            .chain(named.into_iter().map(|name| Self::Known(Some(name))))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_what_aws_lets_them() {
        let errors =
            [Some("Declined"), None, Some(TIMEOUT), Some(HEARTBEAT_TIMEOUT), Some(RUNTIME)];
        let matched = |pattern: &str| {
            let handler = Handler { errors: vec![pattern.into()], action: () };
            errors.map(|error| handler.matches(error))
        };
        assert_eq!(matched(ALL), [true, true, true, true, false]);
        assert_eq!(matched(TASK_FAILED), [true, true, false, false, false]);
        assert_eq!(matched(TIMEOUT), [false, false, true, true, false]);
    }

    #[test]
    fn the_closed_form_of_many_delays_is_their_sum() {
        for (rate, max_delay) in
            [(1.0, f64::INFINITY), (1.1, f64::INFINITY), (2.0, 100.0), (2.0, 1.0)]
        {
            let retry = Retry {
                interval: Real(3.0),
                rate: Real(rate),
                max_delay: Real(max_delay),
                ..Retry::default()
            };
            let sum: f64 = (0..200).map(|earlier| retry.delay(earlier)).sum();
            assert!((retry.delays(200) - sum).abs() < 1e-12 * sum, "{rate} {max_delay}");
        }
    }
}
