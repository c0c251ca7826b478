//! One way to read attributes, whichever engine computes them.

use std::sync::Arc;

use sidecar_diagnostic::Diagnostic;
use sidecar_grammar::tables::RuleId;
use sidecar_syntax::{Node, Tree};

use crate::{
    environment::{Setting, Settings, Symbol, Symbols},
    memo::{Caller, Source},
    paper::{PaperEngine, Stored},
    production::{Inherited, Production},
    schema::Schema,
    shared::Shared,
    signature::Signature,
};

#[derive(Clone, Copy)]
pub(crate) enum Engine<'a> {
    Salsa(&'a Caller<'a>),
    Paper(&'a PaperEngine),
}

impl<'a> Engine<'a> {
    pub(crate) fn setting<K: Setting>(self, key: K) -> Shared<K::Value> {
        match self {
            Self::Salsa(caller) => caller.setting(key),
            Self::Paper(engine) => engine.settings().read(&key),
        }
    }

    pub(crate) fn symbols(self) -> &'a Symbols {
        match self {
            Self::Salsa(caller) => &caller.store.symbols,
            Self::Paper(engine) => &engine.symbols,
        }
    }

    pub(crate) fn count_evaluation(self) {
        match self {
            Self::Salsa(caller) => caller.store.count_evaluation(),
            Self::Paper(engine) => engine.count_evaluation(),
        }
    }

    pub(crate) fn check_cancelled(self) {
        if let Self::Salsa(caller) = self {
            caller.db.unwind_if_revision_cancelled();
        }
    }
}

#[derive(Clone, Copy)]
enum Backend<'a> {
    Salsa(&'a dyn salsa::Database, Source),
    Paper(&'a PaperEngine),
}

/// Evaluates schemas on one tree. Inside a salsa query, whatever it reads becomes a dependency.
#[derive(Clone, Copy)]
pub struct Evaluator<'a> {
    tree: &'a Tree,
    backend: Backend<'a>,
}

impl<'a> Evaluator<'a> {
    /// Evaluates with salsa's memoization.
    pub fn salsa(db: &'a dyn salsa::Database, source: Source) -> Self {
        Self { tree: source.tree(db), backend: Backend::Salsa(db, source) }
    }

    /// Evaluates by the paper's scheme, from the last tree that `engine` saw.
    pub fn paper(engine: &'a PaperEngine, tree: &'a Tree) -> Self {
        Self { tree, backend: Backend::Paper(engine) }
    }

