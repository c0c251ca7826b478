//! How often a state is attempted, when each retrier counts its own retries.
//!
//! With one retrier, that is a truncated geometric series. With several, the counters form a
//! lattice that each attempt only climbs, so one pass in order gives the probability of reaching
//! each point. That costs the product of the retriers' limits.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sidecar_model::{Approx, Bernoulli, Effort, Exhausted};

use super::{ending::geometric_sum, visit::NEGLIGIBLE};
use crate::{handlers::Retry, usage::MAX_EVENTS};

/// A retrier, as one attempt sees it.
#[derive(Clone, Copy)]
pub(super) struct Retrier {
    /// The probability that the attempt raises an error that it is the first to match.
    pub(super) probability: Approx,
    pub(super) retry: Retry,
}

/// Expected numbers of attempts.
pub(super) struct Attempts {
    pub(super) all: Approx,
    /// For each retrier, those made once it is spent.
    pub(super) spent: Vec<Approx>,
}

/// `settled` is the probability that an attempt ends in a way that no retrier matches.
pub(super) fn attempts(
    retriers: &[Retrier],
    settled: Approx,
    effort: &mut Effort<'_>,
) -> Result<Attempts, Exhausted> {
    // A retrier that is all but never spent needs no counter: its retries only stretch the others'.
    let is_counted = |retrier: &Retrier| {
        let again = Bernoulli::from_odds(retrier.probability, settled);
        !retrier.probability.is_zero()
            && again.power(retrier.retry.retries).yes != Approx::UNDERFLOW
    };
    let counted: Vec<Retrier> = retriers.iter().copied().filter(is_counted).collect();
    let stretch =
        if retriers.iter().all(|retrier| retrier.probability.is_zero() || is_counted(retrier)) {
            Approx::ONE
        } else {
            Approx::ONE / counted.iter().fold(settled, |total, retrier| total + retrier.probability)
        };
    let counts = match counted[..] {
        [only] => {
            let again = Bernoulli::from_odds(only.probability, settled);
            let all = geometric_sum(again, only.retry.retries.saturating_add(1));
            Attempts { all, spent: vec![again.power(only.retry.retries).yes] }
        }
        _ => over_all_counters(&counted, stretch, effort)?,
    };
    let mut spent = counts.spent.into_iter();
    let spent = retriers
        .iter()
        .map(|retrier| {
            if is_counted(retrier) {
                stretch * spent.next().unwrap_or_default()
            } else {
                Approx::UNDERFLOW
            }
        })
        .collect();
    Ok(Attempts { all: stretch * counts.all, spent })
}

/// Sums the probability of reaching each combination of counters. They are numbered in a mixed
/// radix.
fn over_all_counters(
    retriers: &[Retrier],
    stretch: Approx,
    effort: &mut Effort<'_>,
) -> Result<Attempts, Exhausted> {
    let radices: Vec<usize> = retriers
        .iter()
        .map(|retrier| {
            usize::try_from(retrier.retry.retries).unwrap_or(usize::MAX).saturating_add(1)
        })
        .collect();
    let combinations =
        radices.iter().fold(1, |product: usize, &radix| product.saturating_mul(radix));
    effort.hold(combinations / 6)?;
    effort.spend(combinations.saturating_mul(retriers.len()) / 2)?;
    let mut reached = vec![Approx::ZERO; combinations];
    reached[0] = Approx::ONE;
    let mut attempts = Attempts { all: Approx::ZERO, spent: vec![Approx::ZERO; retriers.len()] };
    for combination in 0..combinations {
        let here = reached[combination];
        let mut stride = 1;
        attempts.all += here;
        for ((retrier, &radix), spent) in retriers.iter().zip(&radices).zip(&mut attempts.spent) {
            if combination / stride % radix + 1 == radix {
                *spent += here;
            } else {
                reached[combination + stride] += here * retrier.probability * stretch;
            }
            stride *= radix;
        }
    }
    Ok(attempts)
}

