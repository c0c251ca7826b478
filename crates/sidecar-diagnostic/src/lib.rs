//! Messages with a place. Every SiDECAR crate reports problems as [`Diagnostic`] values.
//!
//! ```
//! use sidecar_diagnostic::{Diagnostic, Severity};
//! use text_size::TextRange;
//!
//! let place = TextRange::new(4.into(), 5.into());
//! let error = Diagnostic::error("expected `:=`", place).with_help("write `:=` instead of `=`");
//! assert_eq!(error.severity, Severity::Error);
//! ```

mod code;
pub mod wording;

use std::fmt;

use text_size::TextRange;

pub use crate::code::Code;

/// How much a [`Diagnostic`] matters, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// Something that was left out, and why.
    Note,
    /// The result stands, but may not mean what its author intended.
    Warning,
    /// The input is wrong.
    Error,
    /// The input may be right, but is past a resource limit.
    Limit,
}

/// The file that a [`Diagnostic`] points into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Origin {
    /// The program, workflow or grammar being read.
    Source,
    /// Its configuration.
    Config,
}

/// A second place that explains a [`Diagnostic`], in the same file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Related {
    /// What stands there.
    pub message: String,
    /// Byte offsets in the file.
    pub range: TextRange,
}

/// A name that was probably meant in place of one that is written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Suggestion {
    /// What stands at the diagnostic's place.
    pub written: String,
    /// What to put there.
    pub meant: String,
}

/// A problem, its place, and how to mend it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Diagnostic {
    /// How much it matters.
    pub severity: Severity,
    /// The cause, in one line.
    pub message: String,
    /// The file that `range` is in.
    pub origin: Origin,
    /// Byte offsets in that file.
    pub range: TextRange,
    /// Other places that take part.
    pub related: Vec<Related>,
    /// The usual fix.
    pub help: Option<String>,
    /// Whether the configuration denies this warning, so that it fails the check.
    pub is_denied: bool,
    suggestion: Option<Box<Suggestion>>,
    code: Option<&'static Code>,
}

impl Diagnostic {
    /// A diagnostic in the source.
    pub fn new(severity: Severity, message: impl Into<String>, range: TextRange) -> Self {
        let message = message.into();
        let (related, help, is_denied, suggestion, code) = Default::default();
        Self {
            severity,
            message,
            origin: Origin::Source,
            range,
            related,
            help,
            is_denied,
            suggestion,
            code,
        }
    }

    /// What kind it is.
    pub fn code(&self) -> &'static Code {
        self.code.unwrap_or(match (self.severity, self.origin) {
            (Severity::Limit, _) => &Code::LIMIT,
            (_, Origin::Config) => &Code::CONFIGURATION,
            (_, Origin::Source) => &Code::INPUT,
        })
    }

    /// The change that [`Self::with_suggestion`] found.
    pub fn suggestion(&self) -> Option<&Suggestion> {
        self.suggestion.as_deref()
    }

    /// Says what kind it is.
    #[must_use]
    pub fn with_code(mut self, code: &'static Code) -> Self {
        self.code = Some(code);
        self
    }

    /// A [`Severity::Error`] in the source.
    pub fn error(message: impl Into<String>, range: TextRange) -> Self {
        Self::new(Severity::Error, message, range)
    }

    /// A [`Severity::Warning`] in the source.
    pub fn warning(message: impl Into<String>, range: TextRange) -> Self {
        Self::new(Severity::Warning, message, range)
    }

    /// A [`Severity::Note`] in the source.
    pub fn note(message: impl Into<String>, range: TextRange) -> Self {
        Self::new(Severity::Note, message, range)
    }

    /// A [`Severity::Limit`] in the source.
    pub fn limit(message: impl Into<String>, range: TextRange) -> Self {
        Self::new(Severity::Limit, message, range)
    }

    /// Moves it to `range`.
    #[must_use]
    pub fn at(mut self, range: TextRange) -> Self {
        self.range = range;
        self
    }

    /// Says that the range is in the configuration.
    #[must_use]
    pub fn in_config(mut self) -> Self {
        self.origin = Origin::Config;
        self
    }

    /// Adds the usual fix.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Adds "did you mean" as the fix, if one of `known` is close to `written`.
    #[must_use]
    pub fn with_suggestion<'a>(
        self,
        written: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let Some(meant) = wording::closest(written, known) else { return self };
        self.with_fix(written, meant)
    }

    /// Adds "did you mean" as the fix: `meant` in place of `written`, which stands at its place.
    #[must_use]
    pub fn with_fix(self, written: &str, meant: &str) -> Self {
        let suggestion =
            Some(Box::new(Suggestion { written: written.to_owned(), meant: meant.to_owned() }));
        Self { suggestion, ..self }.with_help(format!("did you mean {}?", wording::quoted(meant)))
    }

    /// Adds a second place.
    #[must_use]
    pub fn with_related(mut self, message: impl Into<String>, range: TextRange) -> Self {
        self.related.push(Related { message: message.into(), range });
        self
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Diagnostic {}

/// Why a grammar or a configuration could not be loaded: one or more diagnostics.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoadError {
    /// What is wrong. Never empty.
    pub diagnostics: Vec<Diagnostic>,
}

impl LoadError {
    /// Fails if there is any diagnostic.
    pub fn unless_empty(diagnostics: Vec<Diagnostic>) -> Result<(), Self> {
        if diagnostics.is_empty() { Ok(()) } else { Err(Self { diagnostics }) }
    }
}

impl From<Diagnostic> for LoadError {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostics: vec![diagnostic] }
    }
}

impl fmt::Display for LoadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.diagnostics.iter().map(Diagnostic::to_string).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for LoadError {}
