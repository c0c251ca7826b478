//! The distribution of an execution's time, for percentiles and deadlines.
//!
//! A scope is the chain of its states once more, now with a state for each count of retries, and
//! with a distribution of time on each transition. A Parallel lasts as long as its slowest branch,
//! and a Map runs in waves, which are combined by repeated squaring.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use sidecar_model::{
    Approx, Exhausted, Runs,
    distribution::{Algebra, Distribution, Target},
};

use super::{
    ending::Raised,
    visit::{Attempt, Body, ChainState, Length, NEGLIGIBLE, Summary},
};
use crate::{
    Name,
    definition::{JumpId, Pace},
    handlers::Retry,
    recurse,
    time::Time,
    usage::MAX_EVENTS,
};

/// Time is counted in microseconds, so that a back-off such as 1.5⁴ seconds is exact.
pub(crate) const UNITS_PER_SECOND: f64 = 1e6;

/// A delay with jitter is any whole number of milliseconds up to its length.
const JITTER_STEP: u64 = 1000;

#[derive(Clone, PartialEq, Eq, Hash)]
enum End {
    Done,
    Pick(JumpId),
    Raised(Raised),
    /// So many items of a Map that tolerates some have failed.
    Failures(u64),
    Endless,
}

type Ends = IndexMap<End, Distribution, FxBuildHasher>;

/// A state of the chain, and the retries that each of its retriers has made.
type Position = (usize, Vec<u64>);

#[derive(Clone, Copy, PartialEq)]
enum Join {
    Beside,
    /// The second only runs if the first has raised no error.
    After,
}

pub(super) struct Latency<'l, 'e, 'a> {
    algebra: &'l mut Algebra<'e, 'a>,
    /// A state that is to take no time, to see how much of the tail it owns.
    freed: Option<&'l Name>,
    /// By the address of a scope.
    known: FxHashMap<*const Summary, Rc<Ends>>,
}

impl<'l, 'e, 'a> Latency<'l, 'e, 'a> {
    pub(super) fn new(algebra: &'l mut Algebra<'e, 'a>, freed: Option<&'l Name>) -> Self {
        Self { algebra, freed, known: FxHashMap::default() }
    }

    /// The executions of a machine, of which those fail that reach its `limit`.
    pub(super) fn runs(&mut self, whole: &Summary, limit: Option<Time>) -> Result<Runs, Exhausted> {
        let limit = limit.map(units);
        let mut all = Runs::default();
        for (end, runs) in self.scope(whole)?.iter() {
            let (in_time, late) = match (end, limit) {
                (End::Endless, None) => {
                    all.endless += runs.mass();
                    continue;
                }
                (End::Endless, Some(limit)) => {
                    (None, Some(self.algebra.exactly(limit).times(runs.mass())))
                }
                (_, Some(limit)) if limit <= self.algebra.horizon => {
                    self.algebra.cut(runs, limit)?
                }
                // A limit beyond the horizon changes nothing within it.
                _ => (Some(runs.clone()), None),
            };
            if let Some(runs) = in_time {
                let sum = if *end == End::Done { &mut all.succeeded } else { &mut all.failed };
                self.algebra.add_to(sum, runs)?;
            }
            if let Some(runs) = late {
                self.algebra.add_to(&mut all.failed, runs)?;
            }
        }
        Ok(all)
    }

    /// The time until so many copies of each scope have ended, however they do.
    pub(super) fn slowest(
        &mut self,
        scopes: &[&Summary],
        copies: u64,
    ) -> Result<Distribution, Exhausted> {
        let mut all = only(End::Done);
        for scope in scopes {
            let mut ended = Ends::default();
            for (end, runs) in self.scope(scope)?.iter() {
                if *end == End::Endless {
                    return Err(Exhausted::Budget);
                }
                self.add(&mut ended, End::Done, runs.clone())?;
            }
            let many = self.power(&ended, End::Done, copies, Join::Beside, 0)?;
            all = self.joined(&all, &many, Join::Beside, 0)?;
        }
        Ok(all.into_values().next().unwrap_or_else(Distribution::unit))
    }

