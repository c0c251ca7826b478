//! The reliability result, and whether it meets the requirements.

use std::collections::BTreeMap;

use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use crate::{
    Deadline, Percentiles, Tail, TailQuestion,
    approx::MAX_RELATIVE_ERROR,
    approx::{Approx, Bernoulli, Roundings},
    codes,
    config::Config,
    effort::Exhausted,
    number::{LEAST_REPORTED, Probability, Real, readable, rounded},
    options::Model,
};

/// How the runs of a program end. Each part is summed on its own, so small ones keep their digits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Outcome {
    /// The probability of finishing.
    pub success: Real,
    /// That of failing.
    pub failure: Real,
    /// That of running for ever.
    pub divergence: Real,
    /// Expected costs, in the order of [`Config::cost_names`]. Missing ones are zero.
    pub costs: Vec<Real>,
}

/// An [`Outcome`] in which each number has a bound on its rounding error.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct BoundedOutcome {
    /// The probability of finishing.
    pub success: Approx,
    /// That of failing.
    pub failure: Approx,
    /// That of running for ever.
    pub divergence: Approx,
    /// Expected costs, in the order of [`Config::cost_names`]. Missing ones are zero.
    pub costs: Vec<Approx>,
}

impl BoundedOutcome {
    /// The numbers without their bounds.
    pub fn values(&self) -> Outcome {
        Outcome {
            success: Real(self.success.value()),
            failure: Real(self.failure.value()),
            divergence: Real(self.divergence.value()),
            costs: self.costs.iter().map(|cost| Real(cost.value())).collect(),
        }
    }

    /// The expected cost with this index in [`Config::cost_names`].
    pub fn cost(&self, index: usize) -> Approx {
        if self.divergence.is_zero() {
            self.costs.get(index).copied().unwrap_or_default()
        } else {
            Approx::exact(f64::INFINITY)
        }
    }
}

/// One bound under `[require]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Requirement {
    /// The cost that it bounds from above, or `None` if it bounds reliability from below.
    pub cost: Option<String>,
    /// The bound.
    pub bound: f64,
    /// Whether the result is within it.
    pub holds: bool,
    /// The result is so close that rounding could be all of the difference, and so counts as equal.
    pub is_tight: bool,
}

/// How likely a run is to succeed within one `[[deadline]]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DeadlineResult {
    /// The cost that it limits.
    pub cost: String,
    /// The most that a run may use.
    pub at_most: f64,
    /// The probability of succeeding within that.
    pub probability: f64,
    /// The least that was asked for.
    pub required: f64,
    /// Whether that is reached.
    pub holds: bool,
}

impl DeadlineResult {
    /// How it is missed, in words.
    pub fn shortfall(&self) -> String {
        format!(
            "the chance of succeeding with {} at most {} is {}, below the required {}",
            self.cost,
            readable(self.at_most),
            readable(self.probability),
            readable(self.required)
        )
    }
}

/// The value of a `query` at the end of a program, among the runs that get there.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct QueryResult {
    /// Its name.
    pub name: String,
    /// Whether 0 and 1 stand for false and true.
    pub is_boolean: bool,
    /// `None` if no run gets there.
    pub mean: Option<f64>,
    /// Each value that is possible, in order, with its probability.
    pub distribution: Vec<(i64, f64)>,
}

impl QueryResult {
    /// A value as the program would write it.
    pub fn spelling(&self, value: i64) -> String {
        if self.is_boolean { (value != 0).to_string() } else { value.to_string() }
    }
}

/// The result of the reliability analysis. Numbers are rounded to 15 significant digits.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reliability {
    /// The model that gave it.
    pub model: Model,
    /// The probability of success. `None` if the paper's model leaves a `formula`.
    pub value: Option<f64>,
    /// One minus `value`, to full relative precision.
    pub unreliability: Option<f64>,
    /// The probability of running for ever. The paper's model does not give it.
    pub nontermination: Option<f64>,
    /// Expected costs by name. They are infinite if a run may never end.
    pub costs: BTreeMap<String, f64>,
    /// The paper's γ, when it depends on a variable whose start is unknown.
    pub formula: Option<String>,
    /// The bounds that could be checked.
    pub requirements: Vec<Requirement>,
    /// The answer to each `query`, in the order of their names.
    pub queries: Vec<QueryResult>,
    /// Those of each cost, if [`Options::percentiles`](crate::Options::percentiles) asks for them.
    pub percentiles: BTreeMap<String, Percentiles>,
    /// The deadlines that could be checked, in written order.
    pub deadlines: Vec<DeadlineResult>,
    /// No number here is further from its true value than this fraction of it. It is a power of
    /// ten, and at most [`MAX_RELATIVE_ERROR`].
    pub error_bound: f64,
}

impl Reliability {
    /// The exact model's result.
    ///
    /// # Errors
    ///
    /// If some number could be off by more than [`MAX_RELATIVE_ERROR`].
    pub fn of_outcome(outcome: &BoundedOutcome, config: &Config) -> Result<Self, Exhausted> {
        Self::summarise(outcome, config).checked()
    }

