//! Sets of variables that share structure.

use std::{
    hash::{BuildHasher, Hash, Hasher},
    sync::Arc,
};

use rustc_hash::FxBuildHasher;

use super::var::VarId;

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

    pub(crate) fn single(var: VarId) -> Self {
        Self::Word { index: var.0 / 64, bits: var.signature() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Word { bits: 0, .. })
    }

    pub(crate) fn contains(&self, var: VarId) -> bool {
        match self {
            Self::Word { index, bits } => *index == var.0 / 64 && bits & var.signature() != 0,
            Self::Fork(fork) => fork.halves[fork.half_of(var.0 / 64)].contains(var),
        }
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        if other.is_empty() { self.clone() } else { self.merge(other, Operation::Union) }
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        self.merge(other, Operation::Intersection)
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        self.merge(other, Operation::Difference)
    }

    pub(crate) fn with(&self, var: VarId) -> Self {
        self.union(&Self::single(var))
    }

    /// Whether it has no more than `count` members.
    pub(crate) fn has_at_most(&self, count: usize) -> bool {
        self.iter().nth(count).is_none()
    }

    /// In the order of their numbers, which follows the history of edits.
    pub(crate) fn iter(&self) -> impl Iterator<Item = VarId> {
        let mut pending: smallvec::SmallVec<[&Self; 8]> = smallvec::smallvec![self];
        let words = std::iter::from_fn(move || {
            loop {
                match pending.pop()? {
                    Self::Word { index, bits } => return Some((*index, *bits)),
                    Self::Fork(fork) => pending.extend(fork.halves.iter().rev()),
                }
            }
        });
        words.flat_map(|(index, bits)| {
            let rests = std::iter::successors(Some(bits), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| VarId(64 * index + rest.trailing_zeros()))
        })
    }

    /// The word indices that it can hold: the first, and the binary logarithm of their number.
    fn span(&self) -> (u32, u32) {
        match self {
            Self::Word { index, .. } => (*index, 0),
            Self::Fork(fork) => (fork.first, fork.level),
        }
    }

    /// Tries whose spans do not overlap are combined without looking inside them, and so are two
    /// that are the same allocation. Otherwise both are split at the middle of the larger span.
    fn merge(&self, other: &Self, operation: Operation) -> Self {
        let (first, level) = self.span();
        let (other_first, other_level) = other.span();
        let common_level = u32::BITS - (first ^ other_first).leading_zeros();
        let is_disjoint =
            self.is_empty() || other.is_empty() || common_level > level.max(other_level);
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
                Self::fork(
                    [0, 1].map(|half| self.half(top, half).merge(other.half(top, half), operation)),
                )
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
                let low = halves[0].span().0;
                let high = halves[1].span().0;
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

impl FromIterator<VarId> for VarSet {
    fn from_iter<I: IntoIterator<Item = VarId>>(vars: I) -> Self {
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
            let [left, right]: [BTreeSet<VarId>; 2] = [(); 2]
                .map(|()| (0..random.usize(..12)).map(|_| VarId(random.u32(..range))).collect());
            let trie = |set: &BTreeSet<VarId>| set.iter().copied().collect::<VarSet>();
            assert_eq!(trie(&left).union(&trie(&right)), trie(&(&left | &right)));
            assert_eq!(trie(&left).intersection(&trie(&right)), trie(&(&left & &right)));
            assert_eq!(trie(&left).without(&trie(&right)), trie(&(&left - &right)));
            assert_eq!(trie(&left).iter().collect::<BTreeSet<_>>(), left);
            assert!(right.iter().all(|&var| trie(&left).contains(var) == left.contains(&var)));
        }
    }
}
