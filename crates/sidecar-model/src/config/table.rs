//! Settings of an embedder's own type.

use std::{any::Any, sync::Arc};

use serde::de::DeserializeOwned;
use sidecar_diagnostic::Diagnostic;

use super::{
    Config,
    fields::{Read, Value, range},
};

pub(super) type Own = Arc<dyn Any + Send + Sync>;

/// A table that a tool adds to the configuration, read with serde.
///
/// ```
/// # use std::collections::BTreeMap;
/// # use sidecar_model::{Config, Table};
/// type Depths = BTreeMap<String, u32>;
/// let config = Config::parse_with("[mytool]\nloops = 3", &[Table::new::<Depths>("mytool")])?;
/// assert_eq!(config.settings::<Depths>().unwrap()["loops"], 3);
/// # Ok::<(), sidecar_diagnostic::LoadError>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Table {
    pub(super) name: &'static str,
    pub(super) read: fn(&Value<'_>) -> Read<Own>,
}

impl Table {
    /// `[name]` is read as a `T`. A `Setting` whose `Config` is `T` then reads that.
    pub fn new<T: DeserializeOwned + Any + Send + Sync>(name: &'static str) -> Self {
        let read = |value: &Value<'_>| match T::deserialize(toml::de::ValueDeserializer::from(
            value.clone(),
        )) {
            Ok(settings) => Ok(Arc::new(settings) as Own),
            Err(error) => {
                Err(Diagnostic::error(error.message(), range(error.span().unwrap_or(value.span()))))
            }
        };
        Self { name, read }
    }
}

impl Config {
    /// Adds settings of a type of your own, in place of any of that type.
    #[must_use]
    pub fn with_settings<T: Any + Send + Sync>(mut self, settings: T) -> Self {
        self.own_tables.retain(|existing| !existing.is::<T>());
        self.own_tables.push(Arc::new(settings));
        self
    }

    /// Those that [`Self::with_settings`] or a [`Table`] gave it.
    pub fn settings<T: Any>(&self) -> Option<&T> {
        self.own_tables.iter().find_map(|settings| settings.downcast_ref())
    }

    /// All of them, for an engine.
    #[doc(hidden)]
    pub fn own_settings(&self) -> &[Arc<dyn Any + Send + Sync>] {
        &self.own_tables
    }
}
