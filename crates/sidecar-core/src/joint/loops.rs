//! Loops on a joint distribution.
//!
//! A counted loop is run iteration by iteration. For a `while`, the states that can be reached at
//! its head are listed by a worklist search. With probabilities they form an absorbing Markov
//! chain, whose expected visits weigh whatever leaves the loop from each state. That is exact,
//! since an iteration depends on nothing but its state. For safety, the search itself is the
//! answer. The cost is linear in the transitions, plus that of solving the chain.

use std::collections::BTreeMap;

use hashbrown::HashTable;
use rustc_hash::FxHashSet;
use sidecar_model::{
    Approx, Exhausted,
    markov::ChainBuilder,
    strategy::{Strategy, THRESHOLDS},
};

use super::{
    layout::Field,
    rows::{self, Row},
    run::Joint,
    transition_cache::Successors,
    witness::Choice,
    work::Halt,
};
use crate::code::{Code, Counter, Expr, Fault, Interval, Step, Variable};

/// Each pair of bounds has a list of its own, which takes as much memory as so many rows.
const ROWS_PER_BOUNDS: usize = 6;

/// A longer procedure stays within one layer, since its steps would take too much memory.
const MAX_FLATTENED_LENGTH: u64 = 1 << 16;

type ByBounds = BTreeMap<(i64, i64), Vec<Row>>;

impl Joint<'_, '_> {
    /// Sorts rows by the bounds that a counted loop has in them.
    pub(super) fn by_bounds(
        &mut self,
        step: &Step,
        [from, to]: [&Expr; 2],
        rows: Vec<Row>,
    ) -> Result<ByBounds, Halt> {
        if let Some(bounds) = from.as_constant().zip(to.as_constant()) {
            return Ok([(bounds, rows)].into());
        }
        let mut sorted = ByBounds::new();
        let layout = self.layout;
        self.has_duplicates = true;
        let mut row_count = 0;
        for row in rows {
            let read = |variable: Variable| {
                layout.field(variable.id).map_or(variable.range.low, |field| field.get(row.state))
            };
            let firsts = from.outcomes(&read, &mut self.work.effort)?;
            let lasts = to.outcomes(&read, &mut self.work.effort)?;
            let pairs = firsts.len().saturating_mul(lasts.len());
            row_count = pairs.saturating_add(row_count);
            self.work.hold(row_count.saturating_add(ROWS_PER_BOUNDS * sorted.len()))?;
            self.work.effort.spend((from.size as usize + to.size as usize) / 4 + 4 * pairs)?;
            for (first, last) in
                firsts.iter().flat_map(|first| lasts.iter().map(move |last| (first, last)))
            {
                let weight = self.work.semiring.after_transition(
                    row.weight,
                    first.1 * last.1,
                    step.tag,
                    Choice::Fault,
                );
                match first.0.and_then(|first| Ok((first, last.0?))) {
                    Ok(bounds) => sorted.entry(bounds).or_default().push(Row { weight, ..row }),
                    Err(Fault::Overflow) => return Err(Exhausted::Overflow.into()),
                    Err(_) => self.count(row.origin, step.tag.fault, weight)?,
                }
            }
        }
        Ok(sorted)
    }

    /// Runs a counted loop, one iteration after another.
    pub(super) fn count_through(
        &mut self,
        step: &Step,
        counter: Option<&Field>,
        iterations: Interval,
        body: &[Step],
        mut rows: Vec<Row>,
    ) -> Result<Vec<Row>, Halt> {
        // No row can leave early, so a loop that is longer than the budget is refused at once.
        if step.effects.access.exits == 0
            && !step.effects.side_effects.fails
            && iterations.count() as u64 > self.work.effort.left()
        {
            return Err(Exhausted::Budget.into());
        }
        for iteration in iterations.low..=iterations.high {
            self.work.effort.spend(2 + rows.len() / 16)?;
            if let Some(field) = counter {
                for row in &mut rows {
                    row.state = row.state & !field.mask | field.bits(iteration);
                }
                self.has_duplicates = true;
            }
            rows = self.code(body, rows)?;
            if rows.is_empty() {
                break;
            }
        }
        Ok(rows)
    }

