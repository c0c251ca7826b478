//! Each choice between strategies, as a function of a few measurements.

use super::{
    catalogue::{Strategies, Strategy},
    thresholds::THRESHOLDS,
};

/// What decides how a `while` is solved.
#[derive(Clone, Copy, Debug)]
pub struct WhileShape {
    /// The bits of one state, with all the variables that the loop touches.
    pub bits: u32,
    /// Whether the weights are probabilities, and not just which states can be reached.
    pub is_probabilistic: bool,
    /// The steps of one iteration.
    pub length: u64,
}

/// What decides how a counted loop is solved.
#[derive(Clone, Copy, Debug)]
pub struct CountedShape {
    /// How often its body runs.
    pub iterations: u64,
    /// The steps of all its iterations together.
    pub length: u64,
    /// Whether its body reads its counter.
    pub reads_counter: bool,
}

/// What decides whether the weights of a variable are kept as arrays, over some code.
#[derive(Clone, Copy, Debug)]
pub struct CounterShape {
    /// How many values it can have.
    pub values: usize,
    /// How often it is added to.
    pub additions: u64,
    /// How often it is read or written at all.
    pub uses: u64,
    /// How often it is used in a way that takes its values one by one.
    pub other_uses: u64,
    /// The bits of the variables that no statement connects with it.
    pub unrelated_bits: u32,
}

/// What decides whether a compound step is run on one joint distribution.
#[derive(Clone, Copy, Debug)]
pub struct StepShape {
    /// The rows of the join of all the factors that it touches.
    pub joined_rows: usize,
    /// How many variables it writes.
    pub written_variables: usize,
    /// The binary logarithm of the most rows that it can make of one.
    pub growth_bits: u32,
}

/// One strategy to try on a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attempt {
    /// What to try.
    pub strategy: Strategy,
    /// Why, for the log.
    pub reason: &'static str,
    /// Whether to go on iterating even if nothing stays independent.
    pub is_patient: bool,
    quarters_of_budget: u64,
    max_units: u64,
}

impl Attempt {
    fn new(strategy: Strategy, quarters_of_budget: u64, reason: &'static str) -> Self {
        Self { strategy, reason, is_patient: true, quarters_of_budget, max_units: u64::MAX }
    }

    /// The work that it may take if others follow it, of the units that are `left`.
    pub fn units(self, left: u64) -> u64 {
        (left / 4 * self.quarters_of_budget).min(self.max_units)
    }
}

#[doc(hidden)]
impl Strategies {
    #[inline]
    fn picks(self, strategy: Strategy, by_thresholds: bool) -> bool {
        self.allows(strategy) && (by_thresholds || self.forces(strategy))
    }

    /// The most cells of a table that tabulation or fusion may make for so many statements.
    #[inline]
    pub fn max_table_cells(self, strategy: Strategy, statements: usize) -> usize {
        if !self.allows(strategy) {
            return 0;
        }
        if self.forces(strategy) {
            return THRESHOLDS.max_table_cells;
        }
        let cells = statements.saturating_mul(THRESHOLDS.table_cells_per_statement);
        cells.clamp(THRESHOLDS.min_table_cells, THRESHOLDS.max_table_cells)
    }

    /// Whether a small loop may become a table. If it did, a forced strategy for loops would never
    /// see it.
    pub fn tabulates_loops(self) -> bool {
        const FOR_LOOPS: [Strategy; 8] = [
            Strategy::Stepping,
            Strategy::Unrolling,
            Strategy::PowerIteration,
            Strategy::ReachabilityFixpoint,
            Strategy::ExplicitStates,
            Strategy::HeadChain,
            Strategy::Squaring,
            Strategy::Layering,
        ];
        // Tabulating a loop lists its states.
        self.allows(Strategy::ExplicitStates)
            && !FOR_LOOPS.iter().any(|&strategy| self.forces(strategy))
    }

    /// Whether a counted loop is unrolled.
    pub fn unrolls(self, shape: CountedShape) -> bool {
        if !shape.reads_counter
            && (self.forces(Strategy::Squaring) || self.forces(Strategy::Stepping))
        {
            return false;
        }
        let max_steps = if shape.reads_counter {
            THRESHOLDS.max_unrolled_steps
        } else {
            THRESHOLDS.max_repeated_steps
        };
        self.picks(Strategy::Unrolling, shape.length <= max_steps || shape.iterations == 1)
    }

    /// The attempt to square a counted loop, if one is made. Otherwise each iteration is run.
    pub fn squaring(self, shape: CountedShape) -> Option<Attempt> {
        let is_long = shape.iterations >= THRESHOLDS.min_squared_iterations;
        if shape.reads_counter
            || self.forces(Strategy::Stepping)
            || !self.picks(Strategy::Squaring, is_long)
        {
            return None;
        }
        let mut attempt = Attempt::new(Strategy::Squaring, 2, "the body does not read the counter");
        if !self.forces(Strategy::Squaring) {
            attempt.max_units = shape.length.saturating_mul(THRESHOLDS.units_per_explicit_state);
        }
        Some(attempt)
    }

