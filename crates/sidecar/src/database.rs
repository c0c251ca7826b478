//! The database that documents live in.

use std::panic::AssertUnwindSafe;

use salsa::{CancellationToken, Cancelled};

/// A salsa database that can hold [`Document`](crate::Document)s. There is nothing to write:
///
/// ```
/// #[salsa::db]
/// #[derive(Clone, Default)]
/// struct Host {
///     storage: salsa::Storage<Self>,
/// }
///
/// #[salsa::db]
/// impl salsa::Database for Host {}
///
/// #[salsa::db]
/// impl sidecar::Db for Host {}
/// ```
#[salsa::db]
pub trait Db: salsa::Database {}

/// A ready-made [`Db`].
#[salsa::db]
#[derive(Clone, Default)]
pub struct Database {
    storage: salsa::Storage<Self>,
}

impl Database {
    /// A handle for reading on another thread.
    ///
    /// The next change cancels what the handle is computing, and waits until it is dropped, so
    /// never keep one on the thread that makes changes. Read inside [`Self::read`].
    #[must_use]
    pub fn snapshot(&self) -> Self {
        self.clone()
    }

    /// What stops the [`Self::read`] of this one handle, from any thread.
    pub fn cancellation(&self) -> CancellationToken {
        salsa::Database::cancellation_token(self)
    }

    /// Does `work`, unless a change or [`Self::cancellation`] stops it.
    ///
    /// # Errors
    ///
    /// If it was stopped.
    pub fn read<T>(&self, work: impl FnOnce() -> T) -> Result<T, Cancelled> {
        // salsa forgets a cancellation when its outermost query returns, unless the handle stays
        // attached.
        Cancelled::catch(AssertUnwindSafe(|| salsa::attach(self, work)))
    }

    /// Cancels what the snapshots are computing, and waits until they are all dropped.
    pub fn cancel_readers(&mut self) {
        salsa::Database::trigger_cancellation(self);
    }
}

#[salsa::db]
impl salsa::Database for Database {}

#[salsa::db]
impl Db for Database {}
