//! The verifier that a language gets for its [`Routines`].

use std::{
    collections::{BTreeSet, HashMap},
    marker::PhantomData,
    sync::{Arc, Mutex, PoisonError},
};

use sidecar_core::{Breach, Routines};
use sidecar_diagnostic::{
    Diagnostic,
    wording::{quoted, series},
};
use sidecar_model::{Analysis, Counterexample, Report, Verdict, codes};
use sidecar_syntax::Tree;

use crate::subject::{Subject, Verifier};

#[derive(Clone, Default)]
pub(crate) struct Rules(Vec<Rule>);

#[derive(Clone)]
struct Rule {
    name: &'static str,
    verify: fn(Subject<'_>, &mut Report),
    counterexample: fn(Subject<'_>, &str) -> Option<Counterexample>,
}

impl Rules {
    /// These and `R`, which takes the place of a rule of the same name.
    pub(crate) fn with<R: Routines>(&self) -> Self {
        let mut rules = self.0.clone();
        rules.retain(|rule| rule.name != R::RULE);
        rules.push(Rule {
            name: R::RULE,
            verify: verify::<R>,
            counterexample: counterexample::<R>,
        });
        Self(rules)
    }
}

impl Verifier for Rules {
    fn verify(&self, subject: Subject<'_>) -> Report {
        let mut report = Report::default();
        if !subject.options().runs(Analysis::Safety) {
            return report;
        }
        for rule in &self.0 {
            (rule.verify)(subject, &mut report);
        }
        if !subject.config().properties().is_empty() {
            let names: Vec<String> = self.0.iter().map(|rule| quoted(rule.name)).collect();
            let verb = if names.len() == 1 { "is" } else { "are" };
            let message = format!(
                "only {} {verb} checked in this language, and no [[property]]",
                series(&names, "and")
            );
            let warning = Diagnostic::warning(message, subject.tree().opening());
            report.diagnostics.push(warning.with_code(&codes::UNMATCHED_NAME));
        }
        report
    }

    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        let mut namesakes = self.0.iter().filter(|rule| property.starts_with(rule.name));
        namesakes.find_map(|rule| (rule.counterexample)(subject, property))
    }
}

/// What is kept for one rule and one text.
#[derive(Default)]
struct Memory<R> {
    /// The last version for which a run was asked, with its breaches by the names of their
    /// verdicts.
    latest: Mutex<Option<(Tree, HashMap<String, Breach>)>>,
    /// A routine that has not changed asks for no field again, so these are kept.
    unknown_fields: Mutex<BTreeSet<String>>,
    rule: PhantomData<R>,
}

/// Each breach, with the name of its verdict.
fn named_breaches<R: Routines>(subject: Subject<'_>) -> Vec<(String, Breach)> {
    let find = || Breach::all::<R>(subject.evaluator(), subject.options().budget);
    let (breaches, unknown_fields) =
        sidecar_syntax::with_unknown_fields(subject.tree().grammar(), find);
    let memory = subject.evaluator().cache::<Memory<R>>();
    memory.unknown_fields.lock().unwrap_or_else(PoisonError::into_inner).extend(unknown_fields);

    let mut counts: HashMap<Arc<str>, usize> = HashMap::new();
    let named = |breach: Breach| match counts
        .entry(breach.title.clone())
        .and_modify(|count| *count += 1)
        .or_insert(1)
    {
        1 => (format!("{}: {}", R::RULE, breach.title), breach),
        count => (format!("{}: {} ({count})", R::RULE, breach.title), breach),
    };
    breaches.into_iter().map(named).collect()
}

fn verify<R: Routines>(subject: Subject<'_>, report: &mut Report) {
    let breaches = named_breaches::<R>(subject);
    let memory = subject.evaluator().cache::<Memory<R>>();
    let unknown_fields = memory.unknown_fields.lock().unwrap_or_else(PoisonError::into_inner);
    for field in unknown_fields.iter() {
        let message = format!(
            "the rule {} reads the field {}, which the grammar does not have",
            quoted(R::RULE),
            quoted(field)
        );
        report.diagnostics.push(Diagnostic::error(message, subject.tree().opening()));
    }
    let unchecked = breaches.iter().filter(|(_, breach)| breach.unchecked.is_some()).count();
    if unchecked == breaches.len() && unknown_fields.is_empty() {
        report.safety.push(Verdict::new(R::RULE, true, false).with_unchecked(unchecked));
    }
    for (name, breach) in breaches {
        if let Some(reason) = &breach.unchecked {
            let message = format!("{} is not checked here: {reason}", quoted(R::RULE));
            report
                .diagnostics
                .push(Diagnostic::warning(message, breach.site).with_code(&codes::UNCHECKED));
        } else if breach.is_certain {
            report.safety.push(Verdict::new(&name, false, false));
        } else {
            let limit =
                Diagnostic::limit(format!("{} is past the budget", quoted(&name)), breach.site);
            report.diagnostics.push(limit.with_help("raise it with `--budget`"));
        }
    }
}

fn counterexample<R: Routines>(subject: Subject<'_>, property: &str) -> Option<Counterexample> {
    let memory = subject.evaluator().cache::<Memory<R>>();
    let latest = || memory.latest.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, breaches)) = latest().as_ref().filter(|(tree, _)| tree == subject.tree()) {
        return breaches.get(property)?.run();
    }
    let breaches: HashMap<String, Breach> = named_breaches::<R>(subject).into_iter().collect();
    let run = breaches.get(property).and_then(Breach::run);
    *latest() = Some((subject.tree().clone(), breaches));
    run
}
