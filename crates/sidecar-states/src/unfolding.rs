//! A scope with its data unfolded: a state is one node for each thing that can be known when it is
//! entered.
//!
//! This is the product of the control flow with the abstract data, built by a worklist search from
//! the start. Only live fields are kept, so a workflow that fixes nothing has one node for each
//! state, and a loop with a counter has one for each count. If there are too many nodes, the search
//! is repeated with less precision.

mod choice;
mod failure;
mod liveness;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

pub(crate) use self::{
    failure::{Failure, Timing},
    liveness::{LiveFields, ScopeGraph},
};
use crate::{
    data::{Condition, Expr, Facts, Moment, ReadId, Step},
    definition::{JumpId, Kind, Pattern, State, Task},
    handlers::{HEARTBEAT_TIMEOUT, TIMEOUT},
    time::{Time, TimeRange},
};

/// With more nodes than this, besides one for each state, less is remembered.
const MAX_EXTRA_NODES: usize = 40_000;
const MAX_CASES_OF_AN_ENTRY: usize = 16;

/// How much of the data is followed. Each level has all that those before it have.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Precision {
    Nothing,
    /// The values that the definition fixes.
    Fixed,
    /// What tests have shown.
    Tested,
    /// A field that nested scopes test is one value to them all, and afterwards.
    Shared,
}

/// What becomes of a run that reads a missing field.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnMissing {
    Fails,
    /// It also goes on as if nothing were missing, so that one mistake does not hide the next.
    AlsoGoesOn,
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
    /// The branches that a Choice can take, in order. `None` is to match nothing.
    pub(crate) picks: Vec<Option<JumpId>>,
    /// The reads that go wrong, and what that does.
    pub(crate) missing: Vec<ReadId>,
    pub(crate) failure: Option<Failure>,
}

impl Given {
    /// The error that a missing field raises with this timing, if one does.
    pub(crate) fn error(&self, timing: Timing) -> Option<&'static str> {
        self.failure.filter(|failure| failure.timing == timing).map(|failure| failure.error)
    }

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

    /// How long an attempt of `task` that ends with `error` can take, if it `usually` takes so
    /// long.
    pub(crate) fn attempt_range(
        &self,
        task: &Task,
        error: Option<&str>,
        usually: Time,
    ) -> TimeRange {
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
            Some(least) if matches!(error, Some(TIMEOUT | HEARTBEAT_TIMEOUT)) => {
                TimeRange { least, most }
            }
            _ => TimeRange { least: Time::ZERO, most: most.map(|most| most.max(usually)) },
        }
    }
}

pub(crate) struct Transition {
    pub(crate) jump: JumpId,
    pub(crate) to: usize,
    /// It steps a counter whose value is not known.
    pub(crate) counts_blindly: bool,
}

pub(crate) struct Node {
    pub(crate) state: usize,
    pub(crate) given: Given,
    pub(crate) transitions: Vec<Transition>,
}

impl Node {
    pub(crate) fn targets(&self, jump: JumpId) -> impl Iterator<Item = usize> {
        let first = self.transitions.partition_point(|transition| transition.jump < jump);
        self.transitions[first..]
            .iter()
            .take_while(move |transition| transition.jump == jump)
            .map(|transition| transition.to)
    }
}

pub(crate) struct Unfolding {
    pub(crate) nodes: Vec<Node>,
    /// The first so many nodes are where it can start.
    pub(crate) starts: usize,
    /// Less was followed than was asked for.
    pub(crate) is_coarse: bool,
}

impl Unfolding {
    pub(crate) fn new(
        scope_graph: &ScopeGraph<'_>,
        entry: &Facts,
        precision: Precision,
        on_missing: OnMissing,
        check_cancelled: &dyn Fn(),
    ) -> Self {
        let lesser =
            [Precision::Fixed, Precision::Nothing].into_iter().filter(|&lesser| lesser < precision);
        let build = |level: Precision| {
            let horizon = 2.0 * scope_graph.live_fields.magnitude.0.max(entry.magnitude()) + 8.0;
            let unfolding = Builder {
                scope_graph,
                precision: level,
                on_missing,
                horizon,
                keys: IndexSet::default(),
            }
            .build(entry, check_cancelled)?;
            Some(Self { is_coarse: level < precision, ..unfolding })
        };
        std::iter::once(precision)
            .chain(lesser)
            .find_map(build)
            .expect("without data, a state is one node")
    }
}

struct Builder<'a> {
    scope_graph: &'a ScopeGraph<'a>,
    precision: Precision,
    on_missing: OnMissing,
    horizon: f64,
    keys: IndexSet<(usize, Stage), FxBuildHasher>,
}

/// Where in a state a node is.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Stage {
    Entered(Facts),
    /// In a catcher or a rule, whose reads these are and go wrong.
    FailingInJump(Vec<ReadId>),
}

