//! Two cheap questions about a function that depend on no rule: which words it has, and how it uses
//! names. The first spares most functions any further look.

use std::{
    collections::BTreeSet,
    hash::{BuildHasher, Hash, Hasher},
    sync::Arc,
};

use rustc_hash::FxBuildHasher;
use sidecar_attributes::{Queries, Query};
use sidecar_grammar::Grammar;
use sidecar_syntax::{Node, Subtree, recurse};

use crate::{
    construct::{Binding, Construct, Function},
    syntax::{Callee, Syntax},
};

/// Stands among the methods of a parameter for one that a loop runs over.
const ITERATED: &str = "for";

/// A node as the key of a query: compared by identity, and without its place.
#[derive(Clone)]
pub(crate) struct Phrase {
    subtree: Subtree,
    grammar: Grammar,
    pub(crate) syntax: Syntax,
}

impl Phrase {
    pub(crate) fn new(node: Node<'_>, syntax: Syntax) -> Self {
        Self { subtree: node.detach(), grammar: node.grammar().clone(), syntax }
    }

    /// The node, at offset 0.
    pub(crate) fn node(&self) -> Node<'_> {
        self.subtree.node(&self.grammar)
    }
}

/// A subtree belongs to one text, so it settles the grammar and the language.
impl PartialEq for Phrase {
    fn eq(&self, other: &Self) -> bool {
        self.subtree == other.subtree
    }
}

impl Eq for Phrase {}

impl Hash for Phrase {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.subtree.hash(state);
    }
}

/// The hashes of a function's names, sorted. A collision only costs a look that was not needed.
pub(crate) struct Words(Box<[u32]>);

impl Words {
    pub(crate) fn has(&self, word: &str) -> bool {
        word.is_empty() || self.0.binary_search(&hash(word)).is_ok()
    }
}

