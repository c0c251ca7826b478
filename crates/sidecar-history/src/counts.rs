//! What the states of executions did.

use std::{collections::BTreeMap, iter::Sum};

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sidecar_model::Config;

use crate::{
    event::{Event, Kind, NameId, StateType},
    lengths::{Attempts, Lengths},
    record::Names,
};

const TIMEOUT: &str = "States.Timeout";
const HEARTBEAT_TIMEOUT: &str = "States.HeartbeatTimeout";
const RUNTIME: &str = "States.Runtime";

/// Values by name, in the order in which they were first seen.
type ByName<T> = IndexMap<String, T, FxBuildHasher>;

/// The finished attempts of one Task, retries included.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TaskCounts {
    /// How many there were.
    pub attempts: u64,
    /// How many failed with each error.
    pub errors: ByName<u64>,
    /// Their total time, from being scheduled.
    pub seconds: f64,
    /// Those that did not time out.
    answered: Attempts,
    pub(crate) answered_lengths: Lengths,
    /// Those with `States.Timeout`, by their length to the nearest second.
    timed_out: BTreeMap<u64, Attempts>,
    missed_heartbeats: Attempts,
}

impl TaskCounts {
    /// The mean length of the attempts that did not time out. The definition says how long the
    /// others take.
    pub fn usual_seconds(&self) -> Option<f64> {
        self.answered.mean()
    }

    /// The mean length of the attempts that missed a heartbeat.
    pub fn heartbeat_seconds(&self) -> Option<f64> {
        self.missed_heartbeats.mean()
    }

    /// For a Task with a heartbeat and this `timeout`: takes the attempts that timed out before
    /// that to have missed a heartbeat. AWS records both as `States.Timeout`.
    pub fn find_missed_heartbeats(&mut self, timeout: Option<f64>) {
        let in_full = self.timed_out.split_off(&timeout.map_or(u64::MAX, |seconds| seconds as u64));
        for early in std::mem::replace(&mut self.timed_out, in_full).into_values() {
            self.missed_heartbeats.add(early);
            *entry(&mut self.errors, HEARTBEAT_TIMEOUT) += early.count;
            *entry(&mut self.errors, TIMEOUT) -= early.count;
        }
        self.errors.retain(|_, count| *count > 0);
    }

    fn add_attempt(&mut self, error: Option<&str>, seconds: f64) {
        self.attempts += 1;
        self.seconds += seconds;
        let alike = match error {
            Some(TIMEOUT) => self.timed_out.entry(seconds.round() as u64).or_default(),
            Some(HEARTBEAT_TIMEOUT) => &mut self.missed_heartbeats,
            _ => {
                self.answered_lengths.add(seconds);
                &mut self.answered
            }
        };
        alike.add(Attempts { count: 1, seconds });
        if let Some(error) = error {
            *entry(&mut self.errors, error) += 1;
        }
    }

    fn absorb(&mut self, other: Self) {
        self.attempts += other.attempts;
        self.seconds += other.seconds;
        add_counts(&mut self.errors, other.errors);
        self.answered.add(other.answered);
        self.answered_lengths.absorb(other.answered_lengths);
        self.missed_heartbeats.add(other.missed_heartbeats);
        for (length, attempts) in other.timed_out {
            self.timed_out.entry(length).or_default().add(attempts);
        }
    }

    /// How many attempts did not fail.
    pub fn successes(&self) -> u64 {
        self.attempts - self.errors.values().sum::<u64>()
    }
}

/// The runs of one Map.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct MapCounts {
    /// How many there were.
    pub runs: u64,
    /// The sum of their lengths.
    pub items: u64,
}

/// Executions that ran to their end. One that was aborted from outside is not among them.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Outcomes {
    /// How many there were.
    pub finished: u64,
    /// How many of those succeeded.
    pub succeeded: u64,
}

/// All that was learnt.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Counts {
    /// By Task.
    pub tasks: ByName<TaskCounts>,
    /// How often each Choice went to each target.
    pub choices: ByName<ByName<u64>>,
    /// By Map. A distributed one does not record its length.
    pub maps: ByName<MapCounts>,
    /// How often each state was entered.
    pub entered: ByName<u64>,
    /// By the state that they start at, which tells machines apart.
    pub outcomes: ByName<Outcomes>,
    /// The records that were events.
    pub events: u64,
    /// The executions that were counted.
    pub executions: u64,
    /// Those of them whose start or end is missing.
    pub cut_off: u64,
    /// Those of them that a log gave.
    pub logged: u64,
    /// Those that were given again, and not counted again.
    pub repeated: u64,
    /// Those of which a log has only errors. They are not counted.
    pub errors_only: u64,
}

/// What was learnt of one state machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Machine {
    /// `None` for histories, which do not name their machine.
    pub arn: Option<String>,
    /// What its executions did.
    pub counts: Counts,
}

impl Machine {
    /// The last part of its ARN.
    pub fn name(&self) -> Option<&str> {
        self.arn.as_deref()?.rsplit(':').next()
    }
}

impl Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut all = Self::default();
        for part in parts {
            for (name, task) in part.tasks {
                all.tasks.entry(name).or_default().absorb(task);
            }
            for (name, targets) in part.choices {
                add_counts(all.choices.entry(name).or_default(), targets);
            }
            for (name, map) in part.maps {
                let total = all.maps.entry(name).or_default();
                total.runs += map.runs;
                total.items = total.items.saturating_add(map.items);
            }
            for (name, outcomes) in part.outcomes {
                let total = all.outcomes.entry(name).or_default();
                total.finished += outcomes.finished;
                total.succeeded += outcomes.succeeded;
            }
            add_counts(&mut all.entered, part.entered);
            all.events += part.events;
            all.executions += part.executions;
            all.cut_off += part.cut_off;
            all.logged += part.logged;
            all.repeated += part.repeated;
            all.errors_only += part.errors_only;
        }
        all
    }
}

