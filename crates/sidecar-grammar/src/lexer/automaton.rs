//! A longest-match automaton for a set of patterns, which reports how far it looked.

use indexmap::IndexSet;
use regex_automata::{
    Anchored, MatchKind,
    dfa::{Automaton as _, StartKind, dense},
    nfa::thompson,
    util::{primitives::StateID, start},
};
use regex_syntax::hir::{Hir, HirKind};
use rustc_hash::FxBuildHasher;

pub(super) use super::trie::PatternId;
use super::{
    alphabet::Alphabet,
    trie::{Trie, spelling},
};

const MAX_BYTES: usize = 8 << 20;
const DEAD: u32 = u32::MAX;
/// Set in a transition to a state that accepts, which saves a look-up for each character.
const ACCEPTS: u32 = 1 << 31;

/// What an automaton made of the start of a text.
pub(super) struct Scan {
    /// The longest match, and its length.
    pub(super) found: Option<(PatternId, usize)>,
    /// How many bytes it read before it was sure.
    pub(super) read: usize,
}

#[derive(Debug)]
pub(super) struct Automaton {
    /// Rows of `1 << shift` cells. A state is the offset of its row.
    transitions: Vec<u32>,
    shift: u32,
    accepts: Vec<Option<PatternId>>,
    /// The state to start from at offset 0, where `^` matches. Elsewhere it is the first.
    text_start: u32,
}

impl Automaton {
    /// `patterns` are over the groups of `alphabet`. `None` if the automaton is too large.
    pub(super) fn new(patterns: &[(PatternId, &Hir)], alphabet: &Alphabet) -> Option<Self> {
        // A lazy repetition means nothing under "longest match", so such a pattern runs on its own.
        let (lazy, greedy): (Vec<_>, Vec<(PatternId, &Hir)>) =
            patterns.iter().partition(|(_, pattern)| is_lazy(pattern));
        let (literals, greedy): (Vec<_>, Vec<_>) =
            greedy.into_iter().partition(|(_, pattern)| spelling(pattern).is_some());
        let parts = (lazy.iter().map(|&pattern| Part::new(&[pattern], MatchKind::LeftmostFirst)))
            .chain([Part::new(&greedy, MatchKind::All), Some(Part::Literals(Trie::new(&literals)))])
            .collect::<Option<Vec<Part>>>()?;
        let groups: Vec<u8> = (0..=u8::MAX).take(alphabet.groups).collect();
        let start =
            |behind| parts.iter().map(|part| part.start(behind)).collect::<Option<Vec<StateID>>>();
        let accepts = |state: &[StateID]| {
            parts.iter().zip(state).filter_map(|(part, &part_state)| part.accepts(part_state)).min()
        };
        let is_spent = |state: &[StateID]| {
            parts.iter().zip(state).all(|(part, &part_state)| part.is_spent(part_state, &groups))
        };

        let shift = groups.len().next_power_of_two().trailing_zeros();
        let mut states: IndexSet<Vec<StateID>, FxBuildHasher> =
            [start(Some(0))?].into_iter().collect();
        let mut spent: IndexSet<Vec<StateID>, FxBuildHasher> = IndexSet::default();
        let text_start = (states.insert_full(start(None)?).0 as u32) << shift;
        let mut automaton =
            Self { transitions: Vec::new(), shift, accepts: Vec::new(), text_start };
        let mut next = Vec::new();
        while let Some(state) = states.get_index(automaton.accepts.len()).cloned() {
            automaton.accepts.push(accepts(&state));
            for &group in &groups {
                next.clear();
                next.extend(
                    parts
                        .iter()
                        .zip(&state)
                        .map(|(part, &part_state)| part.next(part_state, group)),
                );
                let row = if spent.contains(&next) {
                    None
                } else if let Some(known) = states.get_index_of(&next) {
                    Some(known)
                } else if is_spent(&next) {
                    spent.insert(next.clone());
                    None
                } else {
                    Some(states.insert_full(next.clone()).0)
                };
                automaton.transitions.push(row.map_or(DEAD, |row| (row as u32) << shift));
            }
            automaton.transitions.resize(automaton.accepts.len() << shift, DEAD);
            if size_of_val(&automaton.transitions[..]) + states.len() * size_of_val(&next[..])
                > 2 * MAX_BYTES
            {
                return None;
            }
        }
        for target in automaton.transitions.iter_mut().filter(|target| **target != DEAD) {
            *target |= automaton.accepts[(*target >> shift) as usize].map_or(0, |_| ACCEPTS);
        }
        Some(automaton)
    }

