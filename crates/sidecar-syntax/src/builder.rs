//! Builds nodes, and marks each with what the parser and the lexer must know before they reuse it.

use rowan::{GreenNode, NodeOrToken, SyntaxKind};
use sidecar_grammar::tables::{Modes, NodeKind, State, Tables};

use crate::green::{self, BROKEN, Element, ElementRef, UNBALANCED};

/// Past this many steps a node counts as unbalanced, which is always safe.
const MAX_OUTLINE: usize = 256;

pub(crate) struct Builder<'a> {
    pub(crate) tables: &'a Tables,
    pub(crate) built: usize,
    modes: Modes,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(tables: &'a Tables) -> Self {
        Self { tables, built: 0, modes: Modes::default() }
    }

    /// Moves the elements from `start` on into a new node.
    pub(crate) fn node(
        &mut self,
        kind: NodeKind,
        elements: &mut Vec<Element>,
        start: usize,
    ) -> GreenNode {
        self.built += 1;
        let children = &elements[start..];
        let mut marks = children
            .iter()
            .filter_map(Element::as_node)
            .fold(0, |marks, child| marks | child.kind().0);
        if kind == NodeKind::ERROR {
            marks |= BROKEN;
        }
        if self.tables.lexer.has_modes() {
            let is_balanced = self.is_balanced(children, marks & UNBALANCED != 0);
            marks = if is_balanced { marks & !UNBALANCED } else { marks | UNBALANCED };
        }
        GreenNode::new(SyntaxKind(kind.0 | marks & (BROKEN | UNBALANCED)), elements.drain(start..))
    }

    /// Moves all of `elements` into a chunk. Its kind is `kind`, or one for more lists if they fit.
    pub(crate) fn chunk(&mut self, kind: NodeKind, elements: &mut Vec<Element>) -> GreenNode {
        let handles = &self.tables.handles;
        let state = || read_phrase(self.tables, elements.iter().map(green::borrow), None);
        let exact = (handles.lists_overlap() && kind != NodeKind::TRIVIA).then(state).flatten();
        self.node(
            exact.and_then(|state| handles.chunk_ending_in(state)).unwrap_or(kind),
            elements,
            0,
        )
    }

    /// Whether `children` close just the modes that they open.
    fn is_balanced(&mut self, children: &[Element], has_unbalanced_child: bool) -> bool {
        let lexer = &self.tables.lexer;
        let modes = &mut self.modes;
        modes.clear();
        let mut apply = |element: ElementRef<'_>| {
            element.into_token().is_none_or(|token| green::apply_token(lexer, modes, token))
        };
        let is_matched = if has_unbalanced_child {
            let mut steps = 0;
            let mut walk = |child| {
                let mut walk = green::Walk::of(green::borrow(child));
                std::iter::from_fn(|| walk.step(green::is_unbalanced)).all(|element| {
                    steps += 1;
                    steps < MAX_OUTLINE && apply(element)
                })
            };
            children.iter().all(&mut walk)
        } else {
            children.iter().map(green::borrow).all(apply)
        };
        is_matched && self.modes.is_empty()
    }
}

/// The state after a node's `children`, with the kind of the one at some index replaced.
pub(crate) fn read_phrase<'a>(
    tables: &Tables,
    children: impl Iterator<Item = ElementRef<'a>>,
    replaced: Option<(usize, NodeKind)>,
) -> Option<State> {
    let Tables { handles, rules, .. } = tables;
    children.enumerate().try_fold(State::START, |state, (position, child)| {
        match (child, replaced) {
            (_, Some((index, kind))) if index == position => handles.on_operand(state, Some(kind)),
            (NodeOrToken::Node(node), _) => {
                handles.on_operand(state, green::is_operand(node).then(|| green::node_kind(node)))
            }
            (NodeOrToken::Token(token), _) if rules.is_trivia(green::token_kind(token)) => {
                Some(state)
            }
            (NodeOrToken::Token(token), _) => handles.on_token(state, green::token_kind(token)),
        }
    })
}
