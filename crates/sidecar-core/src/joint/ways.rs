//! Where one state can go at a step that has no blocks, or at a test.

use sidecar_model::{Approx, Effort, Exhausted};

use super::{layout::Layout, witness::Choice};
use crate::code::{Action, Call, Counter, Expr, Fault, Step, Table, Variable};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Destination {
    /// The next step, or the side of a test for false.
    Onward,
    /// The side for true, or the handler of a failed call.
    Aside,
    Counter(Counter),
}

#[derive(Clone, Copy)]
pub(super) struct Way {
    pub(super) to: Destination,
    /// What it flips in the state.
    pub(super) flips: u64,
    pub(super) share: Approx,
    pub(super) choice: Choice,
}

/// Adds the ways of `state` at `step`. One that would leave a variable's field is left out: that
/// only happens from a state that the program cannot reach.
pub(super) fn list(
    step: &Step,
    layout: &Layout,
    state: u64,
    ways: &mut Vec<Way>,
    effort: &mut Effort<'_>,
) -> Result<(), Exhausted> {
    let read = |variable: Variable| layout.field(variable.id).map_or(variable.range.low, |field| field.get(state));
    let write = |variable: Variable, value: i64| {
        let field = layout.field(variable.id).filter(|field| field.range.contains(value))?;
        Some((state & field.mask) ^ field.bits(value))
    };
    let count = |counter, share, choice| Way { to: Destination::Counter(counter), flips: 0, share, choice };
    let mut evaluate = |expression: &Expr, way: &dyn Fn(i64) -> Option<(Destination, u64)>| {
        for (outcome, share) in expression.outcomes(&read, effort)? {
            match outcome {
                Ok(value) => {
                    ways.extend(way(value).map(|(to, flips)| Way { to, flips, share, choice: Choice::Value(value) }))
                }
                Err(Fault::Overflow) => return Err(Exhausted::Overflow),
                Err(_) => ways.push(count(step.tag.fault, share, Choice::Fault)),
            }
        }
        Ok(())
    };
    match &step.action {
        Action::Assign(target, value) => evaluate(value, &|value| Some((Destination::Onward, write(*target, value)?)))?,
        Action::Branch(test, _) | Action::While { test, .. } => {
            evaluate(test, &|value| Some((if value == 0 { Destination::Onward } else { Destination::Aside }, 0)))?;
        }
        Action::Table(table) if let Some(index) = Table::index(&table.inputs, read) => {
            let (tally, targets) = table.row(index);
            let possible = |(_, share): &(usize, &Approx)| !share.is_zero();
            let choice = Choice::Fault;
            ways.extend(
                tally
                    .iter()
                    .enumerate()
                    .filter(possible)
                    .map(|(place, &share)| count(Counter::in_tally(place), share, choice)),
            );
            for (target, &share) in targets.iter().enumerate().filter(possible) {
                let flips = Table::values(&table.outputs, target)
                    .try_fold(0, |flips, (output, value)| Some(flips | write(output, value)?));
                let choice = Choice::Value(target as i64);
                ways.extend(flips.map(|flips| Way { to: Destination::Onward, flips, share, choice }));
            }
        }
        Action::Call(call) => {
            let costs = (0..).zip(&call.costs).filter(|(_, cost)| cost.0 > 0.0);
            ways.extend(
                costs.map(|(number, cost)| count(Counter::Cost(number), Approx::rounded(cost.0), Choice::Fault)),
            );
            for (outcome, share) in call.shares.iter().copied().enumerate().filter(|(_, share)| !share.is_zero()) {
                let choice = Choice::Value(outcome as i64);
                let moved = match call
                    .watch
                    .as_ref()
                    .map(|watch| (watch.location(), watch.0[read(watch.location()) as usize][outcome]))
                {
                    None => Some(0),
                    Some((location, Some(to))) => write(location, to.into()),
                    Some((_, None)) => {
                        ways.push(count(Counter::Failed, share, choice));
                        continue;
                    }
                };
                let (to, assigned) = match outcome {
                    Call::FAILURE if call.is_caught => (Destination::Aside, Some(0)),
                    Call::FAILURE => (Destination::Counter(step.tag.fault), Some(0)),
                    _ => (
                        Destination::Onward,
                        call.result.map_or(Some(0), |result| write(result, (outcome == 0).into())),
                    ),
                };
                ways.extend(moved.zip(assigned).map(|(moved, assigned)| Way {
                    to,
                    flips: moved | assigned,
                    share,
                    choice,
                }));
            }
        }
        _ => {}
    }
    Ok(())
}
