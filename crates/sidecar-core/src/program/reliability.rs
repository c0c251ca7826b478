//! The outcome of a program, its queries and its tails, given that no observation is false.

use std::{collections::BTreeMap, sync::Arc};

use sidecar_model::{
    Approx, BoundedOutcome, Exhausted, MAX_RELATIVE_ERROR, Probability, Tail, TailQuestion,
    distribution::Wide,
};

use super::{Conclusion, Method, Prepared, Program, Refusal, is_close, starts::Setback};
use crate::{
    code::{
        Action, Clock, Code, Composition, Counter, Measure, Query, Step, Tag, VarId, VarSet,
        Variable,
    },
    factored::may_discard_after,
    joint::Semiring,
    prepare::Purpose,
    timing::{self, Ending, Means, Meter, State},
};

/// Where the runs go in which a query has no value.
const NO_ANSWER: Counter = Counter::Site(0);

/// Gives the probability that the variable of some name starts true, if that is known.
pub(crate) type Initial<'a> = &'a dyn Fn(String) -> Option<Probability>;

/// The distribution of a query's value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Answer {
    pub(crate) name: Arc<str>,
    pub(crate) is_boolean: bool,
    /// Empty if no run reaches the end.
    pub(crate) values: Vec<(i64, Approx)>,
}

/// How runs end, before they are taken as shares of those that are kept.
struct Totals {
    success: Wide,
    failure: Wide,
    divergence: Wide,
    costs: BTreeMap<Counter, Wide>,
}

