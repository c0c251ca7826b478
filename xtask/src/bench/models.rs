//! Published models: against Storm, and after an edit.

use std::{fs, path::PathBuf, time::Duration};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use sidecar::{Edit, Engine};

use super::{Bench, cold::check, megabytes, quantile, ratio, replay::Replay, table, time};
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

pub(super) struct Model {
    title: String,
    pub(super) program: PathBuf,
    /// What `expected.json` says.
    pub(super) expected: Value,
}

pub(super) fn models(bench: &Bench) -> Result<Vec<Model>> {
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

    /// Seconds for the right answer.
    fn our_seconds(&self, bench: &Bench) -> Result<f64> {
        let options = ["--only", "reliability"];

        let (found, seconds) = check(bench, &self.program, &options)?;
        let key = self.question()?;
        let reliability = &found["reliability"];
        let answer = reliability.get(key).unwrap_or(&reliability["costs"][key]);
        let tolerance = self.expected["tolerance"].as_f64().unwrap_or(1e-9);
        ensure!(agree(answer, &self.expected[key], tolerance), "{} gave {answer}", self.title);
        Ok(seconds)
    }

    /// The median seconds of an edit that adds a call to the main loop, and the peak memory before
    /// it.
    fn edit_seconds(&self, bench: &Bench) -> Result<(Option<f64>, Option<f64>)> {
        const SAMPLES: usize = 5;
        let options = ["--only", "reliability"];
        let (mut replay, _) =
            Replay::start_with(&bench.sidecar, &self.program, Engine::Salsa, &options)?;
        let memory = replay.peak_memory();
        if self.expected.get("storm").is_none() {
            return Ok((None, memory));
        }
        // The main loop is the last that stands directly in the program.
        let loops = ["\n  for ", "\n  while "].map(|opener| replay.text.rfind(opener));
        let start = loops.into_iter().flatten().max().context("no loop")?;
        let at = start + replay.text[start..].find(" do").context("no body")? + " do".len();
        let mut times = Vec::new();
        for sample in 1..=SAMPLES {
            let [answer, _] = replay.try_edit(&Edit::new(at..at, " log();".repeat(sample)))?;
            if answer.unreliability.is_none() {
                return Ok((None, memory));
            }
            times.push(answer.seconds);
        }
        Ok((Some(quantile(times, 0.5)), memory))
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
    let untuned = compare(bench, python.as_ref().ok(), "Written after the tuning", &untuned)?;
    let skipped = python.err().map(|error| format!("\nStorm was skipped: it {error}.\n"));
    Ok(format!("{tuned}\n{untuned}{}", skipped.unwrap_or_default()))
}

/// One table of models, and the means of its ratios.
fn compare(
    bench: &Bench,
    python: Option<&Python>,
    heading: &str,
    models: &[Model],
) -> Result<String> {
    let mut rows = Vec::new();
    let mut cold_ratios = Vec::new();
    let mut edit_ratios = Vec::new();
    for model in models {
        let cold = model.our_seconds(bench).with_context(|| format!("on {}", model.title))?;
        let (edit, memory) = model.edit_seconds(bench)?;
        let storm = python.map(|python| model.storm_seconds(python)).transpose()?.flatten();
        let versus = |ours: Option<f64>| storm.zip(ours).map(|(storm, ours)| storm / ours);
        cold_ratios.extend(versus(Some(cold)));
        edit_ratios.extend(versus(edit));
        let shown =
            |factor: Option<f64>| factor.map(|factor| ratio(factor, 1.0)).unwrap_or_default();
        rows.push(vec![
            model.title.clone(),
            time(cold),
            megabytes(memory),
            edit.map(time).or_else(|| storm.map(|_| "refused".to_owned())).unwrap_or_default(),
            storm.map(time).unwrap_or_default(),
            shown(versus(Some(cold))),
            shown(versus(edit)),
        ]);
    }
    let headings = [
        heading,
        "Cold check",
        "Peak memory",
        "Edit in the loop",
        "Storm",
        "Storm ÷ cold",
        "Storm ÷ edit",
    ];
    let mut text = table(&headings, &rows);
    if !cold_ratios.is_empty() {
        text += &format!(
            "\nThe geometric means of the rows with Storm are {} cold ({} rows), and {} after an edit ({} rows).\n",
            geometric_mean(&cold_ratios),
            cold_ratios.len(),
            geometric_mean(&edit_ratios),
            edit_ratios.len(),
        );
    }
    Ok(text)
}

fn geometric_mean(ratios: &[f64]) -> String {
    ratio(ratios.iter().product::<f64>().powf(1.0 / ratios.len() as f64), 1.0)
}
