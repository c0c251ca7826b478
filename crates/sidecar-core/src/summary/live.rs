//! Which variables can still be read.

use crate::code::{Step, VarId, VarSet};

/// What is live around some steps.
#[derive(Clone)]
pub(crate) enum Live {
    /// Nothing is known, so any variable may be.
    All,
    Only(LiveSets),
}

#[derive(Clone)]
pub(crate) struct LiveSets {
    /// At the end of the steps.
    pub(crate) after: VarSet,
    /// Where one of their exits leads.
    pub(crate) at_exits: VarSet,
}

impl Live {
    pub(crate) fn new(after: VarSet, at_exits: VarSet) -> Self {
        Self::Only(LiveSets { after, at_exits })
    }

    /// The monitor's location always is, since no language knows of it.
    pub(crate) fn contains(&self, id: VarId) -> bool {
        match self {
            Self::All => true,
            Self::Only(sets) => id == VarId::LOCATION || sets.after.contains(id),
        }
    }

    /// Those of `variables` that are live.
    pub(crate) fn among(&self, variables: &VarSet) -> LiveSets {
        match self {
            Self::All => LiveSets { after: variables.clone(), at_exits: variables.clone() },
            Self::Only(LiveSets { after, at_exits }) => LiveSets {
                after: after.intersection(variables),
                at_exits: at_exits.intersection(variables),
            },
        }
    }

    /// The same, with `variables` live at the end too.
    pub(crate) fn with(&self, variables: &VarSet) -> Self {
        match self {
            Self::All => Self::All,
            Self::Only(sets) => Self::new(sets.after.union(variables), sets.at_exits.clone()),
        }
    }

    /// What is live before `step`.
    pub(crate) fn before(&self, step: &Step) -> Self {
        match self {
            Self::All => Self::All,
            Self::Only(LiveSets { after, at_exits }) => {
                Self::new(step.effects.access.live_before(after, at_exits), at_exits.clone())
            }
        }
    }
}
