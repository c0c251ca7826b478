//! What a program needs from its configuration, and what it does not get.

use std::sync::Arc;

use sidecar_attributes::{Production, Setting};
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Config, canonical};
use sidecar_syntax::TextRange;

use crate::code::{VarId, VarSet};

/// How many gaps of one kind are reported. A bound keeps every node's value small.
const MAX_OF_A_KIND: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Lack {
    Success,
    /// The paper's model does not need this one.
    SuccessOfAssigned,
    ReturnsTrue,
    Choice,
    /// It has an entry, but probably under a misspelt name.
    Spelling,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Gap {
    pub(crate) lack: Lack,
    pub(crate) subject: Arc<str>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Needs {
    /// It has an assertion, or something that can act as a false one.
    pub(crate) asserts: bool,
    /// The called functions that some property names. Their names are interned as those of
    /// variables are.
    pub(crate) watched: VarSet,
    /// The costs that it spends by itself, interned in the same way. A timed block spends time.
    pub(crate) costs: VarSet,
    pub(crate) has_timed_blocks: bool,
    gaps: Option<Arc<Vec<Gap>>>,
}

impl Needs {
    pub(crate) fn of_call<V, C>(
        node: &Production<'_, V, C>,
        function: &Arc<str>,
        is_assigned: bool,
    ) -> Self {
        let entry = node.setting(EntryOf(function.clone()));
        let watched = entry
            .is_watched
            .then(|| VarId::named(node.symbol(&canonical(function))))
            .into_iter()
            .collect();
        let lacks = [
            (!entry.has_success, if is_assigned { Lack::SuccessOfAssigned } else { Lack::Success }),
            (is_assigned && !entry.has_returns_true, Lack::ReturnsTrue),
            (entry.has_success && entry.is_misspelt, Lack::Spelling),
        ];
        Self {
            watched,
            ..Self::lacking(
                lacks.into_iter().filter(|(is_lacking, _)| *is_lacking).map(|(_, lack)| lack),
                function,
            )
        }
    }

    pub(crate) fn of_choice<V, C>(node: &Production<'_, V, C>, name: &Arc<str>) -> Self {
        Self::lacking((!node.setting(HasChoice(name.clone()))).then_some(Lack::Choice), name)
    }

    pub(crate) fn of_cost<V, C>(node: &Production<'_, V, C>, name: &str) -> Self {
        Self { costs: VarSet::single(VarId::named(node.symbol(name))), ..Self::default() }
    }

    pub(crate) fn of_timed_block<V, C>(node: &Production<'_, V, C>) -> Self {
        Self { has_timed_blocks: true, ..Self::of_cost(node, sidecar_model::CLOCK) }
    }

    fn lacking(lacks: impl IntoIterator<Item = Lack>, subject: &Arc<str>) -> Self {
        let gaps: Vec<Gap> =
            lacks.into_iter().map(|lack| Gap { lack, subject: subject.clone() }).collect();
        Self { gaps: (!gaps.is_empty()).then(|| Arc::new(gaps)), ..Self::default() }
    }

    pub(crate) fn gaps(&self) -> &[Gap] {
        self.gaps.as_ref().map_or(&[], |gaps| gaps)
    }

    pub(crate) fn and(&self, other: &Self) -> Self {
        let mut all = Self {
            asserts: self.asserts | other.asserts,
            watched: self.watched.union(&other.watched),
            costs: self.costs.union(&other.costs),
            has_timed_blocks: self.has_timed_blocks | other.has_timed_blocks,
            gaps: self.gaps.clone(),
        };
        for gap in other.gaps() {
            if !all.gaps().contains(gap)
                && all.gaps().iter().filter(|known| known.lack == gap.lack).count() < MAX_OF_A_KIND
            {
                Arc::make_mut(all.gaps.get_or_insert_default()).push(gap.clone());
            }
        }
        all
    }
}

impl Gap {
    pub(crate) fn diagnostic(&self, config: &Config, span: TextRange) -> Diagnostic {
        let subject = &*self.subject;
        match self.lack {
            Lack::Success | Lack::SuccessOfAssigned => config.missing_function_number(subject, "success", span),
            Lack::ReturnsTrue => config.missing_function_number(subject, "returns_true", span),
            Lack::Choice => {
                Diagnostic::error(format!("no probability is configured for the choice {}", quoted(subject)), span)
                    .with_code(&sidecar_model::codes::MISSING_NUMBER)
                    .with_help(format!(
                        "add `\"{subject}\" = 0.5` under [choices], or write the probability in place: `*(0.5)`"
                    ))
                    .with_suggestion(subject, config.choice_names())
            }
            Lack::Spelling => config.misspelling(subject, span),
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
struct EntryOf(Arc<str>);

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
struct HasChoice(Arc<str>);

impl Setting for HasChoice {
    type Config = Config;
    type Value = bool;

    fn read(&self, config: &Config) -> bool {
        config.choice(&self.0).is_some()
    }
}
