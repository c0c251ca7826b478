//! Arithmetic over the integers and over the reals, and probabilities.

use sidecar_core::{Interval, Operator, Rational};
use sidecar_diagnostic::{Severity, wording::quoted};
use sidecar_model::Probability;

use super::facts::{Checker, Complaint, Facts, Flag, Spot, Type};
use crate::entity::Entity;

const SHARES_TOLERANCE: f64 = 1e-9;

/// What is known of an operand.
#[derive(Clone)]
pub(super) struct Operand {
    pub(super) of_type: Type,
    /// As [`Facts::exact`] gives it.
    pub(super) exact: Option<Rational>,
}

impl Operand {
    pub(super) fn zero() -> Self {
        Self { of_type: Type::INTEGER.with_value(0), exact: Some(0.into()) }
    }
}

impl Checker<'_, '_> {
    pub(super) fn number(&mut self) -> Type {
        let digits = self.text("digits");
        if let Ok(value) = digits.parse() {
            return Type::INTEGER.with_value(value);
        }
        let message = match digits.parse::<Rational>() {
            _ if digits.bytes().all(|digit| digit.is_ascii_digit()) => {
                format!("{} is past 2^63", quoted(digits))
            }
            Ok(value) => {
                self.extras.exact = Some(value);
                return Type::Real;
            }
            Err(message) => message,
        };
        self.complain(Spot::Head, Complaint::Plain(Severity::Limit, message, None));
        Type::Unknown
    }

    pub(super) fn negation(&mut self) -> Type {
        let operand = self.operand("operand", Type::Real);
        self.arithmetic(Operator::Subtract, Operand::zero(), operand)
    }

    pub(super) fn binary(&mut self, operator: Operator) -> Type {
        let is_boolean = |field| matches!(self.type_of(field), Type::Boolean(_));
        // An undeclared name is the likelier mistake.
        let leading = if self.node.field("left").is_some_and(|left| left.is_undeclared) {
            "right"
        } else {
            "left"
        };
        let wanted = match operator {
            Operator::Equal | Operator::Unequal if is_boolean(leading) => Type::BOOLEAN,
            Operator::Equal | Operator::Unequal if self.type_of(leading) == Type::Unknown => {
                Type::Unknown
            }
            _ if operator != Operator::Remainder
                && ["left", "right"].iter().any(|side| self.type_of(side) == Type::Real) =>
            {
                Type::Real
            }
            _ => Type::INTEGER,
        };
        let left = self.operand("left", wanted);
        let right = self.operand("right", wanted);
        self.arithmetic(operator, left, right)
    }

    fn operand(&mut self, field: &str, wanted: Type) -> Operand {
        let found = self.type_of(field);
        self.expect(
            field,
            if wanted == Type::Real && found != Type::Real { Type::INTEGER } else { wanted },
        );
        let of_type = if found.clashes_with(wanted) { Type::Unknown } else { found };
        Operand { of_type, exact: self.node.field(field).and_then(Facts::exact) }
    }

    pub(super) fn arithmetic(&mut self, operator: Operator, left: Operand, right: Operand) -> Type {
        let is_comparison = matches!(
            operator,
            Operator::Equal
                | Operator::Unequal
                | Operator::Less
                | Operator::AtMost
                | Operator::Greater
                | Operator::AtLeast
        );
        if left.of_type == Type::Unknown || right.of_type == Type::Unknown {
            return if is_comparison { Type::BOOLEAN } else { Type::Unknown };
        }
        let exact =
            left.exact.zip(right.exact).and_then(|(left, right)| left.apply(operator, &right));
        let Some((left, right)) = left.of_type.range().zip(right.of_type.range()) else {
            if !is_comparison {
                self.extras.exact = exact;
                return Type::Real;
            }
            self.set(Flag::RealTest);
            return exact
                .and_then(|truth| truth.as_integer())
                .map_or(Type::BOOLEAN, |truth| Type::BOOLEAN.with_value(truth));
        };
        let range = operator.range(left, right);
        if is_comparison {
            return Type::Boolean(range);
        }
        self.extras.exact = exact
            .filter(|exact| exact.as_integer().is_none() || exact.as_integer() != range.constant());
        // Where a constant is needed, having no value is reported there. Elsewhere it is a matter
        // for the run.
        let constants = left.constant().zip(right.constant());
        let has_no_value =
            constants.is_some_and(|(left, right)| operator.apply(left, right).is_none());
        Type::Integer(if has_no_value { range.hull(Interval::BOOLEAN) } else { range })
    }

    pub(super) fn probability(&mut self) -> Option<Probability> {
        let parsed = self.text("probability").parse();
        parsed.map_err(|message: String| self.error(Spot::Head, message, "")).ok()
    }

    pub(super) fn named_chance(&mut self) -> Type {
        let words = self.node.field("choice").map_or(&[][..], |choice| &choice.extras().words);
        let Some(name) = words.first().filter(|name| Entity::named(self.node, name).is_real())
        else {
            return Type::BOOLEAN;
        };
        self.set(Flag::Extension);
        self.mention(name);
        Type::BOOLEAN
    }

    pub(super) fn computed_chance(&mut self) -> Type {
        let value = self.operand("probability", Type::Real).exact;
        if let Some(value) = value.filter(|value| !value.is_probability() && self.is_written_out())
        {
            self.error(Spot::Head, format!("the probability {value} is not between 0 and 1"), "");
        }
        self.clear(Flag::RealTest);
        Type::BOOLEAN
    }

    /// A wrong probability is only an error if it has no constant in it. Otherwise it may be in
    /// code that just other values of the constant reach, and it acts as a false assertion.
    fn is_written_out(&self) -> bool {
        !self.facts.has(Flag::Problem)
            && self.node.children().all(|child| child.extras().uses.is_empty())
    }

    pub(super) fn weighted_draw(&mut self) -> Type {
        let shares = self.node.field("shares").map_or(&[][..], |shares| &shares.extras().words);
        let total =
            shares.iter().filter_map(|share| share.parse().ok()).map(Probability::get).sum();
        self.check_total(total);
        Type::Integer(Interval::new(0, shares.len().max(1) as i64 - 1))
    }

    pub(super) fn computed_draw(&mut self) -> Type {
        self.expect_each("shares", Type::Real);
        self.clear(Flag::RealTest);
        let Some(shares) = self.node.field("shares") else { return Type::Unknown };
        let values =
            (0..shares.types().len()).map(|place| Some(shares.exact_item(place)?.to_f64()));
        if let Some(total) = values.sum() {
            self.check_total(total);
        }
        Type::Integer(Interval::new(0, shares.types().len() as i64 - 1))
    }

    fn check_total(&mut self, total: f64) {
        if (total - 1.0).abs() > SHARES_TOLERANCE && self.is_written_out() {
            let total = (total * 1e12).round() / 1e12 + 0.0;
            self.error(Spot::Head, format!("these shares sum to {total}, not to 1"), "");
        }
    }
}
