//! The values of an expression in one state.

use std::cell::Cell;

use sidecar_model::times;
use smallvec::{SmallVec, smallvec};

use super::{
    expr::{Bounded, Expr, Kind},
    interval::{Interval, Operator},
    recurse,
    var::Variable,
};

/// More values than this are never listed for one draw.
const MAX_OUTCOMES: usize = 1 << 22;

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Outside(i64, Interval, Bounded),
    DivisionByZero,
    EmptyRange(Interval),
    /// This and the next are limits of ours, and no fault of the program.
    Overflow,
    TooManyValues,
}

/// Each value or fault, with its probability.
pub(crate) type Outcomes = SmallVec<[(Result<i64, Fault>, f64); 2]>;

type Read<'a> = &'a dyn Fn(Variable) -> i64;
type State<'a> = &'a Evaluation<'a>;

struct Evaluation<'a> {
    read: Read<'a>,
    /// The outcomes of all the parts so far, which can be far more than those of the whole.
    listed: Cell<usize>,
}

impl Expr {
    pub(crate) fn outcomes(&self, read: Read<'_>) -> Outcomes {
        self.outcomes_and_work(read).0
    }

    pub(crate) fn outcomes_and_work(&self, read: Read<'_>) -> (Outcomes, usize) {
        let state = Evaluation { read, listed: Cell::new(0) };
        (self.list(&state), state.listed.get())
    }

    fn list(&self, state: State<'_>) -> Outcomes {
        if !self.is_random() {
            return smallvec![(self.value(state), 1.0)];
        }
        let outcomes: Outcomes = recurse(|| match &self.kind {
            Kind::Pick(shares) => {
                (0..).zip(shares).filter(|(_, own)| own.0 > 0.0).map(|(value, own)| (Ok(value), own.0)).collect()
            }
            Kind::Uniform(low, high) => both(low, high, state, &|low, high| match Interval::new(low, high) {
                range if range.count() == 0 => smallvec![(Err(Fault::EmptyRange(range)), 1.0)],
                range if range.count() > MAX_OUTCOMES => smallvec![(Err(Fault::TooManyValues), 1.0)],
                range => (low..=high).map(|value| (Ok(value), 1.0 / range.count() as f64)).collect(),
            }),
            Kind::Binary(operator, left, right) => match (&left.kind, &right.kind, operator.negated()) {
                (Kind::Uniform(low, high), _, Some(_)) if !low.is_random() && !high.is_random() => {
                    compare_draw(*operator, [low, high], right, state)
                }
                (_, Kind::Uniform(low, high), Some(_)) if !low.is_random() && !high.is_random() => {
                    compare_draw(operator.mirrored(), [low, high], left, state)
                }
                _ => both(left, right, state, &|left, right| smallvec![(apply(*operator, left, right), 1.0)]),
            },
            Kind::Junction(decider, operands) => {
                let (mut ended, mut undecided) = (Outcomes::new(), 1.0);
                for operand in operands {
                    let before = std::mem::take(&mut undecided);
                    for (outcome, share) in operand.list(state) {
                        match outcome == Ok((!decider).into()) {
                            true => undecided += times(before, share),
                            false => ended.push((outcome, times(before, share))),
                        }
                    }
                    if undecided == 0.0 {
                        break;
                    }
                }
                ended.extend((undecided > 0.0).then_some((Ok((!decider).into()), undecided)));
                merged(ended)
            }
            Kind::Select(index, first, cases) => then(index.list(state), &|index| match select(index, *first, cases) {
                Ok(case) => case.list(state),
                Err(fault) => smallvec![(Err(fault), 1.0)],
            }),
            Kind::Not(operand) => then(operand.list(state), &|value| smallvec![(Ok(1 - value), 1.0)]),
            Kind::Within(value, range, bounded) => {
                then(value.list(state), &|value| smallvec![(within(value, *range, *bounded), 1.0)])
            }
            Kind::Constant(_) | Kind::Variable(_) | Kind::Element(..) => smallvec![(self.value(state), 1.0)],
        });
        state.listed.update(|listed| listed + outcomes.len());
        outcomes
    }

    /// For an expression that draws nothing, or only what has one value.
    #[inline]
    fn value(&self, state: State<'_>) -> Result<i64, Fault> {
        const FITS_ANY_STACK: u32 = 64;
        match &self.kind {
            Kind::Constant(value) => Ok(*value),
            Kind::Variable(variable) => Ok((state.read)(*variable)),
            _ if self.size > FITS_ANY_STACK => recurse(|| self.compute(state)),
            _ => self.compute(state),
        }
    }

