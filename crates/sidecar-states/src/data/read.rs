//! A state's use of a field, which goes wrong if the field is not there.

use super::expr::{Expr, Field};
use crate::handlers::JumpId;

/// The position of a [`Read`] among its state's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ReadId(pub(crate) usize);

/// When a state reads a field.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Moment {
    /// Before it does any work.
    Entering,
    /// For each item of a Map, so not at all if there is none.
    EachItem,
    /// In a Choice's condition, if the tests before it leave that open.
    Testing,
    /// After an attempt has succeeded.
    Succeeding,
    /// In a catcher or a rule that has been picked.
    Jumping(JumpId),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Read {
    /// It is [missing](Expr::MISSING) just where the read goes wrong.
    pub(crate) probe: Expr,
    pub(crate) moment: Moment,
    /// What AWS raises then. `None` where JSONata goes on with nothing for a value.
    pub(crate) error: Option<&'static str>,
}

/// A path as it is written, with what it starts from.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Mention {
    pub(crate) text: String,
    /// How its start is written, such as `$` or `$states.input`.
    pub(crate) root: String,
    pub(crate) base: Expr,
    pub(crate) steps: Field,
}

impl Mention {
    pub(crate) fn value(&self) -> Expr {
        self.base.at(&self.steps)
    }
}

/// What is wrong with a path or an expression, whatever the data.
pub(crate) struct Malformed {
    pub(crate) message: String,
    pub(crate) help: Option<String>,
    /// A part of the text, and what to put in its place.
    pub(crate) fix: Option<(String, String)>,
    /// AWS deploys it, and fails each run that comes to it.
    pub(crate) fails_when_run: bool,
}

impl Malformed {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), help: None, fix: None, fails_when_run: false }
    }

    pub(crate) fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub(crate) fn with_fix(self, written: &str, meant: Option<impl Into<String>>) -> Self {
        Self { fix: meant.map(|meant| (written.to_owned(), meant.into())), ..self }
    }
}

/// What the paths in one field of a state can start from.
#[derive(Clone)]
pub(crate) struct Bindings {
    /// JSONPath's `$`.
    pub(crate) dollar: Expr,
    /// JSONata's `$states.result` and `$states.errorOutput`, where there are such.
    pub(crate) result: Option<Expr>,
    pub(crate) error: Option<Expr>,
    /// The context object's `Map.Item.Value`, which only an `ItemSelector` has.
    pub(crate) item: Option<Expr>,
    pub(crate) may_have_token: bool,
}

impl Bindings {
    pub(crate) fn of(dollar: Expr) -> Self {
        Self { dollar, result: None, error: None, item: None, may_have_token: false }
    }
}
