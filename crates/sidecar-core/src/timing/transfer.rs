//! What some code does from one state, as a subproblem.

use std::sync::Arc;

use sidecar_model::{
    Effort, Exhausted,
    distribution::{Algebra, Convolution, Distribution},
};

use super::{
    Meter,
    run::Solver,
    state::{Ends, State},
};
use crate::{
    code::{Action, Code, Effects, Fingerprint, Step, fingerprint, recurse},
    memo::{Memo, Subproblem},
};

struct Transfer {
    code: Code,
    effects: Effects,
    start: State,
    meter: Meter,
    horizon: u64,
    convolution: Convolution,
}

impl Subproblem for Transfer {
    type Solution = Ends;
    type Failure = Exhausted;

    fn effects(&self) -> &Effects {
        &self.effects
    }

    fn key(&self) -> Fingerprint {
        fingerprint(&(
            "transfer",
            &self.code,
            &self.start,
            self.meter,
            self.horizon,
            self.convolution,
        ))
    }

    fn solve(&self, memo: &mut Memo<'_>, effort: &mut Effort<'_>) -> Result<Ends, Exhausted> {
        let mut run = |memo: &mut Memo<'_>| {
            let algebra = Algebra { horizon: self.horizon, convolution: self.convolution, effort };
            recurse(|| {
                Solver { algebra, memo, meter: self.meter }
                    .run_alone(&self.code, self.start.clone())
            })
        };
        match &self.code[..] {
            [only] if matches!(only.action, Action::While { .. }) => memo.without_queries(run),
            _ => run(memo),
        }
    }

    fn kept_rows(&self, ends: &Ends, units: u64) -> Option<usize> {
        // Kept answers then take no more memory than the budget allows for the work behind them.
        const MIN_UNITS_PER_ROW: u64 = 2;
        const ROWS_PER_END: usize = 16;
        let atoms: usize = ends.values().map(Distribution::size).sum();
        let rows = atoms / 2 + ROWS_PER_END * (ends.len() + 1);
        (units >= MIN_UNITS_PER_ROW * rows as u64).then_some(rows)
    }
}

impl Solver<'_, '_, '_> {
    /// `start` has only the variables that `code` depends on.
    pub(super) fn transfer(
        &mut self,
        code: &[Step],
        effects: &Effects,
        start: State,
    ) -> Result<Arc<Ends>, Exhausted> {
        if matches!(code, [only] if only.action.blocks().next().is_none()) {
            return self.run_alone(code, start).map(Arc::new);
        }
        let transfer = Transfer {
            code: code.to_vec(),
            effects: effects.clone(),
            start,
            meter: self.meter,
            horizon: self.algebra.horizon,
            convolution: self.algebra.convolution,
        };
        self.memo.solve(transfer, self.algebra.effort)
    }

    /// The same from a state that may have other variables too.
    pub(super) fn transfer_from(
        &mut self,
        code: &[Step],
        state: &State,
    ) -> Result<Arc<Ends>, Exhausted> {
        let effects = Step::effects_of(code);
        let start = state.among(&effects.access.reads);
        self.transfer(code, &effects, start)
    }
}
