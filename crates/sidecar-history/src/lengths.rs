//! How long attempts take, in a few dozen buckets.
//!
//! Buckets are equally wide on a logarithmic scale, so the rare slow attempts keep buckets of their
//! own. Each stands at the mean of its attempts, which keeps the mean of them all.

use std::collections::BTreeMap;

/// While attempts are counted, each doubling of their length has so many buckets.
const BUCKETS_PER_DOUBLING: f64 = 64.0;

const MAX_BUCKETS: usize = 36;

/// Some attempts, and their total time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Attempts {
    pub(crate) count: u64,
    pub(crate) seconds: f64,
}

impl Attempts {
    pub(crate) fn add(&mut self, other: Self) {
        self.count += other.count;
        self.seconds += other.seconds;
    }

    pub(crate) fn mean(self) -> Option<f64> {
        (self.count > 0).then(|| self.seconds / self.count as f64)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Lengths(BTreeMap<u32, Attempts>);

impl Lengths {
    pub(crate) fn add(&mut self, seconds: f64) {
        let bucket = (1000.0 * seconds + 1.0).log2() * BUCKETS_PER_DOUBLING;
        self.0.entry(bucket as u32).or_default().add(Attempts { count: 1, seconds });
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        for (bucket, attempts) in other.0 {
            self.0.entry(bucket).or_default().add(attempts);
        }
    }

    /// Each length in whole milliseconds, with how many attempts it stands for.
    pub(crate) fn histogram(&self) -> BTreeMap<u64, u64> {
        let mut buckets = self.0.clone();
        for width in 2.. {
            if buckets.len() <= MAX_BUCKETS {
                break;
            }
            buckets.clear();
            for (bucket, &attempts) in &self.0 {
                buckets.entry(bucket / width).or_default().add(attempts);
            }
        }
        let mut histogram = BTreeMap::new();
        for attempts in buckets.into_values() {
            let milliseconds = (1000.0 * attempts.mean().unwrap_or(0.0)).round();
            *histogram.entry(milliseconds as u64).or_default() += attempts.count;
        }
        histogram
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_lengths_make_a_few_dozen_buckets_that_keep_the_mean_and_the_slowest() {
        let mut lengths = Lengths::default();
        for milliseconds in (1..=5000).chain([60_000]) {
            lengths.add(f64::from(milliseconds) / 1000.0);
        }
        let histogram = lengths.histogram();
        let total: u64 = histogram.iter().map(|(length, count)| length * count).sum();
        assert!((24..=MAX_BUCKETS).contains(&histogram.len()), "{histogram:?}");
        assert!(total.abs_diff(5000 * 5001 / 2 + 60_000) <= 2500);
        assert_eq!(histogram.last_key_value(), Some((&60_000, &1)));
    }
}
