//! Which fields can still be read when each state of a scope is entered.
//!
//! This is liveness analysis, backward to the least fixpoint. A Choice, a Wait, a timeout or a Map
//! reads a field's value, and any path asks whether its field exists. A field that is live after a transition makes its source live before it. The
//! fields of a state are capped, so the fixpoint takes time that is linear in the transitions.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use rustc_hash::FxHashMap;
use sidecar_model::Real;

use crate::{
    Name,
    data::{Condition, Effect, Expr, Field, Step, Test},
    definition::{Kind, Map, State},
};

/// Past so many at one state, further fields are not followed.
const MAX_FIELDS: usize = 128;
/// The same for fields that are only asked whether they exist.
const MAX_PROBES: usize = 256;
const MAX_TESTS_OF_A_FIELD: usize = 4;

/// Fields, each with some of the tests that await it.
pub(crate) type Wanted = BTreeMap<Field, Vec<Test>>;

#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct LiveFields {
    before: Vec<Arc<Wanted>>,
    at_start: Arc<Wanted>,
    /// That of the largest number that a wanted field is given or compared with.
    pub(super) magnitude: Real,
    /// Some field was left out.
    pub(crate) is_partial: bool,
}

impl LiveFields {
    pub(super) fn before(&self, state: usize) -> &Wanted {
        &self.before[state]
    }

    pub(crate) fn at_start(&self) -> &Wanted {
        &self.at_start
    }

    pub(crate) fn wants(&self, field: &Field) -> bool {
        self.at_start.contains_key(field)
    }

    pub(crate) fn wants_any(&self) -> bool {
        !self.at_start.is_empty()
    }

    /// The part that matters outside the scope.
    pub(crate) fn of_entry(&self) -> Self {
        Self { before: Vec::new(), at_start: Arc::clone(&self.at_start), ..*self }
    }

    /// Tells whether that is news.
    fn want(&mut self, state: usize, expr: &Expr, tests: &[Test]) -> bool {
        let mut is_new = false;
        for term in expr.terms() {
            match term {
                Expr::Literal(datum) => self.note(datum.number()),
                Expr::Read(field) if !matches!(field[0], Step::Computed(_)) => {
                    let wanted = &mut self.before[state];
                    let tests = if expr.is_arithmetic() { &[] } else { tests };
                    let is_welcome = |known: &[Test], test: &Test| {
                        known.len() < MAX_TESTS_OF_A_FIELD && !known.contains(test)
                    };
                    match wanted.get(field) {
                        Some(known) if !tests.iter().any(|test| is_welcome(known, test)) => {}
                        None if is_full(wanted, field) => self.is_partial = true,
                        _ => {
                            let known = Arc::make_mut(wanted).entry(field.clone()).or_default();
                            for test in tests {
                                if is_welcome(known, test) {
                                    known.push(test.clone());
                                }
                            }
                            is_new = true;
                        }
                    }
                }
                _ => {}
            }
        }
        is_new
    }

    fn want_through(&mut self, state: usize, effect: &Effect, after: &Wanted) -> bool {
        after.iter().fold(false, |is_new, (field, tests)| {
            self.want(state, &effect.source(field), tests) | is_new
        })
    }

    fn note(&mut self, number: Option<f64>) {
        self.magnitude = self.magnitude.max(Real(number.unwrap_or(0.0).abs()));
    }
}

fn is_full(wanted: &Wanted, field: &Field) -> bool {
    let is_probe = |field: &Field| matches!(field.last(), Some(Step::Probe(_)));
    if is_probe(field) {
        wanted.len() >= MAX_PROBES
    } else {
        wanted.len() >= MAX_FIELDS
            && wanted.keys().filter(|other| !is_probe(other)).count() >= MAX_FIELDS
    }
}

/// A scope's states by number, with what they need.
pub(crate) struct ScopeGraph<'a> {
    pub(super) states: Vec<&'a State>,
    pub(super) start: Option<usize>,
    /// For each jump of each state.
    pub(super) targets: Vec<Vec<Option<usize>>>,
    /// The needs of the scopes in each state.
    pub(super) inner: Vec<Vec<&'a LiveFields>>,
    /// Which Choices go as they are told, whatever the data.
    pub(super) is_free: Vec<bool>,
    pub(crate) live_fields: LiveFields,
}

impl<'a> ScopeGraph<'a> {
    pub(crate) fn new(
        start: Option<&Name>,
        states: impl Iterator<Item = (&'a State, Vec<&'a LiveFields>, bool)>,
    ) -> Self {
        let (states, inner, is_free): (Vec<&State>, Vec<_>, Vec<_>) = states.collect();
        let numbers: FxHashMap<&Name, usize> =
            (0..).zip(&states).map(|(number, state)| (&state.name, number)).collect();
        let targets = |state: &&State| {
            state.jumps.iter().map(|jump| numbers.get(&jump.target).copied()).collect()
        };
        let start = start.and_then(|start| numbers.get(start).copied());
        let targets = states.iter().map(targets).collect();
        let mut scope_graph =
            Self { states, start, targets, inner, is_free, live_fields: LiveFields::default() };
        scope_graph.live_fields = scope_graph.find_live_fields();
        scope_graph
    }

