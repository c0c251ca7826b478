//! Evaluates an analysis that follows data, as attributes of states and scopes.
//!
//! Each state and scope is first solved for when nothing is known of its data. That *plain* result
//! is its attribute, and is compared as it is: an edit that leaves a scope's result equal goes no
//! further, however deep the scope lies.
//!
//! A scope that reads its input is *open*, since its parent may know what that is, and then solves
//! it again. So the attribute of an open scope also has its states, with their effects on the data
//! sliced down to the fields that something reads.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use rustc_hash::FxHashMap;
use sidecar_attributes::{Data, Evaluator, Production, Queries, Shared};
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Budget, Effort, Exhausted};

use crate::{
    Name,
    data::{Effect, Expr, Facts, Form},
    dataflow::{self, ExecutionInput},
    definition::{Kind, Reading, State},
    handlers::Handlers,
    recurse,
    schema::{Algebra, Scope},
    spans::Spans,
    unfolding::{self, Given, LiveFields, OnMissing, Precision, ScopeGraph, Timing, Unfolding},
    usage::{Limits, TypeOfWorkflow},
};

/// Where an exact analysis had to give up.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Refusal {
    pub(crate) state: Name,
    pub(crate) cause: Exhausted,
}

impl Refusal {
    pub(crate) fn diagnostic(
        &self,
        subject: &str,
        budget: Budget,
        spans: &Spans<'_>,
    ) -> Diagnostic {
        let detail = format!(" at the state {}", quoted(&self.state));
        self.cause.diagnostic(subject, budget, &detail, spans.state(&self.state))
    }
}

pub(crate) type Outcome<T> = Result<Shared<T>, Refusal>;
pub(crate) type Concluded<A> = Result<Arc<<A as Analysis>::Conclusion>, Refusal>;

pub(crate) trait Analysis: Data + Clone {
    /// What the configuration says of one state.
    type Numbers: Data + Clone;
    /// What follows once a state is entered.
    type Visit: Data;
    /// What follows once a scope is.
    type Summary: Data;
    /// What that means for the whole machine.
    type Conclusion: Send + Sync;

    const ON_MISSING: OnMissing = OnMissing::Fails;

    /// How much of the data it follows.
    fn precision(&self) -> Precision;

    /// What each visit, summary and conclusion may cost.
    fn budget(&self) -> Budget;

    fn numbers<V, C>(&self, node: &Production<'_, V, C>, state: &State) -> Self::Numbers;

    /// Whether a Choice goes as these say, whatever its data.
    fn overrides_data(_: &Self::Numbers) -> bool {
        false
    }

    fn visit(
        &self,
        input: Input<'_, Self>,
        effort: &mut Effort<'_>,
    ) -> Result<Self::Visit, Exhausted>;

    fn summarise(
        &self,
        scope: UnfoldedScope<'_, Self>,
        effort: &mut Effort<'_>,
    ) -> Result<Self::Summary, Exhausted>;

    fn conclude(
        &self,
        whole: &Self::Summary,
        limits: Limits,
        effort: &mut Effort<'_>,
    ) -> Result<Self::Conclusion, Exhausted>;
}

/// A state, with all that its visit depends on.
pub(crate) struct Input<'a, A: Analysis> {
    pub(crate) state: &'a State,
    pub(crate) numbers: &'a A::Numbers,
    pub(crate) given: &'a Given,
    pub(crate) scopes: Vec<Shared<A::Summary>>,
}

/// An unfolding, with the state and the visit of each node. It has at least one.
pub(crate) struct UnfoldedScope<'a, A: Analysis> {
    pub(crate) unfolding: &'a Unfolding,
    pub(crate) states: Vec<&'a State>,
    pub(crate) visits: Vec<Shared<A::Visit>>,
    /// Some of the data could not be followed.
    pub(crate) is_coarse: bool,
    pub(crate) is_top: bool,
}

/// The attribute of a state. Its scope needs the state itself, to follow the data through it.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct StateValue<A: Analysis> {
    state: Shared<State>,
    /// A Parallel or a Map once more, with nothing known of its scopes' outputs. A scope's own
    /// output is worked out from these, so that a change of shape goes up by one scope and no
    /// further.
    shallow: Option<Shared<State>>,
    numbers: A::Numbers,
    scopes: Vec<Shared<Inner<A>>>,
    /// What the state is given when nothing is known of its data, and its visit then.
    plain_given: Given,
    pub(crate) plain: Outcome<A::Visit>,
}

/// The attribute of a scope.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct ScopeValue<A: Analysis> {
    pub(crate) inner: Shared<Inner<A>>,
    /// The shape of what it gives, in terms of its input.
    output: Expr,
    /// Only the machine itself has one.
    whole: Option<Whole<A>>,
}

/// What a state keeps of a scope in it.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Inner<A: Analysis> {
    /// Its summary when nothing is known of its data.
    pub(crate) plain: Outcome<A::Summary>,
    /// What it reads of its input.
    live_fields: LiveFields,
    /// What its parent solves again, if it is open.
    sliced: Option<Shared<Body<A>>>,
}

