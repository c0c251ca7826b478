//! What a language does before and after the core's analyses, such as checking types.

use sidecar_diagnostic::{Diagnostic, LoadError};
use sidecar_model::{Inventory, Report};

use crate::{answers::Analyser, meaning::Semantics};

/// A language's own checks. The core only analyses a text that has passed them.
pub trait Frontend: 'static {
    /// What its rules mean.
    type Semantics: Semantics;

    /// Checks a text that has no syntax error, and gives its warnings.
    ///
    /// # Errors
    ///
    /// If the text must not be analysed.
    fn check(analyser: &Analyser<'_, Self::Semantics>) -> Result<Vec<Diagnostic>, LoadError>;

    /// The results for a text that has passed.
    fn verify(analyser: &Analyser<'_, Self::Semantics>) -> Report {
        analyser.verify()
    }

    /// What a configuration can say about a text, which need not have passed.
    fn inventory(analyser: Analyser<'_, Self::Semantics>) -> Inventory {
        Self::checked(analyser).map(|analyser| analyser.inventory()).unwrap_or_default()
    }

    /// `analyser`, if its text passes.
    ///
    /// # Errors
    ///
    /// With the syntax errors, or those of [`Self::check`].
    fn checked(
        analyser: Analyser<'_, Self::Semantics>,
    ) -> Result<Analyser<'_, Self::Semantics>, LoadError> {
        warnings::<Self>(&analyser)?;
        Ok(analyser)
    }

    /// The errors of a text, or else its warnings and results.
    fn report(analyser: &Analyser<'_, Self::Semantics>) -> Report {
        match warnings::<Self>(analyser) {
            Ok(warnings) => {
                let mut report = Self::verify(analyser);
                report.diagnostics.splice(..0, warnings);
                report
            }
            Err(error) => Report::of_diagnostics(error.diagnostics),
        }
    }
}

fn warnings<F: Frontend + ?Sized>(
    analyser: &Analyser<'_, F::Semantics>,
) -> Result<Vec<Diagnostic>, LoadError> {
    LoadError::unless_empty(analyser.evaluator().tree().errors().to_vec())?;
    F::check(analyser)
}
