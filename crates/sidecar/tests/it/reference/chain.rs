//! Weighted sets of states, and the solution of a loop over them.

use std::collections::{BTreeMap, HashMap};

/// How a statement was left.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Flow {
    #[default]
    Next,
    Break,
    Continue,
    Return,
    Fail,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct State<'a> {
    pub(crate) flow: Flow,
    pub(crate) values: Vec<i64>,
    pub(crate) location: &'a str,
    /// How many steps of a counterexample it has matched.
    pub(crate) matched: usize,
}

pub(crate) const VIOLATED: usize = 0;
pub(crate) const DIVERGED: usize = 1;
pub(crate) const TIME: usize = 2;

/// Where the runs are, and what became of the rest.
#[derive(Clone, Default)]
pub(crate) struct Mass<'a> {
    pub(crate) at: BTreeMap<State<'a>, f64>,
    pub(crate) lost: [f64; 3],
}

impl<'a> Mass<'a> {
    pub(crate) fn of(state: State<'a>, weight: f64) -> Self {
        Self { at: (weight > 0.0).then_some((state, weight)).into_iter().collect(), lost: [0.0; 3] }
    }

    pub(crate) fn add(&mut self, other: Self) {
        other
            .at
            .into_iter()
            .for_each(|(state, weight)| *self.at.entry(state).or_default() += weight);
        (0..3).for_each(|index| self.lost[index] += other.lost[index]);
    }

    /// Takes out the runs that have `flow`, and lets them go on.
    pub(crate) fn resume(&mut self, flow: Flow) -> Self {
        let taken = self.at.extract_if(.., |state, _| state.flow == flow);
        Self {
            at: taken
                .map(|(state, weight)| (State { flow: Flow::Next, ..state }, weight))
                .collect(),
            lost: [0.0; 3],
        }
    }

    /// Goes on from `flow` as from the end of a statement.
    pub(crate) fn until(mut self, flow: Flow) -> Self {
        let resumed = self.resume(flow);
        self.add(resumed);
        self
    }

    pub(crate) fn map(self, mut next: impl FnMut(State<'a>, f64) -> Self) -> Self {
        let mut after = Self { at: BTreeMap::new(), lost: self.lost };
        self.at.into_iter().for_each(|(state, weight)| after.add(next(state, weight)));
        after
    }

    /// Follows `turn` for as long as it gives [`Flow::Next`], by removing states one by one from a
    /// dense matrix.
    pub(crate) fn repeat(self, turn: impl Fn(&State<'a>) -> Self) -> Self {
        let (mut states, mut place, mut rows) = (Vec::new(), HashMap::new(), vec![self]);
        while let Some(row) = rows.last() {
            for state in row.at.keys() {
                place.entry(state.clone()).or_insert_with(|| {
                    states.push(state.clone());
                    states.len() - 1
                });
            }
            let Some(state) = states.get(rows.len() - 1) else { break };
            rows.push(if state.flow == Flow::Next { turn(state) } else { Self::default() });
        }
        // The columns are the states and then what is lost. The last row is the start.
        let count = states.len();
        rows.rotate_left(1);
        let dense = |row: &Self| {
            let mut cells = [&vec![0.0; count][..], &row.lost].concat();
            row.at.iter().for_each(|(state, &weight)| cells[place[state]] = weight);
            cells
        };
        let mut matrix: Vec<Vec<f64>> = rows.iter().map(dense).collect();
        for state in (0..count).filter(|&state| states[state].flow == Flow::Next) {
            let mut pivot = std::mem::take(&mut matrix[state]);
            pivot[state] = 0.0;
            if pivot[..count + TIME].iter().all(|&cell| cell == 0.0) {
                pivot[count + DIVERGED] = 1.0;
            }
            let leaving: f64 = pivot[..count + TIME].iter().sum();
            for row in matrix[state + 1..].iter_mut().filter(|row| row[state] > 0.0) {
                let share = std::mem::take(&mut row[state]) / leaving;
                row.iter_mut().zip(&pivot).for_each(|(cell, more)| *cell += share * more);
            }
        }
        let last = &matrix[count];
        let at = states.into_iter().zip(last.iter().copied()).filter(|own| own.1 > 0.0).collect();
        Self { at, lost: last[count..].try_into().unwrap() }
    }
}
