//! Why a command, or one file of it, came to nothing.

use std::{fmt, io, path::Path};

use sidecar::{Diagnostic, LoadError, Severity, Status, TextRange};

use crate::source::File;

pub(crate) type Result<T> = std::result::Result<T, Failure>;

pub(crate) struct Failure {
    /// What the diagnostics point into. It has no text if it could not be read.
    pub(crate) file: File,
    pub(crate) diagnostics: Vec<Diagnostic>,
}

impl Failure {
    pub(crate) fn new(path: &Path, severity: Severity, message: String) -> Self {
        Self {
            file: File::unread(path),
            diagnostics: vec![Diagnostic::new(severity, message, TextRange::default())],
        }
    }

    pub(crate) fn error(path: &Path, message: String) -> Self {
        Self::new(path, Severity::Error, message)
    }

    pub(crate) fn io(path: &Path, action: &str, error: &io::Error) -> Self {
        let cause = error.to_string();
        Self::error(
            path,
            format!(
                "cannot {action} {}: {}",
                path.display(),
                cause.split(" (os error").next().unwrap_or_default()
            ),
        )
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.diagnostics[0].help = Some(help.into());
        self
    }

    pub(crate) fn status(&self) -> Status {
        Status::of(&self.diagnostics)
    }
}

impl File {
    pub(crate) fn failure(self, error: LoadError) -> Failure {
        Failure { file: self, diagnostics: error.diagnostics }
    }
}

/// On one line.
impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = |diagnostic: &Diagnostic| {
            self.file.text.as_ref().map(|text| {
                format!("{}:{}: ", self.file.name(), text.position(diagnostic.range.start()).line)
            })
        };
        let parts: Vec<String> = self
            .diagnostics
            .iter()
            .map(|diagnostic| format!("{}{diagnostic}", place(diagnostic).unwrap_or_default()))
            .collect();
        f.write_str(&parts.join(". "))
    }
}
