//! Builds the table of a compound statement from those of its parts.
//!
//! Running one table after another is a matrix product, a branch is a weighted sum, and a counted
//! loop is a power. The operands are indexed by different variables, so each operation first works
//! out how an index of the result maps to one of each operand. A product costs the rows of the
//! result times the columns of both operands, and is only made if the result is small.

use sidecar_model::{Approx, Effort, strategy::THRESHOLDS};

use super::{Measure, Table, Variables, cells, endings, endings_mut, projection};
use crate::code::{
    stochastic::{Continuation, RowDistribution},
    var::{VarId, Variable},
};

/// Multiplying tables costs one unit of the budget for so many products of cells.
const PRODUCTS_PER_UNIT: usize = 4;

impl Table {
    /// This and then `next`, without the outputs that `is_dead` after `next`. `None` if too large.
    pub(crate) fn then(
        &self,
        next: &Self,
        is_dead: impl Fn(VarId) -> bool,
        max_cells: usize,
    ) -> Option<Self> {
        let passed: Variables =
            next.inputs.iter().copied().filter(|input| !has(&self.outputs, input.id)).collect();
        let kept: Variables = self
            .outputs
            .iter()
            .copied()
            .filter(|output| !has(&next.outputs, output.id) && !is_dead(output.id))
            .collect();
        let inputs = union([&self.inputs, &passed]);
        let outputs = union([&next.outputs, &kept]);
        if cells(inputs.iter().chain(&outputs)) > max_cells {
            return None;
        }
        let from_inputs = projection(&inputs, &next.inputs, |id| has(&passed, id));
        let from_outputs = projection(&self.outputs, &next.inputs, |_| true);
        let to_kept = projection(&self.outputs, &outputs, |id| has(&kept, id));
        let first_rows = cells(&self.inputs);
        let tally_len = self.tally_len.max(next.tally_len);
        let first_width = self.width();
        let next_width = next.width();
        Some(Self::new(
            &inputs,
            &outputs,
            tally_len,
            self.statement_count + next.statement_count,
            self.measure,
            |index, tally, targets| {
                let (row_tally, middle) = self.cells[index % first_rows * first_width..]
                    [..first_width]
                    .split_at(self.tally_len);
                tally[..row_tally.len()].copy_from_slice(row_tally);
                let onward = || {
                    let possible =
                        middle.iter().enumerate().filter(|(_, weight)| !weight.is_zero());
                    possible.map(|(middle, &weight)| {
                        let row = &next.cells
                            [(from_inputs[index] + from_outputs[middle]) * next_width..]
                            [..next_width];
                        (weight, to_kept[middle], row.split_at(next.tally_len))
                    })
                };
                for (weight, first_target, (next_tally, next_targets)) in onward() {
                    add_scaled(tally, weight, next_tally);
                    add_scaled(&mut targets[first_target..], weight, next_targets);
                }
                let mut product = RowDistribution { endings: endings_mut(tally), targets };
                if self.measure == Measure::Probability && product.has_notable_error() {
                    let continuations =
                        onward().map(|(probability, first_target, (next_tally, targets))| {
                            Continuation {
                                probability,
                                endings: endings(next_tally),
                                first_target,
                                targets,
                            }
                        });
                    product
                        .bound_as_product(endings(row_tally), &continuations.collect::<Vec<_>>());
                }
            },
        ))
    }

    /// One of `sides`, given the probabilities of false and true for each value of `tested`.
    /// `None` if too large.
    pub(crate) fn branch(
        tested: &[Variable],
        probabilities: &[[Approx; 2]],
        sides: [&Self; 2],
        max_cells: usize,
    ) -> Option<Self> {
        let outputs = union([&sides[0].outputs, &sides[1].outputs]);
        // Where a side leaves an output alone, the row says what its value is.
        let optional: Variables = outputs
            .iter()
            .copied()
            .filter(|output| sides.iter().any(|side| !has(&side.outputs, output.id)))
            .collect();
        let inputs = union([tested, &sides[0].inputs, &sides[1].inputs, &optional]);
        let statement_count = 1 + sides[0].statement_count + sides[1].statement_count;
        if cells(inputs.iter().chain(&outputs)) > max_cells {
            return None;
        }
        let maps = sides.map(|side| {
            let to_untouched = projection(&inputs, &outputs, |id| !has(&side.outputs, id));
            (
                projection(&inputs, &side.inputs, |_| true),
                to_untouched,
                projection(&side.outputs, &outputs, |_| true),
            )
        });
        let tally_len = sides[0].tally_len.max(sides[1].tally_len);
        Some(Self::new(
            &inputs,
            &outputs,
            tally_len,
            statement_count,
            sides[0].measure,
            |index, tally, targets| {
                let transitions =
                    sides.iter().zip(&maps).zip(probabilities[index % probabilities.len()]);
                for ((side, (to_row, to_untouched, to_target)), probability) in
                    transitions.filter(|&(_, probability)| !probability.is_zero())
                {
                    let (row_tally, row_targets) = side.row(to_row[index]);
                    add_scaled(tally, probability, row_tally);
                    for (&weight, target) in row_targets.iter().zip(to_target) {
                        targets[target + to_untouched[index]] += probability * weight;
                    }
                }
            },
        ))
    }

    pub(crate) fn identity(measure: Measure) -> Self {
        Self::new(&[], &[], Self::MIN_TALLY_LEN, 0, measure, |_, _, targets| {
            targets[0] = Approx::ONE
        })
    }

    /// `count` copies of this, one after another, by squaring. `None` if too large, or past the
    /// budget.
    pub(crate) fn power(&self, mut count: u64, effort: &mut Effort<'_>) -> Option<Self> {
        let mut multiply = |first: &Self, second: &Self| {
            let rows =
                cells(&union([&first.inputs, &second.inputs])).min(THRESHOLDS.max_table_cells);
            effort.spend(rows * cells(&first.outputs) * second.width() / PRODUCTS_PER_UNIT).ok()?;
            first.then(second, |_| false, THRESHOLDS.max_table_cells)
        };
        let mut result = Self::identity(self.measure);
        let mut square = self.clone();
        while count > 0 {
            if count & 1 == 1 {
                result = multiply(&result, &square)?;
            }
            count >>= 1;
            if count > 0 {
                square = multiply(&square, &square)?;
            }
        }
        result.cells.iter().all(|cell| cell.value().is_finite()).then_some(result)
    }
}

#[inline]
fn add_scaled(total: &mut [Approx], scale: Approx, more: &[Approx]) {
    for (sum, &term) in total.iter_mut().zip(more) {
        *sum += scale * term;
    }
}

fn has(variables: &[Variable], id: VarId) -> bool {
    variables.iter().any(|variable| variable.id == id)
}

/// Each variable of `lists` once, in order of appearance.
fn union<const N: usize>(lists: [&[Variable]; N]) -> Variables {
    let mut all = Variables::new();
    for &variable in lists.into_iter().flatten() {
        if !has(&all, variable.id) {
            all.push(variable);
        }
    }
    all
}
