//! One arm for each statement.

use sidecar_model::StepKind;
use sidecar_syntax::{Node, TextRange};

use super::{Breakable, Lowering, calls::Manner};
use crate::{
    construct::{Binding, Case, Construct, Jump, Literal, Naming},
    graph::{Escape, Instruction, Label, Resource, Test},
    slots::{Origin, Slot},
    syntax,
};

/// A longer `return` is shown by its keyword.
const MAX_SHOWN_BYTES: u32 = 80;

/// The labels and the first slot of a loop that is being lowered.
#[derive(Clone, Copy)]
struct Loop {
    head: Label,
    next_iteration: Label,
    end: Label,
    first: Slot,
}

impl<'t> Lowering<'_, 't> {
    pub(super) fn body(&mut self, body: Option<Node<'t>>) {
        self.scoped(|this| this.statements(body));
    }

    /// The statements of a body, in the scope that is open.
    fn statements(&mut self, body: Option<Node<'t>>) {
        let statements = self.syntax.statements(body);
        let constructs: Vec<_> = statements.iter().map(|&node| self.syntax.of(node)).collect();
        let outer_labels = self.labels.len();
        for construct in &constructs {
            let mut construct = construct.clone();
            while let Construct::Labeled { name, statement } = construct {
                let label = self.graph.label();
                self.labels.push((name, label));
                construct = statement.map_or(Construct::Inert, |inner| self.syntax.of(inner));
            }
        }
        for (node, construct) in statements.into_iter().zip(constructs) {
            self.statement(node, construct, None);
        }
        self.labels.truncate(outer_labels);
    }

    /// `name` is the label that it has.
    pub(super) fn statement(
        &mut self,
        node: Node<'t>,
        construct: Construct<'t>,
        name: Option<&'t str>,
    ) {
        match &construct {
            Construct::Sequence(_) => self.statements(Some(node)),
            Construct::Block(body) => self.body(*body),
            Construct::Function(function) => {
                if let (Naming::Local, Some(name)) = (function.naming, function.name) {
                    self.declare(name, None);
                    self.capture(node);
                } else {
                    self.closure(node);
                }
            }
            Construct::Assign { targets, values, binding, rest } => {
                self.assignment(targets, values, *binding, *rest);
            }
            Construct::Update { target, value } => {
                self.values(value.as_slice());
                let unknown = self.unknown();
                self.assign(*target, unknown, None, Binding::Existing);
            }
            Construct::If { setup, branches, otherwise } => self.scoped(|this| {
                this.statements(*setup);
                this.conditional(branches, *otherwise);
            }),
            Construct::Switch { setup, subject, cases } => self.scoped(|this| {
                this.statements(*setup);
                this.switch(*subject, cases, name);
            }),
            Construct::Select(cases) => self.select(cases, name),
            Construct::Loop { .. } | Construct::RepeatUntil { .. } | Construct::ForEach { .. } => {
                self.scoped(|this| this.repetition(node, &construct, name));
            }
            Construct::Labeled { name, statement } => {
                if let Some(label) = self.label_named(name) {
                    self.graph.place(label);
                }
                if let Some(inner) = *statement {
                    sidecar_syntax::recurse(|| {
                        self.statement(inner, self.syntax.of(inner), Some(name))
                    });
                }
            }
            Construct::Jump(jump, label) => self.jump_statement(node, *jump, *label),
            Construct::Return(values) => self.return_statement(node, values),
            Construct::Defer(call) => drop(self.call(*call, Manner::Deferred)),
            Construct::Spawn(call) => drop(self.call(*call, Manner::Spawned)),
            Construct::Call { .. } => drop(self.call(node, Manner::Statement)),
            Construct::Inert => {}
            _ => drop(self.value(node)),
        }
        self.created.clear();
        self.resolver().pass(&mut self.scope, node, &construct, &self.environment.summarise);
    }

    fn label_named(&self, name: &str) -> Option<Label> {
        self.labels.iter().rev().find(|(known, _)| *known == name).map(|&(_, label)| label)
    }

    fn assignment(
        &mut self,
        targets: &[Node<'t>],
        sources: &[Node<'t>],
        binding: Binding,
        rest: Literal,
    ) {
        let declares_one = binding != Binding::Existing && targets.len() == 1;
        let mut values = match sources {
            // A closure that a new local holds is known by its summary wherever that is called.
            &[only] if declares_one && matches!(self.syntax.of(only), Construct::Function(_)) => {
                self.capture(only);
                vec![self.literal(Literal::Other)]
            }
            _ => self.values_for(sources, Some(targets.len())),
        };
        if targets.len() > 1 && sources.len() > 1 {
            // All values are taken before any target changes.
            for value in &mut values {
                *value = self.temporary(*value);
            }
        }
        values.resize(targets.len(), self.literal(rest));
        let mut bound = Vec::new();
        for (position, (&target, value)) in targets.iter().zip(values).enumerate() {
            let source = sources.get(position).copied().filter(|_| sources.len() == targets.len());
            self.assign(target, value, source, binding);
            bound.push((value, target));
        }
        let target_of = |result: Slot| {
            bound.iter().find(|(value, _)| *value == result).map(|&(_, target)| target)
        };
        for mut event in std::mem::take(&mut self.created) {
            let (rule, result) = event.resource;
            // It is the variable that later tests read. An outcome that is dropped is a success.
            event.guard = event.guard.and_then(|(outcome, success)| {
                let variable = self.syntax.name(target_of(outcome)?)?;
                Some((self.variable(variable), success))
            });
            if let Some(name) = target_of(result).and_then(|target| self.name_of(target)) {
                self.emit_delayed(&event, Resource { rule, name });
            }
        }
    }

    /// `source` is the expression that gave `value`.
    fn assign(
        &mut self,
        target: Node<'t>,
        value: Slot,
        source: Option<Node<'t>>,
        binding: Binding,
    ) {
        match self.syntax.of(target) {
            Construct::Discard => {}
            Construct::ScopedName(name) => {
                self.emit(Instruction::Give(value));
                self.declare(name, None);
            }
            Construct::Name(name) => {
                let is_in_block =
                    self.locals[self.block_start..].iter().any(|local| local.name == name);
                if binding == Binding::New || binding == Binding::NewInScope && !is_in_block {
                    let alias = source.and_then(|source| self.alias_for(name, source));
                    self.declare(name, alias);
                }
                if self.local(name).is_none_or(|local| local.is_captured) {
                    self.keep(value, source);
                }
                let slot = self.variable(name);
                for (_, result, variable) in &mut self.bindings {
                    if *result == value {
                        *variable = Some(slot);
                    }
                }
                self.set(slot, value);
            }
            construct => {
                self.keep(value, source);
                let place = self.value(target);
                if let Construct::Field { name, .. } = construct {
                    let any_field = self.graph.slots.intern(Origin::AnyField(name.into()));
                    let unknown = self.unknown();
                    self.set(any_field, unknown);
                }
                if !self.graph.slots.is_constant(place) {
                    self.set(place, value);
                }
            }
        }
    }

    /// What a new local is another name for, if it is given a name that never changes.
    fn alias_for(&mut self, name: &str, source: Node<'t>) -> Option<Slot> {
        let has_names = self.environment.rules.iter().any(|(_, rule)| rule.has_named_resources());
        let is_name = matches!(
            self.syntax.bare(source).1,
            Construct::Name(_) | Construct::Field { .. } | Construct::Index { .. }
        );
        if !has_names || !is_name || self.is_ever_assigned(name) {
            return None;
        }
        let alias = self.name_of(source)?;
        let slots = &self.graph.slots;
        let can_change = |&part: &Slot| match slots.origin(part) {
            Origin::Variable(word, _) => self.is_ever_assigned(word),
            Origin::Free(word) | Origin::AnyField(word) => self.is_ever_assigned(word),
            _ => false,
        };
        let is_stable = !slots.get(alias).parts.iter().chain([&alias]).any(can_change);
        is_stable.then_some(alias)
    }

    /// Something that outlives this function gets `value`.
    pub(super) fn keep(&mut self, value: Slot, source: Option<Node<'t>>) {
        self.emit(Instruction::Give(value));
        if let Some(name) = source.and_then(|source| self.plain_name_of(source)) {
            self.emit(Instruction::Escape(name, Escape::Kept));
        }
    }

    fn conditional(
        &mut self,
        branches: &[(Node<'t>, Option<Node<'t>>)],
        otherwise: Option<Node<'t>>,
    ) {
        let end = self.graph.label();
        for &(condition, body) in branches {
            let next = self.graph.label();
            self.require(condition, next);
            self.body(body);
            self.jump(end);
            self.graph.place(next);
        }
        self.body(otherwise);
        self.graph.place(end);
    }

    /// Goes on if `condition` holds, and otherwise to `failure`. A trace shows which.
    fn require(&mut self, condition: Node<'t>, failure: Label) {
        self.require_by(condition.range(), failure, |this, then, otherwise| {
            this.condition(condition, then, otherwise);
        });
    }

    fn require_by(
        &mut self,
        place: TextRange,
        failure: Label,
        test: impl FnOnce(&mut Self, Label, Label),
    ) {
        let then = self.graph.label();
        let otherwise = self.graph.label();
        test(self, then, otherwise);
        self.graph.place(otherwise);
        self.show(StepKind::Branch, place, Some(false));
        self.jump(failure);
        self.graph.place(then);
        self.show(StepKind::Branch, place, Some(true));
    }

    fn switch(&mut self, subject: Option<Node<'t>>, cases: &[Case<'t>], name: Option<&'t str>) {
        let subject = subject.map(|subject| self.value(subject));
        let end = self.graph.label();
        let arms: Vec<Label> = cases.iter().map(|_| self.graph.label()).collect();
        for (case, &arm) in cases.iter().zip(&arms) {
            for &test in &case.tests {
                let next = self.graph.label();
                match subject {
                    Some(subject) => {
                        let candidate = self.value(test);
                        self.equality(subject, candidate, arm, next);
                    }
                    None => self.condition(test, arm, next),
                }
                self.graph.place(next);
            }
        }
        let default = cases.iter().position(|case| case.tests.is_empty());
        self.jump(default.map_or(end, |position| arms[position]));
        self.breakables.push(Breakable { name, end, next_iteration: None });
        let outer_next_case = self.next_case;
        for (position, case) in cases.iter().enumerate() {
            self.graph.place(arms[position]);
            self.show(StepKind::Branch, heading(case), None);
            self.next_case = arms.get(position + 1).copied();
            self.body(case.body);
            self.jump(end);
        }
        self.next_case = outer_next_case;
        self.breakables.pop();
        self.graph.place(end);
    }

    fn select(&mut self, cases: &[Case<'t>], name: Option<&'t str>) {
        let end = self.graph.label();
        self.breakables.push(Breakable { name, end, next_iteration: None });
        for case in cases {
            let arm = self.graph.label();
            let next = self.graph.label();
            self.branch(Test::Any, arm, next);
            self.graph.place(arm);
            self.show(StepKind::Branch, heading(case), None);
            self.scoped(|this| {
                for &test in &case.tests {
                    this.statements(Some(test));
                }
                this.statements(case.body);
            });
            self.jump(end);
            self.graph.place(next);
        }
        self.emit(Instruction::Stop);
        self.breakables.pop();
        self.graph.place(end);
    }

    fn repetition(&mut self, node: Node<'t>, construct: &Construct<'t>, name: Option<&'t str>) {
        if let Construct::ForEach { sources, .. } = construct {
            // The first is the iterator, and only a later one can be closed for us.
            for value in self.values(sources).into_iter().skip(1) {
                self.emit(Instruction::Give(value));
            }
        }
        let first = self.graph.slots.fresh(Origin::Temporary);
        if let Construct::Loop { setup, .. } = construct {
            self.statements(*setup);
        }
        let [head, next_iteration, end] = std::array::from_fn(|_| self.graph.label());
        let outer_iteration = self.graph.slots.iteration.replace(first);
        self.breakables.push(Breakable { name, end, next_iteration: Some(next_iteration) });
        self.graph.place(head);
        let unknown = self.unknown();
        self.set(first, unknown);
        self.iteration(node, construct, Loop { head, next_iteration, end, first });
        self.breakables.pop();
        self.graph.slots.iteration = outer_iteration;
        self.graph.place(end);
        // A closure that a loop makes is taken to be made, though the loop might make no iteration.
        let captured = self.locals.iter().filter(|local| local.is_captured);
        for slot in captured.map(|local| local.slot).collect::<Vec<_>>() {
            self.emit(Instruction::Give(slot));
        }
    }

    fn iteration(&mut self, node: Node<'t>, construct: &Construct<'t>, this_loop: Loop) {
        let Loop { head, next_iteration, end, first } = this_loop;
        let place = syntax::last_token(node);
        let end_iteration =
            Instruction::EndIteration { head: self.graph.target(head), first, place };
        match construct {
            Construct::Loop { condition, step, body, .. } => {
                if let Some(condition) = *condition {
                    self.require(condition, end);
                }
                self.body(*body);
                self.graph.place(next_iteration);
                self.emit(end_iteration);
                self.statements(*step);
            }
            Construct::ForEach { variables, binding, sources, body } => {
                let keyword = syntax::first_token(node);
                let header = sources.last().map_or(keyword, |last| keyword.cover(last.range()));
                self.require_by(header, end, |this, then, otherwise| {
                    this.branch(Test::Any, then, otherwise)
                });
                let unknown = self.unknown();
                for &variable in variables {
                    self.assign(variable, unknown, None, *binding);
                }
                for name in self.syntax.declared_inside(construct) {
                    self.resolver().hide(&mut self.scope, name);
                }
                self.body(*body);
                self.graph.place(next_iteration);
                self.emit(end_iteration);
            }
            Construct::RepeatUntil { body, condition } => {
                let again = self.graph.label();
                self.statements(*body);
                self.graph.place(next_iteration);
                self.require(*condition, again);
                self.jump(end);
                self.graph.place(again);
                self.emit(end_iteration);
            }
            _ => {}
        }
        self.jump(head);
    }

    fn jump_statement(&mut self, node: Node<'t>, jump: Jump, name: Option<&'t str>) {
        let mut candidates =
            self.breakables.iter().rev().filter(|outer| name.is_none() || outer.name == name);
        let target = match jump {
            Jump::Break => candidates.next().map(|outer| outer.end),
            Jump::Continue => candidates.find_map(|outer| outer.next_iteration),
            Jump::Goto => name.and_then(|name| self.label_named(name)),
            Jump::Fallthrough => self.next_case,
        };
        let Some(target) = target else {
            self.graph.obstacle = Some(match jump {
                Jump::Goto => "a `goto` in its function has no label",
                _ => "a jump in its function leads nowhere",
            });
            return;
        };
        self.show(StepKind::Jump, node.range(), None);
        self.jump(target);
    }

    fn return_statement(&mut self, node: Node<'t>, sources: &[Node<'t>]) {
        for (position, value) in self.values(sources).into_iter().enumerate() {
            self.keep(value, sources.get(position).copied());
        }
        if sources.is_empty() {
            for slot in self.named_results.clone() {
                self.emit(Instruction::Give(slot));
                self.emit(Instruction::Escape(slot, Escape::Kept));
            }
        }
        let outcome = match sources.last().map(|&last| self.syntax.of(last)) {
            Some(Construct::Literal(literal)) => Some(literal),
            _ => None,
        };
        let is_short = u32::from(node.range().len()) < MAX_SHOWN_BYTES;
        let place = if is_short { node.range() } else { syntax::first_token(node) };
        self.leave(place, outcome, sources.len());
    }
}

/// From its keyword to its last test.
fn heading(case: &Case<'_>) -> TextRange {
    let keyword = syntax::first_token(case.node);
    case.tests.last().map_or(keyword, |last| keyword.cover(last.range()))
}
