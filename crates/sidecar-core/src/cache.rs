//! Results of the solver that outlive an edit, so that a solved loop stays solved.

use std::{any::Any, hash::Hash, sync::Arc};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sidecar_model::{Effort, Exhausted};

use crate::code::{Fingerprint, fingerprint};

type Entries = FxHashMap<Fingerprint, Entry>;

#[derive(Clone)]
struct Entry {
    value: Arc<dyn Any + Send + Sync>,
    /// Charged again when a later solution uses it, so that a refusal does not depend on earlier edits.
    price: u64,
}

/// For each analysis, what its last two solutions used. The older one serves an undo.
#[derive(Default)]
pub(crate) struct Cache(Mutex<FxHashMap<Fingerprint, [Arc<Entries>; 2]>>);

/// One solution's view of the [`Cache`].
#[derive(Default)]
pub(crate) struct Memo {
    earlier: [Arc<Entries>; 2],
    used: Entries,
    /// How many results had to be worked out.
    pub(crate) misses: usize,
}

impl Cache {
    pub(crate) fn open(&self, analysis: &impl Hash) -> Memo {
        Memo { earlier: self.0.lock().get(&fingerprint(analysis)).cloned().unwrap_or_default(), ..Memo::default() }
    }

    pub(crate) fn keep(&self, analysis: &impl Hash, memo: Memo) {
        let [last, _] = memo.earlier;
        self.0.lock().insert(fingerprint(analysis), [Arc::new(memo.used), last]);
    }
}

impl Memo {
    pub(crate) fn get<T: Any + Send + Sync>(
        &mut self,
        key: Fingerprint,
        effort: &mut Effort<'_>,
    ) -> Result<Option<Arc<T>>, Exhausted> {
        if !self.used.contains_key(&key) {
            let Some(entry) = self.earlier.iter().find_map(|entries| entries.get(&key)) else {
                self.misses += 1;
                return Ok(None);
            };
            effort.spend(entry.price as usize)?;
            self.used.insert(key, entry.clone());
        }
        Ok(self.used.get(&key).and_then(|entry| Arc::clone(&entry.value).downcast().ok()))
    }

    pub(crate) fn put<T: Any + Send + Sync>(&mut self, key: Fingerprint, value: T, price: u64) -> Arc<T> {
        let value = Arc::new(value);
        self.used.insert(key, Entry { value: value.clone(), price });
        value
    }
}
