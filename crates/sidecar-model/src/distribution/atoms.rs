//! The amounts that are listed, each with its probability.

use std::ops::Range;

use crate::{Approx, Roundings, UNIT_ROUNDOFF, approx::CompensatedSum};

/// A smaller weight is dropped, and counted as an error, so that no arithmetic is subnormal.
const LEAST_WEIGHT: f64 = 1e-290;

/// Amounts in increasing order. Only possible ones are listed, so the unit of time does not matter.
#[derive(Clone, Debug, Default)]
pub(super) struct Atoms {
    pub(super) amounts: Vec<u64>,
    pub(super) weights: Vec<f64>,
    /// The relative error of each weight.
    pub(super) roundings: Roundings,
    /// A further error that is not relative: a bound on its sum over all amounts.
    pub(super) slack: f64,
}

impl Atoms {
    pub(super) fn with_capacity(capacity: usize) -> Self {
        Self {
            amounts: Vec::with_capacity(capacity),
            weights: Vec::with_capacity(capacity),
            ..Self::default()
        }
    }

    pub(super) fn len(&self) -> usize {
        self.amounts.len()
    }

    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = (u64, f64)> {
        self.amounts.iter().copied().zip(self.weights.iter().copied())
    }

    /// `amount` must be greater than any so far.
    #[inline]
    pub(super) fn push(&mut self, amount: u64, weight: f64) {
        if weight >= LEAST_WEIGHT {
            self.amounts.push(amount);
            self.weights.push(weight);
        } else if weight != 0.0 {
            self.slack += LEAST_WEIGHT;
        }
    }

    pub(super) fn count_up_to(&self, limit: u64) -> usize {
        self.amounts.partition_point(|&amount| amount <= limit)
    }

    /// The weight of the atoms at some positions.
    pub(super) fn mass(&self, positions: Range<usize>) -> Approx {
        if positions.is_empty() {
            return Approx::ZERO;
        }
        self.bounded(sum(self.weights[positions].iter().copied()), 1.0)
    }

    /// The whole weight, with digits enough for a bound on an error.
    pub(super) fn rough_mass(&self) -> f64 {
        crate::arrays::sum(&self.weights)
    }

    /// Their weights times their amounts.
    pub(super) fn moment(&self, positions: Range<usize>) -> Approx {
        let amounts = &self.amounts[positions.clone()];
        let Some(&greatest) = amounts.last() else { return Approx::ZERO };
        let terms = amounts.iter().zip(&self.weights[positions]);
        self.bounded(sum(terms.map(|(&amount, weight)| amount as f64 * weight)), greatest as f64)
    }

    /// A sum of the weights, each times a factor that is at most `greatest_factor`.
    pub(super) fn bounded(&self, sum: f64, greatest_factor: f64) -> Approx {
        uncertain(Approx::new(sum, self.roundings + 3.0), self.slack * greatest_factor)
    }

    /// For each position, and for the end, the weight before it.
    pub(super) fn prefix_sums(&self) -> Vec<f64> {
        running_sums(self.weights.iter().copied())
    }

    /// For each position, and for the end, the weight from it on.
    pub(super) fn suffix_sums(&self) -> Vec<f64> {
        let mut sums = running_sums(self.weights.iter().rev().copied());
        sums.reverse();
        sums
    }

    /// The greatest step of which each distance from `origin` is a multiple. 0 if none is positive.
    pub(super) fn stride_from(&self, origin: u64) -> u64 {
        let mut stride = 0;
        for &amount in &self.amounts {
            stride = greatest_common_divisor(stride, amount - origin);
            if stride == 1 {
                break;
            }
        }
        stride
    }

    /// Shows `visit` each amount of either in order, with how many atoms of each lie before it, and
    /// the weight that each has there.
    #[inline]
    pub(super) fn merge(
        first: &Self,
        second: &Self,
        mut visit: impl FnMut(u64, (usize, f64), (usize, f64)),
    ) {
        let mut in_first = 0;
        let mut in_second = 0;
        loop {
            let next_first = first.amounts.get(in_first).copied();
            let next_second = second.amounts.get(in_second).copied();
            let amount = match (next_first, next_second) {
                (Some(one), Some(other)) => one.min(other),
                (Some(only), None) | (None, Some(only)) => only,
                (None, None) => return,
            };
            let has_first = next_first == Some(amount);
            let has_second = next_second == Some(amount);
            visit(
                amount,
                (in_first, if has_first { first.weights[in_first] } else { 0.0 }),
                (in_second, if has_second { second.weights[in_second] } else { 0.0 }),
            );
            in_first += usize::from(has_first);
            in_second += usize::from(has_second);
        }
    }
}

/// `number`, if it may also be off by `error`. It is then not zero, since the truth may not be.
pub(super) fn uncertain(number: Approx, error: f64) -> Approx {
    if error == 0.0 {
        return number;
    }
    let value = number.value().max(error);
    Approx::with_absolute_error(value, number.absolute_error() + error / UNIT_ROUNDOFF)
}

pub(super) fn sum(terms: impl Iterator<Item = f64>) -> f64 {
    let mut total = CompensatedSum::default();
    for term in terms {
        total.add(term);
    }
    total.value()
}

fn running_sums(terms: impl ExactSizeIterator<Item = f64>) -> Vec<f64> {
    let mut sums = Vec::with_capacity(terms.len() + 1);
    let mut total = CompensatedSum::default();
    sums.push(0.0);
    for term in terms {
        total.add(term);
        sums.push(total.value());
    }
    sums
}

pub(super) fn greatest_common_divisor(mut one: u64, mut other: u64) -> u64 {
    while other != 0 {
        (one, other) = (other, one % other);
    }
    one
}