    /// The attempt to step through a counted loop that carries so many bits, if one is made.
    pub fn stepping(self, shape: CountedShape, carried_bits: u32) -> Option<Attempt> {
        let pays = shape.iterations >= THRESHOLDS.min_squared_iterations
            && carried_bits <= THRESHOLDS.max_stepped_bits;
        (!shape.reads_counter && self.picks(Strategy::Stepping, pays))
            .then(|| Attempt::new(Strategy::Stepping, 3, "each iteration has the same matrix"))
    }

    /// The work that listing the matrix of a loop with so many steps in all may take.
    pub fn listing_units(self, length: u64) -> u64 {
        if self.forces(Strategy::Stepping) {
            return u64::MAX;
        }
        length.saturating_mul(THRESHOLDS.listing_units_per_step)
    }

    /// Whether code is short and narrow enough to be searched for a counter.
    #[inline]
    pub fn may_have_strips(self, length: u64, has_few_variables: bool) -> bool {
        self.allows(Strategy::Strips)
            && has_few_variables
            && length <= THRESHOLDS.max_unrolled_steps
    }

    /// The attempt to keep a counter's weights as arrays, if one is made.
    pub fn strips(self, shape: CounterShape) -> Option<Attempt> {
        let pays = shape.values >= THRESHOLDS.min_strip_values
            && shape.unrelated_bits <= THRESHOLDS.max_unrelated_bits
            && shape.additions > 1
            && 4 * shape.other_uses <= shape.additions;
        self.picks(Strategy::Strips, pays)
            .then(|| Attempt::new(Strategy::Strips, 2, "a counter is only added to and compared"))
    }

    /// Whether so many rows might be kept as one array.
    #[inline]
    pub fn may_be_dense(self, rows: usize) -> bool {
        self.picks(Strategy::DenseArrays, rows >= THRESHOLDS.min_dense_rows)
    }

    /// Whether they are, if the array has so many cells and goes through so many steps.
    pub fn is_dense(self, rows: usize, cells: usize, steps: usize) -> bool {
        const MIN_STEPS: usize = 4;
        let is_full = cells <= rows.saturating_mul(THRESHOLDS.max_cells_per_dense_row);
        is_full && steps >= MIN_STEPS
            || self.forces(Strategy::DenseArrays) && cells <= THRESHOLDS.min_dense_rows
    }

    /// Whether a counted loop is kept from a batch, which would run each iteration, so that it can
    /// be squared or stepped.
    pub fn saves_for_squaring(self, length: u64) -> bool {
        let is_long = length > THRESHOLDS.max_iterated_length;
        self.picks(Strategy::Squaring, is_long) || self.picks(Strategy::Stepping, is_long)
    }

    /// What to try on a `while`, in order. The last attempt gets all that is left of the budget.
    ///
    /// Iterating factored is cheap if the variables stay independent, and soon shows if they do
    /// not. Listing states is the general method, but a state must fit a word. What is left is a
    /// loop that is too wide for that, and perhaps carries little from one iteration to the next.
    pub fn for_while(self, shape: WhileShape) -> Vec<Attempt> {
        let fits_word = shape.bits <= u64::BITS;
        let can_list = fits_word && self.allows(Strategy::ExplicitStates);
        let (iterating, last_resort) = if shape.is_probabilistic {
            (Strategy::PowerIteration, Strategy::HeadChain)
        } else {
            (Strategy::ReachabilityFixpoint, Strategy::ReachabilityFixpoint)
        };

        let mut attempts = Vec::new();
        let applicable = [iterating, last_resort]
            .into_iter()
            .chain(fits_word.then_some(Strategy::ExplicitStates));
        if let Some(forced) = applicable.into_iter().find(|&strategy| self.forces(strategy)) {
            attempts.push(Attempt::new(forced, 2, "it is forced"));
        }
        if shape.is_probabilistic && shape.length > THRESHOLDS.max_listed_body_length {
            attempts.push(Attempt::new(last_resort, 1, "its body has a long loop"));
        }
        if shape.bits > THRESHOLDS.always_explicit_bits || !can_list {
            attempts.push(Attempt {
                is_patient: !shape.is_probabilistic && !fits_word,
                max_units: THRESHOLDS.units_per_explicit_state << shape.bits.min(32),
                ..Attempt::new(iterating, 2, "the variables may stay independent")
            });
        }
        if can_list {
            attempts.push(Attempt::new(Strategy::ExplicitStates, 3, "a state fits a word"));
        }
        if shape.bits > THRESHOLDS.surely_explicit_bits || !can_list {
            attempts.push(Attempt::new(last_resort, 4, "the states cannot be listed"));
        }
        attempts.retain(|attempt| self.allows(attempt.strategy));
        attempts
    }

    /// Whether an iteration is cut into layers, given the bits that it carries and its fan-out.
    pub fn layers(self, carried_bits: u32, fan_out: u32) -> bool {
        let is_dense = carried_bits >= THRESHOLDS.min_layered_bits
            && fan_out >= THRESHOLDS.min_layered_fan_out;
        self.picks(Strategy::Layering, is_dense)
    }

