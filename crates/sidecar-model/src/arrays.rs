//! Loops over arrays of weights, in the widest vector instructions that the processor has.
//!
//! Each product and each sum is rounded on its own, so every processor gives the same digits.

use crate::{Approx, Roundings, times};

/// Below this length, vector instructions do not pay for the call that chooses them.
const MIN_VECTORISED: usize = 16;

const NEAR_UNDERFLOW: f64 = 1e-260;

/// Adds `factor` times each of `terms` to `sums`. No product is rounded to zero.
#[inline]
pub fn add_multiple(sums: &mut [f64], factor: f64, terms: &[f64]) {
    if terms.len() < MIN_VECTORISED {
        add_each(sums, factor, terms);
    } else {
        add_vectorised(sums, factor, terms);
    }
}

#[multiversion::multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_vectorised(sums: &mut [f64], factor: f64, terms: &[f64]) {
    add_each(sums, factor, terms);
}

#[inline(always)]
fn add_each(sums: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, &term) in sums.iter_mut().zip(terms) {
        *sum += times(factor, term);
    }
}

/// Separate sums let the additions overlap.
pub fn sum(weights: &[f64]) -> f64 {
    const LANES: usize = 8;
    let (chunks, rest) = weights.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for chunk in chunks {
        for (sum, weight) in sums.iter_mut().zip(chunk) {
            *sum += weight;
        }
    }
    sums.iter().chain(rest).sum()
}

/// One bound for all the weights of an array, which are plain numbers.
#[derive(Clone, Copy, Debug, Default)]
pub struct ArrayError {
    /// The relative error of each weight.
    pub roundings: Roundings,
    /// A further [absolute error](Approx::absolute_error), from underflows.
    pub underflows: f64,
}

impl ArrayError {
    /// Widens it so that it holds for `weight` too, and gives the plain number.
    #[inline]
    pub fn cover(&mut self, weight: Approx) -> f64 {
        // The relative error of a number near an underflow would swamp those of all the others.
        if weight.value() < NEAR_UNDERFLOW {
            self.underflows += weight.absolute_error();
        } else {
            self.roundings = self.roundings.max(weight.roundings());
        }
        weight.value()
    }

    /// Accounts for so many products, any of which may have been rounded up from an underflow.
    #[inline]
    pub fn add_products(&mut self, count: usize) {
        self.underflows += count as f64 * Approx::UNDERFLOW.absolute_error();
    }

    /// Accounts for a multiplication by a matrix whose entries have the error `matrix`, and whose
    /// columns have at most `terms` of them. Its rows must sum to at most one.
    pub fn multiply(&mut self, matrix: Self, terms: usize) {
        self.roundings += matrix.roundings + terms as Roundings;
        self.underflows += matrix.underflows;
    }

    /// One of the weights, with its bound.
    #[inline]
    pub fn bound(self, weight: f64) -> Approx {
        Approx::with_absolute_error(weight, self.underflows).widened(self.roundings)
    }
}