impl Builder<'_> {
    fn build(mut self, entry: &Facts, check_cancelled: &dyn Fn()) -> Option<Unfolding> {
        let scope_graph = self.scope_graph;
        let starts = scope_graph.start.map_or(0, |start| self.arrive(start, entry.clone()).len());
        let mut nodes = Vec::new();
        while let Some((state, stage)) = self.keys.get_index(nodes.len()).cloned() {
            if self.keys.len() > scope_graph.states.len() + MAX_EXTRA_NODES {
                return None;
            }
            check_cancelled();
            nodes.push(match stage {
                Stage::Entered(facts) => self.node(state, &facts),
                Stage::FailingInJump(missing) => {
                    let failure =
                        failure::of(scope_graph.states[state], &missing, Timing::AfterHandlers);
                    Node {
                        state,
                        given: Given { missing, failure, ..Given::default() },
                        transitions: Vec::new(),
                    }
                }
            });
        }
        Some(Unfolding { nodes, starts, is_coarse: false })
    }

    fn node(&mut self, index: usize, facts: &Facts) -> Node {
        let scope_graph = self.scope_graph;
        let state = scope_graph.states[index];
        let precision =
            if scope_graph.is_free[index] { Precision::Nothing } else { self.precision };
        let inner = &scope_graph.inner[index];
        let (mut given_here, mut cases) = given(state, facts, precision, inner);
        match (given_here.failure, self.on_missing) {
            (None, _) => {}
            (Some(_), OnMissing::AlsoGoesOn) => {
                let Given { missing, failure, .. } = given_here;
                (given_here, cases) = given(state, &facts.without_absences(), precision, inner);
                given_here = Given { missing, failure, ..given_here };
            }
            (Some(Failure { timing: Timing::Possibly, .. }), OnMissing::Fails) => {}
            (Some(_), OnMissing::Fails) => cases.retain(|(jump, _)| state.is_catcher(*jump)),
        }
        let mut transitions = Vec::new();
        for (jump, facts) in cases {
            for transition in self.transitions(index, jump, facts) {
                let mut of_this_jump =
                    transitions.iter().rev().take_while(|known: &&Transition| known.jump == jump);
                if !of_this_jump.any(|known| known.to == transition.to) {
                    transitions.push(transition);
                }
            }
        }
        Node { state: index, given: given_here, transitions }
    }

    /// Where a state's `jump` leads if it is taken with `facts`.
    fn transitions(&mut self, index: usize, jump: JumpId, mut facts: Facts) -> Vec<Transition> {
        let scope_graph = self.scope_graph;
        let state = scope_graph.states[index];
        let mut transitions = Vec::new();
        let missing = failure::failing_at(state, Moment::Jumping(jump), &facts);
        if !missing.is_empty() {
            let (to, _) = self.keys.insert_full((index, Stage::FailingInJump(missing)));
            transitions.push(Transition { jump, to, counts_blindly: false });
            if self.on_missing == OnMissing::Fails {
                return transitions;
            }
            facts = facts.without_absences();
        }
        let Some(target) = scope_graph.targets[index][jump.0] else { return transitions };
        let effect = &state.jumps[jump.0].effect;
        let wanted = || scope_graph.live_fields.before(target).keys();
        let counts_blindly = wanted()
            .filter(|field| !matches!(field.last(), Some(Step::Probe(_))))
            .map(|field| effect.source(field))
            .any(|sum| sum.is_arithmetic() && facts.value(&sum).is_none());
        for to in self.arrive(target, facts.after(effect, wanted(), self.horizon)) {
            transitions.push(Transition { jump, to, counts_blindly });
        }
        transitions
    }

    fn arrive(&mut self, state: usize, facts: Facts) -> Vec<usize> {
        let mut cases =
            vec![if self.precision == Precision::Nothing { Facts::default() } else { facts }];
        if self.precision == Precision::Shared {
            for test in self.scope_graph.shared_tests(state) {
                cases = split(&test, cases);
            }
        }
        cases
            .into_iter()
            .map(|facts| self.keys.insert_full((state, Stage::Entered(facts))).0)
            .collect()
    }
}

/// `cases`, told apart by `test` unless that makes too many or one of no proper type.
fn split(test: &Condition, cases: Vec<Facts>) -> Vec<Facts> {
    let finer = test.split(cases.clone()).map(|sides| sides.concat());
    finer
        .filter(|finer| {
            finer.len() <= MAX_CASES_OF_AN_ENTRY && finer.iter().all(Facts::is_well_typed)
        })
        .unwrap_or(cases)
}

/// What `facts` make of `state`, and what is known as each of its jumps is taken, in their order.
pub(crate) fn given(
    state: &State,
    facts: &Facts,
    precision: Precision,
    inner: &[&LiveFields],
) -> (Given, Vec<(JumpId, Facts)>) {
    let amount = |expr: &Expr| facts.value(expr)?.number().filter(|&number| number >= 0.0);
    let mut given = Given::default();
    if let Kind::Map(map) = &state.kind {
        given.items = amount(&map.count).map(|count| count as u64);
    }
    (given.missing, given.failure) = failure::missing(state, facts, given.items, precision);
    match &state.kind {
        Kind::Choice(choice) => {
            let cases = choice::cases(choice, facts, precision);
            given.picks = cases.iter().map(|&(jump, _)| jump).collect();
            given.picks.dedup();
            return (
                given,
                cases.into_iter().filter_map(|(jump, facts)| Some((jump?, facts))).collect(),
            );
        }
        Kind::Wait(length) => given.length = amount(length).map(Time::of),
        Kind::Task(task) => {
            [given.length, given.heartbeat] = [&task.timeout, &task.heartbeat]
                .map(|timeout| amount(timeout.as_ref()?).map(Time::of));
        }
        _ => {}
    }
    if let Some(entry) = state.entry() {
        given.entry = facts.after(
            entry,
            inner.iter().flat_map(|live_fields| live_fields.at_start().keys()),
            f64::INFINITY,
        );
    }
    (given, (0..state.jumps.len()).map(|jump| (JumpId(jump), facts.clone())).collect())
}
