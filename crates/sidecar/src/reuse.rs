//! Which nodes a change reuses, rebuilds and evaluates again.

use std::collections::HashSet;

use sidecar_attributes::{Evaluator, PaperEngine};
use sidecar_model::{Config, Options};
use sidecar_syntax::{Node, NodeId, Tree};

use crate::{
    diff::edits_between,
    language::Language,
    subject::{Subject, settings},
};

/// What a change did to one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// Neither built nor evaluated.
    Reused,
    /// Built anew, but its attributes were kept.
    Rebuilt,
    /// A semantic function ran for it.
    Reevaluated,
}

/// The tree after a change, with the [`Fate`] of each node under the paper's scheme.
#[derive(Debug)]
pub struct Reuse {
    /// Keeps the identities in `old_nodes` from being given to new nodes.
    _old: Tree,
    new: Tree,
    old_nodes: HashSet<NodeId>,
    evaluated: HashSet<NodeId>,
}

impl Reuse {
    /// Verifies `old`, and then `new` incrementally.
    pub fn between(
        language: &Language,
        old: &str,
        new: &str,
        config: Config,
        options: &Options,
    ) -> Self {
        let engine = PaperEngine::new(settings(config));
        let verify = |tree: &Tree| {
            drop(
                Subject {
                    evaluator: Evaluator::paper(&engine, tree),
                    options,
                    verifier: &*language.verifier,
                    unit: None,
                }
                .report(),
            )
        };
        let before = Tree::parse(language.grammar(), old);
        verify(&before);
        let after = edits_between(old, new)
            .iter()
            .fold(before.clone(), |tree, edit| tree.edit(edit).unwrap_or(tree));
        let evaluated = engine.evaluated_during(|| verify(&after)).into_iter().collect();
        Self {
            old_nodes: before.root().descendants().map(Node::id).collect(),
            _old: before,
            new: after,
            evaluated,
        }
    }

    /// The tree of the new version.
    pub fn tree(&self) -> &Tree {
        &self.new
    }

    /// What happened to a node of [`Self::tree`].
    pub fn fate(&self, node: Node<'_>) -> Fate {
        match (self.evaluated.contains(&node.id()), self.old_nodes.contains(&node.id())) {
            (true, _) => Fate::Reevaluated,
            (false, false) => Fate::Rebuilt,
            (false, true) => Fate::Reused,
        }
    }
}
