//! What solving a whole program gives.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sidecar_model::Approx;

use crate::code::Counter;

/// How the runs of a program end.
#[derive(Debug, Default)]
pub(crate) struct Ending {
    /// The weight of those that get through.
    pub(crate) through: Approx,
    /// For safety there is at most [`Counter::Failed`], with the weight of the first failure found.
    pub(crate) counts: FxHashMap<Counter, Approx>,
    /// The weight of those that get through with each value of
    /// [`VarId::ANSWER`](crate::code::VarId::ANSWER), if the program ends by assigning that.
    pub(crate) answers: BTreeMap<i64, Approx>,
    /// Some runs that count as failed may have faulted. A network does not tell the two apart.
    pub(super) has_uncounted_faults: bool,
}

impl Ending {
    pub(crate) fn count(&self, counter: Counter) -> Approx {
        self.counts.get(&counter).copied().unwrap_or_default()
    }

    pub(crate) fn may_fault(&self) -> bool {
        self.has_uncounted_faults || !self.count(Counter::Faulted).is_zero()
    }

    pub(super) fn of(through: Approx, failed: Approx) -> Self {
        Self {
            through,
            counts: (!failed.is_zero()).then_some((Counter::Failed, failed)).into_iter().collect(),
            ..Self::default()
        }
    }
}
