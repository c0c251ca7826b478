//! What the binary prints for each file of `test-data`. To add a case, add a file.

use std::path::Path;

use crate::{root, run_in};

fn check_folder(folder: &str, command: &str) {
    let folder = root().join("test-data").join(folder);
    let mut checked = 0;
    for path in std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        if let Some(input) = name.strip_suffix(".snap") {
            assert!(folder.join(input).exists(), "{name} has no input");
        } else if Path::new(name).extension().is_some_and(|extension| extension != "toml") {
            let ran = run_in(&folder, &[command, name], "");
            let snapshot = folder.join(format!("{name}.snap"));
            expect_test::expect_file![snapshot]
                .assert_eq(&format!("{}{}[exit status {}]\n", ran.errors, ran.out, ran.status));
            checked += 1;
        }
    }
    assert!(checked > 0);
}

#[test]
fn trees() {
    check_folder("syntax", "parse");
}

#[test]
fn trees_of_other_languages() {
    let lua = "../../crates/sidecar-lua/src/lua.opg";
    let others = ["c-subset", "python", "templates", "xml"]
        .map(|name| ("languages", format!("{name}.txt"), format!("{name}.opg")));
    let in_lua =
        ["every-rule.lua", "errors.lua"].map(|name| ("lua", name.to_owned(), lua.to_owned()));
    for (folder, text, grammar) in others.into_iter().chain(in_lua) {
        let folder = root().join("test-data").join(folder);
        let quiet = if text.starts_with("errors") { &["--quiet"][..] } else { &[] };
        let ran = run_in(&folder, &[&["parse", &text, "--grammar", &grammar], quiet].concat(), "");
        let tree: String = ran
            .out
            .split_inclusive('\n')
            .filter(|line| !line.trim().starts_with("space"))
            .collect();
        expect_test::expect_file![folder.join(format!("{text}.snap"))]
            .assert_eq(&(ran.errors + &tree));
    }
}

#[test]
fn diagnostics_and_results() {
    check_folder("check", "check");
}

#[test]
fn findings_about_data() {
    check_folder("data", "check");
}

#[test]
fn workflows_as_they_are_stored() {
    let ran = run_in(&root().join("test-data/stored"), &["check", ".", "--all"], "");
    expect_test::expect_file![root().join("test-data/stored.snap")]
        .assert_eq(&(ran.errors + &ran.out));
}

#[test]
fn matrices_and_conflicts() {
    check_folder("grammars", "grammar");
}
