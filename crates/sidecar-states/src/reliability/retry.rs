//! How often a state is attempted, when each retrier counts its own retries.

use sidecar_model::{Effort, Exhausted, Probability, TINY, times};

use super::ending::power;

/// A retrier, as one attempt sees it.
#[derive(Clone, Copy)]
pub(super) struct Retrier {
    /// The chance that the attempt raises an error that it is the first to match.
    pub(super) chance: f64,
    pub(super) retries: u64,
}

/// Expected numbers of attempts.
pub(super) struct Attempts {
    pub(super) all: f64,
    /// For each retrier, those made once it is spent.
    pub(super) spent: Vec<f64>,
}

/// `settled` is the chance that an attempt ends in a way that no retrier matches.
pub(super) fn attempts(retriers: &[Retrier], settled: f64, effort: &mut Effort<'_>) -> Result<Attempts, Exhausted> {
    // A retrier that is all but never spent needs no counter: its retries only stretch the others'.
    let is_counted = |retrier: &Retrier| {
        retrier.chance > 0.0 && power(Probability::from_odds(retrier.chance, settled), retrier.retries).get() > TINY
    };
    let counted: Vec<Retrier> = retriers.iter().copied().filter(is_counted).collect();
    let stretch = if retriers.iter().all(|retrier| retrier.chance == 0.0 || is_counted(retrier)) {
        1.0
    } else {
        1.0 / counted.iter().fold(settled, |total, retrier| total + retrier.chance)
    };
    let counts = match counted[..] {
        [only] if settled == 0.0 => Attempts { all: only.retries as f64 + 1.0, spent: vec![1.0] },
        [only] => {
            let again = Probability::from_odds(only.chance, settled);
            let all = power(again, only.retries.saturating_add(1)).complement().get() / again.complement().get();
            Attempts { all, spent: vec![power(again, only.retries).get()] }
        }
        _ => over_all_counters(&counted, stretch, effort)?,
    };
    let mut spent = counts.spent.into_iter();
    let spent = retriers
        .iter()
        .map(|retrier| if is_counted(retrier) { stretch * spent.next().unwrap_or(0.0) } else { TINY })
        .collect();
    Ok(Attempts { all: stretch * counts.all, spent })
}

/// Sums the chance of reaching each combination of counters. They are numbered in a mixed radix.
fn over_all_counters(retriers: &[Retrier], stretch: f64, effort: &mut Effort<'_>) -> Result<Attempts, Exhausted> {
    let radices: Vec<usize> = retriers
        .iter()
        .map(|retrier| usize::try_from(retrier.retries).unwrap_or(usize::MAX).saturating_add(1))
        .collect();
    let combinations = radices.iter().fold(1, |product: usize, &radix| product.saturating_mul(radix));
    effort.hold(combinations / 8)?;
    effort.spend(combinations.saturating_mul(retriers.len()) / 2)?;
    let mut reached = vec![0.0; combinations];
    reached[0] = 1.0;
    let mut attempts = Attempts { all: 0.0, spent: vec![0.0; retriers.len()] };
    for combination in 0..combinations {
        let (here, mut stride) = (reached[combination], 1);
        attempts.all += here;
        for ((retrier, &radix), spent) in retriers.iter().zip(&radices).zip(&mut attempts.spent) {
            if combination / stride % radix + 1 == radix {
                *spent += here;
            } else {
                reached[combination + stride] += times(here, retrier.chance * stretch);
            }
            stride *= radix;
        }
    }
    Ok(attempts)
}
