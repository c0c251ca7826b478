//! The steps that use the clock: spending, and blocks that go by how long their parts take.

use sidecar_model::{Approx, Effort, Exhausted, Histogram};

use super::{Access, Code, Exit, Expr, Fault, Step, VarSet, Variable, effects::Effects};

/// How much a step spends.
#[derive(Clone, Debug, Hash)]
pub(crate) enum Amount {
    /// An integer or a real. One below zero is a fault.
    Value(Expr),
    /// The cost of a call.
    Drawn(Histogram),
    /// What a block that has been solved spends on average.
    Mean(Approx),
}

/// What spending an amount comes to in one state.
pub(crate) struct Spending {
    pub(crate) mean: Approx,
    /// The probability that the amount has a value, and that it has none.
    pub(crate) paid: Approx,
    pub(crate) faulted: Approx,
}

impl Spending {
    pub(crate) fn of(
        amount: &Amount,
        read: &dyn Fn(Variable) -> i64,
        effort: &mut Effort<'_>,
    ) -> Result<Self, Exhausted> {
        let certain = |mean| Ok(Self { mean, paid: Approx::ONE, faulted: Approx::ZERO });
        let outcomes = match amount {
            Amount::Drawn(histogram) => return certain(histogram.mean()),
            Amount::Mean(mean) => return certain(*mean),
            Amount::Value(value) => value.amounts(read, effort)?,
        };
        if outcomes.iter().any(|(amount, _)| *amount == Err(Fault::Overflow)) {
            return Err(Exhausted::Overflow);
        }
        let paid = || {
            outcomes
                .iter()
                .filter_map(|(amount, probability)| Some((amount.as_ref().ok()?, *probability)))
        };
        let mean = paid()
            .map(|(amount, probability)| Approx::rounded(amount.to_f64()) * probability)
            .sum();
        let faults = outcomes.iter().filter(|(amount, _)| amount.is_err());
        let faulted: Approx = faults.map(|&(_, probability)| probability).sum();
        if faulted.is_zero() {
            return certain(mean);
        }
        Ok(Self { mean, paid: paid().map(|(_, probability)| probability).sum(), faulted })
    }
}

/// How a timed block ends, given how its branches do.
#[derive(Clone, Debug, Hash)]
pub(crate) enum Composition {
    /// As its one branch does, unless that takes longer than this. It then fails at that time.
    Within(Expr),
    /// It succeeds when the last branch does, and fails when the first does.
    Parallel,
    /// It succeeds when the first branch does, and fails when the last does.
    Race,
}

/// Makes a copy of a branch for each value of a counter.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Replication {
    pub(crate) counter: Variable,
    pub(crate) from: Expr,
    pub(crate) to: Expr,
}

/// Code that starts at one time. None of it writes what another part, or later code, reads.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Branches {
    pub(crate) codes: Vec<Code>,
    pub(crate) replication: Option<Replication>,
}

impl Branches {
    pub(super) fn bounds(&self) -> Option<(&Expr, &Expr)> {
        self.replication.as_ref().map(|replication| (&replication.from, &replication.to))
    }

    /// Nothing counts as killed, since no branch comes before another.
    pub(super) fn effects(&self) -> Effects {
        let mut all = Effects::default();
        for code in &self.codes {
            all = all.then(&Step::effects_of(code).optional());
        }
        if let Some(replication) = &self.replication {
            all.access.reads = all.access.reads.without(&VarSet::single(replication.counter.id));
        }
        Effects { is_abstract: true, ..all }
    }
}

/// The numbers of two costs that a timed block treats apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Clock {
    /// The one that it cuts.
    pub(crate) time: u32,
    /// One that no program names. It counts the branches that never end and are not waited for,
    /// which make every other cost infinite.
    pub(crate) overrun: u32,
}

/// A `within`, `parallel`, `forall` or `race`.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Timed {
    pub(crate) composition: Composition,
    pub(crate) branches: Branches,
    pub(crate) clock: Clock,
    /// A `within` that expires takes no time. This only serves to ask how much of a tail it owns.
    pub(crate) expires_for_free: bool,
}

impl Timed {
    /// `own` are those of its limit or its bounds.
    pub(super) fn effects(&self, own: Effects) -> Effects {
        let mut effects = own.then(&self.branches.effects());
        effects.access =
            Access { exits: Exit::FAIL.bit(), ..Access::reading(effects.access.reads) };
        effects.side_effects.counts = true;
        effects
    }
}
