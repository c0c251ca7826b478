//! Integer arithmetic, on values and on intervals of them.
//!
//! This is the interval domain of abstract interpretation. [`Operator::range`] holds every result
//! that its operands can give, and may hold more. Anything that is concluded from it is therefore
//! true of every run.

use std::fmt;

/// The integers from `low` to `high`, both included. A boolean is `0..1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    /// The least.
    pub low: i64,
    /// The greatest.
    pub high: i64,
}

impl Interval {
    /// False and true.
    pub const BOOLEAN: Self = Self::new(0, 1);

    /// The interval with these ends.
    pub const fn new(low: i64, high: i64) -> Self {
        Self { low, high }
    }

    /// Just `value`.
    pub const fn only(value: i64) -> Self {
        Self::new(value, value)
    }

    /// Its one value, if it has just one.
    #[inline]
    pub fn constant(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    /// Whether `value` is in it.
    #[inline]
    pub fn contains(self, value: i64) -> bool {
        self.low <= value && value <= self.high
    }

    /// The smallest interval that holds both.
    #[must_use]
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub(crate) fn covers(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub(crate) fn meet(self, other: Self) -> Option<Self> {
        Some(Self::new(self.low.max(other.low), self.high.min(other.high)))
            .filter(|both| both.low <= both.high)
    }

    /// How many values it has, saturating.
    #[inline]
    pub(crate) fn count(self) -> usize {
        if self.low > self.high {
            0
        } else {
            usize::try_from(self.high.abs_diff(self.low))
                .map_or(usize::MAX, |span| span.saturating_add(1))
        }
    }

    /// The bits that tell its values apart.
    #[inline]
    pub(crate) fn bits(self) -> u32 {
        u64::BITS - self.high.abs_diff(self.low).leading_zeros()
    }

    fn of_truth(is_certain: bool, is_impossible: bool) -> Self {
        Self::new(is_certain.into(), (!is_impossible).into())
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}..{}", self.low, self.high)
    }
}

/// An operator on two integers. A comparison gives a boolean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    /// Rounds down.
    Divide,
    /// Has the divisor's sign.
    Remainder,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Minimum,
    Maximum,
    /// The absolute value of the difference.
    Distance,
}

