//! The types of expressions.

use sidecar_core::{Interval, NameSet};
use sidecar_diagnostic::wording::{counted, quoted};
use sidecar_model::canonical;

use super::facts::{Checker, Complaint, DECLARE_AN_ARRAY, Facts, Flag, Spot, Type};
use crate::{entity::Entity, syntax::Rule};

impl Checker<'_, '_> {
    /// False if `rule` is no expression, nor a part of one.
    pub(super) fn expression(&mut self, rule: Rule) -> bool {
        self.facts.of_type = match rule {
            Rule::Conditional => self.conditional(),
            Rule::Or => self.junction(i64::max),
            Rule::And => self.junction(i64::min),
            Rule::Not => {
                let operand = self.expect("operand", Type::BOOLEAN).unwrap_or(Interval::BOOLEAN);
                Type::Boolean(Interval::new(1 - operand.high, 1 - operand.low))
            }
            Rule::Negate => self.negation(),
            Rule::Binary(operator) => self.binary(operator),
            Rule::Group => self.same_as("inner"),
            Rule::Literal(value) => Type::BOOLEAN.with_value(value.into()),
            Rule::Integer => self.number(),
            Rule::Variable => self.variable(),
            Rule::Element => self.element("name").unwrap_or_default(),
            Rule::CallValue => self.call_value(),
            Rule::Chance => Type::BOOLEAN,
            Rule::NamedChance => self.named_chance(),
            Rule::WeightedChance => {
                self.probability();
                Type::BOOLEAN
            }
            Rule::ComputedChance => self.computed_chance(),
            Rule::Uniform => self.type_of("range"),
            Rule::WeightedDraw => self.weighted_draw(),
            Rule::ComputedDraw => self.computed_draw(),
            Rule::Range => self.range(),
            Rule::Share => {
                if self.probability().is_some() {
                    self.extras.words = vec![self.text("probability").into()];
                }
                Type::Unknown
            }
            Rule::List | Rule::Callee => self.list(),
            Rule::Choice => {
                self.extras.words = vec![self.text("name").into()];
                Type::Unknown
            }
            Rule::Bool => Type::BOOLEAN,
            Rule::Real => Type::Real,
            _ => return false,
        };
        let is_draw = matches!(
            rule,
            Rule::Chance
                | Rule::NamedChance
                | Rule::WeightedChance
                | Rule::ComputedChance
                | Rule::Uniform
                | Rule::WeightedDraw
                | Rule::ComputedDraw
        );
        if is_draw {
            self.set(Flag::Variation);
        }
        if matches!(self.facts.of_type, Type::Integer(_) | Type::Real)
            || matches!(rule, Rule::Element | Rule::Conditional | Rule::CallValue)
        {
            self.set(Flag::Extension);
        }
        let own_uses = std::mem::take(&mut self.extras.uses);
        self.keep_uses();
        self.extras.uses = self.extras.uses.union(&own_uses);
        true
    }

    /// `pick` gives the value of the whole from those of two operands.
    fn junction(&mut self, pick: fn(i64, i64) -> i64) -> Type {
        let mut whole: Option<Interval> = None;
        for child in 0..self.node.children().len() {
            let range = self.expect_child(child, Type::BOOLEAN).unwrap_or(Interval::BOOLEAN);
            let both = |other: Interval| {
                Interval::new(pick(range.low, other.low), pick(range.high, other.high))
            };
            whole = Some(whole.map_or(range, both));
        }
        Type::Boolean(whole.unwrap_or(Interval::BOOLEAN))
    }

    fn conditional(&mut self) -> Type {
        let test = self.expect("test", Type::BOOLEAN).and_then(Interval::constant);
        let then = self.type_of("then");
        let Some(either) = then.joined(self.type_of("else")) else {
            let is_undeclared = self.node.field("then").is_some_and(|side| side.is_undeclared);
            let (field, wanted) =
                if is_undeclared { ("then", self.type_of("else")) } else { ("else", then) };
            self.expect(field, wanted);
            return Type::Unknown;
        };
        let Some(test) = test.filter(|_| !self.facts.has(Flag::Variation)) else { return either };
        let side = if test == 0 { "else" } else { "then" };
        if either != Type::Real {
            return self.same_as(side);
        }
        self.extras.exact = self.node.field(side).and_then(Facts::exact);
        Type::Real
    }

