//! The core language as data: variables, expressions, tables and steps. Nothing here runs a program.

mod evaluate;
mod expr;
mod fingerprint;
mod interval;
mod name_set;
mod outline;
mod step;
mod table;
mod var;
mod var_set;

pub(crate) use self::{
    evaluate::Fault,
    expr::{Bounded, Expr, Kind, Replace},
    fingerprint::{Fingerprint, fingerprint},
    outline::Effects,
    step::{Action, Call, Code, Counter, Mark, Step, Tag, Watch},
    table::{Measure, Table, cells, is_affordable},
    var::{VarId, shown},
    var_set::VarSet,
};
pub use self::{
    interval::{Interval, Operator},
    name_set::NameSet,
    outline::Exit,
    var::{Array, Variable},
};

/// Grows the stack if need be. Wrap each level of a recursion over a tree, a step or an expression in it.
#[inline]
pub(crate) fn recurse<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 16 << 20, work)
}
