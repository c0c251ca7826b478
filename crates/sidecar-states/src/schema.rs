//! The schema behind every analysis of a workflow: JSON in, summaries of states and scopes out.

use std::sync::Arc;

use sidecar_attributes::{Data, Production, Schema};
use sidecar_diagnostic::wording::closest;

use crate::{Name, definition::Reading, role::Role, unquote};

/// What one analysis makes of states, and of the scopes that they form.
pub(crate) trait Algebra: Data + Clone {
    type State: Data;
    type Scope: Data;

    fn state<V, C>(&self, node: &Production<'_, V, C>, name: &Name, state: Reading<'_, Self::Scope>) -> Self::State;

    fn scope<V, C>(&self, node: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> Self::Scope;
}

pub(crate) type States<A> = Vec<(Name, Arc<<A as Algebra>::State>)>;

/// A `StartAt` and its `States`, as far as they are there.
pub(crate) struct Scope<'a, A: Algebra> {
    pub(crate) start: Option<&'a Name>,
    pub(crate) states: Option<&'a States<A>>,
    pub(crate) is_top: bool,
}

impl<A: Algebra> Scope<'_, A> {
    pub(crate) fn states(&self) -> &[(Name, Arc<A::State>)] {
        self.states.map_or(&[], Vec::as_slice)
    }
}

/// The part of a JSON value that its role reads.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Json<S, T> {
    Other,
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

pub(crate) type Value<A> = Json<<A as Algebra>::Scope, <A as Algebra>::State>;

impl<S, T> Clone for Json<S, T> {
    fn clone(&self) -> Self {
        match self {
            Self::Other => Self::Other,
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

    pub(crate) fn get(&self, key: &str) -> Option<&Self> {
        self.members().iter().find(|(own, _)| &**own == key).map(|(_, value)| value)
    }

    pub(crate) fn text(&self) -> Option<&Name> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    fn states(&self) -> Option<&Vec<(Name, Arc<T>)>> {
        if let Self::States(states) = self { Some(states) } else { None }
    }

    /// No field that is read has an array in an array, so dropping those keeps every value shallow.
    fn elements(&self) -> Vec<Self> {
        match self {
            Self::Elements(items) => items.clone(),
            Self::Array(_) => vec![Self::Other],
            only => vec![only.clone()],
        }
    }
}

/// Fields whose loss would silently change the result, so a key that is nearly one of them is kept.
const OPTIONAL_FIELDS: [&str; 5] = ["Retry", "Catch", "Default", "MaxAttempts", "ToleratedFailureCount"];

pub(crate) fn field_meant_by(key: &str) -> Option<&'static str> {
    closest(key, OPTIONAL_FIELDS).filter(|_| !OPTIONAL_FIELDS.contains(&key))
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Workflow<A>(pub(crate) A);

impl<A: Algebra> Schema for Workflow<A> {
    type Value = Value<A>;
    type Context = Role;

    fn rule(&self, node: &Production<'_, Value<A>, Role>) -> Value<A> {
        let role = *node.context();
        let key = || unquote(node.word(0));
        match (node.label(), role) {
            (_, Role::Ignored) => Json::Other,
            ("member", Role::States) => Json::States(vec![(
                key(),
                Arc::new(self.0.state(node, &key(), Reading::of(node.get(0).unwrap_or(&Json::Other)))),
            )]),
            ("member", _) => {
                let is_kept = role.of_member(&key()) != Role::Ignored
                    || (matches!(role, Role::State | Role::Handler) && field_meant_by(&key()).is_some());
                Json::Object(node.get(0).filter(|_| is_kept).map(|value| (key(), value.clone())).into_iter().collect())
            }
            ("members" | "object", Role::States) => {
                Json::States(node.children().filter_map(Json::states).flatten().cloned().collect())
            }
            ("object", Role::Machine | Role::Scope) => {
                let field = |key: &str| node.get(0)?.get(key);
                let scope = Scope {
                    start: field("StartAt").and_then(Json::text),
                    states: field("States").and_then(Json::states),
                    is_top: role == Role::Machine,
                };
                Json::Scope(Arc::new(self.0.scope(node, &scope)))
            }
            ("members" | "object", _) => Json::Object(node.children().flat_map(Json::members).cloned().collect()),
            ("elements", _) => Json::Elements(node.children().flat_map(Json::elements).collect()),
            ("array", _) => Json::Array(node.children().flat_map(Json::elements).collect()),
            ("string", _) => Json::Text(key()),
            ("placeholder", _) => Json::Text(node.word(0).into()),
            ("number", _) => Json::Number(node.word(0).into()),
            ("true", _) => Json::Bool(true),
            ("false", _) => Json::Bool(false),
            _ => Json::Other,
        }
    }
}
