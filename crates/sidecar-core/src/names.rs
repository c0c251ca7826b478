//! The names of variables, those that an analysis adds to a program among them.

use sidecar_attributes::Symbol;

use crate::code::VarId;

const NEXT_SUFFIX: &str = "'next";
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

/// Whether `name` is that of a [`Derived::NextCount`] or a [`Derived::LastCount`].
pub(crate) fn is_loop_bookkeeping(name: &str) -> bool {
    name.ends_with(NEXT_SUFFIX) || name.ends_with(LAST_SUFFIX)
}
