//! How far the errors in a component's probabilities can move its expected visits.
//!
//! There are two bounds, and each state takes the smaller.
//!
//! - Along paths: the error of a run's probability is the sum of those of its transitions. Summed
//!   over all runs, that is the solution of the same linear system, with the error that each
//!   state's balance takes in as what arrives there. It is small if runs are short.
//! - By the Markov chain tree theorem: each result is a ratio of two sums of products, with one
//!   transition from every state in each product. Its error is therefore at most twice the sum of
//!   the states' errors. That is small if states are few, however long the runs.

use super::{component::Component, lu::Factors};
use crate::approx::{Approx, CompensatedSum, Roundings};

/// The error that each state's balance of flows takes in, from the inputs that `is_counted`
/// accepts. It is absolute, as [`Approx::absolute_error`] is.
pub(super) fn error_inflow(
    component: &Component,
    arrivals: &[Approx],
    visits: &[f64],
    is_counted: impl Fn(Approx) -> bool,
) -> Vec<f64> {
    let error_of = |probability: Approx| {
        if is_counted(probability) { probability.absolute_error() } else { 0.0 }
    };
    let mut inflow: Vec<f64> = arrivals.iter().map(|arrived| arrived.absolute_error()).collect();
    for (state, &state_visits) in visits.iter().enumerate() {
        inflow[state] += state_visits * error_of(component.exits[state]);
        for (to, probability) in component.transitions.row(state) {
            // A transition takes from one balance what it gives to another.
            let error = state_visits * error_of(probability);
            inflow[state] += error;
            inflow[to] += error;
        }
    }
    inflow
}

/// The tree theorem's bound. It leaves out underflowed probabilities, which would make it useless.
pub(super) fn by_spanning_trees(component: &Component) -> Roundings {
    let mut total = 0.0;
    for (state, &exit) in component.exits.iter().enumerate() {
        let ways_out =
            component.transitions.row(state).map(|(_, probability)| probability).chain([exit]);
        let errors =
            ways_out.filter(|probability| !probability.has_underflowed()).map(Approx::roundings);
        total += f64::from(errors.fold(0.0, Roundings::max));
    }
    (2.0 * total) as Roundings
}

/// One step of iterative refinement. It corrects `visits`, and gives each one's error from the
/// solver's own arithmetic, which is then only that of the correction.
///
/// The residual is found with twice the digits. Its positive and negative parts are solved apart,
/// since the solver is only accurate where nothing cancels.
pub(super) fn refine(
    component: &Component,
    factors: &Factors,
    arrivals: &[f64],
    visits: &mut [f64],
) -> Vec<Roundings> {
    let mut residuals = vec![CompensatedSum::default(); visits.len()];
    for (state, &state_visits) in visits.iter().enumerate() {
        residuals[state].add(arrivals[state]);
        residuals[state].add_product(-state_visits, component.exits[state].value());
        for (to, probability) in component.transitions.row(state) {
            residuals[state].add_product(-state_visits, probability.value());
            residuals[to].add_product(state_visits, probability.value());
        }
    }
    let [surplus, deficit] = [1.0, -1.0].map(|sign: f64| {
        let part: Vec<f64> =
            residuals.iter().map(|residual| (sign * residual.value()).max(0.0)).collect();
        factors.solve(&part).0
    });
    let mut errors = Vec::with_capacity(visits.len());
    for (state, state_visits) in visits.iter_mut().enumerate() {
        let correction_size = (surplus[state] + deficit[state]) / *state_visits;
        if correction_size < 1.0 {
            *state_visits += surplus[state] - deficit[state];
            errors.push(correction_size as Roundings * factors.roundings() + 2.0);
        } else {
            errors.push(factors.roundings());
        }
    }
    errors
}
