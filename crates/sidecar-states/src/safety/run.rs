//! What happens along an edge, kept so that a counterexample can be spelt out.

use std::{
    hash::{BuildHasher, Hash, Hasher},
    sync::Arc,
};

use rustc_hash::FxBuildHasher;
use sidecar_model::MAX_TRACE_STEPS;

use crate::{Name, time::Time};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Event {
    Attempt {
        task: Name,
        succeeded: bool,
        error: Option<Name>,
    },
    Choice {
        state: Name,
        target: Name,
    },
    /// A Task is stopped in flight.
    Abort(Name),
    /// Any other state. It only shows where a run ends.
    Enter(Name),
    /// A state begins a step that takes at most so long. `None` is any time.
    Lasts(Name, Option<Time>),
    /// The loop that has just been closed is repeated as often as the limit allows.
    Repetition,
    /// A limit ends the run.
    Expiry,
}

impl Event {
    pub(crate) fn state(&self) -> Option<&Name> {
        match self {
            Self::Attempt { task: state, .. }
            | Self::Choice { state, .. }
            | Self::Abort(state)
            | Self::Enter(state)
            | Self::Lasts(state, _) => Some(state),
            Self::Repetition | Self::Expiry => None,
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Shape {
    Event(Event),
    /// These runs in order, so many times.
    Repeat(Vec<Run>, u64),
}

/// Events in order. Runs share their parts, so a million retries take no room.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Run(Arc<(u64, Shape)>);

impl Run {
    pub(super) fn repeat(parts: Vec<Self>, times: u64) -> Self {
        match &parts[..] {
            [only] if times == 1 => only.clone(),
            _ => Self::new(Shape::Repeat(parts, times)),
        }
    }

    pub(super) fn nothing() -> Self {
        Self::repeat(Vec::new(), 0)
    }

    /// `None` if there are too many.
    pub(crate) fn events(&self) -> Option<Vec<&Event>> {
        let mut events = Vec::new();
        let mut pending = vec![(self, 0)];
        for _ in 0..8 * MAX_TRACE_STEPS {
            match pending.pop().map(|(run, done)| (run, &run.0.1, done)) {
                None => return Some(events),
                Some((_, Shape::Event(event), _)) => events.push(event),
                Some((run, Shape::Repeat(parts, times), done)) if done < *times => {
                    pending.push((run, done + 1));
                    pending.extend(parts.iter().rev().map(|part| (part, 0)));
                }
                Some(_) => {}
            }
        }
        None
    }

    /// The state of its last event that has one.
    pub(super) fn last_state(&self) -> Option<&Name> {
        let mut pending = vec![self];
        while let Some(run) = pending.pop() {
            match &run.0.1 {
                Shape::Event(event) if event.state().is_some() => return event.state(),
                Shape::Event(_) => {}
                Shape::Repeat(parts, _) => pending.extend(parts),
            }
        }
        None
    }

    fn new(shape: Shape) -> Self {
        Self(Arc::new((FxBuildHasher.hash_one(&shape), shape)))
    }
}

impl From<Event> for Run {
    fn from(event: Event) -> Self {
        Self::new(Shape::Event(event))
    }
}

impl Hash for Run {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.0);
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let take_parts = |run: &mut Self| match Arc::get_mut(&mut run.0) {
            Some((_, Shape::Repeat(parts, _))) => std::mem::take(parts),
            _ => Vec::new(),
        };
        let mut orphans = take_parts(self);
        while let Some(mut orphan) = orphans.pop() {
            orphans.append(&mut take_parts(&mut orphan));
        }
    }
}
