//! Decides which steps of a sequence become one table.
//!
//! Fusing unrelated steps would tie independent variables together for good. So a table is fused
//! only into the nearest earlier one whose variables it reads, passing whatever it commutes with.

use smallvec::SmallVec;

use super::{
    live::Live,
    tabulate::{Tabulation, as_code, condense},
};
use crate::code::{Action, Code, Step, Table, VarId};

/// How far back a step looks for a partner.
const MAX_DISTANCE: usize = 4096;
/// In a long sequence it looks less far, so that all steps together look at no more than this many.
const MAX_LOOKS: usize = 1 << 25;
/// A sequence with this many steps for each variable at its ends is fused whole. So many steps
/// over so few variables are not independent flags, but steps that cannot pass each other.
const STEPS_PER_VARIABLE: usize = 4;
const MIN_CROWD: usize = 8;

/// A step, and those of its variables that are dead after it.
struct Planned {
    step: Part,
    dead: SmallVec<[VarId; 8]>,
    signature: u64,
    effects: crate::code::Effects,
}

/// A table that was just made only becomes a step once nothing more is fused into it.
enum Part {
    Step(Step),
    Table(Table),
}

impl Planned {
    fn table(&self) -> Option<&Table> {
        match &self.step {
            Part::Step(step) => step.table(),
            Part::Table(table) => Some(table),
        }
    }

    fn touches(&self, id: VarId) -> bool {
        match &self.step {
            Part::Step(step) => step.outline.reads.contains(id) || step.outline.writes.contains(id),
            Part::Table(table) => table.inputs.iter().chain(&table.outputs).any(|own| own.id == id),
        }
    }

    fn has_exits(&self) -> bool {
        matches!(&self.step, Part::Step(step) if step.outline.exits != 0)
    }
}

fn signature(table: &Table) -> u64 {
    table.inputs.iter().chain(&table.outputs).fold(0, |bits, own| bits | own.id.signature())
}

/// `steps` in order, cut down to what is `live` at the end, and fused where that pays.
pub(crate) fn sequence<'a>(
    steps: impl DoubleEndedIterator<Item = &'a Step>,
    live: &Live,
    tabulation: Tabulation,
) -> Code {
    let planned = plan(steps, live);
    let mut fused: Vec<Planned> = Vec::with_capacity(planned.len());
    let distance = (MAX_LOOKS / planned.len().max(1)).clamp(MIN_CROWD, MAX_DISTANCE);
    for next in planned.into_iter().rev() {
        fused.push(next);
        let mut position = fused.len() - 1;
        while let Some(partner) = sink(&mut fused, position, distance) {
            position = partner;
        }
    }
    let is_crowd = fused.len() >= MIN_CROWD && fused.iter().all(|own| own.table().is_some());
    if let Some(whole) = is_crowd.then(|| fuse_crowd(&fused, live)).flatten() {
        return whole.map_or_else(|| collapse(code_of(fused), live, tabulation), as_code);
    }
    code_of(fused)
}

fn code_of(fused: Vec<Planned>) -> Code {
    let mut code = Code::with_capacity(fused.len());
    code.extend(fused.into_iter().map(|planned| match planned.step {
        Part::Step(step) => step,
        Part::Table(table) => Action::Table(table).into(),
    }));
    code
}

/// Walks back from the end, dropping dead outputs on the way. Gives the steps last first.
fn plan<'a>(steps: impl DoubleEndedIterator<Item = &'a Step>, live: &Live) -> Vec<Planned> {
    let (mut live, mut planned) = (live.clone(), Vec::new());
    for step in steps.rev() {
        let step = match &step.action {
            Action::Table(table) if !table.outputs.iter().all(|own| live.contains(own.id)) => {
                let Some(step) = as_code(table.restricted(|id| live.contains(id))).pop() else { continue };
                step
            }
            _ => step.clone(),
        };
        let variables = step.table().into_iter().flat_map(|table| &table.inputs);
        let dead = variables.map(|own| own.id).filter(|&id| !live.contains(id)).collect();
        live = live.before(&step);
        let (signature, effects) = (step.table().map_or(u64::MAX, signature), step.outline.effects);
        planned.push(Planned { step: Part::Step(step), dead, signature, effects });
    }
    planned
}

