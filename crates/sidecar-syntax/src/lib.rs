//! An operator-precedence parser for any [`Grammar`](sidecar_grammar::Grammar).
//!
//! Parsing never fails: every text gives a lossless [`Tree`] and a list of errors. After an
//! [`Edit`], only the damaged phrase is parsed again, and the result equals a fresh parse.
//!
//! ```
//! use sidecar_grammar::Grammar;
//! use sidecar_syntax::{Edit, Tree};
//!
//! let grammar = Grammar::load(r#"token n /[0-9]+/; sum = term ("+" term)*; term = n;"#)?;
//! let tree = Tree::parse(&grammar, "1+2+3");
//! let edited = tree.edit(&Edit::new(2..3, "20"))?;
//! assert_eq!(edited.text().to_string(), "1+20+3");
//! assert_eq!(edited.work().reparsed, sidecar_syntax::TextRange::new(2.into(), 4.into()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod balance;
mod builder;
mod complaint;
mod green;
mod input;
mod missed;
mod node;
mod parallel;
mod parser;
mod print;
mod probe;
mod recovery;
mod relex;
mod repair;
mod reparse;
mod surroundings;
mod text;
mod tree;

pub use text_size::{TextLen, TextRange, TextSize};

#[doc(hidden)]
pub use crate::missed::with_unknown_fields;
pub use crate::{
    green::MAX_DEPTH,
    node::{Node, NodeId, Subtree, Token, Word},
    text::{Edit, EditError, Position, Text},
    tree::{MAX_TEXT_BYTES, ParseWork, Tree},
};

/// Grows the stack if need be. Wrap each level of a recursion over a tree in it.
#[inline]
pub fn recurse<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 16 << 20, work)
}
