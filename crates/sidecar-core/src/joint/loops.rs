//! Loops on a joint distribution.
//!
//! A counted loop is run iteration by iteration. For a `while`, the states that can be reached at
//! its head are listed by a worklist search. For safety, that search is the answer. With
//! probabilities they form a [chain](super::chain).

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use sidecar_model::Exhausted;

use super::{
    layout::Field, rows::Row, run::Joint, transition_cache::Successors, witness::Choice, work::Halt,
};
use crate::code::{Expr, Fault, Interval, Step, Variable};

/// Each pair of bounds has a list of its own, which takes as much memory as so many rows.
const ROWS_PER_BOUNDS: usize = 6;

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
        self.repeats = true;
        let older_strips = self.strip_count();
        for iteration in iterations.low..=iterations.high {
            self.drop_unused_strips(older_strips, &mut rows)?;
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
        self.repeats = true;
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
}
