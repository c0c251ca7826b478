//! One way to read attributes, whichever engine computes them.

use std::{
    any::{Any, TypeId},
    borrow::Cow,
    hash::{BuildHasher, Hash},
    sync::Arc,
};

use rustc_hash::FxBuildHasher;
use sidecar_diagnostic::Diagnostic;
use sidecar_grammar::tables::RuleId;
use sidecar_syntax::{Node, Tree};

use crate::{
    engine::Engine,
    memo::Source,
    paper::{Stored, state::PaperEngine},
    production::{Inherited, Inputs, Production},
    query::{Queries, Query},
    rules,
    schema::{GuideOf, Schema, unvisited},
    scoping::{Scope, Scoping},
    settings::Settings,
    shared::Shared,
    signature::Signature,
    symbol::Symbol,
};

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

    /// The top phrase with its attribute, or `None` if the text has a syntax error or a
    /// [misfit](Self::misfit).
    pub fn root<S: Schema>(self, schema: &S) -> Option<Attributed<'a, S>> {
        if !self.tree.errors().is_empty() {
            return None;
        }
        let node = self.tree.root().parts().next()?;
        if S::signature().is_some_and(|signature| self.misfit(signature).is_some()) {
            return None;
        }
        self.update_globals::<S>();
        let (value, stored) = self.with_stack_for(node, |engine| match engine {
            Engine::Salsa(caller) => (caller.root(schema, node), None),
            Engine::Paper(engine) => {
                let stored = engine.root(schema, node);
                (stored.value.clone(), Some(stored))
            }
        });
        let schema = schema.clone();
        let outer = Scope::default();
        Some(Attributed { evaluator: self, schema, node, outer, context: None, value, stored })
    }

    /// The largest phrases without a syntax error, in order, with their attributes. Without errors,
    /// that is [`Self::root`]. Each gets the default context, and sees the intact globals but no
    /// locals from outside it.
    pub fn intact<S: Schema>(self, schema: &S) -> Vec<Attributed<'a, S>> {
        if self.tree.errors().is_empty() {
            return self.root(schema).into_iter().collect();
        }
        // Only the root can say whether the text uses a rule that does not fit.
        if S::signature()
            .is_some_and(|signature| !signature.misfits(self.tree.grammar()).is_empty())
        {
            return Vec::new();
        }
        self.update_globals::<S>();
        let mut found = Vec::new();
        let mut pending = vec![self.tree.root()];
        while let Some(node) = pending.pop() {
            if node.is_intact() {
                found.push(self.declared(schema, node, None, S::Context::default()))
            } else {
                pending.extend(node.parts())
            }
        }
        found.reverse();
        found
    }

    fn update_globals<S: Schema>(self) {
        for scoping in S::scoping().into_iter().chain(GuideOf::<S>::scoping()) {
            self.with_engine(|engine| match engine {
                Engine::Salsa(caller) => caller.store.update_globals(scoping, self.tree),
                Engine::Paper(engine) => engine.update_globals(scoping, self.tree),
            });
        }
    }

    fn declared<S: Schema>(
        self,
        schema: &S,
        node: Node<'a>,
        name: Option<Symbol>,
        context: S::Context,
    ) -> Attributed<'a, S> {
        let context = rules::inherited(context);
        let outer = Scope::default();
        let (value, stored) = self.with_stack_for(node, |engine| match engine {
            Engine::Salsa(caller) => {
                (caller.attribute(schema, node, &outer, context.clone()), None)
            }
            Engine::Paper(engine) => {
                let stored = engine.declared(schema, node, &outer, context.clone(), name);
                (stored.value.clone(), Some(stored))
            }
        });
        Attributed { evaluator: self, schema: schema.clone(), node, outer, context, value, stored }
    }

    /// Every global's name and declaration, in order. This walks them all, so it is for work on
    /// demand.
    pub fn globals(self, scoping: &dyn Scoping) -> Vec<(Cow<'a, str>, Node<'a>)> {
        let mut found = Vec::new();
        let mut pending: Vec<Node<'a>> = self.tree.root().parts().flat_map(Node::parts).collect();
        while let Some(node) = pending.pop() {
            match scoping.global(node) {
                Some(name) => found.push((name, node)),
                None if scoping.holds_globals(node) => pending.extend(node.parts()),
                None => {}
            }
        }
        found.reverse();
        found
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

    /// See [`Production::cache`].
    pub fn cache<T: Any + Default + Send + Sync>(self) -> Arc<T> {
        self.with_engine(|engine| engine.environment().cache())
    }

    /// The answer to a query about the whole tree. All that it rests on is kept, until another
    /// query is asked under the same `name`.
    #[doc(hidden)]
    pub fn ask<N: Hash + 'static, Q: Query>(self, name: N, query: Q) -> Arc<Q::Output> {
        let name = FxBuildHasher.hash_one((TypeId::of::<N>(), name));
        self.with_stack_for(self.tree.root(), |engine| match engine {
            Engine::Salsa(caller) => caller.ask(query, Some(name)),
            Engine::Paper(paper) => paper.ask_as_root(name, query),
        })
    }

    /// Lets work on demand reuse the queries that rules have asked.
    #[doc(hidden)]
    pub fn with_queries<T>(self, work: impl FnOnce(Queries<'_>) -> T) -> T {
        self.with_engine(|engine| match engine {
            Engine::Salsa(_) => work(Queries(engine)),
            // No node asks these, so none keeps their answers.
            Engine::Paper(paper) => paper.asking(|| work(Queries(engine))).0,
        })
    }

    /// Runs `work` with the stack that evaluation needs. A walk over many nodes would otherwise get
    /// it anew for each.
    pub fn with_stack<T>(self, work: impl FnOnce() -> T) -> T {
        self.with_stack_for(self.tree().root(), |_| work())
    }

    /// Reserves all the stack at once, because salsa's validation recurses and cannot be made to
    /// grow it.
    fn with_stack_for<T>(self, node: Node<'_>, work: impl FnOnce(Engine<'_>) -> T) -> T {
        const BYTES_PER_LEVEL: usize = if cfg!(debug_assertions) { 32 << 10 } else { 6 << 10 };
        const SPARE: usize = 512 << 10;
        self.with_engine(|engine| {
            let levels =
                node.depth_bound() as usize + engine.indexes().lock().extra_levels() as usize;
            let bytes = levels * BYTES_PER_LEVEL + SPARE;
            stacker::maybe_grow(bytes, bytes + bytes / 2 + SPARE, || work(engine))
        })
    }

    fn with_engine<T>(self, work: impl FnOnce(Engine<'_>) -> T) -> T {
        match self.backend {
            Backend::Salsa(db, source) => work(Engine::Salsa(&source.caller(db))),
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
    /// The scope that it stands in.
    outer: Scope,
    context: Inherited<S::Context>,
    value: Shared<S::Value>,
    stored: Option<Arc<Stored<S>>>,
}

impl<S: Schema> Clone for Attributed<'_, S> {
    fn clone(&self) -> Self {
        Self {
            schema: self.schema.clone(),
            outer: self.outer.clone(),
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
        let scope = self.outer.entering(S::scoping(), self.node);
        let part = |node: Node<'a>, context, value, stored| {
            let schema = self.schema.clone();
            let outer = scope.around(node.id()).clone();
            Self { evaluator: self.evaluator, schema, node, outer, context, value, stored }
        };
        match self.evaluator.backend {
            _ if self.node.parts().next().is_none()
                || unvisited(&self.schema, self.node).is_some() =>
            {
                Vec::new()
            }
            Backend::Salsa(db, source) => {
                let parts = self.evaluator.with_stack_for(self.node, |_| {
                    source.caller(db).parts(&self.schema, self.node, &self.outer, &self.context)
                });
                self.node
                    .parts()
                    .zip(parts)
                    .map(|(node, (context, value))| part(node, context, value, None))
                    .collect()
            }
            Backend::Paper(_) => (self
                .node
                .parts()
                .zip(self.stored.iter().flat_map(|stored| &stored.children)))
            .map(|(node, child)| {
                part(node, child.context.clone(), child.value.clone(), Some(Arc::clone(child)))
            })
            .collect(),
        }
    }

    /// Shows `function` the node as its semantic function saw it. `parts` must be [`Self::parts`].
    pub fn with_production<T>(
        &self,
        parts: &[Self],
        function: impl FnOnce(&Production<'_, S::Value, S::Context>) -> T,
    ) -> T {
        let scope = self.outer.entering(S::scoping(), self.node);
        let children = parts.iter().map(|part| part.value.clone());
        let inputs = Inputs::new(self.node, scope, self.context.clone(), children.collect());
        self.evaluator.with_stack_for(self.node, |engine| {
            inputs.with::<S, _>(self.node.grammar(), engine, function)
        })
    }

    /// One of [`Evaluator::globals`], with the attribute that this node's schema gives it in
    /// `context`.
    pub fn global(&self, name: &str, declaration: Node<'a>, context: S::Context) -> Self {
        self.evaluator.declared(
            &self.schema,
            declaration,
            Some(self.evaluator.symbol(name)),
            context,
        )
    }
}
