//! Runs a prepared program on a sum of products of factors, so that variables are only ever
//! listed together if something has tied them together.

mod decide;
mod factor;
mod loops;
mod mixture;
mod network;
mod product;
mod run;
mod solve;
mod states;

pub(crate) use self::solve::{Blame, Ending, as_network, solve};
