//! Mini's checks, and then the core's analyses.

use sidecar_attributes::{Attributed, Evaluator, Scoping};
use sidecar_core::Analyser;
use sidecar_diagnostic::{Diagnostic, LoadError, wording::quoted};
use sidecar_model::{Block, Config, Counterexample, FailureSite, Inventory, Model, Options, Report, codes};
use sidecar_syntax::TextRange;

use crate::{
    checks::{self, Checks, Flag},
    entity::Entity,
    meaning::Mini,
    paper,
    scopes::Scopes,
    spelling,
    syntax::{Rule, signature},
};

/// Verifies a Mini program. `config` must be the one that `evaluator` reads its settings from.
pub fn verify(evaluator: Evaluator<'_>, config: &Config, options: &Options) -> Report {
    let (root, analyser) = match checked(evaluator, config, options) {
        Ok(checked) => checked,
        Err(error) => return Report::of_diagnostics(error.diagnostics),
    };
    let mut report = match options.model {
        Model::Paper => analyser.verify_with(|report| _ = paper::reliability(evaluator, config, report)),
        _ => analyser.verify(),
    };
    report.diagnostics.extend(spelling::warnings(evaluator, analyser.variables()));
    for name in config
        .constant_names()
        .filter(|name| root.as_ref().is_none_or(|root| !root.value().declares(evaluator.symbol(name))))
    {
        let Some(place) = config.place("constants", name) else { continue };
        let (message, known) = (format!("the program has no constant {}", quoted(name)), constants(evaluator));
        let warning = Diagnostic::warning(message, place).with_suggestion(name, known.iter().map(String::as_str));
        report.diagnostics.push(warning.in_config().with_code(&codes::UNMATCHED_NAME));
    }
    report
}

/// A short run that violates `property`. `None` if it holds, or if the run is too long to give.
pub fn counterexample(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
    property: &str,
) -> Option<Counterexample> {
    checked(evaluator, config, options).ok()?.1.counterexample(property)
}

/// The same, with the steps that are far from the violation left out.
pub fn sketch(evaluator: Evaluator<'_>, config: &Config, options: &Options, property: &str) -> Option<Counterexample> {
    checked(evaluator, config, options).ok()?.1.sketch(property)
}

/// Each statement at which a run can fail, with the probability that it does, under the exact model.
/// Only meaningful if [`verify`] gave a reliability.
///
/// # Errors
///
/// If that is past the budget, or depends on how an unset variable starts.
pub fn failure_sites(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
) -> Result<Vec<FailureSite>, Diagnostic> {
    checked(evaluator, config, options).map_or(Ok(Vec::new()), |(_, analyser)| analyser.failure_sites())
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
    checked(evaluator, config, options).map_or(Ok(Vec::new()), |(_, analyser)| analyser.failure_origins())
}

/// The blocks that overlap `range`, outermost first, with their exact reliability.
/// Only meaningful if [`verify`] gave a reliability. Blocks that are not certain are left out.
pub fn blocks(evaluator: Evaluator<'_>, config: &Config, options: &Options, range: TextRange) -> Vec<Block> {
    checked(evaluator, config, options).map(|(_, analyser)| analyser.blocks(range)).unwrap_or_default()
}

/// The functions, choices, constants and unassigned variables of a program.
pub fn inventory(evaluator: Evaluator<'_>) -> Inventory {
    let mut inventory = Analyser::<Mini>::new(evaluator, &Config::default(), &Options::default()).inventory();
    let constants = constants(evaluator);
    let Some(root) = constants.first().and_then(|_| evaluator.root(&Checks)) else { return inventory };
    let parts = root.parts();
    let value = |name: String| {
        let entity = root.with_production(&parts, |node| Entity::named(node, &name));
        if let Entity::Constant(own) = entity { Some((name, own.range()?.low)) } else { None }
    };
    inventory.constants = constants.into_iter().filter_map(value).collect();
    inventory
}

/// The exact reliability model as a DTMC in the PRISM language. Success has the label `"done"`,
/// failure has `"failed"`, and each cost is a reward structure.
///
/// # Errors
///
/// If the program has an error, or a number is missing.
pub fn to_prism(evaluator: Evaluator<'_>, config: &Config) -> Result<String, LoadError> {
    checked(evaluator, config, &Options::default())?.1.to_prism()
}

/// The safety model in Promela, asserting `property`. It may be left out if there is only one.
///
/// # Errors
///
/// If the program has an error, or `property` does not pick one.
pub fn to_promela(evaluator: Evaluator<'_>, config: &Config, property: Option<&str>) -> Result<String, LoadError> {
    checked(evaluator, config, &Options::default())?.1.to_promela(property)
}

fn checked<'a>(
    evaluator: Evaluator<'a>,
    config: &'a Config,
    options: &'a Options,
) -> Result<(Option<Attributed<'a, Checks>>, Analyser<'a, Mini>), LoadError> {
    LoadError::unless_empty(evaluator.tree().errors().to_vec())?;
    let analyser = Analyser::new(evaluator, config, options);
    let mut firsts = std::iter::successors(Some(evaluator.tree().root()), |node| node.parts().next()).take(4);
    if !firsts.any(|node| Scopes.holds_globals(node)) && !analyser.needs_checks() {
        return Ok((None, analyser));
    }
    let no_program = || {
        evaluator.misfit(signature()).unwrap_or_else(|| Diagnostic::error("there is no program", TextRange::default()))
    };
    let root = evaluator.root(&Checks).ok_or_else(no_program)?;
    LoadError::unless_empty(evaluator.with_stack(|| checks::diagnostics(evaluator, &root)))?;
    if options.model == Model::Paper && root.value().has(Flag::Extension) {
        let message = "the paper's model has no declarations, integers, counted loops, procedures or handlers";
        return Err(Diagnostic::error(message, checks::flagged(&root, Flag::Extension))
            .with_help("leave out `--model paper`")
            .into());
    }
    Ok((Some(root), analyser))
}

fn constants(evaluator: Evaluator<'_>) -> Vec<String> {
    let globals = evaluator.globals(&Scopes).into_iter();
    globals.filter(|&(_, node)| Rule::at(node) == Rule::Constant).map(|(name, _)| name.into_owned()).collect()
}
