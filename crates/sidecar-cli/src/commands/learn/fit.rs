//! How well histories and a workflow fit each other.

use std::collections::BTreeSet;

use sidecar::{
    Analysis, Config, Engine, Options, Parameter, Session, Status, readable,
    wording::{quoted, series},
};
use sidecar_history::Counts;

use crate::{
    failure::{Failure, Result},
    job::Job,
    output::terminal,
};

/// A model that is right is outside the observed interval once in a hundred times.
const CONFIDENCE: f64 = 0.99;
const MAX_NAMES: usize = 30;

pub(super) struct Fit {
    /// Some Task of the workflow has no finished attempt in the histories.
    pub(super) lacks_tasks: bool,
}

/// Says what only one of the two has, drops what the workflow lacks from `counts`, and compares
/// their reliability.
pub(super) fn compare(job: &Job, counts: &mut Counts) -> Result<Fit> {
    let mut options = Options::default();
    options.only = Some(Analysis::Safety);
    let mut session = Session::new(
        Engine::Salsa,
        job.language.clone(),
        job.excerpt.text(),
        Config::default(),
        options,
    );
    let (report, _) = session.verify();
    if report.status() > Status::Violated {
        return Err(job.failure(report.diagnostics));
    }
    let not_one = || Failure::error(job.path(), format!("{} is not a workflow", job.source.name()));
    let diagram = session.subject().diagram().ok_or_else(not_one)?;
    let inventory = session.subject().inventory();
    let states: BTreeSet<&str> = diagram.states.iter().map(|state| state.name.as_str()).collect();
    let tasks: BTreeSet<&str> = inventory.functions().map(|(name, _)| name).collect();
    let unseen = diagram
        .states
        .iter()
        .map(|state| state.name.as_str())
        .filter(|&name| !counts.entered.contains_key(name));
    list("never seen", unseen.collect());
    list(
        "no longer in the workflow",
        counts.entered.keys().map(String::as_str).filter(|name| !states.contains(name)).collect(),
    );

    counts.tasks.retain(|name, _| tasks.contains(name.as_str()));
    for (task, timeout) in &inventory.heartbeats {
        if let Some(task) = counts.tasks.get_mut(task) {
            task.find_missed_heartbeats(*timeout);
        }
    }
    counts.maps.retain(|name, _| inventory.maps.contains(name));
    counts.choices.retain(|name, seen| {
        let Some((_, targets)) = inventory.branches.iter().find(|(choice, _)| choice == name)
        else {
            return false;
        };
        seen.retain(|target, _| targets.contains(target) || target == Config::NO_CHOICE_MATCHED);
        // Shares would take the place of a counter, which is exact.
        seen.contains_key(Config::NO_CHOICE_MATCHED)
            || !seen.is_empty() && !inventory.decided.contains(name)
    });
    let fit = Fit { lacks_tasks: tasks.iter().any(|&task| !counts.tasks.contains_key(task)) };
    let lacking: Vec<&str> = tasks
        .into_iter()
        .filter(|&task| {
            !counts.tasks.contains_key(task) && job.config.function(task).success.is_none()
        })
        .collect();
    list("without numbers, so taken to succeed as often as all the others", lacking.clone());

    let start =
        diagram.states.get(diagram.start).and_then(|start| counts.outcomes.get(&start.name));
    let (Some(observed), Some(model)) = (start, model(job, counts, &lacking)) else {
        return Ok(fit);
    };
    let [low, high] = sidecar_history::interval(observed.succeeded, observed.finished, CONFIDENCE);
    terminal::inform(&format!(
        "reliability: {} in the model, {} observed ({} of {})",
        readable(model),
        readable(observed.succeeded as f64 / observed.finished as f64),
        observed.succeeded,
        observed.finished
    ));
    if !(low - 1e-9..=high + 1e-9).contains(&model) {
        terminal::warn(
            "the model and the observed executions disagree beyond chance: failures may depend on each other, or the workflow has changed",
        );
    }
    Ok(fit)
}

/// The reliability under the plain frequencies. A Task without a number was never run, so any will
/// do.
fn model(job: &Job, counts: &Counts, lacking: &[&str]) -> Option<f64> {
    let learnt = |base: &str| {
        job.language.config(&sidecar_history::configuration(base, counts, None).ok()?).ok()
    };
    let mut config = learnt(job.config.text()).or_else(|| learnt(""))?;
    job.excerpt.complete(&mut config);
    lacking
        .iter()
        .try_for_each(|&task| config.set(&Parameter::Success(task.to_owned()), "1"))
        .ok()?;
    let mut options = job.options;
    options.only = Some(Analysis::Reliability);
    Session::new(Engine::Salsa, job.language.clone(), job.excerpt.text(), config, options)
        .verify()
        .0
        .reliability?
        .value
}

fn list(heading: &str, names: Vec<&str>) {
    let more = (names.len() > MAX_NAMES).then(|| format!("{} more", names.len() - MAX_NAMES));
    let shown: Vec<String> =
        names.iter().take(MAX_NAMES).map(|name| quoted(name)).chain(more).collect();
    if !shown.is_empty() {
        terminal::inform(&format!("{heading}: {}", series(&shown, "and")));
    }
}
