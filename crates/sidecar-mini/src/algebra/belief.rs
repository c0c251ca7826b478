//! What is known about the variables at one point of a program, as a product of independent factors.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_model::{Effort, Exhausted};

use super::{
    bits::Bits,
    factor::Factor,
    weight::{Stop, Tally, Weight, add_tally},
};
use crate::vars::{Var, Vars};

#[derive(Clone)]
enum Knowledge<W> {
    Certain(bool),
    /// Shared by all of the factor's variables. Its weights sum to one.
    Uncertain(Rc<Factor<W>>),
}

#[derive(Clone)]
pub(crate) struct Belief<W> {
    /// The weight of the runs that get here.
    pub(crate) mass: W,
    /// What became of the others, and the costs so far.
    pub(crate) tally: Tally<W>,
    vars: FxHashMap<Var, Knowledge<W>>,
}

impl<W: Weight> Belief<W> {
    pub(crate) fn new() -> Self {
        Self { mass: W::ONE, tally: Tally::from_slice(&[W::ZERO; Stop::COUNT]), vars: FxHashMap::default() }
    }

    pub(super) fn certain(vars: &[Var], values: &Bits) -> Self {
        Self {
            vars: vars.iter().enumerate().map(|(place, &var)| (var, Knowledge::Certain(values.get(place)))).collect(),
            ..Self::new()
        }
    }

    pub(crate) fn stopped(&self, stop: Stop) -> W {
        self.tally[stop as usize]
    }

    /// Whether nothing that follows can change the result. If so, no run goes on.
    pub(super) fn settle(&mut self) -> bool {
        if W::IS_IDEMPOTENT && !self.stopped(Stop::Failed).is_zero() {
            self.mass = W::ZERO;
        }
        self.mass.is_zero()
    }

    /// The binary logarithm of how many values `vars`, and whatever they depend on, can take.
    pub(super) fn bits_of(&self, vars: &[Var]) -> f64 {
        let bits = |var: &Var| match self.vars.get(var) {
            Some(Knowledge::Uncertain(factor)) if factor.vars[0] == *var => (factor.rows.len() as f64).log2(),
            _ => 0.0,
        };
        self.entangled_with(vars).iter().map(bits).sum()
    }

    /// Makes `var`, which must be new, independent with these weights for false and true.
    pub(crate) fn introduce(&mut self, var: Var, weights: [W; 2]) {
        let rows = (0..2)
            .filter(|&value| !weights[value].is_zero())
            .map(|value| (Bits::of_number(value), weights[value]))
            .collect();
        let mass = self.mass;
        self.put(Factor { vars: Vars::from_slice(&[var]), rows });
        self.mass = mass;
    }

    /// `var` must be new, or certain already.
    pub(super) fn set(&mut self, var: Var, value: bool) {
        self.vars.insert(var, Knowledge::Certain(value));
    }

    /// The value of `var` if it is certain. A new variable gets `default`.
    pub(crate) fn certain_or(&mut self, var: Var, default: &dyn Fn(Var) -> bool) -> Option<bool> {
        match self.vars.entry(var).or_insert_with(|| Knowledge::Certain(default(var))) {
            Knowledge::Certain(value) => Some(*value),
            Knowledge::Uncertain(_) => None,
        }
    }

    /// The chances of false and true, among the runs that get here.
    pub(crate) fn weights_of(&self, var: Var) -> [W; 2] {
        [false, true].map(|value| match self.vars.get(&var) {
            Some(Knowledge::Uncertain(factor)) => {
                let place = factor.places(&[var])[0];
                W::sum(factor.rows.iter().filter(|(values, _)| values.get(place) == value).map(|&(_, weight)| weight))
            }
            Some(Knowledge::Certain(known)) if *known == value => W::ONE,
            None if !value => W::ONE,
            _ => W::ZERO,
        })
    }

