//! The checks of declarations.

use sidecar_attributes::Obstacle;
use sidecar_core::NameSet;
use sidecar_diagnostic::{Severity, wording::quoted};
use sidecar_model::canonical;

use super::facts::{Checker, Complaint, Facts, Flag, Spot, Type};
use crate::{
    entity::{Callee, Entity},
    lookups::ObstacleOf,
    scopes::{procedure_name, query_key},
};

impl Checker<'_, '_> {
    pub(super) fn check_constants_come_first(&mut self) {
        let mut later = NameSet::default();
        for (position, child) in self.node.children().enumerate().rev() {
            for name in child.extras().uses.intersection(&later).iter() {
                let message =
                    format!("{} is used before it is declared", quoted(&self.node.name(name)));
                self.error(Spot::Use(position, name), message, "move its `const` above this");
            }
            later = later.union(&child.extras().declares);
        }
        self.extras.declares = later;
        self.keep_uses();
    }

    pub(super) fn constant(&mut self) {
        self.extras.declares = NameSet::single(self.node.symbol(&canonical(self.text("name"))));
        self.check_constant("value", "a constant's value");
        self.check_constant("entries", "a constant's value");
        self.clear(Flag::RealTest);
        let types = self.node.field("entries").map_or(&[][..], Facts::types);
        if let Some(&first) = types.first() {
            self.expect_each(
                "entries",
                if matches!(first, Type::Boolean(_)) { first } else { Type::Real },
            );
        }
        self.check_name();
    }

    pub(super) fn declared(&mut self, is_parameter: bool) {
        self.expect_each("length", Type::INTEGER);
        self.check_constant("length", "an array's length");
        let lengths = self.node.field("length").map_or(&[][..], Facts::types);
        let mut count = Some(1_i64);
        for (place, length) in lengths.iter().enumerate() {
            let Some(length) = length.integer() else { continue };
            count = count.and_then(|count| count.checked_mul(length));
            if length < 1 {
                let message = format!("an array cannot have {length} elements");
                self.error(Spot::Argument("length", place), message, "give it at least one");
            }
        }
        if count.is_none() {
            let message = "this array has more than 2^63 elements".to_owned();
            self.complain(Spot::Token("name"), Complaint::Plain(Severity::Limit, message, None));
        }
        if is_parameter {
            self.check_bounds("type")
        } else {
            self.check_type("type")
        }
        self.check_name();
        self.extras.words = vec![self.text("name").into()];
    }

    pub(super) fn initialised(&mut self) {
        self.keep_uses();
        let words =
            self.node.field("variable").map_or(&[][..], |variable| &variable.extras().words);
        let variable = match words.first().map(|name| Entity::named(self.node, name)) {
            Some(Entity::Variable(variable)) => variable,
            Some(Entity::Array(array, _)) => array.element(),
            _ => return,
        };
        if self.node.owner().is_none() {
            let help = "assign it after `begin`";
            self.forbid(
                "value",
                Flag::Reading,
                "a global's initial value cannot read a variable",
                help,
            );
            self.forbid("value", Flag::Call, "a global's initial value cannot make a call", help);
        }
        let value = self.expect("value", Type::of(variable)).and_then(|range| range.constant());
        if let Some((value, position)) = value.zip(self.node.position("value"))
            && !variable.range().contains(value)
        {
            let message =
                format!("the initial value {value} is outside the range {}", variable.range());
            self.error(Spot::Child(position), message, "widen the range, or start inside it");
        }
    }

    pub(super) fn query(&mut self) {
        self.keep_uses();
        let help = "keep its result in a variable, and ask for that";
        self.forbid("value", Flag::Call, "a query cannot make a call", help);
        if self.type_of("value") == Type::Real {
            self.expect("value", Type::INTEGER);
        }
        let key = query_key(self.text("name"));
        self.check_obstacle(self.node.lookup(&key, ObstacleOf), Spot::Token("name"), key);
    }

