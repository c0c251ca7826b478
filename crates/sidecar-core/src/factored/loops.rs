//! Loops on a factored distribution.
//!
//! `Strategies::for_while` says which methods to try, and two of them are here. *Power iteration*
//! runs the body again and again, until one iteration scales every state by nearly the same rate.
//! The rest of the loop is then a geometric series, which the Collatz–Wielandt inequalities bound
//! from both sides. For safety, the *reachability fixpoint* runs the body until it reaches no new
//! state. Both cost the number of iterations times a body that stays factored. The other methods
//! list states: all of them in the joint solver, or those at the loop's head in `head_chain`.

use rustc_hash::FxHashSet;
use sidecar_model::{
    Approx, Exhausted, LEAST_REPORTED, Roundings, UNIT_ROUNDOFF,
    markov::SLOWEST_DECAY,
    strategy::{Attempt, CountedShape, Strategy, THRESHOLDS, WhileShape},
};

use super::{
    batch::{carried_bits, stays_small, width},
    distribution::{FactoredDistribution, Marginal},
    mixture::covers,
    run::{Blame, Ends, Solved, Solver},
};
use crate::{
    code::{Action, Expr, Interval, Step, VarId, VarSet},
    joint::Halt,
};

/// The relative error that ending a power iteration leaves in anything that follows from it.
const TOLERANCE: f64 = 1e-12;

/// A refusal blames the length of a loop that has got through so many iterations.
const MANY_ITERATIONS: u64 = 1000;

/// The parts of a `while`.
#[derive(Clone, Copy)]
pub(super) struct Loop<'a> {
    pub(super) step: &'a Step,
    test: &'a Expr,
    body: &'a [Step],
}

