//! Ways to read a tree through its language's constructs.

use sidecar_syntax::{Node, TextRange};

use crate::{
    construct::{Binding, Construct, Naming},
    language::Constructs,
};

#[derive(Clone, Copy)]
pub(crate) struct Syntax(pub(crate) &'static dyn Constructs);

/// A call, with a method told from a function however the language writes that.
#[derive(Clone)]
pub(crate) struct Call<'t> {
    pub(crate) callee: Callee<'t>,
    /// Lua's `file:close()` passes the file, and its `file.close()` does not.
    pub(crate) has_method_notation: bool,
    pub(crate) arguments: Vec<Node<'t>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Callee<'t> {
    /// `name(…)`, with the node of that name.
    Name(&'t str, Node<'t>),
    /// `object.name(…)`. The object may as well be a library.
    Method {
        object: Node<'t>,
        name: &'t str,
    },
    Other(Node<'t>),
}

impl<'t> Callee<'t> {
    pub(crate) fn name(self) -> Option<&'t str> {
        match self {
            Self::Name(name, _) | Self::Method { name, .. } => Some(name),
            Self::Other(_) => None,
        }
    }
}

impl Syntax {
    pub(crate) fn of(self, node: Node<'_>) -> Construct<'_> {
        self.0.construct(node).unwrap_or(Construct::Other)
    }

    /// The node inside any parentheses, casts and pointers, and what that is.
    pub(crate) fn bare(self, mut node: Node<'_>) -> (Node<'_>, Construct<'_>) {
        loop {
            match self.of(node) {
                Construct::Same(inner) | Construct::Address(inner) => node = inner,
                other => return (node, other),
            }
        }
    }

    pub(crate) fn name(self, node: Node<'_>) -> Option<&str> {
        match self.of(node) {
            Construct::Name(name) | Construct::ScopedName(name) => Some(name),
            _ => None,
        }
    }

    pub(crate) fn call(self, node: Node<'_>) -> Option<Call<'_>> {
        let Construct::Call { callee, method, arguments } = self.of(node) else { return None };
        let callee = match method {
            Some(name) => Callee::Method { object: callee, name },
            None => self.callee(callee),
        };
        Some(Call { callee, has_method_notation: method.is_some(), arguments })
    }

    pub(crate) fn callee(self, node: Node<'_>) -> Callee<'_> {
        match self.bare(node) {
            (node, Construct::Name(name)) => Callee::Name(name, node),
            (_, Construct::Field { object, name }) => Callee::Method { object, name },
            (node, _) => Callee::Other(node),
        }
    }

    /// The statements of a body, with its sequences opened.
    pub(crate) fn statements(self, body: Option<Node<'_>>) -> Vec<Node<'_>> {
        let mut statements = Vec::new();
        let mut pending = Vec::from_iter(body);
        while let Some(node) = pending.pop() {
            match self.of(node) {
                Construct::Sequence(parts) => pending.extend(parts.into_iter().rev()),
                _ => statements.push(node),
            }
        }
        statements
    }

    pub(crate) fn last_statement(self, body: Option<Node<'_>>) -> Option<Node<'_>> {
        let mut node = body?;
        loop {
            // A long list is not read whole for the sake of its last item.
            node = match node.is_list() {
                true => node.parts().last()?,
                false if let Construct::Sequence(parts) = self.of(node) => *parts.last()?,
                false => return Some(node),
            };
        }
    }

    /// The variables that `construct` declares for its own parts.
    pub(crate) fn declared_inside<'t>(self, construct: &Construct<'t>) -> Vec<&'t str> {
        match construct {
            Construct::Function(function) => function.declared().collect(),
            Construct::ForEach { variables, binding, .. } => self.declared(variables, *binding),
            _ => Vec::new(),
        }
    }

    /// The variables that `construct` declares for the statements after it.
    pub(crate) fn declared_after<'t>(self, construct: &Construct<'t>) -> Vec<&'t str> {
        match construct {
            Construct::Assign { targets, binding, .. } => self.declared(targets, *binding),
            Construct::Function(function) if function.naming == Naming::Local => {
                Vec::from_iter(function.name)
            }
            _ => Vec::new(),
        }
    }

    fn declared<'t>(self, targets: &[Node<'t>], binding: Binding) -> Vec<&'t str> {
        if binding == Binding::Existing {
            return Vec::new();
        }
        targets.iter().filter_map(|&target| self.name(target)).collect()
    }
}

/// Its tokens on one line, with a space for each stretch of trivia.
pub(crate) fn text(node: Node<'_>) -> String {
    text_in(node, node.range())
}

pub(crate) fn text_in(node: Node<'_>, range: TextRange) -> String {
    let tokens = node.tokens_in(range);
    let pieces = tokens.map(|(_, token)| if token.is_trivia() { " " } else { token.text() });
    pieces.collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// What a quoted literal says, if it has no escapes.
pub(crate) fn string(node: Node<'_>) -> Option<&str> {
    let token = node.terminals().next()?;
    token.text().strip_prefix(['"', '\''])?.strip_suffix(['"', '\''])
}

pub(crate) fn first_token(node: Node<'_>) -> TextRange {
    node.tokens_in(node.range()).next().map_or(node.range(), |(_, token)| token.range())
}

pub(crate) fn last_token(node: Node<'_>) -> TextRange {
    let end = node.range().end();
    let last_byte = TextRange::new(end.checked_sub(1.into()).unwrap_or_default(), end);
    node.tokens_in(last_byte).next().map_or(node.range(), |(_, token)| token.range())
}
