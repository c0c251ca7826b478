//! Everything that was found in one file.

use std::path::Path;

use sidecar::{
    Counterexample, Diagnostic, Inventory, MAX_TRACE_STEPS, Origin, Parameter, Report, Session,
    Severity, Status, Subject, TextRange, Unread, codes, wording::quoted,
};

use crate::{args::Assignment, failure::Failure, job::Job, source::File};

/// A report, with the files that it points into.
pub(crate) struct Findings {
    pub(crate) source: File,
    /// Its name among the programs of that file.
    pub(crate) machine: Option<String>,
    pub(crate) config_file: File,
    pub(crate) report: Report,
    /// The place for what is said of the whole program.
    pub(crate) opening: TextRange,
    /// One for each verdict, if they were asked for.
    pub(crate) runs: Option<Vec<Option<Counterexample>>>,
    /// If the program was found but not checked, why.
    pub(crate) unchecked: Option<String>,
}

impl Findings {
    /// `report` is about the job's own text.
    pub(crate) fn new(job: &Job, mut report: Report) -> Self {
        for diagnostic in &mut report.diagnostics {
            job.excerpt.relocate(diagnostic);
        }
        let source = job.source.clone();
        let config_file = job.config_file.clone();
        let in_config = config_file.notice.as_deref().cloned().map(Diagnostic::in_config);
        let mut notices: Vec<Diagnostic> =
            source.notice.as_deref().cloned().into_iter().chain(in_config).collect();
        notices.extend_from_slice(&job.excerpt.notes);
        sidecar::apply_findings(&job.config, &mut notices);
        report.diagnostics.splice(..0, notices);
        Self {
            source,
            machine: job.excerpt.name.clone(),
            config_file,
            report,
            opening: TextRange::default(),
            runs: None,
            unchecked: None,
        }
    }

    /// The results of `session`, which holds `job`.
    pub(crate) fn verified(job: &Job, session: &mut Session, wants_runs: bool) -> Self {
        let (mut report, _) = session.verify();
        report.diagnostics.extend(job.unmatched_names(session.subject(), &report));
        if wants_runs {
            Self::with_runs(job, session.subject(), report)
        } else {
            Self::new(job, report)
        }
    }

    /// The same program, with nothing found.
    pub(crate) fn emptied(&self) -> Self {
        let source = self.source.clone();
        let machine = self.machine.clone();
        Self {
            source,
            machine,
            config_file: File::default(),
            report: Report::default(),
            opening: self.opening,
            runs: None,
            unchecked: None,
        }
    }

    pub(crate) fn with_runs(job: &Job, subject: Subject<'_>, mut report: Report) -> Self {
        let mut runs = Vec::new();
        let mut more = Vec::new();
        for verdict in &report.safety {
            let mut run = (!verdict.holds).then(|| subject.counterexample(&verdict.name));
            if let Some(None) = run {
                let message = format!(
                    "the run that violates {} is not shown: it has more than {MAX_TRACE_STEPS} steps, or is past the budget",
                    quoted(&verdict.name)
                );
                more.push(
                    Diagnostic::note(message, subject.tree().opening())
                        .with_code(&codes::NOT_SHOWN),
                );
            }
            let steps = run
                .iter_mut()
                .flatten()
                .filter(|_| !job.excerpt.is_whole())
                .flat_map(|run| &mut run.steps);
            for step in steps {
                step.range = job.excerpt.outward(step.range);
            }
            runs.push(run.flatten());
        }
        sidecar::apply_findings(&job.config, &mut more);
        report.diagnostics.append(&mut more);
        Self {
            runs: Some(runs),
            opening: job.excerpt.outward(subject.tree().opening()),
            ..Self::new(job, report)
        }
    }

    pub(crate) fn of_failure(path: &Path, machine: Option<String>, failure: Failure) -> Self {
        let is_own = failure.file.path == path;
        let diagnostics = failure
            .diagnostics
            .into_iter()
            .map(|diagnostic| if is_own { diagnostic } else { diagnostic.in_config() });
        Self {
            source: if is_own { failure.file.clone() } else { File::unread(path) },
            machine,
            config_file: failure.file,
            report: Report::of_diagnostics(diagnostics.collect()),
            opening: TextRange::default(),
            runs: Some(Vec::new()),
            unchecked: None,
        }
    }

