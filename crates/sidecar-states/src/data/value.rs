//! The values that a field can hold, and the tests of one value.

use std::cmp::Ordering;

use sidecar_model::Real;

use crate::Name;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Datum {
    Absent,
    Null,
    Bool(bool),
    Number(Real),
    Text(Name),
    /// An object or an array.
    Compound,
}

impl Datum {
    pub(crate) fn of(number: f64) -> Self {
        Self::Number(Real(number + 0.0))
    }

    pub(crate) fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(number.0) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Order {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Order {
    /// The same comparison with its sides swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            same => same,
        }
    }

    fn holds(self, ordering: Option<Ordering>) -> bool {
        ordering.map_or(self == Self::Unequal, |ordering| match self {
            Self::Equal => ordering.is_eq(),
            Self::Unequal => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::AtLeast => ordering.is_ge(),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Present,
    Null,
    Boolean,
    Numeric,
    String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test {
    Compare(Order, Datum),
    Is(Type),
    /// A pattern in which `*` stands for any text.
    Matches(Name),
    /// One that is not interpreted, by its text. It still agrees with itself.
    Opaque(Name),
}

impl Test {
    pub(crate) const TRUE: Self = Self::Compare(Order::Equal, Datum::Bool(true));

    /// `None` if that cannot be told.
    pub(crate) fn on(&self, datum: &Datum) -> Option<bool> {
        Some(match (self, datum) {
            (Self::Opaque(_), _) => return None,
            (_, Datum::Absent) => false,
            (Self::Compare(order, other), _) => order.holds(match (datum, other) {
                (Datum::Number(left), Datum::Number(right)) => left.0.partial_cmp(&right.0),
                (Datum::Text(left), Datum::Text(right)) => Some(left.cmp(right)),
                (Datum::Compound, Datum::Compound) => return None,
                _ => (datum == other).then_some(Ordering::Equal),
            }),
            (Self::Matches(pattern), Datum::Text(text)) if !pattern.contains('\\') => {
                matches(pattern, text)
            }
            (Self::Matches(_), Datum::Text(_)) => return None,
            (Self::Is(Type::Present), _)
            | (Self::Is(Type::Null), Datum::Null)
            | (Self::Is(Type::Boolean), Datum::Bool(_))
            | (Self::Is(Type::Numeric), Datum::Number(_))
            | (Self::Is(Type::String), Datum::Text(_)) => true,
            _ => false,
        })
    }
}

fn matches(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    between.is_some_and(|text| {
        middle.split('*').try_fold(text, |text, part| Some(text.split_once(part)?.1)).is_some()
    })
}