impl Solver<'_, '_, '_> {
    pub(super) fn solve_loop(
        &mut self,
        step: &Step,
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let (while_loop, bound) = match &step.action {
            Action::While { test, body, bound } => (Loop { step, test, body }, *bound),
            Action::For { counter, from, to, body } => {
                let iterations = Interval::new(from.range.low, to.range.low);
                return self.counted(
                    step,
                    counter.map(|counter| counter.id),
                    iterations,
                    body,
                    distribution,
                );
            }
            _ => unreachable!("only loops are repeated"),
        };
        let bits = width(step, &distribution);
        // A later attempt that fails for want of time knows less about the cause than the loop
        // does.
        let result = self.choose_and_solve(while_loop, bound, bits, distribution.clone());
        if matches!(result, Err(Halt::Exhausted(_))) {
            let carried = step.effects.inputs().intersection(&step.effects.access.writes);
            let uncertain =
                distribution.known.keys().copied().filter(|&id| distribution.factor(id).is_some());
            let carried = carried.union(&uncertain.collect());
            if self.blame.is_none() || !carried.has_at_most(3) {
                self.blame =
                    Some(Blame { mark: step.tag.mark, variables: carried, iterations: None });
            }
        }
        result
    }

    fn choose_and_solve(
        &mut self,
        while_loop: Loop<'_>,
        bound: Option<u32>,
        bits: u32,
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let shape = WhileShape {
            bits,
            is_probabilistic: self.work.semiring.are_probabilities(),
            length: while_loop.step.effects.length,
        };
        let attempts = self.work.effort.strategies().for_while(shape);
        let solve = |solver: &mut Self, attempt: Attempt| match attempt.strategy {
            Strategy::PowerIteration => {
                solver.by_power_iteration(while_loop, distribution.clone(), attempt.is_patient)
            }
            Strategy::ReachabilityFixpoint => solver.by_reachability_fixpoint(
                while_loop,
                bound,
                distribution.clone(),
                attempt.is_patient,
            ),
            Strategy::HeadChain => solver.by_head_states(while_loop, distribution.clone()),
            _ => solver.jointly(std::slice::from_ref(while_loop.step), distribution.clone()),
        };
        let Some((&last, earlier)) = attempts.split_last() else { return Err(Halt::Unsuited) };
        for &attempt in earlier {
            if let Some(ends) = self.attempt(attempt, |solver| solve(solver, attempt))? {
                return Ok(ends);
            }
        }
        let spent_before = self.work.effort.spent();
        let result = solve(self, last);
        log(last, result.as_ref().err(), self.work.effort.spent() - spent_before);
        result
    }

    /// `None` if `work` does not suit the loop, or takes more than it may. It then leaves nothing
    /// behind.
    pub(super) fn attempt(
        &mut self,
        attempt: Attempt,
        work: impl FnOnce(&mut Self) -> Result<Ends, Halt>,
    ) -> Result<Option<Ends>, Halt> {
        let spent_before = self.work.effort.spent();
        let limit = self.work.effort.narrow(attempt.units(self.work.effort.left()));
        let solved = self.with_own_counts(work);
        self.work.effort.restore(limit);
        log(attempt, solved.as_ref().err(), self.work.effort.spent().saturating_sub(spent_before));
        match solved {
            Ok(solved) => {
                self.add_counts(&solved.counts, Approx::ONE);
                Ok(Some(solved.ends))
            }
            Err(Halt::Unsuited | Halt::Exhausted(Exhausted::Budget)) => {
                self.blame = None;
                Ok(None)
            }
            Err(halt) => Err(halt),
        }
    }

    fn counted(
        &mut self,
        step: &Step,
        counter: Option<VarId>,
        iterations: Interval,
        body: &[Step],
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let count = iterations.count() as u64;
        let strategies = self.work.effort.strategies();
        let shape = CountedShape {
            iterations: count,
            length: step.effects.length,
            reads_counter: counter.is_some(),
        };
        if self.work.semiring.are_probabilities()
            && let Some(squaring) = strategies.squaring(shape)
            && let Some(ends) = self.attempt(squaring, |solver| {
                solver.by_squaring(step, body, count, distribution.clone())
            })?
        {
            return Ok(ends);
        }
        let steps = std::slice::from_ref(step);
        if self.work.semiring.are_probabilities()
            && let Some(stepping) = strategies.stepping(shape, carried_bits(step, &distribution))
            && let Some(ends) = self.attempt(stepping, |solver| {
                solver.jointly_by(steps, distribution.clone(), &|joint, rows| {
                    joint.step_through(step, body, count, rows)
                })
            })?
        {
            return Ok(ends);
        }
        if let Some(ends) = self.on_strips(step, &distribution)? {
            return Ok(ends);
        }
        if counter.is_none() && stays_small(step, &distribution, strategies) {
            return self
                .as_batch(steps, distribution)
                .inspect_err(|_| self.blame_iterations(step, count));
        }
        self.count_through(step, counter, iterations, body, distribution)
    }

    fn count_through(
        &mut self,
        step: &Step,
        counter: Option<VarId>,
        iterations: Interval,
        body: &[Step],
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let mut head = vec![distribution];
        let mut ends = LoopEnds::default();
        for iteration in iterations.low..=iterations.high {
            for (distribution, counter) in
                head.iter_mut().filter_map(|distribution| Some((distribution, counter?)))
            {
                distribution.known.insert(counter, Marginal::Certain(iteration));
            }
            let paid = self.work.effort.spend(8).map_err(Halt::from);
            let iterated = paid.and_then(|()| self.block(body, head)).inspect_err(|_| {
                if iteration.abs_diff(iterations.low) >= MANY_ITERATIONS {
                    self.blame_iterations(step, iterations.count() as u64);
                }
            })?;
            head = ends.keep_exits(self, iterated)?;
            if head.is_empty() {
                break;
            }
        }
        ends.0.extend(head.into_iter().map(|distribution| (None, distribution)));
        Ok(ends.0)
    }

    /// The budget has paid for many iterations of `step`, so it is their number that is too large.
    fn blame_iterations(&mut self, step: &Step, count: u64) {
        if count >= MANY_ITERATIONS {
            self.blame = Some(Blame {
                mark: step.tag.mark,
                variables: VarSet::EMPTY,
                iterations: Some(count),
            });
        }
    }

    /// One iteration. Gives the terms that come back to the head, and adds the others to `ends`.
    fn iteration(
        &mut self,
        while_loop: Loop<'_>,
        head: Vec<FactoredDistribution>,
        may_enter: bool,
        ends: &mut LoopEnds,
    ) -> Result<Vec<FactoredDistribution>, Halt> {
        let [leaving, entering] = self.decide(while_loop.step.tag, while_loop.test, head)?;
        ends.0.extend(leaving.into_iter().map(|distribution| (None, distribution)));
        let iterated =
            self.block(while_loop.body, if may_enter { entering } else { Vec::new() })?;
        let back = ends.keep_exits(self, iterated)?;
        self.compact(back)
    }

    /// One iteration with ends and counts of its own, and the terms that come back to the head.
    pub(super) fn lone_iteration(
        &mut self,
        while_loop: Loop<'_>,
        head: Vec<FactoredDistribution>,
    ) -> Result<(Solved, Vec<FactoredDistribution>), Halt> {
        let mut back = Vec::new();
        let iteration = self.with_own_counts(|solver| {
            let mut ends = LoopEnds::default();
            back = solver.iteration(while_loop, head, true, &mut ends)?;
            Ok(ends.0)
        })?;
        Ok((iteration, back))
    }

    /// If one iteration leaves every state with between `a` and `b` times its weight, so does every
    /// later one. The rest of the loop is then a geometric series, known to within the gap between
    /// those two.
    fn by_power_iteration(
        &mut self,
        while_loop: Loop<'_>,
        distribution: FactoredDistribution,
        is_patient: bool,
    ) -> Result<Ends, Halt> {
        let mut head = vec![distribution];
        let mut ends = LoopEnds::default();
        let mut unfactored_iterations = 0;
        // The head's weights are at most this times those of some iteration that has been counted.
        let mut decay = 1.0;
        loop {
            let (iteration, next) = self.lone_iteration(while_loop, head.clone())?;
            let Rates { fastest, slowest, roundings } = Rates::between(&head, &next);
            let [least, most] = [fastest, slowest].map(|rate| 1.0 / (1.0 - rate));
            let is_steady = slowest < SLOWEST_DECAY && (most - least) * decay < TOLERANCE;
            let mut expected = Approx::ONE;
            if is_steady && !next.is_empty() {
                // The last iteration stands for all that follow it, and each of those would have
                // rounded too.
                let gap = Approx::with_absolute_error(
                    least.midpoint(most),
                    (most - least) / 2.0 / UNIT_ROUNDOFF,
                );
                expected = gap.widened(roundings * most as Roundings);
            }
            ends.add_iterations(self, iteration, expected)?;
            if is_steady {
                return Ok(ends.0);
            }
            decay = (decay * slowest).min(1.0);
            unfactored_iterations =
                if is_unfactored(&next) { unfactored_iterations + 1 } else { 0 };
            let is_lost =
                next.iter().any(|distribution| distribution.mass.value() < LEAST_REPORTED);
            let is_pointless =
                !is_patient && unfactored_iterations == THRESHOLDS.max_unfactored_iterations;
            if is_pointless || is_too_large(&next) || is_lost || fastest >= SLOWEST_DECAY {
                return Err(Halt::Unsuited);
            }
            head = next;
        }
    }

    fn by_reachability_fixpoint(
        &mut self,
        while_loop: Loop<'_>,
        bound: Option<u32>,
        distribution: FactoredDistribution,
        is_patient: bool,
    ) -> Result<Ends, Halt> {
        const REMEMBERED: usize = 64;
        let mut head = vec![distribution];
        let mut ends = LoopEnds::default();
        let mut unfactored_iterations = 0;
        let mut seen: FxHashSet<_> = FxHashSet::default();
        let mut wide: Vec<FactoredDistribution> = Vec::default();
        for iterations in 0_u64.. {
            self.work.effort.spend(
                head.iter()
                    .map(|distribution| {
                        distribution.known.len() * (2 + wide.len().min(REMEMBERED) / 4)
                    })
                    .sum(),
            )?;
            head.retain(|distribution| {
                seen.insert(distribution.support())
                    && !wide.iter().rev().take(REMEMBERED).any(|old| covers(old, distribution))
            });
            if head.is_empty() {
                break;
            }
            unfactored_iterations =
                if is_unfactored(&head) { unfactored_iterations + 1 } else { 0 };
            if !is_patient
                && (unfactored_iterations > THRESHOLDS.max_unfactored_iterations
                    || is_too_large(&head))
            {
                return Err(Halt::Unsuited);
            }
            wide.extend(
                head.iter().filter(|distribution| !distribution.factors().is_empty()).cloned(),
            );
            wide.drain(..wide.len().saturating_sub(2 * REMEMBERED) / REMEMBERED * REMEMBERED);
            head = self.iteration(
                while_loop,
                head,
                bound.is_none_or(|bound| iterations < bound.into()),
                &mut ends,
            )?;
        }
        Ok(ends.0)
    }
}

