//! SiDECAR's command line, for any languages: `check`, `explain`, `lsp` and the rest.
//!
//! ```no_run
//! use sidecar::{Grammar, Language};
//!
//! fn main() -> Result<std::process::ExitCode, sidecar::LoadError> {
//!     let grammar = Grammar::load(r#"token n /[0-9]+/; sum = term ("+" term)*; term = n;"#)?;
//!     let sums = Language::new(grammar).with_files("sums", &[".sum"]);
//!     Ok(sidecar_cli::Tool::new("sums", "1.0", [sums]).main())
//! }
//! ```

mod args;
mod baseline;
mod commands;
mod decoding;
mod failure;
mod files;
mod findings;
mod git;
mod insight;
mod job;
mod logging;
mod memory;
mod output;
mod search;
mod source;
mod tool;
mod units;
mod unread;

pub use crate::{memory::Allocator, tool::Tool};