/// The time that a visit spends between its attempts.
pub(super) struct Delays {
    /// `None` if that was too much work.
    pub(super) expected: Option<f64>,
    /// It makes more attempts, or waits longer, only with a negligible probability.
    pub(super) attempts: f64,
    pub(super) worst_case: f64,
}

pub(super) fn delays(retriers: &[Retrier], effort: &mut Effort<'_>) -> Delays {
    const MAX_UNITS: u64 = 1_000_000;
    let active: Vec<Retrier> = retriers
        .iter()
        .copied()
        .filter(|retrier| !retrier.probability.is_zero() && retrier.retry.retries > 0)
        .collect();
    let again: f64 = active.iter().map(|retrier| retrier.probability.value()).sum();
    let likely = if again < 1.0 { (NEGLIGIBLE.ln() / again.ln()).ceil() as u64 } else { u64::MAX };
    let retries = |retrier: &Retrier| retrier.retry.retries.min(likely);
    let limit = effort.narrow(MAX_UNITS);
    let expected = expected_delay(&active, effort).ok();
    effort.restore(limit);
    Delays {
        expected,
        attempts: active.iter().map(retries).fold(0, u64::saturating_add).min(likely) as f64 + 1.0,
        worst_case: active
            .iter()
            .fold(0.0, |total, retrier| total + retrier.retry.delays(retries(retrier))),
    }
}

/// Takes the visits from one retry to the next, by what each retrier has counted. No run has more
/// than its events.
fn expected_delay(retriers: &[Retrier], effort: &mut Effort<'_>) -> Result<f64, Exhausted> {
    let mut visits: IndexMap<Vec<u64>, f64, FxBuildHasher> = IndexMap::default();
    if !retriers.is_empty() {
        visits.insert(vec![0; retriers.len()], 1.0);
    }
    let mut total = 0.0;
    for _ in 0..MAX_EVENTS as u64 {
        if visits.is_empty() {
            break;
        }
        effort.spend(4 * visits.len() * retriers.len())?;
        for (made, mass) in
            std::mem::take(&mut visits).into_iter().filter(|(_, mass)| *mass > NEGLIGIBLE)
        {
            for (index, Retrier { probability, retry }) in retriers
                .iter()
                .enumerate()
                .filter(|(index, retrier)| made[*index] < retrier.retry.retries)
            {
                total += mass
                    * probability.value()
                    * retry.delay(made[index])
                    * if retry.has_jitter { 0.5 } else { 1.0 };
                let mut after = made.clone();
                after[index] += 1;
                *visits.entry(after).or_default() += mass * probability.value();
            }
        }
    }
    Ok(total)
}

#[cfg(test)]
mod tests {
    use sidecar_model::Budget;

    use super::*;

    fn retrier(probability: f64, retries: u64) -> Retrier {
        Retrier {
            probability: Approx::exact(probability),
            retry: Retry { retries, ..Retry::default() },
        }
    }

    #[test]
    fn each_visit_ends_once_by_settling_or_by_spending_a_retrier() {
        let effort = &mut Effort::new(Budget::default(), &|| ());
        for retriers in
            [vec![retrier(0.5, 3)], vec![retrier(0.25, 2), retrier(0.125, 0), retrier(0.125, 7)]]
        {
            let counts = attempts(&retriers, Approx::exact(0.5), effort).unwrap();
            let given_up = retriers
                .iter()
                .zip(&counts.spent)
                .map(|(retrier, &spent)| retrier.probability * spent);
            let ended = counts.all.value() * 0.5 + given_up.sum::<Approx>().value();
            assert!((ended - 1.0).abs() < 1e-14, "{ended}");
        }
    }

    #[test]
    fn one_retrier_gives_a_truncated_geometric_series() {
        let effort = &mut Effort::new(Budget::default(), &|| ());
        let counts = attempts(&[retrier(0.5, 3)], Approx::exact(0.5), effort).unwrap();
        assert!((counts.all.value() - 1.875).abs() < 1e-14);
    }
}
