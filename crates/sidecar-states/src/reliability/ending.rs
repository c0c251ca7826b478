//! How a state or a scope ends, and how those endings combine in Parallel and Map states.
//!
//! Branches and items are independent. So a Parallel multiplies, a Map takes a power, and a Map
//! that tolerates failures has a binomial number of them. Nothing is subtracted, so a tiny
//! probability of failure keeps all its digits.

use indexmap::IndexMap;
use sidecar_model::{Approx, Bernoulli, Culprit, Roundings, TINY};

use crate::Name;

/// An error, and what raised it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Raised {
    pub(crate) error: Option<Name>,
    pub(crate) culprit: Culprit,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Ending {
    pub(crate) success: Approx,
    pub(crate) raised: Vec<(Raised, Approx)>,
    pub(crate) divergence: Approx,
    pub(crate) costs: Vec<Approx>,
    /// Something in it may run for ever, even if another branch's failure hides that.
    pub(crate) has_endless_cost: bool,
}

impl Ending {
    pub(super) fn succeeding() -> Self {
        Self { success: Approx::ONE, ..Self::default() }
    }

    pub(crate) fn failure(&self) -> Approx {
        self.raised.iter().map(|&(_, probability)| probability).sum()
    }

    /// Adds `scale` times the errors of `other`.
    pub(super) fn add_errors(&mut self, other: &Self, scale: Approx) {
        if !scale.is_zero() {
            self.raised.extend(
                other
                    .raised
                    .iter()
                    .map(|(raised, probability)| (raised.clone(), *probability * scale)),
            );
        }
    }

    /// Adds `scale` times the costs of `other`.
    pub(super) fn add_costs(&mut self, other: &Self, scale: Approx) {
        self.costs.resize(self.costs.len().max(other.costs.len()), Approx::ZERO);
        for (total, &cost) in self.costs.iter_mut().zip(&other.costs) {
            *total += cost * scale;
        }
        self.has_endless_cost |=
            !scale.is_zero() && (other.has_endless_cost || !other.divergence.is_zero());
    }

    /// Adds `scale` times all of `other`.
    pub(super) fn add(&mut self, other: &Self, scale: Approx) {
        self.success += other.success * scale;
        self.divergence += other.divergence * scale;
        self.add_errors(other, scale);
        self.add_costs(other, scale);
    }

    /// With each error listed once, and with the bound of a likely outcome taken from the others.
    /// It must cover all runs.
    pub(super) fn merged(mut self) -> Self {
        let mut totals: IndexMap<Raised, Approx> = IndexMap::new();
        for (raised, probability) in self.raised.drain(..) {
            *totals.entry(raised).or_default() += probability;
        }
        self.raised.extend(totals);
        let is_likely = |probability: &Approx| probability.value() > 0.5;
        let others = self
            .probabilities()
            .map(|probability| *probability)
            .filter(|probability| !is_likely(probability))
            .sum();
        if let Some(likely) = self.probabilities().find(|probability| is_likely(probability)) {
            Approx::tighten(likely, others);
        }
        self
    }

    fn probabilities(&mut self) -> impl Iterator<Item = &mut Approx> {
        self.raised
            .iter_mut()
            .map(|(_, probability)| probability)
            .chain([&mut self.success, &mut self.divergence])
    }

    /// Every branch runs. The first in written order that fails names the error.
    pub(super) fn parallel<'a>(branches: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = Self::succeeding();
        for branch in branches {
            all.add_errors(branch, all.success + all.divergence);
            all.add_costs(branch, Approx::ONE);
            all.divergence = all.divergence * (branch.success + branch.divergence)
                + all.success * branch.divergence;
            all.success *= branch.success;
        }
        all
    }

    /// So many copies of this as branches.
    pub(super) fn repeated(&self, items: u64) -> Self {
        let failing = self.failing();
        let mut all = Self::default();
        all.add_unfailed(self, items, failing.complement().power(items).yes);
        all.add_errors(self, geometric_sum(failing.complement(), items));
        all.add_costs(self, Approx::rounded(items as f64));
        all
    }

    /// So many copies of this, which end in `exceeded` if more than `tolerated` fail.
    /// With `blames_items`, that is put down to what failed in them.
    pub(super) fn tolerating(
        &self,
        items: u64,
        tolerated: u64,
        exceeded: Raised,
        blames_items: bool,
    ) -> Self {
        let mut all = Self::default();
        let mut too_many = Approx::ZERO;
        for (failed, probability) in binomial(items, self.failing()) {
            if failed <= tolerated {
                all.add_unfailed(self, items - failed, probability);
            } else {
                too_many += probability;
            }
        }
        if blames_items {
            all.add_errors(self, too_many / self.failure());
            for (raised, _) in &mut all.raised {
                raised.error = exceeded.error.clone();
            }
        } else if !too_many.is_zero() {
            all.raised.push((exceeded, too_many));
        }
        all.add_costs(self, Approx::rounded(items as f64));
        all
    }

    pub(super) fn failing(&self) -> Bernoulli {
        Bernoulli::from_odds(self.failure(), self.success + self.divergence)
    }

    /// Adds `probability` that so many copies of `item` run and do not fail.
    fn add_unfailed(&mut self, item: &Self, items: u64, probability: Approx) {
        let all_end = if item.divergence.is_zero() {
            Bernoulli::ALWAYS
        } else {
            Bernoulli::from_odds(item.success, item.divergence).power(items)
        };
        self.success += probability * all_end.yes;
        self.divergence += probability * all_end.no;
    }
}

