//! Solves a prepared program, in up to three passes.
//!
//! The first runs forward, and stops as soon as the program looks wide. Variable elimination is
//! then tried, which knows its cost before it starts. If that is too much, the second pass runs
//! forward to the end. Conditioning can make more terms than it saves rows, so a third pass does
//! without it. Loops that an earlier pass solved are not solved again.

use sidecar_model::{Approx, Exhausted, strategy::Strategy};

use super::{
    distribution::FactoredDistribution,
    ending::Ending,
    network,
    run::{Blame, Pass, Solver},
};
use crate::{
    code::Step,
    joint::{Halt, Work},
    memo::Memo,
};

pub(crate) fn solve(
    code: &[Step],
    work: &mut Work<'_>,
    memo: &mut Memo<'_>,
) -> Result<Ending, (Exhausted, Blame)> {
    let strategies = work.effort.strategies();
    let is_network_forced = strategies.forces(Strategy::VariableElimination);
    if is_network_forced && let Some(ending) = as_network(code, work, "it is forced") {
        return Ok(ending);
    }
    let mut pass = Pass {
        conditions: strategies.allows(Strategy::Conditioning),
        stops_when_wide: !is_network_forced && may_be_network(code, work),
    };
    let mut first_blame = None;
    loop {
        let mut solver = Solver::new(work, memo, pass);
        let result = solver.block(code, vec![FactoredDistribution::new(Approx::ONE)]);
        let Solver { counts, blame, has_conditioned, .. } = solver;
        let halt = match result {
            Ok(ends) => {
                let through = ends.iter().map(|(_, end)| end.mass).sum();
                return Ok(Ending { through, counts, has_uncounted_faults: false });
            }
            Err(Halt::Failure(witness)) => return Ok(Ending::of(Approx::ZERO, witness)),
            Err(halt) => halt,
        };
        if let Halt::Exhausted(cause) = halt
            && (cause != Exhausted::Budget || work.effort.left() == 0)
        {
            return Err((cause, first_blame.or(blame).unwrap_or_default()));
        }
        if pass.stops_when_wide
            && let Some(ending) = as_network(code, work, "running forward is too wide")
        {
            return Ok(ending);
        }
        if pass.stops_when_wide && halt == Halt::Unsuited {
            pass.stops_when_wide = false;
        } else if pass.conditions && has_conditioned {
            Strategy::Conditioning.log_abandoned(format_args!("the mixture grew too long"));
            if halt != Halt::Unsuited {
                first_blame = blame;
            }
            pass = Pass { conditions: false, stops_when_wide: false };
        } else {
            return Err((Exhausted::Budget, blame.unwrap_or_default()));
        }
    }
}

/// Solves by variable elimination, if that applies and is within the budget. `reason` is for the
/// log.
pub(crate) fn as_network(code: &[Step], work: &mut Work<'_>, reason: &str) -> Option<Ending> {
    if !may_be_network(code, work) {
        return None;
    }
    let halts_at_failure = std::mem::take(&mut work.halts_at_failure);
    let ending = network::solve(code, work).ok();
    work.halts_at_failure = halts_at_failure;
    match ending {
        Some(_) => Strategy::VariableElimination.log_taken(format_args!("{reason}")),
        None => Strategy::VariableElimination
            .log_abandoned(format_args!("{reason}, but no order's tables fit")),
    }
    ending
}

fn may_be_network(code: &[Step], work: &Work<'_>) -> bool {
    let side_effects = Step::effects_of(code).side_effects;
    // In a network a dropped run would take a failure before it along.
    let may_drop_runs = !work.semiring.are_probabilities() && side_effects.diverges;
    work.effort.strategies().allows(Strategy::VariableElimination)
        && !side_effects.counts
        && !may_drop_runs
        && !work.semiring.has_witnesses()
}
