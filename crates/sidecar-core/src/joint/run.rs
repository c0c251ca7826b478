//! Takes rows through steps.

use sidecar_model::{Approx, Exhausted, strategy::Strategy};
use smallvec::SmallVec;

use super::{
    layout::Layout,
    memory::{Cursor, MAX_UNCHECKED_WAYS, Memory, Successors},
    pattern::Pattern,
    rows::{self, Row},
    ways::{self, Destination, Way},
    witness::Choice,
    work::{Halt, Work},
};
use crate::code::{Action, Counter, Exit, Interval, Step, VarSet, recurse};

/// Looking a row's ways up costs a fraction of a unit of the budget, and working them out a few.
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

type ListWays<'f, J> = dyn FnMut(&mut J, u64, &mut Vec<Way>) -> Result<(), Halt> + 'f;

pub(crate) struct Joint<'j, 'a> {
    pub(super) layout: &'j Layout,
    pub(super) work: &'j mut Work<'a>,
    pub(crate) counts: Vec<Count>,
    /// The rows that have taken each exit.
    pub(crate) exits: SmallVec<[(Exit, Vec<Row>); 1]>,
    /// Whether the rows that are on their way can have twins among them.
    pub(super) has_twins: bool,
    compact_counts_at: usize,
    ways: Vec<Way>,
    spare: Vec<Row>,
}

