//! The Go checker on Go's own library: cold beside Semgrep, and after a keystroke.

use std::{
    cmp::Reverse,
    fs,
    path::{Path, PathBuf},
    process::Stdio,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use sidecar::{Config, Edit, Engine, Options, Unit};

use super::{Bench, count, megabytes, quantile, ratio, table, time};
use crate::{
    libraries::Library,
    peers::Python,
    shell::{Sidecar, files_in, peak_memory, root, timed},
};

/// Each tool is timed by the best of this many runs.
const RUNS: usize = 3;
const LOCK_ONLY: &str = "[findings]\nfile = 'allow'\nbody = 'allow'\ncancel = 'allow'\n";

/// The files of the library that `./...` takes, with their paths in it.
fn library() -> Result<Vec<(PathBuf, String)>> {
    let folder = Library::Go.folder()?;
    let language = sidecar_go::language();
    let mut files = Vec::new();
    for path in files_in(&folder, &["go"])? {
        let name = path.strip_prefix(&folder)?.to_owned();
        let text = sidecar::decode(&fs::read(&path)?).into_owned();
        let is_skipped = name.iter().any(|part| language.skips_folder(&part.to_string_lossy()));
        if !is_skipped && !language.is_generated(|| &text) && !name.starts_with("cmd") {
            files.push((name, text));
        }
    }
    Ok(files)
}

/// Keeps the first files, up to so many lines.
fn keep_lines(files: &mut Vec<(PathBuf, String)>, wanted: usize) -> Result<usize> {
    let mut lines = 0;
    files.retain(|(_, text)| {
        let is_kept = lines < wanted;
        if is_kept {
            lines += text.lines().count();
        }
        is_kept
    });
    ensure!(lines >= wanted, "the library has only {lines} lines");
    Ok(lines)
}

pub(super) fn million_lines(bench: &Bench) -> Result<String> {
    let checker = Sidecar::build_named("sidecar-go", "sidecar-go")?;
    let folder = bench.folder.path().join("go");
    let mut files = library()?;
    let lines = keep_lines(&mut files, 1_000_000)?;
    for (name, text) in &files {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().context("a file has a folder")?)?;
        fs::write(path, text)?;
    }
    // Without this file, Semgrep leaves out tests.
    fs::write(folder.join(".semgrepignore"), "")?;
    let rule = root().join("xtask/peers/lock.semgrep.yaml");
    let python = Python::with_semgrep()?;
    let mut runs = Vec::new();
    for _ in 0..RUNS {
        runs.extend(python.script(
            "semgrep_peer.py",
            &rule.to_string_lossy(),
            std::slice::from_ref(&folder),
        )?);
    }
    let seconds_of = |run: &Value| run["seconds"].as_f64().unwrap_or(f64::INFINITY);
    runs.sort_by(|one, other| seconds_of(one).total_cmp(&seconds_of(other)));
    let theirs = runs.first().context("Semgrep printed nothing")?;
    ensure!(
        theirs["files"] == files.len(),
        "Semgrep read {} of {} files",
        theirs["files"],
        files.len()
    );
    let their_seconds = theirs["seconds"].as_f64().context("Semgrep gave no time")?;
    let mut rows = vec![vec![
        "Semgrep, with a rule for locks".to_owned(),
        time(their_seconds),
        String::new(),
        megabytes(theirs["bytes"].as_f64()),
        theirs["reports"].to_string(),
    ]];
    for (title, config) in
        [("`sidecar-go`, with `lock` alone", LOCK_ONLY), ("`sidecar-go`, with its four rules", "")]
    {
        fs::write(folder.join("sidecar.toml"), config)?;
        let mut runs = (0..RUNS).map(|_| check(&checker, &folder)).collect::<Result<Vec<_>>>()?;
        runs.sort_by(|(one, ..), (other, ..)| one.total_cmp(other));
        let (seconds, peak, reports) = runs[0];
        rows.push(vec![
            title.to_owned(),
            time(seconds),
            ratio(their_seconds, seconds),
            megabytes(peak),
            reports.to_string(),
        ]);
    }
    let title = format!("{} lines in {} files", count(lines), count(files.len()));
    Ok(table(&[&title, "Time", "Faster than Semgrep", "Peak memory", "Reports"], &rows))
}

/// The time, the peak of memory and the number of violations.
fn check(checker: &Sidecar, folder: &Path) -> Result<(f64, Option<f64>, usize)> {
    let results = folder.with_extension("json");
    let mut command = checker.command();
    command.args(["check", "--format", "json", "./..."]).current_dir(folder);
    let started = Instant::now();
    let mut process = command.stdout(fs::File::create(&results)?).stderr(Stdio::null()).spawn()?;
    let mut peak = None;
    let status = loop {
        peak = peak_memory(&process).or(peak);
        match process.try_wait()? {
            Some(status) => break status,
            None => std::thread::sleep(Duration::from_millis(5)),
        }
    };
    let seconds = started.elapsed().as_secs_f64();
    ensure!(matches!(status.code(), Some(0 | 1)), "sidecar-go gave no verdict");
    let mut violations = 0;
    for line in fs::read_to_string(results)?.lines() {
        let verdicts = line.parse::<Value>()?["safety"].take();
        violations += verdicts
            .as_array()
            .into_iter()
            .flatten()
            .filter(|verdict| verdict["holds"] == false)
            .count();
    }
    Ok((seconds, peak, violations))
}

pub(super) fn keystrokes(_: &Bench) -> Result<String> {
    const TYPED: &str = "\nif done(ctx) { return }";
    let mut files = library()?;
    files.sort_by_key(|(_, text)| Reverse(text.matches(".Lock()").count()));
    let lines = keep_lines(&mut files, 100_000)?;
    let (mut package, opening) = timed(|| {
        let mut package = Unit::new(Engine::Salsa, sidecar_go::language(), Options::default());
        for (path, text) in &files {
            package.insert(path, text, Config::default());
        }
        for (path, _) in &files {
            package.verify(path);
        }
        Ok(package)
    })?;
    let mut times = Vec::new();
    for (path, text) in &files {
        let Some(start) = text.find(".Lock()\n").map(|found| found + ".Lock()".len()) else {
            continue;
        };
        for offset in 0..TYPED.len() {
            let edit = Edit::new(start + offset..start + offset, &TYPED[offset..=offset]);
            let keystroke = timed(|| {
                package.edit(path, &[edit])?;
                package.verify(path).context("the file is in the package")
            });
            times.push(keystroke?.1);
        }
    }
    let median = quantile(times.iter().copied(), 0.5);
    let row = vec![
        format!("{} lines in {} files", count(lines), files.len()),
        time(opening),
        time(median),
        time(quantile(times, 0.95)),
        ratio(opening, median),
    ];
    Ok(table(
        &[
            "Package",
            "Opening it",
            "Median keystroke",
            "95th percentile",
            "Median faster than opening",
        ],
        &[row],
    ))
}
