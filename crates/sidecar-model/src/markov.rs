//! Solves Markov chains by state elimination, after Grassmann, Taksar and Heyman.
//!
//! The chance of leaving a state is the sum of its ways out, never one minus its chance of
//! staying. Nothing is subtracted, so every result has a small relative error, however stiff the
//! chain, and "never leaves" is decided exactly.
//!
//! ```
//! use sidecar_model::{Budget, Effort, markov::Chain};
//!
//! // One state that is left once in 10^12 turns.
//! let mut chain = Chain::default();
//! chain.add_state(vec![(0, 1.0 - 1e-12)], 1e-12);
//! let visits = chain.solve(&mut Effort::new(Budget::default(), &|| ()))?.visits(&[(0, 1.0)]);
//! assert_eq!(visits.expected, [1e12]);
//! # Ok::<(), sidecar_model::Exhausted>(())
//! ```

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::{
    effort::{Effort, Exhausted},
    number::{LEAST_REPORTED, times},
};

/// Merging rows costs a fraction of a table look-up for each entry.
const MERGED_ENTRIES_PER_UNIT: usize = 8;

/// Target states, in order, with their probabilities.
type Row = Vec<(usize, f64)>;

/// States numbered from 0, each with its moves and its chance of leaving the chain.
#[derive(Debug, Default)]
pub struct Chain {
    rows: Vec<Row>,
    exits: Vec<f64>,
}

/// A chain, ready to answer for any start.
#[derive(Debug)]
pub struct Solution {
    pivots: Vec<Pivot>,
}

/// A state as it was when it was eliminated.
#[derive(Debug)]
struct Pivot {
    state: usize,
    /// Zero if the state is never left.
    leaving: f64,
    /// Given that it is left.
    outgoing: Row,
    incoming: Row,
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
    pub fn add_state(&mut self, mut moves: Vec<(usize, f64)>, exit: f64) {
        moves.retain(|&(target, weight)| target != self.rows.len() && weight > 0.0);
        moves.sort_by_key(|&(target, _)| target);
        moves.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
        self.rows.push(moves);
        self.exits.push(exit);
    }

    /// Eliminates every state, the least connected first.
    ///
    /// # Errors
    ///
    /// If that takes more than `effort` allows, or more precision than there is.
    pub fn solve(mut self, effort: &mut Effort<'_>) -> Result<Solution, Exhausted> {
        let count = self.rows.len();
        let mut sources: Vec<Vec<usize>> = vec![Vec::new(); count];
        for (source, row) in self.rows.iter().enumerate() {
            row.iter().for_each(|&(target, _)| sources[target].push(source));
        }
        let mut entries: usize = self.rows.iter().map(Vec::len).sum();
        let mut is_gone = vec![false; count];
        let mut queue: BinaryHeap<_> =
            (0..count).map(|state| Reverse((sources[state].len() * self.rows[state].len(), state))).collect();
        let mut pivots = Vec::with_capacity(count);
        while let Some(Reverse((expected_fill, state))) = queue.pop() {
            sources[state].retain(|&source| !is_gone[source]);
            effort.spend(1 + sources[state].len() / MERGED_ENTRIES_PER_UNIT)?;
            let fill = sources[state].len() * self.rows[state].len();
            if fill > 2 * expected_fill {
                queue.push(Reverse((fill, state)));
                continue;
            }
            is_gone[state] = true;
            let mut outgoing = std::mem::take(&mut self.rows[state]);
            let leaving = self.exits[state] + outgoing.iter().map(|&(_, weight)| weight).sum::<f64>();
            if leaving > 0.0 && leaving < LEAST_REPORTED {
                return Err(Exhausted::Precision);
            }
            outgoing.iter_mut().for_each(|(_, weight)| *weight /= leaving);
            // To the states that remain, falling into a trap is one more way out.
            let exit = if leaving > 0.0 { self.exits[state] / leaving } else { 1.0 };
            let mut incoming = Row::new();
            for source in std::mem::take(&mut sources[state]) {
                let row = &mut self.rows[source];
                effort.spend(1 + (row.len() + outgoing.len()) / MERGED_ENTRIES_PER_UNIT)?;
                let weight = bypass(row, source, state, &outgoing, |target| {
                    sources[target].push(source);
                    entries += 1;
                });
                effort.hold(entries / 2)?;
                self.exits[source] += times(weight, exit);
                incoming.push((source, weight));
            }
            pivots.push(Pivot { state, leaving, outgoing, incoming });
        }
        Ok(Solution { pivots })
    }
}

