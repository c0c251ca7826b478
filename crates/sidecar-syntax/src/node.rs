//! Nodes and tokens as schemas and tools see them: with rules, names and places.

use std::{
    fmt,
    hash::{Hash, Hasher},
};

use rowan::{GreenNode, GreenNodeData, GreenToken, GreenTokenData, NodeOrToken};
use sidecar_grammar::{
    Grammar,
    tables::{Body, NodeKind, NodeRole, Place, RuleId, Tables, TokenRole},
};
use text_size::{TextRange, TextSize};

use crate::green;

/// The identity of a subtree. An edit keeps it for every subtree that it does not touch.
///
/// It is only meaningful while some tree holds the subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(usize);

/// A node of a [`Tree`](crate::Tree).
#[derive(Clone, Copy)]
pub struct Node<'t> {
    grammar: &'t Grammar,
    green: &'t GreenNodeData,
    offset: TextSize,
    /// Chosen by the parent among the rules that the phrase matches.
    rule: Option<RuleId>,
    depth: u32,
}

/// A token of a [`Tree`](crate::Tree).
#[derive(Clone, Copy)]
pub struct Token<'t> {
    tables: &'t Tables,
    green: &'t GreenTokenData,
    offset: TextSize,
}

pub(crate) type Child<'t> = NodeOrToken<Node<'t>, Token<'t>>;

