//! What SiDECAR's analyses share, whatever the language: the [`Config`] with its probabilities and
//! property automata, the [`Report`] of results, and an exact solver for Markov chains.
//!
//! ```
//! use sidecar_model::Config;
//!
//! let config = Config::parse("[functions]\npoll = 0.999999999999")?;
//! let success = config.function("poll").success.unwrap();
//! assert_eq!(success.complement().get(), 1e-12);
//! # Ok::<(), sidecar_diagnostic::LoadError>(())
//! ```

mod config;
mod counterexample;
mod effort;
mod insight;
pub mod markov;
mod name;
mod number;
mod options;
mod property;
mod reliability;
mod report;

pub use crate::{
    config::{Config, Function, Parameter, Shares},
    counterexample::{Counterexample, MAX_TRACE_STEPS, Step, StepKind, Violation},
    effort::{Budget, Effort, Exhausted, Limit},
    insight::{Block, Culprit, CulpritKind, FailureSite, Inventory},
    name::canonical,
    number::{LEAST_REPORTED, Probability, Real, TINY, readable, rounded, times},
    options::{Analysis, Model, Options},
    property::{ASSERTIONS, Location, Moves, Property},
    reliability::{Outcome, Reliability, Requirement},
    report::{Report, Status, Verdict},
};
