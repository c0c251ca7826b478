//! Variables, and sets of them that share structure.

use std::{
    hash::{BuildHasher, Hash, Hasher},
    sync::Arc,
};

use rustc_hash::FxBuildHasher;
use sidecar_attributes::{Evaluator, Production, Symbol};
use sidecar_model::{Location, canonical};
use smallvec::SmallVec;

/// A boolean of the program, or one that an analysis adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Var(u32);

/// Variables in a meaningful order. It never depends on their numbers, so neither does rounding.
pub(crate) type Vars = SmallVec<[Var; 8]>;

const FIRST_LOCATION_BIT: u32 = 48;
const FIRST_NAMED: u32 = 64;

impl Var {
    /// Holds the value of a condition. The others hold those of its parts.
    pub(crate) const RESULT: Self = Self(0);

    /// Keeps a place in a list, and stands for no variable.
    pub(crate) const NOWHERE: Self = Self(u32::MAX);

    /// The variable that a rule names.
    pub(crate) fn in_word<V, C>(node: &Production<'_, V, C>) -> Self {
        Self(node.symbol(&canonical(node.word(0))).0 + FIRST_NAMED)
    }

    pub(crate) fn named(evaluator: Evaluator<'_>, name: &str) -> Self {
        Self(evaluator.symbol(&canonical(name)).0 + FIRST_NAMED)
    }

    /// `None` for one that an analysis added.
    pub(crate) fn name(self, evaluator: Evaluator<'_>) -> Option<String> {
        self.symbol().map(|symbol| evaluator.name(symbol))
    }

    pub(crate) fn next_temporary(self) -> Self {
        Self(self.0 + 1)
    }

    pub(crate) fn symbol(self) -> Option<Symbol> {
        self.0.checked_sub(FIRST_NAMED).map(Symbol)
    }

    pub(crate) fn is_location(self) -> bool {
        (FIRST_LOCATION_BIT..FIRST_NAMED).contains(&self.0)
    }

    /// The variables that spell one of `count` locations in binary, lowest bit first.
    pub(crate) fn location_bits(count: usize) -> Vars {
        (0..count.next_power_of_two().trailing_zeros()).map(|bit| Self(FIRST_LOCATION_BIT + bit)).collect()
    }

    /// Its value when the automaton is at `location`. Only for a location bit.
    pub(crate) fn bit_of(self, location: Location) -> bool {
        location.0 >> (self.0 - FIRST_LOCATION_BIT) & 1 == 1
    }

    /// One bit of a Bloom filter.
    pub(crate) fn signature(self) -> u64 {
        1 << (self.0 % 64)
    }
}

/// A Patricia trie of bit masks.
///
/// Names are numbered as they appear, so neighbouring parts of a program have nearly disjoint
/// ranges, and joining their sets takes a logarithmic number of steps however large they are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum VarSet {
    /// The variables `64 * index + bit`. The empty set has both fields zero.
    Word {
        index: u32,
        bits: u64,
    },
    Fork(Arc<Fork>),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Fork {
    hash: u64,
    /// The word indices that it can hold: `1 << level` of them from `first`.
    first: u32,
    level: u32,
    halves: [VarSet; 2],
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Union,
    Intersection,
    Difference,
}

impl VarSet {
    pub(crate) const EMPTY: Self = Self::Word { index: 0, bits: 0 };

    pub(crate) fn single(var: Var) -> Self {
        Self::Word { index: var.0 / 64, bits: var.signature() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Word { bits: 0, .. })
    }

    pub(crate) fn contains(&self, var: Var) -> bool {
        match self {
            Self::Word { index, bits } => *index == var.0 / 64 && bits & var.signature() != 0,
            Self::Fork(fork) => fork.halves[fork.half_of(var.0 / 64)].contains(var),
        }
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        self.merge(other, Operation::Union)
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        self.merge(other, Operation::Intersection)
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        self.merge(other, Operation::Difference)
    }