    /// Keeps only the runs in which `var` is `value`.
    pub(crate) fn assume(&mut self, var: Var, value: bool) {
        match self.take(var) {
            Some(Knowledge::Uncertain(factor)) => {
                let mut factor = Rc::unwrap_or_clone(factor);
                let place = factor.places(&[var])[0];
                factor.rows.retain(|(values, _)| values.get(place) == value);
                self.put(factor);
            }
            Some(Knowledge::Certain(known)) if known != value => self.mass = W::ZERO,
            _ => self.set(var, value),
        }
    }

    pub(super) fn forget(&mut self, var: Var, effort: &mut Effort<'_>) -> Result<(), Exhausted> {
        self.reduce_factor_of(var, &|other| other != var, effort)
    }

    /// `var` must not be `kept`.
    fn reduce_factor_of(
        &mut self,
        var: Var,
        kept: &dyn Fn(Var) -> bool,
        effort: &mut Effort<'_>,
    ) -> Result<(), Exhausted> {
        if let Some(Knowledge::Uncertain(factor)) = self.take(var) {
            let mass = self.mass;
            self.put(Rc::unwrap_or_clone(factor).project(kept, effort)?);
            self.mass = mass;
        }
        Ok(())
    }

    /// Forgets every variable that is not `kept`.
    pub(crate) fn keep_only(&mut self, kept: &dyn Fn(Var) -> bool, effort: &mut Effort<'_>) -> Result<(), Exhausted> {
        let unwanted: Vars = self.vars.keys().copied().filter(|&var| !kept(var)).collect();
        unwanted.into_iter().try_for_each(|var| self.reduce_factor_of(var, kept, effort))
    }

    /// What is known of `vars` and of whatever they depend on, for the same runs, with nothing tallied.
    pub(crate) fn about(&self, vars: impl IntoIterator<Item = Var>) -> Self {
        let mut part = Self { mass: self.mass, ..Self::new() };
        for var in vars {
            match self.vars.get(&var).filter(|_| !part.vars.contains_key(&var)) {
                Some(Knowledge::Certain(value)) => part.set(var, *value),
                Some(Knowledge::Uncertain(factor)) => part.share(factor),
                None => {}
            }
        }
        part
    }

    /// `vars`, and those that are correlated with them.
    pub(super) fn entangled_with(&self, vars: &[Var]) -> Vars {
        let mut seen = FxHashSet::default();
        let mut all = Vars::new();
        for &var in vars {
            match self.vars.get(&var) {
                _ if seen.contains(&var) => {}
                Some(Knowledge::Uncertain(factor)) => {
                    all.extend(factor.vars.iter().copied().filter(|&other| seen.insert(other)))
                }
                _ => all.extend(seen.insert(var).then_some(var)),
            }
        }
        all
    }

    /// Removes all that is known of `vars` and of whatever they depend on, as one factor.
    pub(super) fn take_joint(&mut self, vars: &[Var], effort: &mut Effort<'_>) -> Result<Factor<W>, Exhausted> {
        let (mut certain, mut values, mut factors) = (Vars::new(), Bits::zeros(vars.len()), Vec::new());
        for &var in vars {
            match self.take(var) {
                Some(Knowledge::Certain(value)) => {
                    values.set(certain.len(), value);
                    certain.push(var);
                }
                Some(Knowledge::Uncertain(factor)) => factors.push(factor),
                None => {}
            }
        }
        // Refusing before any product is made keeps a hopeless join quick.
        effort.hold(factors.iter().fold(1, |rows: usize, factor| rows.saturating_mul(factor.rows.len())))?;
        let known = Factor { rows: vec![(values.widened(certain.len()), W::ONE)], vars: certain };
        let mut factors = factors.into_iter();
        let first = factors.next().map_or_else(Factor::unit, Rc::unwrap_or_clone);
        let joint = factors.try_fold(first, |joint, factor| joint.product(&factor, effort))?;
        if known.vars.is_empty() { Ok(joint) } else { joint.product(&known, effort) }
    }

