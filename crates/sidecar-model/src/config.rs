//! The configuration: how functions behave, and what is required of the program.

mod deadline;
mod example;
mod fields;
mod function;
mod histogram;
mod pair;
mod parameter;
mod properties;
mod read;
mod source;
mod spelling;
mod table;

use std::{
    collections::BTreeMap,
    sync::{Arc, OnceLock},
};

use sidecar_diagnostic::{
    Code, Diagnostic, LoadError,
    wording::{closest, is_slip, quoted},
};
use text_size::TextRange;

use self::spelling::Neighbours;
pub use self::{
    example::Example, function::Function, histogram::Histogram, parameter::Parameter, table::Table,
};
use crate::{
    Deadline, codes,
    name::canonical,
    number::{Probability, Real},
    options::{Analysis, Options},
    property::Property,
    tail::TailQuestion,
};

/// Names with probabilities that sum to 1.
pub type Shares = Vec<(String, Probability)>;

/// The cost that `within`, `parallel` and `race` go by.
pub const CLOCK: &str = "time";

/// The cost that the percentiles and deadlines of a workflow are about.
pub const SECONDS: &str = "seconds";

/// What to do about a time that is not a whole number.
#[doc(hidden)]
pub const FINER_UNIT: &str = "use a finer unit for all times, such as 2500 microseconds for 2.5 ms";

/// The comment with which a starter configuration ends each line that it made up.
pub const PLACEHOLDER_MARK: &str = "# placeholder";
/// The comment with which `learn` marks the `success` that it assumes for Tasks that it never saw.
pub const ASSUMED_MARK: &str = "# assumed";
/// The `success` that a starter configuration makes up.
pub const PLACEHOLDER_SUCCESS: f64 = 0.99;

/// Which limits a workflow runs under.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WorkflowType {
    /// At most 25,000 history events.
    #[default]
    Standard,
    /// At most five minutes.
    Express,
}

/// What `[findings]` makes of a warning or a note.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FindingLevel {
    /// It is not reported.
    Allow,
    /// It is a warning.
    Warn,
    /// It fails the check.
    Deny,
}

/// A parsed `sidecar.toml`. The default is the empty one.
#[derive(Clone, Debug, Default)]
pub struct Config {
    text: Arc<str>,
    functions: BTreeMap<String, Function>,
    defaults: Function,
    choices: BTreeMap<String, Probability>,
    initial: BTreeMap<String, Probability>,
    /// Each as it is written.
    constants: BTreeMap<String, String>,
    branches: BTreeMap<String, Shares>,
    /// Shares that were set one at a time, by `STATE.TARGET`. Either name may hold a dot, so they
    /// are not parted.
    set_shares: BTreeMap<String, Probability>,
    items: BTreeMap<String, u64>,
    findings: BTreeMap<String, FindingLevel>,
    pub(crate) workflow_type: Option<WorkflowType>,
    price: Option<f64>,
    input: Option<Example>,
    ignores_limits: bool,
    own_tables: Vec<table::Own>,
    neighbours: Arc<OnceLock<Neighbours>>,
    pub(crate) least_reliability: Option<Probability>,
    pub(crate) greatest_costs: BTreeMap<String, f64>,
    deadlines: Vec<Deadline>,
    cost_names: Vec<String>,
    properties: Vec<Property>,
    asks_for_reliability: bool,
    /// Where each `table.key` is written.
    places: BTreeMap<(&'static str, String), TextRange>,
}

impl Config {
    /// The target under `[branches]` for a Choice that matches nothing.
    pub const NO_CHOICE_MATCHED: &str = "States.NoChoiceMatched";

    /// Reads TOML.
    ///
    /// # Errors
    ///
    /// If the text is not TOML, has an unknown key, or holds a value that makes no sense.
    pub fn parse(text: &str) -> Result<Self, LoadError> {
        read::read(text, &[])
    }

    /// The same, where the text may also have these tables.
    ///
    /// # Errors
    ///
    /// Also if one of them does not fit its type.
    pub fn parse_with(text: &str, tables: &[Table]) -> Result<Self, LoadError> {
        read::read(text, tables)
    }

    /// The text that it was read from.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The numbers of the function called `name`.
    pub fn function(&self, name: &str) -> Function {
        match self.functions.get(&*canonical(name)) {
            Some(entry) => entry.or(&self.defaults),
            None => self.defaults.clone(),
        }
    }

