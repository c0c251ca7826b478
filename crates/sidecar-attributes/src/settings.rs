//! The configuration, as semantic functions read it.

use std::{any::Any, fmt, sync::Arc};

use crate::shared::{Data, Shared};

/// Configurations of any types, from which each [`Setting`] reads its part.
#[derive(Clone)]
pub struct Settings(Vec<Arc<dyn Any + Send + Sync>>);

impl Settings {
    /// Wraps `config`.
    pub fn new(config: impl Any + Send + Sync) -> Self {
        Self(vec![Arc::new(config)])
    }

    /// Adds a configuration of another type.
    #[must_use]
    pub fn with(mut self, config: Arc<dyn Any + Send + Sync>) -> Self {
        self.0.push(config);
        self
    }

    /// The configuration that is a `T`, if there is one.
    pub fn get<T: Any>(&self) -> Option<&T> {
        self.0.iter().rev().find_map(|config| config.downcast_ref())
    }

    pub(crate) fn read<K: Setting>(&self, key: &K) -> Shared<K::Value> {
        Shared::new(match self.get() {
            Some(config) => key.read(config),
            None => key.read(&K::Config::default()),
        })
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Settings")
    }
}

/// One question to the configuration, such as "how reliable is `poll`?".
///
/// Under salsa, a new configuration re-evaluates only the nodes whose answers changed.
pub trait Setting: Data + Clone {
    /// The configuration's type: `Config`, or one that `Config::with_settings` or a `Table` puts in
    /// it. If there is none of that type, its default is read, as for a table that is left out.
    type Config: Any + Default;
    /// The answer.
    type Value: Data + Clone;

    /// Answers the question.
    fn read(&self, config: &Self::Config) -> Self::Value;
}