/// `1 + p + p² + …`, with so many terms: the expected number of trials, if each but the last must
/// succeed.
pub(super) fn geometric_sum(goes_on: Bernoulli, terms: u64) -> Approx {
    if goes_on.no.is_zero() || terms <= 1 {
        return Approx::rounded(terms as f64);
    }
    let sum = goes_on.power(terms).no.value() / goes_on.no.value();
    // The errors of that quotient's two parts mostly cancel. No term is more sensitive than the
    // last.
    let by_stopping =
        (terms as f64 * goes_on.no.value()).min(1.0) as Roundings * goes_on.no.roundings();
    let by_going_on = 2.0 * goes_on.yes.value() as Roundings * goes_on.yes.roundings();
    Approx::new(sum, if goes_on.no.value() < 0.5 { by_stopping } else { by_going_on } + 8.0)
}

/// The probability of each number of events in so many trials. Terms are found outward from the
/// likeliest, so none overflows; those too small to hold are stood in for by the two extremes.
fn binomial(trials: u64, event: Bernoulli) -> Vec<(u64, Approx)> {
    if event.yes.is_zero() || event.no.is_zero() {
        return vec![(if event.no.is_zero() { trials } else { 0 }, Approx::ONE)];
    }
    let likeliest = (((trials as f64 + 1.0) * event.yes.value()) as u64).min(trials);
    let ratio = |above: u64, below: u64| Approx::rounded(above as f64 / below as f64);
    let up = |&(count, term): &(u64, Approx)| {
        let has_next = count < trials && term.value() > TINY;
        has_next
            .then(|| (count + 1, term * (ratio(trials - count, count + 1) * event.yes / event.no)))
    };
    let down = |&(count, term): &(u64, Approx)| {
        let has_next = count > 0 && term.value() > TINY;
        has_next
            .then(|| (count - 1, term * (ratio(count, trials - count + 1) * event.no / event.yes)))
    };
    let mode = Some((likeliest, Approx::ONE));
    let mut terms: Vec<(u64, Approx)> =
        std::iter::successors(mode, up).chain(std::iter::successors(mode, down).skip(1)).collect();
    let total: Approx = terms.iter().map(|&(_, term)| term).sum();
    for (_, term) in &mut terms {
        *term = *term / total;
    }
    terms.extend([(0, Approx::UNDERFLOW), (trials, Approx::UNDERFLOW)]);
    terms
}

#[cfg(test)]
mod tests {
    use sidecar_model::CulpritKind;

    use super::*;

    fn raised(error: &str) -> Raised {
        Raised { error: Some(error.into()), culprit: Culprit::new(CulpritKind::Function, "Task") }
    }

    fn item() -> Ending {
        let raised = vec![(raised("Declined"), Approx::exact(0.25))];
        Ending {
            success: Approx::exact(0.625),
            raised,
            divergence: Approx::exact(0.125),
            ..Ending::default()
        }
    }

    #[track_caller]
    fn assert_same(left: &Ending, right: &Ending) {
        let parts = |ending: &Ending| {
            [ending.success, ending.failure(), ending.divergence].map(Approx::value)
        };
        assert!((parts(left).iter().sum::<f64>() - 1.0).abs() < 1e-14);
        for (left, right) in parts(left).into_iter().zip(parts(right)) {
            assert!((left - right).abs() < 1e-14, "{left} is not {right}");
        }
    }

    #[test]
    fn a_map_is_a_parallel_of_equal_branches() {
        let parallel = Ending::parallel(&vec![item(); 5]);
        assert_same(&item().repeated(5), &parallel);
        assert_same(&item().tolerating(5, 0, raised("Exceeded"), false), &parallel);
    }

    #[test]
    fn a_tolerance_fails_with_the_tail_of_a_binomial() {
        let failure = item().tolerating(3, 1, raised("Exceeded"), false).failure().value();
        assert!((failure - (3.0 * 0.75 + 0.25) * 0.25 * 0.25).abs() < 1e-15);
    }
}
