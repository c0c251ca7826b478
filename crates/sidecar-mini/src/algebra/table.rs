//! A dense table from the values that some statements read to the values that they leave.

use smallvec::SmallVec;

use super::{
    factor::Rows,
    weight::{Stop, Tally, Weight, add_scaled},
};
use crate::vars::{Var, Vars};

/// A table may have this many cells for each phrase that it stands for, so that memory stays
/// linear in the program, and at most [`MAX_CELLS`], so that an edit stays cheap.
const CELLS_PER_PHRASE: usize = 64;
const MIN_CELLS: usize = 1 << 8;
const MAX_CELLS: usize = 1 << 14;

/// Whether a table over so many inputs and outputs is worth having for so many phrases.
pub(super) fn is_affordable(variables: usize, phrases: usize) -> bool {
    variables <= (phrases * CELLS_PER_PHRASE).clamp(MIN_CELLS, MAX_CELLS).ilog2() as usize
}

/// The values that the runs from one start get to, and what became of the other runs.
pub(super) type Ends<W> = (Rows<W>, Tally<W>);

/// Every output is written. A variable that may keep its value is an input as well.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Table<W> {
    pub(super) inputs: Vars,
    pub(super) outputs: Vars,
    /// One row for each value of the inputs: its tally, then a weight for each value of the outputs.
    cells: Vec<W>,
    tally_len: usize,
    pub(super) phrases: usize,
}

/// One row of a [`Table`] that is being filled in.
pub(crate) struct RowMut<'a, W> {
    pub(crate) tally: &'a mut [W],
    pub(crate) targets: &'a mut [W],
}

impl<W: Weight> RowMut<'_, W> {
    pub(crate) fn stop(&mut self, stop: Stop, weight: W) {
        self.tally[stop as usize] = self.tally[stop as usize].plus(weight);
    }

    pub(crate) fn reach(&mut self, target: usize, weight: W) {
        self.targets[target] = self.targets[target].plus(weight);
    }
}

