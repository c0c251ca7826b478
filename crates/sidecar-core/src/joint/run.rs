//! Takes the rows of a joint distribution through steps.
//!
//! Each row is replaced by its successors. Rows that have come to the same state are *duplicates*,
//! and adding them up is what keeps the list short. That takes a pass of its own, so it waits until
//! a step is about to multiply the rows again.

use sidecar_model::{Approx, Exhausted, strategy::Strategy};
use smallvec::SmallVec;

use super::{
    layout::Layout,
    pattern::Pattern,
    rows::{self, Row},
    transition_cache::{Cursor, MAX_UNCHECKED_TRANSITIONS, Successors, TransitionCache},
    transitions::{self, Destination, Transition},
    witness::Choice,
    work::{Halt, Work},
};
use crate::code::{Action, Counter, Exit, Interval, Step, VarSet, recurse};

/// Looking a row's transitions up costs a fraction of a unit of the budget, and working them out a
/// few.
const ROWS_PER_UNIT: usize = 4;
const MATCHED_ROWS_PER_UNIT: usize = 16;
const UNITS_PER_STEP: usize = 2;
/// The budget is asked, and a cancellation seen, after so many rows.
const ROWS_PER_BATCH: usize = 1 << 12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Count {
    pub(crate) origin: u32,
    pub(crate) counter: Counter,
    pub(crate) weight: Approx,
}

type ListTransitions<'f, J> = dyn FnMut(&mut J, u64, &mut Vec<Transition>) -> Result<(), Halt> + 'f;

pub(crate) struct Joint<'j, 'a> {
    pub(super) layout: &'j Layout,
    pub(super) work: &'j mut Work<'a>,
    pub(crate) counts: Vec<Count>,
    /// The rows that have taken each exit.
    pub(crate) exits: SmallVec<[(Exit, Vec<Row>); 1]>,
    /// Whether the rows that are on their way can have duplicates among them.
    pub(super) has_duplicates: bool,
    compact_counts_at: usize,
    transitions: Vec<Transition>,
    spare: Vec<Row>,
}

impl<'j, 'a> Joint<'j, 'a> {
    /// `layout` must have all that the steps touch, and the steps must not use
    /// [arrays](crate::code::Effects::is_abstract).
    pub(crate) fn new(layout: &'j Layout, work: &'j mut Work<'a>) -> Self {
        let (counts, exits, transitions, spare) = Default::default();
        Self {
            layout,
            work,
            counts,
            exits,
            has_duplicates: false,
            compact_counts_at: 1 << 12,
            transitions,
            spare,
        }
    }

    /// The rows that get through, each state once for each origin.
    pub(crate) fn run(&mut self, code: &[Step], rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
        let mut rows = self.code(code, rows)?;
        self.merge(&mut rows)?;
        Ok(rows)
    }

