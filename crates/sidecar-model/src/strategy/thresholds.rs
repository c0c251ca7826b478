//! The numbers by which strategies are chosen. None of them can make a result wrong.

/// Sizes are in cells of a table or rows of a distribution, and work is in units of the budget.
#[derive(Debug)]
#[non_exhaustive]
pub struct Thresholds {
    // Tabulation.
    /// A table may have so many cells for each statement that it stands for, which keeps memory
    /// linear in the program.
    pub table_cells_per_statement: usize,
    /// A table of this size is always worth having.
    pub min_table_cells: usize,
    /// No table is larger, so that multiplying those on an edit's path stays cheap.
    pub max_table_cells: usize,
    /// What one table may cost. A statement that needs more is left to the root, so all summaries
    /// together take work that is linear in the text.
    pub tabulation_units: u64,
    /// A counted loop gets more, since its table saves the most.
    pub table_power_units: u64,
    /// Even the smallest budget allows this for a table. It is about what lowering a statement
    /// costs.
    pub min_tabulation_units: u64,
    /// A loop with more states waits for the root, which knows the few values that it starts from.
    pub max_tabulated_loop_states: usize,
    /// A statement with more variables is not even measured.
    pub max_tabulated_variables: usize,
    /// A statement that did not become a table is tried again as a part of the next larger one, so
    /// this bounds the work for a deep nest.
    pub max_tabulated_steps: usize,
    /// A branch on a larger expression is run, and not put together from the tables of its sides.
    pub max_tabulated_test_size: u32,
    /// A procedure of more tables stays one step, which its callers share.
    pub max_inlined_tables: usize,

    // Fusion.
    /// How far back a table looks for one to be fused into.
    pub max_fusion_distance: usize,
    /// In a long sequence it looks less far, so that all tables together look at no more than this.
    pub max_fusion_comparisons: usize,
    /// A sequence with so many tables for each variable at its ends is fused whole. They cannot be
    /// independent flags, so they are tables that could not pass each other.
    pub entangled_tables_per_variable: usize,
    /// A shorter sequence is never taken to be entangled.
    pub min_entangled_tables: usize,

    // Specialising and slicing.
    /// A loop that reads its counter is unrolled up to so many steps, since its elements are then
    /// known.
    pub max_unrolled_steps: u64,
    /// One that does not is only unrolled to learn ranges, so only if that is cheap.
    pub max_repeated_steps: u64,
    /// Each level of loops doubles the passes that a fixpoint takes, so deeper ones assume the
    /// worst.
    pub max_fixpoint_depth: usize,

    // Factored distributions.
    /// A factor of up to so many rows costs less than keeping its variables apart would.
    pub small_factor_rows: usize,
    /// A larger factor is not sorted or searched for independent variables, which costs more than a
    /// step.
    pub max_canonical_rows: usize,
    /// A variable with more values is not tested for independence.
    pub max_independent_values: usize,
    /// A term of a mixture is tried against so many before it, to see whether the two can be added
    /// up.
    pub mixture_window: usize,
    /// A mixture with more terms is given up, for one joint factor.
    pub max_mixture_terms: usize,
    /// A variable with more values is only conditioned on if it is an index.
    pub max_conditioned_values: usize,
    /// The most values of an index that is conditioned on.
    pub max_conditioned_indices: usize,

    // Variable elimination. Running forward stops at one of these signs that another order would
    // pay.
    /// The rows of one factor.
    pub wide_factor_rows: usize,
    /// The rows of a join of several.
    pub wide_join_rows: usize,
    /// The terms of a mixture.
    pub wide_mixture_terms: usize,
    /// Longer code is not made into a network.
    pub max_network_steps: usize,
    /// A conjunction of more variables gets a potential for each operand.
    pub max_potential_test_variables: usize,

    /// A network that is eliminated in so many units is not worth a decision diagram.
    pub always_eliminated_units: u64,
    /// Wide code over more booleans, and nothing else, goes straight to its try with nothing fused.
    pub max_patient_booleans: usize,