#[derive(PartialEq, Eq, Hash)]
struct Body<A: Analysis> {
    start: Option<Name>,
    states: Vec<Arc<StateValue<A>>>,
}

/// The conclusion follows from the summary and the limits, so those stand for it in comparisons.
struct Whole<A: Analysis> {
    limits: Limits,
    conclusion: Concluded<A>,
}

impl<A: Analysis> PartialEq for Whole<A> {
    fn eq(&self, other: &Self) -> bool {
        self.limits == other.limits
    }
}

impl<A: Analysis> Eq for Whole<A> {}

impl<A: Analysis> Hash for Whole<A> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.limits.hash(state);
    }
}

impl<A: Analysis> ScopeValue<A> {
    pub(crate) fn conclusion(&self) -> Option<&Concluded<A>> {
        self.whole.as_ref().map(|whole| &whole.conclusion)
    }
}

/// An analysis, within the rule that it runs in.
struct Solver<'a, A> {
    analysis: &'a A,
    queries: Queries<'a>,
}

impl<A: Analysis> Solver<'_, A> {
    fn with_budget<T>(&self, work: impl FnOnce(&mut Effort<'_>) -> T) -> T {
        let check_cancelled = || self.queries.check_cancelled();
        let mut effort = Effort::new(self.analysis.budget(), &check_cancelled);
        let result = work(&mut effort);
        self.queries.count_solver_units(effort.spent().min(self.analysis.budget().0));
        result
    }

    fn visit(
        &self,
        state: &State,
        numbers: &A::Numbers,
        scopes: &[Shared<Inner<A>>],
        given: &Given,
    ) -> Outcome<A::Visit> {
        // A state that fails before its work is no different from a Fail state.
        let raising = match given.failure {
            Some(failure) if failure.timing == Timing::AfterHandlers => {
                Some(state.raising(failure.error, Handlers::default()))
            }
            Some(failure)
                if failure.timing == Timing::AtEntry && A::ON_MISSING == OnMissing::Fails =>
            {
                Some(state.raising(failure.error, state.handlers.clone()))
            }
            _ => None,
        };
        let (state, scopes) = raising.as_ref().map_or((state, scopes), |raising| (raising, &[]));
        let scopes =
            scopes.iter().map(|scope| self.enter(scope, &given.entry)).collect::<Result<_, _>>()?;
        let input = Input { state, numbers, given, scopes };
        match self.with_budget(|effort| self.analysis.visit(input, effort)) {
            Ok(visit) => Ok(Shared::new(visit)),
            Err(cause) => Err(Refusal { state: state.name.clone(), cause }),
        }
    }

    /// The summary of a nested scope that starts with `entry`.
    fn enter(&self, scope: &Inner<A>, entry: &Facts) -> Outcome<A::Summary> {
        let entry = entry.only(|field| scope.live_fields.wants(field));
        match &scope.sliced {
            Some(body) if !entry.is_empty() => {
                let mut scope_graph = body.scope_graph();
                // Slicing has dropped the fields that were too many to follow.
                scope_graph.live_fields.is_partial |= scope.live_fields.is_partial;
                recurse(|| self.summarise(body, &scope_graph, &entry, false))
            }
            _ => scope.plain.clone(),
        }
    }

    fn summarise(
        &self,
        body: &Body<A>,
        scope_graph: &ScopeGraph<'_>,
        entry: &Facts,
        is_top: bool,
    ) -> Outcome<A::Summary> {
        let unfolding =
            Unfolding::new(scope_graph, entry, self.analysis.precision(), A::ON_MISSING, &|| {
                self.queries.check_cancelled()
            });
        if unfolding.nodes.is_empty() {
            // Lint reports a scope without a start, and then no analysis is asked for.
            return Err(body.refusal(Exhausted::Budget));
        }
        let mut special_visits = FxHashMap::default();
        let mut visits = Vec::with_capacity(unfolding.nodes.len());
        for node in &unfolding.nodes {
            let value = &body.states[node.state];
            let visit = if node.given == value.plain_given {
                &value.plain
            } else {
                let solve = || self.visit(&value.state, &value.numbers, &value.scopes, &node.given);
                special_visits.entry((node.state, &node.given)).or_insert_with(solve)
            };
            visits.push(visit.clone()?);
        }
        let states = unfolding.nodes.iter().map(|node| &*body.states[node.state].state).collect();
        let is_coarse = unfolding.is_coarse || scope_graph.live_fields.is_partial;
        let unfolded_scope =
            UnfoldedScope { unfolding: &unfolding, states, visits, is_coarse, is_top };
        let summary = self.with_budget(|effort| self.analysis.summarise(unfolded_scope, effort));
        summary.map(Shared::new).map_err(|cause| body.refusal(cause))
    }
}

