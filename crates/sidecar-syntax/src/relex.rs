//! Finds the tokens that an edit changes.

use rowan::{GreenNodeData, GreenToken, SyntaxKind};
use sidecar_grammar::tables::Tables;
use text_size::{TextRange, TextSize};

use crate::{
    green::Tokens,
    text::{Text, size},
};

/// Tokens of the old text, and those that replace them.
pub(crate) struct Damage {
    pub(crate) old: TextRange,
    pub(crate) tokens: Vec<GreenToken>,
    pub(crate) lexed: usize,
    pub(crate) lookahead: usize,
}

/// Lexes from the first token that can have looked at `replaced` until the tokens agree again.
pub(crate) fn relex(
    tables: &Tables,
    root: &GreenNodeData,
    lookahead: usize,
    replaced: TextRange,
    text: &Text,
) -> Damage {
    let first_seen = size(usize::from(replaced.start()).saturating_sub(lookahead));
    let (mut old_tokens, start) = Tokens::from_offset(root, first_seen);
    let mut damage = Damage { old: TextRange::empty(start), tokens: Vec::new(), lexed: 0, lookahead };
    let mut window = Window { text, start, loaded: String::new() };
    let mut offset = start;
    loop {
        // Both texts end alike, so a position is best compared by its distance from the end.
        let remaining = size(text.len()) - offset;
        if remaining <= root.text_len() - replaced.end() {
            let old_offset = root.text_len() - remaining;
            while damage.old.end() < old_offset
                && let Some(old) = old_tokens.next()
            {
                damage.old = damage.old.cover_offset(damage.old.end() + old.text_len());
            }
            if damage.old.end() == old_offset {
                return damage;
            }
        }
        let token = window.token_at(tables, offset, &mut damage.lookahead);
        damage.lexed += 1;
        offset += token.text_len();
        if damage.old.is_empty() && damage.tokens.is_empty() && offset <= replaced.start() {
            let old = old_tokens.next();
            if old == Some(&*token) {
                damage.old = TextRange::empty(offset);
                continue;
            }
            damage.old = TextRange::at(damage.old.start(), old.map_or(0.into(), |old| old.text_len()));
        }
        damage.tokens.push(token);
    }
}

/// As much of the rope as the lexer has needed so far, in one piece.
struct Window<'a> {
    text: &'a Text,
    start: TextSize,
    loaded: String,
}

impl Window<'_> {
    fn token_at(&mut self, tables: &Tables, offset: TextSize, lookahead: &mut usize) -> GreenToken {
        loop {
            let end = self.start + size(self.loaded.len());
            let rest = &self.loaded[usize::from(offset - self.start)..];
            if !rest.is_empty() {
                let lexeme = tables.lexer.scan(rest);
                if lexeme.examined <= rest.len() || usize::from(end) == self.text.len() {
                    *lookahead = (*lookahead).max(lexeme.examined - lexeme.length);
                    let kind = lexeme.kind.unwrap_or(tables.rules.unknown());
                    return GreenToken::new(SyntaxKind(kind.0), &rest[..lexeme.length]);
                }
            }
            let more = self.text.slice(TextRange::at(end, size(self.loaded.len().max(64))));
            self.loaded.push_str(&more);
        }
    }
}
