//! What a step without blocks does from one state.

use sidecar_model::{Approx, Exhausted, distribution::Distribution};

use super::{
    meter::{Gauge, mean_index},
    run::Solver,
    state::{Ending, Ends, State},
};
use crate::{
    code::{Action, Amount, Counter, Fault, Interval, Spending, Step},
    joint::{Halt, Joint, Layout, Row, Semiring, Work},
};

impl Solver<'_, '_, '_> {
    pub(super) fn leaf(
        &mut self,
        step: &Step,
        start: &State,
        ends: &mut Ends,
    ) -> Result<(), Exhausted> {
        match &step.action {
            Action::Spend(counter, amount) => self.spend(step, *counter, amount, start, ends),
            Action::Count(counter) if !counter.ends_runs() => {
                self.spend(step, *counter, &Amount::Mean(Approx::ONE), start, ends)
            }
            Action::Marginalise(dead) => {
                self.end(ends, Ending::Through, start.without(dead), Distribution::unit())
            }
            _ => self.jointly(step, start, ends),
        }
    }

    /// A step that spends nothing is run by the joint solver.
    fn jointly(&mut self, step: &Step, start: &State, ends: &mut Ends) -> Result<(), Exhausted> {
        const UNITS_PER_HANDOVER: usize = 10;
        self.algebra.effort.spend(UNITS_PER_HANDOVER)?;
        let known = start.values().map(|(id, value)| (id, Interval::only(value)));
        let written = step.action.targets().map(|target| (target.id, target.range));
        let layout = Layout::new(known.chain(written)).ok_or(Exhausted::Budget)?;
        let packed =
            start.values().filter_map(|(id, value)| Some(layout.field(id)?.bits(value))).sum();

        let mut work = Work::new(Semiring::Probabilities, *self.algebra.effort, false);
        let mut joint = Joint::new(&layout, &mut work);
        let through = joint.run(std::slice::from_ref(step), vec![Row::new(packed, Approx::ONE)]);
        let Joint { counts, exits, .. } = joint;
        *self.algebra.effort = work.effort;
        let through = through.map_err(|halt| match halt {
            Halt::Exhausted(cause) => cause,
            Halt::Failure(_) | Halt::Unsuited => Exhausted::Budget,
        })?;

        let runs = |probability: Approx| Distribution::unit().times(probability);
        for count in counts {
            self.stop(ends, count.counter, start, runs(count.weight))?;
        }
        for (exit, rows) in exits {
            let probability = rows.iter().map(|row| row.weight).sum();
            self.end(ends, Ending::Exit(exit), start.clone(), runs(probability))?;
        }
        for row in through {
            let mut state = start.clone();
            for field in step.action.targets().filter_map(|target| layout.field(target.id)) {
                state.set(field.id, field.get(row.state));
            }
            self.end(ends, Ending::Through, state, runs(row.weight))?;
        }
        Ok(())
    }

    fn spend(
        &mut self,
        step: &Step,
        counter: Counter,
        amount: &Amount,
        start: &State,
        ends: &mut Ends,
    ) -> Result<(), Exhausted> {
        if counter == Counter::Cost(self.meter.gauge.cost) {
            let mut amounts = self.amounts(step, amount, self.meter.gauge, start, ends)?;
            if amounts.is_empty() {
                return Ok(());
            }
            amounts.sort_by_key(|&(amount, _)| amount);
            let runs = self.algebra.drawn(amounts);
            return self.end(ends, Ending::Through, start.clone(), runs);
        }
        if let Some(tally) =
            self.meter.tally.filter(|tally| counter == Counter::Cost(tally.gauge.cost))
        {
            for (amount, probability) in self.amounts(step, amount, tally.gauge, start, ends)? {
                let mut state = start.clone();
                state.tally = amount.min(tally.cap);
                self.end(ends, Ending::Through, state, Distribution::unit().times(probability))?;
            }
            return Ok(());
        }
        let Spending { mean, paid, faulted } =
            Spending::of(amount, &|variable| start.read(variable), self.algebra.effort)?;
        if !faulted.is_zero() {
            self.stop(ends, step.tag.fault, start, Distribution::unit().times(faulted))?;
        }
        if paid.is_zero() {
            return Ok(());
        }
        let runs = match mean_index(counter) {
            Some(index) if self.meter.has_means => Distribution::of_other_cost(index, mean / paid),
            _ => Distribution::unit(),
        };
        self.end(ends, Ending::Through, start.clone(), runs.times(paid))
    }

    /// Each amount in the units of `gauge`, with its probability. The runs that fault end.
    fn amounts(
        &mut self,
        step: &Step,
        amount: &Amount,
        gauge: Gauge,
        start: &State,
        ends: &mut Ends,
    ) -> Result<Vec<(u64, Approx)>, Exhausted> {
        let mut amounts = Vec::new();
        match amount {
            Amount::Drawn(histogram) => {
                self.algebra.effort.spend(histogram.iter().len())?;
                for (amount, probability) in histogram.iter() {
                    amounts.push((gauge.units_of_float(amount)?, probability));
                }
            }
            Amount::Mean(_) => {
                unreachable!("a block is only replaced by its means outside all timed code")
            }
            Amount::Value(value) => {
                for (amount, probability) in
                    value.amounts(&|variable| start.read(variable), self.algebra.effort)?
                {
                    match amount {
                        Ok(amount) => amounts.push((gauge.units_of(&amount)?, probability)),
                        Err(Fault::Overflow) => return Err(Exhausted::Overflow),
                        Err(_) => self.stop(
                            ends,
                            step.tag.fault,
                            start,
                            Distribution::unit().times(probability),
                        )?,
                    }
                }
            }
        }
        Ok(amounts)
    }
}
