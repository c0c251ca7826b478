//! What is wrong with a workflow's control flow, and what it needs from its configuration.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_attributes::Production;
use sidecar_diagnostic::{Diagnostic, Severity, wording::quoted};
use sidecar_model::codes;
use sidecar_syntax::TextRange;

use crate::{
    Name,
    coverage::{Coverage, Gap, StateOutline},
    definition::{Kind, Reading, fields},
    json::is_computed,
    role::Dialect,
    schema::{Algebra, Scope},
    spans::{Path, Spans, field},
};

/// Each scope lists the states of those inside it, so memory grows with the square of this.
const MAX_NESTING: usize = 1000;
/// So many diagnostics of one code are reported, and the others counted.
pub(crate) const MAX_OF_A_KIND: usize = 20;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Flaw {
    pub(crate) diagnostic: Diagnostic,
    /// The state that the path starts from. Until one adopts the flaw, it starts from the scope.
    state: Option<Name>,
    path: Path,
}

impl Flaw {
    pub(crate) fn span(&self, spans: &Spans<'_>) -> TextRange {
        spans.find(self.state.as_deref(), &self.path)
    }
}

/// What a state or a scope has to report, with all that is inside it.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct Findings {
    pub(crate) flaws: Vec<Flaw>,
    pub(crate) states: Vec<(Name, Arc<StateOutline>)>,
    /// What the configuration leaves out, or gets wrong.
    pub(crate) gaps: Vec<(Name, Gap)>,
    /// Each error that a handler names, with the first state and field that do.
    pub(crate) handled: Vec<(Name, Name, Path)>,
    pub(crate) duplicates: Vec<Name>,
    pub(crate) start: Option<Name>,
    /// Fail states whose error is computed, and that no Parallel or Map is around yet.
    computed_errors: Vec<Name>,
    targets: Vec<(Name, Path)>,
    is_terminal: bool,
    nesting: usize,
}

impl Findings {
    fn absorb(&mut self, inner: &Self) {
        self.states.extend_from_slice(&inner.states);
        self.gaps.extend_from_slice(&inner.gaps);
        self.nesting = self.nesting.max(inner.nesting);
    }

    fn flag(&mut self, diagnostic: Diagnostic, state: Option<&Name>, path: Path) {
        self.flaws.push(Flaw { diagnostic, state: state.cloned(), path });
    }

    /// Whether it can be analysed.
    pub(crate) fn is_sound(&self) -> bool {
        self.duplicates.is_empty() && !self.has_error()
    }

