//! What the parser reads: fresh tokens, and pieces of an earlier parse.

use std::{collections::VecDeque, hash::BuildHasher, ops::Range};

use rowan::{GreenNode, GreenToken, NodeOrToken, SyntaxKind};
use rustc_hash::FxBuildHasher;
use sidecar_grammar::tables::{Surroundings, Tables, TokenKind};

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
        let height = element
            .as_node()
            .map_or(0, |node| height_bound.min(green::most_levels(node.text_len())));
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
    pub(crate) around: Surroundings,
    recent: Vec<Option<GreenToken>>,
    /// The rest of a lexeme whose first inserted token was given, last first.
    pending: Vec<GreenToken>,
    pub(crate) lexed: usize,
    /// The most bytes past its own end that decided any token.
    pub(crate) lookahead: usize,
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(
        tables: &'a Tables,
        text: &'a str,
        range: Range<usize>,
        around: Surroundings,
    ) -> Self {
        let recent = vec![None; (range.len() / 16).next_power_of_two().min(1 << 12)];
        Self {
            tables,
            text,
            offset: range.start,
            stop: range.end,
            around,
            recent,
            pending: Vec::new(),
            lexed: 0,
            lookahead: 0,
        }
    }

    /// Whether the last token given was not an inserted one.
    pub(crate) fn is_between_lexemes(&self) -> bool {
        self.pending.is_empty()
    }

    /// Closes the innermost block that is still open at the end of the text.
    #[cold]
    fn final_dedent(&mut self) -> Option<GreenToken> {
        let lexer = &self.tables.lexer;
        let (dedent, count) = lexer.dedents_at_end(&self.around)?;
        if count == 0 || self.offset < self.text.len() {
            return None;
        }
        lexer.advance(&mut self.around, dedent, "");
        Some(self.token(dedent, ""))
    }

    #[inline(always)]
    fn token(&mut self, kind: TokenKind, text: &str) -> GreenToken {
        let kind = SyntaxKind(kind.0);
        // Most tokens are one byte long, and need neither a real hash nor a call to compare them.
        let hash = match *text.as_bytes() {
            [only] => usize::from(only) << 4,
            _ => FxBuildHasher.hash_one(text.as_bytes()) as usize,
        };
        let is_same = |cached: &str| match (cached.as_bytes(), text.as_bytes()) {
            ([byte], [only]) => byte == only,
            (cached, text) => cached == text,
        };
        let index = (hash ^ usize::from(kind.0)) & (self.recent.len() - 1);
        self.lexed += 1;
        match &mut self.recent[index] {
            Some(token) if token.kind() == kind && is_same(token.text()) => token.clone(),
            slot => slot.insert(GreenToken::new(kind, text)).clone(),
        }
    }
}

impl Iterator for Scanner<'_> {
    type Item = GreenToken;

    #[inline]
    fn next(&mut self) -> Option<GreenToken> {
        if !self.pending.is_empty() || self.offset >= self.stop {
            return self.pending.pop().or_else(|| self.final_dedent());
        }
        let lexer = &self.tables.lexer;
        let rest = &self.text[self.offset..];
        let lexeme = lexer.scan(rest, self.offset == 0, &self.around);
        lexer.pass(&mut self.around, &lexeme, rest);
        self.offset += lexeme.length;
        self.lookahead = self.lookahead.max(lexeme.examined - lexeme.length);
        let token = self.token(lexeme.kind, &rest[..lexeme.length]);
        let Some(inserted) = lexeme.inserted else { return Some(token) };
        self.pending.push(token);
        for _ in 0..lexeme.insertions {
            let token = self.token(inserted, "");
            self.pending.push(token);
        }
        self.pending.pop()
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
        Self {
            tables,
            pieces: pieces.into(),
            scanner: Scanner::new(tables, "", 0..0, Surroundings::default()),
            closing,
        }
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

    /// The pieces that have not been read.
    pub(crate) fn remainder(&self) -> impl Iterator<Item = ElementRef<'_>> {
        self.pieces.iter().map(|piece| green::borrow(&piece.element))
    }

    pub(crate) fn into_remainder(self) -> VecDeque<Piece> {
        self.pieces
    }

    pub(crate) fn unread(&mut self, token: GreenToken) {
        self.pieces.push_front(Piece::token(token));
    }

    /// Puts the children of `node` in its place.
    pub(crate) fn open(&mut self, node: &GreenNode, height: u32) {
        let inner =
            if green::is_hidden(self.tables, node) { height } else { height.saturating_sub(1) };
        for child in node.children().rev() {
            self.pieces.push_front(Piece::reused(child, inner));
        }
    }

    /// The next terminal among the pieces.
    pub(crate) fn peek_terminal(&self) -> Option<TokenKind> {
        let mut kinds = self
            .pieces
            .iter()
            .filter(|piece| !green::is_clean_trivia(green::borrow(&piece.element)))
            .flat_map(tokens)
            .map(green::token_kind);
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