    /// The costs of one attempt of `function`, in the order of [`Self::cost_names`].
    /// Zeros at the end are left out, so a new cost changes only the functions that have it.
    pub fn costs(&self, function: &Function) -> Vec<Real> {
        let mut costs: Vec<Real> = self
            .cost_names
            .iter()
            .map(|name| function.costs.get(name).copied().unwrap_or_default())
            .collect();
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

    /// The same, knowing also of these costs, which a program spends by itself.
    #[doc(hidden)]
    #[must_use]
    pub fn with_costs<'n>(&self, names: impl IntoIterator<Item = &'n str>) -> Self {
        let mut config = self.clone();
        for name in names {
            config.name_cost(name);
        }
        config
    }

    /// Each `[[deadline]]`, in written order.
    pub fn deadlines(&self) -> &[Deadline] {
        &self.deadlines
    }

    /// An error for each cost that a deadline names, and that is not among those `known`.
    #[doc(hidden)]
    pub fn unknown_deadlines(&self, known: &[String]) -> Vec<Diagnostic> {
        let unknown =
            self.keys("deadline").filter(|(cost, _)| known.iter().all(|name| name != cost));
        let error = |(cost, place): (&str, TextRange)| {
            Diagnostic::error(
                format!(
                    "nothing has the cost {}, so this deadline cannot be checked",
                    quoted(cost)
                ),
                place,
            )
            .with_suggestion(cost, known.iter().map(String::as_str))
            .in_config()
        };
        unknown.map(error).collect()
    }

    /// Whether some function takes a time that is not a whole number.
    #[doc(hidden)]
    pub fn has_fractional_time(&self) -> bool {
        let mut all = self.functions.values().chain([&self.defaults]);
        all.any(|function| function.histogram(CLOCK).is_some_and(|time| !time.is_whole()))
    }

    /// What is asked of the distribution of `cost`, if anything is.
    #[doc(hidden)]
    pub fn tail_question(&self, cost: &str, percentiles: bool) -> Option<TailQuestion> {
        let deadlines: Vec<Deadline> =
            self.deadlines.iter().filter(|deadline| deadline.cost == cost).cloned().collect();
        (percentiles || !deadlines.is_empty()).then(|| TailQuestion {
            cost: cost.to_owned(),
            percentiles,
            deadlines,
        })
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

    /// The value that replaces a constant's own, if that is a whole number.
    pub fn constant(&self, name: &str) -> Option<i64> {
        self.constant_digits(name)?.parse().ok()
    }

    /// The same as it is written, whole or not.
    pub fn constant_digits(&self, name: &str) -> Option<&str> {
        self.constants.get(&*canonical(name)).map(String::as_str)
    }

    /// The names under `[constants]`.
    pub fn constant_names(&self) -> impl Iterator<Item = &str> {
        self.constants.keys().map(String::as_str)
    }

    /// Where a Choice state goes.
    pub fn branches(&self, state: &str) -> Option<&Shares> {
        self.branches.get(&*canonical(state))
    }

    /// Where a Choice with these `targets` goes, if anything says. A share that was
    /// [set](Self::set) takes its part first, and the others divide the rest as they divided the
    /// whole, or else equally.
    pub fn shares_among(&self, state: &str, targets: &[&str]) -> Option<Vec<(String, f64)>> {
        let written = self.branches(state);
        let mut shares: Vec<(String, f64)> = written
            .iter()
            .flat_map(|shares| *shares)
            .map(|(target, share)| (target.clone(), share.get()))
            .collect();
        let set = |target: &str| self.set_shares.get(&format!("{state}.{target}")).copied();
        let fixed: Vec<(&str, Probability)> =
            targets.iter().filter_map(|&target| Some((target, set(target)?))).collect();
        let Some(((_, first), others)) = fixed.split_first() else {
            return written.map(|_| shares);
        };
        let rest = others
            .iter()
            .fold(first.complement().get(), |rest, (_, share)| (rest - share.get()).max(0.0));
        shares.retain(|(target, share)| set(target).is_none() && *share > 0.0);
        if shares.is_empty() {
            let unset = targets.iter().filter(|target| set(target).is_none());
            shares.extend(
                unset
                    .filter(|&&target| target != Self::NO_CHOICE_MATCHED)
                    .map(|&target| (target.to_owned(), 1.0)),
            );
        }
        let total: f64 = shares.iter().map(|(_, share)| share).sum();
        for (_, share) in &mut shares {
            *share *= rest / total;
        }
        shares.extend(fixed.iter().map(|&(target, share)| (target.to_owned(), share.get())));
        shares.iter().any(|&(_, share)| share > 0.0).then_some(shares)
    }

    /// Which limits a workflow runs under.
    pub fn workflow_type(&self) -> WorkflowType {
        self.workflow_type.unwrap_or_default()
    }

    /// Whether safety counts the runs that a workflow's timeout, or the limit on events, ends.
    pub fn limits_end_runs(&self) -> bool {
        !self.ignores_limits
    }

    /// An example of a workflow's input.
    pub fn input(&self) -> Option<&Example> {
        self.input.as_ref()
    }

    /// Whether `[findings]` makes the diagnostics of `code` warnings, or denies them.
    pub fn asks_for(&self, code: &Code) -> bool {
        self.findings.get(code.name).is_some_and(|&level| level != FindingLevel::Allow)
    }

    /// The price of 1,000 transitions of a Standard workflow.
    pub fn price(&self) -> f64 {
        self.price.unwrap_or(0.025)
    }

    /// Each code under `[findings]`, with its level.
    pub fn findings(&self) -> impl Iterator<Item = (&str, FindingLevel)> {
        self.findings.iter().map(|(code, &level)| (code.as_str(), level))
    }

    /// Each key that is written under `[table]`, with its place. The table `errors` stands for
    /// those of all functions.
    pub fn keys(&self, table: &'static str) -> impl Iterator<Item = (&str, TextRange)> {
        let onward = self.places.range((table, String::new())..);
        onward
            .take_while(move |((key_table, _), _)| *key_table == table)
            .map(|((_, key), &place)| (key.as_str(), place))
    }

    /// The functions whose entry is still as a starter configuration made it up.
    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        let is_marked =
            |place: TextRange| self.line_from(place).trim_end().ends_with(PLACEHOLDER_MARK);
        let is_made_up = |name: &str| {
            self.functions[name].success.map(Probability::get) == Some(PLACEHOLDER_SUCCESS)
        };
        self.keys("functions")
            .filter(move |&(name, place)| is_made_up(name) && is_marked(place))
            .map(|(name, _)| name)
    }

