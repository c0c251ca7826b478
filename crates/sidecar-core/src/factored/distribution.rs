//! One term of a mixture: a mass, times a product of independent factors.
//!
//! A variable is either certain, or in exactly one factor. Factors are shared between terms and
//! never changed, so copying a term costs only its number of variables.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sidecar_model::{Approx, Exhausted, Roundings, strategy::THRESHOLDS};
use smallvec::SmallVec;

use super::factor::{Factor, Likeness};
use crate::{
    code::{Fingerprint, Interval, VarId, VarSet, fingerprint},
    joint::{Field, Layout, Row, Semiring, Work, merge},
};

/// What a distribution and a factor take without their contents, counted in rows.
const ROWS_PER_DISTRIBUTION: usize = 8;
const ROWS_PER_FACTOR: usize = 8;

#[derive(Clone, Debug)]
pub(super) enum Marginal {
    Certain(i64),
    /// Shared by all of the factor's variables.
    Uncertain(Arc<Factor>),
}

impl Marginal {
    /// The error that it makes to use this in place of `other`. `None` if they really differ.
    pub(super) fn discrepancy(&self, other: &Self) -> Option<Roundings> {
        match (self, other) {
            (Self::Certain(value), Self::Certain(other)) if value == other => Some(0.0),
            (Self::Uncertain(factor), Self::Uncertain(other)) if Arc::ptr_eq(factor, other) => {
                Some(0.0)
            }
            (Self::Uncertain(factor), Self::Uncertain(other)) => factor.discrepancy(other),
            _ => None,
        }
    }
}

pub(super) type Factors = SmallVec<[Arc<Factor>; 4]>;

/// A variable that it lacks is dead.
#[derive(Clone, Debug)]
pub(super) struct FactoredDistribution {
    /// The weight of its runs.
    pub(super) mass: Approx,
    pub(super) known: FxHashMap<VarId, Marginal>,
}

/// How many rows `factors` have together.
pub(super) fn joint_size(factors: &[Arc<Factor>]) -> usize {
    factors.iter().fold(1, |rows, factor| rows.saturating_mul(factor.rows.len()))
}

impl FactoredDistribution {
    pub(super) fn new(mass: Approx) -> Self {
        Self { mass, known: FxHashMap::default() }
    }

    pub(super) fn certain(&self, id: VarId) -> Option<i64> {
        if let Some(Marginal::Certain(value)) = self.known.get(&id) { Some(*value) } else { None }
    }

    pub(super) fn factor(&self, id: VarId) -> Option<&Arc<Factor>> {
        if let Some(Marginal::Uncertain(factor)) = self.known.get(&id) {
            Some(factor)
        } else {
            None
        }
    }

    /// Each factor once, in a fixed order.
    pub(super) fn factors(&self) -> Factors {
        self.factors_of(self.known.keys().copied())
    }

    pub(super) fn factors_of(&self, variables: impl Iterator<Item = VarId>) -> Factors {
        let mut factors: Factors = variables.filter_map(|id| self.factor(id)).cloned().collect();
        factors.sort_unstable_by_key(|factor| factor.first_variable());
        factors.dedup_by(|next, kept| Arc::ptr_eq(next, kept));
        factors
    }

    /// Those of `variables` that it has.
    pub(super) fn among(&self, variables: &VarSet) -> SmallVec<[VarId; 8]> {
        if variables.has_at_most(self.known.len()) {
            return variables.iter().filter(|id| self.known.contains_key(id)).collect();
        }
        let mut present: SmallVec<[VarId; 8]> =
            self.known.keys().copied().filter(|&id| variables.contains(id)).collect();
        present.sort_unstable();
        present
    }

    /// Moves `variables`, and all that depend on them, into a distribution of mass 1.
    pub(super) fn extract(&mut self, variables: &[VarId]) -> Self {
        let mut part = Self::new(Approx::ONE);
        for id in variables {
            if let Some(marginal) = self.known.remove(id) {
                if let Marginal::Uncertain(factor) = &marginal {
                    part.known.extend(
                        factor
                            .layout
                            .fields
                            .iter()
                            .filter_map(|field| self.known.remove_entry(&field.id)),
                    );
                }
                part.known.insert(*id, marginal);
            }
        }
        part
    }

    /// Multiplies in a distribution over other variables.
    pub(super) fn absorb(&mut self, mut part: Self, semiring: &mut Semiring) {
        self.mass = semiring.times(self.mass, part.mass);
        if part.known.len() > self.known.len() {
            std::mem::swap(&mut self.known, &mut part.known);
        }
        self.known.extend(part.known);
    }

