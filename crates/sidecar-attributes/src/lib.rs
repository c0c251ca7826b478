//! Attribute schemas, and the engines that evaluate them incrementally.
//!
//! A [`Schema`] says what a node's value is, given its children's. It holds no incremental logic,
//! and runs unchanged on salsa ([`Source`]), by the paper's scheme or from scratch ([`PaperEngine`]).
//!
//! The arithmetic attribute grammar of the paper's section 2:
//!
//! ```
//! use sidecar_attributes::{Evaluator, Production, Schema, Settings, Source};
//! use sidecar_grammar::Grammar;
//! use sidecar_syntax::Edit;
//!
//! #[derive(Clone, PartialEq, Eq, Hash)]
//! struct Arithmetic;
//!
//! impl Schema for Arithmetic {
//!     type Value = u64;
//!     type Context = ();
//!
//!     fn rule(&self, node: &Production<'_, u64>) -> u64 {
//!         let number = || node.word(0).parse::<u64>().unwrap_or(u64::MAX);
//!         match node.label() {
//!             "A" => node.child(0).saturating_add(*node.child(1)),
//!             "product" => node.child(0).saturating_mul(number()),
//!             _ => number(),
//!         }
//!     }
//! }
//!
//! let grammar = Grammar::load(r#"
//!     token n /[0-9]+/;
//!     S = A | B;
//!     A = A "+" B | B "+" B;
//!     B = B "*" n -> product | n;
//! "#)?;
//! let mut db = salsa::DatabaseImpl::new();
//! let source = Source::open(&db, &grammar, "5*4+2+6*7*8", Settings::new(()));
//! source.edit(&mut db, &Edit::new(6..11, "7*8"))?;
//! let value = Evaluator::salsa(&db, source).root(&Arithmetic).map(|root| *root.value());
//! assert_eq!(value, Some(78));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod environment;
mod evaluator;
mod memo;
mod paper;
mod production;
mod schema;
mod shared;

pub use crate::{
    environment::{Setting, Settings, Symbol},
    evaluator::{Attributed, Evaluator},
    memo::Source,
    paper::PaperEngine,
    production::Production,
    schema::{Context, Data, NoGuide, Schema},
};
