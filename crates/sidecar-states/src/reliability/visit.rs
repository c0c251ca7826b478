//! What reliability knows of a state and of a scope.

use sidecar_attributes::Shared;
use sidecar_model::{Approx, Culprit, Histogram, Probability};

use super::ending::{Ending, Raised};
use crate::{
    Name,
    definition::{JumpId, Pace, State},
    handlers::Handlers,
    time::Time,
    usage::Usage,
};

/// Even summed over every step of every run, a probability below this stays far below 1e-30.
pub(super) const NEGLIGIBLE: f64 = 1e-45;

/// Why times are not exact.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Inexactness {
    /// A time is only known at run time, and counts as none.
    pub(super) unknown: bool,
    /// A delay is drawn at random. Its mean is known.
    pub(super) jitter: bool,
    /// Items of unequal length are taken to run in waves, which is slower than they do.
    pub(super) waves: bool,
    /// The expected time of the slowest of several was estimated.
    pub(super) rough: bool,
}

impl Inexactness {
    pub(super) fn or(self, other: Self) -> Self {
        Self {
            unknown: self.unknown | other.unknown,
            jitter: self.jitter | other.jitter,
            waves: self.waves | other.waves,
            rough: self.rough | other.rough,
        }
    }
}

/// What something uses up, if no limit stops it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct ResourceUse {
    pub(super) expected: Usage,
    /// It uses more only with a [`NEGLIGIBLE`] probability.
    pub(super) worst_case: Usage,
    pub(super) inexact: Inexactness,
    /// The Choices and Maps whose numbers had to be assumed.
    pub(super) assumed: Vec<Name>,
}

impl ResourceUse {
    pub(super) fn note(&mut self, part: &Self) {
        self.inexact = self.inexact.or(part.inexact);
        self.assumed.extend_from_slice(&part.assumed);
    }

    /// Whether every run takes the same time.
    pub(super) fn is_steady(&self) -> bool {
        self.worst_case.seconds <= self.expected.seconds * (1.0 + 1e-14)
    }
}

/// How long an attempt lasts.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Length {
    Fixed(Time),
    /// In seconds.
    Drawn(Histogram),
}

impl Length {
    pub(super) const NONE: Self = Self::Fixed(Time::ZERO);

    /// Each time that it can be, in order, with its probability.
    pub(super) fn times(&self) -> impl Iterator<Item = (Time, Approx)> {
        let (fixed, drawn) = match self {
            Self::Fixed(time) => (Some((*time, Approx::ONE)), None),
            Self::Drawn(histogram) => (None, Some(histogram.iter())),
        };
        let drawn = drawn.into_iter().flatten();
        fixed
            .into_iter()
            .chain(drawn.map(|(seconds, probability)| (Time::of(seconds), probability)))
    }
}

/// What an attempt spends its time on.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Body {
    /// How long it lasts if it succeeds, and with each of its errors.
    Plain(Length, Vec<Length>),
    Parallel(Vec<Shared<Summary>>),
    Map(Shared<Summary>, u64, Pace),
}

#[derive(PartialEq, Eq, Hash)]
pub(super) struct Attempt {
    pub(super) ending: Ending,
    /// Where a Choice goes.
    pub(super) picks: Vec<(JumpId, Approx)>,
    pub(super) body: Body,
    /// What it raises in place of succeeding, if its result lacks a field that it reads.
    pub(super) after_work: Option<Raised>,
    pub(super) resources: ResourceUse,
}

#[derive(PartialEq, Eq, Hash)]
pub(super) struct Transition {
    pub(super) jump: JumpId,
    /// What failed, if this is a catcher's.
    pub(super) cause: Option<Culprit>,
    pub(super) probability: Approx,
}

/// A state without its data, so that an edit of that leaves its visit equal.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Control {
    pub(super) name: Name,
    pub(super) next: Option<JumpId>,
    pub(super) handlers: Handlers,
    /// What each attempt uses, and what a visit uses once.
    pub(super) overhead: Usage,
    pub(super) entering: Usage,
}

impl Control {
    pub(super) fn of(state: &State) -> Self {
        Self {
            name: state.name.clone(),
            next: state.next,
            handlers: state.handlers.clone(),
            overhead: state.overhead(),
            entering: state.entering(),
        }
    }
}

/// What follows once a state is entered.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Visit {
    pub(super) state: Control,
    pub(super) attempt: Attempt,
    pub(super) transitions: Vec<Transition>,
    /// The ways in which it ends its scope.
    pub(super) ending: Ending,
    pub(super) resources: ResourceUse,
}

impl Visit {
    /// The probability that it goes on, or ends its scope well.
    pub(crate) fn reliability(&self) -> Probability {
        let onward = self
            .transitions
            .iter()
            .fold(self.ending.success, |total, transition| total + transition.probability);
        Probability::from_odds(
            onward.value(),
            (self.ending.failure() + self.ending.divergence).value(),
        )
    }
}

/// A state of a scope's chain.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct ChainState {
    pub(super) visit: Shared<Visit>,
    /// The caught failure that is being handled here, if those are followed.
    pub(super) blame: Option<Culprit>,
    /// For each of the visit's transitions.
    pub(super) targets: Vec<usize>,
    /// What it uses if its error ends the scope.
    pub(super) failing: Usage,
    /// The expected number of visits.
    pub(super) count: Approx,
}

impl ChainState {
    /// The state that `jump` leads to, if it can be taken after `raised` or after success.
    pub(super) fn target(&self, jump: JumpId, raised: Option<&Raised>) -> Option<usize> {
        let cause = raised.map(|raised| &raised.culprit);
        let is_it =
            |transition: &Transition| transition.jump == jump && transition.cause.as_ref() == cause;
        Some(self.targets[self.visit.transitions.iter().position(is_it)?])
    }
}

/// What follows once a scope is entered.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Summary {
    /// The first is the start.
    pub(super) chain_states: Vec<ChainState>,
    pub(super) ending: Ending,
    pub(super) resources: ResourceUse,
}

impl Summary {
    pub(crate) fn start(&self) -> &Name {
        &self.chain_states[0].visit.state.name
    }

    pub(crate) fn reliability(&self) -> Probability {
        Probability::from_odds(
            self.ending.success.value(),
            (self.ending.failure() + self.ending.divergence).value(),
        )
    }

    /// Calls `note` with each scope and each state in this one, a weight that follows how often it
    /// is entered, and its reliability. A scope goes by the name of its first state.
    pub(crate) fn each_part(&self, weight: f64, note: &mut dyn FnMut(Part<'_>, f64, Probability)) {
        note(Part::Scope(self.start()), weight, self.reliability());
        for ChainState { visit, count, .. } in &self.chain_states {
            note(Part::State(&visit.state.name), weight * count.value(), visit.reliability());
            let scopes = match &visit.attempt.body {
                Body::Plain(..) => &[],
                Body::Parallel(branches) => &branches[..],
                Body::Map(item, ..) => std::slice::from_ref(item),
            };
            for scope in scopes {
                crate::recurse(|| scope.each_part(weight * count.value(), note));
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    Scope(&'a Name),
    State(&'a Name),
}
