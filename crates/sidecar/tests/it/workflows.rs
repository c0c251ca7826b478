//! Workflows whose answers can be worked out on paper.

use serde_json::{Value, json};
use sidecar::{Language, Options, Report, Session};

use crate::{assert_close, start, value};

/// Tasks succeed half the time, so that the sums below are easy to follow.
const HALF: &str = "[defaults]\nsuccess = 0.5\n";

/// The first state is the start.
fn scope(states: Value) -> Value {
    json!({"StartAt": states.as_object().unwrap().keys().next(), "States": states})
}

fn with(mut state: Value, more: Value) -> Value {
    state.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    if state.get("Next").is_none() {
        state["End"] = true.into();
    }
    state
}

fn task(more: Value) -> Value {
    with(json!({"Type": "Task"}), more)
}

fn lone(name: &str) -> Value {
    scope(json!({name: task(json!({}))}))
}

fn retry(error: &str, most: u64) -> Value {
    json!({"ErrorEquals": [error], "MaxAttempts": most})
}

fn catch(error: &str, next: &str) -> Value {
    json!([{"ErrorEquals": [error], "Next": next}])
}

fn session(states: Value, config: &str) -> Session {
    start(Language::workflow(), &scope(states).to_string(), config, Options::default())
}

/// Also checks that the shares of failure add up.
fn verify(states: Value, config: &str) -> Report {
    let mut session = session(states, config);
    let (report, _) = session.verify();
    let result = report.reliability.as_ref().unwrap_or_else(|| panic!("{report:#?}"));
    let shares: f64 =
        session.subject().failure_sites().unwrap().iter().map(|site| site.probability).sum();
    assert!(
        (shares - (result.unreliability.unwrap() - result.nontermination.unwrap())).abs() < 1e-12
    );
    report
}

#[track_caller]
fn check(states: Value, config: &str, expected: f64) {
    assert_close(value(&verify(states, config)), expected);
}

#[test]
fn a_retrier_makes_three_more_attempts_unless_it_says_otherwise() {
    check(
        json!({"A": task(json!({"Retry": [{"ErrorEquals": ["States.ALL"]}]}))}),
        HALF,
        1.0 - 1.0 / 16.0,
    );
    check(json!({"A": task(json!({"Retry": [retry("States.ALL", 0)]}))}), HALF, 0.5);
    let report = verify(
        json!({"A": task(json!({"Retry": [retry("States.ALL", 2)]}))}),
        &format!("{HALF}cost = {{ time = 8 }}"),
    );
    assert_close(report.reliability.unwrap().costs["time"], 8.0 + 4.0 + 2.0);
}

#[test]
fn each_retrier_counts_its_own_retries() {
    let config = format!("{HALF}errors = {{ X = 0.5, Y = 0.5 }}");
    // Success at once, after X or Y, or after XY or YX.
    check(
        json!({"A": task(json!({"Retry": [retry("X", 1), retry("Y", 1)]}))}),
        &config,
        0.5 * (1.0 + 2.0 / 4.0 + 2.0 / 16.0),
    );
    // The first that matches is used, even when it is spent.
    check(
        json!({"A": task(json!({"Retry": [retry("X", 0), retry("States.ALL", 1)]}))}),
        &config,
        0.5 * (1.0 + 1.0 / 4.0),
    );
    // With X retried without end, an attempt is Y one time in three, and two of those fail.
    check(
        json!({"A": task(json!({"Retry": [retry("X", 99_999_999), retry("Y", 1)]}))}),
        &config,
        1.0 - 1.0 / 9.0,
    );
}

#[test]
fn wildcards_leave_out_what_aws_says_they_do() {
    let errors = r#"errors = { Other = 0.5, "States.Timeout" = 0.25, "States.DataLimitExceeded" = 0.125, "States.Runtime" = 0.125 }"#;
    for (pattern, caught) in [
        ("States.ALL", 0.75),
        ("States.TaskFailed", 0.5),
        ("States.DataLimitExceeded", 0.125),
        ("States.Runtime", 0.0),
    ] {
        check(
            json!({"A": task(json!({"Catch": catch(pattern, "Ok")})), "Ok": {"Type": "Succeed"}}),
            &format!("{HALF}{errors}"),
            0.5 + 0.5 * caught,
        );
    }
}

#[test]
fn a_loop_through_a_choice_is_solved() {
    let states = json!({
        "Poll": task(json!({"Next": "Done?"})),
        "Done?": {"Type": "Choice", "Choices": [{"Next": "Poll"}, {"Next": "Poll"}], "Default": "Ok"},
        "Ok": {"Type": "Succeed"},
    });
    // r = 1/2 (p r + 1 - p)
    check(states.clone(), HALF, 1.0 / 3.0);
    check(
        states.clone(),
        &format!("{HALF}[branches]\n\"Done?\" = {{ Poll = 0.8, Ok = 0.2 }}"),
        1.0 / 6.0,
    );
    let endless = verify(states, "[functions]\nPoll = 1\n[branches]\n\"Done?\" = { Poll = 1 }");
    let ending = &endless.execution.unwrap().endings.unwrap()[0];
    assert_eq!((ending.error.as_deref(), ending.probability), (Some("States.Runtime"), 1.0));
}

#[test]
fn the_first_branch_that_fails_names_the_error() {
    let config = format!("{HALF}[functions]\nA.errors = {{ X = 1 }}\nB.errors = {{ Y = 1 }}");
    let states = |error| json!({"P": with(json!({"Type": "Parallel", "Branches": [lone("A"), lone("B")]}), json!({"Catch": catch(error, "Ok")})), "Ok": {"Type": "Succeed"}});
    check(states("X"), &config, 0.25 + 0.5);
    check(states("Y"), &config, 0.25 + 0.25);
}

