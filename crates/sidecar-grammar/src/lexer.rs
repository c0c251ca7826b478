//! The lexer: the longest match, and then what the token's surroundings make of it.
//!
//! All that it remembers is a [`Surroundings`], which can be rebuilt from the tokens before a
//! place. All that it looks ahead at is counted in [`Lexeme::examined`]. So it can restart
//! anywhere.

mod alphabet;
mod automaton;
mod delimiter;
pub(crate) mod layout;
mod lookahead;
pub(crate) mod modes;
pub(crate) mod spec;
mod trie;

use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use regex_syntax::hir::{Hir, Look};
use rustc_hash::FxBuildHasher;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::TextRange;

use self::{
    alphabet::Alphabet,
    automaton::{Automaton, PatternId},
    delimiter::Delimiter,
    layout::Layout,
    lookahead::Lookahead,
    modes::{Effect, Mode, Modes},
    spec::{Conduct, Spec, Test},
};
use crate::rules::{Rules, TokenKind, TokenRole};

/// The token at the start of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lexeme {
    /// [`Rules::unknown`] if no pattern matches.
    pub kind: TokenKind,
    /// A token without text that stands before it.
    pub inserted: Option<TokenKind>,
    /// How often it stands there. Only a dedent is ever repeated.
    pub insertions: usize,
    /// In bytes; at least one character.
    pub length: usize,
    /// How many bytes decided it. The character that ended it, or the end of the text, counts as
    /// one.
    pub examined: usize,
}

/// What the lexer knows of the text before a place.
#[derive(Clone, Debug)]
pub struct Surroundings {
    /// The last token that is neither trivia nor inserted.
    pub previous: TokenKind,
    /// The open modes.
    pub modes: Modes,
}

impl Default for Surroundings {
    fn default() -> Self {
        Self { previous: TokenKind::END, modes: Modes::default() }
    }
}

/// The automata of the modes that lex the same tokens.
#[derive(Debug)]
struct Vocabulary {
    /// The openers of delimited tokens. One that matches wins, however short it is.
    openers: Option<Automaton>,
    others: Automaton,
}

/// Recognises all of a grammar's tokens.
#[derive(Debug)]
pub struct Lexer {
    alphabet: Alphabet,
    vocabularies: Vec<Vocabulary>,
    vocabulary_of_mode: Vec<usize>,
    patterns: Vec<(TokenKind, Option<Delimiter>)>,
    conduct: Vec<Conduct>,
    /// Trivia and inserted tokens: nobody's neighbours.
    unseen: FixedBitSet,
    /// The kinds that open or close a mode.
    bracketing: FixedBitSet,
    /// For each kind, a number that it shares with those that no `after` tells from it.
    class_as_previous: Vec<usize>,
    layout: Option<Layout>,
    unknown: TokenKind,
    is_anchored: bool,
    has_modes: bool,
    inserts: bool,
    has_context: bool,
}

