//! The few kinds of value that tests tell apart.

use crate::construct::Literal;

/// The kinds of value that a slot may hold, as a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Values(u8);

impl Values {
    pub(crate) const NIL: Self = Self(1);
    pub(crate) const FALSE: Self = Self(2);
    pub(crate) const TRUE: Self = Self(4);
    pub(crate) const OTHER: Self = Self(8);
    /// The resource that is being followed. A slot holds it for certain, or not at all.
    pub(crate) const RESOURCE: Self = Self(16);
    /// The nil that says that this resource was acquired.
    pub(crate) const NO_ERROR: Self = Self(32);

    pub(crate) const UNKNOWN: Self = Self::NIL.or(Self::FALSE).or(Self::TRUE).or(Self::OTHER);
    pub(crate) const ANY_NIL: Self = Self::NIL.or(Self::NO_ERROR);
    pub(crate) const TRUTHY: Self = Self::TRUE.or(Self::OTHER).or(Self::RESOURCE);

    pub(crate) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) fn complement(self) -> Self {
        Self::UNKNOWN.or(Self::RESOURCE).or(Self::NO_ERROR).without(self)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn of(literal: Literal) -> Self {
        match literal {
            Literal::Nil => Self::NIL,
            Literal::False => Self::FALSE,
            Literal::True => Self::TRUE,
            Literal::Other => Self::OTHER,
            Literal::Unknown => Self::UNKNOWN,
        }
    }
}
