//! What is wrong with a workflow, and what it needs from its configuration.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_attributes::{Production, Setting};
use sidecar_diagnostic::{Diagnostic, Severity, wording::quoted};
use sidecar_model::Config;
use sidecar_syntax::TextRange;

use crate::{
    Name,
    definition::{Kind, Reading, field},
    places::{Path, Places},
    schema::{Algebra, Scope},
};

/// Each scope lists the states of those inside it, so memory grows with the square of this.
const MAX_NESTING: usize = 1000;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Flaw {
    diagnostic: Diagnostic,
    /// The state that the path starts from. Until one adopts the flaw, it starts from the scope.
    state: Option<Name>,
    path: Path,
}

impl Flaw {
    pub(crate) fn place(&self, places: &Places<'_>) -> Diagnostic {
        let mut diagnostic = self.diagnostic.clone();
        diagnostic.range = places.find(self.state.as_deref(), &self.path);
        diagnostic
    }
}

/// What the configuration has to do with a state.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Need {
    Nothing,
    Task,
    Choice(Vec<Name>),
    Map,
}

/// What a state or a scope has to report, with all that is inside it.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct Findings {
    pub(crate) flaws: Vec<Flaw>,
    pub(crate) states: Vec<(Name, Arc<Need>)>,
    /// The states that the configuration leaves out, or gets wrong.
    pub(crate) unconfigured: Vec<(Name, Arc<Need>)>,
    /// The Tasks that some property names.
    pub(crate) watched: Vec<Name>,
    pub(crate) duplicates: Vec<Name>,
    /// Fail states whose error is computed, and that no Parallel or Map is around yet.
    computed_errors: Vec<Name>,
    targets: Vec<(Name, Path)>,
    nesting: usize,
}

impl Findings {
    fn absorb(&mut self, inner: &Self) {
        self.states.extend_from_slice(&inner.states);
        self.unconfigured.extend_from_slice(&inner.unconfigured);
        self.watched.extend_from_slice(&inner.watched);
        self.nesting = self.nesting.max(inner.nesting);
    }

