//! The transitions of a step, kept for each value of the few bits that it reads.
//!
//! A million rows may agree on the two variables of an assignment. So a transition is worked out
//! once, as the bits that it flips, and applying it to a row is an exclusive or and a
//! multiplication. The bits that the step reads are gathered into an index, as the `pext`
//! instruction would do.

use std::ops::Range;

use smallvec::SmallVec;

use super::{
    rows::Row,
    transitions::{Destination, Transition},
};

/// Before a row takes more transitions than this, the budget is asked for the room.
pub(super) const MAX_UNCHECKED_TRANSITIONS: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Cached {
    Not,
    /// A few transitions, which all lead on. A row's weight is then only multiplied.
    Plain,
    Intricate,
}

#[derive(Clone, Copy)]
struct Entry {
    start: u32,
    end: u32,
    cached: Cached,
}

/// Rows that are written over as they are read, which halves the memory that a step goes through.
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    pub(super) read: usize,
    /// So many rows at the start have gone onward.
    pub(super) kept: usize,
}

/// The rows that a step has made, by their [`Destination`].
pub(super) struct Successors {
    pub(super) onward: Vec<Row>,
    pub(super) aside: Vec<Row>,
}

impl Successors {
    pub(super) fn len(&self) -> usize {
        self.onward.len() + self.aside.len()
    }
}

/// For each value of some bits of a state, where its transitions are in a list.
pub(super) struct TransitionCache {
    /// Runs of adjacent bits, and how far down each moves.
    runs: SmallVec<[(u64, u32); 4]>,
    entries: Vec<Entry>,
}

impl TransitionCache {
    pub(super) fn new(mask: u64) -> Self {
        let runs = runs_of(mask);
        Self {
            runs,
            entries: vec![Entry { start: 0, end: 0, cached: Cached::Not }; 1 << mask.count_ones()],
        }
    }

    pub(super) fn size(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(super) fn recall(&self, state: u64) -> Option<Range<usize>> {
        let Entry { start, end, cached } = self.entries[index(&self.runs, state)];
        (cached != Cached::Not).then_some(start as usize..end as usize)
    }

    /// The transitions of `state` are those from `start` on.
    pub(super) fn remember(&mut self, state: u64, transitions: &[Transition], start: usize) {
        let is_plain = (1..=MAX_UNCHECKED_TRANSITIONS).contains(&(transitions.len() - start))
            && !transitions[start..]
                .iter()
                .any(|transition| matches!(transition.to, Destination::Counter(_)));
        let cached = if is_plain { Cached::Plain } else { Cached::Intricate };
        self.entries[index(&self.runs, state)] =
            Entry { start: start as u32, end: transitions.len() as u32, cached };
    }

    /// Sends rows of probabilities along their transitions, up to the first that is not plain.
    ///
    /// Most of a wide model's time is spent here, so it is made once for each small number of runs.
    pub(super) fn follow_plain(
        &self,
        rows: &mut [Row],
        at: Cursor,
        transitions: &[Transition],
        sides: &mut Successors,
    ) -> Cursor {
        match self.runs[..] {
            [only] => follow([only], &self.entries, rows, at, transitions, sides),
            [first, second] => follow([first, second], &self.entries, rows, at, transitions, sides),
            [first, second, third] => {
                follow([first, second, third], &self.entries, rows, at, transitions, sides)
            }
            _ => follow(&self.runs[..], &self.entries, rows, at, transitions, sides),
        }
    }
}

/// The runs of adjacent bits in `mask`, and how far down each moves in an index.
pub(super) fn runs_of(mut mask: u64) -> SmallVec<[(u64, u32); 4]> {
    let mut runs = SmallVec::new();
    let mut used = 0;
    while mask != 0 {
        let start = mask.trailing_zeros();
        let run = mask & !mask.wrapping_add(1 << start);
        runs.push((run, start - used));
        mask &= !run;
        used += run.count_ones();
    }
    runs
}

#[inline]
pub(super) fn index(runs: &[(u64, u32)], state: u64) -> usize {
    runs.iter().fold(0, |index, &(run, down)| index | (state & run) >> down) as usize
}

#[inline(never)]
fn follow(
    runs: impl AsRef<[(u64, u32)]>,
    entries: &[Entry],
    rows: &mut [Row],
    Cursor { mut read, mut kept }: Cursor,
    transitions: &[Transition],
    sides: &mut Successors,
) -> Cursor {
    while let Some(&row) = rows.get(read) {
        let Entry { start, end, cached: Cached::Plain } = entries[index(runs.as_ref(), row.state)]
        else {
            break;
        };
        let next = |transition: &Transition| Row {
            state: row.state ^ transition.flips,
            weight: row.weight * transition.probability,
            ..row
        };
        let first = &transitions[start as usize];
        if matches!(first.to, Destination::Onward) {
            rows[kept] = next(first);
            kept += 1;
        } else {
            sides.aside.push(next(first));
        }
        for transition in (start + 1..end).map(|position| &transitions[position as usize]) {
            let side = if matches!(transition.to, Destination::Aside) {
                &mut sides.aside
            } else {
                &mut sides.onward
            };
            side.push(next(transition));
        }
        read += 1;
    }
    Cursor { read, kept }
}
