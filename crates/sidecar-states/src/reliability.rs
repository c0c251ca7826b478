//! The reliability of a workflow: each scope is a Markov chain over the nodes of its plan.

mod attempt;
mod chain;
mod ending;
mod forecast;
mod meter;
mod numbers;
mod retry;
mod slowest;
mod visit;

use sidecar_attributes::Production;
use sidecar_model::{Budget, Effort, Exhausted};

use self::numbers::Numbers;
pub(crate) use self::{
    forecast::Forecast,
    visit::{Part, Summary, Visit},
};
use crate::{
    analysis::{Analysis, Input, Unfolded},
    definition::State,
    plan::Recall,
    usage::Limits,
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Chances {
    pub(crate) budget: Budget,
    /// Whether a failure is put down to the caught one that led to it.
    pub(crate) follows_catchers: bool,
}

impl Analysis for Chances {
    type Numbers = Numbers;
    type Visit = Visit;
    type Summary = Summary;
    type Conclusion = Forecast;

    fn recall(&self) -> Recall {
        Recall::Fixed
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
        attempt::visit(state, attempt::of(state, numbers, given, scopes, self.follows_catchers, effort), effort)
    }

    fn summarise(&self, scope: Unfolded<'_, Self>, effort: &mut Effort<'_>) -> Result<Summary, Exhausted> {
        chain::summarise(&scope, self.follows_catchers, effort)
    }

    fn conclude(&self, whole: &Summary, limits: Limits, effort: &mut Effort<'_>) -> Result<Forecast, Exhausted> {
        Ok(Forecast::of(whole, limits, effort))
    }
}
