//! Published models and service patterns, at the sizes that are written in them and at full size.

use serde_json::Value;
use sidecar::{Options, Status};

use crate::{assert_close, mini, read, reference, start, test_data, value};

fn model(name: &str) -> String {
    read(test_data(&format!("models/{name}.mini")))
}

fn config(constants: &[(&str, i64)]) -> String {
    let lines = constants.iter().map(|(name, value)| format!("constants.{name} = {value}\n"));
    lines.collect::<String>() + &read(test_data("models/sidecar.toml"))
}

#[test]
fn each_model_matches_the_reference_at_its_written_size() {
    for name in
        ["any-up", "brp", "crowds", "egl", "health", "herman", "leader", "nand", "poll", "quorum"]
    {
        // The reference lists whole runs of nand, so it gets a smaller bundle.
        let text = model(name).replace("const N = 20;", "const N = 5;");
        let (config, options) = (config(&[]), Options::default());
        let mut session = start(sidecar::Language::mini(), &text, &config, options);
        let (report, _) = session.verify();
        println!("{name}");
        let is_confirmed = reference::confirm(
            &reference::Program::parse(&text).unwrap(),
            &config,
            &options,
            session.subject(),
            &report,
        );
        assert!(is_confirmed, "{name} has too many runs to list");
    }
}

#[test]
fn each_model_gives_its_answer_at_full_size() {
    let rows: Vec<Value> = serde_json::from_str(&read(test_data("models/expected.json"))).unwrap();

    for row in &rows {
        let constants = row["constants"].as_object().unwrap().iter();
        let constants: Vec<_> =
            constants.map(|(name, value)| (name.as_str(), value.as_i64().unwrap())).collect();
        let report = mini(&model(row["model"].as_str().unwrap()), &config(&constants));
        assert!(report.status() <= Status::Violated, "{row}: {report:#?}");
        let result = report.reliability.unwrap();
        let found = [
            ("value", result.value),
            ("unreliability", result.unreliability),
            ("time", result.costs.get("time").copied()),
        ];
        let (key, found) = found.into_iter().find(|(key, _)| row.get(key).is_some()).unwrap();
        let (found, expected) = (found.unwrap(), row[key].as_f64().unwrap());
        let tolerance = row["tolerance"].as_f64().unwrap_or(1e-9);
        assert!((found - expected).abs() <= tolerance * expected, "{row}: {found}");
    }
    assert_eq!(rows.len(), 32);
}

#[test]
fn twenty_pairs_of_secrets_are_solved() {
    assert_close(value(&mini(&model("egl"), &config(&[("N", 20)]))), 0.5 - 0.5f64.powi(21));
}

#[test]
fn a_distribution_whose_tail_underflows_keeps_a_small_bound() {
    // The binomial sum, in exact arithmetic.
    let report = mini(&model("quorum"), &config(&[("N", 1001)]));
    assert_close(report.reliability.unwrap().unreliability.unwrap(), 7.656690136465563e-20);
}

#[test]
fn loops_and_costs_over_many_independent_booleans_are_solved() {
    for (name, expected) in [
        ("health11", 0.957349532334),
        ("poll20", 0.928194573368),
        ("anyup30-with-cost", 0.944568407642),
    ] {
        assert_close(
            value(&mini(&model(name), &read(test_data(&format!("models/{name}.toml"))))),
            expected,
        );
    }
}

#[test]
fn a_refusal_names_iterations_values_or_variables() {
    let refusal = |text: &str| {
        let small = crate::options(|options| options.budget.0 = 2_000_000);
        let (report, _) = start(sidecar::Language::mini(), text, "", small).verify();
        assert_eq!(report.status(), Status::Limit);
        report.diagnostics[0].message.clone()
    };
    let long = "var x: 0..3; begin for i in 1..1000000000 do
        if *(0.5) then x := (x + i) % 4; endif; endfor; assert x > 0; end";
    assert!(refusal(long).contains("1000000000 iterations"), "{}", refusal(long));
    let wide = "var x: 0..99999999; begin x := *(0..9999) * *(0..9999); assert x % 7 > 0; end";
    assert!(refusal(wide).contains("values"), "{}", refusal(wide));
    let tied = model("leader")
        .replace("N = 3", "N = 7")
        .replace("K = 2", "K = 8")
        .replace("round();", "assert *(0.9);");
    assert!(refusal(&tied).contains("tracked together"), "{}", refusal(&tied));
}

#[test]
fn a_fault_tree_whose_gates_share_events_is_a_small_diagram() {
    // Any two of the events fail the system, and each pair has a gate.
    const EVENTS: i32 = 40;
    let events: String = (0..EVENTS).map(|event| format!("e{event} := *(0.01); ")).collect();
    let pairs = (0..EVENTS).flat_map(|one| (0..one).map(move |other| (one, other)));
    let gates: String = pairs
        .clone()
        .map(|(one, other)| format!("g{one}_{other} := e{one} && e{other}; "))
        .collect();
    let any: Vec<String> = pairs.map(|(one, other)| format!("g{one}_{other}")).collect();
    let text =
        format!("begin {events}{gates} top := {}; if top then fail; endif; end", any.join(" || "));
    let at_most_one = 0.99_f64.powi(EVENTS) + f64::from(EVENTS) * 0.01 * 0.99_f64.powi(EVENTS - 1);
    assert_close(value(&mini(&text, "")), at_most_one);
}
