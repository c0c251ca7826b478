//! Takes the rows of a joint distribution through steps.
//!
//! Each row is replaced by its successors. Rows that have come to the same state are *duplicates*,
//! and adding them up is what keeps the list short. That takes a pass of its own, so it waits until
//! a step is about to multiply the rows again.

use rustc_hash::FxHashMap;
use sidecar_model::Approx;
use smallvec::SmallVec;

use super::{
    layout::Layout,
    rows::{self, Row},
    strips::Strips,
    successors::{Part, Prepared},
    transition_cache::Successors,
    work::{Halt, Work},
};
use crate::code::{Action, Counter, Exit, Fingerprint, Interval, Step, VarSet, recurse};

const UNITS_PER_STEP: usize = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Count {
    pub(crate) origin: u32,
    pub(crate) counter: Counter,
    pub(crate) weight: Approx,
}

pub(crate) struct Joint<'j, 'a> {
    pub(super) layout: &'j Layout,
    pub(super) work: &'j mut Work<'a>,
    pub(crate) counts: Vec<Count>,
    /// The rows that have taken each exit.
    pub(crate) exits: SmallVec<[(Exit, Vec<Row>); 1]>,
    /// Whether the rows that are on their way can have duplicates among them.
    pub(super) has_duplicates: bool,
    compact_counts_at: usize,
    /// Whether steps are likely to be met again, so that what is prepared for them is kept.
    pub(super) repeats: bool,
    /// An entry is `None` while its step runs.
    pub(super) prepared: FxHashMap<(Fingerprint, Part), Option<Box<Prepared>>>,
    /// These two are only kept for their memory.
    pub(super) unprepared: Option<Box<Prepared>>,
    pub(super) spare: Vec<Row>,
    /// If it is set, each row stands for many values of one counter, and its origin says which.
    pub(super) strips: Option<Box<Strips>>,
    /// Whether its rows may be turned into an array.
    pub(super) may_be_dense: bool,
}

impl<'j, 'a> Joint<'j, 'a> {
    /// `layout` must have all that the steps touch, and the steps must not use
    /// [arrays](crate::code::Effects::is_abstract).
    pub(crate) fn new(layout: &'j Layout, work: &'j mut Work<'a>) -> Self {
        Self {
            layout,
            work,
            counts: Vec::new(),
            exits: SmallVec::new(),
            has_duplicates: false,
            compact_counts_at: 1 << 12,
            repeats: false,
            prepared: FxHashMap::default(),
            unprepared: None,
            spare: Vec::new(),
            strips: None,
            may_be_dense: true,
        }
    }

    /// The rows that get through, each state once for each origin.
    pub(crate) fn run(&mut self, code: &[Step], rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
        let mut rows = self.code(code, rows)?;
        self.merge(&mut rows)?;
        Ok(rows)
    }

    pub(super) fn code(&mut self, code: &[Step], mut rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
        let older_strips = self.strip_count();
        let mut rest = code;
        while let [step, after @ ..] = rest
            && !rows.is_empty()
        {
            if let Some(dense) = self.dense_stretch(rest, &rows) {
                rest = &rest[dense.steps.len()..];
                rows = self.run_densely(&dense, rows)?;
                continue;
            }
            rest = after;
            self.drop_unused_strips(older_strips, &mut rows)?;
            self.work.effort.spend(UNITS_PER_STEP)?;
            rows = match &step.action {
                Action::Table(_) | Action::Assign(..) | Action::Call(_) | Action::Spend(..) => {
                    let Successors { onward, aside: failed } = self.successors(step, rows)?;
                    self.take_exit(Exit::FAIL, failed)?;
                    onward
                }
                Action::Marginalise(dead) => self.marginalise(dead, rows),
                Action::Exit(exit) => self.take_exit(*exit, rows).map(|()| Vec::new())?,
                Action::Count(counter) => {
                    for row in &rows {
                        self.count(row.origin, *counter, row.weight)?;
                    }
                    if counter.ends_runs() { Vec::new() } else { rows }
                }
                Action::Note => rows,
                _ if self.is_worth_caching(step, rows.len()) => self.by_cached_runs(step, rows)?,
                _ => recurse(|| self.compound(step, rows))?,
            };
        }
        Ok(rows)
    }