    fn scope(&mut self, scope: &Summary) -> Result<Rc<Ends>, Exhausted> {
        if let Some(known) = self.known.get(&std::ptr::from_ref(scope)) {
            return Ok(Rc::clone(known));
        }
        let ends = Rc::new(recurse(|| self.chain(&scope.chain_states))?);
        self.known.insert(scope, Rc::clone(&ends));
        Ok(ends)
    }

    fn chain(&mut self, chain_states: &[ChainState]) -> Result<Ends, Exhausted> {
        let attempts = chain_states.iter().map(|chain_state| self.attempt(chain_state));
        let attempts: Vec<Ends> = attempts.collect::<Result<_, _>>()?;
        let mut positions: IndexSet<Position, FxBuildHasher> =
            (0..chain_states.len()).map(|index| (index, Vec::new())).collect();
        let mut exits: IndexSet<End, FxBuildHasher> = IndexSet::default();
        let mut transitions = Vec::new();
        let mut held_rows = 0;
        while let Some((index, retries)) = positions.get_index(transitions.len()).cloned() {
            let chain_state = &chain_states[index];
            let mut outgoing = Vec::new();
            for (end, runs) in &attempts[index] {
                let mut runs = runs.clone();
                let target = match next(chain_state, end, &retries) {
                    None => continue,
                    Some(Next::State(next)) => Target::State(next),
                    Some(Next::Exit(end)) => Target::Exit(exits.insert_full(end).0),
                    Some(Next::Retry(retry, earlier, after)) => {
                        if self.freed != Some(&chain_state.visit.state.name) {
                            let delay = self.delay(retry, earlier)?;
                            runs = self.algebra.then(&runs, &delay)?;
                        }
                        Target::State(positions.insert_full((index, after)).0)
                    }
                };
                held_rows += runs.size() + 1;
                outgoing.push((target, runs));
            }
            self.algebra.effort.hold_rows(held_rows)?;
            transitions.push(outgoing);
        }
        let mut ends = Ends::default();
        let start = vec![(Target::State(0), Distribution::unit())];
        for (target, runs) in self.algebra.absorb(start, transitions)? {
            let end = if let Target::Exit(number) = target {
                exits[number].clone()
            } else {
                End::Endless
            };
            self.add(&mut ends, end, runs)?;
        }
        Ok(ends)
    }

    fn delay(&mut self, retry: &Retry, earlier: u64) -> Result<Distribution, Exhausted> {
        let longest = units(Time::of(retry.delay(earlier)));
        if !retry.has_jitter {
            return Ok(self.algebra.exactly(longest));
        }
        let count = longest / JITTER_STEP + 1;
        // Those beyond the horizon are listed as one, at their mean.
        let listed = count.min(self.algebra.horizon / JITTER_STEP + 1);
        self.algebra.effort.hold_rows(listed as usize)?;
        let share = |steps: u64| Approx::rounded(steps as f64 / count as f64);
        let near = (0..listed).map(|step| (step * JITTER_STEP, share(1)));
        let far = (listed < count)
            .then(|| ((listed + count - 1).saturating_mul(JITTER_STEP / 2), share(count - listed)));
        Ok(self.algebra.drawn(near.chain(far)))
    }

    fn attempt(&mut self, chain_state: &ChainState) -> Result<Ends, Exhausted> {
        let attempt = &chain_state.visit.attempt;
        let mut ends = match &attempt.body {
            Body::Plain(..) if self.freed == Some(&chain_state.visit.state.name) => {
                self.plain(attempt, &Length::NONE, |_| &Length::NONE)?
            }
            Body::Plain(usual, lengths) => self.plain(attempt, usual, |index| &lengths[index])?,
            Body::Parallel(branches) => {
                let mut all = only(End::Done);
                for branch in branches {
                    let branch = self.scope(branch)?;
                    all = self.joined(&all, &branch, Join::Beside, 0)?;
                }
                all
            }
            Body::Map(item, count, pace) => self.map(attempt, item, *count, *pace)?,
        };
        if let Some(raised) = &attempt.after_work
            && let Some(runs) = ends.shift_remove(&End::Done)
        {
            self.add(&mut ends, End::Raised(raised.clone()), runs)?;
        }
        Ok(ends)
    }