/// The ends of a loop so far, and how many there were when they were last compacted.
#[derive(Default)]
pub(super) struct LoopEnds(pub(super) Ends, usize);

impl LoopEnds {
    /// Takes the ends and counts of `iteration`, as often as it is expected to happen.
    pub(super) fn add_iterations(
        &mut self,
        solver: &mut Solver<'_, '_, '_>,
        mut iteration: Solved,
        expected: Approx,
    ) -> Result<(), Halt> {
        solver.add_counts(&iteration.counts, expected);
        for (_, end) in &mut iteration.ends {
            end.mass *= expected;
        }
        self.0.extend(iteration.ends);
        self.compact_if_grown(solver)
    }

    /// Keeps those of `ends` that took an exit, and gives the others.
    fn keep_exits(
        &mut self,
        solver: &mut Solver<'_, '_, '_>,
        ends: Ends,
    ) -> Result<Vec<FactoredDistribution>, Halt> {
        let mut through = Vec::new();
        for (exit, distribution) in ends {
            if exit.is_some() {
                self.0.push((exit, distribution))
            } else {
                through.push(distribution)
            }
        }
        self.compact_if_grown(solver)?;
        Ok(through)
    }

    fn compact_if_grown(&mut self, solver: &mut Solver<'_, '_, '_>) -> Result<(), Halt> {
        if self.0.len() > 2 * self.1 + 4 {
            self.0 = solver.compact_ends(std::mem::take(&mut self.0))?;
            self.1 = self.0.len();
        }
        Ok(solver.check_memory(self.0.iter().map(|(_, end)| end))?)
    }
}

