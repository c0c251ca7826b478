//! What a JSON value means depends on where it stands, so that flows down the tree.

use sidecar_attributes::{Context, Production, Schema};

use crate::unquote;

/// Data that is nested deeper is unknown. This keeps every value shallow.
const DATA_DEPTH: u8 = 24;

/// An array's elements and an object's members have the role of the whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// The workflow itself.
    #[default]
    Machine,
    /// A branch of a Parallel, or the body of a Map.
    Scope,
    States,
    State,
    /// A state that is a Task.
    Task,
    /// A field that is read, down to so many more levels.
    Data(u8),
    /// Comments, and what a Task sends. They all have one value, so an edit in them stops at once.
    Ignored,
}

impl Role {
    pub(crate) fn of_member(self, key: &str) -> Self {
        match (self, key) {
            (Self::Machine | Self::Scope, "States") => Self::States,
            (Self::Machine | Self::Scope, "StartAt" | "TimeoutSeconds" | "ProcessorConfig") => {
                Self::Data(2)
            }
            (Self::States, _) => Self::State,
            (Self::State, "Branches" | "Iterator" | "ItemProcessor") => Self::Scope,
            (Self::State | Self::Task, "Comment" | "Cause")
            | (Self::Task, "Parameters" | "Arguments") => Self::Ignored,
            (Self::State | Self::Task, _) => Self::Data(DATA_DEPTH),
            (Self::Data(levels), _) => Self::Data(levels.saturating_sub(1)),
            _ => Self::Ignored,
        }
    }
}

impl Context for Role {
    type Guide = Tasks;

    fn for_children(parent: &Production<'_, Clue, Self>) -> Vec<Self> {
        let role = match (parent.label(), *parent.context()) {
            ("member", Self::States) if parent.get(0) == Some(&Clue::TypeIsTask) => Self::Task,
            ("member", outer) => outer.of_member(&unquote(parent.word(0))),
            ("array", Self::Data(levels)) => Self::Data(levels.saturating_sub(1)),
            (_, outer) => outer,
        };
        vec![if role == Self::Data(0) { Self::Ignored } else { role }; parent.children().len()]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Clue {
    None,
    TheWordTask,
    TypeIsTask,
}

/// Finds the objects whose `Type` is `Task`.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Tasks;

impl Schema for Tasks {
    type Value = Clue;
    type Context = ();

    fn rule(&self, node: &Production<'_, Clue>) -> Clue {
        let has = |clue: Clue| node.children().any(|&child| child == clue);
        match (node.label(), node.word(0)) {
            ("string", "\"Task\"") => Clue::TheWordTask,
            ("member", "\"Type\"") if has(Clue::TheWordTask) => Clue::TypeIsTask,
            ("members" | "object", _) if has(Clue::TypeIsTask) => Clue::TypeIsTask,
            _ => Clue::None,
        }
    }
}