    fn check_name(&mut self) {
        self.keep_uses();
        let name = canonical(self.text("name")).into_owned();
        // A local does not see itself, and its procedure checks it.
        if let (None, Entity::Broken(obstacle)) =
            (self.node.owner(), Entity::named(self.node, &name))
        {
            self.check_obstacle(obstacle, Spot::Token("name"), name);
        }
    }

    fn check_obstacle(&mut self, obstacle: Option<Obstacle>, spot: Spot, key: String) {
        let complaint = match obstacle {
            None => return,
            Some(Obstacle::Duplicate) => Complaint::DeclaredTwice(format!(
                "{}.{key}",
                self.node.owner().filter(|owner| *owner != key).unwrap_or_default()
            )),
            Some(Obstacle::Cycle) => Complaint::Cycle(key),
            Some(_) => Complaint::Plain(
                Severity::Limit,
                format!("{} starts too long a chain of declarations", quoted(procedure_name(&key))),
                None,
            ),
        };
        self.complain(spot, complaint);
    }

    fn check_constant(&mut self, field: &str, what: &str) {
        self.expect_constant(field, what);
        let lacks_value = |position: &usize| {
            let child = self.node.child(*position);
            child.types().iter().enumerate().any(|(place, of_type)| match of_type.range() {
                Some(range) => range.constant().is_none(),
                None => *of_type == Type::Real && child.exact_item(place).is_none(),
            })
        };
        if let Some(position) = self.node.position(field).filter(lacks_value)
            && !self.facts.has(Flag::Problem)
        {
            self.no_value(position);
        }
    }

    fn no_value(&mut self, position: usize) {
        // Only an overflow makes a range endless.
        let overflows = self
            .node
            .child(position)
            .types()
            .iter()
            .filter_map(|of_type| of_type.range())
            .any(|range| range.high == i64::MAX);
        let (severity, message) = if overflows {
            (Severity::Limit, "this is past 2^63")
        } else {
            (Severity::Error, "this divides by zero")
        };
        self.complain(Spot::Child(position), Complaint::Plain(severity, message.to_owned(), None));
    }

    /// The type of a variable or of a result.
    pub(super) fn check_type(&mut self, field: &str) {
        if let Some(position) =
            self.node.position(field).filter(|_| self.type_of(field) == Type::Real)
        {
            let help = "count in whole units, and divide where it is used, as in `*(n / 100)`";
            self.error(Spot::Child(position), "only a parameter can be `real`", help);
        }
        self.check_bounds(field);
    }

    fn check_bounds(&mut self, field: &str) {
        self.expect_constant(field, "a type's bounds");
        let Some(position) = self.node.position(field).filter(|_| !self.facts.has(Flag::Problem))
        else {
            return;
        };
        if let [low, high] = self.node.child(position).types() {
            match low.integer().zip(high.integer()) {
                Some((low, high)) if low > high => self.error(
                    Spot::Child(position),
                    format!("the range {low}..{high} is empty"),
                    "write the lower bound first",
                ),
                Some(_) => {}
                None => self.no_value(position),
            }
        }
    }

    pub(super) fn procedure(&mut self) {
        let key = self.node.owner().unwrap_or_default();
        let heading = Spot::Head;
        if let Callee::Broken(obstacle) = Callee::around(self.node) {
            self.check_obstacle(obstacle, heading, key.to_owned());
        }
        let mut first = rustc_hash::FxHashMap::default();
        for (place, local) in self.node.locals().enumerate() {
            for place in [*first.entry(local).or_insert(place), place]
                .into_iter()
                .filter(|_| first[local] != place)
            {
                self.check_obstacle(
                    Some(Obstacle::Duplicate),
                    Spot::Local(place),
                    local.to_owned(),
                );
            }
        }
        let name = procedure_name(key);
        if self.node.locals().all(|local| local != name)
            && !matches!(Entity::named(self.node, name), Entity::Undeclared(_))
        {
            self.error(
                heading,
                format!("{} is declared twice", quoted(name)),
                "a variable or a constant has this name too; rename one of them",
            );
        }
    }
}
