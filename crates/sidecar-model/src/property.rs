//! Property automata.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use sidecar_diagnostic::{
    Diagnostic,
    wording::{closest, quoted},
};
use text_size::TextRange;

use crate::{codes, name::canonical};

/// The name of the property that no `assert` can be false.
pub const ASSERTIONS: &str = "assertions";

/// A location of a [`Property`], other than ERR. They are numbered from 0, which is the initial
/// one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location(pub usize);

/// What one call does to a property's location.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Moves(Vec<[Option<Location>; 2]>);

impl Moves {
    /// Where a call that gives `result` leads from `location`. `None` is ERR.
    pub fn get(&self, location: Location, result: bool) -> Option<Location> {
        self.0.get(location.0)?[usize::from(result)]
    }

    /// How many locations there are.
    pub fn location_count(&self) -> usize {
        self.0.len()
    }

    /// Whether the call's result matters at `location`.
    pub fn tells_results_apart(&self, location: Location) -> bool {
        self.get(location, false) != self.get(location, true)
    }
}

/// An automaton over calls. A watched call without a transition leads to ERR.
#[derive(Clone, Debug, Default)]
pub struct Property {
    pub(crate) name: String,
    /// With the place where each is first written.
    pub(crate) locations: IndexMap<String, TextRange>,
    /// The alphabet, with the place where each label is first written.
    pub(crate) labels: IndexMap<String, TextRange>,
    pub(crate) transitions: BTreeMap<(Location, usize), Option<Location>>,
    pub(crate) finals: Option<BTreeSet<Location>>,
    pub(crate) watches_all: bool,
    /// A pair's acquisitions count only if they succeed, and its releases even if they fail.
    pub(crate) is_pair: bool,
}

impl Property {
    /// What traces and drawings call the error location.
    pub const ERROR_LOCATION: &str = "ERR";

    /// The name in the configuration.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it was written as a `[[pair]]`. Its first location is then free, and its second
    /// held.
    pub fn is_pair(&self) -> bool {
        self.is_pair
    }

    /// Whether its alphabet is `"all"`, so that it watches calls that no label names.
    pub fn watches_all(&self) -> bool {
        self.watches_all
    }

    /// Every location but ERR, the initial one first.
    pub fn locations(&self) -> impl ExactSizeIterator<Item = Location> + use<> {
        (0..self.locations.len()).map(Location)
    }

    /// The name of a location. `None` is ERR.
    pub fn location_name(&self, location: Option<Location>) -> &str {
        location
            .and_then(|location| self.locations.get_index(location.0))
            .map_or(Self::ERROR_LOCATION, |(name, _)| name)
    }

    /// Each transition's source, label and target.
    pub fn transitions(&self) -> impl Iterator<Item = (Location, &str, Option<Location>)> {
        self.transitions.iter().filter_map(|(&(from, label), &to)| {
            Some((from, self.labels.get_index(label)?.0.as_str(), to))
        })
    }

    /// Where a finished run must be, if the property says.
    pub fn finals(&self) -> Option<&BTreeSet<Location>> {
        self.finals.as_ref()
    }

    /// For each location, whether a run may finish there.
    pub fn endings(&self) -> Vec<bool> {
        self.locations()
            .map(|location| self.finals.as_ref().is_none_or(|finals| finals.contains(&location)))
            .collect()
    }

    /// The effect of calling `function`, its result being assigned to `target` if there is one.
    /// `None` if the property does not watch that call.
    pub fn moves(&self, function: &str, target: Option<&str>) -> Option<Moves> {
        if !self.watches_all && !self.may_name(function) {
            return None;
        }
        let watched = [false, true].map(|result| {
            let labels = target
                .map(|target| format!("{target}:={function}"))
                .into_iter()
                .chain([format!("{function}={result}"), function.to_owned()]);
            labels
                .filter_map(|label| self.labels.get_index_of(&*canonical(&label)))
                .collect::<Vec<_>>()
        });
        let next = |from: Location, labels: &Vec<usize>| {
            if labels.is_empty() && !self.watches_all {
                return Some(from);
            }
            *labels.iter().find_map(|&label| self.transitions.get(&(from, label)))?
        };
        (self.watches_all || watched.iter().any(|labels| !labels.is_empty())).then(|| {
            Moves(
                self.locations()
                    .map(|from| watched.each_ref().map(|labels| next(from, labels)))
                    .collect(),
            )
        })
    }

