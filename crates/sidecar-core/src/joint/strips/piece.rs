//! How far along a strip a step does the same thing.
//!
//! At one state, an expression is taken as a line in the counter: its outcomes grow by a slope with
//! each further value. That holds until some comparison in it could change its mind. So the
//! transitions of one value stand for those of a whole piece. An expression that is no line has
//! pieces of one value, which is slow and still right.

use crate::{
    code::{Action, Expr, Interval, Kind, Operator, Step, recurse},
    joint::{Field, Layout, formula::Formula},
};

#[derive(Clone, Copy)]
pub(super) enum Effect {
    /// The values keep their distances.
    Shifts,
    /// They all become the same.
    Resets,
    /// The counter takes each of these values, equally likely. The piece has just one value.
    Spreads(Interval),
}

#[derive(Clone, Copy)]
pub(super) struct Piece {
    /// The last value of the counter that it holds for.
    pub(super) last: i64,
    pub(super) effect: Effect,
}

impl Piece {
    /// The piece that starts at the counter's value in `state`.
    pub(super) fn of(step: &Step, layout: &Layout, counter: Field, state: u64) -> Self {
        let point = Point { layout, counter, state };
        let first = counter.get(state);
        let piece = |line: Line, effect| Self { last: first.saturating_add(line.reach), effect };
        let single = Self { last: first, effect: Effect::Shifts };
        match &step.action {
            Action::Assign(target, value) if target.id == counter.id => match point.line(value) {
                line @ Line { slope: 1, .. } => piece(line, Effect::Shifts),
                line @ Line { slope: 0, reach: 1.., .. } => piece(line, Effect::Resets),
                _ => point
                    .uniform(value)
                    .map_or(single, |values| Self { effect: Effect::Spreads(values), ..single }),
            },
            Action::Assign(_, value) | Action::Branch(value, _) => match point.line(value) {
                line @ Line { slope: 0, .. } => piece(line, Effect::Shifts),
                _ => single,
            },
            _ => single,
        }
    }
}

#[derive(Clone, Copy)]
struct Line {
    slope: i64,
    /// It holds the outcomes at the first value.
    range: Interval,
    /// For how many further values the line holds.
    reach: i64,
}

impl Line {
    const fn level(range: Interval, reach: i64) -> Self {
        Self { slope: 0, range, reach }
    }

    /// For how many further values its outcomes all stay on their side of `bound`, without meeting
    /// it.
    fn reach_beside(self, bound: i64) -> i64 {
        let Interval { low, high } = self.range;
        let (gap, approaches) = match () {
            () if self.slope == 0 => return self.reach,
            () if high < bound => (bound.abs_diff(high), self.slope > 0),
            () if low > bound => (bound.abs_diff(low), self.slope < 0),
            () => return 0,
        };
        let steps = i64::try_from((gap - 1) / self.slope.unsigned_abs()).unwrap_or(i64::MAX);
        if approaches { self.reach.min(steps) } else { self.reach }
    }

    /// `operator` adds or subtracts.
    fn combined(self, operator: Operator, other: Self) -> Option<Self> {
        let range = operator.range(self.range, other.range);
        let slope = operator.apply(self.slope, other.slope)?;
        (range.low > i64::MIN && range.high < i64::MAX).then_some(Self {
            slope,
            range,
            reach: self.reach.min(other.reach),
        })
    }
}

/// The state at which expressions are looked at.
#[derive(Clone, Copy)]
struct Point<'l> {
    layout: &'l Layout,
    counter: Field,
    state: u64,
}

impl Point<'_> {
    fn value(self, expression: &Expr) -> Option<i64> {
        Formula::of(expression, self.layout)?.value(self.state)
    }

    fn line(self, expression: &Expr) -> Line {
        if !expression.reads.contains(self.counter.id) {
            let range = self.value(expression).map_or(expression.range, Interval::only);
            return Line::level(range, i64::MAX);
        }
        recurse(|| self.sloping(expression)).unwrap_or(Line::level(expression.range, 0))
    }

    /// `None` if `expression`, which reads the counter, is no line.
    fn sloping(self, expression: &Expr) -> Option<Line> {
        match &expression.kind {
            Kind::Variable(_) => {
                let range = Interval::only(self.counter.get(self.state));
                Some(Line { slope: 1, range, reach: i64::MAX })
            }
            // Further along the line, a sum that can overflow might.
            Kind::Binary(..) if expression.range.high == i64::MAX => None,
            Kind::Binary(operator, left, right) => {
                Self::binary(*operator, self.line(left), self.line(right), expression.range)
            }
            Kind::Within(value, range, _) => {
                let line = self.line(value);
                let ends = [range.low.checked_sub(1)?, range.high.checked_add(1)?];
                Some(Line {
                    reach: line.reach_beside(ends[0]).min(line.reach_beside(ends[1])),
                    ..line
                })
            }
            Kind::Select(index, first, cases) if let Some(position) = self.value(index) => {
                let case =
                    self.line(cases.get(usize::try_from(position.checked_sub(*first)?).ok()?)?);
                let index = Some(self.line(index)).filter(|index| index.slope == 0)?;
                Some(Line { reach: case.reach.min(index.reach), ..case })
            }
            other => other.operands().try_fold(
                Line::level(expression.range, i64::MAX),
                |whole, operand| {
                    let operand = Some(self.line(operand)).filter(|operand| operand.slope == 0)?;
                    Some(Line { reach: whole.reach.min(operand.reach), ..whole })
                },
            ),
        }
    }

    /// `range` holds the result.
    fn binary(operator: Operator, left: Line, right: Line, range: Interval) -> Option<Line> {
        if matches!(operator, Operator::Add | Operator::Subtract) {
            return left.combined(operator, right);
        }
        if left.slope == 0 && right.slope == 0 {
            return Some(Line::level(range, left.reach.min(right.reach)));
        }
        let difference = left.combined(Operator::Subtract, right)?;
        let reach = difference.reach_beside(0);
        match operator {
            Operator::Minimum | Operator::Maximum if !difference.range.contains(0) => {
                let is_left = (difference.range.high < 0) == (operator == Operator::Minimum);
                Some(Line { reach, ..if is_left { left } else { right } })
            }
            _ => operator.negated().map(|_| Line::level(range, reach)),
        }
    }

    /// The values of `expression`, if they are consecutive and equally likely, and none faults.
    fn uniform(self, expression: &Expr) -> Option<Interval> {
        match &expression.kind {
            Kind::Uniform(low, high) => Some(Interval::new(self.value(low)?, self.value(high)?))
                .filter(|values| values.count() > 0),
            Kind::Within(value, range, _) => {
                recurse(|| self.uniform(value)).filter(|&values| range.covers(values))
            }
            Kind::Binary(Operator::Add, left, right) => {
                let (fixed, drawn) = if left.is_random() { (right, left) } else { (left, right) };
                let offset = self.value(fixed)?;
                let values = recurse(|| self.uniform(drawn))?;
                Some(Interval::new(
                    values.low.checked_add(offset)?,
                    values.high.checked_add(offset)?,
                ))
            }
            _ => None,
        }
    }
}
