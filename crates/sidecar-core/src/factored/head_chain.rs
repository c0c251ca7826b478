//! Solves a loop over the states at its head, with each iteration run on factored distributions.
//!
//! This suits a loop that carries few values from one iteration to the next, however many
//! variables its body has. One iteration is solved from each head state, and that gives a Markov
//! chain. A `while` is then that chain's expected visits, and a counted loop is a power of its
//! matrix, which takes a logarithmic number of squarings. Either way, whatever an iteration does
//! from a state is weighed by the expected number of iterations that begin there.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use sidecar_model::{
    Approx, Exhausted,
    markov::{ChainBuilder, State},
    strategy::THRESHOLDS,
};

use super::{
    distribution::{FactoredDistribution, Marginal, joint_size},
    loops::{Loop, LoopEnds},
    run::{Ends, Solved, Solver},
};
use crate::{
    code::{Counter, Interval, Measure, Step, Table, VarId, VarSet, Variable},
    joint::{Halt, Work},
};

/// The states at a loop's head, numbered as they are found.
struct HeadStates {
    /// The variables that matter there. The loop's others would only tell equal states apart.
    live: VarSet,
    values: IndexSet<Vec<(VarId, i64)>, FxBuildHasher>,
    max_count: usize,
}

impl HeadStates {
    fn new(step: &Step, entering: &FactoredDistribution, max_count: usize) -> Self {
        let live = step.effects.inputs().union(&entering.known.keys().copied().collect());
        Self { live, values: IndexSet::default(), max_count }
    }

    /// Splits `mixture` into single states, and gives their numbers and probabilities.
    fn number(
        &mut self,
        mut mixture: Vec<FactoredDistribution>,
        work: &mut Work<'_>,
    ) -> Result<Vec<(State, Approx)>, Halt> {
        let mut numbered = Vec::new();
        while let Some(distribution) = mixture.pop() {
            let factors = distribution.factors();
            let size = joint_size(&factors);
            if size > self.max_count || self.values.len() > self.max_count {
                return Err(Halt::Unsuited);
            }
            work.hold(
                size.saturating_add(self.values.len()).saturating_mul(1 + distribution.known.len()),
            )?;
            work.effort.spend(8 + distribution.known.len())?;
            if let Some(factor) = factors.first() {
                mixture.extend(distribution.condition_on(factor.first_variable(), work)?);
                continue;
            }
            let values = distribution
                .among(&self.live)
                .into_iter()
                .filter_map(|id| Some((id, distribution.certain(id)?)));
            let (state, _) = self.values.insert_full(values.collect());
            numbered.push((state as State, distribution.mass));
        }
        Ok(numbered)
    }

    fn distribution(&self, state: usize, mass: Approx) -> Option<FactoredDistribution> {
        let values = self.values.get_index(state)?;
        Some(FactoredDistribution {
            mass,
            known: values.iter().map(|&(id, value)| (id, Marginal::Certain(value))).collect(),
        })
    }
}

impl Solver<'_, '_, '_> {
    /// Solves a `while` as a Markov chain over its head states.
    pub(super) fn by_head_states(
        &mut self,
        while_loop: Loop<'_>,
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let mut states = HeadStates::new(while_loop.step, &distribution, usize::MAX);
        let starts = states.number(vec![distribution], self.work)?;
        let mut chain = ChainBuilder::default();
        let mut iterations = Vec::new();
        let mut held_rows = 0;
        while let Some(head) = states.distribution(iterations.len(), Approx::ONE) {
            let from = iterations.len() as State;
            let (iteration, back) = self.lone_iteration(while_loop, vec![head])?;
            for (to, probability) in states.number(back, self.work)? {
                chain.add_transition(from, to, probability);
            }
            chain.add_exit(from, iteration.total());
            held_rows += iteration.size();
            iterations.push(iteration);
            self.work.hold(chain.transition_count() + held_rows)?;
        }
        let effort = &mut self.work.effort;
        let occupancy = chain.finish(iterations.len(), effort)?.visits(&starts, effort)?;
        if !occupancy.trapped.is_empty() {
            *self.counts.entry(Counter::Diverged).or_default() += occupancy.divergence();
        }
        self.weigh_iterations(iterations, &occupancy.expected)
    }

    /// Solves a loop that runs `body` so many times, and does not read its counter, by squaring.
    pub(super) fn by_squaring(
        &mut self,
        step: &Step,
        body: &[Step],
        count: u64,
        distribution: FactoredDistribution,
    ) -> Result<Ends, Halt> {
        let mut states = HeadStates::new(step, &distribution, THRESHOLDS.max_squared_states);
        let starts = states.number(vec![distribution], self.work)?;
        let mut iterations = Vec::new();
        let mut successors = Vec::new();
        while let Some(head) = states.distribution(iterations.len(), Approx::ONE) {
            let mut iteration = self.with_own_counts(|solver| solver.block(body, vec![head]))?;
            let (exited, through): (Ends, Ends) =
                iteration.ends.into_iter().partition(|(exit, _)| exit.is_some());
            iteration.ends = exited;
            successors
                .push(states.number(through.into_iter().map(|(_, end)| end).collect(), self.work)?);
            iterations.push(iteration);
        }

        // The table has one variable, the head state. Leaving the loop early counts as failing,
        // and it has one cost for each state, which counts the iterations that begin there.
        let state_count = iterations.len();
        let head = [Variable::counting(VarId::INDEX, Interval::new(0, state_count as i64 - 1))];
        let tally_len = Table::FIRST_COST + state_count;
        let once = Table::new(
            &head,
            &head,
            tally_len,
            1,
            Measure::Probability,
            |state, tally, targets| {
                tally[Table::FAILED] = iterations[state].total();
                tally[Table::FIRST_COST + state] = Approx::ONE;
                for &(to, probability) in &successors[state] {
                    targets[to as usize] += probability;
                }
            },
        );
        let all = once.power(count, &mut self.work.effort).ok_or(Exhausted::Budget)?;

        let mut visits = vec![Approx::ZERO; state_count];
        let mut at_end = vec![Approx::ZERO; state_count];
        for (start, probability) in starts {
            let (tally, targets) =
                all.row(Table::index(&all.inputs, |_| start.into()).ok_or(Halt::Unsuited)?);
            for (state_visits, &more) in visits.iter_mut().zip(&tally[Table::FIRST_COST..]) {
                *state_visits += probability * more;
            }
            for (target, &more) in targets.iter().enumerate() {
                // A table has no output for a variable that it never changes.
                let end = if all.outputs.is_empty() { start as usize } else { target };
                at_end[end] += probability * more;
            }
        }
        let mut ends = self.weigh_iterations(iterations, &visits)?;
        for (state, &mass) in at_end.iter().enumerate().filter(|(_, mass)| !mass.is_zero()) {
            ends.extend(states.distribution(state, mass).map(|end| (None, end)));
        }
        Ok(ends)
    }

    /// What leaves the loop, if the iteration from each head state happens `visits` times.
    fn weigh_iterations(
        &mut self,
        iterations: Vec<Solved>,
        visits: &[Approx],
    ) -> Result<Ends, Halt> {
        let mut gathered = LoopEnds::default();
        for (iteration, &expected) in iterations.into_iter().zip(visits) {
            if !expected.is_zero() {
                gathered.add_iterations(self, iteration, expected)?;
            }
        }
        Ok(gathered.0)
    }
}
