//! Runs steps on a joint distribution: a list of states, each packed into one word.
//!
//! This is the only place that says what a step does. Tables are made with it, and the factored
//! solver hands it each step with just the variables that the step ties together.

mod layout;
mod loops;
mod memory;
mod pattern;
mod rows;
mod run;
mod semiring;
mod ways;
mod witness;
mod work;

pub(crate) use self::{
    layout::{Field, Layout},
    rows::{Row, merge},
    run::Joint,
    semiring::Weights,
    witness::Choice,
    work::{Halt, Work},
};
