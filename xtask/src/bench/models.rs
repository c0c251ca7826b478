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

/// A run of Storm that takes longer is stopped, and the benchmark fails.
const STORM_TIME_LIMIT: Duration = Duration::from_secs(300);
/// Storm's default solvers stop when a step is small, which can be well short of the answer.
const STORM_TOLERANCE: f64 = 1e-3;
/// Storm gets the best of three runs, as SiDECAR does, until it has used this many seconds.
const STORM_REPEATS_WITHIN: f64 = 10.0;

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
        let constants: Vec<String> =
            constants.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        let config = format!("{}\n[constants]\n{}\n", read("sidecar.toml")?, constants.join("\n"));
        let folder = bench.folder.path().join(format!("model-{index}"));
        let program = write_program(&folder, &read(&format!("{name}.mini"))?, &config)?;
        Ok(Model {
            title: [vec![name.to_owned()], constants].concat().join(", "),
            program,
            expected,
        })
    };
    serde_json::from_str::<Vec<Value>>(&read("expected.json")?)?
        .into_iter()
        .enumerate()
        .map(model)
        .collect()
}

impl Model {
    /// Whether the solver was tuned on this model, which makes its ratio a poor guide to other
    /// models.
    fn is_tuned(&self) -> bool {
        self.expected["tuned"] == true
    }

    /// The key of the one result that is asked for.
    fn question(&self) -> Result<&'static str> {
        let keys = ["value", "unreliability", "time"];
        keys.into_iter().find(|key| self.expected.get(key).is_some()).context("no answer")
    }

    /// Seconds for the right answer, or `None` if the model is refused.
    fn our_seconds(&self, bench: &Bench) -> Result<Option<f64>> {
        let options = ["--only", "reliability"];
        if bench.sidecar.refuses(&self.program, &options)? {
            return Ok(None);
        }
        let (found, seconds) = check(bench, &self.program, &options)?;
        let key = self.question()?;
        let reliability = &found["reliability"];
        let answer = reliability.get(key).unwrap_or(&reliability["costs"][key]);
        let tolerance = self.expected["tolerance"].as_f64().unwrap_or(1e-9);
        ensure!(agree(answer, &self.expected[key], tolerance), "{} gave {answer}", self.title);
        Ok(Some(seconds))
    }

    /// Storm's seconds on the equal model, or `None` if there is no such model.
    fn storm_seconds(&self, python: &Python) -> Result<Option<f64>> {
        let Some(task) = self.expected.get("storm") else { return Ok(None) };
        let name = self.expected["model"].as_str().context("no name")?;
        let file = root().join(format!("test-data/models/prism/{name}.prism"));
        let mut times: Vec<f64> = Vec::new();
        while times.len() < 3 && times.iter().sum::<f64>() < STORM_REPEATS_WITHIN {
            let theirs =
                python.script_within(STORM_TIME_LIMIT, "storm.py", &task.to_string(), &file)?;
            let theirs =
                theirs.with_context(|| format!("Storm gave no answer on {}", self.title))?;
            let is_right =
                agree(&theirs["answer"], &self.expected[self.question()?], STORM_TOLERANCE);
            ensure!(is_right, "Storm disagrees on {}: {theirs}", self.title);
            times.push(theirs["seconds"].as_f64().context("no time")?);
        }
        Ok(Some(quantile(times, 0.0)))
    }
}

pub(super) fn against_storm(bench: &Bench) -> Result<String> {
    let python = Python::with_storm();
    let (tuned, untuned): (Vec<Model>, Vec<Model>) =
        models(bench)?.into_iter().partition(Model::is_tuned);
    let tuned = compare(bench, python.as_ref().ok(), "Tuned on", &tuned)?;
    let untuned = compare(bench, python.as_ref().ok(), "Not tuned on", &untuned)?;
    let skipped = python.err().map(|error| format!("\nStorm was skipped: it {error}.\n"));
    Ok(format!("{tuned}\n{untuned}{}", skipped.unwrap_or_default()))
}

