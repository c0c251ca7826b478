//! Small questions about declarations.

use sidecar_attributes::{Declaration, Lookup};

use crate::{
    checks::{Checks, Facts, Flag, Type},
    syntax::field,
};

/// The keys of the globals in a group.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Members;

impl Lookup for Members {
    type Value = Vec<String>;

    fn read(&self, group: &Declaration<'_>) -> Vec<String> {
        group.members()
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct IsLocal;

impl Lookup for IsLocal {
    type Value = bool;

    fn read(&self, declaration: &Declaration<'_>) -> bool {
        declaration.local().is_some()
    }
}

/// Whether a procedure assigns a global, itself or through another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct AssignsGlobals;

impl Lookup for AssignsGlobals {
    type Value = bool;

    fn read(&self, procedure: &Declaration<'_>) -> bool {
        let read = |facts: &Facts| facts.has(Flag::GlobalAssignment);
        procedure.node().and_then(|node| procedure.attribute(&Checks, node, (), read)) == Some(true)
    }
}

/// Whether a query's value is a boolean.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct IsBoolean;

impl Lookup for IsBoolean {
    type Value = bool;

    fn read(&self, query: &Declaration<'_>) -> bool {
        let value = query.node().and_then(|node| field(node, "value"));
        let of_type =
            value.and_then(|value| query.attribute(&Checks, value, (), |facts| facts.of_type));
        matches!(of_type, Some(Type::Boolean(_)))
    }
}

/// What is wrong with a declaration as a whole, such as that there are two.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct ObstacleOf;

impl Lookup for ObstacleOf {
    type Value = Option<sidecar_attributes::Obstacle>;

    fn read(&self, declaration: &Declaration<'_>) -> Self::Value {
        declaration.obstacle()
    }
}
