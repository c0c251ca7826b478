//! Solves a loop or a procedure on its own, for the distribution of the variables that it touches.
//!
//! That distribution is scaled to a mass of one first. So a call that is added before a loop, and
//! only makes fewer runs reach it, leaves the loop's key as it was.

use std::sync::Arc;

use sidecar_model::{Effort, Exhausted, strategy::THRESHOLDS};

use super::{
    distribution::FactoredDistribution,
    factor::Likeness,
    run::{Blame, Pass, Solved, Solver},
};
use crate::{
    code::{Action, Effects, Fingerprint, Measure, Step, fingerprint},
    joint::{Halt, Semiring, Work},
    memo::{Memo, Subproblem},
};

struct Solving {
    step: Step,
    entering: FactoredDistribution,
    measure: Measure,
    pass: Pass,
}

#[derive(Clone)]
struct Stopped {
    halt: Halt,
    blame: Option<Blame>,
    has_conditioned: bool,
}

impl From<Exhausted> for Stopped {
    fn from(cause: Exhausted) -> Self {
        Self { halt: cause.into(), blame: None, has_conditioned: false }
    }
}

pub(super) struct Solution {
    pub(super) solved: Solved,
    has_conditioned: bool,
}

impl Subproblem for Solving {
    type Solution = Solution;
    type Failure = Stopped;

    fn effects(&self) -> &Effects {
        &self.step.effects
    }

    /// `stops_when_wide` is left out, since it only decides whether there is a solution.
    fn key(&self) -> Fingerprint {
        let entering = self.entering.fingerprint(Likeness::Identical);
        fingerprint(&("solve", &self.step, entering, self.measure, self.pass.conditions))
    }

    fn solve(&self, memo: &mut Memo<'_>, effort: &mut Effort<'_>) -> Result<Solution, Stopped> {
        if matches!(self.step.action, Action::Group(_)) {
            self.run(memo, effort)
        } else {
            memo.without_queries(|memo| self.run(memo, effort))
        }
    }

    fn kept_rows(&self, solution: &Solution, units: u64) -> Option<usize> {
        let rows = |distribution: &FactoredDistribution| {
            distribution.known.len()
                + distribution.factors().iter().map(|factor| factor.rows.len()).sum::<usize>()
        };
        let leaving_rows: usize = solution.solved.ends.iter().map(|(_, end)| rows(end)).sum();
        let all_rows = leaving_rows + rows(&self.entering);
        // What enters is mostly held anyway, by the answer before.
        let price = THRESHOLDS.kept_units_per_row * leaving_rows as u64 + all_rows as u64;
        (units > THRESHOLDS.min_kept_units + price).then_some(all_rows)
    }
}

impl Solving {
    fn run(&self, memo: &mut Memo<'_>, effort: &mut Effort<'_>) -> Result<Solution, Stopped> {
        let mut work = Work::new(Semiring::of(self.measure), *effort, true);
        let mut solver = Solver::new(&mut work, memo, self.pass);
        let result =
            solver.with_own_counts(|solver| solver.compound(&self.step, self.entering.clone()));
        let Solver { blame, has_conditioned, .. } = solver;
        *effort = work.effort;
        let mut solved = result.map_err(|halt| Stopped { halt, blame, has_conditioned })?;
        if self.measure == Measure::Probability {
            solved.tighten();
        }
        Ok(Solution { solved, has_conditioned })
    }
}

impl Solver<'_, '_, '_> {
    pub(super) fn as_subproblem(
        &mut self,
        step: &Step,
        entering: FactoredDistribution,
    ) -> Result<Arc<Solution>, Halt> {
        debug_assert!(
            !self.work.semiring.has_witnesses(),
            "a witness only means something in its own search"
        );
        debug_assert_eq!(entering.mass.value(), 1.0);
        let measure = if self.work.semiring.are_probabilities() {
            Measure::Probability
        } else {
            Measure::Possibility
        };
        let solving = Solving { step: step.clone(), entering, measure, pass: self.settings };
        match self.memo.solve(solving, &mut self.work.effort) {
            Ok(solution) => {
                self.has_conditioned |= solution.has_conditioned;
                Ok(solution)
            }
            Err(Stopped { halt, blame, has_conditioned }) => {
                self.has_conditioned |= has_conditioned;
                self.blame = blame;
                Err(halt)
            }
        }
    }
}
