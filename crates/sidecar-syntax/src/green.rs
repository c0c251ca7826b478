//! How grammar kinds are stored in rowan's green tree.

use rowan::{Children, GreenNode, GreenNodeData, GreenToken, GreenTokenData, NodeOrToken};
use sidecar_grammar::tables::{Lexer, Modes, NodeKind, NodeRole, Tables, TokenKind};
use text_size::TextSize;

pub(crate) type Element = NodeOrToken<GreenNode, GreenToken>;
pub(crate) type ElementRef<'a> = NodeOrToken<&'a GreenNodeData, &'a GreenTokenData>;

/// The most levels that a tree may have. Deeper text is refused with a
/// [`Severity::Limit`](sidecar_diagnostic::Severity::Limit) error.
pub const MAX_DEPTH: usize = 50_000;

/// Set in the kind of every node that holds an error. Such a node is never reused whole.
pub(crate) const BROKEN: u16 = 0x8000;
/// Set in the kind of every node that may leave the lexer in other modes than it found.
pub(crate) const UNBALANCED: u16 = 0x4000;

#[inline]
pub(crate) fn token_kind(token: &GreenTokenData) -> TokenKind {
    TokenKind(token.kind().0)
}

/// Moves `modes` past `token`. Returns false if it is a closer that did not match.
#[inline]
pub(crate) fn apply_token(lexer: &Lexer, modes: &mut Modes, token: &GreenTokenData) -> bool {
    let kind = token_kind(token);
    !lexer.changes_modes(kind) || modes.apply(lexer.effect(kind, token.text()))
}

#[inline]
pub(crate) fn node_kind(node: &GreenNodeData) -> NodeKind {
    NodeKind(node.kind().0 & !(BROKEN | UNBALANCED))
}

#[inline]
pub(crate) fn is_broken(node: &GreenNodeData) -> bool {
    node.kind().0 & BROKEN != 0
}

#[inline]
pub(crate) fn is_unbalanced(node: &GreenNodeData) -> bool {
    node.kind().0 & UNBALANCED != 0
}

#[inline]
pub(crate) fn is_clean_trivia(element: ElementRef<'_>) -> bool {
    element.into_node().is_some_and(|node| !is_operand(node) && !is_broken(node))
}

#[inline]
pub(crate) fn is_chunk(tables: &Tables, node: &GreenNodeData) -> bool {
    matches!(tables.handles.role(node_kind(node)), NodeRole::Chunk(_))
}

pub(crate) fn is_hidden(tables: &Tables, node: &GreenNodeData) -> bool {
    matches!(tables.handles.role(node_kind(node)), NodeRole::Chunk(_) | NodeRole::Trivia)
}

/// Whether the node is a phrase or a chunk of a list.
#[inline]
pub(crate) fn is_operand(node: &GreenNodeData) -> bool {
    !matches!(node_kind(node), NodeKind::ERROR | NodeKind::TRIVIA)
}

#[inline]
pub(crate) fn borrow(element: &Element) -> ElementRef<'_> {
    match element {
        NodeOrToken::Node(node) => NodeOrToken::Node(node),
        NodeOrToken::Token(token) => NodeOrToken::Token(token),
    }
}

/// A place in a subtree, which moves forward without recursion.
pub(crate) struct Walk<'a> {
    first: Option<ElementRef<'a>>,
    stack: smallvec::SmallVec<[Children<'a>; 8]>,
}

impl<'a> Walk<'a> {
    pub(crate) fn of(element: ElementRef<'a>) -> Self {
        Self { first: Some(element), stack: smallvec::SmallVec::new() }
    }

    /// The next element. If it is a node that `enters` picks, its children follow it.
    #[inline]
    pub(crate) fn step(
        &mut self,
        enters: impl Fn(&GreenNodeData) -> bool,
    ) -> Option<ElementRef<'a>> {
        while self.first.is_none() {
            self.first = self.stack.last_mut()?.next();
            if self.first.is_none() {
                self.stack.pop();
            }
        }
        let element = self.first.take()?;
        self.stack
            .extend(element.into_node().filter(|node| enters(node)).map(GreenNodeData::children));
        Some(element)
    }
}

/// The tokens and the balanced subtrees that `element` consists of.
pub(crate) fn outline(element: ElementRef<'_>) -> impl Iterator<Item = ElementRef<'_>> {
    let mut walk = Walk::of(element);
    std::iter::from_fn(move || walk.step(is_unbalanced))
        .filter(|part| !part.into_node().is_some_and(is_unbalanced))
}

/// The tokens of a subtree, in order.
pub(crate) struct Tokens<'a>(Walk<'a>);

impl<'a> Tokens<'a> {
    pub(crate) fn of(element: ElementRef<'a>) -> Self {
        Self(Walk::of(element))
    }

    /// From the token that holds `offset`, whose start is returned too.
    pub(crate) fn from_offset(root: &'a GreenNodeData, offset: TextSize) -> (Self, TextSize) {
        let mut walk = Walk { first: None, stack: smallvec::smallvec![root.children()] };
        let mut start = TextSize::default();
        while let Some(child) = walk.stack.last_mut().and_then(Iterator::next) {
            match child {
                _ if start + child.text_len() <= offset => start += child.text_len(),
                NodeOrToken::Node(node) => walk.stack.push(node.children()),
                NodeOrToken::Token(_) => {
                    walk.first = Some(child);
                    break;
                }
            }
        }
        (Self(walk), start)
    }

    /// The largest subtrees that hold the tokens still to come.
    pub(crate) fn remainder(&self) -> impl Iterator<Item = ElementRef<'a>> {
        self.0.first.into_iter().chain(self.0.stack.iter().rev().flat_map(Children::clone))
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = &'a GreenTokenData;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        std::iter::from_fn(|| self.0.step(|_| true)).find_map(NodeOrToken::into_token)
    }
}

/// The most visible levels in so many bytes. Each has a terminal, and at most every other terminal
/// is inserted.
pub(crate) fn most_levels(length: TextSize) -> u32 {
    u32::from(length).saturating_mul(2).saturating_add(1)
}

/// Runs `work` with enough stack for rowan to drop a tree of `depth` levels, which it does by
/// recursion.
pub(crate) fn with_stack_for<T>(depth: u32, work: impl FnOnce() -> T) -> T {
    const BYTES_PER_LEVEL: usize = if cfg!(debug_assertions) { 1024 } else { 256 };
    let bytes = depth as usize * BYTES_PER_LEVEL + (32 << 10);
    stacker::maybe_grow(bytes, bytes + (1 << 20), work)
}

/// For trees whose depth is not known. The parser stops soon after passing the limit.
pub(crate) fn with_stack_for_any_tree<T>(work: impl FnOnce() -> T) -> T {
    with_stack_for(2 * MAX_DEPTH as u32, work)
}