    fn plain<'n>(
        &mut self,
        attempt: &Attempt,
        usual: &'n Length,
        length: impl Fn(usize) -> &'n Length,
    ) -> Result<Ends, Exhausted> {
        let ending = &attempt.ending;
        let mut all =
            vec![(End::Done, usual, ending.success), (End::Endless, usual, ending.divergence)];
        all.extend(
            attempt.picks.iter().map(|&(jump, probability)| (End::Pick(jump), usual, probability)),
        );
        for (index, (raised, probability)) in ending.raised.iter().enumerate() {
            all.push((End::Raised(raised.clone()), length(index), *probability));
        }
        let mut ends = Ends::default();
        for (end, length, probability) in
            all.into_iter().filter(|(.., probability)| !probability.is_zero())
        {
            let lasting =
                self.algebra.drawn(length.times().map(|(time, share)| (units(time), share)));
            self.add(&mut ends, end, lasting.times(probability))?;
        }
        Ok(ends)
    }

    fn map(
        &mut self,
        attempt: &Attempt,
        item: &Summary,
        count: u64,
        pace: Pace,
    ) -> Result<Ends, Exhausted> {
        let one = self.scope(item)?;
        let Some(tolerated) = pace.tolerance.map(|tolerance| tolerance.among(count)) else {
            return self.in_waves(&one, End::Done, count, pace, 0);
        };
        if item.resources.is_steady() && self.freed.is_none() || count == 0 {
            let length =
                Length::Fixed(Time::of(item.resources.expected.seconds).times(pace.waves(count)));
            return self.plain(attempt, &length, |_| &length);
        }
        // Failures need not be counted if no number of them is too many.
        let cap = if tolerated < count { tolerated + 1 } else { 0 };
        let mut counted = Ends::default();
        for (end, runs) in one.iter() {
            let failures = End::Failures(u64::from(*end != End::Done).min(cap));
            self.add(
                &mut counted,
                if *end == End::Endless { End::Endless } else { failures },
                runs.clone(),
            )?;
        }
        let mut ends = Ends::default();
        for (end, runs) in self.in_waves(&counted, End::Failures(0), count, pace, cap)? {
            match end {
                End::Failures(failed) if failed <= tolerated => {
                    self.add(&mut ends, End::Done, runs)?
                }
                End::Failures(_) => {
                    for (raised, probability) in &attempt.ending.raised {
                        let share = *probability / attempt.ending.failure();
                        self.add(&mut ends, End::Raised(raised.clone()), runs.times(share))?;
                    }
                }
                _ => self.add(&mut ends, end, runs)?,
            }
        }
        Ok(ends)
    }

    /// `none` is how no items end, and failures are counted up to `cap`.
    fn in_waves(
        &mut self,
        item: &Ends,
        none: End,
        count: u64,
        pace: Pace,
        cap: u64,
    ) -> Result<Ends, Exhausted> {
        let at_once = pace.concurrency;
        let wave = self.power(
            item,
            none.clone(),
            if count < at_once { 0 } else { at_once },
            Join::Beside,
            cap,
        )?;
        let full = self.power(&wave, none.clone(), count / at_once, Join::After, cap)?;
        let rest = self.power(item, none, count % at_once, Join::Beside, cap)?;
        self.joined(&full, &rest, Join::After, cap)
    }

    fn power(
        &mut self,
        base: &Ends,
        none: End,
        count: u64,
        join: Join,
        cap: u64,
    ) -> Result<Ends, Exhausted> {
        let mut all = only(none);
        for bit in (0..u64::BITS - count.leading_zeros()).rev() {
            all = self.joined(&all, &all, join, cap)?;
            if count >> bit & 1 == 1 {
                all = self.joined(&all, base, join, cap)?;
            }
        }
        Ok(all)
    }

    /// The first error names the whole.
    fn joined(
        &mut self,
        first: &Ends,
        second: &Ends,
        join: Join,
        cap: u64,
    ) -> Result<Ends, Exhausted> {
        let mut both = Ends::default();
        for (end, runs) in first {
            if join == Join::After && matches!(end, End::Raised(_) | End::Endless) {
                self.add(&mut both, end.clone(), runs.clone())?;
                continue;
            }
            for (other, other_runs) in second {
                let whole = match (end, other) {
                    (End::Failures(some), End::Failures(more)) => {
                        End::Failures((some + more).min(cap))
                    }
                    (End::Raised(_), _) | (End::Endless, End::Done | End::Failures(_)) => {
                        end.clone()
                    }
                    _ => other.clone(),
                };
                let runs = match (end, other) {
                    _ if join == Join::After => self.algebra.then(runs, other_runs)?,
                    (_, End::Endless) => self.algebra.beside(runs, other_runs)?,
                    (End::Endless, _) => self.algebra.beside(other_runs, runs)?,
                    _ => self.algebra.later(runs, other_runs)?,
                };
                self.add(&mut both, whole, runs)?;
            }
        }
        Ok(both)
    }

    fn add(&mut self, ends: &mut Ends, end: End, runs: Distribution) -> Result<(), Exhausted> {
        let sum = match ends.get(&end) {
            Some(known) => self.algebra.either(known, &runs)?,
            None => runs,
        };
        ends.insert(end, sum);
        Ok(())
    }
}

