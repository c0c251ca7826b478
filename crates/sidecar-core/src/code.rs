//! The core language as data: variables, expressions, tables and steps. Nothing here runs a
//! program.
//!
//! A program is a list of [`Step`]s, each an immutable, shared node with a fingerprint and its
//! effects. Code can so be compared in constant time, and a procedure is held once however often it
//! is called.

mod access;
mod effects;
mod evaluate;
mod expr;
mod fingerprint;
mod interval;
mod name_set;
mod rational;
mod rewrite;
mod step;
mod stochastic;
mod table;
mod tag;
mod timed;
mod var;
mod var_set;

pub(crate) use sidecar_syntax::recurse;

pub(crate) use self::{
    access::Access,
    effects::{Effects, SideEffects},
    evaluate::Fault,
    expr::{Bounded, Connective, Expr, Kind, Replace, Sort},
    fingerprint::{Fingerprint, fingerprint},
    step::{Action, Call, Code, Monitor, Query, Step},
    table::{Measure, Table, cells},
    tag::{Counter, Mark, Tag, Traced},
    timed::{Amount, Branches, Clock, Composition, Replication, Spending, Timed},
    var::{VarId, shown},
    var_set::VarSet,
};
pub use self::{
    access::Exit,
    interval::{Interval, Operator},
    name_set::NameSet,
    rational::Rational,
    var::{Array, Variable},
};