    fn has_error(&self) -> bool {
        self.flaws.iter().any(|flaw| flaw.diagnostic.severity >= Severity::Error)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Lint;

impl Algebra for Lint {
    type State = Findings;
    type Scope = Findings;

    fn state<V, C>(&self, node: &Production<'_, V, C>, reading: Reading<'_, Findings>) -> Findings {
        let state = &reading.state;
        let name = &reading.state.name;
        let outline = Arc::new(StateOutline::of(
            state,
            reading.scopes.iter().map(|(scope, _)| scope.states.len()).sum(),
            reading.scopes.iter().filter_map(|(scope, _)| scope.start.clone()).collect(),
        ));
        let mut findings = Findings {
            targets: state
                .jumps
                .iter()
                .map(|jump| jump.target.clone())
                .zip(reading.jump_paths)
                .collect(),
            handled: reading
                .errors
                .into_iter()
                .map(|(error, path)| (error, name.clone(), path))
                .collect(),
            is_terminal: state.next.is_none() && !matches!(state.kind, Kind::Choice(_)),
            ..Findings::default()
        };
        findings.states.push((name.clone(), outline.clone()));
        if outline.can_have_gaps() {
            findings.gaps.extend(
                node.setting(Coverage(name.clone(), outline))
                    .into_iter()
                    .map(|gap| (name.clone(), gap)),
            );
        }
        if reading.has_computed_error {
            findings.computed_errors.push(name.clone());
        }
        for (diagnostic, path) in reading.flaws {
            findings.flag(diagnostic, Some(name), path);
        }
        for (scope, path) in reading.scopes {
            if scope.nesting >= MAX_NESTING {
                let message = format!("Parallel and Map states nest more than {MAX_NESTING} deep");
                findings = Findings { nesting: scope.nesting, ..Findings::default() };
                findings.flag(
                    Diagnostic::limit(message, TextRange::default()),
                    Some(name),
                    Path::new(),
                );
                return findings;
            }
            findings.absorb(scope);
            findings.handled.extend_from_slice(&scope.handled);
            for flaw in &scope.flaws {
                let path = if flaw.state.is_some() {
                    flaw.path.clone()
                } else {
                    [&path[..], &flaw.path].concat()
                };
                findings.flag(flaw.diagnostic.clone(), flaw.state.as_ref().or(Some(name)), path);
            }
            for fail in &scope.computed_errors {
                let message = "this error's name is computed, so the results assume that only wildcards match it";
                findings.flag(
                    Diagnostic::warning(message, TextRange::default()).with_code(&codes::ASSUMED),
                    Some(fail),
                    Path::new(),
                );
            }
        }
        findings
    }

    fn scope<V, C>(&self, _: &Production<'_, V, C>, scope: &Scope<'_, Self>) -> Findings {
        let mut findings = Findings { start: scope.start.cloned(), ..Findings::default() };
        let states: FxHashMap<&str, &Findings> =
            scope.states().iter().map(|(name, state)| (&**name, &**state)).collect();
        let error = |message: &str| Diagnostic::error(message, TextRange::default());
        let vocabulary = if scope.is_top { &fields::MACHINE } else { &fields::SCOPE };
        for key in &scope.keys {
            if let Some(warning) = vocabulary.check(key, Dialect::default()) {
                findings.flag(warning, None, field(&[], key));
            }
        }
        let mut missed = 0;
        let mut missing = |target: &str| {
            if is_computed(target) {
                return error("this target is a placeholder, so the control flow is not known");
            }
            // A suggestion compares the name with every state's, and the later errors are only
            // counted.
            missed += 1;
            let known =
                states.keys().copied().take(if missed <= MAX_OF_A_KIND { usize::MAX } else { 0 });
            error(&format!("there is no state {} in this scope", quoted(target)))
                .with_suggestion(target, known)
        };
        match (scope.start, scope.states) {
            (_, None) => findings.flag(
                error("expected `States`, an object of states"),
                None,
                field(&[], "States"),
            ),
            (None, _) => findings.flag(
                error("expected `StartAt`, the name of a state"),
                None,
                field(&[], "StartAt"),
            ),
            (Some(start), _) if !states.contains_key(&**start) => {
                findings.flag(missing(start), None, field(&[], "StartAt"))
            }
            _ => {}
        }
        let mut errors = FxHashSet::default();
        for (name, state) in scope.states() {
            findings.absorb(state);
            findings.flaws.extend_from_slice(&state.flaws);
            findings.computed_errors.extend_from_slice(&state.computed_errors);
            findings
                .handled
                .extend(state.handled.iter().filter(|(error, ..)| errors.insert(error)).cloned());
            for (target, path) in
                state.targets.iter().filter(|(target, _)| !states.contains_key(&**target))
            {
                findings.flag(missing(target), Some(name), path.clone());
            }
        }
        findings.nesting += 1;
        if scope.is_top {
            let mut seen = FxHashMap::default();
            let is_second = |name: &&Name| {
                *seen.entry(Name::clone(name)).and_modify(|count| *count += 1).or_insert(1) == 2
            };
            findings.duplicates =
                findings.states.iter().map(|(name, _)| name).filter(is_second).cloned().collect();
        }
        // A wrong target leaves a state unreachable too, and one mistake should give one message.
        if !findings.has_error() {
            check_reach(scope, &states, &mut findings);
        }
        findings
    }
}

fn check_reach(
    scope: &Scope<'_, Lint>,
    states: &FxHashMap<&str, &Findings>,
    findings: &mut Findings,
) {
    if !states.values().any(|state| state.is_terminal) {
        let error = Diagnostic::error("no state ends this scope", TextRange::default());
        return findings.flag(
            error.with_help("add a Succeed or a Fail, or give a state `\"End\": true`"),
            None,
            field(&[], "States"),
        );
    }
    let mut reached = FxHashSet::default();
    let mut pending: Vec<&Name> = scope.start.into_iter().collect();
    while let Some(name) = pending.pop() {
        if let Some(state) = states.get(&**name)
            && reached.insert(name)
        {
            pending.extend(state.targets.iter().map(|(target, _)| target));
        }
    }
    for (name, _) in scope.states().iter().filter(|(name, _)| !reached.contains(name)) {
        let warning = Diagnostic::warning(
            format!("the state {} is unreachable", quoted(name)),
            TextRange::default(),
        );
        findings.flag(
            warning.with_code(&codes::UNREACHABLE_STATE).with_help("AWS refuses to deploy it"),
            Some(name),
            Path::new(),
        );
    }
}
