//! Expressions over the reals, and the choice between them and those over the integers.
//!
//! `k / N` rounds down in an assignment, and is exact in a probability. An attribute cannot see
//! which it stands in, so a division stays [undecided](Sort::Undecided) until its value is used.

use sidecar_model::Approx;

use super::{Expr, Kind, Sort};
use crate::code::{Interval, Operator, Rational, VarId, evaluate::shares_of, recurse};

const ANY: Interval = Interval::new(i64::MIN, i64::MAX);

impl Expr {
    pub(crate) fn real(value: Rational) -> Self {
        let range = value.enclosure();
        Self::new(Kind::Real(Box::new(value)), range, false)
    }

    pub(crate) fn parameter(id: VarId) -> Self {
        Self::new(Kind::Parameter(id), ANY, false)
    }

    /// An operation as a language writes it. One real operand makes all of it exact.
    pub(crate) fn operation(operator: Operator, left: Self, right: Self) -> Self {
        match operator {
            _ if left.sort == Sort::Real || right.sort == Sort::Real => {
                Self::exact(operator, left.as_real(), right.as_real())
            }
            Operator::Divide => Self::quotient(left, right),
            _ if operator == Operator::Remainder || operator.negated().is_some() => {
                Self::binary(operator, left.as_integer(), right.as_integer())
            }
            _ => Self::binary(operator, left, right),
        }
    }

    /// [`Self::select`] as a language writes it, where the cases may be of different sorts.
    pub(crate) fn case(index: Self, mut cases: Vec<Self>) -> Self {
        if cases.iter().any(|case| case.sort == Sort::Real) {
            let real = |case: &Self| match case.as_real() {
                real if real.sort == Sort::Real => real,
                whole => Self::exact(Operator::Add, whole, Self::constant(0)),
            };
            cases = cases.iter().map(real).collect();
        }
        Self::select(index, 0, cases)
    }

    pub(super) fn quotient(left: Self, right: Self) -> Self {
        let range = enclosure(Operator::Divide, left.range, right.range);
        let faults = right.range.contains(0);
        Self::new(Kind::Quotient(left, right), range, faults)
    }

    pub(super) fn exact(operator: Operator, left: Self, right: Self) -> Self {
        let divisor = right.as_rational();
        if let Some((left, right)) = left.as_rational().zip(divisor.as_ref())
            && let Some(value) = left.apply(operator, right)
        {
            return match value.as_integer() {
                Some(truth) if operator.negated().is_some() => Self::constant(truth),
                _ => Self::real(value),
            };
        }
        let may_be_zero = divisor.map_or(right.range.contains(0), |divisor| divisor.is_zero());
        let range = enclosure(operator, left.range, right.range);
        Self::new(Kind::Exact(operator, left, right), range, operator.divides() && may_be_zero)
    }

    /// True with a probability that is worked out in each state.
    pub(crate) fn chance(probability: Self) -> Self {
        match probability.as_rational() {
            Some(known) if known.is_probability() => {
                Self::pick([known.complement().approx(), known.approx()])
            }
            _ => {
                let faults = !Interval::BOOLEAN.covers(probability.range);
                Self::new(Kind::Chance(probability), Interval::BOOLEAN, faults)
            }
        }
    }

    /// The same for a draw among several values.
    pub(crate) fn weighted(shares: Vec<Self>) -> Self {
        let known: Option<Vec<Rational>> = shares.iter().map(Self::as_rational).collect();
        let probabilities: Option<Vec<Approx>> = known.and_then(|known| shares_of(&known).ok());
        probabilities.map(Self::pick).unwrap_or_else(|| {
            let range = Interval::new(0, shares.len().max(1) as i64 - 1);
            Self::new(Kind::Weighted(shares.into()), range, true)
        })
    }

    pub(crate) fn as_rational(&self) -> Option<Rational> {
        match &self.kind {
            Kind::Constant(whole) => Some((*whole).into()),
            Kind::Real(value) => Some(Rational::clone(value)),
            _ => None,
        }
    }

    /// With each undecided division rounding down.
    #[inline]
    pub(crate) fn as_integer(&self) -> Self {
        self.decided(Self::binary)
    }

    /// With each undecided division exact.
    pub(crate) fn as_real(&self) -> Self {
        self.decided(Self::exact)
    }

    fn decided(&self, operation: fn(Operator, Self, Self) -> Self) -> Self {
        if self.sort != Sort::Undecided {
            return self.clone();
        }
        let decide = |operand: &Self| recurse(|| operand.decided(operation));
        match &self.kind {
            Kind::Quotient(left, right) => operation(Operator::Divide, decide(left), decide(right)),
            Kind::Binary(operator, left, right) => {
                operation(*operator, decide(left), decide(right))
            }
            Kind::Select(index, first, cases) => {
                Self::select(index.clone(), *first, cases.iter().map(decide).collect())
            }
            _ => self.clone(),
        }
    }

    /// The same value, made safe from later assignments.
    ///
    /// No variable can hold a real. So `hold` is given each greatest part that is an integer, in
    /// the order of evaluation, and gives what stands for it from then on.
    pub(crate) fn frozen(&self, hold: &mut dyn FnMut(Self) -> Self) -> Self {
        match &self.kind {
            Kind::Constant(_) | Kind::Real(_) | Kind::Parameter(_) => self.clone(),
            _ if self.sort == Sort::Integer => hold(self.clone()),
            Kind::Quotient(left, right) => {
                recurse(|| Self::quotient(left.frozen(hold), right.frozen(hold)))
            }
            Kind::Binary(operator, left, right) => {
                recurse(|| Self::binary(*operator, left.frozen(hold), right.frozen(hold)))
            }
            Kind::Exact(operator, left, right) => {
                recurse(|| Self::exact(*operator, left.frozen(hold), right.frozen(hold)))
            }
            Kind::Select(index, first, cases) => {
                let index = index.frozen(hold);
                // A part of a case that is not picked must neither draw nor fault.
                let freeze = |(number, case): (i64, &Self)| {
                    case.frozen(&mut |part| {
                        let is_picked =
                            Self::binary(Operator::Equal, index.clone(), Self::constant(number));
                        hold(Self::select(is_picked, 0, vec![Self::constant(part.range.low), part]))
                    })
                };
                let cases = recurse(|| (*first..).zip(cases).map(freeze).collect());
                Self::select(index, *first, cases)
            }
            _ => self.clone(),
        }
    }
}

/// Integers between which the result lies, if the operands lie between these.
fn enclosure(operator: Operator, left: Interval, right: Interval) -> Interval {
    if !operator.divides() {
        return operator.range(left, right);
    }
    if right.contains(0) {
        return ANY;
    }
    let negated = Operator::Subtract.range(Interval::only(0), left);
    let rounded_up = Operator::Divide.range(negated, right).low.saturating_neg();
    Interval::new(Operator::Divide.range(left, right).low, rounded_up)
}
