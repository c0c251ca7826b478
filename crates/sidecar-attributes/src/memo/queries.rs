//! Runs each [`Query`] as a salsa query.
//!
//! salsa memoizes whatever a query returns. An answer that must not be used again is therefore
//! handed over in a cell that its caller empties, and its slot is retired.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use parking_lot::Mutex;

use super::slots::{Caller, Job};
use crate::{
    engine::Engine,
    query::{Queries, Query},
    shared::Shared,
};

#[derive(PartialEq, Eq, Hash)]
struct QueryJob<Q>(Arc<Q>);

enum Answer<T> {
    Kept { output: Arc<T>, rows: usize },
    Transient(Mutex<Option<Arc<T>>>),
}

/// A query reads no input, so it never runs twice in one slot, and there is nothing to compare.
impl<T> PartialEq for Answer<T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl<T> Eq for Answer<T> {}

impl<T> Hash for Answer<T> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl<Q: Query> Job for QueryJob<Q> {
    type Output = Answer<Q::Output>;

    const IS_SUBPROBLEM: bool = true;

    fn run(&self, caller: &Caller<'_>) -> Shared<Self::Output> {
        let output = Arc::new(self.0.run(Queries(Engine::Salsa(caller))));
        Shared::new(match Q::kept_rows(&output) {
            Some(rows) => Answer::Kept { output, rows },
            None => Answer::Transient(Mutex::new(Some(output))),
        })
    }
}

impl Caller<'_> {
    /// With a `root`, all that the answer rests on is kept until another is asked for under it.
    pub(crate) fn ask<Q: Query>(&self, query: Q, root: Option<u64>) -> Arc<Q::Output> {
        let query = Arc::new(query);
        let (row, answer) = self.call_and_locate(QueryJob(Arc::clone(&query)));
        if let Some(name) = root {
            self.store.set_root(name, row);
        }
        match &*answer {
            Answer::Kept { output, rows } => {
                self.store.set_kept_rows(row, *rows);
                Arc::clone(output)
            }
            Answer::Transient(cell) => {
                // The slot may hold an equal query of another thread, or of an evaluation that was
                // cancelled. Its limits can differ, so its failure says nothing about this one.
                let is_ours = Arc::strong_count(&query) > 1;
                self.store.retire(row);
                let output = cell.lock().take();
                match output {
                    Some(output) if is_ours => output,
                    _ => Arc::new(query.run(Queries(Engine::Salsa(self)))),
                }
            }
        }
    }
}
