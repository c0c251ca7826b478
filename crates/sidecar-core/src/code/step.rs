//! The statements of the core language, as the solvers see them.
//!
//! Control flow is structured: a step is left at its end, or by an [`Exit`] that the nearest
//! `Catch` for it takes. A run that fails or diverges leaves no state behind, and only adds its
//! weight to a [`Counter`].

use std::{
    hash::{Hash, Hasher},
    sync::{Arc, OnceLock},
};

use sidecar_model::{Approx, Real};

use super::{
    Amount, Branches, Composition, Counter, Mark, Tag, Timed,
    access::{Access, Exit},
    effects::{Effects, SideEffects},
    expr::Expr,
    fingerprint::{Fingerprint, fingerprint},
    interval::Interval,
    recurse,
    table::Table,
    var::{Array, Variable},
    var_set::VarSet,
};

/// A call of an outside function. Its outcomes are, in order: true, false, and failure.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Call {
    pub(crate) probabilities: [Approx; 3],
    pub(crate) costs: Box<[Real]>,
    pub(crate) monitor: Option<Monitor>,
    pub(crate) result: Option<Variable>,
    /// Whether a failure takes [`Exit::FAIL`].
    pub(crate) is_caught: bool,
}

impl Call {
    pub(crate) const FAILURE: usize = 2;

    fn add_to(&self, effects: &mut Effects, tag: Tag) {
        let can_fail = !self.probabilities[Self::FAILURE].is_zero();
        if can_fail && self.is_caught {
            effects.access.exits = Exit::FAIL.bit();
        }
        // For safety a failure drops its run, but a call can always succeed instead.
        effects.side_effects.fails = can_fail && !self.is_caught && tag.fault != Counter::Diverged;
        effects.side_effects.counts = !self.costs.is_empty();
        effects.fan_out = 1;
        if let Some(monitor) = &self.monitor {
            effects.access.reads = VarSet::single(monitor.location().id);
            effects.side_effects.fails |= monitor.0.iter().flatten().any(Option::is_none);
        }
    }
}

/// For each location of a property, where each outcome of a call leads. `None` is a violation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Monitor(pub(crate) Arc<[[Option<u32>; 3]]>);

impl Monitor {
    pub(crate) fn location(&self) -> Variable {
        Variable::location(self.0.len())
    }
}

/// A question about the end of a program.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Query {
    pub(crate) name: Arc<str>,
    pub(crate) value: Expr,
    pub(crate) is_boolean: bool,
}

pub(crate) type Code = Vec<Step>;

#[derive(Debug, Hash)]
pub(crate) enum Action {
    Table(Table),
    Assign(Variable, Expr),
    /// The value is evaluated before the index. Only until the program is specialised, as is the
    /// next.
    Store {
        array: Array,
        index: Expr,
        value: Expr,
    },
    /// Gives every element one value.
    Fill(Array, Expr),
    /// Gives a real parameter its argument. Only until the program is specialised.
    Bind(Variable, Expr),
    /// Adds an amount to a cost, or to a probe.
    Spend(Counter, Amount),
    /// Takes [`Exit::FAIL`] if it fails.
    Timed(Box<Timed>),
    /// For safety: runs its branches in every order of their watched calls. They take no exit.
    Interleave(Box<Branches>),
    /// Does nothing to a run. Its value is solved for apart.
    Query(Box<Query>),
    Call(Box<Call>),
    /// The sides are for false, then for true.
    Branch(Expr, [Code; 2]),
    /// Runs that would begin more iterations than `bound` are dropped.
    While {
        test: Expr,
        body: Code,
        bound: Option<u32>,
    },
    For {
        counter: Option<Variable>,
        from: Expr,
        to: Expr,
        body: Code,
    },
    Catch {
        body: Code,
        exit: Exit,
        handler: Code,
    },
    Exit(Exit),
    /// Adds the runs to a counter, which may end them.
    Count(Counter),
    /// Steps that are solved, and remembered, as one: a procedure, or a loop that has been
    /// unrolled.
    Group(Code),
    /// Nothing reads the values that these have now.
    Marginalise(VarSet),
    /// Does nothing but show in a trace.
    Note,
}