/// One table of models, and the mean of its ratios.
fn compare(
    bench: &Bench,
    python: Option<&Python>,
    heading: &str,
    models: &[Model],
) -> Result<String> {
    let mut rows = Vec::new();
    let mut ratios = Vec::new();
    let mut only_storm_solves = 0;
    for model in models {
        let ours = model.our_seconds(bench)?;
        let theirs = python.map(|python| model.storm_seconds(python)).transpose()?.flatten();
        let mut row =
            vec![model.title.clone(), ours.map_or("refused".to_owned(), time), String::new()];
        if ours.is_some() {
            let (replay, _) = Replay::start(&bench.sidecar, &model.program, Engine::Salsa)?;
            row[2] = megabytes(replay.peak_memory());
        }
        match (ours, theirs) {
            (Some(ours), Some(theirs)) => {
                ratios.push(theirs / ours);
                row.extend([time(theirs), ratio(theirs, ours)]);
            }
            (None, Some(theirs)) => {
                only_storm_solves += 1;
                row.extend([time(theirs), "Storm wins".to_owned()]);
            }
            (_, None) => row.extend([String::new(), String::new()]),
        }
        rows.push(row);
    }
    let mut text = table(&[heading, "SiDECAR", "Peak memory", "Storm", "Storm ÷ SiDECAR"], &rows);
    if !ratios.is_empty() {
        let mean = ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64);
        text += &format!(
            "\nThe geometric mean of these {} ratios is {}.",
            ratios.len(),
            ratio(mean, 1.0)
        );
        if only_storm_solves > 0 {
            text += &format!(" It leaves out {only_storm_solves} that only Storm solves.");
        }
        text += "\n";
    }
    Ok(text)
}

pub(super) fn edits(bench: &Bench) -> Result<String> {
    let models = models(bench)?;
    let mut rows = Vec::new();
    let named = |name: &str| {
        models.iter().find(|model| model.expected["model"] == name).context("no such model")
    };
    let nand = named("nand")?;
    let herman = named("herman")?;
    let tree = bench.program(Family::Procedures, 4000)?;
    // Each edit puts its text after a marker. A `#` stands for the number of the sample, so that no
    // two are alike.
    let cases = [
        (&nand.program, "nand: a call before the loop", "\nbegin", " send();"),
        (&nand.program, "nand: a probability inside it", "*(0.02", "#"),
        (&nand.program, "nand: a call after it", "\n  endfor;", " send();"),
        (&herman.program, "herman: a call before the loop", "\nbegin", " send();"),
        (&herman.program, "herman: a probability inside it", "*(0.5", "#"),
        (&herman.program, "herman: a call after it", "\n  endwhile;", " send();"),
        (
            &tree,
            "`procedures 4000`: a call in a leaf",
            "step35#(tries: 1..3): bool do\n  var ok: bool;",
            " svc1();",
        ),
        (&tree, "`procedures 4000`: an unused declaration", "endproc;", " var unused#: 0..9;"),
    ];
    for (program, title, marker, text) in cases {
        let (_, cold) = check(bench, program, &[])?;
        let (mut replay, _) = Replay::start(&bench.sidecar, program, Engine::Salsa)?;
        let mut answers = Vec::new();
        for sample in 10..31 {
            let [marker, text] =
                [marker, text].map(|template| template.replace('#', &sample.to_string()));
            let at = replay.text.find(&marker).context("no such place")? + marker.len();
            let repeats = if text.contains("send") { sample - 9 } else { 1 };
            let [answer, _] = replay.try_edit(&Edit::new(at..at, text.repeat(repeats)))?;
            ensure!(answer.unreliability.is_some(), "`{title}` broke the program");
            answers.push(answer);
        }
        let seconds = quantile(answers.iter().map(|answer| answer.seconds), 0.5);
        let rules = quantile(answers.iter().map(|answer| answer.rules), 0.5);
        rows.push(vec![
            title.to_owned(),
            time(cold),
            time(seconds),
            count(rules as usize),
            ratio(cold, seconds),
        ]);
    }
    Ok(table(&["Edit", "Cold check", "Median edit", "Rules evaluated", "Faster than cold"], &rows))
}