enum Next<'s> {
    State(usize),
    Exit(End),
    /// By this retrier, after so many earlier retries of its own, and with these counts afterwards.
    Retry(&'s Retry, u64, Vec<u64>),
}

/// What follows an attempt that ends like this. `None` if that has no chance.
fn next<'s>(chain_state: &'s ChainState, end: &End, retries: &[u64]) -> Option<Next<'s>> {
    let state = &chain_state.visit.state;
    let raised = match (end, state.next) {
        (End::Raised(raised), _) => raised,
        (&End::Pick(jump), _) | (End::Done, Some(jump)) => {
            return chain_state.target(jump, None).map(Next::State);
        }
        _ => return Some(Next::Exit(end.clone())),
    };
    let error = raised.error.as_deref();
    if let Some(index) = state.handlers.retrier(error) {
        let mut after = retries.to_vec();
        after.resize(state.handlers.retriers.len(), 0);
        let earlier = after[index];
        let retry = &state.handlers.retriers[index].action;
        // A retrier that is all but never spent is taken to be, once so few runs are left.
        let made: u64 = after.iter().sum();
        let reaching = chain_state.visit.attempt.ending.failure().value().powf(made as f64);
        let is_reached = chain_state.visit.attempt.after_work.is_some() || reaching > NEGLIGIBLE;
        if earlier < retry.retries && is_reached && (made as f64) < MAX_EVENTS {
            after[index] += 1;
            return Some(Next::Retry(retry, earlier, after));
        }
    }
    match state.handlers.catcher(error) {
        Some(jump) => chain_state.target(jump, Some(raised)).map(Next::State),
        None => Some(Next::Exit(end.clone())),
    }
}

fn only(end: End) -> Ends {
    [(end, Distribution::unit())].into_iter().collect()
}

fn units(time: Time) -> u64 {
    const NANOSECONDS_PER_UNIT: u128 = 1000;
    let units = time.nanoseconds().saturating_add(NANOSECONDS_PER_UNIT / 2) / NANOSECONDS_PER_UNIT;
    u64::try_from(units).unwrap_or(u64::MAX)
}