    pub(super) fn code(&mut self, code: &[Step], mut rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
        for step in code {
            if rows.is_empty() {
                break;
            }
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

    fn compound(&mut self, step: &Step, mut rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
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

    /// Sends each row along each of its transitions at a step without blocks, or at a step's test.
    pub(super) fn successors(
        &mut self,
        step: &Step,
        mut rows: Vec<Row>,
    ) -> Result<Successors, Halt> {
        let layout = self.layout;
        let test = step.action.blocks().next().and(step.action.expressions().next());
        let may_match = self.work.effort.strategies().may_cache(rows.len())
            && !self.work.semiring.has_witnesses();
        if may_match && let Some(pattern) = test.and_then(|test| Pattern::of(test, layout)) {
            self.work.effort.spend(rows.len() / MATCHED_ROWS_PER_UNIT)?;
            return Ok(pattern.sort(rows));
        }
        if test.map_or(step.effects.fan_out > 0, |test| test.is_random()) {
            self.merge(&mut rows)?;
        }
        self.has_duplicates |= test.is_none();
        let inputs = || test.map_or_else(|| step.effects.touched(), |test| test.reads.clone());
        let price = 1 + step
            .action
            .expressions()
            .map(|expression| expression.size as usize / 4)
            .sum::<usize>();
        self.follow(step, rows, &inputs, &mut |joint, state, transitions| {
            let before = transitions.len();
            transitions::list(step, layout, state, transitions, &mut joint.work.effort)?;
            Ok(joint.work.effort.spend(price + (transitions.len() - before) / 2)?)
        })
    }

    /// Many rows mostly agree on the few variables of a small step, so it is run once for each of
    /// their values.
    fn is_worth_caching(&self, step: &Step, rows: usize) -> bool {
        let effects = &step.effects;
        let touched_bits = || self.layout.mask(&effects.touched()).count_ones();
        effects.access.exits == 0
            && !self.work.semiring.has_witnesses()
            && self.work.effort.strategies().caches_compound(rows, effects.fan_out, touched_bits)
    }

    fn by_cached_runs(&mut self, step: &Step, mut rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
        if step.effects.fan_out > 0 {
            self.merge(&mut rows)?;
        }
        self.has_duplicates = true;
        let touched = self.layout.mask(&step.effects.touched());
        let Successors { onward, .. } = self.follow(
            step,
            rows,
            &|| step.effects.touched(),
            &mut |joint, state, transitions| {
                let mut alone = Joint::new(joint.layout, joint.work);
                let mut through =
                    recurse(|| alone.compound(step, vec![Row::new(state & touched, Approx::ONE)]))?;
                alone.merge(&mut through)?;
                let transition = |to, flips, probability| Transition {
                    to,
                    flips,
                    probability,
                    choice: Choice::Fault,
                };
                transitions.extend(
                    alone.counts.iter().map(|count| {
                        transition(Destination::Counter(count.counter), 0, count.weight)
                    }),
                );
                transitions.extend(through.iter().map(|row| {
                    transition(Destination::Onward, (row.state ^ state) & touched, row.weight)
                }));
                Ok(())
            },
        )?;
        Ok(onward)
    }

    /// `None` if so many rows would seldom agree on `inputs`.
    fn cache_for(&self, rows: usize, inputs: &dyn Fn() -> VarSet) -> Option<TransitionCache> {
        let strategies = self.work.effort.strategies();
        if !strategies.may_cache(rows) {
            return None;
        }
        let mask = self.layout.mask(&inputs());
        if !strategies.caches_transitions(rows, mask.count_ones()) {
            return None;
        }
        Strategy::TransitionCache
            .log_taken(format_args!("{rows} rows differ in {} bits", mask.count_ones()));
        Some(TransitionCache::new(mask))
    }

    /// `list` adds the transitions of a state, which depend only on `inputs`.
    fn follow(
        &mut self,
        step: &Step,
        mut rows: Vec<Row>,
        inputs: &dyn Fn() -> VarSet,
        list: &mut ListTransitions<'_, Self>,
    ) -> Result<Successors, Halt> {
        let mut cache = self.cache_for(rows.len(), inputs);
        let mut transitions = std::mem::take(&mut self.transitions);
        let mut sides = Successors { onward: std::mem::take(&mut self.spare), aside: Vec::new() };
        transitions.clear();
        let mut at = Cursor::default();
        let mut made = 0;
        while at.read < rows.len() {
            let end = rows.len().min(at.read + ROWS_PER_BATCH);
            // A row with many transitions pays for them beforehand, and not again as new rows.
            let mut prepaid = 0;
            loop {
                if self.work.semiring.are_probabilities()
                    && let Some(cache) = cache.as_ref()
                {
                    at = cache.follow_plain(&mut rows[..end], at, &transitions, &mut sides);
                }
                let Some(&row) = rows[..end].get(at.read) else { break };
                at.read += 1;
                let range = match &mut cache {
                    Some(cache) if let Some(range) = cache.recall(row.state) => range,
                    Some(cache) => {
                        let start = transitions.len();
                        list(self, row.state, &mut transitions)?;
                        self.work.hold(transitions.len())?;
                        cache.remember(row.state, &transitions, start);
                        start..transitions.len()
                    }
                    None => {
                        transitions.clear();
                        list(self, row.state, &mut transitions)?;
                        0..transitions.len()
                    }
                };
                if range.len() > MAX_UNCHECKED_TRANSITIONS {
                    self.work.effort.spend(range.len() / ROWS_PER_UNIT)?;
                    prepaid += range.len();
                    self.work.hold(at.kept + sides.len() + range.len())?;
                }
                for transition in &transitions[range] {
                    let weight = self.work.semiring.after_transition(
                        row.weight,
                        transition.probability,
                        step.tag,
                        transition.choice,
                    );
                    let next =
                        Row { state: row.state ^ transition.flips, origin: row.origin, weight };
                    match transition.to {
                        Destination::Onward => sides.onward.push(next),
                        Destination::Aside => sides.aside.push(next),
                        Destination::Counter(counter) => self.count(row.origin, counter, weight)?,
                    }
                }
            }
            let before = std::mem::replace(&mut made, at.kept + sides.len());
            self.work.effort.spend((made - before).saturating_sub(prepaid) / ROWS_PER_UNIT)?;
            self.work.hold(made)?;
        }
        let Successors { onward: mut more, aside } = sides;
        rows.truncate(at.kept);
        if more.len() > rows.len() {
            std::mem::swap(&mut rows, &mut more);
        }
        rows.append(&mut more);
        self.transitions = transitions;
        self.spare = more;
        Ok(Successors { onward: rows, aside })
    }

    fn marginalise(&mut self, dead: &VarSet, mut rows: Vec<Row>) -> Vec<Row> {
        let mask = self.layout.mask(dead);
        if mask != 0 {
            for row in &mut rows {
                row.state &= !mask;
            }
            self.has_duplicates = true;
        }
        rows
    }

    pub(super) fn merge(&mut self, rows: &mut Vec<Row>) -> Result<(), Exhausted> {
        if std::mem::take(&mut self.has_duplicates) { rows::merge(rows, self.work) } else { Ok(()) }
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
