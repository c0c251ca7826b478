//! Summaries of what statements do, over probabilities or over possibilities.
//!
//! A [`Summary`] is a sequence of steps. Most steps are small [`Table`]s, and neighbours that share
//! a variable are fused while the result stays small. A program with few live variables so becomes
//! a handful of tables at every level of its tree. What stays apart is run at the root, on a
//! [`Belief`] that keeps independent variables independent and holds only reachable values.

mod belief;
mod bits;
mod cases;
mod condition;
mod control;
mod factor;
mod fuse;
mod loops;
mod run;
mod step;
mod summary;
mod table;
mod turns;
mod weight;

pub(crate) use self::{
    belief::Belief,
    bits::Bits,
    condition::Condition,
    loops::Loop,
    run::{Entangled, Runner},
    summary::Summary,
    table::Table,
    weight::{Stop, Weight},
};