impl<'t> Node<'t> {
    /// The label of the node's rule; the axiom's name for the root, and `error` for an error.
    pub fn label(self) -> &'t str {
        let rules = &self.tables().rules;
        match self.rule {
            Some(rule) => &rules.rule(rule).label,
            None if self.is_root() => &rules.nonterminal(rules.start()).name,
            None => "error",
        }
    }

    /// Whether this is the node for the whole text.
    pub fn is_root(self) -> bool {
        green::node_kind(self.green) == NodeKind::ROOT
    }

    /// Whether this is a list, or one of the hidden chunks that keep a list balanced.
    #[inline]
    pub fn is_list(self) -> bool {
        self.rule.is_some_and(|rule| matches!(self.tables().rules.rule(rule).body, Body::List(_)))
    }

    /// Whether [`Self::children`] looks through this node.
    pub fn is_hidden(self) -> bool {
        green::is_hidden(self.tables(), self.green)
    }

    /// Whether it is a phrase of the grammar with no syntax error in it.
    pub fn is_intact(self) -> bool {
        self.rule.is_some() && !green::is_broken(self.green)
    }

    /// Byte offsets, from its first terminal to its last.
    #[inline]
    pub fn range(self) -> TextRange {
        TextRange::at(self.offset, self.green.text_len())
    }

    /// Its identity.
    #[inline]
    pub fn id(self) -> NodeId {
        NodeId(std::ptr::from_ref(self.green).addr())
    }

    /// Its rule in the grammar's tables. The root and errors have none.
    #[doc(hidden)]
    #[inline]
    pub fn rule(self) -> Option<RuleId> {
        self.rule
    }

    /// The grammar that it was parsed with.
    #[inline]
    pub fn grammar(self) -> &'t Grammar {
        self.grammar
    }

    /// At least the number of levels in this subtree, not counting hidden chunks.
    pub fn depth_bound(self) -> u32 {
        self.depth.min(green::most_levels(self.green.text_len()))
    }

    /// The child nodes. A list gives its items.
    pub fn children(self) -> impl Iterator<Item = Node<'t>> {
        self.visible().filter_map(NodeOrToken::into_node)
    }

    /// The child nodes as stored. A long list gives a few chunks, so walking parts is logarithmic.
    #[inline]
    pub fn parts(self) -> impl Iterator<Item = Node<'t>> {
        let mut next = self.offset;
        let mut operands = 0;
        self.green.children().filter_map(move |child| {
            next += child.text_len();
            let green =
                child.into_node().filter(|green| green::node_kind(green) != NodeKind::TRIVIA)?;
            Some(self.child(green, next - green.text_len(), &mut operands))
        })
    }

    /// The child node that the grammar calls `name`, if this node has one.
    pub fn field(self, name: &str) -> Option<Node<'t>> {
        self.child_at(self.place(name)?)
    }

    /// The items of the list that the grammar calls `name`. A lone item stands for its list, and a
    /// list that is left out has none.
    pub fn items(self, name: &str) -> Vec<Node<'t>> {
        match self.field(name) {
            Some(list) if list.is_list() => list.children().collect(),
            other => Vec::from_iter(other),
        }
    }

    /// The token that the grammar calls `name`, if this node has one.
    pub fn token(self, name: &str) -> Option<Token<'t>> {
        self.token_at(self.place(name)?)
    }

    #[doc(hidden)]
    pub fn child_at(self, place: Place) -> Option<Node<'t>> {
        let Place::Child(index) = place else { return None };
        self.parts().filter(|part| part.rule.is_some()).nth(index)
    }

    #[doc(hidden)]
    pub fn token_at(self, place: Place) -> Option<Token<'t>> {
        match place {
            Place::Child(_) => None,
            Place::Word(index) => self.terminals().filter(|token| !token.is_literal()).nth(index),
            Place::Literal(kind) => {
                self.terminals().find(|token| green::token_kind(token.green) == kind)
            }
        }
    }

    /// A repair can stand in for a part of this node, and its other parts cannot be counted then.
    fn place(self, name: &str) -> Option<Place> {
        let is_marker = |part: Self| part.rule.is_none() && part.range().is_empty();
        let Some(place) = self.tables().rules.rule(self.rule?).field(name) else {
            crate::missed::note(name);
            return None;
        };
        (!green::is_broken(self.green) || !self.parts().any(is_marker)).then_some(place)
    }

    /// The node's own terminals, as stored, but for those that were inserted.
    #[inline]
    pub fn terminals(self) -> impl Iterator<Item = Token<'t>> {
        let mut next = self.offset;
        self.green.children().filter_map(move |child| {
            next += child.text_len();
            let green = child.into_token()?;
            Some(Token { tables: self.tables(), green, offset: next - green.text_len() })
                .filter(|token| !token.is_trivia() && !token.text().is_empty())
        })
    }

    /// This node and all below it, parents first, hidden chunks included.
    pub fn descendants(self) -> impl Iterator<Item = Node<'t>> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let node = pending.pop()?;
            let first = pending.len();
            pending.extend(node.stored().filter_map(NodeOrToken::into_node));
            pending[first..].reverse();
            Some(node)
        })
    }

    /// Every token below this node that overlaps `range`, trivia included, each with its parent.
    pub fn tokens_in(self, range: TextRange) -> impl Iterator<Item = (Node<'t>, Token<'t>)> {
        let overlaps =
            move |other: TextRange| other.start() < range.end() && range.start() < other.end();
        self.walk(move |node| overlaps(node.range())).filter_map(move |(parent, child)| {
            Some((
                parent,
                child
                    .into_token()
                    .filter(|token| overlaps(token.range()) && !token.text().is_empty())?,
            ))
        })
    }

    /// Shows `visit` the text of each token below this node, trivia included, in no particular order.
    /// It is several times as fast as [`Self::tokens_in`], which also works out rules and places.
    pub fn visit_token_texts(self, mut visit: impl FnMut(&'t str)) {
        let mut pending = vec![self.green];
        while let Some(node) = pending.pop() {
            for child in node.children() {
                match child {
                    NodeOrToken::Node(inner) => pending.push(inner),
                    NodeOrToken::Token(token) => visit(token.text()),
                }
            }
        }
    }

    /// A handle that keeps the subtree alive without its tree.
    pub fn detach(self) -> Subtree {
        Subtree { green: Some(self.green.to_owned()), rule: self.rule, depth: self.depth_bound() }
    }

    pub(crate) fn green(self) -> &'t GreenNodeData {
        self.green
    }

    /// Children, with hidden nodes replaced by their own.
    pub(crate) fn visible(self) -> impl Iterator<Item = Child<'t>> {
        self.walk(Self::is_hidden).map(|(_, child)| child)
    }

    fn walk(self, enters: impl Fn(Self) -> bool) -> impl Iterator<Item = (Self, Child<'t>)> {
        let mut stack = vec![(self, self.stored())];
        std::iter::from_fn(move || {
            loop {
                let (parent, children) = stack.last_mut()?;
                match children.next() {
                    Some(NodeOrToken::Node(node)) if enters(node) => {
                        stack.push((node, node.stored()))
                    }
                    Some(child) => return Some((*parent, child)),
                    None => drop(stack.pop()),
                }
            }
        })
    }

    #[inline]
    fn stored(self) -> impl Iterator<Item = Child<'t>> {
        let mut next = self.offset;
        let mut operands = 0;
        self.green.children().map(move |child| {
            let offset = next;
            next += child.text_len();
            match child {
                NodeOrToken::Token(green) => {
                    NodeOrToken::Token(Token { tables: self.tables(), green, offset })
                }
                NodeOrToken::Node(green) => {
                    NodeOrToken::Node(self.child(green, offset, &mut operands))
                }
            }
        })
    }

    /// `operands` counts the phrases among the children so far.
    #[inline]
    fn child(self, green: &'t GreenNodeData, offset: TextSize, operands: &mut usize) -> Self {
        let rule = self.rule_of_child(green, *operands);
        *operands += usize::from(rule.is_some());
        Self { green, offset, rule, ..self }
    }

    #[inline]
    fn rule_of_child(self, child: &GreenNodeData, position: usize) -> Option<RuleId> {
        let Tables { rules, handles, .. } = self.tables();
        match handles.role(green::node_kind(child)) {
            NodeRole::Chunk(_) => self.rule,
            NodeRole::Phrase(matching) if matching.len() == 1 => Some(matching[0]),
            NodeRole::Phrase(matching) => {
                let wanted = self
                    .rule
                    .map_or(Some(rules.start()), |rule| rules.rule(rule).operand(position));
                let fits =
                    |rule: &&RuleId| wanted.is_some_and(|wanted| rules.derives(wanted, **rule));
                matching.iter().find(fits).or(matching.first()).copied()
            }
            NodeRole::Root | NodeRole::Error | NodeRole::Trivia => None,
        }
    }

    #[inline]
    fn tables(self) -> &'t Tables {
        Tables::of(self.grammar)
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{:?}", self.label(), self.range())
    }
}

