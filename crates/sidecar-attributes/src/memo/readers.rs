//! Who has read each global, so that a changed declaration reaches those rows and no others.
//!
//! salsa cannot do this for us. A query that reads anything that an edit can change is validated
//! after every edit, and so are all above it: most of the program, once its names are looked up.

use rustc_hash::FxHashSet;

use crate::symbol::Symbol;

const MIN_TIDIED: usize = 1 << 18;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct RowIndex(pub(super) u32);

/// The rows that depend on each row, as lists that are linked within one vector.
#[derive(Default)]
struct Callers {
    /// For each row, one more than the place of its last link.
    heads: Vec<u32>,
    links: Vec<(RowIndex, u32)>,
}

impl Callers {
    fn add(&mut self, caller: RowIndex, callees: &[RowIndex]) {
        for callee in callees.iter().map(|callee| callee.0 as usize) {
            self.heads.resize(self.heads.len().max(callee + 1), 0);
            self.links.push((caller, self.heads[callee]));
            self.heads[callee] = self.links.len() as u32;
        }
    }

    fn take(&mut self, callee: RowIndex) -> impl Iterator<Item = RowIndex> {
        let head = self.heads.get_mut(callee.0 as usize).map_or(0, std::mem::take);
        let link = |next: u32| self.links.get((next as usize).checked_sub(1)?);
        std::iter::successors(link(head), move |&&(_, next)| link(next)).map(|&(caller, _)| caller)
    }
}

#[derive(Default)]
pub(super) struct Readers {
    direct: Vec<(Symbol, RowIndex)>,
    /// Only made once a declaration changes, so a text without any never pays for it.
    callers: Option<Callers>,
}

impl Readers {
    pub(super) fn add_reader(&mut self, name: Symbol, row: RowIndex) {
        // A row that salsa runs again says so again.
        if self.direct.len() == self.direct.capacity() && self.direct.len() >= MIN_TIDIED {
            self.direct.sort_unstable_by_key(|&(name, row)| (row.0, name));
            self.direct.dedup();
            self.direct.reserve(self.direct.len());
        }
        self.direct.push((name, row));
    }

    pub(super) fn add_calls(&mut self, caller: RowIndex, callees: &[RowIndex]) {
        if let Some(callers) = &mut self.callers {
            callers.add(caller, callees);
        }
    }

    /// Forgets the rows that are about to be used for other jobs.
    pub(super) fn retain(&mut self, is_live: impl Fn(RowIndex) -> bool) {
        self.direct.retain(|&(_, row)| is_live(row));
        self.callers = None;
    }

    /// Every row whose value rests on one of `names`. `calls` gives the callees of all rows.
    pub(super) fn take_dependents<'a>(
        &mut self,
        names: &[Symbol],
        calls: impl Iterator<Item = (RowIndex, &'a [RowIndex])>,
    ) -> FxHashSet<RowIndex> {
        let names: FxHashSet<Symbol> = names.iter().copied().collect();
        let readers = self.direct.extract_if(.., |(name, _)| names.contains(name));
        let mut pending: Vec<RowIndex> = readers.map(|(_, row)| row).collect();
        let mut found = FxHashSet::default();
        if !pending.is_empty() {
            let callers = self.callers.get_or_insert_with(|| {
                let mut callers = Callers::default();
                for (caller, callees) in calls {
                    callers.add(caller, callees);
                }
                callers
            });
            while let Some(row) = pending.pop() {
                if found.insert(row) {
                    pending.extend(callers.take(row));
                }
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_name_reaches_its_readers_and_their_callers_once() {
        let mut readers = Readers::default();
        readers.add_reader(Symbol(7), RowIndex(0));
        readers.add_reader(Symbol(8), RowIndex(1));
        // Row 2 calls 0, row 3 calls 1, and row 4 calls both of those.
        let callees =
            [vec![], vec![], vec![RowIndex(0)], vec![RowIndex(1)], vec![RowIndex(2), RowIndex(3)]];
        let mut dependents = |name| {
            let calls = (0..).map(RowIndex).zip(callees.iter().map(Vec::as_slice));
            let mut rows: Vec<u32> =
                readers.take_dependents(&[name], calls).iter().map(|row| row.0).collect();
            rows.sort_unstable();
            rows
        };
        assert_eq!(dependents(Symbol(7)), [0, 2, 4]);
        assert_eq!(dependents(Symbol(7)), []);
        assert_eq!(dependents(Symbol(8)), [1, 3, 4]);
    }
}
