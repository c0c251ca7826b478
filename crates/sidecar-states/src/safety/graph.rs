//! Everything that a state or a scope can do, as a graph of the attempts that a property watches.
//!
//! A relation between locations would be smaller, but cannot be interleaved with another branch.

use std::{collections::BTreeSet, hash::Hash, sync::Arc};

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};
use sidecar_model::{Effort, Exhausted, Moves};

use super::run::Run;
use crate::{Name, handlers::Handlers};

/// What building one edge costs, in units of the budget.
const EDGE_COST: usize = 10;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Error {
    /// `None` for a Fail state without an `Error`.
    Known(Option<Name>),
    /// Whatever a Task may raise, but for these.
    AnyBut(BTreeSet<Name>),
}

impl Error {
    pub(super) fn name(&self) -> Option<&Name> {
        if let Self::Known(name) = self { name.as_ref() } else { None }
    }

    /// The cases of this that `handlers` tell apart.
    pub(super) fn cases(&self, handlers: &Handlers) -> Vec<Self> {
        let Self::AnyBut(excluded) = self else { return vec![self.clone()] };
        let named: BTreeSet<Name> = handlers.told_apart().filter(|name| !excluded.contains(name)).collect();
        std::iter::once(Self::AnyBut(excluded | &named))
            .chain(named.into_iter().map(|name| Self::Known(Some(name))))
            .collect()
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Exit {
    Success,
    Raise(Error),
    Next(Name),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Target<N = usize> {
    Node(N),
    Exit(Exit),
}

/// What a Task does to the automaton, and whether this attempt succeeded.
pub(super) type Watch = (Arc<Moves>, bool);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Edge<N = usize> {
    pub(super) run: Run,
    /// The attempt that the run ends with, if it is watched. Nothing earlier in the run is.
    pub(super) watch: Option<Watch>,
    pub(super) to: Target<N>,
}

impl<N> Edge<N> {
    pub(super) fn silent(run: Run, to: Target<N>) -> Self {
        Self { run, watch: None, to }
    }

    pub(super) fn leading<M>(&self, to: Target<M>) -> Edge<M> {
        Edge { run: self.run.clone(), watch: self.watch.clone(), to }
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
        let (mut graph, mut size) = (Vec::new(), 0);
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
                watch: edge.watch,
            };
            graph.push(edges.into_iter().map(number).collect());
        }
        Ok(Self(graph))
    }

    pub(super) fn is_watched(&self) -> bool {
        self.0.iter().flatten().any(|edge| edge.watch.is_some())
    }

    /// The same behaviour, with each edge either watched or an exit.
    pub(super) fn reduced(&self, effort: &mut Effort<'_>) -> Result<Self, Exhausted> {
        Self::explore(0, effort, |&start, effort| {
            let mut runs: IndexMap<usize, Run, FxBuildHasher> = [(start, Run::nothing())].into_iter().collect();
            let (mut edges, mut seen, mut done) = (Vec::new(), FxHashSet::default(), 0);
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
                    match (&edge.watch, &edge.to) {
                        (None, Target::Node(next)) => _ = runs.entry(*next).or_insert_with(run),
                        effect if seen.insert(effect) => edges.push(Edge { run: run(), ..edge.clone() }),
                        _ => {}
                    }
                }
                done += 1;
            }
            Ok(edges)
        })
    }
}
