//! Calls: their arguments, what the library says of them, and whose summary applies.

use std::sync::Arc;

use sidecar_syntax::Node;
use smallvec::SmallVec;

use super::Lowering;
use crate::{
    construct::{Construct, Literal},
    graph::{Escape, Instruction, Source, Test},
    language::Builtin,
    scope::Meaning,
    slots::{Origin, Slot},
    summary::Summary,
    syntax::{Call, Callee},
    values::Values,
};

/// Where a call stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Manner {
    /// Its results are dropped.
    Statement,
    Value,
    /// A method is called on its result.
    Object,
    Deferred,
    Spawned,
}

impl Manner {
    pub(super) fn uses_results(self) -> bool {
        matches!(self, Self::Value | Self::Object)
    }

    /// Whether the callee runs at another time than where the call stands.
    pub(super) fn runs_later(self) -> bool {
        matches!(self, Self::Deferred | Self::Spawned)
    }
}

/// A call whose object and arguments have been evaluated.
pub(super) struct Evaluated<'t> {
    pub(super) node: Node<'t>,
    pub(super) call: Call<'t>,
    pub(super) manner: Manner,
    /// The callee's dotted name in the library.
    pub(super) path: Option<String>,
    /// The object of a method, or else the callee.
    pub(super) object: Slot,
    pub(super) arguments: Vec<Slot>,
}

/// A summary that may be the callee's.
pub(super) struct Candidate {
    pub(super) summary: Arc<Summary>,
    /// Otherwise it only has the callee's name, since the type of the object is not known.
    pub(super) is_certain: bool,
}

