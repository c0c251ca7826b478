//! Seeded generators and invariants, shared by the tests, the fuzzers and the benchmarks.

pub mod counters;
pub mod edits;
pub mod fuzzing;
pub mod histories;
pub mod invariants;
pub mod languages;
pub mod programs;
pub mod structured;
pub mod timed;
pub mod workflows;
pub mod workloads;

use fastrand::Rng;

fn pick<T: Copy>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())]
}
