//! Where a run that is replayed gets its choices from.

use std::collections::VecDeque;

use fastrand::Rng;
use rustc_hash::FxHashMap;

use crate::{
    code::{Mark, Step, Traced, VarId, VarSet},
    joint::Choice,
};

/// What makes a run's choices.
pub(super) enum Guide {
    /// The free variables that start true, and the choices of each step in turn. A step that the
    /// search sliced away has none, and may go any way.
    Witness(VarSet, FxHashMap<Mark, VecDeque<Choice>>),
    Random(Rng),
}

impl Guide {
    /// `free` are the free variables, as [`Traced::Start`] numbers them.
    pub(super) fn of_witness(witness: Vec<(Traced, Choice)>, free: &[VarId]) -> Self {
        let mut started_true = VarSet::EMPTY;
        let mut choices: FxHashMap<Mark, VecDeque<Choice>> = FxHashMap::default();
        for (step, choice) in witness {
            match step {
                Traced::Start(number) if choice == Choice::Value(1) => {
                    started_true = started_true.with(free[number as usize]);
                }
                Traced::Start(_) => {}
                Traced::Instance(_) => {
                    choices.entry(Mark::Traced(step)).or_default().push_back(choice)
                }
            }
        }
        Self::Witness(started_true, choices)
    }

    /// The position of one of `options`.
    pub(super) fn choose(
        &mut self,
        step: &Step,
        options: impl ExactSizeIterator<Item = Choice>,
    ) -> Option<usize> {
        match self {
            Self::Random(random) => Some(random.usize(..options.len())),
            Self::Witness(_, choices) => {
                match choices.get_mut(&step.tag.mark).and_then(VecDeque::pop_front) {
                    Some(wanted) => options.into_iter().position(|option| option == wanted),
                    None => Some(0),
                }
            }
        }
    }
}
