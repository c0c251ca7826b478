//! The schema behind every analysis of a workflow: JSON in, summaries of states and scopes out.

use std::sync::Arc;

use sidecar_attributes::{Data, Evaluator, Production, Schema};

use crate::{
    Name,
    definition::Reading,
    json::{Body, Json},
    role::{Role, Standing},
    time::{Time, Timeout},
    unquote,
};

/// What one analysis makes of states, and of the scopes that they form.
pub(crate) trait Algebra: Data + Clone {
    type State: Data;
    type Scope: Data;

    fn state<V, C>(
        &self,
        node: &Production<'_, V, C>,
        reading: Reading<'_, Self::Scope>,
    ) -> Self::State;

    fn scope<V, C>(&self, node: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> Self::Scope;
}

pub(crate) type States<A> = Vec<(Name, Arc<<A as Algebra>::State>)>;

/// A `StartAt` and its `States`, as far as they are there.
pub(crate) struct Scope<'a, A: Algebra> {
    pub(crate) start: Option<&'a Name>,
    pub(crate) states: Option<&'a States<A>>,
    pub(crate) is_top: bool,
    pub(crate) timeout: Timeout,
    /// All of its keys.
    pub(crate) keys: Vec<&'a Name>,
}

impl<A: Algebra> Scope<'_, A> {
    pub(crate) fn states(&self) -> &[(Name, Arc<A::State>)] {
        self.states.map_or(&[], Vec::as_slice)
    }
}

pub(crate) type Value<A> = Json<Body<<A as Algebra>::Scope>, <A as Algebra>::State>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Workflow<A>(pub(crate) A);

/// What `algebra` makes of the whole workflow, if the text is a JSON object.
pub(crate) fn summary<A: Algebra>(evaluator: Evaluator<'_>, algebra: A) -> Option<Arc<A::Scope>> {
    let root = evaluator.root(&Workflow(algebra))?;
    if let Json::Scope(body) = root.value() { Some(Arc::clone(&body.summary)) } else { None }
}

impl<A: Algebra> Schema for Workflow<A> {
    type Value = Value<A>;
    type Context = Standing;

    fn rule(&self, node: &Production<'_, Value<A>, Standing>) -> Value<A> {
        let Standing { role, dialect } = *node.context();
        let key = || unquote(node.word(0));
        let elements = || node.children().flat_map(Json::elements);
        match (node.label(), role) {
            (_, Role::Ignored) => Json::Other,
            ("member", Role::States) => {
                let state = self
                    .0
                    .state(node, Reading::of(key(), node.get(0).unwrap_or(&Json::Other), dialect));
                Json::States(vec![(key(), Arc::new(state))])
            }
            // A payload keeps only what is evaluated, so that any other edit in it stops at once.
            ("member", Role::Payload(_))
                if node.get(0) == Some(&Json::Other) && !key().ends_with(".$") =>
            {
                Json::Other
            }
            ("members" | "object", Role::Payload(_))
                if node.children().all(|child| *child == Json::Other) =>
            {
                Json::Other
            }
            ("string", Role::Payload(_)) if may_be_evaluated(node.word(0)) => Json::Text(key()),
            ("string" | "placeholder" | "number" | "true" | "false" | "null", Role::Payload(_)) => {
                Json::Other
            }
            // A key that a scope does not have is kept, to be reported.
            ("member", Role::Machine | Role::Scope) => {
                Json::Object(vec![(key(), node.get(0).cloned().unwrap_or(Json::Other))])
            }
            ("member", _) => {
                let value = match node.get(0) {
                    Some(value) if role.of_member(&key()) != Role::Ignored => Some(value),
                    _ => None,
                };
                Json::Object(value.map(|value| (key(), value.clone())).into_iter().collect())
            }
            ("members" | "object", Role::States) => {
                Json::States(node.children().filter_map(Json::states).flatten().cloned().collect())
            }
            ("object", Role::Machine | Role::Scope) => Json::Scope(Arc::new(self.body(node))),
            ("members" | "object", _) => {
                Json::Object(node.children().flat_map(Json::members).cloned().collect())
            }
            ("elements", _) => Json::Elements(elements().cloned().collect()),
            ("array", Role::Payload(_)) if elements().all(|item| *item == Json::Other) => {
                Json::Other
            }
            ("array", Role::Data(_) | Role::Payload(_)) => {
                Json::Array(elements().cloned().collect())
            }
            // Nothing else has an array in an array, and nothing else bounds their depth.
            ("array", _) => Json::Array(
                elements()
                    .map(|item| if let Json::Array(_) = item { Json::Other } else { item.clone() })
                    .collect(),
            ),
            ("string", _) => Json::Text(key()),
            ("placeholder", _) => Json::Text(node.word(0).into()),
            ("number", _) => Json::Number(node.word(0).into()),
            ("true", _) => Json::Bool(true),
            ("false", _) => Json::Bool(false),
            ("null", _) => Json::Null,
            _ => Json::Other,
        }
    }
}

impl<A: Algebra> Workflow<A> {
    fn body(&self, node: &Production<'_, Value<A>, Standing>) -> Body<A::Scope> {
        let field = |key: &str| node.get(0)?.get(key);
        let says = |key: &str, word: &str| {
            field("ProcessorConfig")
                .and_then(|config| config.get(key)?.text())
                .is_some_and(|setting| &**setting == word)
        };
        let timeout = |value: &Value<A>| match value.number() {
            Some(seconds) if seconds > 0.0 => Timeout::After(Time::of(seconds)),
            Some(_) => Timeout::None,
            None => Timeout::Unknown,
        };
        let scope = Scope {
            start: field("StartAt").and_then(Json::text),
            states: field("States").and_then(Json::states),
            is_top: node.context().role == Role::Machine,
            timeout: field("TimeoutSeconds").map_or(Timeout::None, timeout),
            keys: node.children().flat_map(Json::members).map(|(key, _)| key).collect(),
        };
        Body {
            summary: Arc::new(self.0.scope(node, &scope)),
            is_distributed: says("Mode", "DISTRIBUTED"),
            is_express: says("ExecutionType", "EXPRESS"),
        }
    }
}

/// Whether a string in a payload is a path or an expression, or looks like one.
fn may_be_evaluated(token: &str) -> bool {
    let text = token.trim_start_matches(['"', ' ']);
    text.starts_with('$') && !text.starts_with("${")
        || text.starts_with("States.")
        || text.contains("{%")
        || text.contains("%}")
}
