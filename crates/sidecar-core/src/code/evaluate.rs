//! The distribution of an expression's value in one state.
//!
//! The draws in an expression are independent, so the distribution of each operation is a
//! convolution of those of its operands. That can be far larger than the expression, and so every
//! outcome that is listed is charged to the budget.

use sidecar_model::{Approx, Effort, Exhausted};
use smallvec::{SmallVec, smallvec};

use super::{
    expr::{Bounded, Expr, Kind},
    interval::{Interval, Operator},
    recurse,
    var::Variable,
};

mod exact;

pub(super) use self::exact::shares_of;

const UNITS_PER_OUTCOME: usize = 2;
const MAPPED_OUTCOMES_PER_UNIT: usize = 4;
/// An outcome takes about as much memory as this many rows of a distribution.
const ROWS_PER_OUTCOME: usize = 2;

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Outside(i64, Interval, Bounded),
    DivisionByZero,
    EmptyRange(Interval),
    /// A probability is outside 0 to 1.
    Probability,
    /// Shares do not sum to one.
    Shares,
    /// An amount is below zero.
    Negative,
    /// A real stands where a whole number must.
    Fraction,
    /// This is a limit of ours, and no fault of the program.
    Overflow,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Outside(value, range, Bounded::Value) => {
                write!(f, "the value {value} is outside the range {range}")
            }
            Self::Outside(index, range, Bounded::Index) => {
                write!(f, "the index {index} is outside the array's {range}")
            }
            Self::Outside(limit, _, Bounded::Amount) => {
                write!(f, "the limit {limit} is below zero")
            }
            Self::DivisionByZero => f.write_str("this divides by zero"),
            Self::EmptyRange(range) => write!(f, "this draws from the empty range {range}"),
            Self::Probability => f.write_str("a probability here is not between 0 and 1"),
            Self::Shares => f.write_str("these shares do not sum to 1"),
            Self::Negative => f.write_str("this amount is below zero"),
            Self::Fraction => f.write_str("this is not a whole number"),
            Self::Overflow => f.write_str("this number is too large"),
        }
    }
}

/// Each value or fault, with its probability.
pub(crate) type Outcomes = SmallVec<[(Result<i64, Fault>, Approx); 2]>;

/// Gives the value of each variable.
type Read<'a> = &'a dyn Fn(Variable) -> i64;

impl Expr {
    /// The values are in order, each once, after any faults.
    #[inline]
    pub(crate) fn outcomes(
        &self,
        read: Read<'_>,
        effort: &mut Effort<'_>,
    ) -> Result<Outcomes, Exhausted> {
        Evaluation { read, effort }.outcomes(self)
    }

    /// For an expression that draws nothing, or only what has one value.
    #[inline]
    fn value(&self, read: Read<'_>) -> Result<i64, Fault> {
        const FITS_ANY_STACK: u32 = 64;
        match &self.kind {
            Kind::Constant(value) => Ok(*value),
            Kind::Variable(variable) => Ok(read(*variable)),
            _ if self.size > FITS_ANY_STACK => recurse(|| self.compute(read)),
            _ => self.compute(read),
        }
    }

    fn compute(&self, read: Read<'_>) -> Result<i64, Fault> {
        match &self.kind {
            Kind::Constant(_) | Kind::Variable(_) => self.value(read),
            Kind::Not(operand) => Ok(1 - operand.value(read)?),
            Kind::Binary(operator, left, right) => {
                apply(*operator, left.value(read)?, right.value(read)?)
            }
            Kind::Junction(connective, operands) => {
                let neutral = Ok(i64::from(!connective.deciding_value()));
                let mut values = operands.iter().map(|operand| operand.value(read));
                values.find(|value| *value != neutral).unwrap_or(neutral)
            }
            Kind::Select(index, first, cases) => {
                select(index.value(read)?, *first, cases)?.value(read)
            }
            Kind::Within(value, range, bounded) => within(value.value(read)?, *range, *bounded),
            Kind::Uniform(low, high) => match Interval::new(low.value(read)?, high.value(read)?) {
                range if range.count() == 0 => Err(Fault::EmptyRange(range)),
                range => Ok(range.low),
            },
            Kind::Pick(_) => Ok(self.range.low),
            Kind::Real(_) | Kind::Exact(..) => {
                self.exact_value(read)?.as_integer().ok_or(Fault::Fraction)
            }
            Kind::Chance(_) | Kind::Weighted(_) => unreachable!("a draw has no one value"),
            Kind::Element(..) | Kind::Parameter(_) | Kind::Quotient(..) => {
                unreachable!("code is specialised before it runs")
            }
        }
    }
}