    pub(crate) fn of_unread(
        source: File,
        Unread { name, reason, range, .. }: Unread,
        severity: Severity,
    ) -> Self {
        let mut findings = Self::of_failure(
            &source.path.clone(),
            name,
            Failure { file: source, diagnostics: Vec::new() },
        );
        let message = format!("{} was not checked: {reason}", findings.title());
        findings
            .report
            .diagnostics
            .push(Diagnostic::new(severity, message, range).with_code(&codes::UNCHECKED));
        Self { unchecked: Some(reason), ..findings }
    }

    /// Makes it an error that a program is unchecked, if it was checked among the `older` ones of
    /// its file.
    pub(crate) fn fail_if_it_was_checked(&mut self, older: &[Self]) {
        let is_same = |old: &Self| {
            old.machine == self.machine || old.machine.is_none() || self.machine.is_none()
        };
        let was_checked =
            |old: &Self| old.unchecked.is_none() && old.report.status() <= Status::Violated;
        let Some(reason) = self
            .unchecked
            .as_ref()
            .filter(|_| older.iter().any(|old| is_same(old) && was_checked(old)))
        else {
            return;
        };
        let place =
            self.report.diagnostics.first().map(|diagnostic| diagnostic.range).unwrap_or_default();
        let message = format!(
            "{} could be checked before this change, and now cannot: {reason}",
            self.title()
        );
        self.report.diagnostics =
            vec![Diagnostic::error(message, place).with_code(&codes::UNCHECKED)];
    }

    /// The file's name, and the machine's.
    pub(crate) fn title(&self) -> String {
        self.machine
            .as_ref()
            .map_or(self.source.name(), |machine| format!("{} ({machine})", self.source.name()))
    }

    /// Whether it is a workflow that has no reliability for want of any configuration.
    pub(crate) fn lacks_numbers(&self) -> bool {
        self.report.execution.is_some()
            && self.report.reliability.is_none()
            && self.config_file.text.is_none()
    }

    /// Says so if a `--set` or `--sweep` names something that the program does not have.
    pub(crate) fn check_assignments<'a>(
        &mut self,
        subject: Subject<'_>,
        assignments: impl IntoIterator<Item = &'a Assignment>,
        severity: Severity,
    ) {
        let inventory = std::cell::LazyCell::new(|| subject.inventory());
        let has_reliability = self.report.reliability.is_some();
        let has_safety = !self.report.safety.is_empty();
        let was_read = |assignment: &&Assignment| {
            has_reliability || has_safety && matches!(assignment.parameter, Parameter::Constant(_))
        };
        for assignment in assignments.into_iter().filter(was_read) {
            let (name, known) = subject_of(&assignment.parameter, &inventory);
            if !known.iter().any(|candidate| candidate == name) {
                let message = format!(
                    "setting `{}` changes nothing: the program has no use for `{name}`",
                    assignment.name
                );
                let diagnostic = Diagnostic::new(severity, message, self.opening)
                    .with_code(&codes::UNMATCHED_NAME);
                self.report
                    .diagnostics
                    .push(diagnostic.with_suggestion(name, known.iter().map(String::as_str)));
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
fn subject_of<'a>(parameter: &'a Parameter, inventory: &Inventory) -> (&'a str, Vec<String>) {
    let shares = |(choice, targets): &(String, Vec<String>)| {
        let targets =
            targets.iter().map(String::as_str).chain([sidecar::Config::NO_CHOICE_MATCHED]);
        targets.map(|target| format!("{choice}.{target}")).collect::<Vec<_>>()
    };
    match parameter {
        Parameter::Choice(name) => (name, inventory.choices().map(str::to_owned).collect()),
        Parameter::Initial(name) => (name, inventory.variables.clone()),
        Parameter::Constant(name) => {
            let whole = inventory.constants.iter().map(|(name, _)| name);
            let real = inventory.real_constants.iter().map(|(name, _)| name);
            (name, whole.chain(real).cloned().collect())
        }
        Parameter::Items(name) => (name, inventory.maps.clone()),
        Parameter::Share(names) => (names, inventory.branches.iter().flat_map(shares).collect()),
        Parameter::Seconds(name) if !inventory.is_workflow => (name, Vec::new()),
        other => (
            other.function().unwrap_or_default(),
            inventory.functions().map(|(name, _)| name.to_owned()).collect(),
        ),
    }
}
