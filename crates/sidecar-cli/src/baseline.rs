//! Finds the older version that `--against` names.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use sidecar::{Engine, Language, Summaries};

use crate::{
    args::Check,
    failure::{Failure, Result},
    files::Store,
    findings::Findings,
    git::{GitError, Revision},
    job::Loader,
    search::{self, Others},
    units,
};

pub(crate) struct Baseline<'a> {
    args: &'a Check,
    /// The older file or folder. Without one, files have the same paths in `store`.
    place: Option<&'a Path>,
    store: Store,
    /// The summaries of each older folder that is a unit.
    units: Mutex<HashMap<PathBuf, Summaries>>,
}

impl<'a> Baseline<'a> {
    pub(crate) fn new(old: &'a Path, args: &'a Check) -> Result<Self> {
        let revision = Revision::new(old, &args.paths);
        if !old.exists() {
            for path in &args.paths {
                revision.locate(path).map_err(|error| no_revision(old, path, &error))?;
            }
            return Ok(Self {
                args,
                place: None,
                store: Store::Git(revision),
                units: Mutex::default(),
            });
        }
        if args.paths.iter().any(|path| revision.locate(path).is_ok()) {
            let name = old.display();
            let kind = if old.is_dir() { "folder" } else { "file" };
            let failure =
                Failure::error(old, format!("{name} is both a {kind} and a git revision"));
            return Err(failure.with_help(format!(
                "write `./{name}` for the {kind}, or `{name}~0` for the revision"
            )));
        }
        if !old.is_dir() && !matches!(&args.paths[..], [only] if !only.is_dir()) {
            return Err(Failure::error(
                old,
                format!(
                    "{} is one file, so only one file can be checked against it",
                    old.display()
                ),
            ));
        }
        Ok(Self { args, place: Some(old), store: Store::Disk, units: Mutex::default() })
    }

    /// The results of each program that `path` had. `current` is the configuration that it has now.
    pub(crate) fn results(
        &self,
        path: &Path,
        current: Option<&Path>,
        loader: Loader<'_>,
    ) -> Result<Vec<Findings>> {
        let old = self.older(path);
        if let (Store::Git(revision), Some(name)) = (&self.store, &self.args.against) {
            revision.locate(path).map_err(|error| no_revision(name, path, &error))?;
        }
        if !self.store.has(&old) {
            return Ok(Vec::new());
        }
        // A copy that stands alone is judged by the same numbers, and so is a revision that lacks a
        // named configuration.
        let is_alone = self.place.is_some() && self.store.find_config(&old, None).is_none();
        let mut args = loader.args.clone();
        args.config = args.config.or(current.filter(|_| is_alone).map(Path::to_owned));
        let configs = args
            .config
            .as_deref()
            .filter(|config| !self.store.has(config))
            .map_or(&self.store, |_| &Store::Disk);
        let loader = Loader { args: &args, store: &self.store, configs, ..loader };
        let jobs = match loader.all(&old) {
            Ok(jobs) => jobs,
            Err(failure) => {
                let unread = loader.unread(&old);
                return Ok(if unread.is_empty() {
                    vec![Findings::of_failure(&old, None, failure)]
                } else {
                    unread
                });
            }
        };
        let verify = |(machine, job): (_, Result<crate::job::Job>)| match job {
            Ok(job) => {
                let mut session = job.start(Engine::Salsa);
                if job.language.has_folder_units() {
                    session.set_summaries(self.summaries(
                        units::folder_of(&old),
                        &job.language,
                        loader,
                    ));
                }
                Findings::verified(&job, &mut session, false)
            }
            Err(failure) => Findings::of_failure(&old, machine, failure),
        };
        let unread = loader.unread(&old);
        Ok(jobs.into_iter().map(verify).chain(unread).collect())
    }

    fn summaries(&self, folder: &Path, language: &Language, loader: Loader<'_>) -> Summaries {
        let known = || self.units.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(summaries) = known().get(folder) {
            return summaries.clone();
        }
        let mut unit = loader.new_unit(language);
        for member in loader.members(folder, language) {
            loader.add_member(&mut unit, &member, language);
        }
        let summaries = unit.summaries();
        known().insert(folder.to_owned(), summaries.clone());
        summaries
    }

    /// The programs that the folders had, and that are not among those `seen` now, by the paths
    /// that they would have.
    pub(crate) fn removed(&self, seen: &HashSet<PathBuf>, loader: Loader<'_>) -> Vec<PathBuf> {
        let others = if self.args.all { Others::Take } else { Others::Ignore };
        let within = |folder: &PathBuf| -> Vec<PathBuf> {
            let old = self.older(folder);
            let names = match &self.store {
                Store::Git(revision) => {
                    let is_program = |name: &PathBuf| {
                        search::is_program(name, loader.languages, others, &|| {
                            Ok(self.store.read(&old.join(name))?.1)
                        })
                    };
                    revision.list(&old).into_iter().filter(is_program).collect()
                }
                Store::Disk => {
                    let found =
                        search::programs(std::slice::from_ref(&old), loader.languages, others)
                            .programs;
                    found
                        .iter()
                        .flatten()
                        .filter_map(|found_path| {
                            Some(found_path.strip_prefix(&old).ok()?.to_owned())
                        })
                        .collect::<Vec<_>>()
                }
            };
            names
                .into_iter()
                .map(|name| folder.join(name))
                .filter(|path| !seen.contains(path))
                .collect()
        };
        self.args.paths.iter().filter(|path| path.is_dir()).flat_map(within).collect()
    }

    /// OLD stands for the one folder that is checked, or else for the folder that the paths start
    /// from.
    fn older(&self, path: &Path) -> PathBuf {
        match (self.place, &self.args.paths[..]) {
            (None, _) => path.to_owned(),
            (Some(file), _) if !file.is_dir() => file.to_owned(),
            (Some(old), [folder]) if folder.is_dir() => {
                old.join(path.strip_prefix(folder).unwrap_or(path))
            }
            (Some(old), _)
                if path.is_relative() && old.join(path).exists() && !path.starts_with("..") =>
            {
                old.join(path)
            }
            (Some(old), _) => old.join(path.file_name().unwrap_or_default()),
        }
    }
}

fn no_revision(old: &Path, path: &Path, error: &GitError) -> Failure {
    let message = format!(
        "{} is neither a file, a folder nor a git revision: {}",
        old.display(),
        error.cause(path)
    );
    error.advice().into_iter().fold(Failure::error(old, message), Failure::with_help)
}
