//! What a definition says about its own data: the values that it fixes, and the tests that it
//! makes.
//!
//! This is a small abstract interpretation. A *field* is a path into a state's input or into a
//! variable. An [`Effect`] says where each field's value comes from after a transition, and
//! [`Facts`] say what is known of some fields. Whatever is not understood is unknown, so no run is
//! ever left out.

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
