//! The flow layer: checks rules such as "each lock is released" on every path of each function.
//!
//! A language only says what its nodes are, by implementing [`Constructs`]. Each function that
//! mentions a rule's calls is then lowered to a control-flow graph, and searched once for each
//! resource. What it does to its caller's resources is its *summary*. Both are one memoized query,
//! so an edit checks one function again, and its callers only if the summary changed.
//!
//! The modules are layers, and each imports only those before it.
//!
//! | Layer | Modules |
//! |---|---|
//! | What a language says | `construct`, `language`, `syntax` |
//! | What a user says | `pattern`, `rules` |
//! | What functions tell each other | `values`, `summary`, `outline`, `scope` |
//! | One function | `slots`, `graph`, `lower`, `search`, `judge`, `function` |
//! | A file, and a unit of files | `walk`, `checker`, `report` |

mod checker;
mod construct;
mod function;
mod graph;
mod judge;
mod language;
mod lower;
mod outline;
mod pattern;
mod report;
mod rules;
mod scope;
mod search;
mod slots;
mod summary;
mod syntax;
mod values;
mod walk;

pub use crate::{
    checker::Checker,
    construct::{Binding, Case, Construct, Function, Jump, Literal, Naming, Parameter, Relation},
    language::{Builtin, Constructs},
    summary::Summaries,
};
