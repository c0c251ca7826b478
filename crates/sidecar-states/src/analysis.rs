//! An analysis that follows data, as attributes.
//!
//! Each state and scope is summarised for when nothing is known of its data, which is an attribute like any
//! other. Where a parent knows something that it reads, the parent summarises it again with that.

use std::{
    hash::{BuildHasher, Hash, Hasher},
    sync::Arc,
};

use rustc_hash::{FxBuildHasher, FxHashMap};
use sidecar_attributes::{Data, Production};
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Budget, Exhausted};

use crate::{
    Name,
    data::Facts,
    definition::{Reading, State},
    places::Places,
    plan::{self, Given, Needs, Outline, Plan, Recall},
    recurse,
    schema::{Algebra, Scope},
    usage::{Limits, TypeOfWorkflow},
};

/// Where an exact analysis had to give up.
#[derive(Clone)]
pub(crate) struct Refusal {
    pub(crate) state: Name,
    pub(crate) cause: Exhausted,
}

impl Refusal {
    pub(crate) fn diagnostic(&self, subject: &str, budget: Budget, places: &Places<'_>) -> Diagnostic {
        let detail = format!(" at the state {}", quoted(&self.state));
        self.cause.diagnostic(subject, budget, &detail, places.state(&self.state))
    }
}

pub(crate) type Outcome<T> = Result<Arc<T>, Refusal>;
/// Unwinds if an edit is waiting.
pub(crate) type Poll<'a> = &'a dyn Fn();

pub(crate) trait Analysis: Data + Clone {
    /// What the configuration says of one state.
    type Numbers: Data;
    /// What follows once a state is entered.
    type Visit: Send + Sync;
    /// What follows once a scope is.
    type Summary: Send + Sync;
    /// What that means for the whole machine.
    type Conclusion: Send + Sync;

    /// How much of the data it follows.
    fn recall(&self) -> Recall;

    fn numbers<V, C>(&self, node: &Production<'_, V, C>, state: &State) -> Self::Numbers;

    /// Whether a Choice goes as these say, whatever its data.
    fn overrides_data(_: &Self::Numbers) -> bool {
        false
    }

    fn visit(&self, input: Input<'_, Self>, poll: Poll<'_>) -> Result<Self::Visit, Exhausted>;

    fn summarise(&self, scope: Unfolded<'_, Self>, poll: Poll<'_>) -> Result<Self::Summary, Exhausted>;

    fn conclude(&self, whole: &Self::Summary, limits: Limits, poll: Poll<'_>) -> Result<Self::Conclusion, Exhausted>;
}

/// A state, with all that its visit depends on.
pub(crate) struct Input<'a, A: Analysis> {
    pub(crate) state: &'a Arc<State>,
    pub(crate) numbers: &'a A::Numbers,
    pub(crate) given: &'a Given,
    pub(crate) scopes: Vec<Arc<A::Summary>>,
}

/// A plan, with the state and the visit of each node. It has at least one.
pub(crate) struct Unfolded<'a, A: Analysis> {
    pub(crate) plan: &'a Plan,
    pub(crate) states: Vec<&'a State>,
    pub(crate) visits: Vec<Arc<A::Visit>>,
    /// Some of the data could not be followed.
    pub(crate) is_coarse: bool,
    pub(crate) is_top: bool,
}

/// `derived` follows from `inputs`, so it takes no part in comparisons.
pub(crate) struct Derived<I, D> {
    hash: u64,
    inputs: I,
    derived: D,
}

impl<I: Hash, D> Derived<I, D> {
    fn new(inputs: I, derived: D) -> Self {
        Self { hash: FxBuildHasher.hash_one(&inputs), inputs, derived }
    }
}

impl<I: Eq, D> PartialEq for Derived<I, D> {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash && self.inputs == other.inputs
    }
}

impl<I: Eq, D> Eq for Derived<I, D> {}

impl<I, D> Hash for Derived<I, D> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Unit<A: Analysis> {
    state: Arc<State>,
    numbers: A::Numbers,
    scopes: Vec<Arc<ScopeValue<A>>>,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Nest<A: Analysis> {
    start: Option<Name>,
    units: Vec<Arc<StateValue<A>>>,
    /// Only the machine itself has them.
    limits: Option<Limits>,
}

pub(crate) struct Solved<A: Analysis> {
    needs: Needs,
    summary: Outcome<A::Summary>,
    conclusion: Option<Outcome<A::Conclusion>>,
}

pub(crate) type StateValue<A> = Derived<Unit<A>, (Given, Outcome<<A as Analysis>::Visit>)>;
pub(crate) type ScopeValue<A> = Derived<Nest<A>, Solved<A>>;

impl<A: Analysis> StateValue<A> {
    /// Its visit when nothing is known of its data.
    pub(crate) fn plain(&self) -> &Outcome<A::Visit> {
        &self.derived.1
    }
}

impl<A: Analysis> ScopeValue<A> {
    /// Its summary when nothing is known of its data.
    pub(crate) fn plain(&self) -> &Outcome<A::Summary> {
        &self.derived.summary
    }

