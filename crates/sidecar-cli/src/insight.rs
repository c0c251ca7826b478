//! What `explain` finds out.

use sidecar::{Diagram, Explanation, Fate, Reliability, Reuse, TailOwner};

use crate::{args::Assignment, findings::Findings};

/// The result at one value of a swept parameter.
pub(crate) struct Point {
    pub(crate) assignment: Assignment,
    pub(crate) reliability: Option<Reliability>,
    pub(crate) rules_evaluated: usize,
}

pub(crate) struct Insight {
    pub(crate) findings: Findings,
    /// For the page of a workflow.
    pub(crate) diagram: Option<Diagram>,
    /// `None` without an exact reliability.
    pub(crate) explanation: Option<Explanation>,
    /// What the slowest runs spend their time in.
    pub(crate) tail: Vec<TailOwner>,
    /// How much of the ranking is shown.
    pub(crate) top: usize,
    pub(crate) sweep: Vec<Point>,
    pub(crate) reuse: Option<Reuse>,
}

impl Insight {
    /// How many nodes of the new tree had this fate.
    pub(crate) fn count(&self, fate: Fate) -> usize {
        self.reuse
            .iter()
            .map(|reuse| {
                reuse.tree().root().descendants().filter(|&node| reuse.fate(node) == fate).count()
            })
            .sum()
    }
}
