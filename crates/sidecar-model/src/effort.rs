//! The bound on an exact analysis's time and memory.

use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use crate::number::LEAST_REPORTED;

/// How much work one analysis of one program may do, in table entries touched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Budget(pub u64);

impl Default for Budget {
    /// A few seconds, and a few hundred megabytes.
    fn default() -> Self {
        Self(100_000_000)
    }
}

/// One entry may be kept in memory for this many units of the budget.
const UNITS_PER_HELD_ENTRY: u64 = 50;
const UNITS_BETWEEN_CANCELLATION_CHECKS: u64 = 1 << 16;

/// Why an exact answer was not reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Exhausted {
    /// The [`Budget`] ran out.
    Budget,
    /// A loop is left with a probability too small for a floating-point number.
    Precision,
}

impl Exhausted {
    /// The error for `subject`, with `detail` after the word on the budget.
    pub fn diagnostic(self, subject: &str, budget: Budget, detail: &str, place: TextRange) -> Diagnostic {
        match self {
            Self::Precision => Diagnostic::limit(
                format!("{subject} cannot be exact: a loop here is left with a probability below {LEAST_REPORTED:e}"),
                place,
            ),
            Self::Budget => Diagnostic::limit(format!("{subject} is past the budget of {}{detail}", budget.0), place)
                .with_help("raise it with `--budget`"),
        }
    }
}

/// What is left of a [`Budget`].
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    budget: Budget,
    spent: u64,
    check_cancelled: &'a dyn Fn(),
}

impl<'a> Effort<'a> {
    /// All of `budget`. `check_cancelled` is called now and then, and may unwind.
    pub fn new(budget: Budget, check_cancelled: &'a dyn Fn()) -> Self {
        Self { budget, spent: 0, check_cancelled }
    }

    /// Accounts for work.
    ///
    /// # Errors
    ///
    /// If that takes more than is left.
    #[inline]
    pub fn spend(&mut self, units: usize) -> Result<(), Exhausted> {
        let before = self.spent;
        self.spent = before.saturating_add(units as u64);
        if before / UNITS_BETWEEN_CANCELLATION_CHECKS != self.spent / UNITS_BETWEEN_CANCELLATION_CHECKS {
            (self.check_cancelled)();
        }
        if self.spent <= self.budget.0 { Ok(()) } else { Err(Exhausted::Budget) }
    }

    /// Asks before keeping a table of so many entries in memory.
    ///
    /// # Errors
    ///
    /// If the table is too large for the budget.
    #[inline]
    pub fn hold(&self, entries: usize) -> Result<(), Exhausted> {
        if entries as u64 <= self.budget.0 / UNITS_PER_HELD_ENTRY { Ok(()) } else { Err(Exhausted::Budget) }
    }
}
