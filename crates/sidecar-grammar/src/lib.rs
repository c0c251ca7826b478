//! Operator-precedence grammars as data.
//!
//! [`Grammar::load`] reads a `.opg` file, computes its precedence matrix, and builds the automata
//! that a parser needs. This crate knows no language and no tree.
//!
//! ```
//! use sidecar_grammar::{Grammar, Precedence};
//!
//! let grammar = Grammar::load(r#"
//!     token n /[0-9]+/;
//!     sum = product ("+" product)*;
//!     product = product "*" n | n;
//! "#)?;
//! assert_eq!(grammar.precedence("+", "*"), Some(Precedence::Yields));
//! # Ok::<(), sidecar_diagnostic::LoadError>(())
//! ```

mod conflict;
mod edges;
mod errors;
mod handles;
mod lexer;
mod lower;
mod notation;
mod precedence;
mod rules;

use std::{fmt, sync::Arc};

use sidecar_diagnostic::{Diagnostic, LoadError};

pub use crate::precedence::Precedence;
use crate::{
    edges::{Edges, Reach},
    lower::Lowered,
    tables::Tables,
};

/// What a parser needs from a grammar. Only `sidecar-syntax` has a use for it.
pub mod tables {
    pub use crate::{
        handles::{Handles, NodeKind, NodeRole, State},
        lexer::{
            Lexeme, Lexer, Surroundings,
            modes::{Effect, Mode, Modes},
        },
        precedence::Matrix,
        rules::{
            Body, List, ListStyle, Nonterminal, NonterminalId, Place, Rule, RuleId, Rules, Symbol,
            Token, TokenKind, TokenRole,
        },
    };

    /// Everything computed from a `.opg` file.
    #[derive(Debug)]
    #[non_exhaustive]
    pub struct Tables {
        /// Tokens, nonterminals and rules.
        pub rules: Rules,
        /// Precedence relations between terminals.
        pub matrix: Matrix,
        /// Recognises right-hand sides.
        pub handles: Handles,
        /// Recognises tokens.
        pub lexer: Lexer,
        pub(crate) warnings: Vec<sidecar_diagnostic::Diagnostic>,
    }

    impl Tables {
        /// The tables of `grammar`.
        #[inline]
        pub fn of(grammar: &crate::Grammar) -> &Self {
            &grammar.0
        }
    }
}

/// A conflict-free operator-precedence grammar. Cloning is cheap, and only clones are equal.
#[derive(Clone)]
pub struct Grammar(Arc<Tables>);

impl Grammar {
    /// Reads the text of a `.opg` file.
    ///
    /// # Errors
    ///
    /// If the text is malformed, has precedence conflicts, or is past a size limit.
    pub fn load(text: &str) -> Result<Self, LoadError> {
        let declarations = notation::parse(text).map_err(errors::in_order)?;
        let Lowered { rules, binding, tokens, mut warnings } =
            lower::lower(&declarations).map_err(errors::in_order)?;
        let edges = Edges::new(&rules, Reach::Spine);
        let matrix = tables::Matrix::new(&rules, &edges, &binding).map_err(|conflicts| {
            let mut all = conflict::report(&rules, &conflicts);
            all.extend(lexer::spec::malformed(&tokens.patterns));
            errors::as_found(all)
        })?;
        let handles = tables::Handles::new(&rules, &matrix, &edges)?;
        let lexer = tables::Lexer::new(tokens, &rules, &mut warnings).map_err(errors::in_order)?;
        Ok(Self(Arc::new(Tables { rules, matrix, handles, lexer, warnings })))
    }

    /// What loads but is probably a mistake, such as a token that can never match.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.warnings
    }

    /// The terminals: a literal's text or a token's name, in order of first appearance.
    pub fn terminals(&self) -> impl Iterator<Item = &str> {
        let rules = &self.0.rules;
        rules.terminals().skip(1).map(|kind| rules.token(kind).name.as_str())
    }

    /// The literals that are words, in order of first appearance.
    pub fn keywords(&self) -> impl Iterator<Item = &str> {
        let literals = self.0.rules.terminals().skip(1).map(|kind| self.0.rules.token(kind));
        let names = literals.filter(|token| {
            token.role == tables::TokenRole::Literal && token.spelling.as_ref() == Some(&token.name)
        });
        names.map(|token| token.name.as_str()).filter(|name| name.starts_with(char::is_alphabetic))
    }

    /// The relation between two of [`Self::terminals`], or `None` if they never meet.
    pub fn precedence(&self, left: &str, right: &str) -> Option<Precedence> {
        let rules = &self.0.rules;
        let find =
            |name: &str| rules.terminals().skip(1).find(|&kind| rules.token(kind).name == name);
        self.0.matrix.get(find(left)?, find(right)?)
    }

    /// How many rules it has, once optional parts and groups are written out.
    pub fn rule_count(&self) -> usize {
        self.0.rules.iter().count()
    }

    /// The precedence matrix as a text table. Rows are left terminals.
    pub fn matrix(&self) -> String {
        self.0.matrix.table(&self.0.rules)
    }
}

impl PartialEq for Grammar {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Grammar {}

impl fmt::Debug for Grammar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rules = &self.0.rules;
        f.debug_tuple("Grammar").field(&rules.nonterminal(rules.start()).name).finish()
    }
}
