//! A dense transition matrix, from the values that some statements read to the values that they
//! leave.
//!
//! Only the variables that the statements touch index it, and it is the identity on all others.
//! Each row also has a *tally*: the probability of ending the run there, and the expected costs. A
//! table is kept in a normal form, so that code with the same meaning gets an equal one.

mod algebra;

use std::hash::{Hash, Hasher};

use sidecar_model::{Approx, strategy::THRESHOLDS};
use smallvec::SmallVec;

use super::{
    effects::SideEffects,
    interval::Interval,
    stochastic::RowDistribution,
    var::{VarId, Variable},
};

/// How many values `variables` have together.
pub(crate) fn cells<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> usize {
    variables.into_iter().fold(1, |cells, variable| cells.saturating_mul(variable.range.count()))
}

/// What a weight says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Measure {
    Probability,
    /// 1 for what can happen, and 0 for what cannot.
    Possibility,
}

type Variables = SmallVec<[Variable; 12]>;

/// Every output is written. A variable that may keep its value is an input as well.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub(crate) inputs: Box<[Variable]>,
    pub(crate) outputs: Box<[Variable]>,
    /// One row for each value of the inputs, the first counting fastest: its tally, then a weight
    /// for each value of the outputs.
    cells: Box<[Approx]>,
    /// A tally is the weight of failing, that of diverging, and then, where it has any, that of
    /// faulting, that of being discarded, and each cost.
    tally_len: usize,
    pub(crate) statement_count: usize,
    measure: Measure,
}

impl Table {
    pub(crate) const FAILED: usize = 0;
    pub(crate) const DIVERGED: usize = 1;
    pub(crate) const FAULTED: usize = 2;
    pub(crate) const DISCARDED: usize = 3;
    pub(crate) const FIRST_COST: usize = 4;
    pub(crate) const MIN_TALLY_LEN: usize = 2;

    /// `fill` gets the number, the tally and the targets of each row.
    pub(crate) fn new(
        inputs: &[Variable],
        outputs: &[Variable],
        tally_len: usize,
        statement_count: usize,
        measure: Measure,
        mut fill: impl FnMut(usize, &mut [Approx], &mut [Approx]),
    ) -> Self {
        let width = tally_len + cells(outputs);
        let mut all = vec![Approx::ZERO; width * cells(inputs)];
        for (index, row) in all.chunks_exact_mut(width).enumerate() {
            let (tally, targets) = row.split_at_mut(tally_len);
            fill(index, tally, targets);
            settle(measure, tally, targets);
        }
        let statement_count =
            statement_count.min(THRESHOLDS.max_table_cells / THRESHOLDS.table_cells_per_statement);
        Self {
            inputs: inputs.into(),
            outputs: outputs.into(),
            cells: all.into(),
            tally_len,
            statement_count,
            measure,
        }
        .simplified()
    }