    fn compute(&self, state: State<'_>) -> Result<i64, Fault> {
        match &self.kind {
            Kind::Constant(_) | Kind::Variable(_) => self.value(state),
            Kind::Not(operand) => Ok(1 - operand.value(state)?),
            Kind::Binary(operator, left, right) => apply(*operator, left.value(state)?, right.value(state)?),
            Kind::Junction(decider, operands) => {
                let mut values = operands.iter().map(|operand| operand.value(state));
                values.find(|value| *value != Ok((!decider).into())).unwrap_or(Ok((!decider).into()))
            }
            Kind::Select(index, first, cases) => select(index.value(state)?, *first, cases)?.value(state),
            Kind::Within(value, range, bounded) => within(value.value(state)?, *range, *bounded),
            Kind::Uniform(low, high) => match Interval::new(low.value(state)?, high.value(state)?) {
                range if range.count() == 0 => Err(Fault::EmptyRange(range)),
                range => Ok(range.low),
            },
            Kind::Pick(_) => Ok(self.range.low),
            Kind::Element(..) => unreachable!("code with arrays is specialised before it runs"),
        }
    }
}

#[inline]
fn apply(operator: Operator, left: i64, right: i64) -> Result<i64, Fault> {
    operator.apply(left, right).ok_or(if operator.divides() && right == 0 {
        Fault::DivisionByZero
    } else {
        Fault::Overflow
    })
}

fn within(value: i64, range: Interval, bounded: Bounded) -> Result<i64, Fault> {
    if range.contains(value) { Ok(value) } else { Err(Fault::Outside(value, range, bounded)) }
}

fn select(index: i64, first: i64, cases: &[Expr]) -> Result<&Expr, Fault> {
    within(index, Interval::new(first, first + cases.len() as i64 - 1), Bounded::Index)
        .map(|_| &cases[(index - first) as usize])
}

/// Compares a draw with a value by counting, however many values the draw has.
fn compare_draw(operator: Operator, [low, high]: [&Expr; 2], other: &Expr, state: State<'_>) -> Outcomes {
    then(other.list(state), &|other| {
        both(low, high, state, &|low, high| {
            if low > high {
                return smallvec![(Err(Fault::EmptyRange(Interval::new(low, high))), 1.0)];
            }
            let [low, high, other] = [low, high, other].map(i128::from);
            let (below, above) = ((other.min(high + 1) - low).max(0), (high - other.max(low - 1)).max(0));
            let mut counts = [0, 0];
            for (count, sign) in [(below, -1), (high - low + 1 - below - above, 0), (above, 1)] {
                counts[usize::from(operator.apply(sign, 0) == Some(1))] += count;
            }
            let share = |count: i128| count as f64 / (high - low + 1) as f64;
            (0..).zip(counts).filter(|&(_, count)| count > 0).map(|(value, count)| (Ok(value), share(count))).collect()
        })
    })
}

fn both(left: &Expr, right: &Expr, state: State<'_>, combine: &dyn Fn(i64, i64) -> Outcomes) -> Outcomes {
    let (left, right) = (left.list(state), right.list(state));
    if left.len().saturating_mul(right.len()) > MAX_OUTCOMES {
        return smallvec![(Err(Fault::TooManyValues), 1.0)];
    }
    state.listed.update(|listed| listed + left.len() * right.len());
    then(left, &|left| then(right.clone(), &|right| combine(left, right)))
}

fn then(outcomes: Outcomes, next: &dyn Fn(i64) -> Outcomes) -> Outcomes {
    let mut all = Outcomes::new();
    for (outcome, share) in outcomes {
        match outcome {
            Ok(value) => all.extend(next(value).into_iter().map(|(outcome, more)| (outcome, times(share, more)))),
            Err(_) => all.push((outcome, share)),
        }
        if all.len() > MAX_OUTCOMES {
            return smallvec![(Err(Fault::TooManyValues), 1.0)];
        }
    }
    merged(all)
}

/// Values in order, each once, after any faults.
fn merged(mut outcomes: Outcomes) -> Outcomes {
    outcomes.sort_by_key(|(outcome, _)| outcome.ok());
    outcomes.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
    outcomes
}
