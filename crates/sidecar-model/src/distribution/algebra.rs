//! The operations on distributions that share a horizon.

use std::sync::Arc;

use super::{
    Distribution, Wide,
    atoms::{Atoms, uncertain},
    convolution::convolve,
    shape::Shape,
};
use crate::{Approx, Effort, Exhausted, approx::CompensatedSum};

/// A pass over so many atoms costs one unit of the budget.
const ATOMS_PER_UNIT: usize = 8;
const UNITS_PER_OPERATION: usize = 8;

/// How long distributions are convolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Convolution {
    /// By the fast Fourier transform. Its error is small beside the whole, but not beside a tail.
    Fourier,
    /// Term by term, which keeps the digits of every probability.
    Direct,
}

/// Combines distributions, and charges that to a budget.
pub struct Algebra<'e, 'a> {
    /// The greatest amount that is listed.
    pub horizon: u64,
    /// How long distributions are convolved.
    pub convolution: Convolution,
    /// What the work is charged to.
    pub effort: &'e mut Effort<'a>,
}

impl Algebra<'_, '_> {
    /// Runs that use each of some amounts with its probability. The amounts must not decrease.
    pub fn drawn(&self, amounts: impl IntoIterator<Item = (u64, Approx)>) -> Distribution {
        let mut atoms = Atoms::default();
        let mut repeats = 0.0;
        for (amount, probability) in amounts {
            match atoms.weights.last_mut() {
                Some(weight) if atoms.amounts.last() == Some(&amount) => {
                    *weight += probability.value();
                    repeats += 1.0;
                }
                _ => atoms.push(amount, probability.value()),
            }
            atoms.roundings = atoms.roundings.max(probability.roundings() + repeats);
        }
        if atoms.amounts == [0] {
            return Distribution::unit().times(Approx::new(atoms.weights[0], atoms.roundings));
        }
        Distribution::new(Wide::ONE, Shape::of_atoms(atoms).truncated(self.horizon))
    }

    /// All runs, each having used `amount`.
    pub fn exactly(&self, amount: u64) -> Distribution {
        self.drawn([(amount, Approx::ONE)])
    }

    /// The runs of both.
    ///
    /// # Errors
    ///
    /// Here and below, if the work is past the budget.
    pub fn either(
        &mut self,
        first: &Distribution,
        second: &Distribution,
    ) -> Result<Distribution, Exhausted> {
        let scale = first.scale + second.scale;
        if Arc::ptr_eq(&first.shape, &second.shape) {
            self.effort.spend(1)?;
            return Ok(Distribution { scale, shape: Arc::clone(&first.shape) });
        }
        self.charge(first, second)?;
        // The new scale is exact, so that the errors of the old ones are counted only once.
        let scale = scale.magnitude();
        let shape =
            first.shape.mixed(first.scale.over(scale), &second.shape, second.scale.over(scale));
        Ok(Distribution::new(scale, shape))
    }

    /// Adds `more` to the runs that `sum` has, if any.
    pub fn add_to(
        &mut self,
        sum: &mut Option<Distribution>,
        more: Distribution,
    ) -> Result<(), Exhausted> {
        *sum = Some(match sum {
            Some(known) => self.either(known, &more)?,
            None => more,
        });
        Ok(())
    }

    /// The runs of `first`, each followed by a run of `second`.
    pub fn then(
        &mut self,
        first: &Distribution,
        second: &Distribution,
    ) -> Result<Distribution, Exhausted> {
        let unit = Shape::unit();
        for (neutral, other) in [(first, second), (second, first)] {
            if Arc::ptr_eq(&neutral.shape, &unit) {
                return self.effort.spend(1).map(|()| other.times(neutral.scale));
            }
        }
        self.charge(first, second)?;
        let scale = first.scale * second.scale;
        let first = &*first.shape;
        let second = &*second.shape;
        let Crossing { mass: mut beyond, moment: mut beyond_moment } =
            Crossing::of(&first.atoms, &second.atoms, self.horizon);
        if !first.beyond.is_zero() {
            beyond += first.beyond * second.total;
            beyond_moment += first.beyond_moment * second.total + first.beyond * second.moment;
        }
        if !second.beyond.is_zero() {
            let listed = first.listed_mass();
            beyond += listed * second.beyond;
            beyond_moment += listed * second.beyond_moment + first.listed_moment() * second.beyond;
        }
        let mut atoms = convolve(&first.atoms, &second.atoms, self)?;
        atoms.roundings += first.atoms.roundings + second.atoms.roundings;
        atoms.slack += product_slack(first, second);
        let shape = Shape {
            atoms,
            beyond,
            beyond_moment,
            total: first.total * second.total,
            moment: first.moment * second.total + first.total * second.moment,
            other_costs: first.costs_with(second),
        };
        Ok(Distribution::new(scale, shape))
    }

