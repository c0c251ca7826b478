//! Groups the characters that no pattern tells apart.
//!
//! An automaton over UTF-8 bytes needs a thousand states for "any Unicode letter", and building it
//! takes longer than verifying a small program. Over these groups it needs one.

use indexmap::IndexSet;
use regex_syntax::hir::{Class, ClassBytes, ClassBytesRange, Hir, HirKind, Repetition};
use rustc_hash::FxBuildHasher;

/// Inclusive ranges of code points, in order.
type Characters = Vec<(u32, u32)>;

#[derive(Debug)]
pub(crate) struct Alphabet {
    ascii: [u8; 128],
    /// The first code point of each stretch, and its group.
    stretches: Vec<(u32, u8)>,
    pub(crate) groups: usize,
}

impl Alphabet {
    /// `None` if there are more than 256 groups.
    pub(crate) fn new(patterns: &[Hir]) -> Option<Self> {
        let mut sets: IndexSet<Characters, FxBuildHasher> = IndexSet::default();
        for pattern in patterns {
            substitute(pattern, &mut |characters| {
                sets.insert(characters);
                Hir::empty()
            });
        }
        let mut starts: Vec<u32> =
            sets.iter().flatten().flat_map(|&(first, last)| [first, last + 1]).chain([0]).collect();
        starts.sort_unstable();
        starts.dedup();
        let mut memberships = vec![Vec::new(); starts.len()];
        for (number, set) in sets.iter().enumerate() {
            for &(first, last) in set {
                let stretches = starts.partition_point(|&start| start < first)
                    ..starts.partition_point(|&start| start <= last);
                for membership in &mut memberships[stretches] {
                    membership.push(number);
                }
            }
        }
        let mut groups: IndexSet<Vec<usize>, FxBuildHasher> = IndexSet::default();
        let stretch = |(start, membership)| {
            Some((start, u8::try_from(groups.insert_full(membership).0).ok()?))
        };
        let stretches = starts.into_iter().zip(memberships).map(stretch).collect::<Option<_>>()?;
        let mut alphabet = Self { ascii: [0; 128], stretches, groups: groups.len() };
        alphabet.ascii =
            std::array::from_fn(|code| alphabet.stretches[alphabet.stretch_of(code as u32)].1);
        Some(alphabet)
    }

    /// The group and the length of the character at `offset`.
    #[inline]
    pub(crate) fn read(&self, text: &str, offset: usize) -> Option<(u8, usize)> {
        if let Some(&group) = self.ascii.get(usize::from(*text.as_bytes().get(offset)?)) {
            return Some((group, 1));
        }
        let character = text[offset..].chars().next()?;
        Some((self.stretches[self.stretch_of(character.into())].1, character.len_utf8()))
    }

    /// `pattern` over bytes that are numbers of groups.
    pub(crate) fn translate(&self, pattern: &Hir) -> Hir {
        substitute(pattern, &mut |characters| {
            let mut is_member = [false; 256];
            for &(first, last) in &characters {
                let stretches = &self.stretches[self.stretch_of(first)..=self.stretch_of(last)];
                for &(_, group) in stretches {
                    is_member[usize::from(group)] = true;
                }
            }
            let groups = (0..=u8::MAX).filter(|&group| is_member[usize::from(group)]);
            Hir::class(Class::Bytes(ClassBytes::new(
                groups.map(|group| ClassBytesRange::new(group, group)),
            )))
        })
    }

    fn stretch_of(&self, code: u32) -> usize {
        self.stretches.partition_point(|&(start, _)| start <= code) - 1
    }
}

/// `pattern` with each place that reads one character replaced. The parser of patterns bounds the
/// recursion.
fn substitute(pattern: &Hir, replace: &mut dyn FnMut(Characters) -> Hir) -> Hir {
    match pattern.kind() {
        HirKind::Empty | HirKind::Look(_) => pattern.clone(),
        HirKind::Literal(literal) => Hir::concat(
            String::from_utf8_lossy(&literal.0)
                .chars()
                .map(|character| replace(vec![(character.into(), character.into())]))
                .collect(),
        ),
        HirKind::Class(Class::Unicode(class)) => {
            replace(class.iter().map(|range| (range.start().into(), range.end().into())).collect())
        }
        HirKind::Class(Class::Bytes(class)) => {
            replace(class.iter().map(|range| (range.start().into(), range.end().into())).collect())
        }
        HirKind::Repetition(repetition) => Hir::repetition(Repetition {
            sub: Box::new(substitute(&repetition.sub, replace)),
            ..*repetition
        }),
        HirKind::Capture(capture) => substitute(&capture.sub, replace),
        HirKind::Concat(parts) => {
            Hir::concat(parts.iter().map(|part| substitute(part, replace)).collect())
        }
        HirKind::Alternation(parts) => {
            Hir::alternation(parts.iter().map(|part| substitute(part, replace)).collect())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_characters_share_a_group_unless_some_pattern_tells_them_apart() {
        let patterns =
            [r"\p{L}+", "[0-9]", "if"].map(|pattern| regex_syntax::parse(pattern).unwrap());
        let alphabet = Alphabet::new(&patterns).unwrap();
        let group = |text| alphabet.read(text, 0).unwrap().0;
        // They are `i`, `f`, the other letters, the digits, and the rest.
        assert_eq!(alphabet.groups, 5);
        assert_eq!(
            [group("é"), group("語"), group("7"), group("€")],
            [group("a"), group("a"), group("0"), group(" ")]
        );
        assert_ne!(group("i"), group("a"));
        assert_eq!(alphabet.read("a語", 1).map(|(_, length)| length), Some(3));
    }
}
