//! The reliability schema of the paper's section 4.1, rule for rule.

use std::collections::BTreeMap;

use sidecar_attributes::{Production, Schema};
use sidecar_model::Probability;

use super::formula::Formula;
use crate::{
    behaviour::Chance,
    numbers::{InitialOf, NumbersOf, probability_of},
    syntax::{Operator, Rule},
    vars::{Var, VarSet},
};

/// ϑ: the probability that each assigned variable is true.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Knowledge {
    pub(super) formulas: BTreeMap<Var, Formula>,
    known: VarSet,
}

impl Knowledge {
    /// The paper's `γ | ϑ`.
    pub(super) fn refine(&self, formula: &Formula) -> Formula {
        formula.given(&self.known, &|var| self.formulas[&var].clone())
    }

    /// Adds what later statements assign, which is given in terms of the values before them.
    pub(super) fn learn(&mut self, later: &Self) {
        let refined: Vec<(Var, Formula)> =
            later.formulas.iter().map(|(&var, formula)| (var, self.refine(formula))).collect();
        self.formulas.extend(refined);
        self.known = self.known.union(&later.known);
    }
}

impl FromIterator<(Var, Formula)> for Knowledge {
    fn from_iter<I: IntoIterator<Item = (Var, Formula)>>(pairs: I) -> Self {
        let formulas: BTreeMap<Var, Formula> = pairs.into_iter().collect();
        Self { known: formulas.keys().copied().collect(), formulas }
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(super) struct Attributes {
    /// γ for a statement, δ for a condition.
    pub(super) probability: Formula,
    /// ϑ.
    pub(super) knowledge: Knowledge,
    /// η.
    name: Box<str>,
}

impl From<Formula> for Attributes {
    fn from(probability: Formula) -> Self {
        Self { probability, knowledge: Knowledge::default(), name: "".into() }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct PaperReliability;

impl Schema for PaperReliability {
    type Value = Attributes;
    type Context = ();

    fn rule(&self, node: &Production<'_, Attributes>) -> Attributes {
        let one = || Formula::number(Probability::ONE);
        let part = |index: usize| node.get(index).map_or_else(one, |child| child.probability.clone());
        let named = || Var::in_word(node);
        let assign =
            |value: Formula| Attributes { knowledge: [(named(), value)].into_iter().collect(), ..one().into() };
        let numbers = |function: &str, is_result_read: bool| {
            node.setting(NumbersOf { function: function.into(), is_result_read })
        };
        let chance = |chance: Chance<'_>| Formula::number(probability_of(node, chance)).into();
        match Rule::of(node) {
            Rule::Program => {
                let initial =
                    |var: Var| Some((var, Formula::number(node.setting(InitialOf(node.name(var.symbol()?)))?)));
                part(0).variables().iter().filter_map(initial).collect::<Knowledge>().refine(&part(0)).settled().into()
            }
            Rule::Block => node.children().fold(one().into(), |mut before: Attributes, next| {
                before.probability = before.probability.times(&before.knowledge.refine(&next.probability));
                before.knowledge.learn(&next.knowledge);
                before
            }),
            Rule::Call => Formula::number(numbers(node.word(0), false).success).into(),
            Rule::AssignCall => assign(Formula::number(numbers(&node.child(0).name, true).returns_true)),
            Rule::Assign => assign(part(0)),
            Rule::If => part(0).choose(&part(1), &part(2)).into(),
            Rule::While => part(0).repeat(&part(1)).into(),
            Rule::Assert | Rule::Group => part(0).into(),
            Rule::Skip | Rule::Unknown => one().into(),
            Rule::Name => Attributes { name: node.word(0).into(), ..one().into() },
            Rule::Binary(operator) => node
                .children()
                .skip(1)
                .fold(part(0), |left, right| independent(&left, operator, &right.probability))
                .into(),
            Rule::Not => part(0).not().into(),
            Rule::Literal(value) => Formula::number(value.into()).into(),
            Rule::Variable => Formula::variable(named()).into(),
            Rule::Chance => chance(Chance::Named("*")),
            Rule::NamedChance => chance(Chance::Named(&node.child(0).name)),
            Rule::WeightedChance => chance(Chance::Weighted(node.word(0))),
        }
    }
}

fn independent(left: &Formula, operator: Operator, right: &Formula) -> Formula {
    match operator {
        Operator::And => left.times(right),
        Operator::Or => left.not().times(&right.not()).not(),
        Operator::Equal => right.choose(left, &left.not()),
        Operator::Unequal => right.choose(&left.not(), left),
    }
}
