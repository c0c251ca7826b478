//! Decides which steps of a sequence become one table.
//!
//! Fusing unrelated steps would tie independent variables together for good. So a table is fused
//! only into the nearest earlier one whose variables it reads, passing whatever it commutes with.

use sidecar_model::{Budget, Effort};

use super::{
    belief::Belief,
    bits::Bits,
    run::Runner,
    step::Step,
    summary::{Live, Planned, Summary},
    table::{Table, is_affordable},
    weight::Weight,
};
use crate::vars::{Var, Vars};

/// How far back a step looks for a partner.
const MAX_DISTANCE: usize = 4096;
/// In a long sequence it looks less far, so that all steps together look at no more than this many.
const MAX_LOOKS: usize = 1 << 25;
/// A sequence with this many steps for each variable at its ends is fused whole. So many steps
/// over so few variables are not independent flags, but steps that cannot pass each other.
const STEPS_PER_VARIABLE: usize = 4;
const MIN_CROWD: usize = 8;
/// What making a table by running its steps may cost. On failure they stay steps.
pub(super) const TRIAL: Budget = Budget(1 << 18);

pub(super) fn fuse<W: Weight>(planned: Vec<Planned<W>>, live: Live<'_>) -> Vec<Step<W>> {
    let mut fused: Vec<Planned<W>> = Vec::with_capacity(planned.len());
    let distance = (MAX_LOOKS / planned.len().max(1)).clamp(MIN_CROWD, MAX_DISTANCE);
    for next in planned {
        fused.push(next);
        let mut position = fused.len() - 1;
        while let Some(partner) = sink(&mut fused, position, distance) {
            position = partner;
        }
    }
    if fused.len() >= MIN_CROWD
        && let Some(whole) = collapse(&fused, live)
    {
        return Summary::from(whole).steps;
    }
    let mut steps: Vec<Step<W>> = fused.into_iter().map(|planned| planned.step).collect();
    steps.shrink_to_fit();
    steps
}

/// Fuses the step at `position` into an earlier one, and tells where the result is, if anywhere.
fn sink<W: Weight>(steps: &mut Vec<Planned<W>>, position: usize, distance: usize) -> Option<usize> {
    let first = position.saturating_sub(distance);
    let partner = first + partner(&steps[first..position], &steps[position].step)?;
    let (first, second) = (steps[partner].step.table()?, steps[position].step.table()?);
    let table = first.then(second, |var| steps[position].dead.contains(&var), first.phrases + second.phrases)?;
    let later = steps.remove(position);
    if table.is_identity() {
        steps.remove(partner);
        return None;
    }
    let mut dead = later.dead;
    dead.extend(steps[partner].dead.iter().copied().filter(|&var| !later.step.touches(var)));
    // It may move on past steps that read a variable which it no longer has, so it must not speak for those.
    let step = Step::from(table);
    dead.retain(|var| step.touches(*var));
    steps[partner] = Planned { step, dead };
    Some(partner)
}

fn partner<W: Weight>(earlier: &[Planned<W>], step: &Step<W>) -> Option<usize> {
    let table = step.table()?;
    let is_scalar = |step: &Step<W>| step.signature() == 0;
    for (index, Planned { step: other, .. }) in earlier.iter().enumerate().rev() {
        if other.signature() & step.signature() != 0 {
            if table.inputs.iter().any(|&var| other.touches(var)) {
                return Some(index);
            }
            if table.outputs.iter().any(|&var| other.touches(var)) {
                return None;
            }
        }
        let is_barrier = !other.effects().commutes_with(step.effects());
        // A step without variables ties nothing together, so it may join whatever stops it.
        if (is_scalar(other) && is_scalar(step)) || (is_barrier && (is_scalar(other) || is_scalar(step))) {
            return Some(index);
        }
        if is_barrier {
            return None;
        }
    }
    None
}

pub(super) fn fuse_all<W: Weight>(steps: &[Planned<W>]) -> Option<Table<W>> {
    let phrases = steps.iter().map(|planned| planned.step.phrases()).sum();
    let (first, rest) = steps.split_first()?;
    rest.iter().try_fold(first.step.table()?.clone(), |whole, next| {
        whole.then(next.step.table()?, |var| next.dead.contains(&var), phrases)
    })
}

fn collapse<W: Weight>(steps: &[Planned<W>], live: Live<'_>) -> Option<Table<W>> {
    let summary = Summary { steps: steps.iter().map(|planned| planned.step.clone()).collect() };
    let (inputs, outputs): (Vars, Vars) =
        (summary.inputs(), summary.outputs().into_iter().filter(|&var| live(var)).collect());
    let variables = inputs.len() + outputs.len();
    if steps.len() < MIN_CROWD + STEPS_PER_VARIABLE * variables || !is_affordable(variables, summary.phrases()) {
        return None;
    }
    fuse_all(steps).or_else(|| tabulate(&summary, inputs, outputs))
}

/// Runs `summary` from each value of its inputs. This gets past a middle that is too wide for a table.
fn tabulate<W: Weight>(summary: &Summary<W>, inputs: Vars, outputs: Vars) -> Option<Table<W>> {
    let mut runner = Runner::new(Effort::new(TRIAL, &|| ()));
    let mut rows = Vec::new();
    for index in 0..1 << inputs.len() {
        let mut belief = Belief::certain(&inputs, &Bits::of_number(index));
        runner.run(summary, &mut belief, &|var: Var| outputs.contains(&var)).ok()?;
        rows.push((runner.outcomes(&mut belief, &outputs).ok()?, belief.tally));
    }
    Some(Table::of_ends(inputs, outputs, summary.phrases(), &rows, |target| target))
}
