//! `sidecar learn`: a configuration from the histories of real executions.

mod fit;
mod machines;

use std::{
    fs,
    io::{self, BufRead, BufReader, Read},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

use sidecar::{Config, Status, wording::counted};
use sidecar_history::{Counts, Learner, Machine};

use crate::{
    args::Learn,
    decoding,
    failure::{Failure, Result},
    files::{self, IfExists, Store},
    job::Loader,
    output::terminal::{self, Progress},
    source::File,
};

/// So many bad records are listed, and the others counted.
const MAX_BAD_RECORDS: usize = 20;

pub(super) fn run(args: &Learn, loader: Loader<'_>) -> Result<Status> {
    let job = args.workflow.as_deref().map(|path| loader.one(path)).transpose()?;
    let inputs = inputs(args)?;
    let existing = args.output.as_deref().filter(|path| path.is_file());
    let mut given = args.histories.iter().chain(&args.workflow);
    if let Some(path) = existing.filter(|output| given.any(|input| files::are_same(input, output)))
    {
        return Err(Failure::error(
            path,
            format!("{} is an input, and would be overwritten", path.display()),
        ));
    }
    let (file, text) = existing.map(|path| Store::Disk.read(path)).transpose()?.unwrap_or_default();
    job.as_ref()
        .map_or_else(|| Config::parse(&text), |job| job.language.config(&text))
        .map_err(|error| file.clone().failure(error))?;

    let mut counts = machines::choose(read(&inputs)?, args, job.as_ref())?;
    let refused = |message: &str, help: &str| {
        Err(Failure::error(&args.histories[0], message.to_owned()).with_help(help))
    };
    if counts.errors_only > 0 && counts.logged == 0 {
        return refused(
            "this log holds only errors, so its rates would be false",
            "log at the level ALL, and fetch it without a filter",
        );
    }
    if counts.entered.is_empty() {
        return refused(
            "there is no history of an execution in the input",
            "it should be what `aws stepfunctions get-execution-history` prints, or a log's events",
        );
    }
    summarise(&counts);
    // Without the workflow there is no telling whether it has a Task that was never seen.
    let may_lack_tasks = match &job {
        Some(job) => fit::compare(job, &mut counts)?.lacks_tasks,
        None => true,
    };
    let mut learnt = sidecar_history::configuration(&text, &counts, args.confidence);
    if may_lack_tasks {
        learnt = learnt.and_then(|learnt| {
            sidecar_history::with_assumed_success(&learnt, &counts, args.confidence)
        });
    }
    let learnt = learnt.map_err(|error| unwritable(&file, error.message()))?;
    match &args.output {
        Some(path) => files::write(path, &learnt, IfExists::Replace)
            .map(|()| terminal::inform(&format!("wrote {}", path.display()))),
        None => terminal::emit(&learnt),
    }?;
    Ok(Status::Holds)
}

fn unwritable(file: &File, cause: &str) -> Failure {
    Failure::error(
        &file.path,
        format!("{} cannot be updated, and was left as it is: {}", file.name(), cause.trim()),
    )
}

/// Each file as it is named, and those in each folder in order of name.
fn inputs(args: &Learn) -> Result<Vec<PathBuf>> {
    // Histories are often kept beside the workflow, its configuration and some notes.
    let is_other = |name: &str| {
        let endings = [".toml", ".md", ".asl.json", ".yaml", ".yml"];
        name.starts_with('.')
            || name.starts_with("LICENSE")
            || name.starts_with("README")
            || endings.iter().any(|ending| name.ends_with(ending))
    };
    let mut found = Vec::new();
    let mut pending = args.histories.iter().rev().cloned().collect::<Vec<_>>();
    while let Some(path) = pending.pop() {
        if !path.is_dir() {
            found.push(path);
            continue;
        }
        let entries = fs::read_dir(&path)
            .and_then(Iterator::collect::<io::Result<Vec<_>>>)
            .map_err(|error| Failure::io(&path, "read", &error))?;
        // A link to a folder could lead in a circle.
        let is_wanted = |entry: &&fs::DirEntry| {
            !is_other(&entry.file_name().to_string_lossy())
                && (entry.path().is_file() || entry.file_type().is_ok_and(|kind| kind.is_dir()))
        };
        let first = pending.len();
        pending.extend(entries.iter().filter(is_wanted).map(fs::DirEntry::path));
        pending[first..].sort_by(|left, right| right.cmp(left));
    }
    Ok(found)
}

fn read(inputs: &[PathBuf]) -> Result<Vec<Machine>> {
    let total = inputs
        .iter()
        .filter_map(|path| path.metadata().ok())
        .map(|metadata| metadata.len())
        .sum::<u64>()
        >> 20;
    let done = AtomicU64::new(0);
    let activity = || {
        format!(
            "read {} MB{}",
            done.load(Ordering::Relaxed) >> 20,
            if total > 0 { format!(" of {total}") } else { String::new() }
        )
    };
    let mut learner = Learner::default();
    let mut complaints = Vec::new();
    let mut bad_records = 0;
    Progress::following(&activity, || {
        inputs.iter().try_for_each(|path| {
            let name = if path == Path::new("-") {
                "standard input".to_owned()
            } else {
                path.display().to_string()
            };
            let input = open(path, &done).map_err(|error| Failure::io(path, "read", &error))?;
            let result = learner.read(input, &mut |bad| {
                bad_records += 1;
                if bad_records <= MAX_BAD_RECORDS {
                    complaints.push(format!("{name}:{}:{}: {}", bad.line, bad.column, bad.reason));
                }
            });
            complaints.extend(
                result.err().map(|error| format!("{name} could only be read in part: {error}")),
            );
            Ok(())
        })
    })?;
    if bad_records > MAX_BAD_RECORDS {
        complaints.push(format!("{} more records were bad", bad_records - MAX_BAD_RECORDS));
    }
    for complaint in &complaints {
        terminal::warn(complaint);
    }
    Ok(learner.finish_by_machine())
}

/// Counts the bytes that are read.
struct Metered<'a, R>(R, &'a AtomicU64);

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Ordering::Relaxed))
    }
}

fn open<'a>(path: &Path, done: &'a AtomicU64) -> io::Result<Box<dyn Read + 'a>> {
    let raw: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        Box::new(fs::File::open(path)?)
    };
    let mut input = BufReader::with_capacity(1 << 16, Metered(raw, done));
    Ok(if input.fill_buf()?.starts_with(&[0x1f]) {
        decoding::utf8(flate2::bufread::MultiGzDecoder::new(input))
    } else {
        decoding::utf8(input)
    })
}

fn summarise(counts: &Counts) {
    let remarks = [
        (counts.cut_off, "cut off, of which only finished attempts count"),
        (counts.repeated, "given again, and counted once"),
        (counts.errors_only, "left out, since the log has only their errors"),
    ];
    let remarks: String = remarks
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, remark)| format!("; {count} {remark}"))
        .collect();
    terminal::inform(&format!(
        "read {} of {}{remarks}",
        counted(counts.events as usize, "event"),
        counted(counts.executions as usize, "execution")
    ));
}
