//! Lua 5.1 to 5.4, and a check for file handles that leak, with nothing but the public API of
//! `sidecar`.
//!
//! ```
//! use sidecar::{Config, Database, Document};
//!
//! let db = Database::default();
//! let text = "local function first(path) return io.open(path):read() end";
//! let document = Document::new(&db, sidecar_lua::language(), text, Config::default());
//! assert_eq!(document.verdicts(&db)[0].name, "leak: io.open(path) in first");
//! ```

mod constructs;

use std::sync::LazyLock;

use sidecar::{Grammar, Language};

/// The text of Lua's grammar.
pub const GRAMMAR: &str = include_str!("lua.opg");

/// Lua's grammar.
pub fn grammar() -> &'static Grammar {
    static LOADED: LazyLock<Grammar> =
        LazyLock::new(|| Grammar::load(GRAMMAR).expect("every test loads this grammar"));
    &LOADED
}

/// Lua, with a violated verdict for each handle that can leak, and for each
/// site that breaks a rule of the configuration.
pub fn language() -> Language {
    Language::lazy(grammar).with_flow(&constructs::Lua).with_files("lua", &[".lua", ".nse"])
}
