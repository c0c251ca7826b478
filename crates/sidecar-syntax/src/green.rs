//! How grammar kinds are stored in rowan's green tree.

use rowan::{Children, GreenNode, GreenNodeData, GreenToken, GreenTokenData, NodeOrToken, SyntaxKind};
use sidecar_grammar::tables::{NodeKind, NodeRole, Tables, TokenKind};
use text_size::TextSize;

pub(crate) type Element = NodeOrToken<GreenNode, GreenToken>;
pub(crate) type ElementRef<'a> = NodeOrToken<&'a GreenNodeData, &'a GreenTokenData>;

/// Set in the kind of every node that holds an error. Such a node is never reused whole.
const BROKEN: u16 = 0x8000;

#[inline]
pub(crate) fn token_kind(token: &GreenTokenData) -> TokenKind {
    TokenKind(token.kind().0)
}

#[inline]
pub(crate) fn node_kind(node: &GreenNodeData) -> NodeKind {
    NodeKind(node.kind().0 & !BROKEN)
}

#[inline]
pub(crate) fn is_broken(node: &GreenNodeData) -> bool {
    node.kind().0 & BROKEN != 0
}

pub(crate) fn is_hidden(tables: &Tables, node: &GreenNodeData) -> bool {
    matches!(tables.handles.role(node_kind(node)), NodeRole::Chunk(_) | NodeRole::Trivia)
}

/// Whether the node is a phrase or a chunk of a list.
#[inline]
pub(crate) fn is_operand(node: &GreenNodeData) -> bool {
    !matches!(node_kind(node), NodeKind::ERROR | NodeKind::TRIVIA)
}

pub(crate) fn borrow(element: &Element) -> ElementRef<'_> {
    match element {
        NodeOrToken::Node(node) => NodeOrToken::Node(node),
        NodeOrToken::Token(token) => NodeOrToken::Token(token),
    }
}

/// Builds nodes and counts them.
#[derive(Default)]
pub(crate) struct Builder {
    pub(crate) built: usize,
}

impl Builder {
    /// Moves the elements from `start` on into a new node.
    pub(crate) fn node(&mut self, kind: NodeKind, elements: &mut Vec<Element>, start: usize) -> GreenNode {
        self.built += 1;
        let broken = kind == NodeKind::ERROR
            || elements[start..].iter().any(|child| child.as_node().is_some_and(|node| is_broken(node)));
        GreenNode::new(SyntaxKind(if broken { kind.0 | BROKEN } else { kind.0 }), elements.drain(start..))
    }
}

/// The tokens of a subtree, in order, without recursion.
pub(crate) struct Tokens<'a> {
    first: Option<&'a GreenTokenData>,
    stack: smallvec::SmallVec<[Children<'a>; 8]>,
}

impl<'a> Tokens<'a> {
    pub(crate) fn of(element: ElementRef<'a>) -> Self {
        Self {
            first: element.into_token(),
            stack: element.into_node().map(GreenNodeData::children).into_iter().collect(),
        }
    }

    /// From the token that holds `offset`, whose start is returned too.
    pub(crate) fn from_offset(root: &'a GreenNodeData, offset: TextSize) -> (Self, TextSize) {
        let mut tokens = Self::of(NodeOrToken::Node(root));
        let mut start = TextSize::default();
        while let Some(child) = tokens.stack.last_mut().and_then(Iterator::next) {
            match child {
                _ if start + child.text_len() <= offset => start += child.text_len(),
                NodeOrToken::Node(node) => tokens.stack.push(node.children()),
                NodeOrToken::Token(token) => {
                    tokens.first = Some(token);
                    break;
                }
            }
        }
        (tokens, start)
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = &'a GreenTokenData;

    fn next(&mut self) -> Option<Self::Item> {
        while self.first.is_none() {
            match self.stack.last_mut()?.next() {
                Some(NodeOrToken::Token(token)) => return Some(token),
                Some(NodeOrToken::Node(node)) => self.stack.push(node.children()),
                None => drop(self.stack.pop()),
            }
        }
        self.first.take()
    }
}

/// Runs `work` with enough stack for rowan to drop a tree of `depth` levels, which it does by recursion.
pub(crate) fn with_stack_for<T>(depth: u32, work: impl FnOnce() -> T) -> T {
    const BYTES_PER_LEVEL: usize = if cfg!(debug_assertions) { 1024 } else { 256 };
    let bytes = depth as usize * BYTES_PER_LEVEL + (32 << 10);
    stacker::maybe_grow(bytes, bytes + (1 << 20), work)
}

/// For trees whose depth is not known. The parser stops soon after passing the limit.
pub(crate) fn with_stack_for_any_tree<T>(work: impl FnOnce() -> T) -> T {
    with_stack_for(2 * crate::MAX_DEPTH as u32, work)
}
