//! Edits around the main loop of a model, and in a tree of procedures.

use anyhow::{Context, Result, ensure};
use sidecar::{Edit, Engine};
use sidecar_testkit::workloads::Family;

use super::{
    Bench, cold::check, count, models::models, quantile, ratio, replay::Replay, table, time,
};

pub(super) fn outside_loops(bench: &Bench) -> Result<String> {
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
        (&nand.program, "nand: a call after it", "\n  endfor;", " send();"),
        (&herman.program, "herman: a call before the loop", "\nbegin", " send();"),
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