    /// A row's tally and targets.
    #[inline]
    pub(crate) fn row(&self, index: usize) -> (&[Approx], &[Approx]) {
        let width = self.width();
        self.cells[index * width..][..width].split_at(self.tally_len)
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (&[Approx], &[Approx])> {
        self.cells.chunks_exact(self.width()).map(|row| row.split_at(self.tally_len))
    }

    /// The number of the row for these values. `None` if one is outside its range.
    #[inline]
    pub(crate) fn index(variables: &[Variable], value: impl Fn(Variable) -> i64) -> Option<usize> {
        variables.iter().rev().try_fold(0, |index, &variable| {
            let range = variable.range;
            let value = value(variable);
            range.contains(value).then(|| index * range.count() + (value - range.low) as usize)
        })
    }

    /// The values of `variables` that `index` stands for.
    #[inline]
    pub(crate) fn values(
        variables: &[Variable],
        mut index: usize,
    ) -> impl Iterator<Item = (Variable, i64)> {
        variables.iter().map(move |&variable| {
            let count = variable.range.count();
            let digit;
            (index, digit) =
                if count == 2 { (index >> 1, index & 1) } else { (index / count, index % count) };
            (variable, variable.range.low + digit as i64)
        })
    }

    pub(crate) fn side_effects(&self) -> SideEffects {
        let any = |positions: std::ops::Range<usize>| {
            let positions = positions.start..positions.end.min(self.tally_len);
            !positions.is_empty()
                && self.rows().any(|(tally, _)| {
                    tally[positions.clone()].iter().any(|weight| !weight.is_zero())
                })
        };
        SideEffects {
            fails: any(Self::FAILED..Self::DIVERGED) || any(Self::FAULTED..Self::DISCARDED),
            diverges: any(Self::DIVERGED..Self::FAULTED),
            discards: any(Self::DISCARDED..Self::FIRST_COST),
            counts: any(Self::FIRST_COST..usize::MAX),
        }
    }

    pub(crate) fn is_identity(&self) -> bool {
        self.inputs.is_empty()
            && self.outputs.is_empty()
            && self.row(0).0.iter().all(|weight| weight.is_zero())
    }

    /// The same, with only the outputs that are live.
    pub(crate) fn restricted(&self, is_live: impl Fn(VarId) -> bool) -> Self {
        let outputs: Variables =
            self.outputs.iter().copied().filter(|output| is_live(output.id)).collect();
        let to_target = projection(&self.outputs, &outputs, |_| true);
        Self::new(
            &self.inputs,
            &outputs,
            self.tally_len,
            self.statement_count,
            self.measure,
            |index, tally, targets| {
                let (row_tally, row_targets) = self.row(index);
                tally.copy_from_slice(row_tally);
                for (&weight, &target) in row_targets.iter().zip(&to_target) {
                    targets[target] += weight;
                }
            },
        )
    }

    /// The same, for inputs that are known to be within narrower ranges.
    pub(crate) fn narrowed(&self, inputs: &[Variable]) -> Self {
        Self::new(
            inputs,
            &self.outputs,
            self.tally_len,
            self.statement_count,
            self.measure,
            |index, tally, targets| {
                let values =
                    Self::values(inputs, index).zip(&self.inputs).collect::<SmallVec<[_; 12]>>();
                let wide_index = values.iter().rev().fold(0, |partial, ((_, value), wide)| {
                    partial * wide.range.count() + (value - wide.range.low) as usize
                });
                tally.copy_from_slice(self.row(wide_index).0);
                targets.copy_from_slice(self.row(wide_index).1);
            },
        )
    }

    /// The values that each output can get. `None` if no run gets through.
    pub(crate) fn reachable(&self) -> Option<Vec<Interval>> {
        let mut is_reached = vec![false; cells(&self.outputs)];
        for (_, targets) in self.rows() {
            for (is_target_reached, &weight) in is_reached.iter_mut().zip(targets) {
                *is_target_reached |= !weight.is_zero();
            }
        }
        let mut reached = (0..is_reached.len()).filter(|&target| is_reached[target]);
        let mut ranges: Vec<Interval> = Self::values(&self.outputs, reached.next()?)
            .map(|(_, value)| Interval::only(value))
            .collect();
        for target in reached {
            for (range, (_, value)) in ranges.iter_mut().zip(Self::values(&self.outputs, target)) {
                *range = range.hull(Interval::only(value));
            }
        }
        Some(ranges)
    }

    #[inline]
    fn width(&self) -> usize {
        self.tally_len + cells(&self.outputs)
    }

    /// Without outputs that never change, and inputs that make no difference.
    fn simplified(mut self) -> Self {
        if let Some(unchanged) =
            self.outputs.iter().find(|output| self.preserves(output.id)).map(|output| output.id)
        {
            return self.restricted(|id| id != unchanged);
        }
        for input in (0..self.inputs.len()).rev() {
            let part = self.width() * cells(&self.inputs[..input]);
            let count = self.inputs[input].range.count();
            let is_idle = self.cells.chunks_exact(part * count).all(|parts| {
                parts[part..]
                    .iter()
                    .zip(parts)
                    .all(|(cell, earlier)| cell.value() == earlier.value())
            });
            if is_idle {
                // Equal cells can have come about in different ways, so the largest bound stands
                // for all.
                let loosest = |parts: &[Approx], offset: usize| {
                    let alike = parts[offset..].iter().step_by(part).copied();
                    alike
                        .max_by(|left, right| left.roundings().total_cmp(&right.roundings()))
                        .unwrap_or_default()
                };
                let blocks = self.cells.chunks_exact(part * count);
                self.cells = blocks
                    .flat_map(|parts| (0..part).map(move |offset| loosest(parts, offset)))
                    .collect();
                self.inputs = [&self.inputs[..input], &self.inputs[input + 1..]].concat().into();
            }
        }
        self
    }

    fn preserves(&self, id: VarId) -> bool {
        let position = |variables: &[Variable]| {
            let position = variables.iter().position(|variable| variable.id == id)?;
            Some((cells(&variables[..position]), variables[position].range))
        };
        let (Some(input), Some(output)) = (position(&self.inputs), position(&self.outputs)) else {
            return false;
        };
        let value = |index: usize, (stride, range): (usize, Interval)| {
            range.low + (index / stride % range.count()) as i64
        };
        self.rows().enumerate().all(|(index, (_, targets))| {
            targets.iter().enumerate().all(|(target, &weight)| {
                weight.is_zero() || value(target, output) == value(index, input)
            })
        })
    }
}

impl Hash for Table {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.inputs, &self.outputs, self.tally_len, self.statement_count).hash(state);
        // One write for many cells is far quicker than two for each.
        const BYTES_PER_CELL: usize = size_of::<Approx>();
        let mut bytes = [[0; BYTES_PER_CELL]; 20];
        for cells in self.cells.chunks(bytes.len()) {
            for (bytes, cell) in bytes.iter_mut().zip(cells) {
                let (value, roundings) = bytes.split_at_mut(size_of::<f64>());
                value.copy_from_slice(&cell.value().to_le_bytes());
                roundings.copy_from_slice(&cell.roundings().to_le_bytes());
            }
            state.write(bytes[..cells.len()].as_flattened());
        }
    }
}

