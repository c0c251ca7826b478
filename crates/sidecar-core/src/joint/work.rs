//! What one solution keeps track of: the arithmetic of its weights, and its effort.

use sidecar_model::{Approx, Effort, Exhausted};

use super::semiring::Semiring;

/// Why a solution ends early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    Exhausted(Exhausted),
    /// Some run fails, which is all that safety asks. This is its weight.
    Failure(Approx),
    /// This strategy does not suit the program, and another should be tried.
    Unsuited,
}

impl From<Exhausted> for Halt {
    fn from(cause: Exhausted) -> Self {
        Self::Exhausted(cause)
    }
}

pub(crate) struct Work<'a> {
    pub(crate) semiring: Semiring,
    pub(crate) effort: Effort<'a>,
    /// Whether the first failure ends the work.
    pub(crate) halts_at_failure: bool,
}

impl<'a> Work<'a> {
    pub(crate) fn new(semiring: Semiring, effort: Effort<'a>, halts_at_failure: bool) -> Self {
        Self { semiring, effort, halts_at_failure }
    }

    /// Does `part` with at most so many of the units that are left.
    pub(crate) fn within<T>(&mut self, units: u64, part: impl FnOnce(&mut Self) -> T) -> T {
        let limit = self.effort.narrow(units);
        let result = part(self);
        self.effort.restore(limit);
        result
    }

    /// Asks before keeping so many rows.
    #[inline]
    pub(crate) fn hold(&self, rows: usize) -> Result<(), Exhausted> {
        self.effort.hold_rows(rows.saturating_add(self.semiring.witness_count()))
    }
}
