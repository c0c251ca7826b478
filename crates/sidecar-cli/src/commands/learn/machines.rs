//! Picks the one state machine to learn from, since a log group may hold the events of several.

use sidecar::wording::{counted, quoted, series};
use sidecar_history::{Counts, Machine};

use crate::{
    args::Learn,
    failure::{Failure, Result},
    job::Job,
    output::terminal,
};

/// The counts of the machine that `--from` names, or else of the only one that can be meant.
pub(super) fn choose(
    mut machines: Vec<Machine>,
    args: &Learn,
    job: Option<&Job>,
) -> Result<Counts> {
    let names = names(&machines);
    let refusal = |message: String| {
        Failure::error(&args.histories[0], message)
            .with_help("pick one with `--from`, by its name or its ARN")
    };
    if names.is_empty() || names.len() == 1 && args.from.is_none() {
        // A history names no machine, so it is taken to be of the one that the log has.
        return Ok(machines.into_iter().map(|machine| machine.counts).sum());
    }
    let all = series(&names, "and");
    let total: u64 = machines.iter().map(|machine| machine.counts.executions).sum();
    if let Some(wanted) = &args.from {
        machines.retain(|machine| {
            machine.name() == Some(wanted) || machine.arn.as_ref() == Some(wanted)
        });
        if machines.is_empty() {
            return Err(refusal(format!(
                "the input has no execution of {}, only of {all}",
                quoted(wanted)
            )));
        }
    } else if let Some(job) = job {
        narrow_to(job, &mut machines);
    }
    let Ok([chosen]) = <[Machine; 1]>::try_from(machines) else {
        return Err(refusal(format!("the input has executions of several state machines: {all}")));
    };
    let others = counted((total - chosen.counts.executions) as usize, "other execution");
    terminal::inform(&format!(
        "took {}, and left out {others}",
        quoted(chosen.name().unwrap_or_default())
    ));
    Ok(chosen.counts)
}

/// Keeps the machines that have the workflow's name, or if none has, those that start as it does.
fn narrow_to(job: &Job, machines: &mut Vec<Machine>) {
    let file_name = job.path().file_name().unwrap_or_default().to_string_lossy();
    let own_name = job.excerpt.name.as_deref().or(file_name.split('.').next()).unwrap_or_default();
    let is_namesake =
        |machine: &Machine| machine.name().is_some_and(|name| name.eq_ignore_ascii_case(own_name));
    if machines.iter().any(is_namesake) {
        machines.retain(is_namesake);
        return;
    }
    let diagram = job.start(sidecar::Engine::Salsa).subject().diagram().unwrap_or_default();
    let Some(start) = diagram.states.get(diagram.start) else { return };
    machines.retain(|machine| {
        machine.arn.is_some() && machine.counts.outcomes.contains_key(&start.name)
    });
}

/// Each machine by its name, or by its ARN if another has that name too.
fn names(machines: &[Machine]) -> Vec<String> {
    let mut names = Vec::new();
    for machine in machines {
        let namesakes = machines.iter().filter(|other| other.name() == machine.name()).count();
        names.extend(
            if namesakes > 1 { machine.arn.as_deref() } else { machine.name() }.map(quoted),
        );
    }
    names
}
