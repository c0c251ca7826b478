//! Variables over finite ranges.

use sidecar_attributes::Symbol;

use super::interval::Interval;

/// What tells one variable from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct VarId(pub(super) u32);

const FIRST_NAMED: u32 = 8;

impl VarId {
    /// Where the property's automaton is.
    pub(crate) const LOCATION: Self = Self(0);
    /// The value of a condition that is being decided.
    pub(crate) const TEST: Self = Self(1);
    /// A value, and the index of the element that it is about to be stored in.
    pub(crate) const VALUE: Self = Self(2);
    pub(crate) const INDEX: Self = Self(3);
    /// The result of a call, on its way to an element.
    pub(crate) const RESULT: Self = Self(4);

    /// The value of the query that is being answered.
    pub(crate) const ANSWER: Self = Self(5);

    /// The interleaved branch whose turn it is.
    pub(crate) const BRANCH: Self = Self(6);

    /// The link with this number in a chain of gates. It lives only within a network.
    pub(crate) fn link(number: usize) -> Self {
        Self(u32::MAX - number as u32)
    }

    pub(crate) fn named(name: Symbol) -> Self {
        Self(name.0 + FIRST_NAMED)
    }

    /// `None` for one that an analysis added.
    pub(crate) fn symbol(self) -> Option<Symbol> {
        self.0.checked_sub(FIRST_NAMED).map(Symbol)
    }

    /// Tells it from every other, with or without a name.
    pub(crate) fn number(self) -> u32 {
        self.0
    }

    /// One bit of a Bloom filter.
    #[inline]
    pub(crate) fn signature(self) -> u64 {
        1 << (self.0 % 64)
    }
}

/// A variable of the core language. Two with the same name are the same variable.
///
/// Messages show a name from its last `.` on, and without any `'`, so a language can qualify its
/// locals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    pub(crate) id: VarId,
    pub(crate) range: Interval,
    pub(crate) is_boolean: bool,
    /// It starts as the configuration says, and not at its lowest value.
    pub(crate) is_free: bool,
    pub(crate) is_real: bool,
}

impl Variable {
    /// A boolean that starts false.
    pub fn boolean(name: Symbol) -> Self {
        Self::temporary(VarId::named(name))
    }

    /// A boolean that starts as `[initial]` says, and for safety with either value.
    pub fn free(name: Symbol) -> Self {
        Self { is_free: true, ..Self::boolean(name) }
    }

    /// An integer that starts at the low end of `range`.
    pub fn integer(name: Symbol, range: Interval) -> Self {
        Self::counting(VarId::named(name), range)
    }

    /// A procedure's parameter that holds a real. It must be assigned just before the procedure
    /// is [run](crate::Statement::Run), and nowhere else.
    pub fn real(name: Symbol) -> Self {
        Self { is_real: true, ..Self::integer(name, Interval::only(0)) }
    }

    /// Whether it is such a parameter.
    pub fn is_real(self) -> bool {
        self.is_real
    }

    /// Its values.
    pub fn range(self) -> Interval {
        self.range
    }

    /// Whether its values are false and true.
    pub fn is_boolean(self) -> bool {
        self.is_boolean
    }

    pub(crate) fn temporary(id: VarId) -> Self {
        Self { id, range: Interval::BOOLEAN, is_boolean: true, is_free: false, is_real: false }
    }

    pub(crate) fn counting(id: VarId, range: Interval) -> Self {
        Self { id, range, is_boolean: false, is_free: false, is_real: false }
    }

    pub(crate) fn location(count: usize) -> Self {
        Self::counting(VarId::LOCATION, Interval::new(0, count as i64 - 1))
    }

    /// The same variable, where it is known to be in `range`.
    pub(crate) fn within(self, range: Interval) -> Self {
        Self { range, ..self }
    }
}

/// Variables of one type, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Array {
    /// Has the array's name, and the type of an element.
    pub(crate) whole: Variable,
    pub(crate) length: i64,
}

impl Array {
    /// `length` variables like `element`, whose name becomes the array's.
    pub fn new(element: Variable, length: i64) -> Self {
        Self { whole: element, length }
    }

    /// The type of an element.
    pub fn element(self) -> Variable {
        self.whole
    }

    /// The valid indices.
    pub fn indices(self) -> Interval {
        Interval::new(0, self.length - 1)
    }
}

/// A variable's name as its program spells it.
pub(crate) fn shown(name: &str) -> String {
    name.rsplit('.').next().unwrap_or(name).replace('\'', "")
}