    /// Whether `function` has no `success` of its own, and gets one that `learn` only assumed.
    pub fn has_assumed_success(&self, function: &str) -> bool {
        let has_own =
            self.functions.get(&*canonical(function)).is_some_and(|entry| entry.success.is_some());
        !has_own
            && self
                .place("defaults", "success")
                .is_some_and(|place| self.line_from(place).contains(ASSUMED_MARK))
    }

    fn line_from(&self, place: TextRange) -> &str {
        self.text[usize::from(place.start())..].split(['\r', '\n']).next().unwrap_or_default()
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
                let note = Diagnostic::note(
                    format!("reliability was skipped: {}", first.message),
                    first.range,
                );
                vec![
                    note.with_code(&codes::MISSING_NUMBER)
                        .with_help("`sidecar init` writes a starter configuration"),
                ]
            }
            _ => errors,
        }
    }

    /// The error for a call to `function` that lacks the number `key`.
    pub fn missing_function_number(
        &self,
        function: &str,
        key: &str,
        place: TextRange,
    ) -> Diagnostic {
        let error = Diagnostic::error(
            format!("no `{key}` probability is configured for {}", quoted(function)),
            place,
        )
        .with_code(&codes::MISSING_NUMBER)
        .with_help(format!(
            "give `{key}` to {} under [functions], or set it under [defaults]",
            quoted(function)
        ));
        if self.functions.contains_key(&*canonical(function)) {
            error
        } else {
            error.with_suggestion(function, self.function_names())
        }
    }

    /// The entry that was probably meant for `function`, which has none and so gets `[defaults]`.
    pub fn misspelt_entry(&self, function: &str) -> Option<&str> {
        if self.functions.contains_key(&*canonical(function)) {
            return None;
        }
        let near =
            self.neighbours.get_or_init(|| Neighbours::of(self.function_names())).near(function);
        closest(function, near.filter(|entry| is_slip(function, entry)))
    }

    /// The warning for what [`Self::misspelt_entry`] found.
    pub fn misspelling(&self, function: &str, place: TextRange) -> Diagnostic {
        Diagnostic::warning(
            format!("{} has no entry under [functions], so it gets the defaults", quoted(function)),
            place,
        )
        .with_code(&codes::UNMATCHED_NAME)
        .with_suggestion(function, self.misspelt_entry(function))
    }
}
