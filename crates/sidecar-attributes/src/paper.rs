//! The evaluator of the paper's section 3.2.
//!
//! Attributes are stored with the tree. A rebuilt node is evaluated again only if something that
//! its rule can see has changed, so evaluation climbs from the reparsed subtree and stops at the
//! first unchanged value.

mod declarations;
mod queries;
pub(crate) mod state;

use std::{collections::BTreeMap, sync::Arc};

use rustc_hash::FxHashMap;
use sidecar_syntax::{Node, NodeId, Subtree, TextSize};

use self::state::{Asked, PaperEngine};
use crate::{
    engine::Engine,
    production::{Inherited, Inputs},
    rules,
    schema::{GuideOf, GuideValue, Schema, inherits, is_guided, unvisited},
    scoping::Scope,
    shared::Shared,
};

impl PaperEngine {
    pub(crate) fn root<S: Schema>(&self, schema: &S, node: Node<'_>) -> Arc<Stored<S>> {
        let old = self.take_root(schema);
        let guide = is_guided::<S::Context>().then(|| self.root(&GuideOf::<S>::default(), node));
        let new = Pass::new(self, schema, old.as_ref(), node).update(
            node,
            &Scope::default(),
            None,
            guide.as_deref(),
            old.as_ref(),
        );
        self.roots.borrow_mut().push(Box::new((schema.clone(), Arc::clone(&new))));
        new
    }

    fn take_root<S: Schema>(&self, schema: &S) -> Option<Arc<Stored<S>>> {
        let mut roots = self.roots.borrow_mut();
        let index = roots.iter().position(|root| {
            root.downcast_ref::<(S, Arc<Stored<S>>)>().is_some_and(|root| root.0 == *schema)
        })?;
        roots.swap_remove(index).downcast::<(S, Arc<Stored<S>>)>().ok().map(|root| root.1)
    }

    fn note(&self, node: Node<'_>) -> Engine<'_> {
        if let Some(log) = &mut *self.log.borrow_mut() {
            log.insert(node.id());
        }
        Engine::Paper(self)
    }
}

/// A node and its attributes.
pub(crate) struct Stored<S: Schema> {
    subtree: Subtree,
    scope: Scope,
    /// The state of the declarations that it was last checked against, and what it asked of them.
    version: usize,
    asked: Option<Asked>,
    pub(crate) context: Inherited<S::Context>,
    guide: Option<Shared<GuideValue<S::Context>>>,
    pub(crate) value: Shared<S::Value>,
    pub(crate) children: Vec<Arc<Self>>,
}

impl<S: Schema> Drop for Stored<S> {
    fn drop(&mut self) {
        let mut orphans = std::mem::take(&mut self.children);
        while let Some(orphan) = orphans.pop() {
            if let Some(mut last_owner) = Arc::into_inner(orphan) {
                orphans.append(&mut last_owner.children);
            }
        }
    }
}

/// The largest subtrees that both trees hold, wherever the edit has moved them.
///
/// A child is shorter than its parent, so opening both trees longest node first meets each shared
/// subtree on both sides at once, and opens only what was rebuilt.
fn survivors<'a, S: Schema>(
    old: &'a Arc<Stored<S>>,
    new: Node<'_>,
) -> Vec<(NodeId, &'a Arc<Stored<S>>)> {
    type Sides<'a, 't, S> = (FxHashMap<NodeId, &'a Arc<Stored<S>>>, Vec<Node<'t>>);
    let mut by_length: BTreeMap<TextSize, Sides<'a, '_, S>> = BTreeMap::new();
    let mut olds = vec![old];
    let mut news = vec![new];
    let mut shared = Vec::new();
    loop {
        for old in olds.drain(..) {
            by_length.entry(old.subtree.text_len()).or_default().0.insert(old.subtree.id(), old);
        }
        for new in news.drain(..) {
            by_length.entry(new.range().len()).or_default().1.push(new);
        }
        let Some((_, (mut longest_old, longest_new))) = by_length.pop_last() else { return shared };
        for new in longest_new {
            match longest_old.remove(&new.id()) {
                Some(old) => shared.push((new.id(), old)),
                None => news.extend(new.parts()),
            }
        }
        olds.extend(longest_old.into_values().flat_map(|old| &old.children));
    }
}

struct Pass<'a, S: Schema> {
    engine: &'a PaperEngine,
    schema: &'a S,
    survivors: FxHashMap<NodeId, &'a Arc<Stored<S>>>,
}