    /// Multiplies in a merged factor over new variables, split as far as is exact.
    pub(super) fn put(&mut self, mut factor: Factor<W>) {
        let total = W::sum(factor.rows.iter().map(|&(_, weight)| weight));
        self.mass = self.mass.times(total);
        if total.is_zero() {
            return;
        }
        factor.rows.iter_mut().for_each(|(_, weight)| *weight = weight.share_of(total));
        let mut entangled = Vec::new();
        for (place, &var) in factor.vars.iter().enumerate() {
            match factor.constant_at(place) {
                Some(value) => self.set(var, value),
                None if factor.vars.len() > 1
                    && let Some(odds) = factor.independent_at(place) =>
                {
                    self.introduce(var, odds)
                }
                None => entangled.push(place),
            }
        }
        if !entangled.is_empty() {
            let is_whole = entangled.len() == factor.vars.len();
            self.share(&Rc::new(if is_whole { factor } else { factor.select(&entangled).merged() }));
        }
    }

    /// Replaces what is known of `vars` with the sum of `sides`, which were split off by [`Self::about`].
    pub(super) fn mix(&mut self, vars: &[Var], mut sides: [Self; 2], effort: &mut Effort<'_>) -> Result<(), Exhausted> {
        vars.iter().for_each(|&var| drop(self.take(var)));
        sides.iter().for_each(|side| add_tally(&mut self.tally, W::ONE, &side.tally));
        self.mass = sides[0].mass.plus(sides[1].mass);
        let only = sides.iter().position(|side| side.mass.is_zero()).map(|dead| 1 - dead);
        let mut differing = Vars::new();
        for &var in vars {
            let [left, right] = [only.unwrap_or(0), only.unwrap_or(1)].map(|side| sides[side].vars.get(&var));
            match (left, right) {
                _ if self.vars.contains_key(&var) => {}
                (Some(Knowledge::Certain(left)), Some(Knowledge::Certain(right))) if left == right => {
                    self.set(var, *left)
                }
                (Some(Knowledge::Uncertain(left)), Some(Knowledge::Uncertain(right)))
                    if Rc::ptr_eq(left, right) || left == right =>
                {
                    self.share(left)
                }
                (Some(_), Some(_)) => differing.push(var),
                _ => {}
            }
        }
        if differing.is_empty() {
            return Ok(());
        }
        // A side in which each of them is free holds every value of the other.
        let is_free = |side: &Self, var: &Var| match side.vars.get(var) {
            Some(Knowledge::Uncertain(factor)) => factor.vars.len() == 1,
            _ => false,
        };
        if W::IS_IDEMPOTENT && sides.iter().any(|side| differing.iter().all(|var| is_free(side, var))) {
            differing.into_iter().for_each(|var| self.introduce(var, [W::ONE; 2]));
            return Ok(());
        }
        let mut sum = Factor { vars: differing, rows: Vec::new() };
        for side in &mut sides {
            let joint = side.take_joint(&sum.vars, effort)?;
            let places = joint.places(&sum.vars);
            sum.rows.extend(
                joint.select(&places).rows.into_iter().map(|(values, weight)| (values, weight.times(side.mass))),
            );
        }
        self.mass = W::ONE;
        self.put(sum.merged());
        Ok(())
    }

    fn share(&mut self, factor: &Rc<Factor<W>>) {
        self.vars.extend(factor.vars.iter().map(|&var| (var, Knowledge::Uncertain(Rc::clone(factor)))));
    }

    /// Removes `var`, and the rest of its factor with it.
    fn take(&mut self, var: Var) -> Option<Knowledge<W>> {
        let knowledge = self.vars.remove(&var)?;
        if let Knowledge::Uncertain(factor) = &knowledge {
            factor.vars.iter().for_each(|other| drop(self.vars.remove(other)));
        }
        Some(knowledge)
    }
}
