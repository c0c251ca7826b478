//! The strategies by name, the user's say in them, and their log.

use std::{fmt, str::FromStr};

/// One of the solver's methods. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// Turns a small statement into a dense transition matrix.
    Tabulation,
    /// Multiplies the matrices of neighbouring statements into one.
    Fusion,
    /// Writes out each iteration of a counted loop, so that its counter is a constant.
    Unrolling,
    /// Solves code without loops or costs as a Bayesian network, in an order of its own.
    VariableElimination,
    /// Splits a distribution by the values of one variable, so that the others stay independent.
    Conditioning,
    /// Runs several statements on one joint distribution, without factoring it in between.
    Batching,
    /// Iterates a loop on a factored distribution until every state decays at one rate.
    PowerIteration,
    /// For safety, iterates a loop on factored sets of states until no new state is reached.
    ReachabilityFixpoint,
    /// Lists each state of a loop, and solves that Markov chain or searches that graph.
    ExplicitStates,
    /// Lists only the states at a loop's head, and runs each iteration factored.
    HeadChain,
    /// Raises the matrix of a counted loop's body to a power, by repeated squaring.
    Squaring,
    /// Cuts an iteration with many draws into parts, each with states of its own in the chain.
    Layering,
    /// Works out a statement's transitions once for all the states that agree on what it reads.
    TransitionCache,
    /// Solves a component of a Markov chain by iteration, with a proved bound on what is left.
    GaussSeidel,
    /// Solves a component of a Markov chain by sparse elimination.
    SparseLu,
    /// Convolves two long distributions of a cost by the fast Fourier transform.
    Fourier,
    /// Lists the matrix of a counted loop's body once, and multiplies a vector by it in each
    /// iteration.
    Stepping,
    /// Keeps the weights of one counter as arrays, so that adding to it shifts and convolves them.
    Strips,
    /// Keeps a distribution that fills most of its states as one array.
    DenseArrays,
    /// Solves a network that is mostly logic, such as a fault tree, as a binary decision diagram.
    DecisionDiagram,
}

impl Strategy {
    /// Every strategy.
    pub const ALL: &[Self] = &[
        Self::Tabulation,
        Self::Fusion,
        Self::Unrolling,
        Self::VariableElimination,
        Self::Conditioning,
        Self::Batching,
        Self::PowerIteration,
        Self::ReachabilityFixpoint,
        Self::ExplicitStates,
        Self::HeadChain,
        Self::Squaring,
        Self::Layering,
        Self::TransitionCache,
        Self::GaussSeidel,
        Self::SparseLu,
        Self::Fourier,
        Self::Stepping,
        Self::Strips,
        Self::DenseArrays,
        Self::DecisionDiagram,
    ];

    /// Its name on the command line and in the log.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tabulation => "tabulation",
            Self::Fusion => "fusion",
            Self::Unrolling => "unrolling",
            Self::VariableElimination => "variable-elimination",
            Self::Conditioning => "conditioning",
            Self::Batching => "batching",
            Self::PowerIteration => "power-iteration",
            Self::ReachabilityFixpoint => "reachability-fixpoint",
            Self::ExplicitStates => "explicit-states",
            Self::HeadChain => "head-chain",
            Self::Squaring => "squaring",
            Self::Layering => "layering",
            Self::TransitionCache => "transition-cache",
            Self::GaussSeidel => "gauss-seidel",
            Self::SparseLu => "sparse-lu",
            Self::Fourier => "fourier",
            Self::Stepping => "stepping",
            Self::Strips => "strips",
            Self::DenseArrays => "dense-arrays",
            Self::DecisionDiagram => "decision-diagram",
        }
    }

    /// Logs that it has done its part, and why it was chosen.
    #[doc(hidden)]
    #[inline]
    pub fn log_taken(self, reason: fmt::Arguments<'_>) {
        let strategy = self.name();
        if self.is_chosen_for_each_statement() {
            tracing::trace!(target: "sidecar::strategy", strategy, outcome = "taken", "{reason}");
        } else {
            tracing::debug!(target: "sidecar::strategy", strategy, outcome = "taken", "{reason}");
        }
    }

    /// Logs that it was tried, and why it stopped.
    #[doc(hidden)]
    pub fn log_abandoned(self, reason: fmt::Arguments<'_>) {
        let strategy = self.name();
        tracing::debug!(target: "sidecar::strategy", strategy, outcome = "abandoned", "{reason}");
    }

    #[inline]
    fn is_chosen_for_each_statement(self) -> bool {
        matches!(
            self,
            Self::Tabulation
                | Self::Fusion
                | Self::Conditioning
                | Self::Batching
                | Self::TransitionCache
                | Self::Fourier
                | Self::DenseArrays
        )
    }

    #[inline]
    fn bit(self) -> u32 {
        1 << self as u32
    }
}

impl FromStr for Strategy {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if let Some(&strategy) = Self::ALL.iter().find(|strategy| strategy.name() == name) {
            return Ok(strategy);
        }
        let names: Vec<&str> = Self::ALL.iter().map(|strategy| strategy.name()).collect();
        Err(format!("the strategies are {}", names.join(", ")))
    }
}

/// Which strategies are turned off, and which are forced. By default the solver chooses.
///
/// ```
/// use sidecar_model::strategy::{Strategies, Strategy};
///
/// let strategies = Strategies::default().forcing(Strategy::HeadChain).without(Strategy::Fusion);
/// assert!(strategies.forces(Strategy::HeadChain) && !strategies.allows(Strategy::Fusion));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Strategies {
    off: u32,
    forced: u32,
}

impl Strategies {
    /// The same, with `strategy` tried first wherever it applies.
    #[must_use]
    pub fn forcing(self, strategy: Strategy) -> Self {
        Self { off: self.off & !strategy.bit(), forced: self.forced | strategy.bit() }
    }

    /// The same, with `strategy` never tried. A program that no other can solve is then refused.
    #[must_use]
    pub fn without(self, strategy: Strategy) -> Self {
        Self { off: self.off | strategy.bit(), forced: self.forced & !strategy.bit() }
    }

    /// Whether `strategy` may be tried.
    #[inline]
    pub fn allows(self, strategy: Strategy) -> bool {
        self.off & strategy.bit() == 0
    }

    /// Whether `strategy` is tried whatever the thresholds say.
    #[inline]
    pub fn forces(self, strategy: Strategy) -> bool {
        self.forced & strategy.bit() != 0
    }
}
