//! Makes each element of an array a variable.

use sidecar_model::Exhausted;

use super::{ENTRIES_PER_STEP, Purpose, Specialiser};
use crate::{
    code::{Array, Bounded, Code, Expr, Interval, Operator, Step, VarId, Variable},
    names::Derived,
};

impl Specialiser<'_, '_, '_> {
    pub(super) fn fill(
        &mut self,
        step: &Step,
        array: Array,
        value: &Expr,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let mut value = self.expression(value)?;
        if value.as_constant().is_none() {
            let held = Variable { id: VarId::VALUE, ..array.whole };
            let action = self.assignment(held, value);
            self.emit(step, action, false, emitted)?;
            value = self.expression(&Expr::variable(held))?;
        }
        for element in self.declared_elements(array, array.indices())? {
            let action = self.assignment(element, value.clone());
            self.emit(step, action, true, emitted)?;
        }
        Ok(())
    }

    /// An element that is only known at run time is found by halving its range.
    pub(super) fn store(
        &mut self,
        step: &Step,
        array: Array,
        index: &Expr,
        value: &Expr,
        emitted: &mut Code,
    ) -> Result<(), Exhausted> {
        let index = self.expression(&index.within(array.indices(), Bounded::Index))?;
        let mut value = self.expression(value)?;
        if let Some(index) = index.as_constant() {
            let element = self.declared_elements(array, Interval::only(index))?[0];
            let action = self.assignment(element, value);
            return self.emit(step, action, false, emitted);
        }
        // A value that can be worked out later is, so that the slicer can drop it with its element.
        let is_deferred =
            !value.is_random() && !value.can_fault && self.purpose != Purpose::Tracing;
        if !is_deferred {
            let held = Variable { id: VarId::VALUE, ..array.whole };
            let action = self.assignment(held, value);
            self.emit(step, action, true, emitted)?;
            value = self.expression(&Expr::variable(held))?;
        }
        let range = index.range;
        let index = if matches!(index.kind, crate::code::Kind::Variable(_)) {
            index
        } else {
            let held = Variable::counting(VarId::INDEX, range);
            let action = self.assignment(held, index);
            self.emit(step, action, true, emitted)?;
            Expr::variable(held)
        };
        emitted.extend(self.store_among(step, array, range, &index, &value)?);
        Ok(())
    }

    fn store_among(
        &mut self,
        step: &Step,
        array: Array,
        range: Interval,
        index: &Expr,
        value: &Expr,
    ) -> Result<Code, Exhausted> {
        let action = if range.low == range.high {
            let element = self.declared_elements(array, range)?[0];
            let value = self.expression(value)?;
            self.assignment(element, value)
        } else {
            self.effort.hold(range.count())?;
            let middle = range.low.midpoint(range.high).min(range.high - 1);
            let halves = [Interval::new(range.low, middle), Interval::new(middle + 1, range.high)];
            let test = Expr::binary(Operator::Greater, index.clone(), Expr::constant(middle));
            self.branch(test, |this, is_upper| {
                this.store_among(step, array, halves[usize::from(is_upper)], index, value)
            })?
        };
        let mut emitted = Code::new();
        self.emit(step, action, range.low < range.high, &mut emitted).map(|()| emitted)
    }

    pub(super) fn declared_elements(
        &mut self,
        array: Array,
        indices: Interval,
    ) -> Result<Vec<Variable>, Exhausted> {
        self.effort.hold(indices.count().saturating_mul(ENTRIES_PER_STEP))?;
        self.effort.spend(8 * indices.count())?;
        let known = self.elements.entry(array.whole.id).or_default();
        let names = self.memo.names;
        let mut id = |index| {
            *known
                .entry(index)
                .or_insert_with(|| names.derived(Derived::Element { array: array.whole.id, index }))
        };
        Ok((indices.low..=indices.high)
            .map(|index| Variable { id: id(index), ..array.whole })
            .collect())
    }
}