    fn find_live_fields(&self) -> LiveFields {
        let mut live_fields =
            LiveFields { before: vec![Arc::default(); self.states.len()], ..LiveFields::default() };
        for state in 0..self.states.len() {
            self.add_reads(state, &mut live_fields);
        }
        let mut pending: BTreeSet<usize> =
            (0..self.states.len()).filter(|&state| !live_fields.before[state].is_empty()).collect();
        let mut sources = vec![Vec::new(); if pending.is_empty() { 0 } else { self.states.len() }];
        for (source, targets) in self.targets.iter().enumerate().take(sources.len()) {
            let jumps = targets.iter().zip(&self.states[source].jumps);
            for (target, jump) in jumps {
                if let Some(target) = *target {
                    sources[target].push((source, &jump.effect));
                }
            }
        }
        while let Some(target) = pending.pop_last() {
            let after = Arc::clone(&live_fields.before[target]);
            pending.extend(
                sources[target]
                    .iter()
                    .filter(|(source, effect)| live_fields.want_through(*source, effect, &after))
                    .map(|(source, _)| *source),
            );
        }
        live_fields.at_start =
            self.start.map(|start| Arc::clone(&live_fields.before[start])).unwrap_or_default();
        live_fields
    }

    fn add_reads(&self, index: usize, live_fields: &mut LiveFields) {
        let state = self.states[index];
        let mut read: Vec<(&Expr, Option<&Test>)> = match &state.kind {
            Kind::Choice(choice) if !self.is_free[index] => {
                choice.rules.iter().flat_map(|rule| rule.0.subjects()).collect()
            }
            // Its counters would be unfolded for nothing, but its flags say which fields a branch has.
            Kind::Choice(choice) => {
                let subjects = choice.rules.iter().flat_map(|rule| rule.0.subjects());
                let is_flag = |(subject, test): &(&Expr, Option<&Test>)| match test {
                    Some(Test::Compare(_, constant)) => constant.number().is_none(),
                    Some(_) => true,
                    None => {
                        matches!(subject, Expr::Read(field) if matches!(field.last(), Some(Step::Probe(_))))
                    }
                };
                subjects.filter(is_flag).collect()
            }
            Kind::Wait(length) => vec![(length, None)],
            Kind::Task(task) => {
                task.timeout.iter().chain(&task.heartbeat).map(|length| (length, None)).collect()
            }
            Kind::Map(map) => vec![(&map.count, None)],
            _ => Vec::new(),
        };
        read.extend(state.reads.iter().map(|read| (&read.probe, None)));
        for (expr, test) in read.into_iter().filter(|(expr, _)| !matches!(expr, Expr::Literal(_))) {
            live_fields.want(index, expr, test.map_or(&[], std::slice::from_ref));
            if let Some(Test::Compare(_, constant)) = test {
                live_fields.note(constant.number());
            }
        }
        for (entry, inner) in state
            .entry()
            .into_iter()
            .flat_map(|entry| self.inner[index].iter().map(move |inner| (entry, inner)))
        {
            live_fields.want_through(index, entry, &inner.at_start);
            live_fields.note(Some(inner.magnitude.0));
            live_fields.is_partial |= inner.is_partial;
        }
    }

    /// A state with only those of its effects that some later state, or a scope in it, can see.
    pub(crate) fn sliced_state(&self, index: usize) -> State {
        let mut state = State { exit: None, ..self.states[index].clone() };
        for (jump, target) in state.jumps.iter_mut().zip(&self.targets[index]) {
            let wanted = target.iter().flat_map(|&target| self.live_fields.before[target].keys());
            jump.effect = jump.effect.sliced(wanted);
        }
        if let Kind::Parallel(entry) | Kind::Map(Map { entry, .. }) = &mut state.kind {
            *entry = entry.sliced(
                self.inner[index].iter().flat_map(|live_fields| live_fields.at_start.keys()),
            );
        }
        state
    }

    /// The tests that scopes in a state make of a field which something else tests too.
    pub(super) fn shared_tests(&self, index: usize) -> Vec<Condition> {
        let state = self.states[index];
        let Some(entry) = state.entry() else { return Vec::new() };
        let wanted = self.inner[index].iter().flat_map(|live_fields| live_fields.at_start.iter());
        let inside: Vec<(Expr, &Vec<Test>)> =
            wanted.map(|(field, tests)| (entry.source(field), tests)).collect();
        let jumps = state.jumps.iter().zip(&self.targets[index]);
        let after: Vec<Expr> = jumps
            .flat_map(|(jump, target)| {
                target
                    .iter()
                    .flat_map(|&target| self.live_fields.before[target].keys())
                    .map(|field| jump.effect.source(field))
            })
            .collect();
        let repeats = matches!(state.kind, Kind::Map(_)) || !state.handlers.retriers.is_empty();
        let is_shared = |source: &Expr| {
            repeats
                || after.contains(source)
                || inside.iter().filter(|(other, _)| *other == *source).count() > 1
        };
        let shared = inside
            .iter()
            .filter(|(source, _)| matches!(source, Expr::Read(_)) && is_shared(source));
        shared
            .flat_map(|(source, tests)| {
                tests.iter().map(|test| Condition::Test(source.clone(), test.clone()))
            })
            .collect()
    }
}
