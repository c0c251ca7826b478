//! Expressions. They change nothing, but they may draw at random, and they may fault.
//!
//! Each node knows an interval that holds its value, the variables that it reads, and whether it
//! can fault. Every constructor folds what those intervals decide. So an expression is simplified
//! by building it again with narrower variables, which is what [`Expr::rewritten`] does.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use sidecar_model::{Approx, Bernoulli};

use super::{
    Rational, VarId,
    fingerprint::{Fingerprint, fingerprint},
    interval::{Interval, Operator},
    recurse,
    var::{Array, Variable},
    var_set::VarSet,
};

mod real;

/// What a range belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Bounded {
    Value,
    Index,
    /// A limit of time.
    Amount,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Connective {
    And,
    Or,
}

impl Connective {
    /// The value of an operand that decides the whole, which then has that value too.
    pub(crate) fn deciding_value(self) -> bool {
        self == Self::Or
    }
}

/// What kind of number an expression gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sort {
    Integer,
    /// It has a division, which only rounds if the whole is used as an integer.
    Undecided,
    Real,
}

#[derive(Debug, Hash)]
pub(crate) enum Kind {
    Constant(i64),
    Variable(Variable),
    /// Only until the program is specialised, which makes each element a variable.
    Element(Array, Expr),
    /// The case at the index, counting from the number given.
    Select(Expr, i64, Box<[Expr]>),
    Not(Expr),
    Binary(Operator, Expr, Expr),
    /// Operands are evaluated in order, up to the first that decides.
    Junction(Connective, Box<[Expr]>),
    /// Faults unless the value is in the interval.
    Within(Expr, Interval, Bounded),
    /// 0, 1, … with these probabilities.
    Pick(Box<[Approx]>),
    /// Each integer from one value to the other, equally likely.
    Uniform(Expr, Expr),
    Real(Box<Rational>),
    /// A real one. Only until the program is specialised, which puts its argument in its place.
    Parameter(VarId),
    /// A division that is [undecided](Sort::Undecided).
    Quotient(Expr, Expr),
    /// Arithmetic or a comparison over the reals.
    Exact(Operator, Expr, Expr),
    /// True with this probability. Faults if it is none.
    Chance(Expr),
    /// 0, 1, … with these probabilities. Faults unless they are a distribution.
    Weighted(Box<[Expr]>),
}

impl Kind {
    fn sort(&self) -> Sort {
        match self {
            Self::Real(_) | Self::Parameter(_) => Sort::Real,
            Self::Exact(operator, ..) if operator.negated().is_none() => Sort::Real,
            Self::Quotient(..) => Sort::Undecided,
            Self::Binary(..) | Self::Select(..) => {
                self.operands().map(|operand| operand.sort).max().unwrap_or(Sort::Integer)
            }
            _ => Sort::Integer,
        }
    }

    pub(crate) fn operands(&self) -> impl Iterator<Item = &Expr> {
        let (first, second, rest): (_, _, &[Expr]) = match self {
            Self::Constant(_)
            | Self::Variable(_)
            | Self::Pick(_)
            | Self::Real(_)
            | Self::Parameter(_) => (None, None, &[]),
            Self::Element(_, only)
            | Self::Not(only)
            | Self::Within(only, ..)
            | Self::Chance(only) => (Some(only), None, &[]),
            Self::Binary(_, left, right)
            | Self::Uniform(left, right)
            | Self::Quotient(left, right)
            | Self::Exact(_, left, right) => (Some(left), Some(right), &[]),
            Self::Select(index, _, cases) => (Some(index), None, cases),
            Self::Junction(_, operands) | Self::Weighted(operands) => (None, None, operands),
        };
        first.into_iter().chain(second).chain(rest)
    }
}

#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) kind: Kind,
    pub(crate) sort: Sort,
    /// For a real, the integers on either side of what it can be.
    pub(crate) range: Interval,
    pub(crate) reads: VarSet,
    pub(crate) can_fault: bool,
    /// It has an element or a real parameter, so it has no value until it has been specialised.
    pub(crate) is_abstract: bool,
    /// About the binary logarithm of how many values its draws can give.
    pub(crate) fan_out: u32,
    pub(crate) size: u32,
    fingerprint: Fingerprint,
}

#[derive(Clone, Debug)]
pub(crate) struct Expr(Arc<Node>);

impl Expr {
    pub(crate) fn constant(value: i64) -> Self {
        Self::new(Kind::Constant(value), Interval::only(value), false)
    }

    pub(crate) fn variable(variable: Variable) -> Self {
        Self::new(Kind::Variable(variable), variable.range, false)
    }

