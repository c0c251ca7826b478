//! The expected visits within one strongly connected component that runs can leave.
//!
//! A small or thin component is factorised. Any other is first given to Gauss–Seidel, which needs
//! no memory and is quick if the chain mixes well. If that is slow to settle, the cost of
//! factorising is estimated, and the iteration gets a quarter of that before it is given up.

use super::{
    component::Component,
    error_bound,
    gauss_seidel::JumpChain,
    lu::{Factors, Order},
};
use crate::{
    approx::{Approx, Roundings},
    effort::{Effort, Exhausted},
    number::{LEAST_REPORTED, TINY},
    strategy::{ComponentShape, Strategy},
};

/// The relative error that Gauss–Seidel may leave in the visits of any state.
const TOLERANCE: f64 = 1e-12;
/// An error that is worth more work to bring down. It is a hundredth of what a result may have.
const NOTABLE_ERROR: Roundings = 1e5;

impl Component {
    pub(super) fn visits(
        &self,
        arrivals: &[Approx],
        effort: &mut Effort<'_>,
    ) -> Result<Vec<Approx>, Exhausted> {
        let strategies = effort.strategies();
        let shape = ComponentShape {
            states: self.state_count(),
            transitions: self.transitions.entry_count(),
            width: self.bandwidth(),
        };
        if strategies.factorises_at_once(shape) {
            Strategy::SparseLu
                .log_taken(format_args!("the component has only {} states", shape.states));
            return self.by_factorising(arrivals, Order::last_first(shape.states), effort);
        }
        let band_units = strategies.band_units(shape);
        let as_band = |effort: &mut Effort<'_>| {
            self.by_factorising(arrivals, Order::last_first(shape.states), effort)
        };
        if band_units > 0
            && let Ok(visits) = effort.within(band_units, as_band)
        {
            Strategy::SparseLu.log_taken(format_args!(
                "{} states lie in a band of {}",
                shape.states, shape.width
            ));
            return Ok(visits);
        }
        let iterate = |units: u64, effort: &mut Effort<'_>| {
            let visits = effort.within(units, |effort| self.by_iterating(arrivals, effort));
            match visits {
                Some(_) => Strategy::GaussSeidel
                    .log_taken(format_args!("{} states mix well", shape.states)),
                None => Strategy::GaussSeidel
                    .log_abandoned(format_args!("no tight bound within {units} units")),
            }
            visits
        };
        let first_units = strategies.first_sweep_units(shape, effort.left());
        if first_units > 0
            && let Some(visits) = iterate(first_units, effort)
        {
            return Ok(visits);
        }
        if !strategies.allows(Strategy::SparseLu) {
            return Err(Exhausted::Budget);
        }
        let order = Order::minimum_degree(self, effort)?;
        let second_units = strategies.second_sweep_units(order.units, effort.left());
        if second_units > first_units
            && let Some(visits) = iterate(second_units, effort)
        {
            return Ok(visits);
        }
        Strategy::SparseLu
            .log_taken(format_args!("iterating does not pay on these {} states", shape.states));
        self.by_factorising(arrivals, order, effort)
    }

    fn by_factorising(
        &self,
        arrivals: &[Approx],
        order: Order,
        effort: &mut Effort<'_>,
    ) -> Result<Vec<Approx>, Exhausted> {
        let factors = Factors::new(self, order, effort)?;
        effort.spend(factors.entry_count() / 4)?;
        let arrived: Vec<f64> = arrivals.iter().map(|arrived| arrived.value()).collect();
        let (mut visits, _) = factors.solve(&arrived);
        let solver_errors = if factors.roundings() > NOTABLE_ERROR {
            error_bound::refine(self, &factors, &arrived, &mut visits)
        } else {
            vec![factors.roundings(); visits.len()]
        };

        let propagated = |is_counted: fn(Approx) -> bool| {
            let (errors, _) =
                factors.solve(&error_bound::error_inflow(self, arrivals, &visits, is_counted));
            errors
        };
        let along_paths = propagated(|_| true);
        let by_trees = error_bound::by_spanning_trees(self);
        let beside_trees = propagated(Approx::has_underflowed);
        // The solver rounds what underflows up to TINY, and a long stay can multiply that up.
        let (underflows, _) =
            factors.solve(&vec![Approx::UNDERFLOW.absolute_error(); visits.len()]);
        let bounded = |state: usize| {
            let value = visits[state].max(TINY);
            let input_error =
                along_paths[state].min(beside_trees[state] + value * f64::from(by_trees));
            Approx::with_absolute_error(value, input_error + underflows[state])
                .widened(solver_errors[state])
        };
        Ok((0..visits.len()).map(bounded).collect())
    }

    /// `None` if the iteration does not settle, or if its bound would be worse than a
    /// factorisation's.
    fn by_iterating(&self, arrivals: &[Approx], effort: &mut Effort<'_>) -> Option<Vec<Approx>> {
        if self.leaving.iter().any(|leaving| leaving.value() < LEAST_REPORTED) {
            return None;
        }
        let chain = JumpChain::new(self);
        let arrived: Vec<f64> = arrivals.iter().map(|arrived| arrived.value()).collect();
        let estimate = chain.solve(&arrived, TOLERANCE, effort)?;

        // The sweeps round too: once for each term that a state adds up, and a few times for each
        // jump.
        let mut terms = vec![4.0; self.state_count()];
        for state in 0..self.state_count() {
            for (to, _) in self.transitions.row(state) {
                terms[to] += 1.0;
            }
        }
        let mut inflow = error_bound::error_inflow(self, arrivals, &estimate.visits, |_| true);
        for (state, error) in inflow.iter_mut().enumerate() {
            *error += estimate.visits[state] * self.leaving[state].value() * terms[state];
        }
        // A bound need not be accurate, so it is solved to within a half, and then raised by that.
        let errors = chain.solve(&inflow, 1.0, effort)?.visits;
        let bounded = |(&value, error)| {
            Approx::with_absolute_error(value, 1.5 * error).widened(estimate.roundings)
        };
        let visits: Vec<Approx> = estimate.visits.iter().zip(&errors).map(bounded).collect();
        let arrival_error =
            arrivals.iter().map(|arrived| arrived.roundings()).fold(0.0, Roundings::max);
        let is_tight = visits
            .iter()
            .all(|visits| visits.roundings() < 40.0 * NOTABLE_ERROR + 2.0 * arrival_error);
        is_tight.then_some(visits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Budget, markov::State};

    fn component(rows: &[Vec<(State, f64)>], exit: impl Fn(usize) -> f64) -> Component {
        let mut component = Component::default();
        for (state, row) in rows.iter().enumerate() {
            let onward = row.iter().filter(|&&(to, _)| to as usize != state);
            component.add_state(
                onward.map(|&(to, share)| (to, Approx::rounded(share))),
                Approx::rounded(exit(state)),
            );
        }
        component
    }

    fn starting_at(start: usize, state_count: usize) -> Vec<Approx> {
        (0..state_count).map(|state| Approx::exact(f64::from(state == start))).collect()
    }

    #[track_caller]
    fn assert_agree_within_their_bounds(left: &[Approx], right: &[Approx]) {
        for (left, right) in left.iter().zip(right) {
            let bound = left.relative_error() + right.relative_error();
            assert!(
                (left.value() - right.value()).abs() <= bound * right.value(),
                "{left:?} is not {right:?}"
            );
            assert!(bound < 1e-10, "{left:?} or {right:?} is too loose");
        }
    }

    #[test]
    fn iterating_agrees_with_factorising_even_on_a_periodic_chain() {
        for period in [1, 3] {
            let mut random = fastrand::Rng::with_seed(period.into());
            let count = 90;
            let row = |from: State| {
                let class = (from + period - 1) % period;
                let jumps = (0..3).map(|_| (random.u32(..count / period) * period + class, 0.23));
                jumps.chain([((from + count - 1) % count, 0.3)]).collect()
            };
            let component = component(&(0..count).map(row).collect::<Vec<_>>(), |_| 0.01);
            let arrivals = starting_at(0, count as usize);
            let effort = &mut Effort::new(Budget::default(), &|| ());
            let iterated = component.by_iterating(&arrivals, effort).unwrap();
            let factorised = component
                .by_factorising(&arrivals, Order::last_first(count as usize), effort)
                .unwrap();
            assert_agree_within_their_bounds(&iterated, &factorised);
        }
    }

    #[test]
    fn orders_agree_on_stiff_chains_with_hubs_and_repeated_transitions() {
        for seed in 0..40 {
            let mut random = fastrand::Rng::with_seed(seed);
            let count = random.u32(2..300);
            let reach = random.u32(1..30);
            let row = |from: State| {
                let targets = [
                    from + 1,
                    from + random.u32(..reach),
                    if seed % 2 == 0 { 0 } else { from + 1 },
                ];
                targets.map(|to| (to % count, 1.0 / 3.0)).to_vec()
            };
            let last = count as usize - 1;
            let component = component(&(0..count).map(row).collect::<Vec<_>>(), |state| {
                1e-30 * f64::from(state == last)
            });
            let arrivals = starting_at(last, count as usize);
            let effort = &mut Effort::new(Budget::default(), &|| ());
            let order = Order::minimum_degree(&component, effort).unwrap();
            let ordered = component.by_factorising(&arrivals, order, effort).unwrap();
            let natural = component
                .by_factorising(&arrivals, Order::last_first(count as usize), effort)
                .unwrap();
            assert_agree_within_their_bounds(&ordered, &natural);
        }
    }

    #[test]
    fn a_long_walk_is_refined_to_within_its_bound() {
        let count = 50_000;
        let row = |from: State| {
            let neighbours = [from.checked_sub(1), Some(from + 1).filter(|&to| to < count)];
            neighbours.into_iter().flatten().map(|to| (to, 0.5)).collect()
        };
        let is_end = |state| state == 0 || state == count as usize - 1;
        let component = component(&(0..count).map(row).collect::<Vec<_>>(), |state| {
            0.5 * f64::from(is_end(state))
        });
        let effort = &mut Effort::new(Budget::default(), &|| ());
        let visits = component.visits(&starting_at(0, count as usize), effort).unwrap();
        let exact = |state| Approx::rounded(2.0 * f64::from(count - state) / f64::from(count + 1));
        assert_agree_within_their_bounds(&visits, &(0..count).map(exact).collect::<Vec<_>>());
    }
}