impl Program<'_> {
    pub(crate) fn reliability(
        &mut self,
        code: &[Step],
        clock: Clock,
        initial: Initial<'_>,
    ) -> Result<Conclusion, Refusal> {
        self.conclude(code, clock, initial).or_else(Setback::conclusion)
    }

    /// Answers `question` about the cost with this number.
    pub(crate) fn tail(
        &mut self,
        code: &[Step],
        cost: u32,
        question: &TailQuestion,
        initial: Initial<'_>,
    ) -> Result<Conclusion, Refusal> {
        let prepared = self.prepare(code, Purpose::Solving, Measure::Probability)?;
        let tail = self.for_every_start(&prepared, initial, is_same_tail, |this, code| {
            Ok(timing::tail(&code, cost, question, &mut this.memo, &mut this.effort)?)
        });
        tail.map(Conclusion::Tail).or_else(Setback::conclusion)
    }

    fn conclude(
        &mut self,
        code: &[Step],
        clock: Clock,
        initial: Initial<'_>,
    ) -> Result<Conclusion, Setback> {
        let mut prepared = self.prepare(code, Purpose::Solving, Measure::Probability)?;
        let observes = prepared.sliced.iter().any(|step| step.effects.side_effects.discards);
        if self.method != Method::Timed
            && may_discard_after(&prepared.sliced, |effects| effects.counts)
        {
            return Err(Setback::Concluded(Conclusion::NeedsTiming));
        }
        let mut may_fault = false;
        let outcome = self.for_every_start(&prepared, initial, is_same_outcome, |this, code| {
            let totals = match this.method {
                Method::Timed => this.timed_totals(&code, clock, &mut may_fault)?,
                _ => this.totals(&code, &mut may_fault)?,
            };
            let outcome = outcome_of(&totals, clock, observes)?;
            let parts = [outcome.success, outcome.failure, outcome.divergence];
            this.check_digits(parts.into_iter(), observes).map(|()| outcome)
        })?;
        let mut answers = Vec::new();
        for Query { name, is_boolean, .. } in code.iter().filter_map(Step::query) {
            let values = self.answer(name, &mut prepared, clock, initial)?;
            answers.push(Answer { name: name.clone(), is_boolean: *is_boolean, values });
        }
        Ok(Conclusion::Known { outcome, may_fault, answers })
    }

    /// Dividing by a tiny chance brings what underflowed into view. The timed solver loses nothing.
    fn check_digits(
        &self,
        mut shares: impl Iterator<Item = Approx>,
        is_conditional: bool,
    ) -> Result<(), Setback> {
        let is_lost = |share: Approx| {
            share.relative_error() > MAX_RELATIVE_ERROR / 10.0
                && share.value() >= sidecar_model::LEAST_REPORTED
        };
        if is_conditional && self.method != Method::Timed && shares.any(is_lost) {
            return Err(Setback::Concluded(Conclusion::NeedsTiming));
        }
        Ok(())
    }

    fn totals(&mut self, code: &[Step], may_fault: &mut bool) -> Result<Totals, Refusal> {
        let (ending, _) = self.solve(code, Semiring::Probabilities)?;
        *may_fault |= ending.may_fault();
        Ok(Totals {
            success: ending.through.into(),
            failure: (ending.count(Counter::Failed) + ending.count(Counter::Faulted)).into(),
            divergence: ending.count(Counter::Diverged).into(),
            costs: ending.counts.iter().map(|(&counter, &cost)| (counter, cost.into())).collect(),
        })
    }

    fn timed_totals(
        &mut self,
        code: &[Step],
        clock: Clock,
        may_fault: &mut bool,
    ) -> Result<Totals, Exhausted> {
        let mut means = self.means(code, Meter::with_means(clock.time))?;
        // A `within` only knows the sum of another cost over its two outcomes, and a later
        // observation could tell those apart.
        if has_within(code) && means.mass(|ending| ending == Ending::ENDLESS).is_zero() {
            let is_endless = means.kept_costs.contains_key(&Counter::Cost(clock.overrun));
            for (&counter, mean) in &mut means.kept_costs {
                if let Counter::Cost(cost) = counter
                    && cost != clock.time
                    && !is_endless
                {
                    *mean = self.mean_alone(code, cost)?;
                }
            }
        }
        *may_fault |= !means.mass(|ending| ending == Ending::Stopped(Counter::Faulted)).is_zero();
        let fails = |ending| matches!(ending, Ending::Stopped(Counter::Failed | Counter::Faulted));
        Ok(Totals {
            success: means.mass(|ending| ending == Ending::Through),
            failure: means.mass(fails),
            divergence: means.mass(|ending| ending == Ending::ENDLESS),
            costs: means.kept_costs,
        })
    }

    /// The sum of one cost over the runs that are kept, from its own distribution.
    fn mean_alone(&mut self, code: &[Step], cost: u32) -> Result<Wide, Exhausted> {
        for scale in Meter::SCALES {
            let means = match self.means(code, Meter::alone(cost, scale)) {
                Err(Exhausted::Fraction) => continue,
                other => other?,
            };
            let units = means.kept_costs.get(&Counter::Cost(cost)).copied().unwrap_or_default();
            return Ok(units * Approx::rounded(1.0 / scale as f64).into());
        }
        Err(Exhausted::Fraction)
    }

    fn means(&mut self, code: &[Step], meter: Meter) -> Result<Means, Exhausted> {
        timing::means(code, &State::default(), meter, &mut self.memo, &mut self.effort)
    }

    /// Each query has a slice of its own, so that the variables of two are never tracked together.
    fn answer(
        &mut self,
        name: &Arc<str>,
        prepared: &mut Prepared,
        clock: Clock,
        initial: Initial<'_>,
    ) -> Result<Vec<(i64, Approx)>, Setback> {
        let Some(query) =
            prepared.whole.iter().filter_map(Step::query).find(|query| query.name == *name)
        else {
            return Ok(Vec::new());
        };
        let target = Variable::counting(VarId::ANSWER, query.value.range);
        let tag = Tag { fault: NO_ANSWER, ..Tag::default() };
        let code =
            [&prepared.whole[..], &[Step::new(Action::Assign(target, query.value.clone()), tag)]]
                .concat();
        self.slice(prepared, &code, VarSet::single(VarId::ANSWER))?;
        self.for_every_start(
            prepared,
            initial,
            |one: &Vec<_>, other| is_same_answer(one, other),
            |this, code| {
                let (weights, unanswered) = this.answer_weights(&code, clock)?;
                if !unanswered.is_zero() {
                    return Err(Setback::Concluded(Conclusion::Unanswerable(name.clone())));
                }
                let whole: Wide = weights.values().copied().sum();
                let mut values: Vec<_> = weights
                    .into_iter()
                    .map(|(value, weight)| (value, weight.over(whole)))
                    .collect();
                if let [(_, only)] = &mut values[..] {
                    *only = Approx::ONE;
                }
                this.check_digits(values.iter().map(|&(_, share)| share), true).map(|()| values)
            },
        )
    }

    /// The weight of the runs that end with each value, and of those that end with none.
    fn answer_weights(
        &mut self,
        code: &Code,
        clock: Clock,
    ) -> Result<(BTreeMap<i64, Wide>, Wide), Refusal> {
        if self.method != Method::Timed {
            let (ending, _) = self.solve(code, Semiring::Probabilities)?;
            let weights = ending.answers.iter().map(|(&value, &weight)| (value, weight.into()));
            return Ok((weights.collect(), ending.count(NO_ANSWER).into()));
        }
        let means = self.means(code, Meter::with_means(clock.time))?;
        let mut weights = BTreeMap::<i64, Wide>::new();
        for (_, state, mass) in &means.ends {
            if let Some(value) = state.get(VarId::ANSWER) {
                *weights.entry(value).or_default() += *mass;
            }
        }
        Ok((weights, means.mass(|ending| ending == Ending::Stopped(NO_ANSWER))))
    }
}

