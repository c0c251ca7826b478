//! Chooses how to solve a prepared program.

use rustc_hash::FxHashMap;
use sidecar_model::{Approx, Exhausted};

pub(crate) use super::run::Blame;
use super::{
    network,
    product::Product,
    run::{Solver, Strategy},
};
use crate::{
    cache::Memo,
    code::{Counter, Step},
    joint::{Halt, Work},
};

/// How the runs of a program end.
#[derive(Debug, Default)]
pub(crate) struct Ending {
    /// The weight of those that get through.
    pub(crate) through: Approx,
    /// For safety there is at most [`Counter::Failed`], with the weight of the first failure found.
    pub(crate) counts: FxHashMap<Counter, Approx>,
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
            has_uncounted_faults: false,
        }
    }
}

/// Tries, in turn: products, until they look wide; a network; products to the end; and one joint factor after another.
pub(crate) fn solve(code: &[Step], work: &mut Work<'_>, memo: &mut Memo) -> Result<Ending, (Exhausted, Blame)> {
    let (mut strategy, mut first_blame) =
        (Strategy { keeps_cases: true, is_probing: may_be_network(code, work) }, None);
    loop {
        let mut solver = Solver {
            work,
            memo,
            strategy,
            counts: FxHashMap::default(),
            blame: None,
            has_cases: false,
            next_census: 0,
        };
        let result = solver.block(code, vec![Product::new(Approx::ONE)]);
        let Solver { counts, blame, has_cases, .. } = solver;
        let halt = match result {
            Ok(ends) => {
                return Ok(Ending {
                    through: ends.iter().map(|end| end.1.mass).sum(),
                    counts,
                    has_uncounted_faults: false,
                });
            }
            Err(Halt::Failure(witness)) => return Ok(Ending::of(Approx::ZERO, witness)),
            Err(halt) => halt,
        };
        if let Halt::Exhausted(cause) = halt
            && (cause != Exhausted::Budget || work.effort.left() == 0)
        {
            return Err((cause, first_blame.or(blame).unwrap_or_default()));
        }
        if let Some(ending) = strategy.is_probing.then(|| as_network(code, work)).flatten() {
            return Ok(ending);
        }
        strategy = match (strategy, halt) {
            (Strategy { is_probing: true, .. }, Halt::Unsuited) => Strategy { is_probing: false, ..strategy },
            (Strategy { keeps_cases: true, .. }, _) if has_cases => {
                first_blame = blame.filter(|_| halt != Halt::Unsuited);
                Strategy { keeps_cases: false, is_probing: false }
            }
            _ => return Err((Exhausted::Budget, blame.unwrap_or_default())),
        };
    }
}

pub(crate) fn as_network(code: &[Step], work: &mut Work<'_>) -> Option<Ending> {
    let halts = std::mem::take(&mut work.halts_at_failure);
    let solved = may_be_network(code, work).then(|| network::solve(code, work).ok()).flatten();
    work.halts_at_failure = halts;
    solved
}

fn may_be_network(code: &[Step], work: &Work<'_>) -> bool {
    let effects = Step::outline_of(code).effects;
    // In a network a dropped run would take a failure before it along.
    !effects.counts && work.weights.held().is_none() && (work.weights.are_probabilities() || !effects.sticks)
}

#[cfg(test)]
mod tests {
    use sidecar_attributes::Symbol;
    use sidecar_model::{Budget, Effort};

    use super::*;
    use crate::{
        cache::Cache,
        code::{Action, Expr, Interval, Operator, Variable},
        joint::Weights,
    };

    /// `x := 0; while x < 500 do x := x + *(1..stride) endwhile`
    fn walk(name: u32, stride: i64) -> Vec<Step> {
        let x = Variable::integer(Symbol(name), Interval::new(0, 600));
        let test = Expr::binary(Operator::Less, Expr::variable(x), Expr::constant(500));
        let next =
            Expr::binary(Operator::Add, Expr::variable(x), Expr::uniform(Expr::constant(1), Expr::constant(stride)));
        let body = vec![Action::Assign(x, next).into()];
        vec![Action::Assign(x, Expr::constant(0)).into(), Action::While { test, body, bound: None }.into()]
    }

    #[test]
    fn an_edit_in_one_of_several_loops_solves_only_that_loop() {
        let cache = Cache::default();
        let work_of = |strides: &[i64]| {
            let code: Vec<Step> = (0..).zip(strides).flat_map(|(name, &stride)| walk(name, stride)).collect();
            let mut work = Work::new(Weights::Probabilities, Effort::new(Budget::default(), &|| ()), true);
            let mut memo = cache.open(&());
            assert!((solve(&code, &mut work, &mut memo).unwrap().through.value() - 1.0).abs() < 1e-12);
            let done = work.effort.spent() - memo.saved;
            cache.keep(&(), memo, work.effort.spent());
            done
        };
        let cold = work_of(&[6, 6, 6, 6]);
        assert!((cold / 5..cold / 3).contains(&work_of(&[6, 6, 5, 6])));
        assert!(work_of(&[6, 6, 6, 6]) < cold / 50);
    }
}