    /// Runs a `while`, and gives the rows that leave at its test.
    pub(super) fn repeat(
        &mut self,
        step: &Step,
        body: &[Step],
        bound: Option<u32>,
        rows: Vec<Row>,
    ) -> Result<Vec<Row>, Halt> {
        if self.work.semiring.are_probabilities() {
            self.solve(step, body, rows)
        } else {
            self.search(step, body, bound, rows)
        }
    }

    /// Breadth first, so that each state is reached in the fewest iterations.
    fn search(
        &mut self,
        step: &Step,
        body: &[Step],
        bound: Option<u32>,
        mut rows: Vec<Row>,
    ) -> Result<Vec<Row>, Halt> {
        let mut seen = FxHashSet::default();
        let mut left = Vec::new();
        for iterations in 0_u64.. {
            rows.retain(|row| seen.insert(row.key()));
            self.work.effort.spend(rows.len())?;
            self.work.hold(seen.len() + left.len())?;
            let Successors { onward: leaving, aside: entering } = self.successors(step, rows)?;
            left.extend(leaving);
            if entering.is_empty() || bound.is_some_and(|bound| iterations == bound.into()) {
                break;
            }
            rows = self.run(body, entering)?;
        }
        Ok(left)
    }

    /// Lists the loop as a Markov chain, and weighs what each state does by its expected visits.
    fn solve(&mut self, step: &Step, body: &[Step], starts: Vec<Row>) -> Result<Vec<Row>, Halt> {
        let carried = self
            .layout
            .mask(&step.effects.inputs().intersection(&step.effects.access.writes))
            .count_ones();
        let is_layered = self.work.effort.strategies().layers(carried, step.effects.fan_out);
        let layers = if is_layered { layers(body) } else { vec![body.to_vec()] };
        if is_layered {
            Strategy::Layering.log_taken(format_args!(
                "{} layers, since {carried} bits are drawn anew",
                layers.len()
            ));
        }
        let mut states =
            States { keys: Vec::new(), layers: layers.iter().map(|_| Layer::default()).collect() };
        let starts: Vec<(u32, Approx)> =
            starts.iter().map(|row| (states.number(0, row.key()), row.weight)).collect();

        let mut chain = ChainBuilder::default();
        let mut left = Vec::new();
        let mut iteration = Joint::new(self.layout, self.work);
        while let Some(index) = states.layers.iter().position(|layer| !layer.pending.is_empty()) {
            let mut rows = std::mem::take(&mut states.layers[index].pending);
            if index == 0 {
                let Successors { onward: leaving, aside: entering } =
                    iteration.successors(step, rows)?;
                rows = entering;
                left.extend(leaving);
            }
            // The chain adds up duplicates anyway, so they are only merged where that keeps it
            // small.
            let rows = if is_layered {
                iteration.code(&layers[index], rows)?
            } else {
                iteration.run(&layers[index], rows)?
            };
            iteration.work.effort.spend(rows.len())?;
            for row in rows {
                let key = (row.state, states.keys[row.origin as usize].1);
                chain.add_transition(
                    row.origin,
                    states.number((index + 1) % layers.len(), key),
                    row.weight,
                );
            }
            iteration.work.hold(chain.transition_count() / 2 + states.keys.len() + left.len())?;
        }
        drop(states.layers);
        let Joint { counts, exits, .. } = iteration;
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
        let visits = chain.finish(states.keys.len(), effort)?.visits(&starts, effort)?;

        let origin = |state: u32| states.keys[state as usize].1;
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
    /// The states that have not been run yet, each with its own number as its origin.
    pending: Vec<Row>,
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
        pending.push(Row { state: key.0, origin: number, weight: Approx::ONE });
        number
    }
}
