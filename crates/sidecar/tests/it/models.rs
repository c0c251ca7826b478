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
        let (text, config, options) = (model(name), config(&[]), Options::default());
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
    // The others take seconds each, and are left to the benchmark.
    let rows: Vec<Value> = rows.into_iter().filter(|row| row["tuned"] == true).collect();
    for row in &rows {
        let constants = row["constants"].as_object().unwrap().iter();
        let constants: Vec<_> =
            constants.map(|(name, value)| (name.as_str(), value.as_i64().unwrap())).collect();
        let report = mini(&model(row["model"].as_str().unwrap()), &config(&constants));
        assert_eq!(report.status(), Status::Holds, "{row}: {report:#?}");
        let result = report.reliability.unwrap();
        let found = [
            ("value", result.value),
            ("unreliability", result.unreliability),
            ("time", result.costs.get("time").copied()),
        ];
        let (key, found) = found.into_iter().find(|(key, _)| row.get(key).is_some()).unwrap();
        assert_close(found.unwrap(), row[key].as_f64().unwrap());
    }
    assert_eq!(rows.len(), 12);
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
