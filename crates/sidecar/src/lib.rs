//! Incremental verification: after an edit, results cost what the edit touches.
//!
//! - To verify Mini programs or Step Functions workflows, open a [`Document`] in a [`Database`].
//! - To make your own salsa queries depend on the results, implement [`Db`] for your database.
//! - To verify a language of your own, load a [`Grammar`] and say what it means in the [`core`].
//! - To add an analysis, write a [`Schema`].
//! - To compare salsa with the paper's own scheme, use a [`Session`].
//!
//! ```
//! use sidecar::{Config, Database, Document, Edit, Language};
//!
//! let config = Config::parse("[functions]\nopA = 0.97\nopB = 0.99")?;
//! let mut db = Database::default();
//! let document = Document::new(&db, Language::mini(), "begin opA(); opB(); end", config);
//! assert_eq!(document.reliability(&db).and_then(|result| result.value), Some(0.9603));
//!
//! document.edit(&mut db, &Edit::new(13..16, "opA"))?;
//! assert_eq!(document.reliability(&db).and_then(|result| result.value), Some(0.9409));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! This crate reads no file and writes to no terminal.

mod assistant;
mod built_in;
mod database;
mod diff;
mod document;
mod exact;
mod explain;
mod files;
mod findings;
mod input;
mod language;
mod reuse;
mod routines;
mod session;
mod starter;
mod subject;
mod unmatched;

pub use salsa::{CancellationToken, Cancelled};
pub use sidecar_attributes::{
    Attributed, Context, Data, Declaration, Evaluator, Form, Inspection, Locals, Lookup, NoGuide, Obstacle,
    PaperEngine, Production, Schema, Scoping, Setting, Settings, Signature, Source, Symbol,
};
pub use sidecar_diagnostic::{Code, Diagnostic, LoadError, Origin, Related, Severity, Suggestion, wording};
pub use sidecar_grammar::{Grammar, Precedence};
pub use sidecar_model::{
    Analysis, Block, Budget, Completion, Config, Counterexample, Culprit, CulpritKind, Diagram, DiagramState, Ending,
    Excerpt, Execution, Extent, FailureSite, FindingLevel, Function, Inventory, Location, MAX_TRACE_STEPS, Model,
    Moves, Name, NameKind, Options, Outcome, Parameter, Probability, Property, Real, Reliability, Report, Requirement,
    Shares, Status, Step, StepKind, Table, Unread, Verdict, Violation, WorkflowType, codes, readable,
};
pub use sidecar_syntax::{
    Edit, EditError, MAX_DEPTH, MAX_TEXT_BYTES, Node, NodeId, ParseWork, Position, Subtree, Text, TextLen, TextRange,
    TextSize, Token, Tree, Word, recurse,
};

pub use crate::{
    assistant::{Assistant, Cursor, Highlight},
    database::{Database, Db},
    diff::edits_between,
    document::Document,
    explain::{Explanation, Ranked},
    files::Languages,
    findings::apply_findings,
    input::{config_paths, config_paths_of, decode, encoding_warning},
    language::{Container, Language},
    reuse::{Fate, Reuse},
    session::{Engine, Session, Work},
    subject::{Subject, Verifier},
};

/// The core language. A language says what its rules mean in it, and gets the analyses for that.
///
/// Implement [`Semantics`](core::Semantics) to verify whole programs, or [`Routines`](core::Routines) to check a rule in each function.
pub mod core {
    pub use sidecar_core::{
        Analyser, Array, Claim, Exit, Interval, Meaning, Operator, Place, Routine, Routines, Semantics, Statement,
        Term, Variable, Words,
    };
}

/// The other crates whose types appear in this one's signatures, at the versions that it uses.
pub mod dependencies {
    pub use {indexmap, rowan, salsa, serde};
}

/// The texts of the built-in grammars, to extend or adapt.
pub mod grammars {
    pub use sidecar_mini::GRAMMAR as MINI;
    pub use sidecar_states::{GRAMMAR as WORKFLOW, JSON_GRAMMAR as JSON};
}
