//! A counted loop as a sparse matrix, by which a vector is multiplied once for each iteration.
//!
//! The body is run once from each state that the loop can reach in time. The states are then sorted
//! so that the widest variable counts fastest. A body mostly does the same at neighbouring values
//! of a counter, so its matrix falls into *runs*: stretches of a diagonal with one probability.
//! Applying a run is a vectorised loop that needs no index.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use sidecar_model::{
    Approx, Exhausted,
    arrays::{ArrayError, add_multiple},
};

use super::{chain::STATES_PER_BATCH, rows::Row, run::Joint, work::Halt};
use crate::code::Step;

const CELLS_PER_UNIT: usize = 64;
/// Starting on a run takes as long as so many of its cells.
const CELLS_PER_RUN: usize = 8;

#[derive(Clone, Copy)]
struct Run {
    from: usize,
    to: usize,
    length: usize,
    probability: f64,
}

/// The states that a loop can reach, and a row for each transition, whose state is a number among
/// them.
struct Reached {
    states: IndexSet<u64, FxBuildHasher>,
    transitions: Vec<Row>,
}

struct Matrix {
    runs: Vec<Run>,
    error: ArrayError,
    /// The most transitions into one state.
    most_terms: usize,
    /// Where each state is in a vector.
    positions: Vec<usize>,
}

impl Joint<'_, '_> {
    /// Takes `rows`, which all have one origin, through the loop `step`.
    pub(crate) fn step_through(
        &mut self,
        step: &Step,
        body: &[Step],
        iterations: u64,
        rows: Vec<Row>,
    ) -> Result<Vec<Row>, Halt> {
        let limit = self
            .work
            .effort
            .narrow(self.work.effort.strategies().listing_units(step.effects.length));
        let mut iteration = Joint::new(self.layout, self.work);
        let reached = iteration.reach(body, iterations, &rows);
        let Joint { counts, exits, .. } = iteration;
        self.work.effort.restore(limit);
        let reached = reached?;
        let widest =
            self.layout.fields.iter().map(|field| field.mask).max_by_key(|mask| mask.count_ones());
        let matrix = Matrix::new(&reached, widest.unwrap_or(0));
        let state_count = reached.states.len();

        let cells: usize = matrix.runs.iter().map(|run| run.length).sum();
        let units =
            1 + (cells + CELLS_PER_RUN * matrix.runs.len() + 2 * state_count) / CELLS_PER_UNIT;
        if iterations.saturating_mul(units as u64) > self.work.effort.left() {
            return Err(Exhausted::Budget.into());
        }
        let mut error = ArrayError::default();
        let mut current = vec![0.0; state_count];
        for (row, &position) in rows.iter().zip(&matrix.positions) {
            current[position] = error.cover(row.weight);
        }
        let mut next = vec![0.0; state_count];
        let mut visits = vec![0.0; state_count];
        for _ in 0..iterations {
            self.work.effort.spend(units)?;
            add_multiple(&mut visits, 1.0, &current);
            next.fill(0.0);
            for &Run { from, to, length, probability } in &matrix.runs {
                add_multiple(
                    &mut next[to..to + length],
                    probability,
                    &current[from..from + length],
                );
            }
            std::mem::swap(&mut current, &mut next);
        }
        // Adding the error up in each iteration would round it away.
        let times = iterations as f64;
        error.roundings +=
            (times * (f64::from(matrix.error.roundings) + matrix.most_terms as f64)) as f32;
        error.underflows += times * matrix.error.underflows;
        let visits_error = ArrayError {
            roundings: error.roundings + times as f32,
            underflows: times * error.underflows,
        };

        let visits_of = |state: u32| visits_error.bound(visits[matrix.positions[state as usize]]);
        for count in counts.iter().filter(|count| !visits_of(count.origin).is_zero()) {
            self.count(0, count.counter, visits_of(count.origin) * count.weight)?;
        }
        for (exit, rows) in exits {
            let weighed =
                rows.iter().map(|row| Row::new(row.state, visits_of(row.origin) * row.weight));
            self.take_exit(exit, weighed.filter(|row| !row.weight.is_zero()).collect())?;
        }
        let at_end = reached
            .states
            .iter()
            .zip(&matrix.positions)
            .map(|(&state, &position)| Row::new(state, error.bound(current[position])));
        Ok(at_end.filter(|row| !row.weight.is_zero()).collect())
    }

    /// Searches breadth first, to a depth of so many iterations. `starts` get the first numbers.
    fn reach(&mut self, body: &[Step], iterations: u64, starts: &[Row]) -> Result<Reached, Halt> {
        self.repeats = true;
        let mut states: IndexSet<u64, FxBuildHasher> = starts.iter().map(|row| row.state).collect();
        let mut transitions = Vec::new();
        let mut next = 0;
        for _ in 0..iterations {
            let level_end = states.len();
            if next == level_end {
                break;
            }
            while next < level_end {
                let batch = next..level_end.min(next + STATES_PER_BATCH);
                next = batch.end;
                let start = |number: usize| Row {
                    state: states[number],
                    origin: number as u32,
                    weight: Approx::ONE,
                };
                let through = self.run(body, batch.map(start).collect())?;
                self.work.effort.spend(4 * through.len())?;
                let numbered =
                    |row: Row| Row { state: states.insert_full(row.state).0 as u64, ..row };
                transitions.extend(through.into_iter().map(numbered));
                self.work.hold(2 * transitions.len() + states.len())?;
            }
        }
        Ok(Reached { states, transitions })
    }
}

impl Matrix {
    /// `fastest` has the bits of the variable that counts fastest.
    fn new(Reached { states, transitions }: &Reached, fastest: u64) -> Self {
        let mut order: Vec<usize> = (0..states.len()).collect();
        order.sort_unstable_by_key(|&number| (states[number] & !fastest, states[number]));
        let mut positions = vec![0; states.len()];
        for (position, number) in order.into_iter().enumerate() {
            positions[number] = position;
        }

        let mut error = ArrayError::default();
        error.add_products(transitions.len());
        let mut terms = vec![0; states.len()];
        let mut runs = Vec::with_capacity(transitions.len());
        for transition in transitions {
            let to = positions[transition.state as usize];
            terms[to] += 1;
            let probability = error.cover(transition.weight);
            runs.push(Run {
                from: positions[transition.origin as usize],
                to,
                length: 1,
                probability,
            });
        }
        runs.sort_unstable_by_key(|run| (run.to.wrapping_sub(run.from), run.from));
        // The order of rows can differ from one state to the next, and with it the last digits.
        const SAME_WITHIN: f64 = 4.0 * f64::EPSILON;
        error.roundings += 8.0;
        runs.dedup_by(|next, run| {
            let goes_on = (next.from, next.to) == (run.from + run.length, run.to + run.length)
                && (next.probability - run.probability).abs() <= SAME_WITHIN * run.probability;
            run.length += usize::from(goes_on);
            goes_on
        });
        Self { runs, error, most_terms: terms.into_iter().max().unwrap_or(0), positions }
    }
}
