//! Percentiles and deadlines, from the distribution of a cost.
//!
//! Only as much of a distribution is worked out as the questions need. The first pass lists nothing
//! beyond the deadlines, and still knows the mean of what it left out. That says where to put the
//! horizon next, until the last percentile is within it.

use crate::{
    Approx, Bernoulli, Effort, Exhausted, MAX_RELATIVE_ERROR, Probability, Real,
    distribution::{Algebra, Convolution, Distribution, Wide},
    strategy::Strategy,
};

/// A share that is this near to a percentile's counts as reaching it.
const TOLERANCE: f64 = 1e-9;

/// The shares must be known so much better than that.
const MAX_SHARE_ERROR: f64 = TOLERANCE / 4.0;

const MAX_CURVE_POINTS: usize = 400;

/// One of the shares of runs for which an amount is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Percentile {
    P50,
    P90,
    P99,
    P999,
}

impl Percentile {
    /// All of them, in order.
    pub const ALL: &[Self] = &[Self::P50, Self::P90, Self::P99, Self::P999];

    /// Its key in JSON, such as `99.9`.
    pub fn name(self) -> &'static str {
        match self {
            Self::P50 => "50",
            Self::P90 => "90",
            Self::P99 => "99",
            Self::P999 => "99.9",
        }
    }

    /// The share of runs, between 0 and 1.
    pub fn share(self) -> f64 {
        match self {
            Self::P50 => 0.5,
            Self::P90 => 0.9,
            Self::P99 => 0.99,
            Self::P999 => 0.999,
        }
    }
}

/// How much of one cost the runs use, whether they succeed or fail.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Percentiles {
    amounts: Vec<Option<Real>>,
    curve: Vec<(Real, Real)>,
}

impl Percentiles {
    /// The least amount within which that share of runs ends. `None` if too many never do.
    pub fn get(&self, percentile: Percentile) -> Option<f64> {
        Some(self.amounts.get(percentile as usize).copied()??.0)
    }

    /// Each percentile with its amount.
    pub fn iter(&self) -> impl Iterator<Item = (Percentile, Option<f64>)> {
        Percentile::ALL.iter().map(|&percentile| (percentile, self.get(percentile)))
    }

    /// Points for a plot: amounts in order, each with the share of runs that end within it.
    pub fn curve(&self) -> impl Iterator<Item = (f64, f64)> {
        self.curve.iter().map(|(amount, share)| (amount.0, share.0))
    }
}

/// A `[[deadline]]` of the configuration.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Deadline {
    /// The cost that it limits.
    pub cost: String,
    /// The most that a run may use.
    pub at_most: Real,
    /// The least share of runs that must succeed within that.
    pub probability: Probability,
}

/// What is asked about one cost.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TailQuestion {
    /// Its name.
    pub cost: String,
    /// Whether percentiles are wanted.
    pub percentiles: bool,
    /// The deadlines on it.
    pub deadlines: Vec<Deadline>,
}

/// The answers to a [`TailQuestion`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tail {
    /// If they were asked for.
    pub percentiles: Option<Percentiles>,
    /// For each deadline, whether a run succeeds within it.
    pub deadlines: Vec<Bernoulli>,
}

/// All the runs that count, by how they end. Their probabilities need not sum to one.
#[derive(Clone, Debug, Default)]
pub struct Runs {
    /// Those that succeed, if any do.
    pub succeeded: Option<Distribution>,
    /// Those that fail.
    pub failed: Option<Distribution>,
    /// The probability of those that never end.
    pub endless: Wide,
}

impl TailQuestion {
    /// Answers it. `solve` gives the runs under an algebra, with `scale` amounts to one of the
    /// cost.
    ///
    /// # Errors
    ///
    /// If `solve` fails, or an answer cannot be exact.
    pub fn answer<E: From<Exhausted>>(
        &self,
        scale: f64,
        effort: &mut Effort<'_>,
        mut solve: impl FnMut(&mut Algebra<'_, '_>) -> Result<Runs, E>,
    ) -> Result<Tail, E> {
        // A limit such as 0.29 can come out a little under 290 thousandths.
        let limit = |deadline: &Deadline| (deadline.at_most.0 * scale * (1.0 + 1e-15)) as u64;
        let limits: Vec<u64> = self.deadlines.iter().map(limit).collect();
        let convolution = if effort.strategies().allows(Strategy::Fourier) {
            Convolution::Fourier
        } else {
            Convolution::Direct
        };
        let horizon = limits.iter().copied().max().unwrap_or(0);
        let mut algebra = Algebra { horizon, convolution, effort };
        loop {
            let runs = solve(&mut algebra)?;
            match self.read(&runs, &limits, scale, &mut algebra)? {
                Reading::Answered(tail) => return Ok(tail),
                Reading::NeedsHorizon(_) if algebra.horizon == u64::MAX => {
                    return Err(Exhausted::Overflow.into());
                }
                Reading::NeedsHorizon(horizon) => algebra.horizon = horizon,
                Reading::Imprecise if algebra.convolution == Convolution::Direct => {
                    return Err(Exhausted::Rounding.into());
                }
                Reading::Imprecise => {
                    Strategy::Fourier.log_abandoned(format_args!("an answer lies far in a tail"));
                    algebra.convolution = Convolution::Direct;
                }
            }
        }
    }

