//! `sidecar check`: verifies files side by side, and prints them in order.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use rayon::prelude::*;
use sidecar::{Engine, Language, Severity, Status, TextRange, Unread};

use crate::{
    args::{Check, CheckFormat},
    baseline::Baseline,
    failure::{Failure, Result},
    findings::Findings,
    job::{Job, Loader},
    memory,
    output::{
        self,
        changes::Versions,
        markdown, sarif,
        terminal::{self, Progress},
        text,
    },
    search::{self, Found, Others},
    source::File,
    tool::Tool,
    units,
};

/// Files are printed after each batch, so that output comes early and memory stays bounded.
const BATCH: usize = 64;
/// Units differ much more in size, and a core would wait for the largest of each small batch.
const BATCH_OF_UNITS: usize = 512;

pub(super) fn run(args: &Check, tool: &Tool) -> Result<Status> {
    let found = search::programs(
        &args.paths,
        &tool.languages,
        if args.all { Others::Take } else { Others::List },
    );
    let loader = Loader::new(&tool.languages, &args.analysis);
    let unchecked = unchecked(&found, loader);
    let mut seen: HashSet<PathBuf> = found.programs.iter().flatten().cloned().collect();
    seen.extend(unchecked.iter().flatten().map(|findings| findings.source.path.clone()));
    seen.extend(found.named_by_others);
    let count = found.programs.len();
    let mut groups = units::grouped(found.programs, &tool.languages).into_iter();
    // Without threads to be had, the files are still verified, one by one.
    let pool = (count > 1)
        .then(|| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(args.jobs.map_or(0, usize::from))
                .build()
                .ok()
        })
        .flatten();
    let baseline = args.against.as_deref().map(|old| Baseline::new(old, args)).transpose()?;
    let mut statuses = Vec::new();
    let mut printer = Printer::new(args.format, baseline.is_some());
    printer.is_terse = tool.is_terse;
    if !args.all {
        printer.unasked_for = unchecked.iter().flatten().map(output::json::unchecked).collect();
    }
    let compared = |path: &Path, mut new: Vec<Findings>| {
        let config = new[0].config_file.text.as_ref().map(|_| new[0].config_file.path.as_path());
        let old = baseline.as_ref().map(|baseline| baseline.results(path, config, loader));
        let old = old.transpose()?.unwrap_or_default();
        for findings in &mut new {
            findings.fail_if_it_was_checked(&old);
        }
        Ok::<_, Failure>([old, new])
    };
    let has_units = tool.languages.iter().any(Language::has_folder_units);
    let batch_size = if has_units { BATCH_OF_UNITS } else { BATCH };
    while groups.len() > 0 {
        let batch: Vec<Result<Vec<PathBuf>>> = groups.by_ref().take(batch_size).collect();
        let files: usize = batch.iter().map(|group| group.as_ref().map_or(1, Vec::len)).sum();
        let activity = if count > 1 {
            format!(
                "verifying files {} to {} of {count}",
                statuses.len() + 1,
                statuses.len() + files
            )
        } else {
            "verifying".to_owned()
        };
        let size = |path: &&PathBuf| path.metadata().map_or(0, |metadata| metadata.len());
        if let Some(largest) = batch.iter().flatten().flatten().max_by_key(size) {
            expect_no_memory(largest, args.format);
        }
        let verify = |group: Result<Vec<PathBuf>>| -> Result<Vec<[Vec<Findings>; 2]>> {
            match group {
                Ok(paths) => {
                    let checked = match units::language_of(&paths[0], loader.languages) {
                        Some(language) => check_unit(&paths, language, loader),
                        None => vec![check(&paths[0], loader, count == 1)],
                    };
                    paths.iter().zip(checked).map(|(path, new)| compared(path, new)).collect()
                }
                Err(failure) => {
                    let path = failure.file.path.clone();
                    Ok(vec![compared(&path, vec![Findings::of_failure(&path, None, failure)])?])
                }
            }
        };
        let checked: Result<Vec<_>> = Progress::during(&activity, || match &pool {
            Some(pool) => {
                pool.install(|| batch.into_par_iter().with_max_len(1).map(verify).collect())
            }
            None => batch.into_iter().map(verify).collect(),
        });
        for [old, new] in checked?.into_iter().flatten() {
            statuses.extend(new.iter().map(|findings| findings.report.status()).max());
            printer.add(&old, &new)?;
        }
    }
    let mut status = statuses.iter().copied().max().unwrap_or(Status::Holds);
    let unchecked_count = unchecked.len();
    for new in unchecked {
        let [old, new] =
            if args.all { compared(&new[0].source.path.clone(), new)? } else { [Vec::new(), new] };
        status = new.iter().map(|findings| findings.report.status()).fold(status, Status::max);
        if args.all || args.format != CheckFormat::Json {
            printer.add(&old, &new)?;
        }
    }
    if let Some(baseline) = &baseline {
        for path in baseline.removed(&seen, loader) {
            printer.add(&baseline.results(&path, None, loader)?, &[])?;
        }
    }
    match args.format {
        CheckFormat::Sarif => terminal::emit(&printer.log.finish(tool.name, tool.version))?,
        CheckFormat::Markdown => terminal::emit(&printer.comment.finish(tool.name, status))?,
        CheckFormat::Text if count + unchecked_count > 1 || tool.is_terse => {
            let totals = text::totals(&statuses, unchecked_count);
            terminal::emit(if tool.is_terse { totals.trim_start() } else { &totals })?
        }
        _ => {}
    }
    let starter = (printer.lacks_numbers && args.format == CheckFormat::Text).then(|| {
        format!(
            "for reliability and how runs end, `{} init FILE` writes a starter configuration",
            tool.name
        )
    });
    for hint in search::hint(found.others.len(), &tool.languages).into_iter().chain(starter) {
        terminal::hint(&hint);
    }
    Ok(status)
}

