//! What a timed block does from one state.
//!
//! Its branches write nothing that the others read, so given that state they are independent. Each
//! is solved alone, and their distributions are combined for each pair of endings. Equal branches
//! are combined by repeated squaring, so a thousand cost little more than ten.

use sidecar_model::{
    Approx, Exhausted,
    distribution::{Algebra, Distribution},
};

use super::{
    Meter,
    meter::{Gauge, Tally, mean_index},
    run::Solver,
    state::{Ending, Ends, State, Weighted, add},
};
use crate::code::{Clock, Code, Composition, Counter, Exit, Expr, Replication, Step, Timed};

/// How a branch ends, as far as the clock goes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Status {
    Succeeded,
    Failed,
    Endless,
}

/// How some branches end together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Verdict {
    status: Status,
    /// A false assertion or observation counts in full, whatever the block makes of its branch.
    stop: Option<Counter>,
    tally: u64,
}

type Verdicts = Weighted<Verdict>;

impl Verdict {
    fn of(ending: Ending, state: &State) -> Self {
        let (status, stop) = match ending {
            Ending::Through => (Status::Succeeded, None),
            Ending::Exit(_) => (Status::Failed, None),
            Ending::ENDLESS => (Status::Endless, None),
            Ending::Stopped(counter) => (Status::Failed, Some(counter)),
        };
        Self { status, stop, tally: state.tally }
    }

    fn ending(self) -> Ending {
        match (self.stop, self.status) {
            (Some(counter), _) => Ending::Stopped(counter),
            (None, Status::Succeeded) => Ending::Through,
            (None, Status::Failed) => Ending::Exit(Exit::FAIL),
            (None, Status::Endless) => Ending::ENDLESS,
        }
    }
}

/// What decides how two branches combine.
#[derive(Clone, Copy)]
struct Rule {
    /// The first branch that ends like this ends the block.
    deciding: Status,
    clock: Clock,
}

