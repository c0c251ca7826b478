//! Which variables some code reads and writes, and how it can be left.
//!
//! These are the *gen* and *kill* sets of liveness analysis. They compose over sequences and
//! branches, so both a phrase's attribute and a step carry them, and neither is ever walked again.

use super::var_set::VarSet;

/// A way to leave statements early, up to the nearest [`Statement::Catch`](crate::Statement::Catch)
/// for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exit(u8);

impl Exit {
    /// A failed call takes it too. If nothing catches it, the run ends as a failure.
    pub const FAIL: Self = Self(0);
    /// For leaving a loop.
    pub const BREAK: Self = Self(1);
    /// For ending an iteration.
    pub const CONTINUE: Self = Self(2);
    /// For leaving a procedure.
    pub const RETURN: Self = Self(3);

    /// For safety, a timed block gives up on code that never ends.
    pub(crate) const ENDLESS: Self = Self(4);

    /// One of 48 exits that a language can use as it likes, as for `goto`.
    pub fn other(number: u8) -> Option<Self> {
        (number < 48).then(|| Self(number + 16))
    }

    pub(crate) fn among(bits: u64) -> impl Iterator<Item = Self> {
        (0..64).map(Self).filter(move |exit| bits & exit.bit() != 0)
    }

    pub(crate) fn bit(self) -> u64 {
        1 << self.0
    }
}

/// An array counts as one variable.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Access {
    /// May be read before they are written.
    pub(crate) reads: VarSet,
    /// May be written.
    pub(crate) writes: VarSet,
    /// Written on every path that takes no exit.
    pub(crate) kills: VarSet,
    /// One bit for each [`Exit`] that can be taken.
    pub(crate) exits: u64,
}

impl Access {
    pub(crate) fn reading(reads: VarSet) -> Self {
        Self { reads, ..Self::default() }
    }

    pub(crate) fn exiting(exit: Exit) -> Self {
        Self { exits: exit.bit(), ..Self::default() }
    }

    pub(crate) fn can_take(&self, exit: Exit) -> bool {
        self.exits & exit.bit() != 0
    }

    /// This, and then `next`.
    pub(crate) fn then(&self, next: &Self) -> Self {
        Self {
            reads: self.reads.union(&next.reads.without(&self.kills)),
            writes: self.writes.union(&next.writes),
            kills: self.kills.union(&next.kills),
            exits: self.exits | next.exits,
        }
    }

    /// One or the other.
    pub(crate) fn either(&self, other: &Self) -> Self {
        Self {
            reads: self.reads.union(&other.reads),
            writes: self.writes.union(&other.writes),
            kills: self.kills.intersection(&other.kills),
            exits: self.exits | other.exits,
        }
    }

    /// What is live before the code, given what is live after it and where its exits lead.
    pub(crate) fn live_before(&self, after: &VarSet, at_exits: &VarSet) -> VarSet {
        let live = after.without(&self.kills).union(&self.reads);
        if self.exits == 0 { live } else { live.union(at_exits) }
    }
}