    /// Where an event with these labels, the most specific first, leads from each location.
    /// `None` if the property does not watch it.
    pub fn moves_on(&self, labels: &[String]) -> Option<Vec<Option<Location>>> {
        let has_failed = labels.iter().any(|label| label.ends_with("=false"));
        let watched: Vec<usize> = labels
            .iter()
            .filter_map(|label| self.labels.get_index_of(&*canonical(label)))
            .filter(|&label| !(self.is_pair && has_failed) || self.releases(label))
            .collect();
        let next =
            |from| *watched.iter().find_map(|&label| self.transitions.get(&(from, label)))?;
        (self.watches_all || !watched.is_empty()).then(|| self.locations().map(next).collect())
    }

    /// Each label that it watches, with the place in the configuration where it is first written.
    pub fn labels(&self) -> impl Iterator<Item = (&str, TextRange)> {
        self.labels.iter().map(|(label, &place)| (label.as_str(), place))
    }

    /// Where a failed call of `function` leads from each location. `None` unless a label names that
    /// failure.
    pub fn moves_on_failure(&self, function: &str) -> Option<Vec<Option<Location>>> {
        let label = self.may_name(function).then(|| format!("{function}=failed"))?;
        let release = || {
            self.labels
                .get_index_of(&*canonical(function))
                .filter(|&label| self.is_pair && self.releases(label))
        };
        let label = self.labels.get_index_of(&*canonical(&label)).or_else(release)?;
        Some(self.locations().map(|from| *self.transitions.get(&(from, label))?).collect())
    }

    /// Whether some label is an assignment of `function`'s result, so that its target matters.
    pub fn watches_targets_of(&self, function: &str) -> bool {
        let function = canonical(function);
        self.labels
            .keys()
            .any(|label| label.strip_suffix(&*function).is_some_and(|rest| rest.ends_with(":=")))
    }

    fn releases(&self, label: usize) -> bool {
        self.transitions.get(&(Location::default(), label)) == Some(&Some(Location::default()))
    }

    /// A quick way to rule most functions out, where there are few labels.
    fn may_name(&self, function: &str) -> bool {
        const FEW: usize = 16;
        let names = |label: &String| label.starts_with(function) || label.ends_with(function);
        self.labels.len() > FEW || !function.is_ascii() || self.labels.keys().any(names)
    }

    /// Whether some label names `function`.
    pub fn mentions(&self, function: &str) -> bool {
        self.labels
            .keys()
            .any(|label| named_functions(label).any(|named| named == canonical(function)))
    }

    /// A warning for each label that names no function of the program, and for each location that
    /// looks like a misspelling of another.
    pub fn warnings(&self, is_called: impl Fn(&str) -> bool) -> Vec<Diagnostic> {
        self.warnings_on_labels(|label| named_functions(label).any(&is_called))
    }

    /// The same, for a language with labels of its own.
    pub fn warnings_on_labels(&self, can_occur: impl Fn(&str) -> bool) -> Vec<Diagnostic> {
        let property = quoted(&self.name);
        let vacuous = self.labels.iter().filter(|(label, _)| !can_occur(label)).map(|(label, &range)| {
            Diagnostic::warning(
                format!("the label {} of property {property} names no function of the program", quoted(label)),
                range,
            )
            .with_help("check its spelling: a label that never occurs makes the property hold vacuously")
        });
        let entered: BTreeSet<Location> =
            self.transitions.values().flatten().copied().chain([Location::default()]).collect();
        let stray = self
            .locations()
            .zip(&self.locations)
            .filter(|(location, _)| !entered.contains(location))
            .filter_map(|(_, (name, &range))| {
                let meant = closest(
                    name,
                    entered.iter().map(|&location| self.location_name(Some(location))),
                )?;
                Some(
                    Diagnostic::warning(
                        format!("no transition of property {property} leads to {}", quoted(name)),
                        range,
                    )
                    .with_help(format!("is it the same as {}?", quoted(meant))),
                )
            });
        vacuous
            .chain(stray)
            .map(|warning| warning.in_config().with_code(&codes::UNMATCHED_NAME))
            .collect()
    }
}

/// The label itself is one reading, because a workflow's state may be called `a=true`.
fn named_functions(label: &str) -> impl Iterator<Item = &str> {
    let assigned = label.split_once(":=").map(|(_, function)| function);
    let outcomes = ["=true", "=false", "=failed"].map(|outcome| label.strip_suffix(outcome));
    [Some(label), assigned].into_iter().chain(outcomes).flatten()
}