    pub(super) fn compound(&mut self, step: &Step, mut rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
        match &step.action {
            Action::Branch(_, sides) => {
                let Successors { onward: no, aside: yes } = self.successors(step, rows)?;
                let has_duplicates = self.has_duplicates;
                let no = self.code(&sides[0], no)?;
                self.has_duplicates |= has_duplicates;
                let yes = self.code(&sides[1], yes)?;
                self.joined(no, yes, has_duplicates)
            }
            Action::Catch { body, exit, handler } => {
                let outer = self.remove_exit(*exit);
                let through = self.code(body, rows)?;
                let caught = self.remove_exit(*exit);
                self.take_exit(*exit, outer)?;
                self.has_duplicates = true;
                let handled = self.code(handler, caught)?;
                self.joined(through, handled, true)
            }
            Action::For { counter, from, to, body } => {
                let field = counter.and_then(|counter| self.layout.field(counter.id));
                let mut through = Vec::new();
                let sorted = self.by_bounds(step, [from, to], rows)?;
                let had_duplicates = self.has_duplicates;
                for ((from, to), rows) in sorted {
                    self.has_duplicates |= had_duplicates;
                    let rows =
                        self.count_through(step, field, Interval::new(from, to), body, rows)?;
                    through = self.joined(through, rows, false)?;
                }
                Ok(through)
            }
            Action::While { body, bound, .. } => {
                self.merge(&mut rows)?;
                let rows = self.repeat(step, body, *bound, rows)?;
                self.has_duplicates = true;
                Ok(rows)
            }
            Action::Group(body) => self.code(body, rows),
            _ => unreachable!("code with arrays is specialised before it runs"),
        }
    }

    fn marginalise(&mut self, dead: &VarSet, mut rows: Vec<Row>) -> Vec<Row> {
        if let Some(strips) = &mut self.strips
            && dead.contains(strips.counter.id)
        {
            strips.marginalise(&mut rows);
        }
        let mask = self.layout.mask(dead);
        if mask != 0 {
            for row in &mut rows {
                row.state &= !mask;
            }
            self.has_duplicates = true;
        }
        rows
    }

    pub(super) fn merge(&mut self, rows: &mut Vec<Row>) -> Result<(), Halt> {
        if !std::mem::take(&mut self.has_duplicates) {
            return Ok(());
        }
        match &mut self.strips {
            Some(strips) => strips.merge(rows, self.work),
            None => Ok(rows::merge(rows, self.work)?),
        }
    }

    fn joined(
        &mut self,
        mut first: Vec<Row>,
        mut second: Vec<Row>,
        had_duplicates: bool,
    ) -> Result<Vec<Row>, Halt> {
        self.has_duplicates |= had_duplicates || (!first.is_empty() && !second.is_empty());
        if first.is_empty() {
            return Ok(second);
        }
        first.append(&mut second);
        self.work.hold(first.len())?;
        Ok(first)
    }

    pub(super) fn take_exit(&mut self, exit: Exit, mut rows: Vec<Row>) -> Result<(), Halt> {
        match self.exits.iter_mut().find(|(taken, _)| *taken == exit) {
            _ if rows.is_empty() => {}
            Some((_, earlier)) => {
                // Merging whenever the list would have to grow keeps a long loop from filling it
                // with duplicates.
                if earlier.len() + rows.len() > earlier.capacity()
                    && earlier.len() > 64 * rows.len()
                {
                    rows::merge(earlier, self.work)?;
                    earlier.reserve(earlier.len());
                }
                earlier.append(&mut rows);
                self.work.hold(earlier.len())?;
            }
            None => self.exits.push((exit, rows)),
        }
        Ok(())
    }

    fn remove_exit(&mut self, exit: Exit) -> Vec<Row> {
        self.exits
            .iter()
            .position(|(taken, _)| *taken == exit)
            .map(|position| self.exits.remove(position).1)
            .unwrap_or_default()
    }

    #[inline]
    pub(super) fn count(
        &mut self,
        origin: u32,
        counter: Counter,
        weight: Approx,
    ) -> Result<(), Halt> {
        let (origin, weight) = match &mut self.strips {
            Some(strips) => (0, weight * strips.mass(origin)),
            None => (origin, weight),
        };
        let semiring = &self.work.semiring;
        if !semiring.are_probabilities()
            && (counter != Counter::Failed || self.work.halts_at_failure)
        {
            return if counter == Counter::Failed { Err(Halt::Failure(weight)) } else { Ok(()) };
        }
        match self
            .counts
            .iter_mut()
            .rev()
            .take(4)
            .find(|count| (count.origin, count.counter) == (origin, counter))
        {
            Some(count) => count.weight = semiring.plus(count.weight, weight),
            None => self.counts.push(Count { origin, counter, weight }),
        }
        if self.counts.len() >= self.compact_counts_at { self.compact_counts() } else { Ok(()) }
    }

    #[cold]
    fn compact_counts(&mut self) -> Result<(), Halt> {
        self.counts.sort_by_key(|count| (count.origin, count.counter));
        self.counts.dedup_by(|next, kept| {
            let is_duplicate = (next.origin, next.counter) == (kept.origin, kept.counter);
            kept.weight = if is_duplicate {
                self.work.semiring.plus(kept.weight, next.weight)
            } else {
                kept.weight
            };
            is_duplicate
        });
        self.compact_counts_at = self.compact_counts_at.max(4 * self.counts.len());
        Ok(self.work.hold(self.counts.len())?)
    }
}
