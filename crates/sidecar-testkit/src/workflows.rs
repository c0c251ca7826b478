//! Random workflows and JSON documents.

use fastrand::Rng;

use crate::pick;

/// A configuration for any [`workflow`].
pub const CONFIG: &str = r#"
[defaults]
success = 0.8
errors = { "Declined" = 0.5, "States.Timeout" = 0.25, "Other" = 0.25 }
cost = { time = 3 }

[[property]]
name = "order"
initial = "a"
final = ["a", "c"]
transitions = [["a", "S1=true", "b"], ["a", "S1", "a"], ["b", "S3", "c"], ["b", "S1", "b"], ["c", "S3", "c"], ["c", "S1", "b"], ["a", "S3=false", "a"]]
"#;

/// A valid workflow, whose states are called `S0`, `S1` and so on.
pub fn workflow(random: &mut Rng) -> String {
    scope(random, &mut 0, 2)
}

/// A JSON array of about `bytes`, with a record on each line.
pub fn json(random: &mut Rng, bytes: usize) -> String {
    let mut text = "[".to_owned();
    while text.len() < bytes {
        let id = random.u32(..);
        let price = random.u32(..100_000);
        let tag = pick(random, &["new", "sale, final", "é \\\"rare\\\""]);
        text += &format!(
            "\n  {{\"id\": {id}, \"name\": \"item {}\", \"price\": {}.{:02}, \"active\": {}, \"tags\": [\"{tag}\", null], \"size\": {{\"w\": {}, \"h\": -1e3}}}},",
            random.u16(..),
            price / 100,
            price % 100,
            random.bool(),
            random.u8(..)
        );
    }
    text + "\n  {}\n]\n"
}

fn scope(random: &mut Rng, named: &mut usize, depth: usize) -> String {
    let numbers = *named..*named + random.usize(1..5);
    *named = numbers.end;
    let mut states = Vec::new();
    for number in numbers.clone() {
        let any = |random: &mut Rng| format!("\"S{}\"", random.usize(numbers.clone()));
        let next = if number + 1 < numbers.end {
            format!("\"Next\": \"S{}\"", number + 1)
        } else {
            "\"End\": true".to_owned()
        };
        let errors = |random: &mut Rng| {
            pick(random, &["States.ALL", "States.TaskFailed", "Declined", "States.Timeout"])
        };
        let mut handlers = String::new();
        if random.bool() {
            let last = errors(random);
            let retrier = |random: &mut Rng, error: &str| {
                format!(
                    "{{\"ErrorEquals\": [\"{error}\"], \"MaxAttempts\": {}}}",
                    random.usize(..3)
                )
            };
            handlers += &format!(
                ", \"Retry\": [{}, {}]",
                retrier(random, "Declined"),
                retrier(random, last)
            );
        }
        if random.bool() {
            handlers += &format!(
                ", \"Catch\": [{{\"ErrorEquals\": [\"{}\"], \"Next\": {}}}]",
                errors(random),
                any(random)
            );
        }
        let fields = match random.usize(..if depth == 0 { 8 } else { 11 }) {
            0..=4 => {
                format!("\"Task\", \"Parameters\": {{\"n\": [1, 2.5, {{}}]}}, {next}{handlers}")
            }
            5 if number + 1 < numbers.end => format!(
                "\"Choice\", \"Choices\": [{{\"Variable\": \"$.x\", \"Next\": {}}}], \"Default\": {}",
                any(random),
                any(random)
            ),
            5..=6 => format!("\"Pass\", {next}"),
            7 => pick(random, &["\"Succeed\"", "\"Fail\", \"Error\": \"Declined\""]).to_owned(),
            8..=9 => format!(
                "\"Parallel\", \"Branches\": [{}, {}], {next}{handlers}",
                scope(random, named, depth - 1),
                scope(random, named, 0)
            ),
            _ => format!(
                "\"Map\", {}\"ItemProcessor\": {}, {next}{handlers}",
                pick(random, &["", "\"ToleratedFailureCount\": 1, "]),
                scope(random, named, depth - 1)
            ),
        };
        states.push(format!("\n\"S{number}\": {{\"Type\": {fields}}}"));
    }
    format!("{{\"StartAt\": \"S{}\", \"States\": {{{}}}}}", numbers.start, states.join(","))
}
