//! The rows of a joint distribution.

use std::cell::Cell;

use hashbrown::{HashTable, hash_table::Entry};
use sidecar_model::{Approx, Exhausted};

use super::work::Work;

/// Up to this many bits, a state indexes an array.
const MAX_DENSE_BITS: u32 = 22;

thread_local! {
    /// For each state, one more than the position of its row. It is all zero between merges, and is
    /// kept so that each merge need not clear an array of its own.
    static POSITIONS: Cell<Vec<u32>> = const { Cell::new(Vec::new()) };
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    pub(crate) state: u64,
    /// Which of several starts it comes from. Rows of different origins are never added up.
    pub(crate) origin: u32,
    pub(crate) weight: Approx,
}

impl Row {
    pub(crate) fn new(state: u64, weight: Approx) -> Self {
        Self { state, origin: 0, weight }
    }

    #[inline]
    pub(super) fn key(&self) -> (u64, u32) {
        (self.state, self.origin)
    }
}

#[inline]
pub(super) fn hash((state, origin): (u64, u32)) -> u64 {
    let product =
        u128::from(state ^ u64::from(origin).rotate_right(24) ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

/// Adds up the rows that are alike. The first of each keeps its place.
pub(crate) fn merge(rows: &mut Vec<Row>, work: &mut Work<'_>) -> Result<(), Exhausted> {
    if rows.len() < 2 {
        return Ok(());
    }
    let (states, origins) = rows
        .iter()
        .fold((0, 0), |(states, origins), row| (states | row.state, origins | (row.origin ^ rows[0].origin)));
    let is_dense = origins == 0 && states >> MAX_DENSE_BITS == 0 && rows.len() as u64 > states >> 10;
    work.effort.spend(if is_dense { rows.len() / 4 } else { rows.len() })?;
    let weights = &work.weights;
    let mut kept = 0;
    let mut add = |rows: &mut [Row], row: Row, twin: Option<usize>| {
        match twin {
            Some(twin) => rows[twin].weight = weights.plus(rows[twin].weight, row.weight),
            None => {
                rows[kept] = row;
                kept += 1;
            }
        }
        kept
    };
    let mut count = 0;
    if rows.len() <= 12 {
        for index in 0..rows.len() {
            let row = rows[index];
            let twin = rows[..count].iter().position(|kept_row| kept_row.key() == rows[index].key());
            count = add(rows, row, twin);
        }
    } else if is_dense {
        let mut slots = POSITIONS.take();
        slots.resize(slots.len().max(states as usize + 1), 0);
        for index in 0..rows.len() {
            let row = rows[index];
            let twin = (slots[row.state as usize] as usize).checked_sub(1);
            count = add(rows, row, twin);
            slots[row.state as usize] = twin.map_or(count, |twin| twin + 1) as u32;
        }
        for row in &rows[..count] {
            slots[row.state as usize] = 0;
        }
        POSITIONS.set(slots);
    } else {
        let mut places: HashTable<u32> = HashTable::with_capacity(rows.len());
        for index in 0..rows.len() {
            let row = rows[index];
            let key = |place: &u32| rows[*place as usize].key();
            let twin = match places.entry(hash(row.key()), |place| key(place) == row.key(), |place| hash(key(place))) {
                Entry::Occupied(twin) => Some(*twin.get() as usize),
                Entry::Vacant(free) => {
                    free.insert(count as u32);
                    None
                }
            };
            count = add(rows, row, twin);
        }
    }
    rows.truncate(count);
    Ok(())
}
