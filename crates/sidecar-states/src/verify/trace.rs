//! Spells out a run that violates a property.

use std::collections::BTreeMap;

use sidecar_attributes::Evaluator;
use sidecar_diagnostic::wording::quoted;
use sidecar_model::{
    Config, Counterexample, Location, MAX_TRACE_STEPS, Options, Step, StepKind, Violation, readable,
};

use super::limits::decide;
use crate::{
    Name,
    lint::Lint,
    safety::{Clock, Event, abort_label, attempt_labels},
    schema::summary,
    spans::Spans,
    time::Time,
};

/// A short execution that violates `property`. `None` if it holds, or if the execution is too long
/// to give.
pub fn counterexample(
    evaluator: Evaluator<'_>,
    config: &Config,
    options: &Options,
    property: &str,
) -> Option<Counterexample> {
    if !summary(evaluator, Lint)?.is_sound() {
        return None;
    }
    let automaton = config.property(property)?;
    let decision = decide(evaluator, config, automaton, options.budget)?;
    let finding = decision.finding.ok()?;
    let events = finding.violation.as_ref()?.events()?;

    let spans = Spans::new(evaluator.tree());
    let name = |location: Location| automaton.location_name(Some(location)).to_owned();
    let mut steps = Vec::new();
    let mut location = Location::default();
    let mut span = spans.find(None, &[]);
    let mut violation = None;
    for event in &events {
        if let Some(state) = event.state() {
            span = spans.state(state);
        }
        let (task, labels) = match event {
            Event::Enter(_) | Event::Lasts(..) => continue,
            Event::Expiry => {
                let text = if decision.clock == Clock::Events {
                    "the history is full"
                } else {
                    "the execution times out"
                };
                steps.push(Step::new(StepKind::Timeout, span, text.into()));
                continue;
            }
            Event::Repetition => {
                steps.push(Step::new(
                    StepKind::Omitted,
                    span,
                    "this repeats, until the limit is near".into(),
                ));
                continue;
            }
            Event::Choice { state, target } => {
                steps.push_mut(Step::new(StepKind::Branch, span, state.clone())).detail =
                    Some(target.clone());
                continue;
            }
            Event::Attempt { task, succeeded, error } => {
                let step = steps.push_mut(Step::new(StepKind::Call, span, task.clone()));
                step.value = Some(*succeeded);
                step.detail = error.clone();
                (task, attempt_labels(task, *succeeded, error.as_deref()))
            }
            Event::Abort(task) => {
                steps.push_mut(Step::new(StepKind::Call, span, task.clone())).detail =
                    Some("aborted".into());
                (task, abort_label(task, automaton).into_iter().collect())
            }
        };
        let moved = automaton.moves_on(&labels).map(|moves| moves[location.0]);
        let next = moved.unwrap_or(Some(location));
        if moved.is_some() || automaton.mentions(task) {
            steps.last_mut()?.location = Some(automaton.location_name(next).into());
        }
        let Some(next) = next else {
            violation = Some(Violation::Forbidden(name(location)));
            break;
        };
        location = next;
    }
    if violation.is_none() {
        steps.push_mut(Step::new(StepKind::End, span, "end".into())).location =
            Some(name(location).into());
    }
    if steps.len() > MAX_TRACE_STEPS {
        return None;
    }
    let violation = violation.unwrap_or_else(|| Violation::Unfinished(name(location)));
    let mut counterexample = Counterexample::new(BTreeMap::new(), steps, violation);
    if let Some(expiry) = events.iter().position(|event| **event == Event::Expiry) {
        counterexample.limit = Some(which_limit_and_how(decision.clock, &events[..expiry]));
    }
    Some(counterexample)
}

/// Words the limit that ends a run after these events, and what in them lets the run reach it.
fn which_limit_and_how(clock: Clock, events: &[&Event]) -> String {
    let limit = match clock {
        Clock::Events => "the limit of 25,000 history events".to_owned(),
        Clock::Until(timeout) => {
            format!("the machine's timeout of {} s", readable(timeout.seconds()))
        }
        Clock::Loose | Clock::Off => "the machine's timeout".to_owned(),
    };
    let mut last_state: Option<&Name> = None;
    let mut slowest: Option<(Time, &Name)> = None;
    for event in events {
        last_state = event.state().or(last_state);
        match (event, last_state) {
            (Event::Repetition, Some(state)) => {
                return format!(
                    "{limit} ends the run, as {} can run any number of times",
                    quoted(state)
                );
            }
            (Event::Lasts(state, None), _) => {
                return format!("{limit} ends the run, as {} can take any time", quoted(state));
            }
            (Event::Lasts(state, Some(time)), _)
                if slowest.is_none_or(|(longest, _)| *time > longest) =>
            {
                slowest = Some((*time, state));
            }
            _ => {}
        }
    }
    match slowest {
        Some((time, state)) => {
            format!(
                "{limit} ends the run, whose longest step is {}, at up to {} s",
                quoted(state),
                readable(time.seconds())
            )
        }
        None => format!("{limit} ends the run, as its retries and items can write that many"),
    }
}
