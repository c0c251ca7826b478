//! The probability of each ending within the machine's limits: cost-bounded reachability.
//!
//! Runs are followed with their clock and their count of events. Neither ever goes back, so the
//! runs are taken on in the order of what they have used, and each amount is visited once.
//! Transitions that use nothing can go in circles, and are solved as a Markov chain at each amount.
//! A nested scope becomes a distribution of amounts. The cost is the number of amounts times the
//! transitions.

mod distribution;
mod worklist;

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use sidecar_model::{
    Approx, Effort, Exhausted,
    markov::{ChainBuilder, State},
};

pub(super) use self::distribution::{Bounds, End, Used};
use self::{
    distribution::{Distribution, Join},
    worklist::Worklist,
};
use super::{
    ending::Raised,
    visit::{Attempt, Body, ChainState, Length, Summary},
};
use crate::{
    definition::{JumpId, Pace},
    recurse,
    time::Time,
    usage::Usage,
};

/// What became of the runs of a scope.
#[derive(Default)]
pub(super) struct Tally {
    /// By the stop that they end at.
    pub(super) ends: IndexMap<(usize, End, Used), Approx, FxBuildHasher>,
    /// The expected number at each stop.
    pub(super) attempts: Vec<Approx>,
    /// With each attempt that begins counted in full.
    pub(super) usage: Usage,
    /// Some runs go round for ever without using what is measured.
    pub(super) is_endless: bool,
}

/// A stop, and the retries that each of its retriers has made. None are listed before the first.
type Position = (usize, Vec<u64>);

struct Edge {
    /// The number of a position, or how the scope ends.
    to: Result<usize, End>,
    used: Used,
    probability: Approx,
    /// The mean of all that this attempt uses, on this edge.
    usage: Usage,
}

pub(super) struct BoundedReachability<'m, 'e> {
    bounds: Bounds,
    effort: &'m mut Effort<'e>,
    /// What [`End::Raised`] counts in.
    pub(super) errors: IndexSet<Raised, FxBuildHasher>,
    /// By a scope's address, and whether its events are counted.
    known: FxHashMap<(*const Summary, bool), Rc<Distribution>>,
}

impl<'m, 'e> BoundedReachability<'m, 'e> {
    pub(super) fn new(bounds: Bounds, effort: &'m mut Effort<'e>) -> Self {
        Self { bounds, effort, errors: IndexSet::default(), known: FxHashMap::default() }
    }

    /// The probability of each time that `scope` can take. `None` if that is past the budget, or it
    /// may never end.
    pub(super) fn times(&mut self, scope: &Summary) -> Option<Vec<(Time, f64)>> {
        self.scope(scope)
            .ok()?
            .iter()
            .map(|&(end, used, probability)| {
                (end != End::Over).then_some((used.time, probability.value()))
            })
            .collect()
    }

