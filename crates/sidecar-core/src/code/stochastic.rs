//! Keeps the rounding error of a table from growing with the number of steps that it stands for.
//!
//! The plain bound of a product is the sum of its factors' bounds, so squaring a table doubles it,
//! and a loop of 10^12 iterations would be refused. The error itself doubles too, as long as a
//! row's probabilities may drift from summing to one. But the true ones do sum to one, so the
//! errors `δ` in a row of the first table sum to almost nothing. They can therefore only move
//! probability between the rows of the second, and matter only as far as those rows differ:
//!
//! ```text
//! error of C[j] = Σ δ[k] · (B[k][j] − C[j])  +  (Σ δ[k]) · C[j]  +  Σ A[k] · error of B[k][j]
//! ```
//!
//! With that bound, and with each row scaled back to a sum of one, squaring only adds to the error.

use sidecar_model::{Approx, Roundings, UNIT_ROUNDOFF};

/// Below this, a row's errors are not worth a second pass.
const NOTABLE_ERROR: Roundings = 64.0;
/// A row that is further than this from summing to one is that of a state which no run reaches.
const MAX_IMBALANCE: f64 = 1e-6;

/// The probabilities of a row's outcomes: its ways of ending runs, and then its targets.
pub(super) struct RowDistribution<'a> {
    pub(super) endings: &'a mut [Approx],
    pub(super) targets: &'a mut [Approx],
}

/// One outcome of the first table's row, and what the second table makes of it.
pub(super) struct Continuation<'a> {
    pub(super) probability: Approx,
    pub(super) endings: &'a [Approx],
    /// Where `targets` begin among those of the product.
    pub(super) first_target: usize,
    pub(super) targets: &'a [Approx],
}

impl RowDistribution<'_> {
    fn probabilities(&mut self) -> impl Iterator<Item = &mut Approx> {
        self.endings.iter_mut().chain(self.targets.iter_mut())
    }

    pub(super) fn has_notable_error(&self) -> bool {
        let mut probabilities = self.endings.iter().chain(&*self.targets);
        probabilities.any(|probability| probability.roundings() > NOTABLE_ERROR)
    }

    /// Makes a lone outcome certain, and takes a likely one's bound from those of the others.
    #[inline]
    pub(super) fn settle(&mut self) {
        let has_notable_error = self.has_notable_error();
        let mut possible = self.probabilities().filter(|probability| !probability.is_zero());
        if let (Some(only), None) = (possible.next(), possible.next()) {
            *only = Approx::ONE;
            return;
        }
        drop(possible);
        if has_notable_error {
            let is_likely = |probability: &Approx| probability.value() > 0.5;
            let others =
                self.probabilities().map(|other| *other).filter(|other| !is_likely(other)).sum();
            if let Some(likely) = self.probabilities().find(|probability| is_likely(probability)) {
                Approx::tighten(likely, others);
            }
        }
    }

    /// Gives a row of a product the bound above, where that is the smaller one, and rebalances it.
    /// `first_endings` and `continuations` are the row of the first table that it was made from.
    pub(super) fn bound_as_product(
        &mut self,
        first_endings: &[Approx],
        continuations: &[Continuation<'_>],
    ) {
        let first_row = || {
            first_endings.iter().copied().chain(continuations.iter().map(|next| next.probability))
        };
        let imbalance = (first_row().sum::<Approx>().value() - 1.0).abs();
        if imbalance > MAX_IMBALANCE {
            return;
        }
        let ending_count = self.endings.len();
        let product: Vec<f64> =
            self.probabilities().map(|probability| probability.value()).collect();
        // The row's own arithmetic rounds once for each term, and the imbalance is only known to a
        // rounding.
        let common_error = imbalance / UNIT_ROUNDOFF + continuations.len() as f64 + 2.0;
        let mut errors: Vec<f64> = product.iter().map(|value| value * common_error).collect();
        let mut onward = vec![Approx::ZERO; product.len()];
        let mut add_errors = |probability: Approx, onward: &[Approx]| {
            for ((error, value), onward) in errors.iter_mut().zip(&product).zip(onward) {
                *error += probability.absolute_error() * (onward.value() - value).abs();
                *error += probability.value() * onward.absolute_error();
            }
        };
        // A run that has ended stays so.
        for (ending, &probability) in first_endings.iter().enumerate() {
            onward[ending] = Approx::ONE;
            add_errors(probability, &onward);
            onward[ending] = Approx::ZERO;
        }
        for next in continuations {
            let targets = ending_count + next.first_target
                ..ending_count + next.first_target + next.targets.len();
            onward[..ending_count].fill(Approx::ZERO);
            onward[..next.endings.len()].copy_from_slice(next.endings);
            onward[targets.clone()].copy_from_slice(next.targets);
            add_errors(next.probability, &onward);
            onward[targets].fill(Approx::ZERO);
        }
        for (probability, error) in self.probabilities().zip(errors) {
            if error < probability.absolute_error() && !probability.has_underflowed() {
                *probability = Approx::with_absolute_error(probability.value(), error);
            }
        }
        self.rebalance();
    }

    fn rebalance(&mut self) {
        let total = self.probabilities().map(|probability| *probability).sum::<Approx>().value();
        let imbalance = (total - 1.0).abs();
        if imbalance > 2.0 * f64::EPSILON && imbalance < MAX_IMBALANCE {
            let divisor = Approx::new(total, (imbalance / UNIT_ROUNDOFF) as Roundings);
            for probability in self.probabilities() {
                *probability = *probability / divisor;
            }
        }
    }
}