/// The part of a tally that is about runs that end, and not about costs.
#[inline]
fn endings(tally: &[Approx]) -> &[Approx] {
    &tally[..tally.len().min(Table::FIRST_COST)]
}

#[inline]
fn endings_mut(tally: &mut [Approx]) -> &mut [Approx] {
    let length = endings(tally).len();
    &mut tally[..length]
}

/// Gives rows with the same meaning the same cells.
#[inline]
fn settle(measure: Measure, tally: &mut [Approx], targets: &mut [Approx]) {
    if measure == Measure::Probability {
        return RowDistribution { endings: endings_mut(tally), targets }.settle();
    }
    let mut is_dead_end = true;
    for weight in
        tally[..Table::DIVERGED].iter_mut().chain(targets).filter(|weight| !weight.is_zero())
    {
        is_dead_end = false;
        *weight = Approx::ONE;
    }
    tally[Table::DIVERGED] = if is_dead_end { Approx::ONE } else { Approx::ZERO };
}

/// Maps each index over the variables `from` to an index over `to`. A variable that is in both, and
/// for which `is_copied` holds, keeps its value. The others of `to` are at their lowest.
fn projection(
    from: &[Variable],
    to: &[Variable],
    is_copied: impl Fn(VarId) -> bool,
) -> SmallVec<[usize; 64]> {
    let mut values = SmallVec::with_capacity(cells(from));
    values.push(0);
    for variable in from {
        let position = to.iter().position(|other| other.id == variable.id && is_copied(other.id));
        let stride = position.map_or(0, |position| cells(&to[..position]));
        let below = values.len();
        for index in 0..below * (variable.range.count() - 1) {
            values.push(values[index] + stride);
        }
    }
    values
}
