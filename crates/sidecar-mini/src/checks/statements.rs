//! The checks of statements.

use sidecar_diagnostic::wording::quoted;
use sidecar_model::canonical;

use super::facts::{Checker, Complaint, DECLARE_AN_INTEGER, Flag, REALS_STAND, Spot, Type};
use crate::{
    entity::{Callee, Entity},
    lookups::IsLocal,
    scopes::procedure_name,
    syntax::Rule,
};

impl Checker<'_, '_> {
    pub(super) fn statement(&mut self, rule: Rule) {
        let node = self.node;
        match rule {
            Rule::Block => self.check_order(),
            Rule::Declarations => self.check_constants_come_first(),
            Rule::Constant | Rule::Table => self.constant(),
            Rule::Query => self.query(),
            Rule::Initialised => self.initialised(),
            Rule::Declared | Rule::Parameter => self.declared(rule == Rule::Parameter),
            Rule::Heading => self.check_type("result"),
            Rule::Procedure => self.procedure(),
            Rule::Program => {
                self.extras.declares = node
                    .field("declarations")
                    .map(|declarations| declarations.extras().declares.clone())
                    .unwrap_or_default()
            }
            Rule::Call => self.call_statement(),
            Rule::AssignCall => self.assigned_call(),
            Rule::Assign => {
                let wanted = self.target(self.type_of("value"));
                self.expect("value", wanted);
            }
            Rule::Update(_) => self.update(),
            Rule::Spend => self.spend(),
            Rule::Timed(block) => self.timed_block(block),
            Rule::If | Rule::While | Rule::Assert | Rule::Observe => {
                _ = self.expect("condition", Type::BOOLEAN)
            }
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
        for position in 0..node.children().len() {
            if self.facts.has(Flag::RealTest) && node.child(position).has(Flag::RealTest) {
                self.error(
                    Spot::Flagged(position, Flag::RealTest),
                    "this compares reals",
                    REALS_STAND,
                );
            }
        }
        for flag in [Flag::Variation, Flag::Reading, Flag::Call, Flag::RealTest] {
            self.clear(flag);
        }
        if rule == Rule::Procedure {
            self.clear(Flag::LocalAssignment);
            self.clear(Flag::Return);
        }
        self.check_nesting(rule);
    }

    fn check_nesting(&mut self, rule: Rule) {
        for (position, child) in self.node.children().enumerate() {
            if child.has(Flag::Declaration)
                && !matches!(
                    rule,
                    Rule::Block | Rule::Declarations | Rule::Procedure | Rule::Initialised
                )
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
            self.set(if matches!(rule, Rule::Declared | Rule::Initialised) {
                Flag::Declaration
            } else {
                Flag::Action
            });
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

    fn update(&mut self) {
        if let Type::Boolean(_) = self.target(Type::INTEGER) {
            let message = format!(
                "{} is a boolean, so it cannot be counted up or down",
                quoted(self.text("target"))
            );
            self.error(Spot::Token("target"), message, "assign it with `:=`");
        }
        self.expect("value", Type::INTEGER);
    }

    /// The type of an assignment's target, which gets a value of type `found`.
    pub(super) fn target(&mut self, found: Type) -> Type {
        let name = self.text("target");
        let spot = Spot::Token("target");
        let is_local = self.node.owner().is_some() && self.node.lookup(&canonical(name), IsLocal);
        self.set(if is_local { Flag::LocalAssignment } else { Flag::GlobalAssignment });
        let entity = Entity::named(self.node, name);
        if self.node.field("index").is_some() && !matches!(entity, Entity::Table(_)) {
            return self.element("target").unwrap_or_default();
        }
        match entity {
            _ if matches!(entity, Entity::Variable(variable) if variable.is_real()) => self.error(
                spot,
                format!("{} is real, and cannot be assigned", quoted(name)),
                REALS_STAND,
            ),
            Entity::Undeclared(_) if matches!(found, Type::Integer(_)) => {
                self.complain(spot, Complaint::Undeclared(DECLARE_AN_INTEGER))
            }
            Entity::Undeclared(variable) | Entity::Variable(variable) => return Type::of(variable),
            Entity::Counter(_) => self.error(
                spot,
                format!("{} counts a loop, and cannot be assigned", quoted(name)),
                "copy it to a variable",
            ),
            Entity::Constant(_) | Entity::Real(_) | Entity::Table(_) => self.error(
                spot,
                format!("{} is a constant, and cannot be assigned", quoted(name)),
                "declare it with `var`",
            ),
            Entity::Array(..) => self.needs_index("target"),
            Entity::Broken(_) => {}
        }
        Type::Unknown
    }

    fn returned(&mut self) {
        self.set(Flag::Return);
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
