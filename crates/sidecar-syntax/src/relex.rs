//! Finds the tokens that an edit changes.

use rowan::{GreenNodeData, GreenToken, GreenTokenData, SyntaxKind};
use sidecar_grammar::tables::{Lexeme, Lexer, Surroundings};
use text_size::{TextRange, TextSize};

use crate::{
    green::{self, Tokens},
    surroundings,
    text::{Text, size},
};

/// Tokens of the old text, and those that replace them. An inserted token at either end of the
/// range is not part of it.
pub(crate) struct Damage {
    pub(crate) old: TextRange,
    pub(crate) tokens: Vec<GreenToken>,
    pub(crate) lexed: usize,
    pub(crate) lookahead: usize,
}

/// Lexes from the first token that can have looked at `replaced` until the tokens agree again.
///
/// `None` if the dedents at the end of the text change, since no range of the text holds those.
pub(crate) fn relex(
    lexer: &Lexer,
    root: &GreenNodeData,
    lookahead: usize,
    replaced: TextRange,
    text: &Text,
) -> Option<Damage> {
    let first_seen = size(usize::from(replaced.start()).saturating_sub(lookahead));
    let (mut rest, mut start) = Tokens::from_offset(root, first_seen);
    let keeps_first = lexer.inserts() && start > 0.into();
    if keeps_first {
        // Starting at a token that stays as it is, whatever was inserted before it stays too.
        (rest, start) = Tokens::from_offset(root, start - TextSize::new(1));
    }
    let mut old_around = surroundings::at(lexer, root, start);
    let mut window =
        Window { lexer, text, start, loaded: String::new(), around: old_around.clone(), lookahead };
    let mut old: Vec<&GreenTokenData> = Vec::new();
    let mut new: Vec<GreenToken> = Vec::new();
    let mut offset = start;
    let mut old_end = start;
    if keeps_first && let Some(first) = rest.next() {
        lexer.advance(&mut old_around, green::token_kind(first), first.text());
        window.around = old_around.clone();
        offset += first.text_len();
        old_end = offset;
        window.start = offset;
        old.push(first);
        new.push(first.to_owned());
    }
    let mut next_try = 0;
    loop {
        // Both texts end alike, so a position is best compared by its distance from the end.
        let remaining = size(text.len()) - offset;
        if remaining <= root.text_len() - replaced.end() {
            let old_offset = root.text_len() - remaining;
            while old_end < old_offset
                && let Some(token) = rest.next()
            {
                old_end += token.text_len();
                lexer.advance(&mut old_around, green::token_kind(token), token.text());
                old.push(token);
            }
            let moves_anchor =
                lexer.is_anchored() && (offset == 0.into()) != (old_offset == 0.into());
            if remaining == 0.into() {
                if lexer.dedents_at_end(&old_around) != lexer.dedents_at_end(&window.around) {
                    return None;
                }
                break;
            }
            if old_end == old_offset && usize::from(offset) >= next_try && !moves_anchor {
                match surroundings::first_disagreement(
                    lexer,
                    [&old_around, &window.around],
                    rest.remainder(),
                ) {
                    Some(distance) => next_try = usize::from(offset) + distance,
                    None => break,
                }
            }
        }
        let (lexeme, token) = window.token_at(offset);
        if let Some(kind) = lexeme.inserted {
            new.extend(std::iter::repeat_n(
                GreenToken::new(SyntaxKind(kind.0), ""),
                lexeme.insertions,
            ));
        }
        offset += token.text_len();
        new.push(token);
    }
    let lexed = new.len();
    let (old, tokens) = difference(lexer, start, &old, new);
    Some(Damage { old, tokens, lexed, lookahead: window.lookahead })
}

/// Drops what `old` and `new` have in common at both ends.
fn difference(
    lexer: &Lexer,
    start: TextSize,
    old: &[&GreenTokenData],
    mut new: Vec<GreenToken>,
) -> (TextRange, Vec<GreenToken>) {
    let is_same = |(old, new): &(&&GreenTokenData, &GreenToken)| **old == &***new;
    let mut prefix = old.iter().zip(&new).take_while(is_same).count();
    let mut suffix =
        old[prefix..].iter().rev().zip(new[prefix..].iter().rev()).take_while(is_same).count();
    // A range can only say which side of an inserted token it means if it has text at both its
    // ends.
    if lexer.inserts() && !old.is_empty() {
        let is_inserted = |index: usize| old[index].text().is_empty();
        if prefix + suffix == old.len() {
            if prefix > 0 { prefix -= 1 } else { suffix -= 1 }
        }
        while is_inserted(prefix) {
            prefix -= 1;
        }
        while is_inserted(old.len() - suffix - 1) {
            suffix -= 1;
        }
    }
    let length =
        |tokens: &[&GreenTokenData]| tokens.iter().map(|token| token.text_len()).sum::<TextSize>();
    new.truncate(new.len() - suffix);
    new.drain(..prefix);
    (TextRange::at(start + length(&old[..prefix]), length(&old[prefix..old.len() - suffix])), new)
}

/// As much of the rope as the lexer has needed so far, in one piece.
struct Window<'a> {
    lexer: &'a Lexer,
    text: &'a Text,
    start: TextSize,
    loaded: String,
    around: Surroundings,
    lookahead: usize,
}

impl Window<'_> {
    /// The lexeme at `offset`, and its token.
    fn token_at(&mut self, offset: TextSize) -> (Lexeme, GreenToken) {
        loop {
            let end = self.start + size(self.loaded.len());
            let rest = &self.loaded[usize::from(offset - self.start)..];
            if !rest.is_empty() {
                let lexeme = self.lexer.scan(rest, offset == 0.into(), &self.around);
                if lexeme.examined <= rest.len() || usize::from(end) == self.text.len() {
                    self.lookahead = self.lookahead.max(lexeme.examined - lexeme.length);
                    self.lexer.pass(&mut self.around, &lexeme, rest);
                    return (
                        lexeme,
                        GreenToken::new(SyntaxKind(lexeme.kind.0), &rest[..lexeme.length]),
                    );
                }
            }
            let more = self.text.slice(TextRange::at(end, size(self.loaded.len().max(64))));
            self.loaded.push_str(&more);
        }
    }
}
