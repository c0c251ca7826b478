//! Runs a prepared program with its variables kept apart, for as long as nothing ties them
//! together.
//!
//! The distribution at a point is a *mixture*: a sum of terms, each a product of independent
//! factors. A step joins only the factors that it touches, has the joint solver run it, and factors
//! the result again. So `n` independent booleans take `2n` rows, and not `2^n`. This is exact,
//! because factors are only split where the rows show independence.

mod batch;
mod decide;
mod distribution;
mod ending;
mod factor;
mod handover;
mod head_chain;
mod loops;
mod mixture;
mod network;
mod run;
mod solve;
mod subproblem;

pub(crate) use self::{
    ending::Ending,
    run::Blame,
    solve::{may_discard_after, solve, solve_unfused, solve_unless_wide_logic},
};
