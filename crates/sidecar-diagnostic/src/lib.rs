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

pub mod wording;

use std::fmt;

use text_size::TextRange;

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
}

impl Diagnostic {
    /// A diagnostic in the source.
    pub fn new(severity: Severity, message: impl Into<String>, range: TextRange) -> Self {
        let message = message.into();
        Self { severity, message, origin: Origin::Source, range, related: Vec::new(), help: None }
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
    pub fn with_suggestion<'a>(self, written: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match wording::closest(written, known) {
            Some(meant) => self.with_help(format!("did you mean `{meant}`?")),
            None => self,
        }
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