impl<'t> Lowering<'_, 't> {
    /// Those of its results that are known.
    pub(super) fn call(&mut self, node: Node<'t>, manner: Manner) -> Vec<Slot> {
        let Some(mut call) = self.syntax.call(node) else { return vec![self.value(node)] };
        let mut results = Vec::new();
        let (mut path, mut builtin) = self.in_library(call.callee);
        if let (Some(Builtin::Protects), Some(&first)) = (builtin, call.arguments.first()) {
            let protected = self.syntax.callee(first);
            // Only a function of the library is called in its place. Any other may raise.
            if let (Some(protected_path), None) = self.in_library(protected) {
                let arguments = call.arguments.split_off(1);
                call = Call { callee: protected, has_method_notation: false, arguments };
                path = Some(protected_path);
                builtin = None;
                results.push(self.literal(Literal::True));
            }
        }
        let object = self.callee(call.callee);
        let arguments = match (builtin, &call.arguments[..]) {
            (Some(Builtin::Asserts), [first, rest @ ..]) if manner == Manner::Object => {
                [vec![self.object(*first)], self.values(rest)].concat()
            }
            _ => self.values(&call.arguments),
        };
        let evaluated = Evaluated { node, call, manner, path, object, arguments };
        results.extend(match (self.watched_call(&evaluated), builtin) {
            (Some(results), _) => results,
            (None, Some(builtin)) => self.builtin_call(&evaluated, builtin),
            (None, None) => self.other_call(&evaluated),
        });
        results
    }

    /// The callee's dotted name in the library, and what the library says that it does.
    pub(super) fn in_library(&self, callee: Callee<'t>) -> (Option<String>, Option<Builtin>) {
        let path = self.resolver().path_of_callee(&self.scope, callee);
        let builtin = self.resolver().builtin(callee, path.as_deref());
        (path, builtin)
    }

    fn callee(&mut self, callee: Callee<'t>) -> Slot {
        match callee {
            Callee::Name(name, _) => self.variable(name),
            Callee::Method { object, .. } => self.object(object),
            Callee::Other(function)
                if matches!(self.syntax.of(function), Construct::Function(_)) =>
            {
                self.capture(function);
                self.unknown()
            }
            Callee::Other(other) => self.value(other),
        }
    }

    fn object(&mut self, node: Node<'t>) -> Slot {
        match self.syntax.bare(node) {
            (call, Construct::Call { .. }) => self.first_result(call, Manner::Object),
            _ => self.value(node),
        }
    }

    fn builtin_call(&mut self, call: &Evaluated<'t>, builtin: Builtin) -> Vec<Slot> {
        let first = call.arguments.first().copied();

        match (builtin, first) {
            (Builtin::Raises, _) if !call.manner.runs_later() => self.emit(Instruction::Stop),
            (Builtin::Asserts, Some(first)) => {
                self.choose(
                    Test::Is(first, Values::TRUTHY),
                    |_| {},
                    |this| this.emit(Instruction::Stop),
                );
                return call.arguments.clone();
            }
            (Builtin::Pure, _) => {
                let name = call.call.callee.name().unwrap_or_default();
                let operation = Origin::Operation(name, SmallVec::from_slice(&call.arguments));
                return vec![self.graph.slots.intern(operation)];
            }
            (Builtin::Stores, _) => {
                for (position, &value) in call.arguments.iter().enumerate() {
                    self.keep(value, call.call.arguments.get(position).copied());
                }
            }
            (Builtin::TestsError, Some(error)) => {
                let unknown = self.unknown();
                let answer = self.temporary(unknown);
                let no = self.literal(Literal::False);
                self.choose(Test::Is(error, Values::ANY_NIL), |this| this.set(answer, no), |_| {});
                return vec![answer];
            }
            (Builtin::NamesType(_), Some(subject)) => {
                let name = self.graph.slots.fresh(Origin::Temporary);
                self.emit(Instruction::Set(name, Source::IfResource(subject, Values::OTHER)));
                return vec![name];
            }
            (Builtin::Uses, _) => self.pass_arguments(call, &[]),
            (Builtin::Chains | Builtin::Iterates, _) => {
                self.pass_arguments(call, &[]);
                if builtin == Builtin::Iterates || call.manner == Manner::Object {
                    return vec![call.object];
                }
            }
            (Builtin::Protects | Builtin::Imports, _) => return self.other_call(call),
            _ => {}
        }
        Vec::new()
    }

    fn other_call(&mut self, call: &Evaluated<'t>) -> Vec<Slot> {
        let candidates = self.candidates(call.call.callee);
        let certain = match &candidates[..] {
            [only] if only.is_certain => Some(Arc::clone(&only.summary)),
            _ => None,
        };
        let has_effects = candidates.iter().any(|candidate| candidate.summary.has_effects());
        let borrowed = certain.as_ref().map_or(&[][..], |summary| &summary.borrowed);
        if has_effects {
            // The summary says what becomes of the arguments' names.
            for &value in &call.arguments {
                self.emit(Instruction::Give(value));
            }
        } else {
            self.pass_arguments(call, borrowed);
        }
        let results = self.summarised_call(call, &candidates);
        if candidates.iter().any(|candidate| candidate.summary.is_unreadable) {
            self.emit(Instruction::Unreadable);
        }
        if !call.manner.runs_later() {
            if certain.is_some_and(|summary| summary.raises) {
                self.emit(Instruction::Stop);
            }
            let unknown = self.unknown();
            self.set(self.any_call, unknown);
        }
        results
    }

    /// Gives unknown code each argument whose position is not `borrowed`.
    pub(super) fn pass_arguments(&mut self, call: &Evaluated<'t>, borrowed: &[usize]) {
        let is_spawned = call.manner == Manner::Spawned;
        for (position, &value) in call.arguments.iter().enumerate() {
            if borrowed.contains(&position) {
                continue;
            }
            self.emit(Instruction::Give(value));
            if call.manner.uses_results() {
                self.emit(Instruction::Consult(value));
            }
            if let Some(name) =
                call.call.arguments.get(position).and_then(|&node| self.plain_name_of(node))
            {
                self.emit(Instruction::Escape(
                    name,
                    if is_spawned { Escape::Kept } else { Escape::Passed },
                ));
            }
        }
    }

    fn candidates(&self, callee: Callee<'t>) -> Vec<Candidate> {
        let certain = |summary: Arc<Summary>| vec![Candidate { summary, is_certain: true }];
        let (name, owner) = match callee {
            Callee::Name(name, _) => match self.scope.get(name) {
                Some(Meaning::Function(summary)) => return certain(Arc::clone(summary)),
                _ if self.local(name).is_some() => return Vec::new(),
                _ => (name, None),
            },
            Callee::Method { object, name } => {
                let variable = self.syntax.name(self.syntax.bare(object).0);
                let owner = variable.and_then(|name| self.local(name)?.type_name).or(variable);
                (name, Some(owner.unwrap_or_default()))
            }
            Callee::Other(function) => {
                return match self.syntax.of(function) {
                    Construct::Function(_) => {
                        certain((self.environment.summarise)(function, &self.scope))
                    }
                    _ => Vec::new(),
                };
            }
        };
        let namesakes = self.environment.summaries.named(name).iter();
        let alike = namesakes.filter(|declared| declared.owner.is_some() == owner.is_some());
        let mut candidates: Vec<Candidate> = alike
            .map(|declared| Candidate {
                summary: Arc::clone(&declared.summary),
                is_certain: declared.owner.as_deref() == owner,
            })
            .collect();
        if candidates.iter().any(|candidate| candidate.is_certain) {
            candidates.retain(|candidate| candidate.is_certain);
        }
        candidates
    }
}