    fn read(
        &self,
        runs: &Runs,
        limits: &[u64],
        scale: f64,
        algebra: &mut Algebra<'_, '_>,
    ) -> Result<Reading, Exhausted> {
        let lost = runs.failed.iter().map(Distribution::mass).sum::<Wide>() + runs.endless;
        let whole = runs.succeeded.iter().map(Distribution::mass).sum::<Wide>() + lost;
        let mut tail = Tail::default();
        for (deadline, &limit) in self.deadlines.iter().zip(limits) {
            let meeting = runs.succeeded.as_ref().map_or(Bernoulli::NEVER, |succeeded| {
                let missing = succeeded.more_than(limit) + lost;
                Bernoulli::from_odds(succeeded.at_most(limit).over(whole), missing.over(whole))
            });
            if !is_precise(meeting, deadline, algebra.convolution) {
                return Ok(Reading::Imprecise);
            }
            tail.deadlines.push(meeting);
        }
        if !self.percentiles {
            return Ok(Reading::Answered(tail));
        }

        let mut ended = runs.succeeded.clone();
        if let Some(failed) = runs.failed.clone() {
            algebra.add_to(&mut ended, failed)?;
        }
        let Some(ended) = ended else {
            return Ok(Reading::Answered(Tail {
                percentiles: Some(Percentiles::default()),
                ..tail
            }));
        };
        if ended.cumulative_error(whole) > MAX_SHARE_ERROR {
            return Ok(Reading::Imprecise);
        }
        let shares: Vec<(u64, f64)> = ended.cumulative(whole).collect();
        let ending_share = ended.mass().over(whole).value();
        let mut amounts = Vec::new();
        let mut shown = limits.iter().copied().max().unwrap_or(0);
        for percentile in Percentile::ALL {
            let wanted = percentile.share() - TOLERANCE;
            let reached = shares.get(shares.partition_point(|&(_, share)| share < wanted));
            if reached.is_none()
                && ending_share > wanted
                && let Some(mean) = ended.mean_beyond()
            {
                return Ok(Reading::NeedsHorizon(further(algebra.horizon, mean)));
            }
            shown = reached.map_or(shown, |&(amount, _)| shown.max(amount));
            amounts.push(reached.map(|&(amount, _)| Real(amount as f64 / scale)));
        }
        let curve = curve(&shares[..shares.partition_point(|&(amount, _)| amount <= shown)], scale);
        Ok(Reading::Answered(Tail { percentiles: Some(Percentiles { amounts, curve }), ..tail }))
    }
}

enum Reading {
    Answered(Tail),
    NeedsHorizon(u64),
    Imprecise,
}

/// The next horizon, given the mean of the runs beyond this one. It is a power of two, so that an
/// edit seldom changes it, and what was worked out under it can be used again.
fn further(horizon: u64, mean_beyond: f64) -> u64 {
    let wanted = ((2.0 * mean_beyond) as u64).max(horizon.saturating_mul(2)).max(1);
    wanted.checked_next_power_of_two().unwrap_or(u64::MAX)
}

/// Whether the chance of `meeting` a deadline has its digits, and decides whether it holds.
fn is_precise(meeting: Bernoulli, deadline: &Deadline, convolution: Convolution) -> bool {
    let has_digits = |side: Approx| side.relative_error() <= MAX_RELATIVE_ERROR / 2.0;
    if convolution == Convolution::Direct {
        return has_digits(meeting.yes) || meeting.yes.value() < crate::LEAST_REPORTED;
    }
    let allowed = deadline.probability.complement().get();
    let error = meeting.no.relative_error() * meeting.no.value();
    has_digits(meeting.yes)
        && (has_digits(meeting.no) || (meeting.no.value() - allowed).abs() > error)
}

/// The last point in each of some equal stretches of the amounts.
fn curve(shares: &[(u64, f64)], scale: f64) -> Vec<(Real, Real)> {
    let width = shares.last().map_or(0, |&(amount, _)| amount) / MAX_CURVE_POINTS as u64 + 1;
    let stretches = shares.chunk_by(|one, other| one.0 / width == other.0 / width);
    (stretches.filter_map(<[_]>::last))
        .map(|&(amount, share)| (Real(amount as f64 / scale), Real(share.min(1.0))))
        .collect()
}
