//! Steps on a distribution that fills most of its states, as one array of plain numbers.
//!
//! A row takes three words, and rows must be searched for duplicates. In an array the position is
//! the state, so duplicates add up by themselves. A step touches a few bits of the position. Its
//! transitions are listed once for each value of those, and each moves a whole slice of the array.

use sidecar_model::{
    Approx,
    arrays::{ArrayError, add_multiple},
    strategy::{Strategy, THRESHOLDS},
    times,
};

use super::{
    rows::Row,
    run::Joint,
    transition_cache::{index, runs_of},
    work::Halt,
};
use crate::code::Step;

const CELLS_PER_UNIT: usize = 32;

/// Some steps that suit an array, and the bits of a state that differ between its cells.
pub(super) struct Stretch<'c> {
    pub(super) steps: &'c [Step],
    bits: u64,
}

/// The cells of an array whose positions agree on some bits.
#[derive(Clone, Copy)]
struct Slice {
    /// So many cells lie side by side.
    run: usize,
    /// The bits in which the starts of those runs differ.
    free: u64,
}

impl Slice {
    fn fixing(bits: u64, cells: usize) -> Self {
        let run = (bits as usize | cells) & (bits as usize | cells).wrapping_neg();
        Self { run, free: (cells - run) as u64 & !bits }
    }

    fn starts(self) -> impl Iterator<Item = usize> {
        subsets(self.free).map(|start| start as usize)
    }

    fn cells(self, array: &[f64], first: usize) -> impl Iterator<Item = f64> {
        self.starts().flat_map(move |start| &array[first + start..][..self.run]).copied()
    }

    fn add(self, sums: &mut [f64], factor: f64, terms: &[f64]) {
        if self.run == 1 {
            for start in self.starts() {
                sums[start] += times(factor, terms[start]);
            }
            return;
        }
        for start in self.starts() {
            add_multiple(&mut sums[start..][..self.run], factor, &terms[start..][..self.run]);
        }
    }
}