impl<'j, 'a> Joint<'j, 'a> {
    /// `layout` must have all that the steps touch, and the steps must not be [general](crate::code::Outline::is_general).
    pub(crate) fn new(layout: &'j Layout, work: &'j mut Work<'a>) -> Self {
        let (counts, exits, ways, spare) = Default::default();
        Self { layout, work, counts, exits, has_twins: false, compact_counts_at: 1 << 12, ways, spare }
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
                Action::Table(_) | Action::Assign(..) | Action::Call(_) => {
                    let Successors { onward, aside: failed } = self.spread(step, rows)?;
                    self.take_exit(Exit::FAIL, failed)?;
                    onward
                }
                Action::Forget(dead) => self.forget(dead, rows),
                Action::Exit(exit) => self.take_exit(*exit, rows).map(|()| Vec::new())?,
                Action::Count(counter) => {
                    for row in &rows {
                        self.count(row.origin, *counter, row.weight)?;
                    }
                    if counter.ends_runs() { Vec::new() } else { rows }
                }
                Action::Note => rows,
                _ if self.is_worth_remembering(step, rows.len()) => self.spread_by_running(step, rows)?,
                _ => recurse(|| self.compound(step, rows))?,
            };
        }
        Ok(rows)
    }

    fn compound(&mut self, step: &Step, mut rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
        match &step.action {
            Action::Branch(_, sides) => {
                let Successors { onward: no, aside: yes } = self.spread(step, rows)?;
                let has_twins = self.has_twins;
                let no = self.code(&sides[0], no)?;
                self.has_twins |= has_twins;
                let yes = self.code(&sides[1], yes)?;
                self.joined(no, yes, has_twins)
            }
            Action::Catch { body, exit, handler } => {
                let outer = self.remove_exit(*exit);
                let through = self.code(body, rows)?;
                let caught = self.remove_exit(*exit);
                self.take_exit(*exit, outer)?;
                self.has_twins = true;
                let handled = self.code(handler, caught)?;
                self.joined(through, handled, true)
            }
            Action::For { counter, from, to, body } => {
                let field = counter.and_then(|counter| self.layout.field(counter.id));
                let mut through = Vec::new();
                let sorted = self.by_bounds(step, [from, to], rows)?;
                let had_twins = self.has_twins;
                for ((from, to), rows) in sorted {
                    self.has_twins |= had_twins;
                    let rows = self.count_through(step, field, Interval::new(from, to), body, rows)?;
                    through = self.joined(through, rows, false)?;
                }
                Ok(through)
            }
            Action::While { body, bound, .. } => {
                self.merge(&mut rows)?;
                let rows = self.repeat(step, body, *bound, rows)?;
                self.has_twins = true;
                Ok(rows)
            }
            Action::Group(body) => self.code(body, rows),
            _ => unreachable!("code with arrays is specialised before it runs"),
        }
    }

    /// Sends each row each of its ways at a step without blocks, or at a step's test.
    pub(super) fn spread(&mut self, step: &Step, mut rows: Vec<Row>) -> Result<Successors, Halt> {
        let layout = self.layout;
        let test = step.action.blocks().next().and(step.action.expressions().next());
        let may_match = self.work.effort.strategies().may_cache(rows.len()) && !self.work.weights.has_witnesses();
        if may_match && let Some(pattern) = test.and_then(|test| Pattern::of(test, layout)) {
            self.work.effort.spend(rows.len() / MATCHED_ROWS_PER_UNIT)?;
            return Ok(pattern.sort(rows));
        }
        if test.map_or(step.outline.fan > 0, |test| test.is_random()) {
            self.merge(&mut rows)?;
        }
        self.has_twins |= test.is_none();
        let inputs = || test.map_or_else(|| step.outline.touched(), |test| test.reads.clone());
        let price = 1 + step.action.expressions().map(|expression| expression.size as usize / 4).sum::<usize>();
        self.follow(step, rows, &inputs, &mut |joint, state, ways| {
            let before = ways.len();
            ways::list(step, layout, state, ways, &mut joint.work.effort)?;
            Ok(joint.work.effort.spend(price + (ways.len() - before) / 2)?)
        })
    }

    /// Many rows mostly agree on the few variables of a small step, so it is run once for each of their values.
    fn is_worth_remembering(&self, step: &Step, rows: usize) -> bool {
        let outline = &step.outline;
        let touched_bits = || self.layout.mask(&outline.touched()).count_ones();
        outline.access.exits == 0
            && !self.work.weights.has_witnesses()
            && self.work.effort.strategies().caches_compound(rows, outline.fan, touched_bits)
    }

    fn spread_by_running(&mut self, step: &Step, mut rows: Vec<Row>) -> Result<Vec<Row>, Halt> {
        if step.outline.fan > 0 {
            self.merge(&mut rows)?;
        }
        self.has_twins = true;
        let touched = self.layout.mask(&step.outline.touched());
        let Successors { onward, .. } =
            self.follow(step, rows, &|| step.outline.touched(), &mut |joint, state, ways| {
                let mut alone = Joint::new(joint.layout, joint.work);
                let mut through = recurse(|| alone.compound(step, vec![Row::new(state & touched, Approx::ONE)]))?;
                alone.merge(&mut through)?;
                let way = |to, flips, share| Way { to, flips, share, choice: Choice::Fault };
                ways.extend(alone.counts.iter().map(|count| way(Destination::Counter(count.counter), 0, count.weight)));
                ways.extend(
                    through.iter().map(|row| way(Destination::Onward, (row.state ^ state) & touched, row.weight)),
                );
                Ok(())
            })?;
        Ok(onward)
    }

    /// `None` if so many rows would seldom agree on `inputs`.
    fn cache_for(&self, rows: usize, inputs: &dyn Fn() -> VarSet) -> Option<Memory> {
        let strategies = self.work.effort.strategies();
        if !strategies.may_cache(rows) {
            return None;
        }
        let mask = self.layout.mask(&inputs());
        if !strategies.caches_transitions(rows, mask.count_ones()) {
            return None;
        }
        Strategy::TransitionCache.log_taken(format_args!("{rows} rows differ in {} bits", mask.count_ones()));
        Some(Memory::new(mask))
    }

    /// `list` adds the ways of a state, which depend only on `inputs`.
    fn follow(
        &mut self,
        step: &Step,
        mut rows: Vec<Row>,
        inputs: &dyn Fn() -> VarSet,
        list: &mut ListWays<'_, Self>,
    ) -> Result<Successors, Halt> {
        let mut memory = self.cache_for(rows.len(), inputs);
        let mut ways = std::mem::take(&mut self.ways);
        let mut sides = Successors { onward: std::mem::take(&mut self.spare), aside: Vec::new() };
        ways.clear();
        let mut at = Cursor::default();
        let mut made = 0;
        while at.read < rows.len() {
            let end = rows.len().min(at.read + ROWS_PER_BATCH);
            loop {
                if self.work.weights.are_probabilities()
                    && let Some(memory) = memory.as_ref()
                {
                    at = memory.follow_plain(&mut rows[..end], at, &ways, &mut sides);
                }
                let Some(&row) = rows[..end].get(at.read) else { break };
                at.read += 1;
                let span = match &mut memory {
                    Some(memory) if let Some(span) = memory.recall(row.state) => span,
                    Some(memory) => {
                        let start = ways.len();
                        list(self, row.state, &mut ways)?;
                        self.work.hold(ways.len())?;
                        memory.remember(row.state, &ways, start);
                        start..ways.len()
                    }
                    None => {
                        ways.clear();
                        list(self, row.state, &mut ways)?;
                        0..ways.len()
                    }
                };
                if span.len() > MAX_UNCHECKED_WAYS {
                    self.work.effort.spend(span.len() / (2 * ROWS_PER_UNIT))?;
                    self.work.hold(at.kept + sides.len() + span.len())?;
                }
                for way in &ways[span] {
                    let weight = self.work.weights.going(row.weight, way.share, step.tag, way.choice);
                    let next = Row { state: row.state ^ way.flips, origin: row.origin, weight };
                    match way.to {
                        Destination::Onward => sides.onward.push(next),
                        Destination::Aside => sides.aside.push(next),
                        Destination::Counter(counter) => self.count(row.origin, counter, weight)?,
                    }
                }
            }
            let before = std::mem::replace(&mut made, at.kept + sides.len());
            self.work.effort.spend((made - before) / ROWS_PER_UNIT)?;
            self.work.hold(made)?;
        }
        let Successors { onward: mut more, aside } = sides;
        rows.truncate(at.kept);
        if more.len() > rows.len() {
            std::mem::swap(&mut rows, &mut more);
        }
        rows.append(&mut more);
        self.ways = ways;
        self.spare = more;
        Ok(Successors { onward: rows, aside })
    }

    fn forget(&mut self, dead: &VarSet, mut rows: Vec<Row>) -> Vec<Row> {
        let mask = self.layout.mask(dead);
        if mask != 0 {
            for row in &mut rows {
                row.state &= !mask;
            }
            self.has_twins = true;
        }
        rows
    }

    pub(super) fn merge(&mut self, rows: &mut Vec<Row>) -> Result<(), Exhausted> {
        if std::mem::take(&mut self.has_twins) { rows::merge(rows, self.work) } else { Ok(()) }
    }

    fn joined(&mut self, mut first: Vec<Row>, mut second: Vec<Row>, had_twins: bool) -> Result<Vec<Row>, Halt> {
        self.has_twins |= had_twins || (!first.is_empty() && !second.is_empty());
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
                // Merging whenever the list would have to grow keeps a long loop from filling it with twins.
                if earlier.len() + rows.len() > earlier.capacity() && earlier.len() > 64 * rows.len() {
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
            .map(|place| self.exits.remove(place).1)
            .unwrap_or_default()
    }

    #[inline]
    pub(super) fn count(&mut self, origin: u32, counter: Counter, weight: Approx) -> Result<(), Halt> {
        let weights = &self.work.weights;
        if !weights.are_probabilities() && (counter != Counter::Failed || self.work.halts_at_failure) {
            return if counter == Counter::Failed { Err(Halt::Failure(weight)) } else { Ok(()) };
        }
        match self.counts.iter_mut().rev().take(4).find(|count| (count.origin, count.counter) == (origin, counter)) {
            Some(count) => count.weight = weights.plus(count.weight, weight),
            None => self.counts.push(Count { origin, counter, weight }),
        }
        if self.counts.len() >= self.compact_counts_at { self.compact_counts() } else { Ok(()) }
    }

    #[cold]
    fn compact_counts(&mut self) -> Result<(), Halt> {
        self.counts.sort_by_key(|count| (count.origin, count.counter));
        self.counts.dedup_by(|next, kept| {
            let is_twin = (next.origin, next.counter) == (kept.origin, kept.counter);
            kept.weight = if is_twin { self.work.weights.plus(kept.weight, next.weight) } else { kept.weight };
            is_twin
        });
        self.compact_counts_at = self.compact_counts_at.max(4 * self.counts.len());
        Ok(self.work.hold(self.counts.len())?)
    }
}
