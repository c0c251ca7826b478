//! How a step meets its neighbours.

use super::var_set::VarSet;

/// A way to leave statements early, up to the nearest [`Statement::Catch`](crate::Statement::Catch) for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exit(u8);

impl Exit {
    /// A failed call takes it too. If nothing catches it, the run ends as a failure.
    pub const FAIL: Self = Self(0);
    /// For leaving a loop.
    pub const BREAK: Self = Self(1);
    /// For ending a turn.
    pub const CONTINUE: Self = Self(2);
    /// For leaving a procedure.
    pub const RETURN: Self = Self(3);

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
    /// May be read before it writes them.
    pub(crate) reads: VarSet,
    pub(crate) writes: VarSet,
    /// Written on every path that ends without an exit.
    pub(crate) kills: VarSet,
    /// One bit for each [`Exit`] that it can take.
    pub(crate) exits: u64,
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
        self.reads.union(&self.writes)
    }

    /// What the values that it leaves can depend on.
    pub(crate) fn inputs(&self) -> VarSet {
        self.reads.union(&self.writes.without(&self.kills))
    }

    pub(super) fn then(self, next: &Self) -> Self {
        Self {
            reads: self.reads.union(&next.reads.without(&self.kills)),
            kills: self.kills.union(&next.kills),
            fan: self.fan.saturating_add(next.fan),
            ..self.beside(next)
        }
    }

    /// One or the other.
    pub(super) fn beside(&self, other: &Self) -> Self {
        Self {
            reads: self.reads.union(&other.reads),
            writes: self.writes.union(&other.writes),
            kills: self.kills.intersection(&other.kills),
            exits: self.exits | other.exits,
            effects: self.effects.or(other.effects),
            has_loop: self.has_loop | other.has_loop,
            is_general: self.is_general | other.is_general,
            fan: self.fan.max(other.fan),
            phrases: self.phrases.saturating_add(other.phrases),
            length: self.length.saturating_add(other.length),
        }
    }
}
