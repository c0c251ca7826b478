//! The Mini language: a grammar, its names and types, and what each rule means in the core.
//!
//! Nothing here solves anything, and nothing is incremental. That comes from whichever engine is
//! behind the [`Evaluator`](sidecar_attributes::Evaluator).
//!
//! ```
//! use sidecar_attributes::{Evaluator, PaperEngine, Settings};
//! use sidecar_model::{Config, Options};
//! use sidecar_syntax::Tree;
//!
//! let config = Config::parse("[functions]\nopA = 0.97\nopB = 0.99")?; let tree =
//! Tree::parse(sidecar_mini::grammar(), "begin opA(); opB(); end"); let engine =
//! PaperEngine::new(Settings::new(config.clone())); let report =
//! sidecar_mini::verify(Evaluator::paper(&engine, &tree), &config, &Options::default());
//! assert_eq!(report.reliability.and_then(|result| result.value), Some(0.9603));
//! # Ok::<(), sidecar_diagnostic::LoadError>(())
//! ```

mod checks;
mod editing;
mod entity;
mod functions;
mod lookups;
mod meaning;
pub mod paper;
mod scopes;
mod spelling;
mod syntax;
mod verify;

#[doc(hidden)]
pub use crate::meaning::Mini;
pub use crate::{
    editing::{completions, names},
    functions::{
        blocks, counterexample, failure_origins, failure_sites, inventory, sketch, to_prism,
        to_promela, verify,
    },
    syntax::{GRAMMAR, grammar, signature},
};
