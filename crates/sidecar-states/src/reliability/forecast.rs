//! The result for the whole machine, with its limits applied.
//!
//! The worst case of the summary says whether a run can reach a limit at all. If so, each limit is
//! first followed alone, which is far cheaper. Both are only followed together if the rarer could
//! show in the result.

use indexmap::IndexMap;
use sidecar_model::{BoundedOutcome, Culprit, CulpritKind, Effort};

use super::{
    bounded::{BoundedReachability, Bounds, End},
    ending::{Ending, Raised},
    visit::Summary,
};
use crate::{
    Name,
    handlers::{RUNTIME, TIMEOUT},
    time::Time,
    usage::{Limits, MAX_EVENTS, Usage},
};

/// A smaller probability of passing a limit counts as none.
const LEAST_PROBABILITY: f64 = 1e-30;
const HISTORY_LIMIT: &str = "history limit";
const CUT_OFF: &str = "a step that is cut off counts in full";

pub(crate) struct Forecast {
    pub(crate) outcome: BoundedOutcome,
    /// Costs have no finite mean.
    pub(crate) has_endless_cost: bool,
    /// The probability of each top-level state with each error, or with none.
    pub(crate) ends: IndexMap<(Name, Option<Raised>), f64>,
    pub(crate) usage: Usage,
    /// For each part of the usage, why it is not exact.
    pub(crate) caveats: [Option<&'static str>; 3],
    /// Why the probability of success is only an upper bound, if it is.
    pub(crate) doubt: Option<&'static str>,
    /// The Choices and Maps whose numbers had to be assumed.
    pub(crate) assumed: Vec<Name>,
    /// The probability of passing a limit.
    over: f64,
}

impl Forecast {
    pub(super) fn of(whole: &Summary, limits: Limits, effort: &mut Effort<'_>) -> Self {
        let resources = &whole.resources;
        let is_endless = whole.ending.has_endless_cost || !whole.ending.divergence.is_zero();
        let late = limits
            .time
            .filter(|limit| is_endless || resources.worst_case.seconds > limit.seconds());
        let most_events = MAX_EVENTS - Usage::RUN.events;
        let events = (limits.counts_events
            && (is_endless || resources.worst_case.events > most_events))
            .then_some(most_events as u64);
        let time = if resources.inexact.waves { None } else { late };
        let mut doubt = match limits.time {
            None if limits.has_timeout && resources.worst_case.seconds > 0.0 => {
                Some("the machine's `TimeoutSeconds` is not known")
            }
            Some(_) if resources.inexact.unknown => {
                Some("some times are only known when the workflow runs")
            }
            _ if late.is_some() && resources.inexact.waves => {
                Some("a Map runs items of unequal length, only some at a time")
            }
            _ if late.is_some() && resources.inexact.jitter => {
                Some("jitter draws some delays at random")
            }
            _ => None,
        };
        let mut within = |time: Option<Time>, events: Option<u64>| {
            let limit = effort.narrow(effort.left() / 4);
            let forecast = Self::limited(whole, Bounds::new(time, events), effort);
            effort.restore(limit);
            forecast
        };
        // One limit alone is far cheaper than both, and mostly the other cannot show beside it.
        let alone = [time.map(|_| within(time, None)), events.map(|_| within(None, events))];
        let mut is_exact = alone.iter().flatten().all(Option::is_some);
        let mut found: Vec<Self> = alone
            .into_iter()
            .flatten()
            .flatten()
            .filter(|forecast| forecast.over >= LEAST_PROBABILITY)
            .collect();
        found.sort_by(|left, right| left.over.total_cmp(&right.over));
        if let [lesser, greater] = &found[..]
            && lesser.over
                > 1e-11 * greater.outcome.success.value().min(greater.outcome.failure.value())
        {
            let both = within(time, events);
            let is_lost = greater.outcome.success.is_zero();
            is_exact = both.is_some() || is_lost;
            found.extend(both);
        }
        doubt = doubt.or((!is_exact).then_some("the chance of passing a limit is past the budget"));
        let forecast = found.pop().unwrap_or_else(|| Self::unlimited(whole));
        let doubt = if forecast.outcome.success.is_zero() { None } else { doubt };
        Self { doubt, ..forecast }
    }

    /// The probability that a run ends at the limit on history events.
    pub(crate) fn at_history_limit(&self) -> f64 {
        let limit = Culprit::new(CulpritKind::Limit, HISTORY_LIMIT);
        let is_cut =
            |raised: &Option<Raised>| raised.as_ref().is_some_and(|raised| raised.culprit == limit);
        self.ends
            .iter()
            .filter(|((_, raised), _)| is_cut(raised))
            .map(|(_, probability)| probability)
            .sum()
    }

