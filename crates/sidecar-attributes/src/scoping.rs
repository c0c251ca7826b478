//! Looking a declaration up by its name.

use std::{any::Any, borrow::Cow};

use sidecar_grammar::Grammar;
use sidecar_syntax::{Node, NodeId, Subtree};

use crate::shared::Shared;

/// Where a language declares its names. See [`Schema::scoping`](crate::Schema::scoping).
///
/// A *global* is visible in the whole text, and each one is a dependency of its own. A *local* is
/// visible below one node, all of which is evaluated again if its locals change.
/// Every method must depend on nothing but the subtree that it is given.
#[expect(unused_variables, reason = "the defaults document the parameters")]
pub trait Scoping: Any + Sync {
    /// The name of the global that `node` declares. Only the parts of the top phrase are asked,
    /// and those of the nodes that [hold declarations](Self::holds_globals).
    fn global<'t>(&self, node: Node<'t>) -> Option<Cow<'t, str>>;

    /// Whether `node` is a list, or some other group, of declarations.
    fn holds_globals(&self, node: Node<'_>) -> bool;

    /// The group that the global which `node` declares is in. A rule that must reach every
    /// declaration of some kind looks the group up, and asks for its
    /// [members](crate::Declaration::members). No global may have a group's name.
    fn group(&self, node: Node<'_>) -> Option<&'static str> {
        None
    }

    /// The locals that `node` declares for itself and all below it.
    fn locals<'t>(&self, node: Node<'t>) -> Option<Locals<'t>> {
        None
    }

    /// The global whose attribute `node`, within `declaration`, may need. Naming it lets a cycle be
    /// refused, and not followed.
    fn reference<'t>(&self, node: Node<'t>, declaration: Node<'t>) -> Option<Cow<'t, str>> {
        None
    }
}

/// The names that a node declares for itself and all below it.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Locals<'t> {
    /// What [`Production::owner`](crate::Production::owner) gives from here on, if that changes.
    pub owner: Option<Cow<'t, str>>,
    /// Each name and its declaration, which must not hold the code that uses it.
    pub names: Vec<(Cow<'t, str>, Node<'t>)>,
}

impl<'t> Locals<'t> {
    /// Locals with these parts.
    pub fn new(owner: Option<Cow<'t, str>>, names: Vec<(Cow<'t, str>, Node<'t>)>) -> Self {
        Self { owner, names }
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Frame {
    pub(crate) outer: Scope,
    owner: Option<Box<str>>,
    pub(crate) names: Box<[(Box<str>, Subtree)]>,
}

/// The locals that are visible at a node. They are compared by the identity of their declarations.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Scope(Option<Shared<Frame>>);

impl Scope {
    /// The scope of `node` itself, given that of its parent.
    #[inline]
    pub(crate) fn entering(&self, scoping: Option<&dyn Scoping>, node: Node<'_>) -> Self {
        let Some(locals) = scoping.and_then(|scoping| scoping.locals(node)) else {
            return self.clone();
        };
        let names =
            locals.names.into_iter().map(|(name, node)| (name.into(), node.detach())).collect();
        let owner = locals.owner.map(Box::from).or_else(|| self.owner().map(Box::from));
        Self(Some(Shared::new(Frame { outer: self.clone(), owner, names })))
    }

    /// The scope that a child of this scope's node stands in. A declaration does not see itself.
    #[inline]
    pub(crate) fn around(&self, child: NodeId) -> &Self {
        match &self.0 {
            Some(frame) if frame.names.iter().any(|(_, declaration)| declaration.id() == child) => {
                &frame.outer
            }
            _ => self,
        }
    }

    pub(crate) fn owner(&self) -> Option<&str> {
        self.0.as_ref()?.owner.as_deref()
    }

    pub(crate) fn frames(&self) -> impl Iterator<Item = &Frame> {
        std::iter::successors(self.0.as_deref(), |frame| frame.outer.0.as_deref())
    }

    pub(crate) fn find(&self, name: &str) -> Option<Local> {
        let declares = |frame: &&Frame| frame.names.iter().any(|(declared, _)| **declared == *name);
        let frame = self.frames().find(declares)?;
        let mut declarations = frame.names.iter().filter(|(declared, _)| **declared == *name);
        Some(Local {
            declaration: declarations.next()?.1.clone(),
            is_ambiguous: declarations.next().is_some(),
            owner: frame.owner.clone(),
            hides: frame.outer.frames().filter(declares).count(),
            around: frame.outer.clone(),
        })
    }
}

/// All that a question about a local depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Local {
    pub(crate) declaration: Subtree,
    pub(crate) is_ambiguous: bool,
    pub(crate) owner: Option<Box<str>>,
    pub(crate) hides: usize,
    pub(crate) around: Scope,
}

/// Rule numbers only mean something within one grammar.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct InGrammar(pub(crate) Grammar);

impl std::hash::Hash for InGrammar {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}
