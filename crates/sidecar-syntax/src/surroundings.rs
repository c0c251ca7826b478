//! Recovers what the lexer knew at a place from the tree, so that no token has to store it.
//!
//! A balanced subtree leaves the lexer's modes as it found them, so only the few that are not
//! balanced are ever entered.

use rowan::{GreenNodeData, NodeOrToken};
use sidecar_grammar::tables::{Lexer, Modes, Surroundings, TokenKind};
use text_size::TextSize;

use crate::green::{self, ElementRef};

/// The surroundings of the token that starts at `offset`, after all that is inserted before it.
pub(crate) fn at(lexer: &Lexer, root: &GreenNodeData, offset: TextSize) -> Surroundings {
    let mut around = Surroundings::default();
    if lexer.has_context() {
        let before = elements_before(root, offset);
        around.previous = last_neighbour(lexer, before.clone());
        apply(lexer, &mut around.modes, before.into_iter());
    }
    around
}

/// Moves `modes` past `elements`.
pub(crate) fn apply<'a>(
    lexer: &Lexer,
    modes: &mut Modes,
    elements: impl Iterator<Item = ElementRef<'a>>,
) {
    if lexer.has_modes() {
        for token in elements.flat_map(green::outline).filter_map(NodeOrToken::into_token) {
            green::apply_token(lexer, modes, token);
        }
    }
}

/// How far into `rest`, which was lexed after `old`, a lexer that stands at `new` may first
/// disagree with it. `None` if it would make the very same tokens.
pub(crate) fn first_disagreement<'a>(
    lexer: &Lexer,
    [old, new]: [&Surroundings; 2],
    rest: impl Iterator<Item = ElementRef<'a>>,
) -> Option<usize> {
    if !lexer.are_alike_as_previous(old.previous, new.previous)
        || old.modes.top() != new.modes.top()
    {
        return Some(0);
    }
    if old.modes == new.modes {
        return None;
    }
    if lexer.has_layout() {
        // Any line may be compared with any of the open blocks.
        return Some(0);
    }
    // Only the top mode is ever consulted, so an unclosed bracket often changes no token at all.
    let mut old = old.modes.clone();
    let mut new = new.modes.clone();
    let mut distance = 0;
    for element in rest.flat_map(green::outline) {
        if old.top() != new.top() {
            return Some(distance);
        }
        distance += usize::from(element.text_len());
        if let NodeOrToken::Token(token) = element {
            green::apply_token(lexer, &mut old, token);
            green::apply_token(lexer, &mut new, token);
        }
    }
    None
}

/// The largest subtrees that lie before `offset`, in order.
fn elements_before(root: &GreenNodeData, offset: TextSize) -> Vec<ElementRef<'_>> {
    let mut before = Vec::new();
    let mut children = root.children();
    let mut end = TextSize::default();
    while let Some(child) = children.next() {
        match child {
            _ if end + child.text_len() <= offset => {
                end += child.text_len();
                before.push(child);
            }
            NodeOrToken::Node(node) => children = node.children(),
            NodeOrToken::Token(_) => break,
        }
    }
    before
}

fn last_neighbour(lexer: &Lexer, mut pending: Vec<ElementRef<'_>>) -> TokenKind {
    while let Some(element) = pending.pop() {
        match element {
            NodeOrToken::Token(token) if lexer.is_neighbour(green::token_kind(token)) => {
                return green::token_kind(token);
            }
            NodeOrToken::Node(node) if !green::is_clean_trivia(element) => {
                pending.extend(node.children())
            }
            _ => {}
        }
    }
    TokenKind::END
}
