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

mod approx;
#[doc(hidden)]
pub mod arrays;
pub mod codes;
mod config;
mod counterexample;
mod diagram;
#[doc(hidden)]
pub mod distribution;
mod editing;
mod effort;
mod excerpt;
mod execution;
mod insight;
pub mod markov;
mod name;
mod number;
mod options;
mod property;
mod reliability;
mod report;
pub mod strategy;
mod tail;

pub use crate::{
    approx::{Approx, Bernoulli, MAX_RELATIVE_ERROR, Roundings, UNIT_ROUNDOFF},
    config::{
        ASSUMED_MARK, CLOCK, Config, Example, FINER_UNIT, FindingLevel, Function, Histogram,
        PLACEHOLDER_MARK, PLACEHOLDER_SUCCESS, Parameter, SECONDS, Shares, Table, WorkflowType,
    },
    counterexample::{Counterexample, MAX_TRACE_STEPS, Step, StepKind, Violation},
    diagram::{Diagram, DiagramState},
    editing::{Completion, Name, NameKind},
    effort::{Budget, Effort, Exhausted, Limit},
    excerpt::{Excerpt, Files, NoFiles, Unread},
    execution::{Ending, Execution, Extent},
    insight::{Block, Culprit, CulpritKind, FailureSite, Inventory, TailOwner},
    name::canonical,
    number::{LEAST_REPORTED, Probability, Real, TINY, readable, rounded, times},
    options::{Analysis, Model, Options},
    property::{ASSERTIONS, Location, Moves, Property},
    reliability::{BoundedOutcome, DeadlineResult, Outcome, QueryResult, Reliability, Requirement},
    report::{Report, Status, Verdict},
    tail::{Deadline, Percentile, Percentiles, Runs, Tail, TailQuestion},
};
