//! A chain over plain `f64`s, for callers that need no bound on the error.

use super::{
    State,
    component::Component,
    lu::{Factors, Order},
};
use crate::{
    approx::Approx,
    effort::{Effort, Exhausted},
};

/// States numbered from 0, each with its moves and its chance of leaving the chain.
///
/// ```
/// use sidecar_model::{Budget, Effort, markov::Chain};
///
/// let mut chain = Chain::default();
/// chain.add_state(vec![(0, 0.5), (1, 0.125)], 0.375);
/// chain.add_state(vec![(1, 1.0)], 0.0);
/// let visits = chain.solve(&mut Effort::new(Budget::default(), &|| ()))?.visits(&[(0, 1.0)]);
/// assert_eq!((visits.expected[0], visits.trapped), (2.0, 0.25));
/// # Ok::<(), sidecar_model::Exhausted>(())
/// ```
#[derive(Debug, Default)]
pub struct Chain(Component);

/// A chain, ready to answer for any start.
#[derive(Debug)]
pub struct Solution {
    factors: Factors,
    state_count: usize,
}

/// Where runs spend their time.
#[derive(Debug)]
#[non_exhaustive]
pub struct Visits {
    /// The expected number of visits to each state. Meaningless for states that cannot exit.
    pub expected: Vec<f64>,
    /// The probability of never leaving the chain.
    pub trapped: f64,
}

impl Chain {
    /// Adds the next state. Its moves may repeat a target, and may name states still to be added.
    pub fn add_state(&mut self, moves: Vec<(usize, f64)>, exit: f64) {
        let state = self.0.state_count();
        let onward =
            moves.into_iter().filter(|&(to, probability)| to != state && probability > 0.0);
        let onward = onward.map(|(to, probability)| (to as State, Approx::exact(probability)));
        self.0.add_state(onward, Approx::exact(exit));
    }

    /// Eliminates every state.
    ///
    /// # Errors
    ///
    /// If that takes more than `effort` allows, or more precision than there is.
    pub fn solve(self, effort: &mut Effort<'_>) -> Result<Solution, Exhausted> {
        let order = Order::minimum_degree(&self.0, effort)?;
        Ok(Solution {
            factors: Factors::new(&self.0, order, effort)?,
            state_count: self.0.state_count(),
        })
    }
}

impl Solution {
    /// The visits of runs that start as `start` says.
    pub fn visits(&self, start: &[(usize, f64)]) -> Visits {
        let mut arrivals = vec![0.0; self.state_count];
        for &(state, probability) in start {
            arrivals[state] += probability;
        }
        let (expected, trapped) = self.factors.solve(&arrivals);
        Visits { expected, trapped }
    }

    /// The work that one call of [`Self::visits`] does.
    pub fn size(&self) -> usize {
        self.state_count + self.factors.entry_count() / 8
    }
}
