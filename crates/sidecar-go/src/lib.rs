//! Go.

/// The text of Go's grammar.
pub const GRAMMAR: &str = include_str!("go.opg");
