//! Lua 5.1 to 5.4, described with nothing but the public API of `sidecar`.
//!
//! ```
//! let tree = sidecar::Tree::parse(sidecar_lua::grammar(), "local a = -b ^ 2 print 'done'");
//! assert!(tree.errors().is_empty());
//! ```

use std::sync::LazyLock;

use sidecar::Grammar;

/// The text of Lua's grammar.
pub const GRAMMAR: &str = include_str!("lua.opg");

/// Lua's grammar.
pub fn grammar() -> &'static Grammar {
    static LOADED: LazyLock<Grammar> = LazyLock::new(|| Grammar::load(GRAMMAR).expect("every test loads this grammar"));
    &LOADED
}
