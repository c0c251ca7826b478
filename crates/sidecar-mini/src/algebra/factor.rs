//! A sparse joint distribution, or set of values, over some variables.

use sidecar_model::{Effort, Exhausted};

use super::{
    bits::{Bits, row_cost},
    summary::Live,
    weight::Weight,
};
use crate::vars::{Var, Vars};

/// Values that are possible, each with its weight.
pub(crate) type Rows<W> = Vec<(Bits, W)>;

#[derive(Clone, PartialEq)]
pub(super) struct Factor<W> {
    pub(super) vars: Vars,
    pub(super) rows: Rows<W>,
}

impl<W: Weight> Factor<W> {
    pub(super) fn unit() -> Self {
        Self { vars: Vars::new(), rows: vec![(Bits::zeros(0), W::ONE)] }
    }

    /// Where each of `vars` stands among its own.
    pub(super) fn places(&self, vars: &[Var]) -> Vec<usize> {
        vars.iter().filter_map(|var| self.vars.iter().position(|own| own == var)).collect()
    }

    /// Accounts for making `rows` rows over `variables`.
    pub(super) fn afford(rows: usize, variables: usize, effort: &mut Effort<'_>) -> Result<(), Exhausted> {
        effort.hold(rows.saturating_mul(1 + variables / 128))?;
        effort.spend(rows.saturating_mul(row_cost(variables)))
    }

    /// The joint of two independent factors.
    pub(super) fn product(self, other: &Self, effort: &mut Effort<'_>) -> Result<Self, Exhausted> {
        let (own, count) = (self.vars.len(), self.vars.len() + other.vars.len());
        Self::afford(self.rows.len().saturating_mul(other.rows.len()), count, effort)?;
        let pair = |(left, weight): (Bits, W)| {
            let left = left.widened(count);
            other
                .rows
                .iter()
                .map(move |(right, factor)| (left.clone().with(own, right, count - own), weight.times(*factor)))
        };
        Ok(Self {
            rows: self.rows.into_iter().flat_map(pair).collect(),
            vars: self.vars.iter().chain(&other.vars).copied().collect(),
        })
    }

    /// Sums out the variables that are not `kept`, and merges equal rows.
    pub(super) fn project(self, kept: Live<'_>, effort: &mut Effort<'_>) -> Result<Self, Exhausted> {
        Self::afford(self.rows.len(), self.vars.len(), effort)?;
        let places: Vec<usize> = (0..self.vars.len()).filter(|&place| kept(self.vars[place])).collect();
        Ok(self.select(&places).merged())
    }

    pub(super) fn select(mut self, places: &[usize]) -> Self {
        if !places.iter().copied().eq(0..self.vars.len()) {
            self.rows.iter_mut().for_each(|(values, _)| *values = values.select(places, places.len()));
            self.vars = places.iter().map(|&place| self.vars[place]).collect();
        }
        self
    }

    pub(super) fn merged(mut self) -> Self {
        self.rows.sort_by(|left, right| left.0.cmp(&right.0));
        self.rows.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            if is_same {
                kept.1 = kept.1.plus(next.1);
            }
            is_same
        });
        self
    }

    /// The variable's value, if it is the same in every row.
    pub(super) fn constant_at(&self, place: usize) -> Option<bool> {
        let first = self.rows.first()?.0.get(place);
        self.rows.iter().all(|(values, _)| values.get(place) == first).then_some(first)
    }

    /// The variable's odds, if they are the same whatever the others are. The rows must be merged.
    pub(super) fn independent_at(&self, place: usize) -> Option<[W; 2]> {
        let side = |value: bool| self.rows.iter().filter(move |(values, _)| values.get(place) == value);
        let odds = [side(false).next()?.1, side(true).next()?.1];
        let matching = side(false).zip(side(true)).take_while(|((low, no), (high, yes))| {
            let mut raised = low.clone();
            raised.set(place, true);
            raised == *high && W::have_same_odds(odds, [*no, *yes])
        });
        (2 * matching.count() == self.rows.len()).then_some(odds)
    }
}
