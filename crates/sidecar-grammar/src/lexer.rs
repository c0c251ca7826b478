//! A longest-match lexer, built at run time, that reports how far it looked.

use indexmap::IndexSet;
use regex_automata::{
    Anchored, MatchKind,
    dfa::{Automaton, StartKind, dense},
    nfa::thompson,
    util::{primitives::StateID, start},
};
use regex_syntax::hir::Hir;
use rustc_hash::FxBuildHasher;
use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use crate::{alphabet::Alphabet, notation::Word, rules::TokenKind};

const MAX_AUTOMATON_BYTES: usize = 8 << 20;
const DEAD: u32 = u32::MAX;

pub(crate) struct Pattern {
    pub(crate) kind: TokenKind,
    pub(crate) regex: String,
    pub(crate) is_literal: bool,
    pub(crate) range: TextRange,
}

impl Pattern {
    pub(crate) fn literal(kind: TokenKind, word: &Word) -> Self {
        Self { kind, regex: regex_syntax::escape(&word.text), is_literal: true, range: word.range }
    }

    fn parse(&self) -> Result<Hir, Diagnostic> {
        let refuse = |cause: &str| Diagnostic::error(format!("this pattern {cause}"), self.range);
        let hir = regex_syntax::parse(&self.regex).map_err(|error| match error {
            regex_syntax::Error::Parse(error) => refuse(&format!("is malformed: {}", error.kind())),
            regex_syntax::Error::Translate(error) => refuse(&format!("is malformed: {}", error.kind())),
            _ => refuse("is malformed"),
        })?;
        if hir.properties().minimum_len() == Some(0) {
            return Err(refuse("matches the empty text"));
        }
        if !hir.properties().look_set().is_empty() {
            return Err(
                refuse("uses an anchor or a word boundary").with_help("the longest match wins, so none is needed")
            );
        }
        Ok(hir)
    }
}

/// The token at the start of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lexeme {
    /// `None` if no pattern matches.
    pub kind: Option<TokenKind>,
    /// In bytes; at least one character.
    pub length: usize,
    /// How many bytes decided it. The character that ended it, or the end of the text, counts as one.
    pub examined: usize,
}

/// A deterministic automaton for all of a grammar's tokens.
#[derive(Debug)]
pub struct Lexer {
    alphabet: Alphabet,
    /// Rows of `1 << shift` cells. A state is the offset of its row.
    transitions: Vec<u32>,
    shift: u32,
    accepts: Vec<Option<TokenKind>>,
}

impl Lexer {
    pub(crate) fn new(patterns: &[Pattern]) -> Result<Self, Diagnostic> {
        let parsed = patterns.iter().map(Pattern::parse).collect::<Result<Vec<_>, _>>()?;
        let too_varied = || {
            Diagnostic::limit("the token patterns tell apart more than 256 groups of characters", TextRange::default())
        };
        let alphabet = Alphabet::new(&parsed).ok_or_else(too_varied)?;
        let translated: Vec<Hir> = parsed.iter().map(|pattern| alphabet.translate(pattern)).collect();
        Self::compile(patterns, &translated, alphabet).ok_or_else(|| {
            Diagnostic::limit("the token patterns need an automaton of more than 8 MiB", TextRange::default())
                .with_help("avoid large counted repetitions, and classes that overlap what follows them")
        })
    }

    fn compile(patterns: &[Pattern], parsed: &[Hir], alphabet: Alphabet) -> Option<Self> {
        let limit = Some(MAX_AUTOMATON_BYTES);
        let nfa_config =
            thompson::Config::new().utf8(false).which_captures(thompson::WhichCaptures::None).nfa_size_limit(limit);
        let nfa = thompson::Compiler::new().configure(nfa_config).build_many_from_hir(parsed).ok()?;
        let dfa_config = dense::Config::new()
            .match_kind(MatchKind::All)
            .start_kind(StartKind::Anchored)
            .accelerate(false)
            .dfa_size_limit(limit)
            .determinize_size_limit(limit);
        let dfa = dense::Builder::new().configure(dfa_config).build_from_nfa(&nfa).ok()?;
        let start = dfa.start_state(&start::Config::new().anchored(Anchored::Yes)).ok()?;

        // regex-automata signals a match one byte late. Asking each state what it would match at
        // the end of the text removes the delay, and with it a byte of needless lookahead.
        let accepts = |state: StateID| {
            let end = dfa.next_eoi_state(state);
            let count = if dfa.is_match_state(end) { dfa.match_len(end) } else { 0 };
            (0..count).map(|index| dfa.match_pattern(end, index)).min().map(|id| patterns[id.as_usize()].kind)
        };
        let bytes: Vec<u8> = (0..=u8::MAX).take(alphabet.groups).collect();
        let is_spent = |state: StateID| {
            bytes.iter().all(|&byte| dfa.is_dead_state(dfa.next_state(state, byte))) && accepts(state).is_none()
        };

        let shift = bytes.len().next_power_of_two().trailing_zeros();
        let mut lexer = Self { alphabet, transitions: Vec::new(), shift, accepts: Vec::new() };
        let mut states: IndexSet<StateID, FxBuildHasher> = [start].into_iter().collect();
        let mut spent: IndexSet<StateID, FxBuildHasher> = IndexSet::default();
        while let Some(&state) = states.get_index(lexer.accepts.len()) {
            lexer.accepts.push(accepts(state));
            for &byte in &bytes {
                let next = dfa.next_state(state, byte);
                if spent.contains(&next) || (!states.contains(&next) && is_spent(next)) {
                    spent.insert(next);
                    lexer.transitions.push(DEAD);
                } else {
                    lexer.transitions.push((states.insert_full(next).0 as u32) << shift);
                }
            }
            lexer.transitions.resize(lexer.accepts.len() << shift, DEAD);
        }
        Some(lexer)
    }

    /// The longest token at the start of `text`, which must not be empty.
    ///
    /// If nothing matches, the lexeme is all that looked like the start of a token, so that an
    /// unclosed string is one error and not many.
    #[inline]
    pub fn scan(&self, text: &str) -> Lexeme {
        let (mut state, mut read, mut length, mut kind) = (0, 0, 0, None);
        while let Some((group, width)) = self.alphabet.read(text, read) {
            state = self.transitions[state as usize + usize::from(group)];
            if state == DEAD {
                break;
            }
            read += width;
            if let Some(accepted) = self.accepts[(state >> self.shift) as usize] {
                (length, kind) = (read, Some(accepted));
            }
        }
        if kind.is_none() {
            length = read.max(text.ceil_char_boundary(1));
        }
        Lexeme { kind, length, examined: (read + 1).max(length) }
    }
}
