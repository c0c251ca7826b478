//! Incremental verification: after an edit, results cost what the edit touches.
//!
//! - To verify Mini programs or Step Functions workflows, open a [`Document`] in a [`Database`].
//! - To make your own salsa queries depend on the results, implement [`Db`] for your database.
//! - To verify a language of your own, load a [`Grammar`], and add an analysis as shown below.
//! - To check files that call each other, such as a Go package, use a [`Unit`].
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
//!
//! # Adding an analysis
//!
//! | You want | Implement | And pass it to |
//! |---|---|---|
//! | Exact reliability and safety of whole programs, with traces and exports | [`Semantics`](core::Semantics): what each rule means in the [`core`] | [`Language::with_semantics`] |
//! | Rules that users declare, such as "each lock is released", on every path of each function of real code | [`Constructs`](flow::Constructs): what each node is | [`Language::with_flow`] |
//! | A rule on such functions that no pair or automaton can state | [`Routines`](core::Routines) | [`Language::with_routines`] |
//! | Anything else that composes over the tree, such as types, costs or a count | [`Schema`], and a [`Verifier`] that words its value | [`Language::with_verifier`] |
//!
//! # Features
//!
//! Both are on by default. With `default-features = false`, a tool for a language of your own
//! compiles neither.
//!
//! | Feature | Brings |
//! |---|---|
//! | `mini` | `Language::mini` |
//! | `workflows` | `Language::workflow`, `Language::json`, and the reader of YAML |

mod assistant;
mod built_in;
mod database;
mod diff;
mod document;
mod exact;
mod explain;
mod files;
mod findings;
mod flow_verifier;
mod input;
mod language;
mod reuse;
mod routines;
mod session;
mod starter;
mod subject;
mod unit;
mod unmatched;

pub use salsa::{CancellationToken, Cancelled};
pub use sidecar_attributes::{
    Attributed, Context, Data, Declaration, Evaluator, Form, Locals, Lookup, NoGuide, Obstacle,
    Production, Schema, Scoping, Setting, Signature, Symbol,
};
// What a `Document` and a `Session` are built from. They stay usable, but no task needs them.
#[doc(hidden)]
pub use sidecar_attributes::{Inspection, PaperEngine, Settings, Source};
pub use sidecar_diagnostic::{
    Code, Diagnostic, LoadError, Origin, Related, Severity, Suggestion, wording,
};
pub use sidecar_flow::Summaries;
pub use sidecar_grammar::{Grammar, Precedence};
pub use sidecar_model::{
    Analysis, Block, Budget, CLOCK, Completion, Config, Counterexample, Culprit, CulpritKind,
    Deadline, DeadlineResult, Diagram, DiagramState, Ending, Example, Excerpt, Execution, Extent,
    FailureSite, Files, FindingLevel, Function, Histogram, Inventory, Location, MAX_TRACE_STEPS,
    Model, Moves, Name, NameKind, NoFiles, Options, Outcome, Parameter, Percentile, Percentiles,
    Probability, Property, QueryResult, Real, Reliability, Report, Requirement, SECONDS, Shares,
    Status, Step, StepKind, Table, TailOwner, Unread, Verdict, Violation, WorkflowType, codes,
    readable,
    strategy::{Strategies, Strategy},
};
pub use sidecar_syntax::{
    Edit, EditError, MAX_DEPTH, MAX_TEXT_BYTES, Node, NodeId, ParseWork, Position, Subtree, Text,
    TextLen, TextRange, TextSize, Token, Tree, Word, recurse,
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
    unit::Unit,
};

/// The core language. A language says what its rules mean in it, and gets the analyses for that.
///
/// Implement [`Semantics`](core::Semantics) to verify whole programs, or
/// [`Routines`](core::Routines) to check a rule in each function.
pub mod core {
    pub use sidecar_core::{
        Analyser, Array, Claim, Exit, Interval, Meaning, Operator, Place, Rational, Routine,
        Routines, Semantics, Statement, Term, Variable, Words,
    };
}

/// The flow layer, which checks declared rules on every path of each function of real code.
///
/// Implement [`Constructs`](flow::Constructs) to say what a language's nodes are, and pass it to
/// [`Language::with_flow`].
pub mod flow {
    pub use sidecar_flow::{
        Binding, Builtin, Case, Construct, Constructs, Function, Jump, Literal, Naming, Parameter,
        Relation,
    };
}

/// The other crates whose types appear in this one's signatures, at the versions that it uses.
pub mod dependencies {
    pub use {indexmap, rowan, salsa, serde};
}

/// The texts of the built-in grammars, to extend or adapt.
pub mod grammars {
    #[cfg(feature = "mini")]
    pub use sidecar_mini::GRAMMAR as MINI;
    #[cfg(feature = "workflows")]
    pub use sidecar_states::{GRAMMAR as WORKFLOW, JSON_GRAMMAR as JSON};
}