    // Batching.
    /// A compound step that writes more variables, or reads four times as many, is taken apart.
    pub max_batched_variables: usize,
    /// So is a longer one, unless it is a counted loop with a short body.
    pub max_batched_length: u64,
    /// From this size on, a factor stays with the joint solver for as long as no other is needed.
    pub large_factor_rows: usize,
    /// Meanwhile it may take in new variables, until its rows take so many bits to count.
    pub batch_bits: u32,
    /// However large it is, it may take in so many bits.
    pub min_batch_intake_bits: u32,
    /// However small it is, it takes in no more.
    pub max_batch_intake_bits: u32,
    /// A longer step ends a batch.
    pub max_length_in_batch: u64,

    // Loops.
    /// A loop over so few bits is never worth iterating factored.
    pub always_explicit_bits: u32,
    /// The states of a loop over so few bits fit the default budget, so nothing is held back for
    /// another strategy.
    pub surely_explicit_bits: u32,
    /// What listing one state costs. A strategy that is tried first may take about as long as that
    /// would.
    pub units_per_explicit_state: u64,
    /// Iterating factored stops after so many iterations in which nothing was independent.
    pub max_unfactored_iterations: usize,
    /// It also stops at a factor of more rows.
    pub max_iterated_rows: usize,
    /// And at a mixture of more terms.
    pub max_iterated_terms: usize,
    /// With fewer iterations, running each is about as quick as running one from every head state.
    pub min_squared_iterations: u64,
    /// A counted loop of more steps is offered for squaring, even if it is narrow enough to batch.
    pub max_iterated_length: u64,
    /// Squaring costs the cube of the number of head states.
    pub max_squared_states: usize,
    /// A counted loop that carries more bits is not listed for stepping.
    pub max_stepped_bits: u32,
    /// Listing it may take so many units for each step of all its iterations.
    pub listing_units_per_step: u64,
    /// A `while` with a longer body has a long counted loop in it, which listing states would run.
    pub max_listed_body_length: u64,
    /// A loop is not cut into layers while its states have at most so many successors on average.
    pub max_unlayered_successors: usize,
    /// With fewer bits at its head, listing every successor of every state is no burden.
    pub min_layered_bits: u32,
    /// Nor is it if a state has fewer successors, as a binary logarithm.
    pub min_layered_fan_out: u32,
    /// An iteration is cut where a state can have so many successors, as a binary logarithm.
    pub layer_fan_out: u32,

    // Arrays of weights.
    /// A counter with fewer values is not worth an array.
    pub min_strip_values: usize,
    /// Code that writes more variables is not run on strips, since they would all be joined.
    pub max_strip_variables: usize,
    /// Nor is it if so many of their bits have nothing to do with the counter.
    pub max_unrelated_bits: u32,
    /// Strips are given up at so many rows.
    pub max_strip_rows: usize,
    /// Fewer rows are not worth turning into one array.
    pub min_dense_rows: usize,
    /// Nor are they if it would have more cells for each of them.
    pub max_cells_per_dense_row: usize,
    /// A step that touches more bits is not applied to such an array.
    pub max_dense_step_bits: u32,

    // The transition cache.
    /// With fewer rows, working each one out is quicker than keeping what was found.
    pub min_cached_rows: usize,
    /// The cache has an entry for each value of the bits that a step reads, up to so many bits.
    pub max_cached_bits: u32,
    /// A compound step with more successors, as a binary logarithm, is not cached whole.
    pub max_cached_fan_out: u32,

    // Markov chains.
    /// With so few states, factorising in any order is quicker than choosing one.
    pub always_factorised_states: usize,
    /// Up to so many states, a component with two transitions for each is factorised at once.
    pub max_thin_states: usize,
    /// A component is a band if it is so many times as long as any of its transitions.
    pub min_band_widths: usize,
    /// It is a mesh if the square of its longest transition is at most so many times its states.
    pub max_mesh_aspect: usize,
    /// What factorising a band in that order may take.
    pub band_units_per_transition: u64,
    /// Gauss–Seidel first gets this for each transition, which pays for about 700 sweeps.
    pub sweep_units_per_transition: u64,

