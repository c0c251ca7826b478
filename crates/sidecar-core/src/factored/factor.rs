//! The joint weights of some variables that depend on each other.
//!
//! The error bound of a state is the sum of those of its distribution's mass and of its row in each
//! factor. A new factor's rows share most of theirs, and that part is moved to the mass. So a
//! factor can be left out of a sum, as if its rows summed to exactly one, and two factors with the
//! same rows are equal however they came about.

use std::sync::OnceLock;

use sidecar_model::{Approx, Roundings, UNIT_ROUNDOFF, strategy::THRESHOLDS};
use smallvec::SmallVec;

use crate::{
    code::{Fingerprint, Interval, VarId, fingerprint},
    joint::{Field, Layout, Row, Semiring},
};

/// Weights that are this close may be taken for equal, if their difference is added to the error.
pub(super) const MAX_DISCREPANCY: Roundings = 32.0;
const NEAR_UNDERFLOW: f64 = 1e-270;

/// As probabilities, its weights sum to one. No variable has the same value in every row.
#[derive(Debug)]
pub(super) struct Factor {
    pub(super) layout: Layout,
    pub(super) rows: Vec<Row>,
    /// One for each [`Likeness`]. Many distributions share a factor, and each of them is hashed
    /// often.
    fingerprints: [OnceLock<Fingerprint>; 3],
}

/// What two factors with one fingerprint have in common.
#[derive(Clone, Copy)]
pub(super) enum Likeness {
    States,
    /// Weights too, up to about 1e-13. This is only a hint, and never stands for equality.
    Similar,
    /// Everything, bit for bit.
    Identical,
}

/// What some rows come to.
pub(super) struct Parts {
    pub(super) total: Approx,
    pub(super) certain: SmallVec<[(VarId, i64); 4]>,
    pub(super) factors: SmallVec<[Factor; 1]>,
}

impl Factor {
    fn new(layout: Layout, rows: Vec<Row>) -> Self {
        Self { layout, rows, fingerprints: Default::default() }
    }

    pub(super) fn fingerprint(&self, likeness: Likeness) -> Fingerprint {
        *self.fingerprints[likeness as usize].get_or_init(|| {
            let mut words = Vec::with_capacity(2 * self.rows.len());
            for (index, &Row { state, weight, .. }) in (0..).zip(&self.rows) {
                words.push(state);
                match likeness {
                    Likeness::States => {}
                    Likeness::Similar => words.push((weight.value().to_bits() + (1 << 8)) >> 9),
                    Likeness::Identical => words.push(weight.value().to_bits()),
                }
                if matches!(likeness, Likeness::Identical) && weight.roundings() > 0.0 {
                    words.push(index << 32 | u64::from(weight.roundings().to_bits()));
                }
            }
            fingerprint(&(&self.layout, self.rows.len(), words))
        })
    }

    /// Splits `rows` as far as is exact. They must differ in `fields`, and there must be one.
    pub(super) fn split(
        fields: impl Iterator<Item = Field>,
        mut rows: Vec<Row>,
        semiring: &Semiring,
    ) -> Parts {
        let varying_bits = rows.iter().fold(0, |bits, row| bits | (row.state ^ rows[0].state));
        let mut parts =
            Parts { total: Approx::ONE, certain: SmallVec::new(), factors: SmallVec::new() };
        let mut layout = Layout::default();
        for field in fields {
            if field.mask & varying_bits == 0 {
                parts.certain.push((field.id, field.get(rows[0].state)));
            } else {
                layout.fields.push(field);
            }
        }
        if layout.fields.is_empty() {
            parts.total = semiring.sum(rows.iter().map(|row| row.weight));
            return parts;
        }
        if semiring.are_probabilities() {
            parts.total = normalise(&mut rows);
        }
        let mut rest = Self::new(layout, rows);
        if rest.rows.len() <= THRESHOLDS.max_canonical_rows {
            rest = rest.canonical();
            // A witness belongs to a whole row, and cannot be shared out among its parts. Nor can
            // an error.
            if !semiring.has_witnesses()
                && rest.rows.iter().all(|row| row.weight.roundings() == 0.0)
            {
                for index in (0..rest.layout.fields.len()).rev() {
                    if let Some((independent, error)) = rest.take_independent(index, semiring) {
                        parts.factors.push(independent);
                        parts.total = parts.total.widened(error);
                    }
                }
            }
        }
        parts.factors.push(rest);
        parts
    }

    /// With the narrowest ranges and its rows in order, so that equal factors are equal bit for
    /// bit.
    fn canonical(mut self) -> Self {
        let narrowest = |field: &Field| {
            if field.range.count() == 2 {
                return (field.id, field.range);
            }
            let values = self.rows.iter().map(|row| Interval::only(field.get(row.state)));
            (field.id, values.reduce(Interval::hull).unwrap_or(field.range))
        };
        let layout = Layout::new(self.layout.fields.iter().map(narrowest)).unwrap_or_default();
        if layout == self.layout {
            let mask = layout.fields.iter().fold(0, |mask, field| mask | field.mask);
            for row in &mut self.rows {
                row.state &= mask;
            }
        } else {
            let translate = self.layout.translation(&layout);
            for row in &mut self.rows {
                row.state = translate(row.state);
            }
        }
        self.rows.sort_unstable_by_key(|row| row.state);
        Self::new(layout, self.rows)
    }

