//! Lowers one function to a [`Graph`].
//!
//! Every condition becomes branches on slots, and every call the events that the rules or the
//! callee's summary give it. A function inside this one is not lowered with it: it is checked by
//! itself, and here only what it captures and its summary count.

mod calls;
mod events;
mod expressions;
mod statements;

use std::{cell::OnceCell, sync::Arc};

use sidecar_attributes::Queries;
use sidecar_model::StepKind;
use sidecar_syntax::{Node, TextRange};

use crate::{
    construct::{Construct, Literal},
    graph::{Graph, Instruction, Label, Resource, Source, Test},
    outline::{Phrase, Usage, UsageOf},
    rules::{Action, RuleId, Rules},
    scope::{Resolver, Scope},
    slots::{Origin, Slot},
    summary::{Path, Summaries, Summary},
    syntax::{self, Syntax},
    values::Values,
};

/// What a function is lowered among.
#[derive(Clone, Copy)]
pub(crate) struct Environment<'a> {
    pub(crate) syntax: Syntax,
    pub(crate) rules: &'a Rules,
    pub(crate) summaries: &'a Summaries,
    pub(crate) queries: Queries<'a>,
    /// The summary of a function inside this one.
    pub(crate) summarise: &'a dyn Fn(Node<'_>, &Scope) -> Arc<Summary>,
}

/// The graph of a function, or of the code outside all functions if `node` is none.
pub(crate) fn lower<'t>(node: Node<'t>, scope: Scope, environment: Environment<'_>) -> Graph<'t> {
    let mut graph = Graph::default();
    let any_call = graph.slots.fresh(Origin::Temporary);
    let mut lowering = Lowering {
        environment,
        syntax: environment.syntax,
        node,
        usage: OnceCell::new(),
        graph,
        scope,
        locals: Vec::new(),
        block_start: 0,
        named_results: Vec::new(),
        any_call,
        breakables: Vec::new(),
        labels: Vec::new(),
        next_case: None,
        deferred: Vec::new(),
        created: Vec::new(),
        bindings: Vec::new(),
    };
    let body = lowering.enter();
    lowering.body(body);
    lowering.leave(syntax::last_token(node), None, 0);
    lowering.drop_doubtful_sites();
    lowering.graph
}

struct Local<'t> {
    name: &'t str,
    slot: Slot,
    /// What it is another name for, if neither is ever assigned again.
    alias: Option<Slot>,
    type_name: Option<&'t str>,
    /// A closure has it, so what it is given is no longer this function's alone.
    is_captured: bool,
}

/// A statement that `break` can leave.
struct Breakable<'t> {
    name: Option<&'t str>,
    end: Label,
    /// Only a loop has one.
    next_iteration: Option<Label>,
}

/// An event that is made later than the call that it belongs to, if `guard` holds then.
struct Delayed<'t, R> {
    guard: Option<(Slot, Values)>,
    resource: R,
    action: Action,
    call: Node<'t>,
}

struct Lowering<'a, 't> {
    environment: Environment<'a>,
    syntax: Syntax,
    node: Node<'t>,
    /// `None` inside for the code outside all functions, which is too long to read twice.
    usage: OnceCell<Option<Arc<Usage>>>,
    graph: Graph<'t>,
    scope: Scope,
    locals: Vec<Local<'t>>,
    /// Where in `locals` those of the innermost block start.
    block_start: usize,
    named_results: Vec<Slot>,
    /// Assigned by each call of unknown code, which forgets the variables that such code can
    /// change.
    any_call: Slot,
    breakables: Vec<Breakable<'t>>,
    labels: Vec<(&'t str, Label)>,
    next_case: Option<Label>,
    /// The deferred events of automata. A pair needs none, since only its count matters.
    deferred: Vec<Delayed<'t, Resource>>,
    /// Events of automata on the result of a call, which wait for the name that it is given.
    created: Vec<Delayed<'t, (RuleId, Slot)>>,
    /// For each result of a site that may not be one, its rule and the variable that it went to.
    bindings: Vec<(RuleId, Slot, Option<Slot>)>,
}

impl<'a, 't> Lowering<'a, 't> {
    /// Declares the function's parameters, and gives its body.
    fn enter(&mut self) -> Option<Node<'t>> {
        let Construct::Function(function) = self.syntax.of(self.node) else {
            return Some(self.node);
        };
        for name in function.declared() {
            self.resolver().hide(&mut self.scope, name);
        }
        if let Some(receiver) = function.receiver {
            self.declare_parameter(receiver, function.owner, Path::Receiver);
        }
        for (position, parameter) in function.parameters.iter().enumerate() {
            self.declare_parameter(parameter.name, parameter.type_name, Path::Parameter(position));
        }
        for name in function.results {
            let slot = self.declare(name, None);
            self.named_results.push(slot);
        }
        function.body
    }

