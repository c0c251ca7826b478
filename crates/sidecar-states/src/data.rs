//! What a definition says about its own data: the values that it fixes, and the tests that it makes.

mod condition;
mod expr;
mod facts;
pub(crate) mod jsonata;
pub(crate) mod jsonpath;
mod value;

pub(crate) use self::{
    condition::Condition,
    expr::{Computed, Effect, Expr, Field, Step},
    facts::Facts,
    value::{Datum, Order, Test, Type},
};
