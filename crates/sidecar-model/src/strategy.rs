//! Chooses how the solver goes about each part of a program.
//!
//! Every [`Strategy`] is exact, so a choice changes only the time and memory that an answer takes,
//! and the last digits of its rounding. The solver measures what is in front of it and asks a
//! method of [`Strategies`], which compares those measurements with the [`Thresholds`]. A user or a
//! test can turn any strategy off, or force it wherever it applies.
//!
//! Choices are logged through `tracing`, under the target `sidecar::strategy`. Those that are made
//! once for a loop or a program are at `debug`, and those that are made for each statement at
//! `trace`.

mod catalogue;
mod choices;
mod components;
mod thresholds;

pub use self::{
    catalogue::{Strategies, Strategy},
    choices::{Attempt, CountedShape, CounterShape, StepShape, WhileShape},
    components::ComponentShape,
    thresholds::{THRESHOLDS, Thresholds},
};
