//! Changes one number of a configuration, to ask "what if?".

use std::str::FromStr;

use sidecar_diagnostic::wording::quoted;

use super::{Config, source::number_advice};
use crate::{
    name::canonical,
    number::{Probability, Real},
};

/// Larger costs could overflow once a loop has multiplied them.
const MAX_COST: f64 = 1e18;

/// One number of a configuration, written as on the command line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// `FUNCTION.success`
    Success(String),
    /// `FUNCTION.failure`
    Failure(String),
    /// `FUNCTION.returns_true`
    ReturnsTrue(String),
    /// `FUNCTION.cost.NAME`
    Cost(String, String),
    /// `choices.NAME`
    Choice(String),
    /// `initial.VARIABLE`
    Initial(String),
    /// `constants.NAME`
    Constant(String),
    /// `items.STATE`
    Items(String),
    /// `TASK.seconds`
    Seconds(String),
    /// `branches.STATE.TARGET`, with all that follows the first dot.
    Share(String),
}

impl Parameter {
    /// The function that it belongs to, if any.
    pub fn function(&self) -> Option<&str> {
        match self {
            Self::Success(function)
            | Self::Failure(function)
            | Self::ReturnsTrue(function)
            | Self::Seconds(function)
            | Self::Cost(function, _) => Some(function),
            Self::Choice(_)
            | Self::Initial(_)
            | Self::Constant(_)
            | Self::Items(_)
            | Self::Share(_) => None,
        }
    }
}

impl FromStr for Parameter {
    type Err = String;

    fn from_str(path: &str) -> Result<Self, String> {
        let owned = |name: &str| canonical(name).into_owned();
        Ok(match (path.rsplit_once('.'), path.rsplit_once(".cost."), path.split_once('.')) {
            (.., Some(("branches", names))) if names.contains('.') => {
                Self::Share(owned(&names.replace('"', "")))
            }
            (Some((function, "success")), ..) => Self::Success(owned(function)),
            (Some((function, "failure")), ..) => Self::Failure(owned(function)),
            (Some((function, "returns_true")), ..) => Self::ReturnsTrue(owned(function)),
            (_, Some((function, cost)), _) => Self::Cost(owned(function), owned(cost)),
            (.., Some(("choices", name))) => Self::Choice(owned(name)),
            (.., Some(("initial", variable))) => Self::Initial(owned(variable)),
            (.., Some(("constants", name))) => Self::Constant(owned(name)),
            (.., Some(("items", state))) => Self::Items(owned(state)),
            (Some((function, "seconds")), ..) => Self::Seconds(owned(function)),
            _ => {
                let known = "F.success, F.failure, F.returns_true, F.cost.NAME, F.seconds, choices.NAME, \
                    initial.VARIABLE, constants.NAME, items.STATE or branches.STATE.TARGET";
                return Err(format!("{} is not a parameter; write {known}", quoted(path)));
            }
        })
    }
}

impl Config {
    /// Gives `parameter` the decimal `value`.
    ///
    /// # Errors
    ///
    /// If the value is not one that the parameter can take. Nothing changes then.
    pub fn set(&mut self, parameter: &Parameter, value: &str) -> Result<(), String> {
        let advise = |message: String| {
            number_advice(value).map_or(message.clone(), |advice| format!("{message}; {advice}"))
        };
        let probability = || value.parse::<Probability>().map_err(advise);
        match parameter {
            Parameter::Success(name) => {
                self.functions.entry(name.clone()).or_default().success = Some(probability()?)
            }
            Parameter::Failure(name) => {
                self.functions.entry(name.clone()).or_default().success =
                    Some(probability()?.complement())
            }
            Parameter::ReturnsTrue(name) => {
                self.functions.entry(name.clone()).or_default().returns_true = Some(probability()?)
            }
            Parameter::Cost(name, cost) => {
                let amount = Real(parse_cost(value).map_err(advise)?);
                let function = self.functions.entry(name.clone()).or_default();
                function.costs.insert(cost.clone(), amount);
                function.drawn_costs.remove(cost);
                self.name_cost(cost);
            }
            Parameter::Choice(name) => _ = self.choices.insert(name.clone(), probability()?),
            Parameter::Initial(name) => _ = self.initial.insert(name.clone(), probability()?),
            // A constant matters to safety too, so it does not ask for reliability.
            Parameter::Constant(name) => {
                return parse_constant(value)
                    .map_err(advise)
                    .map(|value| _ = self.constants.insert(name.clone(), value));
            }
            Parameter::Items(name) => _ = self.items.insert(name.clone(), parse_count(value)?),
            Parameter::Seconds(name) => {
                let seconds = Real(parse_cost(value).map_err(advise)?);
                let function = self.functions.entry(name.clone()).or_default();
                function.seconds = Some(seconds);
                function.drawn_seconds = None;
            }
            Parameter::Share(names) => _ = self.set_shares.insert(names.clone(), probability()?),
        }
        self.asks_for_reliability = true;
        self.neighbours = Default::default();
        Ok(())
    }
}

pub(super) fn parse_count(text: &str) -> Result<u64, String> {
    text.parse::<u32>()
        .map(u64::from)
        .map_err(|_| format!("`{text}` is not a whole number from 0 to {}", u32::MAX))
}

/// Only the program knows whether a constant is real, so its digits are kept.
pub(super) fn parse_constant(text: &str) -> Result<String, String> {
    let is_whole = text.trim_start_matches(['+', '-']).bytes().all(|digit| digit.is_ascii_digit());
    if is_whole && text.parse::<i64>().is_err() {
        return Err(format!("`{text}` is not a whole number of at most 18 digits"));
    }
    if !text.parse().is_ok_and(f64::is_finite) {
        return Err(format!("`{text}` is not a number"));
    }
    Ok(text.to_owned())
}

pub(super) fn parse_cost(text: &str) -> Result<f64, String> {
    let amount: f64 = text.parse().map_err(|_| format!("`{text}` is not a number"))?;
    (0.0..=MAX_COST)
        .contains(&amount)
        .then_some(amount + 0.0)
        .ok_or_else(|| format!("the amount {text} is not between 0 and {MAX_COST:e}"))
}
