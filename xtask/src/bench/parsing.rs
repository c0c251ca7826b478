//! The parser against tree-sitter, on JSON.

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use sidecar::{Edit, Language, Tree};
use sidecar_testkit::workflows;

use super::{Bench, quantile, ratio, table, time};
use crate::{peers::Python, shell::timed};

pub(super) fn json(bench: &Bench) -> Result<String> {
    let (language, random) = (Language::json(), &mut Rng::with_seed(6));
    let text = workflows::json(random, 10_000_000);
    let digits: Vec<usize> = text.match_indices("\"w\": ").map(|(offset, key)| offset + key.len()).collect();
    let offsets: Vec<usize> = (0..21).map(|_| digits[random.usize(..digits.len())]).collect();

    let best = |parse: &dyn Fn() -> Tree| {
        (0..3).map(|_| Ok(timed(|| Ok(parse()))?.1)).collect::<Result<Vec<f64>>>().map(|times| quantile(times, 0.0))
    };
    let (cold, one_core) = (
        best(&|| Tree::parse(language.grammar(), &text))?,
        best(&|| Tree::parse_in_segments(language.grammar(), &text, 1))?,
    );
    let mut tree = Tree::parse(language.grammar(), &text);
    ensure!(
        tree.to_string() == Tree::parse_in_segments(language.grammar(), &text, 1).to_string(),
        "the parallel parse differs"
    );
    let mut reparses = Vec::new();
    for &offset in &offsets {
        let seconds;
        (tree, seconds) = timed(|| Ok(tree.edit(&Edit::new(offset..offset + 1, "7"))?))?;
        reparses.push(seconds);
    }
    let reparse = quantile(reparses, 0.5);
    let records = tree.root().descendants().find(|node| node.is_list()).context("no records")?.children().count();
    ensure!(tree.errors().is_empty(), "the edits broke the text");

    let (theirs, note) = match Python::with_tree_sitter() {
        Err(error) => (None, format!("\ntree-sitter was skipped: it {error}.\n")),
        Ok(python) => {
            let path = bench.folder.path().join("records.json");
            std::fs::write(&path, &text)?;
            let offsets: Vec<String> = offsets.iter().map(usize::to_string).collect();
            let theirs = python
                .script("parse_json.py", &offsets.join(","), &[path])?
                .pop()
                .context("tree-sitter said nothing")?;
            ensure!(theirs["records"] == records, "tree-sitter found {} records, not {records}", theirs["records"]);
            (Some(theirs), String::new())
        }
    };
    let row = |name: &str, ours: f64, key: &str| {
        let theirs = theirs.as_ref().and_then(|theirs| theirs[key].as_f64());
        vec![
            name.to_owned(),
            time(ours),
            theirs.map_or("skipped".to_owned(), time),
            theirs.map(|theirs| ratio(theirs, ours)).unwrap_or_default(),
        ]
    };
    let rows = [
        row("Cold parse", cold, "cold"),
        row("Cold parse, on one core", one_core, "cold"),
        row("Reparse after changing one digit", reparse, "reparse"),
    ];
    Ok(table(&["10 MB of JSON", "SiDECAR", "tree-sitter", "Ratio"], &rows) + &note)
}
