//! Specialises loops: a counted one iteration by iteration if it can, and any other for intervals
//! that hold at every iteration.
//!
//! Those intervals are a fixpoint, found by widening: a variable that an iteration takes outside
//! its interval gets its whole declared range at once. So each variable is widened at most once.

use sidecar_model::{
    Exhausted,
    strategy::{CountedShape, Strategy, THRESHOLDS},
};

use super::{Purpose, Specialiser};
use crate::{
    code::{Action, Code, Expr, Interval, Operator, Step, VarId, Variable},
    names::Derived,
};

impl Specialiser<'_, '_, '_> {
    pub(super) fn repetition(
        &mut self,
        test: &Expr,
        body: &Code,
        bound: Option<u32>,
    ) -> Result<Action, Exhausted> {
        let body = self.at_every_iteration(body, |this| {
            let test = this.expression(test)?;
            this.is_reachable = this.intervals.assume(&test, true);
            this.block(body)
        })?;
        let test = self.expression(test)?;
        self.is_reachable = self.intervals.assume(&test, false);
        Ok(Action::While { test, body, bound })
    }

    /// Widens the intervals until an `iteration` keeps to them, and gives the code of that
    /// iteration.
    fn at_every_iteration(
        &mut self,
        body: &Code,
        iteration: impl Fn(&mut Self) -> Result<Code, Exhausted>,
    ) -> Result<Code, Exhausted> {
        self.open_loops += 1;
        if self.open_loops > THRESHOLDS.max_fixpoint_depth {
            for &written in body.iter().flat_map(|step| step.written()) {
                self.effort.spend(1)?;
                self.intervals.set(written, written.range);
            }
        }
        loop {
            let mut code = Code::new();
            let (through, exits) =
                self.in_isolation(None, |this| iteration(this).map(|emitted| code = emitted))?;
            let mut is_stable = true;
            for (variable, range) in through.into_iter().flat_map(|changes| changes.into_values()) {
                let before = self.intervals.range(variable);
                if !before.covers(range) {
                    self.intervals.set(variable, variable.range.hull(before).hull(range));
                    is_stable = false;
                }
            }
            if is_stable {
                self.open_loops -= 1;
                return self.take_exits(&exits).map(|()| code);
            }
        }
    }

    pub(super) fn counted(
        &mut self,
        step: &Step,
        counter: Option<Variable>,
        bounds: [&Expr; 2],
        body: &Code,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let from = self.expression(bounds[0])?;
        let to = self.expression(bounds[1])?;
        let known = match self.purpose {
            Purpose::Export => None,
            _ => from.as_constant().zip(to.as_constant()),
        };
        let Some(counter_range) = known.map(|(from, to)| Interval::new(from, to)) else {
            if let Some(counter) = counter
                && self.unrolls_each_case([&from, &to], body)
            {
                return self.by_cases(step, counter, [from, to], body, emitted);
            }
            return self.as_while(step, counter, [from, to], body, emitted);
        };
        let effects = Step::effects_of(body);
        let is_read = counter.is_some_and(|counter| effects.access.reads.contains(counter.id));
        let counter = if is_read || self.purpose == Purpose::Tracing { counter } else { None };
        let iterations = counter_range.count() as u64;
        if iterations == 0 {
            return Ok(());
        }
        let length = iterations.saturating_mul(effects.length.max(1));
        let unrolls = self.effort.strategies().unrolls(CountedShape {
            iterations,
            length,
            reads_counter: is_read,
        });
        // Interleaving knows only one kind of loop.
        if self.is_interleaved && !unrolls {
            return self.as_while(step, counter, [from, to], body, emitted);
        }
        let action = if unrolls {
            Strategy::Unrolling
                .log_taken(format_args!("{iterations} iterations are only {length} steps"));
            let mut unrolled = Code::new();
            for iteration in counter_range.low..=counter_range.high {
                self.effort.spend(1)?;
                if self.is_reachable
                    && let Some(counter) = counter
                {
                    let action = self.assignment(counter, Expr::constant(iteration));
                    if self.purpose == Purpose::Tracing {
                        self.emit(step, action, false, &mut unrolled)?;
                    }
                }
                self.append(body, &mut unrolled)?;
            }
            Action::Group(unrolled)
        } else {
            let body = self.at_every_iteration(body, |this| {
                if let Some(counter) = counter {
                    this.intervals.set(counter, counter_range);
                }
                this.block(body)
            })?;
            Action::For {
                counter: counter.map(|counter| counter.within(counter_range)),
                from,
                to,
                body,
            }
        };
        self.emit(step, action, false, emitted)
    }

    /// Whether a loop with these bounds indexes arrays, and is short enough to be unrolled for each
    /// value of them. As a `while` it would tie all the elements to its counter.
    fn unrolls_each_case(&self, [from, to]: [&Expr; 2], body: &Code) -> bool {
        let effects = Step::effects_of(body);
        let iterations = Interval::new(from.range.low, to.range.high).count() as u64;
        let factors = [from.range.count() as u64, to.range.count() as u64, effects.length.max(1)];
        let length = factors.into_iter().fold(iterations, u64::saturating_mul);
        // The loops around it would multiply that, so it must be well within what is unrolled.
        let shape = CountedShape {
            iterations: u64::MAX,
            length: length.saturating_mul(4),
            reads_counter: true,
        };
        let strategies = self.effort.strategies();
        self.purpose == Purpose::Solving
            && effects.is_abstract
            && !self.is_interleaved
            && !self.keeps_blocks
            && self.open_loops == 0
            && strategies.unrolls(shape)
            && shape.length <= THRESHOLDS.max_unrolled_steps
    }

    /// Evaluates the bounds, and then branches until they are constants.
    fn by_cases(
        &mut self,
        step: &Step,
        counter: Variable,
        [from, to]: [Expr; 2],
        body: &Code,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let names = self.memo.names;
        let first = Variable::counting(names.derived(Derived::NextCount(counter.id)), from.range);
        let last = Variable::counting(names.derived(Derived::LastCount(counter.id)), to.range);
        for (variable, value) in [(first, from), (last, to)] {
            let action = self.assignment(variable, value);
            self.emit(step, action, true, emitted)?;
        }
        emitted.extend(self.each_case(step, counter, [first, last], body)?);
        Ok(())
    }

    fn each_case(
        &mut self,
        step: &Step,
        counter: Variable,
        bounds: [Variable; 2],
        body: &Code,
    ) -> Result<Code, Exhausted> {
        let mut code = Code::new();
        let known = bounds.map(|bound| bound.within(self.intervals.range(bound)));
        let Some(open) = known.into_iter().find(|bound| bound.range.constant().is_none()) else {
            let [from, to] = known.map(Expr::variable);
            return self.counted(step, Some(counter), [&from, &to], body, &mut code).map(|()| code);
        };
        let middle = open.range.low.midpoint(open.range.high).min(open.range.high - 1);
        let test = Expr::binary(Operator::Greater, Expr::variable(open), Expr::constant(middle));
        let action = self.branch(test, |this, _| this.each_case(step, counter, bounds, body))?;
        self.emit(step, action, true, &mut code).map(|()| code)
    }

    /// `next := from; last := to; while next <= last do counter := next; next := next + 1; …
    /// endwhile`
    fn as_while(
        &mut self,
        step: &Step,
        counter: Option<Variable>,
        [from, to]: [Expr; 2],
        body: &Code,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let counter_id = counter.map_or(VarId::INDEX, |counter| counter.id);
        let after_last = to.range.high.checked_add(1).ok_or(Exhausted::Overflow)?;
        let next = Variable::counting(
            self.memo.names.derived(Derived::NextCount(counter_id)),
            Interval::new(from.range.low, from.range.high.max(after_last)),
        );
        let last =
            Variable::counting(self.memo.names.derived(Derived::LastCount(counter_id)), to.range);
        for (variable, value) in [(next, from), (last, to)] {
            let action = self.assignment(variable, value);
            self.emit(step, action, true, emitted)?;
        }
        let test = Expr::binary(Operator::AtMost, Expr::variable(next), Expr::variable(last));
        let body = self.at_every_iteration(body, |this| {
            let test = this.expression(&test)?;
            let mut iteration = Code::new();
            this.is_reachable = this.intervals.assume(&test, true);
            let step_on = Expr::binary(Operator::Add, Expr::variable(next), Expr::constant(1));
            let updates = counter
                .map(|counter| (counter, Expr::variable(next)))
                .into_iter()
                .chain([(next, step_on)]);
            for (variable, value) in updates {
                let value = this.expression(&value)?;
                let action = this.assignment(variable, value);
                this.emit(step, action, variable == next, &mut iteration)?;
            }
            this.append(body, &mut iteration).map(|()| iteration)
        })?;
        let test = self.expression(&test)?;
        self.emit(step, Action::While { test, body, bound: None }, true, emitted)
    }
}
