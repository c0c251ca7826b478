//! What a configuration has to say of each state, and where it falls short.

use std::sync::Arc;

use sidecar_attributes::Setting;
use sidecar_model::{Config, Real};

use crate::{
    Name,
    data::Facts,
    definition::{Callee, Kind, State},
    handlers::{ALL, Handler, Handlers, Retry, TASK_FAILED},
};

#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Role {
    Task,
    Choice { has_default: bool },
    Map,
    Parallel,
    Fail(Option<Name>),
    Other,
}

/// A Task's heartbeat. An attempt that times out before `timeout` has missed one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Heartbeat {
    pub(crate) timeout: Option<Real>,
}

/// A state, as far as a configuration or a drawing can care.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct StateOutline {
    pub(crate) role: Role,
    /// Each state that it leads to, and whether only by a catcher.
    pub(crate) targets: Vec<(Name, bool)>,
    /// Without their numbers, so that an edit of one changes nothing here.
    pub(crate) handlers: Handlers,
    pub(crate) heartbeat: Option<Heartbeat>,
    /// It calls a service, and retries none of that service's passing errors.
    pub(crate) lacks_retry: bool,
    /// How many states are inside it. They follow it in a list of all.
    pub(crate) inner: usize,
    /// The first state of each scope in it.
    pub(crate) starts: Vec<Name>,
}

impl StateOutline {
    pub(crate) fn of(state: &State, inner: usize, starts: Vec<Name>) -> Self {
        let role = match &state.kind {
            Kind::Task(_) => Role::Task,
            Kind::Choice(choice) => Role::Choice { has_default: choice.default.is_some() },
            Kind::Map(_) => Role::Map,
            Kind::Parallel(_) => Role::Parallel,
            Kind::Fail(error) => Role::Fail(error.clone()),
            _ => Role::Other,
        };
        let is_caught = |target: &Name| {
            !matches!(role, Role::Choice { .. })
                && state.next.is_none_or(|next| state.jumps[next.0].target != *target)
        };
        let bare = |retrier: &Handler<Retry>| Handler {
            errors: retrier.errors.clone(),
            action: Retry::default(),
        };
        let heartbeat = match &state.kind {
            Kind::Task(task) if task.heartbeat.is_some() => {
                let timeout = task
                    .timeout
                    .as_ref()
                    .and_then(|timeout| Facts::default().value(timeout)?.number());
                Some(Heartbeat { timeout: timeout.map(Real) })
            }
            _ => None,
        };
        Self {
            heartbeat,
            lacks_retry: lacks_retry(state),
            targets: state
                .targets()
                .into_iter()
                .map(|target| (target.clone(), is_caught(target)))
                .collect(),
            handlers: Handlers {
                retriers: state.handlers.retriers.iter().map(bare).collect(),
                catchers: state.handlers.catchers.clone(),
            },
            role,
            inner,
            starts,
        }
    }

    pub(crate) fn can_have_gaps(&self) -> bool {
        matches!(self.role, Role::Task | Role::Choice { .. })
    }

    /// What `[branches]` may name for it. Even with a `Default` a Choice can fail, on a field that
    /// is missing.
    pub(crate) fn outcomes(&self) -> impl Iterator<Item = &str> {
        self.targets.iter().map(|(target, _)| &**target).chain([Config::NO_CHOICE_MATCHED])
    }
}

fn lacks_retry(state: &State) -> bool {
    const LAMBDA_ERRORS: [&str; 6] = [
        "Lambda.AWSLambdaException",
        "Lambda.ClientExecutionTimeoutException",
        "Lambda.SdkClientException",
        "Lambda.ServiceException",
        "Lambda.SnapStartNotReadyException",
        "Lambda.TooManyRequestsException",
    ];
    let Kind::Task(task) = &state.kind else { return false };
    let is_passing = |error: &Name| match task.callee {
        _ if [ALL, TASK_FAILED].contains(&&**error) => true,
        Callee::Function | Callee::Invoke => LAMBDA_ERRORS.contains(&&**error),
        // Each service has names of its own, which start with its name and a dot.
        _ => error.contains('.') && !error.starts_with("States."),
    };
    let mut retriers = state.handlers.retriers.iter().filter(|retrier| retrier.action.retries > 0);
    task.callee != Callee::Unknown && !retriers.any(|retrier| retrier.errors.iter().any(is_passing))
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Gap {
    Success,
    /// It gets the defaults, though an entry has nearly its name.
    Spelling,
    /// `[branches]` names this, which is not one of its targets.
    Target(String),
    /// It can fail, but with nothing that its retriers match.
    Retry,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Coverage(pub(crate) Name, pub(crate) Arc<StateOutline>);

impl Setting for Coverage {
    type Config = Config;
    type Value = Vec<Gap>;

    fn read(&self, config: &Config) -> Vec<Gap> {
        let Self(state, outline) = self;
        if outline.role != Role::Task {
            let named = config.branches(state).into_iter().flatten().map(|(target, _)| target);
            return named
                .filter(|target| outline.outcomes().all(|outcome| outcome != *target))
                .cloned()
                .map(Gap::Target)
                .collect();
        }
        let function = config.function(state);
        let Some(success) = function.success else { return vec![Gap::Success] };
        let is_retried = |error: &str| outline.handlers.retrier(Some(error)).is_some();
        let is_reached = function.errors.as_ref().map_or(is_retried(TASK_FAILED), |errors| {
            errors.iter().any(|(error, share)| share.get() > 0.0 && is_retried(error))
        });
        let is_idle = success.complement().get() > 0.0
            && !outline.handlers.retriers.is_empty()
            && !is_reached;
        config
            .misspelt_entry(state)
            .map(|_| Gap::Spelling)
            .into_iter()
            .chain(is_idle.then_some(Gap::Retry))
            .collect()
    }
}
