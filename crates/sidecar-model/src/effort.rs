//! The bound on an exact analysis's time and memory.

use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use crate::{approx::MAX_RELATIVE_ERROR, number::LEAST_REPORTED, strategy::Strategies};

/// How much work one analysis of one program may do, in table entries touched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Budget(pub u64);

impl Default for Budget {
    /// A few seconds, and up to about a gigabyte.
    fn default() -> Self {
        Self(100_000_000)
    }
}

/// One entry may be kept in memory for this many units of the budget.
const UNITS_PER_HELD_ENTRY: u64 = 50;
/// A row of a distribution, or a transition, is a few words, so several make one entry.
const ROWS_PER_ENTRY: usize = 4;
const UNITS_BETWEEN_CANCELLATION_CHECKS: u64 = 1 << 16;

/// Why an exact answer was not reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Exhausted {
    /// The [`Budget`] ran out.
    Budget,
    /// A loop is left with a probability too small for a floating-point number.
    Precision,
    /// An integer does not fit 64 bits.
    Overflow,
    /// The bound on the result's rounding error is past [`MAX_RELATIVE_ERROR`].
    Rounding,
    /// An amount is no whole number of the units that it is counted in.
    Fraction,
}

impl Exhausted {
    /// The error for `subject`, with `detail` after the word on the budget.
    pub fn diagnostic(
        self,
        subject: &str,
        budget: Budget,
        detail: &str,
        place: TextRange,
    ) -> Diagnostic {
        match self {
            Self::Precision => Diagnostic::limit(
                format!("{subject} cannot be exact: a loop here is left with a probability below {LEAST_REPORTED:e}"),
                place,
            ),
            Self::Overflow => {
                Diagnostic::limit(format!("{subject} cannot be exact: a number here is past 2^63"), place)
            }
            Self::Fraction => Diagnostic::limit(
                format!("{subject} cannot be exact: an amount here is no whole number of any decimal unit"),
                place,
            )
            .with_help("write the amounts with fewer decimals"),
            Self::Rounding => Diagnostic::limit(
                format!(
                    "{subject} cannot be exact: its rounding errors could add up to more than {MAX_RELATIVE_ERROR:e}"
                ),
                place,
            )
            .with_help(format!(
                "it repeats a step too often, or rests on a probability below {LEAST_REPORTED:e}; \
                 try fewer repetitions, or carry fewer variables from one to the next"
            )),
            Self::Budget => Diagnostic::limit(format!("{subject} is past the budget of {}{detail}", budget.0), place)
                .with_help("raise it with `--budget`"),
        }
    }
}

/// What [`Effort::narrow`] set aside.
#[derive(Debug)]
#[must_use]
pub struct Limit(u64);

/// What is left of a [`Budget`], and the strategies that it may be spent on.
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    budget: Budget,
    spent: u64,
    limit: u64,
    strategies: Strategies,
    check_cancelled: &'a dyn Fn(),
}

impl<'a> Effort<'a> {
    /// All of `budget`. `check_cancelled` is called now and then, and may unwind.
    pub fn new(budget: Budget, check_cancelled: &'a dyn Fn()) -> Self {
        Self {
            budget,
            spent: 0,
            limit: budget.0,
            strategies: Strategies::default(),
            check_cancelled,
        }
    }

    /// The same, with some strategies forced or turned off.
    #[must_use]
    pub fn with_strategies(self, strategies: Strategies) -> Self {
        Self { strategies, ..self }
    }

    /// What chooses how the work is done.
    #[inline]
    pub fn strategies(&self) -> Strategies {
        self.strategies
    }

    /// The whole budget, which also bounds memory.
    pub fn budget(&self) -> Budget {
        self.budget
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
        if before / UNITS_BETWEEN_CANCELLATION_CHECKS
            != self.spent / UNITS_BETWEEN_CANCELLATION_CHECKS
        {
            (self.check_cancelled)();
        }
        if self.spent <= self.limit { Ok(()) } else { Err(Exhausted::Budget) }
    }

    /// The same with a larger budget.
    #[must_use]
    pub fn with_more(self, units: u64) -> Self {
        Self {
            budget: Budget(self.budget.0.saturating_add(units)),
            limit: self.limit.saturating_add(units),
            ..self
        }
    }

    /// The work so far.
    pub fn spent(&self) -> u64 {
        self.spent
    }

    /// The work that may still be done.
    pub fn left(&self) -> u64 {
        self.limit.saturating_sub(self.spent)
    }

    /// Allows no more than `units` of further work, until the limit that is returned is restored.
    pub fn narrow(&mut self, units: u64) -> Limit {
        let narrower = self.limit.min(self.spent.saturating_add(units));
        Limit(std::mem::replace(&mut self.limit, narrower))
    }

    /// Undoes [`Self::narrow`]. Work that was refused is not counted.
    pub fn restore(&mut self, limit: Limit) {
        self.spent = self.spent.min(self.limit);
        self.limit = limit.0;
    }

    /// Runs `attempt` with at most `units` of work.
    pub fn within<T>(&mut self, units: u64, attempt: impl FnOnce(&mut Self) -> T) -> T {
        let limit = self.narrow(units);
        let result = attempt(self);
        self.restore(limit);
        result
    }

    /// Asks before keeping so many rows of a distribution, or transitions of a chain, in memory.
    ///
    /// # Errors
    ///
    /// If they are too many for the budget.
    #[inline]
    pub fn hold_rows(&self, rows: usize) -> Result<(), Exhausted> {
        self.hold(rows / ROWS_PER_ENTRY)
    }

    /// Asks before keeping a table of so many entries in memory.
    ///
    /// # Errors
    ///
    /// If the table is too large for the budget.
    #[inline]
    pub fn hold(&self, entries: usize) -> Result<(), Exhausted> {
        if entries as u64 <= self.budget.0 / UNITS_PER_HELD_ENTRY {
            Ok(())
        } else {
            Err(Exhausted::Budget)
        }
    }
}
