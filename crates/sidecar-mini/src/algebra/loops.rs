//! The summary of a `while`.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use sidecar_model::Effort;

use super::{
    bits::Bits,
    condition::Condition,
    factor::Rows,
    fuse::TRIAL,
    run::Runner,
    step::{Action, Effects, Interface, Step},
    summary::{Live, Summary},
    table::{Table, is_affordable, projection},
    turns::Arrivals,
    weight::Weight,
};
use crate::vars::{Var, VarSet};

/// A loop over more variables waits for the root, which knows the few values that it starts from.
const MAX_TABULATED_INPUTS: usize = 7;

/// A loop. Its state is the values of its interface's inputs, which include its outputs.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Loop<W: Weight> {
    pub(super) condition: Condition<W>,
    pub(super) body: Summary<W>,
    /// The most turns that a run may take.
    pub(super) bound: Option<u32>,
    pub(crate) interface: Interface,
}

impl<W: Weight> Loop<W> {
    pub(crate) fn new(condition: &Condition<W>, body: &Summary<W>, bound: Option<u32>, live: Live<'_>) -> Self {
        let mut body = body.clone();
        let mut written = body.outputs();
        // Dropping a write that nothing reads can leave another unread, so go on until none is.
        let read = loop {
            let read: IndexSet<Var, FxBuildHasher> =
                condition.steps.inputs().into_iter().chain(body.inputs()).collect();
            let is_needed = |var: Var| read.contains(&var) || live(var);
            if written.iter().all(|&var| is_needed(var)) {
                break read;
            }
            let smaller = Summary::sequence([&body], &is_needed);
            let is_stable = smaller.inputs().len() == body.inputs().len();
            (written, body) = (smaller.outputs(), smaller);
            if is_stable {
                break read;
            }
        };
        let outputs = written.into_iter().filter(|&var| live(var)).collect();
        let mut interface = Interface {
            inputs: read.iter().copied().collect(),
            outputs,
            touched: condition.steps.touched().union(&body.touched()),
            effects: body.effects().or(Effects { sticks: true, ..Effects::default() }),
            phrases: condition.steps.phrases() + body.phrases(),
            inner_bulk: body.bulk(),
        };
        interface.inputs.extend(interface.outputs.iter().copied().filter(|var| !read.contains(var)));
        Self { condition: condition.clone(), body, bound, interface }
    }

    /// A table if the loop is narrow, and otherwise the loop itself as one step.
    pub(crate) fn into_summary(self) -> Summary<W> {
        if self.condition.as_constant() == Some(false) {
            return Summary::default();
        }
        self.tabulate().map_or_else(|| Summary { steps: vec![Step::new(Action::Loop(Box::new(self)))] }, Summary::from)
    }

    pub(super) fn restricted(&self, kept: &VarSet) -> Summary<W> {
        Self::new(&self.condition, &self.body, self.bound, &|var| kept.contains(var)).into_summary()
    }

    fn tabulate(&self) -> Option<Table<W>> {
        let Interface { inputs, outputs, phrases, .. } = &self.interface;
        let is_flat = self.body.steps.iter().all(|step| step.table().is_some());
        if !is_flat || inputs.len() > MAX_TABULATED_INPUTS || !is_affordable(inputs.len() + outputs.len(), *phrases) {
            return None;
        }
        let starts: Vec<Rows<W>> = (0..1 << inputs.len()).map(|index| vec![(Bits::of_number(index), W::ONE)]).collect();
        let ends = Runner::new(Effort::new(TRIAL, &|| ())).solve(self, &starts, Arrivals::Last).ok()?;
        let to_target = projection(inputs, outputs);
        Some(Table::of_ends(inputs.clone(), outputs.clone(), *phrases, &ends, |state| to_target[state]))
    }
}
