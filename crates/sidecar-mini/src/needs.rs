//! What a program needs from its configuration, and what it does not get.

use std::{collections::BTreeSet, sync::Arc};

use sidecar_attributes::{Attributed, Production, Schema, Setting};
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Config, Model, Probability, canonical};

use crate::syntax::Rule;

/// How many problems of one kind are reported. A bound keeps every node's value small.
const MAX_OF_A_KIND: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    NoSuccess,
    NoReturnsTrue,
    NoChoice,
    Misspelt,
    BadProbability,
    UnknownRule,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Problem {
    pub(crate) kind: Kind,
    subject: Arc<str>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Needs {
    pub(crate) has_assert: bool,
    /// The called functions that some property names.
    pub(crate) watched: BTreeSet<Arc<str>>,
    pub(crate) problems: Vec<Problem>,
    name: Option<Arc<str>>,
}

impl Needs {
    fn lacking(mut self, is_lacking: bool, kind: Kind, subject: &str) -> Self {
        if is_lacking {
            self.problems.push(Problem { kind, subject: subject.into() });
        }
        self
    }

    fn and(mut self, other: &Self) -> Self {
        self.has_assert |= other.has_assert;
        self.watched.extend(other.watched.iter().cloned());
        for problem in &other.problems {
            if !self.problems.contains(problem)
                && self.problems.iter().filter(|known| known.kind == problem.kind).count() < MAX_OF_A_KIND
            {
                self.problems.push(problem.clone());
            }
        }
        self
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Lint(pub(crate) Model);

impl Schema for Lint {
    type Value = Needs;
    type Context = ();

    fn rule(&self, node: &Production<'_, Needs>) -> Needs {
        let inner_name = || node.child(0).name.as_deref().unwrap_or_default();
        let choice = |name: &str| Needs::default().lacking(!node.setting(HasChoice(name.into())), Kind::NoChoice, name);
        let call = |function: &str, is_assigned: bool| {
            let entry = node.setting(EntryOf(function.into()));
            let can_fail = !is_assigned || self.0 != Model::Paper;
            Needs {
                watched: entry.is_watched.then(|| canonical(function).into()).into_iter().collect(),
                ..Needs::default()
            }
            .lacking(can_fail && !entry.has_success, Kind::NoSuccess, function)
            .lacking(is_assigned && !entry.has_returns_true, Kind::NoReturnsTrue, function)
            .lacking(entry.has_success && entry.is_misspelt, Kind::Misspelt, function)
        };
        match Rule::of(node) {
            Rule::Call => call(node.word(0), false),
            Rule::AssignCall => call(inner_name(), true),
            Rule::Name => Needs { name: Some(node.word(0).into()), ..Needs::default() },
            Rule::Chance => choice("*"),
            Rule::NamedChance => choice(inner_name()),
            Rule::WeightedChance => Needs::default().lacking(
                node.word(0).parse::<Probability>().is_err(),
                Kind::BadProbability,
                node.word(0),
            ),
            Rule::Unknown => Needs::default().lacking(true, Kind::UnknownRule, node.label()),
            rule => node.children().fold(Needs { has_assert: rule == Rule::Assert, ..Needs::default() }, Needs::and),
        }
    }
}

impl Problem {
    pub(crate) fn is_missing_number(&self) -> bool {
        matches!(self.kind, Kind::NoSuccess | Kind::NoReturnsTrue | Kind::NoChoice)
    }

    /// The message, at the first place that has this problem.
    pub(crate) fn diagnostic(&self, root: &Attributed<'_, Lint>, config: &Config) -> Diagnostic {
        let mut at = root.clone();
        while let Some(part) = at.parts().into_iter().find(|part| part.value().problems.contains(self)) {
            at = part;
        }
        let (place, subject) = (at.node().range(), &*self.subject);
        match self.kind {
            Kind::NoSuccess => config.missing_function_number(subject, "success", place),
            Kind::NoReturnsTrue => config.missing_function_number(subject, "returns_true", place),
            Kind::NoChoice => {
                Diagnostic::error(format!("no probability is configured for the choice {}", quoted(subject)), place)
                    .with_help(format!(
                        "add `\"{subject}\" = 0.5` under [choices], or write the probability in place: `*(0.5)`"
                    ))
                    .with_suggestion(subject, config.choice_names())
            }
            Kind::Misspelt => config.misspelling(subject, place),
            Kind::BadProbability => Diagnostic::error(subject.parse::<Probability>().err().unwrap_or_default(), place),
            Kind::UnknownRule => {
                Diagnostic::error(format!("Mini's analyses do not know the grammar rule {}", quoted(subject)), place)
            }
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Entry {
    has_success: bool,
    has_returns_true: bool,
    is_watched: bool,
    is_misspelt: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct EntryOf(Box<str>);

impl Setting for EntryOf {
    type Config = Config;
    type Value = Entry;

    fn read(&self, config: &Config) -> Entry {
        let function = config.function(&self.0);
        Entry {
            has_success: function.success.is_some(),
            has_returns_true: function.returns_true.is_some(),
            is_watched: config.properties().iter().any(|property| property.mentions(&self.0)),
            is_misspelt: config.misspelt_entry(&self.0).is_some(),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct HasChoice(Box<str>);

impl Setting for HasChoice {
    type Config = Config;
    type Value = bool;

    fn read(&self, config: &Config) -> bool {
        config.choice(&self.0).is_some()
    }
}
