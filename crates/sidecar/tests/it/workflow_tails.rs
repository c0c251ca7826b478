//! Percentiles and deadlines of workflows, against closed forms.

use serde_json::{Value, json};
use sidecar::{Language, Reliability};

use crate::{assert_close, options, start};

fn task() -> Value {
    json!({"Type": "Task", "Resource": "arn:aws:lambda:us-east-1:1:function:work", "End": true})
}

fn scope(name: &str, state: Value) -> Value {
    json!({"StartAt": name, "States": {name: state}})
}

/// Every attempt takes one second or three, and the deadline is `at_most`.
fn solve(machine: &Value, success: f64, at_most: f64) -> Reliability {
    let config = format!(
        "defaults = {{ success = {success}, seconds = {{ 1 = 0.5, 3 = 0.5 }} }}
        items.Each = 5
        deadline = [{{ cost = \"seconds\", at_most = {at_most}, probability = 0.5 }}]"
    );
    let percentiles = options(|options| options.percentiles = true);
    let (report, _) =
        start(Language::workflow(), &machine.to_string(), &config, percentiles).verify();
    report.reliability.clone().unwrap_or_else(|| panic!("{report:#?}"))
}

fn percentiles(result: &Reliability) -> Vec<Option<f64>> {
    result.percentiles["seconds"].iter().map(|(_, amount)| amount).collect()
}

#[test]
fn a_retry_adds_its_interval_and_a_second_attempt() {
    let mut retried = task();
    retried["Retry"] =
        json!([{"ErrorEquals": ["States.ALL"], "MaxAttempts": 1, "IntervalSeconds": 2}]);
    let result = solve(&scope("Work", retried), 0.9, 4.0);
    assert_close(result.deadlines[0].probability, 0.9 + 0.1 * 0.9 * 0.25);
    assert_eq!(percentiles(&result), [3.0, 3.0, 8.0, 8.0].map(Some));
}

#[test]
fn a_parallel_lasts_as_long_as_its_slowest_branch() {
    let branches = [scope("Left", task()), scope("Right", task())];
    let machine = scope("Both", json!({"Type": "Parallel", "Branches": branches, "End": true}));
    assert_close(solve(&machine, 0.9, 1.0).deadlines[0].probability, 0.45 * 0.45);
    assert_close(solve(&machine, 0.9, 3.0).deadlines[0].probability, 0.81);
}

#[test]
fn a_map_adds_its_items_up_or_takes_their_maximum() {
    let map = |concurrency: u32| {
        let processor = scope("Work", task());
        let state = json!({"Type": "Map", "MaxConcurrency": concurrency, "ItemProcessor": processor, "End": true});
        scope("Each", state)
    };
    assert_close(solve(&map(1), 1.0, 7.0).deadlines[0].probability, 6.0 / 32.0);
    assert_close(solve(&map(0), 1.0, 2.5).deadlines[0].probability, 1.0 / 32.0);
}

#[test]
fn the_machines_timeout_cuts_the_tail() {
    let mut machine = scope("Work", task());
    machine["TimeoutSeconds"] = json!(2);
    let result = solve(&machine, 1.0, 10.0);
    assert_close(result.value.unwrap(), 0.5);
    assert_close(result.deadlines[0].probability, 0.5);
    assert_eq!(percentiles(&result), [1.0, 2.0, 2.0, 2.0].map(Some));
}
