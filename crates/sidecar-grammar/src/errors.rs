//! Gathers a grammar's errors, so that one run shows them all.

use sidecar_diagnostic::{Diagnostic, LoadError, Severity};

/// More than this many would only bury the first.
const MAX_SHOWN: usize = 50;

#[derive(Default)]
pub(crate) struct Errors(pub(crate) Vec<Diagnostic>);

impl Errors {
    /// The value of `result`, or `None` once its error is noted.
    pub(crate) fn keep<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|error| self.0.push(error)).ok()
    }

    /// Ends loading if anything went wrong so far.
    pub(crate) fn stop_if_any(&mut self) -> Result<(), Vec<Diagnostic>> {
        if self.0.is_empty() { Ok(()) } else { Err(std::mem::take(&mut self.0)) }
    }

    /// Past a limit on sizes, every later declaration would fail for the same reason.
    pub(crate) fn stop_at_limit(&mut self) -> Result<(), Vec<Diagnostic>> {
        match self.0.last() {
            Some(last) if last.severity == Severity::Limit => self.stop_if_any(),
            _ => Ok(()),
        }
    }
}

/// `errors` in the order of the text, each message once.
pub(crate) fn in_order(mut errors: Vec<Diagnostic>) -> LoadError {
    errors.sort_by_key(|error| error.range.start());
    errors.dedup_by(|one, other| one.range == other.range && one.message == other.message);
    errors.truncate(MAX_SHOWN);
    as_found(errors)
}

pub(crate) fn as_found(errors: Vec<Diagnostic>) -> LoadError {
    LoadError::unless_empty(errors).expect_err("loading fails only with an error")
}
