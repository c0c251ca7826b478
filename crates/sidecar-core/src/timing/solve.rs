//! The two things that are asked of timed code: its means, and the tail of one cost.

use std::collections::BTreeMap;

use sidecar_model::{
    Effort, Exhausted, Runs, Tail, TailQuestion,
    distribution::{Algebra, Convolution, Wide},
    strategy::Strategy,
};

use super::{Ending, Meter, State, meter::counter_of_mean, run::Solver, state::Ends};
use crate::{
    code::{Action, Composition, Counter, Step},
    memo::Memo,
};

/// A block's numbers go on into products and loops, so they must leave room for those errors.
const MAX_RELATIVE_ERROR: f64 = 2e-11;

/// The probability of each end of some code, and what it spends on average.
pub(crate) struct Means {
    pub(crate) ends: Vec<(Ending, State, Wide)>,
    /// Summed over all runs, and over those that are not discarded.
    pub(crate) costs: BTreeMap<Counter, Wide>,
    pub(crate) kept_costs: BTreeMap<Counter, Wide>,
}

impl Means {
    fn of(ends: &Ends, meter: Meter) -> Self {
        let mut means =
            Self { ends: Vec::new(), costs: BTreeMap::new(), kept_costs: BTreeMap::new() };
        for ((ending, state), runs) in ends {
            means.ends.push((*ending, state.clone(), runs.mass()));
            let others = (0..).map(counter_of_mean).zip(runs.other_moments());
            let all = others.chain([(Counter::Cost(meter.gauge.cost), runs.moment())]);
            for (counter, moment) in all.filter(|(_, moment)| !moment.is_zero()) {
                *means.costs.entry(counter).or_default() += moment;
                if *ending != Ending::DISCARDED {
                    *means.kept_costs.entry(counter).or_default() += moment;
                }
            }
        }
        means
    }

    /// The probability of the runs whose ending `is_wanted`.
    pub(crate) fn mass(&self, is_wanted: impl Fn(Ending) -> bool) -> Wide {
        self.ends.iter().filter(|(ending, ..)| is_wanted(*ending)).map(|&(.., mass)| mass).sum()
    }

    fn has_precise_ends(&self) -> bool {
        self.ends.iter().all(|&(.., mass)| is_precise(mass))
    }
}

fn is_precise(number: Wide) -> bool {
    number.is_zero() || number.over(number).relative_error() <= 2.0 * MAX_RELATIVE_ERROR
}

/// Solves `code` from `start`.
///
/// The mean of a maximum needs the whole of both distributions. Code without a loop has finite
/// ones. Otherwise the horizon grows until the bound on what lies beyond it is negligible.
pub(crate) fn means(
    code: &[Step],
    start: &State,
    meter: Meter,
    memo: &mut Memo<'_>,
    effort: &mut Effort<'_>,
) -> Result<Means, Exhausted> {
    const FIRST_HORIZON: u64 = 1 << 8;
    const GROWTH: u64 = 4;
    let allows_fourier = effort.strategies().allows(Strategy::Fourier);
    let convolution = if allows_fourier { Convolution::Fourier } else { Convolution::Direct };
    let mut solver = Solver { algebra: Algebra { horizon: 0, convolution, effort }, memo, meter };
    let effects = Step::effects_of(code);
    // A tally beyond the horizon is lost, where the amount of a weight still counts for its mean.
    if !meter.has_means || is_side_by_side(code) && !effects.has_loop {
        solver.algebra.horizon = u64::MAX;
    }
    loop {
        let ends = solver.transfer(code, &effects, start.clone())?;
        let means = Means::of(&ends, meter);
        let has_precise_costs = means.costs.values().all(|&cost| is_precise(cost));
        let algebra = &mut solver.algebra;
        if means.has_precise_ends() && has_precise_costs {
            return Ok(means);
        }
        let is_cut =
            ends.values().any(|runs| runs.uncertainty_beyond() > MAX_RELATIVE_ERROR / 16.0);
        if is_cut && algebra.horizon < u64::MAX {
            algebra.horizon = algebra.horizon.saturating_mul(GROWTH).max(FIRST_HORIZON);
        } else if algebra.convolution == Convolution::Fourier {
            algebra.convolution = Convolution::Direct;
        } else {
            // The bounds go with the numbers, and the result is refused only if they show in it.
            return Ok(means);
        }
    }
}

fn is_side_by_side(code: &[Step]) -> bool {
    matches!(code.first().map(|step| &step.action), Some(Action::Timed(timed))
        if !matches!(timed.composition, Composition::Within(_)))
}

/// Answers `question` about the cost with this number.
pub(crate) fn tail(
    code: &[Step],
    cost: u32,
    question: &TailQuestion,
    memo: &mut Memo<'_>,
    effort: &mut Effort<'_>,
) -> Result<Tail, Exhausted> {
    let effects = Step::effects_of(code);
    for scale in Meter::SCALES {
        let meter = Meter::alone(cost, scale);
        let answer = question.answer(scale as f64, effort, |algebra| {
            let algebra = Algebra { effort: &mut *algebra.effort, ..*algebra };
            let mut solver = Solver { algebra, memo, meter };
            let mut all = Runs::default();
            for ((ending, _), runs) in solver.transfer(code, &effects, State::default())?.iter() {
                match *ending {
                    Ending::DISCARDED => {}
                    Ending::ENDLESS => all.endless += runs.mass(),
                    Ending::Through => solver.algebra.add_to(&mut all.succeeded, runs.clone())?,
                    _ => solver.algebra.add_to(&mut all.failed, runs.clone())?,
                }
            }
            Ok(all)
        });
        if answer != Err(Exhausted::Fraction) {
            return answer;
        }
    }
    Err(Exhausted::Fraction)
}
