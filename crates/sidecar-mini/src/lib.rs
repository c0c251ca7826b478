//! The Mini language: a grammar, and schemas for reliability and safety on it.
//!
//! Nothing here is incremental. That comes from whichever engine is behind the
//! [`Evaluator`](sidecar_attributes::Evaluator).
//!
//! ```
//! use sidecar_attributes::{Evaluator, PaperEngine, Settings};
//! use sidecar_model::{Config, Options};
//! use sidecar_syntax::Tree;
//!
//! let config = Config::parse("[functions]\nopA = 0.97\nopB = 0.99")?;
//! let tree = Tree::parse(sidecar_mini::grammar(), "begin opA(); opB(); end");
//! let engine = PaperEngine::new(Settings::new(config.clone()));
//! let report = sidecar_mini::verify(Evaluator::paper(&engine, &tree), &config, &Options::default());
//! assert_eq!(report.reliability.and_then(|result| result.value), Some(0.9603));
//! # Ok::<(), sidecar_diagnostic::LoadError>(())
//! ```

mod algebra;
mod behaviour;
mod export;
mod flow;
mod insight;
mod needs;
mod numbers;
pub mod paper;
mod refusal;
mod reliability;
mod safety;
mod syntax;
mod trace;
mod usage;
mod vars;
mod verify;

pub use crate::{
    export::{to_prism, to_promela},
    insight::{blocks, failure_sites, inventory},
    syntax::{GRAMMAR, grammar, signature},
    trace::counterexample,
    verify::verify,
};
