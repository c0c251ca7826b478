//! Words a syntax error.

use rowan::GreenToken;
use rustc_hash::FxHashSet;
use sidecar_diagnostic::{
    Diagnostic,
    wording::{quoted, series},
};
use sidecar_grammar::{
    Precedence,
    tables::{NonterminalId, TokenKind, TokenRole},
};
use text_size::{TextLen, TextRange};

use crate::{
    green,
    parser::Parser,
    probe,
    repair::{Missing, Repair, SETTLED_REACH, Scene},
};

/// With more choices than this, a message leaves the operators unnamed.
const MAX_EXPECTED: usize = 8;

impl Scene<'_, '_> {
    /// The error that `repairs`, all equally good, would mend.
    pub(crate) fn complaint(&self, repairs: &[Repair]) -> Diagnostic {
        let rules = &self.parser.tables.rules;
        let advice = match &rules.token(self.kind(0)).role {
            TokenRole::Invalid(advice) => advice.clone(),
            _ => None,
        };
        if let (Some(Repair { misspelling: Some((written, range)), inserted, .. }), None) =
            (repairs.first(), &advice)
        {
            let meant = self.describe(inserted[0]).concat();
            let written = quoted(written);
            return Diagnostic::error(format!("expected {meant}, found {written}"), *range)
                .with_help(format!("write {meant} instead of {written}"));
        }

        let certain = |repair: &Repair| {
            repair.discarded == 0 && repair.reach >= SETTLED_REACH && !repair.inserted.is_empty()
        };
        let wanted: Vec<Missing> = if repairs.iter().all(certain) {
            repairs.iter().map(|repair| repair.inserted[0]).collect()
        } else {
            Vec::new()
        };
        let mut expected = distinct(self.expected(&wanted));
        if expected.len() > MAX_EXPECTED {
            let operators = self.operators();
            let count = expected.len();
            expected.retain(|description| !operators.contains(description));
            if expected.len() < count {
                expected.push("an operator".to_owned());
            }
        }
        let found = self.describe_found(&expected);
        let message = if expected.is_empty() {
            format!("unexpected {found}")
        } else {
            format!("expected {}, found {found}", series(&expected, "or"))
        };

        let is_insertion = !wanted.is_empty() && repairs[0].skipped == 0;
        let inserted = if is_insertion { wanted.first() } else { None };
        let mut error = Diagnostic::error(message, self.place(inserted));
        error.help = advice.or_else(|| match wanted[..] {
            [Missing::Token(kind)]
                if is_insertion && rules.token(kind).role != TokenRole::Inserted =>
            {
                Some(format!("insert {}", rules.token(kind).description))
            }
            [Missing::Operand(_), ..] => {
                self.operands().iter().find_map(|&operand| rules.nonterminal(operand).hint.clone())
            }
            _ => None,
        });
        match wanted[..] {
            [Missing::Token(kind)] => self.with_opener(error, kind),
            _ => error,
        }
    }

    /// The offending token's text. If that looks like what is `expected`, a `read` has made it
    /// another token, and only its name tells them apart.
    fn describe_found(&self, expected: &[String]) -> String {
        let rules = &self.parser.tables.rules;
        let Some((token, _)) = self.found() else {
            return rules.token(TokenKind::END).description.clone();
        };
        let kind = rules.token(green::token_kind(token));
        let text = quoted(token.text());
        if token.text().trim().is_empty() && token.text().contains('\n') {
            // A line break that stands for something else, such as an indent, is described as that.
            let is_described = kind.role == TokenRole::Pattern && kind.description != kind.name;
            return if is_described {
                kind.description.clone()
            } else {
                "the end of the line".into()
            };
        }
        if !expected.contains(&text) {
            text
        } else if kind.name == token.text() {
            format!("a plain {text}, which no `read` has renamed")
        } else {
            format!("a {text} that is read as {} here", quoted(&kind.name))
        }
    }

    /// The offending token, or the one that it was inserted before.
    fn found(&self) -> Option<&(GreenToken, TextRange)> {
        self.upcoming.iter().find(|(_, range)| !range.is_empty())
    }

