//! The names that a grammar declares, and the tokens and nonterminals that they stand for.

use fixedbitset::FixedBitSet;
use la_arena::Arena;
use rustc_hash::FxHashMap;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::TextRange;

use crate::{
    errors::Errors,
    lexer::spec::Pattern,
    notation::syntax::{Atom, Class, Declaration, Term, Word},
    rules::{Nonterminal, NonterminalId, Rules, Symbol, Token, TokenKind, TokenRole},
};

const MAX_TOKENS: usize = 500;
const MAX_RULES: usize = 1000;

#[derive(Clone, Copy)]
pub(super) enum Named<'a> {
    Symbol(Symbol),
    Class(&'a Class),
    Inline(&'a [Vec<Term>]),
}

pub(super) struct Names<'a> {
    pub(super) rules: Rules,
    pub(super) patterns: Vec<Pattern<'a>>,
    /// The invalid token that a `layout` makes of a line which lines up with no open block.
    pub(super) misaligned: Option<TokenKind>,
    declared: FxHashMap<&'a str, (Named<'a>, TextRange)>,
    literals: FxHashMap<&'a str, TokenKind>,
}

impl<'a> Names<'a> {
    pub(super) fn declare(
        declarations: &'a [Declaration],
        errors: &mut Errors,
    ) -> Result<Self, Vec<Diagnostic>> {
        let tokens = vec![Token::new("#", TokenRole::End)];
        let mut names = Self {
            rules: Rules {
                tokens,
                terminal_count: 0,
                nonterminals: Arena::new(),
                rules: Arena::new(),
            },
            patterns: Vec::new(),
            misaligned: None,
            declared: FxHashMap::default(),
            literals: FxHashMap::default(),
        };
        for declaration in declarations {
            errors.keep(names.declare_one(declaration));
            errors.stop_at_limit()?;
        }
        // A name that means two things would make nonsense of all that uses it.
        errors.stop_if_any()?;
        // Reading a token as a name that nothing else declares makes a new terminal.
        let is_trivia = |target: &Word| {
            declarations
                .iter()
                .any(|other| matches!(other, Declaration::Trivia { name, .. } if name.text == target.text))
        };
        for declaration in declarations {
            if let Declaration::Read { target: Atom::Name(target), .. } = declaration
                && names.get(target).is_none()
                && !is_trivia(target)
            {
                errors.keep(names.declare_token(target, TokenRole::Pattern));
                errors.stop_at_limit()?;
            }
        }
        if names.rules.nonterminals.is_empty() {
            return Err(vec![Diagnostic::error("the grammar has no rule", TextRange::default())]);
        }
        Ok(names)
    }

    fn declare_one(&mut self, declaration: &'a Declaration) -> Result<(), Diagnostic> {
        match declaration {
            // A later declaration adds to an earlier one, so a grammar can be extended by appending
            // to it.
            Declaration::Rule { name, .. }
                if matches!(self.get(name), Some(Named::Symbol(Symbol::Nonterminal(_)))) =>
            {
                Ok(())
            }
            Declaration::Insert { name, .. }
                if self.role_of(name) == Some(&TokenRole::Inserted) =>
            {
                Ok(())
            }
            Declaration::Rule { name, .. } => {
                let id = self.add_nonterminal(&name.text, name.range)?;
                self.bind(name, Named::Symbol(Symbol::Nonterminal(id)))
            }
            Declaration::Token { name, .. } => self.declare_token(name, TokenRole::Pattern),
            Declaration::Insert { name, .. } => self.declare_token(name, TokenRole::Inserted),
            Declaration::Layout { indent, dedent, .. } => {
                self.declare_token(indent, TokenRole::Pattern)?;
                self.declare_token(dedent, TokenRole::Inserted)
            }
            Declaration::Class { name, class } => self.bind(name, Named::Class(class)),
            Declaration::Inline { name, alternatives } => {
                self.bind(name, Named::Inline(alternatives))
            }
            _ => Ok(()),
        }
    }

    fn declare_token(&mut self, name: &'a Word, role: TokenRole) -> Result<(), Diagnostic> {
        let kind = self.add_token(&name.text, role, name.range)?;
        self.bind(name, Named::Symbol(Symbol::Terminal(kind)))
    }

