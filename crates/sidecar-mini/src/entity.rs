//! What a name stands for.

use std::sync::Arc;

use sidecar_attributes::{Declaration, Lookup, Obstacle, Production, Setting};
use sidecar_core::{Array, Interval, Rational, Variable};
use sidecar_model::{Config, canonical};
use sidecar_syntax::Node;

use crate::{
    checks::{Checks, Facts, Type},
    scopes::{procedure_key, procedure_name},
    syntax::{Rule, field, items, operands, without_initial_value, word},
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Entity {
    /// A global boolean that needs no declaration.
    Undeclared(Variable),
    Variable(Variable),
    /// That of a `for`.
    Counter(Variable),
    /// With the length of each dimension. Its elements lie row by row.
    Array(Array, Arc<[i64]>),
    /// Its type has just one value.
    Constant(Type),
    Real(Arc<Rational>),
    Table(Arc<Table>),
    /// Its declaration has an error.
    Broken(Option<Obstacle>),
}

/// A constant array.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Table {
    /// That of any entry.
    pub(crate) of_type: Type,
    pub(crate) entries: Vec<Rational>,
}

impl Entity {
    pub(crate) fn is_real(&self) -> bool {
        match self {
            Self::Variable(variable) => variable.is_real(),
            other => matches!(other, Self::Real(_)),
        }
    }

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
                .and_then(|node| declared(declaration, without_initial_value(node)))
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
            let (written, exact) = constant(declaration, field(node, "value")?)?;
            let replacement = declaration.setting(DigitsOf(name));
            if written == Type::Real {
                Entity::Real(Arc::new(
                    replacement.and_then(|digits| digits.parse().ok()).unwrap_or(exact),
                ))
            } else {
                let replacement = replacement.and_then(|digits| digits.parse().ok());
                Entity::Constant(replacement.map_or(written, |value| written.with_value(value)))
            }
        }
        Rule::Table => Entity::Table(Arc::new(table(declaration, field(node, "entries")?)?)),
        Rule::Counter => {
            let range = declaration
                .attribute(&Checks, field(node, "range")?, (), |range| range.of_type.range())??;
            Entity::Counter(Variable::integer(declaration.symbol(&name), range))
        }
        _ => {
            let variable = variable(declaration, &name, field(node, "type")?)?;
            let Some(lengths) = field(node, "length") else {
                return Some(Entity::Variable(variable));
            };
            let length = |length| integer(declaration, length).filter(|&length| length > 0);
            let lengths: Arc<[i64]> =
                operands(lengths).into_iter().map(length).collect::<Option<_>>()?;
            let count =
                lengths.iter().try_fold(1_i64, |count, &length| count.checked_mul(length))?;
            Entity::Array(Array::new(variable, count), lengths)
        }
    })
}

/// The type of a constant expression, and its value if no division in it rounds.
fn constant(declaration: &Declaration<'_>, part: Node<'_>) -> Option<(Type, Rational)> {
    let read =
        |facts: &Facts| Some((facts.of_type, facts.exact()?)).filter(|_| facts.is_constant());
    declaration.attribute(&Checks, part, (), read)?
}

fn integer(declaration: &Declaration<'_>, part: Node<'_>) -> Option<i64> {
    constant(declaration, part)?.0.integer()
}

/// One real entry makes them all real.
fn table(declaration: &Declaration<'_>, entries: Node<'_>) -> Option<Table> {
    let entries = operands(entries).into_iter().map(|entry| constant(declaration, entry));
    let entries: Vec<(Type, Rational)> = entries.collect::<Option<_>>()?;
    let mut types = entries.iter().map(|&(of_type, _)| of_type);
    let first = types.next()?;
    let of_type = types.try_fold(first, Type::joined)?;
    let value = |(entry_type, exact): (Type, Rational)| match entry_type.range() {
        Some(range) if of_type != Type::Real => range.low.into(),
        _ => exact,
    };
    Some(Table { of_type, entries: entries.into_iter().map(value).collect() })
}

fn variable(declaration: &Declaration<'_>, name: &str, of_type: Node<'_>) -> Option<Variable> {
    let name = declaration.symbol(name);
    match Rule::at(of_type) {
        Rule::Bool => return Some(Variable::boolean(name)),
        Rule::Real => return Some(Variable::real(name)),
        _ => {}
    }
    let [low, high] = ["low", "high"].map(|end| integer(declaration, field(of_type, end)?));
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
struct DigitsOf(String);

impl Setting for DigitsOf {
    type Config = Config;
    type Value = Option<String>;

    fn read(&self, config: &Config) -> Option<String> {
        config.constant_digits(&self.0).map(str::to_owned)
    }
}
