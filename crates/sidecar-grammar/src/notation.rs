//! Reads the `.opg` notation into declarations, without resolving names.

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::{TextLen, TextRange, TextSize};

use crate::rules::ListStyle;

const MAX_BYTES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Word {
    pub(crate) text: String,
    pub(crate) range: TextRange,
}

#[derive(Clone, Debug)]
pub(crate) enum Atom {
    Name(Word),
    Literal(Word),
}

impl Atom {
    pub(crate) fn word(&self) -> &Word {
        let (Self::Name(word) | Self::Literal(word)) = self;
        word
    }
}

#[derive(Debug)]
pub(crate) enum Shape {
    Sequence(Vec<Atom>),
    List { item: Atom, separator: Atom, style: ListStyle },
}

#[derive(Debug)]
pub(crate) struct Alternative {
    pub(crate) shape: Shape,
    pub(crate) label: Option<Word>,
    pub(crate) range: TextRange,
}

#[derive(Debug)]
pub(crate) enum Declaration {
    Token { name: Word, pattern: Word },
    Trivia { name: Word, pattern: Word },
    Mistake { pattern: Word, advice: Word },
    Alias { literal: Word, spelling: Word },
    Describe { name: Word, description: Word },
    Hint { name: Word, advice: Word },
    Rule { name: Word, alternatives: Vec<Alternative> },
}

pub(crate) fn parse(text: &str) -> Result<Vec<Declaration>, Diagnostic> {
    if text.len() > MAX_BYTES {
        return Err(Diagnostic::limit("a grammar may take at most 1 MiB", TextRange::default()));
    }
    let mut reader = Reader { rest: text, offset: 0.into(), last_end: 0.into() };
    let mut declarations = Vec::new();
    reader.skip_blanks();
    while !reader.rest.is_empty() {
        declarations.push(reader.declaration()?);
        reader.expect(";")?;
    }
    Ok(declarations)
}

/// Always stands at the start of a word, or at the end of the text.
struct Reader<'a> {
    rest: &'a str,
    offset: TextSize,
    last_end: TextSize,
}

impl Reader<'_> {
    fn declaration(&mut self) -> Result<Declaration, Diagnostic> {
        let first = self.name()?;
        if self.eat("=") {
            let mut alternatives = vec![self.alternative()?];
            while self.eat("|") {
                alternatives.push(self.alternative()?);
            }
            return Ok(Declaration::Rule { name: first, alternatives });
        }
        Ok(match first.text.as_str() {
            "token" => Declaration::Token { name: self.name()?, pattern: self.pattern()? },
            "trivia" => Declaration::Trivia { name: self.name()?, pattern: self.pattern()? },
            "mistake" => Declaration::Mistake { pattern: self.pattern()?, advice: self.string()? },
            "alias" => Declaration::Alias { literal: self.string()?, spelling: self.string()? },
            "describe" => Declaration::Describe { name: self.name()?, description: self.string()? },
            "hint" => Declaration::Hint { name: self.name()?, advice: self.string()? },
            other => {
                let keywords = ["token", "trivia", "mistake", "alias", "describe", "hint"];
                return Err(self.expected("`=`").with_suggestion(other, keywords));
            }
        })
    }

    fn alternative(&mut self) -> Result<Alternative, Diagnostic> {
        let start = self.offset;
        let mut atoms = Vec::new();
        while self.rest.starts_with(|next: char| next == '"' || starts_name(next)) {
            atoms.push(self.atom()?);
        }
        let shape = if self.rest.starts_with('(') {
            self.list(&atoms)?
        } else if atoms.is_empty() {
            return Err(self
                .expected("a name or a \"literal\"")
                .with_help("a rule cannot be empty; write the rule that uses it twice, with and without this part"));
        } else {
            Shape::Sequence(atoms)
        };
        if self.rest.starts_with('=') {
            return Err(self.expected("`;`").with_help("the rule before this one needs a `;`"));
        }
        let range = TextRange::new(start, self.last_end);
        let label = if self.eat("->") { Some(self.name()?) } else { None };
        Ok(Alternative { shape, label, range })
    }

    fn list(&mut self, before: &[Atom]) -> Result<Shape, Diagnostic> {
        let start = self.offset;
        self.expect("(")?;
        let (first, second) = (self.atom()?, self.atom()?);
        self.expect(")")?;
        match before {
            [] if self.eat("+") => Ok(Shape::List { item: first, separator: second, style: ListStyle::Terminated }),
            [item] if item.word().text == second.word().text && self.eat("*") => {
                Ok(Shape::List { item: second, separator: first, style: ListStyle::Separated })
            }
            _ => Err(Diagnostic::error("this is not a list", TextRange::new(start, self.last_end))
                .with_help("a list is a whole alternative: `(item \";\")+` or `item (\",\" item)*`")),
        }
    }

    fn atom(&mut self) -> Result<Atom, Diagnostic> {
        if self.rest.starts_with('"') { self.string().map(Atom::Literal) } else { self.name().map(Atom::Name) }
    }

    fn name(&mut self) -> Result<Word, Diagnostic> {
        if !self.rest.starts_with(starts_name) {
            return Err(self.expected("a name"));
        }
        let mut length =
            self.rest.find(|next: char| !next.is_alphanumeric() && !"_-".contains(next)).unwrap_or(self.rest.len());
        if self.rest[..length].ends_with('-') && self.rest[length..].starts_with('>') {
            length -= 1;
        }
        let text = self.rest[..length].to_owned();
        Ok(Word { text, range: self.advance(length) })
    }

    fn string(&mut self) -> Result<Word, Diagnostic> {
        self.delimited('"', "a \"string\"", |escaped, text| match escaped {
            'n' => text.push('\n'),
            't' => text.push('\t'),
            other => text.push(other),
        })
    }

    fn pattern(&mut self) -> Result<Word, Diagnostic> {
        self.delimited('/', "a /pattern/", |escaped, text| text.extend(['\\', escaped]))
    }

    fn delimited(&mut self, delimiter: char, what: &str, unescape: fn(char, &mut String)) -> Result<Word, Diagnostic> {
        if !self.rest.starts_with(delimiter) {
            return Err(self.expected(what));
        }
        let mut text = String::new();
        let mut characters = self.rest.char_indices().skip(1);
        while let Some((index, character)) = characters.next() {
            match character {
                '\r' | '\n' => break,
                '\\' => characters.next().into_iter().for_each(|(_, escaped)| unescape(escaped, &mut text)),
                _ if character == delimiter => return Ok(Word { text, range: self.advance(index + 1) }),
                _ => text.push(character),
            }
        }
        let opening = TextRange::at(self.offset, 1.into());
        Err(Diagnostic::error(format!("this `{delimiter}` is not closed on its line"), opening))
    }

    fn eat(&mut self, punctuation: &str) -> bool {
        let found = self.rest.starts_with(punctuation);
        if found {
            self.advance(punctuation.len());
        }
        found
    }

    fn expect(&mut self, punctuation: &str) -> Result<(), Diagnostic> {
        if self.eat(punctuation) { Ok(()) } else { Err(self.expected(&quoted(punctuation))) }
    }

    fn expected(&self, what: &str) -> Diagnostic {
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
            self.rest = self.rest.trim_start_matches(|next: char| next.is_whitespace() || next == '\u{feff}');
            if !self.rest.starts_with('#') {
                break;
            }
            self.rest = self.rest.trim_start_matches(|next| next != '\r' && next != '\n');
        }
        self.offset += before - self.rest.text_len();
    }
}

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}
