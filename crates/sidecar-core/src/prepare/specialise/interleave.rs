//! Writes branches whose watched calls interleave as one ordinary loop.
//!
//! Each branch is cut into *segments*, with at most one watched call in each, and gets a variable
//! for the segment that it is at. The loop picks any branch that has not ended, and runs its next
//! segment. So the solvers, traces and exports need know nothing of concurrency. The states of the
//! loop are the product of the branches', and a block with too many is refused like any other loop.

use sidecar_model::Exhausted;

use super::Specialiser;
use crate::{
    code::{
        Action, Branches, Code, Connective, Counter, Exit, Expr, Interval, Operator, Replication,
        Step, VarId, VarSet, Variable, recurse,
    },
    names::Derived,
};

/// The position of a branch that has ended. Any other is the number of a segment, from 1.
const ENDED: usize = 0;

/// One branch that is being cut up.
struct Segments<'s> {
    /// The block that it belongs to.
    step: &'s Step,
    position: VarId,
    codes: Vec<Code>,
    /// Where each exit leads, innermost last.
    handlers: Vec<(Exit, usize)>,
}

impl Segments<'_> {
    fn add(&mut self, code: Code) -> usize {
        self.codes.push(code);
        self.codes.len()
    }

    fn position(&self) -> Variable {
        Variable::counting(self.position, Interval::new(0, self.codes.len() as i64))
    }
}

