//! The distribution of a sum of two independent amounts.
//!
//! Both are laid on the coarsest grid that holds all their amounts, so milliseconds that are all
//! multiples of ten cost no more than tens. There are then three methods. Few amounts that are far
//! apart are paired and sorted. Otherwise each atom of the sparser one adds a multiple of the
//! other, in a vectorised loop. If both are long, a Fourier transform takes n log n steps in place
//! of n².

use super::{
    algebra::{Algebra, Convolution},
    atoms::{Atoms, greatest_common_divisor},
    fourier::{self, quick_length},
};
use crate::{Exhausted, Roundings, strategy::Strategy};

const PRODUCTS_PER_UNIT: usize = 128;

/// Sorting a pair takes as long as this many cells of a grid.
const CELLS_PER_PAIR: usize = 8;

/// Weights are multiplied by this before a product, so that none is subnormal, which is slow.
const HEADROOM: f64 = f64::from_bits((1023 + 480) << 52);

/// The amounts `first + stride * i`, for each `i` below `cells`.
#[derive(Clone, Copy)]
struct Grid {
    first: u64,
    stride: u64,
    cells: usize,
}

impl Grid {
    /// The part of a grid of the same stride that `atoms` need, which is no longer than this one.
    fn under(self, atoms: &Atoms) -> Self {
        let first = atoms.amounts[0];
        let steps = (atoms.amounts[atoms.len() - 1] - first) / self.stride;
        Self { first, cells: self.cells.min((steps as usize).saturating_add(1)), ..self }
    }

    fn cell_of(self, amount: u64) -> usize {
        let distance = amount - self.first;
        (if self.stride == 1 { distance } else { distance / self.stride }) as usize
    }

    /// The weight of each cell times `scale`, with zeros up to `length`.
    fn weights(self, atoms: &Atoms, scale: f64, length: usize) -> Vec<f64> {
        let mut weights = vec![0.0; length];
        for (amount, weight) in atoms.iter() {
            let cell = self.cell_of(amount);
            if cell < self.cells {
                weights[cell] = weight * scale;
            }
        }
        weights
    }

    fn amounts(self) -> impl Iterator<Item = u64> {
        (0..self.cells as u64).map(move |cell| self.first + cell * self.stride)
    }
}

/// The sums within the horizon. Their errors are only those that convolving adds.
pub(super) fn convolve(
    first: &Atoms,
    second: &Atoms,
    algebra: &mut Algebra<'_, '_>,
) -> Result<Atoms, Exhausted> {
    let (sparser, denser) =
        if first.len() <= second.len() { (first, second) } else { (second, first) };
    let Some(grid) = grid_of_sums(sparser, denser, algebra.horizon) else {
        return Ok(Atoms::default());
    };
    let effort = &mut *algebra.effort;
    let pairs = sparser.len().saturating_mul(denser.len());
    if pairs.saturating_mul(CELLS_PER_PAIR) < grid.cells {
        effort.hold_rows(pairs)?;
        effort.spend(pairs)?;
        return Ok(by_pairs(sparser, denser, algebra.horizon));
    }
    effort.hold_rows(grid.cells)?;
    let products = sparser.len().saturating_mul(grid.under(denser).cells);
    let length = quick_length(grid.under(sparser).cells + grid.under(denser).cells);
    let fourier_products = effort.strategies().fourier_products(length);
    if algebra.convolution == Convolution::Fourier && fourier_products < products {
        Strategy::Fourier.log_taken(format_args!("{products} products are {length} frequencies"));
        effort.hold_rows(length)?;
        effort.spend(fourier_products / PRODUCTS_PER_UNIT)?;
        return Ok(by_fourier(sparser, denser, grid, length));
    }
    effort.spend((products + grid.cells) / PRODUCTS_PER_UNIT)?;
    Ok(directly(sparser, denser, grid))
}

/// `None` if no sum is within the horizon.
fn grid_of_sums(one: &Atoms, other: &Atoms, horizon: u64) -> Option<Grid> {
    let first = one.amounts.first()?.checked_add(*other.amounts.first()?)?;
    let last = one.amounts.last()?.saturating_add(*other.amounts.last()?).min(horizon);
    let own_stride = |atoms: &Atoms| atoms.stride_from(atoms.amounts[0]);
    let stride = greatest_common_divisor(own_stride(one), own_stride(other)).max(1);
    let steps = usize::try_from(last.checked_sub(first)? / stride).unwrap_or(usize::MAX);
    Some(Grid { first, stride, cells: steps.saturating_add(1) })
}

fn by_pairs(sparser: &Atoms, denser: &Atoms, horizon: u64) -> Atoms {
    let mut pairs = Vec::new();
    for (amount, weight) in sparser.iter() {
        for (more, other_weight) in denser.iter().take(denser.count_up_to(horizon - amount)) {
            pairs.push((amount + more, crate::times(weight, other_weight)));
        }
    }
    pairs.sort_by_key(|&(amount, _)| amount);
    let mut sums = Atoms { roundings: sparser.len() as Roundings, ..Atoms::default() };
    for alike in pairs.chunk_by(|one, other| one.0 == other.0) {
        sums.push(alike[0].0, alike.iter().map(|&(_, weight)| weight).sum());
    }
    sums
}

fn directly(sparser: &Atoms, denser: &Atoms, grid: Grid) -> Atoms {
    let under_denser = grid.under(denser);
    let weights = under_denser.weights(denser, HEADROOM, under_denser.cells);
    let under_sparser = grid.under(sparser);
    let mut cells = vec![0.0; grid.cells];
    for (amount, weight) in sparser.iter() {
        if let Some(shifted) = cells.get_mut(under_sparser.cell_of(amount)..) {
            add_multiple(shifted, weight * HEADROOM, &weights);
        }
    }
    let mut sums = Atoms::with_capacity(grid.cells);
    sums.roundings = sparser.len() as Roundings;
    for (amount, weight) in grid.amounts().zip(cells) {
        sums.push(amount, crate::times(weight, (HEADROOM * HEADROOM).recip()));
    }
    sums
}

/// Each product and each sum is rounded on its own, so every processor gives the same digits.
#[multiversion::multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_multiple(sums: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += factor * term;
    }
}

fn by_fourier(one: &Atoms, other: &Atoms, grid: Grid, length: usize) -> Atoms {
    let one = grid.under(one).weights(one, 1.0, length);
    let other = grid.under(other).weights(other, 1.0, length);
    let fourier::Product { mut cells, error_norm, noise } = fourier::convolve(one, other);
    cells.truncate(grid.cells);
    // The sum of n errors is at most √n times their norm.
    let slack = error_norm * (grid.cells as f64).sqrt();

    // What is no larger than the usual noise is dropped, which keeps the tails short. The least and
    // the greatest sum stay, since they say which amounts are impossible.
    let mut sums = Atoms { slack, ..Atoms::with_capacity(grid.cells) };
    let mut dropped = 0.0;
    for (cell, (amount, weight)) in grid.amounts().zip(cells).enumerate() {
        if weight > noise {
            sums.push(amount, weight);
            continue;
        }
        dropped += noise + weight.abs();
        if cell == 0 || cell + 1 == grid.cells {
            sums.push(amount, noise);
        }
    }
    sums.slack += dropped;
    sums
}
