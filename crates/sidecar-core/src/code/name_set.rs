//! Sets of names, for the attributes of a language.

use sidecar_attributes::Symbol;

use super::{var::VarId, var_set::VarSet};

/// A set that shares structure with those that it was made from, and hashes in constant time.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct NameSet(VarSet);

impl NameSet {
    /// Just `name`.
    pub fn single(name: Symbol) -> Self {
        Self(VarSet::single(VarId::named(name)))
    }

    /// Whether it has no name.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it has `name`.
    pub fn contains(&self, name: Symbol) -> bool {
        self.0.contains(VarId::named(name))
    }

    /// The names in either.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self(self.0.union(&other.0))
    }

    /// The names in both.
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        Self(self.0.intersection(&other.0))
    }

    /// The names that `other` does not have.
    #[must_use]
    pub fn without(&self, other: &Self) -> Self {
        Self(self.0.without(&other.0))
    }

    pub(crate) fn of_variables(variables: &VarSet) -> Self {
        Self(variables.clone())
    }

    /// In the order of their numbers, which follows the history of edits.
    pub fn iter(&self) -> impl Iterator<Item = Symbol> {
        self.0.iter().filter_map(VarId::symbol)
    }
}

impl FromIterator<Symbol> for NameSet {
    fn from_iter<I: IntoIterator<Item = Symbol>>(names: I) -> Self {
        Self(names.into_iter().map(VarId::named).collect())
    }
}