impl Solver<'_, '_, '_> {
    pub(super) fn timed_block(
        &mut self,
        step: &Step,
        timed: &Timed,
        start: &State,
        ends: &mut Ends,
    ) -> Result<(), Exhausted> {
        let clock = timed.clock;
        let verdicts = match &timed.composition {
            Composition::Within(limit) => self.within(step, timed, limit, start, ends)?,
            Composition::Parallel => {
                self.branches(step, timed, Rule { deciding: Status::Failed, clock }, start, ends)?
            }
            Composition::Race => self.branches(
                step,
                timed,
                Rule { deciding: Status::Succeeded, clock },
                start,
                ends,
            )?,
        };
        for (verdict, runs) in verdicts {
            let mut ending = verdict.ending();
            let mut state = if verdict.stop.is_none() { start.clone() } else { State::default() };
            state.tally = verdict.tally;
            // What such a run uses has no end, even if the run itself goes on.
            if self.meter.tally.is_none() && verdict.tally == State::ENDLESS_TALLY {
                state = State::default();
                ending = if ending == Ending::DISCARDED { ending } else { Ending::ENDLESS };
            }
            self.end(ends, ending, state, runs)?;
        }
        Ok(())
    }

    fn within(
        &mut self,
        step: &Step,
        timed: &Timed,
        limit: &Expr,
        start: &State,
        ends: &mut Ends,
    ) -> Result<Verdicts, Exhausted> {
        let limits = self.values_of(step, limit, start, &Distribution::unit(), ends)?;
        let Some(&(greatest, _)) = limits.last() else { return Ok(Verdicts::default()) };
        let is_measured = self.meter.gauge.cost == timed.clock.time;
        let mut meter = self.meter;
        if !is_measured {
            let cap = self.algebra.horizon.saturating_add(1).min(State::ENDLESS_TALLY - 1);
            let gauge = Gauge { cost: timed.clock.time, scale: 1 };
            meter =
                Meter { gauge, tally: Some(Tally { gauge: meter.gauge, cap }), has_means: false };
        }
        // With a power of two, limits that differ mostly share the transfer of the body.
        let horizon = greatest.unsigned_abs();
        let horizon =
            if limit.as_constant().is_some() { horizon } else { horizon.next_power_of_two() };
        let algebra =
            Algebra { horizon, convolution: self.algebra.convolution, effort: self.algebra.effort };
        let mut inner = Solver { algebra, memo: self.memo, meter };
        let mut body = inner.verdicts(&timed.branches.codes[0], start)?;
        for (verdict, runs) in std::mem::take(&mut body) {
            let (verdict, runs) = inner.abandoned(verdict, runs, timed.clock)?;
            add(&mut body, verdict, runs, &mut inner.algebra)?;
        }

        let mut verdicts = Verdicts::default();
        for (limit, share) in limits {
            let limit = limit.unsigned_abs();
            for (&verdict, runs) in &body {
                let (in_time, late) = match verdict.status {
                    Status::Endless => {
                        (None, Some(self.algebra.beside(&self.algebra.exactly(limit), runs)?))
                    }
                    _ => self.algebra.cut(runs, limit)?,
                };
                let late = late
                    .map(|late| if timed.expires_for_free { late.without_amounts() } else { late });
                let expired = Verdict { status: Status::Failed, ..verdict };
                for (mut verdict, runs) in [(verdict, in_time), (expired, late)] {
                    let Some(mut runs) = runs else { continue };
                    if !is_measured {
                        let amount = if verdict.tally == State::ENDLESS_TALLY {
                            0
                        } else {
                            std::mem::take(&mut verdict.tally)
                        };
                        runs = self.algebra.exactly(amount).times(runs.mass());
                    }
                    add(&mut verdicts, verdict, runs.times(share.mass()), &mut self.algebra)?;
                }
            }
        }
        Ok(verdicts)
    }

    /// Notes of a branch that never ends that its other costs have no end either.
    fn abandoned(
        &mut self,
        mut verdict: Verdict,
        mut runs: Distribution,
        clock: Clock,
    ) -> Result<(Verdict, Distribution), Exhausted> {
        if verdict.status != Status::Endless {
            return Ok((verdict, runs));
        }
        if self.meter.tally.is_some() || self.meter.gauge.cost != clock.time {
            verdict.tally = State::ENDLESS_TALLY;
        }
        if let Some(index) =
            mean_index(Counter::Cost(clock.overrun)).filter(|_| self.meter.has_means)
        {
            runs = self.algebra.then(&runs, &Distribution::of_other_cost(index, Approx::ONE))?;
        }
        Ok((verdict, runs))
    }

    fn branches(
        &mut self,
        step: &Step,
        timed: &Timed,
        rule: Rule,
        start: &State,
        ends: &mut Ends,
    ) -> Result<Verdicts, Exhausted> {
        let codes = &timed.branches.codes;
        let Some(replication) = &timed.branches.replication else {
            let mut all = None;
            for code in codes {
                let branch = self.branch(code, start, rule)?;
                all = Some(self.joined_to(all, &branch, rule)?);
            }
            return Ok(all.unwrap_or_else(|| no_branches(rule)));
        };
        let mut verdicts = Verdicts::default();
        for (first, share) in
            self.values_of(step, &replication.from, start, &Distribution::unit(), ends)?
        {
            for (last, share) in self.values_of(step, &replication.to, start, &share, ends)? {
                for (verdict, runs) in
                    self.copies(replication, first..=last, &codes[0], start, rule)?
                {
                    add(&mut verdicts, verdict, runs.times(share.mass()), &mut self.algebra)?;
                }
            }
        }
        Ok(verdicts)
    }

    fn copies(
        &mut self,
        replication: &Replication,
        values: std::ops::RangeInclusive<i64>,
        body: &Code,
        start: &State,
        rule: Rule,
    ) -> Result<Verdicts, Exhausted> {
        let counter = replication.counter.id;
        let mut all = None;
        if Step::effects_of(body).access.reads.contains(counter) {
            let mut start = start.clone();
            for value in values {
                start.set(counter, value);
                let branch = self.branch(body, &start, rule)?;
                all = Some(self.joined_to(all, &branch, rule)?);
            }
        } else if !values.is_empty() {
            let mut count = u128::from(values.end().abs_diff(*values.start())) + 1;
            let mut square = self.branch(body, start, rule)?;
            while count > 0 {
                if count & 1 == 1 {
                    all = Some(self.joined_to(all, &square, rule)?);
                }
                count >>= 1;
                if count > 0 {
                    square = self.together(&square, &square, rule)?;
                }
            }
        }
        Ok(all.unwrap_or_else(|| no_branches(rule)))
    }

    fn branch(&mut self, code: &Code, start: &State, rule: Rule) -> Result<Verdicts, Exhausted> {
        let mut verdicts = Verdicts::default();
        for (verdict, runs) in self.verdicts(code, start)? {
            let (verdict, runs) = self.abandoned(verdict, runs, rule.clock)?;
            add(&mut verdicts, verdict, runs, &mut self.algebra)?;
        }
        Ok(verdicts)
    }

    fn verdicts(&mut self, code: &Code, start: &State) -> Result<Verdicts, Exhausted> {
        let mut verdicts = Verdicts::default();
        for ((ending, state), runs) in self.transfer_from(code, start)?.iter() {
            add(&mut verdicts, Verdict::of(*ending, state), runs.clone(), &mut self.algebra)?;
        }
        Ok(verdicts)
    }

    fn joined_to(
        &mut self,
        earlier: Option<Verdicts>,
        branch: &Verdicts,
        rule: Rule,
    ) -> Result<Verdicts, Exhausted> {
        earlier.map_or_else(|| Ok(branch.clone()), |earlier| self.together(&earlier, branch, rule))
    }

    fn together(
        &mut self,
        first: &Verdicts,
        second: &Verdicts,
        rule: Rule,
    ) -> Result<Verdicts, Exhausted> {
        let is_measured = self.meter.gauge.cost == rule.clock.time;
        let mut both = Verdicts::default();
        for (one, runs) in first {
            for (other, other_runs) in second {
                let decides = (one.status == rule.deciding, other.status == rule.deciding);
                let status = match decides {
                    (false, false) if other.status == Status::Endless => Status::Endless,
                    (false, false) => one.status,
                    _ => rule.deciding,
                };
                let algebra = &mut self.algebra;
                let runs = match decides {
                    _ if !is_measured || status == Status::Endless => {
                        algebra.then(runs, other_runs)?
                    }
                    (true, true) => algebra.sooner(runs, other_runs)?,
                    (true, false) => algebra.beside(runs, other_runs)?,
                    (false, true) => algebra.beside(other_runs, runs)?,
                    (false, false) => algebra.later(runs, other_runs)?,
                };
                let is_discarded = other.stop == Some(Counter::Discarded);
                let stop = if is_discarded { other.stop } else { one.stop.or(other.stop) };
                let verdict =
                    Verdict { status, stop, tally: self.meter.tallied(one.tally, other.tally) };
                add(&mut both, verdict, runs, &mut self.algebra)?;
            }
        }
        Ok(both)
    }
}

/// Nothing decides such a block, and it takes no time.
fn no_branches(rule: Rule) -> Verdicts {
    let status = if rule.deciding == Status::Failed { Status::Succeeded } else { Status::Failed };
    [(Verdict { status, stop: None, tally: 0 }, Distribution::unit())].into_iter().collect()
}