    pub(crate) fn conclusion(&self) -> Option<&Outcome<A::Conclusion>> {
        self.derived.conclusion.as_ref()
    }
}

impl<A: Analysis> Unit<A> {
    fn inner_needs(&self) -> Vec<&Needs> {
        self.scopes.iter().map(|scope| &scope.derived.needs).collect()
    }

    fn visit(&self, analysis: &A, given: &Given, poll: Poll<'_>) -> Outcome<A::Visit> {
        let summary = |scope: &Arc<ScopeValue<A>>| match given.entry.only(|field| scope.derived.needs.wants(field)) {
            entry if entry.is_empty() => scope.plain().clone(),
            entry => recurse(|| scope.inputs.summarise(analysis, &scope.inputs.outline(), &entry, poll)),
        };
        let scopes = self.scopes.iter().map(summary).collect::<Result<_, _>>()?;
        let visit = analysis.visit(Input { state: &self.state, numbers: &self.numbers, given, scopes }, poll);
        visit.map(Arc::new).map_err(|cause| Refusal { state: self.state.name.clone(), cause })
    }
}

impl<A: Analysis> Nest<A> {
    fn outline(&self) -> Outline<'_> {
        let units = self.units.iter().map(|unit| &unit.inputs);
        Outline::new(
            self.start.as_ref(),
            units.map(|unit| (&*unit.state, unit.inner_needs(), A::overrides_data(&unit.numbers))),
        )
    }

    fn summarise(&self, analysis: &A, outline: &Outline<'_>, entry: &Facts, poll: Poll<'_>) -> Outcome<A::Summary> {
        let plan = Plan::new(outline, entry, analysis.recall(), poll);
        if plan.nodes.is_empty() {
            // Lint reports a scope without a start, and then no analysis is asked for.
            return Err(self.refusal(Exhausted::Budget));
        }
        let (mut others, mut visits) = (FxHashMap::default(), Vec::with_capacity(plan.nodes.len()));
        for node in &plan.nodes {
            let Derived { inputs: unit, derived: (plain, visit), .. } = &*self.units[node.state];
            let other = || unit.visit(analysis, &node.given, poll);
            visits.push(
                if node.given == *plain {
                    visit
                } else {
                    others.entry((node.state, &node.given)).or_insert_with(other)
                }
                .clone()?,
            );
        }
        let states = plan.nodes.iter().map(|node| &*self.units[node.state].inputs.state).collect();
        let is_coarse = plan.is_coarse || outline.needs.is_partial;
        let summary = analysis
            .summarise(Unfolded { plan: &plan, states, visits, is_coarse, is_top: self.limits.is_some() }, poll);
        summary.map(Arc::new).map_err(|cause| self.refusal(cause))
    }

    fn refusal(&self, cause: Exhausted) -> Refusal {
        Refusal { state: self.start.clone().unwrap_or_default(), cause }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct WithData<A>(pub(crate) A);

impl<A: Analysis> Algebra for WithData<A> {
    type State = StateValue<A>;
    type Scope = ScopeValue<A>;

    fn state<V, C>(&self, node: &Production<'_, V, C>, reading: Reading<'_, ScopeValue<A>>) -> StateValue<A> {
        let scopes = reading.scopes.iter().map(|&(scope, _)| Arc::clone(scope)).collect();
        let unit = Unit { numbers: self.0.numbers(node, &reading.state), state: Arc::new(reading.state), scopes };
        let recall = if A::overrides_data(&unit.numbers) { Recall::Nothing } else { self.0.recall() };
        let (given, _) = plan::given(&unit.state, &Facts::default(), recall, &unit.inner_needs());
        let visit = unit.visit(&self.0, &given, &|| node.check_cancelled());
        Derived::new(unit, (given, visit))
    }

    fn scope<V, C>(&self, node: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> ScopeValue<A> {
        let nest = Nest {
            start: scope.start.cloned(),
            units: scope.states().iter().map(|(_, unit)| Arc::clone(unit)).collect(),
            limits: scope.is_top.then(|| Limits::new(scope.timeout, node.setting(TypeOfWorkflow))),
        };
        let (outline, poll) = (nest.outline(), &|| node.check_cancelled());
        let summary = nest.summarise(&self.0, &outline, &Facts::default(), poll);
        let conclude = |limits| {
            self.0.conclude(&*summary.clone()?, limits, poll).map(Arc::new).map_err(|cause| nest.refusal(cause))
        };
        let solved = Solved { conclusion: nest.limits.map(conclude), needs: outline.needs, summary };
        Derived::new(nest, solved)
    }
}

/// What `analysis` concludes of a workflow that is well formed.
pub(crate) fn conclusion<A: Analysis>(
    evaluator: sidecar_attributes::Evaluator<'_>,
    analysis: A,
) -> Option<Outcome<A::Conclusion>> {
    crate::schema::summary(evaluator, WithData(analysis))?.conclusion().cloned()
}
