//! Checks a report against the runs that the enumerator lists.

use std::collections::BTreeMap;

use sidecar::{Options, Reliability, Report, StepKind, Subject};

use super::{
    Program,
    enumerator::Enumerator,
    watcher::{Watcher, watchers},
    worlds::{Status, World, Worlds},
};
use crate::assert_close;

/// False if the program has too many runs to list.
pub(super) fn confirm(
    program: &Program,
    config: &toml::Table,
    options: &Options,
    subject: Subject<'_>,
    report: &Report,
) -> bool {
    for watcher in watchers(config).iter().filter(|_| options.unroll.is_none()) {
        if let Some(runs) = Enumerator::new(program, config, Some(watcher)).runs() {
            confirm_property(watcher, &runs, subject, report);
        }
    }
    let enumerator = Enumerator::new(program, config, None);
    let Some(mut runs) = enumerator.runs() else { return false };
    runs.0.retain(|world, _| world.status != Status::Discarded);
    let kept = runs.total(|_| 1.0);
    let has_error =
        |words: &str| report.diagnostics.iter().any(|error| error.message.contains(words));
    if kept == 0.0 {
        assert!(has_error("no run is left"), "{report:#?}");
        return true;
    }
    for weight in runs.0.values_mut() {
        *weight /= kept;
    }
    runs.0.retain(|_, weight| *weight > 0.0);
    let ending = Worlds(runs.0.clone().into_iter().filter(|(world, _)| succeeds(world)).collect());
    let answers: Vec<_> = program
        .queries
        .iter()
        .map(|(name, query)| (name, enumerator.answers(query, &ending)))
        .collect();
    if answers.iter().any(|(_, answers)| answers.0.keys().any(|world| !succeeds(world))) {
        assert!(has_error("has no value in some runs"), "{report:#?}");
        return true;
    }

    let found = report.reliability.as_ref().unwrap_or_else(|| panic!("{report:#?}"));
    let failure = runs.total(|world| f64::from(!succeeds(world)));
    assert_near(found.value.unwrap(), ending.total(|_| 1.0));
    assert_near(found.unreliability.unwrap(), failure);
    let at_sites: f64 = subject.failure_sites().unwrap().iter().map(|site| site.probability).sum();
    assert_near(at_sites + found.nontermination.unwrap(), failure);
    confirm_costs(found, &runs, options);
    assert_eq!(found.queries.len(), answers.len());
    for (name, answers) in answers {
        let query = found.queries.iter().find(|query| query.name == *name).unwrap();
        let whole = answers.total(|_| 1.0);
        assert_eq!(query.distribution.len(), answers.0.len(), "{query:?}");
        for (&(value, share), (world, weight)) in query.distribution.iter().zip(&answers.0) {
            assert_eq!(value, world.time);
            assert_near(share, weight / whole);
        }
    }
    true
}

fn confirm_costs(found: &Reliability, runs: &Worlds<'_>, options: &Options) {
    let amount = |cost: &str, world: &World<'_>| {
        if cost == "time" { world.time as f64 } else { world.cents as f64 / 100.0 }
    };
    for (cost, &mean) in &found.costs {
        assert_near(mean, runs.total(|world| amount(cost, world)));
        assert_eq!(found.percentiles.contains_key(cost), options.percentiles, "{cost}");
        let mut shares = BTreeMap::<u64, f64>::new();
        for (world, weight) in &runs.0 {
            *shares.entry(amount(cost, world).to_bits()).or_default() += weight;
        }
        for (percentile, found) in found.percentiles.get(cost).iter().flat_map(|all| all.iter()) {
            let mut ended = 0.0;
            let reached = shares.iter().find(|&(_, share)| {
                ended += share;
                ended >= percentile.share() - 1e-9
            });
            assert_close(found.unwrap(), f64::from_bits(*reached.unwrap().0));
        }
    }
    for deadline in &found.deadlines {
        let meets = |world: &World<'_>| {
            succeeds(world) && amount(&deadline.cost, world) <= deadline.at_most
        };
        assert_near(deadline.probability, runs.total(|world| f64::from(meets(world))));
    }
}

/// The calls that a counterexample shows must be how some run begins.
fn confirm_property(watcher: &Watcher, runs: &Worlds<'_>, subject: Subject<'_>, report: &Report) {
    let violates = |world: &&World<'_>| {
        let mut events = world.events.iter();
        let end = events.try_fold(&*watcher.initial, |at, &(function, target, result)| {
            watcher.after(at, function, target, result)
        });
        end.is_none_or(|end| succeeds(world) && !watcher.may_end_at(end))
            || watcher.name == "assertions" && world.has_refuted
    };
    let holds = !runs.0.keys().any(|world| violates(&world));
    let verdict = report.safety.iter().find(|verdict| verdict.name == watcher.name);
    assert_eq!(verdict.is_none_or(|verdict| verdict.holds), holds, "{}", watcher.name);
    let Some(run) = subject.counterexample(&watcher.name) else {
        return assert!(holds, "no counterexample for {}", watcher.name);
    };
    let calls = run.steps.iter().filter(|step| step.kind == StepKind::Call);
    let named = calls
        .map(|step| (step.text.trim_end_matches("()").rsplit(' ').next().unwrap(), step.failed));
    let shown: Vec<_> = named.filter(|(function, _)| watcher.names(function)).collect();
    let begins = |world: &World<'_>| {
        let events = world.events.iter().map(|&(function, _, result)| (function, result.is_none()));
        events.take(shown.len()).eq(shown.iter().copied())
    };
    assert!(runs.0.keys().filter(violates).any(begins), "{run:#?}");
}

fn succeeds(world: &World<'_>) -> bool {
    world.status == Status::Running
}

/// The enumerator drops the last runs of a loop, which shows in a number that is itself tiny.
#[track_caller]
fn assert_near(found: f64, expected: f64) {
    if (found - expected).abs() > 1e-17 {
        assert_close(found, expected);
    }
}
