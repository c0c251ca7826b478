//! The core language as data: variables, expressions, tables and steps. Nothing here runs a program.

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
