//! Percentiles and deadlines of a whole machine, as a query.

use sidecar_attributes::{Queries, Query, Shared};
use sidecar_model::{Budget, Effort, Exhausted, Tail, TailQuestion};

use super::{
    latency::{Latency, UNITS_PER_SECOND},
    visit::Summary,
};
use crate::{Name, time::Time};

/// It is keyed by the machine's summary, so an edit that leaves that equal does not ask it again.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct TailOf {
    pub(crate) whole: Shared<Summary>,
    pub(crate) limit: Option<Time>,
    pub(crate) question: TailQuestion,
    /// A state that is to take no time.
    pub(crate) freed: Option<Name>,
    pub(crate) budget: Budget,
}

impl TailOf {
    pub(crate) fn answer(&self, effort: &mut Effort<'_>) -> Result<Tail, Exhausted> {
        self.question.answer(UNITS_PER_SECOND, effort, |algebra| {
            Latency::new(algebra, self.freed.as_ref()).runs(&self.whole, self.limit)
        })
    }

    /// Why the answer is not exact, if it is not.
    pub(crate) fn caveat(&self) -> Option<&'static str> {
        let inexact = self.whole.resources.inexact;
        if inexact.unknown {
            return Some("leave out the times that are only known when the workflow runs");
        }
        inexact.waves.then_some("take a Map's items to run in waves, which is slower than they do")
    }
}

impl Query for TailOf {
    type Output = Result<Tail, Exhausted>;

    fn run(&self, queries: Queries<'_>) -> Self::Output {
        let check_cancelled = || queries.check_cancelled();
        let mut effort = Effort::new(self.budget, &check_cancelled);
        let tail = self.answer(&mut effort);
        queries.count_solver_units(effort.spent().min(self.budget.0));
        tail
    }

    fn kept_rows(_: &Self::Output) -> Option<usize> {
        Some(1)
    }
}
