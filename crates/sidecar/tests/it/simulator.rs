//! Random workflows against a simulator that shares no code with the analyses. It runs each state
//! as AWS would.

mod chances;
mod data;
mod generator;
mod interleavings;

use serde_json::Value;
use sidecar::{Language, Options, codes};

use crate::{assert_close, cases::seeds, start, value};

/// What an attempt raises, with its chance. It takes 2 seconds unless it times out.
const OUTCOMES: [(Option<&str>, f64); 4] =
    [(None, 0.6), (Some("Declined"), 0.2), (Some("States.Timeout"), 0.1), (Some("Other"), 0.1)];
const NUMBERS: &str = r#"
[defaults]
success = 0.6
seconds = 2
errors = { Declined = 0.5, "States.Timeout" = 0.25, Other = 0.25 }
"#;

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn first_match(handlers: &Value, error: &str) -> Option<usize> {
    let matches = |name: &Value| {
        name == error
            || name == "States.ALL"
            || name == "States.TaskFailed" && error != "States.Timeout"
    };
    list(handlers).iter().position(|handler| list(&handler["ErrorEquals"]).iter().any(matches))
}

fn attempt_seconds(state: &Value, error: Option<&str>) -> u64 {
    state["TimeoutSeconds"].as_u64().filter(|_| error == Some("States.Timeout")).unwrap_or(2)
}

/// The delay before the next retry, if `error` gets one.
fn retry(state: &Value, error: &str, made: &mut [u64; 2]) -> Option<u64> {
    let index = first_match(&state["Retry"], error)?;
    let number = |key: &str| state["Retry"][index][key].as_u64().unwrap();
    (made[index] < number("MaxAttempts")).then(|| {
        made[index] += 1;
        number("IntervalSeconds") * 2_u64.pow(made[index] as u32 - 1)
    })
}

/// Where a Choice goes, and the counter afterwards.
fn choose(state: &Value, counter: u64, flag: bool) -> (&str, u64) {
    let rule = &state["Choices"][0];
    let holds = match rule["Condition"].as_str().unwrap().split(' ').collect::<Vec<_>>()[..] {
        [_, "$n", "<", bound, _] => counter < bound.parse().unwrap(),
        _ => flag,
    };
    let next = if holds { &rule["Next"] } else { &state["Default"] };
    (next.as_str().unwrap(), counter + u64::from(holds && rule.get("Assign").is_some()))
}

#[test]
fn reliability_endings_and_usage_are_those_of_every_run() {
    let mut timed_out = 0;
    for mut random in seeds(250) {
        let workflow = generator::workflow(&mut random, &[0, 1]);
        let (report, runs) = (
            start(Language::workflow(), &workflow.to_string(), NUMBERS, Options::default())
                .verify()
                .0,
            chances::runs(&workflow),
        );
        println!("{workflow}");
        let total = |amount: &dyn Fn(&chances::Run) -> f64| {
            runs.iter().map(|(run, chance)| chance * amount(run)).sum::<f64>()
        };
        assert_close(value(&report), total(&|run| f64::from(run.error.is_none())));
        let execution = report.execution.unwrap();
        for ending in execution.endings.unwrap() {
            assert_close(
                ending.probability,
                total(&|run| f64::from(run.state == ending.state && run.error == ending.error)),
            );
        }
        assert_close(execution.seconds.expected.unwrap(), total(&|run| run.usage[0] as f64));
        let is_cut = runs.keys().any(|run| run.is_cut);
        timed_out += usize::from(is_cut);
        for (part, extent) in
            [execution.seconds, execution.events, execution.transitions].into_iter().enumerate()
        {
            if part == 0 || !is_cut {
                assert_close(extent.expected.unwrap(), total(&|run| run.usage[part] as f64));
                assert!(
                    runs.keys().all(|run| (extent.least..=extent.most.unwrap())
                        .contains(&(run.usage[part] as f64))),
                    "{extent:?}"
                );
            }
        }
    }
    assert!(timed_out > 40, "only {timed_out} workflows could time out");
}

#[test]
fn verdicts_are_those_of_every_interleaving() {
    let mut verdicts = [0; 2];
    for mut random in seeds(300) {
        let workflow = generator::workflow(&mut random, &[0, 1, 2]);
        let property = generator::property(&mut random, &workflow);
        println!("{workflow}\n{}", property.config());
        let mut session = start(
            Language::workflow(),
            &workflow.to_string(),
            &(NUMBERS.to_owned() + &property.config()),
            crate::options(|own| own.only = Some(sidecar::Analysis::Safety)),
        );
        let report = session.verify().0;
        let Some(holds) = interleavings::holds(&workflow, &property) else { continue };
        let may_be_spurious = report.diagnostics.iter().any(|own| *own.code() == codes::INEXACT)
            && !report.safety[0].holds;
        assert!(
            report.safety[0].holds == holds || may_be_spurious,
            "{:#?}",
            session.subject().counterexample("p")
        );
        assert_eq!(report.safety[0].holds, session.subject().counterexample("p").is_none());
        verdicts[usize::from(holds)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 60), "{verdicts:?}");
}

#[test]
fn a_field_is_missing_just_where_executing_the_data_misses_it() {
    let mut counts = [0; 2];
    for mut random in seeds(600) {
        let workflow = data::workflow(&mut random);
        println!("{workflow}");
        let config = data::config(&workflow);
        let report =
            start(Language::workflow(), &workflow.to_string(), &config, Options::default())
                .verify()
                .0;
        let runs = data::execute(&workflow);
        assert_close(value(&report), runs.succeeding);
        let is_reported = report.diagnostics.iter().any(|own| *own.code() == codes::MISSING_FIELD);
        assert_eq!(is_reported, runs.misses_a_field, "{report:#?}");
        counts[usize::from(is_reported)] += 1;
    }
    assert!(counts.iter().all(|&count| count > 100), "{counts:?}");
}
