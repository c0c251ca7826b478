//! Runs that are kept for a counterexample, as a graph whose parts they share.
//!
//! A *witness* is the list of choices that some run has made. Extending one by a choice, or joining
//! two that are about different variables, takes constant time and memory. The list itself is only
//! spelt out for the one run that is shown.

use la_arena::{Arena, Idx, RawIdx};
use sidecar_model::Approx;

use crate::code::Traced;

/// How a recorded step came out: the value that it gave, or the number of a call's outcome or a
/// table's target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Choice {
    Value(i64),
    Fault,
}

pub(super) type WitnessId = Idx<Witness>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Witness {
    /// How many choices it has.
    length: u32,
    last: Last,
}

#[derive(Clone, Copy, Debug)]
enum Last {
    Nothing,
    Choice {
        earlier: WitnessId,
        step: Traced,
        choice: Choice,
    },
    /// The choices of two witnesses about different variables.
    Both(WitnessId, WitnessId),
}

pub(crate) struct Witnesses(Arena<Witness>);

impl Witnesses {
    /// The run that has made no choice.
    pub(super) const EMPTY: WitnessId = Idx::from_raw(RawIdx::from_u32(0));

    pub(super) fn new() -> Self {
        Self([Witness { length: 0, last: Last::Nothing }].into_iter().collect())
    }

    pub(super) fn count(&self) -> usize {
        self.0.len()
    }

    pub(super) fn length(&self, witness: WitnessId) -> u32 {
        self.0[witness].length
    }

    pub(super) fn extended(
        &mut self,
        earlier: WitnessId,
        step: Traced,
        choice: Choice,
    ) -> WitnessId {
        let length = self.length(earlier).saturating_add(1);
        self.0.alloc(Witness { length, last: Last::Choice { earlier, step, choice } })
    }

    pub(super) fn joined(&mut self, left: WitnessId, right: WitnessId) -> WitnessId {
        if left == Self::EMPTY {
            return right;
        }
        if right == Self::EMPTY {
            return left;
        }
        let length = self.length(left).saturating_add(self.length(right));
        self.0.alloc(Witness { length, last: Last::Both(left, right) })
    }

    /// The choices of a witness, in the order in which they were made.
    pub(super) fn choices(&self, witness: WitnessId) -> Vec<(Traced, Choice)> {
        let position = |id: WitnessId| id.into_raw().into_u32() as usize;
        let mut is_part = vec![false; self.count()];
        is_part[position(witness)] = true;
        let mut choices = Vec::new();
        // A witness is younger than its parts, so one pass from the youngest finds them all.
        for (id, candidate) in self.0.iter().rev() {
            if !is_part[position(id)] {
                continue;
            }
            match candidate.last {
                Last::Nothing => {}
                Last::Choice { earlier, step, choice } => {
                    is_part[position(earlier)] = true;
                    choices.push((step, choice));
                }
                Last::Both(left, right) => {
                    is_part[position(left)] = true;
                    is_part[position(right)] = true;
                }
            }
        }
        choices.reverse();
        choices
    }
}

/// The weight that stands for a witness.
///
/// One solver runs on all three semirings, and its rows must stay three words long. So a row has no
/// room for a witness beside its weight, and the weight holds its index. The empty one is 1, the
/// unit.
pub(super) fn encode(witness: WitnessId) -> Approx {
    Approx::exact(f64::from(witness.into_raw().into_u32()) + 1.0)
}

/// Undoes [`encode`].
pub(super) fn decode(weight: Approx) -> WitnessId {
    debug_assert!(
        weight.value().fract() == 0.0,
        "{weight:?} has been through the arithmetic of probabilities"
    );
    Idx::from_raw(RawIdx::from_u32((weight.value() as u32).saturating_sub(1)))
}
