//! `sidecar learn`, on simulated executions.

use std::io::Write;

use serde_json::{Value, json};
use sidecar_testkit::histories::{BIG, Execution, ITEMS, SECRET, TASKS, WORKFLOW};

use crate::Folder;

fn executions(count: u64) -> Vec<Execution> {
    let mut random = fastrand::Rng::with_seed(3);
    (0..count).map(|number| Execution::simulate(&mut random, number)).collect()
}

fn histories(all: &[Execution]) -> String {
    all.iter().map(Execution::history).collect()
}

/// All executions interleaved.
fn log(all: &[Execution]) -> Vec<String> {
    let mut lines: Vec<_> = all.iter().flat_map(Execution::log).collect();
    lines.sort_by_key(|line| line.0);
    lines.into_iter().map(|line| line.1).collect()
}

/// The order of entries and of errors follows the input, so this has each line's words in order.
fn learnt(input: impl AsRef<[u8]>) -> Vec<Vec<String>> {
    let folder = Folder::new();
    folder.write("input", input);
    let ran = folder.run("learn input");
    assert!(ran.status == 0 && !ran.errors.contains("warning"), "{}", ran.errors);
    let words = |line: &str| {
        let mut words: Vec<_> =
            line.split([' ', ',', ';']).filter(|own| !own.is_empty()).map(str::to_owned).collect();
        words.sort();
        words
    };
    let mut lines: Vec<_> = ran.out.lines().map(words).collect();
    lines.sort();
    lines
}

fn number_after(line: &str, marker: &str) -> f64 {
    line.split_once(marker).unwrap().1.split([' ', ',', ')']).next().unwrap().parse().unwrap()
}

#[test]
fn both_formats_give_the_true_numbers_within_their_intervals() {
    let (folder, all) = (Folder::new(), executions(1500));
    folder.write("w.asl.json", WORKFLOW);
    for input in [histories(&all), log(&all).concat()] {
        folder.write("input", input);
        let ran = folder.run("learn input --for w.asl.json");
        let line = |name: &str| ran.out.lines().find(|line| line.starts_with(name)).unwrap();
        let is_within = |line, value| {
            (number_after(line, "95%: ")..=number_after(line, " to ")).contains(&value)
        };
        for task in TASKS {
            assert!(is_within(line(task.name), task.success), "{}", ran.out);
            assert_eq!(number_after(line(task.name), "seconds = "), task.millis as f64 / 1e3);
        }
        assert!((number_after(line("Reserve"), "Busy = ") - TASKS[0].busy).abs() < 0.04);
        assert!((number_after(line("Route"), "Parcels = ") - BIG).abs() < 0.03);
        assert!(is_within(line("Route"), BIG) || is_within(line("Route"), 1.0 - BIG));
        assert_eq!(number_after(line("Parcels"), "= "), ITEMS as f64);
        assert!(
            ran.errors.contains("in the model") && !ran.errors.contains("disagree"),
            "{}",
            ran.errors
        );
        assert!(!(ran.out + &ran.errors).contains(SECRET));
    }
}

