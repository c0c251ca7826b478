//! The names of variables, those that an analysis adds to a program among them.

use sidecar_attributes::Symbol;

use crate::code::{Interval, VarId};

const NEXT_SUFFIX: &str = "'next";
const TEMPORARY_SUFFIX: &str = "'held";
const LAST_SUFFIX: &str = "'last";

/// The interner of variables' names.
#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    pub(crate) symbol: &'a dyn Fn(&str) -> Symbol,
    pub(crate) name: &'a dyn Fn(Symbol) -> String,
}

/// A variable that the program does not declare.
#[derive(Clone, Copy)]
pub(crate) enum Derived {
    Element {
        array: VarId,
        index: i64,
    },
    /// The value that this counter gets next, in a counted loop that has become a `while`.
    NextCount(VarId),
    /// The last value that it gets.
    LastCount(VarId),
    /// A value that waits while a later operand is evaluated, or a flag of a timed block. Its range
    /// is part of its name, because tables take one variable to have one range.
    Temporary(usize, Interval),
    /// The part with this number of the argument of a real parameter.
    Argument(VarId, usize),
    /// The copy of a variable that belongs to the interleaved branch with this number.
    Copy(VarId, usize),
    /// How far the interleaved branch with this number has got, at this depth of nesting.
    Position {
        branch: usize,
        depth: usize,
    },
    /// A part of an expression that an export evaluates first.
    Subexpression(usize),
    /// The failure that is being handled, as it is now (0) or as a handler with this number found
    /// it.
    Cause(usize),
}

impl Names<'_> {
    /// Each spelling has a character that no language allows in a name, so none can clash.
    pub(crate) fn derived(&self, variable: Derived) -> VarId {
        let name = match variable {
            Derived::Element { array, index } => format!("{}[{index}]", self.of(array)),
            Derived::NextCount(counter) => self.of(counter) + NEXT_SUFFIX,
            Derived::LastCount(counter) => self.of(counter) + LAST_SUFFIX,
            Derived::Temporary(number, range) => {
                format!("{number} {} {}{TEMPORARY_SUFFIX}", range.low, range.high)
            }
            Derived::Argument(parameter, number) => format!("{} {number}", self.of(parameter)),
            Derived::Copy(variable, branch) => {
                format!("{branch} {}.{}", variable.number(), self.of(variable))
            }
            Derived::Position { branch, depth } => format!("{depth}.branch {}", branch + 1),
            Derived::Subexpression(number) => format!("part {number}"),
            Derived::Cause(number) => format!("{number}.the cause"),
        };
        VarId::named((self.symbol)(&name))
    }

    /// Empty for a variable without a name.
    pub(crate) fn of(&self, variable: VarId) -> String {
        variable.symbol().map(self.name).unwrap_or_default()
    }
}

/// Whether `name` is that of a variable which means nothing to the program's author.
pub(crate) fn is_bookkeeping(name: &str) -> bool {
    [NEXT_SUFFIX, LAST_SUFFIX, TEMPORARY_SUFFIX].iter().any(|suffix| name.ends_with(suffix))
}
