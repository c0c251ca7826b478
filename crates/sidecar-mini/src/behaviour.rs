//! The schema behind both exact analyses: one arm for each rule of the grammar.

use std::{borrow::Cow, marker::PhantomData};

use sidecar_attributes::{Data, Production, Schema};
use sidecar_model::{Budget, Effort, Probability};

use crate::{
    algebra::{Condition, Entangled, Loop, Runner, Stop, Summary, Table, Weight},
    flow::{Flow, Surroundings},
    syntax::Rule,
    vars::Var,
};

/// A `*`.
#[derive(Clone, Copy)]
pub(crate) enum Chance<'a> {
    /// Its name under `[choices]`.
    Named(&'a str),
    /// Its probability as written.
    Weighted(&'a str),
}

impl Chance<'_> {
    /// `configured` looks a name up under `[choices]`.
    pub(crate) fn probability(self, configured: impl FnOnce(&str) -> Option<Probability>) -> Option<Probability> {
        match self {
            Self::Named(name) => configured(name),
            Self::Weighted(decimal) => decimal.parse().ok(),
        }
    }
}

/// What tells reliability from safety.
pub(crate) trait Semantics: Data + Clone {
    type Weight: Weight;
    type Conclusion: Data;

    /// A call, whose result goes to `target` if there is one, and is read later if that has a variable.
    fn call<V, C>(
        &self,
        node: &Production<'_, V, C>,
        function: &str,
        target: Option<(&str, Option<Var>)>,
    ) -> Table<Self::Weight>;

    /// The weights of false and true.
    fn chance<V, C>(&self, node: &Production<'_, V, C>, chance: Chance<'_>) -> [Self::Weight; 2];

    /// What a false `assert` does.
    fn false_assertion(&self) -> Stop;

    /// The most turns that a loop may take.
    fn loop_bound(&self) -> Option<u32>;

    /// The result for a whole program.
    fn conclude<V, C>(
        &self,
        node: &Production<'_, V, C>,
        body: &Summary<Self::Weight>,
        runner: Runner<'_, Self::Weight>,
    ) -> Result<Self::Conclusion, Entangled>;
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Meaning<S: Semantics> {
    Statement(Summary<S::Weight>),
    Condition(Condition<S::Weight>),
    Name(Box<str>),
    Program(Box<Result<S::Conclusion, Entangled>>),
}

/// The fallbacks only serve a replacement grammar that puts a phrase where Mini has none.
impl<S: Semantics> Meaning<S> {
    pub(crate) fn statement(&self) -> Cow<'_, Summary<S::Weight>> {
        if let Self::Statement(summary) = self { Cow::Borrowed(summary) } else { Cow::default() }
    }

    pub(crate) fn condition(&self) -> Cow<'_, Condition<S::Weight>> {
        if let Self::Condition(condition) = self {
            Cow::Borrowed(condition)
        } else {
            Cow::Owned(Condition::constant(false))
        }
    }

    pub(crate) fn conclusion(&self) -> Option<&Result<S::Conclusion, Entangled>> {
        if let Self::Program(conclusion) = self { Some(conclusion) } else { None }
    }

    fn name(&self) -> &str {
        if let Self::Name(name) = self { name } else { "" }
    }
}

/// `C` is [`Flow`], or `()` for a purely synthesized schema as in the paper.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Behaviour<S, C = Flow> {
    semantics: S,
    budget: Budget,
    surroundings: PhantomData<C>,
}

impl<S, C> Behaviour<S, C> {
    pub(crate) fn new(semantics: S, budget: Budget) -> Self {
        Self { semantics, budget, surroundings: PhantomData }
    }
}

impl<S: Semantics, C: Surroundings + Clone> Schema for Behaviour<S, C> {
    type Value = Meaning<S>;
    type Context = C;

    fn rule(&self, node: &Production<'_, Meaning<S>, C>) -> Meaning<S> {
        use Meaning::{Condition as Test, Statement};
        let semantics = &self.semantics;
        let live = &|var: Var| node.context().is_live(var);
        let named = || Var::in_word(node);
        let test = || node.child(0).condition();
        let block = |index: usize| node.get(index).map(Meaning::statement).unwrap_or_default();
        let chance = |chance: Chance<'_>| Test(Condition::chance(semantics.chance(node, chance)));
        let check_cancelled = || node.check_cancelled();
        let effort = Effort::new(self.budget, &check_cancelled);
        match Rule::of(node) {
            Rule::Program => Meaning::Program(Box::new(semantics.conclude(node, &block(0), Runner::new(effort)))),
            Rule::Block => {
                let parts: Vec<_> = node.children().map(Meaning::statement).collect();
                Statement(Summary::sequence(parts.iter().map(|part| &**part), live))
            }
            Rule::Call => Statement(semantics.call(node, node.word(0), None).into()),
            Rule::AssignCall => {
                let target = (node.word(0), Some(named()).filter(|&var| live(var)));
                Statement(semantics.call(node, node.child(0).name(), Some(target)).into())
            }
            Rule::Assign => Statement(test().assigned_to(named(), live)),
            Rule::If => Statement(Summary::branch(&test(), [&block(2), &block(1)], live).within(effort)),
            Rule::While => {
                Statement(Loop::new(&test(), &block(1), semantics.loop_bound(), live).into_summary().within(effort))
            }
            Rule::Assert => {
                let refuted = Table::stopping(semantics.false_assertion()).into();
                Statement(Summary::branch(&test(), [&refuted, &Summary::default()], live))
            }
            Rule::Skip | Rule::Unknown => Statement(Summary::default()),
            Rule::Name => Meaning::Name(node.word(0).into()),
            Rule::Binary(operator) => {
                let others = node.children().skip(1).map(Meaning::condition);
                Test(others.fold(test().into_owned(), |left, right| left.combine(operator, &right)))
            }
            Rule::Not => Test(test().negated()),
            Rule::Group => Test(test().into_owned()),
            Rule::Literal(value) => Test(Condition::constant(value)),
            Rule::Variable => {
                Test(node.context().constant(named()).map_or_else(|| Condition::variable(named()), Condition::constant))
            }
            Rule::Chance => chance(Chance::Named("*")),
            Rule::NamedChance => chance(Chance::Named(node.child(0).name())),
            Rule::WeightedChance => chance(Chance::Weighted(node.word(0))),
        }
    }
}
