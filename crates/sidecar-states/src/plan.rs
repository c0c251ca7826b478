//! A scope with its data unfolded: a state is one node for each thing that can be known when it is entered.
//!
//! Only what a later state reads is kept, so a workflow that fixes nothing has one node for each state.

mod choice;
mod needs;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

pub(crate) use self::needs::{Needs, Outline};
use crate::{
    data::{Condition, Expr, Facts},
    definition::{JumpId, Kind, Pattern, State, Task},
    handlers::{HEARTBEAT_TIMEOUT, TIMEOUT},
    time::{Time, TimeRange},
};

/// With more nodes than this, besides one for each state, less is remembered.
const MAX_EXTRA_NODES: usize = 40_000;
const MAX_CASES_OF_AN_ENTRY: usize = 16;

/// How much of the data is followed. Each level has all that those before it have.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Recall {
    Nothing,
    /// The values that the definition fixes.
    Fixed,
    /// What tests have shown.
    Tested,
    /// A field that nested scopes test is one value to them all, and afterwards.
    Shared,
}

/// What the data makes of a state.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Given {
    /// A Wait's length, or a Task's timeout.
    pub(crate) length: Option<Time>,
    pub(crate) heartbeat: Option<Time>,
    pub(crate) items: Option<u64>,
    /// What nested scopes start with.
    pub(crate) entry: Facts,
    /// The ways that a Choice can go, in order. `None` is to match nothing.
    pub(crate) picks: Vec<Option<JumpId>>,
}

impl Given {
    /// How long an attempt lasts if it ends with `error` and that is a timeout which the Task has.
    /// The inner `None` is a length that is not known.
    pub(crate) fn timeout(&self, state: &State, error: Option<&str>) -> Option<Option<Time>> {
        let Kind::Task(task) = &state.kind else { return None };
        let whole = task.timeout.as_ref().map(|_| self.length);
        let heartbeat = task.heartbeat.as_ref().map(|_| self.heartbeat);
        match error? {
            TIMEOUT => whole.or(heartbeat),
            HEARTBEAT_TIMEOUT => heartbeat.or(whole),
            _ => None,
        }
    }

    /// How long an attempt of `task` that ends with `error` can take, if it `usually` takes so long.
    pub(crate) fn attempt_range(&self, task: &Task, error: Option<&str>, usually: Time) -> TimeRange {
        let most = match (&task.timeout, &task.heartbeat, task.pattern) {
            (Some(_), ..) => self.length,
            (None, None, Pattern::Request) => Some(usually),
            (None, Some(_), Pattern::Request) => self.heartbeat,
            // Heartbeats can keep it alive for any time.
            (None, ..) => None,
        };
        // AWS records a missed heartbeat as a timeout, so either error can come as early as that.
        let earliest_timeout = match (&task.heartbeat, &task.timeout) {
            (None, None) => None,
            (None, Some(_)) => Some(self.length.unwrap_or_default()),
            (Some(_), None) => Some(self.heartbeat.unwrap_or_default()),
            (Some(_), Some(_)) => Some(self.heartbeat.min(self.length).unwrap_or_default()),
        };
        match earliest_timeout {
            Some(least) if matches!(error, Some(TIMEOUT | HEARTBEAT_TIMEOUT)) => TimeRange { least, most },
            _ => TimeRange { least: Time::ZERO, most: most.map(|most| most.max(usually)) },
        }
    }
}

pub(crate) struct Way {
    pub(crate) jump: JumpId,
    pub(crate) to: usize,
    /// It steps a counter whose value is not known.
    pub(crate) counts_blindly: bool,
}

pub(crate) struct Node {
    pub(crate) state: usize,
    pub(crate) given: Given,
    pub(crate) ways: Vec<Way>,
}

impl Node {
    pub(crate) fn targets(&self, jump: JumpId) -> impl Iterator<Item = usize> {
        let first = self.ways.partition_point(|way| way.jump < jump);
        self.ways[first..].iter().take_while(move |way| way.jump == jump).map(|way| way.to)
    }
}

pub(crate) struct Plan {
    pub(crate) nodes: Vec<Node>,
    /// The first so many nodes are where it can start.
    pub(crate) starts: usize,
    /// Less was followed than was asked for.
    pub(crate) is_coarse: bool,
}

