//! The statements of the core language.

use std::{
    hash::{Hash, Hasher},
    sync::{Arc, OnceLock},
};

use sidecar_model::{Approx, Real};

use super::{
    expr::Expr,
    fingerprint::{Fingerprint, fingerprint},
    interval::Interval,
    outline::{Effects, Exit, Outline},
    recurse,
    table::Table,
    var::{Array, Variable},
    var_set::VarSet,
};

/// What the weight of runs is added to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Counter {
    /// They fail, or violate the property.
    #[default]
    Failed,
    /// They run for ever or, for safety, are dropped.
    Stuck,
    /// They fail because an expression has no value. Reliability counts these apart only to warn of them.
    Faulted,
    /// They fail at the place with this number.
    Site(u32),
    /// They pass the place with this number, and go on.
    Probe(u32),
    Cost(u32),
}

impl Counter {
    pub(crate) fn ends_runs(self) -> bool {
        matches!(self, Self::Failed | Self::Stuck | Self::Faulted | Self::Site(_))
    }

    /// The one that a place in a table's tally stands for.
    pub(crate) fn in_tally(place: usize) -> Self {
        match place {
            Table::FAILED => Self::Failed,
            Table::STUCK => Self::Stuck,
            Table::FAULTED => Self::Faulted,
            cost => Self::Cost((cost - Table::FIRST_COST) as u32),
        }
    }

    pub(crate) fn place_in_tally(self) -> Option<usize> {
        match self {
            Self::Failed => Some(Table::FAILED),
            Self::Stuck => Some(Table::STUCK),
            Self::Faulted => Some(Table::FAULTED),
            Self::Cost(cost) => Some(Table::FIRST_COST + cost as usize),
            Self::Site(_) | Self::Probe(_) => None,
        }
    }

    fn effects(self) -> Effects {
        Effects {
            fails: matches!(self, Self::Failed | Self::Faulted | Self::Site(_)),
            sticks: self == Self::Stuck,
            counts: !self.ends_runs(),
        }
    }
}

/// Says where a step came from. Summaries hold no places, so there it is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Mark(pub(crate) u64);

/// What stays with a step however it is rewritten.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Tag {
    /// Where the runs go that fault in it, or whose call fails with nothing to catch that.
    pub(crate) fault: Counter,
    pub(crate) mark: Mark,
    /// Whether a search for a counterexample notes which way it went.
    pub(crate) is_recorded: bool,
}

/// A call of an outside function. Its outcomes are, in order: true, false, and failure.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Call {
    pub(crate) shares: [Approx; 3],
    pub(crate) costs: Box<[Real]>,
    pub(crate) watch: Option<Watch>,
    pub(crate) result: Option<Variable>,
    /// Whether a failure takes [`Exit::FAIL`].
    pub(crate) is_caught: bool,
}

impl Call {
    pub(crate) const FAILURE: usize = 2;
}

/// For each location of a property, where each outcome of a call leads. `None` is a violation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Watch(pub(crate) Arc<[[Option<u32>; 3]]>);

impl Watch {
    pub(crate) fn location(&self) -> Variable {
        Variable::location(self.0.len())
    }
}

pub(crate) type Code = Vec<Step>;

#[derive(Debug, Hash)]
pub(crate) enum Action {
    Table(Table),
    Assign(Variable, Expr),
    /// The value is evaluated before the index. Only until the program is specialised, as is the next.
    Store {
        array: Array,
        index: Expr,
        value: Expr,
    },
    Reset(Array),
    Call(Box<Call>),
    /// The sides are for false, then for true.
    Branch(Expr, [Code; 2]),
    /// Runs that would begin more turns than `bound` are dropped.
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
    /// Steps that are solved, and remembered, as one: a procedure, or a loop that has been unrolled.
    Group(Code),
    /// Nothing reads the values that these have now.
    Forget(VarSet),
    /// Does nothing but show in a trace.
    Note,
}

impl Action {
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Code> {
        let (first, second) = match self {
            Self::Branch(_, [first, second]) | Self::Catch { body: first, handler: second, .. } => {
                (Some(first), Some(second))
            }
            Self::While { body, .. } | Self::For { body, .. } | Self::Group(body) => (Some(body), None),
            _ => (None, None),
        };
        first.into_iter().chain(second)
    }