impl<A: Analysis> Body<A> {
    fn scope_graph(&self) -> ScopeGraph<'_> {
        let states = self.states.iter();
        let states = states.map(|value| {
            (&*value.state, live_fields_of(&value.scopes), A::overrides_data(&value.numbers))
        });
        ScopeGraph::new(self.start.as_ref(), states)
    }

    fn sliced(&self, scope_graph: &ScopeGraph<'_>) -> Self {
        let slice = |(index, value): (usize, &Arc<StateValue<A>>)| {
            Arc::new(StateValue {
                state: Shared::new(scope_graph.sliced_state(index)),
                shallow: None,
                numbers: value.numbers.clone(),
                scopes: value.scopes.clone(),
                plain_given: value.plain_given.clone(),
                plain: value.plain.clone(),
            })
        };
        Self {
            start: self.start.clone(),
            states: self.states.iter().enumerate().map(slice).collect(),
        }
    }

    fn refusal(&self, cause: Exhausted) -> Refusal {
        Refusal { state: self.start.clone().unwrap_or_default(), cause }
    }
}

fn live_fields_of<A: Analysis>(scopes: &[Shared<Inner<A>>]) -> Vec<&LiveFields> {
    scopes.iter().map(|scope| &scope.live_fields).collect()
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct WithData<A>(pub(crate) A);

impl<A: Analysis> Algebra for WithData<A> {
    type State = StateValue<A>;
    type Scope = ScopeValue<A>;

    fn state<V, C>(
        &self,
        node: &Production<'_, V, C>,
        reading: Reading<'_, ScopeValue<A>>,
    ) -> StateValue<A> {
        let solver = Solver { analysis: &self.0, queries: node.queries() };
        let mut state = reading.state;
        let shallow = matches!(state.kind, Kind::Parallel(_) | Kind::Map(_)).then(|| {
            let mut shallow = state.clone();
            let writes_results = matches!(&state.kind, Kind::Map(map) if map.writes_results);
            shallow.set_result(&if writes_results {
                Expr::Unknown
            } else {
                Expr::Opaque(Form::Array)
            });
            Shared::new(shallow)
        });
        let result =
            dataflow::result(node, &state, reading.scopes.iter().map(|(scope, _)| &scope.output));
        state.set_result(&result);
        let scopes: Vec<_> = reading.scopes.iter().map(|(scope, _)| scope.inner.clone()).collect();
        let numbers = self.0.numbers(node, &state);
        let precision =
            if A::overrides_data(&numbers) { Precision::Nothing } else { self.0.precision() };
        let (plain_given, _) =
            unfolding::given(&state, &Facts::default(), precision, &live_fields_of(&scopes));
        let plain = solver.visit(&state, &numbers, &scopes, &plain_given);
        StateValue { state: Shared::new(state), shallow, numbers, scopes, plain_given, plain }
    }

    fn scope<V, C>(&self, node: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> ScopeValue<A> {
        let solver = Solver { analysis: &self.0, queries: node.queries() };
        let states = scope.states().iter().map(|(_, state)| Arc::clone(state)).collect();
        let body = Body { start: scope.start.cloned(), states };
        let scope_graph = body.scope_graph();
        let live_fields = scope_graph.live_fields.of_entry();
        if !scope.is_top {
            let plain = solver.summarise(&body, &scope_graph, &Facts::default(), false);
            let sliced = live_fields.wants_any().then(|| Shared::new(body.sliced(&scope_graph)));
            let states =
                body.states.iter().map(|value| &**value.shallow.as_ref().unwrap_or(&value.state));
            let output = dataflow::output(&states.collect::<Vec<_>>(), scope.start);
            return ScopeValue {
                inner: Shared::new(Inner { plain, live_fields, sliced }),
                output,
                whole: None,
            };
        }
        let start =
            Effect::Execution { input: node.setting(ExecutionInput), keeps_variables: false };
        let entry = Facts::default().after(&start, live_fields.at_start().keys(), f64::INFINITY);
        let plain = solver.summarise(&body, &scope_graph, &entry, true);
        let limits = Limits::new(scope.timeout, node.setting(TypeOfWorkflow));
        let conclusion = plain.clone().and_then(|summary| {
            let conclusion = solver.with_budget(|effort| self.0.conclude(&summary, limits, effort));
            conclusion.map(Arc::new).map_err(|cause| body.refusal(cause))
        });
        let inner = Shared::new(Inner { plain, live_fields, sliced: None });
        ScopeValue { inner, output: Expr::Unknown, whole: Some(Whole { limits, conclusion }) }
    }
}

/// What `analysis` concludes of a workflow that is well formed.
pub(crate) fn conclusion<A: Analysis>(
    evaluator: Evaluator<'_>,
    analysis: A,
) -> Option<Concluded<A>> {
    crate::schema::summary(evaluator, WithData(analysis))?.conclusion().cloned()
}

/// The summary of a whole workflow under `analysis`, and its limits.
pub(crate) fn whole<A: Analysis>(
    evaluator: Evaluator<'_>,
    analysis: A,
) -> Option<(Shared<A::Summary>, Limits)> {
    let machine = crate::schema::summary(evaluator, WithData(analysis))?;
    Some((machine.inner.plain.clone().ok()?, machine.whole.as_ref()?.limits))
}
