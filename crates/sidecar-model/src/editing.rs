//! What an editor is told about the names in a text.

use text_size::TextRange;

use crate::name::canonical;

/// What a [`Name`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NameKind {
    /// An outside function.
    Function,
    /// A procedure.
    Procedure,
    /// A variable, a parameter or a counter.
    Variable,
    /// A constant.
    Constant,
    /// A named choice.
    Choice,
    /// A state of a workflow.
    State,
    /// A word of the language.
    Keyword,
}

/// One place where a name is written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Name {
    /// What it stands for.
    pub kind: NameKind,
    /// The name.
    pub text: String,
    /// Its place, without any quotes.
    pub range: TextRange,
    /// Where it is visible, if not everywhere.
    pub scope: Option<TextRange>,
    /// All of its declaration, if it is declared here.
    pub declares: Option<TextRange>,
}

impl Name {
    /// A use of a global.
    pub fn new(kind: NameKind, text: &str, range: TextRange) -> Self {
        Self { kind, text: canonical(text).into_owned(), range, scope: None, declares: None }
    }

    /// Whether both stand for the same thing.
    pub fn is_same(&self, other: &Self) -> bool {
        (self.kind, self.scope, &self.text) == (other.kind, other.scope, &other.text)
    }
}

/// Something that could be written at the cursor.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Completion {
    /// What it stands for.
    pub kind: NameKind,
    /// What the list shows.
    pub label: String,
    /// What is written, if not the label.
    pub text: Option<String>,
    /// How many bytes before the cursor it replaces. With `None`, the editor replaces the word
    /// there.
    pub replaces: Option<usize>,
}

impl Completion {
    /// One that writes its label.
    pub fn new(kind: NameKind, label: &str) -> Self {
        Self { kind, label: label.to_owned(), text: None, replaces: None }
    }
}
