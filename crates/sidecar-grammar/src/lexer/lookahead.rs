//! The `before` of a `read`: what the next tokens are, before any of them has been read.

use super::{
    Lexer,
    modes::Mode,
    spec::{Ahead, Test},
};
use crate::rules::TokenKind;

/// `...` gives up after this many bytes. Every edit is lexed again from as far back as any token
/// of the text looked ahead, so that distance must stay small.
const MAX_SKIPPED_BYTES: usize = 16 << 10;

/// A place in the text after the token that is being read.
pub(super) struct Lookahead<'a> {
    pub(super) lexer: &'a Lexer,
    pub(super) text: &'a str,
    pub(super) mode: Mode,
    /// The last token that was passed, as it was lexed.
    pub(super) previous: TokenKind,
    pub(super) offset: usize,
    pub(super) examined: usize,
    /// Brackets opened less brackets closed, since the token that is being read.
    pub(super) depth: i32,
}

struct Peeked {
    kind: TokenKind,
    /// The depth of brackets before it.
    depth: i32,
    /// Whether it is a line break.
    ends_line: bool,
    /// Whether a line break that is only trivia stands before it.
    starts_line: bool,
}

impl Lookahead<'_> {
    pub(super) fn matches(&mut self, elements: &[Ahead]) -> bool {
        elements.iter().all(|element| {
            if element.skips { self.skip_to(element) } else { element.has(self.next().kind) }
        })
    }

    /// Moves past the first token of `element`'s class that no skipped bracket encloses. The search
    /// ends at the closer of a bracket that it started in, or outside all brackets with the line.
    fn skip_to(&mut self, element: &Ahead) -> bool {
        let level = self.depth;
        while self.offset < MAX_SKIPPED_BYTES {
            let token = self.next();
            let is_outside = token.depth <= 0;
            if is_outside && token.starts_line {
                return false;
            }
            if token.depth == level && element.has(token.kind) {
                return true;
            }
            if token.kind == TokenKind::END || self.depth < level || is_outside && token.ends_line {
                return false;
            }
        }
        false
    }

    fn next(&mut self) -> Peeked {
        let depth = self.depth;
        let mut starts_line = false;
        while self.offset < self.text.len() {
            let rest = &self.text[self.offset..];
            let lexeme = self.lexer.longest_match(rest, false, self.mode);
            self.examined = self.examined.max(self.offset + lexeme.examined);
            self.offset += lexeme.length;
            let text = &rest[..lexeme.length];
            let ends_line = text.trim_start().is_empty() && text.contains(['\n', '\r']);
            if !self.is_seen(lexeme.kind) {
                starts_line |= ends_line;
                continue;
            }
            match text {
                "(" | "[" | "{" => self.depth += 1,
                ")" | "]" | "}" => self.depth -= 1,
                _ => {}
            }
            self.previous = lexeme.kind;
            return Peeked { kind: lexeme.kind, depth, ends_line, starts_line };
        }
        self.examined = self.examined.max(self.text.len() + 1);
        Peeked { kind: TokenKind::END, depth, ends_line: false, starts_line }
    }

    /// Trivia is seen if it would be read as a terminal here. A `read` that looks ahead itself is
    /// left out of that question, or else one test could set off a chain of others.
    fn is_seen(&self, kind: TokenKind) -> bool {
        if self.lexer.is_neighbour(kind) {
            return true;
        }
        let passes = |(test, wanted): &(Test, bool)| match test {
            Test::In(modes) => modes.contains(self.mode) == *wanted,
            Test::After(class) => class.contains(self.previous.index()) == *wanted,
            Test::Before(_) => false,
        };
        let mut readings = self.lexer.conduct[kind.index()].readings.iter();
        let reading = readings.find(|reading| reading.tests.iter().all(passes));
        reading.is_some_and(|reading| self.lexer.is_neighbour(reading.target))
    }
}

impl Ahead {
    fn has(&self, kind: TokenKind) -> bool {
        self.class.contains(kind.index())
    }
}
