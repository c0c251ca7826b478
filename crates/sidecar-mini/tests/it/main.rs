//! Tests that need this crate's listing of attributes.

mod paper;
