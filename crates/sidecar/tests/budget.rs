//! No work and no memory escapes the budget.
//!
//! Work that the budget did not see would not show in its own count either. So this counts what the
//! solver cannot hide, its allocations, which is why it is a binary of its own.

use fastrand::Rng;
use sidecar::{Budget, Config, Engine, Language, Options, Session, Status};

const BUDGET: u64 = 20_000;
/// A program this short is parsed and summarised within these. One that escapes takes a thousand
/// times as much.
const MAX_ALLOCATIONS: u64 = 1_000_000;
const MAX_BYTES_AT_ONCE: u64 = 16 << 20;
const MAX_BYTES_IN_ALL: u64 = 500 << 20;

const VARIABLES: [&str; 4] = ["a", "b", "c", "d"];

fn wide(random: &mut Rng) -> u64 {
    10_u64.pow(random.u32(1..=7))
}

fn integer(random: &mut Rng, depth: u32) -> String {
    match random.u32(..if depth == 0 { 3 } else { 7 }) {
        0 => VARIABLES[random.usize(..4)].to_owned(),
        1 => format!("*(0..{})", wide(random)),
        2 => wide(random).to_string(),
        3 => format!("row[{} % 1000]", integer(random, depth - 1)),
        _ => {
            let operator = ["+", "-", "*", "/", "%"][random.usize(..5)];
            format!(
                "({} {operator} ({} + 1))",
                integer(random, depth - 1),
                integer(random, depth - 1)
            )
        }
    }
}

fn condition(random: &mut Rng) -> String {
    let comparison = |random: &mut Rng| {
        format!(
            "{} {} {}",
            integer(random, 2),
            ["<", "==", "!="][random.usize(..3)],
            integer(random, 1)
        )
    };
    let operands: Vec<String> = (0..random.usize(1..4)).map(|_| comparison(random)).collect();
    operands.join(if random.bool() { " || " } else { " && " })
}

fn block(random: &mut Rng, depth: u32) -> String {
    let statement = |random: &mut Rng| match random.u32(..if depth == 0 { 5 } else { 8 }) {
        0..=2 => format!(
            "{} := {} % {};",
            VARIABLES[random.usize(..4)],
            integer(random, 2),
            wide(random)
        ),
        3 => format!("row[{} % 1000] := {} % 1000;", integer(random, 1), integer(random, 1)),
        4 => format!("assert {};", condition(random)),
        5 => format!(
            "if {} then {} else work(); endif;",
            condition(random),
            block(random, depth - 1)
        ),
        6 => format!("while {} do {} endwhile;", condition(random), block(random, depth - 1)),
        _ => format!("for i{depth} in 1..{} do {} endfor;", wide(random), block(random, depth - 1)),
    };
    (0..random.usize(1..4)).map(|_| statement(random)).collect::<Vec<_>>().join("\n")
}

#[test]
fn random_programs_with_wide_ranges_stay_within_a_small_budget() {
    let config = Config::parse("[functions]\nwork = 0.9").unwrap();
    let mut options = Options::default();
    options.budget = Budget(BUDGET);
    let effort: u64 =
        std::env::var("SIDECAR_TEST_EFFORT").map_or(1, |effort| effort.parse().unwrap());
    let mut refused = 0;
    for seed in 0..1000 * effort {
        let mut random = Rng::with_seed(seed);
        let body = block(&mut random, 2);
        let declarations: String =
            VARIABLES.iter().map(|name| format!("var {name}: 0..10000000; ")).collect();
        let text = format!(
            "{declarations}var row[1000]: 0..999; begin\n{body}\nassert a + b != c + d + 7; end"
        );
        let used = allocation_counter::measure(|| {
            let mut session =
                Session::new(Engine::Salsa, Language::mini(), &text, config.clone(), options);
            let report = session.verify().0;
            assert_ne!(report.status(), Status::BadInput, "{text}\n{report:#?}");
            refused += u64::from(report.status() == Status::Limit);
            session.subject().counterexample("assertions");
            _ = session.subject().failure_sites();
        });
        assert!(
            used.count_total < MAX_ALLOCATIONS
                && used.bytes_max < MAX_BYTES_AT_ONCE
                && used.bytes_total < MAX_BYTES_IN_ALL,
            "seed {seed} used {used:?}:\n{text}"
        );
    }
    assert!((300 * effort..970 * effort).contains(&refused), "{refused} were refused");
}
