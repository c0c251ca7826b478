//! Loops whose iterations take time.
//!
//! A `while` is a Markov chain over the states at its head, with distributions on its transitions.
//! A counted loop is split in halves. If its body does not read the counter, the halves are the
//! same subproblem, and that is repeated squaring.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use sidecar_model::{
    Exhausted,
    distribution::{Distribution, Target},
};

use super::{
    run::{Sides, Solver},
    state::{Ending, Ends, Rows, State},
};
use crate::code::{Action, Expr, Step, VarSet};

impl Solver<'_, '_, '_> {
    pub(super) fn repeat(
        &mut self,
        step: &Step,
        test: &Expr,
        body: &[Step],
        rows: Rows,
        ends: &mut Ends,
    ) -> Result<Rows, Exhausted> {
        /// A transition takes as much memory as so many rows, beside its amounts.
        const ROWS_PER_TRANSITION: usize = 16;
        let mut heads: IndexSet<State, FxBuildHasher> = IndexSet::default();
        let mut exits: IndexSet<(Ending, State), FxBuildHasher> = IndexSet::default();
        let start =
            rows.into_iter().map(|(state, runs)| (Target::State(heads.insert_full(state).0), runs));
        let start: Vec<_> = start.collect();
        let mut transitions = Vec::new();
        let mut held_rows = 0;
        while let Some(head) = heads.get_index(transitions.len()) {
            let mut leaving = Ends::default();
            let alone = [(head.clone(), Distribution::unit())].into_iter().collect();
            let Sides { refuted, confirmed } = self.decide(step, test, alone, &mut leaving)?;
            leaving
                .extend(refuted.into_iter().map(|(state, runs)| ((Ending::Through, state), runs)));
            let mut outgoing = Vec::new();
            for (state, runs) in self.run(body, confirmed, &mut leaving)? {
                outgoing.push((Target::State(heads.insert_full(state).0), runs));
            }
            for (end, runs) in leaving {
                outgoing.push((Target::Exit(exits.insert_full(end).0), runs));
            }
            held_rows += outgoing
                .iter()
                .map(|(_, runs)| ROWS_PER_TRANSITION + runs.size() / 2)
                .sum::<usize>();
            self.algebra.effort.hold_rows(held_rows)?;
            transitions.push(outgoing);
        }
        let mut through = Rows::default();
        for (target, runs) in self.algebra.absorb(start, transitions)? {
            match target {
                Target::Exit(number) => match exits[number].clone() {
                    (Ending::Through, state) => _ = through.insert(state, runs),
                    (ending, state) => self.end(ends, ending, state, runs)?,
                },
                _ => self.end(ends, Ending::ENDLESS, State::default(), runs.without_amounts())?,
            }
        }
        Ok(through)
    }

    /// `step` is a counted loop, whose bounds specialising has made constants.
    pub(super) fn count_through(
        &mut self,
        step: &Step,
        rows: Rows,
        ends: &mut Ends,
    ) -> Result<Rows, Exhausted> {
        let Action::For { counter, from, to, body } = &step.action else { return Ok(rows) };
        let first = from.range.low;
        let last = to.range.low;
        if first > last {
            return Ok(rows);
        }
        if first == last {
            let Some(counter) = counter else { return self.run(body, rows, ends) };
            let rows = self.changed(rows, |mut state| {
                state.set(counter.id, first);
                state
            })?;
            let rows = self.run(body, rows, ends)?;
            return self.changed(rows, |state| state.without(&VarSet::single(counter.id)));
        }
        let middle = first.midpoint(last).min(last - 1);
        let mut rows = rows;
        for (first, last) in [(first, middle), (middle + 1, last)] {
            let (first, last) = if counter.is_some() { (first, last) } else { (0, last - first) };
            let half = Action::For {
                counter: *counter,
                from: Expr::constant(first),
                to: Expr::constant(last),
                body: body.clone(),
            };
            rows = self.run(&[Step::new(half, step.tag)], rows, ends)?;
        }
        Ok(rows)
    }
}
