//! Everything that is printed or written.

pub(crate) mod explanation;
pub(crate) mod html;
pub(crate) mod json;
mod run;
pub(crate) mod sarif;
pub(crate) mod snippet;
pub(crate) mod table;
pub(crate) mod terminal;
pub(crate) mod text;