    pub(super) fn run(&mut self, chain_states: &[ChainState]) -> Result<Tally, Exhausted> {
        let mut positions: IndexSet<Position, FxBuildHasher> =
            (0..chain_states.len()).map(|chain_state| (chain_state, Vec::new())).collect();
        let attempts = chain_states
            .iter()
            .map(|chain_state| self.attempt(&chain_state.visit.attempt))
            .collect::<Result<Vec<_>, _>>()?;
        let mut edges: Vec<Vec<Edge>> = Vec::new();
        let mut list_up_to = |this: &mut Self, position: usize, edges: &mut Vec<Vec<Edge>>| {
            while edges.len() <= position {
                let next = positions[edges.len()].clone();
                this.effort.spend(8 * attempts[next.0].len())?;
                edges.push(this.edges(
                    &chain_states[next.0],
                    &next,
                    &attempts[next.0],
                    &mut positions,
                ));
            }
            Ok::<_, Exhausted>(positions[position].0)
        };
        list_up_to(self, chain_states.len() - 1, &mut edges)?;

        // Transitions that use nothing can go in circles, so they are a chain of their own.
        let free = |edge: &Edge| {
            edge.to.ok().filter(|&to| to < chain_states.len() && edge.used == Used::default())
        };
        let mut chain = ChainBuilder::default();
        for (from, outgoing) in (0..).zip(&edges) {
            for edge in outgoing {
                match free(edge) {
                    Some(to) => chain.add_transition(from, to as State, edge.probability),
                    None => chain.add_exit(from, edge.probability),
                }
            }
        }
        let chain = (chain.transition_count() > 0)
            .then(|| chain.finish(chain_states.len(), self.effort))
            .transpose()?;

        let mut tally =
            Tally { attempts: vec![Approx::ZERO; chain_states.len()], ..Tally::default() };
        let mut worklist = Worklist::starting();
        let mut ended = Vec::<Vec<[Approx; 3]>>::new();
        while let Some((used, mut level)) = worklist.next(self.bounds.negligible) {
            let at_chain_states =
                level.partition_point(|(position, _)| *position < chain_states.len());
            if at_chain_states > 0
                && let Some(chain) = chain.as_ref()
            {
                let starts: Vec<_> = level[..at_chain_states]
                    .iter()
                    .map(|&(chain_state, mass)| (chain_state as State, mass))
                    .collect();
                let visits = chain.visits(&starts, self.effort)?;
                if !visits.trapped.is_empty() {
                    *tally
                        .ends
                        .entry((level[0].0, End::Over, self.bounds.out_of_time()))
                        .or_default() += visits.divergence();
                    tally.is_endless = true;
                }
                level.splice(
                    ..at_chain_states,
                    visits.expected.into_iter().enumerate().filter(|(_, count)| !count.is_zero()),
                );
            }
            for (position, mass) in level {
                let chain_state = list_up_to(self, position, &mut edges)?;
                self.effort.spend(edges[position].len())?;
                self.effort.hold(worklist.len() + tally.ends.len())?;
                ended.resize(ended.len().max(position + 1), Vec::new());
                ended[position].resize(edges[position].len(), [Approx::ZERO; 3]);
                tally.attempts[chain_state] += mass;
                for (edge, [taken, late, long]) in edges[position].iter().zip(&mut ended[position])
                {
                    let total = used + edge.used;
                    let mass = mass * edge.probability;
                    *taken += mass;
                    match (edge.to, self.bounds.cut(total)) {
                        _ if position < chain_states.len() && free(edge).is_some() => {}
                        (_, Some(cut)) => {
                            *if cut.time == Time::ENDLESS { late } else { long } += mass
                        }
                        (Ok(to), _) => worklist.add(total, to, mass),
                        (Err(end), _) => {
                            *tally.ends.entry((chain_state, end, total)).or_default() += mass
                        }
                    }
                }
            }
        }
        for (position, sums) in ended.iter().enumerate() {
            let chain_state = list_up_to(self, position, &mut edges)?;
            for (edge, &[taken, late, long]) in edges[position].iter().zip(sums) {
                tally.usage = tally.usage + edge.usage * taken.value();
                let cuts = [(self.bounds.out_of_time(), late), (self.bounds.out_of_events(), long)];
                for (cut, mass) in cuts.into_iter().filter(|(_, mass)| !mass.is_zero()) {
                    *tally.ends.entry((chain_state, End::Over, cut)).or_default() += mass;
                }
            }
        }
        Ok(tally)
    }

    fn edges(
        &mut self,
        chain_state: &ChainState,
        at: &Position,
        attempt: &Distribution,
        positions: &mut IndexSet<Position, FxBuildHasher>,
    ) -> Vec<Edge> {
        let state = &chain_state.visit.state;
        let retries = &at.1;
        let overhead =
            state.overhead + if retries.is_empty() { state.entering } else { Usage::NONE };
        let follow = |jump: JumpId, raised: Option<&Raised>| {
            chain_state.target(jump, raised).map(|target| (Ok(target), Usage::EXITING, 0.0))
        };
        let mut edges = Vec::new();
        for &(end, used, probability) in attempt {
            let onward = match end {
                End::Done => state
                    .next
                    .map_or(Some((Err(end), Usage::EXITING, 0.0)), |jump| follow(jump, None)),
                End::Pick(jump) => follow(jump, None),
                End::Raised(number) => {
                    let raised = self.errors[number].clone();
                    let made = |index: usize| retries.get(index).copied().unwrap_or(0);
                    let retrier = state
                        .handlers
                        .retrier(raised.error.as_deref())
                        .map(|index| (index, &state.handlers.retriers[index].action));
                    match (
                        retrier.filter(|&(index, retry)| made(index) < retry.retries),
                        state.handlers.catcher(raised.error.as_deref()),
                    ) {
                        (Some((index, retry)), _) => {
                            let after = (0..state.handlers.retriers.len())
                                .map(|retrier| made(retrier) + u64::from(retrier == index));
                            let to = positions.insert_full((at.0, after.collect())).0;
                            let delay = retry.delay(made(index));
                            let share = if retry.has_jitter { 0.5 } else { 1.0 };
                            let counted =
                                if retry.has_jitter { delay * self.bounds.jitter } else { delay };
                            Some((Ok(to), Usage::seconds(delay * share), counted))
                        }
                        (None, Some(jump)) => follow(jump, Some(&raised)),
                        (None, None) => {
                            let culprit = chain_state.blame.clone().unwrap_or(raised.culprit);
                            Some((
                                Err(self.raise(Raised { culprit, error: raised.error })),
                                chain_state.failing,
                                0.0,
                            ))
                        }
                    }
                }
                End::Over | End::Failures(_) => Some((Err(End::Over), Usage::NONE, 0.0)),
            };
            edges.extend(onward.map(|(to, after, delay)| Edge {
                to,
                used: used + self.bounds.used(Time::of(delay), (overhead + after).events),
                probability,
                usage: chain_state.visit.attempt.resources.expected + overhead + after,
            }));
        }
        // Errors that are handled alike make one edge.
        let mut merged: IndexMap<_, Edge, FxBuildHasher> = IndexMap::default();
        for edge in edges {
            let key = (edge.to, edge.used, edge.usage);
            merged
                .entry(key)
                .and_modify(|known| known.probability += edge.probability)
                .or_insert(edge);
        }
        merged.into_values().collect()
    }

