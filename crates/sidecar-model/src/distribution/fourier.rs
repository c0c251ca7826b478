//! Convolution by Fourier transforms, with a bound on its error.

use std::cell::RefCell;

use realfft::{RealFftPlanner, num_complex::Complex};

use crate::UNIT_ROUNDOFF;

/// What is kept from one convolution to the next, because making it takes longer than a transform.
struct Workspace {
    planner: RealFftPlanner<f64>,
    spectrum: Vec<Complex<f64>>,
    other_spectrum: Vec<Complex<f64>>,
    scratch: Vec<Complex<f64>>,
}

thread_local! {
    static WORKSPACE: RefCell<Workspace> = RefCell::new(Workspace {
        planner: RealFftPlanner::new(),
        spectrum: Vec::new(),
        other_spectrum: Vec::new(),
        scratch: Vec::new(),
    });
}

pub(super) struct Product {
    pub(super) cells: Vec<f64>,
    /// A bound on the Euclidean norm of their errors.
    pub(super) error_norm: f64,
    /// What a cell that should be zero usually comes to at most.
    pub(super) noise: f64,
}

/// The least length from `needed` on that has only the small factors which make a transform quick.
pub(super) fn quick_length(needed: usize) -> usize {
    let eighth = needed.next_power_of_two().max(16) / 8;
    [5 * eighth, 6 * eighth].into_iter().find(|&length| length >= needed).unwrap_or(8 * eighth)
}

/// The cyclic convolution of two lists of weights, which have the same length.
pub(super) fn convolve(mut one: Vec<f64>, mut other: Vec<f64>) -> Product {
    const SIZES_AGREE: &str = "each buffer was sized for this plan";
    let length = one.len();
    let (one_mass, one_norm) = mass_and_norm(&one);
    let (other_mass, other_norm) = mass_and_norm(&other);
    WORKSPACE.with_borrow_mut(|Workspace { planner, spectrum, other_spectrum, scratch }| {
        let forward = planner.plan_fft_forward(length);
        let inverse = planner.plan_fft_inverse(length);
        let spectrum = first(spectrum, forward.complex_len());
        let other_spectrum = first(other_spectrum, forward.complex_len());
        let scratch = first(scratch, forward.get_scratch_len().max(inverse.get_scratch_len()));
        forward.process_with_scratch(&mut one, spectrum, scratch).expect(SIZES_AGREE);
        forward.process_with_scratch(&mut other, other_spectrum, scratch).expect(SIZES_AGREE);
        let scale = (length as f64).recip();
        for (frequency, factor) in spectrum.iter_mut().zip(other_spectrum.iter()) {
            *frequency *= factor * scale;
        }
        inverse.process_with_scratch(spectrum, &mut one, scratch).expect(SIZES_AGREE);
    });

    // A transform is off by at most 7 roundings for each halving, in the Euclidean norm (Higham,
    // Accuracy and Stability of Numerical Algorithms, 24.1). One stage of 3 or 5 counts as three.
    let roundings = 7.0 * f64::from(length.ilog2() + 2);
    let norms = one_norm * other_mass + other_norm * one_mass + mass_and_norm(&one).1;
    Product {
        cells: one,
        error_norm: roundings * UNIT_ROUNDOFF * norms,
        noise: 8.0 * UNIT_ROUNDOFF * one_norm * other_norm,
    }
}

/// The first `count` entries of `buffer`, which grows if it must.
fn first(buffer: &mut Vec<Complex<f64>>, count: usize) -> &mut [Complex<f64>] {
    buffer.resize(buffer.len().max(count), Complex::ZERO);
    &mut buffer[..count]
}

/// The sum of `weights`, and their Euclidean norm. Separate sums let the additions overlap.
fn mass_and_norm(weights: &[f64]) -> (f64, f64) {
    const LANES: usize = 8;
    let mut sums = [0.0; LANES];
    let mut squares = [0.0; LANES];
    let (chunks, rest) = weights.as_chunks::<LANES>();
    let mut last = [0.0; LANES];
    last[..rest.len()].copy_from_slice(rest);
    for chunk in chunks.iter().chain([&last]) {
        for lane in 0..LANES {
            sums[lane] += chunk[lane];
            squares[lane] += chunk[lane] * chunk[lane];
        }
    }
    (sums.iter().sum(), squares.iter().sum::<f64>().sqrt())
}
