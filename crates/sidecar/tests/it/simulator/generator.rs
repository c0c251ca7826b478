//! Small workflows in which every run ends, and properties for them.

use fastrand::Rng;
use serde_json::{Map, Value, json};

/// Its Maps have one of these values of `MaxConcurrency`.
pub(super) fn workflow(random: &mut Rng, concurrencies: &[u64]) -> Value {
    let mut workflow = scope(random, &mut 0, 1, concurrencies);
    workflow["States"]["Init"] =
        json!({"Type": "Pass", "Assign": {"n": 0}, "Next": workflow["StartAt"]});
    (workflow["StartAt"], workflow["QueryLanguage"]) = ("Init".into(), "JSONata".into());
    if random.bool() {
        workflow["TimeoutSeconds"] = random.u64(3..25).into();
    }
    workflow
}

fn scope(random: &mut Rng, named: &mut usize, depth: usize, concurrencies: &[u64]) -> Value {
    let own = *named..*named + random.usize(1..3) + 2 * depth;
    *named = own.end;
    let mut states = Map::new();
    for number in own.clone() {
        let is_last = number + 1 == own.end;
        let (next, later) = (
            format!("S{}", number + 1),
            format!("S{}", random.usize(number + 1..own.end.max(number + 2))),
        );
        let mut state = match random.usize(..if depth > 0 { 12 } else { 8 }) {
            0 => json!({"Type": "Wait", "Seconds": random.u64(1..9)}),
            1 if is_last => json!({"Type": "Fail", "Error": "Declined"}),
            1..=3 if !is_last => {
                let rule = match random.usize(..3) {
                    0 if depth > 0 => {
                        let (bound, earlier) =
                            (random.u64(1..3), format!("S{}", random.usize(own.start..=number)));
                        json!({"Condition": format!("{{% $n < {bound} %}}"), "Assign": {"n": "{% $n + 1 %}"}, "Next": earlier})
                    }
                    1 => json!({"Condition": "{% $n < 1 %}", "Next": later}),
                    _ => {
                        json!({"Condition": "{% $states.context.Execution.Input.flag %}", "Next": later})
                    }
                };
                json!({"Type": "Choice", "Choices": [rule], "Default": next})
            }
            8..=9 => {
                json!({"Type": "Parallel", "Branches": [scope(random, named, 0, concurrencies), scope(random, named, 0, concurrencies)]})
            }
            10..=11 => {
                let (items, concurrency) =
                    (vec![0; random.usize(..4)], random.choice(concurrencies));
                let mut map = json!({"Type": "Map", "Items": items, "MaxConcurrency": concurrency, "ItemProcessor": scope(random, named, 0, concurrencies)});
                if concurrency == Some(&0) && random.bool() {
                    map["ItemProcessor"]["ProcessorConfig"] = json!({"Mode": "DISTRIBUTED"});
                    // Each item is an execution of its own, so it has to be handed the flag.
                    map["ItemSelector"] = "{% $states.context.Execution.Input %}".into();
                    map["ToleratedFailureCount"] = random.u64(..2).into();
                }
                map
            }
            4 => json!({"Type": "Task", "TimeoutSeconds": 7}),
            _ => json!({"Type": "Task"}),
        };
        let kind = state["Type"].as_str().unwrap().to_owned();
        if kind != "Choice" && kind != "Fail" {
            (if is_last { state["End"] = true.into() } else { state["Next"] = next.into() });
        }
        if ["Task", "Parallel", "Map"].contains(&&*kind) {
            let mut error = || {
                ["States.ALL", "States.TaskFailed", "Declined", "States.Timeout"][random.usize(..4)]
            };
            let (retried, caught) = (error(), error());
            let retrier = |error: &str, most: u64| json!({"ErrorEquals": [error], "MaxAttempts": most, "IntervalSeconds": 3});
            state["Retry"] = match random.usize(..if kind == "Task" { 4 } else { 8 }) {
                0 => json!([retrier(retried, if kind == "Task" { 2 } else { 1 })]),
                1 if kind == "Task" => json!([retrier("Other", 1), retrier(retried, 1)]),
                _ => json!([]),
            };
            if !is_last && random.bool() {
                state["Catch"] = json!([{"ErrorEquals": [caught], "Next": later}]);
            }
        }
        states.insert(format!("S{number}"), state);
    }
    json!({"StartAt": format!("S{}", own.start), "States": states})
}

/// Location 0 is the initial one.
pub(super) struct Property {
    pub(super) labels: Vec<String>,
    /// For each location and label. `None` is ERR.
    pub(super) moves: Vec<Vec<Option<usize>>>,
    pub(super) finals: Vec<usize>,
}

pub(super) fn property(random: &mut Rng, workflow: &Value) -> Property {
    let text = workflow.to_string();
    let tasks: Vec<&str> = text
        .split("\":{\"Type\":\"Task\"")
        .filter_map(|before| before.rsplit('"').next())
        .filter(|own| own.starts_with('S'))
        .collect();
    let mut label = || {
        let outcome = ["", "", "=true", "=false", "=Declined", "=States.Timeout", "=aborted"]
            [random.usize(..7)];
        format!("{}{outcome}", random.choice(&tasks).unwrap_or(&"None"))
    };
    let mut labels = vec![label(), label(), label()];
    labels.sort();
    labels.dedup();
    let moves = (0..3)
        .map(|_| {
            labels
                .iter()
                .map(|_| Some(random.usize(..3)).filter(|_| random.usize(..9) > 0))
                .collect()
        })
        .collect();
    Property {
        labels,
        moves,
        finals: (0..3).filter(|&location| location == 0 || random.usize(..3) > 0).collect(),
    }
}

impl Property {
    pub(super) fn config(&self) -> String {
        let transition = |from: usize, label: &String, to: &Option<usize>| {
            json!([from.to_string(), label, to.map_or("ERR".to_owned(), |to| to.to_string())])
        };
        let transitions: Value = (0..3)
            .flat_map(|from| {
                self.labels
                    .iter()
                    .zip(&self.moves[from])
                    .map(move |(label, to)| transition(from, label, to))
            })
            .collect();
        let finals: Value = self.finals.iter().map(usize::to_string).collect();
        format!(
            "[[property]]\nname = \"p\"\ninitial = \"0\"\nfinal = {finals}\ntransitions = {transitions}"
        )
    }
}