impl Operator {
    /// `None` for a division by zero, or a result past 64 bits.
    #[inline]
    pub fn apply(self, left: i64, right: i64) -> Option<i64> {
        let rounds_up = || Some(left.checked_rem(right)? != 0 && (left < 0) != (right < 0));
        match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => Some(left.checked_div(right)? - i64::from(rounds_up()?)),
            Self::Remainder => {
                Some(left.checked_rem(right)? + if rounds_up()? { right } else { 0 })
            }
            Self::Minimum => Some(left.min(right)),
            Self::Maximum => Some(left.max(right)),
            Self::Distance => left.abs_diff(right).try_into().ok(),
            Self::Equal => Some((left == right).into()),
            Self::Unequal => Some((left != right).into()),
            Self::Less => Some((left < right).into()),
            Self::AtMost => Some((left <= right).into()),
            Self::Greater => Some((left > right).into()),
            Self::AtLeast => Some((left >= right).into()),
        }
    }

    /// An interval that holds every result. An end that does not fit 64 bits is the nearest that
    /// does.
    pub fn range(self, left: Interval, right: Interval) -> Interval {
        if let Some(value) =
            left.constant().zip(right.constant()).and_then(|(left, right)| self.apply(left, right))
        {
            return Interval::only(value);
        }
        let corners = |right: Interval, operation: &dyn Fn(i64, i64) -> i64| {
            let corners = [left.low, left.high]
                .into_iter()
                .flat_map(|one| [right.low, right.high].map(|other| operation(one, other)));
            corners.map(Interval::only).reduce(Interval::hull).unwrap_or(left)
        };
        let range = match self {
            Self::Add => corners(right, &i64::saturating_add),
            Self::Subtract => corners(right, &i64::saturating_sub),
            Self::Multiply => corners(right, &i64::saturating_mul),
            Self::Divide => [Interval::new(i64::MIN, -1), Interval::new(1, i64::MAX)]
                .into_iter()
                .filter_map(|sign| right.meet(sign))
                .map(|divisors| {
                    corners(divisors, &|one, other| self.apply(one, other).unwrap_or(i64::MAX))
                })
                .reduce(Interval::hull)
                .unwrap_or(Interval::only(0)),
            Self::Remainder if left.low >= 0 && left.high < right.low => left,
            Self::Remainder => Interval::new(
                right.low.saturating_add(1).min(0),
                right.high.saturating_sub(1).max(0),
            ),
            Self::Minimum => corners(right, &i64::min),
            Self::Maximum => corners(right, &i64::max),
            Self::Distance => {
                let Interval { low, high } = corners(right, &i64::saturating_sub);
                let mirrored = Interval::new(high.saturating_neg(), low.saturating_neg());
                Interval::new(low.max(mirrored.low).max(0), high.max(mirrored.high))
            }
            Self::Equal => Interval::of_truth(false, left.meet(right).is_none()),
            Self::Unequal => Interval::of_truth(left.meet(right).is_none(), false),
            Self::Less => Interval::of_truth(left.high < right.low, left.low >= right.high),
            Self::AtMost => Interval::of_truth(left.high <= right.low, left.low > right.high),
            Self::Greater => Self::Less.range(right, left),
            Self::AtLeast => Self::AtMost.range(right, left),
        };
        // A saturated end is no true bound, so nothing may be concluded from it.
        if range.low == i64::MIN || range.high == i64::MAX {
            Interval::new(i64::MIN, i64::MAX)
        } else {
            range
        }
    }

    pub(crate) fn divides(self) -> bool {
        matches!(self, Self::Divide | Self::Remainder)
    }

    /// The comparison that holds when this one does not.
    pub(crate) fn negated(self) -> Option<Self> {
        Some(match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
            _ => return None,
        })
    }

    /// The same comparison with its sides swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            other => other,
        }
    }

    /// The values of `left` that this comparison can hold for. `None` if there is none.
    pub(crate) fn allowed(self, left: Interval, right: Interval) -> Option<Interval> {
        left.meet(match (self, right.constant()) {
            (Self::Equal, _) => right,
            (Self::Less, _) => Interval::new(i64::MIN, right.high.checked_sub(1)?),
            (Self::AtMost, _) => Interval::new(i64::MIN, right.high),
            (Self::Greater, _) => Interval::new(right.low.checked_add(1)?, i64::MAX),
            (Self::AtLeast, _) => Interval::new(right.low, i64::MAX),
            (Self::Unequal, Some(value)) if value == left.low => {
                Interval::new(value.checked_add(1)?, i64::MAX)
            }
            (Self::Unequal, Some(value)) if value == left.high => {
                Interval::new(i64::MIN, value.checked_sub(1)?)
            }
            _ => left,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Operator::*, *};

    #[test]
    fn division_rounds_down_and_a_remainder_has_the_divisors_sign() {
        let both = |left, right| (Divide.apply(left, right), Remainder.apply(left, right));
        assert_eq!(
            [both(-7, 2), both(7, -2), both(-6, 2)],
            [(-4, 1), (-4, -1), (-3, 0)].map(|(q, r)| (Some(q), Some(r)))
        );
        assert_eq!([both(1, 0), both(i64::MIN, -1)], [(None, None); 2]);
    }

    #[test]
    fn ranges_hold_every_result_and_refinement_every_witness() {
        let intervals =
            || (-4..=4).flat_map(|low| (low..=4).map(move |high| Interval::new(low, high)));
        for operator in [
            Add, Subtract, Multiply, Divide, Remainder, Equal, Unequal, Less, AtMost, Greater,
            AtLeast,
        ] {
            for (left, right) in
                intervals().flat_map(|left| intervals().map(move |right| (left, right)))
            {
                for (one, other) in (left.low..=left.high)
                    .flat_map(|one| (right.low..=right.high).map(move |other| (one, other)))
                {
                    let Some(value) = operator.apply(one, other) else { continue };
                    assert!(
                        operator.range(left, right).contains(value),
                        "{operator:?} {left} {right}"
                    );
                    let is_witness = operator.negated().is_some() && value == 1;
                    assert!(
                        !is_witness
                            || operator
                                .allowed(left, right)
                                .is_some_and(|allowed| allowed.contains(one))
                    );
                }
            }
        }
    }
}
