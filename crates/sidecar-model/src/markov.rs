//! The expected visits to each state of an absorbing Markov chain.
//!
//! The chain is split into strongly connected components (SCCs), which are solved in topological
//! order. A bottom SCC with no exit traps the runs that enter it, and that is read off the graph.
//! Any other is a linear system, which `solve` hands to elimination or to Gauss–Seidel.
//!
//! The probability of leaving a state is always the sum of its ways out, never one minus its
//! probability of staying, as in the algorithm of Grassmann, Taksar and Heyman. Nothing is
//! subtracted, so every result has a small relative error, however stiff the chain.
//!
//! ```
//! use sidecar_model::{Approx, Budget, Effort, markov::ChainBuilder};
//!
//! // One state that is left once in 10^12 steps.
//! let mut chain = ChainBuilder::default();
//! chain.add_transition(0, 0, Approx::rounded(1.0 - 1e-12));
//! chain.add_exit(0, Approx::rounded(1e-12));
//! let effort = &mut Effort::new(Budget::default(), &|| ());
//! let visits = chain.finish(1, effort)?.visits(&[(0, Approx::ONE)], effort)?;
//! assert_eq!(visits.expected[0].value(), 1e12);
//! # Ok::<(), sidecar_model::Exhausted>(())
//! ```

mod component;
mod error_bound;
mod gauss_seidel;
mod lu;
mod matrix;
mod solve;
mod unbounded;

use self::{component::Component, matrix::Matrix};
pub use self::{
    gauss_seidel::SLOWEST_DECAY,
    matrix::State,
    unbounded::{Chain, Solution, Visits},
};
use crate::{
    approx::Approx,
    effort::{Effort, Exhausted},
    number::LEAST_REPORTED,
};

const CHUNK_LENGTH: usize = 1 << 15;

type Transition = (State, State, Approx);

/// The transitions and exits of a chain, in any order. Those that repeat add up.
#[derive(Default)]
pub struct ChainBuilder {
    /// They are kept in chunks, since a list that doubles would touch twice the memory.
    full_chunks: Vec<Vec<Transition>>,
    chunk: Vec<Transition>,
    exits: Vec<Approx>,
}

impl ChainBuilder {
    /// Adds a step from one state to another, or to itself.
    #[inline]
    pub fn add_transition(&mut self, from: State, to: State, probability: Approx) {
        if self.chunk.len() == CHUNK_LENGTH {
            self.full_chunks
                .push(std::mem::replace(&mut self.chunk, Vec::with_capacity(CHUNK_LENGTH)));
        }
        if !probability.is_zero() {
            self.chunk.push((from, to, probability));
        }
    }

    /// Adds a way in which a state ends its runs.
    #[inline]
    pub fn add_exit(&mut self, from: State, probability: Approx) {
        let from = from as usize;
        if self.exits.len() <= from {
            self.exits.resize(from + 1, Approx::ZERO);
        }
        self.exits[from] += probability;
    }

    /// How many transitions have been added.
    pub fn transition_count(&self) -> usize {
        self.full_chunks.len() * CHUNK_LENGTH + self.chunk.len()
    }

    /// The chain over the states below `state_count`.
    ///
    /// # Errors
    ///
    /// If finding its components takes more than `effort` allows.
    pub fn finish(
        mut self,
        state_count: usize,
        effort: &mut Effort<'_>,
    ) -> Result<AbsorbingChain, Exhausted> {
        effort.spend(state_count / 2 + self.transition_count() / 4)?;
        self.full_chunks.push(self.chunk);
        let transitions = Matrix::from_entries(state_count, self.full_chunks.iter().flatten());
        drop(self.full_chunks);
        self.exits.resize(state_count, Approx::ZERO);
        let components = sidecar_graph::components(state_count, |state| {
            transitions.row(state).map(|(to, _)| to)
        });
        Ok(AbsorbingChain { transitions, exits: self.exits, components })
    }
}

/// A chain that is ready to answer for any start.
pub struct AbsorbingChain {
    transitions: Matrix<Approx>,
    exits: Vec<Approx>,
    components: sidecar_graph::Components,
}

/// Where runs spend their time.
#[derive(Debug)]
#[non_exhaustive]
pub struct Occupancy {
    /// The expected number of visits to each state. It is zero for a state that no run leaves.
    pub expected: Vec<Approx>,
    /// The states at which runs enter a component that they never leave, with the probability of
    /// that.
    pub trapped: Vec<(State, Approx)>,
}

impl Occupancy {
    /// The probability that a run never ends.
    pub fn divergence(&self) -> Approx {
        self.trapped.iter().map(|&(_, probability)| probability).sum()
    }
}

impl AbsorbingChain {
    /// The visits of the runs that start in these states, with these probabilities.
    ///
    /// # Errors
    ///
    /// If that takes more than `effort` allows, or a component is left too rarely for an `f64`.
    pub fn visits(
        &self,
        starts: &[(State, Approx)],
        effort: &mut Effort<'_>,
    ) -> Result<Occupancy, Exhausted> {
        let state_count = self.exits.len();
        effort.spend(state_count / 2 + self.transitions.entry_count() / 4)?;
        // Until a state's component is solved, its entry is the probability of arriving from
        // outside.
        let mut occupancy =
            Occupancy { expected: vec![Approx::ZERO; state_count], trapped: Vec::new() };
        for &(state, probability) in starts {
            occupancy.expected[state as usize] += probability;
        }
        let mut index_in_component = Vec::new();
        for members in self.components.iter().rev() {
            if members.iter().all(|&state| occupancy.expected[state as usize].is_zero()) {
                continue;
            }
            if let [state] = members {
                self.pass_through_state(*state, &mut occupancy)?;
            } else {
                index_in_component.resize(state_count, None);
                self.pass_through_component(
                    members,
                    &mut index_in_component,
                    &mut occupancy,
                    effort,
                )?;
            }
        }
        Ok(occupancy)
    }

