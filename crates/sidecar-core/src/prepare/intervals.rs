//! The interval that each variable is known to be in, at one point of the program.
//!
//! This is the abstract state of an interval analysis. Copying it for each branch would be
//! quadratic, so it is changed in place with an undo log. A branch then costs only the variables
//! that it changes.

use rustc_hash::FxHashMap;

use crate::code::{Expr, Interval, Kind, Operator, VarId, Variable, recurse};

/// A variable as it is declared, and its range now.
pub(super) type KnownRange = (Variable, Interval);

/// The intervals that differ from those at some earlier point.
pub(super) type Changes = FxHashMap<VarId, KnownRange>;

#[derive(Clone, Copy)]
pub(super) struct Checkpoint(usize);

#[derive(Default)]
pub(super) struct IntervalEnvironment {
    now: FxHashMap<VarId, KnownRange>,
    log: Vec<(VarId, Interval)>,
}

pub(super) fn at_start(variable: Variable) -> Interval {
    if variable.is_free { variable.range } else { Interval::only(variable.range.low) }
}

impl IntervalEnvironment {
    /// `variable` must have its declared range.
    pub(super) fn range(&mut self, variable: Variable) -> Interval {
        self.now.entry(variable.id).or_insert((variable, at_start(variable))).1
    }

    pub(super) fn get(&self, id: VarId) -> Option<KnownRange> {
        self.now.get(&id).copied()
    }

    pub(super) fn set(&mut self, variable: Variable, range: Interval) {
        let before = self
            .now
            .insert(variable.id, (variable, range))
            .map_or(at_start(variable), |known| known.1);
        if before != range {
            self.log.push((variable.id, before));
        }
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint(self.log.len())
    }

    pub(super) fn logged_since(&self, since: Checkpoint) -> usize {
        self.log.len() - since.0
    }

    pub(super) fn changes(&self, since: Checkpoint) -> Changes {
        self.log[since.0..].iter().map(|(id, _)| (*id, self.now[id])).collect()
    }

    pub(super) fn undo(&mut self, since: Checkpoint) {
        for (id, before) in self.log.drain(since.0..).rev() {
            self.now.entry(id).and_modify(|known| known.1 = before);
        }
    }

    /// Takes any one of `paths`, each of which starts from the present intervals. False if there is
    /// none.
    pub(super) fn join(&mut self, paths: &[Changes]) -> bool {
        let mut joined: FxHashMap<VarId, (KnownRange, usize)> = FxHashMap::default();
        for &(variable, range) in paths.iter().flat_map(Changes::values) {
            let ((_, hull), count) = joined.entry(variable.id).or_insert(((variable, range), 0));
            *hull = hull.hull(range);
            *count += 1;
        }
        for ((variable, hull), count) in joined.into_values() {
            let range = if count < paths.len() { hull.hull(self.range(variable)) } else { hull };
            self.set(variable, range);
        }
        !paths.is_empty()
    }

    /// Learns that `test`, which has been specialised, came out as `value`. False if it cannot.
    pub(super) fn assume(&mut self, test: &Expr, value: bool) -> bool {
        test.range.contains(value.into())
            && recurse(|| match &test.kind {
                Kind::Variable(_) => {
                    self.compare(test, Operator::Equal, Interval::only(value.into()))
                }
                Kind::Not(operand) => self.assume(operand, !value),
                Kind::Junction(connective, operands) if connective.deciding_value() != value => {
                    operands.iter().all(|operand| self.assume(operand, value))
                }
                Kind::Binary(operator, left, right) if let Some(negated) = operator.negated() => {
                    let operator = if value { *operator } else { negated };
                    self.compare(left, operator, right.range)
                        && self.compare(right, operator.mirrored(), left.range)
                }
                _ => true,
            })
    }

    fn compare(&mut self, side: &Expr, operator: Operator, other: Interval) -> bool {
        let Kind::Variable(variable) = side.kind else { return true };
        let Some((declared, range)) = self.get(variable.id) else { return true };
        operator.allowed(range, other).map(|allowed| self.set(declared, allowed)).is_some()
    }
}
