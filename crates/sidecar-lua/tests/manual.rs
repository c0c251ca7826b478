//! The command on the manual's page prints what that says.

use std::{path::Path, process::Command};

#[test]
fn the_example_shows_real_output() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let page = std::fs::read_to_string(root.join("docs/lua.md")).unwrap();
    let (args, rest) = page.split_once("$ sidecar-lua ").unwrap().1.split_once('\n').unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_sidecar-lua"))
        .args(args.split(' '))
        .current_dir(root)
        .output()
        .unwrap();
    assert_eq!(
        (output.status.code(), str::from_utf8(&output.stdout).ok()),
        (Some(1), rest.split("```").next())
    );
}
