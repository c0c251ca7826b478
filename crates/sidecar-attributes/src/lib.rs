//! Attribute schemas, and the engines that evaluate them incrementally.
//!
//! A [`Schema`] says what a node's value is, given its children's. It holds no incremental logic,
//! and runs unchanged on salsa ([`Source`]), by the paper's scheme or from scratch
//! ([`PaperEngine`]).
//!
//! ```
//! use sidecar_attributes::{Evaluator, Production, Schema, Settings, Source};
//! use sidecar_grammar::Grammar;
//! use sidecar_syntax::Edit;
//!
//! #[derive(Clone, PartialEq, Eq, Hash)]
//! struct Letters;
//!
//! impl Schema for Letters {
//!     type Value = usize;
//!     type Context = ();
//!
//!     fn rule(&self, node: &Production<'_, usize>) -> usize {
//!         node.word(0).len() + node.children().sum::<usize>()
//!     }
//! }
//!
//! let grammar = Grammar::load(r#"token name /[a-z]+/; words = word ("," word)*; word = name;"#)?;
//! let mut db = salsa::DatabaseImpl::new();
//! let source = Source::open(&db, &grammar, "one,two,three", Settings::new(()));
//! source.edit(&mut db, &Edit::new(4..7, "twelve"))?;
//! assert_eq!(Evaluator::salsa(&db, source).root(&Letters).map(|root| *root.value()), Some(14));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The modules are layers, and each imports only those before it. Calls do go round, since a rule
//! that looks a name up has its engine evaluate the declaration.
//!
//! | Layer | Modules |
//! |---|---|
//! | Data | `shared`, `symbol`, `settings`, `scoping`, `signature`, `globals`, `environment` |
//! | What the engines hold | `memo::slots`, `paper::state`, `engine` |
//! | What a schema sees | `query`, `production`, `schema`, `rules`, `lookup` |
//! | The engines' walks | `memo::jobs`, `memo::queries`, `paper` |
//! | Drivers | `evaluator`, `reporting`, `inspection` |

mod engine;
mod environment;
mod evaluator;
mod globals;
mod inspection;
mod lookup;
mod memo;
mod paper;
mod production;
mod query;
mod reporting;
mod rules;
mod schema;
mod scoping;
mod settings;
mod shared;
mod signature;
mod symbol;

pub use crate::{
    evaluator::{Attributed, Evaluator},
    globals::Obstacle,
    inspection::Inspection,
    lookup::{Declaration, Lookup},
    memo::Source,
    paper::state::PaperEngine,
    production::Production,
    schema::{Context, NoGuide, Schema},
    scoping::{Locals, Scoping},
    settings::{Setting, Settings},
    shared::Data,
    signature::{Form, Signature},
    symbol::Symbol,
};
#[doc(hidden)]
pub use crate::{
    query::{Queries, Query},
    shared::Shared,
};