impl<'t> Token<'t> {
    /// The name that the grammar gives it, or the literal that it spells.
    pub fn name(self) -> &'t str {
        &self.tables.rules.token(green::token_kind(self.green)).name
    }

    /// The text as written.
    #[inline]
    pub fn text(self) -> &'t str {
        self.green.text()
    }

    /// Byte offsets.
    #[inline]
    pub fn range(self) -> TextRange {
        TextRange::at(self.offset, self.green.text_len())
    }

    /// Whether the parser passes over it.
    #[inline]
    pub fn is_trivia(self) -> bool {
        self.tables.rules.is_trivia(green::token_kind(self.green))
    }

    /// Whether the grammar fixes its text.
    #[inline]
    pub fn is_literal(self) -> bool {
        self.tables.rules.token(green::token_kind(self.green)).role == TokenRole::Literal
    }

    /// A handle that keeps the text alive without its tree.
    pub fn detach(self) -> Word {
        Word(self.green.to_owned())
    }
}

/// An owned token, compared by kind and text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Word(GreenToken);

impl Word {
    /// The text as written.
    #[inline]
    pub fn text(&self) -> &str {
        self.0.text()
    }
}

impl fmt::Debug for Token<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.text() {
            "" => f.write_str(self.name()),
            text if self.is_literal() => write!(f, "{text:?}"),
            text => write!(f, "{} {text:?}", self.name()),
        }
    }
}

/// An owned node, compared and hashed by identity.
#[derive(Clone)]
pub struct Subtree {
    /// Only `None` while being dropped.
    green: Option<GreenNode>,
    rule: Option<RuleId>,
    depth: u32,
}

impl Subtree {
    pub(crate) fn root(green: GreenNode, depth: u32) -> Self {
        Self { green: Some(green), rule: None, depth }
    }

    pub(crate) fn depth(&self) -> u32 {
        self.depth
    }

    /// The node, at offset 0. `grammar` must be the one that it was parsed with.
    pub fn node<'t>(&'t self, grammar: &'t Grammar) -> Node<'t> {
        Node { grammar, green: self.green(), offset: 0.into(), rule: self.rule, depth: self.depth }
    }

    /// The length of its text.
    pub fn text_len(&self) -> TextSize {
        self.green().text_len()
    }

    /// Its identity.
    pub fn id(&self) -> NodeId {
        NodeId(std::ptr::from_ref(self.green()).addr())
    }

    /// Whether this is `node`, standing for the same rule.
    pub fn is(&self, node: Node<'_>) -> bool {
        self.id() == node.id() && self.rule == node.rule
    }

    fn green(&self) -> &GreenNodeData {
        self.green.as_ref().expect("only dropping empties a subtree")
    }
}

impl PartialEq for Subtree {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id() && self.rule == other.rule
    }
}

impl Eq for Subtree {}

impl Hash for Subtree {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id().hash(state);
    }
}

impl fmt::Debug for Subtree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.id().fmt(f)
    }
}

impl Drop for Subtree {
    #[inline]
    fn drop(&mut self) {
        const FITS_ANY_STACK: u32 = 32;
        if self.depth > FITS_ANY_STACK {
            green::with_stack_for(self.depth, || self.green = None);
        }
    }
}