fn log(attempt: Attempt, halt: Option<&Halt>, units: u64) {
    let Attempt { strategy, reason, .. } = attempt;
    match halt {
        None | Some(Halt::Failure(_)) => {
            strategy.log_taken(format_args!("{reason}; it took {units} units"))
        }
        Some(Halt::Unsuited) => {
            strategy.log_abandoned(format_args!("{reason}, but it does not suit the loop"))
        }
        Some(Halt::Exhausted(_)) => {
            strategy.log_abandoned(format_args!("{reason}, but {units} units did not do"))
        }
    }
}

fn is_unfactored(head: &[FactoredDistribution]) -> bool {
    head.iter().all(|distribution| distribution.factors().len() <= 1)
}

fn is_too_large(head: &[FactoredDistribution]) -> bool {
    head.len() > THRESHOLDS.max_iterated_terms
        || head
            .iter()
            .flat_map(FactoredDistribution::factors)
            .any(|factor| factor.rows.len() > THRESHOLDS.max_iterated_rows)
}

/// Bounds on the ratio of a state's weight after one iteration to its weight before.
struct Rates {
    fastest: f64,
    slowest: f64,
    /// The error that the iteration adds to a weight.
    roundings: Roundings,
}

impl Rates {
    fn between(before: &[FactoredDistribution], after: &[FactoredDistribution]) -> Self {
        if after.is_empty() {
            return Self { fastest: 0.0, slowest: 0.0, roundings: 0.0 };
        }
        let [before, after] = [before, after].map(|mixture| {
            let mut keyed: Vec<_> = mixture
                .iter()
                .map(|distribution| (distribution.support().0, distribution))
                .collect();
            keyed.sort_by_key(|&(support, _)| support);
            keyed
        });
        if !before.iter().map(|(support, _)| support).eq(after.iter().map(|(support, _)| support)) {
            return Self { fastest: 0.0, slowest: f64::INFINITY, roundings: 0.0 };
        }
        let mut rates = Self { fastest: f64::INFINITY, slowest: 0.0, roundings: 0.0 };
        for ((_, before), (_, after)) in before.iter().zip(&after) {
            let mut least = after.mass.value() / before.mass.value();
            let mut most = least;
            let mut roundings = (after.mass.roundings() - before.mass.roundings()).max(0.0) + 4.0;
            for (before, after) in before.factors().into_iter().zip(after.factors()) {
                let rows = before.rows.iter().zip(&after.rows);
                let ratios =
                    rows.map(|(before, after)| after.weight.value() / before.weight.value());
                least *= ratios.clone().fold(f64::INFINITY, f64::min);
                most *= ratios.fold(0.0, f64::max);
                roundings += 2.0;
            }
            rates.fastest = rates.fastest.min(least);
            rates.slowest = rates.slowest.max(most);
            rates.roundings = rates.roundings.max(roundings);
        }
        rates
    }
}
