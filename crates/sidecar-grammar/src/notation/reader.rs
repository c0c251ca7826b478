//! The words of the notation: names, strings, patterns and punctuation.

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::{TextLen, TextRange, TextSize};

use super::syntax::Word;

/// Always stands at the start of a word, or at the end of the text.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub(super) rest: &'a str,
    pub(super) offset: TextSize,
    last_end: TextSize,
}

impl<'a> Reader<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let mut reader = Self { rest: text, offset: 0.into(), last_end: 0.into() };
        reader.skip_blanks();
        reader
    }

    /// What has been read since `start`.
    pub(super) fn since(&self, start: TextSize) -> TextRange {
        TextRange::new(start, self.last_end.max(start))
    }

    /// Reads the name `keyword`, if it is next. The notation reserves no word.
    pub(super) fn eat_keyword(&mut self, keyword: &str) -> bool {
        let mut ahead = *self;
        let found =
            self.rest.starts_with(keyword) && ahead.name().is_ok_and(|name| name.text == keyword);
        if found {
            *self = ahead;
        }
        found
    }

    pub(super) fn expect_keyword(&mut self, keyword: &str) -> Result<(), Diagnostic> {
        if self.eat_keyword(keyword) { Ok(()) } else { Err(self.expected(&quoted(keyword))) }
    }

    /// One or more of `item`, with `separator` between them.
    pub(super) fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Result<T, Diagnostic>,
    ) -> Result<Vec<T>, Diagnostic> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub(super) fn name(&mut self) -> Result<Word, Diagnostic> {
        if !self.rest.starts_with(starts_name) {
            return Err(self.expected("a name"));
        }
        let mut length = self
            .rest
            .find(|next: char| !next.is_alphanumeric() && !"_-".contains(next))
            .unwrap_or(self.rest.len());
        if self.rest[..length].ends_with('-') && self.rest[length..].starts_with('>') {
            length -= 1;
        }
        let text = self.rest[..length].to_owned();
        Ok(Word { text, range: self.advance(length) })
    }

    pub(super) fn string(&mut self) -> Result<Word, Diagnostic> {
        self.delimited('"', "a \"string\"", |escaped, text| match escaped {
            'n' => text.push('\n'),
            't' => text.push('\t'),
            other => text.push(other),
        })
    }

    pub(super) fn pattern(&mut self) -> Result<Word, Diagnostic> {
        self.delimited('/', "a /pattern/", |escaped, text| text.extend(['\\', escaped]))
    }

    fn delimited(
        &mut self,
        delimiter: char,
        what: &str,
        unescape: fn(char, &mut String),
    ) -> Result<Word, Diagnostic> {
        if !self.rest.starts_with(delimiter) {
            return Err(self.expected(what));
        }
        let mut text = String::new();
        let mut characters = self.rest.char_indices().skip(1);
        while let Some((index, character)) = characters.next() {
            match character {
                '\r' | '\n' => break,
                '\\' => {
                    if let Some((_, escaped)) = characters.next() {
                        unescape(escaped, &mut text);
                    }
                }
                _ if character == delimiter => {
                    return Ok(Word { text, range: self.advance(index + 1) });
                }
                _ => text.push(character),
            }
        }
        let opening = TextRange::at(self.offset, 1.into());
        Err(Diagnostic::error(format!("this `{delimiter}` is not closed on its line"), opening))
    }

    pub(super) fn eat(&mut self, punctuation: &str) -> bool {
        let found = self.rest.starts_with(punctuation);
        if found {
            self.advance(punctuation.len());
        }
        found
    }

    pub(super) fn expect(&mut self, punctuation: &str) -> Result<(), Diagnostic> {
        if self.eat(punctuation) { Ok(()) } else { Err(self.expected(&quoted(punctuation))) }
    }

    pub(super) fn expected(&self, what: &str) -> Diagnostic {
        match self.rest.split_whitespace().next() {
            Some(word) => Diagnostic::error(
                format!("expected {what}, found {}", quoted(word)),
                TextRange::at(self.offset, word.text_len()),
            ),
            None => Diagnostic::error(
                format!("expected {what}, found the end of the file"),
                TextRange::empty(self.last_end),
            ),
        }
    }

    /// Moves past the next line that ends with `;`, where a declaration most likely starts.
    pub(super) fn skip_declaration(&mut self) {
        let mut length = 0;
        for line in self.rest.split_inclusive('\n') {
            length += line.len();
            if line.trim_end().ends_with(';') {
                break;
            }
        }
        self.advance(length);
    }

    fn advance(&mut self, length: usize) -> TextRange {
        let range = TextRange::at(self.offset, self.rest[..length].text_len());
        self.rest = &self.rest[length..];
        self.offset = range.end();
        self.last_end = range.end();
        self.skip_blanks();
        range
    }

    fn skip_blanks(&mut self) {
        let before = self.rest.text_len();
        loop {
            self.rest = self
                .rest
                .trim_start_matches(|next: char| next.is_whitespace() || next == '\u{feff}');
            if !self.rest.starts_with('#') {
                break;
            }
            self.rest = self.rest.trim_start_matches(|next| next != '\r' && next != '\n');
        }
        self.offset += before - self.rest.text_len();
    }
}

pub(super) fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}
