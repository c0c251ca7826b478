//! Programs with time, reals and observations, against their answers and against the enumerator.

use sidecar::{Config, Language, Options, Status};
use sidecar_testkit::{
    edits::{self, MINI_WORDS},
    invariants::{assert_agree_with_fresh_run, assert_equals_fresh_parse},
    timed::{self, Scope},
};

use crate::{
    assert_close,
    cases::{cases, seeds},
    edits::{Typist, check_trees, engines},
    options,
    reference::{Program, confirm},
    start, value,
};

fn with_percentiles() -> Options {
    options(|options| options.percentiles = true)
}

#[test]
fn every_timed_case_gives_its_answers() {
    for (text, config, expected) in cases("timed", 20) {
        let (report, _) = start(Language::mini(), &text, &config, with_percentiles()).verify();
        let number =
            |pointer: &str| expected.pointer(pointer).and_then(|found| found.as_f64()).unwrap();
        assert_close(value(&report), number("/value"));
        let result = report.reliability.unwrap();
        assert_close(result.unreliability.unwrap(), number("/unreliability"));
        assert_close(result.costs["time"], number("/time"));
        assert_close(result.deadlines[0].probability, number("/deadline"));
        for (percentile, amount) in result.percentiles["time"].iter() {
            assert_eq!(amount, Some(number(&format!("/percentiles/{}", percentile.name()))));
        }
        assert_close(result.queries[0].mean.unwrap(), number("/level/mean"));
        for &(value, share) in &result.queries[0].distribution {
            assert_close(share, number(&format!("/level/distribution/{value}")));
        }
    }
}

fn check_random_programs(has_loops: bool, count: u64) {
    let (mut tried, mut confirmed) = (0, 0);
    let mut verdicts = std::collections::BTreeSet::new();
    for mut random in seeds(count) {
        let (text, config) =
            (timed::program(&mut random, Scope::top(has_loops)), timed::config(&mut random));
        println!("{text}\n{config}");
        let mut session = start(Language::mini(), &text, &config, with_percentiles());
        let (report, _) = session.verify();
        let program = Program::parse(&text).unwrap();
        tried += 1;
        // A probability can be written out as 2 / 1, and interleavings can be too many.
        let is_refused = report.status() == Status::Limit
            || report.reliability.is_none() && report.safety.is_empty();
        confirmed += usize::from(
            !is_refused
                && confirm(&program, &config, &with_percentiles(), session.subject(), &report),
        );
        verdicts.extend(report.safety.iter().map(|verdict| (verdict.name.clone(), verdict.holds)));
    }
    assert!(4 * confirmed > 3 * tried, "only {confirmed} of {tried} were confirmed");
    assert_eq!(verdicts.len(), 6, "the programs should both meet and violate each property");
}

#[test]
fn timed_programs_without_loops_match_the_enumerator() {
    check_random_programs(false, 70);
}

#[test]
fn timed_programs_with_loops_match_the_enumerator() {
    check_random_programs(true, 40);
}

#[test]
fn edits_to_timed_programs_agree_across_engines_and_with_the_enumerator() {
    let (language, options, mut confirmed) = (Language::mini(), with_percentiles(), 0);
    for mut random in seeds(5) {
        let mut typist =
            Typist { text: timed::program(&mut random, Scope::top(false)), undo: Vec::new() };
        let mut config = Config::parse(&timed::config(&mut random)).unwrap();
        let (mut sessions, mut is_valid) =
            (engines(&language, &typist.text, &config, options), true);
        for _ in 0..25 {
            let edit = typist.next(&mut random, MINI_WORDS, is_valid, |random, text| {
                let line = timed::statement(random, Scope::top(false));
                edits::revision(random, text, &line, timed::SWAPS)
            });
            if random.usize(..8) == 0 {
                config = Config::parse(&timed::config(&mut random)).unwrap();
            }
            for session in &mut sessions {
                session.edit(std::slice::from_ref(&edit)).unwrap();
                session.set_config(config.clone());
            }
            println!("{}\n{}", typist.text, config.text());
            let report = assert_agree_with_fresh_run(
                &mut sessions,
                &language,
                &typist.text,
                &config,
                options,
            );
            assert_equals_fresh_parse(sessions[0].subject().tree(), &typist.text);
            is_valid = report.status() <= Status::Violated;
            if is_valid {
                let program = Program::parse(&typist.text).unwrap();
                confirmed += usize::from(confirm(
                    &program,
                    config.text(),
                    &options,
                    sessions[0].subject(),
                    &report,
                ));
            }
        }
    }
    assert!(confirmed > 20, "only {confirmed} versions were valid");
}

#[test]
fn timed_trees_equal_a_fresh_parse() {
    const WORDS: &[&str] = &[
        "?", ":", "=", "var", "][", "]", "(", ")", ";", "also", "spend", "within", "observe",
        "real", " ",
    ];
    for mut random in seeds(25) {
        let text = timed::program(&mut random, Scope::top(true));
        check_trees(Language::mini().grammar(), text, WORDS, &mut random, |_| None);
    }
}
