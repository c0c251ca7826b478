//! The states of runs, and how runs leave some code.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sidecar_model::{
    Exhausted,
    distribution::{Algebra, Distribution},
};
use smallvec::SmallVec;

use crate::code::{Counter, Exit, VarId, VarSet, Variable};

/// The values of the live variables, in the order of their numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct State {
    values: SmallVec<[(VarId, i64); 4]>,
    /// What has been used of the meter's [tallied](super::meter::Tally) cost.
    pub(super) tally: u64,
}

impl State {
    /// The tally of a run in which some branch never ends.
    pub(super) const ENDLESS_TALLY: u64 = u64::MAX;

    /// All that is left of a run that has ended.
    pub(super) fn ended(tally: u64) -> Self {
        Self { tally, ..Self::default() }
    }

    pub(crate) fn get(&self, id: VarId) -> Option<i64> {
        let position = self.values.binary_search_by_key(&id, |&(id, _)| id).ok()?;
        Some(self.values[position].1)
    }

    pub(super) fn read(&self, variable: Variable) -> i64 {
        self.get(variable.id).unwrap_or(variable.range.low)
    }

    pub(crate) fn set(&mut self, id: VarId, value: i64) {
        match self.values.binary_search_by_key(&id, |&(id, _)| id) {
            Ok(position) => self.values[position].1 = value,
            Err(position) => self.values.insert(position, (id, value)),
        }
    }

    pub(super) fn values(&self) -> impl ExactSizeIterator<Item = (VarId, i64)> {
        self.values.iter().copied()
    }

    /// Just `variables`, with nothing tallied yet.
    pub(super) fn among(&self, variables: &VarSet) -> Self {
        Self { values: self.values().filter(|&(id, _)| variables.contains(id)).collect(), tally: 0 }
    }

    pub(super) fn without(&self, variables: &VarSet) -> Self {
        let values = self.values().filter(|&(id, _)| !variables.contains(id)).collect();
        Self { values, tally: self.tally }
    }
}

/// How some runs leave a piece of code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Ending {
    Through,
    Exit(Exit),
    /// They end here, or with [`Counter::Diverged`] never do.
    Stopped(Counter),
}

impl Ending {
    pub(crate) const ENDLESS: Self = Self::Stopped(Counter::Diverged);
    pub(crate) const DISCARDED: Self = Self::Stopped(Counter::Discarded);
}

/// Runs by some key, in an order that does not depend on any hash.
pub(super) type Weighted<K> = IndexMap<K, Distribution, FxBuildHasher>;

pub(super) type Rows = Weighted<State>;

pub(super) type Ends = Weighted<(Ending, State)>;

/// Adds `runs` to those that `weighted` has for `key`.
pub(super) fn add<K: std::hash::Hash + Eq>(
    weighted: &mut Weighted<K>,
    key: K,
    runs: Distribution,
    algebra: &mut Algebra<'_, '_>,
) -> Result<(), Exhausted> {
    /// A state and its weight take as much memory as so many rows of a joint distribution.
    const ROWS_PER_STATE: usize = 16;
    const UNITS_PER_STATE: usize = 4;
    algebra.effort.hold_rows(weighted.len().saturating_mul(ROWS_PER_STATE + runs.size() / 2))?;
    algebra.effort.spend(UNITS_PER_STATE)?;
    match weighted.entry(key) {
        indexmap::map::Entry::Occupied(mut known) => {
            let sum = algebra.either(known.get(), &runs)?;
            known.insert(sum);
        }
        indexmap::map::Entry::Vacant(free) => _ = free.insert(runs),
    }
    Ok(())
}
