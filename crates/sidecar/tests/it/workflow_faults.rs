//! Where a workflow does what AWS does, and not what its control flow alone suggests.

use serde_json::{Value, json};
use sidecar::{Config, Engine, Language, Options, Parameter, Report, Session, Status};

use crate::{assert_close, read, start, test_data, value};

fn codes(report: &Report) -> Vec<&str> {
    report.diagnostics.iter().map(|diagnostic| diagnostic.code().name).collect()
}

fn verify(workflow: &Value, config: &str) -> Report {
    start(Language::workflow(), &workflow.to_string(), config, Options::default()).verify().0
}

/// The first state is the start.
fn scope(states: Value) -> Value {
    json!({"StartAt": states.as_object().unwrap().keys().next(), "States": states})
}

#[test]
fn each_case_gives_its_answer() {
    let expected: Value =
        serde_json::from_str(&read(test_data("workflows/expected.json"))).unwrap();
    assert_eq!(expected.as_object().unwrap().len(), 29);
    for (name, answers) in expected.as_object().unwrap() {
        let [text, config] = ["asl.json", "toml"]
            .map(|suffix| read(test_data(&format!("workflows/{name}.{suffix}"))));
        let mut session = start(Language::workflow(), &text, &config, Options::default());
        let report = session.verify().0;
        for (key, answer) in answers.as_object().unwrap() {
            let near =
                |found: f64, error: f64| (found - answer.as_f64().unwrap()).abs() <= error * found;
            let is_right = match key.as_str() {
                "value" => near(value(&report), 1e-9),
                "about" => near(value(&report), 2e-3),
                "most_seconds" => {
                    near(report.execution.as_ref().unwrap().seconds.most.unwrap(), 1e-5)
                }
                "least_transitions" => {
                    near(report.execution.as_ref().unwrap().transitions.least, 0.0)
                }
                "most_events" => near(report.execution.as_ref().unwrap().events.most.unwrap(), 0.0),
                "limit" => {
                    let run = session.subject().counterexample(&report.safety[0].name).unwrap();
                    run.steps.len() < 20 && run.reason().ends_with(answer.as_str().unwrap())
                }
                "holds" => {
                    *answer == report.safety[0].holds
                        && *answer
                            == session.subject().counterexample(&report.safety[0].name).is_none()
                }
                "exit" => report.status() == Status::BadInput,
                "code" => codes(&report).contains(&answer.as_str().unwrap()),
                _ => report
                    .execution
                    .iter()
                    .flat_map(|own| own.endings.iter().flatten())
                    .any(|own| answer[0] == own.state && answer[1] == own.probability),
            };
            assert!(is_right, "{name}: {key} is not {answer} in {report:#?}");
        }
    }
}

#[test]
fn a_counter_is_followed_through_paths_and_intrinsics() {
    let counting = |rule: Value| {
        scope(json!({
            "Init": {"Type": "Pass", "Result": {"n": 0, "most": 4}, "ResultPath": "$.loop", "Next": "Try"},
            "Try": {"Type": "Task", "End": true, "Catch": [{"ErrorEquals": ["States.ALL"], "ResultPath": "$.error", "Next": "Count"}]},
            "Count": {"Type": "Pass", "InputPath": "$.loop", "Parameters": {"n.$": "States.MathAdd($.n, 1)", "most.$": "$.most"}, "ResultPath": "$.loop", "Next": "Again?"},
            "Again?": {"Type": "Choice", "Choices": [rule], "Default": "Stop"},
            "Stop": {"Type": "Fail"},
        }))
    };
    let half = "[defaults]\nsuccess = 0.5\n";
    let known = counting(
        json!({"Variable": "$.loop.n", "NumericLessThanPath": "$.loop.most", "Next": "Try"}),
    );
    assert_eq!(
        (value(&verify(&known, half)), codes(&verify(&known, half))),
        (1.0 - 1.0 / 16.0, vec![])
    );
    assert_close(
        value(&verify(
            &known,
            &format!("{half}[branches]\n'Again?' = {{ Try = 0.5, Stop = 0.5 }}"),
        )),
        2.0 / 3.0,
    );
    // The loop has a counter, but its bound is not known.
    let open = verify(
        &counting(json!({"Variable": "$.loop.n", "NumericLessThanPath": "$.limit", "Next": "Try"})),
        half,
    );
    assert_eq!(codes(&open), ["assumed"]);
    // A catcher without a `ResultPath` overwrites the counter.
    let mut lost = known;
    lost["States"]["Try"]["Catch"][0].as_object_mut().unwrap().remove("ResultPath");
    let lost = verify(&lost, half);
    assert_eq!((value(&lost), codes(&lost)), (0.5, vec!["missing-field"]));
}

