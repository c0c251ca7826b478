//! Runs a loop: a graph over the values at its head, solved directly.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;
use sidecar_model::Exhausted;

use super::{
    belief::Belief,
    bits::{Bits, row_cost},
    condition::Condition,
    factor::{Factor, Rows},
    loops::Loop,
    run::Runner,
    summary::Live,
    table::Ends,
    weight::{Node, Spread, Stop, Tally, Weight, add_tally},
};
use crate::vars::VarSet;

/// For safety, a loop that starts in more states than this many bits can number is first tried on them all at once.
const MAX_ENUMERATED_BITS: f64 = 5.0;
const MAX_SATURATING_TURNS: u32 = 32;

/// What happens from one state of a loop's head until the next.
pub(crate) struct Turn<W> {
    /// The weight of the condition being false.
    pub(crate) exit: W,
    pub(crate) next: Rows<W>,
    tally: Tally<W>,
}

impl<W: Weight> Turn<W> {
    pub(crate) fn stopped(&self, stop: Stop) -> W {
        self.tally.get(stop as usize).copied().unwrap_or(W::ZERO)
    }
}

/// Which arrivals at a loop's head to count.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arrivals {
    All,
    Last,
}

impl<W: Weight> Runner<'_, W> {
    /// One turn from `state`. Not remembered, so the loop need not outlive the runner.
    pub(crate) fn turn(&mut self, repeat: &Loop<W>, state: &Bits) -> Result<Turn<W>, Exhausted> {
        let (vars, result) = (&repeat.interface.inputs, repeat.condition.result);
        self.effort.spend(8 * row_cost(vars.len()))?;
        let mut belief = Belief::certain(vars, state);
        self.advance(&repeat.condition.steps, &mut belief, &|var| {
            var == result || repeat.interface.inputs.contains(&var)
        })?;
        let [exit, enter] = belief.weights_of(result);
        belief.forget(result, &mut self.effort)?;
        belief.mass = enter;
        self.advance(&repeat.body, &mut belief, &|var| vars.contains(&var))?;
        Ok(Turn { exit, next: self.outcomes(&mut belief, vars)?, tally: belief.tally })
    }

    /// Replaces `belief` with that at the arrivals at the head of `repeat`, summed.
    pub(super) fn repeat(
        &mut self,
        repeat: &Loop<W>,
        belief: &mut Belief<W>,
        arrivals: Arrivals,
        live: Live<'_>,
    ) -> Result<(), Exhausted> {
        let vars = &repeat.interface.inputs;
        if W::IS_IDEMPOTENT && belief.bits_of(vars) > MAX_ENUMERATED_BITS && self.saturate(repeat, belief)? {
            return belief.keep_only(live, &mut self.effort);
        }
        let joint = belief.take_joint(vars, &mut self.effort)?;
        // Variables that are only correlated with the loop's own split its starts into groups.
        let own = joint.places(vars);
        let others: Vec<usize> = (0..joint.vars.len()).filter(|place| !own.contains(place)).collect();
        let mut groups: IndexMap<Bits, Rows<W>, FxBuildHasher> = IndexMap::default();
        for (values, weight) in &joint.rows {
            groups
                .entry(values.select(&others, joint.vars.len()))
                .or_default()
                .push((values.select(&own, own.len()), *weight));
        }
        let (keys, starts): (Vec<Bits>, Vec<Rows<W>>) = groups.into_iter().unzip();
        let mut after =
            Factor { vars: others.iter().chain(&own).map(|&place| joint.vars[place]).collect(), rows: Rows::new() };
        for (key, (states, tally)) in keys.into_iter().zip(self.solve(repeat, &starts, arrivals)?) {
            add_tally(&mut belief.tally, belief.mass, &tally);
            after.rows.extend(
                states.into_iter().map(|(state, weight)| (key.clone().with(others.len(), &state, own.len()), weight)),
            );
        }
        belief.put(after.project(live, &mut self.effort)?);
        Ok(())
    }

    /// For safety, adds turns to the whole set of states until it stops growing, which keeps
    /// independent variables apart. Leaves `belief` alone if that takes many turns.
    fn saturate(&mut self, repeat: &Loop<W>, belief: &mut Belief<W>) -> Result<bool, Exhausted> {
        let vars = belief.entangled_with(&repeat.interface.inputs);
        let kept: VarSet = vars.iter().copied().collect();
        let test = |runner: &mut Self, mut states: Belief<W>, value: bool| {
            let Condition { steps, result } = &repeat.condition;
            runner.advance(steps, &mut states, &|var| var == *result || kept.contains(var))?;
            states.assume(*result, value);
            states.forget(*result, &mut runner.effort).map(|()| states)
        };
        let mut reached = belief.clone();
        for turns in 0..=MAX_SATURATING_TURNS {
            let Some(left) = self.saturating_turns.checked_sub(1) else { break };
            self.saturating_turns = left;
            let size = reached.bits_of(&vars);
            if Some(turns) != repeat.bound {
                let mut next = test(self, reached.about(vars.iter().copied()), true)?;
                self.advance(&repeat.body, &mut next, &|var| kept.contains(var))?;
                next.settle();
                reached.mix(&vars, [reached.about(vars.iter().copied()), next], &mut self.effort)?;
            }
            // The set only grows, and by at least one row of a factor that fits in memory.
            if reached.settle() || reached.bits_of(&vars) < size + 1e-10 {
                *belief = test(self, reached, false)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What comes of each of `starts`.
    pub(super) fn solve(
        &mut self,
        repeat: &Loop<W>,
        starts: &[Rows<W>],
        counted: Arrivals,
    ) -> Result<Vec<Ends<W>>, Exhausted> {
        let mut states: IndexSet<Bits, FxBuildHasher> = IndexSet::default();
        let number = |states: &mut IndexSet<Bits, FxBuildHasher>, rows: &Rows<W>| -> Spread<W> {
            rows.iter()
                .map(|(state, weight)| {
                    (states.get_index_of(state).unwrap_or_else(|| states.insert_full(state.clone()).0), *weight)
                })
                .collect()
        };
        let starts: Vec<Spread<W>> = starts.iter().map(|start| number(&mut states, start)).collect();
        let (mut turns, mut graph): (Vec<Rc<Turn<W>>>, Vec<Node<W>>) = Default::default();
        let (mut depth, mut layer_end) = (0, states.len());
        while let Some(state) = states.get_index(turns.len()).cloned() {
            if turns.len() == layer_end {
                (depth, layer_end) = (depth + 1, states.len());
            }
            let turn = self.remembered_turn(repeat, state)?;
            self.effort.spend(1 + turn.next.len())?;
            let moves = if Some(depth) == repeat.bound { Vec::new() } else { number(&mut states, &turn.next) };
            graph.push(Node {
                moves,
                leaves: W::sum([turn.exit, turn.stopped(Stop::Failed), turn.stopped(Stop::Stuck)]),
            });
            turns.push(turn);
        }

        let (mut ends, mut kept) = (Vec::with_capacity(starts.len()), 0);
        let limit = self.effort;
        W::visit(graph, &starts, repeat.bound, &mut self.effort, |visits| {
            let (mut rows, mut tally) = (Rows::new(), Tally::from_slice(&[W::ZERO, visits.trapped]));
            for (index, turn) in turns.iter().enumerate().filter(|&(index, _)| !visits.arrivals[index].is_zero()) {
                add_tally(&mut tally, visits.turns.as_ref().unwrap_or(&visits.arrivals)[index], &turn.tally);
                let weight = if counted == Arrivals::All {
                    visits.arrivals[index]
                } else {
                    visits.arrivals[index].times(turn.exit)
                };
                rows.extend((!weight.is_zero()).then(|| (states[index].clone(), weight)));
            }
            kept += rows.len();
            ends.push((rows, tally));
            limit.hold(kept)
        })?;
        Ok(ends)
    }

    /// An inner loop is entered once for each state of the outer, and its turns are the same each time.
    fn remembered_turn(&mut self, repeat: &Loop<W>, state: Bits) -> Result<Rc<Turn<W>>, Exhausted> {
        let key = (std::ptr::from_ref(repeat).addr(), state);
        if let Some(turn) = self.turns.get(&key) {
            return Ok(Rc::clone(turn));
        }
        let turn = Rc::new(self.turn(repeat, &key.1)?);
        self.remembered += (1 + turn.next.len()) * (1 + repeat.interface.inputs.len() / 128);
        self.effort.hold(self.remembered)?;
        self.turns.insert(key, Rc::clone(&turn));
        Ok(turn)
    }
}