    fn declare_parameter(&mut self, name: &'t str, type_name: Option<&'t str>, path: Path) {
        let slot = self.graph.slots.fresh(Origin::Variable(name, Some(path)));
        self.locals.push(Local { name, slot, alias: None, type_name, is_captured: false });
    }

    fn declare(&mut self, name: &'t str, alias: Option<Slot>) -> Slot {
        let slot = self.graph.slots.fresh(Origin::Variable(name, None));
        self.locals.push(Local { name, slot, alias, type_name: None, is_captured: false });
        slot
    }

    fn local(&self, name: &str) -> Option<&Local<'t>> {
        self.locals.iter().rev().find(|local| local.name == name)
    }

    fn resolver(&self) -> Resolver<'a> {
        Resolver { syntax: self.syntax, rules: self.environment.rules }
    }

    fn usage_of(&self, function: Node<'_>) -> Arc<Usage> {
        self.environment.queries.ask(UsageOf(Phrase::new(function, self.syntax)))
    }

    /// Whether a variable or a field of this name may be assigned after its declaration.
    fn is_ever_assigned(&self, word: &str) -> bool {
        let usage = self.usage.get_or_init(|| {
            let is_function = matches!(self.syntax.of(self.node), Construct::Function(_));
            is_function.then(|| self.usage_of(self.node))
        });
        usage.as_ref().is_none_or(|usage| usage.assigned.contains(word))
    }

    /// Does `work` in a block of its own, whose locals end with it.
    fn scoped(&mut self, work: impl FnOnce(&mut Self)) {
        let scope = self.scope.clone();
        let outer_start = std::mem::replace(&mut self.block_start, self.locals.len());
        sidecar_syntax::recurse(|| work(self));
        self.locals.truncate(self.block_start);
        self.block_start = outer_start;
        self.scope = scope;
    }

    fn emit(&mut self, instruction: Instruction<'t>) {
        self.graph.emit(instruction);
    }

    fn set(&mut self, slot: Slot, value: Slot) {
        self.emit(Instruction::Set(slot, Source::Copy(value)));
    }

    fn unknown(&mut self) -> Slot {
        self.graph.slots.constant(Values::UNKNOWN)
    }

    fn literal(&mut self, literal: Literal) -> Slot {
        self.graph.slots.constant(Values::of(literal))
    }

    /// A new slot that holds what `value` holds now.
    fn temporary(&mut self, value: Slot) -> Slot {
        let slot = self.graph.slots.fresh(Origin::Temporary);
        self.set(slot, value);
        slot
    }

    fn jump(&mut self, label: Label) {
        self.emit(Instruction::Jump(label));
    }

    fn branch(&mut self, test: Test, then: Label, otherwise: Label) {
        self.emit(Instruction::Branch { test, then, otherwise });
    }

    /// Does `then` where `test` holds, and `otherwise` where it does not.
    fn choose(
        &mut self,
        test: Test,
        then: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        let [on_true, on_false, end] = std::array::from_fn(|_| self.graph.label());
        self.branch(test, on_true, on_false);
        self.graph.place(on_true);
        then(self);
        self.jump(end);
        self.graph.place(on_false);
        otherwise(self);
        self.graph.place(end);
    }

    fn show(&mut self, kind: StepKind, place: TextRange, value: Option<bool>) {
        self.emit(Instruction::Show { kind, place, value });
    }

    /// Makes the deferred calls so far, last first, and returns.
    fn leave(&mut self, place: TextRange, outcome: Option<Literal>, results: usize) {
        let deferred = std::mem::take(&mut self.deferred);
        for event in deferred.iter().rev() {
            self.emit_delayed(event, event.resource);
        }
        self.deferred = deferred;
        self.emit(Instruction::Exit { place, outcome, results });
    }

    fn emit_delayed<R>(&mut self, event: &Delayed<'t, R>, resource: Resource) {
        let instruction =
            Instruction::Event { resource, action: event.action.clone(), call: event.call };
        match event.guard {
            Some((slot, values)) => {
                self.choose(Test::Is(slot, values), |this| this.emit(instruction), |_| {})
            }
            None => self.emit(instruction),
        }
    }

    /// A call on `$_` is no site after all if none of its rule's telltale fields is read from it.
    fn drop_doubtful_sites(&mut self) {
        for (rule, result, variable) in std::mem::take(&mut self.bindings) {
            let fields = self.syntax.0.telltale_fields(&self.environment.rules.get(rule).name);
            let is_read = |field: &&str| {
                let origin = variable.map(|variable| Origin::Field(variable, (*field).into()));
                origin.is_some_and(|origin| self.graph.slots.find(&origin).is_some())
            };
            if fields.iter().any(is_read) {
                continue;
            }
            for instruction in &mut self.graph.instructions {
                if let Instruction::Open { results, .. } = instruction {
                    results.retain(|&(slot, _)| slot != result);
                }
            }
        }
    }
}
