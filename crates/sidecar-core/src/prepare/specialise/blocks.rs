//! Specialises a timed block, and replaces it by what it comes to.
//!
//! A block writes nothing. To the code around it, it is therefore like a call whose probabilities
//! and mean costs depend on the variables that it reads. So it is solved for each of their values,
//! and the solvers that keep variables apart never meet the clock.

use sidecar_model::{Approx, Bernoulli, Exhausted};

use super::Specialiser;
use crate::{
    code::{
        Action, Amount, Branches, Code, Composition, Counter, Exit, Expr, Interval, Operator,
        Replication, Step, Timed, VarSet, Variable, cells, recurse,
    },
    prepare::slice,
    timing::{self, Ending, Means, Meter, State},
};

/// Solving a block from one state takes at least so many units.
const MIN_UNITS_PER_STATE: usize = 400;

impl Specialiser<'_, '_, '_> {
    pub(super) fn timed_block(
        &mut self,
        step: &Step,
        timed: &Timed,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let composition = match &timed.composition {
            Composition::Within(limit) => Composition::Within(self.expression(limit)?),
            other => other.clone(),
        };
        let replication = self.replication(&timed.branches)?;
        let keeps_blocks = std::mem::replace(&mut self.keeps_blocks, true);
        let mut codes = Vec::new();
        for branch in &timed.branches.codes {
            self.in_isolation(None, |this| {
                if let Some(Replication { counter, .. }) = replication {
                    this.intervals.set(counter, counter.range);
                }
                this.block(branch).map(|code| codes.push(code))
            })?;
        }
        self.keeps_blocks = keeps_blocks;
        self.take_exit(Exit::FAIL)?;

        let branches = Branches { codes, replication };
        let action = Action::Timed(Box::new(Timed { composition, branches, ..*timed }));
        if keeps_blocks {
            return self.emit(step, action, false, emitted);
        }
        let mut block = Code::new();
        self.emit(step, action, false, &mut block)?;
        let (block, read) = slice(&block, VarSet::EMPTY, self.memo, self.effort)?;
        let inputs: Vec<Variable> = (read.iter().filter_map(|id| self.intervals.get(id)))
            .map(|(variable, range)| variable.within(range))
            .collect();
        self.effort.spend(cells(&inputs).saturating_mul(MIN_UNITS_PER_STATE))?;
        let solving = Solving { step, block: &block, meter: Meter::with_means(timed.clock.time) };
        emitted.extend(self.for_each_value(solving, &inputs, &mut State::default())?);
        Ok(())
    }

    /// Its counter has just the values that the bounds allow.
    pub(super) fn replication(
        &mut self,
        branches: &Branches,
    ) -> Result<Option<Replication>, Exhausted> {
        let Some(Replication { counter, from, to }) = &branches.replication else {
            return Ok(None);
        };
        let from = self.expression(from)?;
        let to = self.expression(to)?;
        let values = Interval::new(from.range.low, to.range.high.max(from.range.low));
        Ok(Some(Replication { counter: counter.within(values), from, to }))
    }

    /// Code that finds the values of `inputs` by halving their ranges, and then acts as the block
    /// does.
    fn for_each_value(
        &mut self,
        solving: Solving<'_>,
        inputs: &[Variable],
        state: &mut State,
    ) -> Result<Code, Exhausted> {
        let Some((&input, others)) = inputs.split_first() else {
            let means = timing::means(solving.block, state, solving.meter, self.memo, self.effort)?;
            return self.outcomes(solving.step, &means);
        };
        let Interval { low, high } = input.range;
        if low == high {
            state.set(input.id, low);
            return recurse(|| self.for_each_value(solving, others, state));
        }
        let middle = low.midpoint(high).min(high - 1);
        let mut side = |range| {
            let inputs = [&[input.within(range)], others].concat();
            recurse(|| self.for_each_value(solving, &inputs, state))
        };
        let sides = [side(Interval::new(low, middle))?, side(Interval::new(middle + 1, high))?];
        let test = Expr::binary(Operator::Greater, Expr::variable(input), Expr::constant(middle));
        let mut code = Code::new();
        self.emit(solving.step, Action::Branch(test, sides), true, &mut code).map(|()| code)
    }

    /// Code that spends the means, and then ends in each way with its probability.
    fn outcomes(&mut self, step: &Step, means: &Means) -> Result<Code, Exhausted> {
        let mut code = Code::new();
        for (&counter, mean) in &means.costs {
            self.emit(step, Action::Spend(counter, Amount::Mean(mean.approx())), true, &mut code)?;
        }
        let mut endings: Vec<Ending> = means.ends.iter().map(|&(ending, ..)| ending).collect();
        endings.sort_unstable();
        endings.dedup();
        let mut left: Vec<(Ending, Approx)> = endings
            .into_iter()
            .map(|wanted| (wanted, means.mass(|ending| ending == wanted).approx()))
            .collect();
        while let Some((ending, probability)) = left.pop() {
            let mut leaving = Code::new();
            match ending {
                Ending::Through => break,
                Ending::Exit(exit) => self.emit(step, Action::Exit(exit), true, &mut leaving)?,
                Ending::Stopped(counter) => self.stop(step, counter, &mut leaving)?,
            }
            if left.is_empty() {
                code.extend(leaving);
                break;
            }
            let others = left.iter().map(|&(_, probability)| probability).sum();
            let test = Expr::coin(Bernoulli::from_odds(probability, others));
            self.emit(step, Action::Branch(test, [Code::new(), leaving]), true, &mut code)?;
        }
        Ok(code)
    }

    pub(super) fn stop(
        &mut self,
        step: &Step,
        counter: Counter,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        self.emit(step, Action::Count(counter), true, emitted)
    }
}

/// A block that is ready to be solved.
#[derive(Clone, Copy)]
struct Solving<'s> {
    /// What it was made from.
    step: &'s Step,
    block: &'s [Step],
    meter: Meter,
}
