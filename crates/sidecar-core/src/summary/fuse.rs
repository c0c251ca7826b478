//! Decides which steps of a sequence become one table.
//!
//! Multiplying two tables eliminates the variables that only pass between them, so this is variable
//! elimination in the order of the text. Fusing unrelated steps would tie independent variables
//! together for good. So a table is fused only into the nearest earlier one whose variables it
//! reads. It moves there past the steps that it commutes with: those that share no variable with
//! it, and whose failures and costs do not care about the order. The search is bounded, so a
//! sequence costs linear time.

use sidecar_model::strategy::{Strategies, Strategy, THRESHOLDS};
use smallvec::SmallVec;

use super::{
    live::Live,
    tabulate::{Tabulation, as_code, tabulate},
};
use crate::code::{Action, Code, Step, Table, VarId};

/// A step, and those of its variables that are dead after it.
struct Planned {
    step: Part,
    dead: SmallVec<[VarId; 8]>,
    signature: u64,
    side_effects: crate::code::SideEffects,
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
            Part::Step(step) => {
                step.effects.access.reads.contains(id) || step.effects.access.writes.contains(id)
            }
            Part::Table(table) => {
                table.inputs.iter().chain(&table.outputs).any(|variable| variable.id == id)
            }
        }
    }

    fn has_exits(&self) -> bool {
        matches!(&self.step, Part::Step(step) if step.effects.access.exits != 0)
    }
}

fn signature(table: &Table) -> u64 {
    table
        .inputs
        .iter()
        .chain(&table.outputs)
        .fold(0, |bits, variable| bits | variable.id.signature())
}

/// `steps` in order, cut down to what is `live` at the end, and fused where that pays.
pub(crate) fn sequence<'a>(
    steps: impl DoubleEndedIterator<Item = &'a Step>,
    live: &Live,
    tabulation: Tabulation<'_>,
) -> Code {
    let planned = plan(steps, live);
    let strategies = tabulation.strategies;
    if !strategies.allows(Strategy::Fusion) {
        return code_of(planned.into_iter().rev().collect());
    }
    let mut fused: Vec<Planned> = Vec::with_capacity(planned.len());
    let distance = THRESHOLDS.max_fusion_comparisons / planned.len().max(1);
    let distance = distance.clamp(THRESHOLDS.min_entangled_tables, THRESHOLDS.max_fusion_distance);
    for next in planned.into_iter().rev() {
        fused.push(next);
        let mut position = fused.len() - 1;
        while let Some(partner) = sink(&mut fused, position, distance, strategies) {
            position = partner;
        }
    }
    if !is_entangled(&fused, live, strategies) {
        return code_of(fused);
    }
    match multiply_all(&fused, strategies) {
        Some(whole) => as_code(whole),
        None => collapse(code_of(fused), live, tabulation),
    }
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
    let mut live = live.clone();
    let mut planned = Vec::new();
    for step in steps.rev() {
        let step = match &step.action {
            Action::Table(table)
                if !table.outputs.iter().all(|output| live.contains(output.id)) =>
            {
                let Some(step) = as_code(table.restricted(|id| live.contains(id))).pop() else {
                    continue;
                };
                step
            }
            _ => step.clone(),
        };
        let variables = step.table().into_iter().flat_map(|table| &table.inputs);
        let dead = variables.map(|input| input.id).filter(|&id| !live.contains(id)).collect();
        live = live.before(&step);
        let signature = step.table().map_or(u64::MAX, signature);
        let side_effects = step.effects.side_effects;
        planned.push(Planned { step: Part::Step(step), dead, signature, side_effects });
    }
    planned
}

