//! The three engines side by side.

use std::fs;

use anyhow::{Result, ensure};
use fastrand::Rng;
use serde_json::json;
use sidecar::{Edit, Engine};
use sidecar_testkit::workloads::{self, Family, LocalEdits};

use super::{
    Bench, count, megabytes, plot, quantile,
    replay::{Answer, Replay},
    table, time,
};
use crate::shell::root;

const SIZES: [usize; 6] = [1000, 3000, 10_000, 30_000, 100_000, 300_000];

fn samples(engine: Engine) -> usize {
    if engine == Engine::Scratch { 5 } else { 500 }
}

pub(super) fn growth(bench: &Bench) -> Result<String> {
    let mut lines: Vec<plot::Line> =
        Engine::ALL.iter().map(|engine| (engine.name(), Vec::new())).collect();
    for size in SIZES {
        let program = bench.program(Family::Local, size)?;
        let mut results = Vec::new();
        for (&engine, (_, points)) in Engine::ALL.iter().zip(&mut lines) {
            let (mut replay, _) = Replay::start(&bench.sidecar, &program, engine)?;
            let text = replay.text.clone();
            let mut edits = LocalEdits::new(&text, Rng::with_seed(4));
            let answers = (0..samples(engine))
                .map(|_| replay.edit(&edits.other_function_in_place()))
                .collect::<Result<Vec<_>>>()?;
            points.push((size as f64, quantile(answers.iter().map(|answer| answer.seconds), 0.5)));
            results.push(answers[samples(Engine::Scratch) - 1].unreliability.unwrap_or(f64::NAN));
        }
        ensure!(
            results.iter().all(|result| (result - results[0]).abs() <= 1e-9 * results[0]),
            "the engines disagree: {results:?}"
        );
    }
    if bench.writes_docs {
        fs::write(root().join("docs/edit-cost.svg"), plot::log_log(&lines))?;
    }
    let row = |(index, size): (usize, usize)| {
        std::iter::once(count(size))
            .chain(lines.iter().map(|(_, points)| time(points[index].1)))
            .collect()
    };
    Ok(table(
        &["Statements", "salsa", "paper", "scratch"],
        &SIZES.into_iter().enumerate().map(row).collect::<Vec<_>>(),
    ))
}

pub(super) fn side_by_side(bench: &Bench) -> Result<String> {
    let names = [
        "Cold check",
        "Call another function",
        "Undo that",
        "Call a twin",
        "Paste 100 statements that were just cut",
        "Change one function's probability",
        "Peak memory",
        "Cold check of `same 20000`",
    ];
    let mut rows: Vec<Vec<String>> = names.iter().map(|&name| vec![name.to_owned()]).collect();
    for &engine in Engine::ALL {
        for (row, cell) in rows.iter_mut().zip(column(bench, engine)?) {
            row.push(cell);
        }
    }
    Ok(table(&["On `local 20000`: time (rules evaluated)", "salsa", "paper", "scratch"], &rows))
}

fn column(bench: &Bench, engine: Engine) -> Result<Vec<String>> {
    let cell = |answers: &[Answer]| {
        let median = |measure: fn(&Answer) -> f64| quantile(answers.iter().map(measure), 0.5);
        format!(
            "{} ({})",
            time(median(|answer| answer.seconds)),
            count(median(|answer| answer.rules) as usize)
        )
    };
    let cold = |family: Family| {
        let program = bench.program(family, 20_000)?;
        (0..5)
            .map(|_| Ok(Replay::start(&bench.sidecar, &program, engine)?.1))
            .collect::<Result<Vec<_>>>()
            .map(|answers| cell(&answers))
    };
    let program = bench.program(Family::Local, 20_000)?;
    let (mut replay, _) = Replay::start(&bench.sidecar, &program, engine)?;
    let text = replay.text.clone();
    let memory = replay.peak_memory();
    let mut edits = LocalEdits::new(&text, Rng::with_seed(5));
    let mut try_many = |count: usize,
                        edit: &mut dyn FnMut() -> Edit|
     -> Result<(Vec<Answer>, Vec<Answer>)> {
        (0..count.min(samples(engine))).map(|_| replay.try_edit(&edit()).map(Into::into)).collect()
    };
    let (changed, undone) = try_many(200, &mut || edits.other_function())?;
    let (twins, _) = try_many(200, &mut || edits.twin())?;
    let (_, moves) = try_many(50, &mut || edits.cut(100))?;
    let mut reconfigured = Vec::new();
    for service in 0..9 {
        let path = program.with_file_name("other.toml");
        fs::write(
            &path,
            workloads::config().replace(
                &format!("svc{service} = {{ failure = "),
                &format!("svc{service} = {{ failure = 3"),
            ),
        )?;
        reconfigured.push(replay.send(&json!({"config": path}))?);
        replay.send(&json!({"config": program.with_file_name("sidecar.toml")}))?;
    }
    Ok(vec![
        cold(Family::Local)?,
        cell(&changed),
        cell(&undone),
        cell(&twins),
        cell(&moves),
        cell(&reconfigured),
        megabytes(memory),
        cold(Family::Same)?,
    ])
}