impl Action {
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Code> {
        let (blocks, last): (&[Code], _) = match self {
            Self::Branch(_, sides) => (sides, None),
            Self::Catch { body, handler, .. } => (std::slice::from_ref(body), Some(handler)),
            Self::While { body, .. } | Self::For { body, .. } | Self::Group(body) => {
                (&[], Some(body))
            }
            Self::Timed(timed) => (&timed.branches.codes, None),
            Self::Interleave(branches) => (&branches.codes, None),
            _ => (&[], None),
        };
        blocks.iter().chain(last)
    }

    /// Its own, and not those of its blocks.
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let (first, second) = match self {
            Self::Assign(_, only)
            | Self::Branch(only, _)
            | Self::While { test: only, .. }
            | Self::Fill(_, only)
            | Self::Bind(_, only)
            | Self::Spend(_, Amount::Value(only)) => (Some(only), None),
            Self::Store { value: first, index: second, .. }
            | Self::For { from: first, to: second, .. } => (Some(first), Some(second)),
            Self::Timed(timed) if let Composition::Within(limit) = &timed.composition => {
                (Some(limit), None)
            }
            Self::Timed(timed) => timed.branches.bounds().unzip(),
            Self::Interleave(branches) => branches.bounds().unzip(),
            Self::Query(query) => (Some(&query.value), None),
            _ => (None, None),
        };
        first.into_iter().chain(second)
    }

    /// Its own, and not those of its blocks.
    pub(crate) fn targets(&self) -> impl Iterator<Item = Variable> {
        let (first, second, rest): (_, _, &[Variable]) = match self {
            Self::Table(table) => (None, None, &table.outputs),
            Self::Assign(target, _) | Self::Bind(target, _) => (Some(*target), None, &[]),
            Self::Store { array, .. } | Self::Fill(array, _) => (Some(array.whole), None, &[]),
            Self::Call(call) => (call.result, call.monitor.as_ref().map(Monitor::location), &[]),
            Self::For { counter, .. } => (*counter, None, &[]),
            _ => (None, None, &[]),
        };
        first.into_iter().chain(second).chain(rest.iter().copied())
    }

    /// What it does itself, with what its blocks do.
    fn effects(&self, tag: Tag) -> Effects {
        let mut effects = self.effects_without_blocks(tag);
        match self {
            Self::Table(table) => {
                let count_successors = |(_, targets): (_, &[Approx])| {
                    targets.iter().filter(|weight| !weight.is_zero()).count()
                };
                let most_successors = table.rows().map(count_successors).fold(1, usize::max);
                effects.access.reads = table.inputs.iter().map(|input| input.id).collect();
                effects.fan_out = most_successors.next_power_of_two().ilog2();
                effects.side_effects = table.side_effects();
                effects.statement_count = table.statement_count as u32;
            }
            Self::Store { .. } => effects = Effects { is_abstract: true, ..effects.optional() },
            Self::Fill(..) | Self::Bind(..) => effects.is_abstract = true,
            Self::Spend(_, amount) => {
                effects.side_effects.counts = true;
                if matches!(amount, Amount::Value(value) if value.range.low < 0) {
                    effects.side_effects = effects.side_effects.or(tag.fault.side_effects());
                }
            }
            Self::Timed(timed) => effects = timed.effects(effects),
            Self::Interleave(branches) => effects = effects.then(&branches.effects()),
            Self::Query(_) => {
                effects =
                    Effects { is_abstract: true, side_effects: SideEffects::default(), ..effects }
            }
            Self::Call(call) => call.add_to(&mut effects, tag),
            Self::Branch(_, [when_false, when_true]) => {
                effects = effects
                    .then(&Step::effects_of(when_false).either(&Step::effects_of(when_true)));
            }
            Self::While { body, .. } => {
                effects.side_effects.diverges = true;
                effects.has_loop = true;
                effects = effects.then(&Step::effects_of(body).optional());
            }
            Self::For { from, to, body, .. } => {
                let iterations = Interval::new(from.range.low, to.range.high).count() as u64;
                let mut body = Step::effects_of(body);
                if from.range.high > to.range.low {
                    body = body.optional();
                }
                body.length = body.length.max(1).saturating_mul(iterations);
                body.fan_out = u32::try_from(iterations.saturating_mul(body.fan_out.into()))
                    .unwrap_or(u32::MAX);
                effects = effects.then(&body);
            }
            Self::Catch { body, exit, handler } => {
                let mut body = Step::effects_of(body);
                let handler = Step::effects_of(handler);
                body.access.exits &= !exit.bit();
                effects = Effects {
                    fan_out: body.fan_out.saturating_add(handler.fan_out),
                    ..body.either(&handler)
                };
            }
            Self::Exit(exit) => effects.access = Access::exiting(*exit),
            Self::Count(counter) => effects.side_effects = counter.side_effects(),
            Self::Group(body) => effects = Step::effects_of(body),
            Self::Assign(..) | Self::Marginalise(_) | Self::Note => {}
        }
        effects
    }

    fn effects_without_blocks(&self, tag: Tag) -> Effects {
        let writes: VarSet = self.targets().map(|target| target.id).collect();
        let access = Access { kills: writes.clone(), writes, ..Access::default() };
        let mut effects = Effects { access, statement_count: 1, length: 1, ..Effects::default() };
        for expression in self.expressions() {
            effects.access.reads = effects.access.reads.union(&expression.reads);
            if expression.can_fault {
                effects.side_effects = effects.side_effects.or(tag.fault.side_effects());
            }
            effects.is_abstract |= expression.is_abstract;
            effects.fan_out += expression.fan_out;
            effects.length += u64::from(expression.size / 8);
        }
        effects
    }
}

