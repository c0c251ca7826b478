//! Rows that each stand for many values of one counter.
//!
//! A counter of time spent, or of requests lost, has many values, and most steps treat them all
//! alike. So it is taken out of the packed state. A row's origin names a *strip* instead: an array
//! of weights for consecutive values of the counter, which the row's own weight multiplies. A step
//! that does not touch the counter runs as ever, once for the whole strip. Adding to the counter
//! shifts a strip, and comparing it cuts one in two, and neither copies any weights. Only merging
//! rows does arithmetic on them, in a vectorised loop. A draw that is added to the counter is thus
//! a convolution.

mod counter;
mod piece;
mod store;

use std::ops::Range;

use rustc_hash::FxHashMap;
use sidecar_model::Approx;

pub(crate) use self::counter::likeliest_counter;
use self::piece::{Effect, Piece};
pub(super) use self::store::Strips;
use super::{
    rows::Row,
    run::Joint,
    successors::ROWS_PER_UNIT,
    transition_cache::Successors,
    transitions::{self, Destination, Transition},
    work::Halt,
};
use crate::code::{Step, VarId};

const UNITS_PER_PIECE: usize = 8;

impl Joint<'_, '_> {
    /// As [`Self::run`] for rows of one origin. No `while` in `code` may touch `counter`.
    pub(crate) fn run_on_strips(
        &mut self,
        code: &[Step],
        counter: VarId,
        mut rows: Vec<Row>,
    ) -> Result<Vec<Row>, Halt> {
        let counter = *self.layout.field(counter).ok_or(Halt::Unsuited)?;
        let mut strips = Strips::new(counter);
        for row in &mut rows {
            row.origin = strips.point(counter.get(row.state));
            row.state &= !counter.mask;
        }
        strips.merge(&mut rows, self.work)?;
        self.strips = Some(Box::new(strips));
        self.repeats = true;
        self.may_be_dense = false;
        let through = self.code(code, rows)?;
        let Some(mut strips) = self.strips.take() else { return Ok(through) };
        for count in &mut self.counts {
            count.weight = strips.with_underflows(count.weight);
        }
        for (_, rows) in &mut self.exits {
            *rows = strips.spelt_out(std::mem::take(rows), self.work)?;
        }
        strips.spelt_out(through, self.work)
    }

    /// As [`Self::successors`], at a step that touches the counter and the other bits in `inputs`.
    pub(super) fn successors_of_strips(
        &mut self,
        step: &Step,
        inputs: u64,
        rows: Vec<Row>,
    ) -> Result<Successors, Halt> {
        let mut sides = Successors { onward: Vec::with_capacity(rows.len()), aside: Vec::new() };
        let Some(mut strips) = self.strips.take() else { return Ok(sides) };
        let counter = strips.counter;
        let mut known: FxHashMap<u64, (Piece, Range<usize>)> = FxHashMap::default();
        let mut listed: Vec<Transition> = Vec::new();
        for row in rows {
            let mut rest = strips.possible_from(row.origin, i64::MIN);
            while let Some(first) = rest {
                let state = row.state & inputs | counter.bits(first);
                let (piece, range) = match known.get(&state) {
                    Some(found) => found.clone(),
                    None => {
                        let piece = Piece::of(step, self.layout, counter, state);
                        let start = listed.len();
                        if !matches!(piece.effect, Effect::Spreads(_)) {
                            transitions::list(
                                step,
                                self.layout,
                                state,
                                &mut listed,
                                &mut self.work.effort,
                            )?;
                        }
                        self.work.effort.spend(UNITS_PER_PIECE)?;
                        self.work.hold(listed.len() + known.len())?;
                        known.insert(state, (piece, start..listed.len()));
                        (piece, start..listed.len())
                    }
                };
                self.work.effort.spend(1 + range.len() / ROWS_PER_UNIT)?;
                rest = piece
                    .last
                    .checked_add(1)
                    .and_then(|next| strips.possible_from(row.origin, next));
                let part = strips.cut(row.origin, first, piece.last);
                if let Effect::Spreads(values) = piece.effect {
                    let each = Approx::rounded((values.count() as f64).recip());
                    let weight = row.weight * strips.mass(part) * each;
                    sides.onward.push(Row {
                        origin: strips.ones(values, self.work)?,
                        weight,
                        ..row
                    });
                }
                for transition in &listed[range] {
                    let weight = row.weight * transition.probability;
                    let side = match transition.to {
                        Destination::Onward => &mut sides.onward,
                        Destination::Aside => &mut sides.aside,
                        Destination::Counter(which) => {
                            self.count(0, which, weight * strips.mass(part))?;
                            continue;
                        }
                    };
                    let value = counter.get(state ^ transition.flips);
                    let state = (row.state ^ transition.flips) & !counter.mask;
                    side.push(match piece.effect {
                        Effect::Shifts => Row { state, origin: strips.moved(part, value), weight },
                        _ => Row {
                            state,
                            origin: strips.point(value),
                            weight: weight * strips.mass(part),
                        },
                    });
                }
                self.work.hold(sides.len() + strips.size())?;
            }
        }
        self.has_duplicates = true;
        self.strips = Some(strips);
        Ok(sides)
    }

    #[inline]
    pub(super) fn strip_count(&self) -> usize {
        self.strips.as_ref().map_or(0, |strips| strips.count())
    }

    /// Of the strips after the `older` ones, only those of `rows` and of the exits may be in use.
    #[inline]
    pub(super) fn drop_unused_strips(
        &mut self,
        older: usize,
        rows: &mut [Row],
    ) -> Result<(), Halt> {
        let Some(strips) = &mut self.strips else { return Ok(()) };
        let used = rows.len() + self.exits.iter().map(|(_, rows)| rows.len()).sum::<usize>();
        if strips.count() > older + 2 * used + 8 {
            let exiting = self.exits.iter_mut().flat_map(|(_, rows)| rows);
            strips.keep_only(older, rows.iter_mut().chain(exiting));
        }
        Ok(self.work.hold(strips.size())?)
    }
}
