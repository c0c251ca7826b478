//! The types of expressions.

use sidecar_core::{Interval, NameSet, Operator};
use sidecar_diagnostic::{Severity, wording::quoted};
use sidecar_model::{Probability, canonical};

use super::facts::{Checker, Complaint, DECLARE_AN_ARRAY, Flag, Spot, Type};
use crate::{entity::Entity, syntax::Rule};

const SHARES_TOLERANCE: f64 = 1e-9;

impl Checker<'_, '_> {
    /// False if `rule` is no expression, nor a part of one.
    pub(super) fn expression(&mut self, rule: Rule) -> bool {
        let node = self.node;
        self.facts.of_type = match rule {
            Rule::Or | Rule::And => {
                let ranges: Vec<_> = (0..node.children().len())
                    .map(|child| self.expect_child(child, Type::BOOLEAN))
                    .collect();
                let pick = if rule == Rule::Or { i64::max } else { i64::min };
                let both = |one: Interval, other: Interval| {
                    Interval::new(pick(one.low, other.low), pick(one.high, other.high))
                };
                Type::Boolean(
                    ranges
                        .into_iter()
                        .map(|range| range.unwrap_or(Interval::BOOLEAN))
                        .reduce(both)
                        .unwrap_or(Interval::BOOLEAN),
                )
            }
            Rule::Not => Type::Boolean(
                self.expect("operand", Type::BOOLEAN).map_or(Interval::BOOLEAN, |range| {
                    Interval::new(1 - range.high, 1 - range.low)
                }),
            ),
            Rule::Negate => {
                let operand = self.expect("operand", Type::INTEGER);
                self.arithmetic(Operator::Subtract, Some(Interval::only(0)), operand)
            }
            Rule::Binary(operator @ (Operator::Equal | Operator::Unequal)) => {
                let [left, right] =
                    ["left", "right"].map(|side| node.field(side).cloned().unwrap_or_default());
                // An undeclared name is the likelier mistake.
                let wanted = if left.is_undeclared { right.of_type } else { left.of_type };
                let ranges = self.expect("left", wanted).zip(self.expect("right", wanted));
                Type::Boolean(
                    ranges.map_or(Interval::BOOLEAN, |(left, right)| operator.range(left, right)),
                )
            }
            Rule::Binary(operator) => {
                let left = self.expect("left", Type::INTEGER);
                let right = self.expect("right", Type::INTEGER);
                self.arithmetic(operator, left, right)
            }
            Rule::Group => node.field("inner").map(|inner| inner.of_type).unwrap_or_default(),
            Rule::Literal(value) => Type::BOOLEAN.with_value(value.into()),
            Rule::Integer => self.integer(),
            Rule::Variable => self.variable(),
            Rule::Element => self.element("name").unwrap_or_default(),
            Rule::MisplacedCall => {
                let help = format!(
                    "assign it first, as in `result := {}();`, and use `result` here",
                    self.text("function")
                );
                self.error(Spot::Head, "a call is a whole statement, or a whole right side", help);
                Type::Unknown
            }
            Rule::Chance | Rule::NamedChance => Type::BOOLEAN,
            Rule::WeightedChance => {
                self.probability();
                Type::BOOLEAN
            }
            Rule::Uniform => node.field("range").map(|range| range.of_type).unwrap_or_default(),
            Rule::WeightedDraw => self.weighted_draw(),
            Rule::Range => {
                match self.expect("low", Type::INTEGER).zip(self.expect("high", Type::INTEGER)) {
                    Some((low, high)) => {
                        self.extras.types = vec![Type::Integer(low), Type::Integer(high)];
                        Type::Integer(Interval::new(low.low, high.high.max(low.low)))
                    }
                    None => Type::Unknown,
                }
            }
            Rule::Share => {
                self.extras.words = self
                    .probability()
                    .map(|_| self.text("probability").into())
                    .into_iter()
                    .collect();
                Type::Unknown
            }
            Rule::List | Rule::Callee => {
                self.extras.types =
                    node.children().flat_map(|child| child.types()).copied().collect();
                self.extras.words = node
                    .text("function")
                    .map(Into::into)
                    .into_iter()
                    .chain(node.children().flat_map(|child| child.extras().words.clone()))
                    .collect();
                Type::Unknown
            }
            Rule::Choice | Rule::Bool => Type::Unknown,
            _ => return false,
        };
        if matches!(
            rule,
            Rule::Chance
                | Rule::NamedChance
                | Rule::WeightedChance
                | Rule::Uniform
                | Rule::WeightedDraw
                | Rule::Element
        ) {
            self.set(Flag::Variation);
        }
        if matches!(self.facts.of_type, Type::Integer(_)) || matches!(rule, Rule::Element) {
            self.set(Flag::Extension);
        }
        if rule != Rule::Variable {
            self.keep_uses();
        }
        true
    }

