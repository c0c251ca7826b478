//! Which variables can still be read.

use crate::code::{Step, VarId, VarSet};

/// What is live at the end of some steps, and where their exits lead. `None` if all may be.
#[derive(Clone)]
pub(crate) struct Live(Option<[VarSet; 2]>);

impl Live {
    pub(crate) const ALL: Self = Self(None);

    pub(crate) fn new(after: VarSet, at_exits: VarSet) -> Self {
        Self(Some([after, at_exits]))
    }

    /// The automaton's location always is, since no language knows of it.
    pub(crate) fn contains(&self, id: VarId) -> bool {
        id == VarId::LOCATION || self.0.as_ref().is_none_or(|[after, _]| after.contains(id))
    }

    /// Those of `variables` that are live at the end, and at an exit.
    pub(crate) fn among(&self, variables: &VarSet) -> [VarSet; 2] {
        self.0
            .as_ref()
            .map_or([variables; 2].map(VarSet::clone), |sets| sets.each_ref().map(|set| set.intersection(variables)))
    }

    /// What is live before `step`.
    pub(crate) fn before(&self, step: &Step) -> Self {
        Self(self.0.as_ref().map(|[after, at_exits]| {
            let before = after.without(&step.outline.kills).union(&step.outline.reads);
            [if step.outline.exits == 0 { before } else { before.union(at_exits) }, at_exits.clone()]
        }))
    }
}
