//! How a step meets its neighbours.

use super::{access::Access, var_set::VarSet};

/// What a step can do besides changing variables and taking exits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Effects {
    pub(crate) fails: bool,
    /// It can run for ever or, for safety, drop a run.
    pub(crate) sticks: bool,
    pub(crate) counts: bool,
}

impl Effects {
    pub(crate) fn or(self, other: Self) -> Self {
        Self { fails: self.fails | other.fails, sticks: self.sticks | other.sticks, counts: self.counts | other.counts }
    }

    /// Of two failures it does not matter which comes first. Of a failure and a cost, it does.
    pub(crate) fn commutes_with(self, other: Self) -> bool {
        let hides = |first: Self, second: Self| {
            (first.fails && (second.sticks || second.counts)) || (first.sticks && second.counts)
        };
        !hides(self, other) && !hides(other, self)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Outline {
    pub(crate) access: Access,
    pub(crate) effects: Effects,
    pub(crate) has_loop: bool,
    /// It has an array, so it cannot run as it is.
    pub(crate) is_general: bool,
    /// About the binary logarithm of how many ways one state can go through it.
    pub(crate) fan: u32,
    /// The statements that it stands for.
    pub(crate) phrases: u32,
    /// The steps of one run through it, if each `while` turns once.
    pub(crate) length: u64,
}

impl Outline {
    pub(crate) fn touched(&self) -> VarSet {
        self.access.reads.union(&self.access.writes)
    }

    /// What the values that it leaves can depend on.
    pub(crate) fn inputs(&self) -> VarSet {
        self.access.reads.union(&self.access.writes.without(&self.access.kills))
    }

    pub(super) fn then(self, next: &Self) -> Self {
        self.combined(next, self.access.then(&next.access), self.fan.saturating_add(next.fan))
    }

    /// One or the other.
    pub(super) fn either(&self, other: &Self) -> Self {
        self.combined(other, self.access.either(&other.access), self.fan.max(other.fan))
    }

    /// The same for code that may not run at all.
    pub(super) fn optional(mut self) -> Self {
        self.access.kills = VarSet::EMPTY;
        self
    }

    fn combined(&self, other: &Self, access: Access, fan: u32) -> Self {
        Self {
            access,
            effects: self.effects.or(other.effects),
            has_loop: self.has_loop | other.has_loop,
            is_general: self.is_general | other.is_general,
            fan,
            phrases: self.phrases.saturating_add(other.phrases),
            length: self.length.saturating_add(other.length),
        }
    }
}