    /// The paper model's result.
    ///
    /// # Errors
    ///
    /// As for [`Self::of_outcome`].
    pub fn of_paper_model(success: Bernoulli, config: &Config) -> Result<Self, Exhausted> {
        Self::of_success(Model::Paper, success, config).checked()
    }

    /// The exact model's result, from an analysis that keeps no bounds.
    /// Each number is taken to have been rounded once for every four of `text_bytes`.
    pub fn exact(outcome: &Outcome, config: &Config, text_bytes: usize) -> Self {
        let bounded = |number: Real| Approx::new(number.0, assumed_roundings(text_bytes));
        let outcome = BoundedOutcome {
            success: bounded(outcome.success),
            failure: bounded(outcome.failure),
            divergence: bounded(outcome.divergence),
            costs: outcome.costs.iter().copied().map(bounded).collect(),
        };
        Self::summarise(&outcome, config)
    }

    /// The paper model's result, with its rounding taken to be as for [`Self::exact`].
    pub fn paper(chance: Probability, config: &Config, text_bytes: usize) -> Self {
        let bounded = |side: Probability| Approx::new(side.get(), assumed_roundings(text_bytes));
        Self::of_success(
            Model::Paper,
            Bernoulli { yes: bounded(chance), no: bounded(chance.complement()) },
            config,
        )
    }

    /// The paper model's result when it is not a number.
    pub fn symbolic(formula: String) -> Self {
        Self { formula: Some(formula), ..Self::unknown(Model::Paper) }
    }

    /// Whether every requirement and deadline is met. `None` if there is none.
    pub fn holds(&self) -> Option<bool> {
        let requirements = self.requirements.iter().map(|requirement| requirement.holds);
        let deadlines = self.deadlines.iter().map(|deadline| deadline.holds);
        requirements.chain(deadlines).reduce(|all, holds| all && holds)
    }

    /// Adds the answer to a query, from the probability of each value. Those must sum to one.
    ///
    /// # Errors
    ///
    /// As for [`Self::of_outcome`].
    #[doc(hidden)]
    pub fn add_query(
        &mut self,
        name: &str,
        is_boolean: bool,
        values: &[(i64, Approx)],
    ) -> Result<(), Exhausted> {
        let has_digits = |share: Approx| {
            share.relative_error() < MAX_RELATIVE_ERROR || share.value() < LEAST_REPORTED
        };
        if !values.iter().all(|&(_, share)| has_digits(share)) {
            return Err(Exhausted::Rounding);
        }
        // Each sign is summed on its own, since the numbers here are never negative.
        let part = |sign: i64| {
            let values = values.iter().filter(|(value, _)| value.signum() == sign);
            let term = |&(value, share): &(i64, Approx)| {
                Approx::rounded(value.unsigned_abs() as f64) * share
            };
            values.map(term).sum::<Approx>().value()
        };
        let mean = part(1) - part(-1);
        let result = QueryResult {
            name: name.to_owned(),
            is_boolean,
            mean: (!values.is_empty()).then(|| rounded(mean.abs()).copysign(mean)),
            distribution: values
                .iter()
                .map(|&(value, share)| (value, self.report(share)))
                .collect(),
        };
        self.queries.push(result);
        Ok(())
    }

    /// Adds the percentiles and deadlines of one cost.
    #[doc(hidden)]
    pub fn add_tail(&mut self, question: &TailQuestion, tail: &Tail, config: &Config) {
        if let Some(percentiles) = &tail.percentiles {
            self.percentiles.insert(question.cost.clone(), percentiles.clone());
        }
        for (deadline, &meeting) in question.deadlines.iter().zip(&tail.deadlines) {
            let result = DeadlineResult {
                cost: deadline.cost.clone(),
                at_most: deadline.at_most.0,
                probability: self.report(meeting.yes),
                required: deadline.probability.get(),
                holds: at_least(meeting, deadline.probability).holds,
            };
            self.deadlines.push(result);
        }
        self.deadlines.sort_by_key(|result| {
            let is_it = |deadline: &Deadline| {
                deadline.cost == result.cost && deadline.at_most.0 == result.at_most
            };
            config.deadlines().iter().position(is_it)
        });
    }

    /// How the result misses `requirement`, in words.
    pub fn shortfall(&self, requirement: &Requirement) -> String {
        let found = requirement
            .cost
            .as_ref()
            .map_or(self.value, |name| self.costs.get(name).copied())
            .unwrap_or_default();
        // Where ten digits cannot tell the two apart, all of them are needed.
        let show = |number: f64| {
            if readable(found) == readable(requirement.bound) {
                number.to_string()
            } else {
                readable(number)
            }
        };
        match &requirement.cost {
            Some(name) => format!(
                "expected {name} is {}, above the allowed {}",
                show(found),
                show(requirement.bound)
            ),
            None if found == requirement.bound => format!(
                "unreliability {} is too high for the required reliability {found}",
                readable(self.unreliability.unwrap_or_default())
            ),
            None => format!(
                "reliability {} is below the required {}",
                show(found),
                show(requirement.bound)
            ),
        }
    }

