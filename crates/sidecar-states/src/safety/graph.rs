//! Everything that a state or a scope can do, as a graph of the attempts that a property watches.
//!
//! A relation between locations would be smaller, but cannot be interleaved with another branch.

use std::{hash::Hash, sync::Arc};

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};
use sidecar_model::{Effort, Exhausted, Location};

use super::{
    clock::{Lapse, Ticks},
    run::Run,
};
use crate::{definition::JumpId, handlers::Error};

/// What building one edge costs, in units of the budget.
const EDGE_COST: usize = 10;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Exit {
    Success,
    Raise(Error),
    Jump(JumpId),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Target<N = usize> {
    Node(N),
    Exit(Exit),
}

/// Where an event leads the automaton from each location. `None` is ERR.
pub(super) type MonitorMoves = Arc<[Option<Location>]>;

/// What the last event of an edge's run means. Nothing earlier in the run means anything.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum EdgeLabel {
    Silent,
    Watched(MonitorMoves),
    /// A Task is stopped in flight. It needs a cause from outside, and only more of these follow
    /// it.
    Abort(MonitorMoves),
    /// It leads to a node of its own, which is where the run is if a limit ends it.
    Timed(Lapse),
    /// It leaves such a node.
    Resumed,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Edge<N = usize> {
    pub(super) run: Run,
    pub(super) label: EdgeLabel,
    pub(super) to: Target<N>,
}

impl<N> Edge<N> {
    pub(super) fn silent(run: Run, to: Target<N>) -> Self {
        Self { run, label: EdgeLabel::Silent, to }
    }

    pub(super) fn leading<M>(&self, to: Target<M>) -> Edge<M> {
        Edge { run: self.run.clone(), label: self.label.clone(), to }
    }
}

/// The edges of each node. Node 0 is the start.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Graph(pub(super) Vec<Vec<Edge>>);

impl Graph {
    /// The part of an implicit graph that `start` reaches.
    pub(super) fn explore<N: Clone + Eq + Hash>(
        start: N,
        effort: &mut Effort<'_>,
        mut edges_of: impl FnMut(&N, &mut Effort<'_>) -> Result<Vec<Edge<N>>, Exhausted>,
    ) -> Result<Self, Exhausted> {
        let mut nodes: IndexSet<N, FxBuildHasher> = [start].into_iter().collect();
        let mut graph = Vec::new();
        let mut size = 0;
        while let Some(node) = nodes.get_index(graph.len()) {
            let edges = edges_of(node, effort)?;
            size += 1 + edges.len();
            effort.spend(EDGE_COST * (1 + edges.len()))?;
            effort.hold(2 * size)?;
            let number = |edge: Edge<N>| Edge {
                to: match edge.to {
                    Target::Node(node) => Target::Node(nodes.insert_full(node).0),
                    Target::Exit(exit) => Target::Exit(exit),
                },
                run: edge.run,
                label: edge.label,
            };
            graph.push(edges.into_iter().map(number).collect());
        }
        Ok(Self(graph))
    }

    pub(super) fn is_watched(&self) -> bool {
        self.0
            .iter()
            .flatten()
            .any(|edge| matches!(edge.label, EdgeLabel::Watched(_) | EdgeLabel::Abort(_)))
    }

    pub(super) fn is_timed(&self) -> bool {
        self.0.iter().flatten().any(|edge| matches!(edge.label, EdgeLabel::Timed(_)))
    }

    /// Whether more than an instant can pass in it.
    pub(super) fn takes_time(&self) -> bool {
        self.0
            .iter()
            .flatten()
            .any(|edge| matches!(edge.label, EdgeLabel::Timed(lapse) if lapse.most > Ticks::ZERO))
    }

    /// Its strongly connected components, in reverse topological order.
    pub(super) fn components(&self) -> sidecar_graph::Components {
        sidecar_graph::components(self.0.len(), |node| {
            self.0[node].iter().filter_map(|edge| match edge.to {
                Target::Node(next) => Some(next),
                Target::Exit(_) => None,
            })
        })
    }

    pub(super) fn single(edges: Vec<Edge>) -> Self {
        Self(vec![edges])
    }

    pub(super) fn succeeding(run: Run) -> Self {
        Self::single(vec![Edge::silent(run, Target::Exit(Exit::Success))])
    }

    /// The same behaviour, with no silent edge but for exits.
    pub(super) fn reduced(&self, effort: &mut Effort<'_>) -> Result<Self, Exhausted> {
        Self::explore(0, effort, |&start, effort| {
            let mut runs: IndexMap<usize, Run, FxBuildHasher> =
                [(start, Run::nothing())].into_iter().collect();
            let mut edges = Vec::new();
            let mut seen = FxHashSet::default();
            let mut done = 0;
            while let Some((&node, before)) = runs.get_index(done) {
                let before = before.clone();
                effort.spend(EDGE_COST * self.0[node].len())?;
                for edge in &self.0[node] {
                    let run = || {
                        if done == 0 {
                            edge.run.clone()
                        } else {
                            Run::repeat(vec![before.clone(), edge.run.clone()], 1)
                        }
                    };
                    match (&edge.label, &edge.to) {
                        (EdgeLabel::Silent, Target::Node(next)) => {
                            _ = runs.entry(*next).or_insert_with(run)
                        }
                        effect if seen.insert(effect) => {
                            edges.push(Edge { run: run(), ..edge.clone() })
                        }
                        _ => {}
                    }
                }
                done += 1;
            }
            Ok(edges)
        })
    }
}
