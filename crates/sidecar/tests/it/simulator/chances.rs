//! Every run of a workflow, with its probability.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{OUTCOMES, attempt_seconds, choose, first_match, list, retry};

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Run {
    /// Where it is, or ends.
    pub(super) state: String,
    pub(super) error: Option<String>,
    /// Seconds, events and transitions.
    pub(super) usage: [u64; 3],
    pub(super) is_cut: bool,
    counter: u64,
    retries: [u64; 2],
    failed_items: u64,
}

type Runs = BTreeMap<Run, f64>;

impl Run {
    fn using(mut self, more: [u64; 3]) -> Self {
        (0..3).for_each(|part| self.usage[part] += more[part]);
        self
    }
}

pub(super) fn runs(workflow: &Value) -> Runs {
    let ends = scope(workflow, 0, workflow["TimeoutSeconds"].as_u64().unwrap_or(u64::MAX));
    ends.into_iter().map(|(run, chance)| (run.using([0, 2, 2]), chance)).collect()
}

fn scope(scope: &Value, counter: u64, limit: u64) -> Runs {
    let start =
        Run { state: scope["StartAt"].as_str().unwrap().to_owned(), counter, ..Run::default() };
    let (mut running, mut ends) = (Runs::from([(start, 1.0)]), Runs::new());
    while !running.is_empty() {
        for (run, chance) in std::mem::take(&mut running) {
            let state = &scope["States"][&run.state];
            // A Parallel or a Map says once, after its last attempt, whether it succeeded.
            let has_scopes = state["Type"] == "Parallel" || state["Type"] == "Map";
            let once = if run.retries == [0, 0] { 1 + u64::from(has_scopes) } else { 0 };
            let entered = run.clone().using([0, once, 1]);
            let is_aborted_on_failure =
                scope.get("QueryLanguage").is_none() && state["Type"] != "Fail";
            for (attempt, share) in attempt(state, run.counter) {
                let mut run =
                    Run { counter: attempt.counter, ..entered.clone().using(attempt.usage) };
                let error = attempt.error.as_deref();
                let delay = error.and_then(|error| retry(state, error, &mut run.retries));
                let next = match error {
                    _ if delay.is_some() => Some(run.state.clone()),
                    Some(error) => first_match(&state["Catch"], error)
                        .map(|index| state["Catch"][index]["Next"].as_str().unwrap().to_owned()),
                    None if state["Type"] == "Choice" => Some(attempt.state),
                    None => state["Next"].as_str().map(str::to_owned),
                };
                run = run.using([
                    delay.unwrap_or(0),
                    u64::from(
                        delay.is_none()
                            && (next.is_some() || error.is_none() || is_aborted_on_failure),
                    ),
                    0,
                ]);
                run.retries = if delay.is_some() { run.retries } else { [0, 0] };
                let (list, run) = match next {
                    _ if run.usage[0] > limit => (
                        &mut ends,
                        Run {
                            usage: [limit, 0, 0],
                            error: Some("States.Timeout".to_owned()),
                            is_cut: true,
                            ..run
                        },
                    ),
                    Some(state) => (&mut running, Run { state, ..run }),
                    None => (&mut ends, Run { error: attempt.error, ..run }),
                };
                *list.entry(run).or_default() += chance * share;
            }
        }
    }
    ends
}

fn attempt(state: &Value, counter: u64) -> Vec<(Run, f64)> {
    let plain = |error: Option<&str>, usage| Run {
        error: error.map(str::to_owned),
        usage,
        counter,
        ..Run::default()
    };
    let together = |first: Runs, second: &Runs, is_sequence: bool| {
        let mut both = Runs::new();
        for ((one, chance), (other, share)) in
            first.iter().flat_map(|one| second.iter().map(move |other| (one, other)))
        {
            let mut run = one.clone().using(other.usage);
            run.usage[0] =
                if is_sequence { run.usage[0] } else { one.usage[0].max(other.usage[0]) };
            (run.error, run.failed_items) = (
                one.error.clone().or(other.error.clone()),
                one.failed_items + u64::from(other.error.is_some()),
            );
            *both
                .entry(if is_sequence && one.error.is_some() { one.clone() } else { run })
                .or_default() += chance * share;
        }
        both
    };
    match state["Type"].as_str().unwrap() {
        "Task" => OUTCOMES
            .map(|(error, chance)| (plain(error, [attempt_seconds(state, error), 3, 0]), chance))
            .into(),
        "Choice" => {
            let run = |(next, counter): (&str, u64)| {
                (Run { state: next.to_owned(), counter, ..Run::default() }, 0.5)
            };
            [false, true].map(|flag| run(choose(state, counter, flag))).into()
        }
        "Parallel" => {
            let branches =
                list(&state["Branches"]).iter().map(|branch| scope(branch, counter, u64::MAX));
            branches
                .fold([(plain(None, [0, 1, 0]), 1.0)].into(), |all, branch| {
                    together(all, &branch, false)
                })
                .into_iter()
                .collect()
        }
        "Map" => {
            let tolerated = state["ToleratedFailureCount"].as_u64();
            let mut item = Runs::new();
            for (run, chance) in scope(&state["ItemProcessor"], counter, u64::MAX) {
                let [seconds, events, transitions] = run.usage;
                let usage = if tolerated.is_some() {
                    [seconds, 0, transitions + 1]
                } else {
                    [seconds, events + 2, transitions]
                };
                *item.entry(plain(run.error.as_deref(), usage)).or_default() += chance;
            }
            let none = [(plain(None, [0, if tolerated.is_some() { 3 } else { 1 }, 0]), 1.0)].into();
            let all = list(&state["Items"])
                .iter()
                .fold(none, |all, _| together(all, &item, state["MaxConcurrency"] == 1));
            let judged = |(run, chance): (Run, f64)| match tolerated {
                Some(most) => (
                    plain(
                        (run.failed_items > most)
                            .then_some("States.ExceedToleratedFailureThreshold"),
                        run.usage,
                    ),
                    chance,
                ),
                None => (run, chance),
            };
            all.into_iter().map(judged).collect()
        }
        _ => vec![(
            plain(state["Error"].as_str(), [state["Seconds"].as_u64().unwrap_or(0), 0, 0]),
            1.0,
        )],
    }
}