#[test]
fn a_choice_needs_a_default_unless_its_rules_cover_every_value() {
    let test = |key: &str, operand: Value| json!({"Variable": "$.x", key: operand});
    let jsonata = |condition: &str| {
        let condition = condition.replace("$x", "$states.input.x").replace("$y", "$states.input.y");
        json!({"Condition": format!("{{% {condition} %}}")})
    };
    for (rules, is_covered) in [
        (vec![test("BooleanEquals", json!(true)), test("BooleanEquals", json!(false))], true),
        (vec![test("StringEquals", json!("true")), test("StringEquals", json!("false"))], true),
        (vec![test("IsPresent", json!(true)), test("IsPresent", json!(false))], true),
        (vec![test("NumericLessThan", json!(5)), test("NumericGreaterThanEquals", json!(5))], true),
        (
            vec![
                test("NumericLessThanPath", json!("$.y")),
                test("NumericGreaterThanEqualsPath", json!("$.y")),
            ],
            true,
        ),
        (
            vec![
                test("StringMatches", json!("a*")),
                json!({"Not": test("StringMatches", json!("a*"))}),
            ],
            true,
        ),
        (vec![jsonata("$count($x) > 0"), jsonata("$count($x) = 0")], true),
        (vec![jsonata("$x = 'a'"), jsonata("$x != 'a'")], true),
        (vec![jsonata("$contains($x, 'a')"), jsonata("$not($contains($x, 'a'))")], true),
        (vec![test("NumericLessThan", json!(5)), test("NumericGreaterThan", json!(5))], false),
        (vec![test("StringEquals", json!("a")), test("StringEquals", json!("b"))], false),
        (vec![jsonata("$x = true"), jsonata("$y = false")], false),
        (vec![jsonata("$random() < 0.5"), jsonata("$random() >= 0.5")], false),
    ] {
        let language = if rules[0].get("Condition").is_some() { "JSONata" } else { "JSONPath" };
        let mut rules = json!(rules);
        rules.as_array_mut().unwrap().iter_mut().for_each(|rule| rule["Next"] = "Ok".into());
        let report = verify(
            &scope(
                json!({"Pick": {"Type": "Choice", "QueryLanguage": language, "Choices": rules}, "Ok": {"Type": "Succeed"}}),
            ),
            "",
        );
        assert_eq!(codes(&report).is_empty(), is_covered, "{rules}");
    }
}

#[test]
fn items_at_once_are_bounded_and_say_so() {
    let item = scope(
        json!({"In": {"Type": "Task", "Next": "Out", "Catch": [{"ErrorEquals": ["States.ALL"], "Next": "Out"}]}, "Out": {"Type": "Task", "End": true}}),
    );
    let at_most = |most: usize| {
        let pairs = (0..most).flat_map(|count| {
            [
                json!([count.to_string(), "In", (count + 1).to_string()]),
                json!([(count + 1).to_string(), "Out", count.to_string()]),
            ]
        });
        format!(
            "[[property]]\nname = 'p'\ninitial = '0'\ntransitions = {}",
            pairs.collect::<Value>()
        )
    };
    for (concurrency, most, holds, bounded) in
        [(2, 2, true, false), (3, 2, false, false), (10, 3, true, true)]
    {
        let report = verify(
            &scope(
                json!({"M": {"Type": "Map", "MaxConcurrency": concurrency, "ItemProcessor": item, "End": true}}),
            ),
            &at_most(most),
        );
        assert_eq!(
            (report.safety[0].holds, report.safety[0].bounded, codes(&report).contains(&"inexact")),
            (holds, bounded, bounded)
        );
    }
}

