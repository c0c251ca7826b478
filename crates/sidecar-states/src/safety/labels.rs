//! The labels of a Task's attempts, and what a property makes of them.

use std::collections::BTreeMap;

use sidecar_attributes::Setting;
use sidecar_model::{Config, Property, Real};

use super::graph::MonitorMoves;
use crate::{
    Name,
    handlers::{HEARTBEAT_TIMEOUT, TIMEOUT},
};

const OUTCOMES: [&str; 3] = ["true", "false", "aborted"];

/// The most specific first.
pub(crate) fn attempt_labels(task: &str, succeeded: bool, error: Option<&str>) -> Vec<String> {
    let also = (error == Some(HEARTBEAT_TIMEOUT)).then_some(TIMEOUT);
    let outcomes = error.into_iter().chain(also).chain([if succeeded { "true" } else { "false" }]);
    outcomes.map(|outcome| format!("{task}={outcome}")).chain([task.to_owned()]).collect()
}

/// The label of a Task that is stopped in flight, if `property` names it.
pub(crate) fn abort_label(task: &str, property: &Property) -> Option<String> {
    Some(format!("{task}=aborted"))
        .filter(|label| property.labels().any(|(known, _)| known == label))
}

/// Moves of `None` are not watched.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Numbers {
    pub(super) success: Option<MonitorMoves>,
    /// For an error that the property does not name.
    pub(super) failure: Option<MonitorMoves>,
    pub(super) errors: BTreeMap<Name, Option<MonitorMoves>>,
    pub(super) abort: Option<MonitorMoves>,
    /// The longest that the configuration lets an attempt take.
    pub(super) seconds: Real,
    pub(super) items: Option<u64>,
}

impl Numbers {
    /// Whether the property watches any attempt of the Task.
    pub(super) fn is_watched(&self) -> bool {
        [&self.success, &self.failure, &self.abort]
            .into_iter()
            .chain(self.errors.values())
            .any(Option::is_some)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum NumbersOf {
    Task { property: Name, name: Name, is_timed: bool },
    Map(Name),
}

impl Setting for NumbersOf {
    type Config = Config;
    type Value = Numbers;

    fn read(&self, config: &Config) -> Numbers {
        let (property, task, is_timed) = match self {
            Self::Map(name) => return Numbers { items: config.items(name), ..Numbers::default() },
            Self::Task { property, name, is_timed } => {
                (config.property(property), &**name, *is_timed)
            }
        };
        let Some(property) = property else { return Numbers::default() };
        let moves = |labels: Vec<String>| property.moves_on(&labels).map(MonitorMoves::from);
        let named =
            property.labels().filter_map(|(label, _)| label.strip_prefix(task)?.strip_prefix('='));
        let errors = named
            .filter(|outcome| !OUTCOMES.contains(outcome))
            .flat_map(|error| [error, if error == TIMEOUT { HEARTBEAT_TIMEOUT } else { error }]);
        Numbers {
            success: moves(attempt_labels(task, true, None)),
            failure: moves(attempt_labels(task, false, None)),
            errors: errors
                .map(|error| (error.into(), moves(attempt_labels(task, false, Some(error)))))
                .collect(),
            abort: abort_label(task, property).and_then(|label| moves(vec![label])),
            seconds: Real(if is_timed { config.function(task).duration().most() } else { 0.0 }),
            items: None,
        }
    }
}
