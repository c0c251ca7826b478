//! Retriers and catchers, and which errors they match.

use crate::Name;

pub(crate) const ALL: &str = "States.ALL";
pub(crate) const TASK_FAILED: &str = "States.TaskFailed";
pub(crate) const TIMEOUT: &str = "States.Timeout";
pub(crate) const RUNTIME: &str = "States.Runtime";
pub(crate) const TOLERANCE_EXCEEDED: &str = "States.ExceedToleratedFailureThreshold";
const DATA_LIMIT_EXCEEDED: &str = "States.DataLimitExceeded";

pub(crate) struct Handler<T> {
    pub(crate) errors: Vec<Name>,
    /// A retrier's most retries, or a catcher's target.
    pub(crate) action: T,
}

#[derive(Default)]
pub(crate) struct Handlers {
    pub(crate) retriers: Vec<Handler<u64>>,
    pub(crate) catchers: Vec<Handler<Name>>,
}

impl<T> Handler<T> {
    /// `None` is an error that no handler names.
    fn matches(&self, error: Option<&str>) -> bool {
        let matches = |pattern: &str| match (pattern, error) {
            (_, Some(RUNTIME)) => false,
            _ if Some(pattern) == error => true,
            (_, Some(DATA_LIMIT_EXCEEDED)) | (TASK_FAILED, Some(TIMEOUT)) => false,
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

    /// The target of the first catcher that matches.
    pub(crate) fn catcher(&self, error: Option<&str>) -> Option<&Name> {
        self.catchers.iter().find(|catcher| catcher.matches(error)).map(|catcher| &catcher.action)
    }

    /// The errors that they may treat differently from one that they do not name.
    pub(crate) fn told_apart(&self) -> impl Iterator<Item = Name> {
        let patterns = self
            .retriers
            .iter()
            .flat_map(|retrier| &retrier.errors)
            .chain(self.catchers.iter().flat_map(|catcher| &catcher.errors));
        patterns.filter_map(|pattern| match &**pattern {
            ALL | RUNTIME => None,
            TASK_FAILED => Some(TIMEOUT.into()),
            _ => Some(pattern.clone()),
        })
    }
}