    /// Says so if `outcome` has a probability that is reported as 0 only because it is too small.
    pub fn underflow(outcome: &Outcome, place: TextRange) -> Option<Diagnostic> {
        let parts = [
            ("success", outcome.success),
            ("failure", outcome.failure),
            ("running for ever", outcome.divergence),
        ];
        let (name, _) =
            parts.into_iter().find(|(_, part)| part.0 > 0.0 && part.0 < LEAST_REPORTED)?;
        Some(
            Diagnostic::warning(
                format!("the probability of {name} is above 0 but below {LEAST_REPORTED:e}, and is shown as 0"),
                place,
            )
            .with_code(&codes::INEXACT),
        )
    }

    /// An error for each kind of requirement in `config` that this result cannot answer.
    pub fn unanswered(&self, config: &Config) -> Vec<Diagnostic> {
        let error = |key: &str, message: &str| {
            Diagnostic::error(message, config.place("require", key).unwrap_or_default()).in_config()
        };
        let reliability = (config.least_reliability.is_some() && self.value.is_none()).then(|| {
            error("reliability", "this requirement cannot be checked against a formula")
                .with_help("set the formula's variables under [initial]")
        });
        let has_bounds = !config.greatest_costs.is_empty() || !config.deadlines().is_empty();
        let costs = (self.model == Model::Paper && has_bounds).then(|| {
            let deadline = || Some(config.keys("deadline").next()?.1);
            let range = config.place("require", "cost").or_else(deadline).unwrap_or_default();
            Diagnostic::warning(
                "the paper's model has no costs, so these bounds were not checked",
                range,
            )
            .in_config()
            .with_code(&codes::PAPER_MODEL)
        });
        reliability.into_iter().chain(costs).collect()
    }

    fn summarise(outcome: &BoundedOutcome, config: &Config) -> Self {
        let success = Bernoulli::from_odds(outcome.success, outcome.failure + outcome.divergence);
        let mut result = Self::of_success(Model::Exact, success, config);
        result.nontermination = Some(
            result.report(outcome.divergence.fraction_with(outcome.success + outcome.failure)),
        );
        for (index, name) in config.cost_names().iter().enumerate() {
            let cost = outcome.cost(index);
            let reported = result.report(cost);
            result.costs.insert(name.clone(), reported);
            if let Some(&bound) = config.greatest_costs.get(name) {
                result.requirements.push(requirement(
                    Some(name.clone()),
                    bound,
                    cost,
                    Approx::rounded(bound),
                ));
            }
        }
        result
    }

    fn of_success(model: Model, success: Bernoulli, config: &Config) -> Self {
        let mut result = Self::unknown(model);
        result.value = Some(result.report(success.yes));
        result.unreliability = Some(result.report(success.no));
        if let Some(least) = config.least_reliability {
            result.requirements.push(at_least(success, least));
        }
        result
    }

    /// `number` as it is shown. The error bound grows to cover it.
    fn report(&mut self, number: Approx) -> f64 {
        let shown = rounded(number.value());
        if shown > 0.0 && shown.is_finite() {
            // Showing 15 digits can move a number by half a unit in the last of them.
            let exponent = (number.relative_error() + 5e-15).log10().ceil();
            let power_of_ten = format!("1e{exponent}").parse().unwrap_or(f64::INFINITY);
            self.error_bound = self.error_bound.max(power_of_ten);
        }
        shown
    }

    fn checked(self) -> Result<Self, Exhausted> {
        if self.error_bound <= MAX_RELATIVE_ERROR { Ok(self) } else { Err(Exhausted::Rounding) }
    }

    fn unknown(model: Model) -> Self {
        Self {
            model,
            value: None,
            unreliability: None,
            nontermination: None,
            costs: BTreeMap::new(),
            formula: None,
            requirements: Vec::new(),
            queries: Vec::new(),
            percentiles: BTreeMap::new(),
            deadlines: Vec::new(),
            error_bound: 1e-14,
        }
    }
}

fn assumed_roundings(text_bytes: usize) -> Roundings {
    (text_bytes / 4 + 16).min(4_000_000) as Roundings
}

/// Compares on the side that is nearer to 0, where the digits are.
fn at_least(event: Bernoulli, least: Probability) -> Requirement {
    let required = Bernoulli::from(least);
    let (lesser, greater) =
        if least.get() > 0.5 { (event.no, required.no) } else { (required.yes, event.yes) };
    requirement(None, least.get(), lesser, greater)
}

/// Checks `lesser <= greater`. Two numbers that are within their error bounds of each other count
/// as equal.
fn requirement(cost: Option<String>, bound: f64, lesser: Approx, greater: Approx) -> Requirement {
    // A number that underflowed has no digits to tie with.
    let tolerance = (lesser.relative_error() + greater.relative_error()).min(MAX_RELATIVE_ERROR);
    let is_tight = !greater.is_zero()
        && (lesser.value() - greater.value()).abs() <= tolerance * greater.value();
    Requirement { cost, bound, holds: lesser.value() <= greater.value() || is_tight, is_tight }
}
