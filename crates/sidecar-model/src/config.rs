//! The configuration: how functions behave, and what is required of the program.

mod fields;
mod parameter;
mod properties;
mod read;
mod source;

use std::{collections::BTreeMap, sync::Arc};

use sidecar_diagnostic::{
    Diagnostic, LoadError,
    wording::{closest, quoted},
};
use text_size::TextRange;

pub use self::parameter::Parameter;
use crate::{
    name::canonical,
    number::{Probability, Real},
    options::{Analysis, Options},
    property::Property,
};

/// Names with probabilities that sum to 1.
pub type Shares = Vec<(String, Probability)>;

/// What the configuration says about one function, `[defaults]` filled in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Function {
    /// The probability that a call succeeds.
    pub success: Option<Probability>,
    /// The probability that a successful call returns true.
    pub returns_true: Option<Probability>,
    /// The cost of one attempt, by name.
    pub costs: BTreeMap<String, Real>,
    /// The errors that a failed attempt raises.
    pub errors: Option<Shares>,
}

/// A parsed `sidecar.toml`. The default is the empty one.
#[derive(Clone, Debug, Default)]
pub struct Config {
    text: Arc<str>,
    functions: BTreeMap<String, Function>,
    defaults: Function,
    choices: BTreeMap<String, Probability>,
    initial: BTreeMap<String, Probability>,
    constants: BTreeMap<String, i64>,
    branches: BTreeMap<String, Shares>,
    items: BTreeMap<String, u64>,
    pub(crate) least_reliability: Option<Probability>,
    pub(crate) greatest_costs: BTreeMap<String, f64>,
    cost_names: Vec<String>,
    properties: Vec<Property>,
    asks_for_reliability: bool,
    /// Where each `table.key` is written.
    places: BTreeMap<(&'static str, String), TextRange>,
}

impl Config {
    /// Reads TOML.
    ///
    /// # Errors
    ///
    /// If the text is not TOML, has an unknown key, or holds a value that makes no sense.
    pub fn parse(text: &str) -> Result<Self, LoadError> {
        read::read(text)
    }

    /// The text that it was read from.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The numbers of the function called `name`.
    pub fn function(&self, name: &str) -> Function {
        let defaults = &self.defaults;
        let Some(own) = self.functions.get(&*canonical(name)) else { return defaults.clone() };
        Function {
            success: own.success.or(defaults.success),
            returns_true: own.returns_true.or(defaults.returns_true),
            costs: defaults.costs.iter().chain(&own.costs).map(|(name, &cost)| (name.clone(), cost)).collect(),
            errors: own.errors.clone().or_else(|| defaults.errors.clone()),
        }
    }

    /// The costs of one attempt of `function`, in the order of [`Self::cost_names`].
    /// Zeros at the end are left out, so a new cost changes only the functions that have it.
    pub fn costs(&self, function: &Function) -> Vec<Real> {
        let mut costs: Vec<Real> =
            self.cost_names.iter().map(|name| function.costs.get(name).copied().unwrap_or_default()).collect();
        costs.truncate(costs.iter().rposition(|cost| cost.0 > 0.0).map_or(0, |last| last + 1));
        costs
    }

    /// The names under `[functions]`.
    pub fn function_names(&self) -> impl Iterator<Item = &str> {
        self.functions.keys().map(String::as_str)
    }

    /// Every cost that is named anywhere.
    pub fn cost_names(&self) -> &[String] {
        &self.cost_names
    }

    /// The probability that `*(name)` is true. A bare `*` is called `*`.
    pub fn choice(&self, name: &str) -> Option<Probability> {
        self.choices.get(&*canonical(name)).copied()
    }

    /// The names under `[choices]`.
    pub fn choice_names(&self) -> impl Iterator<Item = &str> {
        self.choices.keys().map(String::as_str)
    }

