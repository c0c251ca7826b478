//! Gauss–Seidel iteration, with the rest of the series bounded from both sides.
//!
//! Each sweep moves on all the probability that waits at each state, and costs one pass over the
//! transitions. If every state's flow is between `a` and `b` times its flow in the sweep before,
//! all later sweeps keep to those rates, by the theorem of Collatz and Wielandt. What is still to
//! come then lies between two geometric series, and the iteration stops when those agree.

use super::{State, component::Component, matrix::Matrix};
use crate::{
    approx::{Roundings, UNIT_ROUNDOFF},
    effort::Effort,
    number::{LEAST_REPORTED, TINY, times},
};

/// Closer to 1 than this, the rounding of a rate of decay would show in the sum of its series.
pub const SLOWEST_DECAY: f64 = 1.0 - 1e-4;
const MAX_SWEEPS: u32 = 20_000;
/// A chain that goes round in a fixed period has no rates until some probability is held back.
const SWEEPS_BEFORE_DAMPING: u32 = 200;
const SWEEPS_BETWEEN_CHECKS: u32 = 4;
const ENTRIES_PER_UNIT: usize = 16;

/// A component as its jump chain: where each state leads, given that it is left.
pub(super) struct JumpChain {
    jumps: Matrix<f64>,
    /// The probability of leaving each state.
    leaving: Vec<f64>,
}

/// The expected visits to each state.
pub(super) struct Estimate {
    pub(super) visits: Vec<f64>,
    /// The error from adding up the sweeps, and from stopping them.
    pub(super) roundings: Roundings,
}

impl JumpChain {
    pub(super) fn new(component: &Component) -> Self {
        let leaving: Vec<f64> =
            component.leaving.iter().map(|probability| probability.value()).collect();
        let mut jumps = Matrix::with_capacity(leaving.len(), component.transitions.entry_count());
        for (state, total) in leaving.iter().enumerate() {
            let row = component.transitions.row(state);
            jumps.push_row(row.map(|(to, probability)| (to as State, probability.value() / total)));
        }
        Self { jumps, leaving }
    }

    /// The visits within a relative `tolerance`. `None` if the two series stay apart.
    pub(super) fn solve(
        &self,
        arrivals: &[f64],
        tolerance: f64,
        effort: &mut Effort<'_>,
    ) -> Option<Estimate> {
        let state_count = arrivals.len();
        let scale: f64 = arrivals.iter().sum();
        let mut waiting: Vec<f64> = arrivals.iter().map(|arrived| arrived / scale).collect();
        let mut flows = vec![0.0; state_count];
        let mut totals = vec![0.0; state_count];
        let mut moved_fraction = 1.0;
        for sweep in 1..=MAX_SWEEPS {
            effort.spend((state_count + self.jumps.entry_count()) / ENTRIES_PER_UNIT).ok()?;
            let is_checked = sweep % SWEEPS_BETWEEN_CHECKS == 0;
            let mut slowest = 0.0_f64;
            let mut fastest = f64::INFINITY;
            let mut newest_fraction = 0.0_f64;
            for state in 0..state_count {
                let flow = waiting[state] * moved_fraction;
                waiting[state] *= 1.0 - moved_fraction;
                for (to, probability) in self.jumps.row(state) {
                    waiting[to] += flow * probability;
                }
                totals[state] += flow;
                if is_checked {
                    // A flow that is too small to trust gives no bound.
                    let rate = if flows[state] > LEAST_REPORTED {
                        flow / flows[state]
                    } else {
                        f64::INFINITY
                    };
                    slowest = slowest.max(rate);
                    fastest = fastest.min(rate);
                    newest_fraction = newest_fraction.max(flow / totals[state]);
                }
                flows[state] = flow;
            }
            if !is_checked {
                continue;
            }
            if slowest < SLOWEST_DECAY {
                let [most, least] = [slowest, fastest].map(|rate| rate / (1.0 - rate));
                let gap = (most - least) * newest_fraction;
                if gap < tolerance {
                    let departures =
                        |state: usize| totals[state] + flows[state] * least.midpoint(most);
                    let visits =
                        |state| times(departures(state), scale).max(TINY) / self.leaving[state];
                    let roundings =
                        (gap / 2.0 / UNIT_ROUNDOFF) as Roundings + sweep as Roundings + 8.0;
                    return Some(Estimate {
                        visits: (0..state_count).map(visits).collect(),
                        roundings,
                    });
                }
            } else if sweep > SWEEPS_BEFORE_DAMPING {
                if fastest >= SLOWEST_DECAY || sweep > 10 * SWEEPS_BEFORE_DAMPING {
                    return None;
                }
                moved_fraction = 0.75;
            }
        }
        None
    }
}
