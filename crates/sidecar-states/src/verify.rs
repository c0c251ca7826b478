//! Runs the analyses that the options ask for, and words what they found.

mod limits;
mod missing;
mod names;
mod notes;
mod properties;
mod reliability;
mod remarks;
mod retries;
mod tail;
mod trace;

use sidecar_attributes::Evaluator;
use sidecar_diagnostic::{
    Diagnostic,
    wording::{counted, quoted},
};
use sidecar_model::{Analysis, Config, Options, Report, Status, codes};

use self::notes::Notes;
pub use self::{tail::tail_owners, trace::counterexample};
use crate::{
    analysis::conclusion,
    lint::{Findings, Flaw, Lint},
    schema::summary,
    spans::{Spans, head},
    survey::Survey,
};

/// A workflow that is well formed, and what it is verified with.
#[derive(Clone, Copy)]
struct Verification<'a> {
    evaluator: Evaluator<'a>,
    config: &'a Config,
    options: &'a Options,
    findings: &'a Findings,
}

/// Verifies a workflow. `config` must be the one that `evaluator` reads its settings from.
pub fn verify(evaluator: Evaluator<'_>, config: &Config, options: &Options) -> Report {
    let tree = evaluator.tree();
    let top = match tree.root().parts().next() {
        Some(top) if tree.errors().is_empty() => head(top),
        _ => return Report::of_diagnostics(tree.errors().to_vec()),
    };
    let Some(findings) = summary(evaluator, Lint) else {
        return Report::of_diagnostics(vec![Diagnostic::error(
            "a workflow is an object with `StartAt` and `States`",
            top,
        )]);
    };
    let mut notes = Notes::new(tree);
    let mut report = Report::default();
    for name in &findings.duplicates {
        notes.add(|spans| duplicate(name, spans));
    }
    if findings.duplicates.is_empty() {
        add_flaws(&findings, config, &mut notes);
    }
    if notes.status() == Status::Holds
        && let Some(Ok(overview)) = conclusion(evaluator, Survey::FOR_REPORT)
    {
        let verification = Verification { evaluator, config, options, findings: &findings };
        report.execution = Some(remarks::execution(&overview));
        verification.explain_missing(&overview.missing, &mut notes);
        remarks::add(&overview, config, &mut notes);
        if config.asks_for(&codes::NO_RETRY) {
            verification.check_retries(&mut notes);
        }
        verification.check_names(&mut notes);
        if options.runs(Analysis::Reliability) {
            verification.reliability(&mut report, &mut notes);
            if let Some(execution) = &report.execution {
                remarks::add_loops_at_risk(&overview, execution, config, &mut notes);
            }
        }
        if options.runs(Analysis::Safety) {
            report.safety.extend(
                config
                    .properties()
                    .iter()
                    .filter_map(|property| verification.safety(property, &mut notes)),
            );
        }
    }
    report.diagnostics = notes.finish();
    report
}

fn add_flaws(findings: &Findings, config: &Config, notes: &mut Notes<'_>) {
    // Without a configuration little rests on the assumptions, so one note stands for them all.
    let is_minor =
        |flaw: &&Flaw| config.text().trim().is_empty() && *flaw.diagnostic.code() == codes::ASSUMED;
    let (minor, others): (Vec<&Flaw>, Vec<&Flaw>) = findings.flaws.iter().partition(is_minor);
    for flaw in others {
        notes.add_lazily(flaw.diagnostic.code(), |spans| {
            flaw.diagnostic.clone().at(flaw.span(spans))
        });
    }
    if let [first, rest @ ..] = &minor[..] {
        let mut message = first.diagnostic.message.clone();
        if !rest.is_empty() {
            message += &format!(", and make {} like it", counted(rest.len(), "more assumption"));
        }
        notes.add_lazily(&codes::ASSUMED, |spans| Diagnostic::note(message, first.span(spans)));
    }
}

fn duplicate(name: &str, spans: &Spans<'_>) -> Diagnostic {
    let second = spans.definitions(name).nth(1).unwrap_or_default();
    Diagnostic::error(format!("the state name {} is used twice", quoted(name)), second)
        .with_related("first used here", spans.state(name))
        .with_help("names must be unique in the whole workflow")
}