/// Replaces the move from `source` to `via` with moves to where `via` leads, and returns its weight.
fn bypass(row: &mut Row, source: usize, via: usize, onward: &Row, mut on_new_target: impl FnMut(usize)) -> f64 {
    let weight = row.binary_search_by_key(&via, |&(target, _)| target).map_or(0.0, |index| row.remove(index).1);
    let mut merged = Row::with_capacity(row.len().max(onward.len()));
    let mut old = row.iter().copied().peekable();
    for &(target, share) in onward.iter().filter(|&&(target, _)| target != source) {
        merged.extend(std::iter::from_fn(|| old.next_if(|&(earlier, _)| earlier < target)));
        let existing = old.next_if(|&(same, _)| same == target);
        if existing.is_none() {
            on_new_target(target);
        }
        merged.push((target, existing.map_or(0.0, |(_, weight)| weight) + times(weight, share)));
    }
    merged.extend(old);
    *row = merged;
    weight
}

impl Solution {
    /// The visits of runs that start as `start` says.
    pub fn visits(&self, start: &[(usize, f64)]) -> Visits {
        let mut expected = vec![0.0; self.pivots.len()];
        start.iter().for_each(|&(state, weight)| expected[state] += weight);
        for pivot in &self.pivots {
            let arrived = expected[pivot.state];
            pivot.outgoing.iter().for_each(|&(target, share)| expected[target] += times(arrived, share));
        }
        let mut trapped = 0.0;
        for pivot in self.pivots.iter().rev() {
            let returned: f64 = pivot.incoming.iter().map(|&(source, weight)| times(expected[source], weight)).sum();
            let arrived = std::mem::take(&mut expected[pivot.state]) + returned;
            if pivot.leaving > 0.0 {
                expected[pivot.state] = arrived / pivot.leaving;
            } else {
                trapped += arrived;
            }
        }
        Visits { expected, trapped }
    }

    /// The work that one call of [`Self::visits`] does.
    pub fn size(&self) -> usize {
        self.pivots
            .iter()
            .map(|pivot| 1 + (pivot.outgoing.len() + pivot.incoming.len()) / MERGED_ENTRIES_PER_UNIT)
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Budget;

    fn visits(states: &[(&[(usize, f64)], f64)], start: usize) -> Result<Visits, Exhausted> {
        let mut chain = Chain::default();
        states.iter().for_each(|&(moves, exit)| chain.add_state(moves.to_vec(), exit));
        Ok(chain.solve(&mut Effort::new(Budget::default(), &|| ()))?.visits(&[(start, 1.0)]))
    }

    #[test]
    fn a_fair_walk_visits_each_state_as_the_gamblers_ruin_says() {
        let walk = visits(&[(&[(1, 0.5)], 0.5), (&[(0, 0.5), (2, 0.5)], 0.0), (&[(1, 0.5)], 0.5)], 0).unwrap();
        for (found, expected) in walk.expected.iter().zip([1.5, 1.0, 0.5]) {
            assert!((found - expected).abs() < 1e-15);
        }
        assert_eq!(walk.trapped, 0.0);
    }

    #[test]
    fn a_closed_cycle_traps_what_enters_it() {
        let run = visits(&[(&[(0, 0.5), (1, 0.125)], 0.375), (&[(2, 1.0)], 0.0), (&[(1, 1.0)], 0.0)], 0).unwrap();
        assert_eq!((run.expected[0], run.trapped), (2.0, 0.25));
    }

    #[test]
    fn an_exit_too_rare_to_represent_is_refused() {
        assert_eq!(visits(&[(&[(0, 1.0)], crate::TINY)], 0).unwrap_err(), Exhausted::Precision);
    }
}