    fn flag(&mut self, diagnostic: Diagnostic, state: Option<&Name>, path: Path) {
        self.flaws.push(Flaw { diagnostic, state: state.cloned(), path });
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Lint;

impl Algebra for Lint {
    type State = Findings;
    type Scope = Findings;

    fn state<V, C>(&self, node: &Production<'_, V, C>, name: &Name, state: Reading<'_, Findings>) -> Findings {
        let need = Arc::new(match state.kind {
            Kind::Task => Need::Task,
            Kind::Choice(targets) => Need::Choice(targets),
            Kind::Map(..) => Need::Map,
            _ => Need::Nothing,
        });
        let mut findings = Findings { targets: state.targets, ..Findings::default() };
        findings.states.push((name.clone(), need.clone()));
        if *need != Need::Nothing {
            let (is_configured, is_watched) = node.setting(Coverage(name.clone(), need.clone()));
            findings.unconfigured.extend((!is_configured).then(|| (name.clone(), need)));
            findings.watched.extend(is_watched.then(|| name.clone()));
        }
        findings.computed_errors.extend(state.has_computed_error.then(|| name.clone()));
        state.flaws.into_iter().for_each(|(diagnostic, path)| findings.flag(diagnostic, Some(name), path));
        for (scope, path) in state.scopes {
            if scope.nesting >= MAX_NESTING {
                let error = Diagnostic::limit(
                    format!("Parallel and Map states nest more than {MAX_NESTING} deep"),
                    TextRange::default(),
                );
                findings = Findings { nesting: scope.nesting, ..Findings::default() };
                findings.flag(error, Some(name), Path::new());
                return findings;
            }
            findings.absorb(scope);
            for flaw in &scope.flaws {
                let path = if flaw.state.is_some() { flaw.path.clone() } else { [&path[..], &flaw.path].concat() };
                findings.flag(flaw.diagnostic.clone(), flaw.state.as_ref().or(Some(name)), path);
            }
            for fail in &scope.computed_errors {
                let message = "this error's name is computed, so the results assume that only wildcards match it";
                findings.flag(Diagnostic::warning(message, TextRange::default()), Some(fail), Path::new());
            }
        }
        findings
    }

    fn scope<V, C>(&self, _: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> Findings {
        let mut findings = Findings::default();
        let states: FxHashMap<&str, &Findings> =
            scope.states().iter().map(|(name, state)| (&**name, &**state)).collect();
        let error = |message: String| Diagnostic::error(message, TextRange::default());
        let missing = |target: &str| {
            error(format!("there is no state {} in this scope", quoted(target)))
                .with_suggestion(target, states.keys().copied())
        };
        match (scope.start, scope.states) {
            (_, None) => {
                findings.flag(error("expected `States`, an object of states".to_owned()), None, field(&[], "States"))
            }
            (None, _) => {
                findings.flag(error("expected `StartAt`, the name of a state".to_owned()), None, field(&[], "StartAt"))
            }
            (Some(start), _) if !states.contains_key(&**start) => {
                findings.flag(missing(start), None, field(&[], "StartAt"))
            }
            _ => {}
        }
        for (name, state) in scope.states() {
            findings.absorb(state);
            findings.flaws.extend_from_slice(&state.flaws);
            findings.computed_errors.extend_from_slice(&state.computed_errors);
            for (target, path) in state.targets.iter().filter(|(target, _)| !states.contains_key(&**target)) {
                findings.flag(missing(target), Some(name), path.clone());
            }
        }
        findings.nesting += 1;
        if scope.is_top {
            let mut seen = FxHashMap::default();
            let is_second =
                |name: &&Name| *seen.entry(Name::clone(name)).and_modify(|count| *count += 1).or_insert(1) == 2;
            findings.duplicates = findings.states.iter().map(|(name, _)| name).filter(is_second).cloned().collect();
        }
        // A wrong target leaves a state unreachable too, and one mistake should give one message.
        if findings.flaws.iter().all(|flaw| flaw.diagnostic.severity < Severity::Error) {
            let mut reached = FxHashSet::default();
            let mut pending: Vec<&Name> = scope.start.into_iter().collect();
            while let Some(name) = pending.pop() {
                if let Some(state) = states.get(&**name).filter(|_| reached.insert(name)) {
                    pending.extend(state.targets.iter().map(|(target, _)| target));
                }
            }
            for (name, _) in scope.states().iter().filter(|(name, _)| !reached.contains(name)) {
                findings.flag(
                    Diagnostic::warning(format!("the state {} is unreachable", quoted(name)), TextRange::default()),
                    Some(name),
                    Path::new(),
                );
            }
        }
        findings
    }
}

/// Whether the configuration has all that a state needs, and whether a property names it.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Coverage(Name, Arc<Need>);

impl Setting for Coverage {
    type Config = Config;
    type Value = (bool, bool);

    fn read(&self, config: &Config) -> (bool, bool) {
        let is_watched = *self.1 == Need::Task && config.properties().iter().any(|property| property.mentions(&self.0));
        (self.1.complaint(&self.0, config, TextRange::default()).is_none(), is_watched)
    }
}

impl Need {
    /// What to say if `config` does not meet it.
    pub(crate) fn complaint(&self, state: &str, config: &Config, place: TextRange) -> Option<Diagnostic> {
        match self {
            Self::Nothing => None,
            Self::Task if config.function(state).success.is_none() => {
                Some(config.missing_function_number(state, "success", place))
            }
            Self::Task => config.misspelt_entry(state).map(|_| config.misspelling(state, place)),
            Self::Map => config.items(state).is_none().then(|| {
                Diagnostic::warning(
                    format!("{} has no entry under [items], so it is taken to run 1 item", quoted(state)),
                    place,
                )
            }),
            Self::Choice(targets) => match config.branches(state) {
                None => (targets.len() > 1).then(|| {
                    Diagnostic::warning(
                        format!(
                            "{} has no entry under [branches], so its {} targets get equal shares",
                            quoted(state),
                            targets.len()
                        ),
                        place,
                    )
                }),
                Some(shares) => {
                    shares.iter().find(|(name, _)| !targets.iter().any(|target| **target == **name)).map(|(name, _)| {
                        Diagnostic::error(
                            format!("{} is not a target of the Choice {}", quoted(name), quoted(state)),
                            config.place("branches", state).unwrap_or_default(),
                        )
                        .in_config()
                        .with_suggestion(name, targets.iter().map(|target| &**target))
                    })
                }
            },
        }
    }
}
