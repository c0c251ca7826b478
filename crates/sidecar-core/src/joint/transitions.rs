//! The transitions of one state, at a step without blocks or at a test.
//!
//! This is the operational semantics of the core language. A transition says which bits of the
//! state it flips, so that it also holds for every state that agrees on what the step touches.

use sidecar_model::{Approx, Effort, Exhausted};

use super::{layout::Layout, witness::Choice};
use crate::code::{Action, Call, Counter, Expr, Fault, Spending, Step, Table, Variable};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Destination {
    /// The next step, or the side of a test for false.
    Onward,
    /// The side for true, or the handler of a failed call.
    Aside,
    Counter(Counter),
}

#[derive(Clone, Copy)]
pub(super) struct Transition {
    pub(super) to: Destination,
    /// What it flips in the state.
    pub(super) flips: u64,
    pub(super) probability: Approx,
    pub(super) choice: Choice,
}

/// Adds the transitions of `state` at `step`. One that would leave a variable's field is left out:
/// that only happens from a state that the program cannot reach.
pub(super) fn list(
    step: &Step,
    layout: &Layout,
    state: u64,
    transitions: &mut Vec<Transition>,
    effort: &mut Effort<'_>,
) -> Result<(), Exhausted> {
    let read = |variable: Variable| {
        layout.field(variable.id).map_or(variable.range.low, |field| field.get(state))
    };
    let write = |variable: Variable, value: i64| {
        let field = layout.field(variable.id).filter(|field| field.range.contains(value))?;
        Some((state & field.mask) ^ field.bits(value))
    };
    let count = |counter, probability, choice| Transition {
        to: Destination::Counter(counter),
        flips: 0,
        probability,
        choice,
    };
    let mut evaluate =
        |expression: &Expr, transition: &dyn Fn(i64) -> Option<(Destination, u64)>| {
            for (outcome, probability) in expression.outcomes(&read, effort)? {
                match outcome {
                    Ok(value) => transitions.extend(transition(value).map(|(to, flips)| {
                        Transition { to, flips, probability, choice: Choice::Value(value) }
                    })),
                    Err(Fault::Overflow) => return Err(Exhausted::Overflow),
                    Err(_) => transitions.push(count(step.tag.fault, probability, Choice::Fault)),
                }
            }
            Ok(())
        };
    match &step.action {
        Action::Assign(target, value) => {
            evaluate(value, &|value| Some((Destination::Onward, write(*target, value)?)))?
        }
        Action::Branch(test, _) | Action::While { test, .. } => {
            evaluate(test, &|value| {
                Some((if value == 0 { Destination::Onward } else { Destination::Aside }, 0))
            })?;
        }
        Action::Table(table) if let Some(index) = Table::index(&table.inputs, read) => {
            let (tally, targets) = table.row(index);
            let possible = |(_, probability): &(usize, &Approx)| !probability.is_zero();
            let choice = Choice::Fault;
            transitions.extend(tally.iter().enumerate().filter(possible).map(
                |(position, &probability)| count(Counter::in_tally(position), probability, choice),
            ));
            for (target, &probability) in targets.iter().enumerate().filter(possible) {
                let flips = Table::values(&table.outputs, target)
                    .try_fold(0, |flips, (output, value)| Some(flips | write(output, value)?));
                let choice = Choice::Value(target as i64);
                transitions.extend(flips.map(|flips| Transition {
                    to: Destination::Onward,
                    flips,
                    probability,
                    choice,
                }));
            }
        }
        Action::Spend(counter, amount) => {
            let Spending { mean, paid, faulted } = Spending::of(amount, &read, effort)?;
            let onward = Transition {
                to: Destination::Onward,
                flips: 0,
                probability: paid,
                choice: Choice::Value(0),
            };
            let all = [
                count(*counter, mean, Choice::Fault),
                count(step.tag.fault, faulted, Choice::Fault),
                onward,
            ];
            transitions
                .extend(all.into_iter().filter(|transition| !transition.probability.is_zero()));
        }
        Action::Call(call) => {
            let costs = (0..).zip(&call.costs).filter(|(_, cost)| cost.0 > 0.0);
            transitions.extend(costs.map(|(number, cost)| {
                count(Counter::Cost(number), Approx::rounded(cost.0), Choice::Fault)
            }));
            for (outcome, probability) in call
                .probabilities
                .iter()
                .copied()
                .enumerate()
                .filter(|(_, probability)| !probability.is_zero())
            {
                let choice = Choice::Value(outcome as i64);
                let moved = match call.monitor.as_ref().map(|monitor| {
                    (monitor.location(), monitor.0[read(monitor.location()) as usize][outcome])
                }) {
                    None => Some(0),
                    Some((location, Some(to))) => write(location, to.into()),
                    Some((_, None)) => {
                        transitions.push(count(Counter::Failed, probability, choice));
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
                transitions.extend(moved.zip(assigned).map(|(moved, assigned)| Transition {
                    to,
                    flips: moved | assigned,
                    probability,
                    choice,
                }));
            }
        }
        _ => {}
    }
    Ok(())
}
