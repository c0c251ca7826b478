//! Solves a Markov chain whose transitions take time, by eliminating its states.
//!
//! A state is removed by joining each transition into it, any number of turns round its own cycle,
//! and each transition out of it. Components are taken in the order of the runs, so a chain without
//! cycles costs one convolution for each transition. Within a component, the state that makes the
//! fewest new transitions goes first.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, BinaryHeap},
};

use super::{Algebra, Distribution, Wide};
use crate::Exhausted;

/// Where a transition leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// The state with this index.
    State(usize),
    /// Out of the chain, by the exit that the caller knows by this number.
    Exit(usize),
    /// Into a part of the chain that no run leaves.
    Endless,
}

/// The runs of a chain, by where they end: at an exit, or nowhere.
pub type Absorbed = BTreeMap<Target, Distribution>;

#[derive(Default)]
struct Node {
    outgoing: BTreeMap<Target, Distribution>,
    sources: BTreeSet<usize>,
}

impl Node {
    fn fill(&self) -> usize {
        self.outgoing.len() * self.sources.len()
    }
}

impl Algebra<'_, '_> {
    /// Takes the runs that `start` through a chain. `transitions` has those of each state, which
    /// must cover all of its runs.
    pub fn absorb(
        &mut self,
        start: Vec<(Target, Distribution)>,
        mut transitions: Vec<Vec<(Target, Distribution)>>,
    ) -> Result<Absorbed, Exhausted> {
        let components = sidecar_graph::components(transitions.len(), |state| {
            transitions[state].iter().filter_map(|(target, _)| match *target {
                Target::State(next) => Some(next),
                _ => None,
            })
        });
        // The start is one more state, which is never eliminated.
        transitions.push(start);
        let mut nodes: Vec<Node> = transitions.iter().map(|_| Node::default()).collect();
        for (from, outgoing) in transitions.into_iter().enumerate() {
            for (target, runs) in outgoing {
                self.connect(&mut nodes, from, target, runs)?;
            }
        }
        for members in components.iter().rev() {
            self.eliminate_all(&mut nodes, members.iter().map(|&state| state as usize).collect())?;
        }
        Ok(nodes.pop().unwrap_or_default().outgoing)
    }

    fn eliminate_all(
        &mut self,
        nodes: &mut [Node],
        mut left: BTreeSet<usize>,
    ) -> Result<(), Exhausted> {
        let mut queue: BinaryHeap<_> =
            left.iter().map(|&state| Reverse((nodes[state].fill(), state))).collect();
        while let Some(Reverse((fill, state))) = queue.pop() {
            // A fill that has grown since it was queued has to wait again.
            if nodes[state].fill() > fill {
                queue.push(Reverse((nodes[state].fill(), state)));
            } else if left.remove(&state) {
                self.eliminate(nodes, state)?;
            }
        }
        Ok(())
    }

    fn eliminate(&mut self, nodes: &mut [Node], state: usize) -> Result<(), Exhausted> {
        let Node { mut outgoing, mut sources } = std::mem::take(&mut nodes[state]);
        let turn = outgoing.remove(&Target::State(state));
        sources.remove(&state);
        for target in outgoing.keys() {
            if let Target::State(next) = *target {
                nodes[next].sources.remove(&state);
            }
        }
        let leaving: Wide = outgoing.values().map(Distribution::mass).sum();
        let staying = match turn {
            Some(turn) if !leaving.is_zero() => self.repeated(&turn, leaving)?,
            Some(_) => {
                outgoing.insert(Target::Endless, Distribution::unit());
                Distribution::unit()
            }
            None => Distribution::unit(),
        };
        for source in sources {
            let Some(entering) = nodes[source].outgoing.remove(&Target::State(state)) else {
                continue;
            };
            let arriving = self.then(&entering, &staying)?;
            for (&target, onward) in &outgoing {
                let runs = self.then(&arriving, onward)?;
                self.connect(nodes, source, target, runs)?;
            }
        }
        Ok(())
    }

    fn connect(
        &mut self,
        nodes: &mut [Node],
        from: usize,
        target: Target,
        runs: Distribution,
    ) -> Result<(), Exhausted> {
        const UNITS_PER_TRANSITION: usize = 8;
        self.effort.spend(UNITS_PER_TRANSITION)?;
        let runs = match nodes[from].outgoing.get(&target) {
            Some(known) => self.either(known, &runs)?,
            None => runs,
        };
        nodes[from].outgoing.insert(target, runs);
        if let Target::State(next) = target {
            nodes[next].sources.insert(from);
        }
        Ok(())
    }
}