impl Plan {
    pub(crate) fn new(outline: &Outline<'_>, entry: &Facts, recall: Recall, check_cancelled: &dyn Fn()) -> Self {
        let lesser = [Recall::Fixed, Recall::Nothing].into_iter().filter(|&lesser| lesser < recall);
        let build = |level: Recall| {
            let horizon = 2.0 * outline.needs.magnitude.0.max(entry.magnitude()) + 8.0;
            let plan =
                Builder { outline, recall: level, horizon, keys: IndexSet::default() }.build(entry, check_cancelled)?;
            Some(Self { is_coarse: level < recall, ..plan })
        };
        std::iter::once(recall).chain(lesser).find_map(build).expect("without data, a state is one node")
    }
}

struct Builder<'a> {
    outline: &'a Outline<'a>,
    recall: Recall,
    horizon: f64,
    keys: IndexSet<(usize, Facts), FxBuildHasher>,
}

impl Builder<'_> {
    fn build(mut self, entry: &Facts, check_cancelled: &dyn Fn()) -> Option<Plan> {
        let outline = self.outline;
        let starts = outline.start.map_or(0, |start| self.arrive(start, entry.clone()).len());
        let mut nodes = Vec::new();
        while let Some((index, facts)) = self.keys.get_index(nodes.len()).cloned() {
            if self.keys.len() > outline.states.len() + MAX_EXTRA_NODES {
                return None;
            }
            check_cancelled();
            let state = outline.states[index];
            let (given, cases) = given(
                state,
                &facts,
                if outline.is_free[index] { Recall::Nothing } else { self.recall },
                &outline.inner[index],
            );
            let mut ways = Vec::new();
            for (jump, facts) in cases {
                let (effect, Some(target)) = (&state.jumps[jump.0].effect, outline.targets[index][jump.0]) else {
                    continue;
                };
                let wanted = || outline.needs.before(target).keys();
                let counts_blindly = wanted()
                    .map(|field| effect.source(field))
                    .any(|sum| sum.is_arithmetic() && facts.value(&sum).is_none());
                for to in self.arrive(target, facts.after(effect, wanted(), self.horizon)) {
                    if !ways.iter().rev().take_while(|way: &&Way| way.jump == jump).any(|way| way.to == to) {
                        ways.push(Way { jump, to, counts_blindly });
                    }
                }
            }
            nodes.push(Node { state: index, given, ways });
        }
        Some(Plan { nodes, starts, is_coarse: false })
    }

    fn arrive(&mut self, state: usize, facts: Facts) -> Vec<usize> {
        let mut cases = vec![if self.recall == Recall::Nothing { Facts::default() } else { facts }];
        if self.recall == Recall::Shared {
            for test in self.outline.shared_tests(state) {
                cases = split(&test, cases);
            }
        }
        cases.into_iter().map(|facts| self.keys.insert_full((state, facts)).0).collect()
    }
}

/// `cases`, told apart by `test` unless that makes too many or one of no proper type.
fn split(test: &Condition, cases: Vec<Facts>) -> Vec<Facts> {
    let finer = test.split(cases.clone()).map(|sides| sides.concat());
    finer
        .filter(|finer| finer.len() <= MAX_CASES_OF_AN_ENTRY && finer.iter().all(Facts::is_well_typed))
        .unwrap_or(cases)
}

/// What `facts` make of `state`, and what is known as each of its jumps is taken, in their order.
pub(crate) fn given(state: &State, facts: &Facts, recall: Recall, inner: &[&Needs]) -> (Given, Vec<(JumpId, Facts)>) {
    let amount = |expr: &Expr| facts.value(expr)?.number().filter(|&number| number >= 0.0);
    let mut given = Given::default();
    match &state.kind {
        Kind::Choice(choice) => {
            let cases = choice::cases(choice, facts, recall);
            given.picks = cases.iter().map(|&(jump, _)| jump).collect();
            given.picks.dedup();
            return (given, cases.into_iter().filter_map(|(jump, facts)| Some((jump?, facts))).collect());
        }
        Kind::Wait(length) => given.length = amount(length).map(Time::of),
        Kind::Task(task) => {
            [given.length, given.heartbeat] =
                [&task.timeout, &task.heartbeat].map(|timeout| amount(timeout.as_ref()?).map(Time::of));
        }
        Kind::Map(map) => given.items = amount(&map.count).map(|count| count as u64),
        _ => {}
    }
    if let Some(entry) = state.entry() {
        given.entry = facts.after(entry, inner.iter().flat_map(|needs| needs.at_start().keys()), f64::INFINITY);
    }
    (given, (0..state.jumps.len()).map(|jump| (JumpId(jump), facts.clone())).collect())
}
