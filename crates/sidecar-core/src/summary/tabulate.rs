//! Turns one step into a table, if it is small.
//!
//! A branch or a counted loop over tables is worked out from them by matrix algebra. Any other step
//! is run on the joint solver, from every value of its inputs at once. A step that is too large or
//! too slow stays as it is, and the root solves it for just the values that reach it.

use sidecar_attributes::Queries;
use sidecar_model::{
    Approx, Budget, Effort,
    strategy::{Strategies, Strategy, THRESHOLDS},
};
use smallvec::SmallVec;

use super::live::Live;
use crate::{
    code::{Action, Code, Expr, Interval, Kind, Measure, Step, Table, VarId, Variable, cells},
    joint::{Joint, Layout, Row, Semiring, Work},
};

type Variables = SmallVec<[Variable; 12]>;

/// Which tables are made, and how much work each may take.
#[derive(Clone, Copy)]
pub(crate) struct Tabulation<'a> {
    pub(crate) measure: Measure,
    pub(crate) budget: Budget,
    pub(crate) strategies: Strategies,
    /// Whether to leave alone what a table would blur: the amounts that are spent, the chance of an
    /// observation, which could underflow, the order of watched calls, and a loop that might not
    /// end.
    pub(crate) keeps_detail: bool,
    /// What the work is counted by.
    pub(crate) queries: Queries<'a>,
}

impl Tabulation<'_> {
    /// Does `work` within `max_units`, or within the budget if that is less.
    fn within<T>(self, max_units: u64, work: impl FnOnce(&mut Effort<'static>) -> T) -> T {
        // Its memory is bounded by its time, which is short.
        let mut effort = Effort::new(Budget::default(), &|| ()).with_strategies(self.strategies);
        let result =
            effort.within(self.budget.0.clamp(THRESHOLDS.min_tabulation_units, max_units), work);
        self.queries.count_solver_units(effort.spent());
        result
    }

    fn max_cells(self, statements: usize) -> usize {
        self.strategies.max_table_cells(Strategy::Tabulation, statements)
    }
}

/// `step` as a table if that is affordable, and otherwise itself.
pub(crate) fn tabulate(step: Step, live: &Live, tabulation: Tabulation<'_>) -> Code {
    if let Action::Branch(test, sides) = &step.action {
        match test.as_constant() {
            Some(value) => return sides[value as usize].clone(),
            None if sides[0] == sides[1] && !test.can_fault => return sides[0].clone(),
            None => {}
        }
    }
    let is_idle = step.effects.access.exits == 0 && step.effects.side_effects == Default::default();
    match &step.action {
        Action::Assign(target, _) if is_idle && !live.contains(target.id) => return Code::new(),
        Action::Note => return Code::new(),
        Action::While { test, .. } if test.as_constant() == Some(0) => return Code::new(),
        _ => {}
    }
    let is_closed = step.effects.access.exits == 0 && !step.effects.is_abstract;
    let is_loop = step.effects.has_loop || matches!(step.action, Action::For { .. });
    let strategies = tabulation.strategies;
    let has_detail = || {
        let side_effects = step.effects.side_effects;
        side_effects.counts
            || side_effects.discards
            || step.effects.access.writes.contains(VarId::LOCATION)
            || step.effects.has_loop && tabulation.measure == Measure::Possibility
    };
    if !is_closed
        || tabulation.keeps_detail && has_detail()
        || !strategies.allows(Strategy::Tabulation)
        || is_loop && !strategies.tabulates_loops()
    {
        return vec![step];
    }
    let Some(table) = by_algebra(&step, tabulation).or_else(|| by_running(&step, live, tabulation))
    else {
        return vec![step];
    };
    Strategy::Tabulation
        .log_taken(format_args!("a step with {} inputs is small", table.inputs.len()));
    as_code(table)
}

pub(super) fn as_code(table: Table) -> Code {
    if table.is_identity() { Code::new() } else { vec![Action::Table(table).into()] }
}

/// A branch or a repetition of tables is quicker to work out from theirs.
fn by_algebra<'s>(step: &'s Step, tabulation: Tabulation<'_>) -> Option<Table> {
    let identity = std::cell::LazyCell::new(|| Table::identity(tabulation.measure));
    let as_table = |code: &'s [Step]| match code {
        [] => Some(&*identity),
        [only] => only.table(),
        _ => None,
    };
    match &step.action {
        Action::Branch(test, [no, yes])
            if !test.can_fault && test.size <= THRESHOLDS.max_tabulated_test_size =>
        {
            let sides = [as_table(&no[..])?, as_table(&yes[..])?];
            let tested = mentioned([test].into_iter());
            if cells(&tested) > THRESHOLDS.max_table_cells {
                return None;
            }
            let probabilities: Option<SmallVec<[_; 16]>> =
                tabulation.within(THRESHOLDS.tabulation_units, |effort| {
                    (0..cells(&tested))
                        .map(|index| truth_probabilities(test, &tested, index, effort))
                        .collect()
                });
            let max_cells =
                tabulation.max_cells(1 + sides[0].statement_count + sides[1].statement_count);
            Table::branch(&tested, &probabilities?, sides, max_cells)
        }
        Action::For { counter, from, to, body }
            if tabulation.strategies.allows(Strategy::Squaring) =>
        {
            let table = as_table(&body[..]).filter(|table| {
                table.inputs.iter().all(|input| Some(input.id) != counter.map(|counter| counter.id))
            })?;
            let iterations = Interval::new(from.as_constant()?, to.as_constant()?);
            let count = iterations.count() as u64;
            let power = tabulation
                .within(THRESHOLDS.table_power_units, |effort| table.power(count, effort))?;
            Strategy::Squaring
                .log_taken(format_args!("the body of a loop of {count} iterations is a table"));
            Some(power)
        }
        _ => None,
    }
}

