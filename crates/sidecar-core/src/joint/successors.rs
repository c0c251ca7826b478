//! Replaces rows by their successors at one step.
//!
//! There are three ways, the quickest first: a test that is one comparison of bits, a cache of
//! transitions, and a compiled formula. What is left is worked out for each row by the evaluator.
//! In a loop a step meets its rows a few at a time, so what was prepared for it is kept.

use sidecar_model::{Approx, strategy::Strategy};

use super::{
    formula::CompiledStep,
    pattern::Pattern,
    rows::Row,
    run::Joint,
    transition_cache::{Cursor, MAX_UNCHECKED_TRANSITIONS, Successors, TransitionCache},
    transitions::{self, Destination, Transition},
    witness::Choice,
    work::Halt,
};
use crate::code::{Step, VarSet, recurse};

/// Looking a row's transitions up costs a fraction of a unit of the budget, and working them out a
/// few.
pub(super) const ROWS_PER_UNIT: usize = 4;
const MATCHED_ROWS_PER_UNIT: usize = 16;
const FORMULA_NODES_PER_UNIT: usize = 16;
/// The budget is asked, and a cancellation seen, after so many rows.
const ROWS_PER_BATCH: usize = 1 << 12;
/// A larger cache is not kept for the next time, since a loop may have thousands of steps.
const MAX_KEPT_CACHE_SIZE: usize = 1 << 13;

type ListTransitions<'f, J> = dyn FnMut(&mut J, u64, &mut Vec<Transition>) -> Result<(), Halt> + 'f;

/// What has been prepared for one step.
#[derive(Default)]
pub(super) struct Prepared {
    rows_seen: usize,
    /// The bits that it depends on, once it has seen enough rows for anything to be prepared.
    inputs: Option<u64>,
    pattern: Option<Pattern>,
    compiled: Option<CompiledStep>,
    cache: Option<TransitionCache>,
    transitions: Vec<Transition>,
}

/// Which part of a step something is prepared for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Part {
    /// A step without blocks, or the test of one with blocks.
    Own,
    Whole,
}

