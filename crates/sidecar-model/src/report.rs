//! Everything that one verification found.

use sidecar_diagnostic::{Diagnostic, Severity};

use crate::{
    execution::{Execution, Extent},
    reliability::Reliability,
};

/// The overall result, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// Everything that was checked holds.
    Holds,
    /// A property or a requirement is violated, or a finding is denied.
    Violated,
    /// The input is wrong.
    BadInput,
    /// A resource limit was reached.
    Limit,
}

impl Status {
    /// The status that these diagnostics alone give.
    pub fn of(diagnostics: &[Diagnostic]) -> Self {
        match diagnostics.iter().map(|diagnostic| diagnostic.severity).max() {
            Some(Severity::Limit) => Self::Limit,
            Some(Severity::Error) => Self::BadInput,
            _ if diagnostics.iter().any(|diagnostic| diagnostic.is_denied) => Self::Violated,
            _ => Self::Holds,
        }
    }
}

/// Whether one safety property holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// The property's name.
    pub name: String,
    /// Whether no run violates it.
    pub holds: bool,
    /// It holds, but only runs within a bound were tried: on turns of a loop, or on items that run
    /// at once.
    pub bounded: bool,
    /// How many sites it leaves out, because they could not be followed. With any, it is `bounded`.
    pub unchecked: usize,
}

impl Verdict {
    /// The verdict on `name`, after a search that was bounded or not. A violation is always real.
    pub fn new(name: &str, holds: bool, was_bounded: bool) -> Self {
        Self { name: name.to_owned(), holds, bounded: holds && was_bounded, unchecked: 0 }
    }

    /// The same, leaving out so many sites.
    #[must_use]
    pub fn with_unchecked(self, unchecked: usize) -> Self {
        Self { unchecked, bounded: self.bounded || self.holds && unchecked > 0, ..self }
    }

    /// Its name up to any `: `. A language that checks one rule in many places names each verdict
    /// `rule: place`.
    pub fn rule(&self) -> &str {
        self.name.split(": ").next().unwrap_or_default()
    }
}

/// The results and the diagnostics for one text. With a syntax error there are no results.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// `None` if it was not computed.
    pub reliability: Option<Reliability>,
    /// One verdict for each property that was decided.
    pub safety: Vec<Verdict>,
    /// Errors, warnings and notes.
    pub diagnostics: Vec<Diagnostic>,
    /// For a workflow, how its runs end and what they take.
    pub execution: Option<Execution>,
}

impl Report {
    /// A report without results.
    pub fn of_diagnostics(diagnostics: Vec<Diagnostic>) -> Self {
        Self { diagnostics, ..Self::default() }
    }

    /// Whether the two differ by no more than rounding. The order of a list's sums follows the
    /// shape of its tree, so the last digits can depend on the edits that led to a text.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let numbers = |result: &Reliability| -> Vec<Option<f64>> {
            [result.value, result.unreliability, result.nontermination]
                .into_iter()
                .chain(result.costs.values().copied().map(Some))
                .chain(result.deadlines.iter().map(|deadline| Some(deadline.probability)))
                .chain(
                    result
                        .percentiles
                        .values()
                        .flat_map(|of_cost| of_cost.iter().map(|(_, amount)| amount)),
                )
                .chain(
                    result
                        .queries
                        .iter()
                        .flat_map(|query| &query.distribution)
                        .map(|&(_, share)| Some(share)),
                )
                .collect()
        };
        let is_close = |(left, right): (Option<f64>, Option<f64>)| {
            left == right
                || left
                    .zip(right)
                    .is_some_and(|(left, right)| (left - right).abs() <= 1e-9 * left.min(right))
        };
        let results_agree = match (&self.reliability, &other.reliability) {
            (Some(left), Some(right)) => {
                left.holds() == right.holds()
                    && left.costs.keys().eq(right.costs.keys())
                    && numbers(left).len() == numbers(right).len()
                    && numbers(left).into_iter().zip(numbers(right)).all(is_close)
            }
            (left, right) => left == right,
        };
        let amounts = |report: &Self| -> Vec<Option<f64>> {
            let extents = report
                .execution
                .iter()
                .flat_map(|execution| [execution.seconds, execution.events, execution.transitions]);
            extents
                .flat_map(|Extent { least, most, expected, .. }| [Some(least), most, expected])
                .collect()
        };
        let executions_agree = self.execution.is_some() == other.execution.is_some()
            && amounts(self).into_iter().zip(amounts(other)).all(is_close);
        results_agree
            && executions_agree
            && self.safety == other.safety
            && self.diagnostics == other.diagnostics
    }

    /// The worst that it has to say.
    pub fn status(&self) -> Status {
        let is_unmet = self.reliability.as_ref().and_then(Reliability::holds) == Some(false);
        let is_violated = is_unmet || self.safety.iter().any(|verdict| !verdict.holds);
        Status::of(&self.diagnostics).max(if is_violated {
            Status::Violated
        } else {
            Status::Holds
        })
    }
}
