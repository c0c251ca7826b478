//! Safety of a workflow: whether any execution violates a property automaton.

mod compose;
mod graph;
mod run;

use std::{collections::BTreeSet, sync::Arc};

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sidecar_attributes::{Production, Setting};
use sidecar_model::{Budget, Config, Effort, Exhausted, Location, Moves};

use self::graph::{Edge, Error, Exit, Graph, Target};
pub(crate) use self::run::{Event, Run};
use crate::{
    Name,
    definition::{Kind, Reading},
    schema::{Algebra, Scope},
    verify::Refusal,
};

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Behaviour {
    graph: Graph,
    /// A Map whose percentage of tolerated failures was only bounded from both sides.
    pub(crate) approximated: Option<Name>,
    /// For the whole workflow, a shortest execution that violates the property.
    pub(crate) violation: Option<Run>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Safety {
    pub(crate) property: Name,
    pub(crate) budget: Budget,
}

impl Algebra for Safety {
    type State = Result<Behaviour, Refusal>;
    type Scope = Result<Behaviour, Refusal>;

    fn state<V, C>(&self, node: &Production<'_, V, C>, name: &Name, state: Reading<'_, Self::Scope>) -> Self::State {
        let inner = state
            .scopes
            .iter()
            .map(|(scope, _)| scope.as_ref())
            .collect::<Result<Vec<&Behaviour>, _>>()
            .map_err(Refusal::clone)?;
        let mut approximated = inner.iter().find_map(|scope| scope.approximated.clone());
        let check_cancelled = || node.check_cancelled();
        let effort = &mut Effort::new(self.budget, &check_cancelled);
        let entered = || Run::from(Event::Enter(name.clone()));
        let attempt = match state.kind {
            Kind::Task => {
                let moves = node.setting(MovesOf { property: self.property.clone(), task: name.clone() });
                let edge = |exit: Exit| {
                    let (succeeded, error) =
                        if let Exit::Raise(error) = &exit { (false, error.name().cloned()) } else { (true, None) };
                    let run = Event::Attempt { task: name.clone(), succeeded, error }.into();
                    Edge { run, watch: moves.clone().map(|moves| (moves, succeeded)), to: Target::Exit(exit) }
                };
                let failures = Error::AnyBut(BTreeSet::new()).cases(&state.handlers).into_iter().map(Exit::Raise);
                Ok(Graph::single(std::iter::once(Exit::Success).chain(failures).map(edge).collect()))
            }
            Kind::Pass => Ok(Graph::succeeding(entered())),
            Kind::Fail(error) => {
                Ok(Graph::single(vec![Edge::silent(entered(), Target::Exit(Exit::Raise(Error::Known(error))))]))
            }
            Kind::Choice(targets) => {
                let edge = |target: Name| {
                    Edge::silent(
                        Event::Choice { state: name.clone(), target: target.clone() }.into(),
                        Target::Exit(Exit::Next(target)),
                    )
                };
                Ok(Graph::single(targets.into_iter().map(edge).collect()))
            }
            Kind::Parallel(_) => inner
                .iter()
                .try_fold(Graph::succeeding(Run::nothing()), |all, branch| all.interleaved(&branch.graph, effort)),
            Kind::Map(_, tolerance) => {
                let has_share = tolerance
                    .and_then(|tolerance| tolerance.percentage)
                    .is_some_and(|percentage| percentage > 0.0 && percentage < 100.0);
                approximated = approximated.or((has_share && inner[0].graph.is_watched()).then(|| name.clone()));
                inner[0].graph.for_each_item(tolerance, effort)
            }
        };
        let graph = attempt.and_then(|attempt| attempt.handled(&state.handlers, state.next.as_ref(), effort));
        Ok(Behaviour {
            graph: graph.map_err(|cause| Refusal { state: name.clone(), cause })?,
            approximated,
            violation: None,
        })
    }

    fn scope<V, C>(&self, node: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> Self::Scope {
        let states = scope
            .states()
            .iter()
            .map(|(name, state)| Ok((name, (**state).as_ref()?)))
            .collect::<Result<Vec<_>, _>>()
            .map_err(Refusal::clone)?;
        let approximated = states.iter().find_map(|(_, state)| state.approximated.clone());
        let start = scope.start.cloned().unwrap_or_default();
        let check_cancelled = || node.check_cancelled();
        let effort = &mut Effort::new(self.budget, &check_cancelled);
        let behaviour =
            Graph::linked(&start, &states.iter().map(|&(name, state)| (name, &state.graph)).collect(), effort)
                .and_then(|graph| {
                    if !scope.is_top {
                        return Ok(Behaviour { graph: graph.reduced(effort)?, approximated, violation: None });
                    }
                    let violation =
                        shortest_violation(&graph, &node.setting(EndingsOf(self.property.clone())), effort)?;
                    Ok(Behaviour { graph: Graph(Vec::new()), approximated, violation })
                });
        behaviour.map_err(|cause| Refusal { state: start, cause })
    }
}

/// Searches the product of the graph and the automaton, breadth first.
fn shortest_violation(graph: &Graph, may_end: &[bool], effort: &mut Effort<'_>) -> Result<Option<Run>, Exhausted> {
    let mut parents: IndexMap<(usize, Location), Option<(usize, &Run)>, FxBuildHasher> =
        [((0, Location::default()), None)].into_iter().collect();
    let mut done = 0;
    while let Some((&(node, from), _)) = parents.get_index(done) {
        effort.spend(4 * graph.0[node].len())?;
        effort.hold(parents.len())?;
        for edge in &graph.0[node] {
            match (edge.watch.as_ref().map_or(Some(from), |(moves, succeeded)| moves.get(from, *succeeded)), &edge.to) {
                (Some(to), Target::Node(next)) => _ = parents.entry((*next, to)).or_insert(Some((done, &edge.run))),
                (Some(to), Target::Exit(_)) if may_end.get(to.0) != Some(&false) => {}
                _ => {
                    let mut runs: Vec<Run> =
                        std::iter::successors(Some((done, &edge.run)), |&(index, _)| parents[index])
                            .map(|(_, run)| run.clone())
                            .collect();
                    runs.reverse();
                    return Ok(Some(Run::repeat(runs, 1)));
                }
            }
        }
        done += 1;
    }
    Ok(None)
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct MovesOf {
    property: Name,
    task: Name,
}

impl Setting for MovesOf {
    type Config = Config;
    type Value = Option<Arc<Moves>>;

    fn read(&self, config: &Config) -> Self::Value {
        config.property(&self.property)?.moves(&self.task, None).map(Arc::new)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct EndingsOf(Name);

impl Setting for EndingsOf {
    type Config = Config;
    type Value = Vec<bool>;

    fn read(&self, config: &Config) -> Vec<bool> {
        config.property(&self.0).map(|property| property.endings()).unwrap_or_default()
    }
}