#[test]
fn a_chance_that_cannot_be_exact_is_an_upper_bound() {
    let mut workflow =
        scope(json!({"Pause": {"Type": "Wait", "SecondsPath": "$.delay", "End": true}}));
    assert_eq!(codes(&verify(&workflow, "")), [""; 0]);
    workflow["TimeoutSeconds"] = 60.into();
    assert!(verify(&workflow, "").diagnostics[0].message.contains("upper bound"));
}

#[test]
fn findings_can_be_allowed_or_denied_but_not_misspelt() {
    let workflow =
        scope(json!({"Job": {"Type": "Task", "Resource": "x.waitForTaskToken", "End": true}}));
    for (entry, status, count) in [
        ("unbounded-wait = 'allow'", Status::Holds, 0),
        ("unbounded-wait = 'warn'", Status::Holds, 1),
        ("unbounded-wait = 'deny'", Status::Violated, 1),
        ("unbounded-wiat = 'deny'", Status::BadInput, 2),
    ] {
        let report = verify(&workflow, &format!("[functions]\nJob = 1\n[findings]\n{entry}"));
        assert_eq!((report.status(), report.diagnostics.len()), (status, count), "{entry}");
    }
}

#[test]
fn a_share_that_is_set_leaves_the_rest_to_the_others() {
    let rule = |next: &str| json!({"Variable": "$.x", "StringEquals": next, "Next": next});
    let workflow = scope(json!({
        "v1.0?": {"Type": "Choice", "Choices": [rule("A"), rule("B")], "Default": "C"},
        "A": {"Type": "Fail"}, "B": {"Type": "Fail"}, "C": {"Type": "Succeed"},
    }));
    for (written, expected) in
        [("", 0.4), ("[branches]\n'v1.0?' = { A = 0.6, B = 0.1, C = 0.3 }", 0.6)]
    {
        let mut config = Config::parse(written).unwrap();
        config.set(&"branches.v1.0?.A".parse::<Parameter>().unwrap(), "0.2").unwrap();
        assert_close(
            value(
                &Session::new(
                    Engine::Salsa,
                    Language::workflow(),
                    &workflow.to_string(),
                    config,
                    Options::default(),
                )
                .verify()
                .0,
            ),
            expected,
        );
    }
}

#[test]
fn a_starter_reaches_the_retriers_and_its_results_say_what_they_rest_on() {
    let text = read(test_data("workflows/retry-unreached.asl.json"));
    let starter =
        start(Language::workflow(), &text, "", Options::default()).subject().starter_config();
    let verify =
        |config: &str| start(Language::workflow(), &text, config, Options::default()).verify().0;
    assert_eq!(
        (value(&verify(&starter)) > 0.995, codes(&verify(&starter))),
        (true, vec!["placeholder"])
    );
    assert_eq!(codes(&verify(&starter.replace("0.99,", "0.9,"))), [""; 0]);

    let text = read(test_data("workflows/caught-job.asl.json"));
    let starter =
        start(Language::workflow(), &text, "", Options::default()).subject().starter_config();
    let property = starter[starter.find("# [[property]]").unwrap()..].replace("# ", "");
    assert!(
        start(Language::workflow(), &text, &property, Options::default()).verify().0.safety[0]
            .holds
    );
}

