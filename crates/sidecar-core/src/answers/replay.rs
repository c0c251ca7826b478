//! Runs a program once, with concrete values, and notes each step for a trace.
//!
//! The search only gives the choices of a failing run, and only for the steps that slicing kept.
//! This interpreter follows those choices through the whole program, and lets any other step go as
//! it likes. A trace is thus always a run that really happens.

use std::{collections::BTreeMap, sync::Arc};

use rustc_hash::FxHashMap;
use sidecar_model::{
    Counterexample, Effort, Location, MAX_TRACE_STEPS, Property, Step as Shown, StepKind, Violation,
};
use sidecar_syntax::{Node, NodeId, TextRange};

use super::expand::Source;
use super::guide::Guide;
use crate::{
    code::{
        Action, Amount, Bounded, Call, Counter, Exit, Expr, Fault, Kind, Mark, Step, Table, Traced,
        VarId, Variable, recurse,
    },
    joint::Choice,
    names::Names,
    program::Prepared,
    schema::lower::Role,
};

/// Why a run does not go on to the next step.
enum Stop {
    Exit(Exit),
    Violation(Violation),
    /// It ends without one, or is too long.
    Lost,
}

/// Why there is no run to show.
pub(super) enum Miss {
    /// None was found, or it is too long.
    Lost,
    /// The violation is in this phrase, which was left as its summary.
    Inside(NodeId),
}

/// What gives the steps of a run their spans and their words.
#[derive(Clone, Copy)]
pub(super) struct Stage<'r> {
    pub(super) property: Option<&'r Property>,
    pub(super) sources: &'r [Source<'r>],
    pub(super) head: fn(Node<'_>) -> TextRange,
    pub(super) text: &'r dyn Fn(TextRange) -> String,
}

pub(super) struct Replay<'r> {
    stage: Stage<'r>,
    names: Names<'r>,
    prepared: &'r Prepared,
    /// The outputs that the search kept of each table.
    searched: FxHashMap<Mark, &'r [Variable]>,
    /// The summary that the run is in, and how many steps are shown up to it.
    skipped: Option<(NodeId, usize)>,
    guide: Guide,
    /// A variable that it lacks has not been touched, or is at its lowest.
    values: FxHashMap<VarId, i64>,
    initial: BTreeMap<String, bool>,
    steps: Vec<Shown>,
    /// A loop passes the same statements again and again.
    texts: FxHashMap<Mark, (TextRange, Arc<str>)>,
    /// Silent steps take time too.
    fuel: usize,
    effort: Effort<'r>,
}

impl<'r> Replay<'r> {
    pub(super) fn new(
        stage: Stage<'r>,
        names: Names<'r>,
        prepared: &'r Prepared,
        guide: Guide,
        effort: Effort<'r>,
    ) -> Self {
        let fuel = if matches!(guide, Guide::Random(_)) {
            4 * prepared.instances.len()
        } else {
            8 * MAX_TRACE_STEPS
        };
        let mut searched = FxHashMap::default();
        let mut pending = Vec::from_iter(&prepared.sliced);
        while let Some(step) = pending.pop() {
            searched.extend(step.table().map(|table| (step.tag.mark, &table.outputs[..])));
            pending.extend(step.action.blocks().flatten());
        }
        let (values, initial, steps, texts) = Default::default();
        Self {
            stage,
            names,
            prepared,
            searched,
            skipped: None,
            guide,
            values,
            initial,
            steps,
            texts,
            fuel,
            effort,
        }
    }

    pub(super) fn run(mut self) -> Result<Counterexample, Miss> {
        let Err(Stop::Violation(violation)) = self.block(&self.prepared.whole) else {
            return Err(Miss::Lost);
        };
        match self.skipped {
            Some((node, _)) => Err(Miss::Inside(node)),
            None => Ok(Counterexample::new(self.initial, self.steps, violation)),
        }
    }

    fn block(&mut self, code: &[Step]) -> Result<(), Stop> {
        code.iter().try_for_each(|step| recurse(|| self.step(step)))
    }

