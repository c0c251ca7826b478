//! The reliability schema of the paper's section 4.1, rule for rule.

use std::collections::BTreeMap;

use sidecar_attributes::{Production, Schema, Signature, Symbol};
use sidecar_core::{NameSet, Operator};
use sidecar_model::{Probability, canonical};

use super::{formula::Formula, numbers::Number};
use crate::syntax::{Rule, signature};

/// ϑ: the probability that each assigned variable is true.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Knowledge {
    pub(super) formulas: BTreeMap<Symbol, Formula>,
    known: NameSet,
}

impl Knowledge {
    /// The paper's `γ | ϑ`.
    pub(super) fn refine(&self, formula: &Formula) -> Formula {
        formula.given(&self.known, &|var| self.formulas[&var].clone())
    }

    /// Adds what later statements assign, which is given in terms of the values before them.
    pub(super) fn learn(&mut self, later: &Self) {
        let refined: Vec<(Symbol, Formula)> =
            later.formulas.iter().map(|(&var, formula)| (var, self.refine(formula))).collect();
        self.formulas.extend(refined);
        self.known = self.known.union(&later.known);
    }
}

impl FromIterator<(Symbol, Formula)> for Knowledge {
    fn from_iter<I: IntoIterator<Item = (Symbol, Formula)>>(pairs: I) -> Self {
        let formulas: BTreeMap<Symbol, Formula> = pairs.into_iter().collect();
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
        let part = |name| node.field(name).map_or_else(one, |child| child.probability.clone());
        let text = |name| node.text(name).unwrap_or_default();
        let named = |name| node.symbol(&canonical(text(name)));
        let name_in = |name| node.field(name).map(|child| child.name.clone()).unwrap_or_default();
        let assign = |value: Formula| Attributes {
            knowledge: [(named("target"), value)].into_iter().collect(),
            ..one().into()
        };
        let number =
            |number: Number| Formula::number(node.setting(number).unwrap_or(Probability::ZERO));
        let each = || node.children().map(|child| &child.probability);
        match Rule::of(node) {
            Rule::Program => {
                let initial = |var| {
                    Some((
                        var,
                        Formula::number(node.setting(Number::Initial(node.name(var).into()))?),
                    ))
                };
                let body = part("body");
                body.variables()
                    .iter()
                    .filter_map(initial)
                    .collect::<Knowledge>()
                    .refine(&body)
                    .settled()
                    .into()
            }
            Rule::Block => node.children().fold(one().into(), |mut before: Attributes, next| {
                before.probability =
                    before.probability.times(&before.knowledge.refine(&next.probability));
                before.knowledge.learn(&next.knowledge);
                before
            }),
            Rule::Call => number(Number::Success(text("function").into())).into(),
            Rule::AssignCall => assign(number(Number::ReturnsTrue(name_in("call")))),
            Rule::Assign => assign(part("value")),
            Rule::If => part("condition").choose(&part("then"), &part("else")).into(),
            Rule::While => part("condition").repeat(&part("body")).into(),
            Rule::Assert => part("condition").into(),
            Rule::Group => part("inner").into(),
            Rule::Callee => Attributes { name: text("function").into(), ..one().into() },
            Rule::Choice => Attributes { name: text("name").into(), ..one().into() },
            // Operands are taken to be independent.
            Rule::And => {
                each().cloned().reduce(|left, right| left.times(&right)).unwrap_or_else(one).into()
            }
            Rule::Or => each()
                .cloned()
                .reduce(|left, right| left.not().times(&right.not()).not())
                .unwrap_or_else(one)
                .into(),
            Rule::Binary(Operator::Equal) => {
                part("right").choose(&part("left"), &part("left").not()).into()
            }
            Rule::Binary(_) => part("right").choose(&part("left").not(), &part("left")).into(),
            Rule::Not => part("operand").not().into(),
            Rule::Literal(value) => Formula::number(value.into()).into(),
            Rule::Variable => Formula::variable(named("name")).into(),
            Rule::Chance => number(Number::Choice("*".into())).into(),
            Rule::NamedChance => number(Number::Choice(name_in("choice"))).into(),
            Rule::WeightedChance => {
                Formula::number(text("probability").parse().unwrap_or(Probability::ZERO)).into()
            }
            // `skip`, and what the paper's model refuses before it gets here.
            _ => one().into(),
        }
    }

    fn signature() -> Option<&'static Signature> {
        Some(signature())
    }
}
