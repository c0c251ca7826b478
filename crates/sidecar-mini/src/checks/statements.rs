//! The checks of statements and declarations.

use sidecar_attributes::Obstacle;
use sidecar_core::NameSet;
use sidecar_diagnostic::{Severity, wording::quoted};
use sidecar_model::canonical;

use super::facts::{Checker, Complaint, DECLARE_AN_INTEGER, Flag, Spot, Type};
use crate::{
    entity::{Callee, Entity},
    scopes::procedure_name,
    syntax::Rule,
};

impl Checker<'_, '_> {
    pub(super) fn statement(&mut self, rule: Rule) {
        let node = self.node;
        match rule {
            Rule::Block => self.check_order(),
            Rule::Declarations => self.check_constants_come_first(),
            Rule::Constant => self.constant(),
            Rule::Declared | Rule::Parameter => self.declared(),
            Rule::Heading => self.check_type("result"),
            Rule::Procedure => self.procedure(),
            Rule::Program => {
                self.extras.declares = node
                    .field("declarations")
                    .map(|declarations| declarations.extras().declares.clone())
                    .unwrap_or_default()
            }
            Rule::Call => {
                _ = self.call(
                    self.text("function"),
                    "arguments",
                    node.field("arguments").map_or(&[], |arguments| arguments.types()),
                )
            }
            Rule::AssignCall => self.assigned_call(),
            Rule::Assign => {
                let found = node.field("value").map(|value| value.of_type).unwrap_or_default();
                let wanted = self.target(found);
                self.expect("value", wanted);
            }
            Rule::If | Rule::While | Rule::Assert => _ = self.expect("condition", Type::BOOLEAN),
            Rule::Return => self.returned(),
            Rule::Break | Rule::Continue => self.set(Flag::Jump),
            Rule::Unknown => self.error(
                Spot::Head,
                format!("Mini's analyses do not know the grammar rule {}", quoted(node.label())),
                "",
            ),
            _ => {}
        }
        let is_the_papers = matches!(
            rule,
            Rule::Program
                | Rule::Block
                | Rule::Call
                | Rule::AssignCall
                | Rule::Assign
                | Rule::If
                | Rule::While
                | Rule::Assert
                | Rule::Skip
        );
        if !is_the_papers || node.field("index").is_some() {
            self.set(Flag::Extension);
        }
        self.clear(Flag::Variation);
        self.check_nesting(rule);
    }

    fn check_nesting(&mut self, rule: Rule) {
        for (position, child) in self.node.children().enumerate() {
            if child.has(Flag::Declaration)
                && !matches!(rule, Rule::Block | Rule::Declarations | Rule::Procedure)
            {
                self.misplaced_declaration(position);
            }
            if child.has(Flag::Jump) && matches!(rule, Rule::Program | Rule::Procedure) {
                let help = if rule == Rule::Procedure {
                    "to leave a procedure, write `return`"
                } else {
                    "to end the run as a failure, write `fail`"
                };
                self.error(Spot::Flagged(position, Flag::Jump), "this is not inside a loop", help);
            }
        }
        if matches!(rule, Rule::While | Rule::For | Rule::Program | Rule::Procedure) {
            self.clear(Flag::Jump);
        }
        if rule != Rule::Block {
            self.clear(Flag::Declaration);
            self.set(if rule == Rule::Declared { Flag::Declaration } else { Flag::Action });
        }
    }

    fn check_order(&mut self) {
        let later = self
            .node
            .children()
            .enumerate()
            .skip_while(|(_, child)| !child.has(Flag::Action))
            .skip(1);
        for (position, _) in later.filter(|(_, child)| child.has(Flag::Declaration)) {
            self.misplaced_declaration(position);
        }
    }

    fn misplaced_declaration(&mut self, position: usize) {
        let help = "move it before `begin`, or to the start of its procedure";
        self.error(
            Spot::Flagged(position, Flag::Declaration),
            "a variable cannot be declared here",
            help,
        );
    }