impl<'a, S: Schema> Pass<'a, S> {
    fn new(
        engine: &'a PaperEngine,
        schema: &'a S,
        old: Option<&'a Arc<Stored<S>>>,
        node: Node<'_>,
    ) -> Self {
        Self {
            engine,
            schema,
            survivors: old.into_iter().flat_map(|old| survivors(old, node)).collect(),
        }
    }

    /// `outer` is the scope that the node stands in, and `replaced` the old node in the same place.
    fn update(
        &self,
        node: Node<'_>,
        outer: &Scope,
        context: Inherited<S::Context>,
        guide: Option<&Stored<GuideOf<S>>>,
        replaced: Option<&'a Arc<Stored<S>>>,
    ) -> Arc<Stored<S>> {
        let engine = self.engine;
        let scope = outer.entering(S::scoping(), node);
        let version =
            S::scoping().or(GuideOf::<S>::scoping()).map_or(0, |_| engine.declarations.version());
        let old = self.survivors.get(&node.id()).copied().or(replaced);
        let is_current = |old: &Stored<S>| {
            old.subtree.is(node)
                && old.context == context
                && old.scope == scope
                && old.version == version
        };
        if let Some(old) = old.filter(|old| is_current(old)) {
            return Arc::clone(old);
        }
        let store = |value, children, asked| {
            let subtree = node.detach();
            let guide = guide.map(|guide| guide.value.clone());
            Arc::new(Stored {
                subtree,
                scope: scope.clone(),
                version,
                asked,
                context: context.clone(),
                guide,
                value,
                children,
            })
        };
        if let Some(value) = unvisited(self.schema, node) {
            return store(value, Vec::new(), None);
        }
        // A changed answer counts as a changed input, of the contexts and of the value alike.
        let usable = old.filter(|old| {
            old.version == version || old.asked.iter().all(|asked| asked.still_holds(engine))
        });
        let (contexts, asked) = engine
            .asking(|| self.contexts(node, &scope, &context, guide, usable.map(|old| &**old)));
        let mut contexts = contexts.into_iter();
        let update_child = |(index, part): (usize, Node<'_>)| {
            let guide = guide.and_then(|guide| guide.children.get(index)).map(|child| &**child);
            let replaced = old.and_then(|old| old.children.get(index));
            self.update(part, scope.around(part.id()), contexts.next().flatten(), guide, replaced)
        };
        let children: Vec<Arc<Stored<S>>> = node.parts().enumerate().map(update_child).collect();

        let inputs_of = |node: Node<'_>,
                         scope: &Scope,
                         context: &Inherited<S::Context>,
                         children: &[Arc<Stored<S>>]| {
            Inputs::new(
                node,
                scope.clone(),
                context.clone(),
                children.iter().map(|child| child.value.clone()).collect(),
            )
        };
        let inputs = inputs_of(node, &scope, &context, &children);
        let (value, more) = engine.asking(|| match usable {
            Some(old)
                if inputs_of(
                    old.subtree.node(node.grammar()),
                    &old.scope,
                    &old.context,
                    &old.children,
                ) == inputs =>
            {
                engine.ask_again(old.asked.as_ref());
                old.value.clone()
            }
            _ => inputs.synthesize(self.schema, node.grammar(), engine.note(node)),
        });
        store(value, children, Asked::of([asked, more]))
    }

    fn contexts(
        &self,
        node: Node<'_>,
        scope: &Scope,
        context: &Inherited<S::Context>,
        guide: Option<&Stored<GuideOf<S>>>,
        old: Option<&Stored<S>>,
    ) -> Box<[Inherited<S::Context>]> {
        if !inherits::<S::Context>() || node.parts().next().is_none() {
            return Box::default();
        }
        let guides =
            guide.into_iter().flat_map(|guide| &guide.children).map(|child| child.value.clone());
        let inputs = rules::guided_inputs(node, scope, context, guides);
        let is_unchanged = |old: &&Stored<S>| {
            let guides = old.children.iter().filter_map(|child| child.guide.clone());
            rules::guided_inputs(old.subtree.node(node.grammar()), &old.scope, &old.context, guides)
                == inputs
        };
        match old.filter(is_unchanged) {
            Some(old) => {
                self.engine.ask_again(old.asked.as_ref());
                old.children.iter().map(|child| child.context.clone()).collect()
            }
            None => rules::inherit(&inputs, node.grammar(), self.engine.note(node)),
        }
    }
}