    fn step(&mut self, step: &Step) -> Result<(), Stop> {
        self.burn_fuel()?;
        self.enter(step);
        match &step.action {
            Action::Table(table) => self.table(step, table),
            Action::Assign(target, value) => {
                let value = self.evaluate(step, value)?;
                self.values.insert(target.id, value);
                self.show(step, Some(value))
            }
            Action::Call(call) => self.call(step, call),
            Action::Spend(_, Amount::Value(amount)) => self.spend(step, amount),
            Action::Branch(test, sides) => {
                let value = self.evaluate(step, test)?;
                self.show(step, Some(value))?;
                self.block(&sides[usize::from(value != 0)])
            }
            Action::While { test, body, bound } => self.repeat(step, test, body, *bound),
            Action::For { counter, from, to, body } => {
                for iteration in from.range.low..=to.range.low {
                    self.burn_fuel()?;
                    self.enter(step);
                    self.values.extend(counter.map(|counter| (counter.id, iteration)));
                    self.show(step, Some(iteration))?;
                    self.block(body)?;
                }
                Ok(())
            }
            Action::Catch { body, exit, handler } => match self.block(body) {
                Err(Stop::Exit(taken)) if taken == *exit => self.block(handler),
                other => other,
            },
            Action::Exit(exit) => self.show(step, None).and(Err(Stop::Exit(*exit))),
            Action::Count(Counter::Failed) => Err(self.violation(step)),
            Action::Count(_) => Err(Stop::Lost),
            Action::Group(body) => self.block(body),
            _ => self.show(step, None),
        }
    }

    fn repeat(
        &mut self,
        step: &Step,
        test: &Expr,
        body: &[Step],
        bound: Option<u32>,
    ) -> Result<(), Stop> {
        let mut iterations = 0;
        loop {
            self.burn_fuel()?;
            self.enter(step);
            let value = self.evaluate(step, test)?;
            self.show(step, Some(value))?;
            if value == 0 {
                return Ok(());
            }
            if bound == Some(iterations) {
                return Err(Stop::Lost);
            }
            self.block(body)?;
            iterations += 1;
        }
    }

