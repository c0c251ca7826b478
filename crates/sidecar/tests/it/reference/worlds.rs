//! Runs that are listed one by one, with all that they have used and done.

use std::collections::BTreeMap;

/// How a run stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    #[default]
    Running,
    Break,
    Continue,
    Return,
    Failed,
    Refuted,
    Discarded,
}

/// A watched call: its function, the variable that gets its result, and that result unless it
/// failed.
pub(super) type Event<'a> = (&'a str, Option<&'a str>, Option<bool>);

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct World<'a> {
    pub(super) status: Status,
    /// The bits of floats, so that a parameter can be real.
    pub(super) values: Vec<u64>,
    pub(super) time: i64,
    pub(super) cents: i64,
    pub(super) events: Vec<Event<'a>>,
    /// Whether an assertion was false, even if another branch discards the run.
    pub(super) has_refuted: bool,
}

impl World<'_> {
    pub(super) fn with(self, status: Status) -> Self {
        Self { status, has_refuted: self.has_refuted || status == Status::Refuted, ..self }
    }
}

#[derive(Clone, Default)]
pub(super) struct Worlds<'a>(pub(super) BTreeMap<World<'a>, f64>);

impl<'a> Worlds<'a> {
    pub(super) fn one(world: World<'a>) -> Self {
        Self([(world, 1.0)].into())
    }

    pub(super) fn add(&mut self, other: Self, share: f64) {
        for (world, weight) in other.0.into_iter().filter(|_| share > 0.0) {
            *self.0.entry(world).or_default() += weight * share;
        }
    }

    /// Takes the runs that have `status` on by `next`, as running ones.
    pub(super) fn on(self, status: Status, mut next: impl FnMut(World<'a>) -> Self) -> Self {
        let mut after = Self::default();
        for (world, weight) in self.0 {
            let is_taken = world.status == status;
            after.add(
                if is_taken { next(world.with(Status::Running)) } else { Self::one(world) },
                weight,
            );
        }
        after
    }

    pub(super) fn then(self, next: impl FnMut(World<'a>) -> Self) -> Self {
        self.on(Status::Running, next)
    }

    pub(super) fn until(self, status: Status) -> Self {
        self.on(status, Self::one)
    }

    pub(super) fn total(&self, measure: impl Fn(&World<'a>) -> f64) -> f64 {
        self.0.iter().fold(0.0, |total, (world, weight)| total + weight * measure(world))
    }
}

/// Every order of both lists' items that keeps the order of each.
pub(super) fn shuffles<T: Clone>(first: &[T], second: &[T]) -> Vec<Vec<T>> {
    if first.is_empty() || second.is_empty() {
        return vec![[first, second].concat()];
    }
    let starting = |head: &[T], rest: Vec<Vec<T>>| -> Vec<Vec<T>> {
        rest.into_iter().map(|rest| [&head[..1], &rest].concat()).collect()
    };
    [
        starting(first, shuffles(&first[1..], second)),
        starting(second, shuffles(first, &second[1..])),
    ]
    .concat()
}
