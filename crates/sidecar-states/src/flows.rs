//! Every state with all that it does to the data, and how that is written.
//!
//! The analyses keep only what some read depends on, so that an edit stops early. Messages and the
//! editor need the rest, and ask for this attribute only when they have something to say.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sidecar_attributes::{Production, Shared};

use crate::{
    Name,
    data::Expr,
    dataflow::{self, Environment},
    definition::{ReadSite, Reading, State},
    role::Dialect,
    schema::{Algebra, Scope},
    spans::Path,
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Flows;

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct StateFlow {
    pub(crate) state: State,
    /// The shape of its result, in terms of its input.
    pub(crate) result: Expr,
    /// One for each of its reads.
    pub(crate) sites: Vec<ReadSite>,
    /// The field of each of its jumps.
    pub(crate) jump_paths: Vec<Path>,
    pub(crate) scopes: Vec<Shared<ScopeFlow>>,
    pub(crate) is_jsonata: bool,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct ScopeFlow {
    start: Option<Name>,
    states: Vec<Arc<StateFlow>>,
    output: Expr,
}

impl Algebra for Flows {
    type State = StateFlow;
    type Scope = Shared<ScopeFlow>;

    fn state<V, C>(
        &self,
        node: &Production<'_, V, C>,
        reading: Reading<'_, Self::Scope>,
    ) -> StateFlow {
        let is_jsonata = reading.dialect == Dialect::Jsonata;
        let Reading { mut state, sites, jump_paths, scopes, .. } = reading;
        let scopes: Vec<_> = scopes.iter().map(|(scope, _)| Shared::clone(scope)).collect();
        let result = dataflow::result(node, &state, scopes.iter().map(|scope| &scope.output));
        state.set_result(&result);
        StateFlow { state, result, sites, jump_paths, scopes, is_jsonata }
    }

    fn scope<V, C>(&self, _: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> Self::Scope {
        let states = scope.states().iter().map(|(_, state)| Arc::clone(state)).collect();
        let mut flow = ScopeFlow { start: scope.start.cloned(), states, output: Expr::Unknown };
        if !scope.is_top {
            flow.output = dataflow::output(&flow.definitions(), scope.start);
        }
        Shared::new(flow)
    }
}

impl StateFlow {
    /// The shape of `expr`, which may speak of this state's result, if it receives `arrival`.
    pub(crate) fn shape(&self, expr: &Expr, arrival: &Environment) -> Expr {
        let mut expr = expr.clone();
        expr.set_result(&self.result);
        arrival.evaluate(&expr).assuming_items()
    }
}

impl ScopeFlow {
    fn definitions(&self) -> Vec<&State> {
        self.states.iter().map(|flow| &flow.state).collect()
    }

    /// Its states at any depth, by name.
    pub(crate) fn index(&self) -> FxHashMap<&str, &StateFlow> {
        let mut index = FxHashMap::default();
        let mut pending = vec![self];
        while let Some(scope) = pending.pop() {
            for flow in &scope.states {
                index.insert(&*flow.state.name, &**flow);
                pending.extend(flow.scopes.iter().map(|inner| &**inner));
            }
        }
        index
    }

    /// A state at any depth, and what it receives if this scope starts with `entry`.
    pub(crate) fn arrival(
        &self,
        name: &str,
        entry: Environment,
    ) -> Option<(&StateFlow, Environment)> {
        let mut pending = vec![(self, entry)];
        while let Some((scope, entry)) = pending.pop() {
            let arrivals = dataflow::arrivals(&scope.definitions(), scope.start.as_ref(), entry);
            for (flow, arrival) in scope.states.iter().zip(arrivals) {
                let Some(arrival) = arrival else { continue };
                if &*flow.state.name == name {
                    return Some((flow, arrival));
                }
                if let Some(entry) = flow.state.entry() {
                    pending
                        .extend(flow.scopes.iter().map(|inner| (&**inner, arrival.after(entry))));
                }
            }
        }
        None
    }
}
