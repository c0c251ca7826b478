//! Mini's analyses as plain functions, for those who drive an [`Evaluator`] themselves.

use sidecar_attributes::Evaluator;
use sidecar_core::{Analyser, Frontend};
use sidecar_diagnostic::{Diagnostic, LoadError};
use sidecar_model::{Block, Config, Counterexample, FailureSite, Inventory, Options, Report};
use sidecar_syntax::TextRange;

use crate::meaning::Mini;

/// Verifies a Mini program. `config` must be the one that `evaluator` reads its settings from.
pub fn verify(evaluator: Evaluator<'_>, config: &Config, options: &Options) -> Report {
    Mini::report(&Analyser::new(evaluator, config, options))
}

/// The functions, choices, constants and unassigned variables of a program.
pub fn inventory(evaluator: Evaluator<'_>) -> Inventory {
    Mini::inventory(Analyser::new(evaluator, &Config::default(), &Options::default()))
}

/// A short run that violates `property`. `None` if it holds, or if the run is too long to give.
pub fn counterexample(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
    property: &str,
) -> Option<Counterexample> {
    checked(evaluator, config, options).ok()?.counterexample(property)
}

/// The same, with the steps that are far from the violation left out.
pub fn sketch(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
    property: &str,
) -> Option<Counterexample> {
    checked(evaluator, config, options).ok()?.sketch(property)
}

/// Each statement at which a run can fail, with the probability that it does, under the exact
/// model. Only meaningful if [`verify`] gave a reliability.
///
/// # Errors
///
/// If that is past the budget, or depends on how an unset variable starts.
pub fn failure_sites(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
) -> Result<Vec<FailureSite>, Diagnostic> {
    checked(evaluator, config, options).map_or(Ok(Vec::new()), |analyser| analyser.failure_sites())
}

/// The same failures, each put down to the call that began it.
///
/// # Errors
///
/// As for [`failure_sites`].
pub fn failure_origins(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
) -> Result<Vec<FailureSite>, Diagnostic> {
    checked(evaluator, config, options)
        .map_or(Ok(Vec::new()), |analyser| analyser.failure_origins())
}

/// The blocks that overlap `range`, outermost first, with their exact reliability.
/// Only meaningful if [`verify`] gave a reliability. Blocks that are not certain are left out.
pub fn blocks(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
    range: TextRange,
) -> Vec<Block> {
    checked(evaluator, config, options).map(|analyser| analyser.blocks(range)).unwrap_or_default()
}

/// The exact reliability model as a DTMC in the PRISM language. Success has the label `"done"`,
/// failure has `"failed"`, and each cost is a reward structure.
///
/// # Errors
///
/// If the program has an error, or a number is missing.
pub fn to_prism(evaluator: Evaluator<'_>, config: &Config) -> Result<String, LoadError> {
    checked(evaluator, config, &Options::default())?.to_prism()
}

/// The safety model in Promela, asserting `property`. It may be left out if there is only one.
///
/// # Errors
///
/// If the program has an error, or `property` does not pick one.
pub fn to_promela(
    evaluator: Evaluator<'_>,
    config: &Config,
    property: Option<&str>,
) -> Result<String, LoadError> {
    checked(evaluator, config, &Options::default())?.to_promela(property)
}

fn checked<'a>(
    evaluator: Evaluator<'a>,
    config: &'a Config,
    options: &'a Options,
) -> Result<Analyser<'a, Mini>, LoadError> {
    Mini::checked(Analyser::new(evaluator, config, options))
}
