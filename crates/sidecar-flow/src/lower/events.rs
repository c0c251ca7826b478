//! What a call does to resources, by the rules' patterns or by its callee's summary.

use sidecar_syntax::Node;

use super::{
    Delayed, Lowering,
    calls::{Candidate, Evaluated, Manner},
};
use crate::{
    construct::Literal,
    graph::{Escape, Instruction, Point, Resource, Test},
    pattern::{Match, Role},
    rules::{Action, Label, RuleId, RuleKind},
    slots::{Origin, Slot},
    summary::{Condition, Effect, Path},
    syntax::{Call, Callee},
    values::Values,
};

/// The one resource of a rule whose patterns have no `$X`.
const THE_RESOURCE: &str = "it";
const NAMELESS: &str = "what it acts on is not a variable, or a chain of fields and indexes";
const KEPT_BY_THREAD: &str = "what it starts ends while holding the resource";

impl<'t> Lowering<'_, 't> {
    /// The call's known results, or `None` if no pattern matches it.
    pub(super) fn watched_call(&mut self, call: &Evaluated<'t>) -> Option<Vec<Slot>> {
        let rules = self.environment.rules;
        let written = call.call.callee.name();
        let resolved = call.path.as_deref().and_then(|path| path.rsplit('.').next());
        let names = [written, resolved.filter(|_| resolved != written), Some("")];
        let mut results: Option<Vec<Slot>> = None;
        let mut matched_rules: Vec<RuleId> = Vec::new();
        for (rule, label) in names.into_iter().flatten().flat_map(|name| rules.calling(name)) {
            let knows_callee = label.path.is_some() && label.path == call.path;
            let is_hidden = label.path.is_some() && !knows_callee && rules.get(rule).is_built_in;
            if is_hidden || matched_rules.contains(&rule) {
                continue;
            }
            let Some(found) = label.pattern.matches(&call.call, knows_callee, self.syntax) else {
                continue;
            };
            matched_rules.push(rule);
            if label.action == Action::Release && rules.get(rule).has_value_resources() {
                self.release_value(call, &found);
            }
            // A value's release, such as `$X()`, says nothing else about the call.
            if label.action != Action::Release || rules.get(rule).has_named_resources() {
                let results = results.get_or_insert_default();
                self.watched_event(call, rule, label, &found, results);
            }
        }
        if results.is_some() {
            for &argument in &call.arguments {
                self.emit(Instruction::Give(argument));
            }
        }
        results
    }

    fn release_value(&mut self, call: &Evaluated<'t>, found: &Match<'t>) {
        let is_argument = |resource: Node<'t>| {
            call.call
                .arguments
                .iter()
                .any(|argument| argument.range().contains_range(resource.range()))
        };
        // A field on the way to the method stands for the resource, so the object does too.
        if found.resource.is_some_and(is_argument) {
            for &argument in &call.arguments {
                self.emit(Instruction::Give(argument));
            }
        } else {
            self.emit(Instruction::Give(call.object));
        }
    }

    fn watched_event(
        &mut self,
        call: &Evaluated<'t>,
        rule: RuleId,
        label: &Label,
        found: &Match<'t>,
        results: &mut Vec<Slot>,
    ) {
        let roles = &label.pattern.results;
        self.provide_results(results, roles.len());
        let results: Vec<(Slot, Role)> =
            results.iter().copied().zip(roles.iter().copied()).collect();
        let created =
            results.iter().find(|(_, role)| *role == Role::Resource).map(|&(slot, _)| slot);
        let guard = results.iter().find_map(|&(slot, role)| Some((slot, success_of(role)?)));
        let definition = self.environment.rules.get(rule);
        match created {
            Some(result) if definition.kind == RuleKind::Pair => {
                let has_telltales = !self.syntax.0.telltale_fields(&definition.name).is_empty();
                if definition.is_built_in && has_telltales && label.pattern.is_on_anything() {
                    self.bindings.push((rule, result, None));
                }
                self.emit(Instruction::Open { rule, call: call.node, results });
            }
            Some(result) => {
                let action = label.action.clone();
                self.created.push(Delayed {
                    guard,
                    resource: (rule, result),
                    action,
                    call: call.node,
                });
            }
            None => {
                let name = match found.resource {
                    Some(resource) => self.name_of(resource),
                    None => Some(self.graph.slots.intern(Origin::Free(THE_RESOURCE.into()))),
                };
                match name {
                    Some(name) => {
                        // A result that is dropped is taken to say that the call took effect.
                        let guard = guard.filter(|_| call.manner.uses_results());
                        self.event(call, Resource { rule, name }, &label.action, guard);
                    }
                    None if label.action != Action::Release => {
                        self.graph.unfollowed.push((rule, call.node, NAMELESS))
                    }
                    None => {}
                }
            }
        }
    }

    fn provide_results(&mut self, results: &mut Vec<Slot>, count: usize) {
        let unknown = self.unknown();
        while results.len() < count {
            results.push(self.temporary(unknown));
        }
    }

    /// An event that happens only where the slot of `guard` holds one of its values.
    fn event(
        &mut self,
        call: &Evaluated<'t>,
        resource: Resource,
        action: &Action,
        guard: Option<(Slot, Values)>,
    ) {
        let action = action.clone();
        if call.manner == Manner::Deferred && matches!(action, Action::Move(_)) {
            // The flag is false until this point is passed, and true from then on.
            let flag = self.graph.slots.fresh(Origin::Flag);
            let yes = self.literal(Literal::True);
            self.set(flag, yes);
            let guard = Some((flag, Values::TRUE));
            return self.deferred.push(Delayed { guard, resource, action, call: call.node });
        }
        let event = Instruction::Event { resource, action, call: call.node };
        match guard {
            Some((slot, success)) => {
                self.choose(Test::Is(slot, success), |this| this.emit(event), |_| {})
            }
            None => self.emit(event),
        }
    }

    /// Applies what the callee does to this function's resources, and gives its known results.
    pub(super) fn summarised_call(
        &mut self,
        call: &Evaluated<'t>,
        candidates: &[Candidate],
    ) -> Vec<Slot> {
        let mut results = Vec::new();
        let mut applied: Vec<Resource> = Vec::new();
        for candidate in candidates {
            for effect in &candidate.summary.effects {
                let Some(resource) = self.resource_of(effect, Some(&call.call)) else { continue };
                if applied.contains(&resource) {
                    continue;
                }
                applied.push(resource);
                let start = self.graph.here();

                // What a guard says when the call is made need not hold when it runs.
                let is_decided_now = match &effect.condition {
                    Condition::Always => effect.action != Action::MaybeRelease,
                    Condition::Guard(Path::Free(name), _) => !self.is_ever_assigned(name),
                    other => matches!(other, Condition::Guard(Path::Parameter(_), _)),
                };
                match effect.action {
                    Action::Release | Action::MaybeRelease
                        if call.manner.runs_later() && !is_decided_now =>
                    {
                        self.emit(Instruction::Escape(
                            resource.name,
                            Escape::Releasable(resource.rule),
                        ));
                    }
                    Action::Acquire if call.manner == Manner::Spawned && candidate.is_certain => {
                        self.graph.unfollowed.push((resource.rule, call.node, KEPT_BY_THREAD));
                    }
                    Action::Acquire | Action::Move(_) if call.manner == Manner::Spawned => {}
                    _ => {
                        self.conditional_event(call, resource, effect, &mut results);
                    }
                }
                if !candidate.is_certain && !self.is_named_for_release(call, resource.rule) {
                    self.graph.guessed.extend((start.0..self.graph.here().0).map(Point));
                }
            }
        }
        results
    }

    /// A method such as `unlockAll` is the one that it seems to be, whatever its object's type.
    fn is_named_for_release(&self, call: &Evaluated<'t>, rule: RuleId) -> bool {
        let name = call.call.callee.name().unwrap_or_default().to_lowercase();
        let labels = self.environment.rules.get(rule).labels.iter();
        let mut releases = labels
            .filter(|label| label.action == Action::Release)
            .filter_map(|label| label.pattern.name());
        releases.any(|release| name.contains(&release.to_lowercase()))
    }

    fn conditional_event(
        &mut self,
        call: &Evaluated<'t>,
        resource: Resource,
        effect: &Effect,
        results: &mut Vec<Slot>,
    ) {
        let guard = match &effect.condition {
            Condition::Always => None,
            Condition::Result { count, values } => {
                self.provide_results(results, *count);
                Some((results[count - 1], *values))
            }
            Condition::Guard(path, values) => {
                let slot = self.instantiate(path, Some(&call.call));
                Some((slot.unwrap_or_else(|| self.unknown()), *values))
            }
        };
        let is_known = match guard {
            Some((slot, _)) if matches!(effect.condition, Condition::Guard(..)) => {
                !self.graph.slots.is_unknown(slot)
            }
            Some(_) => call.manner.uses_results(),
            None => true,
        };
        match effect.action {
            _ if is_known => self.event(call, resource, &effect.action, guard),
            Action::Acquire => self.event(call, resource, &Action::Acquire, None),
            _ => self.event(call, resource, &Action::MaybeRelease, None),
        }
    }

    /// What `effect` acts on here. Without a `call`, it can only be a variable that is captured.
    pub(super) fn resource_of(
        &mut self,
        effect: &Effect,
        call: Option<&Call<'t>>,
    ) -> Option<Resource> {
        let rule = self.environment.rules.find(&effect.rule)?;
        Some(Resource { rule, name: self.instantiate(&effect.path, call)? })
    }

    fn instantiate(&mut self, path: &Path, call: Option<&Call<'t>>) -> Option<Slot> {
        let origin = match path {
            Path::Receiver => {
                let Callee::Method { object, .. } = call?.callee else { return None };
                return self.name_of(object);
            }
            Path::Parameter(position) => return self.name_of(*call?.arguments.get(*position)?),
            Path::Free(name) => return Some(self.name_of_variable(name)),
            Path::Constant(text) => Origin::Constant(Values::OTHER, text.clone()),
            Path::Field(object, name) => {
                Origin::Field(self.instantiate(object, call)?, name.clone())
            }
            Path::Index(object, index) => {
                Origin::Index(self.instantiate(object, call)?, self.instantiate(index, call)?)
            }
        };
        let slot = self.graph.slots.intern(origin);
        (!self.graph.slots.is_unknown(slot)).then_some(slot)
    }
}

/// What a result holds if its call took effect, where it tells.
fn success_of(role: Role) -> Option<Values> {
    match role {
        Role::Error => Some(Values::ANY_NIL),
        Role::Success => Some(Values::TRUTHY),
        Role::Resource | Role::Ignored => None,
    }
}
