//! The strips that rows name, and the arithmetic on them.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use sidecar_model::{
    Approx, Roundings,
    arrays::{self, ArrayError, add_multiple},
    strategy::THRESHOLDS,
};

use crate::{
    code::Interval,
    joint::{Field, Halt, Row, Work},
};

const CELLS_PER_UNIT: usize = 32;
const CELLS_PER_ROW: usize = 3;

/// A sum that would have so many more cells than its terms is too sparse for an array.
const MAX_GAP: usize = 1 << 16;

/// Its first and last weights are not zero.
#[derive(Clone)]
struct Strip {
    /// The value of the counter that its first weight is for.
    low: i64,
    /// It has `length` of these, from `start` on. Strips that were cut or moved share them.
    cells: Rc<[f64]>,
    start: usize,
    length: usize,
}

impl Strip {
    fn weights(&self) -> &[f64] {
        &self.cells[self.start..][..self.length]
    }

    fn values(&self) -> Interval {
        Interval::new(self.low, self.low + (self.length - 1) as i64)
    }

    /// Its memory, with that of its cells shared out among their holders.
    fn size(&self) -> usize {
        2 + self.cells.len() / Rc::strong_count(&self.cells) / CELLS_PER_ROW
    }
}

/// The weights of a strip count as exact, since the rows that name it carry its relative error.
pub(in crate::joint) struct Strips {
    pub(in crate::joint) counter: Field,
    strips: Vec<Strip>,
    /// As many ones as any strip has needed.
    ones: Rc<[f64]>,
    /// The error from underflows, in all strips together.
    underflows: f64,
    /// The memory after each strip, with that of the earlier ones, counted in rows.
    sizes: Vec<usize>,
}

/// The rows that have one state.
struct Sum {
    first: Row,
    terms: usize,
    values: Interval,
    cells_of_terms: usize,
    has_one_strip: bool,
    cells: Rc<[f64]>,
    error: ArrayError,
}

impl Strips {
    pub(super) fn new(counter: Field) -> Self {
        Self {
            counter,
            strips: Vec::new(),
            ones: Rc::new([1.0]),
            underflows: 0.0,
            sizes: Vec::new(),
        }
    }

    pub(super) fn count(&self) -> usize {
        self.strips.len()
    }

    pub(super) fn size(&self) -> usize {
        self.sizes.last().copied().unwrap_or(0)
    }

    fn add(&mut self, strip: Strip) -> u32 {
        self.sizes.push(self.size() + strip.size());
        self.strips.push(strip);
        (self.strips.len() - 1) as u32
    }

    /// A strip with all its weight at one value.
    pub(super) fn point(&mut self, value: i64) -> u32 {
        self.add(Strip { low: value, cells: Rc::clone(&self.ones), start: 0, length: 1 })
    }

    /// A strip with a weight of one at each of `values`.
    pub(super) fn ones(&mut self, values: Interval, work: &Work<'_>) -> Result<u32, Halt> {
        let length = values.count();
        if self.ones.len() < length {
            work.hold(length)?;
            self.ones = vec![1.0; length.next_power_of_two()].into();
        }
        Ok(self.add(Strip { low: values.low, cells: Rc::clone(&self.ones), start: 0, length }))
    }

    /// The least value from `least` on that has a weight.
    pub(super) fn possible_from(&self, strip: u32, least: i64) -> Option<i64> {
        let strip = &self.strips[strip as usize];
        let skipped = usize::try_from(least.saturating_sub(strip.low)).unwrap_or(0);
        let zeros = strip.weights().get(skipped..)?.iter().position(|&weight| weight > 0.0)?;
        Some(strip.low + (skipped + zeros) as i64)
    }

    /// The part of a strip from `first`, which has a weight, up to `last`.
    pub(super) fn cut(&mut self, whole: u32, first: i64, last: i64) -> u32 {
        let strip = &self.strips[whole as usize];
        let values = Interval::new(first, last.min(strip.values().high));
        if values == strip.values() {
            return whole;
        }
        let start = strip.start + (first - strip.low) as usize;
        let weights = &strip.cells[start..][..values.count()];
        let length = weights.iter().rposition(|&weight| weight > 0.0).map_or(1, |last| last + 1);
        self.add(Strip { low: first, cells: Rc::clone(&strip.cells), start, length })
    }

    /// The same weights, from the value `low` on.
    pub(super) fn moved(&mut self, strip: u32, low: i64) -> u32 {
        match &self.strips[strip as usize] {
            unmoved if unmoved.low == low => strip,
            other => self.add(Strip { low, ..other.clone() }),
        }
    }

    pub(in crate::joint) fn mass(&self, strip: u32) -> Approx {
        let weights = self.strips[strip as usize].weights();
        Approx::new(arrays::sum(weights), (weights.len() - 1) as Roundings)
    }

    pub(in crate::joint) fn marginalise(&mut self, rows: &mut [Row]) {
        let origin = self.point(self.counter.range.low);
        for row in rows {
            *row = Row { origin, weight: row.weight * self.mass(row.origin), ..*row };
        }
    }

