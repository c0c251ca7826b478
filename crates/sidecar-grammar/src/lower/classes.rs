//! Resolves classes of tokens.

use fixedbitset::FixedBitSet;
use sidecar_diagnostic::{Diagnostic, wording::quoted};

use super::names::{Named, Names};
use crate::{
    edges::Edges,
    notation::syntax::{Atom, Class, Member, Word},
    rules::{Symbol, TokenKind, TokenRole},
};

pub(super) struct Classes<'a, 'n> {
    pub(super) names: &'n Names<'a>,
    /// The first and last tokens of each rule. `None` while the rules are not known yet.
    pub(super) ends: Option<&'n Edges>,
}

impl Classes<'_, '_> {
    pub(super) fn resolve(&self, class: &Class) -> Result<FixedBitSet, Diagnostic> {
        let mut tokens = FixedBitSet::with_capacity(self.names.rules.tokens.len());
        let mut pending: Vec<&Class> = vec![class];
        let mut entered: Vec<&str> = Vec::new();
        while let Some(class) = pending.pop() {
            for member in &class.members {
                match member {
                    Member::Edge => tokens.insert(TokenKind::END.index()),
                    Member::First(rule) => {
                        tokens.union_with(self.ends(rule)?.left.of(self.names.nonterminal(rule)?))
                    }
                    Member::Last(rule) => {
                        tokens.union_with(self.ends(rule)?.right.of(self.names.nonterminal(rule)?))
                    }
                    Member::Atom(Atom::Name(name))
                        if let Some(Named::Class(inner)) = self.names.get(name) =>
                    {
                        if !entered.contains(&name.text.as_str()) {
                            entered.push(&name.text);
                            pending.push(inner);
                        }
                    }
                    Member::Atom(atom) => {
                        tokens.extend(self.kinds(atom)?.into_iter().map(TokenKind::index))
                    }
                }
            }
        }
        Ok(tokens)
    }

    /// Several kinds of trivia may share a name.
    pub(super) fn kinds(&self, atom: &Atom) -> Result<Vec<TokenKind>, Diagnostic> {
        let name = match atom {
            Atom::Literal(literal) => return Ok(vec![self.names.known_literal(literal)?]),
            Atom::Name(name) => name,
        };
        let tokens = (0..).map(TokenKind).zip(&self.names.rules.tokens);
        let trivia: Vec<TokenKind> = tokens
            .filter(|(_, token)| token.role == TokenRole::Trivia && token.name == name.text)
            .map(|(kind, _)| kind)
            .collect();
        match self.names.get(name) {
            Some(Named::Symbol(Symbol::Terminal(kind))) => Ok(vec![kind]),
            Some(_) => {
                Err(Diagnostic::error(format!("{} is not a token", quoted(&name.text)), name.range)
                    .with_help(format!(
                        "for the tokens at a rule's ends, write `first({0})` or `last({0})`",
                        name.text
                    )))
            }
            None if trivia.is_empty() => Err(self.names.unknown(name)),
            None => Ok(trivia),
        }
    }

    fn ends(&self, rule: &Word) -> Result<&Edges, Diagnostic> {
        self.ends.ok_or_else(|| {
            Diagnostic::error("name the tokens that are read, one by one", rule.range)
        })
    }
}
