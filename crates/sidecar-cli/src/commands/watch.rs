//! `sidecar check --watch`: verifies the difference on each save.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
    sync::mpsc,
    time::{Duration, Instant, SystemTime},
};

use notify::{RecursiveMode, Watcher};
use sidecar::{Engine, Language, Report, Session, Severity, Status, Summaries, Unit};

use crate::{
    args::{Check, CheckFormat},
    failure::{Failure, Result},
    files::Store,
    findings::Findings,
    job::{Job, Loader},
    output::{
        self,
        terminal::{self, Progress},
        text,
    },
    search::{self, Others},
    units,
};

/// A save can be several events: an editor may rename the old file, write a new one and touch it.
const SETTLE: Duration = Duration::from_millis(40);
/// Catches what no event reports, such as a configuration that appears in a folder further up.
const POLL: Duration = Duration::from_millis(500);

pub(super) fn run(args: &Check, loader: Loader<'_>) -> Result<Status> {
    if !matches!(args.format, CheckFormat::Text | CheckFormat::Json) {
        return Err(Failure::error(
            Path::new(""),
            "that format is one document, so --watch takes --format text or json".to_owned(),
        ));
    }
    let (sender, events) = mpsc::channel();
    let on_event = sender.clone();
    // Our own reading is an event too. If there is no watcher to be had, polling still works.
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
        if event.is_ok_and(|event| !event.kind.is_access()) {
            _ = on_event.send(());
        }
    });
    let mut watched: BTreeMap<PathBuf, Watched> = BTreeMap::new();
    let mut watched_units: BTreeMap<PathBuf, WatchedUnit> = BTreeMap::new();
    let mut folders = BTreeSet::new();
    let mut was_empty = false;
    loop {
        let found = search::programs(
            &args.paths,
            loader.languages,
            if args.all { Others::Take } else { Others::Ignore },
        );
        let programs: BTreeSet<PathBuf> = found.programs.into_iter().flatten().collect();
        if !std::mem::replace(&mut was_empty, programs.is_empty()) && was_empty {
            terminal::hint(&format!(
                "there is no {} file yet; waiting for one",
                loader.languages.suffixes()
            ));
        }
        watched.retain(|path, _| programs.contains(path));
        let mut refreshed_units = BTreeSet::new();
        for path in programs {
            let summaries = units::language_of(&path, loader.languages).map(|language| {
                let folder = units::folder_of(&path);
                let new_unit =
                    || WatchedUnit { unit: loader.new_unit(language), stamps: BTreeMap::new() };
                let watched_unit = watched_units.entry(folder.to_owned()).or_insert_with(new_unit);
                if refreshed_units.insert(folder.to_owned()) {
                    watched_unit.refresh(folder, language, loader);
                }
                watched_unit.unit.summaries()
            });
            let file = watched.entry(path.clone()).or_default();
            let configs = file.other_inputs(&path, args);
            // An editor that saves by renaming replaces the file, so it is the folder that is
            // watched.
            for folder in configs
                .iter()
                .chain([&path])
                .filter_map(|file| Some(Path::new(".").join(file.parent()?)))
            {
                if let Some(watcher) = watcher.as_mut().ok()
                    && folders.insert(folder.clone())
                {
                    _ = watcher.watch(&folder, RecursiveMode::NonRecursive);
                }
            }
            let stamps: Vec<Stamp> =
                configs.iter().chain([&path]).map(|watched| stamp(watched)).collect();
            if file.stamps != stamps || file.summaries != summaries {
                file.stamps = stamps;
                file.summaries = summaries;
                file.refresh(&path, args, loader)?;
                // Only now is it known which files it names. Learning of them is no change.
                let inputs = file.other_inputs(&path, args);
                // But a configuration that has appeared since they were read is one.
                let was_read = |input: &PathBuf| configs.contains(input) || file.has_read(input);
                if inputs != configs && inputs.iter().all(was_read) {
                    file.stamps =
                        inputs.iter().chain([&path]).map(|watched| stamp(watched)).collect();
                }
            }
        }
        if terminal::is_closed() {
            return Ok(Status::Holds);
        }
        if events.recv_timeout(POLL).is_ok() {
            std::thread::sleep(SETTLE);
            events.try_iter().for_each(drop);
        }
    }
}

/// Tells versions of a file apart without reading it. A renamed file keeps its time, but not its
/// birth.
type Stamp = Option<(PathBuf, u64, Option<SystemTime>, Option<SystemTime>)>;

fn stamp(path: &Path) -> Stamp {
    let metadata = path.metadata().ok()?;
    Some((path.to_owned(), metadata.len(), metadata.modified().ok(), metadata.created().ok()))
}

