//! Declarations under the paper's scheme, which has no links from a name to its readers.
//!
//! Each node keeps the questions that it asked. After a declaration changes, the tree is walked
//! whole, and a rule runs again only where an answer differs.

use std::{
    any::{Any, TypeId},
    cell::{Cell, RefCell},
    hash::BuildHasher,
    sync::Arc,
};

use rustc_hash::{FxBuildHasher, FxHashMap};
use sidecar_syntax::{Node, NodeId, Tree};

use super::{PaperEngine, Pass, Stored};
use crate::{
    environment::Symbol,
    evaluator::Engine,
    lookup::{Lookup, Question},
    production::Inherited,
    schema::{Data, GuideOf, Schema, is_guided},
    scoping::{Scope, Scoping},
    shared::Shared,
};

pub(super) trait Answered: Send + Sync {
    fn still_holds(&self, engine: &PaperEngine) -> bool;
}

impl<Q: Lookup> Answered for (Question<Q>, Shared<Q::Value>) {
    fn still_holds(&self, engine: &PaperEngine) -> bool {
        engine.answer(&self.0).1 == self.1
    }
}

type Questions = Vec<Arc<dyn Answered>>;

/// The questions of one node, with their answers.
pub(super) struct Asked(Box<[Arc<dyn Answered>]>);

impl Asked {
    pub(super) fn of(lists: [Questions; 2]) -> Option<Self> {
        let mut all = lists.concat();
        all.sort_by_key(|own| Arc::as_ptr(own).cast::<()>());
        all.dedup_by(|left, right| Arc::ptr_eq(left, right));
        (!all.is_empty()).then(|| Self(all.into()))
    }

    pub(super) fn still_holds(&self, engine: &PaperEngine) -> bool {
        self.0.iter().all(|answered| answered.still_holds(engine))
    }
}

/// Values of any type under keys of any type.
#[derive(Default)]
struct Shelf(RefCell<FxHashMap<u64, Vec<Box<dyn Any + Send>>>>);

impl Shelf {
    fn get<K: Data, V: Clone + 'static>(&self, key: &K) -> Option<V> {
        let shelf = self.0.borrow();
        let mut entries = shelf.get(&Self::hash(key))?.iter().rev().filter_map(|entry| entry.downcast_ref::<(K, V)>());
        entries.find(|(own, _)| own == key).map(|(_, value)| value.clone())
    }

    fn put<K: Data, V: Send + 'static>(&self, key: K, value: V) {
        let mut shelf = self.0.borrow_mut();
        let entries = shelf.entry(Self::hash(&key)).or_default();
        entries.retain(|entry| entry.downcast_ref::<(K, V)>().is_none_or(|(own, _)| *own != key));
        entries.push(Box::new((key, value)));
    }

    fn hash<K: Data>(key: &K) -> u64 {
        FxBuildHasher.hash_one((TypeId::of::<K>(), key))
    }
}

#[derive(Default)]
pub(super) struct Declarations {
    version: Cell<usize>,
    answers: Shelf,
    /// The attributed declarations of this version and of the one before.
    trees: [Shelf; 2],
    /// What the running rule has asked so far.
    asking: RefCell<Questions>,
}

impl Declarations {
    pub(super) fn version(&self) -> usize {
        self.version.get()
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
        if !self.environment.indexes.lock().update(scoping, tree, &self.environment.symbols).is_empty() {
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
            let answered = Arc::new((question.clone(), self.asking(|| question.answer(Engine::Paper(self))).0));
            self.declarations.answers.put(question.clone(), Arc::clone(&answered));
            answered
        })
    }

    /// The result of `work`, and the questions that it asked.
    pub(super) fn asking<T>(&self, work: impl FnOnce() -> T) -> (T, Questions) {
        let outer = self.declarations.asking.take();
        (work(), self.declarations.asking.replace(outer))
    }

    /// Keeps the questions of a result that is kept.
    pub(super) fn ask_again(&self, asked: Option<&Asked>) {
        self.declarations.asking.borrow_mut().extend(asked.into_iter().flat_map(|asked| asked.0.iter().cloned()));
    }

    pub(crate) fn declared<S: Schema>(
        &self,
        schema: &S,
        node: Node<'_>,
        scope: &Scope,
        context: Inherited<S::Context>,
        global: Option<Symbol>,
    ) -> Arc<Stored<S>> {
        let key = (schema.clone(), context.clone(), global.map_or(Identity::Part(node.id()), Identity::Global));
        let old: Option<Arc<Stored<S>>> = self.declarations.trees.iter().find_map(|shelf| shelf.get(&key));
        let guide =
            is_guided::<S::Context>().then(|| self.declared(&GuideOf::<S>::default(), node, scope, None, global));
        let new =
            Pass::new(self, schema, old.as_ref(), node).update(node, scope, context, guide.as_deref(), old.as_ref());
        self.declarations.trees[0].put(key, Arc::clone(&new));
        new
    }
}
