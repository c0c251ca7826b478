//! The cost of each kind of edit, and memory over many.

use anyhow::{Result, ensure};
use fastrand::Rng;
use sidecar::{Edit, Engine};
use sidecar_testkit::workloads::{Family, LocalEdits};

use super::{
    Bench,
    cold::check,
    count, megabytes, quantile, ratio,
    replay::{Answer, Replay},
    table, time,
};

const SAMPLES: usize = 500;

type MakeEdit = fn(&mut LocalEdits<'_>) -> Edit;

pub(super) fn kinds(bench: &Bench) -> Result<String> {
    let program = bench.program(Family::Local, 100_000)?;
    let (_, cold) = check(bench, &program, &[])?;
    let (mut replay, first) = Replay::start(&bench.sidecar, &program, Engine::Salsa)?;
    let text = replay.text.clone();
    let mut edits = LocalEdits::new(&text, Rng::with_seed(2));
    let kinds: [(&str, MakeEdit); 8] = [
        ("Call another function", |edits| edits.other_function()),
        ("Call a twin with the same numbers", |edits| edits.twin()),
        ("Add a comment", |edits| edits.comment()),
        ("Insert a statement", |edits| edits.insertion()),
        ("Delete a statement", |edits| edits.deletion()),
        ("Read a variable that had just died", |edits| edits.revival(10)),
        ("Read a variable that died far above", |edits| edits.revival(usize::MAX)),
        ("Insert a first statement", |edits| edits.opening()),
    ];
    let mut rows = vec![vec![
        "Cold check".to_owned(),
        time(cold),
        String::new(),
        count(first.rules as usize),
        String::new(),
    ]];
    let mut row = |name: &str, answers: &[Answer]| {
        let [median, p99] =
            [0.5, 0.99].map(|share| quantile(answers.iter().map(|answer| answer.seconds), share));
        rows.push(vec![
            name.to_owned(),
            time(median),
            time(p99),
            quantile(answers.iter().map(|answer| answer.rules), 0.5).to_string(),
            ratio(cold, median),
        ]);
    };
    for (name, edit) in kinds {
        let answers = (0..SAMPLES)
            .map(|_| replay.try_edit(&edit(&mut edits)).map(|[done, _]| done))
            .collect::<Result<Vec<_>>>()?;
        ensure!(
            answers.iter().all(|answer| answer.unreliability.is_some()),
            "`{name}` broke the program"
        );
        row(name, &answers);
    }
    let mut keystrokes = Vec::new();
    while keystrokes.len() < 4 * SAMPLES {
        let Edit { range, text, .. } = edits.revival(3);
        for (typed, letter) in text.char_indices() {
            keystrokes
                .push(replay.edit(&Edit::new(range.start + typed..range.start + typed, letter))?);
        }
        replay.edit(&Edit::new(range.start..range.start + text.len(), ""))?;
    }
    row("Type an `if`, each keystroke", &keystrokes);
    keystrokes.retain(|answer| answer.unreliability.is_some() && answer.rules > 0.0);
    row("Type an `if`, the keystroke that mends it", &keystrokes);
    Ok(table(&["On `local 100000`", "Median", "p99", "Rules evaluated", "Faster than cold"], &rows))
}

pub(super) fn long_use(bench: &Bench) -> Result<String> {
    let (mut replay, _) =
        Replay::start(&bench.sidecar, &bench.program(Family::Local, 2000)?, Engine::Salsa)?;
    let text = replay.text.clone();
    let mut edits = LocalEdits::new(&text, Rng::with_seed(3));
    let mut rows = Vec::new();
    let mut seconds = Vec::new();
    for total in [4000, 40_000] {
        while seconds.len() < total {
            seconds.push(replay.edit(&edits.other_function_in_place())?.seconds);
        }
        rows.push(vec![
            count(total),
            megabytes(replay.peak_memory()),
            time(quantile(seconds.clone(), 0.5)),
            time(quantile(seconds.clone(), 1.0)),
        ]);
    }
    Ok(table(&["Edits of `local 2000`", "Peak memory", "Median", "Slowest"], &rows))
}