impl Joint<'_, '_> {
    /// The steps at the start of `code` that `rows` should take as an array, if there are any.
    #[inline]
    pub(super) fn dense_stretch<'c>(&self, code: &'c [Step], rows: &[Row]) -> Option<Stretch<'c>> {
        // Rows with origins of their own are listing a matrix, which is sparse.
        let is_possible = self.work.effort.strategies().may_be_dense(rows.len())
            && self.work.semiring.are_probabilities()
            && self.may_be_dense
            && rows[0].origin == rows[rows.len() - 1].origin;
        if is_possible { self.longest_stretch(code, rows) } else { None }
    }

    fn longest_stretch<'c>(&self, code: &'c [Step], rows: &[Row]) -> Option<Stretch<'c>> {
        let suits = |step: &&Step| {
            let effects = &step.effects;
            let touched = step.marginalised().cloned().unwrap_or_else(|| effects.touched());
            effects.access.exits == 0
                && !effects.has_loop
                && self.layout.mask(&touched).count_ones() <= THRESHOLDS.max_dense_step_bits
        };
        let fits = |bits: u64, steps| {
            let cells = 1_usize.checked_shl(bits.count_ones()).unwrap_or(usize::MAX);
            self.work.effort.strategies().is_dense(rows.len(), cells, steps)
                && self.work.hold(cells).is_ok()
        };
        // A sample rules most distributions out, without a pass over their rows.
        const SAMPLED_ROWS: usize = 32;
        let bits_of = |stride| rows.iter().step_by(stride).fold(0, |bits, row| bits | row.state);
        if !fits(bits_of(rows.len().div_ceil(SAMPLED_ROWS)), usize::MAX) || !suits(&&code[0]) {
            return None;
        }
        let mut bits = bits_of(1);
        let mut length = 0;
        for step in code.iter().take_while(suits) {
            let wider = bits | self.layout.mask(&step.effects.access.writes);
            if !fits(wider, usize::MAX) {
                break;
            }
            bits = wider;
            length += 1;
        }
        let steps = &code[..length];
        let real_steps = steps.iter().filter(|step| step.marginalised().is_none()).count();
        let pays = real_steps > 0 && fits(bits, real_steps);
        (pays && rows.iter().all(|row| row.origin == rows[0].origin))
            .then_some(Stretch { steps, bits })
    }

    pub(super) fn run_densely(
        &mut self,
        stretch: &Stretch<'_>,
        mut rows: Vec<Row>,
    ) -> Result<Vec<Row>, Halt> {
        let cells = 1 << stretch.bits.count_ones();
        Strategy::DenseArrays.log_taken(format_args!("{} rows fill {cells} cells", rows.len()));
        self.merge(&mut rows)?;
        self.work.effort.spend(rows.len() / 2)?;
        let origin = rows[0].origin;
        let mut error = ArrayError::default();
        let mut array = vec![0.0; cells];
        let gather = gatherer(stretch.bits);
        for row in rows.drain(..) {
            array[gather(row.state) as usize] = error.cover(row.weight);
        }
        let mut next = vec![0.0; cells];
        for step in stretch.steps {
            next.fill(0.0);
            self.apply(step, stretch.bits, origin, &array, &mut next, &mut error)?;
            std::mem::swap(&mut array, &mut next);
        }
        let possible = subsets(stretch.bits).zip(array).filter(|&(_, weight)| weight > 0.0);
        rows.extend(possible.map(|(state, weight)| Row {
            state,
            origin,
            weight: error.bound(weight),
        }));
        Ok(rows)
    }

    /// Adds to `next` what `step` makes of `array`, whose positions are the `bits` of a state.
    fn apply(
        &mut self,
        step: &Step,
        bits: u64,
        origin: u32,
        array: &[f64],
        next: &mut [f64],
        error: &mut ArrayError,
    ) -> Result<(), Halt> {
        let touched = step.marginalised().cloned().unwrap_or_else(|| step.effects.touched());
        let touched = self.layout.mask(&touched) & bits;
        let gather = gatherer(bits);
        let slice = Slice::fixing(gather(touched), array.len());
        // A value that no run has may be one that the step was not specialised for.
        let inputs: Vec<u64> = subsets(touched)
            .filter(|&input| slice.cells(array, gather(input) as usize).any(|weight| weight > 0.0))
            .collect();
        let starts =
            (0..).zip(&inputs).map(|(origin, &state)| Row { state, origin, weight: Approx::ONE });
        let mut alone = Joint::new(self.layout, self.work);
        alone.may_be_dense = false;
        let transitions = alone.run(std::slice::from_ref(step), starts.collect())?;
        let Joint { counts, .. } = alone;
        let slice_cells = array.len() >> touched.count_ones();
        let products = slice_cells * (transitions.len() + counts.len());
        self.work.effort.spend((array.len() + products) / CELLS_PER_UNIT)?;

        let first_of = |origin: u32| gather(inputs[origin as usize]) as usize;
        for count in counts {
            let mass: Approx = slice.cells(array, first_of(count.origin)).map(Approx::exact).sum();
            self.count(
                origin,
                count.counter,
                error.bound(mass.value()).widened(1.0) * count.weight,
            )?;
        }
        let mut matrix = ArrayError::default();
        matrix.add_products(products);
        for transition in &transitions {
            let sums = &mut next[gather(transition.state) as usize..];
            slice.add(sums, matrix.cover(transition.weight), &array[first_of(transition.origin)..]);
        }
        error.multiply(matrix, inputs.len());
        Ok(())
    }
}

/// Each number whose bits are all in `mask`, in increasing order.
fn subsets(mask: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(0), move |&subset: &u64| {
        (subset != mask).then(|| subset.wrapping_sub(mask) & mask)
    })
}

/// Moves the bits of `mask` in a state next to each other.
fn gatherer(mask: u64) -> impl Fn(u64) -> u64 {
    let runs = runs_of(mask);
    move |state| index(&runs, state) as u64
}
