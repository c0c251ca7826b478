//! What an analysis can tell beyond its result: where failures arise, and what there is to
//! configure.

use indexmap::{IndexMap, IndexSet};
use text_size::TextRange;

use crate::name::canonical;

/// What can end a run as a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum CulpritKind {
    /// A function, or a Task.
    Function,
    /// Any `assert`.
    Assertion,
    /// A state that raises an error of its own: a Fail, or a Map past its tolerance.
    State,
    /// A `fail` statement.
    Fail,
    /// A workflow's limit of time or of events.
    Limit,
    /// A named choice. No run ends by it, but fixing its outcome may gain something.
    Choice,
    /// A `within`, `parallel`, `forall` or `race`, with all that fails inside it.
    Block,
    /// A real constant from 0 to 1. Like a choice, it ends no run.
    Constant,
}

impl CulpritKind {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Function => "function",
            Self::Assertion => "assertion",
            Self::State => "state",
            Self::Fail => "fail",
            Self::Limit => "limit",
            Self::Block => "block",
            Self::Constant => "constant",
            Self::Choice => "choice",
        }
    }
}

/// Something that can end a run as a failure.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Culprit {
    /// What it is.
    pub kind: CulpritKind,
    /// Its name.
    pub name: String,
}

impl Culprit {
    /// The culprit called `name`.
    pub fn new(kind: CulpritKind, name: &str) -> Self {
        Self { kind, name: canonical(name).into_owned() }
    }
}

/// A place where runs can fail.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FailureSite {
    /// The statement or state.
    pub range: TextRange,
    /// What fails there.
    pub culprit: Culprit,
    /// The probability that a run ends by failing there.
    pub probability: f64,
}

impl FailureSite {
    /// A site with these parts.
    pub fn new(range: TextRange, culprit: Culprit, probability: f64) -> Self {
        Self { range, culprit, probability }
    }
}

/// A statement that takes time, and how much of the slow runs' time it answers for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TailOwner {
    /// The statement or state.
    pub range: TextRange,
    /// The function that it calls, the Task, or its own text.
    pub name: String,
    /// What the 99th percentile would be if it took no time. For a `within`, that is the time spent
    /// in waiting for it to expire.
    pub without: f64,
}

impl TailOwner {
    /// Finding the owners solves a tail many times, so it may take so many budgets more than one.
    #[doc(hidden)]
    pub const EXTRA_BUDGETS: u64 = 9;

    /// An owner with these parts.
    pub fn new(range: TextRange, name: &str, without: f64) -> Self {
        Self { range, name: name.to_owned(), without }
    }
}

/// The reliability of one part of a program.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The word that opens it.
    pub head: TextRange,
    /// All of it.
    pub range: TextRange,
    /// The probability that a run that enters it gets through. `None` if no run enters it.
    pub reliability: Option<f64>,
}

impl Block {
    /// A block with these parts.
    pub fn new(head: TextRange, range: TextRange, reliability: Option<f64>) -> Self {
        Self { head, range, reliability }
    }
}

/// What a configuration can say about a program, in order of appearance.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Inventory {
    functions: IndexMap<String, bool>,
    choices: IndexSet<String>,
    /// Variables that may be read before they are assigned.
    pub variables: Vec<String>,
    /// Variables that are assigned.
    pub assigned: Vec<String>,
    /// Each `x:=f` for a call whose result goes to a variable.
    pub assignments: IndexSet<String>,
    /// Constants, with their values.
    pub constants: Vec<(String, i64)>,
    /// Real constants, with their values.
    pub real_constants: Vec<(String, f64)>,
    /// The costs that the program names itself.
    pub costs: Vec<String>,
    /// Choice states, with their targets.
    pub branches: Vec<(String, Vec<String>)>,
    /// Map states.
    pub maps: Vec<String>,
    /// Tasks that have handlers around them, with the errors that those name.
    pub errors: IndexMap<String, Vec<String>>,
    /// Choice and Map states that the definition itself decides, so that they need no entry.
    pub decided: Vec<String>,
    /// Tasks that have a heartbeat, each with its `TimeoutSeconds` if that is written as a number.
    pub heartbeats: Vec<(String, Option<f64>)>,
    /// Whether it is a workflow's, so that Tasks have errors and times.
    pub is_workflow: bool,
    /// A Task, and another that its catcher leads to.
    pub compensation: Option<(String, String)>,
}

impl Inventory {
    /// Notes a call, and whether its result is assigned.
    pub fn add_call(&mut self, function: &str, is_assigned: bool) {
        *self.functions.entry(canonical(function).into_owned()).or_default() |= is_assigned;
    }

    /// Notes a `*` or a named choice.
    pub fn add_choice(&mut self, name: &str) {
        self.choices.insert(canonical(name).into_owned());
    }

    /// Each function, and whether its result is ever assigned.
    pub fn functions(&self) -> impl Iterator<Item = (&str, bool)> {
        self.functions.iter().map(|(name, &is_assigned)| (name.as_str(), is_assigned))
    }

    /// Each choice.
    pub fn choices(&self) -> impl Iterator<Item = &str> {
        self.choices.iter().map(String::as_str)
    }
}
