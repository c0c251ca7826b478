//! Declarations under the paper's scheme, which has no links from a name to its readers.
//!
//! Each node keeps the questions that it asked. After a declaration changes, the tree is walked
//! whole, and a rule runs again only where an answer differs.

use std::sync::Arc;

use sidecar_syntax::{Node, NodeId, Tree};

use super::{
    Pass, Stored,
    state::{Answered, Asked, Declarations, PaperEngine, Questions},
};
use crate::{
    engine::Engine,
    lookup::{Lookup, Question},
    production::Inherited,
    schema::{GuideOf, Schema, is_guided},
    scoping::{Scope, Scoping},
    shared::Shared,
    symbol::Symbol,
};

impl<Q: Lookup> Answered for (Question<Q>, Shared<Q::Value>) {
    fn still_holds(&self, engine: &PaperEngine) -> bool {
        engine.answer(&self.0).1 == self.1
    }
}

/// A whole declaration is known by its name, so that its next version starts from this one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Identity {
    Global(Symbol),
    Part(NodeId),
}

impl PaperEngine {
    pub(crate) fn update_globals(&self, scoping: &'static dyn Scoping, tree: &Tree) {
        let Declarations { version, answers, trees: [current, previous], .. } = &self.declarations;
        if !self
            .environment
            .indexes
            .lock()
            .update(scoping, tree, &self.environment.symbols)
            .is_empty()
        {
            version.set(version.get() + 1);
            answers.0.take();
            previous.0.replace(current.0.take());
        }
    }

    pub(crate) fn lookup<Q: Lookup>(&self, question: Question<Q>) -> Shared<Q::Value> {
        let answered = self.answer(&question);
        self.declarations.asking.borrow_mut().push(answered.clone());
        answered.1.clone()
    }

    fn answer<Q: Lookup>(&self, question: &Question<Q>) -> Arc<(Question<Q>, Shared<Q::Value>)> {
        self.declarations.answers.get(question).unwrap_or_else(|| {
            let answered = Arc::new((
                question.clone(),
                self.asking(|| question.answer(Engine::Paper(self))).0,
            ));
            self.declarations.answers.put(question.clone(), Arc::clone(&answered));
            answered
        })
    }

    /// The result of `work`, and the questions that it asked.
    pub(crate) fn asking<T>(&self, work: impl FnOnce() -> T) -> (T, Questions) {
        let outer = self.declarations.asking.take();
        (work(), self.declarations.asking.replace(outer))
    }

    /// Keeps the questions of a result that is kept.
    pub(super) fn ask_again(&self, asked: Option<&Asked>) {
        self.declarations
            .asking
            .borrow_mut()
            .extend(asked.into_iter().flat_map(|asked| asked.0.iter().cloned()));
    }

    pub(crate) fn declared<S: Schema>(
        &self,
        schema: &S,
        node: Node<'_>,
        scope: &Scope,
        context: Inherited<S::Context>,
        global: Option<Symbol>,
    ) -> Arc<Stored<S>> {
        let key = (
            schema.clone(),
            context.clone(),
            global.map_or(Identity::Part(node.id()), Identity::Global),
        );
        let old: Option<Arc<Stored<S>>> =
            self.declarations.trees.iter().find_map(|type_map| type_map.get(&key));
        let guide = is_guided::<S::Context>()
            .then(|| self.declared(&GuideOf::<S>::default(), node, scope, None, global));
        let new = Pass::new(self, schema, old.as_ref(), node).update(
            node,
            scope,
            context,
            guide.as_deref(),
            old.as_ref(),
        );
        self.declarations.trees[0].put(key, Arc::clone(&new));
        new
    }
}
