//! The same model for other checkers.

mod graph;
mod prism;
mod promela;

use sidecar_attributes::{Attributed, Evaluator};
use sidecar_diagnostic::{
    Diagnostic, LoadError, Severity,
    wording::{quoted, series},
};
use sidecar_model::{ASSERTIONS, Analysis, Config, Model, Options};
use sidecar_syntax::TextRange;

use self::{graph::Graph, prism::Prism, promela::Promela};
use crate::{
    needs::Lint,
    usage::Uses,
    verify::{flaws, missing_numbers, property_names, verify},
};

/// The exact reliability model as a DTMC in the PRISM language. Success has the label `"done"`,
/// failure has `"failed"`, and each cost is a reward structure.
///
/// # Errors
///
/// If the program has an error, or a number is missing.
pub fn to_prism(evaluator: Evaluator<'_>, config: &Config) -> Result<String, LoadError> {
    let (lint, program) = checked(evaluator, config)?;
    LoadError::unless_empty(missing_numbers(&lint, config))?;
    let graph = Graph::new(evaluator, &program, [" & ", " | ", " = "]);
    let initial: Vec<_> =
        graph.unassigned().filter_map(|var| Some((var, config.initial(&var.name(evaluator)?)?))).collect();
    if initial.len() < graph.unassigned().count() {
        // The others start false, which is only right if it makes no difference.
        let mut options = Options::default();
        options.only = Some(Analysis::Reliability);
        let diagnostics = verify(evaluator, config, &options).diagnostics;
        LoadError::unless_empty(
            diagnostics.into_iter().filter(|diagnostic| diagnostic.severity >= Severity::Error).collect(),
        )?;
    }
    Ok(Prism { graph, config, initial }.to_string())
}

/// The safety model in Promela, asserting `property`. It may be left out if there is only one.
///
/// # Errors
///
/// If the program has an error, or `property` does not pick one.
pub fn to_promela(evaluator: Evaluator<'_>, config: &Config, property: Option<&str>) -> Result<String, LoadError> {
    let (lint, program) = checked(evaluator, config)?;
    let names = property_names(&lint, config);
    let name = match (property, &names[..]) {
        (Some(name), _) if name == ASSERTIONS || names.contains(&name) => name,
        (None, []) => ASSERTIONS,
        (None, [only]) => only,
        _ => {
            let message = property.map_or("there are several properties".to_owned(), |name| {
                format!("there is no property {}", quoted(name))
            });
            let known: Vec<String> = names.iter().map(|name| quoted(name)).collect();
            let help = if known.is_empty() {
                "none is configured".to_owned()
            } else {
                format!("pass `--property` with {}", series(&known, "or"))
            };
            return Err(Diagnostic::error(message, TextRange::default()).with_help(help).into());
        }
    };
    Ok(Promela { graph: Graph::new(evaluator, &program, [" && ", " || ", " == "]), property: config.property(name) }
        .to_string())
}

fn checked<'a>(
    evaluator: Evaluator<'a>,
    config: &Config,
) -> Result<(Attributed<'a, Lint>, Attributed<'a, Uses>), LoadError> {
    LoadError::unless_empty(evaluator.tree().errors().to_vec())?;
    let roots = evaluator.root(&Lint(Model::Exact)).zip(evaluator.root(&Uses));
    let (lint, program) = roots.ok_or_else(|| Diagnostic::error("there is no program", TextRange::default()))?;
    LoadError::unless_empty(flaws(&lint, config))?;
    Ok((lint, program))
}
