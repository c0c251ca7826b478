//! Mini's checks of names and types, and what it adds to the core's results.

use sidecar_attributes::{Attributed, Evaluator, Scoping};
use sidecar_core::{Analyser, Frontend};
use sidecar_diagnostic::{Diagnostic, LoadError, wording::quoted};
use sidecar_model::{Inventory, Model, Report, codes};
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

impl Frontend for Mini {
    type Semantics = Self;

    fn check(analyser: &Analyser<'_, Self>) -> Result<Vec<Diagnostic>, LoadError> {
        let evaluator = analyser.evaluator();
        if !has_declarations(evaluator) && !analyser.needs_checks() {
            return Ok(Vec::new());
        }
        let Some(root) = evaluator.root(&Checks) else {
            let no_program = || Diagnostic::error("there is no program", TextRange::default());
            return Err(evaluator.misfit(signature()).unwrap_or_else(no_program).into());
        };
        LoadError::unless_empty(evaluator.with_stack(|| checks::diagnostics(evaluator, &root)))?;
        LoadError::unless_empty(unfit_constants(analyser, &root))?;
        if analyser.options().model == Model::Paper && root.value().has(Flag::Extension) {
            let message = "the paper's model has no declarations, integers, counted loops, procedures, handlers or time";
            let error = Diagnostic::error(message, checks::flagged(&root, Flag::Extension));
            return Err(error.with_help("leave out `--model paper`").into());
        }
        Ok(Vec::new())
    }

    fn verify(analyser: &Analyser<'_, Self>) -> Report {
        let evaluator = analyser.evaluator();
        let mut report = match analyser.options().model {
            Model::Paper => analyser
                .verify_with(|report| _ = paper::reliability(evaluator, analyser.config(), report)),
            _ => analyser.verify(),
        };
        report.diagnostics.extend(spelling::warnings(evaluator, analyser.variables()));
        report.diagnostics.extend(unknown_constants(analyser));
        report
    }

    fn inventory(analyser: Analyser<'_, Self>) -> Inventory {
        let mut inventory = analyser.inventory();
        let constants = constants(analyser.evaluator());
        if constants.is_empty() {
            return inventory;
        }
        let Some(root) = analyser.evaluator().root(&Checks) else { return inventory };
        let parts = root.parts();
        for name in constants {
            match root.with_production(&parts, |node| Entity::named(node, &name)) {
                Entity::Constant(constant) => {
                    inventory.constants.extend(constant.range().map(|range| (name, range.low)))
                }
                Entity::Real(value) => inventory.real_constants.push((name, value.to_f64())),
                _ => {}
            }
        }
        inventory
    }
}

/// Declarations come first, so only the leftmost few nodes are asked.
fn has_declarations(evaluator: Evaluator<'_>) -> bool {
    let leftmost = std::iter::successors(Some(evaluator.tree().root()), |node| node.parts().next());
    leftmost.take(4).any(|node| Scopes.holds_globals(node))
}

/// An error for each entry of `[constants]` whose value its constant cannot take.
fn unfit_constants(
    analyser: &Analyser<'_, Mini>,
    root: &Attributed<'_, Checks>,
) -> Vec<Diagnostic> {
    let config = analyser.config();
    let mut errors = Vec::new();
    for name in config.constant_names() {
        let digits = config.constant_digits(name).unwrap_or_default();
        if !root.value().declares(analyser.evaluator().symbol(name)) {
            continue;
        }
        let (message, help) =
            match root.with_production(&root.parts(), |node| Entity::named(node, name)) {
                Entity::Constant(_) if config.constant(name).is_none() => (
                    format!("{} is not real, so it cannot be {digits}", quoted(name)),
                    "a constant is real if the program writes it with a decimal point, as in `1.0`",
                ),
                Entity::Real(_) if let Err(message) = digits.parse::<sidecar_core::Rational>() => {
                    (message, "write it with fewer")
                }
                Entity::Table(_) => (
                    format!("{} is an array, so it cannot be {digits}", quoted(name)),
                    "make the entry that is to change a constant of its own",
                ),
                _ => continue,
            };
        errors.push(match config.place("constants", name) {
            Some(place) => Diagnostic::error(message, place).with_help(help).in_config(),
            None => {
                Diagnostic::error(message, analyser.evaluator().tree().opening()).with_help(help)
            }
        });
    }
    errors
}

/// A warning for each entry of `[constants]` that the program does not declare.
fn unknown_constants(analyser: &Analyser<'_, Mini>) -> Vec<Diagnostic> {
    let evaluator = analyser.evaluator();
    let root = if has_declarations(evaluator) { evaluator.root(&Checks) } else { None };
    let mut warnings = Vec::new();
    for name in analyser.config().constant_names() {
        let is_declared =
            root.as_ref().is_some_and(|root| root.value().declares(evaluator.symbol(name)));
        if !is_declared && let Some(place) = analyser.config().place("constants", name) {
            let warning =
                Diagnostic::warning(format!("the program has no constant {}", quoted(name)), place)
                    .with_suggestion(name, constants(evaluator).iter().map(String::as_str));
            warnings.push(warning.in_config().with_code(&codes::UNMATCHED_NAME));
        }
    }
    warnings
}

fn constants(evaluator: Evaluator<'_>) -> Vec<String> {
    let globals = evaluator.globals(&Scopes).into_iter();
    globals
        .filter(|&(_, node)| Rule::at(node) == Rule::Constant)
        .map(|(name, _)| name.into_owned())
        .collect()
}
