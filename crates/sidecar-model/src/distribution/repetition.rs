//! Runs that go round a cycle any number of times: the star of the semiring.
//!
//! If one turn has the distribution `T`, the arrivals at the cycle's start satisfy the renewal
//! equation `X = 1 + X·T`. A turn never gives time back, so `X` is found amount by amount, in
//! order. Turns that use nothing make a geometric series at each amount.

use super::{
    Distribution, Wide,
    algebra::{Algebra, Crossing},
    atoms::Atoms,
    shape::Shape,
};
use crate::{Approx, Exhausted, LEAST_REPORTED, Roundings};

const PRODUCTS_PER_UNIT: usize = 16;

impl Algebra<'_, '_> {
    /// No turn, or one, or two, and so on. `leaving` is the probability of not taking a turn,
    /// summed from the ways out so that nothing is subtracted.
    pub(super) fn repeated(
        &mut self,
        turn: &Distribution,
        leaving: Wide,
    ) -> Result<Distribution, Exhausted> {
        let leaving = leaving.approx();
        if leaving.value() < LEAST_REPORTED {
            return Err(Exhausted::Precision);
        }
        self.charge(turn, turn)?;
        let turn = turn.shape.scaled(turn.scale.approx());
        let atoms = self.arrivals(&turn, leaving)?;
        let total = Approx::ONE / leaving;
        let all = 0..atoms.len();
        let crossing = Crossing::of(&atoms, &turn.atoms, self.horizon);
        let listed = atoms.mass(all.clone());
        let beyond = (crossing.mass + listed * turn.beyond) * total;
        let first_beyond_moment =
            crossing.moment + listed * turn.beyond_moment + atoms.moment(all) * turn.beyond;
        let shape = Shape {
            atoms,
            beyond,
            beyond_moment: (first_beyond_moment + beyond * turn.moment) * total,
            total,
            moment: turn.moment * total * total,
            other_costs: turn.other_costs.iter().map(|&cost| cost * total * total).collect(),
        };
        Ok(Distribution::new(Wide::ONE, shape))
    }

    /// The expected number of arrivals at each amount within the horizon.
    fn arrivals(&mut self, turn: &Shape, leaving: Approx) -> Result<Atoms, Exhausted> {
        let free = turn.atoms.count_up_to(0);
        let moving_on = leaving + turn.atoms.mass(free..turn.atoms.len()) + turn.beyond;
        let stride = turn.atoms.stride_from(0).max(1);
        let steps: Vec<(usize, f64)> = (turn.atoms.iter().skip(free))
            .map(|(amount, weight)| ((amount / stride) as usize, weight))
            .collect();
        let cells = usize::try_from(self.horizon / stride)
            .map_or(usize::MAX, |last| last.saturating_add(1));
        let longest_step = steps.last().map_or(0, |&(distance, _)| distance);

        // It grows with the runs, since those may die out long before the horizon.
        let mut pending = vec![Pending { weight: 1.0, turns: 0.0 }];
        let mut atoms = Atoms::default();
        let mut most_turns: f64 = 0.0;
        for cell in 0.. {
            let Some(&Pending { weight, turns }) = pending.get(cell) else { break };
            let listed = atoms.len();
            let arrivals = weight / moving_on.value();
            atoms.push(cell as u64 * stride, arrivals);
            if atoms.len() == listed {
                continue;
            }
            let mean_turns = turns / weight + 1.0;
            most_turns = most_turns.max(mean_turns);
            self.effort.spend(1 + steps.len() / PRODUCTS_PER_UNIT)?;
            let reach = cells.min(cell.saturating_add(longest_step).saturating_add(1));
            self.effort.hold_rows(reach)?;
            self.effort.spend(reach.saturating_sub(pending.len()) / PRODUCTS_PER_UNIT)?;
            pending.resize(reach.max(pending.len()), Pending::default());
            for &(distance, probability) in &steps {
                let Some(later) = pending.get_mut(cell.saturating_add(distance)) else { break };
                let more = crate::times(arrivals, probability);
                later.weight += more;
                later.turns += more * mean_turns;
            }
        }
        let roundings_per_turn =
            turn.atoms.roundings + moving_on.roundings() + steps.len() as Roundings + 2.0;
        atoms.roundings = most_turns as Roundings * roundings_per_turn;
        atoms.slack = (atoms.slack + turn.atoms.slack / leaving.value()) / leaving.value();
        Ok(atoms)
    }
}

/// The runs that are known to come to an amount.
#[derive(Clone, Copy, Default)]
struct Pending {
    weight: f64,
    /// Their weights times the turns that they have taken, each of which has added to their error.
    turns: f64,
}
