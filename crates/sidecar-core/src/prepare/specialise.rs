//! Rewrites each step for the values that can reach it.
//!
//! This is partial evaluation, driven by a forward interval analysis. Counted loops are unrolled,
//! the elements of arrays become variables, and a check that cannot fail is dropped. That last is
//! what lets slicing drop a counter which only its own range check reads. Intervals hold every
//! value that a run can have, so the rewritten program has the same runs. The cost is linear in the
//! code that comes out.

mod arrays;
mod blocks;
mod interleave;
mod loops;
mod subproblem;

use rustc_hash::FxHashMap;
use sidecar_model::{Effort, Exhausted};

use super::intervals::{Changes, Checkpoint, IntervalEnvironment};
use crate::{
    code::{
        Action, Amount, Array, Call, Code, Exit, Expr, Interval, Mark, Operator, Query, Replace,
        Step, Tag, Traced, VarId, Variable, recurse,
    },
    memo::Memo,
    names::Derived,
};

/// Making a step takes as long as this many units of solving, and as much memory as this many
/// entries.
const UNITS_PER_STEP: usize = 40;
const ENTRIES_PER_STEP: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Purpose {
    /// Each step is marked with the fingerprint of the one that it comes from.
    Solving,
    /// Each step is marked with its number among the [`Instance`]s, and no test is folded away.
    Tracing,
    /// Every counted loop becomes a `while`.
    Export,
}

/// One copy of a step in a program that is traced.
#[derive(Clone, Copy)]
pub(crate) struct Instance {
    pub(crate) source: Mark,
    /// It is a part of its statement that a trace does not show.
    pub(crate) is_silent: bool,
}

/// The intervals at each exit that is taken.
type Exits = Vec<(Exit, Changes)>;

/// A `Catch` that is open, and the intervals at each exit to it. `None` catches every exit.
struct Handler {
    exit: Option<Exit>,
    since: Checkpoint,
    caught: Exits,
}

pub(crate) struct Specialiser<'s, 'm, 'a> {
    purpose: Purpose,
    memo: &'s mut Memo<'m>,
    effort: &'s mut Effort<'a>,
    intervals: IntervalEnvironment,
    is_reachable: bool,
    handlers: Vec<Handler>,
    elements: FxHashMap<VarId, FxHashMap<i64, VarId>>,
    /// The argument of each real parameter. There is no recursion, so the last one holds.
    arguments: FxHashMap<VarId, Expr>,
    open_loops: usize,
    /// Whether timed blocks stay as they are. Otherwise each gives way to its outcomes and means.
    pub(crate) keeps_blocks: bool,
    /// Whether this is in a branch that is interleaved with others.
    is_interleaved: bool,
    instances: Vec<Instance>,
    /// The innermost step that was too much.
    pub(crate) culprit: Option<Step>,
}

impl<'s, 'm, 'a> Specialiser<'s, 'm, 'a> {
    pub(crate) fn new(
        purpose: Purpose,
        memo: &'s mut Memo<'m>,
        effort: &'s mut Effort<'a>,
    ) -> Self {
        Self {
            purpose,
            memo,
            effort,
            intervals: IntervalEnvironment::default(),
            is_reachable: true,
            handlers: Vec::new(),
            elements: FxHashMap::default(),
            arguments: FxHashMap::default(),
            open_loops: 0,
            keeps_blocks: false,
            is_interleaved: false,
            instances: Vec::new(),
            culprit: None,
        }
    }

    pub(crate) fn program(&mut self, code: &[Step]) -> Result<Code, Exhausted> {
        self.block(code)
    }

    /// The same for a part of a program, where `inputs` may have any of their values.
    pub(crate) fn part(&mut self, code: &[Step], inputs: &[Variable]) -> Result<Code, Exhausted> {
        for &input in inputs {
            self.intervals.set(input, input.range);
        }
        self.block(code)
    }

    /// The instances, and a way to find each variable that the program mentions as it is declared.
    pub(crate) fn finish(self) -> (Vec<Instance>, impl Fn(VarId) -> Option<Variable> + use<>) {
        let intervals = self.intervals;
        (self.instances, move |id| intervals.get(id).map(|(variable, _)| variable))
    }

    fn block(&mut self, code: &[Step]) -> Result<Code, Exhausted> {
        let mut emitted = Code::new();
        self.append(code, &mut emitted).map(|()| emitted)
    }

    fn append(&mut self, code: &[Step], emitted: &mut Code) -> Result<(), Exhausted> {
        for step in code {
            if !self.is_reachable {
                break;
            }
            let is_unit = match step.action {
                Action::Group(_) => !self.is_interleaved,
                Action::Timed(_) => !self.keeps_blocks,
                // Only the outermost: each level lists all the variables in it.
                Action::For { .. } | Action::While { .. } | Action::Catch { .. } => {
                    self.handlers.is_empty()
                }
                _ => false,
            };
            let is_subproblem = is_unit && self.purpose == Purpose::Solving;
            let result = recurse(|| {
                if is_subproblem {
                    self.as_subproblem(step, emitted)
                } else {
                    self.step(step, emitted)
                }
            });
            result.inspect_err(|_| _ = self.culprit.get_or_insert_with(|| step.clone()))?;
        }
        Ok(())
    }

