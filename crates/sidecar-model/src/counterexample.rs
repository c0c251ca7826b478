//! A run that violates a property.

use std::{collections::BTreeMap, fmt, sync::Arc};

use text_size::TextRange;

/// A longer run is not spelt out.
pub const MAX_TRACE_STEPS: usize = 1_000_000;

/// What a [`Step`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StepKind {
    /// A call, assigned or not, or an attempt of a Task.
    Call,
    /// An assignment of a condition.
    Assign,
    /// An `assert`.
    Assert,
    /// An evaluation of an `if` or `while` condition, or a Choice state.
    Branch,
    /// The end of the run, when `final` is what fails.
    End,
    /// A call of a procedure.
    Enter,
    /// A `return`, `break`, `continue` or `fail`.
    Jump,
    /// The start of a turn of a counted loop.
    Turn,
    /// A `within` expires, or a workflow reaches its timeout or the limit on history events.
    Timeout,
    /// Steps that are left out: by a sketch, or of a loop that only repeats.
    Omitted,
    /// A `spend`.
    Spend,
    /// An `observe`.
    Observe,
}

impl StepKind {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Call => "call",
            Self::Assign => "assign",
            Self::Assert => "assert",
            Self::Branch => "branch",
            Self::End => "end",
            Self::Enter => "enter",
            Self::Jump => "jump",
            Self::Turn => "turn",
            Self::Timeout => "timeout",
            Self::Spend => "spend",
            Self::Observe => "observe",
            Self::Omitted => "omitted",
        }
    }
}

/// One step of a run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// What it does.
    pub kind: StepKind,
    /// The statement, up to the end of its condition if it has blocks.
    pub range: TextRange,
    /// That text, on one line.
    pub text: Arc<str>,
    /// The value returned, assigned or tested. `None` if it does not matter.
    pub value: Option<bool>,
    /// The integer assigned, returned, counted or found out of range.
    pub integer: Option<i64>,
    /// Whether this is a call that failed.
    pub failed: bool,
    /// In a workflow, the error raised or the state chosen.
    pub detail: Option<Arc<str>>,
    /// Where the automaton is after a call that it watches, and at the end.
    pub location: Option<Arc<str>>,
}

impl Step {
    /// A step without a value, detail or location.
    pub fn new(kind: StepKind, range: TextRange, text: Arc<str>) -> Self {
        Self {
            kind,
            range,
            text,
            value: None,
            integer: None,
            failed: false,
            detail: None,
            location: None,
        }
    }

    /// The value and the detail in words, unless the text already says it all.
    pub fn result(&self) -> Option<String> {
        let value = self
            .value
            .map(|value| value.to_string())
            .or(self.integer.map(|value| value.to_string()));
        match (value, &self.detail) {
            (None, None) if self.failed => Some("failed".to_owned()),
            (Some(value), None) if self.text.ends_with(&format!(":= {value}")) => None,
            (Some(value), Some(detail)) => Some(format!("{value} ({detail})")),
            (value, detail) => value.or(detail.as_deref().map(str::to_owned)),
        }
    }
}

/// The text, what came of it, and where the automaton is.
impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)?;
        if let Some(result) = &self.result() {
            write!(f, " → {result}")?;
        }
        self.location.iter().try_for_each(|location| write!(f, "  [{location}]"))
    }
}

/// How a run goes wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Violation {
    /// The last step leads to ERR from this location.
    Forbidden(String),
    /// The run ends at this location, which is not final.
    Unfinished(String),
    /// The last step is a false `assert`.
    Assertion,
    /// The last step cannot be carried out, as when a value is outside its range. This says why.
    Fault(String),
}

/// A short run from the start to a violation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counterexample {
    /// The starting values that the run relies on.
    pub initial: BTreeMap<String, bool>,
    /// The run. Never empty.
    pub steps: Vec<Step>,
    /// What is wrong at its last step.
    pub violation: Violation,
    /// If a limit ends the run: which, and how the run reaches it.
    pub limit: Option<String>,
}

impl Counterexample {
    /// A run that ends in `violation`.
    pub fn new(initial: BTreeMap<String, bool>, steps: Vec<Step>, violation: Violation) -> Self {
        Self { initial, steps, violation, limit: None }
    }

    /// The offending statement.
    pub fn place(&self) -> TextRange {
        self.steps.last().map(|step| step.range).unwrap_or_default()
    }

    /// Its first and its last steps, at most so many in all, each with its number from 1.
    pub fn ends(&self, most: usize) -> impl Iterator<Item = (usize, &Step)> {
        let first = self.steps.len().min(most / 2);
        let last = self.steps.len().saturating_sub(most - first).max(first);
        (0..first).chain(last..self.steps.len()).map(|index| (index + 1, &self.steps[index]))
    }

    /// The starting values in words, if the run relies on any.
    pub fn start(&self) -> Option<String> {
        let values: Vec<String> =
            self.initial.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        (!values.is_empty()).then(|| format!("starting with {}", values.join(", ")))
    }

    /// What is wrong there, in words.
    pub fn reason(&self) -> String {
        let fault = match &self.violation {
            Violation::Forbidden(location) => {
                format!("this is not allowed at location `{location}`")
            }
            Violation::Unfinished(location) => {
                format!("the run ends at location `{location}`, which is not final")
            }
            Violation::Fault(reason) => reason.clone(),
            Violation::Assertion => "this can be false".to_owned(),
        };
        match &self.limit {
            Some(limit) => format!("{fault}: {limit}"),
            None => fault,
        }
    }
}