struct Evaluation<'e, 'a> {
    read: Read<'e>,
    effort: &'e mut Effort<'a>,
}

type Listed = Result<Outcomes, Exhausted>;

impl Evaluation<'_, '_> {
    #[inline]
    fn outcomes(&mut self, expression: &Expr) -> Listed {
        if expression.is_random() {
            recurse(|| self.draw(expression))
        } else {
            certainly(expression.value(self.read))
        }
    }

    fn draw(&mut self, expression: &Expr) -> Listed {
        match &expression.kind {
            Kind::Pick(probabilities) => {
                self.charge(probabilities.len())?;
                let outcomes = (0..).map(Ok).zip(probabilities.iter().copied());
                Ok(outcomes.filter(|(_, probability)| !probability.is_zero()).collect())
            }
            Kind::Uniform(low, high) => {
                self.both(low, high, |this, low, high| this.uniform(Interval::new(low, high)))
            }
            Kind::Binary(operator, left, right) => self.binary(*operator, left, right),
            Kind::Junction(connective, operands) => {
                self.junction(Ok(i64::from(!connective.deciding_value())), operands)
            }
            Kind::Select(index, first, cases) => {
                let indices = self.outcomes(index)?;
                self.and_then(&indices, |this, index| match select(index, *first, cases) {
                    Ok(case) => this.outcomes(case),
                    Err(fault) => certainly(Err(fault)),
                })
            }
            Kind::Not(operand) => {
                let values = self.outcomes(operand)?;
                self.map(values, |value| Ok(1 - value))
            }
            Kind::Within(operand, range, bounded) => {
                let values = self.outcomes(operand)?;
                self.map(values, |value| within(value, *range, *bounded))
            }
            Kind::Chance(probability) => self.chance(probability),
            Kind::Weighted(shares) => self.weighted(shares),
            Kind::Exact(..) => self.whole_outcomes(expression),
            Kind::Constant(_)
            | Kind::Variable(_)
            | Kind::Element(..)
            | Kind::Real(_)
            | Kind::Parameter(_)
            | Kind::Quotient(..) => certainly(expression.value(self.read)),
        }
    }

    fn uniform(&mut self, range: Interval) -> Listed {
        if range.count() == 0 {
            return certainly(Err(Fault::EmptyRange(range)));
        }
        self.charge(range.count())?;
        let probability = ratio(1, range.count() as i128);
        Ok((range.low..=range.high).map(|value| (Ok(value), probability)).collect())
    }

    fn binary(&mut self, operator: Operator, left: &Expr, right: &Expr) -> Listed {
        let is_comparison = operator.negated().is_some();
        match (&left.kind, &right.kind) {
            (Kind::Uniform(low, high), _)
                if is_comparison && !low.is_random() && !high.is_random() =>
            {
                self.compare_draw(operator, low, high, right)
            }
            (_, Kind::Uniform(low, high))
                if is_comparison && !low.is_random() && !high.is_random() =>
            {
                self.compare_draw(operator.mirrored(), low, high, left)
            }
            _ => self.both(left, right, |_, left, right| certainly(apply(operator, left, right))),
        }
    }

    /// The first operand that is not `neutral` decides.
    fn junction(&mut self, neutral: Result<i64, Fault>, operands: &[Expr]) -> Listed {
        let mut outcomes = Outcomes::new();
        let mut undecided = Approx::ONE;
        for operand in operands {
            let reached = std::mem::take(&mut undecided);
            for (outcome, probability) in self.outcomes(operand)? {
                if outcome == neutral {
                    undecided += reached * probability;
                } else {
                    outcomes.push((outcome, reached * probability));
                }
            }
            self.effort.hold_rows(ROWS_PER_OUTCOME * outcomes.len())?;
            if undecided.is_zero() {
                return Ok(merged(outcomes));
            }
        }
        outcomes.push((neutral, undecided));
        Ok(merged(outcomes))
    }

    /// Compares a uniform draw with a value by counting, however many values the draw has.
    fn compare_draw(
        &mut self,
        operator: Operator,
        low: &Expr,
        high: &Expr,
        other: &Expr,
    ) -> Listed {
        let others = self.outcomes(other)?;
        self.and_then(&others, |this, other| {
            this.both(low, high, |_, low, high| {
                if low > high {
                    return certainly(Err(Fault::EmptyRange(Interval::new(low, high))));
                }
                let [low, high, other] = [low, high, other].map(i128::from);
                let total = high - low + 1;
                let below = (other.min(high + 1) - low).max(0);
                let above = (high - other.max(low - 1)).max(0);
                let mut counts = [0, 0];
                for (count, sign) in [(below, -1), (total - below - above, 0), (above, 1)] {
                    counts[usize::from(operator.apply(sign, 0) == Some(1))] += count;
                }
                let possible = (0..).zip(counts).filter(|&(_, count)| count > 0);
                Ok(possible.map(|(value, count)| (Ok(value), ratio(count, total))).collect())
            })
        })
    }

