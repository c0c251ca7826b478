//! Distributions of an amount, such as time, and how they compose.
//!
//! A [`Distribution`] stands for a set of runs: their probability, and how much each has used. Runs
//! that follow each other convolve, alternatives add, and runs side by side take a maximum or a
//! minimum. That makes them a semiring, so a loop is solved by eliminating states, as for numbers.
//!
//! Amounts are listed only up to a *horizon*. The runs beyond it are kept as one probability and
//! one mean, which compose exactly, so cutting a tail changes nothing at or below the horizon.
//! Nothing is subtracted, and each part carries a bound on its error.

mod algebra;
mod atoms;
mod convolution;
mod elimination;
mod fourier;
mod repetition;
mod shape;
mod side_by_side;
mod wide;

use std::sync::Arc;

use self::shape::Shape;
pub use self::{
    algebra::{Algebra, Convolution},
    elimination::{Absorbed, Target},
    wide::Wide,
};
use crate::Approx;

/// Some runs, by the whole amount that they have used.
#[derive(Clone, Debug)]
pub struct Distribution {
    /// Multiplies all of the shape, so that a random choice need not copy it.
    scale: Wide,
    shape: Arc<Shape>,
}

impl Distribution {
    /// All runs, before they have used anything.
    pub fn unit() -> Self {
        Self { scale: Wide::ONE, shape: Shape::unit() }
    }

    /// All runs, with this mean added to the other cost that has this `index`.
    pub fn of_other_cost(index: usize, mean: Approx) -> Self {
        let mut shape = Shape::clone(&Shape::unit());
        shape.other_costs = vec![Approx::ZERO; index + 1];
        shape.other_costs[index] = mean;
        Self::new(Wide::ONE, shape)
    }

    /// Moves powers of two from the shape to the scale, so that a long product cannot underflow.
    fn new(scale: Wide, shape: Shape) -> Self {
        const WELL_SCALED: std::ops::Range<f64> = 1e-6..1e6;
        let total = shape.total.value();
        if total == 0.0 || WELL_SCALED.contains(&total) {
            return Self { scale, shape: Arc::new(shape) };
        }
        let factor = total.log2().round().exp2();
        Self {
            scale: scale * Wide::from(Approx::exact(factor)),
            shape: Arc::new(shape.scaled(Approx::exact(factor.recip()))),
        }
    }

    /// The same runs, of which only this share goes on.
    #[must_use]
    pub fn times(&self, probability: impl Into<Wide>) -> Self {
        Self { scale: self.scale * probability.into(), shape: Arc::clone(&self.shape) }
    }

    /// The same runs with their amounts forgotten, as if they had used none.
    #[must_use]
    pub fn without_amounts(&self) -> Self {
        if self.shape.other_costs.is_empty() {
            return Self::unit().times(self.mass());
        }
        let mut shape = Shape::unit().scaled(self.shape.total);
        shape.other_costs.clone_from(&self.shape.other_costs);
        Self::new(self.scale, shape)
    }

    /// The probability of the runs.
    pub fn mass(&self) -> Wide {
        self.scale * self.shape.total.into()
    }

    /// The sum, over the runs, of their probability times their amount.
    pub fn moment(&self) -> Wide {
        self.scale * self.shape.moment.into()
    }

    /// The same sum for each of the other costs. Missing ones are zero.
    pub fn other_moments(&self) -> impl Iterator<Item = Wide> {
        self.shape.other_costs.iter().map(|&cost| self.scale * cost.into())
    }

    /// The probability of the runs that have used at most `limit`, which is within the horizon.
    pub fn at_most(&self, limit: u64) -> Wide {
        self.scale * self.shape.atoms.mass(0..self.shape.atoms.count_up_to(limit)).into()
    }

    /// The probability of the others.
    pub fn more_than(&self, limit: u64) -> Wide {
        let atoms = &self.shape.atoms;
        let listed = atoms.mass(atoms.count_up_to(limit)..atoms.len());
        self.scale * (listed + self.shape.beyond).into()
    }

    /// The error in the mean of the runs beyond the horizon, as a share of the mean of all.
    pub fn uncertainty_beyond(&self) -> f64 {
        let Shape { beyond_moment, moment, .. } = *self.shape;
        if beyond_moment.is_zero() {
            return 0.0;
        }
        beyond_moment.relative_error() * beyond_moment.value() / moment.value()
    }

    /// The mean amount of the runs beyond the horizon. `None` if there are none.
    pub(crate) fn mean_beyond(&self) -> Option<f64> {
        let Shape { beyond, beyond_moment, .. } = *self.shape;
        (!beyond.is_zero()).then(|| beyond_moment.value() / beyond.value())
    }

    /// Each amount within the horizon, with the runs up to it as a share of `whole`.
    pub(crate) fn cumulative(&self, whole: Wide) -> impl Iterator<Item = (u64, f64)> {
        let scale = self.scale.over(whole).value();
        let atoms = &self.shape.atoms;
        let sums = atoms.prefix_sums().into_iter().skip(1);
        atoms.amounts.iter().zip(sums).map(move |(&amount, sum)| (amount, sum * scale))
    }

    /// How far any of [`Self::cumulative`] can be from the truth.
    pub(crate) fn cumulative_error(&self, whole: Wide) -> f64 {
        let share = self.at_most(u64::MAX).over(whole);
        share.relative_error() * share.value()
    }

    /// Its memory, in amounts that are listed.
    pub fn size(&self) -> usize {
        self.shape.atoms.len()
    }
}
