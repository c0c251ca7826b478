//! What one solution keeps track of: the arithmetic of its weights, and its effort.

use sidecar_model::{Approx, Effort, Exhausted};

use crate::code::{Mark, Measure, Tag};

/// Which way a recorded step went: the value that it gave, or the number of a call's outcome or a table's target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Choice {
    Value(i64),
    Fault,
}

/// A run's choices, as a graph whose parts other runs share.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Witness {
    length: u32,
    earlier: u32,
    last: Last,
}

#[derive(Clone, Copy, Debug)]
enum Last {
    Choice(u32, Choice),
    /// Those of another witness, about other variables.
    Beside(u32),
}

/// The three semirings that one solver runs on. A weight is never zero, and 1 is always the unit.
pub(crate) enum Weights {
    Probabilities,
    /// Every weight is 1.
    Possibilities,
    /// A weight is the number of a witness: the shortest run known to get there.
    Witnesses(Vec<Witness>),
}

impl Weights {
    pub(crate) fn of(measure: Measure) -> Self {
        if measure == Measure::Probability { Self::Probabilities } else { Self::Possibilities }
    }

    pub(crate) fn witnesses() -> Self {
        Self::Witnesses(vec![Witness { length: 0, earlier: 1, last: Last::Beside(1) }; 2])
    }

    #[inline]
    pub(crate) fn are_probabilities(&self) -> bool {
        matches!(self, Self::Probabilities)
    }

    /// How many witnesses are held.
    pub(crate) fn held(&self) -> Option<usize> {
        if let Self::Witnesses(all) = self { Some(all.len()) } else { None }
    }

    #[inline]
    pub(crate) fn plus(&self, left: Approx, right: Approx) -> Approx {
        match self {
            Self::Probabilities => left + right,
            Self::Witnesses(all) if all[witness_index(right)].length < all[witness_index(left)].length => right,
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
            _ if left.value() == 1.0 => right,
            Self::Witnesses(all) if right.value() != 1.0 => {
                let length = all[witness_index(right)].length;
                Self::extend(all, left, length, Last::Beside(witness_index(right) as u32))
            }
            _ => left,
        }
    }

    /// The weight of the runs that go one way at a step, which they do with probability `share`.
    #[inline]
    pub(crate) fn going(&mut self, weight: Approx, share: Approx, tag: Tag, choice: Choice) -> Approx {
        match self {
            Self::Probabilities => weight * share,
            Self::Witnesses(all) if tag.is_recorded => {
                Self::extend(all, weight, 1, Last::Choice(tag.mark.0 as u32, choice))
            }
            _ => weight,
        }
    }

    fn extend(all: &mut Vec<Witness>, earlier: Approx, length: u32, last: Last) -> Approx {
        let earlier = witness_index(earlier);
        all.push(Witness { length: all[earlier].length.saturating_add(length), earlier: earlier as u32, last });
        Approx::exact((all.len() - 1) as f64)
    }

    /// The choices of a witness, in the order in which they were made.
    pub(crate) fn choices(&self, witness: Approx) -> Vec<(Mark, Choice)> {
        let Self::Witnesses(all) = self else { return Vec::new() };
        // A witness is always younger than its parts.
        let mut is_part = vec![false; witness_index(witness) + 1];
        is_part[witness_index(witness)] = true;
        let mut choices = Vec::new();
        for (number, own) in all[..is_part.len()].iter().enumerate().skip(2).rev() {
            if is_part[number] {
                is_part[own.earlier as usize] = true;
                match own.last {
                    Last::Choice(mark, choice) => choices.push((Mark(mark.into()), choice)),
                    Last::Beside(other) => is_part[other as usize] = true,
                }
            }
        }
        choices.reverse();
        choices
    }
}

fn witness_index(weight: Approx) -> usize {
    weight.value() as usize
}

/// Why a solution ends early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    Exhausted(Exhausted),
    /// Some run fails, which is all that safety asks. This is its weight.
    Failure(Approx),
    /// This way of solving does not suit the program, and another should be tried.
    Unsuited,
}

impl From<Exhausted> for Halt {
    fn from(cause: Exhausted) -> Self {
        Self::Exhausted(cause)
    }
}

pub(crate) struct Work<'a> {
    pub(crate) weights: Weights,
    pub(crate) effort: Effort<'a>,
    /// Whether the first failure ends the work.
    pub(crate) halts_at_failure: bool,
    /// All zero between merges, and kept so that each merge need not clear its own.
    pub(super) slots: Vec<u32>,
}

impl<'a> Work<'a> {
    pub(crate) fn new(weights: Weights, effort: Effort<'a>, halts_at_failure: bool) -> Self {
        Self { weights, effort, halts_at_failure, slots: Vec::new() }
    }

    /// Asks before keeping so many rows.
    #[inline]
    pub(crate) fn hold(&self, rows: usize) -> Result<(), Exhausted> {
        self.effort.hold_rows(rows.saturating_add(self.weights.held().unwrap_or(0)))
    }
}
