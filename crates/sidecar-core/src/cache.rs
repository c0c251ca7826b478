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

/// A generation holds what this many solutions from scratch would make, or else so many units of work.
const SOLUTIONS_IN_A_GENERATION: u64 = 2;
const MIN_GENERATION: u64 = 1 << 20;

/// For each analysis, what its recent solutions used.
#[derive(Default)]
pub(crate) struct Cache(Mutex<FxHashMap<Fingerprint, Generations>>);

#[derive(Default)]
struct Generations {
    /// The younger one first. What is not used during its time is dropped.
    entries: [Arc<Entries>; 2],
    /// The work that went into the younger one, which stands in for its memory.
    work: u64,
}

/// One solution's view of the [`Cache`].
#[derive(Default)]
pub(crate) struct Memo {
    earlier: [Arc<Entries>; 2],
    used: Entries,
    /// The work that earlier solutions saved this one.
    pub(crate) saved: u64,
}

impl Cache {
    pub(crate) fn open(&self, analysis: &impl Hash) -> Memo {
        let earlier = self.0.lock().get(&fingerprint(analysis)).map(|own| own.entries.clone());
        Memo { earlier: earlier.unwrap_or_default(), ..Memo::default() }
    }

    /// `spent` is all that the solution was charged.
    pub(crate) fn keep(&self, analysis: &impl Hash, Memo { earlier, used, saved }: Memo, spent: u64) {
        drop(earlier);
        let (mut all, work) = (self.0.lock(), spent.saturating_sub(saved));
        let own = all.entry(fingerprint(analysis)).or_default();
        own.work = own.work.saturating_add(work);
        if own.work > MIN_GENERATION.max(spent.saturating_mul(SOLUTIONS_IN_A_GENERATION)) {
            *own = Generations { entries: [Arc::default(), Arc::clone(&own.entries[0])], work };
        }
        Arc::make_mut(&mut own.entries[0]).extend(used);
    }
}

impl Memo {
    pub(crate) fn get<T: Any + Send + Sync>(
        &mut self,
        key: Fingerprint,
        effort: &mut Effort<'_>,
    ) -> Result<Option<Arc<T>>, Exhausted> {
        if !self.used.contains_key(&key) {
            let Some(entry) = self.earlier.iter().find_map(|entries| entries.get(&key)) else { return Ok(None) };
            effort.spend(entry.price as usize)?;
            self.saved += entry.price;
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