    // Distributions of costs.
    /// A Fourier transform takes as long as this many vectorised products, for each of its points
    /// and halvings.
    pub products_per_butterfly: usize,
    /// Code that is entered in up to so many states is solved from each of them alone, which an
    /// edit elsewhere can reuse. With more, they are taken through it together.
    pub max_transferred_states: usize,
    /// A timed block that reads up to so many values is solved where it stands in the tree.
    pub max_tabulated_block_inputs: usize,
    /// The work that that may take. Any other block is left to the root.
    pub block_units: u64,

    // Memoization.
    /// A shorter procedure without a loop is solved again sooner than a query is looked up.
    pub min_query_length: u64,
    /// A solution that took less work is not kept.
    pub min_kept_units: u64,
    /// Nor is one that took less than this for each row that it holds.
    pub kept_units_per_row: u64,
}

/// The thresholds that the solver uses.
pub const THRESHOLDS: Thresholds = Thresholds {
    table_cells_per_statement: 64,
    min_table_cells: 1 << 8,
    max_table_cells: 1 << 14,
    tabulation_units: 1 << 17,
    table_power_units: 1 << 20,
    min_tabulation_units: 1 << 10,
    max_tabulated_loop_states: 1 << 7,
    max_tabulated_variables: 48,
    max_tabulated_steps: 256,
    max_tabulated_test_size: 64,
    max_inlined_tables: 4,

    max_fusion_distance: 4096,
    max_fusion_comparisons: 1 << 25,
    entangled_tables_per_variable: 4,
    min_entangled_tables: 8,

    max_unrolled_steps: 200_000,
    max_repeated_steps: 2_000,
    max_fixpoint_depth: 3,

    small_factor_rows: 64,
    max_canonical_rows: 1 << 12,
    max_independent_values: 64,
    mixture_window: 8,
    max_mixture_terms: 4096,
    max_conditioned_values: 4,
    max_conditioned_indices: 1024,

    wide_factor_rows: 1 << 18,
    wide_join_rows: 1 << 13,
    wide_mixture_terms: 128,
    max_network_steps: 1 << 15,
    max_potential_test_variables: 4,

    max_batched_variables: 16,
    max_batched_length: 1 << 10,
    large_factor_rows: 256,
    batch_bits: 19,
    min_batch_intake_bits: 3,
    max_batch_intake_bits: 8,
    max_length_in_batch: 1 << 16,

    always_explicit_bits: 8,
    surely_explicit_bits: 24,
    units_per_explicit_state: 16,
    max_unfactored_iterations: 4,
    max_iterated_rows: 1 << 12,
    max_iterated_terms: 256,
    min_squared_iterations: 64,
    max_iterated_length: 1 << 14,
    max_squared_states: 128,
    max_stepped_bits: 24,
    listing_units_per_step: 64,
    max_listed_body_length: 1 << 18,
    max_unlayered_successors: 64,
    min_strip_values: 32,
    max_strip_variables: 16,
    max_unrelated_bits: 4,
    max_strip_rows: 1 << 16,
    min_dense_rows: 1 << 11,
    max_cells_per_dense_row: 3,
    max_dense_step_bits: 8,
    min_band_widths: 128,
    max_mesh_aspect: 8,
    band_units_per_transition: 8,
    always_eliminated_units: 1 << 20,
    max_patient_booleans: 24,
    min_layered_bits: 7,
    min_layered_fan_out: 5,
    layer_fan_out: 2,

    min_cached_rows: 16,
    max_cached_bits: 16,
    max_cached_fan_out: 4,

    always_factorised_states: 64,
    max_thin_states: 1 << 11,
    sweep_units_per_transition: 64,

    products_per_butterfly: 12,
    max_transferred_states: 4,
    max_tabulated_block_inputs: 16,
    block_units: 1 << 20,

    min_query_length: 16,
    min_kept_units: 200,
    kept_units_per_row: 32,
};
