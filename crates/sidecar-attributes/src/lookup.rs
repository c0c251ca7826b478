//! Questions about declarations.

use std::any::TypeId;

use sidecar_grammar::Grammar;
use sidecar_syntax::{Node, Subtree};

use crate::{
    engine::Engine,
    globals::{self, Obstacle},
    production::Production,
    query::Queries,
    rules,
    schema::Schema,
    scoping::{InGrammar, Local, Scope, Scoping},
    settings::Setting,
    shared::{Data, Shared},
    symbol::Symbol,
};

/// One question about a name, such as "what is its type?".
///
/// A rule that asks it is evaluated again only if that name's declaration changes.
pub trait Lookup: Data + Clone {
    /// The answer.
    type Value: Data + Clone;

    /// Answers the question.
    fn read(&self, declaration: &Declaration<'_>) -> Self::Value;
}

/// What a name stands for, as a [`Lookup`] sees it.
pub struct Declaration<'a> {
    name: &'a str,
    node: Option<Node<'a>>,
    obstacle: Option<Obstacle>,
    local: Option<&'a Local>,
    scoping: &'static dyn Scoping,
    grammar: &'a Grammar,
    engine: Engine<'a>,
}

impl<'a> Declaration<'a> {
    /// The name.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// The node that declares it, at offset 0. `None` if it is undeclared, or a global that is
    /// declared twice.
    pub fn node(&self) -> Option<Node<'a>> {
        self.node
    }

    /// If the name is that of a [group](Scoping::group), the globals in it, in the order of their
    /// names.
    pub fn members(&self) -> Vec<String> {
        let group = self.symbol(self.name);
        self.engine.indexes().lock().members(globals::identity(self.scoping), group)
    }

    /// Why [`Self::attribute`] gives nothing, if that is so.
    pub fn obstacle(&self) -> Option<Obstacle> {
        self.obstacle
    }

    /// For a local, the [owner](crate::Locals::owner) of its scope, and how many locals of its name
    /// it hides.
    pub fn local(&self) -> Option<(Option<&'a str>, usize)> {
        self.local.map(|local| (local.owner.as_deref(), local.hides))
    }

    /// What `read` makes of the value that `schema` gives `part`, in `context`.
    ///
    /// `part` is [`Self::node`], or a node below it that uses none of its locals. It is evaluated
    /// once for each context that differs.
    pub fn attribute<S: Schema, T>(
        &self,
        schema: &S,
        part: Node<'_>,
        context: S::Context,
        read: impl FnOnce(&S::Value) -> T,
    ) -> Option<T> {
        let is_whole = self.local.is_none()
            && self.node.is_some_and(|declaration| declaration.id() == part.id());
        let name = is_whole.then(|| self.symbol(self.name));
        self.obstacle
            .is_none()
            .then(|| read(&self.engine.attribute(schema, part, &self.scope(), context, name)))
    }

    /// Asks about another name, as it is visible where this one is declared.
    pub fn lookup<Q: Lookup>(&self, name: &str, question: Q) -> Q::Value {
        ask(self.engine, self.scoping, self.grammar, &self.scope(), name, question)
    }

    /// See [`Production::setting`](crate::Production::setting).
    pub fn setting<K: Setting>(&self, key: K) -> K::Value {
        K::Value::clone(&self.engine.setting(key))
    }

    /// See [`Production::symbol`](crate::Production::symbol).
    pub fn symbol(&self, name: &str) -> Symbol {
        self.engine.symbols().intern(name)
    }

    /// What this lookup asks its heavy work of.
    #[doc(hidden)]
    pub fn queries(&self) -> Queries<'a> {
        Queries(self.engine)
    }

    fn scope(&self) -> Scope {
        self.local.map(|local| local.around.clone()).unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
struct ScopingKey(&'static dyn Scoping);

impl ScopingKey {
    fn id(self) -> TypeId {
        globals::identity(self.0)
    }
}

impl PartialEq for ScopingKey {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl Eq for ScopingKey {}

impl std::hash::Hash for ScopingKey {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

/// A [`Lookup`] and the name that it is about: all that its answer is remembered by.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Question<Q> {
    lookup: Q,
    name: Symbol,
    local: Option<Box<Local>>,
    scoping: ScopingKey,
    grammar: InGrammar,
}

/// Answers `lookup` about `name`, as it is visible in `scope`.
fn ask<Q: Lookup>(
    engine: Engine<'_>,
    scoping: &'static dyn Scoping,
    grammar: &Grammar,
    scope: &Scope,
    name: &str,
    lookup: Q,
) -> Q::Value {
    let local = scope.find(name).map(Box::new);
    let symbol = engine.symbols().intern(name);
    let key = ScopingKey(scoping);
    // Without a declaration there is nothing to evaluate, so a memo would cost more than the
    // answer.
    if let (Engine::Salsa(caller), None) = (engine, &local)
        && engine.indexes().lock().find(key.id(), symbol).is_none()
        && caller.read_global(symbol)
    {
        return lookup.read(&Declaration {
            name,
            node: None,
            obstacle: None,
            local: None,
            scoping,
            grammar,
            engine,
        });
    }
    let question =
        Question { lookup, name: symbol, local, scoping: key, grammar: InGrammar(grammar.clone()) };
    Q::Value::clone(&engine.lookup(question))
}

impl<Q: Lookup> Question<Q> {
    /// The global that it is about.
    pub(crate) fn global(&self) -> Option<Symbol> {
        self.local.is_none().then_some(self.name)
    }

    pub(crate) fn answer(&self, engine: Engine<'_>) -> Shared<Q::Value> {
        let (subtree, obstacle): (Option<Subtree>, _) = match &self.local {
            Some(local) => {
                (Some(local.declaration.clone()), local.is_ambiguous.then_some(Obstacle::Duplicate))
            }
            None => engine.indexes().lock().find(self.scoping.id(), self.name).unwrap_or_default(),
        };
        Shared::new(self.lookup.read(&Declaration {
            name: &engine.symbols().name(self.name),
            node: subtree.as_ref().map(|subtree| subtree.node(&self.grammar.0)),
            obstacle,
            local: self.local.as_deref(),
            scoping: self.scoping.0,
            grammar: &self.grammar.0,
            engine,
        }))
    }
}

impl<V, C> Production<'_, V, C> {
    /// Asks about the declaration that `name` stands for here, and depends on that one alone.
    ///
    /// # Panics
    ///
    /// If the schema has no [`Schema::scoping`].
    pub fn lookup<Q: Lookup>(&self, name: &str, question: Q) -> Q::Value {
        let scoping = self.scoping.expect("a schema that looks names up has a scoping");
        ask(self.engine, scoping, self.grammar, &self.inputs.scope, name, question)
    }
}

impl Engine<'_> {
    pub(crate) fn lookup<Q: Lookup>(self, question: Question<Q>) -> Shared<Q::Value> {
        match self {
            Self::Salsa(caller) => caller.lookup(question),
            Self::Paper(engine) => engine.lookup(question),
        }
    }

    /// `global` is the name that `node` declares, if it is all of a declaration.
    pub(crate) fn attribute<S: Schema>(
        self,
        schema: &S,
        node: Node<'_>,
        scope: &Scope,
        context: S::Context,
        global: Option<Symbol>,
    ) -> Shared<S::Value> {
        let context = rules::inherited(context);
        match self {
            Self::Salsa(caller) => caller.attribute(schema, node, scope, context),
            Self::Paper(engine) => {
                engine.declared(schema, node, scope, context, global).value.clone()
            }
        }
    }
}