/// Fuses the step at `position` into an earlier one, and tells where the result is, if anywhere.
fn sink(
    steps: &mut Vec<Planned>,
    position: usize,
    distance: usize,
    strategies: Strategies,
) -> Option<usize> {
    let first = position.saturating_sub(distance);
    let partner = first + partner(&steps[first..position], &steps[position])?;
    let first = steps[partner].table()?;
    let second = steps[position].table()?;
    let max_cells = strategies
        .max_table_cells(Strategy::Fusion, first.statement_count + second.statement_count);
    let table = first.then(second, |id| steps[position].dead.contains(&id), max_cells)?;
    Strategy::Fusion
        .log_taken(format_args!("a table reads one {} steps before it", position - partner));
    let later = steps.remove(position);
    if table.is_identity() {
        steps.remove(partner);
        return None;
    }
    let mut dead = later.dead.clone();
    dead.extend(steps[partner].dead.iter().copied().filter(|&id| !later.touches(id)));
    let signature = signature(&table);
    let side_effects = table.side_effects();
    // It may move on past steps that read a variable which it no longer has, so it must not speak
    // for those.
    dead.retain(|id| table.inputs.iter().chain(&table.outputs).any(|variable| variable.id == *id));
    steps[partner] = Planned { step: Part::Table(table), dead, signature, side_effects };
    Some(partner)
}

fn partner(earlier: &[Planned], step: &Planned) -> Option<usize> {
    let table = step.table()?;
    for (index, other) in earlier.iter().enumerate().rev() {
        if other.has_exits() {
            return None;
        }
        if other.signature & step.signature != 0 {
            if table.inputs.iter().any(|input| other.touches(input.id)) {
                return Some(index);
            }
            if table.outputs.iter().any(|output| other.touches(output.id)) {
                return None;
            }
        }
        let is_barrier = !other.side_effects.commutes_with(step.side_effects);
        let scalars = [other, step].map(|planned| planned.signature == 0);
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

/// Whether `steps` are many tables over few variables, so that one table for them all is worth
/// having.
fn is_entangled(steps: &[Planned], live: &Live, strategies: Strategies) -> bool {
    const MAX_INPUTS: usize = 16;
    let tables_per_variable = THRESHOLDS.entangled_tables_per_variable;
    if steps.len() < THRESHOLDS.min_entangled_tables
        || steps.iter().any(|step| step.table().is_none())
    {
        return false;
    }
    let mut interface = Vec::new();
    let mut written = rustc_hash::FxHashMap::default();
    for table in steps.iter().filter_map(Planned::table) {
        for input in &table.inputs {
            if !written.contains_key(&input.id) && !interface.contains(input) {
                interface.push(*input);
            }
        }
        if interface.len() > MAX_INPUTS || tables_per_variable * interface.len() > steps.len() {
            return false;
        }
        written.extend(table.outputs.iter().map(|output| (output.id, *output)));
    }
    interface.extend(written.into_values().filter(|output| live.contains(output.id)));
    steps.len() >= THRESHOLDS.min_entangled_tables + tables_per_variable * interface.len()
        && crate::code::cells(&interface) <= max_cells_for_all(steps, strategies)
}

/// `None` if a product on the way is too large.
fn multiply_all(steps: &[Planned], strategies: Strategies) -> Option<Table> {
    let max_cells = max_cells_for_all(steps, strategies);
    let mut whole = steps[0].table()?.clone();
    for next in &steps[1..] {
        whole = whole.then(next.table()?, |id| next.dead.contains(&id), max_cells)?;
    }
    Some(whole)
}

fn max_cells_for_all(steps: &[Planned], strategies: Strategies) -> usize {
    let statements =
        steps.iter().filter_map(Planned::table).map(|table| table.statement_count).sum();
    strategies.max_table_cells(Strategy::Fusion, statements)
}

/// Runs `code` from each value of its inputs, marginalising dead variables on the way.
fn collapse(code: Code, live: &Live, tabulation: Tabulation<'_>) -> Code {
    let mut after = live.clone();
    let mut marginalising = Code::new();
    for step in code.iter().rev() {
        let dead = step.effects.touched().iter().filter(|&id| !after.contains(id)).collect();
        marginalising.extend([Action::Marginalise(dead).into(), step.clone()]);
        after = after.before(step);
    }
    marginalising.reverse();
    Some(tabulate(Action::Group(marginalising).into(), live, tabulation))
        .filter(|whole| whole.iter().all(|step| step.table().is_some()))
        .unwrap_or(code)
}
