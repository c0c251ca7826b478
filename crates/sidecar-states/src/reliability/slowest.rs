//! The expected time of the slowest of several scopes.

use sidecar_attributes::Shared;
use sidecar_model::{
    Effort, Exhausted,
    distribution::{Algebra, Convolution},
};

use super::{
    bounded::{BoundedReachability, Bounds},
    latency::{Latency, UNITS_PER_SECOND},
    visit::{Inexactness, Summary},
};

/// It is only a figure to show, so it gets little of the budget.
const MAX_UNITS: u64 = 1_000_000;

/// Each of `scopes` runs so many `copies`.
pub(super) fn slowest(
    scopes: &[Shared<Summary>],
    copies: u64,
    inexact: &mut Inexactness,
    effort: &mut Effort<'_>,
) -> f64 {
    let timed: Vec<&Shared<Summary>> =
        scopes.iter().filter(|scope| scope.resources.worst_case.seconds > 0.0).collect();
    let longest_mean =
        timed.iter().fold(0.0, |most: f64, scope| most.max(scope.resources.expected.seconds));
    if timed.len() as u64 * copies <= 1 || timed.iter().all(|scope| scope.resources.is_steady()) {
        return longest_mean;
    }
    let limit = effort.narrow(MAX_UNITS);
    let mut bounded = BoundedReachability::new(Bounds::for_means(), effort);
    let times: Option<Vec<_>> = timed.iter().map(|scope| bounded.times(scope)).collect();
    effort.restore(limit);
    let Some(times) = times else {
        let scopes: Vec<&Summary> = timed.iter().map(|scope| &***scope).collect();
        let mean = effort.within(MAX_UNITS, |effort| by_distributions(&scopes, copies, effort));
        inexact.rough |= mean.is_err();
        return mean.unwrap_or(longest_mean);
    };
    inexact.rough |= inexact.jitter;

    // The mean is the area under the probability that some scope is still running. That is summed
    // from the end.
    let mut ends: Vec<_> = (0..)
        .zip(&times)
        .flat_map(|(scope, distribution)| {
            distribution.iter().map(move |&(time, probability)| (time, scope, probability))
        })
        .collect();
    ends.sort_by_key(|&(time, ..)| std::cmp::Reverse(time));
    let mut running = vec![0.0_f64; times.len()];
    let mut mean = 0.0;
    for (index, &(time, scope, probability)) in ends.iter().enumerate() {
        running[scope] += probability;
        let all_done: f64 =
            running.iter().map(|still_running: &f64| (-still_running.min(1.0)).ln_1p()).sum();
        let earlier = ends.get(index + 1).map_or_else(Default::default, |next| next.0);
        mean -= (time - earlier).seconds() * (all_done * copies as f64).exp_m1();
    }
    mean
}

/// The same by convolutions, which suits scopes whose Tasks each take one of many times.
fn by_distributions(
    scopes: &[&Summary],
    copies: u64,
    effort: &mut Effort<'_>,
) -> Result<f64, Exhausted> {
    const MAX_UNCERTAINTY: f64 = 1e-10;
    let horizon = UNITS_PER_SECOND as u64;
    let mut algebra = Algebra { horizon, convolution: Convolution::Fourier, effort };
    loop {
        let slowest = Latency::new(&mut algebra, None).slowest(scopes, copies)?;
        if slowest.uncertainty_beyond() <= MAX_UNCERTAINTY {
            return Ok(slowest.moment().over(slowest.mass()).value() / UNITS_PER_SECOND);
        }
        algebra.horizon = algebra.horizon.checked_mul(4).ok_or(Exhausted::Overflow)?;
    }
}
