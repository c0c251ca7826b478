//! What a name stands for.

use std::sync::Arc;

use sidecar_attributes::{Declaration, Lookup, Obstacle, Production, Setting};
use sidecar_core::{Array, Interval, Variable};
use sidecar_model::{Config, canonical};
use sidecar_syntax::Node;

use crate::{
    checks::{Checks, Type},
    scopes::{procedure_key, procedure_name},
    syntax::{Rule, field, items, word},
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Entity {
    /// A global boolean that needs no declaration.
    Undeclared(Variable),
    Variable(Variable),
    /// That of a `for`.
    Counter(Variable),
    Array(Array),
    /// Its type has just one value.
    Constant(Type),
    /// Its declaration has an error.
    Broken(Option<Obstacle>),
}

impl Entity {
    pub(crate) fn named<V, C>(node: &Production<'_, V, C>, name: &str) -> Self {
        node.lookup(&canonical(name), EntityOf)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct EntityOf;

impl Lookup for EntityOf {
    type Value = Entity;

    fn read(&self, declaration: &Declaration<'_>) -> Entity {
        match (declaration.node(), declaration.obstacle()) {
            (None, None) => {
                Entity::Undeclared(Variable::free(declaration.symbol(declaration.name())))
            }
            (node, obstacle) => node
                .and_then(|node| declared(declaration, node))
                .unwrap_or(Entity::Broken(obstacle)),
        }
    }
}

fn declared(declaration: &Declaration<'_>, node: Node<'_>) -> Option<Entity> {
    let name = match declaration.local() {
        None => declaration.name().to_owned(),
        Some((owner, hidden)) => {
            local_name(owner.unwrap_or_default(), declaration.name()) + &"'".repeat(hidden)
        }
    };
    Some(match Rule::at(node) {
        Rule::Constant => {
            let written = constant(declaration, field(node, "value")?)?;
            Entity::Constant(
                declaration
                    .setting(ValueOf(name))
                    .map_or(written, |value| written.with_value(value)),
            )
        }
        Rule::Counter => {
            let range = declaration
                .attribute(&Checks, field(node, "range")?, (), |range| range.of_type.range())??;
            Entity::Counter(Variable::integer(declaration.symbol(&name), range))
        }
        _ => {
            let variable = variable(declaration, &name, field(node, "type")?)?;
            match field(node, "length") {
                Some(length) => Entity::Array(Array::new(
                    variable,
                    constant(declaration, length)?.integer().filter(|&length| length > 0)?,
                )),
                None => Entity::Variable(variable),
            }
        }
    })
}

fn constant(declaration: &Declaration<'_>, part: Node<'_>) -> Option<Type> {
    declaration
        .attribute(&Checks, part, (), |facts| facts.is_constant().then_some(facts.of_type))?
}

fn variable(declaration: &Declaration<'_>, name: &str, of_type: Node<'_>) -> Option<Variable> {
    let name = declaration.symbol(name);
    if Rule::at(of_type) == Rule::Bool {
        return Some(Variable::boolean(name));
    }
    let [low, high] =
        ["low", "high"].map(|end| constant(declaration, field(of_type, end)?)?.integer());
    Some(Interval::new(low?, high?))
        .filter(|range| range.low <= range.high)
        .map(|range| Variable::integer(name, range))
}

/// There is no recursion, so a procedure's variables can be globals with names that nobody can
/// write.
fn local_name(owner: &str, name: &str) -> String {
    format!("{}.{name}", procedure_name(owner))
}

/// What a call needs to know of a procedure.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Callee {
    Outside,
    Procedure(Arc<Heading>),
    Broken(Option<Obstacle>),
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Heading {
    pub(crate) key: Arc<str>,
    pub(crate) parameters: Vec<Variable>,
    pub(crate) result: Option<Variable>,
}

impl Callee {
    pub(crate) fn named<V, C>(node: &Production<'_, V, C>, name: &str) -> Self {
        node.lookup(&procedure_key(name), CalleeOf)
    }

    /// The procedure that `node` is, or is in.
    pub(crate) fn around<V, C>(node: &Production<'_, V, C>) -> Self {
        node.owner().map_or(Self::Outside, |key| node.lookup(key, CalleeOf))
    }

    pub(crate) fn result(&self) -> Option<Variable> {
        if let Self::Procedure(heading) = self { heading.result } else { None }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct CalleeOf;

impl Lookup for CalleeOf {
    type Value = Callee;

    fn read(&self, declaration: &Declaration<'_>) -> Callee {
        let heading = |node: Node<'_>| {
            let local = |name: &str, of_type| {
                variable(declaration, &local_name(declaration.name(), name), of_type)
            };
            let parameter = |node| local(&canonical(word(node, "name")), field(node, "type")?);
            let heading = field(node, "heading").filter(|_| declaration.obstacle().is_none())?;
            let parameters = field(heading, "parameters")
                .into_iter()
                .flat_map(items)
                .map(parameter)
                .collect::<Option<_>>()?;
            let result = field(heading, "result")
                .map_or(Some(None), |of_type| local("the result", of_type).map(Some))?;
            Some(Callee::Procedure(Arc::new(Heading {
                key: declaration.name().into(),
                parameters,
                result,
            })))
        };
        match (declaration.node(), declaration.obstacle()) {
            (None, None) => Callee::Outside,
            (node, obstacle) => node.and_then(heading).unwrap_or(Callee::Broken(obstacle)),
        }
    }
}

/// What `[constants]` puts in a constant's place.
#[derive(Clone, PartialEq, Eq, Hash)]
struct ValueOf(String);

impl Setting for ValueOf {
    type Config = Config;
    type Value = Option<i64>;

    fn read(&self, config: &Config) -> Option<i64> {
        config.constant(&self.0)
    }
}
