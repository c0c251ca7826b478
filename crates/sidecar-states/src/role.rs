//! What a JSON value means depends on where it stands, so that flows down the tree.

use std::fmt;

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
    /// What a Task sends, of which only the paths and expressions are read.
    Payload(u8),
    /// Comments, and all else that is not read. It has one value, so an edit in it stops at once.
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
            (Self::State | Self::Task, "Comment") => Self::Ignored,
            (Self::State, "Cause") | (Self::Task, "Parameters" | "Arguments") => {
                Self::Payload(DATA_DEPTH)
            }
            (Self::Payload(_), _) if key.ends_with(".$") => Self::Data(1),
            (Self::Payload(levels), _) => Self::Payload(levels.saturating_sub(1)),
            (Self::State | Self::Task, _) => Self::Data(DATA_DEPTH),
            (Self::Data(levels), _) => Self::Data(levels.saturating_sub(1)),
            _ => Self::Ignored,
        }
    }
}

/// A query language.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Dialect {
    #[default]
    JsonPath,
    Jsonata,
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Jsonata { "JSONata" } else { "JSONPath" })
    }
}

/// The inherited attribute of a JSON value.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Standing {
    pub(crate) role: Role,
    /// The machine's, which is that of each state that names none.
    pub(crate) dialect: Dialect,
}

impl Context for Standing {
    type Guide = Clues;

    fn for_children(parent: &Production<'_, Clue, Self>) -> Vec<Self> {
        let Self { role, mut dialect } = *parent.context();
        let says = |clue: Clue| parent.get(0) == Some(&clue);
        let role = match (parent.label(), role) {
            ("object", Role::Machine) if says(Clue::LanguageIsJsonata) => {
                dialect = Dialect::Jsonata;
                role
            }
            ("member", Role::States) if says(Clue::TypeIsTask) => Role::Task,
            ("member", outer) => outer.of_member(&unquote(parent.word(0))),
            ("array", Role::Data(levels)) => Role::Data(levels.saturating_sub(1)),
            ("array", Role::Payload(levels)) => Role::Payload(levels.saturating_sub(1)),
            (_, outer) => outer,
        };
        let role =
            if matches!(role, Role::Data(0) | Role::Payload(0)) { Role::Ignored } else { role };
        vec![Self { role, dialect }; parent.children().len()]
    }
}

/// What an object says of itself. If it says both, that it is a Task counts: a state's own query
/// language is read from its fields.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Clue {
    None,
    TheWordTask,
    TypeIsTask,
    TheWordJsonata,
    LanguageIsJsonata,
}

/// Finds the objects whose `Type` is `Task`, and those whose `QueryLanguage` is JSONata.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Clues;

impl Schema for Clues {
    type Value = Clue;
    type Context = ();

    fn rule(&self, node: &Production<'_, Clue>) -> Clue {
        let has = |clue: Clue| node.children().any(|&child| child == clue);
        match (node.label(), node.word(0)) {
            ("string", "\"Task\"") => Clue::TheWordTask,
            ("string", "\"JSONata\"") => Clue::TheWordJsonata,
            ("member", "\"Type\"") if has(Clue::TheWordTask) => Clue::TypeIsTask,
            ("member", "\"QueryLanguage\"") if has(Clue::TheWordJsonata) => Clue::LanguageIsJsonata,
            ("members" | "object", _) if has(Clue::TypeIsTask) => Clue::TypeIsTask,
            ("members" | "object", _) if has(Clue::LanguageIsJsonata) => Clue::LanguageIsJsonata,
            _ => Clue::None,
        }
    }
}
