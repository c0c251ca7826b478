//! Values that are cheap to clone, hash and compare.

use std::{
    any::Any,
    hash::{BuildHasher, Hash, Hasher},
    ops::Deref,
    sync::Arc,
};

use rustc_hash::FxBuildHasher;

/// Anything that an engine can store, compare and share between threads.
pub trait Data: Eq + Hash + Send + Sync + 'static {}

impl<T: Eq + Hash + Send + Sync + 'static> Data for T {}

#[derive(PartialEq, Eq)]
struct Hashed<T> {
    hash: u64,
    value: T,
}

/// A value with its hash, behind a pointer.
pub struct Shared<T>(Arc<Hashed<T>>);

impl<T: Data> Shared<T> {
    /// Hashes `value`, once for all its clones.
    pub fn new(value: T) -> Self {
        Self(Arc::new(Hashed { hash: FxBuildHasher.hash_one(&value), value }))
    }

    pub(crate) fn erase(self) -> Erased {
        Erased(self.0)
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.value
    }
}

impl<T: PartialEq> PartialEq for Shared<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }
}

impl<T: Eq> Eq for Shared<T> {}

impl<T> Hash for Shared<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

/// A [`Shared`] of any type, since salsa's queries cannot be generic.
#[derive(Clone)]
pub(crate) struct Erased(Arc<dyn AnyHashed>);

trait AnyHashed: Any + Send + Sync {
    fn equals(&self, other: &dyn Any) -> bool;
}

impl<T: Data> AnyHashed for Hashed<T> {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

impl Erased {
    /// `T` must be the type that was erased.
    pub(crate) fn restore<T: Data>(&self) -> Shared<T> {
        let any: Arc<dyn Any + Send + Sync> = self.0.clone();
        Shared(any.downcast().expect("a value is restored as the type that its job made"))
    }
}

impl PartialEq for Erased {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.equals(&*other.0)
    }
}
