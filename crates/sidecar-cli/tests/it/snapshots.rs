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
fn diagnostics_and_results() {
    check_folder("check", "check");
}

#[test]
fn matrices_and_conflicts() {
    check_folder("grammars", "grammar");
}