#[test]
fn thousands_of_wrong_names_are_counted_past_the_cap() {
    let states = |next: &str| {
        let task = |number: usize| {
            (
                format!("Task{number}"),
                json!({"Type": "Task", "Next": format!("{next}{}", number + 1)}),
            )
        };
        scope(
            (0..2000)
                .map(task)
                .chain([("Task2000".to_owned(), json!({"Type": "Succeed"}))])
                .collect(),
        )
    };
    let entries: String = (0..2000).map(|number| format!("Tsak{number} = 0.9\n")).collect();
    for (next, config) in [
        ("Tsak", String::new()),
        ("Task", format!("[functions]\n{entries}")),
        ("Task", format!("[defaults]\nsuccess = 1\n[functions]\n{entries}")),
    ] {
        let diagnostics = verify(&states(next), &config).diagnostics;
        assert!(
            diagnostics[0].suggestion().is_some()
                && diagnostics.len() == 21
                && diagnostics[20].message.starts_with("1980 more"),
            "{diagnostics:#?}"
        );
    }
}

const RELEASED: &str = r#"
[[property]]
name = "released"
initial = "free"
final = ["free"]
transitions = [["free", "Lock=true", "held"], ["held", "Unlock", "free"]]
"#;

/// `work` runs between `Lock` and `Unlock`, and whatever it raises is caught.
fn under_lock(mut work: Value) -> Value {
    work["Next"] = "Unlock".into();
    work["Catch"] = json!([{"ErrorEquals": ["States.ALL"], "Next": "Unlock"}]);
    scope(
        json!({"Lock": {"Type": "Task", "Next": "Work"}, "Work": work, "Unlock": {"Type": "Task", "End": true}}),
    )
}

fn lone_task(name: &str, more: Value) -> Value {
    let mut task = json!({"Type": "Task", "End": true});
    task.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    scope(json!({name: task}))
}

#[test]
fn the_event_limit_ends_exactly_the_runs_that_can_reach_it() {
    let retried =
        |most: u64| json!({"Retry": [{"ErrorEquals": ["States.ALL"], "MaxAttempts": most}]});
    let mut distributed = lone_task("Item", retried(99_999_999));
    distributed["ProcessorConfig"] = json!({"Mode": "DISTRIBUTED"});
    let branches = |most: u64| {
        (0..12).map(|branch| lone_task(&format!("B{branch}"), retried(most))).collect::<Value>()
    };
    for (work, holds) in [
        (json!({"Type": "Task", "Retry": retried(8_000)["Retry"]}), true),
        (json!({"Type": "Task", "Retry": retried(9_000)["Retry"]}), false),
        (json!({"Type": "Task", "Retry": retried(99_999_999)["Retry"]}), false),
        (json!({"Type": "Map", "ItemProcessor": lone_task("Item", json!({}))}), false),
        (
            json!({"Type": "Map", "Items": [1, 2, 3], "ItemProcessor": lone_task("Item", json!({}))}),
            true,
        ),
        (json!({"Type": "Map", "ItemProcessor": distributed}), true),
        (json!({"Type": "Parallel", "Branches": branches(600)}), true),
        (json!({"Type": "Parallel", "Branches": branches(700)}), false),
    ] {
        let workflow = under_lock(work);
        let report = verify(&workflow, RELEASED);
        assert_eq!(
            (report.safety[0].holds, report.safety[0].bounded),
            (holds, false),
            "{workflow}"
        );
        assert!(!codes(&report).contains(&"inexact"), "{report:#?}");

        let without_limits = verify(&workflow, &format!("[workflow]\nlimits = false\n{RELEASED}"));
        assert!(without_limits.safety[0].holds && without_limits.safety[0].bounded);
    }
}

#[test]
fn a_loop_after_the_release_does_not_keep_the_lock() {
    let mut workflow = under_lock(json!({"Type": "Task"}));
    workflow["States"]["Unlock"] = json!({"Type": "Task", "Next": "Poll"});
    workflow["States"]["Poll"] = json!({"Type": "Task", "End": true, "Catch": [{"ErrorEquals": ["States.ALL"], "Next": "Poll"}]});
    let verdict = &verify(&workflow, RELEASED).safety[0];
    assert!(verdict.holds && !verdict.bounded);
}