    fn burn_fuel(&mut self) -> Result<(), Stop> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Stop::Lost)?;
        self.effort
            .spend(1)
            .and_then(|()| self.effort.hold(self.steps.len()))
            .map_err(|_| Stop::Lost)
    }

    /// A summary's steps have no source, so the run is in it until it meets one that has.
    fn enter(&mut self, step: &Step) {
        let (source, mark, _) = self.source(step);
        if mark == Mark::None {
            return;
        }
        if let Some((_, shown)) = self.skipped.take() {
            self.steps.truncate(shown);
        }
        if source.role == Role::Skipped {
            let is_new = self.steps.last().is_none_or(|last| last.kind != StepKind::Omitted);
            let span = TextRange::empty(source.node.range().start());
            if is_new {
                self.steps.push(Shown::new(StepKind::Omitted, span, "…".into()));
            }
            self.skipped = Some((source.node.id(), self.steps.len()));
        }
    }

    fn table(&mut self, step: &Step, table: &Table) -> Result<(), Stop> {
        for &input in &table.inputs {
            self.start(input);
        }
        let (tally, targets) = table
            .row(Table::index(&table.inputs, |input| self.values[&input.id]).ok_or(Stop::Lost)?);
        let searched = self.searched.get(&step.tag.mark).copied().unwrap_or_default();
        let as_searched = |target: usize| {
            let value = |kept: Variable| {
                Table::values(&table.outputs, target).find(|(output, _)| output.id == kept.id)
            };
            let index = Table::index(searched, |kept| {
                value(kept).map_or(kept.range.low, |(_, value)| value)
            });
            (Some(target), Choice::Value(index.map_or(-1, |index| index as i64)))
        };
        let mut options: Vec<_> = (0..targets.len())
            .filter(|&target| !targets[target].is_zero())
            .map(as_searched)
            .collect();
        if !tally[Table::FAILED].is_zero() {
            options.push((None, Choice::Fault));
        }
        let chosen = (!options.is_empty())
            .then(|| self.guide.choose(step, options.iter().map(|(_, choice)| *choice)));
        let target = options[chosen.flatten().ok_or(Stop::Lost)?]
            .0
            .ok_or(Stop::Violation(Violation::Assertion))?;
        self.values.extend(
            Table::values(&table.outputs, target).map(|(output, value)| (output.id, value)),
        );
        Ok(())
    }

    fn source(&self, step: &Step) -> (&'r Source<'r>, Mark, bool) {
        let Mark::Traced(Traced::Instance(number)) = step.tag.mark else {
            unreachable!("a program that is replayed was specialised for tracing")
        };
        let instance = self.prepared.instances[number as usize];
        let source = match instance.source {
            Mark::Source(number) => &self.stage.sources[number],
            // The steps of a summary belong to the program as a whole.
            _ => &self.stage.sources[0],
        };
        (source, instance.source, instance.is_silent || source.is_silent)
    }

    fn evaluate(&mut self, step: &Step, expression: &Expr) -> Result<i64, Stop> {
        self.start_all(expression);
        let outcomes = expression
            .outcomes(&|variable| self.values[&variable.id], &mut self.effort)
            .map_err(|_| Stop::Lost)?;
        let options =
            outcomes.iter().map(|(outcome, _)| outcome.map_or(Choice::Fault, Choice::Value));
        let chosen = if step.tag.is_recorded { self.guide.choose(step, options) } else { Some(0) };
        outcomes[chosen.ok_or(Stop::Lost)?].0.map_err(|fault| self.fault(step, fault))
    }

    /// Safety only asks whether the amount has a value.
    fn spend(&mut self, step: &Step, amount: &Expr) -> Result<(), Stop> {
        self.start_all(amount);
        let amounts = amount.amounts(&|variable| self.values[&variable.id], &mut self.effort);
        let amounts = amounts.map_err(|_| Stop::Lost)?;
        let mut options: Vec<Option<Fault>> =
            amounts.into_iter().map(|(amount, _)| amount.err()).collect();
        options.sort_by_key(Option::is_some);
        options.dedup_by_key(|fault| fault.is_some());
        let choices = options.iter().map(|fault| fault.map_or(Choice::Value(0), |_| Choice::Fault));
        let chosen = if step.tag.is_recorded { self.guide.choose(step, choices) } else { Some(0) };
        match options[chosen.ok_or(Stop::Lost)?] {
            Some(fault) => Err(self.fault(step, fault)),
            None => self.show(step, None),
        }
    }

    fn start_all(&mut self, expression: &Expr) {
        if expression.reads.iter().all(|id| self.values.contains_key(&id)) {
            return;
        }
        for part in expression.parts() {
            if let Kind::Variable(variable) = part.kind {
                self.start(variable);
            }
        }
    }

    /// Gives a variable its starting value if it has none yet, and notes that the run relies on
    /// that of a free one.
    fn start(&mut self, variable: Variable) {
        if self.values.contains_key(&variable.id) {
            return;
        }
        let is_true = match &mut self.guide {
            Guide::Witness(started_true, _) => started_true.contains(variable.id),
            Guide::Random(random) => random.bool(),
        };
        // Its range has been narrowed to what can get here, so the low end says nothing of how it
        // was declared.
        let value = if variable.is_free {
            is_true.into()
        } else {
            (self.prepared.declared)(variable.id).unwrap_or(variable).range.low
        };
        self.values.insert(variable.id, value);
        if variable.is_free
            && let Some(name) = variable.id.symbol()
        {
            self.initial.insert((self.names.name)(name), is_true);
        }
    }

    fn call(&mut self, step: &Step, call: &Call) -> Result<(), Stop> {
        let possible: Vec<usize> = (0..call.probabilities.len())
            .filter(|&outcome| call.probabilities[outcome].value() > 0.0)
            .collect();
        let options = possible.iter().map(|&outcome| Choice::Value(outcome as i64));
        let outcome = possible[self.guide.choose(step, options).ok_or(Stop::Lost)?];
        let from = self.location();
        let moves = call
            .monitor
            .as_ref()
            .map(|monitor| monitor.0[from.0].map(|to| to.map(|to| Location(to as usize))));
        let is_assigned = matches!(self.source(step).0.role, Role::Call { is_assigned: true, .. });
        let matters = outcome != Call::FAILURE
            && (is_assigned || moves.is_some_and(|moves| moves[0] != moves[1]));
        let location = self
            .stage
            .property
            .zip(moves)
            .map(|(property, moves)| property.location_name(moves[outcome]).into());
        let shown = self.push(step, StepKind::Call)?;
        shown.value = matters.then_some(outcome == 0);
        shown.failed = outcome == Call::FAILURE;
        shown.location = location;
        match moves.map_or(Some(from), |moves| moves[outcome]) {
            Some(to) => _ = self.values.insert(VarId::LOCATION, to.0 as i64),
            None => return Err(Stop::Violation(Violation::Forbidden(self.location_name()))),
        }
        match outcome {
            Call::FAILURE => Err(if call.is_caught { Stop::Exit(Exit::FAIL) } else { Stop::Lost }),
            _ => {
                self.values.extend(call.result.map(|result| (result.id, (outcome == 0).into())));
                Ok(())
            }
        }
    }

    fn location(&self) -> Location {
        Location(self.values.get(&VarId::LOCATION).map_or(0, |&location| location as usize))
    }

    fn location_name(&self) -> String {
        self.stage
            .property
            .map(|property| property.location_name(Some(self.location())).to_owned())
            .unwrap_or_default()
    }

    fn violation(&mut self, step: &Step) -> Stop {
        let location = self.location_name();
        let (kind, violation) = match &self.source(step).0.role {
            Role::End => (StepKind::End, Violation::Unfinished(location.clone())),
            Role::Fault(reason) if self.source(step).0.range.is_some() => {
                (StepKind::End, Violation::Fault(reason.to_string()))
            }
            Role::Fault(reason) => (StepKind::Assert, Violation::Fault(reason.to_string())),
            _ => return Stop::Violation(Violation::Assertion),
        };
        match self.push(step, kind) {
            Ok(shown) => {
                shown.location =
                    matches!(violation, Violation::Unfinished(_)).then(|| location.into())
            }
            Err(stop) => return stop,
        }
        Stop::Violation(violation)
    }

    fn fault(&mut self, step: &Step, fault: Fault) -> Stop {
        if step.tag.fault != Counter::Failed || fault == Fault::Overflow {
            return Stop::Lost;
        }
        let integer =
            if let Fault::Outside(value, _, Bounded::Value) = fault { Some(value) } else { None };
        match self.push(step, kind_of(&self.source(step).0.role)) {
            Ok(shown) => shown.integer = integer,
            Err(stop) => return stop,
        }
        Stop::Violation(Violation::Fault(fault.to_string()))
    }

    fn show(&mut self, step: &Step, value: Option<i64>) -> Result<(), Stop> {
        let (Source { role, .. }, _, false) = self.source(step) else { return Ok(()) };
        let shown = self.push(step, kind_of(role))?;
        match role {
            Role::Assign { is_boolean: false } | Role::Iteration => shown.integer = value,
            Role::Timeout => shown.detail = Some("timed out".into()),
            Role::Block(_) => shown.failed = true,
            _ => shown.value = value.map(|value| value != 0),
        }
        Ok(())
    }

    fn push(&mut self, step: &Step, kind: StepKind) -> Result<&mut Shown, Stop> {
        let (source, mark, _) = self.source(step);
        let (range, text) = self.texts.entry(mark).or_insert_with(|| {
            let is_at_end = matches!(source.role, Role::End | Role::Fault(_));
            let last = || {
                if is_at_end {
                    source.node.terminals().last().map(|last| last.range())
                } else {
                    None
                }
            };
            let range =
                source.range.or_else(last).unwrap_or_else(|| (self.stage.head)(source.node));
            (
                range,
                (self.stage.text)(range).split_whitespace().collect::<Vec<_>>().join(" ").into(),
            )
        });
        let shown = Shown::new(kind, *range, Arc::clone(text));
        if self.steps.len() < MAX_TRACE_STEPS {
            Ok(self.steps.push_mut(shown))
        } else {
            Err(Stop::Lost)
        }
    }
}

fn kind_of(role: &Role) -> StepKind {
    match role {
        Role::Assign { .. } => StepKind::Assign,
        Role::Call { .. } => StepKind::Call,
        Role::Test => StepKind::Branch,
        Role::Assert | Role::Fault(_) => StepKind::Assert,
        Role::Observe => StepKind::Observe,
        Role::Spend => StepKind::Spend,
        Role::Timeout => StepKind::Timeout,
        Role::Iteration => StepKind::Turn,
        Role::Enter => StepKind::Enter,
        Role::Jump | Role::Fail | Role::Block(_) => StepKind::Jump,
        Role::End => StepKind::End,
        Role::Skipped => StepKind::Omitted,
    }
}