    fn same_as(&mut self, field: &str) -> Type {
        self.extras.exact = self.node.field(field).and_then(|inner| inner.extras().exact.clone());
        self.type_of(field)
    }

    fn range(&mut self) -> Type {
        let low = self.expect("low", Type::INTEGER);
        let Some((low, high)) = low.zip(self.expect("high", Type::INTEGER)) else {
            return Type::Unknown;
        };
        self.extras.types = vec![Type::Integer(low), Type::Integer(high)];
        Type::Integer(Interval::new(low.low, high.high.max(low.low)))
    }

    fn list(&mut self) -> Type {
        let node = self.node;
        self.extras.types = node.children().flat_map(Facts::types).copied().collect();
        let inner_words = node.children().flat_map(|child| child.extras().words.clone());
        self.extras.words =
            node.text("function").map(Into::into).into_iter().chain(inner_words).collect();
        let has_exact = |child: &Facts| {
            child.extras().exact.is_some() || !child.extras().exact_items.is_empty()
        };
        if node.children().any(has_exact) {
            for child in node.children() {
                self.extras
                    .exact_items
                    .extend((0..child.types().len()).map(|place| child.exact_item(place)));
            }
        }
        Type::Unknown
    }

    fn variable(&mut self) -> Type {
        let entity = self.mention(self.text("name"));
        self.facts.is_undeclared = matches!(entity, Entity::Undeclared(_));
        match entity {
            Entity::Undeclared(variable)
            | Entity::Variable(variable)
            | Entity::Counter(variable) => Type::of(variable),
            Entity::Constant(constant) => constant,
            Entity::Real(value) => {
                self.extras.exact = Some(std::sync::Arc::unwrap_or_clone(value));
                Type::Real
            }
            Entity::Array(..) | Entity::Table(_) => {
                self.needs_index("name");
                Type::Unknown
            }
            Entity::Broken(_) => Type::Unknown,
        }
    }

    /// What `name` stands for, which this phrase now uses.
    pub(super) fn mention(&mut self, name: &str) -> Entity {
        let entity = Entity::named(self.node, name);
        if matches!(
            entity,
            Entity::Constant(_) | Entity::Real(_) | Entity::Table(_) | Entity::Broken(_)
        ) {
            self.extras.uses = NameSet::single(self.node.symbol(&canonical(name)));
        } else {
            self.set(Flag::Variation);
            self.set(Flag::Reading);
        }
        entity
    }

    /// The type of an element of the array that `field` names.
    pub(super) fn element(&mut self, field: &'static str) -> Option<Type> {
        self.expect_each("index", Type::INTEGER);
        let name = self.text(field);
        let spot = Spot::Token(field);
        let (of_type, dimensions) = match self.mention(name) {
            Entity::Array(array, lengths) => (Type::of(array.element()), lengths.len()),
            Entity::Table(table) => (self.entry(&table), 1),
            Entity::Undeclared(_) => {
                self.complain(spot, Complaint::Undeclared(DECLARE_AN_ARRAY));
                return None;
            }
            Entity::Broken(_) => return None,
            _ => {
                let help = "leave the index out, or declare it with a length";
                self.error(spot, format!("{} is not an array", quoted(name)), help);
                return None;
            }
        };
        let count = self.node.field("index").map_or(0, |index| index.types().len());
        if count != dimensions {
            let message =
                format!("{} has {}, not {count}", quoted(name), counted(dimensions, "dimension"));
            self.error(
                spot,
                message,
                format!("write an index for each, as in `{name}{}`", "[0]".repeat(dimensions)),
            );
        }
        Some(of_type)
    }

    /// An entry at a constant index is a constant. One outside the table is left to the run.
    fn entry(&mut self, table: &crate::entity::Table) -> Type {
        let index = self.type_of("index").integer().filter(|_| !self.facts.has(Flag::Variation));
        let entry = index.and_then(|index| table.entries.get(usize::try_from(index).ok()?));
        match entry {
            None => {
                self.set(Flag::Variation);
                table.of_type
            }
            Some(value) if table.of_type == Type::Real => {
                self.extras.exact = Some(value.clone());
                Type::Real
            }
            Some(value) => table.of_type.with_value(value.as_integer().unwrap_or(0)),
        }
    }
}
