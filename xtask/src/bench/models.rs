//! Published models: against Storm, and after an edit.

use std::{fs, path::PathBuf, time::Duration};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use sidecar::{Edit, Engine};
use sidecar_testkit::workloads::Family;

use super::{Bench, cold::check, count, megabytes, quantile, ratio, replay::Replay, table, time};
use crate::{
    peers::{Python, agree},
    shell::{root, write_program},
};

/// Storm's seconds on the PRISM Benchmark Suite's own files, with the best of its engines. The files
/// are not ours to ship, so these were measured once, on the kind of machine that the docs name.
const ON_THE_ORIGINALS: [f64; 6] = [1.5, 14.0, 10.0, 13.0, 2.5, 2.3];
const ENGINES: [&str; 3] = ["sparse", "hybrid", "dd"];

struct Model {
    title: String,
    program: PathBuf,
    /// What `expected.json` says.
    expected: Value,
}

fn models(bench: &Bench) -> Result<Vec<Model>> {
    let read = |name: &str| fs::read_to_string(root().join("test-data/models").join(name));
    let model = |(index, expected): (usize, Value)| {
        let name = expected["model"].as_str().context("no name")?;
        let constants = expected["constants"].as_object().context("no constants")?;
        let constants: Vec<String> = constants.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        let config = format!("{}\n[constants]\n{}\n", read("sidecar.toml")?, constants.join("\n"));
        let folder = bench.folder.path().join(format!("model-{index}"));
        let program = write_program(&folder, &read(&format!("{name}.mini"))?, &config)?;
        Ok(Model { title: format!("{name}, {}", constants.join(", ")), program, expected })
    };
    serde_json::from_str::<Vec<Value>>(&read("expected.json")?)?.into_iter().enumerate().map(model).collect()
}

pub(super) fn against_storm(bench: &Bench) -> Result<String> {
    let (python, mut rows, mut ratios) = (Python::with_storm().ok(), Vec::new(), Vec::new());
    for (index, model) in models(bench)?.iter().enumerate() {
        let (found, seconds) = check(bench, &model.program, &["--only", "reliability"])?;
        let key = ["value", "unreliability", "time"].into_iter().find(|key| model.expected.get(key).is_some());
        let (key, ours) = (key.context("no answer")?, &found["reliability"]);
        let answer = ours.get(key).unwrap_or(&ours["costs"][key]);
        ensure!(agree(answer, &model.expected[key], 1e-9), "{} gave {answer}", model.title);
        let memory = Replay::start(&bench.sidecar, &model.program, Engine::Salsa)?.0.peak_memory();
        let mut row =
            vec![model.title.clone(), time(seconds), time(check(bench, &model.program, &[])?.1), megabytes(memory)];
        if let Some(&original) = ON_THE_ORIGINALS.get(index) {
            let exported = python.as_ref().map(|python| on_export(bench, python, model, key, original)).transpose()?;
            let best = exported.flatten().unwrap_or(original).min(original);
            ratios.push(best / seconds);
            let exported = exported.map_or("skipped".to_owned(), |own| own.map_or("slower".to_owned(), time));
            row.extend([time(original), exported, ratio(best, seconds)]);
        }
        row.resize(7, String::new());
        rows.push(row);
    }
    let mean = ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64);
    let headings = [
        "Model",
        "Reliability",
        "Whole check",
        "Peak memory",
        "Storm, original",
        "Storm, our export",
        "Storm ÷ SiDECAR",
    ];
    Ok(format!("{}\nThe geometric mean of the ratios is {}.\n", table(&headings, &rows), ratio(mean, 1.0)))
}

/// Storm's best time on our export. `None` if no engine beats `limit`.
fn on_export(bench: &Bench, python: &Python, model: &Model, key: &str, limit: f64) -> Result<Option<f64>> {
    /// For starting Python, which is not counted.
    const SLACK: f64 = 1.0;
    let (export, mut best) = (bench.sidecar.export(&model.program, "prism", None)?, None);
    for engine in ENGINES {
        let patience = Duration::from_secs_f64(best.unwrap_or(limit) + SLACK);
        let Some(theirs) = python.script_within(patience, "storm.py", &format!("{engine}:{key}"), &export)? else {
            continue;
        };
        // Storm's default solvers stop when a step is small, which can be well short of the answer.
        ensure!(agree(&theirs[key], &model.expected[key], 1e-3), "Storm disagrees on {}: {theirs}", model.title);
        best = theirs["seconds"].as_f64().filter(|&seconds| seconds < best.unwrap_or(limit)).or(best);
    }
    Ok(best)
}

pub(super) fn edits(bench: &Bench) -> Result<String> {
    let (models, mut rows) = (models(bench)?, Vec::new());
    let named = |name: &str| models.iter().find(|own| own.expected["model"] == name).context("no such model");
    let (nand, herman, tree) = (named("nand")?, named("herman")?, bench.program(Family::Procedures, 4000)?);
    // Each edit puts its text after a marker. A `#` stands for the number of the sample, so that no two are alike.
    let cases = [
        (&nand.program, "nand: a call before the loop", "\nbegin", " send();"),
        (&nand.program, "nand: a call after it", "\n  endfor;", " send();"),
        (&herman.program, "herman: a call before the loop", "\nbegin", " send();"),
        (&herman.program, "herman: a call after it", "\n  endwhile;", " send();"),
        (&tree, "`procedures 4000`: a call in a leaf", "step35#(tries: 1..3): bool do\n  var ok: bool;", " svc1();"),
        (&tree, "`procedures 4000`: an unused declaration", "endproc;", " var unused#: 0..9;"),
    ];
    for (program, title, marker, text) in cases {
        let start = || Replay::start(&bench.sidecar, program, Engine::Salsa);
        let cold = quantile((0..3).map(|_| Ok(start()?.1.seconds)).collect::<Result<Vec<_>>>()?, 0.5);
        let (mut replay, mut answers) = (start()?.0, Vec::new());
        for sample in 10..31 {
            let [marker, text] = [marker, text].map(|own| own.replace('#', &sample.to_string()));
            let at = replay.text.find(&marker).context("no such place")? + marker.len();
            let repeats = if text.contains("send") { sample - 9 } else { 1 };
            let [answer, _] = replay.try_edit(&Edit::new(at..at, text.repeat(repeats)))?;
            ensure!(answer.unreliability.is_some(), "`{title}` broke the program");
            answers.push(answer);
        }
        let seconds = quantile(answers.iter().map(|answer| answer.seconds), 0.5);
        let rules = quantile(answers.iter().map(|answer| answer.rules), 0.5);
        rows.push(vec![title.to_owned(), time(cold), time(seconds), count(rules as usize), ratio(cold, seconds)]);
    }
    Ok(table(&["Edit", "Cold check", "Median edit", "Rules evaluated", "Faster than cold"], &rows))
}
