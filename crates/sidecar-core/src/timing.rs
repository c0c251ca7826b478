//! Solves prepared code for the distribution of a cost, which is mostly time.
//!
//! This is one more semiring: the weight of some runs is a [`Distribution`] of what they have used.
//! Such a weight is thousands of numbers, so states are simply listed. What some code does from one
//! state is its *transfer*, a subproblem of its own. A sequence is split near its middle, so an
//! edit convolves again only along one path of halves.
//!
//! A weight also has an exponent of its own, and carries the means of other costs. So the same
//! solver conditions on observations whose chance is too small for a float.
//!
//! [`Distribution`]: sidecar_model::distribution::Distribution

mod blocks;
mod leaves;
mod loops;
mod meter;
mod run;
mod solve;
mod state;
mod transfer;

pub(crate) use self::{
    meter::Meter,
    solve::{Means, means, tail},
    state::{Ending, State},
};
