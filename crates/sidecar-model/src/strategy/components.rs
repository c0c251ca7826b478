//! The choice of a solver for one component of a Markov chain.

use super::{
    catalogue::{Strategies, Strategy},
    thresholds::THRESHOLDS,
};

/// What decides how a strongly connected component of a Markov chain is solved.
#[derive(Clone, Copy, Debug)]
pub struct ComponentShape {
    /// How many states it has.
    pub states: usize,
    /// How many transitions there are between them.
    pub transitions: usize,
    /// How far apart the ends of a transition are at most, in the order that states were found in.
    pub width: usize,
}

#[doc(hidden)]
impl Strategies {
    /// Whether a component is factorised as it is numbered, with no search for a better order.
    pub fn factorises_at_once(self, shape: ComponentShape) -> bool {
        self.allows(Strategy::SparseLu)
            && !self.forces(Strategy::GaussSeidel)
            && shape.states <= THRESHOLDS.always_factorised_states
    }

    /// The work that factorising a larger one as it is numbered gets.
    ///
    /// A long band, such as a queue or a walk, has little fill in that order, and mixes too slowly
    /// to be iterated.
    pub fn band_units(self, shape: ComponentShape) -> u64 {
        let is_band = shape.states >= THRESHOLDS.min_band_widths * shape.width;
        if !is_band || !self.allows(Strategy::SparseLu) || self.forces(Strategy::GaussSeidel) {
            return 0;
        }
        THRESHOLDS.band_units_per_transition * shape.transitions as u64
    }

    /// The work that Gauss–Seidel gets before an order of elimination is looked for.
    ///
    /// Factorising is linear on a path or a ring. On anything wider it soon fills the rows.
    pub fn first_sweep_units(self, shape: ComponentShape, left: u64) -> u64 {
        if !self.allows(Strategy::SparseLu) && self.allows(Strategy::GaussSeidel) {
            return left;
        }
        if self.forces(Strategy::GaussSeidel) {
            return left / 2;
        }
        let ComponentShape { states, transitions, width } = shape;
        let is_thin = transitions <= 2 * states && states <= THRESHOLDS.max_thin_states
            || transitions <= states + states / 8;
        // A mesh, such as two queues, is as slow to mix as it is long.
        let is_mesh = width.saturating_mul(width) <= THRESHOLDS.max_mesh_aspect * states;
        if is_thin || is_mesh || !self.sweeps_before_factorising() {
            return 0;
        }
        (THRESHOLDS.sweep_units_per_transition * transitions as u64).min(left / 2)
    }

    /// The work that it gets once the cost of factorising is known, which is a quarter of that.
    pub fn second_sweep_units(self, factorising_units: Option<u64>, left: u64) -> u64 {
        match factorising_units {
            _ if !self.sweeps_before_factorising() => 0,
            Some(units) if units <= left => (units / 4).min(left - units),
            _ => left / 2,
        }
    }

    fn sweeps_before_factorising(self) -> bool {
        self.allows(Strategy::GaussSeidel) && !self.forces(Strategy::SparseLu)
    }
}
