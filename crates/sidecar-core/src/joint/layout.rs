//! Where each variable sits in a packed state.
//!
//! A state is one 64-bit word. A variable takes as many bits as its range needs, and is stored as
//! its distance from the low end.

use smallvec::SmallVec;

use crate::code::{Interval, VarId, VarSet};

/// A variable with one possible value takes no bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Field {
    pub(crate) id: VarId,
    pub(crate) range: Interval,
    pub(crate) shift: u32,
    pub(crate) mask: u64,
}

impl Field {
    #[inline]
    pub(crate) fn get(&self, state: u64) -> i64 {
        self.range.low.wrapping_add(((state & self.mask) >> self.shift) as i64)
    }

    /// The bits for `value`, which must be in range.
    #[inline]
    pub(crate) fn bits(&self, value: i64) -> u64 {
        (value.wrapping_sub(self.range.low) as u64) << self.shift
    }
}

/// Fields in the order of their variables.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Layout {
    pub(crate) fields: SmallVec<[Field; 2]>,
}

impl Layout {
    /// A variable may be named several times, and then holds all its ranges. `None` past 64 bits.
    pub(crate) fn new(ranges: impl IntoIterator<Item = (VarId, Interval)>) -> Option<Self> {
        let mut fields: SmallVec<[Field; 2]> =
            ranges.into_iter().map(|(id, range)| Field { id, range, shift: 0, mask: 0 }).collect();
        fields.sort_unstable_by_key(|field| field.id);
        fields.dedup_by(|next, kept| {
            kept.range = if next.id == kept.id { kept.range.hull(next.range) } else { kept.range };
            next.id == kept.id
        });
        let mut used = 0;
        for field in fields.iter_mut().filter(|field| field.range.bits() > 0) {
            if used + field.range.bits() > u64::BITS {
                return None;
            }
            field.shift = used;
            field.mask = u64::MAX >> (u64::BITS - field.range.bits()) << used;
            used += field.range.bits();
        }
        Some(Self { fields })
    }

    #[inline]
    pub(crate) fn field(&self, id: VarId) -> Option<&Field> {
        if self.fields.len() <= 8 {
            return self.fields.iter().find(|field| field.id == id);
        }
        self.fields
            .binary_search_by_key(&id, |field| field.id)
            .ok()
            .map(|position| &self.fields[position])
    }

    pub(crate) fn bits(&self) -> u32 {
        self.fields.iter().map(|field| field.mask.count_ones()).sum()
    }

    pub(crate) fn mask(&self, variables: &VarSet) -> u64 {
        self.fields
            .iter()
            .filter(|field| variables.contains(field.id))
            .fold(0, |mask, field| mask | field.mask)
    }

    /// Turns a state of `self` into the bits that the variables which they share have in `other`.
    pub(crate) fn translation(&self, other: &Self) -> impl Fn(u64) -> u64 + use<> {
        let pairs: SmallVec<[(Field, Field); 8]> = self
            .fields
            .iter()
            .filter_map(|field| Some((*field, *other.field(field.id)?)))
            .collect();
        move |state| {
            pairs.iter().fold(0, |bits, (field, other)| bits | other.bits(field.get(state)))
        }
    }
}
