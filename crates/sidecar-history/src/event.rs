//! One event of a history, without its payloads.

/// The number of a state's or an error's name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct NameId(pub(crate) u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    ExecutionStarted,
    ExecutionSucceeded,
    /// By an error or a timeout.
    ExecutionFailed,
    ExecutionAborted,
    ExecutionRedriven,
    Entered(StateType),
    ChoiceExited,
    Scheduled,
    /// An attempt is started or submitted.
    UnderWay,
    Succeeded,
    Failed,
    TimedOut,
    MapStarted,
    MapRunStarted,
    /// A branch or an item has failed.
    ScopeFailed,
    /// Any other that a log of errors has.
    OtherError,
    Other,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum StateType {
    Task,
    Choice,
    Map,
    Other,
}

impl Kind {
    pub(crate) fn of(name: &str) -> Self {
        let of_attempt =
            ["Task", "LambdaFunction", "Activity"].iter().find_map(|kind| name.strip_prefix(kind));
        match (name, of_attempt) {
            ("ExecutionStarted", _) => Self::ExecutionStarted,
            ("ExecutionSucceeded", _) => Self::ExecutionSucceeded,
            ("ExecutionFailed" | "ExecutionTimedOut", _) => Self::ExecutionFailed,
            ("ExecutionAborted", _) => Self::ExecutionAborted,
            ("ExecutionRedriven", _) => Self::ExecutionRedriven,
            ("TaskStateEntered", _) => Self::Entered(StateType::Task),
            ("ChoiceStateEntered", _) => Self::Entered(StateType::Choice),
            ("MapStateEntered", _) => Self::Entered(StateType::Map),
            ("ChoiceStateExited", _) => Self::ChoiceExited,
            ("MapStateStarted", _) => Self::MapStarted,
            ("MapRunStarted", _) => Self::MapRunStarted,
            ("MapIterationFailed" | "ParallelStateFailed", _) => Self::ScopeFailed,
            (_, Some("Scheduled")) => Self::Scheduled,
            (_, Some("Started" | "Submitted")) => Self::UnderWay,
            (_, Some("Succeeded")) => Self::Succeeded,
            (_, Some("Failed" | "StartFailed" | "SubmitFailed" | "ScheduleFailed")) => Self::Failed,
            (_, Some("TimedOut")) => Self::TimedOut,
            _ if name.ends_with("StateEntered") => Self::Entered(StateType::Other),
            _ if name.ends_with("Failed") || name.ends_with("Aborted") => Self::OtherError,
            _ => Self::Other,
        }
    }

    pub(crate) fn ends_execution(self) -> bool {
        matches!(self, Self::ExecutionSucceeded | Self::ExecutionFailed | Self::ExecutionAborted)
    }

    /// Whether a log at the level `ERROR` can have it. That includes entering a Fail state.
    pub(crate) fn may_be_error(self) -> bool {
        use Kind::{
            Entered, ExecutionAborted, ExecutionFailed, Failed, OtherError, ScopeFailed, TimedOut,
        };
        matches!(
            self,
            ExecutionFailed
                | ExecutionAborted
                | Failed
                | TimedOut
                | ScopeFailed
                | OtherError
                | Entered(StateType::Other)
        )
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Event {
    pub(crate) id: u32,
    pub(crate) previous: u32,
    /// Since 1970.
    pub(crate) micros: i64,
    pub(crate) kind: Kind,
    /// A state's or an error's.
    pub(crate) name: Option<NameId>,
    /// A Map's length, a hash of an execution's input, or the timeout of an attempt that has a
    /// heartbeat.
    pub(crate) number: Option<u64>,
}
