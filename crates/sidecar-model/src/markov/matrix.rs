//! A sparse matrix in compressed sparse row (CSR) form.

/// The number of a state. They count from 0.
pub type State = u32;

/// A row may have several entries in one column, which then stand for their sum.
#[derive(Debug)]
pub(super) struct Matrix<T> {
    /// Where each row starts among the entries, and where the last one ends.
    row_starts: Vec<u32>,
    columns: Vec<State>,
    values: Vec<T>,
}

impl<T> Default for Matrix<T> {
    fn default() -> Self {
        Self { row_starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl<T: Copy + Default> Matrix<T> {
    pub(super) fn with_capacity(rows: usize, entries: usize) -> Self {
        let mut row_starts = Vec::with_capacity(rows + 1);
        row_starts.push(0);
        Self {
            row_starts,
            columns: Vec::with_capacity(entries),
            values: Vec::with_capacity(entries),
        }
    }

    /// Sorts `(row, column, value)` entries into their rows, by counting.
    pub(super) fn from_entries<'e>(
        row_count: usize,
        entries: impl Iterator<Item = &'e (State, State, T)> + Clone,
    ) -> Self
    where
        T: 'e,
    {
        // The counts are kept two places on. Summing them leaves each row's start one place on,
        // and filling the row advances that to its end, which is the next row's start.
        let mut row_starts = vec![0_u32; row_count + 2];
        for &(row, ..) in entries.clone() {
            row_starts[row as usize + 2] += 1;
        }
        for row in 2..row_starts.len() {
            row_starts[row] += row_starts[row - 1];
        }
        let entry_count = row_starts[row_count + 1] as usize;
        let mut columns = vec![0; entry_count];
        let mut values = vec![T::default(); entry_count];
        for &(row, column, value) in entries {
            let next = &mut row_starts[row as usize + 1];
            columns[*next as usize] = column;
            values[*next as usize] = value;
            *next += 1;
        }
        row_starts.pop();
        Self { row_starts, columns, values }
    }

    pub(super) fn push_row(&mut self, entries: impl Iterator<Item = (State, T)>) {
        for (column, value) in entries {
            self.columns.push(column);
            self.values.push(value);
        }
        self.row_starts.push(self.columns.len() as u32);
    }

    pub(super) fn entry_count(&self) -> usize {
        self.columns.len()
    }

    #[inline]
    pub(super) fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> {
        let entries = self.row_starts[row] as usize..self.row_starts[row + 1] as usize;
        let columns = self.columns[entries.clone()].iter().map(|&column| column as usize);
        columns.zip(self.values[entries].iter().copied())
    }
}
