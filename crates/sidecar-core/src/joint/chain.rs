//! A `while` as an absorbing Markov chain.
//!
//! The states at the loop's head are listed, each with the transitions of one iteration. The
//! chain's expected visits then weigh whatever leaves the loop from each state. That is exact,
//! since an iteration depends on nothing but its state. The cost is linear in the transitions, plus
//! that of solving the chain.

use hashbrown::HashTable;
use sidecar_model::{
    Approx, Exhausted,
    markov::{ChainBuilder, State},
    strategy::{Strategy, THRESHOLDS},
};
use smallvec::SmallVec;

use super::{
    rows::{self, Row},
    run::{Count, Joint},
    transition_cache::Successors,
    work::Halt,
};
use crate::code::{Code, Counter, Exit, Step};

/// A longer procedure stays within one layer, since its steps would take too much memory.
const MAX_FLATTENED_LENGTH: u64 = 1 << 16;

/// States are run so many at a time, which keeps their successors in the processor's cache.
pub(super) const STATES_PER_BATCH: usize = 1 << 11;

/// A loop's chain. The origin of each row and count is the state that it came from.
struct Listed {
    keys: Vec<(u64, u32)>,
    starts: Vec<(State, Approx)>,
    chain: ChainBuilder,
    /// The rows that leave at the test.
    left: Vec<Row>,
    counts: Vec<Count>,
    exits: SmallVec<[(Exit, Vec<Row>); 1]>,
}

impl Joint<'_, '_> {
    /// Lists the loop as a Markov chain, and weighs what each state does by its expected visits.
    pub(super) fn solve(
        &mut self,
        step: &Step,
        body: &[Step],
        starts: Vec<Row>,
    ) -> Result<Vec<Row>, Halt> {
        let Listed { keys, starts, mut chain, left, counts, exits } =
            self.list(step, body, &starts)?;
        let ended = counts
            .iter()
            .filter(|count| count.counter.ends_runs())
            .map(|count| (count.origin, count.weight));
        let gone = left
            .iter()
            .chain(exits.iter().flat_map(|(_, rows)| rows))
            .map(|row| (row.origin, row.weight));
        for (state, probability) in ended.chain(gone) {
            chain.add_exit(state, probability);
        }
        let effort = &mut self.work.effort;
        let visits = chain.finish(keys.len(), effort)?.visits(&starts, effort)?;

        let origin = |state: u32| keys[state as usize].1;
        let weighed = |rows: Vec<Row>| -> Vec<Row> {
            let weigh = |row: Row| Row {
                origin: origin(row.origin),
                weight: visits.expected[row.origin as usize] * row.weight,
                ..row
            };
            rows.into_iter().map(weigh).filter(|row| !row.weight.is_zero()).collect()
        };
        let counted = counts.iter().map(|count| {
            (count.origin, count.counter, visits.expected[count.origin as usize] * count.weight)
        });
        let trapped =
            visits.trapped.iter().map(|&(state, weight)| (state, Counter::Diverged, weight));
        for (state, counter, weight) in
            counted.chain(trapped).filter(|&(.., weight)| !weight.is_zero())
        {
            self.count(origin(state), counter, weight)?;
        }
        for (exit, rows) in exits {
            self.take_exit(exit, weighed(rows))?;
        }
        Ok(weighed(left))
    }

    /// How many successors a state has is only known roughly beforehand. So a loop that looks dense
    /// is still listed whole at first, and only cut into layers when that shows.
    fn list(&mut self, step: &Step, body: &[Step], starts: &[Row]) -> Result<Listed, Halt> {
        let carried = step.effects.inputs().intersection(&step.effects.access.writes);
        let carried_bits = self.layout.mask(&carried).count_ones();
        let strategies = self.work.effort.strategies();
        let whole = [body.to_vec()];
        if !strategies.layers(carried_bits, step.effects.fan_out) {
            return self.list_layers(step, &whole, starts, false);
        }
        if !strategies.forces(Strategy::Layering) {
            match self.list_layers(step, &whole, starts, true) {
                Err(Halt::Unsuited) => {}
                listed => return listed,
            }
        }
        let layers = layers(body);
        Strategy::Layering.log_taken(format_args!(
            "{} layers, since {carried_bits} bits are drawn anew",
            layers.len()
        ));
        self.list_layers(step, &layers, starts, false)
    }

