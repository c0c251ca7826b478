//! What a step does, as far as its neighbours and the choice of a strategy care.
//!
//! Effects are synthesized once, when a step is made, from those of its blocks. Fusion reads them
//! to know which steps commute, and slicing to know which are needed.

use super::{access::Access, var_set::VarSet};

/// What a step can do besides changing variables and taking exits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct SideEffects {
    pub(crate) fails: bool,
    /// It can run for ever or, for safety, drop a run.
    pub(crate) diverges: bool,
    pub(crate) counts: bool,
    /// It can make an observation false.
    pub(crate) discards: bool,
}

impl SideEffects {
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            fails: self.fails | other.fails,
            diverges: self.diverges | other.diverges,
            counts: self.counts | other.counts,
            discards: self.discards | other.discards,
        }
    }

    /// Of two failures it does not matter which comes first. Of a failure and a cost, it does.
    pub(crate) fn commutes_with(self, other: Self) -> bool {
        let hides = |first: Self, second: Self| {
            (first.fails && (second.diverges || second.counts))
                || (first.diverges && second.counts)
                || (first.discards && (second.fails || second.diverges || second.counts))
        };
        !hides(self, other) && !hides(other, self)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Effects {
    pub(crate) access: Access,
    pub(crate) side_effects: SideEffects,
    pub(crate) has_loop: bool,
    /// It has an array, a real parameter, a query or a timed block, so it cannot run until it has
    /// been specialised.
    pub(crate) is_abstract: bool,
    /// About the binary logarithm of how many successors it can give one state.
    pub(crate) fan_out: u32,
    /// The statements that it stands for.
    pub(crate) statement_count: u32,
    /// The steps of one run through it, if each `while` iterates once.
    pub(crate) length: u64,
}

impl Effects {
    pub(crate) fn touched(&self) -> VarSet {
        self.access.reads.union(&self.access.writes)
    }

    /// What the values that it leaves can depend on.
    pub(crate) fn inputs(&self) -> VarSet {
        self.access.reads.union(&self.access.writes.without(&self.access.kills))
    }

    pub(super) fn then(self, next: &Self) -> Self {
        self.combined(
            next,
            self.access.then(&next.access),
            self.fan_out.saturating_add(next.fan_out),
        )
    }

    /// One or the other.
    pub(super) fn either(&self, other: &Self) -> Self {
        self.combined(other, self.access.either(&other.access), self.fan_out.max(other.fan_out))
    }

    /// The same for code that may not run at all.
    pub(super) fn optional(mut self) -> Self {
        self.access.kills = VarSet::EMPTY;
        self
    }

    fn combined(&self, other: &Self, access: Access, fan_out: u32) -> Self {
        Self {
            access,
            side_effects: self.side_effects.or(other.side_effects),
            has_loop: self.has_loop | other.has_loop,
            is_abstract: self.is_abstract | other.is_abstract,
            fan_out,
            statement_count: self.statement_count.saturating_add(other.statement_count),
            length: self.length.saturating_add(other.length),
        }
    }
}
