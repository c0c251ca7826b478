//! One use of a rule: all that a semantic function can see, and so all that it is remembered by.

use std::{any::Any, cell::RefCell, sync::Arc};

use sidecar_diagnostic::Diagnostic;
use sidecar_grammar::{
    Grammar,
    tables::{Body, Place, RuleId, Rules, Tables},
};
use sidecar_syntax::{Node, Word};
use smallvec::SmallVec;

use crate::{
    engine::Engine,
    query::Queries,
    scoping::{Scope, Scoping},
    settings::Setting,
    shared::Shared,
    signature::{self, Signature},
    symbol::Symbol,
};

/// A context, `None` standing for the default so that most nodes allocate none.
pub(crate) type Inherited<C> = Option<Shared<C>>;
pub(crate) type Values<V> = SmallVec<[Shared<V>; 2]>;

/// A diagnostic without its place, and the field that it is about.
pub(crate) type Reported = (Option<&'static str>, Diagnostic);

/// The inputs of a semantic function. Offsets and trivia are not among them.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Inputs<V, C> {
    rule: RuleId,
    words: SmallVec<[Word; 1]>,
    pub(crate) scope: Scope,
    pub(crate) context: Inherited<C>,
    pub(crate) children: Values<V>,
}

impl<V, C> Inputs<V, C> {
    pub(crate) fn new(
        node: Node<'_>,
        scope: Scope,
        context: Inherited<C>,
        children: Values<V>,
    ) -> Self {
        let rule =
            node.rule().expect("below the root of a tree without errors, every node has a rule");
        let mut words = SmallVec::new();
        for token in node
            .terminals()
            .filter(|token| !token.is_literal())
            .take(Tables::of(node.grammar()).rules.rule(rule).words)
        {
            words.push(token.detach());
        }
        Self { rule, words, scope, context, children }
    }
}

/// A node as a semantic function sees it: its rule, its words, its children's values of type `V`,
/// and its context of type `C`.
pub struct Production<'a, V, C = ()> {
    pub(crate) inputs: &'a Inputs<V, C>,
    pub(crate) context: &'a C,
    pub(crate) grammar: &'a Grammar,
    pub(crate) scoping: Option<&'static dyn Scoping>,
    pub(crate) signature: Option<&'static Signature>,
    pub(crate) engine: Engine<'a>,
    /// `None` unless someone has asked for diagnostics.
    pub(crate) reported: Option<&'a RefCell<Vec<Reported>>>,
}

impl<'a, V, C> Production<'a, V, C> {
    /// The rule's label: what follows `->` in the grammar, or else the name of its left-hand side.
    pub fn label(&self) -> &'a str {
        &self.rules().rule(self.inputs.rule).label
    }

    /// Whether this is a stretch of a list.
    pub fn is_list(&self) -> bool {
        matches!(self.rules().rule(self.inputs.rule).body, Body::List(_))
    }

    /// The text of the rule's token at `index`, not counting literals. Empty if there is none.
    pub fn word(&self, index: usize) -> &'a str {
        self.inputs.words.get(index).map_or("", Word::text)
    }

    /// The value of the child node at `index`.
    ///
    /// # Panics
    ///
    /// If the rule has no such child. [`Self::get`] does not panic.
    pub fn child(&self, index: usize) -> &'a V {
        &self.inputs.children[index]
    }

    /// The value of the child node at `index`, if the rule has one.
    pub fn get(&self, index: usize) -> Option<&'a V> {
        self.inputs.children.get(index).map(|value| &**value)
    }

    /// The value of the child node that the grammar calls `name`, if this node has one.
    pub fn field(&self, name: &str) -> Option<&'a V> {
        self.get(self.position(name)?)
    }

    /// The index of that child among [`Self::children`].
    pub fn position(&self, name: &str) -> Option<usize> {
        if let Place::Child(index) = self.place(name)? { Some(index) } else { None }
    }

    /// The text of the token that the grammar calls `name`, if this node has one. A literal
    /// gives its spelling in the rule, whichever alias was written.
    pub fn text(&self, name: &str) -> Option<&'a str> {
        match self.place(name)? {
            Place::Child(_) => None,
            Place::Word(index) => self.inputs.words.get(index).map(Word::text),
            Place::Literal(kind) => self.rules().token(kind).spelling.as_deref(),
        }
    }

    fn place(&self, name: &str) -> Option<Place> {
        signature::place(self.signature, self.rules().rule(self.inputs.rule), name)
    }

    fn rules(&self) -> &'a Rules {
        &Tables::of(self.grammar).rules
    }

    pub(crate) fn rule(&self) -> RuleId {
        self.inputs.rule
    }

    /// The values of all child nodes.
    pub fn children(
        &self,
    ) -> impl DoubleEndedIterator<Item = &'a V> + ExactSizeIterator + Clone + use<'a, V, C> {
        self.inputs.children.iter().map(|value| &**value)
    }

    /// What the parent handed down.
    pub fn context(&self) -> &'a C {
        self.context
    }

    /// Reports a diagnostic for [`Evaluator::diagnostics`](crate::Evaluator::diagnostics), which
    /// moves it to the child or token that the grammar calls `field`, or else to this node.
    pub fn report(&self, field: Option<&'static str>, diagnostic: Diagnostic) {
        if let Some(all) = &self.reported {
            all.borrow_mut().push((field, diagnostic.clone()));
        }
    }

    /// Shows `function` this node with other values for its children, and keeps what it reports.
    pub(crate) fn collecting<W, T>(
        &self,
        reported: &RefCell<Vec<Reported>>,
        value: impl Fn(&V) -> Shared<W>,
        function: impl FnOnce(&Production<'_, W, C>) -> T,
    ) -> T {
        let &Self { inputs: original, context, grammar, scoping, signature, engine, .. } = self;
        let reported = Some(reported);
        let words = original.words.clone();
        let scope = original.scope.clone();
        let children = self.children().map(value).collect();
        let inputs = &Inputs {
            rule: original.rule,
            words,
            scope,
            context: original.context.clone(),
            children,
        };
        function(&Production { inputs, context, grammar, scoping, signature, engine, reported })
    }

    /// Reads one part of the configuration, and depends on that part alone.
    pub fn setting<K: Setting>(&self, key: K) -> K::Value {
        K::Value::clone(&self.engine.setting(key))
    }

    /// The innermost [owner](crate::Locals::owner) around this node, such as its procedure.
    pub fn owner(&self) -> Option<&'a str> {
        self.inputs.scope.owner()
    }

    /// The names of the innermost locals, which are this node's own if it declares any.
    pub fn locals(&self) -> impl Iterator<Item = &'a str> + use<'a, V, C> {
        self.inputs.scope.frames().take(1).flat_map(|frame| &frame.names).map(|(name, _)| &**name)
    }

    /// The text's one `T`, which outlives edits. It must only ever make a result quicker, never
    /// different.
    pub fn cache<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        self.engine.environment().cache()
    }

    /// What this rule asks its heavy work of.
    #[doc(hidden)]
    pub fn queries(&self) -> Queries<'a> {
        Queries(self.engine)
    }

    /// Interns a name.
    pub fn symbol(&self, name: &str) -> Symbol {
        self.engine.symbols().intern(name)
    }

    /// The text of an interned name.
    pub fn name(&self, symbol: Symbol) -> String {
        self.engine.symbols().name(symbol)
    }

    /// Unwinds if an edit is waiting for this evaluation. Call it now and then in long work.
    pub fn check_cancelled(&self) {
        self.engine.check_cancelled();
    }
}
