//! Which of a state's reads go wrong, given what is known of its data, and how that ends the state.

use super::{Precision, choice};
use crate::{
    data::{Facts, Moment, ReadId},
    definition::{Kind, State},
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Timing {
    /// Each attempt fails before it does any work.
    AtEntry,
    /// That may happen: a Choice may come to the test, or a Map may have an item.
    Possibly,
    /// An attempt that would succeed fails after its work.
    AfterWork,
    /// A catcher or a rule has been picked, so no handler applies any more.
    AfterHandlers,
}

/// The error that a missing field raises.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Failure {
    pub(crate) timing: Timing,
    pub(crate) error: &'static str,
}

/// The reads that go wrong at `moment`, and raise an error.
pub(super) fn failing_at(state: &State, moment: Moment, facts: &Facts) -> Vec<ReadId> {
    let reads = state.reads.iter().enumerate();
    reads
        .filter(|(_, read)| {
            read.moment == moment && read.error.is_some() && facts.lacks(&read.probe)
        })
        .map(|(index, _)| ReadId(index))
        .collect()
}

/// The failure that the first of `reads` causes.
pub(super) fn of(state: &State, reads: &[ReadId], timing: Timing) -> Option<Failure> {
    Some(Failure { timing, error: state.reads[reads.first()?.0].error? })
}

/// The reads that go wrong before a jump is picked, and the first failure that they cause. `items`
/// is how many a Map has, if that is known.
pub(super) fn missing(
    state: &State,
    facts: &Facts,
    items: Option<u64>,
    precision: Precision,
) -> (Vec<ReadId>, Option<Failure>) {
    if state.reads.is_empty() {
        return (Vec::new(), None);
    }
    let midway = match &state.kind {
        // Shares from the configuration say how often a Choice fails, too.
        Kind::Choice(_) if precision == Precision::Nothing => Vec::new(),
        Kind::Choice(rules) => choice::failing_tests(rules, facts),
        _ if items == Some(0) => Vec::new(),
        _ => failing_at(state, Moment::EachItem, facts),
    };
    let stages = [
        (failing_at(state, Moment::Entering, facts), Timing::AtEntry),
        (midway, if items.is_some() { Timing::AtEntry } else { Timing::Possibly }),
        (failing_at(state, Moment::Succeeding, facts), Timing::AfterWork),
    ];
    let failure = stages.iter().find_map(|(reads, timing)| of(state, reads, *timing));
    let mut missing: Vec<ReadId> = stages.into_iter().flat_map(|(reads, _)| reads).collect();
    for (index, read) in state.reads.iter().enumerate() {
        if read.error.is_none() && facts.lacks(&read.probe) {
            missing.push(ReadId(index));
        }
    }
    (missing, failure)
}
