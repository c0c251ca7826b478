//! What a search passes over, and what `--against` compares with.

use std::process::Command;

use serde_json::json;

use crate::{Folder, sidecar};

const MACHINE: &str = r#"{"StartAt": "A", "States": {"A": {"Type": "Succeed"}}}"#;

/// A template whose machines have these names and properties.
fn template(machines: &[(&str, &str)]) -> String {
    let resource = |(name, properties): &(&str, &str)| {
        format!(
            "  {name}:\n    Type: AWS::StepFunctions::StateMachine\n    Properties:\n      {properties}\n"
        )
    };
    "Resources:\n".to_owned() + &machines.iter().map(resource).collect::<String>()
}

fn inline() -> String {
    format!("Definition: {MACHINE}")
}

const IN_S3: &str = "DefinitionS3Location: {Bucket: b, Key: k}";

/// Tells whether git is there to do it.
fn git(folder: &Folder, place: &str, commands: &[&str]) -> bool {
    commands.iter().all(|arguments| {
        let mut command = Command::new("git");
        command.args([
            "-c",
            "user.name=t",
            "-c",
            "user.email=t@example.org",
            "-c",
            "commit.gpgsign=false",
        ]);
        command.args(arguments.split(' ')).current_dir(folder.path(place));
        command.output().is_ok_and(|output| output.status.success())
    })
}

const COMMIT_ALL: [&str; 3] = ["init -q -b main", "add .", "commit -qm old"];

#[test]
fn every_format_names_what_was_not_checked_and_why() {
    let folder = Folder::new();
    folder.write("w/good.asl.json", MACHINE);
    folder.write("w/inline.yaml", template(&[("Inline", &inline())]));
    folder.write("w/mixed.yaml", template(&[("Near", &inline()), ("Far", IN_S3)]));
    folder.write("w/remote.yaml", template(&[("Remote", IN_S3)]));
    folder.write("w/stack.py", format!("definition = {MACHINE}"));
    folder.write("w/local.yaml", template(&[("Local", "DefinitionUri: good.asl.json")]));
    folder.write("w/data.json", "{}");
    for format in ["text", "json", "sarif", "markdown"] {
        for (option, words) in [
            ("", ["inline.yaml", "`--all`", "remote.yaml", "in S3", "stack.py", "program source"]),
            (" --all", ["Far", "mixed.yaml", "remote.yaml", "in S3", "stack.py", "program source"]),
        ] {
            let ran = folder.run(&format!("check w --format {format}{option}"));
            let printed = if format == "text" { &ran.errors } else { &ran.out }
                .replace("\"--all\"", "`--all`");
            assert_eq!(ran.status, 0);
            assert!(words.iter().all(|word| printed.contains(word)), "{format}{option}: {printed}");
            assert!(!printed.contains("local.yaml") && !printed.contains("data.json"), "{printed}");
        }
    }
    assert_eq!(folder.run("check w --format json").json().len(), 1);
    folder.write("w/sidecar.toml", "[findings]\nunchecked = 'deny'");
    assert_eq!(folder.run("check w --all").status, 1);
}

#[test]
fn a_change_that_makes_a_machine_unreadable_fails_and_one_that_removes_it_does_not() {
    let folder = Folder::new();
    let inline = inline();
    folder.write("old/a.asl.json", MACHINE);
    folder.write("new/a.asl.json", MACHINE);
    for (old, new, status) in [
        (&[("One", &*inline)][..], &[("One", IN_S3)][..], 2),
        (&[("One", &inline), ("Two", &inline)], &[("One", &inline), ("Two", IN_S3)], 2),
        (&[("One", &inline), ("Two", IN_S3)], &[("One", &inline), ("Two", IN_S3)], 0),
        (&[("One", &inline), ("Two", &inline)], &[("One", &inline)], 0),
        (&[("One", &inline)], &[], 0),
    ] {
        folder.write("old/t.yaml", template(old));
        folder.write("new/t.yaml", template(new));
        let ran = folder.run("check new --all --against old");
        assert_eq!(ran.status, status, "{ran:?}");
        assert_eq!(ran.out.contains("removed"), new.len() < old.len(), "{ran:?}");
    }
}

#[test]
fn each_path_is_compared_with_its_own_repository() {
    let folder = Folder::new();
    let places = ["one", "two/inner", "two"];
    for place in places {
        folder.write(&format!("{place}/p.mini"), folder.read("v1.mini"));
        // The last commit takes `inner` in as a submodule.
        if !git(&folder, place, &COMMIT_ALL) {
            return;
        }
    }
    folder.write("two/p.mini", folder.read("v2.mini"));
    folder.write("two/inner/p.mini", folder.read("v2.mini"));
    assert!(git(&folder, "two/inner", &["commit -qam new"]));
    let found = folder.run("check one two --against main --format json").json();
    let statuses: Vec<_> = found.iter().map(|program| &program["against"]["status"]).collect();
    assert_eq!(statuses, ["unchanged", "changed", "changed"]);
}

#[test]
fn a_revision_that_cannot_be_read_says_why() {
    let folder = Folder::new();
    folder.write("prod/p.mini", folder.read("v1.mini"));
    let complaint = |args: &str| {
        let ran = folder.run(args);
        assert_eq!(ran.status, 2, "{ran:?}");
        ran.errors
    };
    assert!(complaint("check v1.mini --against main").contains("not in a git repository"));
    if !git(&folder, "", &COMMIT_ALL) {
        return;
    }
    assert!(git(&folder, "", &["branch prod"]));
    assert!(
        complaint("check v1.mini --against prod").contains("`./prod` for the folder, or `prod~0`")
    );
    assert!(
        ["./prod", "prod~0"]
            .iter()
            .all(|old| folder.run(&format!("check v1.mini --against {old}")).status == 0)
    );
    assert!(complaint("check v1.mini --against other").contains("no such revision"));

    let with = |variable: &str, value: &str| {
        let mut command = sidecar(&folder.path(""), &["check", "v1.mini", "--against", "main"]);
        String::from_utf8(command.env(variable, value).output().unwrap().stderr).unwrap()
    };
    assert!(with("PATH", "/nowhere").contains("git is not installed"));
    folder.write(".git/shallow", folder.read(".git/refs/heads/main"));
    assert!(complaint("check v1.mini --against other").contains("shallow clone"));
}

#[test]
fn a_comment_starts_with_what_fails_and_shows_its_run() {
    let folder = Folder::new();
    for number in 0..300 {
        folder.write(&format!("many/p{number}.mini"), folder.read("v1.mini"));
    }
    folder.write("many/z.mini", folder.read("v2.mini"));
    let comment = folder.run("check many --format markdown").out;
    let first = comment.split("####").nth(1).unwrap();
    assert!(first.contains("z.mini") && first.contains("line 2  opA()"), "{first}");
    assert!(comment.contains("not shown, for lack of room"));
}

#[test]
fn a_log_has_no_empty_uri() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("empty")).unwrap();
    let log = crate::run_in(&folder.path("empty"), &["check", ".", "--format", "sarif"], "").out;
    let log: serde_json::Value = log.parse().unwrap();
    assert_eq!(
        log["runs"][0]["results"][0]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"],
        json!(".")
    );
}