/// Fuses the step at `position` into an earlier one, and tells where the result is, if anywhere.
fn sink(steps: &mut Vec<Planned>, position: usize, distance: usize) -> Option<usize> {
    let first = position.saturating_sub(distance);
    let partner = first + partner(&steps[first..position], &steps[position])?;
    let (first, second) = (steps[partner].table()?, steps[position].table()?);
    let table = first.then(second, |id| steps[position].dead.contains(&id), first.phrases + second.phrases)?;
    let later = steps.remove(position);
    if table.is_identity() {
        steps.remove(partner);
        return None;
    }
    let mut dead = later.dead.clone();
    dead.extend(steps[partner].dead.iter().copied().filter(|&id| !later.touches(id)));
    let (signature, effects) = (signature(&table), table.effects());
    // It may move on past steps that read a variable which it no longer has, so it must not speak for those.
    dead.retain(|id| table.inputs.iter().chain(&table.outputs).any(|own| own.id == *id));
    steps[partner] = Planned { step: Part::Table(table), dead, signature, effects };
    Some(partner)
}

fn partner(earlier: &[Planned], step: &Planned) -> Option<usize> {
    let table = step.table()?;
    for (index, other) in earlier.iter().enumerate().rev() {
        if other.has_exits() {
            return None;
        }
        if other.signature & step.signature != 0 {
            if table.inputs.iter().any(|own| other.touches(own.id)) {
                return Some(index);
            }
            if table.outputs.iter().any(|own| other.touches(own.id)) {
                return None;
            }
        }
        let (is_barrier, scalars) =
            (!other.effects.commutes_with(step.effects), [other, step].map(|own| own.signature == 0));
        // A step without variables ties nothing together, so it may join whatever stops it.
        if scalars == [true; 2] || (is_barrier && scalars != [false; 2]) {
            return Some(index);
        }
        if is_barrier {
            return None;
        }
    }
    None
}

/// `None` unless `steps` are a crowd, and `Some(None)` if their middle is too wide to multiply out.
fn fuse_crowd(steps: &[Planned], live: &Live) -> Option<Option<Table>> {
    let (mut inputs, mut written) = (Vec::new(), rustc_hash::FxHashMap::default());
    for table in steps.iter().filter_map(Planned::table) {
        for input in table.inputs.iter().filter(|own| !written.contains_key(&own.id)) {
            if !inputs.contains(input) {
                inputs.push(*input);
            }
        }
        if STEPS_PER_VARIABLE * inputs.len() > steps.len().min(STEPS_PER_VARIABLE * 16) {
            return None;
        }
        written.extend(table.outputs.iter().map(|own| (own.id, *own)));
    }
    inputs.extend(written.into_values().filter(|own| live.contains(own.id)));
    let phrases = steps.iter().filter_map(Planned::table).map(|table| table.phrases).sum();
    if steps.len() < MIN_CROWD + STEPS_PER_VARIABLE * inputs.len()
        || !crate::code::is_affordable(crate::code::cells(&inputs), phrases)
    {
        return None;
    }
    let first = steps[0].table()?.clone();
    Some(
        steps[1..]
            .iter()
            .try_fold(first, |whole, next| whole.then(next.table()?, |id| next.dead.contains(&id), phrases)),
    )
}

/// Runs `code` from each value of its inputs, forgetting on the way.
fn collapse(code: Code, live: &Live, tabulation: Tabulation) -> Code {
    let (mut after, mut forgetful) = (live.clone(), Code::new());
    for step in code.iter().rev() {
        let dead = step.outline.touched().iter().filter(|&id| !after.contains(id)).collect();
        forgetful.extend([Action::Forget(dead).into(), step.clone()]);
        after = after.before(step);
    }
    forgetful.reverse();
    Some(condense(Action::Group(forgetful).into(), live, tabulation))
        .filter(|whole| whole.iter().all(|own| own.table().is_some()))
        .unwrap_or(code)
}
