//! The three semirings that one solver runs on.
//!
//! The weight of a set of runs is the *sum*, over the runs, of the *product* of their steps'
//! weights. With probabilities that gives reliability. With "or" and "and" it gives the states that
//! can be reached, which decide safety. With "the shorter" and "one after the other" it gives a
//! shortest run, which is a counterexample. A weight is never zero, since impossible rows are not
//! listed.

use sidecar_model::Approx;

use super::witness::{Choice, Witnesses, decode, encode};
use crate::code::{Mark, Measure, Tag, Traced};

pub(crate) enum Semiring {
    Probabilities,
    /// Every weight is 1.
    Possibilities,
    /// A weight stands for the shortest run that is known to get there.
    Witnesses(Witnesses),
}

impl Semiring {
    pub(crate) fn of(measure: Measure) -> Self {
        match measure {
            Measure::Probability => Self::Probabilities,
            Measure::Possibility => Self::Possibilities,
        }
    }

    pub(crate) fn witnesses() -> Self {
        Self::Witnesses(Witnesses::new())
    }

    #[inline]
    pub(crate) fn are_probabilities(&self) -> bool {
        matches!(self, Self::Probabilities)
    }

    #[inline]
    pub(crate) fn has_witnesses(&self) -> bool {
        matches!(self, Self::Witnesses(_))
    }

    /// How many witnesses are held.
    #[inline]
    pub(super) fn witness_count(&self) -> usize {
        match self {
            Self::Witnesses(witnesses) => witnesses.count(),
            _ => 0,
        }
    }

    #[inline]
    pub(crate) fn plus(&self, left: Approx, right: Approx) -> Approx {
        match self {
            Self::Probabilities => left + right,
            Self::Witnesses(witnesses)
                if witnesses.length(decode(right)) < witnesses.length(decode(left)) =>
            {
                right
            }
            _ => left,
        }
    }

    /// There must be a term.
    pub(crate) fn sum(&self, terms: impl Iterator<Item = Approx>) -> Approx {
        match self {
            Self::Probabilities => terms.sum(),
            _ => terms.reduce(|sum, term| self.plus(sum, term)).unwrap_or(Approx::ONE),
        }
    }

    #[inline]
    pub(crate) fn times(&mut self, left: Approx, right: Approx) -> Approx {
        match self {
            Self::Probabilities => left * right,
            Self::Possibilities => Approx::ONE,
            Self::Witnesses(witnesses) => encode(witnesses.joined(decode(left), decode(right))),
        }
    }

    /// The weight of runs that go on by a transition with this probability, which is `choice` at a
    /// step with `tag`.
    #[inline]
    pub(crate) fn after_transition(
        &mut self,
        weight: Approx,
        probability: Approx,
        tag: Tag,
        choice: Choice,
    ) -> Approx {
        match (self, tag.mark) {
            (Self::Probabilities, _) => weight * probability,
            (Self::Witnesses(witnesses), Mark::Traced(step)) if tag.is_recorded => {
                encode(witnesses.extended(decode(weight), step, choice))
            }
            _ => weight,
        }
    }

    /// The choices of the witness that `weight` stands for, in the order in which they were made.
    pub(crate) fn choices(&self, weight: Approx) -> Vec<(Traced, Choice)> {
        match self {
            Self::Witnesses(witnesses) => witnesses.choices(decode(weight)),
            _ => Vec::new(),
        }
    }
}
