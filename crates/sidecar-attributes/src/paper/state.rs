//! What the paper's engine holds.

use std::{
    any::{Any, TypeId},
    cell::{Cell, RefCell},
    hash::BuildHasher,
    sync::{Arc, Weak},
};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use sidecar_syntax::NodeId;

use crate::{environment::Environment, settings::Settings, shared::Data};

/// The attributed trees of one text. A new engine evaluates from scratch.
///
/// It follows one grammar and one configuration: the paper has no way to tell what depends on them.
pub struct PaperEngine {
    settings: Settings,
    pub(crate) environment: Environment,
    /// One `(S, Arc<Stored<S>>)` for each schema.
    pub(super) roots: RefCell<Vec<Box<dyn Any + Send>>>,
    pub(super) declarations: Declarations,
    /// The answer to each query that some stored attribute rests on, by the query's hash.
    pub(super) answered_queries: RefCell<FxHashMap<u64, Weak<dyn Any + Send + Sync>>>,
    /// The last answer to each query that no node asks, by the name that it was asked under.
    pub(super) root_queries: RefCell<FxHashMap<u64, Questions>>,
    evaluations: Cell<usize>,
    pub(super) log: RefCell<Option<FxHashSet<NodeId>>>,
}

impl PaperEngine {
    /// An engine that has seen no tree.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            environment: Environment::default(),
            roots: RefCell::default(),
            declarations: Declarations::default(),
            answered_queries: RefCell::default(),
            root_queries: RefCell::default(),
            evaluations: Cell::new(0),
            log: RefCell::default(),
        }
    }

    /// The configuration.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// How many semantic functions have run so far.
    pub fn rules_evaluated(&self) -> usize {
        self.evaluations.get()
    }

    /// How many units of the budget the solvers have spent so far.
    pub fn solver_units(&self) -> u64 {
        self.environment.solver_units()
    }

    /// Runs `work`, and tells at which nodes it ran a semantic function.
    pub fn evaluated_during(&self, work: impl FnOnce()) -> Vec<NodeId> {
        self.log.replace(Some(FxHashSet::default()));
        work();
        self.log.take().into_iter().flatten().collect()
    }

    pub(crate) fn count_evaluation(&self) {
        self.evaluations.set(self.evaluations.get() + 1);
    }
}

pub(crate) trait Answered: Send + Sync {
    fn still_holds(&self, engine: &PaperEngine) -> bool;
}

pub(crate) type Questions = Vec<Arc<dyn Answered>>;

/// The questions of one node, with their answers.
pub(super) struct Asked(pub(super) Box<[Arc<dyn Answered>]>);

impl Asked {
    pub(super) fn of(lists: [Questions; 2]) -> Option<Self> {
        let mut all = lists.concat();
        all.sort_by_key(|answered| Arc::as_ptr(answered).cast::<()>());
        all.dedup_by(|left, right| Arc::ptr_eq(left, right));
        (!all.is_empty()).then(|| Self(all.into()))
    }

    pub(super) fn still_holds(&self, engine: &PaperEngine) -> bool {
        self.0.iter().all(|answered| answered.still_holds(engine))
    }
}

/// Values of any type under keys of any type.
#[derive(Default)]
pub(super) struct TypeMap(pub(super) RefCell<FxHashMap<u64, Vec<Box<dyn Any + Send>>>>);

impl TypeMap {
    pub(super) fn get<K: Data, V: Clone + 'static>(&self, key: &K) -> Option<V> {
        let type_map = self.0.borrow();
        let mut entries = type_map
            .get(&Self::hash(key))?
            .iter()
            .rev()
            .filter_map(|entry| entry.downcast_ref::<(K, V)>());
        entries.find(|(stored_key, _)| stored_key == key).map(|(_, value)| value.clone())
    }

    pub(super) fn put<K: Data, V: Send + 'static>(&self, key: K, value: V) {
        let mut type_map = self.0.borrow_mut();
        let entries = type_map.entry(Self::hash(&key)).or_default();
        entries.retain(|entry| {
            entry.downcast_ref::<(K, V)>().is_none_or(|(stored_key, _)| *stored_key != key)
        });
        entries.push(Box::new((key, value)));
    }

    fn hash<K: Data>(key: &K) -> u64 {
        FxBuildHasher.hash_one((TypeId::of::<K>(), key))
    }
}

#[derive(Default)]
pub(super) struct Declarations {
    pub(super) version: Cell<usize>,
    pub(super) answers: TypeMap,
    /// The attributed declarations of this version and of the one before.
    pub(super) trees: [TypeMap; 2],
    /// What the running rule has asked so far.
    pub(super) asking: RefCell<Questions>,
}

impl Declarations {
    pub(super) fn version(&self) -> usize {
        self.version.get()
    }
}
