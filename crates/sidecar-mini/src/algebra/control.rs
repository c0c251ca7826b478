//! The summary of an `if`.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{
    condition::Condition,
    step::{Action, Interface, Step},
    summary::{Live, Summary},
    table::Table,
    weight::Weight,
};
use crate::vars::{Var, VarSet};

/// A choice between two summaries that are too wide to tabulate.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Branch<W: Weight> {
    pub(super) test: Var,
    /// For false, then for true.
    pub(super) sides: [Summary<W>; 2],
    pub(super) interface: Interface,
}

impl<W: Weight> Summary<W> {
    /// `sides[1]` if `condition`, else `sides[0]`. Both must be cut down to what is `live`.
    pub(crate) fn branch(condition: &Condition<W>, sides: [&Self; 2], live: Live<'_>) -> Self {
        if let Some(value) = condition.as_constant().or((sides[0] == sides[1]).then_some(true)) {
            return sides[usize::from(value)].clone();
        }
        let tables = sides[0].to_table(live).zip(sides[1].to_table(live));
        let decide = |test: &Table<W>| tables.as_ref().and_then(|(no, yes)| Table::branch(test, [no, yes]));
        if let Some(table) = condition.table().and_then(decide) {
            return table.into();
        }
        let choice = match decide(&Table::assignment(&[condition.result], Var::NOWHERE, |value| value == 1)) {
            Some(table) => table.into(),
            None => Branch::summary(condition.result, sides.map(Self::clone), live),
        };
        Self::sequence([&condition.steps, &choice], live)
    }
}

impl<W: Weight> Branch<W> {
    fn summary(test: Var, sides: [Summary<W>; 2], live: Live<'_>) -> Summary<W> {
        if sides[0] == sides[1] {
            return sides[0].clone();
        }
        let written = sides.each_ref().map(Summary::outputs);
        let outputs = written[0].union(&written[1]).copied().filter(|&var| live(var));
        let may_stay = outputs.clone().filter(|var| !written.iter().all(|side| side.contains(var)));
        let inputs: IndexSet<Var, FxBuildHasher> =
            [test].into_iter().chain(sides.iter().flat_map(Summary::inputs)).chain(may_stay).collect();
        let interface = Interface {
            inputs: inputs.into_iter().collect(),
            outputs: outputs.collect(),
            touched: VarSet::single(test).union(&sides[0].touched()).union(&sides[1].touched()),
            effects: sides[0].effects().or(sides[1].effects()),
            phrases: sides[0].phrases() + sides[1].phrases(),
            inner_bulk: sides[0].bulk() + sides[1].bulk(),
        };
        Summary { steps: vec![Step::new(Action::Branch(Box::new(Self { test, sides, interface })))] }
    }

    pub(super) fn restricted(&self, kept: &VarSet) -> Summary<W> {
        let live = |var: Var| kept.contains(var);
        Self::summary(self.test, self.sides.each_ref().map(|side| Summary::sequence([side], &live)), &live)
    }
}