#[test]
fn every_wrapping_gives_the_same() {
    let all = executions(40);
    let (plain, lines) = (histories(&all), log(&all));
    let expected = learnt(&plain);
    let page =
        |events: &[String]| format!(r#"{{"events": [{}], "nextToken": "t"}}"#, events.join(","));
    let pages = |is_reversed: bool| -> String {
        let each = |own: &Execution| {
            let mut events = own.events();
            if is_reversed {
                events.reverse();
            }
            events.chunks(7).map(page).collect::<String>()
        };
        all.iter().map(each).collect()
    };
    let wrapped: Vec<_> =
        lines.iter().map(|line| json!({"timestamp": 1, "message": line})).collect();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(plain.as_bytes()).unwrap();
    let utf16 = format!("\u{feff}{plain}")
        .replace('\n', "\r\n")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let inputs: [Vec<u8>; 8] = [
        pages(false).into(),
        pages(true).into(),
        lines.concat().into(),
        format!("{:#}", json!({"events": wrapped, "searchedLogStreams": []})).into(),
        zipped.finish().unwrap(),
        utf16,
        plain.repeat(2).into(),
        (lines.concat() + &plain).into(),
    ];
    for (index, input) in inputs.iter().enumerate() {
        assert_eq!(learnt(input), expected, "input {index}");
    }
}

#[test]
fn a_cut_off_history_counts_finished_attempts_and_a_bad_record_costs_only_itself() {
    let folder = Folder::new();
    let event = |id: u32, kind: &str| {
        let details = json!({"name": "Pay"});
        json!({"id": id, "previousEventId": id - 1, "timestamp": "2026-01-01T00:00:00+01:00", "type": kind, "details": details})
    };
    let kinds = [
        "ExecutionStarted",
        "TaskStateEntered",
        "TaskScheduled",
        "TaskFailed",
        "TaskScheduled",
        "TaskStarted",
    ];
    let mut lines: Vec<String> =
        (1..).zip(kinds).map(|(id, kind)| event(id, kind).to_string()).collect();
    lines.insert(2, format!(r#"{{"id": 9, "input": "{SECRET}"#));
    let ran = folder.run_with("learn -", &lines.join("\n"));
    assert!(ran.out.contains("seen: 0 of 1 "), "{}", ran.out);
    assert!(
        ran.errors.contains("standard input:3:1: this is not valid JSON")
            && !ran.errors.contains(SECRET)
    );
}

#[test]
fn a_legacy_encoding_is_read_as_windows_1252_with_one_warning() {
    let folder = Folder::new();
    folder.write(
        "input",
        encoding_rs::WINDOWS_1252.encode(&histories(&executions(5)).replace("Quote", "Café")).0,
    );
    let ran = folder.run("learn input");
    assert!(
        ran.out.contains("\"Café\" = ") && ran.errors.matches("windows-1252").count() == 1,
        "{ran:?}"
    );
}

#[test]
fn a_log_of_errors_is_refused() {
    let errors: String =
        log(&executions(40)).into_iter().filter(|line| line.contains("Failed\"")).collect();
    let ran = Folder::new().run_with("learn", &errors);
    assert!(ran.status == 2 && ran.out.is_empty() && ran.errors.contains("only errors"), "{ran:?}");
}

#[test]
fn an_update_keeps_the_rest_and_confidence_lowers_success() {
    let folder = Folder::new();
    let rest = "[require]\nreliability = 0.5 # agreed\n\n[[property]]\nname = \"p\"\ninitial = \"a\"\ntransitions = []\n";
    let mine = "# ours\n[functions]\nPack = { success = 0.5, cost = { usd = 2 } } # slow\n\n";
    folder.write("w.toml", format!("{mine}{rest}"));
    folder.write("runs/all.json", histories(&executions(60)));
    assert_eq!(folder.run("learn runs --output w.toml").status, 0);
    let once = folder.read("w.toml");
    assert!(once.starts_with("# ours\n") && once.contains(rest), "{once}");
    assert!(
        once.contains("cost = { usd = 2 }")
            && once.contains("# slow # seen:")
            && !once.contains("success = 0.5,")
    );
    folder.run("learn runs --output w.toml");
    assert_eq!(folder.read("w.toml"), once);

    let success = |text: &str| number_after(text.split_once("Pack").unwrap().1, "success = ");
    assert!(success(&folder.run("learn runs --confidence 0.95").out) < success(&once) - 0.01);
}

#[test]
fn a_changed_workflow_is_told_from_its_histories() {
    let folder = Folder::new();
    let changed =
        WORKFLOW.replace("Guess", "Estimate").replace("\"MaxAttempts\": 2", "\"MaxAttempts\": 0");
    folder.write("w.asl.json", changed);
    folder.write("input", histories(&executions(300)));
    let errors = folder.run("learn input --for w.asl.json").errors;
    for part in
        ["never seen: `Estimate`", "no longer in the workflow: `Guess`", "disagree beyond chance"]
    {
        assert!(errors.contains(part), "{errors}");
    }
}

/// A history of events in a row, each with its second and its details.
fn history(start: u64, events: &[(&str, u64, Value)]) -> Value {
    let event = |(index, (kind, second, details)): (usize, &(&str, u64, Value))| json!({"id": index + 1, "previousEventId": index, "timestamp": start + second, "type": kind, "details": details});
    events.iter().enumerate().map(event).collect()
}

/// An execution with one attempt of the Task `Job`, which takes so many seconds.
fn one_attempt(start: u64, outcome: &str, seconds: u64) -> Value {
    let end = if outcome == "TaskSucceeded" { "ExecutionSucceeded" } else { "ExecutionFailed" };
    history(
        start,
        &[
            ("ExecutionStarted", 0, json!({})),
            ("TaskStateEntered", 0, json!({"name": "Job"})),
            ("TaskScheduled", 0, json!({})),
            (outcome, seconds, json!({})),
            (end, seconds, json!({})),
        ],
    )
}

fn write_workflow(folder: &Folder, states: Value) {
    let start = states.as_object().unwrap().keys().next();
    folder.write("w.asl.json", json!({"StartAt": start, "States": states}).to_string());
}

#[test]
fn timeouts_and_missed_heartbeats_keep_their_own_lengths() {
    let folder = Folder::new();
    let job = json!({"Type": "Task", "HeartbeatSeconds": 30, "TimeoutSeconds": 600, "End": true});
    write_workflow(&folder, json!({"Job": job}));
    let attempts =
        [("TaskSucceeded", 10), ("TaskSucceeded", 20), ("TaskTimedOut", 90), ("TaskTimedOut", 600)];
    let input: String = (0..)
        .zip(attempts)
        .map(|(run, (outcome, seconds))| one_attempt(1000 * run, outcome, seconds).to_string())
        .collect();
    folder.run_with("learn --for w.asl.json --output w.toml", &input);
    let learnt = folder.read("w.toml");
    assert!(
        learnt.contains("seconds = { 10 = 0.5, 20 = 0.5 }, heartbeat_seconds = 90.0"),
        "{learnt}"
    );
    let execution = &folder.run("check w.asl.json --format json").json()[0]["execution"];
    assert_eq!(execution["seconds"]["expected"], 180.0);
}

#[test]
fn a_choice_keeps_its_shares_unless_the_definition_fixes_them() {
    let folder = Folder::new();
    let rule = |next: &str| json!([{"Variable": "$.big", "BooleanEquals": true, "Next": next}]);
    let again = json!({"Type": "Choice", "Choices": rule("Done"), "Default": "Stop"});
    let first = json!({"Type": "Choice", "Choices": rule("Again?")});
    write_workflow(
        &folder,
        json!({"Big?": first, "Again?": again, "Done": {"Type": "Succeed"}, "Stop": {"Type": "Fail"}}),
    );
    let state = |kind: &'static str, name: &str| (kind, 0, json!({"name": name}));
    let opening = [("ExecutionStarted", 0, json!({})), state("ChoiceStateEntered", "Big?")];
    let unmatched = [("ExecutionFailed", 0, json!({"error": "States.Runtime"}))];
    let matched = [
        state("ChoiceStateExited", "Big?"),
        state("ChoiceStateEntered", "Again?"),
        state("ChoiceStateExited", "Again?"),
        state("SucceedStateEntered", "Done"),
        ("ExecutionSucceeded", 0, json!({})),
    ];
    let run = |number: u64| {
        history(number, &[&opening[..], if number == 0 { &unmatched } else { &matched }].concat())
    };
    let input: String = (0..4).map(|number| run(number).to_string()).collect();
    folder.run_with("learn --for w.asl.json --output w.toml", &input);
    assert_eq!(
        folder.run("check w.asl.json --format json").json()[0]["reliability"]["value"],
        0.75
    );
}

#[test]
fn machines_in_one_log_are_kept_apart() {
    let logged = |machine: &str, outcome: &str| {
        let mut events = one_attempt(0, outcome, 1);
        for event in events.as_array_mut().unwrap() {
            event["execution_arn"] = format!("arn:aws:states:r:1:express:{machine}:a:b").into();
        }
        events.to_string()
    };
    let log = logged("Orders", "TaskSucceeded") + &logged("W", "TaskFailed");
    let folder = Folder::new();
    let refused = folder.run_with("learn", &log);
    assert!(refused.status == 2 && refused.errors.contains("`Orders` and `W`"), "{refused:?}");
    assert!(folder.run_with("learn --from Orders", &log).out.contains("seen: 1 of 1 "));
    assert_eq!(folder.run_with("learn --from Billing", &log).status, 2);
    write_workflow(&folder, json!({"Job": {"Type": "Task", "End": true}}));
    assert!(folder.run_with("learn --for w.asl.json", &log).out.contains("seen: 0 of 1 "));
}

#[test]
fn an_execution_that_is_fetched_before_and_after_its_redrive_counts_once() {
    let before = one_attempt(0, "TaskFailed", 1);
    let mut after = before.clone();
    for (id, kind) in [(6, "ExecutionRedriven"), (7, "ExecutionSucceeded")] {
        after
            .as_array_mut()
            .unwrap()
            .push(json!({"id": id, "previousEventId": id - 1, "timestamp": 9, "type": kind}));
    }
    for input in [format!("{before}{after}"), format!("{after}{before}")] {
        let ran = Folder::new().run_with("learn", &input);
        assert!(
            ran.errors.contains("of 1 execution;") && ran.out.contains("seen: 0 of 1 "),
            "{ran:?}"
        );
    }
}

#[test]
fn a_task_that_was_never_seen_is_checked_on_a_stated_assumption() {
    for command in ["learn --output w.toml", "learn --for w.asl.json --output w.toml"] {
        let folder = Folder::new();
        let job = json!({"Type": "Task", "End": true, "Catch": [{"ErrorEquals": ["Rare"], "Next": "Mend"}]});
        write_workflow(&folder, json!({"Job": job, "Mend": {"Type": "Task", "End": true}}));
        folder.run_with(command, &one_attempt(0, "TaskSucceeded", 1).to_string());
        let checked = folder.run("check w.asl.json");
        assert!(
            checked.status == 0 && checked.errors.contains("`Mend` was never seen"),
            "{checked:?}"
        );
    }
}