#[test]
fn a_fail_state_raises_its_error_to_the_handlers_around_it() {
    let branch = scope(
        json!({"A": task(json!({"Catch": catch("States.ALL", "No")})), "No": {"Type": "Fail", "Error": "Mine"}}),
    );
    check(
        json!({"P": with(json!({"Type": "Parallel", "Branches": [branch]}), json!({"Retry": [retry("Mine", 1)]}))}),
        HALF,
        0.75,
    );
}

#[test]
fn a_map_fails_with_any_item_or_only_past_its_tolerance() {
    let map =
        |more: Value| json!({"M": with(json!({"Type": "Map", "ItemProcessor": lone("A")}), more)});
    let four = format!("{HALF}[items]\nM = 4");
    check(map(json!({})), &four, 1.0 / 16.0);
    check(map(json!({})), &format!("{HALF}[items]\nM = 0"), 1.0);
    check(map(json!({"ToleratedFailureCount": 1})), &four, 5.0 / 16.0);
    check(map(json!({"ToleratedFailurePercentage": 50})), &four, 11.0 / 16.0);
    check(
        map(json!({"ToleratedFailurePercentage": 50, "ToleratedFailureCount": 1})),
        &four,
        5.0 / 16.0,
    );
    // By symmetry, at most half of an odd number of fair items fail half the time.
    check(
        map(json!({"ToleratedFailurePercentage": 50})),
        &format!("{HALF}[items]\nM = 1000001"),
        0.5,
    );
    check(
        map(
            json!({"ToleratedFailureCount": 0, "Retry": [retry("States.ExceedToleratedFailureThreshold", 1)]}),
        ),
        &four,
        31.0 / 256.0,
    );
}

/// The run that violates a property with these transitions from `a`, or "holds".
fn run(states: Value, transitions: &[[&str; 3]], more: &str) -> String {
    let mut session = session(
        states,
        &format!(
            "[[property]]\nname = \"p\"\ninitial = \"a\"\ntransitions = {}\n{more}",
            json!(transitions)
        ),
    );
    let holds = session.verify().0.safety[0].holds;
    let run = session.subject().counterexample("p");
    assert_eq!(holds, run.is_none());
    run.map_or("holds".to_owned(), |run| {
        run.steps
            .iter()
            .map(|step| step.to_string().replace("  ", " "))
            .collect::<Vec<_>>()
            .join("; ")
    })
}

#[test]
fn branches_interleave_and_items_that_run_one_by_one_do_not() {
    let pair = |first: &str, second: &str| {
        scope(json!({first: task(json!({"Next": second})), second: task(json!({}))}))
    };
    let exclusive = [["a", "Lock=true", "b"], ["b", "Free", "a"], ["a", "Use", "a"]];
    let parallel = json!({"P": with(json!({"Type": "Parallel", "Branches": [pair("Lock", "Free"), lone("Use")]}), json!({}))});
    assert_eq!(run(parallel, &exclusive, ""), "Lock → true [b]; Use → true [ERR]");
    let map = || json!({"M": with(json!({"Type": "Map", "Iterator": pair("Lock", "Free")}), json!({"MaxConcurrency": 1}))});
    assert_eq!(run(map(), &exclusive, ""), "holds");
    assert_eq!(
        run(map(), &[["a", "Lock", "b"]], ""),
        "Lock → true [b]; Free → true; Lock → true [ERR]"
    );
}

#[test]
fn safety_counts_retries_and_tells_errors_apart() {
    let at_most_twice = [["a", "A", "b"], ["b", "A", "c"]];
    assert_eq!(
        run(json!({"A": task(json!({"Retry": [retry("X", 1)]}))}), &at_most_twice, ""),
        "holds"
    );
    assert_eq!(
        run(json!({"A": task(json!({"Retry": [retry("X", 2)]}))}), &at_most_twice, ""),
        "A → false (X) [b]; A → false (X) [c]; A → true [ERR]"
    );

    let cleaned = |pattern| json!({"A": task(json!({"Catch": catch(pattern, "Clean")})), "Clean": task(json!({}))});
    let transitions = [["a", "A=false", "b"], ["b", "Clean", "a"]];
    assert_eq!(run(cleaned("States.ALL"), &transitions, "final = [\"a\"]"), "holds");
    assert_eq!(
        run(cleaned("States.TaskFailed"), &transitions, "final = [\"a\"]"),
        "A → false (States.Timeout) [b]; end [b]"
    );
}

#[test]
fn a_run_shows_the_unwatched_attempts_that_it_needs() {
    let states = json!({"A": task(json!({"Retry": [retry("States.ALL", 1)], "Catch": catch("States.ALL", "B")})), "B": task(json!({}))});
    assert_eq!(run(states, &[], "alphabet = [\"B\"]"), "A → false; A → false; B → true [ERR]");
}

#[test]
fn a_map_under_a_count_fails_only_after_that_many_items_have() {
    let states = |most: u64| json!({"M": with(json!({"Type": "Map", "ItemProcessor": lone("A"), "ToleratedFailureCount": most}), json!({"MaxConcurrency": 1}))});
    let two_failures = [["a", "A=false", "b"], ["b", "A=false", "c"]];
    assert_eq!(run(states(1), &two_failures, ""), "holds");
    assert_eq!(run(states(2), &two_failures, ""), "A → false [b]; A → false [c]; A → false [ERR]");
}
