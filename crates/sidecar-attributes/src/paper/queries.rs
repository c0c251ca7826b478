//! Queries under the paper's scheme.
//!
//! An answer is stored with the node or the query that asked for it, as a lookup is. The index only
//! points at those, so an answer lives as long as some attribute of the last tree rests on it.

use std::{
    any::{Any, TypeId},
    hash::BuildHasher,
    sync::{Arc, Weak},
};

use rustc_hash::FxBuildHasher;
use sidecar_syntax::recurse;

use super::state::{Answered, PaperEngine, Questions};
use crate::{
    engine::Engine,
    query::{Queries, Query},
};

struct Entry<Q: Query> {
    query: Q,
    output: Arc<Q::Output>,
    /// Keeps the answers that it rests on alive.
    asked: Questions,
}

impl<Q: Query> Answered for Entry<Q> {
    fn still_holds(&self, _: &PaperEngine) -> bool {
        true
    }
}

impl<Q: Query> Drop for Entry<Q> {
    fn drop(&mut self) {
        recurse(|| self.asked.clear());
    }
}

impl PaperEngine {
    pub(crate) fn ask<Q: Query>(&self, query: Q) -> Arc<Q::Output> {
        let hash = FxBuildHasher.hash_one((TypeId::of::<Q>(), &query));
        let indexed = self.answered_queries.borrow().get(&hash).and_then(Weak::upgrade);
        let entry = match indexed.and_then(|entry| entry.downcast::<Entry<Q>>().ok()) {
            Some(entry) if entry.query == query => entry,
            _ => {
                let (output, asked) =
                    self.asking(|| Arc::new(query.run(Queries(Engine::Paper(self)))));
                if Q::kept_rows(&output).is_none() {
                    self.declarations.asking.borrow_mut().extend(asked);
                    return output;
                }
                let entry = Arc::new(Entry { query, output, asked });
                self.index_answer(hash, entry.clone());
                entry
            }
        };
        self.declarations.asking.borrow_mut().push(entry.clone());
        Arc::clone(&entry.output)
    }

    pub(crate) fn ask_as_root<Q: Query>(&self, name: u64, query: Q) -> Arc<Q::Output> {
        let (output, asked) = self.asking(|| self.ask(query));
        self.root_queries.borrow_mut().insert(name, asked);
        output
    }

    fn index_answer(&self, hash: u64, entry: Arc<dyn Any + Send + Sync>) {
        let mut index = self.answered_queries.borrow_mut();
        if index.len() == index.capacity() {
            index.retain(|_, entry| entry.strong_count() > 0);
            let live = index.len();
            index.reserve(live);
        }
        index.insert(hash, Arc::downgrade(&entry));
    }
}
