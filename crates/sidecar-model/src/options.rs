//! Which analyses run, and how.

use crate::{effort::Budget, strategy::Strategies};

/// One of the two analyses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Analysis {
    /// The probability of success, and expected costs.
    Reliability,
    /// Property automata and assertions.
    Safety,
}

/// What reliability means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Model {
    /// The program as a Markov chain over its variables.
    #[default]
    Exact,
    /// The schema of the paper's section 4.1, which takes all tests to be independent.
    Paper,
}

impl Model {
    /// Its name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::Paper => "paper",
        }
    }
}

/// How to verify. The default runs both analyses exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Options {
    /// Run this analysis alone.
    pub only: Option<Analysis>,
    /// The reliability model.
    pub model: Model,
    /// For safety, drop a run when a loop would begin one more turn than this.
    pub unroll: Option<u32>,
    /// Also find the percentiles of each cost.
    pub percentiles: bool,
    /// When to give up.
    pub budget: Budget,
    /// Which of the core solver's strategies are forced or turned off.
    pub strategies: Strategies,
}

impl Options {
    /// Whether `analysis` is to run.
    pub fn runs(&self, analysis: Analysis) -> bool {
        self.only.is_none_or(|only| only == analysis)
    }
}
