//! Which variables a phrase reads and writes.

use sidecar_attributes::{Attributed, Production, Schema};
use sidecar_syntax::TextRange;

use crate::{
    syntax::Rule,
    vars::{Var, VarSet},
};

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Usage {
    /// May be read before it writes them.
    pub(crate) reads: VarSet,
    /// May be written.
    pub(crate) writes: VarSet,
    /// Written on every path.
    pub(crate) kills: VarSet,
    /// Left with a known value on every path.
    pub(crate) leaves: Constants,
    /// Its value, if it is `true` or `false`.
    literal: Option<bool>,
}

/// The variables known to be false, and those known to be true.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Constants([VarSet; 2]);

impl Constants {
    pub(crate) fn get(&self, var: Var) -> Option<bool> {
        self.0.iter().position(|set| set.contains(var)).map(|index| index == 1)
    }

    pub(crate) fn among(&self, vars: &VarSet) -> Self {
        Self(self.0.each_ref().map(|set| set.intersection(vars)))
    }

    pub(crate) fn without(&self, vars: &VarSet) -> Self {
        Self(self.0.each_ref().map(|set| set.without(vars)))
    }

    /// What is known once `statement` has run too.
    pub(crate) fn after(&self, statement: &Usage) -> Self {
        Self([0, 1].map(|value| self.0[value].without(&statement.writes).union(&statement.leaves.0[value])))
    }
}

impl Usage {
    /// The variables that are live before this, given those live after it.
    pub(crate) fn live_before(&self, after: &VarSet) -> VarSet {
        after.without(&self.kills).union(&self.reads)
    }

    fn assignment(var: Var, value: &Self) -> Self {
        let target = VarSet::single(var);
        let leaves = Constants(
            [false, true].map(|constant| if value.literal == Some(constant) { target.clone() } else { VarSet::EMPTY }),
        );
        Self { reads: value.reads.clone(), writes: target.clone(), kills: target, leaves, literal: None }
    }

    fn then(self, next: &Self) -> Self {
        Self {
            reads: self.live_before(&next.reads),
            writes: self.writes.union(&next.writes),
            kills: self.kills.union(&next.kills),
            leaves: self.leaves.after(next),
            literal: None,
        }
    }

    fn either(&self, other: Option<&Self>) -> Self {
        let nothing = Self::default();
        let other = other.unwrap_or(&nothing);
        Self {
            reads: self.reads.union(&other.reads),
            writes: self.writes.union(&other.writes),
            kills: self.kills.intersection(&other.kills),
            leaves: Constants([0, 1].map(|value| self.leaves.0[value].intersection(&other.leaves.0[value]))),
            literal: None,
        }
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Uses;

impl Schema for Uses {
    type Value = Usage;
    type Context = ();

    fn rule(&self, node: &Production<'_, Usage>) -> Usage {
        let named = || Var::in_word(node);
        match Rule::of(node) {
            Rule::Assign | Rule::AssignCall => Usage::assignment(named(), node.child(0)),
            Rule::If => node.child(0).clone().then(&node.child(1).either(node.get(2))),
            Rule::While => node.child(0).clone().then(&node.child(1).either(None)),
            Rule::Variable => Usage { reads: VarSet::single(named()), ..Usage::default() },
            Rule::Literal(value) => Usage { literal: Some(value), ..Usage::default() },
            Rule::Group => node.child(0).clone(),
            _ => node.children().fold(Usage::default(), Usage::then),
        }
    }
}

/// The first place where `var` can be read before it is assigned.
pub(crate) fn first_read(mut at: Attributed<'_, Uses>, var: Var) -> TextRange {
    while let Some(part) = at.parts().into_iter().find(|part| part.value().reads.contains(var)) {
        at = part;
    }
    at.node().range()
}
