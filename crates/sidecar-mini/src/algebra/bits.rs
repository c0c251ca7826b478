//! The values of a list of variables.

use smallvec::SmallVec;

/// One bit for each variable of a list that is kept elsewhere.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Bits(SmallVec<[u64; 2]>);

impl Bits {
    pub(crate) fn zeros(count: usize) -> Self {
        Self(SmallVec::from_elem(0, count.div_ceil(64).max(1)))
    }

    /// For at most 64 variables, the first being the lowest bit.
    pub(crate) fn of_number(number: usize) -> Self {
        Self(SmallVec::from_elem(number as u64, 1))
    }

    /// The values of the first 64 variables as a number.
    pub(crate) fn number(&self) -> usize {
        self.0[0] as usize
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }

    /// The bit must be clear.
    #[inline]
    pub(crate) fn set(&mut self, index: usize, value: bool) {
        self.0[index / 64] |= u64::from(value) << (index % 64);
    }

    /// The bits at `indices`, with room for `count` in all.
    #[inline]
    pub(crate) fn select(&self, indices: &[usize], count: usize) -> Self {
        let mut selected = Self::zeros(count);
        indices.iter().enumerate().for_each(|(place, &index)| selected.set(place, self.get(index)));
        selected
    }

    /// With room for `count` bits in all.
    pub(crate) fn widened(mut self, count: usize) -> Self {
        self.0.resize(count.div_ceil(64).max(1), 0);
        self
    }

    /// Copies the first `count` bits of `other` to the clear bits from `start`.
    #[inline]
    pub(crate) fn with(mut self, start: usize, other: &Self, count: usize) -> Self {
        (0..count).for_each(|index| self.set(start + index, other.get(index)));
        self
    }
}

/// What handling one row over so many variables costs, in units of the budget.
pub(crate) fn row_cost(variables: usize) -> usize {
    2 + variables / 4
}
