//! The runs that are under way, by what they have used.

use std::{cmp::Reverse, collections::BinaryHeap};

use rustc_hash::FxHashMap;
use sidecar_model::Approx;

use super::distribution::Used;

#[derive(Default)]
pub(super) struct Worklist {
    order: BinaryHeap<Reverse<Used>>,
    /// The probability of each position. A position is only listed once when its level is taken.
    levels: FxHashMap<Used, Vec<(usize, Approx)>>,
    entries: usize,
    /// By position, and all zero between levels.
    sums: Vec<Approx>,
}

impl Worklist {
    /// With every run at position 0.
    pub(super) fn starting() -> Self {
        let mut worklist = Self::default();
        worklist.add(Used::default(), 0, Approx::ONE);
        worklist
    }

    /// About how many entries of the budget it holds.
    pub(super) fn len(&self) -> usize {
        self.entries / 4 + self.levels.len()
    }

    #[inline]
    pub(super) fn add(&mut self, used: Used, position: usize, probability: Approx) {
        let level = self.levels.entry(used).or_insert_with(|| {
            self.order.push(Reverse(used));
            Vec::new()
        });
        level.push((position, probability));
        self.entries += 1;
    }

    /// The runs that have used the least, in order of position.
    pub(super) fn next(&mut self, negligible: f64) -> Option<(Used, Vec<(usize, Approx)>)> {
        let Reverse(used) = self.order.pop()?;
        let mut level = self.levels.remove(&used)?;
        self.entries -= level.len();
        level.retain(|&(position, probability)| {
            self.sums.resize(self.sums.len().max(position + 1), Approx::ZERO);
            let is_first = self.sums[position].is_zero();
            self.sums[position] += probability;
            is_first
        });
        level.retain_mut(|(position, probability)| {
            *probability = std::mem::take(&mut self.sums[*position]);
            probability.value() > negligible
        });
        level.sort_unstable_by_key(|(position, _)| *position);
        Some((used, level))
    }
}
