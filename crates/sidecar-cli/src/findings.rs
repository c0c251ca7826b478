//! Everything that was found in one file.

use std::path::Path;

use sidecar::{Counterexample, Diagnostic, Inventory, MAX_TRACE_STEPS, Origin, Parameter, Report, Severity, Subject};

use crate::{args::Assignment, failure::Failure, files::File};

/// A report, with the files that it points into.
pub(crate) struct Findings {
    pub(crate) source: File,
    pub(crate) config_file: File,
    pub(crate) report: Report,
    /// One for each verdict, if they were asked for.
    pub(crate) runs: Option<Vec<Option<Counterexample>>>,
}

impl Findings {
    pub(crate) fn new(path: &Path, config_file: &File, subject: Subject<'_>, report: Report) -> Self {
        Self {
            source: File::new(path, subject.tree().text().clone()),
            config_file: config_file.clone(),
            report,
            runs: None,
        }
    }

    pub(crate) fn of_failure(path: &Path, failure: Failure) -> Self {
        let is_own = failure.file.path == path;
        let diagnostics = failure
            .diagnostics
            .into_iter()
            .map(|diagnostic| if is_own { diagnostic } else { diagnostic.in_config() })
            .collect();
        Self {
            source: File { path: path.to_owned(), text: None },
            config_file: failure.file,
            report: Report::of_diagnostics(diagnostics),
            runs: Some(Vec::new()),
        }
    }

    pub(crate) fn with_runs(mut self, subject: Subject<'_>) -> Self {
        let mut runs = Vec::new();
        for verdict in &self.report.safety {
            let run = (!verdict.holds).then(|| subject.counterexample(&verdict.name));
            if let Some(None) = run {
                let message = format!(
                    "the run that violates `{}` is not shown: \
                     it has more than {MAX_TRACE_STEPS} steps, or is past the budget",
                    verdict.name
                );
                self.report.diagnostics.push(Diagnostic::note(message, subject.tree().opening()));
            }
            runs.push(run.flatten());
        }
        self.runs = Some(runs);
        self
    }

    /// Says so if a `--set` or `--sweep` names something that the program does not have.
    pub(crate) fn check_assignments<'a>(
        &mut self,
        subject: Subject<'_>,
        assignments: impl IntoIterator<Item = &'a Assignment>,
        severity: Severity,
    ) {
        let inventory = std::cell::LazyCell::new(|| subject.inventory());
        let (has_reliability, has_safety) = (self.report.reliability.is_some(), !self.report.safety.is_empty());
        let was_read = |assignment: &&Assignment| {
            has_reliability || has_safety && matches!(assignment.parameter, Parameter::Constant(_))
        };
        for assignment in assignments.into_iter().filter(was_read) {
            let (name, known) = subject_of(&assignment.parameter, &inventory);
            if !known.contains(&name) {
                let message =
                    format!("setting `{}` changes nothing: the program has no use for `{name}`", assignment.name);
                self.report
                    .diagnostics
                    .push(Diagnostic::new(severity, message, subject.tree().opening()).with_suggestion(name, known));
            }
        }
    }

    pub(crate) fn file_of(&self, diagnostic: &Diagnostic) -> &File {
        if diagnostic.origin == Origin::Config { &self.config_file } else { &self.source }
    }

    pub(crate) fn run(&self, verdict: usize) -> Option<&Counterexample> {
        self.runs.as_ref()?.get(verdict)?.as_ref()
    }
}

/// The name in a parameter, and the names of that kind which the program has.
fn subject_of<'a>(parameter: &'a Parameter, inventory: &'a Inventory) -> (&'a str, Vec<&'a str>) {
    match parameter {
        Parameter::Choice(name) => (name, inventory.choices().collect()),
        Parameter::Initial(name) => (name, inventory.variables.iter().map(String::as_str).collect()),
        Parameter::Constant(name) => (name, inventory.constants.iter().map(|(name, _)| &**name).collect()),
        Parameter::Items(name) => (name, inventory.maps.iter().map(String::as_str).collect()),
        other => (other.function().unwrap_or_default(), inventory.functions().map(|(name, _)| name).collect()),
    }
}