/// For each file that a search passed over, why.
fn unchecked(found: &Found, loader: Loader<'_>) -> Vec<Vec<Findings>> {
    let mut files = Vec::new();
    for path in &found.others {
        let reason = format!(
            "it holds a {}, but only `--all` takes a file of its name",
            search::noun(loader.languages)
        );
        let program = Unread::new(None, reason, TextRange::default());
        files.push(vec![loader.unchecked(File::unread(path), program, Severity::Note)]);
    }
    for (path, programs) in &found.unreadable {
        let file = loader.store.read(path).map_or_else(|_| File::unread(path), |(file, _)| file);
        let warning =
            |program: &Unread| loader.unchecked(file.clone(), program.clone(), Severity::Warning);
        files.push(programs.iter().map(warning).collect());
    }
    files
}

/// Words what is said if the memory runs out, which ends the process.
fn expect_no_memory(path: &Path, format: CheckFormat) {
    let message =
        format!("verifying {} needs more memory than the process may use", path.display());
    let text = format!("error: {}\n", sidecar::wording::printable(&message));
    let findings = Findings::of_failure(path, None, Failure::new(path, Severity::Limit, message));
    match serde_json::to_string(&output::json::Checked::new(&findings)) {
        Ok(object) if format == CheckFormat::Json => memory::set_last_words(object + "\n", text),
        _ => memory::set_last_words(String::new(), text),
    }
}

/// Prints each program at once, or keeps it for a format that is one document.
#[derive(Default)]
struct Printer {
    format: CheckFormat,
    is_compared: bool,
    is_terse: bool,
    log: sarif::Log,
    comment: markdown::Comment,
    lacks_numbers: bool,
    /// Without `--all`, JSON has no object for a file that a search passed over. The first object
    /// lists them.
    unasked_for: Vec<serde_json::Value>,
}

impl Printer {
    fn new(format: CheckFormat, is_compared: bool) -> Self {
        Self { format, is_compared, ..Self::default() }
    }

    /// The programs of one file, in both versions.
    fn add(&mut self, old: &[Findings], new: &[Findings]) -> Result<()> {
        self.lacks_numbers |= new.iter().any(Findings::lacks_numbers);
        for versions in Versions::pairs(old, new) {
            match (self.format, versions.new) {
                (CheckFormat::Sarif, new) => {
                    if let Some(new) = new {
                        self.log.add(new);
                    }
                }
                (CheckFormat::Markdown, _) => self.comment.add(versions, self.is_compared),
                (CheckFormat::Json, _) => output::print_json(
                    versions,
                    self.is_compared,
                    std::mem::take(&mut self.unasked_for),
                )?,
                (CheckFormat::Text, Some(new))
                    if self.is_terse && (!self.is_compared || versions.status() == "unchanged") =>
                {
                    output::complain_of(new);
                    terminal::emit_styled(&text::violations(new))?;
                }
                (format, Some(new)) if !self.is_compared || new.unchecked.is_some() => {
                    output::print(new, format, None)?
                }
                _ => output::print_compared(versions)?,
            }
        }
        Ok(())
    }
}

fn check(path: &Path, loader: Loader<'_>, is_only_file: bool) -> Vec<Findings> {
    let jobs = match loader.all(path) {
        Ok(jobs) => jobs,
        Err(failure) => return vec![Findings::of_failure(path, None, failure)],
    };
    let is_alone = is_only_file && jobs.len() == 1;
    let verify = |job: Job| {
        let mut session = job.start(Engine::Salsa);
        let mut findings = Findings::verified(&job, &mut session, true);
        findings.check_assignments(
            session.subject(),
            &loader.args.assignments,
            if is_alone { Severity::Error } else { Severity::Warning },
        );
        if is_alone {
            // The process is about to end, and freeing a large database takes a while.
            std::mem::forget(session);
        }
        findings
    };
    jobs.into_iter()
        .map(|(machine, job)| {
            job.map_or_else(|failure| Findings::of_failure(path, machine, failure), verify)
        })
        .chain(loader.unread(path))
        .collect()
}

/// The findings of each of `paths`, which are in one folder. Its other files only give summaries.
fn check_unit(paths: &[PathBuf], language: &Language, loader: Loader<'_>) -> Vec<Vec<Findings>> {
    let mut unit = loader.new_unit(language);
    let jobs: Vec<Result<Job>> = paths.iter().map(|path| loader.one(path)).collect();
    for job in jobs.iter().flatten() {
        unit.insert(job.path(), job.excerpt.text(), job.config.clone());
    }
    let named: HashSet<&PathBuf> = paths.iter().collect();
    for member in loader.members(units::folder_of(&paths[0]), language) {
        if !named.contains(&member) {
            loader.add_member(&mut unit, &member, language);
        }
    }
    let findings = |(path, job): (&PathBuf, Result<Job>)| match job {
        Ok(job) => Vec::from_iter(
            unit.subject(path).map(|subject| Findings::with_runs(&job, subject, subject.report())),
        ),
        Err(failure) => vec![Findings::of_failure(path, None, failure)],
    };
    paths.iter().zip(jobs).map(findings).collect()
}
