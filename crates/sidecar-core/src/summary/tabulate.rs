//! Turns one step into a table, if it is small.

use sidecar_model::{Approx, Budget, Effort};
use smallvec::SmallVec;

use super::live::Live;
use crate::{
    code::{Action, Code, Expr, Interval, Kind, Measure, Step, Table, Variable, cells, is_affordable},
    joint::{Joint, Layout, Row, Weights, Work},
};

/// What making one step's table may cost, or the budget if that is less. On failure it stays a step, and is
/// solved at the root. So the work of all summaries together is at most linear in the text.
const MAX_UNITS: u64 = 1 << 17;
/// A counted loop gets more, since its table saves the most.
const MAX_UNITS_OF_A_POWER: u64 = 1 << 20;
/// Even the smallest budget allows this much for each step, which is about what lowering it costs.
const MIN_UNITS: u64 = 1 << 10;
/// A loop with more states waits for the root, which knows the few values that it starts from.
const MAX_LOOP_STATES: usize = 1 << 7;
const MAX_VARIABLES: usize = 48;
/// A step with blocks that did not become a table is tried again as a part of the next larger one,
/// so this bounds the work for a deep nest.
const MAX_STEPS: usize = 256;

type Variables = SmallVec<[Variable; 12]>;

/// Which tables are made, and how much work each may take.
#[derive(Clone, Copy)]
pub(crate) struct Tabulation {
    pub(crate) measure: Measure,
    pub(crate) budget: Budget,
}

impl Tabulation {
    fn effort(self, max_units: u64) -> Effort<'static> {
        // Its memory is bounded by its time, which is short.
        let mut effort = Effort::new(Budget::default(), &|| ());
        drop(effort.narrow(self.budget.0.clamp(MIN_UNITS, max_units)));
        effort
    }
}

/// `step` as a table if that is affordable, and otherwise itself.
pub(crate) fn condense(step: Step, live: &Live, tabulation: Tabulation) -> Code {
    if let Action::Branch(test, sides) = &step.action {
        match test.as_constant() {
            Some(value) => return sides[value as usize].clone(),
            None if sides[0] == sides[1] && !test.can_fault => return sides[0].clone(),
            None => {}
        }
    }
    let is_idle = step.outline.exits == 0 && step.outline.effects == Default::default();
    match &step.action {
        Action::Assign(target, _) if is_idle && !live.contains(target.id) => return Code::new(),
        Action::Note => return Code::new(),
        Action::While { test, .. } if test.as_constant() == Some(0) => return Code::new(),
        _ => {}
    }
    let is_closed = step.outline.exits == 0 && !step.outline.is_general;
    match is_closed.then(|| by_algebra(&step, tabulation).or_else(|| by_running(&step, live, tabulation))).flatten() {
        Some(table) => as_code(table),
        None => vec![step],
    }
}

pub(super) fn as_code(table: Table) -> Code {
    if table.is_identity() { Code::new() } else { vec![Action::Table(table).into()] }
}

/// A branch or a repetition of tables is quicker to work out from theirs.
fn by_algebra<'s>(step: &'s Step, tabulation: Tabulation) -> Option<Table> {
    let identity = std::cell::LazyCell::new(|| Table::identity(tabulation.measure));
    let as_table = |code: &'s [Step]| match code {
        [] => Some(&*identity),
        [only] => only.table(),
        _ => None,
    };
    match &step.action {
        Action::Branch(test, [no, yes]) if !test.can_fault && test.size <= 64 => {
            let (sides, tested) = ([as_table(&no[..])?, as_table(&yes[..])?], mentioned([test].into_iter()));
            let mut effort = tabulation.effort(MAX_UNITS);
            let chances = |index: usize| {
                let value = |wanted: Variable| {
                    Table::values(&tested, index).find(|own| own.0.id == wanted.id).map_or(0, |own| own.1)
                };
                let mut chances = [Approx::ZERO; 2];
                for (value, share) in test.outcomes(&value, &mut effort).ok()? {
                    chances[usize::from(value.ok()? != 0)] += share;
                }
                Some(chances)
            };
            let all = (0..Some(cells(&tested)).filter(|&count| is_affordable(count, usize::MAX))?).map(chances);
            Table::branch(&tested, &all.collect::<Option<SmallVec<[_; 16]>>>()?, sides)
        }
        Action::For { counter, from, to, body } => {
            let table = as_table(&body[..])
                .filter(|own| own.inputs.iter().all(|input| Some(input.id) != counter.map(|own| own.id)))?;
            let iterations = Interval::new(from.as_constant()?, to.as_constant()?);
            table.power(iterations.count() as u64, &mut tabulation.effort(MAX_UNITS_OF_A_POWER))
        }
        _ => None,
    }
}