#[test]
fn a_task_that_succeeds_can_use_up_its_timeout() {
    for (work, holds) in [
        (json!({"Type": "Task", "TimeoutSeconds": 99}), true),
        (json!({"Type": "Task", "TimeoutSeconds": 101}), false),
        (json!({"Type": "Task", "TimeoutSecondsPath": "$.patience"}), false),
        (json!({"Type": "Task", "Resource": "job.sync"}), false),
        (json!({"Type": "Task", "Resource": "job.sync", "TimeoutSeconds": 60}), true),
        (json!({"Type": "Task", "Resource": "x:activity:y", "HeartbeatSeconds": 5}), false),
        (json!({"Type": "Task", "Resource": "request"}), true),
    ] {
        let mut workflow = under_lock(work);
        workflow["TimeoutSeconds"] = 100.into();
        assert_eq!(verify(&workflow, RELEASED).safety[0].holds, holds, "{workflow}");
    }

    // The wait can leave so little time that the next Task is cut off.
    let mut late = under_lock(json!({"Type": "Task"}));
    late["States"]["Approve"] =
        json!({"Type": "Task", "Resource": "x.waitForTaskToken", "Next": "Lock"});
    late["StartAt"] = "Approve".into();
    late["TimeoutSeconds"] = 100.into();
    assert!(!verify(&late, RELEASED).safety[0].holds);
}

#[test]
fn a_batch_that_fails_counts_all_of_its_items() {
    // There are two full batches and one of five items, and each fails half the time.
    for (tolerated, expected) in
        [(4, 0.125), (5, 0.25), (10, 0.5), (14, 0.5), (15, 0.75), (24, 0.875), (25, 1.0)]
    {
        let map = json!({"Type": "Map", "End": true, "ItemBatcher": {"MaxItemsPerBatch": 10},
            "ToleratedFailureCount": tolerated, "ItemProcessor": lone_task("Load", json!({}))});
        let report =
            verify(&scope(json!({"Rows": map})), "[functions]\nLoad = 0.5\n[items]\nRows = 25");
        assert_close(value(&report), expected);
    }
}

#[test]
fn an_error_has_the_prefix_of_its_own_integration() {
    for (resource, errors, expected) in [
        ("ecs:runTask.sync", json!(["Ecs.ServerException"]), &["unknown-error"][..]),
        ("ecs:runTask.sync", json!(["ECS.ServerException"]), &[]),
        ("ecs:runTask.sync", json!(["Ecs.ServerException", "ECS.ServerException"]), &[]),
        ("aws-sdk:dynamodb:query", json!(["DynamoDB.InternalServerError"]), &["unknown-error"]),
    ] {
        let resource = format!("arn:aws:states:::{resource}");
        let task = json!({"Resource": resource, "Retry": [{"ErrorEquals": errors}]});
        assert_eq!(codes(&verify(&lone_task("Call", task), "")), expected, "{errors}");
    }
}

#[test]
fn a_pair_counts_an_acquisition_that_succeeds_and_a_release_that_is_tried() {
    let pair = "[[pair]]\nname = 'lock'\nacquire = 'Lock'\nrelease = ['Unlock']";
    let mut workflow = under_lock(json!({"Type": "Task"}));
    assert!(verify(&workflow, pair).safety[0].holds);
    workflow["States"]["Work"]["Catch"][0]["ErrorEquals"] = json!(["States.TaskFailed"]);
    assert!(!verify(&workflow, pair).safety[0].holds);

    let subject = start(Language::workflow(), &workflow.to_string(), "", Options::default());
    assert!(subject.subject().starter_config().contains("# acquire = \"Lock\""));

    for (body, holds) in [
        ("Unlock(); Lock(); try work(); catch skip; endtry; Unlock();", true),
        ("Lock(); try work(); Unlock(); catch skip; endtry;", false),
        ("Lock(); if * then Unlock(); endif;", false),
    ] {
        assert_eq!(
            crate::mini(&format!("begin {body} end"), pair).safety[0].holds,
            holds,
            "{body}"
        );
    }
}