    /// Whether to look for a variable to condition on, before a step that would otherwise make a
    /// large factor.
    #[inline]
    pub fn conditions(self, would_be_large: bool) -> bool {
        would_be_large || self.forces(Strategy::Conditioning)
    }

    /// Whether a compound step is run whole on the join of its factors.
    #[inline]
    pub fn batches_step(self, shape: StepShape) -> bool {
        let small = THRESHOLDS.small_factor_rows;
        let rows_after = shape.joined_rows.saturating_mul(1 << shape.growth_bits.min(16));
        let stays_small = rows_after <= 2 * small
            || shape.written_variables == 1
                && shape.joined_rows <= small
                && shape.growth_bits <= THRESHOLDS.max_batch_intake_bits;
        self.picks(Strategy::Batching, stays_small)
    }

    /// If a factor of so many rows stays joint over the steps that follow, the bits that it may
    /// take in.
    #[inline]
    pub fn batch_intake_bits(self, rows: usize) -> Option<u32> {
        if !self.picks(Strategy::Batching, rows >= THRESHOLDS.large_factor_rows) {
            return None;
        }
        let room = THRESHOLDS.batch_bits.saturating_sub(rows.max(1).ilog2());
        Some(room.clamp(THRESHOLDS.min_batch_intake_bits, THRESHOLDS.max_batch_intake_bits))
    }

    /// Whether so many rows are enough to keep anything that is worked out for one of them.
    #[inline]
    pub fn may_cache(self, rows: usize) -> bool {
        self.picks(Strategy::TransitionCache, rows >= THRESHOLDS.min_cached_rows)
    }

    /// Whether so many rows often agree on the bits that a simple step reads.
    #[inline]
    pub fn caches_transitions(self, rows: usize, read_bits: u32) -> bool {
        let often_agree = read_bits <= rows.max(1).ilog2() + 3;
        read_bits <= THRESHOLDS.max_cached_bits
            && self.picks(Strategy::TransitionCache, often_agree)
    }

    /// Whether a compound step is run once for each value of the bits that it touches, and not for
    /// each row.
    #[inline]
    pub fn caches_compound(
        self,
        rows: usize,
        fan_out: u32,
        touched_bits: impl FnOnce() -> u32,
    ) -> bool {
        let are_many =
            rows >= 4 * THRESHOLDS.min_cached_rows && fan_out <= THRESHOLDS.max_cached_fan_out;
        // Each value is run as one row, which must not come back here.
        if rows < 2 || !self.picks(Strategy::TransitionCache, are_many) {
            return false;
        }
        let bits = touched_bits();
        let often_agree = bits <= (rows / 4).max(1).ilog2();
        bits <= THRESHOLDS.max_cached_bits && self.picks(Strategy::TransitionCache, often_agree)
    }

    /// The work that a decision diagram gets, given what eliminating variables would take.
    pub fn diagram_units(self, eliminating: Option<u64>, is_logic: bool, left: u64) -> u64 {
        match eliminating {
            _ if !self.allows(Strategy::DecisionDiagram) => 0,
            _ if self.forces(Strategy::DecisionDiagram) => left / 2,
            // Fusion hides the logic in tables of probabilities.
            _ if !is_logic || self.allows(Strategy::Fusion) => 0,
            Some(units) if units <= THRESHOLDS.always_eliminated_units => 0,
            Some(units) if units <= left => (units / 2).min(left - units),
            _ => left / 8 * 7,
        }
    }

    /// How many direct products take as long as a convolution by transforms of this length.
    pub fn fourier_products(self, length: usize) -> usize {
        if self.forces(Strategy::Fourier) {
            return length;
        }
        length * length.ilog2() as usize * THRESHOLDS.products_per_butterfly
    }
}

#[cfg(test)]
mod tests {
    use super::{Strategy::*, *};

    fn plan(strategies: Strategies, bits: u32) -> Vec<Strategy> {
        let attempts = strategies.for_while(WhileShape { bits, is_probabilistic: true, length: 1 });
        attempts.iter().map(|attempt| attempt.strategy).collect()
    }

    #[test]
    fn a_wider_loop_has_more_to_try() {
        let default = Strategies::default();
        assert_eq!(plan(default, 8), [ExplicitStates]);
        assert_eq!(plan(default, 24), [PowerIteration, ExplicitStates]);
        assert_eq!(plan(default, 64), [PowerIteration, ExplicitStates, HeadChain]);
        assert_eq!(plan(default, 65), [PowerIteration, HeadChain]);
    }

    #[test]
    fn a_forced_strategy_comes_first_and_one_that_is_off_is_replaced() {
        let default = Strategies::default();
        assert_eq!(plan(default.forcing(HeadChain), 8), [HeadChain, ExplicitStates]);
        assert_eq!(plan(default.without(ExplicitStates), 8), [PowerIteration, HeadChain]);
        assert_eq!(plan(default.forcing(ExplicitStates), 65), [PowerIteration, HeadChain]);
    }
}