    /// Its own, and not those of its blocks.
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let (first, second) = match self {
            Self::Assign(_, only) | Self::Branch(only, _) | Self::While { test: only, .. } => (Some(only), None),
            Self::Store { value: first, index: second, .. } | Self::For { from: first, to: second, .. } => {
                (Some(first), Some(second))
            }
            _ => (None, None),
        };
        first.into_iter().chain(second)
    }

    /// Its own, and not those of its blocks.
    pub(crate) fn targets(&self) -> impl Iterator<Item = Variable> {
        let (first, second, rest): (_, _, &[Variable]) = match self {
            Self::Table(table) => (None, None, &table.outputs),
            Self::Assign(target, _) => (Some(*target), None, &[]),
            Self::Store { array, .. } | Self::Reset(array) => (Some(array.whole), None, &[]),
            Self::Call(call) => (call.result, call.watch.as_ref().map(Watch::location), &[]),
            Self::For { counter, .. } => (*counter, None, &[]),
            _ => (None, None, &[]),
        };
        first.into_iter().chain(second).chain(rest.iter().copied())
    }

    fn outline(&self, tag: Tag) -> Outline {
        let writes: VarSet = self.targets().map(|target| target.id).collect();
        let mut own = Outline { kills: writes.clone(), writes, phrases: 1, length: 1, ..Outline::default() };
        for expression in self.expressions() {
            own.reads = own.reads.union(&expression.reads);
            own.effects = own.effects.or(if expression.can_fault { tag.fault.effects() } else { Effects::default() });
            own.is_general |= expression.has_elements;
            own.fan += expression.fan;
            own.length += u64::from(expression.size / 8);
        }
        let skippable = |body: &Code| Outline { kills: VarSet::EMPTY, ..Step::outline_of(body) };
        match self {
            Self::Table(table) => {
                let ways = |(_, targets): (_, &[Approx])| targets.iter().filter(|weight| !weight.is_zero()).count();
                let fan = table.rows().map(ways).fold(1, usize::max).next_power_of_two().ilog2();
                let reads = table.inputs.iter().map(|input| input.id).collect();
                Outline { reads, fan, effects: table.effects(), phrases: table.phrases as u32, ..own }
            }
            Self::Store { .. } => Outline { kills: VarSet::EMPTY, is_general: true, ..own },
            Self::Reset(_) => Outline { is_general: true, ..own },
            Self::Call(call) => {
                let (can_fail, watch) = (!call.shares[Call::FAILURE].is_zero(), call.watch.as_ref());
                // For safety a failure drops its run, but a call can always succeed instead.
                let ends = can_fail && !call.is_caught && tag.fault != Counter::Stuck;
                let violates = watch.is_some_and(|watch| watch.0.iter().flatten().any(Option::is_none));
                Outline {
                    reads: watch.map(|watch| watch.location().id).into_iter().collect(),
                    exits: if can_fail && call.is_caught { Exit::FAIL.bit() } else { 0 },
                    effects: Effects { fails: ends || violates, sticks: false, counts: !call.costs.is_empty() },
                    fan: 1,
                    ..own
                }
            }
            Self::Branch(_, [no, yes]) => own.then(&Step::outline_of(no).beside(&Step::outline_of(yes))),
            Self::While { body, .. } => {
                let sticks = Effects { sticks: true, ..own.effects };
                Outline { effects: sticks, has_loop: true, ..own }.then(&skippable(body))
            }
            Self::For { from, to, body, .. } => {
                let turns = Interval::new(from.range.low, to.range.high).count() as u64;
                let body = if from.range.high <= to.range.low { Step::outline_of(body) } else { skippable(body) };
                let length = body.length.max(1).saturating_mul(turns);
                let fan = u32::try_from(turns.saturating_mul(body.fan.into())).unwrap_or(u32::MAX);
                own.then(&Outline { length, fan, ..body })
            }
            Self::Catch { body, exit, handler } => {
                let (mut body, handler) = (Step::outline_of(body), Step::outline_of(handler));
                body.exits &= !exit.bit();
                Outline { fan: body.fan.saturating_add(handler.fan), ..body.beside(&handler) }
            }
            Self::Exit(exit) => Outline { exits: exit.bit(), ..own },
            Self::Count(counter) => Outline { effects: counter.effects(), ..own },
            Self::Group(body) => Step::outline_of(body),
            Self::Assign(..) | Self::Forget(_) | Self::Note => own,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) action: Action,
    pub(crate) tag: Tag,
    pub(crate) outline: Outline,
    pub(crate) fingerprint: Fingerprint,
    written: OnceLock<Box<[Variable]>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Step(Arc<Node>);

impl Step {
    pub(crate) fn new(action: Action, tag: Tag) -> Self {
        let (outline, fingerprint) = (action.outline(tag), fingerprint(&(&action, tag)));
        Self(Arc::new(Node { action, tag, outline, fingerprint, written: OnceLock::new() }))
    }

    pub(crate) fn outline_of(code: &[Self]) -> Outline {
        let Some((first, rest)) = code.split_first() else { return Outline::default() };
        rest.iter().fold(first.outline.clone(), |before, next| before.then(&next.outline))
    }

    /// `code`, with each group of less than this length replaced by its steps.
    pub(crate) fn ungrouped(code: &[Self], length: u64) -> impl Iterator<Item = &Self> {
        let mut pending: Vec<&Self> = code.iter().rev().collect();
        std::iter::from_fn(move || {
            loop {
                let step = pending.pop()?;
                match &step.action {
                    Action::Group(inner) if step.outline.length < length => pending.extend(inner.iter().rev()),
                    _ => return Some(step),
                }
            }
        })
    }

    pub(crate) fn table(&self) -> Option<&Table> {
        if let Action::Table(table) = &self.action { Some(table) } else { None }
    }

    pub(crate) fn forgets(&self) -> Option<&VarSet> {
        if let Action::Forget(dead) = &self.action { Some(dead) } else { None }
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
                kept.range = if next.id == kept.id { kept.range.hull(next.range) } else { kept.range };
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
