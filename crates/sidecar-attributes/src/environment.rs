//! What every engine keeps for a text: interned names, its globals, and caches.

use std::{
    any::Any,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use parking_lot::Mutex;

use crate::{globals::Indexes, symbol::Symbols};

/// What every engine keeps for one text, beside its attributes.
#[derive(Default)]
pub(crate) struct Environment {
    pub(crate) symbols: Symbols,
    pub(crate) indexes: Mutex<Indexes>,
    caches: Mutex<Vec<Arc<dyn Any + Send + Sync>>>,
    solver_units: AtomicU64,
}

impl Environment {
    pub(crate) fn cache<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let mut caches = self.caches.lock();
        caches.iter().find_map(|cache| Arc::clone(cache).downcast().ok()).unwrap_or_else(|| {
            let cache = Arc::<T>::default();
            caches.push(cache.clone());
            cache
        })
    }

    pub(crate) fn count_solver_units(&self, units: u64) {
        self.solver_units.fetch_add(units, Ordering::Relaxed);
    }

    pub(crate) fn solver_units(&self) -> u64 {
        self.solver_units.load(Ordering::Relaxed)
    }

    pub(crate) fn clear(&self) {
        *self.indexes.lock() = Indexes::default();
        self.caches.lock().clear();
    }
}