impl Joint<'_, '_> {
    /// Sends each row along each of its transitions at a step without blocks, or at a step's test.
    pub(super) fn successors(
        &mut self,
        step: &Step,
        mut rows: Vec<Row>,
    ) -> Result<Successors, Halt> {
        let layout = self.layout;
        let test = step.action.blocks().next().and(step.action.expressions().next());
        if test.map_or(step.effects.fan_out > 0, |test| test.is_random()) {
            self.merge(&mut rows)?;
        }
        self.has_duplicates |= test.is_none();
        let inputs = || test.map_or_else(|| step.effects.touched(), |test| test.reads.clone());
        if let Some(strips) = &self.strips
            && inputs().contains(strips.counter.id)
        {
            return self.successors_of_strips(step, layout.mask(&inputs()), rows);
        }
        let size: usize =
            step.action.expressions().map(|expression| expression.size as usize).sum();
        let list: &mut ListTransitions<'_, Self> = &mut |joint, state, transitions| {
            let before = transitions.len();
            transitions::list(step, layout, state, transitions, &mut joint.work.effort)?;
            Ok(joint.work.effort.spend(1 + size / 4 + (transitions.len() - before) / 2)?)
        };
        self.with_prepared(step, Part::Own, rows.len(), &inputs, |joint, prepared| {
            if let Some(pattern) = &prepared.pattern {
                joint.work.effort.spend(rows.len() / MATCHED_ROWS_PER_UNIT)?;
                return Ok(pattern.sort(rows));
            }
            let (None, Some(compiled)) = (&prepared.cache, &prepared.compiled) else {
                return joint.follow(step, rows, prepared, list);
            };
            joint.work.effort.spend(rows.len() * (size + 4) / FORMULA_NODES_PER_UNIT)?;
            let (mut sides, faulting) = compiled.apply(rows);
            if !faulting.is_empty() {
                let more = joint.follow(step, faulting, prepared, list)?;
                sides.onward.extend(more.onward);
                sides.aside.extend(more.aside);
            }
            Ok(sides)
        })
    }

    /// Many rows mostly agree on the few variables of a small step, so it is run once for each of
    /// their values.
    pub(super) fn is_worth_caching(&self, step: &Step, rows: usize) -> bool {
        let effects = &step.effects;
        let touched_bits = || self.layout.mask(&effects.touched()).count_ones();
        effects.access.exits == 0
            && !self.work.semiring.has_witnesses()
            && self.work.effort.strategies().caches_compound(rows, effects.fan_out, touched_bits)
            && self
                .strips
                .as_ref()
                .is_none_or(|strips| !effects.touched().contains(strips.counter.id))
    }

    pub(super) fn by_cached_runs(
        &mut self,
        step: &Step,
        mut rows: Vec<Row>,
    ) -> Result<Vec<Row>, Halt> {
        if step.effects.fan_out > 0 {
            self.merge(&mut rows)?;
        }
        self.has_duplicates = true;
        let touched = self.layout.mask(&step.effects.touched());
        let list: &mut ListTransitions<'_, Self> = &mut |joint, state, transitions| {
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
                alone
                    .counts
                    .iter()
                    .map(|count| transition(Destination::Counter(count.counter), 0, count.weight)),
            );
            transitions.extend(through.iter().map(|row| {
                transition(Destination::Onward, (row.state ^ state) & touched, row.weight)
            }));
            Ok(())
        };
        let inputs = || step.effects.touched();
        let sides =
            self.with_prepared(step, Part::Whole, rows.len(), &inputs, |joint, prepared| {
                joint.follow(step, rows, prepared, list)
            })?;
        Ok(sides.onward)
    }

    /// Does `work` with as much prepared as pays for the rows that `step` has had, with these new
    /// ones.
    fn with_prepared(
        &mut self,
        step: &Step,
        part: Part,
        rows: usize,
        inputs: &dyn Fn() -> VarSet,
        work: impl FnOnce(&mut Self, &mut Prepared) -> Result<Successors, Halt>,
    ) -> Result<Successors, Halt> {
        let key = (step.fingerprint, part);
        let kept =
            if self.repeats { self.prepared.get_mut(&key).and_then(Option::take) } else { None };
        let mut prepared = kept.or_else(|| self.unprepared.take()).unwrap_or_default();
        prepared.rows_seen += rows;
        let strategies = self.work.effort.strategies();
        if prepared.inputs.is_none() && strategies.may_cache(prepared.rows_seen) {
            prepared.inputs = Some(self.layout.mask(&inputs()));
            // Neither records the choices that a witness needs.
            if part == Part::Own && !self.work.semiring.has_witnesses() {
                let test = step.action.blocks().next().and(step.action.expressions().next());
                prepared.pattern = test.and_then(|test| Pattern::of(test, self.layout));
                prepared.compiled = CompiledStep::of(step, self.layout);
            }
        }
        if let (Some(mask), None, None) = (prepared.inputs, &prepared.cache, &prepared.pattern) {
            let bits = mask.count_ones();
            let sharing =
                if 1 << bits.min(32) < MAX_KEPT_CACHE_SIZE { prepared.rows_seen } else { rows };
            // A formula is nearly as quick as a cache, so the rows must agree far more often.
            let sharing = if prepared.compiled.is_some() { sharing / 128 } else { sharing };
            if strategies.caches_transitions(sharing, bits) {
                Strategy::TransitionCache
                    .log_taken(format_args!("{rows} rows differ in {bits} bits"));
                prepared.cache = Some(TransitionCache::new(mask));
                prepared.transitions.clear();
            }
        }
        let result = work(self, &mut prepared);
        let cache_size = prepared.cache.as_ref().map_or(0, TransitionCache::size);
        if !self.repeats {
            *prepared = Prepared {
                transitions: std::mem::take(&mut prepared.transitions),
                ..Prepared::default()
            };
            self.unprepared = Some(prepared);
            return result;
        }
        if cache_size + prepared.transitions.capacity() > MAX_KEPT_CACHE_SIZE {
            prepared.cache = None;
            prepared.transitions = Vec::new();
        }
        self.prepared.insert(key, Some(prepared));
        result
    }

    /// `list` adds the transitions of a state.
    fn follow(
        &mut self,
        step: &Step,
        mut rows: Vec<Row>,
        Prepared { cache, transitions, .. }: &mut Prepared,
        list: &mut ListTransitions<'_, Self>,
    ) -> Result<Successors, Halt> {
        let mut sides = Successors { onward: std::mem::take(&mut self.spare), aside: Vec::new() };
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
                    at = cache.follow_plain(&mut rows[..end], at, transitions, &mut sides);
                }
                let Some(&row) = rows[..end].get(at.read) else { break };
                at.read += 1;
                let range = match cache.as_mut() {
                    Some(cache) if let Some(range) = cache.recall(row.state) => range,
                    Some(cache) => {
                        let start = transitions.len();
                        list(self, row.state, transitions)?;
                        self.work.hold(transitions.len())?;
                        cache.remember(row.state, transitions, start);
                        start..transitions.len()
                    }
                    None => {
                        transitions.clear();
                        list(self, row.state, transitions)?;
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

        self.spare = more;
        Ok(Successors { onward: rows, aside })
    }
}
