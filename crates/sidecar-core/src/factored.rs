//! Runs a prepared program on a sum of products of factors, so that variables are only ever
//! listed together if something has tied them together.

mod batch;
mod decide;
mod ending;
mod factor;
mod loops;
mod mixture;
mod network;
mod product;
mod run;
mod solve;
mod states;
mod subproblem;

pub(crate) use self::{
    ending::Ending,
    run::Blame,
    solve::{as_network, solve},
};