    /// The tree.
    pub fn tree(self) -> &'a Tree {
        self.tree
    }

    /// The whole configuration.
    pub fn settings(self) -> &'a Settings {
        match self.backend {
            Backend::Salsa(db, source) => source.settings(db),
            Backend::Paper(engine) => engine.settings(),
        }
    }

    /// The top phrase with its attribute, or `None` if the text has a syntax error or a [misfit](Self::misfit).
    pub fn root<S: Schema>(self, schema: &S) -> Option<Attributed<'a, S>> {
        let node = self.tree.root().parts().next().filter(|_| self.tree.errors().is_empty())?;
        if S::signature().is_some_and(|signature| self.misfit(signature).is_some()) {
            return None;
        }
        let (value, stored) = with_stack_for(node, || match self.backend {
            Backend::Salsa(db, source) => (Caller::outside(db, source).root(schema, node), None),
            Backend::Paper(engine) => {
                let stored = engine.root(schema, node);
                (stored.value.clone(), Some(stored))
            }
        });
        Some(Attributed { evaluator: self, schema: schema.clone(), node, context: None, value, stored })
    }

    /// The first place where the text uses a rule that does not fit `signature`.
    pub fn misfit(self, signature: &Signature) -> Option<Diagnostic> {
        let misfits = signature.misfits(self.tree.grammar());
        let rules: Option<Arc<[RuleId]>> = misfits.iter().map(|misfit| misfit.rule).collect();
        let (rule, range) = match rules {
            Some(rules) if rules.is_empty() => return None,
            Some(rules) => {
                let mut at = self.root(&UsesAny(rules)).filter(|root| *root.value())?;
                while let Some(part) = at.parts().into_iter().find(|part| *part.value()) {
                    at = part;
                }
                (at.node().rule(), at.node().range())
            }
            None => (None, self.tree.opening()),
        };
        let mut diagnostic = misfits.iter().find(|misfit| misfit.rule == rule)?.diagnostic.clone();
        diagnostic.range = range;
        Some(diagnostic)
    }

    /// Interns a name, as [`Production::symbol`](crate::Production::symbol) does.
    pub fn symbol(self, name: &str) -> Symbol {
        self.with_engine(|engine| engine.symbols().intern(name))
    }

    /// The text of an interned name.
    pub fn name(self, symbol: Symbol) -> String {
        self.with_engine(|engine| engine.symbols().name(symbol))
    }

    /// Unwinds if an edit is waiting for this evaluation.
    pub fn check_cancelled(self) {
        self.with_engine(|engine| engine.check_cancelled());
    }

    fn with_engine<T>(self, work: impl FnOnce(Engine<'_>) -> T) -> T {
        match self.backend {
            Backend::Salsa(db, source) => work(Engine::Salsa(&Caller::outside(db, source))),
            Backend::Paper(engine) => work(Engine::Paper(engine)),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct UsesAny(Arc<[RuleId]>);

impl Schema for UsesAny {
    type Value = bool;
    type Context = ();

    fn rule(&self, node: &Production<'_, bool>) -> bool {
        self.0.contains(&node.rule()) || node.children().any(|&uses| uses)
    }
}

/// A node with the value that a schema gives it.
///
/// Values hold no offsets. To find the place that a value speaks of, descend through
/// [`Self::parts`]: their values are already known, so that costs the depth of the tree.
pub struct Attributed<'a, S: Schema> {
    evaluator: Evaluator<'a>,
    schema: S,
    node: Node<'a>,
    context: Inherited<S::Context>,
    value: Shared<S::Value>,
    stored: Option<Arc<Stored<S>>>,
}

impl<S: Schema> Clone for Attributed<'_, S> {
    fn clone(&self) -> Self {
        Self {
            schema: self.schema.clone(),
            context: self.context.clone(),
            value: self.value.clone(),
            stored: self.stored.clone(),
            ..*self
        }
    }
}

impl<'a, S: Schema> Attributed<'a, S> {
    /// The node.
    pub fn node(&self) -> Node<'a> {
        self.node
    }

    /// Its synthesized attribute.
    pub fn value(&self) -> &S::Value {
        &self.value
    }

    /// The nodes of [`Node::parts`], with their attributes.
    pub fn parts(&self) -> Vec<Self> {
        let part = |node, context, value, stored| Self {
            evaluator: self.evaluator,
            schema: self.schema.clone(),
            node,
            context,
            value,
            stored,
        };
        match self.evaluator.backend {
            Backend::Salsa(db, source) => {
                let parts = with_stack_for(self.node, || {
                    Caller::outside(db, source).parts(&self.schema, self.node, &self.context)
                });
                self.node.parts().zip(parts).map(|(node, (context, value))| part(node, context, value, None)).collect()
            }
            Backend::Paper(_) => (self.node.parts().zip(self.stored.iter().flat_map(|stored| &stored.children)))
                .map(|(node, child)| part(node, child.context.clone(), child.value.clone(), Some(Arc::clone(child))))
                .collect(),
        }
    }
}

/// Reserves all the stack at once, because salsa's validation recurses and cannot be made to grow it.
fn with_stack_for<T>(node: Node<'_>, work: impl FnOnce() -> T) -> T {
    const BYTES_PER_LEVEL: usize = if cfg!(debug_assertions) { 32 << 10 } else { 6 << 10 };
    const SPARE: usize = 512 << 10;
    let bytes = node.depth_bound() as usize * BYTES_PER_LEVEL + SPARE;
    stacker::maybe_grow(bytes, bytes + SPARE, work)
}
