//! Loads what there is to verify in one file.

use std::path::{Path, PathBuf};

use sidecar::{
    Config, Diagnostic, Edit, Engine, Excerpt, Language, Languages, Options, Report, Session,
    Subject, wording::quoted,
};

use crate::{
    args::AnalysisArgs,
    failure::{Failure, Result},
    files::Store,
    source::File,
};

/// One program and its configuration.
pub(crate) struct Job {
    /// The user's file.
    pub(crate) source: File,
    /// The program in it.
    pub(crate) excerpt: Excerpt,
    pub(crate) language: Language,
    pub(crate) config_file: File,
    pub(crate) config: Config,
    pub(crate) options: Options,
    /// Other programs of its file may have the same configuration.
    has_siblings: bool,
    languages: Languages,
}

/// Where jobs come from.
#[derive(Clone, Copy)]
pub(crate) struct Loader<'a> {
    pub(crate) languages: &'a Languages,
    pub(crate) args: &'a AnalysisArgs,
    pub(crate) store: &'a Store,
    /// The same, for configurations.
    pub(crate) configs: &'a Store,
}

impl<'a> Loader<'a> {
    pub(crate) fn new(languages: &'a Languages, args: &'a AnalysisArgs) -> Self {
        Self { languages, args, store: &Store::Disk, configs: &Store::Disk }
    }

    /// The file, its language, and those of its programs that `--machine` picks.
    pub(crate) fn open(self, path: &Path) -> Result<(File, &'a Language, Vec<Excerpt>)> {
        let (file, text) = self.store.read(path)?;
        let (language, mut excerpts) = self
            .languages
            .open_among(path, &text, self.store)
            .map_err(|error| file.clone().failure(error))?;
        let names = names(&excerpts);
        excerpts.retain(|excerpt| self.args.machine.is_none() || excerpt.name == self.args.machine);
        if let (Some(wanted), []) = (&self.args.machine, &excerpts[..]) {
            return Err(Failure::error(
                path,
                format!("{} has no machine {}; it has {names}", path.display(), quoted(wanted)),
            ));
        }
        Ok((file, language, excerpts))
    }

    /// Each program of a file. A broken configuration only costs its own.
    pub(crate) fn all(self, path: &Path) -> Result<Vec<(Option<String>, Result<Job>)>> {
        let (source, language, excerpts) = self.open(path)?;
        let is_one_of_several = excerpts.len() > 1 || self.args.machine.is_some();
        let job = |excerpt: Excerpt| {
            let found = self.args.config.clone().or_else(|| self.find_config(path, &excerpt));
            let (config_file, config) = self.config(found.as_deref(), language, &excerpt)?;
            let own_config =
                || sidecar::config_paths_of(path, excerpt.name.as_deref()).swap_remove(0);
            let has_siblings = is_one_of_several && found != Some(own_config());
            Ok(Job {
                has_siblings,
                languages: self.languages.clone(),
                source: self.source_of(&excerpt, &source)?,
                excerpt,
                language: language.clone(),
                config_file,
                config,
                options: self.args.options(),
            })
        };
        Ok(excerpts.into_iter().map(|excerpt| (excerpt.name.clone(), job(excerpt))).collect())
    }

    /// The file that the places of `excerpt` are in, if it was found by opening `opened`.
    pub(crate) fn source_of(self, excerpt: &Excerpt, opened: &File) -> Result<File> {
        excerpt
            .file
            .as_ref()
            .map_or_else(|| Ok(opened.clone()), |path| Ok(self.store.read(path)?.0))
    }

    /// A definition in a file of its own has the configuration of that, unless one is named for its
    /// template.
    fn find_config(self, path: &Path, excerpt: &Excerpt) -> Option<PathBuf> {
        let of_template = self.configs.find_config(path, excerpt.name.as_deref());
        match &excerpt.file {
            Some(file)
                if of_template.as_ref().is_none_or(|config| config.ends_with("sidecar.toml")) =>
            {
                self.configs.find_config(file, None).or(of_template)
            }
            _ => of_template,
        }
    }

    /// For a command that takes one program.
    pub(crate) fn one(self, path: &Path) -> Result<Job> {
        let mut jobs = self.all(path)?;
        match jobs.pop() {
            Some((_, job)) if jobs.is_empty() => job,
            _ => {
                let names = names(&self.open(path)?.2);
                Err(Failure::error(
                    path,
                    format!(
                        "{} holds several machines; pick one of {names} with --machine",
                        path.display()
                    ),
                ))
            }
        }
    }

    /// The configuration at `path`, or the empty one, with the `--set` values in it.
    pub(crate) fn config(
        self,
        path: Option<&Path>,
        language: &Language,
        excerpt: &Excerpt,
    ) -> Result<(File, Config)> {
        let (file, text) =
            path.map(|path| self.configs.read(path)).transpose()?.unwrap_or_default();
        let mut config = language.config(&text).map_err(|error| file.clone().failure(error))?;
        for assignment in &self.args.assignments {
            assignment.apply(&mut config);
        }
        excerpt.complete(&mut config);
        Ok((file, config))
    }
}

fn names(excerpts: &[Excerpt]) -> String {
    let names: Vec<String> = excerpts
        .iter()
        .map(|excerpt| excerpt.name.as_deref().map_or("one without a name".to_owned(), quoted))
        .collect();
    sidecar::wording::series(&names, "and")
}

impl Job {
    pub(crate) fn path(&self) -> &PathBuf {
        &self.source.path
    }

    pub(crate) fn start(&self, engine: Engine) -> Session {
        Session::new(
            engine,
            self.language.clone(),
            self.excerpt.text(),
            self.config.clone(),
            self.options,
        )
    }

    /// See [`Subject::unmatched_names`].
    pub(crate) fn unmatched_names(&self, subject: Subject<'_>, report: &Report) -> Vec<Diagnostic> {
        let is_own = || {
            !self.has_siblings
                && sidecar_lsp::is_own_config(&self.config_file.path, self.path(), &self.languages)
        };
        subject.unmatched_names(report, &is_own)
    }

    /// A failure with diagnostics that are about the program's own text.
    pub(crate) fn failure(&self, mut diagnostics: Vec<Diagnostic>) -> Failure {
        for diagnostic in &mut diagnostics {
            self.excerpt.relocate(diagnostic);
        }
        Failure { file: self.source.clone(), diagnostics }
    }

    pub(crate) fn change_from(&self, old: &Self) -> Change {
        let is_same = old.config.text() == self.config.text()
            && old.config.workflow_type() == self.config.workflow_type();
        Change {
            edits: sidecar::edits_between(old.excerpt.text(), self.excerpt.text()),
            config: (!is_same).then(|| self.config.clone()),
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
    pub(crate) fn apply(&self, session: &mut Session) {
        // The edits were found in this very text.
        _ = session.edit(&self.edits);
        if let Some(config) = &self.config {
            session.set_config(config.clone());
        }
    }
}