    fn both(
        &mut self,
        left: &Expr,
        right: &Expr,
        combine: impl Fn(&mut Self, i64, i64) -> Listed,
    ) -> Listed {
        let lefts = self.outcomes(left)?;
        let rights = self.outcomes(right)?;
        // Refusing before any pair is made keeps a hopeless convolution quick.
        self.effort
            .hold_rows(ROWS_PER_OUTCOME.saturating_mul(lefts.len()).saturating_mul(rights.len()))?;
        self.and_then(&lefts, |this, left| {
            let mut pairs = Outcomes::new();
            this.extend(&mut pairs, &rights, |this, right| combine(this, left, right))?;
            Ok(pairs)
        })
    }

    /// Changes each value of `outcomes` in place. Their faults stay.
    fn map(
        &mut self,
        mut outcomes: Outcomes,
        change: impl Fn(i64) -> Result<i64, Fault>,
    ) -> Listed {
        self.effort.spend(outcomes.len() / MAPPED_OUTCOMES_PER_UNIT)?;
        for (outcome, _) in &mut outcomes {
            *outcome = outcome.and_then(&change);
        }
        Ok(merged(outcomes))
    }

    /// Goes on from each value of `outcomes`. Their faults stay.
    fn and_then(&mut self, outcomes: &Outcomes, next: impl Fn(&mut Self, i64) -> Listed) -> Listed {
        let mut all = Outcomes::new();
        self.extend(&mut all, outcomes, next)?;
        self.effort.spend(all.len())?;
        Ok(merged(all))
    }

    fn extend(
        &mut self,
        all: &mut Outcomes,
        outcomes: &Outcomes,
        next: impl Fn(&mut Self, i64) -> Listed,
    ) -> Result<(), Exhausted> {
        self.effort.spend(outcomes.len())?;
        for &(outcome, probability) in outcomes {
            match outcome {
                Ok(value) => {
                    let onward = next(self, value)?;
                    self.effort.hold_rows(ROWS_PER_OUTCOME * (all.len() + onward.len()))?;
                    all.extend(
                        onward.into_iter().map(|(outcome, more)| (outcome, probability * more)),
                    );
                }
                Err(_) => all.push((outcome, probability)),
            }
        }
        Ok(())
    }

    fn charge(&mut self, outcome_count: usize) -> Result<(), Exhausted> {
        self.effort.hold_rows(outcome_count.saturating_mul(ROWS_PER_OUTCOME))?;
        self.effort.spend(outcome_count.saturating_mul(UNITS_PER_OUTCOME))
    }
}

#[inline]
fn certainly(outcome: Result<i64, Fault>) -> Listed {
    Ok(smallvec![(outcome, Approx::ONE)])
}

fn ratio(count: i128, total: i128) -> Approx {
    let value = count as f64 / total as f64;
    match total.unsigned_abs() {
        _ if count == total => Approx::ONE,
        // Past 53 bits, the two integers are rounded as well.
        total if total >> f64::MANTISSA_DIGITS != 0 => Approx::new(value, 3.0),
        total if total.is_power_of_two() => Approx::exact(value),
        _ => Approx::rounded(value),
    }
}

#[inline]
fn apply(operator: Operator, left: i64, right: i64) -> Result<i64, Fault> {
    match operator.apply(left, right) {
        Some(value) => Ok(value),
        None if operator.divides() && right == 0 => Err(Fault::DivisionByZero),
        None => Err(Fault::Overflow),
    }
}

fn within(value: i64, range: Interval, bounded: Bounded) -> Result<i64, Fault> {
    if range.contains(value) { Ok(value) } else { Err(Fault::Outside(value, range, bounded)) }
}

fn select(index: i64, first: i64, cases: &[Expr]) -> Result<&Expr, Fault> {
    within(index, Interval::new(first, first + cases.len() as i64 - 1), Bounded::Index)?;
    Ok(&cases[(index - first) as usize])
}

fn merged(mut outcomes: Outcomes) -> Outcomes {
    if outcomes.is_sorted_by(|(earlier, _), (later, _)| earlier.ok() < later.ok()) {
        return outcomes;
    }
    outcomes.sort_by_key(|(outcome, _)| outcome.ok());
    let alike = outcomes.chunk_by(|(one, _), (other, _)| one == other);
    alike
        .map(|alike| (alike[0].0, alike.iter().map(|&(_, probability)| probability).sum()))
        .collect()
}
