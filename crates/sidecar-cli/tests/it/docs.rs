//! The commands in the README and the manual print what those pages say.

use std::path::PathBuf;

use crate::{root, run_in};

const PROMPTS: [&str; 2] = ["$ cargo run -q --release -- ", "$ sidecar "];

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let manual = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = manual
        .chain([root().join("README.md")])
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

#[test]
fn console_blocks_show_real_output() {
    let mut commands = 0;
    for (path, page) in pages() {
        for block in blocks(&page, "console") {
            let (command, shown) = block.split_once('\n').unwrap();
            let args = PROMPTS.iter().find_map(|prompt| command.strip_prefix(prompt)).unwrap();
            let ran = run_in(&root(), &args.split(' ').collect::<Vec<_>>(), "");
            assert_eq!(ran.errors + &ran.out, shown, "{command} in {}", path.display());
            commands += 1;
        }
    }
    assert!(commands >= 5);
}

#[test]
fn rust_blocks_are_parts_of_examples_that_run() {
    let read = |path: &str| {
        std::fs::read_to_string(root().join("crates/sidecar").join(path))
            .unwrap()
            .replace("//! ", "")
            .replace("//!", "")
    };
    let squeeze = |text: &str| text.split_whitespace().collect::<String>();
    let examples = squeeze(&["src/lib.rs", "examples/new_language.rs", "examples/host_database.rs"].map(read).concat());
    for (path, page) in pages() {
        blocks(&page, "rust")
            .iter()
            .for_each(|block| assert!(examples.contains(&squeeze(block)), "{block} in {}", path.display()));
    }
}

#[test]
fn links_lead_to_files() {
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in targets.filter(|target| !target.starts_with("https:")) {
            assert!(path.parent().unwrap().join(target).exists(), "{target} in {}", path.display());
        }
    }
}