    /// Most components are a single state, and need no linear algebra.
    fn pass_through_state(&self, state: State, occupancy: &mut Occupancy) -> Result<(), Exhausted> {
        let state_index = state as usize;
        let onward = || self.transitions.row(state_index).filter(|&(to, _)| to != state_index);
        let mut visits = std::mem::take(&mut occupancy.expected[state_index]);
        let has_self_loop = self.transitions.row(state_index).any(|(to, _)| to == state_index);
        if has_self_loop || onward().next().is_none() {
            let leaving: Approx =
                onward().map(|(_, probability)| probability).chain([self.exits[state_index]]).sum();
            if leaving.is_zero() {
                occupancy.trapped.push((state, visits));
                return Ok(());
            }
            if has_self_loop && leaving.value() < LEAST_REPORTED {
                return Err(Exhausted::Precision);
            }
            if has_self_loop {
                visits = countable(visits / leaving)?;
            }
        }
        occupancy.expected[state_index] = visits;
        for (to, probability) in onward() {
            occupancy.expected[to] += visits * probability;
        }
        Ok(())
    }

    /// `index_in_component` is all `None` before and after.
    fn pass_through_component(
        &self,
        members: &[State],
        index_in_component: &mut [Option<State>],
        occupancy: &mut Occupancy,
        effort: &mut Effort<'_>,
    ) -> Result<(), Exhausted> {
        // States are numbered as they are found, so in that order a sweep mostly moves probability
        // forward.
        let mut members = members.to_vec();
        members.sort_unstable();
        for (index, &state) in (0..).zip(&members) {
            index_in_component[state as usize] = Some(index);
        }
        let entry_count =
            members.iter().map(|&state| self.transitions.row(state as usize).len()).sum();
        let mut component = Component::with_capacity(members.len(), entry_count);
        let mut arrivals = Vec::with_capacity(members.len());
        for state in members.iter().map(|&state| state as usize) {
            let row = || self.transitions.row(state).filter(move |&(to, _)| to != state);
            let inward =
                row().filter_map(|(to, probability)| Some((index_in_component[to]?, probability)));
            let outward = row().filter(|&(to, _)| index_in_component[to].is_none());
            component.add_state(
                inward,
                outward.map(|(_, probability)| probability).chain([self.exits[state]]).sum(),
            );
            arrivals.push(std::mem::take(&mut occupancy.expected[state]));
        }

        if component.is_closed() {
            let entries = members.iter().copied().zip(arrivals);
            occupancy.trapped.extend(entries.filter(|(_, probability)| !probability.is_zero()));
        } else {
            for (&state, visits) in members.iter().zip(component.visits(&arrivals, effort)?) {
                occupancy.expected[state as usize] = countable(visits)?;
                for (to, probability) in self.transitions.row(state as usize) {
                    if index_in_component[to].is_none() {
                        occupancy.expected[to] += visits * probability;
                    }
                }
            }
        }
        for &state in &members {
            index_in_component[state as usize] = None;
        }
        Ok(())
    }
}

fn countable(visits: Approx) -> Result<Approx, Exhausted> {
    if visits.value() < 1.0 / LEAST_REPORTED { Ok(visits) } else { Err(Exhausted::Precision) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Budget;

    fn visits(states: &[(&[(State, f64)], f64)]) -> Result<Occupancy, Exhausted> {
        let mut chain = ChainBuilder::default();
        for (from, &(transitions, exit)) in (0..).zip(states) {
            for &(to, probability) in transitions {
                chain.add_transition(from, to, Approx::rounded(probability));
            }
            chain.add_exit(from, Approx::rounded(exit));
        }
        let effort = &mut Effort::new(Budget::default(), &|| ());
        chain.finish(states.len(), effort)?.visits(&[(0, Approx::ONE)], effort)
    }

    #[test]
    fn a_fair_walk_visits_each_state_as_the_gamblers_ruin_says() {
        let walk = visits(&[(&[(1, 0.5)], 0.5), (&[(0, 0.5), (2, 0.5)], 0.0), (&[(1, 0.5)], 0.5)])
            .unwrap();
        for (found, expected) in walk.expected.iter().zip([1.5, 1.0, 0.5]) {
            assert!((found.value() - expected).abs() <= found.relative_error() * expected);
            assert!(found.relative_error() < 1e-13);
        }
        assert!(walk.trapped.is_empty());
    }

    #[test]
    fn a_closed_cycle_traps_what_enters_it() {
        let run =
            visits(&[(&[(0, 0.5), (1, 0.125)], 0.375), (&[(2, 1.0)], 0.0), (&[(1, 1.0)], 0.0)])
                .unwrap();
        assert_eq!((run.expected[0].value(), run.divergence().value()), (2.0, 0.25));
    }

    #[test]
    fn an_exit_too_rare_to_represent_is_refused() {
        assert_eq!(visits(&[(&[(0, 1.0)], crate::TINY)]).unwrap_err(), Exhausted::Precision);
    }

    #[test]
    fn a_stiff_cycle_keeps_a_small_bound() {
        let cycle = visits(&[(&[(1, 1.0)], 1e-40), (&[(0, 1.0)], 1e-40)]).unwrap();
        assert!(
            (cycle.expected[0].value() / 5e39 - 1.0).abs() <= cycle.expected[0].relative_error()
        );
        assert!(cycle.expected[0].relative_error() < 1e-13);
    }
}
