//! What the schemas keep of a JSON value.

use std::sync::Arc;

use crate::Name;

/// The part of a JSON value that its role reads. `S` stands for a scope, and `T` for a state.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Json<S, T> {
    /// Not read, or nested too deep to matter.
    Other,
    Null,
    Bool(bool),
    Number(Name),
    Text(Name),
    Array(Vec<Self>),
    /// A stretch of an array.
    Elements(Vec<Self>),
    /// An object, or a stretch of one.
    Object(Vec<(Name, Self)>),
    States(Vec<(Name, Arc<T>)>),
    Scope(Arc<S>),
}

/// A scope's summary, and how a Map would run it.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Body<S> {
    pub(crate) summary: Arc<S>,
    pub(crate) is_distributed: bool,
    pub(crate) is_express: bool,
}

impl<S, T> Clone for Json<S, T> {
    fn clone(&self) -> Self {
        match self {
            Self::Other => Self::Other,
            Self::Null => Self::Null,
            Self::Bool(value) => Self::Bool(*value),
            Self::Number(digits) => Self::Number(digits.clone()),
            Self::Text(text) => Self::Text(text.clone()),
            Self::Array(items) => Self::Array(items.clone()),
            Self::Elements(items) => Self::Elements(items.clone()),
            Self::Object(members) => Self::Object(members.clone()),
            Self::States(states) => Self::States(states.clone()),
            Self::Scope(scope) => Self::Scope(Arc::clone(scope)),
        }
    }
}

impl<S, T> Json<S, T> {
    pub(crate) fn members(&self) -> &[(Name, Self)] {
        if let Self::Object(members) = self { members } else { &[] }
    }

    /// Of a key that is given twice, the last counts.
    pub(crate) fn get(&self, key: &str) -> Option<&Self> {
        self.members().iter().rfind(|(member, _)| &**member == key).map(|(_, value)| value)
    }

    pub(crate) fn text(&self) -> Option<&Name> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// Templates often put a number in quotes.
    pub(crate) fn number(&self) -> Option<f64> {
        let (Self::Number(digits) | Self::Text(digits)) = self else { return None };
        digits.parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// Whether it is only filled in when the workflow is deployed or run.
    pub(crate) fn is_computed(&self) -> bool {
        self.text().is_some_and(|text| is_computed(text))
    }

    pub(crate) fn states(&self) -> Option<&Vec<(Name, Arc<T>)>> {
        if let Self::States(states) = self { Some(states) } else { None }
    }

    /// The items of a stretch of an array, or else this one item.
    pub(crate) fn elements(&self) -> &[Self] {
        if let Self::Elements(items) = self { items } else { std::slice::from_ref(self) }
    }
}

pub(crate) fn is_computed(text: &str) -> bool {
    text.contains("${") || text.starts_with("{%")
}
