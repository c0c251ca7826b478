//! Every order in which the steps of a workflow can happen. Each branch and item has its own clock.

use std::collections::HashSet;

use serde_json::Value;

use super::{OUTCOMES, choose, first_match, generator::Property, list, retry};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Phase<'a> {
    Ready,
    InFlight(Option<&'a str>),
    Waiting,
    BackingOff,
    Stopped,
    /// With the items that have not started or have failed, and the error that it will raise.
    Nested(Vec<Thread<'a>>, usize, u64, Option<&'a str>),
    Ended(Option<&'a str>),
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Thread<'a> {
    state: &'a str,
    phase: Phase<'a>,
    counter: u64,
    retries: [u64; 2],
    clock: u64,
}

/// A step's labels, the most specific first, and the thread after it.
type Steps<'a> = Vec<(Vec<String>, Thread<'a>)>;

/// `None` if there are too many interleavings to try.
pub(super) fn holds(workflow: &Value, property: &Property) -> Option<bool> {
    let limit = workflow["TimeoutSeconds"].as_u64().unwrap_or(u64::MAX);
    let mut pending = vec![(start(workflow, 0, 0), false, 0), (start(workflow, 0, 0), true, 0)];
    let mut seen = HashSet::new();
    while let Some((thread, flag, location)) = pending.pop() {
        let has_expired = thread.latest() > limit;
        if (has_expired || matches!(thread.phase, Phase::Ended(_)))
            && !property.finals.contains(&location)
        {
            return Some(false);
        }
        for (labels, mut after) in
            if has_expired { thread.aborts() } else { thread.steps(workflow, flag) }
        {
            let label =
                labels.iter().find_map(|label| property.labels.iter().position(|own| own == label));
            let Some(location) =
                label.map_or(Some(location), |label| property.moves[location][label])
            else {
                return Some(false);
            };
            if limit == u64::MAX {
                after.forget_time();
            }
            pending.extend(
                seen.insert((after.clone(), flag, location)).then_some((after, flag, location)),
            );
        }
        if seen.len() > 20_000 {
            return None;
        }
    }
    Some(true)
}

fn start(scope: &Value, counter: u64, clock: u64) -> Thread<'_> {
    Thread {
        state: scope["StartAt"].as_str().unwrap(),
        phase: Phase::Ready,
        counter,
        retries: [0, 0],
        clock,
    }
}

impl<'a> Thread<'a> {
    fn latest(&self) -> u64 {
        let Phase::Nested(children, ..) = &self.phase else { return self.clock };
        children.iter().map(Self::latest).fold(self.clock, u64::max)
    }

    fn forget_time(&mut self) {
        self.clock = 0;
        if let Phase::Nested(children, ..) = &mut self.phase {
            children.iter_mut().for_each(Self::forget_time);
        }
    }

    fn at(&self, phase: Phase<'a>, seconds: u64) -> Self {
        Self { phase, clock: self.clock + seconds, ..*self }
    }

