//! What a grammar says about its tokens, with names resolved.

use fixedbitset::FixedBitSet;
use regex_syntax::hir::{Hir, Look};
use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use super::{
    layout::Layout,
    modes::{Effect, Mode, ModeSet},
};
use crate::{
    notation::syntax::{Ending, Word},
    rules::TokenKind,
};

pub(crate) struct Pattern<'a> {
    pub(crate) kind: TokenKind,
    pub(crate) regex: String,
    pub(crate) is_literal: bool,
    /// For a delimited token: its closer, and the kind of one that is never closed.
    pub(crate) ending: Option<(&'a Ending, TokenKind)>,
    /// Empty if it is not tied to any.
    pub(crate) modes: ModeSet,
    pub(crate) range: TextRange,
}

impl Pattern<'_> {
    pub(crate) fn literal(kind: TokenKind, word: &Word) -> Self {
        let regex = regex_syntax::escape(&word.text);
        Self {
            kind,
            regex,
            is_literal: true,
            ending: None,
            modes: ModeSet::default(),
            range: word.range,
        }
    }

    /// The lowest wins a tie.
    pub(super) fn rank(&self) -> impl Ord + use<> {
        (!self.is_literal, self.range.start())
    }

    pub(super) fn parse(&self) -> Result<Hir, Diagnostic> {
        let refuse = |cause: &str| Diagnostic::error(format!("this pattern {cause}"), self.range);
        let hir = regex_syntax::parse(&self.regex).map_err(|error| match error {
            regex_syntax::Error::Parse(error) => refuse(&format!("is malformed: {}", error.kind())),
            regex_syntax::Error::Translate(error) => {
                refuse(&format!("is malformed: {}", error.kind()))
            }
            _ => refuse("is malformed"),
        })?;
        if hir.properties().minimum_len() == Some(0) {
            return Err(refuse("matches the empty text"));
        }
        if !hir.properties().look_set().remove(Look::Start).is_empty() {
            return Err(refuse("uses an anchor or a word boundary")
                .with_help("the longest match wins, so none is needed; only `^`, the start of the text, is allowed"));
        }
        Ok(hir)
    }
}

/// An error for each of `patterns` that is not a usable regular expression.
pub(crate) fn malformed(patterns: &[Pattern<'_>]) -> Vec<Diagnostic> {
    patterns.iter().filter_map(|pattern| pattern.parse().err()).collect()
}

#[derive(Clone, Debug)]
pub(crate) enum Test {
    In(ModeSet),
    After(FixedBitSet),
    /// The next tokens as they are lexed, before any reading.
    Before(Vec<Ahead>),
}

/// One of the tokens that a `before` asks for.
#[derive(Clone, Debug)]
pub(crate) struct Ahead {
    /// Whether other tokens, and whole brackets, may stand before it.
    pub(crate) skips: bool,
    pub(crate) class: FixedBitSet,
}

/// `read … as target`
#[derive(Clone, Debug)]
pub(crate) struct Reading {
    pub(crate) target: TokenKind,
    /// Each test, and whether it must pass or fail.
    pub(crate) tests: Vec<(Test, bool)>,
}

/// `insert kind after …`
#[derive(Clone, Debug)]
pub(crate) struct Insertion {
    pub(crate) kind: TokenKind,
    /// Empty for any mode.
    pub(crate) modes: ModeSet,
    pub(crate) after: FixedBitSet,
}

/// The declarations that bear on one kind of token. Of several that apply, the first wins.
#[derive(Clone, Debug, Default)]
pub(crate) struct Conduct {
    pub(crate) readings: Vec<Reading>,
    /// What may be inserted before it.
    pub(crate) insertions: Vec<Insertion>,
    pub(crate) effect: Effect,
}

pub(crate) struct Spec<'a> {
    pub(crate) patterns: Vec<Pattern<'a>>,
    /// For each kind of token.
    pub(crate) conduct: Vec<Conduct>,
    /// For each mode, what its `only` lists.
    pub(crate) only: Vec<Option<FixedBitSet>>,
    pub(crate) layout: Option<Layout>,
}

impl Spec<'_> {
    pub(super) fn is_lexed_in(&self, pattern: &Pattern<'_>, mode: Mode) -> bool {
        pattern.modes.contains(mode)
            || (self.only[usize::from(mode.0)].as_ref())
                .map_or(pattern.modes.is_empty(), |only| only.contains(pattern.kind.index()))
    }
}