fn add_counts(totals: &mut ByName<u64>, more: ByName<u64>) {
    for (name, count) in more {
        *totals.entry(name).or_default() += count;
    }
}

/// An attempt that is under way. Its outcome names no state, so this is handed on from event to
/// event.
#[derive(Clone, Copy)]
struct Attempt {
    task: NameId,
    scheduled_micros: i64,
    /// If it has a heartbeat, the seconds after which it times out in any case.
    heartbeat_until: Option<u64>,
}

fn entry<'a, T: Default>(map: &'a mut ByName<T>, name: &str) -> &'a mut T {
    let index =
        map.get_index_of(name).unwrap_or_else(|| map.insert_full(name.to_owned(), T::default()).0);
    &mut map[index]
}

impl Counts {
    /// Counts what the states did. `events` are in order, and some may be missing.
    pub(crate) fn add_states(&mut self, events: &[Event], names: &Names) {
        let index_of = |id: u32| {
            let guess = id.wrapping_sub(events[0].id) as usize;
            events
                .get(guess)
                .filter(|event| event.id == id)
                .map(|_| guess)
                .or_else(|| events.binary_search_by_key(&id, |event| event.id).ok())
        };
        let mut attempts: Vec<Option<Attempt>> = vec![None; events.len()];
        for (index, event) in events.iter().enumerate() {
            let before = index_of(event.previous);
            let attempt = before.and_then(|earlier| attempts[earlier]);
            let previous = before.map(|earlier| (events[earlier].kind, events[earlier].name));
            match (event.kind, event.name, previous) {
                (Kind::Entered(kind), Some(name), _) => {
                    *entry(&mut self.entered, names.get(name)) += 1;
                    attempts[index] = (kind == StateType::Task).then_some(Attempt {
                        task: name,
                        scheduled_micros: event.micros,
                        heartbeat_until: None,
                    });
                    if let Some((Kind::ChoiceExited, Some(choice))) = previous {
                        *entry(entry(&mut self.choices, names.get(choice)), names.get(name)) += 1;
                    }
                }
                (Kind::Scheduled, ..) => {
                    attempts[index] = attempt.map(|attempt| Attempt {
                        scheduled_micros: event.micros,
                        heartbeat_until: event.number,
                        ..attempt
                    })
                }
                (Kind::UnderWay, ..) => attempts[index] = attempt,
                (Kind::Succeeded | Kind::Failed | Kind::TimedOut, error, _)
                    if let Some(Attempt { task, scheduled_micros, heartbeat_until }) = attempt =>
                {
                    let was_scheduled =
                        matches!(previous, Some((Kind::Scheduled | Kind::UnderWay, _)));
                    let micros =
                        if was_scheduled { (event.micros - scheduled_micros).max(0) } else { 0 };
                    let seconds = micros as f64 / 1e6;
                    let unnamed =
                        if event.kind == Kind::TimedOut { TIMEOUT } else { "States.TaskFailed" };
                    let mut error = error.map_or(unnamed, |error| names.get(error));
                    if error == TIMEOUT
                        && heartbeat_until.is_some_and(|timeout| (seconds.round() as u64) < timeout)
                    {
                        error = HEARTBEAT_TIMEOUT;
                    }
                    let has_failed = event.kind != Kind::Succeeded;
                    entry(&mut self.tasks, names.get(task))
                        .add_attempt(has_failed.then_some(error), seconds);
                    if has_failed {
                        attempts[index] = attempt;
                    }
                }
                (Kind::MapStarted, _, Some((Kind::Entered(StateType::Map), Some(map))))
                    if let Some(length) = event.number =>
                {
                    let is_distributed = || {
                        events[index..].iter().any(|later| {
                            later.previous == event.id && later.kind == Kind::MapRunStarted
                        })
                    };
                    if length > 0 || !is_distributed() {
                        let counts = entry(&mut self.maps, names.get(map));
                        counts.runs += 1;
                        counts.items = counts.items.saturating_add(length);
                    }
                }
                (
                    Kind::ExecutionFailed | Kind::ScopeFailed,
                    error,
                    Some((Kind::Entered(StateType::Choice), Some(choice))),
                ) if error.map_or(event.kind == Kind::ScopeFailed, |error| {
                    [RUNTIME, Config::NO_CHOICE_MATCHED].contains(&names.get(error))
                }) =>
                {
                    *entry(
                        entry(&mut self.choices, names.get(choice)),
                        Config::NO_CHOICE_MATCHED,
                    ) += 1;
                }
                _ => {}
            }
        }
    }

    /// Counts how an execution ended, before any redrive.
    pub(crate) fn add_execution(&mut self, events: &[Event], names: &Names, is_child: bool) {
        let end =
            events.iter().find(|event| event.kind.ends_execution()).filter(|_| events[0].id == 1);
        let first = events
            .iter()
            .find_map(|event| event.name.filter(|_| matches!(event.kind, Kind::Entered(_))));
        self.executions += 1;
        self.cut_off += u64::from(end.is_none());
        if let Some((end, first)) =
            end.zip(first).filter(|(end, _)| end.kind != Kind::ExecutionAborted && !is_child)
        {
            let outcomes = entry(&mut self.outcomes, names.get(first));
            outcomes.finished += 1;
            outcomes.succeeded += u64::from(end.kind == Kind::ExecutionSucceeded);
        }
    }
}
