//! What a stretch of statements does.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use sidecar_model::Effort;

use super::{
    fuse,
    step::{Action, Effects, Step},
    table::Table,
    weight::Weight,
};
use crate::{
    syntax::recurse,
    vars::{Var, VarSet, Vars},
};

/// Says which variables can still be read.
pub(crate) type Live<'a> = &'a dyn Fn(Var) -> bool;

/// Steps, one after another. What they leave in a variable that is not live means nothing.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Summary<W: Weight> {
    pub(super) steps: Vec<Step<W>>,
}

/// A step, and those of its variables that are dead after it.
pub(super) struct Planned<W: Weight> {
    pub(super) step: Step<W>,
    pub(super) dead: Vars,
}

impl<W: Weight> Summary<W> {
    /// `parts` in order, cut down to what is `live` at the end, and fused where that pays.
    pub(crate) fn sequence<'a>(parts: impl IntoIterator<Item = &'a Self>, live: Live<'_>) -> Self {
        let steps: Vec<&Step<W>> = parts.into_iter().flat_map(|part| &part.steps).collect();
        Self { steps: fuse::fuse(plan(&steps, live, true), live) }
    }

    /// `parts` in order, just as they are.
    pub(crate) fn concatenation(parts: &[&Self]) -> Self {
        Self { steps: parts.iter().flat_map(|part| &part.steps).cloned().collect() }
    }

    /// The variables that it can read before writing them.
    pub(crate) fn inputs(&self) -> Vars {
        if let [only] = &self.steps[..] {
            return only.inputs().clone();
        }
        let (mut inputs, mut seen) = (Vars::new(), FxHashSet::default());
        for step in &self.steps {
            inputs.extend(step.inputs().iter().copied().filter(|&var| seen.insert(var)));
            seen.extend(step.outputs());
        }
        inputs
    }

    /// The variables that it writes.
    pub(crate) fn outputs(&self) -> IndexSet<Var, FxBuildHasher> {
        self.steps.iter().flat_map(Step::outputs).copied().collect()
    }

    pub(crate) fn effects(&self) -> Effects {
        self.steps.iter().map(Step::effects).fold(Effects::default(), Effects::or)
    }

    pub(super) fn phrases(&self) -> usize {
        self.steps.iter().map(Step::phrases).sum()
    }

    pub(super) fn bulk(&self) -> usize {
        self.steps.iter().map(Step::bulk).sum()
    }

    /// Itself or, if its wide steps take more memory than `effort` allows, a refusal.
    pub(crate) fn within(self, effort: Effort<'_>) -> Self {
        match effort.hold(self.bulk()) {
            Ok(()) => self,
            Err(_) => Self { steps: vec![Step::new(Action::Refusal(self.inputs()))] },
        }
    }

    pub(super) fn touched(&self) -> VarSet {
        self.steps.iter().fold(VarSet::EMPTY, |touched, step| touched.union(&step.touched()))
    }

    pub(super) fn plan(&self, live: Live<'_>) -> Vec<Planned<W>> {
        plan(&self.steps.iter().collect::<Vec<_>>(), live, false)
    }

    /// As one table, if it is all tables and they fuse.
    pub(super) fn to_table(&self, live: Live<'_>) -> Option<Table<W>> {
        match &self.steps[..] {
            [] => Some(Table::identity()),
            [only] => only.table().cloned(),
            _ => fuse::fuse_all(&self.plan(live)),
        }
    }
}

impl<W: Weight> Default for Summary<W> {
    fn default() -> Self {
        Self { steps: Vec::new() }
    }
}

impl<W: Weight> From<Table<W>> for Summary<W> {
    fn from(table: Table<W>) -> Self {
        Self { steps: if table.is_identity() { Vec::new() } else { vec![table.into()] } }
    }
}

/// Finds liveness by walking back from the end, and if `prunes`, drops dead outputs on the way.
fn plan<W: Weight>(steps: &[&Step<W>], live_at_end: Live<'_>, prunes: bool) -> Vec<Planned<W>> {
    let mut liveness: FxHashMap<Var, bool> = FxHashMap::default();
    let mut planned = Vec::with_capacity(steps.len());
    let mut pending: Vec<Step<W>> = Vec::new();
    for (index, &original) in steps.iter().enumerate().rev() {
        let is_live = |var: Var| liveness.get(&var).copied().unwrap_or_else(|| live_at_end(var));
        if prunes && !original.outputs().iter().all(|&var| is_live(var)) {
            pending.extend(restricted(original, &is_live).steps);
        } else {
            pending.push(original.clone());
        }
        while let Some(step) = pending.pop() {
            let is_live = |var: Var| liveness.get(&var).copied().unwrap_or_else(|| live_at_end(var));
            let dead = step.inputs().iter().chain(step.outputs()).copied().filter(|&var| !is_live(var)).collect();
            if index > 0 || !pending.is_empty() {
                liveness.extend(step.outputs().iter().map(|&var| (var, false)));
                liveness.extend(step.inputs().iter().map(|&var| (var, true)));
            }
            planned.push(Planned { step, dead });
        }
    }
    planned.reverse();
    planned
}

fn restricted<W: Weight>(step: &Step<W>, is_live: Live<'_>) -> Summary<W> {
    // Asking once here keeps the chain of closures short, however deep the steps nest.
    let kept = || step.outputs().iter().copied().filter(|&var| is_live(var)).collect::<VarSet>();
    match step.action() {
        Action::Table(table) => table.restricted(is_live).into(),
        Action::Branch(branch) => recurse(|| branch.restricted(&kept())),
        Action::Loop(repeat) => recurse(|| repeat.restricted(&kept())),
        Action::Refusal(_) => Summary { steps: vec![step.clone()] },
    }
}