    /// Stops the clock at `limit`. Gives the runs that have ended by then, and those that have not.
    ///
    /// The horizon of `runs` must be at least `limit`, and may be further than this one. The other
    /// costs are shared out by probability, so only their sum over both parts means anything.
    pub fn cut(
        &mut self,
        runs: &Distribution,
        limit: u64,
    ) -> Result<(Option<Distribution>, Option<Distribution>), Exhausted> {
        self.charge(runs, runs)?;
        let whole = &*runs.shape;
        let kept = whole.atoms.count_up_to(limit);
        let late = whole.atoms.mass(kept..whole.atoms.len()) + whole.beyond;
        let part = |mut shape: Shape| {
            let share = shape.total / whole.total;
            shape.other_costs = whole.other_costs.iter().map(|&cost| cost * share).collect();
            Distribution::new(runs.scale, shape.truncated(self.horizon))
        };
        if late.is_zero() {
            let all = Distribution::new(runs.scale, whole.clone().truncated(self.horizon));
            return Ok((Some(all), None));
        }
        let mut in_time = whole.atoms.clone();
        in_time.amounts.truncate(kept);
        in_time.weights.truncate(kept);
        let mut in_time = Shape::of_atoms(in_time);
        if late.value() < 0.5 * whole.total.value() {
            // Nothing cancels here, and the bound is far smaller than that of a long sum.
            let error = whole.total.absolute_error() + late.absolute_error();
            let rest = Approx::with_absolute_error(whole.total.value() - late.value(), error);
            if rest.roundings() < in_time.total.roundings() {
                in_time.total = rest.widened(1.0);
            }
        }
        let mut at_limit = Atoms::default();
        at_limit.push(limit, 1.0);
        let expired = part(Shape::of_atoms(at_limit).scaled(late));
        Ok(((kept > 0).then(|| part(in_time)), Some(expired)))
    }

    pub(super) fn charge(
        &mut self,
        first: &Distribution,
        second: &Distribution,
    ) -> Result<(), Exhausted> {
        let atoms = first.size() + second.size();
        self.effort.hold_rows(atoms)?;
        self.effort.spend(UNITS_PER_OPERATION + atoms / ATOMS_PER_UNIT)
    }
}

/// What the slack of each does to weights that are products of one from each.
pub(super) fn product_slack(first: &Shape, second: &Shape) -> f64 {
    first.atoms.slack * (second.total.value() + second.atoms.slack)
        + second.atoms.slack * first.total.value()
}

/// The pairs of listed runs whose amounts add up to more than the horizon.
#[derive(Default)]
pub(super) struct Crossing {
    pub(super) mass: Approx,
    pub(super) moment: Approx,
}

impl Crossing {
    /// The later a run of `first` ends, the more of `second` cross with it. So one pass does.
    pub(super) fn of(first: &Atoms, second: &Atoms, horizon: u64) -> Self {
        let greatest = first.amounts.last().zip(second.amounts.last());
        let greatest = greatest.map_or(0, |(&one, &other)| u128::from(one) + u128::from(other));
        if greatest <= horizon.into() {
            return Self::default();
        }
        // The runs of `first` that end too early for any of `second` to cross are passed over.
        let latest = second.amounts[second.len() - 1];
        let early = horizon.checked_sub(latest).map_or(0, |limit| first.count_up_to(limit));
        let mut position = second.len();
        let mut tail_moment = 0.0;
        let mut tail = CompensatedSum::default();
        let mut mass = CompensatedSum::default();
        let mut moment = 0.0;
        for (amount, weight) in first.iter().skip(early) {
            while position > 0 && second.amounts[position - 1] > horizon - amount {
                position -= 1;
                tail.add(second.weights[position]);
                tail_moment += second.amounts[position] as f64 * second.weights[position];
            }
            mass.add(weight * tail.value());
            moment += weight * (tail_moment + amount as f64 * tail.value());
        }
        let roundings = first.roundings + second.roundings + 5.0;
        let terms = (first.len() + second.len()) as f32;

        // A product can underflow, and the pair is possible all the same.
        let slack =
            first.slack * second.rough_mass() + second.slack * first.rough_mass() + crate::TINY;
        Self {
            mass: uncertain(Approx::new(mass.value(), roundings), slack),
            moment: uncertain(Approx::new(moment, roundings + terms), slack * greatest as f64),
        }
    }
}