    /// Takes out one variable, if the others say nothing about it. Also gives the error that this
    /// makes.
    fn take_independent(&mut self, index: usize, semiring: &Semiring) -> Option<(Self, Roundings)> {
        let field = self.layout.fields[index];
        if self.layout.fields.len() == 1 || field.range.count() > THRESHOLDS.max_independent_values
        {
            return None;
        }
        let rows_with = |value: i64| {
            self.rows.iter().filter(move |row| row.state & field.mask == field.bits(value))
        };
        let lowest_rows = || rows_with(field.range.low);
        if !self.rows.len().is_multiple_of(lowest_rows().count()) {
            return None;
        }
        // It is independent if the rows for each of its values are a multiple of those for the
        // lowest.
        let mut marginal = Vec::new();
        let mut largest_discrepancy: Roundings = 0.0;
        for value in field.range.low..=field.range.high {
            let Some(first) = rows_with(value).next() else { continue };
            let odds = first.weight.value() / lowest_rows().next()?.weight.value();
            let mut rows = rows_with(value);
            for lowest in lowest_rows() {
                let row = rows.next().filter(|row| row.state & !field.mask == lowest.state)?;
                largest_discrepancy = largest_discrepancy
                    .max(discrepancy(row.weight.value(), lowest.weight.value() * odds)?);
            }
            if rows.next().is_some() {
                return None;
            }
            let total = semiring.sum(rows_with(value).map(|row| row.weight));
            marginal.push(Row::new((value - field.range.low) as u64, Approx::exact(total.value())));
        }
        let lowest_total = marginal[0].weight.value();
        let conditional = lowest_rows()
            .map(|row| Row::new(row.state, Approx::exact(row.weight.value() / lowest_total)));
        let conditional = conditional.collect();
        self.layout.fields.remove(index);
        *self = Self::new(self.layout.clone(), conditional).canonical();
        let error =
            if semiring.are_probabilities() { 2.0 * largest_discrepancy + 8.0 } else { 0.0 };
        Some((Self::new(Layout::new([(field.id, field.range)])?, marginal), error))
    }

    pub(super) fn first_variable(&self) -> VarId {
        self.layout.fields[0].id
    }

    /// The values of a variable, in order.
    pub(super) fn values(&self, field: &Field) -> Vec<i64> {
        let mut values: Vec<i64> = self.rows.iter().map(|row| field.get(row.state)).collect();
        values.sort_unstable();
        values.dedup();
        values
    }

    pub(super) fn has_same_states(&self, other: &Self) -> bool {
        self.layout == other.layout
            && self.rows.len() == other.rows.len()
            && self.rows.iter().zip(&other.rows).all(|(row, other)| row.state == other.state)
    }

    /// The error that it makes to use this in place of `other`. `None` if they really differ.
    pub(super) fn discrepancy(&self, other: &Self) -> Option<Roundings> {
        if !self.has_same_states(other) {
            return None;
        }
        let mut largest: Roundings = 0.0;
        for (row, other) in self.rows.iter().zip(&other.rows) {
            if row.weight.roundings() < other.weight.roundings() {
                return None;
            }
            largest = largest.max(discrepancy(row.weight.value(), other.weight.value())?);
        }
        Some(largest)
    }
}

/// Scales `rows` to sum to one, and gives their total, to which their common error is moved.
///
/// The total is only a scale: it is divided out here and multiplied in again later. So its own
/// error cancels, where adding it to every row would double the bound at each step.
fn normalise(rows: &mut [Row]) -> Approx {
    let total: Approx = rows.iter().map(|row| row.weight).sum();
    // A rare row with a far larger error keeps it, so that it does not spoil the likely ones.
    let most_moved = 16.0 * total.roundings() + 1024.0;
    // Rows near the end of the range of floats have errors of every size, from their neighbours'
    // underflows.
    let errors = rows
        .iter()
        .filter(|row| row.weight.value() > NEAR_UNDERFLOW)
        .map(|row| row.weight.roundings());
    let moved = errors.filter(|&error| error <= most_moved).fold(0.0, Roundings::max);
    let mut kept = 0.0;
    for row in rows {
        let normalised = row.weight / Approx::exact(total.value());
        let error = if normalised.has_underflowed() {
            normalised.roundings()
        } else {
            row.weight.roundings()
        };
        row.weight = Approx::new(normalised.value(), (error - moved).max(0.0));
        kept += row.weight.absolute_error();
    }
    // One rounding is the division's, and two are for taking the rows to sum to one.
    Approx::new(total.value(), moved + kept as Roundings + 3.0)
}

/// How far apart two weights are. `None` if that is more than [`MAX_DISCREPANCY`].
pub(super) fn discrepancy(left: f64, right: f64) -> Option<Roundings> {
    if left == right {
        return Some(0.0);
    }
    let roundings = ((left - right).abs() / left.min(right) / UNIT_ROUNDOFF) as Roundings;
    (roundings <= MAX_DISCREPANCY).then_some(roundings)
}