    /// If it `must_be_sparse`, it is unsuited as soon as its states have many successors.
    fn list_layers(
        &mut self,
        step: &Step,
        layers: &[Code],
        starts: &[Row],
        must_be_sparse: bool,
    ) -> Result<Listed, Halt> {
        let mut states =
            States { keys: Vec::new(), layers: layers.iter().map(|_| Layer::default()).collect() };
        let starts = starts.iter().map(|row| (states.number(0, row.key()), row.weight)).collect();
        let mut chain = ChainBuilder::default();
        let mut left = Vec::new();
        let mut iteration = Joint::new(self.layout, self.work);
        iteration.repeats = true;
        let mut run_count = 0;
        while let Some(index) = states.layers.iter().position(|layer| !layer.pending.is_empty()) {
            let pending = std::mem::take(&mut states.layers[index].pending);
            let mut rest = &pending[..];
            while !rest.is_empty() {
                // The first batches are small, so that a dense loop shows before it has cost much.
                let batch;
                (batch, rest) = rest.split_at(rest.len().min(STATES_PER_BATCH).min(run_count + 1));
                run_count += batch.len();
                let start = |&number: &State| Row {
                    state: states.keys[number as usize].0,
                    origin: number,
                    weight: Approx::ONE,
                };
                let mut rows: Vec<Row> = batch.iter().map(start).collect();
                iteration.has_duplicates = false;
                if index == 0 {
                    let Successors { onward: leaving, aside: entering } =
                        iteration.successors(step, rows)?;
                    rows = entering;
                    left.extend(leaving);
                }
                let rows = if must_be_sparse {
                    iteration.run_if_sparse(&layers[index], rows, step.effects.length)?
                } else if layers.len() == 1 {
                    iteration.run(&layers[index], rows)?
                } else {
                    // The chain adds up duplicates anyway, and a layer makes few.
                    iteration.code(&layers[index], rows)?
                };
                iteration.work.effort.spend(rows.len())?;
                for row in rows {
                    let key = (row.state, states.keys[row.origin as usize].1);
                    let to = states.number((index + 1) % layers.len(), key);
                    chain.add_transition(row.origin, to, row.weight);
                }
                if must_be_sparse
                    && chain.transition_count() > THRESHOLDS.max_unlayered_successors * run_count
                {
                    return Err(Halt::Unsuited);
                }
                iteration
                    .work
                    .hold(chain.transition_count() / 2 + states.keys.len() + left.len())?;
            }
        }
        let Joint { counts, exits, .. } = iteration;
        Ok(Listed { keys: states.keys, starts, chain, left, counts, exits })
    }

    /// Runs `body`, of so many steps, within the work that a few successors for each row would
    /// take.
    fn run_if_sparse(
        &mut self,
        body: &[Step],
        rows: Vec<Row>,
        length: u64,
    ) -> Result<Vec<Row>, Halt> {
        let successors = (rows.len() * THRESHOLDS.max_unlayered_successors) as u64;
        let limit = self.work.effort.narrow(successors.saturating_mul(length.saturating_mul(4)));
        let through = self.run(body, rows);
        self.work.effort.restore(limit);
        match through {
            Err(Halt::Exhausted(Exhausted::Budget)) => Err(Halt::Unsuited),
            through => through,
        }
    }
}

/// Cuts an iteration into parts, so that the chain has states within an iteration too. If each of n
/// variables is drawn anew, a whole iteration has 4^n transitions, and its parts about n 2^n.
fn layers(body: &[Step]) -> Vec<Code> {
    let flat: Code = Step::ungrouped(body, MAX_FLATTENED_LENGTH).cloned().collect();
    let last_draw = flat.iter().rposition(|step| step.effects.fan_out > 0).unwrap_or(0);
    let mut layers = vec![Code::new()];
    let mut fan_out = 0_u32;
    for (index, step) in flat.into_iter().enumerate() {
        let is_due = if index > last_draw {
            fan_out > 0
        } else {
            fan_out >= THRESHOLDS.layer_fan_out && step.effects.fan_out > 0
        };
        if is_due && step.marginalised().is_none() {
            layers.push(Code::new());
            fan_out = 0;
        }
        fan_out = fan_out.saturating_add(step.effects.fan_out);
        if let Some(layer) = layers.last_mut() {
            layer.push(step.clone());
        }
    }
    layers
}

/// The states of the chain that stand before one part of the body.
#[derive(Default)]
struct Layer {
    numbers: HashTable<u32>,
    /// The states that have not been run yet.
    pending: Vec<State>,
}

/// Numbers the states of the chain as they are found.
struct States {
    /// Each state, and the origin that it has outside the loop.
    keys: Vec<(u64, u32)>,
    layers: Vec<Layer>,
}

impl States {
    #[inline]
    fn number(&mut self, layer: usize, key: (u64, u32)) -> u32 {
        let Layer { numbers, pending } = &mut self.layers[layer];
        let keys = &mut self.keys;
        if let Some(&number) = numbers.find(rows::hash(key), |&number| keys[number as usize] == key)
        {
            return number;
        }
        let number = keys.len() as u32;
        keys.push(key);
        numbers.insert_unique(rows::hash(key), number, |&number| rows::hash(keys[number as usize]));
        pending.push(number);
        number
    }
}