/// A folder whose files are checked with each other's summaries.
struct WatchedUnit {
    unit: Unit,
    /// For each file, its own stamp and its configuration's.
    stamps: BTreeMap<PathBuf, (Stamp, Stamp)>,
}

impl WatchedUnit {
    fn refresh(&mut self, folder: &Path, language: &Language, loader: Loader<'_>) {
        let mut before = std::mem::take(&mut self.stamps);
        for member in loader.members(folder, language) {
            let config = loader.config_of_member(&member);
            let now = (stamp(&member), config.as_deref().and_then(stamp));
            if before.remove(&member).as_ref() != Some(&now) {
                loader.add_member(&mut self.unit, &member, language);
            }
            self.stamps.insert(member, now);
        }
        for gone in before.keys() {
            self.unit.remove(gone);
        }
    }
}

#[derive(Default)]
struct Watched {
    stamps: Vec<Stamp>,
    /// Those of its unit, if it is part of one.
    summaries: Option<Summaries>,
    /// By the name of the machine. They are kept through a missing file or a broken configuration,
    /// so that the next save is incremental.
    programs: BTreeMap<Option<String>, Program>,
}

#[derive(Default)]
struct Program {
    live: Option<(Job, Session)>,
    /// The last report that had results.
    results: Option<Report>,
    is_unreadable: bool,
}

impl Watched {
    fn has_read(&self, input: &Path) -> bool {
        let mut jobs = self.programs.values().filter_map(|program| Some(&program.live.as_ref()?.0));
        jobs.any(|job| job.path() == input || job.config_file.path == input)
    }

    /// The configurations of its programs, and the files that it names for them.
    fn other_inputs(&self, path: &Path, args: &Check) -> BTreeSet<PathBuf> {
        let jobs = self.programs.values().filter_map(|program| Some(&program.live.as_ref()?.0));
        let named = jobs
            .filter(|job| job.excerpt.file.is_some())
            .flat_map(|job| [job.path().clone(), job.config_file.path.clone()]);
        let machines = self.programs.keys().map(Option::as_deref).chain([None]);
        machines
            .filter_map(|machine| {
                args.analysis.config.clone().or_else(|| Store::Disk.find_config(path, machine))
            })
            .chain(named)
            .collect()
    }

    fn refresh(&mut self, path: &Path, args: &Check, loader: Loader<'_>) -> Result<()> {
        let jobs = match loader.all(path) {
            Ok(jobs) => jobs,
            Err(failure) => {
                for program in self.programs.values_mut() {
                    program.is_unreadable = true;
                }
                return output::print(
                    &Findings::of_failure(path, None, failure),
                    args.format,
                    None,
                );
            }
        };
        self.programs.retain(|machine, _| jobs.iter().any(|(name, _)| *name == *machine));
        for (machine, job) in jobs {
            let program = self.programs.entry(machine.clone()).or_default();
            match job {
                Ok(job) => program.refresh(job, args, self.summaries.clone())?,
                Err(failure) => {
                    program.is_unreadable = true;
                    output::print(
                        &Findings::of_failure(path, machine, failure),
                        args.format,
                        None,
                    )?;
                }
            }
        }
        Ok(())
    }
}

impl Program {
    fn refresh(&mut self, job: Job, args: &Check, summaries: Option<Summaries>) -> Result<()> {
        let started = Instant::now();
        let is_first = self.live.is_none();
        let mut is_unchanged = false;
        let mut session = match self.live.take() {
            Some((old, mut session)) => {
                let change = job.change_from(&old);
                is_unchanged =
                    change.edits.is_empty() && change.config.is_none() && !self.is_unreadable;
                change.apply(&mut session);
                session
            }
            None => job.start(Engine::Salsa),
        };
        if let Some(summaries) = summaries {
            let before = is_unchanged.then(|| session.verify().0);
            session.set_summaries(summaries);
            is_unchanged = before.is_some_and(|before| before == session.subject().report());
        }
        if is_unchanged {
            self.live = Some((job, session));
            return Ok(());
        }
        let (mut report, work) = Progress::during("verifying", || session.verify());
        let elapsed = started.elapsed();
        report.diagnostics.extend(job.unmatched_names(session.subject(), &report));
        let mut findings = Findings::with_runs(&job, session.subject(), report);
        findings.check_assignments(
            session.subject(),
            &args.analysis.assignments,
            Severity::Warning,
        );
        output::print(&findings, args.format, self.results.as_ref())?;
        if args.format == CheckFormat::Text {
            terminal::emit_styled(&text::effort(is_first, work, elapsed))?;
        }
        if findings.report.reliability.is_some()
            || !findings.report.safety.is_empty()
            || findings.report.execution.is_some()
        {
            self.results = Some(findings.report);
        }
        self.live = Some((job, session));
        self.is_unreadable = false;
        Ok(())
    }
}