    /// Missing punctuation belongs after what came before; anything else, at what was found.
    fn place(&self, inserted: Option<&Missing>) -> TextRange {
        let is_punctuation = |missing: &Missing| match *missing {
            Missing::Token(kind) => {
                !self.parser.tables.rules.token(kind).name.contains(char::is_alphanumeric)
            }
            Missing::Operand(_) => false,
        };
        match self.found() {
            Some((token, range)) if !inserted.is_some_and(is_punctuation) => {
                let first_line = token.text().split(['\r', '\n']).next().unwrap_or_default();
                TextRange::at(range.start(), first_line.text_len())
            }
            _ => TextRange::empty(self.parser.last_token_end),
        }
    }

    fn with_opener(&self, error: Diagnostic, closer: TokenKind) -> Diagnostic {
        let tables = self.parser.tables;
        let relation = |last: TokenKind| tables.matrix.get(last, closer);
        match self
            .parser
            .frames
            .iter()
            .rev()
            .find(|frame| relation(frame.last) != Some(Precedence::Takes))
        {
            Some(frame)
                if relation(frame.last) == Some(Precedence::Equal)
                    && frame.last != closer
                    && !frame.opener.1.is_empty() =>
            {
                let opener = tables.rules.token(frame.opener.0);
                if opener.role == TokenRole::Literal {
                    error.with_related(format!("for this {}", opener.description), frame.opener.1)
                } else {
                    error
                }
            }
            _ => error,
        }
    }

    /// What the repairs ask for or, if they do not agree to insert, all that could stand here.
    fn expected(&self, wanted: &[Missing]) -> Vec<String> {
        let parser = self.parser;
        // A token that only starts an expected phrase is already covered by that phrase's name.
        let starts_operand = |kind: TokenKind| {
            !self.operands().is_empty()
                && parser.tables.matrix.get(parser.top().last, kind) == Some(Precedence::Yields)
        };
        let names_operand = |missing: &Missing| matches!(missing, Missing::Operand(_));
        let (mut descriptions, tokens): (Vec<String>, Vec<Missing>) = if wanted.is_empty() {
            let accepted = parser.tables.rules.terminals().filter(|&kind| parser.accepts(kind));
            (self.operand_descriptions(), accepted.map(Missing::Token).collect())
        } else if wanted.iter().any(names_operand) {
            (self.operand_descriptions(), wanted.to_vec())
        } else {
            return wanted.iter().flat_map(|&missing| self.describe(missing)).collect();
        };
        let others = tokens
            .into_iter()
            .filter(|missing| matches!(*missing, Missing::Token(kind) if !starts_operand(kind)));
        descriptions.extend(others.flat_map(|missing| self.describe(missing)));
        descriptions
    }

    /// The tokens that would take what has just been read as an operand, and can do so again and
    /// again.
    fn operators(&self) -> Vec<String> {
        let Parser { tables, frames, operand, .. } = self.parser;
        let is_operator = |&kind: &TokenKind| {
            tables.matrix.get(kind, kind).is_some()
                && probe::opens_phrase(tables, frames, operand.map(|operand| operand.kind), kind)
        };
        tables
            .rules
            .terminals()
            .filter(is_operator)
            .flat_map(|kind| self.describe(Missing::Token(kind)))
            .collect()
    }

    fn describe(&self, missing: Missing) -> Vec<String> {
        match missing {
            Missing::Token(kind) => {
                let token = self.parser.tables.rules.token(kind);
                // Nobody can type an inserted token, so it is only named if the grammar describes
                // it.
                let is_obscure =
                    token.role == TokenRole::Inserted && token.description == token.name;
                if is_obscure { Vec::new() } else { vec![token.description.clone()] }
            }
            Missing::Operand(_) => self.operand_descriptions(),
        }
    }

    fn operand_descriptions(&self) -> Vec<String> {
        self.operands()
            .iter()
            .map(|&operand| self.parser.tables.rules.nonterminal(operand).description.clone())
            .collect()
    }

    fn operands(&self) -> &[NonterminalId] {
        self.parser.tables.handles.operands(self.parser.top().state)
    }
}

fn distinct(mut descriptions: Vec<String>) -> Vec<String> {
    let mut seen = FxHashSet::default();
    descriptions.retain(|description| seen.insert(description.clone()));
    descriptions
}
