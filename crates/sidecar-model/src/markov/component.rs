//! One strongly connected component of a chain, as a linear system.

use super::matrix::{Matrix, State};
use crate::approx::Approx;

/// It has no self-loops: a state's probability of staying is whatever its ways out leave over.
#[derive(Debug, Default)]
pub(super) struct Component {
    pub(super) transitions: Matrix<Approx>,
    /// The probability of leaving the component from each state.
    pub(super) exits: Vec<Approx>,
    /// The sum of each state's transitions and exit.
    pub(super) leaving: Vec<Approx>,
}

impl Component {
    pub(super) fn with_capacity(states: usize, transitions: usize) -> Self {
        Self {
            transitions: Matrix::with_capacity(states, transitions),
            exits: Vec::with_capacity(states),
            leaving: Vec::with_capacity(states),
        }
    }

    pub(super) fn add_state(
        &mut self,
        transitions: impl Iterator<Item = (State, Approx)>,
        exit: Approx,
    ) {
        self.transitions.push_row(transitions);
        let row = self.transitions.row(self.exits.len());
        self.leaving.push(row.map(|(_, probability)| probability).chain([exit]).sum());
        self.exits.push(exit);
    }

    pub(super) fn state_count(&self) -> usize {
        self.exits.len()
    }

    /// The greatest difference between the numbers of a state and of its successor.
    pub(super) fn bandwidth(&self) -> usize {
        let spans = |from: usize| self.transitions.row(from).map(move |(to, _)| to.abs_diff(from));
        (0..self.state_count()).flat_map(spans).max().unwrap_or(0)
    }

    /// Whether it is a bottom SCC that no run leaves.
    pub(super) fn is_closed(&self) -> bool {
        self.exits.iter().all(|exit| exit.is_zero())
    }
}
