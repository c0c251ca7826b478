//! Examples of a workflow's data, of which only the shape counts.

use toml::de::DeValue;

use super::fields::Value;
use crate::name::canonical;

/// The shape of a value, as `returns` or `[workflow] input` gives it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Example {
    /// Text, a number or a boolean.
    Scalar,
    /// An array, with examples of its items.
    Array(Vec<Self>),
    /// An object that has just these fields.
    Object(Vec<(String, Self)>),
}

impl Example {
    pub(super) fn read(value: &Value<'_>) -> Self {
        match value.get_ref() {
            DeValue::Array(items) => Self::Array(items.iter().map(Self::read).collect()),
            DeValue::Table(fields) => {
                let mut known = Vec::new();
                for (key, value) in fields {
                    known.push((canonical(key.get_ref()).into_owned(), Self::read(value)));
                }
                Self::Object(known)
            }
            _ => Self::Scalar,
        }
    }
}
