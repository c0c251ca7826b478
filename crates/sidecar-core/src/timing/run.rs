//! Takes weighted states through code.

use rustc_hash::FxHashMap;
use sidecar_model::{
    Exhausted,
    distribution::{Algebra, Distribution},
    strategy::THRESHOLDS,
};

use super::{
    Meter,
    state::{Ending, Ends, Rows, State, add},
};
use crate::{
    code::{Action, Counter, Effects, Expr, Fault, Step, VarSet, recurse},
    memo::Memo,
};

pub(super) struct Solver<'s, 'm, 'a> {
    pub(super) algebra: Algebra<'s, 'a>,
    pub(super) memo: &'s mut Memo<'m>,
    pub(super) meter: Meter,
}

/// The variables that some code has a say in.
struct Footprint {
    /// What its transfer depends on.
    inputs: VarSet,
    touched: VarSet,
    /// Those that it touches or marginalises.
    replaced: VarSet,
}

impl Footprint {
    fn of(code: &[Step], effects: &Effects) -> Self {
        let touched = effects.touched();
        let dead = code.iter().filter_map(Step::marginalised);
        Self {
            // A run that takes an exit may keep the old value of what is otherwise overwritten.
            inputs: if effects.access.exits == 0 { effects.inputs() } else { touched.clone() },
            replaced: dead.fold(touched.clone(), |all, dead| all.union(dead)),
            touched,
        }
    }
}