impl Specialiser<'_, '_, '_> {
    pub(super) fn interleave(
        &mut self,
        step: &Step,
        branches: &Branches,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        // Another branch may have moved the monitor by the time that one starts.
        for &location in step.written().iter().filter(|written| written.id == VarId::LOCATION) {
            self.intervals.set(location, location.range);
        }
        let was_interleaved = std::mem::replace(&mut self.is_interleaved, true);
        let codes = self.each_branch(step, branches)?;
        self.is_interleaved = was_interleaved;

        // What a branch writes and reads again is its own, such as the variables of a procedure
        // that another calls too. What it only writes are the flags that all share.
        let touched = Step::effects_of(&codes.concat()).touched();
        let names = self.memo.names;
        let position = |branch, depth| names.derived(Derived::Position { branch, depth });
        let depth = (0..).find(|&depth| !touched.contains(position(0, depth))).unwrap_or(0);
        let mut turns = Vec::new();
        let mut unended = Vec::new();
        for (branch, code) in codes.iter().enumerate() {
            let own = Step::effects_of(code).access.writes.intersection(&all_read(code));
            let own = own.without(&VarSet::single(VarId::LOCATION));
            let rename =
                |id| if own.contains(id) { names.derived(Derived::Copy(id, branch)) } else { id };
            let code: Code = code.iter().map(|step| step.renamed(&rename)).collect();
            emitted.extend(self.initialise(step, &code, &own.iter().map(rename).collect())?);
            let mut segments = Segments {
                step,
                position: position(branch, depth),
                codes: Vec::new(),
                handlers: Vec::new(),
            };
            let first = self.cut(&code, ENDED, &mut segments)?;
            emitted.extend(self.jump(&segments, first)?);
            let position = Expr::variable(segments.position());
            let mut waiting = Code::new();
            self.stop(step, Counter::Diverged, &mut waiting)?;
            segments.codes.insert(ENDED, waiting);
            turns.push(self.switch(step, &position, 0, &segments.codes)?);
            unended.push(Expr::binary(Operator::Unequal, position, Expr::constant(ENDED as i64)));
        }
        if turns.is_empty() {
            return Ok(());
        }
        let picked = Variable::counting(VarId::BRANCH, Interval::new(0, turns.len() as i64 - 1));
        let any = Expr::uniform(Expr::constant(0), Expr::constant(picked.range.high));
        let mut body = Code::new();
        self.emit(step, Action::Assign(picked, any), true, &mut body)?;
        body.extend(self.switch(step, &Expr::variable(picked), 0, &turns)?);
        let test = Expr::junction(Connective::Or, unended);
        self.emit(step, Action::While { test, body, bound: None }, true, emitted)?;
        for &written in step.written() {
            self.intervals.set(written, written.range);
        }
        Ok(())
    }

    /// Gives a value to each of the variables that a branch has to itself.
    ///
    /// The branch writes each before it reads it, but the loop hides that order. A solver takes a
    /// variable without a value to be dead, and would forget it where two runs meet.
    fn initialise(&mut self, step: &Step, code: &[Step], own: &VarSet) -> Result<Code, Exhausted> {
        let mut initialising = Code::new();
        let whole = Step::from(Action::Group(code.to_vec()));
        for variable in whole.written().iter().filter(|written| own.contains(written.id)) {
            let low = variable.range.low;
            let assign = Action::Assign(variable.within(Interval::only(low)), Expr::constant(low));
            self.emit(step, assign, true, &mut initialising)?;
        }
        Ok(initialising)
    }

    /// Specialises each branch, or each copy of the one that there is.
    fn each_branch(&mut self, step: &Step, branches: &Branches) -> Result<Vec<Code>, Exhausted> {
        let mut codes = Vec::new();
        let Some(Replication { counter, from, to }) = self.replication(branches)? else {
            for branch in &branches.codes {
                self.side(|this| this.block(branch).map(|code| codes.push(code)))?;
            }
            return Ok(codes);
        };
        self.effort.hold(counter.range.count().saturating_mul(super::ENTRIES_PER_STEP))?;
        for value in from.range.low..=to.range.high {
            let mut copy = Code::new();
            self.side(|this| {
                this.intervals.set(counter, Interval::only(value));
                this.append(&branches.codes[0], &mut copy)
            })?;
            let at_most = |left, right| Expr::binary(Operator::AtMost, left, right);
            let value = Expr::constant(value);
            let bounds = [at_most(from.clone(), value.clone()), at_most(value, to.clone())];
            let exists = Expr::junction(Connective::And, bounds);
            if exists.as_constant().is_none() {
                let guarded = Action::Branch(exists, [Code::new(), std::mem::take(&mut copy)]);
                self.emit(step, guarded, true, &mut copy)?;
            }
            codes.push(copy);
        }
        Ok(codes)
    }

    /// Makes segments of `code`, which go on to `next`, and gives the position of the first.
    fn cut(
        &mut self,
        code: &[Step],
        mut next: usize,
        segments: &mut Segments<'_>,
    ) -> Result<usize, Exhausted> {
        let steps: Code = Step::ungrouped(code, u64::MAX).cloned().collect();
        let is_compound = |step: &Step| is_watched(step) && step.action.blocks().next().is_some();
        let mut rest = &steps[..];
        while let Some(last) = rest.last() {
            if is_compound(last) {
                next = recurse(|| self.cut_compound(last, next, segments))?;
                rest = &rest[..rest.len() - 1];
                continue;
            }
            let mut calls = 0;
            let fits = |step: &&Step| {
                calls += usize::from(is_watched(step));
                calls <= 1 && !is_compound(step)
            };
            let length = rest.iter().rev().take_while(fits).count();
            let straight;
            (rest, straight) = rest.split_at(rest.len() - length);
            next = self.segment(straight, next, segments)?;
        }
        Ok(next)
    }

    fn segment(
        &mut self,
        steps: &[Step],
        next: usize,
        segments: &mut Segments<'_>,
    ) -> Result<usize, Exhausted> {
        let mut body = [steps, &self.jump(segments, next)?].concat();
        for exit in Exit::among(Step::effects_of(steps).access.exits) {
            let target = segments.handlers.iter().rfind(|&&(caught, _)| caught == exit);
            let handler = self.jump(segments, target.map_or(ENDED, |&(_, position)| position))?;
            let caught = Action::Catch { body: std::mem::take(&mut body), exit, handler };
            self.emit(segments.step, caught, true, &mut body)?;
        }
        Ok(segments.add(body))
    }

    fn cut_compound(
        &mut self,
        step: &Step,
        next: usize,
        segments: &mut Segments<'_>,
    ) -> Result<usize, Exhausted> {
        // A test keeps its tag, so that a trace still shows it.
        let fork = |this: &mut Self, test: &Expr, refuted, confirmed, segments: &Segments<'_>| {
            let sides = [this.jump(segments, refuted)?, this.jump(segments, confirmed)?];
            Ok::<_, Exhausted>(vec![Step::new(Action::Branch(test.clone(), sides), step.tag)])
        };
        match &step.action {
            Action::Branch(test, [when_false, when_true]) => {
                let refuted = self.cut(when_false, next, segments)?;
                let confirmed = self.cut(when_true, next, segments)?;
                let code = fork(self, test, refuted, confirmed, segments)?;
                Ok(segments.add(code))
            }
            Action::While { test, body, .. } => {
                let head = segments.add(Code::new());
                let first = self.cut(body, head, segments)?;
                segments.codes[head - 1] = fork(self, test, next, first, segments)?;
                Ok(head)
            }
            Action::Catch { body, exit, handler } => {
                let handler = self.cut(handler, next, segments)?;
                segments.handlers.push((*exit, handler));
                let first = self.cut(body, next, segments);
                segments.handlers.pop();
                first
            }
            _ => unreachable!("specialising leaves no other block in an interleaved branch"),
        }
    }

    fn jump(&mut self, segments: &Segments<'_>, to: usize) -> Result<Code, Exhausted> {
        let position = Variable::counting(segments.position, Interval::only(to as i64));
        let mut code = Code::new();
        self.emit(
            segments.step,
            Action::Assign(position, Expr::constant(to as i64)),
            true,
            &mut code,
        )?;
        Ok(code)
    }

    /// Runs `cases[index - first]`, which it finds by halving.
    fn switch(
        &mut self,
        step: &Step,
        index: &Expr,
        first: usize,
        cases: &[Code],
    ) -> Result<Code, Exhausted> {
        if let [only] = cases {
            return Ok(only.clone());
        }
        let (lower, upper) = cases.split_at(cases.len() / 2);
        let middle = first + lower.len();
        let sides =
            [self.switch(step, index, first, lower)?, self.switch(step, index, middle, upper)?];
        let test = Expr::binary(Operator::AtLeast, index.clone(), Expr::constant(middle as i64));
        let mut code = Code::new();
        self.emit(step, Action::Branch(test, sides), true, &mut code).map(|()| code)
    }
}

fn is_watched(step: &Step) -> bool {
    step.effects.access.writes.contains(VarId::LOCATION)
}

/// Every variable that `code` reads, whether or not it has written it first.
fn all_read(code: &[Step]) -> VarSet {
    let mut read = VarSet::EMPTY;
    let mut pending: Vec<&Step> = code.iter().collect();
    while let Some(step) = pending.pop() {
        read = read.union(&step.effects.access.reads);
        pending.extend(step.action.blocks().flatten());
    }
    read
}
