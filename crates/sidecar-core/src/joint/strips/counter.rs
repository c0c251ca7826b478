//! Finds the variable of some code whose weights are best kept as strips.

use sidecar_model::strategy::CounterShape;

use crate::code::{Action, Expr, Kind, Operator, Step, VarId, VarSet, Variable, recurse};

/// The variable that `step` adds to whose strips would be cut into the fewest pieces, if it adds to
/// any.
pub(crate) fn likeliest_counter(step: &Step, min_values: usize) -> Option<(VarId, CounterShape)> {
    let candidates = step.written().iter().filter(|variable| variable.range.count() >= min_values);
    let shapes = candidates.filter_map(|&variable| Some((variable.id, shape(step, variable)?)));
    shapes.min_by_key(|(_, shape)| {
        shape.other_uses.saturating_mul(shape.values as u64 / 8).saturating_add(shape.uses)
    })
}

fn shape(step: &Step, counter: Variable) -> Option<CounterShape> {
    let mut shape = CounterShape {
        values: counter.range.count(),
        additions: 0,
        uses: 0,
        other_uses: 0,
        unrelated_bits: 0,
    };
    count_uses(step, counter.id, 1, &mut shape)?;
    if shape.additions == 0 {
        return None;
    }
    let mut related = VarSet::single(counter.id);
    while relate(step, &mut related) {}
    let unrelated = step.written().iter().filter(|variable| !related.contains(variable.id));
    Some(CounterShape {
        unrelated_bits: unrelated.map(|variable| variable.range.bits()).sum(),
        ..shape
    })
}

/// Adds the uses in `step`, which runs so many `times`. `None` if a loop's course can depend on
/// `counter`.
fn count_uses(step: &Step, counter: VarId, mut times: u64, shape: &mut CounterShape) -> Option<()> {
    let access = &step.effects.access;
    if !access.reads.contains(counter) && !access.writes.contains(counter) {
        return Some(());
    }
    if step.action.targets().any(|target| target.id == counter)
        || step.action.expressions().any(|value| value.reads.contains(counter))
    {
        shape.uses = shape.uses.saturating_add(times);
    }
    let mut other_use = || shape.other_uses = shape.other_uses.saturating_add(times);
    match &step.action {
        Action::While { .. } => return None,
        Action::For { counter: own, from, to, .. } => {
            if own.is_some_and(|own| own.id == counter)
                || from.reads.union(&to.reads).contains(counter)
            {
                return None;
            }
            times = times.saturating_mul(to.range.high.abs_diff(from.range.low).saturating_add(1));
        }
        Action::Assign(target, value) if target.id == counter && value.reads.contains(counter) => {
            if is_sum(value) {
                shape.additions = shape.additions.saturating_add(times);
            } else {
                other_use();
            }
        }
        Action::Assign(_, value) | Action::Branch(value, _)
            if !is_only_compared(value, counter) =>
        {
            other_use()
        }
        Action::Table(_) | Action::Call(_) | Action::Spend(..) => other_use(),
        _ => {}
    }
    step.action
        .blocks()
        .flatten()
        .try_for_each(|inner| recurse(|| count_uses(inner, counter, times, shape)))
}

fn is_sum(value: &Expr) -> bool {
    let adds =
        |part: &Expr| matches!(part.kind, Kind::Binary(Operator::Add | Operator::Subtract, ..));
    let divides =
        |part: &Expr| matches!(part.kind, Kind::Binary(operator, ..) if operator.divides());
    value.parts().any(adds) && !value.parts().any(divides)
}

fn is_only_compared(value: &Expr, counter: VarId) -> bool {
    let is_linear = |side: &Expr| {
        side.parts().filter(|part| part.reads.contains(counter)).all(|part| {
            matches!(
                part.kind,
                Kind::Variable(_) | Kind::Binary(Operator::Add | Operator::Subtract, ..)
            )
        })
    };
    match &value.kind {
        _ if !value.reads.contains(counter) => true,
        Kind::Binary(operator, left, right)
            if operator.negated().is_some() && is_linear(left) && is_linear(right) =>
        {
            true
        }
        Kind::Variable(_) => false,
        other => other.operands().all(|operand| recurse(|| is_only_compared(operand, counter))),
    }
}

/// Adds the variables that share a statement with one of `related`, and tells whether any was new.
fn relate(step: &Step, related: &mut VarSet) -> bool {
    let touched = step.effects.touched();
    if touched.without(related).is_empty() || touched.intersection(related).is_empty() {
        return false;
    }
    if !matches!(step.action, Action::Group(_) | Action::For { .. } | Action::Catch { .. }) {
        *related = related.union(&touched);
        return true;
    }
    step.action.blocks().flatten().any(|inner| recurse(|| relate(inner, related)))
}
