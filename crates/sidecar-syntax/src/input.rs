//! What the parser reads: fresh tokens, and pieces of an earlier parse.

use std::{collections::VecDeque, hash::BuildHasher};

use rowan::{GreenNode, GreenToken, NodeOrToken, SyntaxKind};
use rustc_hash::FxBuildHasher;
use sidecar_grammar::tables::{Tables, TokenKind};

use crate::green::{self, Element, ElementRef, Tokens};

/// A token or a whole subtree.
#[derive(Clone)]
pub(crate) struct Piece {
    pub(crate) element: Element,
    /// At least the number of visible levels in it.
    pub(crate) height: u32,
}

impl Piece {
    pub(crate) fn token(token: GreenToken) -> Self {
        Self { element: token.into(), height: 0 }
    }

    pub(crate) fn reused(element: ElementRef<'_>, height_bound: u32) -> Self {
        let height = element.as_node().map_or(0, |node| height_bound.min(node.text_len().into()));
        Self { element: element.to_owned(), height }
    }
}

/// Turns text into tokens. Equal tokens mostly share one allocation.
pub(crate) struct Scanner<'a> {
    tables: &'a Tables,
    text: &'a str,
    pub(crate) offset: usize,
    /// No token starts at or after this offset.
    stop: usize,
    recent: Vec<Option<GreenToken>>,
    pub(crate) lexed: usize,
    /// The most bytes past its own end that decided any token.
    pub(crate) lookahead: usize,
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(tables: &'a Tables, text: &'a str, range: std::ops::Range<usize>) -> Self {
        let slots = (range.len() / 16).next_power_of_two().min(1 << 12);
        Self { tables, text, offset: range.start, stop: range.end, recent: vec![None; slots], lexed: 0, lookahead: 0 }
    }
}

impl Iterator for Scanner<'_> {
    type Item = GreenToken;

    #[inline]
    fn next(&mut self) -> Option<GreenToken> {
        if self.offset >= self.stop {
            return None;
        }
        let rest = &self.text[self.offset..];
        let lexeme = self.tables.lexer.scan(rest);
        self.offset += lexeme.length;
        self.lexed += 1;
        self.lookahead = self.lookahead.max(lexeme.examined - lexeme.length);
        let kind = SyntaxKind(lexeme.kind.unwrap_or(self.tables.rules.unknown()).0);
        let text = &rest[..lexeme.length];
        let index = FxBuildHasher.hash_one(text.as_bytes()) as usize & (self.recent.len() - 1);
        Some(match &mut self.recent[index] {
            Some(token) if token.kind() == kind && token.text() == text => token.clone(),
            slot => slot.insert(GreenToken::new(kind, text)).clone(),
        })
    }
}

/// Pieces, then whatever a scanner gives, then a closing terminal.
pub(crate) struct Input<'a> {
    tables: &'a Tables,
    pieces: VecDeque<Piece>,
    pub(crate) scanner: Scanner<'a>,
    pub(crate) closing: TokenKind,
}

impl<'a> Input<'a> {
    pub(crate) fn scanning(scanner: Scanner<'a>) -> Self {
        Self { tables: scanner.tables, pieces: VecDeque::new(), scanner, closing: TokenKind::END }
    }

    pub(crate) fn of_pieces(tables: &'a Tables, pieces: Vec<Piece>, closing: TokenKind) -> Self {
        Self { tables, pieces: pieces.into(), scanner: Scanner::new(tables, "", 0..0), closing }
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Option<Piece> {
        self.pieces.pop_front().or_else(|| self.scanner.next().map(Piece::token))
    }

    /// The next token, trivia included, whatever subtrees have to be opened for it.
    pub(crate) fn next_token(&mut self) -> Option<GreenToken> {
        loop {
            let piece = self.next()?;
            match piece.element {
                NodeOrToken::Token(token) => return Some(token),
                NodeOrToken::Node(node) => self.open(&node, piece.height),
            }
        }
    }

    pub(crate) fn unread(&mut self, token: GreenToken) {
        self.pieces.push_front(Piece::token(token));
    }

    /// Puts the children of `node` in its place.
    pub(crate) fn open(&mut self, node: &GreenNode, height: u32) {
        let inner = if green::is_hidden(self.tables, node) { height } else { height.saturating_sub(1) };
        node.children().rev().for_each(|child| self.pieces.push_front(Piece::reused(child, inner)));
    }

    /// The next terminal among the pieces.
    pub(crate) fn peek_terminal(&self) -> Option<TokenKind> {
        let mut kinds =
            self.pieces.iter().filter(|piece| !is_clean_trivia(&piece.element)).flat_map(tokens).map(green::token_kind);
        kinds.find(|&kind| !self.tables.rules.is_trivia(kind))
    }

    /// Up to `count` tokens that are not trivia, each with the bytes of trivia before it.
    pub(crate) fn upcoming(&mut self, count: usize) -> Vec<(u32, GreenToken)> {
        let mut found = Vec::with_capacity(count);
        let mut gap = 0;
        for index in 0.. {
            if index == self.pieces.len() {
                self.pieces.extend(self.scanner.next().map(Piece::token));
            }
            let Some(piece) = self.pieces.get(index) else { break };
            for token in tokens(piece) {
                if self.tables.rules.is_trivia(green::token_kind(token)) {
                    gap += u32::from(token.text_len());
                    continue;
                }
                found.push((std::mem::take(&mut gap), token.to_owned()));
                if found.len() == count {
                    return found;
                }
            }
        }
        found
    }
}

fn tokens(piece: &Piece) -> Tokens<'_> {
    Tokens::of(green::borrow(&piece.element))
}

pub(crate) fn is_clean_trivia(element: &Element) -> bool {
    element.as_node().is_some_and(|node| !green::is_operand(node) && !green::is_broken(node))
}