    pub(super) fn range(&self, id: VarId) -> Option<Interval> {
        match self.known.get(&id)? {
            Marginal::Certain(value) => Some(Interval::only(*value)),
            Marginal::Uncertain(factor) => factor.layout.field(id).map(|field| field.range),
        }
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = (VarId, Interval)> {
        self.known.keys().filter_map(|&id| Some((id, self.range(id)?)))
    }

    /// Lists its states. `layout` must hold all of its variables.
    pub(super) fn rows(&self, layout: &Layout, work: &mut Work<'_>) -> Result<Vec<Row>, Exhausted> {
        let factors = self.factors();
        // Refusing before any product is made keeps a hopeless join quick.
        work.hold(joint_size(&factors))?;
        work.effort.spend(self.known.len() + joint_size(&factors) / 2)?;
        let state = layout
            .fields
            .iter()
            .filter_map(|field| Some(field.bits(self.certain(field.id)?)))
            .fold(0, |state, bits| state | bits);
        let mut rows = vec![Row { state, origin: 0, weight: self.mass }];
        for factor in factors {
            let translate = factor.layout.translation(layout);
            let mut wider = Vec::with_capacity(rows.len() * factor.rows.len());
            for &Row { state, weight, .. } in &factor.rows {
                let bits = translate(state);
                wider.extend(rows.iter().map(|row| Row {
                    state: row.state | bits,
                    origin: 0,
                    weight: work.semiring.times(row.weight, weight),
                }));
            }
            rows = wider;
        }
        Ok(rows)
    }

    /// Multiplies in `rows` over new variables. They must differ in `fields`, and there must be
    /// one.
    pub(super) fn put(
        &mut self,
        fields: impl Iterator<Item = Field>,
        rows: Vec<Row>,
        work: &mut Work<'_>,
    ) -> Result<(), Exhausted> {
        work.effort.spend(
            8 + if rows.len() > THRESHOLDS.max_canonical_rows {
                rows.len() / 4
            } else {
                2 * rows.len()
            },
        )?;
        let parts = Factor::split(fields, rows, &work.semiring);
        self.mass = work.semiring.times(self.mass, parts.total);
        self.known
            .extend(parts.certain.into_iter().map(|(id, value)| (id, Marginal::Certain(value))));
        for factor in parts.factors.into_iter().map(Arc::new) {
            self.known.extend(
                factor
                    .layout
                    .fields
                    .iter()
                    .map(|field| (field.id, Marginal::Uncertain(Arc::clone(&factor)))),
            );
        }
        Ok(())
    }

    pub(super) fn marginalise(
        &mut self,
        dead: &VarSet,
        work: &mut Work<'_>,
    ) -> Result<(), Exhausted> {
        let present = self.among(dead);
        work.effort.spend(1 + present.len())?;
        for id in present {
            let Some(Marginal::Uncertain(factor)) = self.known.remove(&id) else { continue };
            for field in &factor.layout.fields {
                self.known.remove(&field.id);
            }
            let mask = factor.layout.mask(dead);
            let mut kept = factor
                .layout
                .fields
                .iter()
                .copied()
                .filter(|field| !dead.contains(field.id))
                .peekable();
            // The rows of a whole factor sum to one. Only a witness has to be chosen from among
            // them.
            if kept.peek().is_some() || work.semiring.has_witnesses() {
                let mut rows =
                    factor.rows.iter().map(|row| Row::new(row.state & !mask, row.weight)).collect();
                merge(&mut rows, work)?;
                self.put(kept, rows, work)?;
            }
        }
        Ok(())
    }

    /// One distribution for each value of a variable.
    pub(super) fn condition_on(
        mut self,
        id: VarId,
        work: &mut Work<'_>,
    ) -> Result<Vec<Self>, Exhausted> {
        let Some(factor) = self.factor(id).cloned() else { return Ok(vec![self]) };
        let Some(field) = factor.layout.field(id) else { return Ok(vec![self]) };
        self.extract(&[id]);
        let mut rows = factor.rows.clone();
        work.effort.spend(rows.len())?;
        rows.sort_by_key(|row| row.state & field.mask);
        let by_value = || rows.chunk_by(|left, right| (left.state ^ right.state) & field.mask == 0);
        work.hold(by_value().count().saturating_mul(self.known.len() + ROWS_PER_DISTRIBUTION))?;
        let case = |rows: &[Row]| {
            work.effort.spend(self.known.len() / 4)?;
            let mut case = self.clone();
            case.put(factor.layout.fields.iter().copied(), rows.to_vec(), work).map(|()| case)
        };
        by_value().map(case).collect()
    }

    /// The weight of one of its runs, for when a run ends and all of it has to be known.
    pub(super) fn best_run(&self, semiring: &mut Semiring) -> Approx {
        self.factors().iter().fold(self.mass, |run, factor| {
            let best = semiring.sum(factor.rows.iter().map(|row| row.weight));
            semiring.times(run, best)
        })
    }

    /// Its memory, counted in rows. A factor that is shared counts in equal parts for its holders.
    pub(super) fn size(&self) -> usize {
        let part_of_factor = |marginal: &Marginal| match marginal {
            Marginal::Certain(_) => 0,
            Marginal::Uncertain(factor) => {
                (factor.rows.len() + ROWS_PER_FACTOR) / Arc::strong_count(factor)
            }
        };
        ROWS_PER_DISTRIBUTION
            + self.known.len()
            + self.known.values().map(part_of_factor).sum::<usize>()
    }

    /// Stands for its states and how they are factored, whatever their weights.
    pub(super) fn support(&self) -> Fingerprint {
        self.fingerprint(Likeness::States)
    }

    /// Stands for all but its mass.
    pub(super) fn fingerprint(&self, likeness: Likeness) -> Fingerprint {
        let mut certain: Vec<(VarId, i64)> =
            self.known.keys().filter_map(|&id| Some((id, self.certain(id)?))).collect();
        certain.sort_unstable();
        let factors: Vec<Fingerprint> =
            self.factors().iter().map(|factor| factor.fingerprint(likeness)).collect();
        fingerprint(&(certain, factors))
    }
}
