//! Conditions, as steps that leave their value in a temporary.

use super::{
    summary::{Live, Summary},
    table::{Table, is_affordable, projection, union},
    weight::{Stop, Weight},
};
use crate::{
    syntax::Operator,
    vars::{Var, Vars},
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Condition<W: Weight> {
    pub(crate) steps: Summary<W>,
    /// The steps use no later temporary than this.
    pub(crate) result: Var,
}

impl<W: Weight> Condition<W> {
    /// A fresh choice with these weights for false and true.
    pub(crate) fn chance(weights: [W; 2]) -> Self {
        Self::of_table(Table::new(Vars::new(), Vars::from_slice(&[Var::RESULT]), 0, |_, row| {
            row.targets.copy_from_slice(&weights)
        }))
    }

    pub(crate) fn constant(value: bool) -> Self {
        Self::of_table(Table::assignment(&[], Var::RESULT, |_| value))
    }

    pub(crate) fn variable(var: Var) -> Self {
        Self::of_table(Table::assignment(&[var], Var::RESULT, |value| value == 1))
    }

    pub(crate) fn negated(&self) -> Self {
        self.followed_by(&Summary::default(), Table::assignment(&[self.result], self.result, |value| value == 0))
    }

    pub(crate) fn combine(&self, operator: Operator, other: &Self) -> Self {
        if let Some(table) =
            self.table().zip(other.table()).and_then(|(left, right)| combine_tables(left, operator, right))
        {
            return Self::of_table(table);
        }
        // Sethi and Ullman's order: the operand that needs more temporaries goes first. Every
        // operator is symmetric, and conditions have no effects.
        let (first, second) = if self.result >= other.result { (self, other) } else { (other, self) };
        let moved;
        let first = if first.result == second.result {
            moved = first.followed_by(&Summary::default(), copy(first.result, first.result.next_temporary()));
            &moved
        } else {
            first
        };
        let apply = |values: usize| operator.apply(values & 1 == 1, values & 2 == 2);
        first.followed_by(&second.steps, Table::assignment(&[first.result, second.result], first.result, apply))
    }

    /// The statement `var := self`.
    pub(crate) fn assigned_to(&self, var: Var, live: Live<'_>) -> Summary<W> {
        Summary::sequence([&self.steps, &copy(self.result, var).into()], live)
    }

    pub(super) fn table(&self) -> Option<&Table<W>> {
        let [only] = &self.steps.steps[..] else { return None };
        only.table().filter(|table| table.outputs.len() == 1)
    }

    /// Its value, if it can have only one.
    pub(super) fn as_constant(&self) -> Option<bool> {
        let weights = self.table().filter(|table| table.inputs.is_empty())?.row(0).1;
        weights.iter().position(|weight| weight.is_zero()).map(|impossible| impossible == 0)
    }

    fn of_table(table: Table<W>) -> Self {
        Self { steps: table.into(), result: Var::RESULT }
    }

    fn followed_by(&self, middle: &Summary<W>, last: Table<W>) -> Self {
        let result = last.outputs[0];
        Self { steps: Summary::sequence([&self.steps, middle, &last.into()], &|var| var == result), result }
    }
}

fn copy<W: Weight>(from: Var, to: Var) -> Table<W> {
    Table::assignment(&[from], to, |value| value == 1)
}

fn combine_tables<W: Weight>(left: &Table<W>, operator: Operator, right: &Table<W>) -> Option<Table<W>> {
    let (inputs, phrases) = (union(&[&left.inputs, &right.inputs]), left.phrases + right.phrases);
    if !is_affordable(inputs.len() + 1, 0) {
        return None;
    }
    let to_right = projection(&inputs, &right.inputs);
    Some(Table::build(inputs, Vars::from_slice(&[Var::RESULT]), Stop::COUNT, phrases, |index, mut row| {
        let (lefts, rights) = (left.row(index % (1 << left.inputs.len())).1, right.row(to_right[index]).1);
        for (first, second) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            row.reach(operator.apply(first == 1, second == 1).into(), lefts[first].times(rights[second]));
        }
    }))
}
