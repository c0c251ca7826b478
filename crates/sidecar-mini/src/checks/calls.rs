//! The checks of calls: of procedures, of outside functions, and of what is built in.

use sidecar_core::Operator;
use sidecar_diagnostic::wording::{counted, quoted};

use super::{
    facts::{Checker, Facts, Flag, Spot, Type},
    numbers::Operand,
};
use crate::{
    entity::{Callee, Heading},
    lookups::AssignsGlobals,
    syntax::BuiltIn,
};

impl<'a> Checker<'_, 'a> {
    pub(super) fn call_statement(&mut self) {
        let name = self.text("function");
        match self.built_in(name, "arguments") {
            Some(BuiltIn::Observe) => {
                self.set(Flag::Extension);
                self.check_arguments(name, "arguments", &[Type::BOOLEAN]);
            }
            Some(_) => {
                let message = format!("the value of {} is not used", quoted(name));
                self.error(Spot::Head, message, format!("assign it, as in `n := {name}(…);`"));
            }
            None => _ = self.call(name, "arguments"),
        }
    }

    pub(super) fn call_value(&mut self) -> Type {
        self.value_of_call(self.text("function"), "arguments", Spot::Head)
    }

    pub(super) fn assigned_call(&mut self) {
        let Some(position) = self.node.position("call") else { return };
        let name = self.node.child(position).extras().words.first().map_or("", |name| name);
        let found = self.value_of_call(name, "call", Spot::Child(position));
        self.extras.exact = None;
        let wanted = self.target(found);
        if found.clashes_with(wanted) {
            self.mismatch(Spot::Child(position), wanted, found);
        }
    }

    /// `field` has the arguments, and `spot` is all of the call.
    fn value_of_call(&mut self, name: &str, field: &'static str, spot: Spot) -> Type {
        let result = match self.built_in(name, field) {
            Some(BuiltIn::Extreme(operator)) => {
                return self.built_in_value(name, field, operator, 2);
            }
            Some(BuiltIn::Abs) => return self.built_in_value(name, field, Operator::Distance, 1),
            Some(BuiltIn::Observe) => None,
            None => self.call(name, field),
        };
        self.set(Flag::Variation);
        self.set(Flag::Call);
        result.unwrap_or_else(|| {
            self.error(
                spot,
                format!("{} returns nothing", quoted(name)),
                "give it a type, as in `proc f(): bool`",
            );
            Type::Unknown
        })
    }

    fn built_in(&self, name: &str, field: &str) -> Option<BuiltIn> {
        BuiltIn::named(name).filter(|_| {
            !self.arguments(field).is_empty() && Callee::named(self.node, name) == Callee::Outside
        })
    }

    fn built_in_value(
        &mut self,
        name: &str,
        field: &'static str,
        operator: Operator,
        count: usize,
    ) -> Type {
        if !self.check_arguments(name, field, &[Type::Real; 2][..count]) {
            return Type::Unknown;
        }
        let list = self.node.field(field);
        let operand = |place: usize| match self.arguments(field).get(place) {
            Some(&of_type) => {
                Operand { of_type, exact: list.and_then(|list| list.exact_item(place)) }
            }
            None => Operand::zero(),
        };
        self.arithmetic(operator, operand(0), operand(1))
    }

    fn arguments(&self, field: &str) -> &'a [Type] {
        match self.node.field(field) {
            Some(callee) if field == "call" => &callee.extras().types,
            list => list.map_or(&[], Facts::types),
        }
    }

    /// The type of the result, if there is one.
    fn call(&mut self, name: &str, field: &'static str) -> Option<Type> {
        match Callee::named(self.node, name) {
            Callee::Procedure(heading) => self.procedure_call(name, field, &heading),
            Callee::Broken(_) => Some(Type::Unknown),
            Callee::Outside => {
                if !self.arguments(field).is_empty() {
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
                Some(Type::BOOLEAN)
            }
        }
    }

    fn procedure_call(
        &mut self,
        name: &str,
        field: &'static str,
        heading: &Heading,
    ) -> Option<Type> {
        let parameters: Vec<Type> = heading.parameters.iter().copied().map(Type::of).collect();
        self.check_arguments(name, field, &parameters);
        if parameters.contains(&Type::Real) {
            self.clear(Flag::RealTest);
        }
        if self.node.lookup(&heading.key, AssignsGlobals) {
            self.set(Flag::GlobalAssignment);
        }
        heading.result.map(Type::of)
    }

    /// Whether the arguments fit.
    fn check_arguments(&mut self, name: &str, field: &'static str, parameters: &[Type]) -> bool {
        let arguments = self.arguments(field);
        if arguments.len() != parameters.len() {
            let wanted = counted(parameters.len(), "argument");
            let message = format!("{} takes {wanted}, not {}", quoted(name), arguments.len());
            self.error(Spot::Head, message, "give one for each parameter, in order");
            return false;
        }
        let mut fit = true;
        for (place, (&found, &wanted)) in arguments.iter().zip(parameters).enumerate() {
            if found.clashes_with(wanted) {
                self.mismatch(Spot::Argument(field, place), wanted, found);
                fit = false;
            }
        }
        fit
    }
}
