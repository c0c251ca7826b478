//! What is known about the variables in some of the runs at one point: a product of independent factors.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sidecar_model::Exhausted;
use smallvec::SmallVec;

use super::factor::{Factor, Likeness};
use crate::{
    code::{Fingerprint, Interval, VarId, VarSet, fingerprint},
    joint::{Field, Layout, Row, Weights, Work, merge},
};

#[derive(Clone, Debug)]
pub(super) enum Knowledge {
    Certain(i64),
    /// Shared by all of the factor's variables.
    Uncertain(Arc<Factor>),
}

impl Knowledge {
    pub(super) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Certain(own), Self::Certain(other)) => own == other,
            (Self::Uncertain(own), Self::Uncertain(other)) => Arc::ptr_eq(own, other) || own.is_same(other),
            _ => false,
        }
    }
}

pub(super) type Factors = SmallVec<[Arc<Factor>; 4]>;

/// A variable that it lacks is dead.
#[derive(Clone, Debug)]
pub(super) struct Product {
    /// The weight of its runs.
    pub(super) mass: f64,
    pub(super) known: FxHashMap<VarId, Knowledge>,
}

/// How many rows `factors` have together.
pub(super) fn joint_size(factors: &[Arc<Factor>]) -> usize {
    factors.iter().fold(1, |rows, factor| rows.saturating_mul(factor.rows.len()))
}

impl Product {
    pub(super) fn new(mass: f64) -> Self {
        Self { mass, known: FxHashMap::default() }
    }

    pub(super) fn certain(&self, id: VarId) -> Option<i64> {
        if let Some(Knowledge::Certain(value)) = self.known.get(&id) { Some(*value) } else { None }
    }

    pub(super) fn factor(&self, id: VarId) -> Option<&Arc<Factor>> {
        if let Some(Knowledge::Uncertain(factor)) = self.known.get(&id) { Some(factor) } else { None }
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
        let mut own: SmallVec<[VarId; 8]> = self.known.keys().copied().filter(|&id| variables.contains(id)).collect();
        own.sort_unstable();
        own
    }

    /// Moves `variables`, and all that depend on them, into a product of mass 1.
    pub(super) fn extract(&mut self, variables: &[VarId]) -> Self {
        let mut part = Self::new(1.0);
        for id in variables {
            if let Some(knowledge) = self.known.remove(id) {
                if let Knowledge::Uncertain(factor) = &knowledge {
                    part.known
                        .extend(factor.layout.fields.iter().filter_map(|field| self.known.remove_entry(&field.id)));
                }
                part.known.insert(*id, knowledge);
            }
        }
        part
    }

    /// Multiplies in a product over other variables.
    pub(super) fn absorb(&mut self, mut part: Self, weights: &mut Weights) {
        self.mass = weights.times(self.mass, part.mass);
        if part.known.len() > self.known.len() {
            std::mem::swap(&mut self.known, &mut part.known);
        }
        self.known.extend(part.known);
    }

    pub(super) fn range(&self, id: VarId) -> Option<Interval> {
        match self.known.get(&id)? {
            Knowledge::Certain(value) => Some(Interval::only(*value)),
            Knowledge::Uncertain(factor) => factor.layout.field(id).map(|field| field.range),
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
            for &(state, weight) in &factor.rows {
                let bits = translate(state);
                wider.extend(rows.iter().map(|row| Row {
                    state: row.state | bits,
                    origin: 0,
                    weight: work.weights.times(row.weight, weight),
                }));
            }
            rows = wider;
        }
        Ok(rows)
    }

    /// Multiplies in `rows` over new variables. They must differ in `fields`, and there must be one.
    pub(super) fn put(
        &mut self,
        fields: impl Iterator<Item = Field>,
        rows: Vec<(u64, f64)>,
        work: &mut Work<'_>,
    ) -> Result<(), Exhausted> {
        work.effort
            .spend(8 + if rows.len() > super::factor::MAX_CANONICAL_ROWS { rows.len() / 4 } else { 2 * rows.len() })?;
        let parts = Factor::split(fields, rows, &work.weights);
        self.mass = work.weights.times(self.mass, parts.total);
        self.known.extend(parts.certain.into_iter().map(|(id, value)| (id, Knowledge::Certain(value))));
        for factor in parts.factors.into_iter().map(Arc::new) {
            self.known
                .extend(factor.layout.fields.iter().map(|field| (field.id, Knowledge::Uncertain(Arc::clone(&factor)))));
        }
        Ok(())
    }

    pub(super) fn forget(&mut self, dead: &VarSet, work: &mut Work<'_>) -> Result<(), Exhausted> {
        let own = self.among(dead);
        work.effort.spend(1 + own.len())?;
        for id in own {
            let Some(Knowledge::Uncertain(factor)) = self.known.remove(&id) else { continue };
            factor.layout.fields.iter().for_each(|field| drop(self.known.remove(&field.id)));
            let mask = factor.layout.mask(dead);
            let mut rows =
                factor.rows.iter().map(|&(state, weight)| Row { state: state & !mask, origin: 0, weight }).collect();
            merge(&mut rows, work)?;
            let (mass, kept) =
                (self.mass, factor.layout.fields.iter().copied().filter(|field| !dead.contains(field.id)));
            self.put(kept, rows.iter().map(|row| (row.state, row.weight)).collect(), work)?;
            if work.weights.are_probabilities() {
                self.mass = mass;
            }
        }
        Ok(())
    }

    /// One product for each value of a variable.
    pub(super) fn cases(mut self, id: VarId, work: &mut Work<'_>) -> Result<Vec<Self>, Exhausted> {
        let Some(factor) = self.factor(id).cloned() else { return Ok(vec![self]) };
        let Some(field) = factor.layout.field(id) else { return Ok(vec![self]) };
        self.extract(&[id]);
        let mut rows = factor.rows.clone();
        rows.sort_by_key(|row| row.0 & field.mask);
        let case = |rows: &[(u64, f64)]| {
            work.effort.spend(self.known.len() / 4)?;
            let mut case = self.clone();
            case.put(factor.layout.fields.iter().copied(), rows.to_vec(), work).map(|()| case)
        };
        rows.chunk_by(|left, right| (left.0 ^ right.0) & field.mask == 0).map(case).collect()
    }

    /// The weight of one of its runs, for when a run ends and all of it has to be known.
    pub(super) fn best_run(&self, weights: &mut Weights) -> f64 {
        self.factors().iter().fold(self.mass, |run, factor| {
            let best = factor.rows.iter().map(|row| row.1).reduce(|best, own| weights.plus(best, own));
            weights.times(run, best.unwrap_or(1.0))
        })
    }

    /// Stands for all but its mass.
    pub(super) fn fingerprint(&self) -> Fingerprint {
        self.summed_up(Likeness::Weights)
    }

    /// Stands for its states and how they are factored, whatever their weights.
    pub(super) fn support(&self) -> Fingerprint {
        self.summed_up(Likeness::States)
    }

    fn summed_up(&self, likeness: Likeness) -> Fingerprint {
        let mut certain: Vec<(VarId, i64)> =
            self.known.keys().filter_map(|&id| Some((id, self.certain(id)?))).collect();
        certain.sort_unstable();
        let factors: Vec<Fingerprint> = self.factors().iter().map(|factor| factor.fingerprint(likeness)).collect();
        fingerprint(&(certain, factors))
    }
}
