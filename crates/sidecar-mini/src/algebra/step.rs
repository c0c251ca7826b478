//! One step of a summary: a table, or control flow that is too wide for one.

use std::{
    hash::{BuildHasher, Hash, Hasher},
    sync::{Arc, LazyLock},
};

use rustc_hash::FxBuildHasher;

use super::{
    control::Branch,
    loops::Loop,
    table::Table,
    weight::{Stop, Weight},
};
use crate::{
    syntax::recurse,
    vars::{Var, VarSet, Vars},
};

#[derive(PartialEq, Eq, Hash)]
pub(super) enum Action<W: Weight> {
    Table(Table<W>),
    Branch(Box<Branch<W>>),
    Loop(Box<Loop<W>>),
    /// Stands for control flow that was too large to keep, over these variables. A run that gets here is given up.
    Refusal(Vars),
}

/// How a step meets its neighbours.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Interface {
    pub(crate) inputs: Vars,
    pub(crate) outputs: Vars,
    /// Also what it writes for its own use.
    pub(super) touched: VarSet,
    pub(super) effects: Effects,
    pub(super) phrases: usize,
    /// The inputs of the wide steps inside it, summed. Each level lists its own, so this can grow as a square.
    pub(super) inner_bulk: usize,
}

/// A refusal passes nothing, and nothing passes it.
static OF_REFUSAL: LazyLock<Interface> =
    LazyLock::new(|| Interface { effects: Effects { fails: true, sticks: true, costs: true }, ..Interface::default() });

/// What a step can do besides changing variables.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Effects {
    pub(crate) fails: bool,
    pub(crate) sticks: bool,
    pub(super) costs: bool,
}

impl Effects {
    pub(super) fn or(self, other: Self) -> Self {
        Self { fails: self.fails | other.fails, sticks: self.sticks | other.sticks, costs: self.costs | other.costs }
    }

    /// Of two failures it does not matter which comes first. Of a failure and a cost, it does.
    pub(super) fn commutes_with(self, other: Self) -> bool {
        let hides = |first: Self, second: Self| {
            (first.fails && (second.sticks || second.costs)) || (first.sticks && second.costs)
        };
        !hides(self, other) && !hides(other, self)
    }
}

struct StepData<W: Weight> {
    hash: u64,
    signature: u64,
    effects: Effects,
    action: Action<W>,
}

#[derive(Clone)]
pub(super) struct Step<W: Weight>(Arc<StepData<W>>);

impl<W: Weight> Step<W> {
    pub(super) fn new(action: Action<W>) -> Self {
        let (signature, effects) = match &action {
            Action::Table(table) => {
                let can = |stop: Stop| table.rows().any(|(tally, _)| !tally[stop as usize].is_zero());
                let costs = table.rows().any(|(tally, _)| tally[Stop::COUNT..].iter().any(|cost| !cost.is_zero()));
                let signature =
                    table.inputs.iter().chain(&table.outputs).fold(0, |signature, var| signature | var.signature());
                (signature, Effects { fails: can(Stop::Failed), sticks: can(Stop::Stuck), costs })
            }
            Action::Branch(branch) => (u64::MAX, branch.interface.effects),
            Action::Loop(repeat) => (u64::MAX, repeat.interface.effects),
            Action::Refusal(_) => (u64::MAX, OF_REFUSAL.effects),
        };
        Self(Arc::new(StepData { hash: FxBuildHasher.hash_one(&action), signature, effects, action }))
    }

    pub(super) fn action(&self) -> &Action<W> {
        &self.0.action
    }

    pub(super) fn table(&self) -> Option<&Table<W>> {
        self.parts().ok()
    }

    pub(super) fn inputs(&self) -> &Vars {
        self.parts().map_or_else(|interface| &interface.inputs, |table| &table.inputs)
    }

    pub(super) fn outputs(&self) -> &Vars {
        self.parts().map_or_else(|interface| &interface.outputs, |table| &table.outputs)
    }

    pub(super) fn phrases(&self) -> usize {
        self.parts().map_or_else(|interface| interface.phrases, |table| table.phrases)
    }

    pub(super) fn bulk(&self) -> usize {
        self.parts().map_or_else(|interface| interface.inputs.len() + interface.inner_bulk, |_| 0)
    }

    pub(super) fn effects(&self) -> Effects {
        self.0.effects
    }

    pub(super) fn touched(&self) -> VarSet {
        self.parts().map_or_else(
            |interface| interface.touched.clone(),
            |table| table.inputs.iter().chain(&table.outputs).copied().collect(),
        )
    }

    pub(super) fn signature(&self) -> u64 {
        self.0.signature
    }

    pub(super) fn touches(&self, var: Var) -> bool {
        self.parts().map_or_else(
            |interface| interface.touched.contains(var),
            |table| table.inputs.contains(&var) || table.outputs.contains(&var),
        )
    }

    fn parts(&self) -> Result<&Table<W>, &Interface> {
        match self.action() {
            Action::Table(table) => Ok(table),
            Action::Branch(branch) => Err(&branch.interface),
            Action::Loop(repeat) => Err(&repeat.interface),
            Action::Refusal(_) => Err(&OF_REFUSAL),
        }
    }
}

impl<W: Weight> From<Table<W>> for Step<W> {
    fn from(table: Table<W>) -> Self {
        Self::new(Action::Table(table))
    }
}

impl<W: Weight> PartialEq for Step<W> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || (self.0.hash == other.0.hash && recurse(|| self.action() == other.action()))
    }
}

impl<W: Weight> Eq for Step<W> {}

impl<W: Weight> Hash for Step<W> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl<W: Weight> Drop for StepData<W> {
    fn drop(&mut self) {
        match &mut self.action {
            Action::Table(_) | Action::Refusal(_) => {}
            Action::Branch(branch) => recurse(|| branch.sides = Default::default()),
            Action::Loop(repeat) => recurse(|| repeat.body = Default::default()),
        }
    }
}
