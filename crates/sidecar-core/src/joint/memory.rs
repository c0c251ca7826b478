//! The ways of a step, kept for each value of the few bits that it reads.

use std::ops::Range;

use smallvec::SmallVec;

use super::{
    rows::Row,
    ways::{Destination, Way},
};

/// Before a row goes more ways than this, the budget is asked for the room.
pub(super) const MAX_UNCHECKED_WAYS: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Known {
    Not,
    /// A few ways, which all lead on. A row's weight is then only multiplied.
    Plain,
    Intricate,
}

#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
    known: Known,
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

/// For each value of some bits of a state, where its ways are in a list.
pub(super) struct Memory {
    /// Runs of adjacent bits, and how far down each moves.
    runs: SmallVec<[(u64, u32); 4]>,
    spans: Vec<Span>,
}

impl Memory {
    pub(super) fn new(mut mask: u64) -> Self {
        let mut runs = SmallVec::new();
        let mut used = 0;
        while mask != 0 {
            let start = mask.trailing_zeros();
            let run = mask & !mask.wrapping_add(1 << start);
            runs.push((run, start - used));
            mask &= !run;
            used += run.count_ones();
        }
        Self { runs, spans: vec![Span { start: 0, end: 0, known: Known::Not }; 1 << used] }
    }

    #[inline]
    pub(super) fn recall(&self, state: u64) -> Option<Range<usize>> {
        let Span { start, end, known } = self.spans[index(&self.runs, state)];
        (known != Known::Not).then_some(start as usize..end as usize)
    }

    /// The ways of `state` are those from `start` on.
    pub(super) fn remember(&mut self, state: u64, ways: &[Way], start: usize) {
        let is_plain = (1..=MAX_UNCHECKED_WAYS).contains(&(ways.len() - start))
            && !ways[start..].iter().any(|way| matches!(way.to, Destination::Counter(_)));
        let known = if is_plain { Known::Plain } else { Known::Intricate };
        self.spans[index(&self.runs, state)] = Span { start: start as u32, end: ways.len() as u32, known };
    }

    /// Sends rows of probabilities on their ways, up to the first that is not plain.
    ///
    /// Most of a wide model's time is spent here, so it is made once for each small number of runs.
    pub(super) fn follow_plain(&self, rows: &mut [Row], at: Cursor, ways: &[Way], sides: &mut Successors) -> Cursor {
        match self.runs[..] {
            [only] => follow([only], &self.spans, rows, at, ways, sides),
            [first, second] => follow([first, second], &self.spans, rows, at, ways, sides),
            [first, second, third] => follow([first, second, third], &self.spans, rows, at, ways, sides),
            _ => follow(&self.runs[..], &self.spans, rows, at, ways, sides),
        }
    }
}

#[inline]
fn index(runs: &[(u64, u32)], state: u64) -> usize {
    runs.iter().fold(0, |index, &(run, down)| index | (state & run) >> down) as usize
}

#[inline(never)]
fn follow(
    runs: impl AsRef<[(u64, u32)]>,
    spans: &[Span],
    rows: &mut [Row],
    Cursor { mut read, mut kept }: Cursor,
    ways: &[Way],
    sides: &mut Successors,
) -> Cursor {
    while let Some(&row) = rows.get(read) {
        let Span { start, end, known: Known::Plain } = spans[index(runs.as_ref(), row.state)] else { break };
        let next = |way: &Way| Row { state: row.state ^ way.flips, weight: row.weight * way.share, ..row };
        let first = &ways[start as usize];
        if matches!(first.to, Destination::Onward) {
            rows[kept] = next(first);
            kept += 1;
        } else {
            sides.aside.push(next(first));
        }
        for way in (start + 1..end).map(|place| &ways[place as usize]) {
            let side = if matches!(way.to, Destination::Aside) { &mut sides.aside } else { &mut sides.onward };
            side.push(next(way));
        }
        read += 1;
    }
    Cursor { read, kept }
}
