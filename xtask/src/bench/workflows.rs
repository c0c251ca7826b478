//! Workflows of two sizes, cold and after an edit.

use std::fs;

use anyhow::Result;
use serde_json::{Map, json};
use sidecar::{Edit, Engine};

use super::{Bench, count, megabytes, quantile, replay::Replay, table, time};

const CONFIG: &str = r#"
[defaults]
success = 0.999
errors = { "Lambda.ServiceException" = 0.9, Declined = 0.1 }

[workflow]
type = "express"
input = { order = { id = 1 } }

[[pair]]
name = "lock"
acquire = "Call 0"
release = "Unlock"
"#;
const EDITS: usize = 15;

/// Stages of a Task, a Choice on its result and a Pass, under one lock.
fn workflow(states: usize) -> String {
    let stages = (states - 2) / 3;
    let mut all = Map::new();
    for stage in 0..stages {
        let next = if stage + 1 < stages { format!("Call {}", stage + 1) } else { "Unlock".into() };
        let call = json!({
            "Type": "Task",
            "Comment": "Calls a function",
            "Resource": "arn:aws:states:::lambda:invoke",
            "Parameters": {"FunctionName": "work", "Payload": {"id.$": "$.order.id"}},
            "ResultPath": "$.result",
            "Retry": [{"ErrorEquals": ["Lambda.ServiceException"], "MaxAttempts": 2, "IntervalSeconds": 0}],
            "Catch": [{"ErrorEquals": ["States.ALL"], "ResultPath": "$.error", "Next": "Unlock"}],
            "Next": format!("Test {stage}"),
        });
        let rule =
            json!({"Variable": "$.result.Payload.done", "BooleanEquals": true, "Next": next});
        let test = json!({"Type": "Choice", "Choices": [rule], "Default": format!("Note {stage}")});
        let note = json!({"Type": "Pass", "Parameters": {"order.$": "$.order"}, "Next": next});
        all.insert(format!("Call {stage}"), call);
        all.insert(format!("Test {stage}"), test);
        all.insert(format!("Note {stage}"), note);
    }
    all.insert("Unlock".into(), json!({"Type": "Task", "Next": "Done"}));
    all.insert("Done".into(), json!({"Type": "Succeed"}));
    format!("{:#}", json!({"StartAt": "Call 0", "States": all}))
}

pub(super) fn sizes(bench: &Bench) -> Result<String> {
    let path = bench.folder.path().join("stages.asl.json");
    fs::write(bench.folder.path().join("stages.toml"), CONFIG)?;
    let mut rows = Vec::new();
    for states in [50, 500, 5000] {
        let text = workflow(states);
        fs::write(&path, &text)?;
        let colds =
            (0..3).map(|_| Ok(bench.sidecar.check(&path)?.1)).collect::<Result<Vec<_>>>()?;
        let (mut replay, _) = Replay::start(&bench.sidecar, &path, Engine::Salsa)?;
        let mut row =
            vec![count(states), time(quantile(colds, 0.0)), megabytes(replay.peak_memory())];
        for (old, new) in [
            ("Calls a function", "Calls it"),
            ("\"MaxAttempts\": 2", "\"MaxAttempts\": 3"),
            ("$.order.id", "$.order.key"),
        ] {
            let places = text.match_indices(old).step_by((states / 3 / EDITS).max(1));
            let mut seconds = Vec::new();
            for (start, _) in places {
                seconds
                    .push(replay.try_edit(&Edit::new(start..start + old.len(), new))?[0].seconds);
            }
            row.push(time(quantile(seconds, 0.5)));
        }
        rows.push(row);
    }
    let headings = [
        "States",
        "Cold check",
        "Peak memory",
        "Editing a comment",
        "A retry count",
        "A path, to a missing field",
    ];
    Ok(table(&headings, &rows))
}