    /// Does `work`, and undoes it. Gives the intervals at its end if that is reached, and at each
    /// `exit` it takes.
    fn in_isolation(
        &mut self,
        exit: Option<Exit>,
        work: impl FnOnce(&mut Self) -> Result<(), Exhausted>,
    ) -> Result<(Option<Changes>, Exits), Exhausted> {
        self.handlers.push(Handler {
            exit,
            since: self.intervals.checkpoint(),
            caught: Vec::new(),
        });
        let through = self.side(work)?;
        Ok((through, self.handlers.pop().map(|handler| handler.caught).unwrap_or_default()))
    }

    /// The same, with exits going where they would.
    fn side(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<(), Exhausted>,
    ) -> Result<Option<Changes>, Exhausted> {
        let since = self.intervals.checkpoint();
        work(self)?;
        self.effort.spend(self.intervals.logged_since(since))?;
        let through =
            std::mem::replace(&mut self.is_reachable, true).then(|| self.intervals.changes(since));
        self.intervals.undo(since);
        Ok(through)
    }

    fn take_exit(&mut self, exit: Exit) -> Result<(), Exhausted> {
        let Some(handler) = self
            .handlers
            .iter_mut()
            .rev()
            .find(|handler| handler.exit.is_none_or(|caught| caught == exit))
        else {
            return Ok(());
        };
        self.effort.spend(self.intervals.logged_since(handler.since))?;
        handler.caught.push((exit, self.intervals.changes(handler.since)));
        Ok(())
    }

    /// Takes each exit of `paths` once, with any of the intervals that it was taken with.
    fn take_exits(&mut self, paths: &[(Exit, Changes)]) -> Result<(), Exhausted> {
        let mut exits: Vec<Exit> = paths.iter().map(|&(exit, _)| exit).collect();
        exits.sort_unstable();
        exits.dedup();
        for exit in exits {
            let at_exit: Vec<Changes> =
                paths.iter().filter(|path| path.0 == exit).map(|path| path.1.clone()).collect();
            self.side(|this| {
                this.intervals.join(&at_exit);
                this.take_exit(exit)
            })?;
        }
        Ok(())
    }

    fn step(&mut self, step: &Step, emitted: &mut Code) -> Result<(), Exhausted> {
        let action = match &step.action {
            Action::Table(table) => {
                let inputs: Vec<Variable> =
                    table.inputs.iter().map(|&input| self.variable(input)).collect();
                let narrowed = (inputs[..] != table.inputs[..]).then(|| table.narrowed(&inputs));
                let table = narrowed.unwrap_or_else(|| table.clone());
                self.effort
                    .spend(crate::code::cells(table.inputs.iter().chain(&table.outputs)) / 16)?;
                let ranges = table.reachable();
                self.is_reachable = ranges.is_some();
                for (&output, range) in table.outputs.iter().zip(ranges.into_iter().flatten()) {
                    self.intervals.set(output, range);
                }
                Action::Table(table)
            }
            Action::Assign(target, value) => {
                let value = self.expression(value)?;
                self.assignment(*target, value)
            }
            Action::Store { array, index, value } => {
                return self.store(step, *array, index, value, emitted);
            }
            Action::Fill(array, value) => return self.fill(step, *array, value, emitted),
            Action::Bind(parameter, argument) => {
                return self.bind(step, parameter.id, argument, emitted);
            }
            Action::Spend(counter, Amount::Value(amount)) => {
                Action::Spend(*counter, Amount::Value(self.expression(amount)?))
            }
            Action::Spend(counter, amount) => Action::Spend(*counter, amount.clone()),
            Action::Query(query) => {
                let value = self.expression(&query.value)?;
                Action::Query(Box::new(Query { value, ..Query::clone(query) }))
            }
            Action::Timed(timed) => return self.timed_block(step, timed, emitted),
            Action::Interleave(branches) => return self.interleave(step, branches, emitted),
            Action::Call(call) => {
                let location = call.monitor.as_ref().map(|monitor| monitor.location());
                if let Some(location) = location {
                    self.intervals.set(location, location.range);
                }
                if step.effects.access.exits != 0 {
                    self.take_exit(Exit::FAIL)?;
                }
                if let Some(result) = call.result {
                    self.intervals.set(result, result.range);
                }
                Action::Call(Box::new(Call::clone(call)))
            }
            Action::Branch(test, sides) => {
                let test = self.expression(test)?;
                if self.purpose != Purpose::Tracing
                    && let Some(value) = test.as_constant()
                {
                    return self.append(&sides[value as usize], emitted);
                }
                self.branch(test, |this, value| this.block(&sides[usize::from(value)]))?
            }
            Action::While { test, body, bound } => self.repetition(test, body, *bound)?,
            Action::For { counter, from, to, body } => {
                return self.counted(step, *counter, [from, to], body, emitted);
            }
            Action::Catch { body, exit, handler } => {
                let mut inner = Code::new();
                let mut handling = Code::new();
                let (through, caught) =
                    self.in_isolation(Some(*exit), |this| this.append(body, &mut inner))?;
                let handled = self.side(|this| {
                    this.is_reachable = this
                        .intervals
                        .join(&caught.into_iter().map(|path| path.1).collect::<Vec<_>>());
                    this.append(handler, &mut handling)
                })?;
                self.is_reachable =
                    self.intervals.join(&through.into_iter().chain(handled).collect::<Vec<_>>());
                if inner.iter().all(|inner_step| inner_step.effects.access.exits & exit.bit() == 0)
                {
                    emitted.append(&mut inner);
                    return Ok(());
                }
                Action::Catch { body: inner, exit: *exit, handler: handling }
            }
            Action::Exit(exit) => {
                self.take_exit(*exit)?;
                self.is_reachable = false;
                Action::Exit(*exit)
            }
            Action::Count(counter) => {
                self.is_reachable = !counter.ends_runs();
                Action::Count(*counter)
            }
            Action::Group(body) => Action::Group(self.block(body)?),
            Action::Marginalise(_) | Action::Note => Action::Note,
        };
        self.emit(step, action, false, emitted)
    }

