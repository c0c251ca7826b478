//! Go, and checks that it releases what it acquires, with nothing but the public API of `sidecar`.
//!
//! ```
//! use std::path::Path;
//!
//! use sidecar::{Config, Engine, Options, Unit};
//!
//! let helpers = "package store\nfunc (s *Store) freeze() { s.mu.Lock() }";
//! let store = "package store\nfunc (s *Store) Save() { s.freeze(); if s.full { return }; s.mu.Unlock() }";
//! let mut package = Unit::new(Engine::Salsa, sidecar_go::language(), Options::default());
//! package.insert(Path::new("helpers.go"), helpers, Config::default());
//! package.insert(Path::new("store.go"), store, Config::default());
//! let (report, _) = package.verify(Path::new("store.go")).unwrap();
//! assert_eq!(report.safety[0].name, "lock: s.freeze() in Save");
//! ```

mod constructs;
mod library;

use std::sync::LazyLock;

use sidecar::{Grammar, Language};

/// The text of Go's grammar.
pub const GRAMMAR: &str = include_str!("go.opg");

/// Go's grammar.
pub fn grammar() -> &'static Grammar {
    static LOADED: LazyLock<Grammar> =
        LazyLock::new(|| Grammar::load(GRAMMAR).expect("every test loads this grammar"));
    &LOADED
}

/// Go, with a violated verdict for each site that breaks a built-in rule or one of the
/// configuration.
pub fn language() -> Language {
    Language::lazy(grammar)
        .with_flow(&constructs::Go)
        .with_files("go", &[".go"])
        .with_folder_units()
        .with_skipped(is_ignored_folder, is_generated)
}

/// Those that `./...` leaves out for the `go` command too.
fn is_ignored_folder(name: &str) -> bool {
    matches!(name, "vendor" | "testdata") || name.starts_with('_')
}

/// By Go's convention, a certain comment stands somewhere before the package clause.
fn is_generated(text: &str) -> bool {
    let mut header = text.lines().take_while(|line| !line.starts_with("package "));
    header.any(|line| {
        line.starts_with("// Code generated ") && line.trim_end().ends_with(" DO NOT EDIT.")
    })
}