    fn unlimited(whole: &Summary) -> Self {
        let mut ends = IndexMap::new();
        let ending = &whole.ending;
        for chain_state in &whole.chain_states {
            let blamed = |raised: &Raised| Raised {
                error: raised.error.clone(),
                culprit: chain_state.blame.as_ref().unwrap_or(&raised.culprit).clone(),
            };
            let failures = chain_state
                .visit
                .ending
                .raised
                .iter()
                .map(|(raised, probability)| (Some(blamed(raised)), *probability));
            for (raised, probability) in failures
                .chain([(None, chain_state.visit.ending.success)])
                .filter(|(_, probability)| !probability.is_zero())
            {
                *ends.entry((chain_state.visit.state.name.clone(), raised)).or_default() +=
                    (probability * chain_state.count).value();
            }
        }
        let success = ending.success;
        let failure = ending.failure();
        let divergence = ending.divergence;
        let has_endless_cost = ending.has_endless_cost || !divergence.is_zero();
        let inexact = whole.resources.inexact;
        let caveats = [
            (inexact.unknown, "without the times that are only known when it runs"),
            (inexact.rough, "an estimate"),
            (inexact.waves, "at most, as items are taken to run in waves"),
        ];
        Self {
            outcome: BoundedOutcome { success, failure, divergence, costs: ending.costs.clone() },
            has_endless_cost,
            ends,
            usage: if has_endless_cost {
                Usage::of_parts([f64::INFINITY; 3])
            } else {
                whole.resources.expected + Usage::RUN
            },
            caveats: [
                caveats.into_iter().find_map(|(applies, caveat)| applies.then_some(caveat)),
                None,
                None,
            ],
            doubt: None,
            assumed: whole.resources.assumed.clone(),
            over: 0.0,
        }
    }

    fn limited(whole: &Summary, bounds: Bounds, effort: &mut Effort<'_>) -> Option<Self> {
        let mut bounded = BoundedReachability::new(bounds, effort);
        let tally = bounded.run(&whole.chain_states).ok()?;
        let mut forecast = Self {
            ends: IndexMap::new(),
            outcome: BoundedOutcome::default(),
            ..Self::unlimited(whole)
        };
        let mut measured = Usage::NONE;
        for (&(chain_state, end, used), &probability) in &tally.ends {
            let limit = |error: &str, name: &str| Raised {
                error: Some(error.into()),
                culprit: Culprit::new(CulpritKind::Limit, name),
            };
            let raised = match end {
                End::Raised(number) => Some(bounded.errors[number].clone()),
                End::Over if used.time == Time::ENDLESS => Some(limit(TIMEOUT, "time limit")),
                End::Over => Some(limit(RUNTIME, HISTORY_LIMIT)),
                _ => None,
            };
            let BoundedOutcome { success, failure, .. } = &mut forecast.outcome;
            *if raised.is_some() { failure } else { success } += probability;
            let probability = probability.value();
            forecast.over += if end == End::Over { probability } else { 0.0 };
            *forecast
                .ends
                .entry((whole.chain_states[chain_state].visit.state.name.clone(), raised))
                .or_default() += probability;
            let time = used.time.min(bounds.time.unwrap_or_default());
            let events = used.events.min(bounds.events.unwrap_or(0));
            measured = measured
                + (Usage::seconds(time.seconds()) + Usage::events(events as f64)) * probability;
        }
        let mut spent = Ending::default();
        for (chain_state, &count) in whole.chain_states.iter().zip(&tally.attempts) {
            spent.add_costs(&chain_state.visit.attempt.ending, count);
        }
        forecast.outcome.costs = spent.costs;
        forecast.has_endless_cost = spent.has_endless_cost || tally.is_endless;

        // With both limits, a run that is cut by one no longer knows the other.
        let is_measured = [
            bounds.events.is_none() && !whole.resources.inexact.jitter,
            bounds.time.is_none(),
            false,
        ];
        let in_full =
            if forecast.has_endless_cost { [f64::INFINITY; 3] } else { tally.usage.parts() };
        let caps = [
            bounds.time.map_or(f64::INFINITY, Time::seconds),
            bounds.events.map_or(f64::INFINITY, |most| most as f64),
            f64::INFINITY,
        ];
        let part = |part: usize| {
            if is_measured[part] { measured.parts()[part] } else { in_full[part].min(caps[part]) }
        };
        forecast.usage = Usage::of_parts(std::array::from_fn(part)) + Usage::RUN;
        for (caveat, is_measured) in forecast.caveats.iter_mut().zip(is_measured) {
            *caveat = caveat.or((!is_measured && forecast.over > 1e-12).then_some(CUT_OFF));
        }
        Some(forecast)
    }
}