    /// Only a Task's label can be watched, so other states need not be told apart.
    fn aborts(&self) -> Steps<'a> {
        match &self.phase {
            Phase::Ready | Phase::InFlight(_) => {
                vec![(vec![format!("{}=aborted", self.state)], self.at(Phase::Stopped, 0))]
            }
            Phase::Nested(children, ..) => (0..children.len())
                .flat_map(|index| self.with_child(index, children[index].aborts()))
                .collect(),
            _ => Vec::new(),
        }
    }

    fn with_child(&self, index: usize, steps: Steps<'a>) -> Steps<'a> {
        let replaced = |(labels, child)| {
            let mut parent = self.clone();
            if let Phase::Nested(children, ..) = &mut parent.phase {
                children[index] = child;
            }
            (labels, parent)
        };
        steps.into_iter().map(replaced).collect()
    }

    fn steps(&self, scope: &'a Value, flag: bool) -> Steps<'a> {
        let state = &scope["States"][self.state];
        let silent = |thread| vec![(Vec::new(), thread)];
        match (&self.phase, state["Type"].as_str().unwrap()) {
            (Phase::Stopped | Phase::Ended(_), _) => Vec::new(),
            (Phase::BackingOff, _) => silent(self.at(Phase::Ready, 0)),
            (Phase::Waiting, _) => silent(self.finished(state, None)),
            (Phase::InFlight(error), _) => {
                let outcomes =
                    error.iter().copied().chain([if error.is_some() { "false" } else { "true" }]);
                let labels = outcomes
                    .map(|outcome| format!("{}={outcome}", self.state))
                    .chain([self.state.to_owned()]);
                vec![(labels.collect(), self.finished(state, *error))]
            }
            (Phase::Nested(..), _) => self.nested_steps(state, flag),
            (_, "Task") => {
                let timeout = state["TimeoutSeconds"].as_u64();
                let mut steps = Steps::new();
                for (error, _) in OUTCOMES {
                    let least = timeout.filter(|_| error == Some("States.Timeout")).unwrap_or(0);
                    for seconds in least..=timeout.unwrap_or(2) {
                        steps.extend(silent(self.at(Phase::InFlight(error), seconds)));
                    }
                }
                steps
            }
            (_, "Wait") => silent(self.at(Phase::Waiting, state["Seconds"].as_u64().unwrap())),
            (_, "Choice") => {
                let (state, counter) = choose(state, self.counter, flag);
                silent(Self { state, counter, ..self.clone() })
            }
            (_, "Parallel" | "Map") => {
                let branches = list(&state["Branches"])
                    .iter()
                    .map(|branch| start(branch, self.counter, self.clock));
                silent(
                    self.at(
                        Phase::Nested(branches.collect(), list(&state["Items"]).len(), 0, None),
                        0,
                    ),
                )
            }
            _ => silent(self.finished(state, state["Error"].as_str())),
        }
    }

    fn nested_steps(&self, state: &'a Value, flag: bool) -> Steps<'a> {
        let Phase::Nested(children, unstarted, failed, error) = self.phase.clone() else {
            return Vec::new();
        };
        let is_over = |child: &&Self| matches!(child.phase, Phase::Ended(_));
        let (running, mut steps) =
            (children.len() - children.iter().filter(is_over).count(), Steps::new());
        let at_once =
            state["MaxConcurrency"].as_u64().filter(|&most| most > 0).unwrap_or(40) as usize;
        if error.is_some() || running + unstarted == 0 {
            steps.push((
                Vec::new(),
                Self { clock: self.latest(), ..self.clone() }.finished(state, error),
            ));
        }
        if error.is_some() {
            steps.extend(self.aborts());
        } else if unstarted > 0 && running < at_once {
            // It takes the place of the item that ended first, unless there is room from the start.
            let mut ends: Vec<u64> =
                children.iter().filter(is_over).map(|child| child.clock).collect();
            ends.sort_unstable();
            let clock =
                children.len().checked_sub(at_once).map_or(self.clock, |earlier| ends[earlier]);
            let children =
                [&children[..], &[start(&state["ItemProcessor"], self.counter, clock)]].concat();
            steps.push((
                Vec::new(),
                self.at(Phase::Nested(children, unstarted - 1, failed, None), 0),
            ));
        }
        for (index, child) in children.iter().enumerate() {
            let scope = state.get("ItemProcessor").unwrap_or_else(|| &state["Branches"][index]);
            for (labels, mut after) in self.with_child(index, child.steps(scope, flag)) {
                if let Phase::Nested(children, _, failed, error) = &mut after.phase
                    && let Phase::Ended(Some(raised)) = children[index].phase
                {
                    *failed += 1;
                    let earlier = *error;
                    *error = match state["ToleratedFailureCount"].as_u64() {
                        Some(most) => {
                            (*failed > most).then_some("States.ExceedToleratedFailureThreshold")
                        }
                        None => Some(raised),
                    };
                    // Either of two errors may win.
                    let kept = earlier
                        .map(|_| Phase::Nested(children.clone(), unstarted, *failed, earlier));
                    steps.extend(kept.map(|phase| (labels.clone(), self.at(phase, 0))));
                }
                steps.push((labels, after));
            }
        }
        steps
    }

    /// After an attempt.
    fn finished(&self, state: &'a Value, error: Option<&'a str>) -> Self {
        let mut retries = self.retries;
        if let Some(delay) = error.and_then(|error| retry(state, error, &mut retries)) {
            return Self { retries, ..self.at(Phase::BackingOff, delay) };
        }
        let next = error.map_or(Some(state), |error| {
            first_match(&state["Catch"], error).map(|index| &state["Catch"][index])
        });
        match next.and_then(|own| own["Next"].as_str()) {
            Some(state) => Self { state, retries: [0, 0], ..self.at(Phase::Ready, 0) },
            None => Self { retries: [0, 0], ..self.at(Phase::Ended(error), 0) },
        }
    }
}
