//! Runs the schemas that the options ask for, and words what they found.

use std::{cell::LazyCell, collections::BTreeMap, sync::Arc};

use sidecar_attributes::Evaluator;
use sidecar_diagnostic::{Diagnostic, Origin, Severity, wording::quoted};
use sidecar_model::{
    Analysis, Budget, Config, Counterexample, Exhausted, Location, MAX_TRACE_STEPS, Model, Options, Outcome, Property,
    Real, Reliability, Report, Status, Step, StepKind, Verdict, Violation,
};
use sidecar_syntax::TextRange;

use crate::{
    Name,
    lint::Lint,
    places::{Places, head},
    reliability::Chances,
    safety::{Event, Safety},
    schema::{Algebra, Json, Workflow},
};

/// Where an exact analysis had to give up.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Refusal {
    pub(crate) state: Name,
    pub(crate) cause: Exhausted,
}

impl Refusal {
    pub(crate) fn diagnostic(&self, subject: &str, budget: Budget, places: &Places<'_>) -> Diagnostic {
        self.cause.diagnostic(
            subject,
            budget,
            &format!(" at the state {}", quoted(&self.state)),
            places.state(&self.state),
        )
    }
}

/// What `algebra` makes of the whole workflow, if the text is a JSON object.
pub(crate) fn summary<A: Algebra>(evaluator: Evaluator<'_>, algebra: A) -> Option<Arc<A::Scope>> {
    if let Json::Scope(scope) = evaluator.root(&Workflow(algebra))?.value() { Some(Arc::clone(scope)) } else { None }
}

/// Verifies a workflow. `config` must be the one that `evaluator` reads its settings from.
pub fn verify(evaluator: Evaluator<'_>, config: &Config, options: &Options) -> Report {
    let tree = evaluator.tree();
    let Some(top) = tree.root().parts().next().map(head).filter(|_| tree.errors().is_empty()) else {
        return Report::of_diagnostics(tree.errors().to_vec());
    };
    let Some(findings) = summary(evaluator, Lint) else {
        return Report::of_diagnostics(vec![Diagnostic::error(
            "a workflow is an object with `StartAt` and `States`",
            top,
        )]);
    };
    let places = LazyCell::new(|| Places::new(tree));
    if !findings.duplicates.is_empty() {
        return Report::of_diagnostics(findings.duplicates.iter().flat_map(|name| duplicates(name, &places)).collect());
    }
    let report = Report::of_diagnostics(findings.flaws.iter().map(|flaw| flaw.place(&places)).collect());
    if report.status() != Status::Holds {
        return report;
    }

    let mut verification =
        Verification { evaluator, config, options, findings: &findings, places: &places, top, report };
    if options.runs(Analysis::Reliability) {
        verification.reliability();
    }
    if options.runs(Analysis::Safety) {
        config.properties().iter().for_each(|property| verification.safety(property));
    }
    verification.report
}

/// The analyses of a workflow that is well formed.
struct Verification<'a, 'tree, F> {
    evaluator: Evaluator<'a>,
    config: &'a Config,
    options: &'a Options,
    findings: &'a <Lint as Algebra>::Scope,
    /// Finding places walks the tree, so it waits until there is something to say.
    places: &'a LazyCell<Places<'tree>, F>,
    top: TextRange,
    report: Report,
}

impl<'tree, F: FnOnce() -> Places<'tree>> Verification<'_, 'tree, F> {
    fn reliability(&mut self) {
        let Self { config, options, places, top, .. } = *self;
        let diagnostics = &mut self.report.diagnostics;
        let unconfigured = self.findings.unconfigured.iter();
        let (missing, others): (Vec<_>, Vec<_>) = unconfigured
            .filter_map(|(name, need)| need.complaint(name, config, places.state(name)))
            .partition(|complaint| complaint.severity == Severity::Error && complaint.origin == Origin::Source);
        if !missing.is_empty() {
            return diagnostics.extend(config.missing_numbers(options, missing));
        }
        let can_go_on = Status::of(&others) == Status::Holds;
        diagnostics.extend(others);
        if !can_go_on {
            return;
        }
        if options.model == Model::Paper {
            diagnostics.push(Diagnostic::warning("the paper's model is for Mini, so the exact one was used", top));
        }
        match summary(self.evaluator, Chances(options.budget)).as_deref() {
            Some(Ok(ending)) => {
                let costs = if ending.has_endless_cost {
                    vec![Real(f64::INFINITY); config.cost_names().len()]
                } else {
                    ending.costs.clone()
                };
                let outcome = Outcome {
                    success: ending.success,
                    failure: Real(ending.failure()),
                    divergence: ending.divergence,
                    costs,
                };
                self.report.reliability =
                    Some(Reliability::exact(&outcome, config, self.evaluator.tree().text().len()));
                diagnostics.extend(Reliability::underflow(&outcome, top));
            }
            Some(Err(refusal)) => diagnostics.push(refusal.diagnostic("reliability", options.budget, places)),
            None => {}
        }
    }

