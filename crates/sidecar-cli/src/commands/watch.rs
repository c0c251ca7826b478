//! `sidecar check --watch`: verifies the difference on each save.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
    sync::mpsc,
    time::{Duration, Instant, SystemTime},
};

use notify::{RecursiveMode, Watcher};
use sidecar::{Engine, Report, Session, Severity, Status};

use super::check;
use crate::{
    args::{Check, CheckFormat},
    failure::{Failure, Result},
    files,
    findings::Findings,
    job::Job,
    output::{
        terminal::{self, Progress},
        text,
    },
};

/// A save can be several events: an editor may rename the old file, write a new one and touch it.
const SETTLE: Duration = Duration::from_millis(40);
/// Catches what no event reports, such as a configuration that appears in a folder further up.
const POLL: Duration = Duration::from_millis(500);

pub(super) fn run(args: &Check) -> Result<Status> {
    if args.format == CheckFormat::Sarif {
        return Err(Failure::error(
            Path::new(""),
            "a SARIF log is one document, so --watch takes --format text or json".to_owned(),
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
    let mut folders = BTreeSet::new();
    loop {
        let found = files::programs(&args.paths).into_iter().flatten();
        let programs: BTreeSet<PathBuf> = found.collect();
        watched.retain(|path, _| programs.contains(path));
        for path in programs {
            let config = args.analysis.config.clone().or_else(|| files::find_config(&path));
            // An editor that saves by renaming replaces the file, so it is the folder that is watched.
            for folder in [Some(&path), config.as_ref()]
                .into_iter()
                .flatten()
                .filter_map(|file| Some(Path::new(".").join(file.parent()?)))
            {
                if let Some(watcher) = watcher.as_mut().ok().filter(|_| folders.insert(folder.clone())) {
                    _ = watcher.watch(&folder, RecursiveMode::NonRecursive);
                }
            }
            let stamps = [stamp(Some(&path)), stamp(config.as_deref())];
            let file = watched.entry(path.clone()).or_default();
            if file.stamps.replace(stamps.clone()) != Some(stamps) {
                file.refresh(&path, args)?;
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

/// Tells versions of a file apart without reading it. A renamed file keeps its time, but not its birth.
type Stamp = Option<(PathBuf, u64, Option<SystemTime>, Option<SystemTime>)>;

fn stamp(path: Option<&Path>) -> Stamp {
    let metadata = path?.metadata().ok()?;
    Some((path?.to_owned(), metadata.len(), metadata.modified().ok(), metadata.created().ok()))
}

#[derive(Default)]
struct Watched {
    stamps: Option<[Stamp; 2]>,
    /// Kept through a missing file or a broken configuration, so that the next save is incremental.
    live: Option<(Job, Session)>,
    /// The last report that had results.
    results: Option<Report>,
    is_unreadable: bool,
}

impl Watched {
    fn refresh(&mut self, path: &Path, args: &Check) -> Result<()> {
        let job = match Job::load(path, &args.analysis) {
            Ok(job) => job,
            Err(failure) => {
                self.is_unreadable = true;
                return check::print(&Findings::of_failure(path, failure), args.format, None);
            }
        };
        let started = Instant::now();
        let is_first = self.live.is_none();
        let mut session = match self.live.take() {
            Some((old, session))
                if old.text == job.text && old.config.text() == job.config.text() && !self.is_unreadable =>
            {
                self.live = Some((old, session));
                return Ok(());
            }
            Some((old, mut session)) => {
                job.change_from(&old).apply(&mut session);
                session
            }
            None => job.start(Engine::Salsa),
        };
        let (report, work) = Progress::during("verifying", || session.verify());
        let elapsed = started.elapsed();
        let mut findings =
            Findings::new(path, &job.config_file, session.subject(), report).with_runs(session.subject());
        findings.check_assignments(session.subject(), &args.analysis.assignments, Severity::Warning);
        check::print(&findings, args.format, self.results.as_ref())?;
        if args.format == CheckFormat::Text {
            terminal::emit_styled(&text::effort(is_first, work, elapsed))?;
        }
        if findings.report.reliability.is_some() || !findings.report.safety.is_empty() {
            self.results = Some(findings.report);
        }
        (self.live, self.is_unreadable) = (Some((job, session)), false);
        Ok(())
    }
}
