//! Follows shapes forward through a scope: what each state receives, and what the scope gives.
//!
//! This is a dataflow analysis over the states, in which routes that meet are joined. So it knows
//! less than the unfolding, which keeps routes apart, but it knows that of every field and not just
//! of those that are read. Shapes are widened to a fixed size, and a state whose shape keeps
//! changing gets an unknown one, so it takes linear time.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use sidecar_attributes::{Production, Setting};
use sidecar_model::Config;

use crate::{
    Name,
    data::{Effect, Expr, Form, Step},
    definition::{Kind, State},
};

/// How often a loop may change what a state receives.
const MAX_CHANGES_IN_A_LOOP: usize = 6;
const MAX_VARIABLES: usize = 64;

/// The shapes of all that a state can read.
#[derive(Clone, PartialEq)]
pub(crate) struct Environment {
    pub(crate) input: Expr,
    execution: Expr,
    /// A variable that it lacks is unknown.
    pub(crate) variables: BTreeMap<Name, Expr>,
}

impl Environment {
    pub(crate) fn starting_with(input: Expr) -> Self {
        Self { execution: input.clone(), input, variables: BTreeMap::new() }
    }

    pub(crate) fn evaluate(&self, expr: &Expr) -> Expr {
        let value_of = |root: &Step| {
            Some(match root {
                Step::Input => self.input.clone(),
                Step::Execution => self.execution.clone(),
                Step::Variable(name) => self.variables.get(name).cloned().unwrap_or(Expr::Unknown),
                _ => Expr::Unknown,
            })
        };
        expr.substituted(&value_of).widened()
    }

    pub(crate) fn after(&self, effect: &Effect) -> Self {
        let mut next = Self {
            input: self.evaluate(&effect.source(&[Step::Input])),
            execution: self.evaluate(&effect.source(&[Step::Execution])),
            variables: self.variables.clone(),
        };
        match effect {
            Effect::Written { assigned: Some(assigned), .. } => {
                for (name, value) in assigned {
                    if next.variables.len() < MAX_VARIABLES || next.variables.contains_key(name) {
                        next.variables.insert(name.clone(), self.evaluate(value));
                    }
                }
            }
            Effect::Execution { keeps_variables: true, .. } => {}
            _ => next.variables.clear(),
        }
        next
    }

    fn join(&self, other: &Self) -> Self {
        let mut variables = BTreeMap::new();
        for name in self.variables.keys().chain(other.variables.keys()) {
            let both = self.variables.get(name).zip(other.variables.get(name));
            let value = both.map_or(Expr::Unknown, |(left, right)| left.join(right).widened());
            variables.insert(name.clone(), value);
        }
        Self {
            input: self.input.join(&other.input).widened(),
            execution: self.execution.clone(),
            variables,
        }
    }

    fn forgotten(&self) -> Self {
        let variables = self.variables.keys().map(|name| (name.clone(), Expr::Unknown)).collect();
        Self { input: Expr::Unknown, execution: self.execution.clone(), variables }
    }
}

/// What each of `states` receives. `None` if nothing leads to it.
pub(crate) fn arrivals(
    states: &[&State],
    start: Option<&Name>,
    entry: Environment,
) -> Vec<Option<Environment>> {
    let numbers: FxHashMap<&Name, usize> =
        states.iter().enumerate().map(|(number, state)| (&state.name, number)).collect();
    let targets = |number: usize| {
        states[number]
            .jumps
            .iter()
            .filter_map(|jump| Some((*numbers.get(&jump.target)?, &jump.effect)))
    };
    let mut arrivals = vec![None; states.len()];
    let Some(&start) = start.and_then(|start| numbers.get(start)) else { return arrivals };
    arrivals[start] = Some(entry);

    // In topological order, a state outside all loops is visited once.
    let components =
        sidecar_graph::components(states.len(), |number| targets(number).map(|(to, _)| to));
    let order: Vec<usize> =
        components.iter().rev().flatten().map(|&number| number as usize).collect();
    let mut ranks = vec![0; states.len()];
    for (rank, &number) in order.iter().enumerate() {
        ranks[number] = rank;
    }
    let mut visits = vec![0; states.len()];
    let mut pending = BTreeSet::from([ranks[start]]);
    while let Some(rank) = pending.pop_first() {
        let number = order[rank];
        let Some(before) = arrivals[number].clone() else { continue };
        visits[number] += 1;
        for (to, effect) in targets(number) {
            let after = before.after(effect);
            let joined = match &arrivals[to] {
                None => after,
                Some(known) if visits[to] > MAX_CHANGES_IN_A_LOOP => known.join(&after).forgotten(),
                Some(known) => known.join(&after),
            };
            if arrivals[to].as_ref() != Some(&joined) {
                arrivals[to] = Some(joined);
                pending.insert(ranks[to]);
            }
        }
    }
    arrivals
}

/// What a nested scope gives, in terms of its own input.
pub(crate) fn output(states: &[&State], start: Option<&Name>) -> Expr {
    let entry =
        Environment { execution: Expr::Unknown, ..Environment::starting_with(Expr::input()) };
    let arrivals = arrivals(states, start, entry);
    let outputs = states.iter().zip(arrivals).filter_map(|(state, arrival)| {
        Some(arrival?.evaluate(&state.exit.as_ref()?.source(&[Step::Input])))
    });
    outputs.reduce(|all, output| all.join(&output).widened()).unwrap_or(Expr::Unknown)
}

/// The result of a Task, a Parallel or a Map, in terms of its input. `outputs` are its scopes'.
pub(crate) fn result<'a, V, C>(
    node: &Production<'_, V, C>,
    state: &State,
    outputs: impl Iterator<Item = &'a Expr>,
) -> Expr {
    let entered = |output: &Expr| {
        let entry = state.entry().map_or(Expr::Unknown, |entry| entry.source(&[Step::Input]));
        output.substituted(&|root| (*root == Step::Input).then(|| entry.clone())).widened()
    };
    let mut outputs = outputs.map(entered);
    match &state.kind {
        Kind::Task(task) => task.callee.result(node.setting(Returned(state.name.clone()))),
        Kind::Parallel(_) => Expr::Array(outputs.collect()),
        Kind::Map(map) if map.writes_results => Expr::Unknown,
        // The items that fail have their errors in the result.
        Kind::Map(map) if map.pace.tolerance.is_some() => Expr::Opaque(Form::Array),
        Kind::Map(_) => Expr::ArrayOf(Box::new(outputs.next().unwrap_or(Expr::Unknown))),
        _ => Expr::Unknown,
    }
}

/// The shape of a function's `returns`.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Returned(Name);

impl Setting for Returned {
    type Config = Config;
    type Value = Option<Expr>;

    fn read(&self, config: &Config) -> Option<Expr> {
        config.function(&self.0).returns.as_deref().map(Expr::of_example)
    }
}

/// The shape of `[workflow] input`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct ExecutionInput;

impl Setting for ExecutionInput {
    type Config = Config;
    type Value = Expr;

    fn read(&self, config: &Config) -> Expr {
        config.input().map_or(Expr::Unknown, Expr::of_example)
    }
}