fn outcome_of(totals: &Totals, clock: Clock, observes: bool) -> Result<BoundedOutcome, Setback> {
    let kept = totals.success + totals.failure + totals.divergence;
    if observes && kept.is_zero() {
        return Err(Setback::Concluded(Conclusion::AllDiscarded));
    }
    let share = |part: Wide| if observes { part.over(kept) } else { part.approx() };
    let mut costs = Vec::new();
    for (&counter, &cost) in &totals.costs {
        if let Counter::Cost(number) = counter {
            costs.resize(number as usize, Approx::ZERO);
            costs.push(share(cost));
        }
    }
    if costs.get(clock.overrun as usize).is_some_and(|overrun| !overrun.is_zero()) {
        let others = (0..).zip(&mut costs).filter(|&(number, _)| number != clock.time);
        for (_, cost) in others {
            *cost = Approx::exact(f64::INFINITY);
        }
    }
    Ok(BoundedOutcome {
        success: share(totals.success),
        failure: share(totals.failure),
        divergence: share(totals.divergence),
        costs,
    })
}

fn has_within(code: &[Step]) -> bool {
    let mut seen = rustc_hash::FxHashSet::default();
    let mut pending: Vec<&Step> = code.iter().collect();
    while let Some(step) = pending.pop() {
        if matches!(&step.action, Action::Timed(timed) if matches!(timed.composition, Composition::Within(_)))
        {
            return true;
        }
        if step.effects.is_abstract && seen.insert(step.fingerprint) {
            pending.extend(step.action.blocks().flatten());
        }
    }
    false
}

fn is_same_outcome(left: &BoundedOutcome, right: &BoundedOutcome) -> bool {
    let cost_count = left.costs.len().max(right.costs.len());
    is_close(left.success, right.success)
        && is_close(left.failure, right.failure)
        && is_close(left.divergence, right.divergence)
        && (0..cost_count).all(|index| is_close(left.cost(index), right.cost(index)))
}

fn is_same_answer(left: &[(i64, Approx)], right: &[(i64, Approx)]) -> bool {
    left.len() == right.len()
        && left.iter().zip(right).all(|(one, other)| one.0 == other.0 && is_close(one.1, other.1))
}

fn is_same_tail(left: &Tail, right: &Tail) -> bool {
    let amounts = |tail: &Tail| tail.percentiles.as_ref().map(|all| all.iter().collect::<Vec<_>>());
    amounts(left) == amounts(right)
        && left
            .deadlines
            .iter()
            .zip(&right.deadlines)
            .all(|(one, other)| is_close(one.yes, other.yes))
}
