//! An expression that draws nothing, compiled for one layout.
//!
//! A step that reads too many bits for a [cache](super::transition_cache) is worked out for each
//! row. Its variables are then found once, and no list of outcomes is made.

use super::{
    layout::{Field, Layout},
    rows::Row,
    transition_cache::Successors,
};
use crate::code::{Action, Expr, Interval, Kind, Operator, Step};

/// A larger expression is left to the general evaluator, which guards its stack.
const MAX_SIZE: u32 = 128;

pub(super) enum Formula {
    Constant(i64),
    Read(Field),
    Not(Box<Formula>),
    Binary(Operator, Box<[Formula; 2]>),
    /// The operands, and the value that lets evaluation go on to the next.
    Junction(Box<[Formula]>, i64),
    Select(Box<Formula>, i64, Box<[Formula]>),
    Within(Box<Formula>, Interval),
}

impl Formula {
    /// `None` if `expression` draws, has a real, or is large.
    pub(super) fn of(expression: &Expr, layout: &Layout) -> Option<Self> {
        if expression.size > MAX_SIZE {
            return None;
        }
        let one = |operand: &Expr| Self::of(operand, layout);
        let all = |operands: &[Expr]| operands.iter().map(one).collect::<Option<Box<[Self]>>>();
        Some(match &expression.kind {
            Kind::Constant(value) => Self::Constant(*value),
            Kind::Variable(variable) => match layout.field(variable.id) {
                Some(field) => Self::Read(*field),
                None => Self::Constant(variable.range.low),
            },
            Kind::Not(operand) => Self::Not(one(operand)?.into()),
            Kind::Binary(operator, left, right) => {
                Self::Binary(*operator, [one(left)?, one(right)?].into())
            }
            Kind::Junction(connective, operands) => {
                Self::Junction(all(operands)?, i64::from(!connective.deciding_value()))
            }
            Kind::Select(index, first, cases) => {
                Self::Select(one(index)?.into(), *first, all(cases)?)
            }
            Kind::Within(value, range, _) => Self::Within(one(value)?.into(), *range),
            _ => return None,
        })
    }

    /// `None` if it faults.
    #[inline]
    pub(super) fn value(&self, state: u64) -> Option<i64> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Read(field) => Some(field.get(state)),
            _ => self.compute(state),
        }
    }

    fn compute(&self, state: u64) -> Option<i64> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Read(field) => Some(field.get(state)),
            Self::Not(operand) => Some(1 - operand.value(state)?),
            Self::Binary(operator, operands) => {
                operator.apply(operands[0].value(state)?, operands[1].value(state)?)
            }
            Self::Junction(operands, neutral) => {
                let mut values = operands.iter().map(|operand| operand.value(state));
                values.find(|&value| value != Some(*neutral)).unwrap_or(Some(*neutral))
            }
            Self::Select(index, first, cases) => {
                let position = usize::try_from(index.value(state)?.checked_sub(*first)?).ok()?;
                cases.get(position)?.value(state)
            }
            Self::Within(value, range) => value.value(state).filter(|&value| range.contains(value)),
        }
    }
}

/// An assignment or a test whose expression is a formula.
pub(super) struct CompiledStep {
    formula: Formula,
    /// `None` for a test.
    target: Option<Field>,
}

impl CompiledStep {
    pub(super) fn of(step: &Step, layout: &Layout) -> Option<Self> {
        let (expression, target) = match &step.action {
            Action::Assign(target, value) => (value, Some(*layout.field(target.id)?)),
            Action::Branch(test, _) | Action::While { test, .. } => (test, None),
            _ => return None,
        };
        Some(Self { formula: Formula::of(expression, layout)?, target })
    }

    /// Gives the successors of `rows`, and then the rows that fault, as they were.
    pub(super) fn apply(&self, mut rows: Vec<Row>) -> (Successors, Vec<Row>) {
        let mut aside = Vec::with_capacity(if self.target.is_none() { rows.len() } else { 0 });
        let mut faulting = Vec::new();
        rows.retain_mut(|row| {
            match (self.formula.value(row.state), &self.target) {
                (Some(value), Some(target)) if target.range.contains(value) => {
                    row.state = row.state & !target.mask | target.bits(value);
                    return true;
                }
                (Some(0), None) => return true,
                (Some(_), None) => aside.push(*row),
                _ => faulting.push(*row),
            }
            false
        });
        (Successors { onward: rows, aside }, faulting)
    }
}