    fn safety(&mut self, property: &Property) {
        let (name, budget, diagnostics) = (property.name(), self.options.budget, &mut self.report.diagnostics);
        diagnostics.extend(property.warnings(|task| self.findings.watched.iter().any(|watched| &**watched == task)));
        match summary(self.evaluator, Safety { property: name.into(), budget }).as_deref() {
            Some(Ok(behaviour)) => {
                self.report.safety.push(Verdict::new(name, behaviour.violation.is_none(), false));
                if let Some(map) = behaviour.approximated.as_ref().filter(|_| behaviour.violation.is_some()) {
                    let message = format!(
                        "the violation of {} may be spurious: this Map's percentage is not tracked exactly",
                        quoted(name)
                    );
                    let warning = Diagnostic::warning(message, self.places.state(map));
                    diagnostics.push(warning.with_help("check the share of failed items in the run"));
                }
            }
            Some(Err(refusal)) => {
                diagnostics.push(refusal.diagnostic(&format!("property {}", quoted(name)), budget, self.places));
            }
            None => {}
        }
    }
}

fn duplicates(name: &str, places: &Places<'_>) -> Vec<Diagnostic> {
    let error = |place| {
        Diagnostic::error(format!("the state name {} is used twice", quoted(name)), place)
            .with_related("first used here", places.state(name))
            .with_help("names must be unique in the whole workflow")
    };
    places.definitions(name).skip(1).map(error).collect()
}

/// A short execution that violates `property`. `None` if it holds, or if the execution is too long to give.
pub fn counterexample(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
    property: &str,
) -> Option<Counterexample> {
    let automaton = config.property(property)?;
    let behaviour = summary(evaluator, Safety { property: property.into(), budget: options.budget })?;
    let events = (*behaviour).as_ref().ok()?.violation.as_ref()?.events()?;
    let places = Places::new(evaluator.tree());
    let (mut steps, mut location, mut last) = (Vec::new(), Location::default(), places.find(None, &[]));
    let name = |location: Location| automaton.location_name(Some(location)).to_owned();
    for event in events {
        let (Event::Attempt { task: state, .. } | Event::Choice { state, .. } | Event::Enter(state)) = event;
        last = places.state(state);
        match event {
            Event::Enter(_) => {}
            Event::Choice { target, .. } => {
                steps.push_mut(Step::new(StepKind::Branch, last, state.clone())).detail = Some(target.clone())
            }
            Event::Attempt { succeeded, error, .. } => {
                let step = steps.push_mut(Step::new(StepKind::Call, last, state.clone()));
                (step.value, step.detail) = (Some(*succeeded), error.clone());
                let Some(next) = automaton.moves(state, None).map(|moves| moves.get(location, *succeeded)) else {
                    continue;
                };
                step.location = Some(automaton.location_name(next).into());
                match next {
                    Some(next) => location = next,
                    None => return finished(steps, Violation::Forbidden(name(location))),
                }
            }
        }
    }
    steps.push_mut(Step::new(StepKind::End, last, "end".into())).location = Some(name(location).into());
    finished(steps, Violation::Unfinished(name(location)))
}

fn finished(steps: Vec<Step>, violation: Violation) -> Option<Counterexample> {
    (steps.len() <= MAX_TRACE_STEPS).then(|| Counterexample::new(BTreeMap::new(), steps, violation))
}