fn hash(word: &str) -> u32 {
    FxBuildHasher.hash_one(word) as u32
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct WordsOf(pub(crate) Phrase);

impl Query for WordsOf {
    type Output = Words;

    fn run(&self, _: Queries<'_>) -> Words {
        let mut hashes = Vec::new();
        self.0.node().visit_token_texts(|text| {
            if text.bytes().next().is_some_and(|first| {
                first.is_ascii_alphabetic() || first == b'_' || !first.is_ascii()
            }) {
                hashes.push(hash(text));
            }
        });
        hashes.sort_unstable();
        hashes.dedup();
        Words(hashes.into())
    }

    fn kept_rows(words: &Words) -> Option<usize> {
        Some(words.0.len())
    }
}

/// How a function, with those inside it, uses names.
#[derive(Default)]
pub(crate) struct Usage {
    /// The variables that it mentions and does not declare.
    pub(crate) free: BTreeSet<Arc<str>>,
    /// Those of them that it assigns.
    pub(crate) assigned_free: BTreeSet<Arc<str>>,
    /// Every variable and field that it assigns after its declaration.
    pub(crate) assigned: BTreeSet<Arc<str>>,
    /// For each parameter, the methods that it calls on it, if it does nothing else with it.
    pub(crate) methods: Vec<Option<BTreeSet<Arc<str>>>>,
    pub(crate) has_return: bool,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct UsageOf(pub(crate) Phrase);

impl Query for UsageOf {
    type Output = Usage;

    fn run(&self, _: Queries<'_>) -> Usage {
        let syntax = self.0.syntax;
        let mut reader = UsageReader {
            syntax,
            usage: Usage::default(),
            bound: Vec::new(),
            parameters: Vec::new(),
            depth: 0,
        };
        if let Construct::Function(function) = syntax.of(self.0.node()) {
            reader.parameters =
                function.parameters.iter().map(|parameter| parameter.name).collect();
            reader.usage.methods = vec![Some(BTreeSet::new()); reader.parameters.len()];
        }
        reader.node(self.0.node());
        reader.usage
    }

    fn kept_rows(usage: &Usage) -> Option<usize> {
        Some(usage.free.len())
    }
}

struct UsageReader<'t> {
    syntax: Syntax,
    usage: Usage,
    bound: Vec<&'t str>,
    parameters: Vec<&'t str>,
    /// How many functions are open, the one that is read among them.
    depth: usize,
}

impl<'t> UsageReader<'t> {
    fn node(&mut self, node: Node<'t>) {
        recurse(|| self.enter(node));
    }

    fn enter(&mut self, node: Node<'t>) {
        let construct = self.syntax.of(node);
        let outer = self.bound.len();
        self.bound.extend(self.syntax.declared_inside(&construct));
        match &construct {
            Construct::Name(name) => self.mention(name, None),
            Construct::Inert => {}
            Construct::Function(function) => self.function(function),
            Construct::Sequence(statements) => {
                for &statement in statements {
                    self.node(statement);
                }
                return;
            }
            Construct::Assign { targets, values, binding, .. } => {
                for &value in values {
                    self.node(value);
                }
                self.targets(targets, *binding);
            }
            Construct::Call { .. } => self.call(node),
            Construct::If { setup, branches, otherwise } => {
                let parts = branches.iter().flat_map(|&(condition, body)| [Some(condition), body]);
                self.after_setup(*setup, parts.chain([*otherwise]).flatten());
            }
            Construct::Switch { setup, subject, cases } => {
                self.after_setup(
                    *setup,
                    subject.iter().copied().chain(cases.iter().map(|case| case.node)),
                );
            }
            Construct::Loop { setup, condition, step, body } => {
                self.after_setup(*setup, [*condition, *step, *body].into_iter().flatten());
            }
            Construct::RepeatUntil { body, condition } => self.after_setup(*body, [*condition]),
            Construct::ForEach { sources, body, .. } => {
                // An iterator that a loop runs over ends with the loop, so it keeps nothing.
                for &source in sources {
                    self.call_or_node(source);
                }
                if let Some(body) = body {
                    self.node(*body);
                }
            }
            Construct::Update { target, .. } => {
                self.targets(&[*target], Binding::Existing);
                self.after_setup(None, node.children());
            }
            other => {
                self.usage.has_return |= matches!(other, Construct::Return(_));
                self.after_setup(None, node.children());
            }
        }
        self.bound.truncate(outer);
        self.bound.extend(self.syntax.declared_after(&construct));
    }

    /// Each of `parts` sees what `setup` declares, but not what the others do.
    fn after_setup(&mut self, setup: Option<Node<'t>>, parts: impl IntoIterator<Item = Node<'t>>) {
        if let Some(setup) = setup {
            self.node(setup);
        }
        let outer = self.bound.len();
        for part in parts {
            self.node(part);
            self.bound.truncate(outer);
        }
    }

    fn function(&mut self, function: &Function<'t>) {
        self.depth += 1;
        if let Some(body) = function.body {
            self.node(body);
        }
        self.depth -= 1;
    }

    fn targets(&mut self, targets: &[Node<'t>], binding: Binding) {
        for &target in targets {
            match (self.syntax.bare(target).1, binding) {
                (Construct::Name(name), Binding::NewInScope) if self.bound.contains(&name) => {
                    self.usage.assigned.insert(name.into());
                }
                (Construct::Name(name), Binding::Existing) => {
                    self.usage.assigned.insert(name.into());
                    if !self.bound.contains(&name) {
                        self.usage.assigned_free.insert(name.into());
                    }
                    self.mention(name, None);
                }
                (Construct::Field { object, name }, _) => {
                    self.usage.assigned.insert(name.into());
                    self.node(object);
                }
                (Construct::Index { .. }, _) => self.node(target),
                _ => {}
            }
        }
    }

    fn call_or_node(&mut self, source: Node<'t>) {
        match self.syntax.call(source).map(|call| (call.callee, call.arguments)) {
            Some((Callee::Method { object, .. }, arguments))
                if let Some(variable) = self.syntax.name(object) =>
            {
                self.mention(variable, Some(ITERATED));
                for argument in arguments {
                    self.node(argument);
                }
            }
            _ => self.node(source),
        }
    }

    fn call(&mut self, node: Node<'t>) {
        let Some(call) = self.syntax.call(node) else { return };
        match call.callee {
            Callee::Method { object, name } if let Some(variable) = self.syntax.name(object) => {
                self.mention(variable, Some(name));
            }
            Callee::Method { object: callee, .. }
            | Callee::Name(_, callee)
            | Callee::Other(callee) => {
                self.node(callee);
            }
        }
        for argument in call.arguments {
            self.node(argument);
        }
    }

    /// `method` is called on the variable, if that is how it is mentioned.
    fn mention(&mut self, variable: &str, method: Option<&str>) {
        if !self.bound.contains(&variable) && !self.usage.free.contains(variable) {
            self.usage.free.insert(variable.into());
        }
        let Some(position) = self.parameters.iter().position(|&name| name == variable) else {
            return;
        };
        let methods = &mut self.usage.methods[position];
        match (methods.as_mut(), method) {
            (Some(methods), Some(method)) if self.depth == 1 => drop(methods.insert(method.into())),
            _ => *methods = None,
        }
    }
}
