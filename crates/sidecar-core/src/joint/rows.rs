//! The rows of a joint distribution, and how duplicates among them are added up.
//!
//! Merging takes linear time: by comparing all pairs if there are very few, by indexing an array if
//! the states are dense, and otherwise by hashing. The order of the rows never depends on a hash,
//! so results are the same from run to run.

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
    let product = u128::from(state ^ u64::from(origin).rotate_right(24) ^ 0x243f_6a88_85a3_08d3)
        * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

/// Adds up the rows that are alike. The first of each keeps its position.
pub(crate) fn merge(rows: &mut Vec<Row>, work: &mut Work<'_>) -> Result<(), Exhausted> {
    if rows.len() < 2 {
        return Ok(());
    }
    let (states, origins) = rows.iter().fold((0, 0), |(states, origins), row| {
        (states | row.state, origins | (row.origin ^ rows[0].origin))
    });
    let is_dense =
        origins == 0 && states >> MAX_DENSE_BITS == 0 && rows.len() as u64 > states >> 10;
    work.effort.spend(if is_dense { rows.len() / 4 } else { rows.len() })?;
    let semiring = &work.semiring;
    let mut kept = 0;
    let mut add = |rows: &mut [Row], row: Row, duplicate: Option<usize>| {
        match duplicate {
            Some(duplicate) => {
                rows[duplicate].weight = semiring.plus(rows[duplicate].weight, row.weight)
            }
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
            let duplicate =
                rows[..count].iter().position(|kept_row| kept_row.key() == rows[index].key());
            count = add(rows, row, duplicate);
        }
    } else if is_dense {
        let mut slots = POSITIONS.take();
        slots.resize(slots.len().max(states as usize + 1), 0);
        for index in 0..rows.len() {
            let row = rows[index];
            let duplicate = (slots[row.state as usize] as usize).checked_sub(1);
            count = add(rows, row, duplicate);
            slots[row.state as usize] = duplicate.map_or(count, |duplicate| duplicate + 1) as u32;
        }
        for row in &rows[..count] {
            slots[row.state as usize] = 0;
        }
        POSITIONS.set(slots);
    } else {
        let mut locate: HashTable<u32> = HashTable::with_capacity(rows.len());
        for index in 0..rows.len() {
            let row = rows[index];
            let key = |position: &u32| rows[*position as usize].key();
            let duplicate = match locate.entry(
                hash(row.key()),
                |position| key(position) == row.key(),
                |position| hash(key(position)),
            ) {
                Entry::Occupied(duplicate) => Some(*duplicate.get() as usize),
                Entry::Vacant(free) => {
                    free.insert(count as u32);
                    None
                }
            };
            count = add(rows, row, duplicate);
        }
    }
    rows.truncate(count);
    Ok(())
}
