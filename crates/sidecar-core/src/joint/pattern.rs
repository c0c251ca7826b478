//! A test such as `a == 1 && !b`, as one comparison of a packed state.
//!
//! A chain of `elif` shows each row to many tests, each with different variables' values to
//! remember.

use super::{layout::Layout, rows::Row, transition_cache::Successors};
use crate::code::{Connective, Expr, Interval, Kind, Operator};

pub(super) struct Pattern {
    mask: u64,
    bits: u64,
}

impl Pattern {
    /// `None` unless all that `test` asks is that some variables have one value each.
    pub(super) fn of(test: &Expr, layout: &Layout) -> Option<Self> {
        let operands = match &test.kind {
            Kind::Junction(Connective::And, operands) => operands,
            _ => std::slice::from_ref(test),
        };
        operands.iter().try_fold(Self { mask: 0, bits: 0 }, |Self { mask, bits }, operand| {
            let (subject, value) = match &operand.kind {
                Kind::Binary(Operator::Equal, left, right) => (left, right.as_constant()?),
                Kind::Not(subject) => (subject, 0),
                _ if operand.range == Interval::new(0, 1) => (operand, 1),
                _ => return None,
            };
            let Kind::Variable(variable) = subject.kind else { return None };
            let field = layout
                .field(variable.id)
                .filter(|field| field.range.contains(value) && field.mask & mask == 0)?;
            Some(Self { mask: mask | field.mask, bits: bits | field.bits(value) })
        })
    }

    /// The rows for which the test is true go aside.
    pub(super) fn sort(&self, mut rows: Vec<Row>) -> Successors {
        let matching = rows.extract_if(.., |row| row.state & self.mask == self.bits).collect();
        Successors { onward: rows, aside: matching }
    }
}
