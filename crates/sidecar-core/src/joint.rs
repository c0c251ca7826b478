//! Runs steps on a joint distribution: a list of *rows*, each a state packed into one word, with a
//! weight.
//!
//! This is explicit-state model checking, forward, a step at a time. It is the only place that says
//! what a step does. Tables are made with it, and the factored solver hands it each step with just
//! the variables that the step ties together. A step costs the number of rows times their
//! successors.

mod chain;
mod dense;
mod formula;
mod layout;
mod loops;
mod pattern;
mod rows;
mod run;
mod semiring;
mod stepping;
mod strips;
mod successors;
mod transition_cache;
mod transitions;
mod witness;
mod work;

pub(crate) use self::{
    layout::{Field, Layout},
    rows::{Row, merge},
    run::Joint,
    semiring::Semiring,
    strips::likeliest_counter,
    witness::Choice,
    work::{Halt, Work},
};
