//! A distribution up to its scale.

use std::sync::{Arc, LazyLock};

use super::atoms::Atoms;
use crate::Approx;

/// The weights of some runs. A *moment* is the sum of their weights times their amounts.
///
/// The total and its moment follow from the other parts. They are kept as well, because they
/// compose with far less error.
#[derive(Clone, Debug, Default)]
pub(super) struct Shape {
    /// The runs within the horizon.
    pub(super) atoms: Atoms,
    pub(super) beyond: Approx,
    pub(super) beyond_moment: Approx,
    pub(super) total: Approx,
    pub(super) moment: Approx,
    /// The moments of costs whose distributions are not followed.
    pub(super) other_costs: Vec<Approx>,
}

impl Shape {
    /// There is just one, so that it is known by its address.
    pub(super) fn unit() -> Arc<Self> {
        static UNIT: LazyLock<Arc<Shape>> = LazyLock::new(|| {
            let mut atoms = Atoms::default();
            atoms.push(0, 1.0);
            Arc::new(Shape { atoms, total: Approx::ONE, ..Shape::default() })
        });
        Arc::clone(&UNIT)
    }

    pub(super) fn of_atoms(atoms: Atoms) -> Self {
        let all = 0..atoms.len();
        Self { total: atoms.mass(all.clone()), moment: atoms.moment(all), atoms, ..Self::default() }
    }

    pub(super) fn listed_mass(&self) -> Approx {
        self.atoms.mass(0..self.atoms.len())
    }

    pub(super) fn listed_moment(&self) -> Approx {
        self.atoms.moment(0..self.atoms.len())
    }

    pub(super) fn scaled(&self, factor: Approx) -> Self {
        self.mixed(factor, &Self::default(), Approx::ZERO)
    }

    /// This times `factor`, plus `other` times `other_factor`.
    pub(super) fn mixed(&self, factor: Approx, other: &Self, other_factor: Approx) -> Self {
        let mut atoms = Atoms::with_capacity(self.atoms.len().max(other.atoms.len()));
        for (part, factor) in [(self, factor), (other, other_factor)] {
            // A factor that has underflowed has no digits, and what it weighs is all error.
            if factor.has_underflowed() {
                atoms.slack += factor.value() * (part.total.value() + part.atoms.slack);
            } else if !factor.is_zero() {
                atoms.slack += factor.value() * part.atoms.slack;
                let roundings = part.atoms.roundings + factor.roundings() + 2.0;
                atoms.roundings = atoms.roundings.max(roundings);
            }
        }
        Atoms::merge(&self.atoms, &other.atoms, |amount, (_, weight), (_, other_weight)| {
            atoms.push(amount, weight * factor.value() + other_weight * other_factor.value());
        });
        let mix = |part: fn(&Self) -> Approx| part(self) * factor + part(other) * other_factor;
        Self {
            atoms,
            beyond: mix(|shape| shape.beyond),
            beyond_moment: mix(|shape| shape.beyond_moment),
            total: mix(|shape| shape.total),
            moment: mix(|shape| shape.moment),
            other_costs: self.mixed_costs(factor, other, other_factor),
        }
    }

    /// The other costs of independent runs together, which add up however the amounts combine.
    pub(super) fn costs_with(&self, other: &Self) -> Vec<Approx> {
        self.mixed_costs(other.total, other, self.total)
    }

    fn mixed_costs(&self, factor: Approx, other: &Self, other_factor: Approx) -> Vec<Approx> {
        let cost = |shape: &Self, index| shape.other_costs.get(index).copied().unwrap_or_default();
        (0..self.other_costs.len().max(other.other_costs.len()))
            .map(|index| cost(self, index) * factor + cost(other, index) * other_factor)
            .collect()
    }

    /// The same under a nearer horizon.
    pub(super) fn truncated(mut self, horizon: u64) -> Self {
        let kept = self.atoms.count_up_to(horizon);
        self.beyond += self.atoms.mass(kept..self.atoms.len());
        self.beyond_moment += self.atoms.moment(kept..self.atoms.len());
        self.atoms.amounts.truncate(kept);
        self.atoms.weights.truncate(kept);
        self
    }
}
