//! Percentiles of time: cold, after an edit, and beside a simulation.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use sidecar::{Edit, Engine};
use sidecar_testkit::workloads;

use super::{Bench, cold::check, quantile, ratio, replay::Replay, table, time};
use crate::{
    peers::{Python, agree},
    shell::write_program,
};

const OPTIONS: [&str; 3] = ["--only", "reliability", "--percentiles"];
const SIMULATED_RUNS: usize = 1_000_000;
/// How far the 99th percentile of so many runs may be from the exact one.
const SIMULATION_TOLERANCE: f64 = 0.02;

pub(super) fn percentiles(bench: &Bench) -> Result<String> {
    let python = Python::with_numpy();
    let cases = [
        ("A page of 50 calls", "page", 50, workloads::page(50)),
        ("10 shards", "shards", 10, workloads::shards(10)),
        ("1,000 shards", "shards", 1000, workloads::shards(1000)),
    ];
    let mut rows = Vec::new();
    for (title, model, size, (text, config)) in cases {
        let folder = bench.folder.path().join(format!("{model}-{size}"));
        let program = write_program(&folder, &text, &config)?;
        let (found, cold) = check(bench, &program, &OPTIONS)?;
        let exact = &found["reliability"]["percentiles"]["time"]["99"];
        let edit = median_edit(bench, &program)?;
        let mut row =
            vec![title.to_owned(), exact.to_string(), time(cold), time(edit), ratio(cold, edit)];
        if let Ok(python) = &python {
            let task = json!({"model": model, "size": size, "runs": SIMULATED_RUNS});
            let answers =
                python.script("simulate.py", &task.to_string(), &[folder.join("sidecar.toml")])?;
            let theirs = answers.first().context("the simulation gave no answer")?;
            ensure!(agree(&theirs["p99"], exact, SIMULATION_TOLERANCE), "{theirs} is not {exact}");
            let seconds = theirs["seconds"].as_f64().context("no time")?;
            row.extend([theirs["p99"].to_string(), time(seconds)]);
        }
        rows.push(row);
    }
    let headings = [
        "Model",
        "p99",
        "Cold check",
        "Median edit",
        "Faster than cold",
        "Simulated p99",
        "Simulation",
    ];
    let skipped = python.err().map(|error| format!("\nThe simulation was skipped: it {error}.\n"));
    Ok(table(&headings, &rows) + &skipped.unwrap_or_default())
}

/// Each edit lengthens one time-out, by an amount of its own, and is then undone.
fn median_edit(bench: &Bench, program: &Path) -> Result<f64> {
    let (mut replay, _) = Replay::start_with(&bench.sidecar, program, Engine::Salsa, &OPTIONS)?;
    let limits: Vec<usize> =
        replay.text.match_indices("within ").map(|(at, word)| at + word.len()).collect();
    let mut times = Vec::new();
    for sample in 1..=21 {
        let at = limits[sample * 7 % limits.len()];
        let [answer, _] = replay.try_edit(&Edit::new(at..at, format!("{sample} + ")))?;
        ensure!(answer.unreliability.is_some(), "an edit broke the program");
        times.push(answer.seconds);
    }
    Ok(quantile(times, 0.5))
}
