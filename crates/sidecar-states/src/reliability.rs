//! The reliability of a workflow.
//!
//! One attempt of a state has an ending: success, an error, or none. Retriers and catchers turn
//! that into a *visit*, with a probability for each transition. A scope is an absorbing Markov
//! chain over its visits, and its ending is that of an attempt of the Parallel or Map around it.
//! Tasks fail independently, so this composes exactly. The machine's limits on time and events are
//! applied last, and only if a run can reach them.

mod attempt;
mod bounded;
mod chain;
mod ending;
mod forecast;
mod latency;
mod numbers;
mod retry;
mod slowest;
mod tail;
mod visit;

use sidecar_attributes::Production;
use sidecar_model::{Budget, Effort, Exhausted};

use self::numbers::Numbers;
pub(crate) use self::{
    forecast::Forecast,
    tail::TailOf,
    visit::{Part, Summary, Visit},
};
use crate::{
    analysis::{Analysis, Input, UnfoldedScope},
    definition::State,
    unfolding::Precision,
    usage::Limits,
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct ReliabilityAnalysis {
    pub(crate) budget: Budget,
    /// Whether a failure is put down to the caught one that led to it.
    pub(crate) follows_catchers: bool,
}

impl Analysis for ReliabilityAnalysis {
    type Numbers = Numbers;
    type Visit = Visit;
    type Summary = Summary;
    type Conclusion = Forecast;

    fn precision(&self) -> Precision {
        Precision::Fixed
    }

    fn budget(&self) -> Budget {
        self.budget
    }

    fn numbers<V, C>(&self, node: &Production<'_, V, C>, state: &State) -> Numbers {
        Numbers::of(node, state)
    }

    fn overrides_data(numbers: &Numbers) -> bool {
        matches!(numbers, Numbers::Shares(_))
    }

    fn visit(&self, input: Input<'_, Self>, effort: &mut Effort<'_>) -> Result<Visit, Exhausted> {
        let Input { state, numbers, given, scopes } = input;
        attempt::visit(
            state,
            attempt::of(state, numbers, given, scopes, self.follows_catchers, effort),
            effort,
        )
    }

    fn summarise(
        &self,
        scope: UnfoldedScope<'_, Self>,
        effort: &mut Effort<'_>,
    ) -> Result<Summary, Exhausted> {
        chain::summarise(&scope, self.follows_catchers, effort)
    }

    fn conclude(
        &self,
        whole: &Summary,
        limits: Limits,
        effort: &mut Effort<'_>,
    ) -> Result<Forecast, Exhausted> {
        Ok(Forecast::of(whole, limits, effort))
    }
}
