//! What a definition says about its own data: the values that it fixes, and the tests that it
//! makes.
//!
//! This is a small abstract interpretation. A *field* is a path into a state's input or into a
//! variable. An [`Effect`] says where each field's value comes from after a transition, and
//! [`Facts`] say what is known of some fields. Whatever is not understood is unknown, so no run is
//! ever left out.
//!
//! Whether a field exists is itself a field: its path, and then a [`Probe`]. The only thing that is
//! ever known of such a field is that it is missing. So a state's reads cost nothing where all is
//! well, however the values differ between routes.

mod condition;
pub(crate) mod context;
mod expr;
mod facts;
pub(crate) mod intrinsic;
pub(crate) mod jsonata;
pub(crate) mod jsonpath;
mod read;
mod shape;
mod value;

pub(crate) use self::{
    condition::Condition,
    expr::{Computed, Effect, Expr, Field, Form, Probe, Step},
    facts::Facts,
    read::{Bindings, Malformed, Mention, Moment, Read, ReadId},
    shape::Fields,
    value::{Datum, Order, Test, Type},
};
