//! Loops over products. There are three ways to solve a `while`, and the choice is made here.
//!
//! | Way | Suits |
//! |---|---|
//! | Pushing products through it, turn by turn | Variables that stay independent |
//! | The joint solver | Variables that depend on each other, and fit a word |
//! | A chain over the states at its head, each turn run on products | Few such states, and a wide turn |

use rustc_hash::FxHashSet;
use sidecar_model::{
    Approx, Exhausted, LEAST_REPORTED, Roundings, UNIT_ROUNDOFF,
    markov::SLOWEST_DECAY,
    strategy::{Attempt, CountedShape, Strategy, THRESHOLDS, WhileShape},
};

use super::{
    batch::{stays_small, width},
    mixture::covers,
    product::{Knowledge, Product},
    run::{Blame, Ends, Solved, Solver},
};
use crate::{
    code::{Action, Expr, Interval, Step, VarId},
    joint::Halt,
};

/// The relative error that closing a pushed loop leaves in anything that follows from it.
const TOLERANCE: f64 = 1e-12;

/// The parts of a `while`.
#[derive(Clone, Copy)]
pub(super) struct Loop<'a> {
    pub(super) step: &'a Step,
    test: &'a Expr,
    body: &'a [Step],
}

impl Solver<'_, '_, '_> {
    pub(super) fn repeat(&mut self, step: &Step, product: Product) -> Result<Ends, Halt> {
        let (this, bound) = match &step.action {
            Action::While { test, body, bound } => (Loop { step, test, body }, *bound),
            Action::For { counter, from, to, body } => {
                let iterations = Interval::new(from.range.low, to.range.low);
                return self.counted(step, counter.map(|counter| counter.id), iterations, body, product);
            }
            _ => unreachable!("only loops are repeated"),
        };
        let bits = width(step, &product);
        // A later attempt that fails for want of time knows less about the cause than the loop does.
        let result = self.choose_and_solve(this, bound, bits, product.clone());
        if matches!(result, Err(Halt::Exhausted(_))) {
            let carried = step.outline.inputs().intersection(&step.outline.access.writes);
            let uncertain = product.known.keys().copied().filter(|&id| product.factor(id).is_some());
            let carried = carried.union(&uncertain.collect());
            if self.blame.is_none() || !carried.has_at_most(3) {
                self.blame = Some(Blame { mark: step.tag.mark, variables: carried });
            }
        }
        result
    }

    fn choose_and_solve(
        &mut self,
        this: Loop<'_>,
        bound: Option<u32>,
        bits: u32,
        product: Product,
    ) -> Result<Ends, Halt> {
        let shape = WhileShape { bits, is_probabilistic: self.work.weights.are_probabilities() };
        let attempts = self.work.effort.strategies().for_while(shape);
        let solve = |solver: &mut Self, attempt: Attempt| match attempt.strategy {
            Strategy::PowerIteration => solver.push_until_steady(this, product.clone(), attempt.is_patient),
            Strategy::ReachabilityFixpoint => {
                solver.push_until_nothing_is_new(this, bound, product.clone(), attempt.is_patient)
            }
            Strategy::HeadChain => solver.by_head_states(this, product.clone()),
            _ => solver.jointly(std::slice::from_ref(this.step), product.clone()),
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

    /// `None` if `work` does not suit the loop, or takes more than it may. It then leaves nothing behind.
    fn attempt(
        &mut self,
        attempt: Attempt,
        work: impl FnOnce(&mut Self) -> Result<Ends, Halt>,
    ) -> Result<Option<Ends>, Halt> {
        let spent_before = self.work.effort.spent();
        let limit = self.work.effort.narrow(attempt.units(self.work.effort.left()));
        let solved = self.alone(work);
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
        product: Product,
    ) -> Result<Ends, Halt> {
        let count = iterations.count() as u64;
        let strategies = self.work.effort.strategies();
        let shape = CountedShape { iterations: count, length: step.outline.length, reads_counter: counter.is_some() };
        if self.work.weights.are_probabilities()
            && let Some(squaring) = strategies.squaring(shape)
            && let Some(ends) =
                self.attempt(squaring, |solver| solver.by_squaring(step, body, count, product.clone()))?
        {
            return Ok(ends);
        }
        if counter.is_none() && stays_small(step, &product, strategies) {
            return self.as_batch(std::slice::from_ref(step), product);
        }
        self.count_through(counter, iterations.low..=iterations.high, body, product)
    }

    fn count_through(
        &mut self,
        counter: Option<VarId>,
        turns: std::ops::RangeInclusive<i64>,
        body: &[Step],
        product: Product,
    ) -> Result<Ends, Halt> {
        let mut head = vec![product];
        let mut ends = Gathered::default();
        for turn in turns {
            self.work.effort.spend(8)?;
            for (product, counter) in head.iter_mut().filter_map(|product| Some((product, counter?))) {
                product.known.insert(counter, Knowledge::Certain(turn));
            }
            let turned = self.block(body, head)?;
            head = ends.keep_exits(self, turned)?;
            if head.is_empty() {
                break;
            }
        }
        ends.0.extend(head.into_iter().map(|product| (None, product)));
        Ok(ends.0)
    }

    /// One turn. Gives the products that come back to the head, and adds the others to `ends`.
    fn turn(
        &mut self,
        this: Loop<'_>,
        head: Vec<Product>,
        may_enter: bool,
        ends: &mut Gathered,
    ) -> Result<Vec<Product>, Halt> {
        let [leaving, entering] = self.decide(this.step.tag, this.test, head)?;
        ends.0.extend(leaving.into_iter().map(|product| (None, product)));
        let turned = self.block(this.body, if may_enter { entering } else { Vec::new() })?;
        let back = ends.keep_exits(self, turned)?;
        self.tidy(back)
    }

    /// One turn with ends and counts of its own, and the products that come back to the head.
    pub(super) fn lone_turn(&mut self, this: Loop<'_>, head: Vec<Product>) -> Result<(Solved, Vec<Product>), Halt> {
        let mut back = Vec::new();
        let turn = self.alone(|solver| {
            let mut ends = Gathered::default();
            back = solver.turn(this, head, true, &mut ends)?;
            Ok(ends.0)
        })?;
        Ok((turn, back))
    }

    /// If one turn leaves every state with between `a` and `b` times its weight, so does every later
    /// one. The rest of the loop is then a geometric series, known to within the gap between those two.
    fn push_until_steady(&mut self, this: Loop<'_>, product: Product, is_patient: bool) -> Result<Ends, Halt> {
        let mut head = vec![product];
        let mut ends = Gathered::default();
        let mut dull_turns = 0;
        // The head's weights are at most this times those of some turn that has been counted.
        let mut decay = 1.0;
        loop {
            let (turn, next) = self.lone_turn(this, head.clone())?;
            let Rates { fastest, slowest, roundings } = Rates::between(&head, &next);
            let [least, most] = [fastest, slowest].map(|rate| 1.0 / (1.0 - rate));
            let is_steady = slowest < SLOWEST_DECAY && (most - least) * decay < TOLERANCE;
            let mut expected = Approx::ONE;
            if is_steady && !next.is_empty() {
                // The last turn stands for all that follow it, and each of those would have rounded too.
                let gap = Approx::with_absolute_error(least.midpoint(most), (most - least) / 2.0 / UNIT_ROUNDOFF);
                expected = gap.widened(roundings * most as Roundings);
            }
            ends.add_turns(self, turn, expected)?;
            if is_steady {
                return Ok(ends.0);
            }
            decay = (decay * slowest).min(1.0);
            dull_turns = if is_dull(&next) { dull_turns + 1 } else { 0 };
            let is_lost = next.iter().any(|product| product.mass.value() < LEAST_REPORTED);
            let is_pointless = !is_patient && dull_turns == THRESHOLDS.max_unfactored_iterations;
            if is_pointless || is_too_large(&next) || is_lost || fastest >= SLOWEST_DECAY {
                return Err(Halt::Unsuited);
            }
            head = next;
        }
    }

    fn push_until_nothing_is_new(
        &mut self,
        this: Loop<'_>,
        bound: Option<u32>,
        product: Product,
        is_patient: bool,
    ) -> Result<Ends, Halt> {
        const REMEMBERED: usize = 64;
        let mut head = vec![product];
        let mut ends = Gathered::default();
        let mut dull_turns = 0;
        let mut seen: FxHashSet<_> = FxHashSet::default();
        let mut wide: Vec<Product> = Vec::default();
        for turns in 0_u64.. {
            self.work
                .effort
                .spend(head.iter().map(|product| product.known.len() * (2 + wide.len().min(REMEMBERED) / 4)).sum())?;
            head.retain(|product| {
                seen.insert(product.support()) && !wide.iter().rev().take(REMEMBERED).any(|old| covers(old, product))
            });
            if head.is_empty() {
                break;
            }
            dull_turns = if is_dull(&head) { dull_turns + 1 } else { 0 };
            if !is_patient && (dull_turns > THRESHOLDS.max_unfactored_iterations || is_too_large(&head)) {
                return Err(Halt::Unsuited);
            }
            wide.extend(head.iter().filter(|product| !product.factors().is_empty()).cloned());
            wide.drain(..wide.len().saturating_sub(2 * REMEMBERED) / REMEMBERED * REMEMBERED);
            head = self.turn(this, head, bound.is_none_or(|bound| turns < bound.into()), &mut ends)?;
        }
        Ok(ends.0)
    }
}

/// The ends of a loop so far, and how many there were when they were last tidied.
#[derive(Default)]
pub(super) struct Gathered(pub(super) Ends, usize);

impl Gathered {
    /// Takes the ends and counts of `turn`, as often as it is expected to happen.
    pub(super) fn add_turns(
        &mut self,
        solver: &mut Solver<'_, '_, '_>,
        mut turn: Solved,
        expected: Approx,
    ) -> Result<(), Halt> {
        solver.add_counts(&turn.counts, expected);
        for (_, end) in &mut turn.ends {
            end.mass *= expected;
        }
        self.0.extend(turn.ends);
        self.tidy_if_grown(solver)
    }

    /// Keeps those of `ends` that took an exit, and gives the others.
    fn keep_exits(&mut self, solver: &mut Solver<'_, '_, '_>, ends: Ends) -> Result<Vec<Product>, Halt> {
        let mut through = Vec::new();
        for (exit, product) in ends {
            if exit.is_some() { self.0.push((exit, product)) } else { through.push(product) }
        }
        self.tidy_if_grown(solver)?;
        Ok(through)
    }

    fn tidy_if_grown(&mut self, solver: &mut Solver<'_, '_, '_>) -> Result<(), Halt> {
        if self.0.len() > 2 * self.1 + 4 {
            self.0 = solver.tidy_ends(std::mem::take(&mut self.0))?;
            self.1 = self.0.len();
        }
        Ok(solver.check_memory(self.0.iter().map(|(_, end)| end))?)
    }
}

fn log(attempt: Attempt, halt: Option<&Halt>, units: u64) {
    let Attempt { strategy, reason, .. } = attempt;
    match halt {
        None | Some(Halt::Failure(_)) => strategy.log_taken(format_args!("{reason}; it took {units} units")),
        Some(Halt::Unsuited) => strategy.log_abandoned(format_args!("{reason}, but it does not suit the loop")),
        Some(Halt::Exhausted(_)) => strategy.log_abandoned(format_args!("{reason}, but {units} units did not do")),
    }
}

fn is_dull(head: &[Product]) -> bool {
    head.iter().all(|product| product.factors().len() <= 1)
}

fn is_too_large(head: &[Product]) -> bool {
    head.len() > THRESHOLDS.max_iterated_terms
        || head.iter().flat_map(Product::factors).any(|factor| factor.rows.len() > THRESHOLDS.max_iterated_rows)
}

/// Bounds on the ratio of a state's weight after one turn to its weight before.
struct Rates {
    fastest: f64,
    slowest: f64,
    /// The error that the turn adds to a weight.
    roundings: Roundings,
}

impl Rates {
    fn between(before: &[Product], after: &[Product]) -> Self {
        if after.is_empty() {
            return Self { fastest: 0.0, slowest: 0.0, roundings: 0.0 };
        }
        let [before, after] = [before, after].map(|products| {
            let mut keyed: Vec<_> = products.iter().map(|product| (product.support().0, product)).collect();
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
                let ratios = rows.map(|(before, after)| after.weight.value() / before.weight.value());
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
