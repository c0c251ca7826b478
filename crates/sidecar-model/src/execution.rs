//! How the runs of a workflow end, and what they take.

/// The least, most and expected amount of something in one run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Extent {
    /// With only the failures that the configuration gives a chance.
    pub least: f64,
    /// `None` if nothing bounds it.
    pub most: Option<f64>,
    /// `None` without a reliability.
    pub expected: Option<f64>,
    /// Why `expected` is not exact, if it is not.
    pub caveat: Option<&'static str>,
}

/// One way in which runs end.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ending {
    /// The top-level state that they end in.
    pub state: String,
    /// Whether they fail.
    pub failed: bool,
    /// The error, if they fail and it has a name.
    pub error: Option<String>,
    /// The share of all runs.
    pub probability: f64,
}

impl Ending {
    /// An ending with these parts.
    pub fn new(state: &str, failed: bool, error: Option<&str>, probability: f64) -> Self {
        Self { state: state.to_owned(), failed, error: error.map(str::to_owned), probability }
    }
}

/// How the runs of a workflow end, and what they take.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Execution {
    /// The likeliest first. `None` without a reliability.
    pub endings: Option<Vec<Ending>>,
    /// Time on the clock.
    pub seconds: Extent,
    /// Events in the execution's history.
    pub events: Extent,
    /// State transitions, as they are billed.
    pub transitions: Extent,
    /// The expected price of 1,000 runs. `None` without a reliability, or if transitions are not
    /// what is billed.
    pub price: Option<f64>,
}
