//! The literals of a grammar. Determinizing them with the other patterns was half the time of
//! loading one.

use regex_automata::util::primitives::StateID;
use regex_syntax::hir::{Hir, HirKind};

/// A pattern's place among all of a grammar's. The lower one wins a tie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PatternId(pub(super) u32);

pub(super) struct Trie(Vec<Prefix>);

#[derive(Clone, Default)]
struct Prefix {
    longer: Vec<(u8, StateID)>,
    accepts: Option<PatternId>,
}

/// The groups of characters that `pattern` reads, if it is a literal.
pub(super) fn spelling(pattern: &Hir) -> Option<&[u8]> {
    if let HirKind::Literal(literal) = pattern.kind() { Some(&literal.0) } else { None }
}

impl Trie {
    pub(super) const DEAD: StateID = StateID::ZERO;

    pub(super) fn root() -> StateID {
        StateID::must(1)
    }

    pub(super) fn new(literals: &[(PatternId, &Hir)]) -> Self {
        let mut trie = Self(vec![Prefix::default(); 2]);
        for &(id, literal) in literals {
            let mut state = Self::root();
            for &group in spelling(literal).unwrap_or_default() {
                if trie.next(state, group) == Self::DEAD {
                    let fresh = StateID::must(trie.0.len());
                    trie.0[state].longer.push((group, fresh));
                    trie.0.push(Prefix::default());
                }
                state = trie.next(state, group);
            }
            trie.0[state].accepts = trie.0[state].accepts.into_iter().chain([id]).min();
        }
        trie
    }

    pub(super) fn next(&self, state: StateID, group: u8) -> StateID {
        self.0[state]
            .longer
            .iter()
            .find(|(next_group, _)| *next_group == group)
            .map_or(Self::DEAD, |(_, next)| *next)
    }

    pub(super) fn accepts(&self, state: StateID) -> Option<PatternId> {
        self.0[state].accepts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_accepts_only_its_own_literal_and_the_earlier_of_two() {
        let [long, short] = [Hir::literal(*b"endif"), Hir::literal(*b"end")];
        let trie =
            Trie::new(&[(PatternId(2), &short), (PatternId(0), &long), (PatternId(1), &short)]);
        let state =
            |text: &str| text.bytes().fold(Trie::root(), |state, group| trie.next(state, group));
        let accepted = ["en", "end", "endif"].map(|text| trie.accepts(state(text)));
        assert_eq!(accepted, [None, Some(PatternId(1)), Some(PatternId(0))]);
        assert_eq!(state("ends"), Trie::DEAD);
    }
}
