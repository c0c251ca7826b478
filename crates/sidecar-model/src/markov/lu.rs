//! Sparse LU factorisation of a chain, which is also known as state elimination.
//!
//! Eliminating a state replaces each transition into it with transitions to where it leads. The
//! rows are worked out one after another, each from the finished rows before it, so that none is
//! written twice. The order is by approximate minimum degree (AMD), which keeps the new entries
//! few and tells their number beforehand. The cost is linear on a path or a ring, about `n^1.5` on
//! a mesh, and up to cubic on a dense chain.
//!
//! The pivot of a state is the sum of its remaining ways out, so nothing is ever subtracted.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{State, component::Component, matrix::Matrix};
use crate::{
    approx::{CompensatedSum, Roundings},
    effort::{Effort, Exhausted},
    number::{LEAST_REPORTED, times},
};

const PRODUCTS_PER_UNIT: usize = 16;
const UNITS_TO_ORDER_A_TRANSITION: usize = 4;

/// An order in which to eliminate the states.
pub(super) struct Order {
    states: Vec<usize>,
    /// The position of each state in `states`.
    positions: Vec<usize>,
    /// An upper bound on the work, or `None` if it is not known or the factors may not fit memory.
    /// It takes each transition to go both ways, so it can be far too high.
    pub(super) units: Option<u64>,
}

impl Order {
    /// The states are numbered breadth first, so this is the reverse Cuthill–McKee order. It is
    /// good enough for a few states, and for a band.
    pub(super) fn last_first(state_count: usize) -> Self {
        let states: Vec<usize> = (0..state_count).rev().collect();
        Self { positions: states.clone(), states, units: None }
    }

    pub(super) fn minimum_degree(
        component: &Component,
        effort: &mut Effort<'_>,
    ) -> Result<Self, Exhausted> {
        let state_count = component.state_count();
        let transition_count = component.transitions.entry_count();
        effort.spend(UNITS_TO_ORDER_A_TRANSITION * transition_count)?;
        let mut row_starts = vec![0];
        let mut columns = Vec::with_capacity(state_count + transition_count);
        let mut row = Vec::new();
        for state in 0..state_count {
            // The library counts on a full diagonal, and on no entry twice.
            row.extend(component.transitions.row(state).map(|(to, _)| to).chain([state]));
            row.sort_unstable();
            row.dedup();
            columns.append(&mut row);
            row_starts.push(columns.len());
        }
        let Ok((states, positions, info)) =
            amd::order(state_count, &row_starts, &columns, &amd::Control::default())
        else {
            return Ok(Self::last_first(state_count));
        };
        let entries = 2 * info.lnz + state_count;
        let units = (info.n_mult_subs_lu / PRODUCTS_PER_UNIT + entries) as u64;
        Ok(Self { states, positions, units: effort.hold_rows(entries).is_ok().then_some(units) })
    }
}

/// A factorised chain. Its rows are by position in the order.
#[derive(Debug)]
pub(super) struct Factors {
    states: Vec<usize>,
    /// The probability of going into each earlier state, at the time when that was eliminated.
    lower: Matrix<f64>,
    /// Where a state leads once the earlier ones are gone, given that it is left.
    upper: Matrix<f64>,
    /// The probability of leaving a state once the earlier ones are gone. It is zero for a trap.
    pivots: Vec<f64>,
}