#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) action: Action,
    pub(crate) tag: Tag,
    pub(crate) effects: Effects,
    pub(crate) fingerprint: Fingerprint,
    written: OnceLock<Box<[Variable]>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Step(Arc<Node>);

impl Step {
    pub(crate) fn new(action: Action, tag: Tag) -> Self {
        let effects = action.effects(tag);
        let fingerprint = fingerprint(&(&action, tag));
        Self(Arc::new(Node { action, tag, effects, fingerprint, written: OnceLock::new() }))
    }

    pub(crate) fn effects_of(code: &[Self]) -> Effects {
        let Some((first, rest)) = code.split_first() else { return Effects::default() };
        rest.iter().fold(first.effects.clone(), |before, next| before.then(&next.effects))
    }

    /// `code`, with each group of less than this length replaced by its steps.
    pub(crate) fn ungrouped(code: &[Self], length: u64) -> impl Iterator<Item = &Self> {
        let mut pending: Vec<&Self> = code.iter().rev().collect();
        std::iter::from_fn(move || {
            loop {
                let step = pending.pop()?;
                match &step.action {
                    Action::Group(inner) if step.effects.length < length => {
                        pending.extend(inner.iter().rev())
                    }
                    _ => return Some(step),
                }
            }
        })
    }

    /// The mark of the steps that specialising makes of this one.
    pub(crate) fn summary_mark(&self) -> Mark {
        Mark::Summary(self.fingerprint.0[0])
    }

    pub(crate) fn table(&self) -> Option<&Table> {
        if let Action::Table(table) = &self.action { Some(table) } else { None }
    }

    /// The query that it is, perhaps as the code of a declaration.
    pub(crate) fn query(&self) -> Option<&Query> {
        match &self.action {
            Action::Query(query) => Some(query),
            Action::Group(code) if let [only] = &code[..] => only.query(),
            _ => None,
        }
    }

    pub(crate) fn marginalised(&self) -> Option<&VarSet> {
        if let Action::Marginalise(dead) = &self.action { Some(dead) } else { None }
    }

    /// The variables that it writes, each with a range that holds all that it can write there.
    pub(crate) fn written(&self) -> &[Variable] {
        if let Some(table) = self.table() {
            return &table.outputs;
        }
        self.written.get_or_init(|| {
            let inner = self.action.blocks().flatten().flat_map(|step| recurse(|| step.written()));
            let mut all: Vec<Variable> = self.action.targets().chain(inner.copied()).collect();
            all.sort_by_key(|variable| variable.id);
            all.dedup_by(|next, kept| {
                kept.range =
                    if next.id == kept.id { kept.range.hull(next.range) } else { kept.range };
                next.id == kept.id
            });
            all.into()
        })
    }
}

impl From<Action> for Step {
    fn from(action: Action) -> Self {
        Self::new(action, Tag::default())
    }
}

impl std::ops::Deref for Step {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        &self.0
    }
}

impl PartialEq for Step {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

impl Eq for Step {}

impl Hash for Step {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fingerprint.hash(state);
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if self.action.blocks().next().is_some() {
            recurse(|| self.action = Action::Note);
        }
    }
}