/// The probabilities that `test` is false and true, for the values of `tested` that `index` stands
/// for.
fn truth_probabilities(
    test: &Expr,
    tested: &[Variable],
    index: usize,
    effort: &mut Effort<'_>,
) -> Option<[Approx; 2]> {
    let read = |wanted: Variable| {
        let mut values = Table::values(tested, index);
        values.find(|(variable, _)| variable.id == wanted.id).map_or(0, |(_, value)| value)
    };
    let mut probabilities = [Approx::ZERO; 2];
    for (value, probability) in test.outcomes(&read, effort).ok()? {
        probabilities[usize::from(value.ok()? != 0)] += probability;
    }
    Some(probabilities)
}

/// Runs `step` from each value of its inputs.
fn by_running(step: &Step, live: &Live, tabulation: Tabulation<'_>) -> Option<Table> {
    let effects = &step.effects;
    if !effects.touched().has_at_most(THRESHOLDS.max_tabulated_variables)
        || effects.length > THRESHOLDS.tabulation_units / 8
    {
        return None;
    }
    let all = variables(step)?;
    let wanted = effects.inputs();
    let outputs: Variables = all
        .iter()
        .copied()
        .filter(|variable| {
            effects.access.writes.contains(variable.id) && live.contains(variable.id)
        })
        .collect();
    let is_input = |variable: &Variable| {
        effects.access.reads.contains(variable.id)
            || wanted.contains(variable.id) && live.contains(variable.id)
    };
    let inputs: Variables = all.iter().copied().filter(is_input).collect();
    let rows = cells(&inputs);
    if rows.saturating_mul(cells(&outputs)) > tabulation.max_cells(effects.statement_count as usize)
        || effects.has_loop && rows > THRESHOLDS.max_tabulated_loop_states
    {
        return None;
    }
    let layout = Layout::new(all.iter().map(|variable| (variable.id, variable.range)))?;
    let state = |index| {
        Table::values(&inputs, index)
            .filter_map(|(variable, value)| Some(layout.field(variable.id)?.bits(value)))
            .sum()
    };
    let starts = (0..rows)
        .map(|index| Row { state: state(index), origin: index as u32, weight: Approx::ONE })
        .collect();
    let measure = tabulation.measure;
    let (mut through, mut counts) = tabulation.within(THRESHOLDS.tabulation_units, |effort| {
        let mut work = Work::new(Semiring::of(measure), *effort, false);
        let mut joint = Joint::new(&layout, &mut work);
        let through = joint.run(std::slice::from_ref(step), starts);
        let counts = joint.counts;
        *effort = work.effort;
        Some((through.ok()?, counts))
    })?;
    through.sort_by_key(|row| row.origin);
    counts.sort_by_key(|count| count.origin);
    let positions = counts.iter().map(|count| count.counter.tally_position());
    let tally_len = positions
        .collect::<Option<SmallVec<[_; 16]>>>()?
        .into_iter()
        .fold(Table::MIN_TALLY_LEN, |len, position| len.max(position + 1));
    let mut through = through.into_iter().peekable();
    let mut counts = counts.into_iter().peekable();
    Some(Table::new(
        &inputs,
        &outputs,
        tally_len,
        effects.statement_count as usize,
        measure,
        |index, tally, targets| {
            while let Some(count) = counts.next_if(|count| count.origin as usize == index) {
                tally[count.counter.tally_position().unwrap_or(0)] += count.weight;
            }
            while let Some(row) = through.next_if(|row| row.origin as usize == index) {
                targets[Table::index(&outputs, |output| {
                    layout.field(output.id).map_or(0, |field| field.get(row.state))
                })
                .unwrap_or(0)] += row.weight;
            }
        },
    ))
}

/// Each variable of `step` once, in order of appearance, so that rounding does not follow their
/// numbers.
pub(crate) fn variables(step: &Step) -> Option<Variables> {
    let mut all: Variables = Variables::new();
    let mut pending: SmallVec<[&Step; 8]> = smallvec::smallvec![step];
    let mut seen = 0;
    while let Some(step) = pending.pop() {
        seen += 1 + step
            .action
            .expressions()
            .map(|expression| expression.size as usize / 16)
            .sum::<usize>();
        if seen > THRESHOLDS.max_tabulated_steps {
            return None;
        }
        let read = step.table().into_iter().flat_map(|table| table.inputs.iter().copied());
        for variable in
            read.chain(mentioned(step.action.expressions())).chain(step.action.targets())
        {
            add(&mut all, variable);
        }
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
    match all.iter_mut().find(|known| known.id == variable.id) {
        Some(known) => known.range = known.range.hull(variable.range),
        None => all.push(variable),
    }
}