impl Lexer {
    /// Adds a warning for each pattern that can never match.
    pub(crate) fn new(
        mut spec: Spec<'_>,
        rules: &Rules,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Vec<Diagnostic>> {
        spec.patterns.sort_by_key(spec::Pattern::rank);
        let parsed = spec.patterns.iter().map(spec::Pattern::parse).collect::<Result<Vec<_>, _>>();
        let parsed = parsed.map_err(|_| spec::malformed(&spec.patterns))?;
        Self::with_parsed_patterns(spec, &parsed, rules, warnings).map_err(|error| vec![error])
    }

    fn with_parsed_patterns(
        spec: Spec<'_>,
        parsed: &[Hir],
        rules: &Rules,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let too_varied = || {
            Diagnostic::limit(
                "the token patterns tell apart more than 256 groups of characters",
                TextRange::default(),
            )
        };
        let alphabet = Alphabet::new(parsed).ok_or_else(too_varied)?;
        let (vocabularies, vocabulary_of_mode) = vocabularies(&spec, parsed, &alphabet)
            .ok_or_else(|| {
                Diagnostic::limit(
                    "the token patterns need an automaton of more than 8 MiB",
                    TextRange::default(),
                )
                .with_help(
                    "avoid large counted repetitions, and classes that overlap what follows them",
                )
            })?;
        warnings.extend(shadowed(&spec, &vocabularies, rules));
        let outcome = |(pattern, hir): (&spec::Pattern<'_>, &Hir)| {
            let delimiter =
                pattern.ending.map(|(ending, unclosed)| Delimiter::new(hir, ending, unclosed));
            Ok((pattern.kind, delimiter.transpose()?))
        };
        let is_unseen = |&kind: &usize| {
            matches!(rules.tokens[kind].role, TokenRole::Trivia | TokenRole::Inserted)
        };
        let has_effect = |&kind: &usize| spec.conduct[kind].effect != Effect::default();
        let bracketing: FixedBitSet = (0..rules.tokens.len()).filter(has_effect).collect();
        let has_modes = !bracketing.is_clear();
        let inserts = spec.layout.is_some()
            || spec.conduct.iter().any(|conduct| !conduct.insertions.is_empty());
        Ok(Self {
            alphabet,
            vocabularies,
            vocabulary_of_mode,
            patterns: spec
                .patterns
                .iter()
                .zip(parsed)
                .map(outcome)
                .collect::<Result<_, Diagnostic>>()?,
            unseen: (0..rules.tokens.len()).filter(is_unseen).collect(),
            bracketing,
            class_as_previous: classes_as_previous(&spec.conduct),
            unknown: rules.unknown(),
            is_anchored: parsed.iter().any(|hir| hir.properties().look_set().contains(Look::Start)),
            has_modes,
            inserts,
            has_context: has_modes
                || inserts
                || spec.conduct.iter().any(|conduct| !conduct.readings.is_empty()),
            conduct: spec.conduct,
            layout: spec.layout,
        })
    }

    /// The token at the start of `text`, which must not be empty.
    #[inline(always)]
    pub fn scan(&self, text: &str, is_text_start: bool, around: &Surroundings) -> Lexeme {
        let mode = around.modes.top();
        if !self.has_context {
            return self.longest_match(text, is_text_start, mode);
        }
        let mut lexeme = self.read(text, is_text_start, mode, around.previous);
        if let Some(layout) = &self.layout
            && layout.breaks.contains(lexeme.kind.index())
        {
            (lexeme.kind, lexeme.insertions) =
                layout.read(lexeme.kind, &text[..lexeme.length], &around.modes);
            if lexeme.insertions > 0 {
                lexeme.inserted = Some(layout.dedent);
                return lexeme;
            }
        }
        for insertion in &self.conduct[lexeme.kind.index()].insertions {
            let is_in_mode = insertion.modes.is_empty() || insertion.modes.contains(mode);
            if is_in_mode && insertion.after.contains(around.previous.index()) {
                return self.with_inserted(insertion.kind, lexeme, text, around);
            }
        }
        lexeme
    }

    /// The longest match, as the first `read` that applies takes it.
    #[inline(always)]
    fn read(&self, text: &str, is_text_start: bool, mode: Mode, previous: TokenKind) -> Lexeme {
        let mut lexeme = self.longest_match(text, is_text_start, mode);
        for reading in &self.conduct[lexeme.kind.index()].readings {
            let applies = reading.tests.iter().all(|(test, wanted)| {
                let passes = match test {
                    Test::In(modes) => modes.contains(mode),
                    Test::After(class) => class.contains(previous.index()),
                    Test::Before(ahead) => self.is_before(ahead, text, mode, previous, &mut lexeme),
                };
                passes == *wanted
            });
            if applies {
                lexeme.kind = reading.target;
                break;
            }
        }
        lexeme
    }

    /// An inserted token that changes the mode has the token after it read again, in the new mode.
    fn with_inserted(
        &self,
        kind: TokenKind,
        mut lexeme: Lexeme,
        text: &str,
        around: &Surroundings,
    ) -> Lexeme {
        let effect = self.effect(kind, "");
        if effect != Effect::default() {
            let mut modes = around.modes.clone();
            modes.apply(effect);
            let examined = lexeme.examined;
            lexeme = self.read(text, false, modes.top(), around.previous);
            lexeme.examined = lexeme.examined.max(examined);
        }
        Lexeme { inserted: Some(kind), insertions: 1, ..lexeme }
    }

    /// The dedent, and how many of it close the blocks that are open at the end of the text.
    pub fn dedents_at_end(&self, around: &Surroundings) -> Option<(TokenKind, usize)> {
        self.layout.as_ref().map(|layout| (layout.dedent, around.modes.columns().count()))
    }

    /// Moves `around` past `lexeme`, which starts `text`, and past what is inserted before it.
    #[inline]
    pub fn pass(&self, around: &mut Surroundings, lexeme: &Lexeme, text: &str) {
        if let Some(inserted) = lexeme.inserted {
            for _ in 0..lexeme.insertions {
                self.advance(around, inserted, "");
            }
        }
        self.advance(around, lexeme.kind, &text[..lexeme.length]);
    }

    /// Moves `around` past a token.
    #[inline]
    pub fn advance(&self, around: &mut Surroundings, kind: TokenKind, text: &str) {
        if self.has_context {
            if self.is_neighbour(kind) {
                around.previous = kind;
            }
            if self.changes_modes(kind) {
                around.modes.apply(self.effect(kind, text));
            }
        }
    }

    /// Whether a token of this kind opens or closes a mode.
    #[inline]
    pub fn changes_modes(&self, kind: TokenKind) -> bool {
        self.bracketing.contains(kind.index())
    }

    /// Whether a token of this kind becomes [`Surroundings::previous`].
    #[inline]
    pub fn is_neighbour(&self, kind: TokenKind) -> bool {
        !self.unseen.contains(kind.index())
    }

    /// What a token does to the modes.
    #[inline]
    pub fn effect(&self, kind: TokenKind, text: &str) -> Effect {
        let mut effect = self.conduct[kind.index()].effect;
        if self.layout.as_ref().is_some_and(|layout| layout.indent == kind) {
            effect.column = layout::column_after(text);
        }
        effect
    }

    /// Whether indentation makes tokens.
    pub fn has_layout(&self) -> bool {
        self.layout.is_some()
    }

    /// Whether any text is lexed the same after one token as after the other.
    pub fn are_alike_as_previous(&self, one: TokenKind, other: TokenKind) -> bool {
        self.class_as_previous[one.index()] == self.class_as_previous[other.index()]
    }

    /// Whether some pattern only matches at the start of the text.
    pub fn is_anchored(&self) -> bool {
        self.is_anchored
    }

    /// Whether some token opens or closes a mode.
    #[inline]
    pub fn has_modes(&self) -> bool {
        self.has_modes
    }

    /// Whether there are tokens without text.
    pub fn inserts(&self) -> bool {
        self.inserts
    }

    /// Whether [`Surroundings`] matter at all.
    pub fn has_context(&self) -> bool {
        self.has_context
    }

    /// If nothing matches, the lexeme is all that looked like the start of a token, so that an
    /// unclosed string is one error and not many.
    #[inline(always)]
    fn longest_match(&self, text: &str, is_text_start: bool, mode: Mode) -> Lexeme {
        let vocabulary = &self.vocabularies[self.vocabulary_of_mode[usize::from(mode.0)]];
        let mut read = 0;
        if let Some(openers) = &vocabulary.openers {
            let scan = openers.scan(&self.alphabet, text, is_text_start);
            if let Some((pattern, opened)) = scan.found {
                return self.delimited(text, pattern, opened, scan.read);
            }
            read = scan.read;
        }
        let scan = vocabulary.others.scan(&self.alphabet, text, is_text_start);
        let (kind, length) = match scan.found {
            Some((pattern, length)) => (self.patterns[pattern.0 as usize].0, length),
            None => (self.unknown, scan.read.max(text.ceil_char_boundary(1))),
        };
        Lexeme {
            kind,
            inserted: None,
            insertions: 0,
            length,
            examined: (read.max(scan.read) + 1).max(length),
        }
    }

    fn delimited(&self, text: &str, pattern: PatternId, opened: usize, read: usize) -> Lexeme {
        let (kind, delimiter) = &self.patterns[pattern.0 as usize];
        let (kind, length) = delimiter.as_ref().map_or((*kind, opened), |delimiter| {
            delimiter
                .length(text, opened)
                .map_or((delimiter.unclosed, text.len()), |length| (*kind, length))
        });
        // The search for a nested opener can look an opener's length past the closer.
        Lexeme {
            kind,
            inserted: None,
            insertions: 0,
            length,
            examined: read.max(length + opened) + 1,
        }
    }

    #[inline(never)]
    fn is_before(
        &self,
        elements: &[spec::Ahead],
        text: &str,
        mode: Mode,
        previous: TokenKind,
        lexeme: &mut Lexeme,
    ) -> bool {
        let mut ahead = Lookahead {
            lexer: self,
            text,
            mode,
            previous: if self.is_neighbour(lexeme.kind) { lexeme.kind } else { previous },
            offset: lexeme.length,
            examined: lexeme.examined,
            depth: i32::from(matches!(&text[..lexeme.length], "(" | "[" | "{")),
        };
        let matches = ahead.matches(elements);
        lexeme.examined = ahead.examined;
        matches
    }
}

fn vocabularies(
    spec: &Spec<'_>,
    parsed: &[Hir],
    alphabet: &Alphabet,
) -> Option<(Vec<Vocabulary>, Vec<usize>)> {
    let translated: Vec<Hir> = parsed.iter().map(|pattern| alphabet.translate(pattern)).collect();
    let mut distinct: IndexSet<Vec<usize>, FxBuildHasher> = IndexSet::default();
    let lexed_in = |mode| {
        (0..parsed.len()).filter(|&index| spec.is_lexed_in(&spec.patterns[index], mode)).collect()
    };
    let of_mode = (0..spec.only.len() as u8)
        .map(|mode| distinct.insert_full(lexed_in(Mode(mode))).0)
        .collect();
    let vocabulary = |indices: &Vec<usize>| {
        let (openers, others): (Vec<_>, Vec<_>) = (indices.iter())
            .map(|&index| (PatternId(index as u32), &translated[index]))
            .partition(|(id, _)| spec.patterns[id.0 as usize].ending.is_some());
        let openers =
            if openers.is_empty() { None } else { Some(Automaton::new(&openers, alphabet)?) };
        Some(Vocabulary { openers, others: Automaton::new(&others, alphabet)? })
    };
    Some((distinct.iter().map(vocabulary).collect::<Option<_>>()?, of_mode))
}

fn shadowed(spec: &Spec<'_>, vocabularies: &[Vocabulary], rules: &Rules) -> Vec<Diagnostic> {
    let automata = vocabularies
        .iter()
        .flat_map(|vocabulary| vocabulary.openers.iter().chain([&vocabulary.others]));
    let winners: FixedBitSet =
        automata.flat_map(Automaton::winners).map(|id| id.0 as usize).collect();
    let losers = spec.patterns.iter().enumerate().filter(|(index, _)| !winners.contains(*index));
    let warn = |(_, pattern): (usize, &spec::Pattern<'_>)| {
        let token = rules.token(pattern.kind);
        let name = if matches!(token.role, TokenRole::Invalid(_)) {
            "this mistake".into()
        } else {
            quoted(&token.name)
        };
        let help = if (0..spec.only.len() as u8).any(|mode| spec.is_lexed_in(pattern, Mode(mode))) {
            "a literal or an earlier pattern matches all that it does; declare it first, or write it as a \"literal\""
        } else {
            "no mode lexes it; add it to a mode's `only`"
        };
        Diagnostic::warning(format!("{name} can never match"), pattern.range).with_help(help)
    };
    losers.map(warn).collect()
}

fn classes_as_previous(conduct: &[Conduct]) -> Vec<usize> {
    let tests =
        conduct.iter().flat_map(|conduct| &conduct.readings).flat_map(|reading| &reading.tests);
    let sets: IndexSet<&FixedBitSet, FxBuildHasher> = tests
        .filter_map(|(test, _)| if let Test::After(class) = test { Some(class) } else { None })
        .chain(
            conduct
                .iter()
                .flat_map(|conduct| &conduct.insertions)
                .map(|insertion| &insertion.after),
        )
        .collect();
    let mut classes: IndexSet<Vec<bool>, FxBuildHasher> = IndexSet::default();
    (0..conduct.len())
        .map(|kind| classes.insert_full(sets.iter().map(|set| set.contains(kind)).collect()).0)
        .collect()
}
