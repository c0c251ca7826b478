//! The meanings of expressions.

use std::sync::Arc;

use sidecar_attributes::Production;
use sidecar_core::{Operator, Place, Term, Words};
use sidecar_model::Probability;

use crate::{
    checks::Type,
    entity::{Callee, Entity, Table},
    syntax::{BuiltIn, Rule},
};

/// Reads the fields of one node.
pub(super) struct Reader<'r, 'a, V, C> {
    pub(super) node: &'r Production<'a, V, C>,
}

const NOTHING: Term = Term::Constant(0);

impl<'a, V: Words + 'a, C> Reader<'_, 'a, V, C> {
    pub(super) fn text(&self, field: &str) -> &'a str {
        self.node.text(field).unwrap_or_default()
    }

    pub(super) fn term(&self, field: &str) -> Term {
        self.node.position(field).map_or(NOTHING, Term::Child)
    }

    /// One of the terms of a field that is a list or a range.
    pub(super) fn part(&self, field: &str, place: usize) -> Term {
        self.node.position(field).map_or(NOTHING, |child| Term::Part(child, place))
    }

    pub(super) fn ends(&self, field: &str) -> Box<[Term; 2]> {
        Box::new([self.part(field, 0), self.part(field, 1)])
    }

    pub(super) fn words(&self, field: &str) -> &'a [Arc<str>] {
        self.node.field(field).map(V::words).unwrap_or_default()
    }

    pub(super) fn first_word(&self, field: &str) -> &'a str {
        self.words(field).first().map_or("", |word| word)
    }

    /// `None` if `rule` is no expression.
    pub(super) fn expression(&self, rule: Rule) -> Option<Term> {
        let all = || (0..self.node.children().len()).map(Term::Child).collect();
        Some(match rule {
            Rule::Conditional => {
                Term::If(Box::new(["test", "then", "else"].map(|field| self.term(field))))
            }
            Rule::Or => Term::Any(all()),
            Rule::And => Term::All(all()),
            Rule::Binary(operator) => Term::binary(operator, self.term("left"), self.term("right")),
            Rule::Not => Term::Not(Box::new(self.term("operand"))),
            Rule::Negate => {
                Term::binary(Operator::Subtract, Term::Constant(0), self.term("operand"))
            }
            Rule::Group => self.term("inner"),
            Rule::Literal(value) => Term::Constant(value.into()),
            Rule::Integer => {
                let digits = self.text("digits");
                let whole = digits.parse().map(Term::Constant);
                whole.unwrap_or_else(|_| digits.parse().map_or(NOTHING, Term::Real))
            }
            Rule::Variable | Rule::Element => {
                self.value_of(Entity::named(self.node, self.text("name")))
            }
            Rule::CallValue => self.built_in_value().unwrap_or_else(|| self.call_value()),
            Rule::Chance => Term::Choice("*".into()),
            Rule::NamedChance => {
                let name = self.first_word("choice");
                match Entity::named(self.node, name) {
                    real if real.is_real() => Term::ChanceOf(Box::new(self.value_of(real))),
                    _ => Term::Choice(name.into()),
                }
            }
            Rule::WeightedChance => {
                Term::Chance(self.text("probability").parse().unwrap_or(Probability::ZERO))
            }
            Rule::ComputedChance => Term::ChanceOf(Box::new(self.term("probability"))),
            Rule::Uniform => Term::Uniform(self.ends("range")),
            Rule::WeightedDraw => Term::Shares(shares(self.words("shares"))),
            Rule::ComputedDraw => self.node.position("shares").map_or(NOTHING, Term::SharesOf),
            _ => return None,
        })
    }

    fn value_of(&self, entity: Entity) -> Term {
        match entity {
            Entity::Constant(constant) => {
                Term::Constant(constant.range().map_or(0, |range| range.low))
            }
            Entity::Real(value) => Term::Real(Arc::unwrap_or_clone(value)),
            Entity::Table(table) => Term::Entry(Box::new(self.term("index")), entries(&table)),
            other => self.place_of(other).map_or(NOTHING, Term::Read),
        }
    }

    pub(super) fn place_of(&self, entity: Entity) -> Option<Place> {
        match entity {
            Entity::Undeclared(variable)
            | Entity::Variable(variable)
            | Entity::Counter(variable) => Some(Place::Variable(variable)),
            Entity::Array(array, lengths) => {
                Some(Place::Element(array, Box::new(self.flat_index(&lengths)?)))
            }
            _ => None,
        }
    }

    /// Each index is checked against its own dimension, so that none can reach into another row.
    fn flat_index(&self, lengths: &[i64]) -> Option<Term> {
        let indices = self.node.position("index")?;
        if lengths.len() == 1 {
            return Some(Term::Child(indices));
        }
        let mut flat = None;
        for (place, &length) in lengths.iter().enumerate() {
            let index = Term::Index(Box::new(Term::Part(indices, place)), length);
            flat = Some(match flat {
                Some(row) => Term::binary(
                    Operator::Add,
                    Term::binary(Operator::Multiply, row, Term::Constant(length)),
                    index,
                ),
                None => index,
            });
        }
        flat
    }

    /// What this call stands for, if it is neither of a procedure nor of an outside function.
    pub(super) fn built_in(&self) -> Option<BuiltIn> {
        self.node.position("arguments")?;
        let name = self.text("function");
        BuiltIn::named(name).filter(|_| Callee::named(self.node, name) == Callee::Outside)
    }

    pub(super) fn built_in_value(&self) -> Option<Term> {
        let first = self.part("arguments", 0);
        match self.built_in()? {
            BuiltIn::Extreme(operator) => {
                Some(Term::binary(operator, first, self.part("arguments", 1)))
            }
            BuiltIn::Abs => Some(Term::binary(Operator::Distance, first, Term::Constant(0))),
            BuiltIn::Observe => None,
        }
    }

    fn call_value(&self) -> Term {
        let name = self.text("function");
        let callee = Callee::named(self.node, name);
        match callee.result() {
            _ if callee == Callee::Outside => Term::Call(name.into()),
            Some(result) => {
                let call = self.call(name, "arguments", None);
                Term::After(Box::new(call), Box::new(Term::Read(Place::Variable(result))))
            }
            None => NOTHING,
        }
    }
}

fn entries(table: &Table) -> Arc<[Term]> {
    let entry = |value: &sidecar_core::Rational| match value.as_integer() {
        Some(whole) if table.of_type != Type::Real => Term::Constant(whole),
        _ => Term::Real(value.clone()),
    };
    table.entries.iter().map(entry).collect()
}

/// They sum to 1 only up to the digits that were written.
fn shares(written: &[Arc<str>]) -> Vec<f64> {
    let shares = written.iter().map(|share| share.parse().map_or(0.0, Probability::get));
    let total: f64 = shares.clone().sum();
    shares.map(|share| if total > 0.0 { share / total } else { 1.0 }).collect()
}
