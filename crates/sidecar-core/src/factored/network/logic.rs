//! Solves a network as a [decision diagram](super::diagram).
//!
//! Elimination pays for every combination of the nodes that it joins, and in a fault tree nearly
//! all of those are impossible or alike. Here each row of a potential that leaves anything to
//! chance gets coins of its own. Each node is then a function of the coins so far, and so is
//! whether a run has failed. The size follows the logic and not the width, in the order of the
//! text.

use sidecar_model::{Approx, Bernoulli, Exhausted};

use super::{
    diagram::{Diagram, Function},
    eliminate::{Node, Potential},
};
use crate::joint::Work;

/// A potential as its step made it. Its nodes after the first `inputs` are new.
pub(super) struct Gate {
    pub(super) potential: Potential,
    pub(super) inputs: usize,
}

/// The probabilities of the three parts of a [`Weight`](super::eliminate::Weight).
pub(super) struct Totals {
    pub(super) met: Approx,
    pub(super) unmet: Approx,
    pub(super) failed: Approx,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    /// With this combination of the outputs' values.
    Met(usize),
    Unmet,
    Failed,
}

/// The outcomes of one row. It takes the first whose coin comes up, and the last coin always does.
type Draw = Vec<(Function, Outcome)>;

struct Circuit<'c, 'a> {
    diagram: Diagram,
    sizes: &'c [usize],
    /// For each node, and each of its values but the first, whether it has that value.
    values: Vec<Vec<Function>>,
    work: &'c mut Work<'a>,
}

/// Whether most of the gates that have inputs leave nothing to chance.
pub(super) fn is_mostly_logic(gates: &[Gate]) -> bool {
    let is_certain = |gate: &&Gate| {
        gate.potential.weights.iter().all(|weight| weight.met == 0.0 || weight.met == 1.0)
    };
    let inner = gates.iter().filter(|gate| gate.inputs > 0);
    4 * inner.clone().filter(is_certain).count() >= 3 * inner.count()
}

/// `gates` are in the order of the text, and none discards a run.
pub(super) fn solve(
    sizes: &[usize],
    gates: &[Gate],
    work: &mut Work<'_>,
) -> Result<Totals, Exhausted> {
    let values = vec![Vec::new(); sizes.len()];
    let mut circuit = Circuit { diagram: Diagram::new(), sizes, values, work };
    let mut failed = Function::FALSE;
    let mut unmet = Function::FALSE;
    for gate in gates {
        let (inputs, outputs) = gate.potential.nodes.split_at(gate.inputs);
        let draws = circuit.draws(gate)?;
        for (so_far, wanted) in [(&mut failed, Outcome::Failed), (&mut unmet, Outcome::Unmet)] {
            let here = circuit.event(inputs, &draws, &|outcome| outcome == wanted)?;
            *so_far = circuit.choose(*so_far, Function::TRUE, here)?;
        }
        let mut stride = 1;
        for output in outputs {
            let size = sizes[output.0];
            for value in 1..size {
                let has_value =
                    |outcome| matches!(outcome, Outcome::Met(all) if all / stride % size == value);
                let function = circuit.event(inputs, &draws, &has_value)?;
                circuit.values[output.0].push(function);
            }
            stride *= size;
        }
    }
    let is_not_met = circuit.choose(unmet, Function::TRUE, failed)?;
    let is_only_unmet = if unmet == Function::FALSE {
        unmet
    } else {
        circuit.choose(failed, Function::FALSE, unmet)?
    };
    let Circuit { diagram, work, .. } = circuit;
    work.effort.spend(diagram.size())?;
    Ok(Totals {
        met: diagram.probability(is_not_met).no,
        unmet: diagram.probability(is_only_unmet).yes,
        failed: diagram.probability(failed).yes,
    })
}

impl Circuit<'_, '_> {
    fn choose(
        &mut self,
        test: Function,
        yes: Function,
        no: Function,
    ) -> Result<Function, Exhausted> {
        self.diagram.choose(test, yes, no, self.work)
    }

    fn draws(&mut self, Gate { potential, inputs }: &Gate) -> Result<Vec<Draw>, Exhausted> {
        self.work.effort.spend(potential.weights.len())?;
        let rows: usize =
            potential.nodes[..*inputs].iter().map(|node| self.sizes[node.0]).product();
        let mut draws = Vec::with_capacity(rows);
        for row in 0..rows {
            let first = potential.weights[row];
            let targets = potential.weights[row..].iter().step_by(rows).enumerate();
            let all = targets.map(|(target, weight)| (Outcome::Met(target), weight.met));
            let all = all.chain([(Outcome::Unmet, first.unmet), (Outcome::Failed, first.failed)]);
            let mut draw = Draw::new();
            let mut later = Approx::ZERO;
            for (outcome, weight) in all.filter(|&(_, weight)| weight > 0.0) {
                let weight = Approx::exact(weight);
                let coin = if draw.is_empty() {
                    Function::TRUE
                } else {
                    self.diagram.coin(Bernoulli::from_odds(weight, later))
                };
                draw.push((coin, outcome));
                later += weight;
            }
            draw.reverse();
            draws.push(draw);
        }
        Ok(draws)
    }

    /// Whether the outcome `is_wanted`. There is a draw for each value of `inputs`, the first
    /// counting fastest.
    fn event(
        &mut self,
        inputs: &[Node],
        draws: &[Draw],
        is_wanted: &dyn Fn(Outcome) -> bool,
    ) -> Result<Function, Exhausted> {
        let mut event = Function::FALSE;
        let Some((last, others)) = inputs.split_last() else {
            self.work.effort.spend(draws[0].len())?;
            for &(coin, outcome) in draws[0].iter().rev() {
                event = self.choose(coin, Function::constant(is_wanted(outcome)), event)?;
            }
            return Ok(event);
        };
        for (value, draws) in draws.chunks(draws.len() / self.sizes[last.0]).enumerate() {
            let given = self.event(others, draws, is_wanted)?;
            let has_value =
                value.checked_sub(1).map_or(Function::TRUE, |index| self.values[last.0][index]);
            event = self.choose(has_value, given, event)?;
        }
        Ok(event)
    }
}
