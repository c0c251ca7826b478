//! Runs the schemas that the options ask for, and words what they found.

use sidecar_attributes::{Attributed, Evaluator};
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{
    ASSERTIONS, Analysis, Config, Model, Options, Probability, Property, Real, Reliability, Report, Status, Verdict,
};

use crate::{
    algebra::Belief,
    behaviour::Behaviour,
    flow::{Flow, Surroundings},
    needs::{Kind, Lint},
    numbers::weights,
    paper, refusal,
    reliability::{Conclusion, Exact},
    safety::{Safety, any_start},
    syntax::{Rule, head},
    usage::{Uses, first_read},
    vars::Var,
};

/// Verifies a Mini program. `config` must be the one that `evaluator` reads its settings from.
pub fn verify(evaluator: Evaluator<'_>, config: &Config, options: &Options) -> Report {
    let Some(lint) = evaluator.root(&Lint(options.model)) else {
        return Report::of_diagnostics(evaluator.tree().errors().to_vec());
    };
    let mut report = Report::of_diagnostics(flaws(&lint, config));
    if report.status() != Status::Holds {
        return report;
    }
    if options.runs(Analysis::Reliability) {
        let missing = missing_numbers(&lint, config);
        if missing.is_empty() {
            let misspelt = lint.value().problems.iter().filter(|problem| problem.kind == Kind::Misspelt);
            report.diagnostics.extend(misspelt.map(|problem| problem.diagnostic(&lint, config)));
            match options.model {
                Model::Paper => paper::reliability(evaluator, config, &mut report),
                _ => exact_reliability(evaluator, config, options, &mut report),
            };
        }
        report.diagnostics.extend(config.missing_numbers(options, missing));
    }
    if options.runs(Analysis::Safety) {
        for property in config.properties() {
            report.diagnostics.extend(property.warnings(|function| lint.value().watched.contains(function)));
        }
        for name in property_names(&lint, config) {
            match options.model {
                Model::Paper => safety::<()>(evaluator, name, options, &mut report),
                _ => safety::<Flow>(evaluator, name, options, &mut report),
            };
        }
    }
    report
}

pub(crate) fn property_names<'a>(lint: &Attributed<'_, Lint>, config: &'a Config) -> Vec<&'a str> {
    config.properties().iter().map(Property::name).chain(lint.value().has_assert.then_some(ASSERTIONS)).collect()
}

/// Errors that leave the program without a meaning.
pub(crate) fn flaws(lint: &Attributed<'_, Lint>, config: &Config) -> Vec<Diagnostic> {
    let flaws =
        lint.value().problems.iter().filter(|problem| matches!(problem.kind, Kind::BadProbability | Kind::UnknownRule));
    let no_program = (Rule::at(lint.node()) != Rule::Program)
        .then(|| Diagnostic::error("the grammar's top rule must be `program`", head(lint.node())));
    flaws.map(|problem| problem.diagnostic(lint, config)).chain(no_program).collect()
}

pub(crate) fn missing_numbers(lint: &Attributed<'_, Lint>, config: &Config) -> Vec<Diagnostic> {
    lint.value()
        .problems
        .iter()
        .filter(|problem| problem.is_missing_number())
        .map(|problem| problem.diagnostic(lint, config))
        .collect()
}

/// How to start the variables that `[initial]` lacks.
#[derive(Clone, Copy)]
pub(crate) enum Unset {
    False,
    /// Each with another irrational probability, so that their effects do not cancel.
    Varied,
}

/// `vars` as `[initial]` starts them, or as `unset` where it does not say.
pub(crate) fn configured_start(
    evaluator: Evaluator<'_>,
    config: &Config,
    vars: impl IntoIterator<Item = Var>,
    unset: Unset,
) -> Belief<Real> {
    let mut belief = Belief::new();
    for (index, var) in vars.into_iter().enumerate() {
        let guess = match unset {
            Unset::False => Probability::ZERO,
            Unset::Varied => Probability::from_odds(1.0, (index as f64 + std::f64::consts::PI).ln()),
        };
        belief.introduce(var, weights(var.name(evaluator).and_then(|name| config.initial(&name)).unwrap_or(guess)));
    }
    belief
}

/// The error for a variable that `[initial]` lacks.
pub(crate) fn unset_variable(evaluator: Evaluator<'_>, var: Var, claim: &str) -> Option<Diagnostic> {
    let name = var.name(evaluator)?;
    let place = first_read(evaluator.root(&Uses)?, var);
    let error =
        Diagnostic::error(format!("{claim} on how {} starts, and [initial] does not say", quoted(&name)), place);
    Some(error.with_help(format!(
        "assign it first, or give the probability that it starts true under [initial]: `{name} = 0.5`"
    )))
}

fn exact_reliability(evaluator: Evaluator<'_>, config: &Config, options: &Options, report: &mut Report) -> Option<()> {
    let root = evaluator.root(&Behaviour::<Exact>::new(Exact, options.budget))?;
    let unset = |vars: &[Var], claim: &str| {
        config.missing_numbers(options, vars.iter().filter_map(|&var| unset_variable(evaluator, var, claim)).collect())
    };
    match root.value().conclusion()? {
        Ok(Conclusion::Known(outcome)) => {
            report.reliability = Some(Reliability::exact(outcome, config, evaluator.tree().text().len()));
            report.diagnostics.extend(Reliability::underflow(outcome, head(root.node())));
        }
        Ok(Conclusion::DependsOn(vars)) => report.diagnostics.extend(unset(vars, "the result depends")),
        Ok(Conclusion::MayDependOn(vars)) => report.diagnostics.extend(unset(vars, "the result may depend")),
        Err(entangled) => {
            let start = |vars| configured_start(evaluator, config, vars, Unset::False);
            report.diagnostics.push(refusal::locate(evaluator, &root, start, entangled, "reliability", options.budget));
        }
    }
    Some(())
}

fn safety<C: Surroundings + Clone>(
    evaluator: Evaluator<'_>,
    name: &str,
    options: &Options,
    report: &mut Report,
) -> Option<()> {
    let root = evaluator
        .root(&Behaviour::<Safety, C>::new(Safety { property: name.into(), unroll: options.unroll }, options.budget))?;
    match root.value().conclusion()? {
        Ok(holds) => report.safety.push(Verdict::new(name, holds.0, options.unroll.is_some())),
        Err(entangled) => {
            let subject = format!("property {}", quoted(name));
            report.diagnostics.push(refusal::locate(evaluator, &root, any_start, entangled, &subject, options.budget));
        }
    }
    Some(())
}
