//! Safety of a workflow: whether any execution violates a property's automaton.
//!
//! Each state and scope becomes a labelled transition system, whose edges are the attempts that the
//! property watches. Retriers and catchers are composed with it, and branches are interleaved. A
//! nested scope is reduced, so that what the property cannot see does not multiply. The product of
//! the whole machine with the automaton is then searched for a violation.

mod clock;
mod compose;
mod graph;
mod interleaving;
mod labels;
mod run;
mod search;
mod task;
mod unwatched;

use std::{borrow::Cow, sync::Arc};

use sidecar_attributes::Production;
use sidecar_model::{Budget, Config, Effort, Exhausted};

pub(crate) use self::{
    clock::Clock,
    interleaving::ITEMS_AT_ONCE,
    labels::{abort_label, attempt_labels},
    run::{Event, Run},
};
use self::{
    graph::{Edge, Exit, Graph, Target},
    interleaving::Items,
    labels::{Numbers, NumbersOf},
};
use crate::{
    Name,
    analysis::{Analysis, Input, UnfoldedScope},
    definition::{JumpId, Kind, State},
    handlers::{Error, RUNTIME},
    unfolding::{Precision, Timing},
    usage::{Limits, Usage},
};

/// Where the graph is not exact, each at the first state for which it is so.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Approximation {
    /// A Map was tried with fewer items at once than it can run.
    pub(crate) bounded: Option<Name>,
    /// It has runs that the workflow may not have, and why.
    pub(crate) widened: Option<(Name, &'static str)>,
}

impl Approximation {
    fn or(self, other: &Self) -> Self {
        Self {
            bounded: self.bounded.or(other.bounded.clone()),
            widened: self.widened.or(other.widened.clone()),
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Behaviour {
    graph: Graph,
    approximation: Approximation,
}

pub(crate) struct Finding {
    /// A shortest execution that violates the property.
    pub(crate) violation: Option<Run>,
    pub(crate) approximation: Approximation,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Safety {
    pub(crate) property: Name,
    /// For each location, whether a run may end there.
    pub(crate) endings: Arc<[bool]>,
    pub(crate) clock: Clock,
    pub(crate) budget: Budget,
}

impl Analysis for Safety {
    type Numbers = Numbers;
    type Visit = Behaviour;
    type Summary = Behaviour;
    type Conclusion = Finding;

    fn precision(&self) -> Precision {
        Precision::Shared
    }

    fn budget(&self) -> Budget {
        self.budget
    }

    fn numbers<V, C>(&self, node: &Production<'_, V, C>, state: &State) -> Numbers {
        let property = self.property.clone();
        let name = state.name.clone();
        let is_timed = self.clock.measures_time();
        match state.kind {
            Kind::Task(_) => node.setting(NumbersOf::Task { property, name, is_timed }),
            Kind::Map(_) => node.setting(NumbersOf::Map(name)),
            _ => Numbers::default(),
        }
    }

    fn visit(
        &self,
        input: Input<'_, Self>,
        effort: &mut Effort<'_>,
    ) -> Result<Behaviour, Exhausted> {
        let Input { state, numbers, given, scopes } = input;
        let mut approximation =
            scopes.iter().fold(Approximation::default(), |all, scope| all.or(&scope.approximation));
        let entered = || Run::from(Event::Enter(state.name.clone()));
        let mut attempt = match &state.kind {
            Kind::Task(task) => task::attempt(state, task, numbers, given, self.clock),
            Kind::Pass => Graph::succeeding(entered()),
            Kind::Wait(_) => task::wait(state, given.length, self.clock),
            Kind::Fail(error) if given.failure.is_some() => Graph::single(vec![Edge::silent(
                Event::Choice {
                    state: state.name.clone(),
                    target: error.clone().unwrap_or_default(),
                }
                .into(),
                Target::Exit(Exit::Raise(Error::Known(error.clone()))),
            )]),
            Kind::Fail(error) => Graph::single(vec![Edge::silent(
                entered(),
                Target::Exit(Exit::Raise(Error::Known(error.clone()))),
            )]),
            Kind::Choice(_) => {
                let edge = |pick: &Option<JumpId>| {
                    let target = pick.map_or(Config::NO_CHOICE_MATCHED.into(), |jump| {
                        state.jumps[jump.0].target.clone()
                    });
                    let exit = pick.map_or_else(|| Exit::Raise(Error::named(RUNTIME)), Exit::Jump);
                    Edge::silent(
                        Event::Choice { state: state.name.clone(), target }.into(),
                        Target::Exit(exit),
                    )
                };
                Graph::single(given.picks.iter().map(edge).collect())
            }
            Kind::Parallel(_) => {
                let branches: Vec<&Graph> = scopes.iter().map(|branch| &branch.graph).collect();
                interleaving::of_branches(&branches, self.clock, effort)?
            }
            Kind::Map(map) => {
                let (pace, runs) =
                    map.pace.in_runs(given.items.map(|written| numbers.items.unwrap_or(written)));
                let item = match self.clock.lapse_of_events(pace.item(Usage::NONE)) {
                    None => Cow::Borrowed(&scopes[0].graph),
                    // The items of a distributed Map have histories of their own.
                    Some(_) if pace.tolerance.is_some() => Cow::Owned(scopes[0].graph.untimed()),
                    Some(lapse) => Cow::Owned(scopes[0].graph.after(entered(), lapse)),
                };
                let items = Items::new(&item, runs, pace);
                let bounded = items.is_bounded().then(|| state.name.clone());
                approximation = approximation.or(&Approximation {
                    bounded,
                    widened: items.widening(self.clock).map(|why| (state.name.clone(), why)),
                });
                items.graph(self.clock, effort)?
            }
        };
        let raising = |error: &str| Target::Exit(Exit::Raise(Error::named(error)));
        if let Some(error) = given.error(Timing::AfterWork) {
            for edge in
                attempt.0.iter_mut().flatten().filter(|edge| edge.to == Target::Exit(Exit::Success))
            {
                edge.to = raising(error);
            }
        }
        if let Some(error) = given.error(Timing::Possibly) {
            attempt = attempt.or_else(Edge::silent(entered(), raising(error)));
        }
        Ok(Behaviour { graph: attempt.handled(state, self.clock, effort)?, approximation })
    }

    fn summarise(
        &self,
        scope: UnfoldedScope<'_, Self>,
        effort: &mut Effort<'_>,
    ) -> Result<Behaviour, Exhausted> {
        let widened = scope.is_coarse.then(|| {
            (scope.states[0].name.clone(), "the data of this scope is too much to follow")
        });
        let approximation =
            scope.visits.iter().fold(Approximation { bounded: None, widened }, |all, visit| {
                all.or(&visit.approximation)
            });
        let graphs: Vec<&Graph> = scope.visits.iter().map(|visit| &visit.graph).collect();
        let graph = Graph::linked(scope.unfolding, &graphs, effort)?;
        // Reducing pays where a graph is multiplied with others, and can square the size of a long
        // one.
        Ok(Behaviour {
            graph: if scope.is_top { graph } else { graph.minimised(self.clock, effort)? },
            approximation,
        })
    }

    fn conclude(
        &self,
        whole: &Behaviour,
        _: Limits,
        effort: &mut Effort<'_>,
    ) -> Result<Finding, Exhausted> {
        let violation = search::violation(&whole.graph, &self.endings, self.clock, effort)?;
        Ok(Finding { violation, approximation: whole.approximation.clone() })
    }
}