fn by_running(step: &Step, live: &Live, tabulation: Tabulation) -> Option<Table> {
    let outline = &step.outline;
    if !outline.touched().has_at_most(MAX_VARIABLES) || outline.length > MAX_UNITS / 8 {
        return None;
    }
    let (all, wanted) = (variables(step)?, outline.inputs());
    let outputs: Variables =
        all.iter().copied().filter(|own| outline.writes.contains(own.id) && live.contains(own.id)).collect();
    let is_input = |own: &Variable| outline.reads.contains(own.id) || wanted.contains(own.id) && live.contains(own.id);
    let inputs: Variables = all.iter().copied().filter(is_input).collect();
    let rows = cells(&inputs);
    if !is_affordable(rows.saturating_mul(cells(&outputs)), outline.phrases as usize)
        || outline.has_loop && rows > MAX_LOOP_STATES
    {
        return None;
    }
    let layout = Layout::new(all.iter().map(|own| (own.id, own.range)))?;
    let state =
        |index| Table::values(&inputs, index).filter_map(|(own, value)| Some(layout.field(own.id)?.bits(value))).sum();
    let starts =
        (0..rows).map(|index| Row { state: state(index), origin: index as u32, weight: Approx::ONE }).collect();
    let measure = tabulation.measure;
    let mut work = Work::new(Weights::of(measure), tabulation.effort(MAX_UNITS), false);
    let mut joint = Joint::new(&layout, &mut work);
    let mut through = joint.run(std::slice::from_ref(step), starts).ok()?;
    let mut counts = joint.counts;
    through.sort_by_key(|row| row.origin);
    counts.sort_by_key(|count| count.origin);
    let places = counts.iter().map(|count| count.counter.place_in_tally());
    let tally_len = places
        .collect::<Option<SmallVec<[_; 16]>>>()?
        .into_iter()
        .fold(Table::MIN_TALLY_LEN, |len, place| len.max(place + 1));
    let (mut through, mut counts) = (through.into_iter().peekable(), counts.into_iter().peekable());
    Some(Table::new([&inputs, &outputs], tally_len, outline.phrases as usize, measure, |index, tally, targets| {
        while let Some(count) = counts.next_if(|count| count.origin as usize == index) {
            tally[count.counter.place_in_tally().unwrap_or(0)] += count.weight;
        }
        while let Some(row) = through.next_if(|row| row.origin as usize == index) {
            targets[Table::index(&outputs, |own| layout.field(own.id).map_or(0, |field| field.get(row.state)))
                .unwrap_or(0)] += row.weight;
        }
    }))
}

/// Each variable of `step` once, in order of appearance, so that rounding does not follow their numbers.
fn variables(step: &Step) -> Option<Variables> {
    let (mut all, mut pending, mut seen): (Variables, SmallVec<[&Step; 8]>, _) =
        (Variables::new(), smallvec::smallvec![step], 0);
    while let Some(step) = pending.pop() {
        seen += 1 + step.action.expressions().map(|own| own.size as usize / 16).sum::<usize>();
        if seen > MAX_STEPS {
            return None;
        }
        let read = step.table().into_iter().flat_map(|table| table.inputs.iter().copied());
        read.chain(mentioned(step.action.expressions()))
            .chain(step.action.targets())
            .for_each(|own| add(&mut all, own));
        pending.extend(step.action.blocks().flatten());
    }
    Some(all)
}

fn mentioned<'a>(expressions: impl Iterator<Item = &'a Expr>) -> Variables {
    let mut all = Variables::new();
    for part in expressions.flat_map(Expr::parts) {
        if let Kind::Variable(variable) = part.kind {
            add(&mut all, variable);
        }
    }
    all
}

/// Two counted loops may use one counter, each with its own range.
fn add(all: &mut Variables, variable: Variable) {
    match all.iter_mut().find(|own| own.id == variable.id) {
        Some(known) => known.range = known.range.hull(variable.range),
        None => all.push(variable),
    }
}
