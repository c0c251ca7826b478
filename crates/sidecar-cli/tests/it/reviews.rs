//! What a reviewer sees: changes, Markdown, blame and the page.

use std::process::Command;

use serde_json::json;

use crate::{Folder, root};

#[test]
fn against_takes_a_file_a_folder_or_a_revision() {
    let folder = Folder::new();
    let git = |args: &str| {
        let mut command = Command::new("git");
        command.args(["-c", "user.name=t", "-c", "user.email=t@example.org"]).args(args.split(' '));
        command.current_dir(folder.path("")).output().is_ok_and(|own| own.status.success())
    };
    folder.write("old/p.mini", folder.read("v1.mini"));
    folder.write("new/p.mini", folder.read("v1.mini"));
    let has_git = ["init -q", "add .", "commit -qm old --no-gpg-sign"].into_iter().all(git);
    folder.write("new/p.mini", folder.read("v2.mini"));
    let commands = ["new/p.mini --against v1.mini", "new --against old", "new --against HEAD"];
    for command in &commands[..2 + usize::from(has_git)] {
        let ran = folder.run(&format!("check {command} --format json"));
        let against = &ran.json()[0]["against"];
        assert_eq!((ran.status, &against["status"]), (1, &json!("changed")), "{command}");
        assert_eq!(
            against["results"][0],
            json!({"name": "reliability", "old": "0.9603", "new": "0.9409"})
        );
    }
    assert_eq!(
        folder.run("check old --against old --format json").json()[0]["against"]["status"],
        "unchanged"
    );
    assert_eq!(folder.run("check new --against nothing").status, 2);
}

#[test]
fn blame_follows_a_failure_through_its_handlers() {
    let folder = Folder::new();
    folder.write("p.mini", "begin try job(); catch tidy(); fail; endtry; end");
    folder.write("p.toml", "[functions]\njob = 0.9\ntidy = 1");
    let workflow = root().join("test-data/workflows/blame.asl.json");
    folder.write("w.asl.json", std::fs::read(&workflow).unwrap());
    folder.write("w.toml", "[functions]\nJob = 0.9");
    for (file, cause) in [("p.mini", "job"), ("w.asl.json", "Job")] {
        let found = &folder.run(&format!("explain {file} --format json")).json()[0];
        assert_eq!(
            found["blame"],
            json!([{"name": cause, "kind": "function", "share": 0.1}]),
            "{found}"
        );
    }
}

#[test]
fn names_stay_text() {
    let (folder, name) = (Folder::new(), "<img src=x>[a](b) | *c* \"@d\"");
    let states = json!({name: {"Type": "Task", "Resource": "r", "End": true}});
    folder.write("w.asl.json", json!({"StartAt": name, "States": states}).to_string());
    let events = [("TaskStateEntered", 1), ("TaskScheduled", 2), ("TaskFailed", 3)].map(|(kind, id)| {
        json!({"id": id, "previousEventId": id - 1, "timestamp": 1, "type": kind, "details": {"name": name, "error": name}})
    });
    folder.run_with("learn --output w.toml", &json!(events).to_string());
    assert_eq!(
        folder.run("check w.asl.json --format json").json()[0]["execution"]["endings"][0]["error"],
        name
    );

    let markdown = folder.run("check w.asl.json --format markdown").out;
    let outside_code: String = markdown.split('`').step_by(2).collect();
    assert!(markdown.contains("\\| *c*") && !outside_code.contains(['<', '[', '@']), "{markdown}");
    folder.run("explain w.asl.json --html w.html");
    assert!(folder.read("w.html").contains("&lt;img") && !folder.read("w.html").contains("<img"));
}

#[test]
fn a_control_character_in_a_name_does_not_reach_csv() {
    let folder = Folder::new();
    let name = "A\u{1b}[31m";
    folder.write(
        "w.asl.json",
        json!({"StartAt": name, "States": {name: {"Type": "Task", "End": true}}}).to_string(),
    );
    folder.write("w.toml", "[defaults]\nsuccess = 0.9");
    assert!(folder.run("explain w.asl.json --format csv").out.contains("\nA\u{fffd}[31m,function"));
}

#[test]
fn a_page_says_what_its_numbers_rest_on() {
    let folder = Folder::new();
    folder.write("flows/w.yaml", crate::example("checkout/template.yaml"));
    assert_eq!(folder.run("init flows/w.yaml").status, 0);
    folder.run("explain flows/w.yaml --html w.html");
    let page = folder.read("w.html");
    assert!(page.contains("rest on placeholder numbers") && page.contains("can match nothing"));
}
