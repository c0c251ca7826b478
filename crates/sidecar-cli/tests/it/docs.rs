//! The commands in the README and the manual print what those pages say.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use crate::root;

const PROMPTS: [(&str, &str); 3] = [
    ("$ cargo run -q --release -- ", "sidecar"),
    ("$ sidecar ", "sidecar"),
    ("$ errands ", "examples/errands"),
];

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let manual = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = manual
        .chain([root().join("README.md")])
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap())
        .collect()
}

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.file_type().unwrap().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()))
        } else {
            _ = std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// The commands of a page run in order, on a copy of `test-data`. `UPDATE_EXPECT=1` rewrites their
/// output.
#[test]
fn console_blocks_show_real_output() {
    let mut commands = 0;
    for (path, page) in pages().filter(|(_, page)| page.contains("```console")) {
        let copied = tempfile::tempdir().unwrap();
        copy(&root().join("test-data"), &copied.path().join("test-data"));
        let (mut folder, mut status, mut real_page) = (copied.path().to_owned(), 0, page.clone());
        for block in blocks(&page, "console") {
            let mut real = String::new();
            for command in block.lines().filter(|line| line.starts_with("$ ")) {
                real += &format!("{command}\n");
                if let Some((args, binary)) =
                    PROMPTS.iter().find_map(|own| Some((command.strip_prefix(own.0)?, own.1)))
                {
                    let mut program = Command::new(
                        Path::new(env!("CARGO_BIN_EXE_sidecar")).with_file_name(binary),
                    );
                    let ran = program
                        .args(args.split(' '))
                        .current_dir(&folder)
                        .env_remove("CLICOLOR_FORCE")
                        .output();
                    let ran =
                        ran.expect("`cargo test` builds the examples, unless it is given `--test`");
                    real += str::from_utf8(&[ran.stderr, ran.stdout].concat()).unwrap();
                    (status, commands) = (ran.status.code().unwrap(), commands + 1);
                    continue;
                }
                match command.split(' ').collect::<Vec<_>>()[1..] {
                    ["cd", to] => folder.push(to),
                    ["cat", file] => real += &std::fs::read_to_string(folder.join(file)).unwrap(),
                    ["echo", "$?"] => real += &format!("{status}\n"),
                    _ => panic!("{command} in {}", path.display()),
                }
            }
            real_page = real_page.replacen(&format!("{block}```"), &format!("{real}```"), 1);
        }
        expect_test::expect_file![path].assert_eq(&real_page);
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
    let examples = squeeze(
        &[
            "src/lib.rs",
            "examples/new_language.rs",
            "examples/host_database.rs",
            "examples/recipes.rs",
            "../sidecar-cli/examples/errands.rs",
            "tests/it/extending.rs",
        ]
        .map(read)
        .concat(),
    );
    for (path, page) in pages() {
        blocks(&page, "rust").iter().for_each(|block| {
            assert!(examples.contains(&squeeze(block)), "{block} in {}", path.display())
        });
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