    fn raise(&mut self, raised: Raised) -> End {
        End::Raised(self.errors.insert_full(raised).0)
    }

    fn scope(&mut self, scope: &Summary) -> Result<Rc<Distribution>, Exhausted> {
        let key = (std::ptr::from_ref(scope), self.bounds.events.is_some());
        if let Some(known) = self.known.get(&key) {
            return Ok(Rc::clone(known));
        }
        let tally = recurse(|| self.run(&scope.chain_states))?;
        let distribution = Rc::new(self.bounds.gathered(
            tally.ends.into_iter().map(|((_, end, used), probability)| (end, used, probability)),
        ));
        self.known.insert(key, Rc::clone(&distribution));
        Ok(distribution)
    }

    fn attempt(&mut self, attempt: &Attempt) -> Result<Distribution, Exhausted> {
        let mut distribution = self.work(attempt)?;
        if let Some(raised) = &attempt.after_work {
            let failure = self.raise(raised.clone());
            for (end, ..) in distribution.iter_mut().filter(|(end, ..)| *end == End::Done) {
                *end = failure;
            }
        }
        Ok(distribution)
    }

    fn work(&mut self, attempt: &Attempt) -> Result<Distribution, Exhausted> {
        match &attempt.body {
            Body::Plain(usual, lengths) => Ok(self.plain(attempt, usual, |index| &lengths[index])),
            Body::Parallel(branches) => {
                branches.iter().try_fold(distribution::nothing(End::Done), |all, branch| {
                    let branch_ends = self.scope(branch)?;
                    self.bounds.joined(&all, &branch_ends, Join::Beside, u64::MAX, self.effort)
                })
            }
            Body::Map(item, count, pace) => self.map(attempt, item, *count, *pace),
        }
    }

    fn plain<'l>(
        &mut self,
        attempt: &Attempt,
        usual: &Length,
        length: impl Fn(usize) -> &'l Length,
    ) -> Distribution {
        let bounds = self.bounds;
        let mut distribution: Distribution = attempt
            .picks
            .iter()
            .map(|&(jump, probability)| (End::Pick(jump), Used::default(), probability))
            .collect();
        let lasting = |end: End, length: &Length, probability: Approx| -> Distribution {
            length
                .times()
                .map(|(time, share)| (end, bounds.used(time, 0.0), probability * share))
                .collect()
        };
        distribution.extend(lasting(End::Done, usual, attempt.ending.success));
        distribution.push((End::Over, bounds.out_of_time(), attempt.ending.divergence));
        for (index, (raised, probability)) in attempt.ending.raised.iter().enumerate() {
            distribution.extend(lasting(self.raise(raised.clone()), length(index), *probability));
        }
        distribution.retain(|(.., probability)| !probability.is_zero());
        distribution
    }

    fn map(
        &mut self,
        attempt: &Attempt,
        item: &Summary,
        count: u64,
        pace: Pace,
    ) -> Result<Distribution, Exhausted> {
        let Some(tolerated) = pace.tolerance.map(|tolerance| tolerance.among(count)) else {
            let extra = self.bounds.used(Time::ZERO, pace.item(Usage::NONE).events);
            let one: Distribution = self
                .scope(item)?
                .iter()
                .map(|&(end, used, probability)| (end, used + extra, probability))
                .collect();
            return self.bounds.in_waves(
                &one,
                End::Done,
                count,
                pace.concurrency,
                u64::MAX,
                self.effort,
            );
        };
        if self.bounds.time.is_none() || item.resources.is_steady() || count == 0 {
            let length = Time::of(item.resources.expected.seconds).times(pace.waves(count));
            let length = Length::Fixed(length);
            return Ok(self.plain(attempt, &length, |_| &length));
        }
        let events = self.bounds.events.take();
        let one = self.scope(item);
        self.bounds.events = events;
        let counted = |&(end, used, probability): &(End, Used, Approx)| {
            (
                if end == End::Over { end } else { End::Failures(u64::from(end != End::Done)) },
                used,
                probability,
            )
        };
        let one = self.bounds.gathered(one?.iter().map(counted));
        let all = self.bounds.in_waves(
            &one,
            End::Failures(0),
            count,
            pace.concurrency,
            tolerated + 1,
            self.effort,
        )?;
        let failure = attempt.ending.failure();
        let errors: Vec<(End, Approx)> = attempt
            .ending
            .raised
            .iter()
            .map(|(raised, probability)| (self.raise(raised.clone()), *probability / failure))
            .collect();
        let judged = |(end, used, probability): (End, Used, Approx)| match end {
            End::Failures(failed) if failed <= tolerated => vec![(End::Done, used, probability)],
            End::Failures(_) => {
                errors.iter().map(|&(error, share)| (error, used, probability * share)).collect()
            }
            _ => vec![(end, used, probability)],
        };
        Ok(self.bounds.gathered(all.into_iter().flat_map(judged)))
    }
}