impl Factors {
    pub(super) fn new(
        component: &Component,
        order: Order,
        effort: &mut Effort<'_>,
    ) -> Result<Self, Exhausted> {
        let Order { states, positions, .. } = order;
        // Room that is never touched costs nothing, and growing would copy.
        const USUAL_FILL: usize = 3;
        let triangle = || {
            Matrix::with_capacity(positions.len(), USUAL_FILL * component.transitions.entry_count())
        };
        let pivots = Vec::with_capacity(positions.len());
        let mut factors = Self { states, lower: triangle(), upper: triangle(), pivots };
        // The probability of leaving the chain from each finished row, given that its state is
        // left.
        let mut exits: Vec<f64> = Vec::with_capacity(positions.len());
        let mut row = DenseRow { values: vec![0.0; positions.len()], new_columns: Vec::new() };
        let mut earlier_columns = BinaryHeap::new();
        let mut later_columns = Vec::new();
        let mut lower_row = Vec::new();
        for position in 0..positions.len() {
            let state = factors.states[position];
            let mut exit = component.exits[state].value();
            let mut products = 0;
            let transitions = component.transitions.row(state);
            row.add(1.0, transitions.map(|(to, probability)| (positions[to], probability.value())));
            loop {
                for column in row.new_columns.drain(..) {
                    if column < position {
                        earlier_columns.push(Reverse(column));
                    } else if column > position {
                        later_columns.push(column);
                    }
                }
                let Some(Reverse(via)) = earlier_columns.pop() else { break };
                let probability = row.take(via);
                lower_row.push((via as State, probability));
                exit += times(probability, exits[via]);
                products += factors.upper.row(via).len();
                row.add(probability, factors.upper.row(via));
            }
            effort.spend(products / PRODUCTS_PER_UNIT + lower_row.len())?;

            let mut ways_out = CompensatedSum::default();
            ways_out.add(exit);
            for &column in &later_columns {
                ways_out.add(row.values[column]);
            }
            let pivot = ways_out.value();
            if pivot > 0.0 && pivot < LEAST_REPORTED {
                return Err(Exhausted::Precision);
            }
            row.take(position);
            later_columns.sort_unstable();
            factors
                .upper
                .push_row(later_columns.drain(..).map(|to| (to as State, row.take(to) / pivot)));
            factors.lower.push_row(lower_row.drain(..));
            factors.pivots.push(pivot);
            // To the states that remain, falling into a trap is one more way out.
            exits.push(if pivot > 0.0 { exit / pivot } else { 1.0 });
            effort.hold_rows(factors.entry_count())?;
        }
        Ok(factors)
    }

    pub(super) fn entry_count(&self) -> usize {
        self.lower.entry_count() + self.upper.entry_count() + self.pivots.len()
    }

    /// The error that the arithmetic of factorising and solving can add to any result.
    ///
    /// Each entry of `lower` stands for one update of one row, which changes that row's entries by
    /// at most four roundings. By the Markov chain tree theorem, a result is a ratio of two sums of
    /// products with one factor from each row, so such an update moves it by at most twice that.
    pub(super) fn roundings(&self) -> Roundings {
        (8 * self.lower.entry_count() + 2 * self.entry_count()) as Roundings
    }

    /// The expected visits to each state, given what arrives at each, and then what is trapped.
    pub(super) fn solve(&self, arrivals: &[f64]) -> (Vec<f64>, f64) {
        let mut flows: Vec<f64> = self.states.iter().map(|&state| arrivals[state]).collect();
        for position in 0..flows.len() {
            for (to, probability) in self.upper.row(position) {
                flows[to] += times(flows[position], probability);
            }
        }
        let mut visits = vec![0.0; flows.len()];
        let mut trapped = 0.0;
        for position in (0..flows.len()).rev() {
            if self.pivots[position] == 0.0 {
                trapped += flows[position];
                continue;
            }
            let state_visits = flows[position] / self.pivots[position];
            visits[self.states[position]] = state_visits;
            for (to, probability) in self.lower.row(position) {
                flows[to] += times(state_visits, probability);
            }
        }
        (visits, trapped)
    }
}

/// The row that is being worked out. No entry is zero, so a zero marks a column that it lacks.
struct DenseRow {
    values: Vec<f64>,
    new_columns: Vec<usize>,
}

impl DenseRow {
    #[inline]
    fn add(&mut self, scale: f64, entries: impl Iterator<Item = (usize, f64)>) {
        for (column, value) in entries {
            if self.values[column] == 0.0 {
                self.new_columns.push(column);
            }
            self.values[column] += times(scale, value);
        }
    }

    #[inline]
    fn take(&mut self, column: usize) -> f64 {
        std::mem::take(&mut self.values[column])
    }
}
