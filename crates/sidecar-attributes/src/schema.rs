//! What an analysis has to say about itself.

use sidecar_syntax::Node;

use crate::{
    production::Production,
    scoping::Scoping,
    shared::{Data, Shared},
    signature::Signature,
};

/// Semantic functions for the rules of a grammar.
///
/// They must depend on nothing but `self` and the [`Production`], because an engine runs them only
/// when one of those has changed. They only ever see phrases without syntax errors.
pub trait Schema: Data + Clone {
    /// The synthesized attribute. An edit that leaves it equal propagates no further.
    type Value: Data;

    /// The inherited attribute: `()` for a purely synthesized schema.
    type Context: Context;

    /// The value of a node.
    fn rule(&self, node: &Production<'_, Self::Value, Self::Context>) -> Self::Value;

    /// The value of a stretch of a list, given those of the items or shorter stretches in it.
    ///
    /// Lists are kept balanced, so this must be associative, and one value must join to itself.
    /// By default it is [`Self::rule`], which sees the list's label.
    fn concat(&self, list: &Production<'_, Self::Value, Self::Context>) -> Self::Value {
        self.rule(list)
    }

    /// The labels and fields that it reads. It is then never run on a text with a rule that it
    /// would misread, and [`Production::field`] also works for rules that name no field.
    fn signature() -> Option<&'static Signature> {
        None
    }

    /// Where names are declared, for [`Production::lookup`]. A [`Context`] uses that of its guide.
    fn scoping() -> Option<&'static dyn Scoping> {
        None
    }

    /// The value of a node that [holds globals](Scoping::holds_globals), for a schema that only
    /// reaches declarations by name. With `None`, they are visited like any other node.
    fn unvisited(&self) -> Option<Self::Value> {
        None
    }
}

/// What flows down the tree. The top node gets the default.
///
/// A context is part of what a node's value is remembered by, so give each child only what it
/// can use.
pub trait Context: Data + Default {
    /// A synthesized attribute that is evaluated first, so that a child's context can depend on
    /// its siblings. [`NoGuide`] if it does not.
    type Guide: Schema<Context = ()> + Default;

    /// One context for each child of `parent`, whose own is [`Production::context`].
    /// Children without one get the default.
    fn for_children(parent: &Production<'_, <Self::Guide as Schema>::Value, Self>) -> Vec<Self>;
}

impl Context for () {
    type Guide = NoGuide;

    fn for_children(_: &Production<'_, ()>) -> Vec<Self> {
        Vec::new()
    }
}

/// The guide of a [`Context`] that needs none. It is never evaluated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct NoGuide;

impl Schema for NoGuide {
    type Value = ();
    type Context = ();

    fn rule(&self, _: &Production<'_, ()>) {}
}

pub(crate) type GuideOf<S> = <<S as Schema>::Context as Context>::Guide;
pub(crate) type GuideValue<C> = <<C as Context>::Guide as Schema>::Value;

#[inline]
pub(crate) fn unvisited<S: Schema>(schema: &S, node: Node<'_>) -> Option<Shared<S::Value>> {
    S::scoping()
        .filter(|scoping| scoping.holds_globals(node))
        .and_then(|_| schema.unvisited())
        .map(Shared::new)
}

/// Whether anything flows down: a type without bytes cannot carry anything.
pub(crate) const fn inherits<C: Context>() -> bool {
    size_of::<C>() != 0
}

pub(crate) fn is_guided<C: Context>() -> bool {
    std::any::TypeId::of::<C::Guide>() != std::any::TypeId::of::<NoGuide>()
}