    fn arithmetic(
        &mut self,
        operator: Operator,
        left: Option<Interval>,
        right: Option<Interval>,
    ) -> Type {
        let is_comparison = matches!(
            operator,
            Operator::Less | Operator::AtMost | Operator::Greater | Operator::AtLeast
        );
        let Some((left, right)) = left.zip(right) else {
            return if is_comparison { Type::BOOLEAN } else { Type::Unknown };
        };
        // Where a constant is needed, having no value is reported there. Elsewhere it is a matter
        // for the run.
        let has_no_value = left
            .constant()
            .zip(right.constant())
            .is_some_and(|(left, right)| operator.apply(left, right).is_none());
        match operator.range(left, right) {
            range if is_comparison => Type::Boolean(range),
            range if has_no_value => Type::Integer(range.hull(Interval::BOOLEAN)),
            range => Type::Integer(range),
        }
    }

    fn integer(&mut self) -> Type {
        let digits = self.text("digits");
        match digits.parse() {
            Ok(value) => return Type::INTEGER.with_value(value),
            Err(_) if digits.bytes().all(|digit| digit.is_ascii_digit()) => {
                self.complain(
                    Spot::Head,
                    Complaint::Plain(
                        Severity::Limit,
                        format!("{} is past 2^63", quoted(digits)),
                        None,
                    ),
                );
            }
            Err(_) => self.error(
                Spot::Head,
                format!("{} is not a whole number", quoted(digits)),
                format!("for a chance, write `*({digits})`"),
            ),
        }
        Type::Unknown
    }

    fn variable(&mut self) -> Type {
        let entity = Entity::named(self.node, self.text("name"));
        match entity {
            Entity::Constant(_) | Entity::Broken(_) => {
                self.extras.uses = NameSet::single(self.node.symbol(&canonical(self.text("name"))))
            }
            _ => self.set(Flag::Variation),
        }
        self.facts.is_undeclared = matches!(entity, Entity::Undeclared(_));
        match entity {
            Entity::Undeclared(variable)
            | Entity::Variable(variable)
            | Entity::Counter(variable) => Type::of(variable),
            Entity::Constant(constant) => constant,
            Entity::Array(_) => {
                self.needs_index("name");
                Type::Unknown
            }
            Entity::Broken(_) => Type::Unknown,
        }
    }

    /// The type of an element of the array that `field` names.
    pub(super) fn element(&mut self, field: &'static str) -> Option<Type> {
        self.expect("index", Type::INTEGER);
        let name = self.text(field);
        match Entity::named(self.node, name) {
            Entity::Array(array) => return Some(Type::of(array.element())),
            Entity::Undeclared(_) => {
                self.complain(Spot::Token(field), Complaint::Undeclared(DECLARE_AN_ARRAY))
            }
            Entity::Broken(_) => {}
            _ => self.error(
                Spot::Token(field),
                format!("{} is not an array", quoted(name)),
                "leave the index out, or declare it with a length",
            ),
        }
        None
    }

    fn probability(&mut self) -> Option<Probability> {
        self.text("probability")
            .parse()
            .map_err(|message: String| self.error(Spot::Head, message, ""))
            .ok()
    }

    fn weighted_draw(&mut self) -> Type {
        let shares = self.node.field("shares").map_or(&[][..], |shares| &shares.extras().words);
        let total: f64 =
            shares.iter().filter_map(|share| share.parse().ok()).map(Probability::get).sum();
        if (total - 1.0).abs() > SHARES_TOLERANCE && !self.facts.has(Flag::Problem) {
            self.error(
                Spot::Head,
                format!("these shares sum to {}, not to 1", (total * 1e12).round() / 1e12 + 0.0),
                "",
            );
        }
        Type::Integer(Interval::new(0, shares.len().max(1) as i64 - 1))
    }
}