    pub(crate) fn element(array: Array, index: &Self) -> Self {
        Self::new(
            Kind::Element(array, index.within(array.indices(), Bounded::Index)),
            array.whole.range,
            false,
        )
    }

    /// `cases` must cover the range of `index`, starting at `first`.
    pub(crate) fn select(index: Self, first: i64, mut cases: Vec<Self>) -> Self {
        if let Some(value) = index.as_constant() {
            return cases.swap_remove((value - first) as usize);
        }
        let range =
            cases.iter().map(|case| case.range).reduce(Interval::hull).unwrap_or(index.range);
        Self::new(Kind::Select(index, first, cases.into()), range, false)
    }

    pub(crate) fn not(&self) -> Self {
        match &self.kind {
            Kind::Not(operand) => operand.clone(),
            _ => Self::new(
                Kind::Not(self.clone()),
                Interval::new(1 - self.range.high.min(1), 1 - self.range.low.max(0)),
                false,
            ),
        }
    }

    pub(crate) fn binary(operator: Operator, left: Self, right: Self) -> Self {
        let range = operator.range(left.range, right.range);
        let faults = (operator.divides() && right.range.contains(0)) || range.high == i64::MAX;
        Self::new(Kind::Binary(operator, left, right), range, faults)
    }

    /// For an operation that has been checked not to fault.
    pub(crate) fn checked(operator: Operator, left: Self, right: Self) -> Self {
        let range = operator.range(left.range, right.range);
        Self::new(Kind::Binary(operator, left, right), range, false)
    }

    pub(crate) fn junction(
        connective: Connective,
        operands: impl IntoIterator<Item = Self>,
    ) -> Self {
        let decider = connective.deciding_value();
        let mut kept = Vec::new();
        let mut range = Interval::only((!decider).into());
        for operand in
            operands.into_iter().filter(|operand| operand.as_constant() != Some((!decider).into()))
        {
            let decides = operand.range == Interval::only(decider.into());
            range = if decides { operand.range } else { range.hull(operand.range) };
            kept.push(operand);
            if decides {
                break;
            }
        }
        if kept.len() == 1 {
            kept.remove(0)
        } else {
            Self::new(Kind::Junction(connective, kept.into()), range, false)
        }
    }

    pub(crate) fn within(&self, range: Interval, bounded: Bounded) -> Self {
        if range.covers(self.range) {
            return self.clone();
        }
        let passing = self.range.meet(range).unwrap_or(Interval::only(range.low));
        Self::new(Kind::Within(self.clone(), range, bounded), passing, true)
    }

    pub(crate) fn coin(probability: Bernoulli) -> Self {
        Self::pick([probability.no, probability.yes])
    }

    pub(crate) fn pick(probabilities: impl IntoIterator<Item = Approx>) -> Self {
        let probabilities: Box<[Approx]> = probabilities.into_iter().collect();
        let possible = (0..)
            .zip(&probabilities)
            .filter(|(_, probability)| !probability.is_zero())
            .map(|(value, _)| Interval::only(value));
        let range = possible.reduce(Interval::hull).unwrap_or(Interval::only(0));
        Self::new(Kind::Pick(probabilities), range, false)
    }

    pub(crate) fn uniform(low: Self, high: Self) -> Self {
        let range = Interval::new(low.range.low, high.range.high.max(low.range.low));
        let can_be_empty = low.range.high > high.range.low;
        Self::new(Kind::Uniform(low, high), range, can_be_empty)
    }

    fn new(kind: Kind, range: Interval, faults: bool) -> Self {
        let (reads, fan_out) = match &kind {
            Kind::Variable(variable) => (VarSet::single(variable.id), 0),
            Kind::Element(array, _) => (VarSet::single(array.whole.id), 0),
            Kind::Parameter(id) => (VarSet::single(*id), 0),
            Kind::Pick(_) | Kind::Uniform(..) => (VarSet::EMPTY, range.bits()),
            Kind::Chance(_) | Kind::Weighted(_) => (VarSet::EMPTY, range.bits().max(1)),
            _ => (VarSet::EMPTY, 0),
        };
        let is_abstract = matches!(kind, Kind::Element(..) | Kind::Parameter(_));
        let is_select = matches!(kind, Kind::Select(..));
        let mut node = Node {
            sort: kind.sort(),
            range,
            reads,
            can_fault: faults,
            is_abstract,
            fan_out,
            size: 1,
            fingerprint: fingerprint(&kind),
            kind,
        };
        for operand in node.kind.operands() {
            node.reads = node.reads.union(&operand.reads);
            node.can_fault |= operand.can_fault;
            node.is_abstract |= operand.is_abstract;
            node.fan_out = node.fan_out.saturating_add(operand.fan_out);
            // Only one entry of a table of constants is ever looked at.
            if !(is_select && matches!(operand.kind, Kind::Constant(_) | Kind::Real(_))) {
                node.size = node.size.saturating_add(operand.size);
            }
        }
        node.fan_out = node.fan_out.min(range.bits().max(1));
        match range.constant() {
            Some(value)
                if node.sort == Sort::Integer
                    && !node.can_fault
                    && !matches!(node.kind, Kind::Constant(_)) =>
            {
                Self::constant(value)
            }
            _ => Self(Arc::new(node)),
        }
    }

