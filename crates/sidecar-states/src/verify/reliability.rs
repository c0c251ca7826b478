//! Reliability, and what it lacks.

use std::sync::Arc;

use indexmap::IndexMap;
use sidecar_diagnostic::{
    Code, Diagnostic,
    wording::{counted, quoted},
};
use sidecar_model::{
    Approx, Ending, Execution, Model, Reliability, Report, WorkflowType, codes, readable, rounded,
};

use super::{Verification, notes::Notes};
use crate::{
    Name,
    analysis::conclusion,
    coverage::{Gap, Role, StateOutline},
    reliability::{Forecast, ReliabilityAnalysis},
    spans::field,
};

impl Verification<'_> {
    pub(super) fn reliability(self, report: &mut Report, notes: &mut Notes<'_>) {
        let Self { evaluator, config, options, .. } = self;
        if !self.has_numbers(notes) {
            return;
        }
        if options.model == Model::Paper {
            let warning = Diagnostic::warning(
                "the paper's model is for Mini, so the exact one was used",
                notes.top(),
            );
            notes.push(warning.with_code(&codes::PAPER_MODEL));
        }
        let forecast = match conclusion(
            evaluator,
            ReliabilityAnalysis { budget: options.budget, follows_catchers: false },
        ) {
            Some(Ok(forecast)) => forecast,
            Some(Err(refusal)) => {
                return notes.add(|spans| refusal.diagnostic("reliability", options.budget, spans));
            }
            None => return,
        };
        let mut outcome = forecast.outcome.clone();
        if forecast.has_endless_cost {
            outcome.costs = vec![Approx::exact(f64::INFINITY); config.cost_names().len()];
        }
        match Reliability::of_outcome(&outcome, config) {
            Ok(mut reliability) => {
                self.add_tail(&forecast, &mut reliability, notes);
                report.reliability = Some(reliability);
            }
            Err(cause) => {
                return notes.push(cause.diagnostic(
                    "reliability",
                    options.budget,
                    "",
                    notes.top(),
                ));
            }
        }
        if let Some(execution) = &mut report.execution {
            self.complete(execution, &forecast);
        }
        if let Some(warning) = Reliability::underflow(&outcome.values(), notes.top()) {
            notes.push(warning);
        }
        if let Some(doubt) = forecast.doubt {
            let message = format!("the reliability is an upper bound: {doubt}");
            notes.push(Diagnostic::warning(message, notes.top()).with_code(&codes::INEXACT));
        }
        self.name_assumptions(&forecast, notes);
    }

    fn has_numbers(self, notes: &mut Notes<'_>) -> bool {
        let Self { config, options, findings, .. } = self;
        let missing =
            || findings.gaps.iter().filter(|(_, gap)| *gap == Gap::Success).map(|(task, _)| task);
        let complaint = |task: &str, spans: &crate::spans::Spans<'_>| {
            config.missing_function_number(task, "success", spans.state(task))
        };
        if let Some(first) = missing().next() {
            if config.demands_reliability(options) {
                for task in missing() {
                    notes.add_lazily(&codes::MISSING_NUMBER, |spans| complaint(task, spans));
                }
            } else if !config.text().trim().is_empty() {
                for note in config.missing_numbers(options, vec![complaint(first, notes.spans())]) {
                    notes.push(note);
                }
            }
            return false;
        }
        for (state, gap) in &findings.gaps {
            match gap {
                Gap::Success => {}
                Gap::Spelling => notes.add_lazily(&codes::UNMATCHED_NAME, |spans| {
                    config.misspelling(state, spans.state(state))
                }),
                Gap::Retry => notes.add_lazily(&codes::RETRY_UNREACHED, |spans| {
                    let has_errors = config.function(state).errors.is_some();
                    let errors = if has_errors {
                        "any of its `errors`"
                    } else {
                        "the default error, `States.TaskFailed`"
                    };
                    Diagnostic::warning(
                        format!(
                            "{} is never retried: its `Retry` does not match {errors}",
                            quoted(state)
                        ),
                        spans.find(Some(state), &field(&[], "Retry")),
                    )
                    .with_help(
                        "give it the `errors` that it really has, as `init` and `learn` write them",
                    )
                }),
                Gap::Target(target) => notes.add_lazily(&Code::CONFIGURATION, |_| {
                    let message = format!(
                        "{} is not a target of the Choice {}",
                        quoted(target),
                        quoted(state)
                    );
                    let known = findings
                        .states
                        .iter()
                        .filter(|(name, _)| *name == *state)
                        .flat_map(|(_, outline)| outline.outcomes());
                    Diagnostic::error(message, config.place("branches", state).unwrap_or_default())
                        .in_config()
                        .with_suggestion(target, known)
                }),
            }
        }
        !findings.gaps.iter().any(|(_, gap)| matches!(gap, Gap::Target(_)))
    }

    fn name_assumptions(self, forecast: &Forecast, notes: &mut Notes<'_>) {
        let Self { config, findings, .. } = self;
        for (state, outline) in findings
            .states
            .iter()
            .filter(|(state, _)| forecast.assumed.binary_search(state).is_ok())
        {
            let (table, assumption) = match &**outline {
                StateOutline { role: Role::Map, .. } => {
                    ("items", "it is taken to run 1 item".to_owned())
                }
                StateOutline { targets, .. } => {
                    ("branches", format!("its {} targets get equal shares", targets.len()))
                }
            };
            notes.add_lazily(&codes::ASSUMED, |spans| {
                Diagnostic::warning(
                    format!("{} has no entry under [{table}], so {assumption}", quoted(state)),
                    spans.state(state),
                )
                .with_suggestion(
                    state,
                    config
                        .keys(table)
                        .map(|(key, _)| key)
                        .filter(|key| findings.states.iter().all(|(name, _)| **name != **key)),
                )
            });
        }
        let is_unseen = |(state, outline): &&(Name, Arc<StateOutline>)| {
            outline.role == Role::Task && config.has_assumed_success(state)
        };
        for (task, _) in findings.states.iter().filter(is_unseen) {
            notes.add_lazily(&codes::ASSUMED, |spans| {
                let success =
                    readable(config.function(task).success.map_or(1.0, |success| success.get()));
                let message = format!(
                    "{} was never seen, so it is taken to succeed with {success}",
                    quoted(task)
                );
                Diagnostic::warning(message, spans.state(task))
                    .with_help("give it a `success` under [functions]")
            });
        }
        let made_up: rustc_hash::FxHashSet<&str> = config.placeholders().collect();
        let mut tasks = findings.states.iter().filter(|(state, _)| made_up.contains(&**state));
        if let Some(span) = tasks.next().and_then(|(first, _)| config.place("functions", first)) {
            let message = format!(
                "the results rest on placeholder numbers for {}",
                counted(1 + tasks.count(), "Task")
            );
            let note = Diagnostic::note(message, span)
                .with_help("write your own, or take them from real executions with `learn`");
            notes.push(note.in_config().with_code(&codes::PLACEHOLDER));
        }
    }

    fn complete(self, execution: &mut Execution, forecast: &Forecast) {
        let mut probabilities: IndexMap<(&str, bool, Option<&str>), f64> = IndexMap::new();
        for ((state, raised), probability) in &forecast.ends {
            *probabilities
                .entry((
                    state,
                    raised.is_some(),
                    raised.as_ref().and_then(|raised| raised.error.as_deref()),
                ))
                .or_default() += probability;
        }
        let ending = |((state, failed, error), probability)| {
            Ending::new(state, failed, error, rounded(probability))
        };
        let mut endings: Vec<Ending> = probabilities
            .into_iter()
            .map(ending)
            .filter(|ending| ending.probability > 0.0)
            .collect();
        endings.sort_by(|left, right| right.probability.total_cmp(&left.probability));
        execution.endings = Some(endings);
        for (part, extent) in
            [&mut execution.seconds, &mut execution.events, &mut execution.transitions]
                .into_iter()
                .enumerate()
        {
            extent.expected = Some(rounded(forecast.usage.parts()[part]));
            extent.caveat = forecast.caveats[part];
        }
        let is_billed_by_transition = self.config.workflow_type() == WorkflowType::Standard;
        execution.price = is_billed_by_transition
            .then(|| rounded(forecast.usage.transitions * self.config.price()));
    }
}