    /// The probability that a variable starts true.
    pub fn initial(&self, variable: &str) -> Option<Probability> {
        self.initial.get(&*canonical(variable)).copied()
    }

    /// The value that replaces a constant's own.
    pub fn constant(&self, name: &str) -> Option<i64> {
        self.constants.get(&*canonical(name)).copied()
    }

    /// The names under `[constants]`.
    pub fn constant_names(&self) -> impl Iterator<Item = &str> {
        self.constants.keys().map(String::as_str)
    }

    /// Where a Choice state goes.
    pub fn branches(&self, state: &str) -> Option<&Shares> {
        self.branches.get(&*canonical(state))
    }

    /// How many items a Map state runs.
    pub fn items(&self, state: &str) -> Option<u64> {
        self.items.get(&*canonical(state)).copied()
    }

    /// The property automata, in written order.
    pub fn properties(&self) -> &[Property] {
        &self.properties
    }

    /// The property called `name`.
    pub fn property(&self, name: &str) -> Option<&Property> {
        self.properties.iter().find(|property| property.name() == name)
    }

    /// Where `key` of `[table]` is written in [`Self::text`].
    pub fn place(&self, table: &'static str, key: &str) -> Option<TextRange> {
        self.places.get(&(table, key.to_owned())).copied()
    }

    /// Whether a missing number is an error. If not, reliability is skipped with a note.
    pub fn demands_reliability(&self, options: &Options) -> bool {
        self.asks_for_reliability || options.only == Some(Analysis::Reliability)
    }

    /// What to say about missing numbers, given one error for each.
    pub fn missing_numbers(&self, options: &Options, errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
        match errors.first() {
            Some(first) if !self.demands_reliability(options) => {
                let note = Diagnostic::note(format!("reliability was skipped: {}", first.message), first.range);
                vec![note.with_help("`sidecar init` writes a starter configuration")]
            }
            _ => errors,
        }
    }

    /// The error for a call to `function` that lacks the number `key`.
    pub fn missing_function_number(&self, function: &str, key: &str, place: TextRange) -> Diagnostic {
        let error = Diagnostic::error(format!("no `{key}` probability is configured for {}", quoted(function)), place)
            .with_help(format!("give `{key}` to {} under [functions], or set it under [defaults]", quoted(function)));
        if self.functions.contains_key(&*canonical(function)) {
            error
        } else {
            error.with_suggestion(function, self.function_names())
        }
    }

    /// The entry that was probably meant for `function`, which has none and so gets `[defaults]`.
    ///
    /// Names that differ in a digit, and short ones, are more often a family than a slip.
    pub fn misspelt_entry(&self, function: &str) -> Option<&str> {
        const LEAST_LENGTH: usize = 5;
        let stem = |name: &str| name.replace(char::is_numeric, "");
        let is_slip = |entry: &&str| {
            entry.eq_ignore_ascii_case(function)
                || (function.len() >= LEAST_LENGTH
                    && entry.len().abs_diff(function.len()) <= 1
                    && is_one_slip(&stem(entry), &stem(function)))
        };
        (!self.functions.contains_key(&*canonical(function)))
            .then(|| closest(function, self.function_names().filter(is_slip)))
            .flatten()
    }

    /// The warning for what [`Self::misspelt_entry`] found.
    pub fn misspelling(&self, function: &str, place: TextRange) -> Diagnostic {
        Diagnostic::warning(
            format!("{} has no entry under [functions], so it gets the defaults", quoted(function)),
            place,
        )
        .with_suggestion(function, self.misspelt_entry(function))
    }
}

/// A letter dropped, added or swapped with its neighbour. A changed letter is usually another name.
fn is_one_slip(left: &str, right: &str) -> bool {
    let sorted = |text: &str| {
        let mut letters: Vec<char> = text.chars().collect();
        letters.sort_unstable();
        letters
    };
    left != right && (left.len() != right.len() || sorted(left) == sorted(right))
}