impl Solver<'_, '_, '_> {
    /// Gives the rows that get through `code`, and adds the others to `ends`.
    pub(super) fn run(
        &mut self,
        code: &[Step],
        rows: Rows,
        ends: &mut Ends,
    ) -> Result<Rows, Exhausted> {
        if code.is_empty() || rows.is_empty() {
            return Ok(rows);
        }
        self.algebra.effort.spend(code.len() + rows.len())?;
        if let [only] = code
            && let Some(dead) = only.marginalised()
        {
            return self.changed(rows, |state| state.without(dead));
        }
        let effects = Step::effects_of(code);
        let footprint = Footprint::of(code, &effects);
        let mut starts = FxHashMap::default();
        for state in rows.keys() {
            starts.insert(state.among(&footprint.inputs), None);
        }
        let is_atomic = matches!(code, [only] if is_atomic(only));
        if !is_atomic && starts.len() > THRESHOLDS.max_transferred_states {
            return recurse(|| self.run_parts(code, rows, ends));
        }
        let mut through = Rows::default();
        for (state, runs) in rows {
            let start = state.among(&footprint.inputs);
            let transfer = match starts.get(&start) {
                Some(Some(known)) => std::sync::Arc::clone(known),
                _ => self.transfer(code, &effects, start.clone())?,
            };
            for ((ending, end), onward) in transfer.iter() {
                let mut next = match ending {
                    Ending::Through => state.without(&footprint.replaced),
                    Ending::Exit(_) => state.without(&footprint.touched),
                    Ending::Stopped(_) => State::default(),
                };
                for (id, value) in end.values() {
                    next.set(id, value);
                }
                next.tally = self.meter.tallied(state.tally, end.tally);
                match *ending {
                    Ending::Through => {
                        let runs = self.algebra.then(&runs, onward)?;
                        add(&mut through, next, runs, &mut self.algebra)?;
                    }
                    // No one asks how long these took.
                    Ending::DISCARDED | Ending::ENDLESS => {
                        let runs = self.algebra.beside(&onward.without_amounts(), &runs)?;
                        self.end(ends, *ending, next, runs)?;
                    }
                    ending => {
                        let runs = self.algebra.then(&runs, onward)?;
                        self.end(ends, ending, next, runs)?;
                    }
                }
            }
            starts.insert(start, Some(transfer));
        }
        Ok(through)
    }

    /// All that `code` does from one state.
    pub(super) fn run_alone(&mut self, code: &[Step], start: State) -> Result<Ends, Exhausted> {
        let mut ends = Ends::default();
        match code {
            [only] if let Action::Timed(timed) = &only.action => {
                self.timed_block(only, timed, &start, &mut ends)?;
            }
            [only] if is_atomic(only) => self.leaf(only, &start, &mut ends)?,
            _ => {
                let rows = [(start, Distribution::unit())].into_iter().collect();
                for (state, runs) in self.run_parts(code, rows, &mut ends)? {
                    ends.insert((Ending::Through, state), runs);
                }
            }
        }
        Ok(ends)
    }

    /// Runs the halves of a sequence, or the blocks of one step.
    fn run_parts(&mut self, code: &[Step], rows: Rows, ends: &mut Ends) -> Result<Rows, Exhausted> {
        if code.is_empty() {
            return Ok(rows);
        }
        let [step] = code else {
            let (first, second) = code.split_at(middle(code));
            let rows = self.run(first, rows, ends)?;
            return self.run(second, rows, ends);
        };
        match &step.action {
            Action::Branch(test, [when_false, when_true]) => {
                let Sides { refuted, confirmed } = self.decide(step, test, rows, ends)?;
                let through = self.run(when_false, refuted, ends)?;
                let others = self.run(when_true, confirmed, ends)?;
                self.joined(through, others)
            }
            Action::Catch { body, exit, handler } => {
                let mut inner_ends = Ends::default();
                let through = self.run(body, rows, &mut inner_ends)?;
                let mut caught = Rows::default();
                for ((ending, state), runs) in inner_ends {
                    if ending == Ending::Exit(*exit) {
                        caught.insert(state, runs);
                    } else {
                        self.end(ends, ending, state, runs)?;
                    }
                }
                let handled = self.run(handler, caught, ends)?;
                self.joined(through, handled)
            }
            Action::Group(body) => self.run(body, rows, ends),
            Action::While { test, body, .. } => self.repeat(step, test, body, rows, ends),
            Action::For { .. } => self.count_through(step, rows, ends),
            _ => self.run(code, rows, ends),
        }
    }

    /// Parts `rows` by a test of `step`.
    pub(super) fn decide(
        &mut self,
        step: &Step,
        test: &Expr,
        rows: Rows,
        ends: &mut Ends,
    ) -> Result<Sides, Exhausted> {
        let mut sides = Sides::default();
        for (state, runs) in rows {
            for (value, runs) in self.values_of(step, test, &state, &runs, ends)? {
                let side = if value == 0 { &mut sides.refuted } else { &mut sides.confirmed };
                add(side, state.clone(), runs, &mut self.algebra)?;
            }
        }
        Ok(sides)
    }

    /// Each value of an expression of `step`, with its share of `runs`. Those that fault end.
    pub(super) fn values_of(
        &mut self,
        step: &Step,
        expression: &Expr,
        state: &State,
        runs: &Distribution,
        ends: &mut Ends,
    ) -> Result<Vec<(i64, Distribution)>, Exhausted> {
        let mut values = Vec::new();
        self.algebra.effort.spend(expression.size as usize)?;
        for (value, probability) in
            expression.outcomes(&|variable| state.read(variable), self.algebra.effort)?
        {
            match value {
                Ok(value) => values.push((value, runs.times(probability))),
                Err(Fault::Overflow) => return Err(Exhausted::Overflow),
                Err(_) => self.stop(ends, step.tag.fault, state, runs.times(probability))?,
            }
        }
        Ok(values)
    }

    pub(super) fn stop(
        &mut self,
        ends: &mut Ends,
        counter: Counter,
        state: &State,
        runs: Distribution,
    ) -> Result<(), Exhausted> {
        self.end(ends, Ending::Stopped(counter), State::ended(state.tally), runs)
    }

    pub(super) fn end(
        &mut self,
        ends: &mut Ends,
        ending: Ending,
        state: State,
        runs: Distribution,
    ) -> Result<(), Exhausted> {
        add(ends, (ending, state), runs, &mut self.algebra)
    }

    pub(super) fn changed(
        &mut self,
        rows: Rows,
        change: impl Fn(State) -> State,
    ) -> Result<Rows, Exhausted> {
        let mut changed = Rows::default();
        for (state, runs) in rows {
            add(&mut changed, change(state), runs, &mut self.algebra)?;
        }
        Ok(changed)
    }

    fn joined(&mut self, mut rows: Rows, more: Rows) -> Result<Rows, Exhausted> {
        for (state, runs) in more {
            add(&mut rows, state, runs, &mut self.algebra)?;
        }
        Ok(rows)
    }
}

#[derive(Default)]
pub(super) struct Sides {
    pub(super) refuted: Rows,
    pub(super) confirmed: Rows,
}

/// Whether a step is only ever run from one state at a time.
pub(super) fn is_atomic(step: &Step) -> bool {
    matches!(step.action, Action::Timed(_)) || step.action.blocks().next().is_none()
}

/// Where to split a sequence of at least two steps.
///
/// Of the places near its middle, it is the one before the greatest fingerprint. Halving by length
/// would move every split when a statement is inserted, and nothing could then be used again.
fn middle(code: &[Step]) -> usize {
    let half = code.len() / 2;
    let margin = (code.len() * 3 / 8).max(1);
    let rank = |&position: &usize| {
        let step = &code[position];
        // What a step leaves dead is best summed out together with it.
        (
            step.marginalised().is_none(),
            step.fingerprint.0[0],
            std::cmp::Reverse(position.abs_diff(half)),
        )
    };
    (margin..=code.len() - margin).max_by_key(rank).unwrap_or(half)
}
