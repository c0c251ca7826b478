//! Each result is within the bound that it states, or is refused.

use sidecar::{Language, Options, Reliability, Report, Status};

use crate::{mini, start};

/// Checks the stated bound against a closed form, which may itself be off by a few roundings.
#[track_caller]
fn assert_within_bound(result: &Reliability, unreliability: f64) {
    let found = result.unreliability.unwrap();
    assert!(result.error_bound <= 1e-9);
    let tolerance = (result.error_bound + 2e-14) * unreliability;
    assert!(
        (found - unreliability).abs() <= tolerance,
        "{found} is not {unreliability} within {}",
        result.error_bound
    );
}

#[track_caller]
fn answered(report: Report) -> Reliability {
    report.reliability.unwrap_or_else(|| panic!("no result: {:#?}", report.diagnostics))
}

/// The probability that at least one of so many independent trials fails.
fn any_fails(failure: f64, trials: f64) -> f64 {
    -(trials * (-failure).ln_1p()).exp_m1()
}

/// `body` in loops of these lengths, each of which may be in a procedure of its own.
fn nested(
    declarations: &str,
    before: &str,
    body: &str,
    after: &str,
    lengths: &[u64],
    in_procedures: bool,
) -> String {
    let mut procedures = String::new();
    let mut inner = body.to_owned();
    for (level, length) in lengths.iter().enumerate() {
        inner = format!("for i{level} in 1..{length} do {inner} endfor;");
        if in_procedures {
            procedures += &format!("proc level{level}() do {inner} endproc;\n");
            inner = format!("level{level}();");
        }
    }
    format!("{declarations}\n{procedures}begin {before} {inner} {after} end")
}

/// A request that is too wide for one table, and sets `count` to the number of replicas that
/// answer.
fn request(replicas: u32) -> (String, String) {
    let last = replicas - 1;
    let declarations =
        format!("var up[{replicas}]: bool; var count: 0..{replicas}; var worn: bool;");
    let body = format!(
        "for r in 0..{last} do up[r] := ping(); endfor; count := 0;
         for r in 0..{last} do if up[r] then count := count + 1; endif; endfor;"
    );
    (declarations, body)
}

#[test]
fn very_long_nested_loops_match_their_closed_forms() {
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let lengths: Vec<u64> = (0..random.usize(1..=4))
            .map(|_| random.u64(2..10) * 7_u64.pow(random.u32(1..6)))
            .collect();
        let iterations: f64 = lengths.iter().map(|&length| length as f64).product();
        let replicas = random.u32(1..=8);
        let (declarations, request) = request(replicas);
        // So rare that the whole run meets it about once, or far less.
        let rare = format!("{:.3e}", (0.5 / iterations / 10_f64.powi(random.i32(0..4))).min(0.1));
        let rate = rare.parse::<f64>().unwrap() * 0.25_f64.powi(replicas as i32);
        let (before, event, after, expected) = match seed % 3 {
            0 => (
                "",
                format!("if count == 0 && *({rare}) then fail; endif;"),
                "",
                any_fails(rate, iterations),
            ),
            // One variable wears out slowly, so no two iterations begin alike.
            1 => (
                "worn := *(0.25);",
                format!("if count == 0 && *({rare}) then worn := true; endif;"),
                "assert !worn;",
                0.25 + 0.75 * any_fails(rate, iterations),
            ),
            // One variable mixes at once, and failures are as likely in both of its states.
            _ => (
                "",
                format!(
                    "if *(0.3) then worn := !worn; endif; if count == 0 && *({rare}) then fail; endif;"
                ),
                "assert worn || *(0.5);",
                1.0 - (1.0 - any_fails(rate, iterations))
                    * (0.75 - 0.25 * 0.4_f64.powf(iterations)),
            ),
        };
        let text = nested(
            &declarations,
            before,
            &format!("{request} {event}"),
            after,
            &lengths,
            random.bool(),
        );
        let report = mini(&text, "[functions]\nping = { success = 1, returns_true = 0.75 }");
        assert!(report.reliability.is_some(), "{text}\n{:#?}", report.diagnostics);
        assert_within_bound(&answered(report), expected);
    }
}

#[test]
fn a_tree_of_calls_does_not_drift() {
    let (declarations, request) = request(6);
    for (leaf, failure) in [
        ("step();".to_owned(), 1e-13),
        (request + "if count == 0 then step(); endif;", 1e-13 / 64.0),
    ] {
        let level = |depth: usize| {
            format!("proc p{}() do {} endproc;\n", depth + 1, format!("p{depth}();").repeat(10))
        };
        let levels: String = (0..12).map(level).collect();
        let text = format!("{declarations} proc p0() do {leaf} endproc;\n{levels}begin p12(); end");
        let config =
            "[functions]\nstep = { failure = 1e-13 }\nping = { success = 1, returns_true = 0.5 }";
        assert_within_bound(&answered(mini(&text, config)), any_fails(failure, 1e12));
    }
}

#[test]
fn a_requirement_that_is_met_exactly_holds_however_much_was_added_up() {
    let text = "var ticket: 1..10000; begin ticket := *(1..10000); if ticket <= 100 then fail; endif; work(); end";
    let config = |reliability: &str, cost: &str| {
        format!(
            "[functions]\nwork = {{ success = 1, cost = {{ time = 1 }} }}\n[require]\nreliability = {reliability}\ncost = {{ time = {cost} }}"
        )
    };
    assert_eq!(mini(text, &config("0.99", "0.99")).status(), Status::Holds);
    assert_eq!(mini(text, &config("0.9900000001", "0.99")).status(), Status::Violated);
    assert_eq!(mini(text, &config("0.99", "0.9899999999")).status(), Status::Violated);
}

#[test]
fn an_underflow_that_a_loop_multiplies_up_is_refused() {
    let text = |rare: &str| {
        format!("begin while !*(1e-100) do assert !(*({rare}) && *({rare})); endwhile; end")
    };
    assert_within_bound(&answered(mini(&text("1e-140"), "")), 1e-180);

    let refused = mini(&text("1e-160"), "");
    assert_eq!((refused.status(), &refused.reliability), (Status::Limit, &None));
    assert!(refused.diagnostics[0].message.contains("cannot be exact"));
}

#[test]
fn shares_that_only_nearly_sum_to_one_do_not_leak_in_a_loop() {
    let text = "var x: 0..2; begin for i in 1..1000000000000 do
        x := *[0.3333333333, 0.3333333333, 0.3333333333]; if x == 0 then step(); endif; endfor; end";
    let result = answered(mini(text, "[functions]\nstep = { failure = 3e-13 }"));
    assert_within_bound(&result, any_fails(1e-13, 1e12));
}

#[test]
fn a_workflow_of_many_items_states_a_bound_that_covers_it() {
    let task = r#"{"StartAt": "Work", "States": {"Work": {"Type": "Task", "Resource": "r", "End": true}},
        "ProcessorConfig": {"Mode": "DISTRIBUTED", "ExecutionType": "EXPRESS"}}"#;
    let text = format!(
        r#"{{"StartAt": "All", "States": {{"All": {{"Type": "Map", "ItemProcessor": {task}, "End": true}}}}}}"#
    );
    let config = "[functions]\nWork = { failure = 1e-10 }\n[items]\nAll = 1000000000";
    let report = start(Language::workflow(), &text, config, Options::default()).verify().0;
    assert_within_bound(&answered(report), any_fails(1e-10, 1e9));
}