    #[inline]
    pub(crate) fn as_constant(&self) -> Option<i64> {
        if let Kind::Constant(value) = self.kind { Some(value) } else { None }
    }

    #[inline]
    pub(crate) fn is_random(&self) -> bool {
        self.fan_out > 0
    }

    /// The same with each variable and element replaced, and folded again.
    pub(crate) fn rewritten<E>(&self, replace: &mut dyn Replace<Error = E>) -> Result<Self, E> {
        if self.reads.is_empty() {
            return Ok(self.clone());
        }
        recurse(|| {
            Ok(match &self.kind {
                Kind::Constant(_) | Kind::Pick(_) | Kind::Real(_) => self.clone(),
                Kind::Parameter(id) => replace.parameter(*id).unwrap_or_else(|| self.clone()),
                Kind::Quotient(left, right) => {
                    Self::quotient(left.rewritten(replace)?, right.rewritten(replace)?)
                }
                Kind::Exact(operator, left, right) => {
                    Self::exact(*operator, left.rewritten(replace)?, right.rewritten(replace)?)
                }
                Kind::Chance(probability) => Self::chance(probability.rewritten(replace)?),
                Kind::Weighted(shares) => {
                    let shares = shares.iter().map(|share| share.rewritten(replace));
                    Self::weighted(shares.collect::<Result<_, E>>()?)
                }
                Kind::Variable(variable) => match replace.variable(*variable) {
                    same if same == *variable => self.clone(),
                    narrower => Self::variable(narrower),
                },
                Kind::Element(array, index) => {
                    let index = index.rewritten(replace)?;
                    let elements = replace.elements(*array, index.range)?;
                    Self::select(
                        index.clone(),
                        index.range.low,
                        elements.into_iter().map(Self::variable).collect(),
                    )
                }
                Kind::Select(index, first, cases) => {
                    let index = index.rewritten(replace)?;
                    let case = |value: i64| {
                        cases[(value - first).clamp(0, cases.len() as i64 - 1) as usize]
                            .rewritten(replace)
                    };
                    let cases =
                        (index.range.low..=index.range.high).map(case).collect::<Result<_, E>>()?;
                    Self::select(index.clone(), index.range.low, cases)
                }
                Kind::Not(operand) => operand.rewritten(replace)?.not(),
                Kind::Binary(operator, left, right) => {
                    Self::binary(*operator, left.rewritten(replace)?, right.rewritten(replace)?)
                }
                Kind::Junction(connective, operands) => {
                    let mut error = None;
                    let operands = operands.iter().map_while(|operand| {
                        operand.rewritten(replace).map_err(|cause| error = Some(cause)).ok()
                    });
                    let junction = Self::junction(*connective, operands);
                    return error.map_or(Ok(junction), Err);
                }
                Kind::Within(value, range, bounded) => {
                    value.rewritten(replace)?.within(*range, *bounded)
                }
                Kind::Uniform(low, high) => {
                    Self::uniform(low.rewritten(replace)?, high.rewritten(replace)?)
                }
            })
        })
    }

    /// Itself and all its parts.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            let start = pending.len();
            pending.extend(next.kind.operands());
            pending[start..].reverse();
            Some(next)
        })
    }
}

/// What [`Expr::rewritten`] puts in the place of what an expression reads.
pub(crate) trait Replace {
    type Error;

    /// The variable, with the range that it is known to be in.
    fn variable(&mut self, variable: Variable) -> Variable;

    /// The argument of a real parameter, if that is known.
    fn parameter(&mut self, _: VarId) -> Option<Expr> {
        None
    }

    /// The variables for some elements of an array, with the ranges that they are known to be in.
    fn elements(&mut self, array: Array, indices: Interval) -> Result<Vec<Variable>, Self::Error>;
}

impl std::ops::Deref for Expr {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        &self.0
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fingerprint.hash(state);
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        const FITS_ANY_STACK: u32 = 32;
        if self.size > FITS_ANY_STACK {
            recurse(|| self.kind = Kind::Constant(0));
        }
    }
}
