//! Reads the `.opg` notation into declarations, without resolving names.

mod reader;
pub(crate) mod syntax;

use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use self::{
    reader::{Reader, starts_name},
    syntax::{
        Ahead, Alternative, Atom, Class, Condition, Declaration, Ending, Extent, Factor, Lexis,
        Member, Repeat, Term, Test, Word,
    },
};
use crate::rules::Associativity;

const MAX_BYTES: usize = 1 << 20;
pub(crate) const MAX_NESTING: usize = 32;
const KEYWORDS: [&str; 16] = [
    "token", "trivia", "mistake", "alias", "describe", "hint", "class", "read", "insert", "mode",
    "left", "right", "nonassoc", "nearest", "inline", "layout",
];

pub(crate) fn parse(text: &str) -> Result<Vec<Declaration>, Vec<Diagnostic>> {
    if text.len() > MAX_BYTES {
        let message = "a grammar may take at most 1 MiB";
        return Err(vec![Diagnostic::limit(message, TextRange::default())]);
    }
    let mut reader = Reader::new(text);
    let mut declarations = Vec::new();
    let mut errors = Vec::new();
    while !reader.rest.is_empty() {
        match reader.declaration().and_then(|read| reader.expect(";").map(|()| read)) {
            Ok(declaration) => declarations.push(declaration),
            Err(error) => {
                errors.push(error);
                reader.skip_declaration();
            }
        }
    }
    if errors.is_empty() { Ok(declarations) } else { Err(errors) }
}