    fn emit(
        &mut self,
        source: &Step,
        action: Action,
        is_silent: bool,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let steps_made = self.memo.count_step();
        self.effort.spend(UNITS_PER_STEP)?;
        self.effort.hold(
            steps_made * ENTRIES_PER_STEP / if self.purpose == Purpose::Solving { 1 } else { 16 },
        )?;
        let mut tag = Tag { mark: source.summary_mark(), ..source.tag };
        if self.purpose == Purpose::Tracing {
            tag.mark = Mark::Traced(Traced::Instance(self.instances.len() as u32));
            tag.is_recorded = matches!(action, Action::Call(_) | Action::Table(_))
                || action.expressions().any(Expr::is_random);
            self.instances.push(Instance { source: source.tag.mark, is_silent });
        }
        emitted.push(Step::new(action, tag));
        Ok(())
    }

    fn expression(&mut self, expression: &Expr) -> Result<Expr, Exhausted> {
        self.effort.spend(4 * expression.size as usize)?;
        expression.rewritten(self)
    }

    fn assignment(&mut self, target: Variable, value: Expr) -> Action {
        let range = value.range.meet(target.range).unwrap_or(target.range);
        self.intervals.set(target, range);
        Action::Assign(target.within(range), value)
    }

    /// The integers in an argument are kept in variables, since it is passed by value.
    fn bind(
        &mut self,
        step: &Step,
        parameter: VarId,
        argument: &Expr,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let names = self.memo.names;
        let mut parts = Vec::new();
        let argument = self.expression(argument)?.frozen(&mut |part| {
            let id = names.derived(Derived::Argument(parameter, parts.len()));
            let held = Variable::counting(id, part.range);
            parts.push((held, part));
            Expr::variable(held)
        });
        for (held, part) in parts {
            let action = self.assignment(held, part);
            self.emit(step, action, true, emitted)?;
        }
        // The procedure may never use it, and a division by zero is a fault of the call.
        if argument.can_fault {
            let test = Expr::operation(Operator::Less, argument.clone(), Expr::real(0.into()));
            self.emit(step, Action::Branch(test, Default::default()), true, emitted)?;
        }
        self.arguments.insert(parameter, argument);
        Ok(())
    }

    fn branch(
        &mut self,
        test: Expr,
        mut side: impl FnMut(&mut Self, bool) -> Result<Code, Exhausted>,
    ) -> Result<Action, Exhausted> {
        let mut sides = [Code::new(), Code::new()];
        let mut paths = Vec::new();
        for (value, code) in [false, true].into_iter().zip(&mut sides) {
            paths.extend(self.side(|this| {
                this.is_reachable = this.intervals.assume(&test, value);
                if this.is_reachable {
                    side(this, value).map(|emitted| *code = emitted)
                } else {
                    Ok(())
                }
            })?);
        }
        self.is_reachable = self.intervals.join(&paths);
        Ok(Action::Branch(test, sides))
    }
}

impl Replace for Specialiser<'_, '_, '_> {
    type Error = Exhausted;

    fn variable(&mut self, variable: Variable) -> Variable {
        variable
            .within(self.intervals.range(variable).meet(variable.range).unwrap_or(variable.range))
    }

    fn parameter(&mut self, id: VarId) -> Option<Expr> {
        Some(self.arguments.get(&id).cloned().unwrap_or_else(|| Expr::real(0.into())))
    }

    fn elements(&mut self, array: Array, indices: Interval) -> Result<Vec<Variable>, Exhausted> {
        Ok(self
            .declared_elements(array, indices)?
            .into_iter()
            .map(|element| self.variable(element))
            .collect())
    }
}
