//! Cold checks: how they scale, and how they compare with Storm and Spin.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use sidecar::Engine;
use sidecar_testkit::workloads::Family;

use super::{Bench, count, megabytes, ratio, replay::Replay, table, time};
use crate::peers::{Python, Spin, agree};

/// The best of a few whole runs of `check`, process start included.
pub(super) fn check(bench: &Bench, program: &Path, options: &[&str]) -> Result<(Value, f64)> {
    let runs =
        (0..3).map(|_| bench.sidecar.check_with(program, options)).collect::<Result<Vec<_>>>()?;
    runs.into_iter().min_by(|left, right| left.1.total_cmp(&right.1)).context("no run")
}

pub(super) fn scale(bench: &Bench) -> Result<String> {
    let mut rows = Vec::new();
    let mut before: Option<(f64, Option<f64>)> = None;
    for size in [1000, 10_000, 100_000, 1_000_000] {
        let program = bench.program(Family::Local, size)?;
        let seconds = check(bench, &program, &[])?.1;
        let memory = Replay::start(&bench.sidecar, &program, Engine::Salsa)?.0.peak_memory();
        let growth = |now: Option<f64>, before: Option<f64>| {
            now.zip(before).map(|(now, before)| ratio(now, before)).unwrap_or_default()
        };
        let each =
            memory.map(|bytes| format!("{:.1} KB", bytes / size as f64 / 1e3)).unwrap_or_default();
        rows.push(vec![
            count(size),
            time(seconds),
            growth(Some(seconds), before.map(|before| before.0)),
            megabytes(memory),
            growth(memory, before.and_then(|before| before.1)),
            each,
        ]);
        before = Some((seconds, memory));
    }
    Ok(table(
        &["Statements of `local`", "Time", "Growth", "Peak memory", "Growth", "For each statement"],
        &rows,
    ))
}

pub(super) fn families(bench: &Bench) -> Result<String> {
    let sizes = [
        (Family::Flags, 200),
        (Family::Locks, 100),
        (Family::Settings, 9000),
        (Family::Counter, 12),
        (Family::Nested, 2000),
        (Family::Same, 200_000),
        (Family::Procedures, 4000),
    ];
    let row = |(family, size): (Family, usize)| {
        let (found, seconds) = check(bench, &bench.program(family, size)?, &[])?;
        Ok(vec![
            format!("`{} {size}`", family.name()),
            time(seconds),
            found["reliability"]["value"].to_string(),
        ])
    };
    Ok(table(
        &["Program", "Cold check", "Reliability"],
        &sizes.into_iter().map(row).collect::<Result<Vec<_>>>()?,
    ))
}

pub(super) fn peers(bench: &Bench) -> Result<String> {
    let storm = Python::with_storm();
    let spin = Spin::find();
    let skipped = [("Storm", storm.as_ref().err()), ("Spin", spin.as_ref().err())];
    let notes: String = skipped
        .iter()
        .filter_map(|(name, error)| Some(format!("\n{name} was skipped: it {}.\n", (*error)?)))
        .collect();
    let mut rows = Vec::new();
    for (family, size, property) in [
        (Family::Local, 1500, "locking"),
        (Family::Flags, 14, "locking"),
        (Family::Locks, 12, "assertions"),
        (Family::Counter, 12, "assertions"),
    ] {
        let program = bench.program(family, size)?;
        let (ours, seconds) = check(bench, &program, &[])?;
        let cells = |times: Option<[f64; 2]>| {
            times.map_or(vec!["skipped".to_owned(); 3], |[build, solve]| {
                vec![time(build), time(solve), ratio(build + solve, seconds)]
            })
        };
        let storm = storm
            .as_ref()
            .ok()
            .map(|python| with_storm(bench, python, &program, &ours))
            .transpose()?;
        let spin = spin
            .as_ref()
            .ok()
            .map(|spin| with_spin(bench, spin, &program, property, &ours))
            .transpose()?;
        rows.push(
            [vec![format!("`{} {size}`", family.name()), time(seconds)], cells(storm), cells(spin)]
                .concat(),
        );
    }
    Ok(table(
        &[
            "Program",
            "SiDECAR",
            "Storm builds",
            "Storm solves",
            "Storm ÷ SiDECAR",
            "Spin compiles",
            "Spin searches",
            "Spin ÷ SiDECAR",
        ],
        &rows,
    ) + &notes)
}

fn with_storm(bench: &Bench, python: &Python, program: &Path, ours: &Value) -> Result<[f64; 2]> {
    let theirs = python
        .script("storm.py", "float", &[bench.sidecar.export(program, "prism", None)?])?
        .pop()
        .context("Storm said nothing")?;
    // Storm's default solver iterates to this tolerance.
    ensure!(
        agree(&ours["reliability"]["value"], &theirs["value"], 1e-6),
        "Storm disagrees: {theirs}"
    );
    Ok([theirs["build"].as_f64().context("no time")?, theirs["solve"].as_f64().context("no time")?])
}

/// Compiling dominates some runs and searching others, so Spin gets the better of two settings.
fn with_spin(
    bench: &Bench,
    spin: &Spin,
    program: &Path,
    property: &str,
    ours: &Value,
) -> Result<[f64; 2]> {
    let model = bench.sidecar.export(program, "promela", Some(property))?;
    let verdict = ours["safety"]
        .as_array()
        .into_iter()
        .flatten()
        .find(|verdict| verdict["name"] == property)
        .context("no verdict")?;
    let [plain, optimised] = ["-O0", "-O2"].map(|flag| spin.verify(&model, flag, 500_000));
    let best = std::cmp::min_by(plain?, optimised?, |left, right| {
        (left.build + left.search).total_cmp(&(right.build + right.search))
    });
    ensure!(verdict["holds"] == best.holds, "Spin disagrees on {}", program.display());
    Ok([best.build, best.search])
}