    /// Adds up the rows that have one state. The first of each keeps its position.
    pub(in crate::joint) fn merge(
        &mut self,
        rows: &mut Vec<Row>,
        work: &mut Work<'_>,
    ) -> Result<(), Halt> {
        if rows.len() < 2 {
            return Ok(());
        }
        let (mut sums, positions) = self.grouped(rows);
        if sums.len() > THRESHOLDS.max_strip_rows
            || sums.iter().any(|sum| sum.values.count() > sum.cells_of_terms + MAX_GAP)
        {
            return Err(Halt::Unsuited);
        }
        let to_add = || sums.iter().filter(|sum| !sum.has_one_strip);
        let cells: usize = to_add().map(|sum| sum.values.count()).sum();
        let products: usize = to_add().map(|sum| sum.cells_of_terms).sum();
        work.hold(self.size() + cells / CELLS_PER_ROW)?;
        work.effort.spend(rows.len() + (cells + products) / CELLS_PER_UNIT)?;

        for sum in &mut sums {
            sum.first.weight = Approx::ZERO;
            if !sum.has_one_strip {
                sum.cells = std::iter::repeat_n(0.0, sum.values.count()).collect();
            }
        }
        for (row, position) in rows.iter().zip(positions) {
            let sum = &mut sums[position as usize];
            let strip = &self.strips[row.origin as usize];
            // Only a sum that has cells of its own holds the one pointer to them.
            match Rc::get_mut(&mut sum.cells) {
                Some(cells) => {
                    let cells = &mut cells[(strip.low - sum.values.low) as usize..];
                    add_multiple(cells, sum.error.cover(row.weight), strip.weights());
                }
                None => sum.first.weight += row.weight,
            }
        }
        rows.clear();
        for Sum { first, terms, values, cells_of_terms, has_one_strip, cells, mut error } in sums {
            if has_one_strip {
                rows.push(first);
                continue;
            }
            // The error of a row's weight is multiplied by its strip, whose cells are at most one.
            error.underflows *= values.count() as f64;
            error.add_products(cells_of_terms);
            self.underflows += error.underflows;
            let origin = self.add(Strip { low: values.low, length: cells.len(), cells, start: 0 });
            rows.push(Row {
                origin,
                weight: Approx::new(1.0, error.roundings + terms as Roundings),
                ..first
            });
        }
        Ok(())
    }

    /// A sum for each state, and the position of each row's.
    fn grouped(&self, rows: &[Row]) -> (Vec<Sum>, Vec<u32>) {
        let mut sums: Vec<Sum> = Vec::new();
        let mut by_state = FxHashMap::with_capacity_and_hasher(rows.len() / 2, Default::default());
        let mut positions = Vec::with_capacity(rows.len());
        for row in rows {
            let strip = &self.strips[row.origin as usize];
            let position = *by_state.entry(row.state).or_insert_with(|| {
                sums.push(Sum {
                    first: *row,
                    terms: 0,
                    values: strip.values(),
                    cells_of_terms: 0,
                    has_one_strip: true,
                    cells: Rc::clone(&self.ones),
                    error: ArrayError::default(),
                });
                (sums.len() - 1) as u32
            });
            let sum = &mut sums[position as usize];
            sum.terms += 1;
            sum.values = sum.values.hull(strip.values());
            sum.cells_of_terms += strip.length;
            sum.has_one_strip &= row.origin == sum.first.origin;
            positions.push(position);
        }
        (sums, positions)
    }

    /// Drops the strips after the `older` ones that none of `rows` names, and numbers the others
    /// anew.
    pub(super) fn keep_only<'r>(&mut self, older: usize, rows: impl Iterator<Item = &'r mut Row>) {
        let mut newer: Vec<Option<Strip>> = self.strips.drain(older..).map(Some).collect();
        let mut numbers = vec![0; newer.len()];
        self.sizes.truncate(older);
        for row in rows {
            let Some(position) = (row.origin as usize).checked_sub(older) else { continue };
            if let Some(strip) = newer[position].take() {
                numbers[position] = self.add(strip);
            }
            row.origin = numbers[position];
        }
    }

    pub(super) fn with_underflows(&self, weight: Approx) -> Approx {
        ArrayError { roundings: weight.roundings(), underflows: self.underflows }
            .bound(weight.value())
    }

    /// An ordinary row for each value that has a weight.
    pub(super) fn spelt_out(
        &mut self,
        mut rows: Vec<Row>,
        work: &mut Work<'_>,
    ) -> Result<Vec<Row>, Halt> {
        self.merge(&mut rows, work)?;
        let cells: usize = rows.iter().map(|row| self.strips[row.origin as usize].length).sum();
        work.hold(cells)?;
        work.effort.spend(cells / 2)?;
        let mut spelt_out = Vec::new();
        for row in rows {
            let strip = &self.strips[row.origin as usize];
            for (value, &weight) in (strip.low..=strip.values().high)
                .zip(strip.weights())
                .filter(|&(_, &weight)| weight > 0.0)
            {
                // For safety, a weight has only said that its value is possible.
                let weight = if work.semiring.are_probabilities() {
                    self.with_underflows(row.weight * Approx::exact(weight))
                } else {
                    Approx::ONE
                };
                spelt_out.push(Row::new(row.state | self.counter.bits(value), weight));
            }
        }
        Ok(spelt_out)
    }
}
