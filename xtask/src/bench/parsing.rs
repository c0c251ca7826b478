//! The parser against tree-sitter, on JSON and on Lua.

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use sidecar::{Edit, Grammar, Language, Tree};
use sidecar_testkit::workflows;

use super::{Bench, quantile, ratio, table, time};
use crate::{lua, peers::Python, shell::timed};

pub(super) fn json(bench: &Bench) -> Result<String> {
    let text = workflows::json(&mut Rng::with_seed(6), 10_000_000);
    let digits: Vec<usize> =
        text.match_indices("\"w\": ").map(|(offset, key)| offset + key.len()).collect();
    compare(bench, Language::json().grammar(), &text, &digits, ["records.json", "10 MB of JSON"])
}

/// Debian's files one after another, each as a block. The digits that change are in functions.
/// The first 5 MB of the files, each as one block.
pub(super) fn debian_lua() -> Result<String> {
    let mut text = String::new();
    for path in lua::debian_files()?
        .iter()
        .filter(|path| path.extension().is_some_and(|extension| extension == "lua"))
    {
        let block = format!("do\n{}\nend\n", sidecar::decode(&std::fs::read(path)?));
        if text.len() < 5_000_000 && Tree::parse(sidecar_lua::grammar(), &block).errors().is_empty()
        {
            text += &block;
        }
    }
    Ok(text)
}

pub(super) fn lua(bench: &Bench) -> Result<String> {
    let (grammar, text) = match debian_lua() {
        Ok(text) => (sidecar_lua::grammar(), text),
        Err(error) => return Ok(format!("Lua was skipped: it {error}.\n")),
    };
    let tree = Tree::parse(grammar, &text);
    let functions = tree.root().descendants().filter(|node| node.label().contains("function"));
    let numbers = functions
        .flat_map(|function| function.descendants())
        .filter(|node| node.label() == "number");
    let digits: Vec<usize> = numbers
        .filter(|number| number.range().len() == 1.into())
        .map(|number| number.range().start().into())
        .collect();
    compare(bench, grammar, &text, &digits, ["files.lua", "5 MB of Debian's Lua"])
}

fn compare(
    bench: &Bench,
    grammar: &Grammar,
    text: &str,
    digits: &[usize],
    [file, title]: [&str; 2],
) -> Result<String> {
    let random = &mut Rng::with_seed(6);
    let offsets: Vec<usize> = (0..21).map(|_| digits[random.usize(..digits.len())]).collect();
    let best = |parse: &dyn Fn() -> Tree| {
        (0..3)
            .map(|_| Ok(timed(|| Ok(parse()))?.1))
            .collect::<Result<Vec<f64>>>()
            .map(|times| quantile(times, 0.0))
    };
    let cold = best(&|| Tree::parse(grammar, text))?;
    let one_core = best(&|| Tree::parse_in_segments(grammar, text, 1))?;
    let mut tree = Tree::parse(grammar, text);
    ensure!(
        tree.to_string() == Tree::parse_in_segments(grammar, text, 1).to_string(),
        "the parallel parse differs"
    );
    let mut reparses = Vec::new();
    for &offset in &offsets {
        let seconds;
        (tree, seconds) = timed(|| Ok(tree.edit(&Edit::new(offset..offset + 1, "7"))?))?;
        reparses.push(seconds);
    }
    let reparse = quantile(reparses, 0.5);
    let items = tree
        .root()
        .descendants()
        .find(|node| node.is_list())
        .context("no list")?
        .children()
        .count();
    ensure!(tree.errors().is_empty(), "the edits broke the text");

    let (theirs, note) = match Python::with_tree_sitter() {
        Err(error) => (None, format!("\ntree-sitter was skipped: it {error}.\n")),
        Ok(python) => {
            let path = bench.folder.path().join(file);
            std::fs::write(&path, text)?;
            let offsets: Vec<String> = offsets.iter().map(usize::to_string).collect();
            let theirs = python.script("tree_sitter_peer.py", &offsets.join(","), &[path])?.pop();
            let theirs = theirs.context("tree-sitter said nothing")?;
            ensure!(
                theirs["items"] == items,
                "tree-sitter found {} items, not {items}",
                theirs["items"]
            );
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
    Ok(table(&[title, "SiDECAR", "tree-sitter", "Ratio"], &rows) + &note)
}