impl<W: Weight> Table<W> {
    /// The table of one phrase. `fill` gets each row, with the inputs as a number, the first lowest.
    pub(crate) fn new(inputs: Vars, outputs: Vars, costs: usize, fill: impl FnMut(usize, RowMut<'_, W>)) -> Self {
        Self::build(inputs, outputs, Stop::COUNT + costs, 1, fill)
    }

    pub(super) fn build(
        inputs: Vars,
        outputs: Vars,
        tally_len: usize,
        phrases: usize,
        mut fill: impl FnMut(usize, RowMut<'_, W>),
    ) -> Self {
        let width = tally_len + (1 << outputs.len());
        let mut cells = vec![W::ZERO; width << inputs.len()];
        for (index, row) in cells.chunks_exact_mut(width).enumerate() {
            let (tally, targets) = row.split_at_mut(tally_len);
            fill(index, RowMut { tally, targets });
            settle(tally, targets);
        }
        Self { inputs, outputs, cells, tally_len, phrases: phrases.min(MAX_CELLS / CELLS_PER_PHRASE) }.simplified()
    }

    /// From what running gave for each value of the inputs. `target` turns the values there into those of the outputs.
    pub(super) fn of_ends(
        inputs: Vars,
        outputs: Vars,
        phrases: usize,
        ends: &[Ends<W>],
        target: impl Fn(usize) -> usize,
    ) -> Self {
        let tally_len = ends.iter().map(|(_, tally)| tally.len()).fold(Stop::COUNT, usize::max);
        Self::build(inputs, outputs, tally_len, phrases, |index, mut row| {
            let (reached, tally) = &ends[index];
            row.tally[..tally.len()].copy_from_slice(tally);
            reached.iter().for_each(|(values, weight)| row.reach(target(values.number()), *weight));
        })
    }

    /// Sets `output` to a function of `inputs`.
    pub(crate) fn assignment(inputs: &[Var], output: Var, value: impl Fn(usize) -> bool) -> Self {
        Self::new(inputs.into(), Vars::from_slice(&[output]), 0, |index, mut row| {
            row.reach(value(index).into(), W::ONE)
        })
    }

    pub(crate) fn identity() -> Self {
        Self::build(Vars::new(), Vars::new(), Stop::COUNT, 0, |_, mut row| row.reach(0, W::ONE))
    }

    pub(crate) fn stopping(stop: Stop) -> Self {
        Self::new(Vars::new(), Vars::new(), 0, |_, mut row| row.stop(stop, W::ONE))
    }

    /// A row's tally and targets.
    #[inline]
    pub(super) fn row(&self, index: usize) -> (&[W], &[W]) {
        self.cells[index * self.width()..][..self.width()].split_at(self.tally_len)
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = (&[W], &[W])> {
        self.cells.chunks_exact(self.width()).map(|row| row.split_at(self.tally_len))
    }

    pub(super) fn is_scalar(&self) -> bool {
        self.inputs.is_empty() && self.outputs.is_empty()
    }

    pub(super) fn is_identity(&self) -> bool {
        self.is_scalar() && self.row(0).0.iter().all(|weight| weight.is_zero())
    }

    /// This and then `next`, without the outputs that `is_dead` after `next`. `None` if too large.
    pub(super) fn then(&self, next: &Self, is_dead: impl Fn(Var) -> bool, phrases: usize) -> Option<Self> {
        let passed: Vars =
            next.inputs.iter().map(|&var| if self.outputs.contains(&var) { Var::NOWHERE } else { var }).collect();
        let kept: Vars =
            self.outputs.iter().copied().filter(|&var| !next.outputs.contains(&var) && !is_dead(var)).collect();
        let (inputs, outputs) = (union(&[&self.inputs, &passed]), union(&[&next.outputs, &kept]));
        if !is_affordable(inputs.len() + outputs.len(), phrases) {
            return None;
        }
        let (from_inputs, from_outputs, to_kept) =
            (projection(&inputs, &passed), projection(&self.outputs, &next.inputs), projection(&self.outputs, &kept));
        Some(Self::build(
            inputs,
            outputs,
            self.tally_len.max(next.tally_len),
            self.phrases + next.phrases,
            |index, row| {
                let (tally, targets) = self.row(index % (1 << self.inputs.len()));
                row.tally[..tally.len()].copy_from_slice(tally);
                for (middle, &weight) in targets.iter().enumerate().filter(|(_, weight)| !weight.is_zero()) {
                    let (next_tally, next_targets) = next.row(from_inputs[index] | from_outputs[middle]);
                    add_scaled(row.tally, weight, next_tally);
                    add_scaled(&mut row.targets[to_kept[middle] << next.outputs.len()..], weight, next_targets);
                }
            },
        ))
    }

    /// One of `sides`, as the only output of `test` is false or true. `None` if too large.
    pub(super) fn branch(test: &Self, sides: [&Self; 2]) -> Option<Self> {
        let outputs = union(&[&sides[0].outputs, &sides[1].outputs]);
        // Where a side leaves an output alone, the row says what its value is.
        let untouched = sides.map(|side| {
            outputs.iter().map(|&var| if side.outputs.contains(&var) { Var::NOWHERE } else { var }).collect::<Vars>()
        });
        let inputs = union(&[&test.inputs, &sides[0].inputs, &sides[1].inputs, &untouched[0], &untouched[1]]);
        let phrases = test.phrases + sides[0].phrases + sides[1].phrases;
        if !is_affordable(inputs.len() + outputs.len(), phrases) {
            return None;
        }
        let maps = [0, 1].map(|side| {
            (
                projection(&inputs, &sides[side].inputs),
                projection(&inputs, &untouched[side]),
                projection(&sides[side].outputs, &outputs),
            )
        });
        Some(Self::build(inputs, outputs, sides[0].tally_len.max(sides[1].tally_len), phrases, |index, mut row| {
            let chances = test.row(index % (1 << test.inputs.len())).1;
            for ((side, (to_row, to_untouched, to_target)), &chance) in sides.iter().zip(&maps).zip(chances) {
                let (tally, targets) = side.row(to_row[index]);
                add_scaled(row.tally, chance, tally);
                targets
                    .iter()
                    .zip(to_target)
                    .for_each(|(&weight, target)| row.reach(target | to_untouched[index], chance.times(weight)));
            }
        }))
    }

    /// The same, with only the outputs that are live.
    pub(super) fn restricted(&self, is_live: impl Fn(Var) -> bool) -> Self {
        let outputs: Vars = self.outputs.iter().copied().filter(|&var| is_live(var)).collect();
        let to_target = projection(&self.outputs, &outputs);
        Self::build(self.inputs.clone(), outputs, self.tally_len, self.phrases, |index, mut row| {
            let (tally, targets) = self.row(index);
            row.tally.copy_from_slice(tally);
            targets.iter().zip(&to_target).for_each(|(&weight, &target)| row.reach(target, weight));
        })
    }

    #[inline]
    fn width(&self) -> usize {
        self.tally_len + (1 << self.outputs.len())
    }

    /// Without outputs that never change, and inputs that make no difference.
    fn simplified(mut self) -> Self {
        if let Some(unchanged) = self.outputs.iter().copied().find(|&var| self.preserves(var)) {
            return self.restricted(|var| var != unchanged);
        }
        for input in (0..self.inputs.len()).rev() {
            let half = self.width() << input;
            if self.cells.chunks_exact(2 * half).all(|pair| pair[..half] == pair[half..]) {
                self.cells = self.cells.chunks_exact(2 * half).flat_map(|pair| &pair[..half]).copied().collect();
                self.inputs.remove(input);
            }
        }
        self
    }

    fn preserves(&self, var: Var) -> bool {
        let place = |vars: &Vars| vars.iter().position(|&other| other == var);
        let (Some(input), Some(output)) = (place(&self.inputs), place(&self.outputs)) else { return false };
        self.rows().enumerate().all(|(index, (_, targets))| {
            targets
                .iter()
                .enumerate()
                .all(|(target, weight)| weight.is_zero() || (target >> output) & 1 == (index >> input) & 1)
        })
    }
}

/// Gives rows with the same meaning the same cells.
fn settle<W: Weight>(tally: &mut [W], targets: &mut [W]) {
    let (failed, stuck) = (Stop::Failed as usize, Stop::Stuck as usize);
    if W::IS_IDEMPOTENT {
        let is_dead_end = tally[failed].is_zero() && targets.iter().all(|weight| weight.is_zero());
        tally[stuck] = if is_dead_end { W::ONE } else { W::ZERO };
    } else {
        // The only way on is certain, whatever the rounding of its parts.
        let mut ways = tally[..Stop::COUNT].iter_mut().chain(targets).filter(|weight| !weight.is_zero());
        if let (Some(only), None) = (ways.next(), ways.next()) {
            *only = W::ONE;
        }
    }
}

/// Each variable of `lists` once, in order of appearance.
pub(super) fn union(lists: &[&Vars]) -> Vars {
    let mut all = Vars::new();
    for &var in lists.iter().copied().flatten() {
        if var != Var::NOWHERE && !all.contains(&var) {
            all.push(var);
        }
    }
    all
}

/// For each value of `from`, the value of `to` in which the variables that they share agree and the rest are false.
pub(super) fn projection(from: &[Var], to: &[Var]) -> SmallVec<[usize; 32]> {
    let mut values = SmallVec::with_capacity(1 << from.len());
    values.push(0);
    for var in from {
        let bit = to.iter().position(|other| other == var).map_or(0, |place| 1 << place);
        for index in 0..values.len() {
            values.push(values[index] | bit);
        }
    }
    values
}