    /// The patterns that win on some text.
    pub(super) fn winners(&self) -> impl Iterator<Item = PatternId> {
        self.accepts.iter().flatten().copied()
    }

    #[inline(always)]
    pub(super) fn scan(&self, alphabet: &Alphabet, text: &str, is_text_start: bool) -> Scan {
        let mut state = if is_text_start { self.text_start } else { 0 };
        let mut read = 0;
        let mut length = 0;
        let mut last = 0;
        while let Some((group, width)) = alphabet.read(text, read) {
            state = self.transitions[(state & !ACCEPTS) as usize + usize::from(group)];
            if state == DEAD {
                break;
            }
            read += width;
            if state & ACCEPTS != 0 {
                length = read;
                last = state;
            }
        }
        // No pattern matches the empty text, so the first state accepts none.
        Scan {
            found: self.accepts[((last & !ACCEPTS) >> self.shift) as usize]
                .map(|pattern| (pattern, length)),
            read,
        }
    }
}

/// Patterns that share one notion of a match.
enum Part {
    Patterns(Box<dense::DFA<Vec<u32>>>, Vec<PatternId>),
    Literals(Trie),
}

impl Part {
    fn new(patterns: &[(PatternId, &Hir)], match_kind: MatchKind) -> Option<Self> {
        let (ids, patterns): (Vec<PatternId>, Vec<&Hir>) = patterns.iter().copied().unzip();
        let limit = Some(MAX_BYTES);
        let nfa_config = thompson::Config::new()
            .utf8(false)
            .which_captures(thompson::WhichCaptures::None)
            .nfa_size_limit(limit);
        let nfa =
            thompson::Compiler::new().configure(nfa_config).build_many_from_hir(&patterns).ok()?;
        let dfa_config = dense::Config::new()
            .match_kind(match_kind)
            .start_kind(StartKind::Anchored)
            .accelerate(false)
            .dfa_size_limit(limit)
            .determinize_size_limit(limit);
        Some(Self::Patterns(
            dense::Builder::new().configure(dfa_config).build_from_nfa(&nfa).ok()?.into(),
            ids,
        ))
    }

    fn start(&self, behind: Option<u8>) -> Option<StateID> {
        match self {
            Self::Patterns(dfa, _) => dfa
                .start_state(&start::Config::new().anchored(Anchored::Yes).look_behind(behind))
                .ok(),
            Self::Literals(_) => Some(Trie::root()),
        }
    }

    fn next(&self, state: StateID, group: u8) -> StateID {
        match self {
            Self::Patterns(dfa, _) => dfa.next_state(state, group),
            Self::Literals(trie) => trie.next(state, group),
        }
    }

    /// regex-automata signals a match one byte late. Asking a state what it would match at the end
    /// of the text removes the delay, and with it a byte of needless lookahead.
    fn accepts(&self, state: StateID) -> Option<PatternId> {
        match self {
            Self::Patterns(dfa, ids) => {
                let end = dfa.next_eoi_state(state);
                let count = if dfa.is_match_state(end) { dfa.match_len(end) } else { 0 };
                (0..count).map(|index| ids[dfa.match_pattern(end, index)]).min()
            }
            Self::Literals(trie) => trie.accepts(state),
        }
    }

    fn is_spent(&self, state: StateID, groups: &[u8]) -> bool {
        match self {
            Self::Patterns(dfa, _) => {
                groups.iter().all(|&group| dfa.is_dead_state(dfa.next_state(state, group)))
                    && self.accepts(state).is_none()
            }
            Self::Literals(_) => state == Trie::DEAD,
        }
    }
}

fn is_lazy(pattern: &Hir) -> bool {
    matches!(pattern.kind(), HirKind::Repetition(repetition) if !repetition.greedy)
        || pattern.kind().subs().iter().any(is_lazy)
}