    fn bind(&mut self, name: &'a Word, named: Named<'a>) -> Result<(), Diagnostic> {
        match self.declared.insert(&name.text, (named, name.range)) {
            None => Ok(()),
            Some((_, first)) => Err(Diagnostic::error(
                format!("{} is declared twice", quoted(&name.text)),
                name.range,
            )
            .with_related("first declared here", first)),
        }
    }

    fn role_of(&self, name: &Word) -> Option<&TokenRole> {
        let Named::Symbol(Symbol::Terminal(kind)) = self.get(name)? else { return None };
        Some(&self.rules.token(kind).role)
    }

    pub(super) fn get(&self, name: &Word) -> Option<Named<'a>> {
        self.declared.get(name.text.as_str()).map(|&(named, _)| named)
    }

    /// Where a rule is first declared.
    pub(super) fn place_of(&self, name: &str) -> Option<TextRange> {
        self.declared.get(name).map(|&(_, range)| range)
    }

    pub(super) fn unknown(&self, name: &Word) -> Diagnostic {
        Diagnostic::error(
            format!("{} is neither a token nor a rule", quoted(&name.text)),
            name.range,
        )
        .with_suggestion(&name.text, self.declared.keys().copied())
    }

    pub(super) fn named(&self, name: &Word) -> Result<Symbol, Diagnostic> {
        match self.get(name) {
            Some(Named::Symbol(symbol)) => Ok(symbol),
            _ => Err(self.unknown(name)),
        }
    }

    pub(super) fn nonterminal(&self, name: &Word) -> Result<NonterminalId, Diagnostic> {
        match self.named(name)? {
            Symbol::Nonterminal(id) => Ok(id),
            Symbol::Terminal(_) => {
                Err(Diagnostic::error(format!("{} is not a rule", quoted(&name.text)), name.range))
            }
        }
    }

    pub(super) fn known_literal(&self, literal: &Word) -> Result<TokenKind, Diagnostic> {
        let unused =
            || Diagnostic::error(format!("no rule uses {}", quoted(&literal.text)), literal.range);
        self.literals.get(literal.text.as_str()).copied().ok_or_else(unused)
    }

    /// A literal is declared by its first use.
    pub(super) fn symbol(&mut self, atom: &'a Atom) -> Result<Symbol, Diagnostic> {
        let word = match atom {
            Atom::Name(word) => return self.named(word),
            Atom::Literal(word) => word,
        };
        if let Some(&kind) = self.literals.get(word.text.as_str()) {
            return Ok(Symbol::Terminal(kind));
        }
        let kind = self.add_token(&word.text, TokenRole::Literal, word.range)?;
        self.literals.insert(&word.text, kind);
        self.patterns.push(Pattern::literal(kind, word));
        Ok(Symbol::Terminal(kind))
    }

    pub(super) fn add_token(
        &mut self,
        name: &str,
        role: TokenRole,
        range: TextRange,
    ) -> Result<TokenKind, Diagnostic> {
        let count = self.rules.tokens.len();
        if count > MAX_TOKENS {
            return Err(Diagnostic::limit(
                format!("a grammar may have at most {MAX_TOKENS} tokens"),
                range,
            ));
        }
        self.rules.tokens.push(Token::new(name, role));
        Ok(TokenKind(count as u16))
    }

    pub(super) fn add_nonterminal(
        &mut self,
        name: &str,
        range: TextRange,
    ) -> Result<NonterminalId, Diagnostic> {
        check_rule_count(self.rules.nonterminals.len(), range)?;
        let (name, description) = (name.to_owned(), name.to_owned());
        Ok(self.rules.nonterminals.alloc(Nonterminal {
            name,
            description,
            hint: None,
            renames: FixedBitSet::new(),
        }))
    }
}

pub(super) fn check_rule_count(count: usize, range: TextRange) -> Result<(), Diagnostic> {
    if count < MAX_RULES {
        return Ok(());
    }
    Err(Diagnostic::limit(format!("a grammar may have at most {MAX_RULES} rules"), range)
        .with_help("each `?` and `|` in an alternative multiplies its rules; move some into a rule of their own"))
}
