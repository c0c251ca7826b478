//! One arm for each expression.

use sidecar_syntax::{Node, recurse};
use smallvec::SmallVec;

use super::{Lowering, calls::Manner};
use crate::{
    construct::{Construct, Literal, Relation},
    graph::{Escape, Instruction, Label, Source, Test},
    language::Builtin,
    rules::Action,
    scope::Meaning,
    slots::{CALL, Origin, Slot},
    summary::Summary,
    syntax,
    values::Values,
};

/// A longer literal is not compared with others.
const MAX_LITERAL_BYTES: u32 = 120;
/// No longer expression names a resource. This bounds the recursion that names it.
const MAX_NAME_BYTES: u32 = 400;

impl<'t> Lowering<'_, 't> {
    /// Evaluates an expression, and gives the slot that holds its value.
    pub(super) fn value(&mut self, node: Node<'t>) -> Slot {
        recurse(|| self.evaluate(node))
    }

    fn evaluate(&mut self, node: Node<'t>) -> Slot {
        match self.syntax.of(node) {
            Construct::Name(name) => {
                if let Some(Meaning::Function(summary)) = self.scope.get(name).cloned() {
                    self.hand_over_releases(&summary);
                }
                self.variable(name)
            }
            Construct::Literal(literal) => self.constant(node, literal),
            Construct::Field { object, name } => self.field(object, name),
            Construct::Index { object, index } => {
                let object = self.value(object);
                let index = self.value(index);
                self.emit(Instruction::Give(index));
                self.graph.slots.intern(Origin::Index(object, index))
            }
            Construct::Call { .. } => self.first_result(node, Manner::Value),
            Construct::Same(inner) => self.value(inner),
            Construct::Address(inner) => {
                let slot = self.value(inner);
                if matches!(self.graph.slots.origin(slot), Origin::Variable(..)) {
                    self.graph.slots.forget_with(slot, self.any_call);
                }
                slot
            }
            Construct::Not(_) | Construct::Compare(..) => self.truth_of(node),
            Construct::And(left, right) => self.junction(left, right, true),
            Construct::Or(left, right) => self.junction(left, right, false),
            Construct::Arithmetic(left, operator, right) => {
                let operands = [self.value(left), self.value(right)];
                self.graph.slots.intern(Origin::Operation(operator, operands.into()))
            }
            Construct::Unary(operator, operand) => {
                let operands = SmallVec::from_slice(&[self.value(operand)]);
                self.graph.slots.intern(Origin::Operation(operator, operands))
            }
            Construct::Function(_) => {
                self.closure(node);
                self.literal(Literal::Other)
            }
            Construct::Record(fields) => {
                for (_, field) in fields {
                    let value = self.value(field);
                    self.keep(value, Some(field));
                }
                self.literal(Literal::Other)
            }
            Construct::Other => {
                for child in node.children() {
                    let value = self.value(child);
                    self.keep(value, Some(child));
                }
                self.unknown()
            }
            Construct::Inert | Construct::Discard | Construct::ScopedName(_) => self.unknown(),
            statement => {
                self.statement(node, statement, None);
                self.unknown()
            }
        }
    }

    pub(super) fn values(&mut self, nodes: &[Node<'t>]) -> Vec<Slot> {
        self.values_for(nodes, None)
    }

    /// Only a call that comes last gives all its results. `wanted` is the number of targets.
    pub(super) fn values_for(&mut self, nodes: &[Node<'t>], wanted: Option<usize>) -> Vec<Slot> {
        let Some((&last, others)) = nodes.split_last() else { return Vec::new() };
        let mut values: Vec<Slot> = others.iter().map(|&node| self.value(node)).collect();
        if matches!(self.syntax.of(last), Construct::Call { .. }) {
            values.extend(recurse(|| self.call(last, Manner::Value)));
            let count = wanted.unwrap_or(nodes.len()).max(values.len());
            values.resize(count, self.unknown());
        } else {
            values.push(self.value(last));
        }
        values
    }

    pub(super) fn first_result(&mut self, call: Node<'t>, manner: Manner) -> Slot {
        let first = recurse(|| self.call(call, manner)).first().copied();
        first.unwrap_or_else(|| self.unknown())
    }

    pub(super) fn variable(&mut self, name: &str) -> Slot {
        match self.local(name) {
            Some(local) => local.slot,
            None => self.graph.slots.intern(Origin::Free(name.into())),
        }
    }

    fn constant(&mut self, node: Node<'t>, literal: Literal) -> Slot {
        if literal != Literal::Other {
            return self.literal(literal);
        }
        if u32::from(node.range().len()) > MAX_LITERAL_BYTES {
            let other = self.literal(literal);
            return self.temporary(other);
        }
        let text = node.terminals().next().map_or("", |token| token.text());
        self.graph.slots.intern(Origin::Constant(Values::OTHER, text.into()))
    }

    fn field(&mut self, object_node: Node<'t>, name: &'t str) -> Slot {
        let object = self.value(object_node);
        let field = self.graph.slots.intern(Origin::Field(object, name.into()));
        let rules = self.environment.rules;
        // `unlock := store.mu.Unlock` is a closure that releases.
        for rule in rules.released_by(name) {
            if let Some(resource) = self.name_of(object_node) {
                self.emit(Instruction::Escape(resource, Escape::Releasable(rule)));
            }
        }
        let of_resource = match rules.builtin_method(name) {
            _ if rules.is_part(name) => Values::RESOURCE,
            Some(Builtin::Uses | Builtin::Chains | Builtin::Iterates) => Values::OTHER,
            _ => return field,
        };
        let part = self.graph.slots.fresh(Origin::Temporary);
        self.emit(Instruction::Set(part, Source::IfResource(object, of_resource)));
        part
    }

    /// The slot that names what `node` stands for. Nothing is evaluated.
    pub(super) fn name_of(&mut self, node: Node<'t>) -> Option<Slot> {
        if u32::from(node.range().len()) > MAX_NAME_BYTES {
            return None;
        }
        let (node, construct) = self.syntax.bare(node);
        let origin = match construct {
            Construct::Name(name) => return Some(self.name_of_variable(name)),
            Construct::Literal(literal) if u32::from(node.range().len()) <= MAX_LITERAL_BYTES => {
                return Some(self.constant(node, literal));
            }
            Construct::Field { object, name } => Origin::Field(self.name_of(object)?, name.into()),
            Construct::Index { object, index } => {
                Origin::Index(self.name_of(object)?, self.name_of(index)?)
            }
            Construct::Arithmetic(left, operator, right) => {
                Origin::Operation(operator, [self.name_of(left)?, self.name_of(right)?].into())
            }
            Construct::Call { callee, method, arguments } => {
                let mut callee = self.name_of(callee)?;
                if let Some(method) = method {
                    callee = self.graph.slots.intern(Origin::Field(callee, method.into()));
                }
                let mut operands = SmallVec::from_slice(&[callee]);
                for argument in arguments {
                    operands.push(self.name_of(argument)?);
                }
                Origin::Operation(CALL, operands)
            }
            _ => return None,
        };
        let slot = self.graph.slots.intern(origin);
        (!self.graph.slots.is_unknown(slot)).then_some(slot)
    }

    pub(super) fn name_of_variable(&mut self, name: &str) -> Slot {
        self.local(name).and_then(|local| local.alias).unwrap_or_else(|| self.variable(name))
    }

    /// The same, only for a variable or a chain of fields and indexes.
    pub(super) fn plain_name_of(&mut self, node: Node<'t>) -> Option<Slot> {
        match self.syntax.bare(node).1 {
            Construct::Name(_) | Construct::Field { .. } | Construct::Index { .. } => {
                self.name_of(node)
            }
            _ => None,
        }
    }

    /// A function is made, and goes where it cannot be followed.
    pub(super) fn closure(&mut self, function: Node<'t>) {
        self.capture(function);
        let summary = (self.environment.summarise)(function, &self.scope);
        self.hand_over_releases(&summary);
        // Its summary excuses it only because callers are checked, and these cannot be.
        let is_anonymous = matches!(self.syntax.of(function), Construct::Function(function) if function.name.is_none());
        let mut acquisitions =
            summary.effects.iter().filter(|effect| effect.action == Action::Acquire);
        if is_anonymous
            && let Some(rule) =
                acquisitions.find_map(|effect| self.environment.rules.find(&effect.rule))
        {
            let reason =
                "this closure returns while holding the resource, and its callers are not known";
            self.graph.unfollowed.push((rule, function, reason));
        }
    }

    pub(super) fn capture(&mut self, function: Node<'t>) {
        self.graph.has_closures = true;
        let usage = self.usage_of(function);
        for name in &usage.free {
            let Some(local) = self.locals.iter_mut().rev().find(|local| local.name == &**name)
            else {
                continue;
            };
            local.is_captured = true;
            let slot = local.slot;
            self.emit(Instruction::Give(slot));
            if usage.assigned_free.contains(name) {
                self.graph.slots.forget_with(slot, self.any_call);
            }
        }
    }

    fn hand_over_releases(&mut self, summary: &Summary) {
        for effect in &summary.effects {
            if let Some(resource) = self.resource_of(effect, None)
                && effect.action != Action::Acquire
            {
                self.emit(Instruction::Escape(resource.name, Escape::Releasable(resource.rule)));
            }
        }
    }

    /// A slot that holds whether `condition` does.
    fn truth_of(&mut self, condition: Node<'t>) -> Slot {
        let truth = self.graph.slots.fresh(Origin::Temporary);
        let [then, otherwise, end] = std::array::from_fn(|_| self.graph.label());
        self.condition(condition, then, otherwise);
        for (label, literal) in [(then, Literal::True), (otherwise, Literal::False)] {
            self.graph.place(label);
            let value = self.literal(literal);
            self.set(truth, value);
            self.jump(end);
        }
        self.graph.place(end);
        truth
    }

    fn junction(&mut self, left: Node<'t>, right: Node<'t>, is_and: bool) -> Slot {
        let result = self.graph.slots.fresh(Origin::Temporary);
        let left = self.value(left);
        let takes_right = if is_and { Values::TRUTHY } else { Values::ANY_NIL.or(Values::FALSE) };
        self.choose(
            Test::Is(left, takes_right),
            |this| {
                let right = this.value(right);
                this.set(result, right);
            },
            |this| {
                this.set(result, left);
                // Where `left` is unknown, this keeps what the test has just learnt of it.
                this.choose(
                    Test::Is(result, takes_right),
                    |this| this.emit(Instruction::Stop),
                    |_| {},
                );
            },
        );
        result
    }

    /// Evaluates `node`, and goes to `then` if it is true.
    pub(super) fn condition(&mut self, node: Node<'t>, then: Label, otherwise: Label) {
        recurse(|| match self.syntax.of(node) {
            Construct::Same(inner) => self.condition(inner, then, otherwise),
            Construct::Not(inner) => self.condition(inner, otherwise, then),
            Construct::And(left, right) => {
                let second = self.graph.label();
                self.condition(left, second, otherwise);
                self.graph.place(second);
                self.condition(right, then, otherwise);
            }
            Construct::Or(left, right) => {
                let second = self.graph.label();
                self.condition(left, then, second);
                self.graph.place(second);
                self.condition(right, then, otherwise);
            }
            Construct::Compare(left, relation, right) => match relation {
                Relation::Equal => self.test_equal(left, right, then, otherwise),
                Relation::NotEqual => self.test_equal(left, right, otherwise, then),
                Relation::Less => self.test_less(left, right, then, otherwise),
                Relation::GreaterOrEqual => self.test_less(left, right, otherwise, then),
                Relation::Greater => self.test_less(right, left, then, otherwise),
                Relation::LessOrEqual => self.test_less(right, left, otherwise, then),
            },
            _ => {
                let value = self.value(node);
                self.branch(Test::Is(value, Values::TRUTHY), then, otherwise);
            }
        });
    }

    fn test_less(&mut self, left: Node<'t>, right: Node<'t>, then: Label, otherwise: Label) {
        let operands = [self.value(left), self.value(right)];
        let fact = self.graph.slots.intern(Origin::Operation("<", operands.into()));
        self.branch(Test::Is(fact, Values::TRUTHY), then, otherwise);
    }

    fn test_equal(&mut self, left: Node<'t>, right: Node<'t>, then: Label, otherwise: Label) {
        for (question, answer) in [(left, right), (right, left)] {
            if let Some(call) = self.syntax.call(question)
                && let ([subject], Some(wanted)) = (&call.arguments[..], syntax::string(answer))
                && let (_, Some(Builtin::NamesType(of_resource))) = self.in_library(call.callee)
            {
                let subject = self.value(*subject);
                if wanted == "nil" {
                    return self.branch(Test::Is(subject, Values::ANY_NIL), then, otherwise);
                }
                let ordinary = self.graph.label();
                let for_resource = if wanted == of_resource { then } else { otherwise };
                self.branch(Test::Is(subject, Values::RESOURCE), for_resource, ordinary);
                self.graph.place(ordinary);
                let operands = [subject, self.value(answer)];
                let fact = self.graph.slots.intern(Origin::Operation(of_resource, operands.into()));
                return self.branch(Test::Is(fact, Values::TRUTHY), then, otherwise);
            }
        }
        let left = self.value(left);
        let right = self.value(right);
        self.equality(left, right, then, otherwise);
    }

    pub(super) fn equality(&mut self, left: Slot, right: Slot, then: Label, otherwise: Label) {
        for (subject, literal) in [(left, right), (right, left)] {
            let values = match self.graph.slots.default_values(literal) {
                Values::NIL => Values::ANY_NIL,
                values @ (Values::FALSE | Values::TRUE) => values,
                _ => continue,
            };
            return self.branch(Test::Is(subject, values), then, otherwise);
        }
        let operands = [left.min(right), left.max(right)];
        let fact = self.graph.slots.intern(Origin::Operation("==", operands.into()));
        self.branch(Test::Equal { left, right, fact }, then, otherwise);
    }
}
