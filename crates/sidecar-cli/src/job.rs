//! One file to verify: loading it, and everything that was found.

use std::path::{Path, PathBuf};

use sidecar::{
    Config, Counterexample, Diagnostic, Edit, Engine, Inventory, Language, MAX_TRACE_STEPS, Options, Origin, Parameter,
    Report, Session, Severity, Subject,
};

use crate::{
    args::{AnalysisArgs, Assignment},
    failure::{Failure, Result},
    files::{self, File},
};

/// A program and its configuration, as read from disk.
pub(crate) struct Job {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
    pub(crate) language: Language,
    pub(crate) config_file: File,
    pub(crate) config: Config,
    pub(crate) options: Options,
}

impl Job {
    pub(crate) fn load(path: &Path, args: &AnalysisArgs) -> Result<Self> {
        let (language, text) = (files::language(path)?, files::read(path)?);
        let (config_file, config) =
            load_config(args.config.clone().or_else(|| files::find_config(path)).as_deref(), args)?;
        Ok(Self { path: path.to_owned(), text, language, config_file, config, options: args.options() })
    }

    pub(crate) fn start(&self, engine: Engine) -> Session {
        Session::new(engine, self.language.clone(), &self.text, self.config.clone(), self.options)
    }

    pub(crate) fn change_from(&self, old: &Self) -> Change {
        Change {
            edits: sidecar::edits_between(&old.text, &self.text),
            config: (old.config.text() != self.config.text()).then(|| self.config.clone()),
        }
    }
}

/// What differs between two versions of a job.
pub(crate) struct Change {
    pub(crate) edits: Vec<Edit>,
    pub(crate) config: Option<Config>,
}

impl Change {
    /// `session` must hold the older version.
    pub(crate) fn apply(self, session: &mut Session) {
        // The edits were found in this very text.
        _ = session.edit(&self.edits);
        self.config.into_iter().for_each(|config| session.set_config(config));
    }
}

/// The configuration at `path`, or the empty one, with the `--set` values in it.
pub(crate) fn load_config(path: Option<&Path>, args: &AnalysisArgs) -> Result<(File, Config)> {
    let (file, mut config) = path.map(files::read_config).transpose()?.unwrap_or_default();
    args.assignments.iter().for_each(|assignment| assignment.apply(&mut config));
    Ok((file, config))
}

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
                    "the run that violates `{}` is not shown: it has more than {MAX_TRACE_STEPS} steps, or is past the budget",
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
        for assignment in assignments.into_iter().filter(|_| self.report.reliability.is_some()) {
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
        Parameter::Items(name) => (name, inventory.maps.iter().map(String::as_str).collect()),
        other => (other.function().unwrap_or_default(), inventory.functions().map(|(name, _)| name).collect()),
    }
}
