//! The core language as data: variables, expressions, tables and steps. Nothing here runs a program.

mod access;
mod evaluate;
mod expr;
mod fingerprint;
mod interval;
mod name_set;
mod outline;
mod step;
mod stochastic;
mod table;
mod var;
mod var_set;

pub(crate) use sidecar_syntax::recurse;

pub(crate) use self::{
    access::Access,
    evaluate::Fault,
    expr::{Bounded, Connective, Expr, Kind, Replace},
    fingerprint::{Fingerprint, fingerprint},
    outline::Effects,
    step::{Action, Call, Code, Counter, Mark, Step, Tag, Traced, Watch},
    table::{Measure, Table, cells},
    var::{VarId, shown},
    var_set::VarSet,
};
pub use self::{
    access::Exit,
    interval::{Interval, Operator},
    name_set::NameSet,
    var::{Array, Variable},
};
