//! Summaries: the code of a phrase, with whatever is small enough turned into tables.
//!
//! A program with few live variables so becomes a handful of tables at every level of its tree,
//! and an edit only multiplies those on its path. What stays apart is solved at the root.

mod fuse;
mod live;
mod tabulate;

pub(crate) use self::{
    fuse::sequence,
    live::Live,
    tabulate::{Tabulation, tabulate, variables},
};