    fn check_constants_come_first(&mut self) {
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

    fn constant(&mut self) {
        self.extras.declares = NameSet::single(self.node.symbol(&canonical(self.text("name"))));
        self.check_constant("value", "a constant's value");
        self.check_name();
    }

    fn declared(&mut self) {
        self.expect("length", Type::INTEGER);
        self.check_constant("length", "an array's length");
        if let Some((position, length)) = self
            .node
            .position("length")
            .and_then(|position| Some((position, self.node.child(position).of_type.integer()?)))
            && length < 1
        {
            self.error(
                Spot::Child(position),
                format!("an array cannot have {length} elements"),
                "give it at least one",
            );
        }
        self.check_type("type");
        self.check_name();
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
            self.node
                .child(*position)
                .of_type
                .range()
                .is_some_and(|range| range.constant().is_none())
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

    fn check_type(&mut self, field: &str) {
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

    fn procedure(&mut self) {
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

    /// The type of the result, if there is one.
    fn call(&mut self, name: &str, field: &'static str, arguments: &[Type]) -> Option<Type> {
        let heading = match Callee::named(self.node, name) {
            Callee::Procedure(heading) => heading,
            Callee::Broken(_) => return Some(Type::Unknown),
            Callee::Outside => {
                if !arguments.is_empty() {
                    let message = format!(
                        "{} is not a declared procedure, and an outside function takes no arguments",
                        quoted(name)
                    );
                    self.error(
                        Spot::Head,
                        message,
                        format!("write `{name}()`, or declare it with `proc`"),
                    );
                }
                return Some(Type::BOOLEAN);
            }
        };
        let count = heading.parameters.len();
        if arguments.len() != count {
            let message = format!(
                "{} takes {count} argument{}, not {}",
                quoted(name),
                if count == 1 { "" } else { "s" },
                arguments.len()
            );
            self.error(Spot::Head, message, "give one for each parameter, in order");
        }
        for (place, (&found, &parameter)) in arguments.iter().zip(&heading.parameters).enumerate() {
            if found.clashes_with(Type::of(parameter)) && arguments.len() == count {
                self.mismatch(Spot::Argument(field, place), Type::of(parameter), found);
            }
        }
        heading.result.map(Type::of)
    }

    fn assigned_call(&mut self) {
        let Some(position) = self.node.position("call") else { return };
        let callee = self.node.child(position).extras();
        let name = callee.words.first().map_or("", |name| name);
        let Some(found) = self.call(name, "call", &callee.types) else {
            return self.error(
                Spot::Child(position),
                format!("{} returns nothing", quoted(name)),
                "give it a type, as in `proc f(): bool`",
            );
        };
        let wanted = self.target(found);
        if wanted.clashes_with(found) {
            self.mismatch(Spot::Child(position), wanted, found);
        }
    }

    /// The type of an assignment's target, which gets a value of type `found`.
    fn target(&mut self, found: Type) -> Type {
        if self.node.field("index").is_some() {
            return self.element("target").unwrap_or_default();
        }
        let name = self.text("target");
        let spot = Spot::Token("target");
        match Entity::named(self.node, name) {
            Entity::Undeclared(_) if found.clashes_with(Type::BOOLEAN) => {
                self.complain(spot, Complaint::Undeclared(DECLARE_AN_INTEGER))
            }
            Entity::Undeclared(variable) | Entity::Variable(variable) => return Type::of(variable),
            Entity::Counter(_) => self.error(
                spot,
                format!("{} counts a loop, and cannot be assigned", quoted(name)),
                "copy it to a variable",
            ),
            Entity::Constant(_) => self.error(
                spot,
                format!("{} is a constant, and cannot be assigned", quoted(name)),
                "declare it with `var`",
            ),
            Entity::Array(_) => self.needs_index("target"),
            Entity::Broken(_) => {}
        }
        Type::Unknown
    }

    fn returned(&mut self) {
        let name = quoted(procedure_name(self.node.owner().unwrap_or_default()));
        match (Callee::around(self.node), self.node.field("value")) {
            (Callee::Outside, _) => self.error(
                Spot::Head,
                "this is not inside a procedure",
                "to end the run as a failure, write `fail`",
            ),
            (Callee::Procedure(heading), value) => match (heading.result, value) {
                (Some(result), Some(_)) => _ = self.expect("value", Type::of(result)),
                (Some(result), None) => self.error(
                    Spot::Head,
                    format!("{name} must return {}", Type::of(result).name()),
                    "write it after `return`",
                ),
                (None, Some(_)) => self.error(
                    Spot::Head,
                    format!("{name} returns nothing"),
                    "give it a type, as in `proc f(): bool`",
                ),
                (None, None) => {}
            },
            (Callee::Broken(_), _) => {}
        }
    }
}
