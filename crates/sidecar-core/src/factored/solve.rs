//! Solves a prepared program, in up to three passes.
//!
//! The first runs forward, and stops as soon as the program looks wide. Variable elimination is
//! then tried, which knows its cost before it starts. If that is too much, the second pass runs
//! forward to the end. Conditioning can make more terms than it saves rows, so a third pass does
//! without it. Loops that an earlier pass solved are not solved again.

use std::collections::BTreeMap;

use sidecar_model::{
    Approx, Exhausted,
    strategy::{Strategy, THRESHOLDS},
};

use super::{
    distribution::FactoredDistribution,
    ending::Ending,
    network,
    run::{Blame, Ends, Pass, Solver},
};
use crate::{
    code::{Action, Code, Counter, Expr, Operator, SideEffects, Step, VarId, VarSet, Variable},
    joint::{Halt, Work},
    memo::Memo,
};

/// A longer procedure is looked at as a whole.
const MAX_UNGROUPED_LENGTH: u64 = 1 << 16;

type EndingOrRefusal = Result<Ending, (Exhausted, Blame)>;

/// How far to go with a program that is wide.
#[derive(Clone, Copy, PartialEq)]
enum Patience {
    /// Only as far as a small network.
    Little,
    Whole,
}

pub(crate) fn solve(code: &[Step], work: &mut Work<'_>, memo: &mut Memo<'_>) -> EndingOrRefusal {
    in_passes(code, work, memo, Patience::Whole)
}

/// Wide logic is solved far sooner with nothing fused, so little is spent on it here.
pub(crate) fn solve_unless_wide_logic(
    code: &[Step],
    work: &mut Work<'_>,
    memo: &mut Memo<'_>,
) -> EndingOrRefusal {
    let is_hasty =
        code.iter().flat_map(Step::written).all(is_two_valued) && has_many_booleans(code);
    in_passes(code, work, memo, if is_hasty { Patience::Little } else { Patience::Whole })
}

/// The second try, with nothing fused. Logic was not run forward to the end in the first.
pub(crate) fn solve_unfused(
    code: &[Step],
    work: &mut Work<'_>,
    memo: &mut Memo<'_>,
) -> EndingOrRefusal {
    match as_network(code, work, "the fused program is too wide") {
        Some(ending) => Ok(ending),
        None if has_many_booleans(code) => {
            let strategies = work.effort.strategies().without(Strategy::VariableElimination);
            work.effort = work.effort.with_strategies(strategies);
            solve(code, work, memo)
        }
        None => Err((Exhausted::Budget, Blame::default())),
    }
}

fn is_two_valued(variable: &Variable) -> bool {
    variable.range.count() <= 2
}

fn has_many_booleans(code: &[Step]) -> bool {
    let booleans = code.iter().flat_map(Step::written).filter(|written| is_two_valued(written));
    !booleans
        .map(|written| written.id)
        .collect::<VarSet>()
        .has_at_most(THRESHOLDS.max_patient_booleans)
}

fn in_passes(
    code: &[Step],
    work: &mut Work<'_>,
    memo: &mut Memo<'_>,
    patience: Patience,
) -> EndingOrRefusal {
    let strategies = work.effort.strategies();
    let is_network_forced = strategies.forces(Strategy::VariableElimination)
        || strategies.forces(Strategy::DecisionDiagram);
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
                let answers = answers(ends, work).map_err(|cause| (cause, Blame::default()))?;
                return Ok(Ending { through, counts, answers, has_uncounted_faults: false });
            }
            Err(Halt::Failure(witness)) => return Ok(Ending::of(Approx::ZERO, witness)),
            Err(halt) => halt,
        };
        if let Halt::Exhausted(cause) = halt
            && (cause != Exhausted::Budget || work.effort.left() == 0)
        {
            return Err((cause, first_blame.or(blame).unwrap_or_default()));
        }
        if pass.stops_when_wide && patience == Patience::Little {
            let ending = work.within(work.effort.left() / 16, |work| {
                as_network(code, work, "running forward is too wide")
            });
            return ending.ok_or((Exhausted::Budget, blame.unwrap_or_default()));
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
fn as_network(code: &[Step], work: &mut Work<'_>, reason: &str) -> Option<Ending> {
    if !may_be_network(code, work) {
        return None;
    }
    let halts_at_failure = std::mem::take(&mut work.halts_at_failure);
    let ending = match answer_of(code) {
        Some(answer) => by_value(code, answer, work).ok(),
        None => network::solve(code, work).ok(),
    };
    work.halts_at_failure = halts_at_failure;
    match ending {
        Some(_) => Strategy::VariableElimination.log_taken(format_args!("{reason}")),
        None => Strategy::VariableElimination
            .log_abandoned(format_args!("{reason}, but no order's tables fit")),
    }
    ending
}

/// Whether a run may be discarded after a step with some side effect. A network has no order, and
/// the forward solver counts a cost at once, so neither could tell such a run from one that is
/// kept.
pub(crate) fn may_discard_after(code: &[Step], has_effect: fn(SideEffects) -> bool) -> bool {
    if !code.iter().any(|step| step.effects.side_effects.discards) {
        return false;
    }
    let mut has_had_effect = false;
    for step in Step::ungrouped(code, MAX_UNGROUPED_LENGTH) {
        let side_effects = step.effects.side_effects;
        // A table has summed out the order within it, which is right for a failure but not for a
        // cost.
        let is_ordered =
            step.table().is_some() && !has_effect(SideEffects { fails: false, ..side_effects });
        if side_effects.discards && (has_had_effect || has_effect(side_effects) && !is_ordered) {
            return true;
        }
        has_had_effect |= has_effect(side_effects);
    }
    false
}

fn answers(ends: Ends, work: &mut Work<'_>) -> Result<BTreeMap<i64, Approx>, Exhausted> {
    let mut answers = BTreeMap::<i64, Approx>::new();
    for (_, end) in ends {
        for case in end.condition_on(VarId::ANSWER, work)? {
            if let Some(value) = case.certain(VarId::ANSWER) {
                *answers.entry(value).or_default() += case.mass;
            }
        }
    }
    Ok(answers)
}

fn answer_of(code: &[Step]) -> Option<Variable> {
    let last = code.iter().rfind(|step| step.marginalised().is_none())?;
    last.action.targets().find(|target| target.id == VarId::ANSWER)
}

/// A network gives one number, so it is solved once for each value of `answer`.
fn by_value(code: &[Step], answer: Variable, work: &mut Work<'_>) -> Result<Ending, Halt> {
    let mut ending = Ending::default();
    for value in answer.range.low..=answer.range.high {
        let test = Expr::binary(Operator::Equal, Expr::variable(answer), Expr::constant(value));
        let check =
            Action::Branch(test, [vec![Action::Count(Counter::Failed).into()], Code::new()]);
        let through = network::solve(&[code, &[check.into()]].concat(), work)?.through;
        if !through.is_zero() {
            ending.answers.insert(value, through);
        }
    }
    Ok(ending)
}

fn may_be_network(code: &[Step], work: &Work<'_>) -> bool {
    let side_effects = Step::effects_of(code).side_effects;
    // In a network a dropped run would take a failure before it along.
    let may_drop_runs = !work.semiring.are_probabilities() && side_effects.diverges;
    work.effort.strategies().allows(Strategy::VariableElimination)
        && !side_effects.counts
        && !may_drop_runs
        && !may_discard_after(code, |side_effects| side_effects.fails)
        && !work.semiring.has_witnesses()
}