    /// In the order of their numbers, which must not reach a result.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Var> {
        let mut pending = vec![self];
        let words = std::iter::from_fn(move || {
            loop {
                match pending.pop()? {
                    Self::Word { index, bits } => return Some((*index, *bits)),
                    Self::Fork(fork) => pending.extend(fork.halves.iter().rev()),
                }
            }
        });
        words.flat_map(|(index, bits)| {
            (0..64).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| Var(64 * index + bit))
        })
    }

    fn span(&self) -> (u32, u32) {
        match self {
            Self::Word { index, .. } => (*index, 0),
            Self::Fork(fork) => (fork.first, fork.level),
        }
    }

    fn merge(&self, other: &Self, operation: Operation) -> Self {
        let ((first, level), (other_first, other_level)) = (self.span(), other.span());
        let diverge_at = u32::BITS - (first ^ other_first).leading_zeros();
        let is_disjoint = self.is_empty() || other.is_empty() || diverge_at > level.max(other_level);
        match (self, other, operation) {
            (_, _, Operation::Intersection) if is_disjoint => Self::EMPTY,
            (_, _, Operation::Difference) if is_disjoint => self.clone(),
            _ if is_disjoint && first < other_first => Self::fork([self.clone(), other.clone()]),
            _ if is_disjoint => Self::fork([other.clone(), self.clone()]),
            (Self::Word { index, bits }, Self::Word { bits: others, .. }, _) => match operation {
                Operation::Union => Self::word(*index, bits | others),
                Operation::Intersection => Self::word(*index, bits & others),
                Operation::Difference => Self::word(*index, bits & !others),
            },
            (Self::Fork(left), Self::Fork(right), _) if Arc::ptr_eq(left, right) => {
                if operation == Operation::Difference { Self::EMPTY } else { self.clone() }
            }
            _ => {
                let top = level.max(other_level);
                Self::fork([0, 1].map(|half| self.half(top, half).merge(other.half(top, half), operation)))
            }
        }
    }

    /// What it has in one half of the span of `level` that holds it.
    fn half(&self, level: u32, half: usize) -> &Self {
        static NOTHING: VarSet = VarSet::EMPTY;
        match self {
            Self::Fork(fork) if fork.level == level => &fork.halves[half],
            _ if (self.span().0 >> (level - 1) & 1) as usize == half => self,
            _ => &NOTHING,
        }
    }

    fn word(index: u32, bits: u64) -> Self {
        if bits == 0 { Self::EMPTY } else { Self::Word { index, bits } }
    }

    fn fork(halves: [Self; 2]) -> Self {
        match halves {
            [empty, only] | [only, empty] if empty.is_empty() => only,
            _ => {
                let (low, high) = (halves[0].span().0, halves[1].span().0);
                let level = u32::BITS - (low ^ high).leading_zeros();
                Self::Fork(Arc::new(Fork {
                    hash: FxBuildHasher.hash_one(&halves),
                    first: low >> level << level,
                    level,
                    halves,
                }))
            }
        }
    }
}

impl Fork {
    fn half_of(&self, index: u32) -> usize {
        (index >> (self.level - 1) & 1) as usize
    }
}

impl Default for VarSet {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl Hash for VarSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Word { index, bits } => (index, bits).hash(state),
            Self::Fork(fork) => fork.hash.hash(state),
        }
    }
}

impl FromIterator<Var> for VarSet {
    fn from_iter<I: IntoIterator<Item = Var>>(vars: I) -> Self {
        vars.into_iter().fold(Self::EMPTY, |set, var| set.union(&Self::single(var)))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn operations_agree_with_ordered_sets_and_give_one_shape_for_each_set() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let range = 1 << random.u32(1..14);
            let [left, right]: [BTreeSet<Var>; 2] =
                [(); 2].map(|()| (0..random.usize(..12)).map(|_| Var(random.u32(..range))).collect());
            let trie = |set: &BTreeSet<Var>| set.iter().copied().collect::<VarSet>();
            assert_eq!(trie(&left).union(&trie(&right)), trie(&(&left | &right)));
            assert_eq!(trie(&left).intersection(&trie(&right)), trie(&(&left & &right)));
            assert_eq!(trie(&left).without(&trie(&right)), trie(&(&left - &right)));
            assert_eq!(trie(&left).iter().collect::<BTreeSet<_>>(), left);
            assert!(right.iter().all(|&var| trie(&left).contains(var) == left.contains(&var)));
        }
    }
}
