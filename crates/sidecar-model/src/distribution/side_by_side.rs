//! Independent runs that start together.
//!
//! The later of two ends at an amount if one ends there and the other no later, so a maximum takes
//! one pass with running sums. A minimum is its mirror image.

use super::{
    Distribution,
    algebra::{Algebra, product_slack},
    atoms::{Atoms, uncertain},
    shape::Shape,
};
use crate::{Approx, Exhausted};

impl Algebra<'_, '_> {
    /// A run of each, until both have ended.
    pub fn later(
        &mut self,
        first: &Distribution,
        second: &Distribution,
    ) -> Result<Distribution, Exhausted> {
        self.side_by_side(first, second, |first, second| {
            let first_ended = first.atoms.prefix_sums();
            let second_ended = second.atoms.prefix_sums();
            let mut atoms = Atoms::with_capacity(first.atoms.len().max(second.atoms.len()));
            Atoms::merge(&first.atoms, &second.atoms, |amount, (at, weight), (other_at, other)| {
                let last_is_first = crate::times(weight, second_ended[other_at] + other);
                atoms.push(amount, last_is_first + crate::times(other, first_ended[at]));
            });
            let first_listed = first.listed_mass();
            let second_listed = second.listed_mass();
            Shape {
                atoms,
                beyond: first.beyond * second.total + first_listed * second.beyond,
                beyond_moment: first.beyond_moment * second_listed
                    + first_listed * second.beyond_moment
                    + moment_of_both_beyond(first, second),
                ..Shape::default()
            }
        })
    }

    /// A run of each, until one has ended.
    pub fn sooner(
        &mut self,
        first: &Distribution,
        second: &Distribution,
    ) -> Result<Distribution, Exhausted> {
        self.side_by_side(first, second, |first, second| {
            let first_left = first.atoms.suffix_sums();
            let second_left = second.atoms.suffix_sums();
            let mut atoms = Atoms::with_capacity(first.atoms.len().max(second.atoms.len()));
            Atoms::merge(&first.atoms, &second.atoms, |amount, (at, weight), (other_at, other)| {
                let first_is_later =
                    first_left[at + usize::from(weight > 0.0)] + first.beyond.value();
                let second_is_no_sooner = second_left[other_at] + second.beyond.value();
                let total =
                    crate::times(weight, second_is_no_sooner) + crate::times(other, first_is_later);
                atoms.push(amount, total);
            });
            // The weights beyond the horizon are factors here, so their errors come in too.
            for (part, other) in [(first, second), (second, first)] {
                let more = part.beyond.roundings() - part.atoms.roundings;
                if more > MAX_SHARED_ERROR {
                    let error = part.beyond.relative_error() * part.beyond.value();
                    atoms.slack += error * other.total.value();
                } else {
                    atoms.roundings += more.max(0.0);
                }
            }
            Shape {
                atoms,
                beyond: first.beyond * second.beyond,
                beyond_moment: moment_of_both_beyond(first, second),
                ..Shape::default()
            }
        })
    }

    /// A run of each, until that of `deciding` has ended.
    pub fn beside(
        &mut self,
        deciding: &Distribution,
        other: &Distribution,
    ) -> Result<Distribution, Exhausted> {
        self.then(deciding, &other.without_amounts())
    }

    /// `combine` gives the atoms, and what lies beyond them.
    fn side_by_side(
        &mut self,
        first: &Distribution,
        second: &Distribution,
        combine: impl FnOnce(&Shape, &Shape) -> Shape,
    ) -> Result<Distribution, Exhausted> {
        self.charge(first, second)?;
        let scale = first.scale * second.scale;
        let first = &*first.shape;
        let second = &*second.shape;
        let mut shape = combine(first, second);
        shape.atoms.roundings += first.atoms.roundings + second.atoms.roundings + 5.0;
        shape.atoms.slack += product_slack(first, second);
        shape.total = first.total * second.total;
        shape.moment = shape.listed_moment() + shape.beyond_moment;
        shape.other_costs = first.costs_with(second);
        Ok(Distribution::new(scale, shape))
    }
}

/// A weight with more error than this beyond that of the atoms adds to their slack, and so does not
/// spoil the relative bound of them all.
const MAX_SHARED_ERROR: crate::Roundings = 1e4;

/// The moment of the pairs in which both runs are beyond the horizon.
///
/// This alone is not known exactly. It lies between nothing and that of their sum, and is the
/// product of two tails, so a further horizon soon makes it negligible.
fn moment_of_both_beyond(first: &Shape, second: &Shape) -> Approx {
    let of_sum = first.beyond_moment * second.beyond + first.beyond * second.beyond_moment;
    let half = of_sum * Approx::exact(0.5);
    uncertain(half, half.value())
}