impl Reader<'_> {
    fn declaration(&mut self) -> Result<Declaration, Diagnostic> {
        let first = self.name()?;
        if self.eat("=") {
            return Ok(Declaration::Rule {
                name: first,
                alternatives: self.separated("|", Self::alternative)?,
            });
        }
        Ok(match first.text.as_str() {
            "token" => Declaration::Token { name: self.name()?, lexis: self.lexis()? },
            "trivia" => Declaration::Trivia { name: self.name()?, lexis: self.lexis()? },
            "mistake" => Declaration::Mistake { lexis: self.lexis()?, advice: self.string()? },
            "alias" => Declaration::Alias { literal: self.string()?, spelling: self.string()? },
            "describe" => Declaration::Describe { name: self.name()?, description: self.string()? },
            "hint" => Declaration::Hint { name: self.name()?, advice: self.string()? },
            "class" => Declaration::Class {
                name: self.name()?,
                class: self.expect("=").and_then(|()| self.class())?,
            },
            "read" => self.reading()?,
            "insert" => self.insertion()?,
            "layout" => Declaration::Layout {
                breaks: self.class()?,
                indent: self.expect_keyword("from").and_then(|()| self.name())?,
                dedent: self.expect_keyword("to").and_then(|()| self.name())?,
            },
            "mode" => self.mode()?,
            "left" => {
                Declaration::Level { associativity: Associativity::Left, operators: self.class()? }
            }
            "right" => {
                Declaration::Level { associativity: Associativity::Right, operators: self.class()? }
            }
            "nonassoc" => Declaration::Level {
                associativity: Associativity::Neither,
                operators: self.class()?,
            },
            "nearest" => Declaration::Nearest { tokens: self.class()? },
            "inline" => Declaration::Inline {
                name: self.name()?,
                alternatives: self
                    .expect("=")
                    .and_then(|()| self.separated("|", |reader| reader.terms(0)))?,
            },
            other => return Err(self.expected("`=`").with_suggestion(other, KEYWORDS)),
        })
    }

    fn lexis(&mut self) -> Result<Lexis, Diagnostic> {
        let pattern = self.pattern()?;
        let closer = self.eat_keyword("to").then(|| self.string()).transpose()?;
        let ending = closer.map(|closer| Ending { closer, is_nested: self.eat_keyword("nested") });
        Ok(Lexis { pattern, ending, modes: self.modes()? })
    }

    /// An optional `in MODE | MODE`.
    fn modes(&mut self) -> Result<Vec<Word>, Diagnostic> {
        if self.eat_keyword("in") { self.separated("|", Self::name) } else { Ok(Vec::new()) }
    }

    fn insertion(&mut self) -> Result<Declaration, Diagnostic> {
        let name = self.name()?;
        let mut modes = self.modes()?;
        let after = self.class_after("after")?;
        let before = self.class_after("before")?;
        modes.extend(self.modes()?);
        Ok(Declaration::Insert { name, modes, after, before })
    }

    fn ahead(&mut self) -> Result<Ahead, Diagnostic> {
        let skips = self.eat("...");
        if skips {
            self.expect(",")?;
        }
        Ok(Ahead { skips, class: self.class()? })
    }

    fn reading(&mut self) -> Result<Declaration, Diagnostic> {
        let sources = self.class()?;
        self.expect_keyword("as")?;
        let target = self.atom()?;
        let mut conditions = Vec::new();
        while self.rest.starts_with(starts_name) {
            let is_negated = self.eat_keyword("not");
            let test = if self.eat_keyword("in") {
                Test::In(self.separated("|", Self::name)?)
            } else if self.eat_keyword("after") {
                Test::After(self.class()?)
            } else if self.eat_keyword("before") {
                Test::Before(self.separated(",", Self::ahead)?)
            } else {
                return Err(self.expected("`in`, `after`, `before` or `;`"));
            };
            conditions.push(Condition { test, is_negated });
        }
        Ok(Declaration::Read { sources, target, conditions })
    }

    fn mode(&mut self) -> Result<Declaration, Diagnostic> {
        let name = self.name()?;
        let extent = self.eat_keyword("from").then(|| self.extent()).transpose()?;
        let only = self.eat_keyword("only").then(|| self.class()).transpose()?;
        if extent.is_none() && only.is_none() {
            return Err(self.expected("`from` or `only`"));
        }
        Ok(Declaration::Mode { name, extent, only })
    }

    fn extent(&mut self) -> Result<Extent, Diagnostic> {
        let from = self.class()?;
        let to = self.eat_keyword("to").then(|| self.class()).transpose()?;
        let until = self.eat_keyword("until").then(|| self.class()).transpose()?;
        if to.is_none() && until.is_none() {
            return Err(self.expected("`to` or `until`"));
        }
        Ok(Extent { from, to, until })
    }

    fn class_after(&mut self, keyword: &str) -> Result<Class, Diagnostic> {
        self.expect_keyword(keyword)?;
        self.class()
    }

    fn class(&mut self) -> Result<Class, Diagnostic> {
        let start = self.offset;
        let members = self.separated("|", Self::member)?;
        Ok(Class { members, range: self.since(start) })
    }

    fn member(&mut self) -> Result<Member, Diagnostic> {
        if self.eat("^") || self.eat("$") {
            return Ok(Member::Edge);
        }
        let atom = self.atom()?;
        let end = match &atom {
            Atom::Name(name) if name.text == "first" && self.eat("(") => {
                Member::First(self.name()?)
            }
            Atom::Name(name) if name.text == "last" && self.eat("(") => Member::Last(self.name()?),
            _ => return Ok(Member::Atom(atom)),
        };
        self.expect(")").map(|()| end)
    }

    fn alternative(&mut self) -> Result<Alternative, Diagnostic> {
        let start = self.offset;
        let terms = self.terms(0)?;
        let range = self.since(start);
        let label = self.eat("->").then(|| self.name()).transpose()?;
        Ok(Alternative { terms, label, range })
    }

    fn terms(&mut self, depth: usize) -> Result<Vec<Term>, Diagnostic> {
        let mut terms = Vec::new();
        while self.rest.starts_with(|next: char| next == '"' || next == '(' || starts_name(next)) {
            terms.push(self.term(depth)?);
        }
        if terms.is_empty() {
            return Err(self
                .expected("a name or a \"literal\"")
                .with_help("to let a part be absent, write `part?`"));
        }
        if self.rest.starts_with('=') {
            return Err(self.expected("`;`").with_help("the rule before this one needs a `;`"));
        }
        Ok(terms)
    }

    fn term(&mut self, depth: usize) -> Result<Term, Diagnostic> {
        let start = self.offset;
        let (field, factor) = match self.factor(depth)? {
            Factor::Atom(Atom::Name(field)) if self.eat(":") => (Some(field), self.factor(depth)?),
            factor => (None, factor),
        };
        let suffixes =
            [("?", Repeat::Optional), ("*", Repeat::ZeroOrMore), ("+", Repeat::OneOrMore)];
        let repeat = suffixes
            .into_iter()
            .find(|(suffix, _)| self.eat(suffix))
            .map_or(Repeat::Once, |found| found.1);
        Ok(Term { field, factor, repeat, range: self.since(start) })
    }

    fn factor(&mut self, depth: usize) -> Result<Factor, Diagnostic> {
        let start = self.offset;
        if !self.eat("(") {
            return self.atom().map(Factor::Atom);
        }
        if depth == MAX_NESTING {
            return Err(Diagnostic::limit(
                format!("groups may nest at most {MAX_NESTING} deep"),
                self.since(start),
            ));
        }
        let alternatives = self.separated("|", |reader| reader.terms(depth + 1))?;
        self.expect(")").map(|()| Factor::Group(alternatives))
    }

    fn atom(&mut self) -> Result<Atom, Diagnostic> {
        if self.rest.starts_with('"') {
            self.string().map(Atom::Literal)
        } else {
            self.name().map(Atom::Name)
        }
    }
}
