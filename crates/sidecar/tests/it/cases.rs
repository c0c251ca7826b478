//! Programs with known answers, and random ones against the reference interpreter.

use fastrand::Rng;
use serde_json::{Value, json};
use sidecar::{Budget, Language, Model, Options, Report};
use sidecar_testkit::{
    programs::{self, Shape},
    structured::{self, Scope},
};

use crate::{
    assert_close, options, read,
    reference::{Program, confirm},
    start, test_data, value,
};

/// Each case's program, configuration and answers.
pub(crate) fn cases(folder: &str, least: usize) -> Vec<(String, String, Value)> {
    let paths = std::fs::read_dir(test_data(folder)).unwrap().map(|entry| entry.unwrap().path());
    let programs =
        paths.filter(|path| path.extension().is_some_and(|extension| extension == "mini"));
    let cases: Vec<_> = programs
        .map(|path| {
            (
                read(&path),
                read(path.with_extension("toml")),
                read(path.with_extension("json")).parse().unwrap(),
            )
        })
        .collect();
    assert!(cases.len() >= least);
    cases
}

fn verdicts(report: &Report) -> Value {
    report.safety.iter().map(|verdict| (verdict.name.clone(), json!(verdict.holds))).collect()
}

fn confirmed(text: &str, config: &str, options: Options) -> Report {
    let mut session = start(Language::mini(), text, config, options);
    let (report, _) = session.verify();
    // Shown only if the test fails.
    println!("{text}\n{config}\n{options:?}");
    confirm(&Program::parse(text).unwrap(), config, &options, session.subject(), &report);
    report
}

#[test]
fn every_case_gives_its_exact_results_and_runs_that_execute() {
    for (text, config, expected) in [cases("cases", 52), cases("structured", 35)].concat() {
        // Naming the cost makes it appear where no function has one.
        let report = confirmed(
            &text,
            &format!("{config}\n[require]\ncost = {{ time = 0 }}"),
            Options::default(),
        );
        let result = report.reliability.as_ref().unwrap();
        assert_close(value(&report), expected["value"].as_f64().unwrap());
        assert_close(result.unreliability.unwrap(), expected["unreliability"].as_f64().unwrap());
        assert_close(result.nontermination.unwrap(), expected["nontermination"].as_f64().unwrap());
        assert_close(result.costs["time"], expected["time"].as_f64().unwrap_or(f64::INFINITY));
        let mut found = verdicts(&report);
        // A program in which nothing could act as a false assertion does not have that property.
        if expected["holds"]["assertions"] == true && found["assertions"].is_null() {
            found["assertions"] = json!(true);
        }
        assert_eq!(found, expected["holds"]);
    }
}

#[test]
fn every_case_gives_its_results_under_the_papers_model_and_bound() {
    for (text, config, expected) in cases("cases", 52) {
        let bounded = confirmed(&text, &config, options(|options| options.unroll = Some(1)));
        assert_eq!(verdicts(&bounded), expected["holds_unroll_1"]);
        assert!(bounded.safety.iter().all(|verdict| verdict.bounded == verdict.holds));

        let (paper, _) = start(
            Language::mini(),
            &text,
            &config,
            options(|options| (options.model, options.unroll) = (Model::Paper, Some(1))),
        )
        .verify();
        assert_close(value(&paper), expected["paper_value"].as_f64().unwrap());
        assert_eq!(paper.safety, bounded.safety);
    }
}

/// `SIDECAR_TEST_EFFORT=20` tries twenty times as many.
pub(crate) fn seeds(count: u64) -> impl Iterator<Item = Rng> {
    let effort: u64 =
        std::env::var("SIDECAR_TEST_EFFORT").map_or(1, |effort| effort.parse().unwrap());
    (0..count * effort).map(Rng::with_seed)
}

fn check_random_programs(shape: Shape, count: u64) {
    let mut outcomes = std::collections::BTreeSet::new();
    for mut random in seeds(count) {
        let (text, config) =
            (programs::program(&mut random, shape), programs::config(&mut random, shape));
        let unroll = random.bool().then(|| random.u32(..3));
        let report = confirmed(&text, &config, options(|options| options.unroll = unroll));
        let synthesized = start(
            Language::mini(),
            &text,
            &config,
            options(|options| (options.model, options.unroll) = (Model::Paper, unroll)),
        )
        .verify()
        .0;
        assert_eq!(synthesized.safety, report.safety);
        outcomes.extend(report.safety.iter().map(|verdict| verdict.holds));
    }
    assert_eq!(outcomes.len(), 2, "the programs should both meet and violate properties");
}

#[test]
fn small_random_programs_match_the_reference() {
    check_random_programs(Shape::SMALL, 500);
}

#[test]
fn wide_random_programs_match_the_reference() {
    check_random_programs(Shape::WIDE, 60);
}

#[test]
fn long_random_programs_match_the_reference() {
    check_random_programs(Shape::LONG, 40);
}

#[test]
fn medium_random_programs_match_the_reference() {
    check_random_programs(Shape { variables: 7, statements: 40, depth: 1, operands: 3 }, 150);
}

fn check_structured_programs(scope: Scope, count: u64) {
    let mut outcomes = std::collections::BTreeSet::new();
    for mut random in seeds(count) {
        let (text, config) =
            (structured::program(&mut random, scope), programs::config(&mut random, Shape::SMALL));
        let unroll = (random.usize(..4) == 0).then(|| random.u32(..3));
        let report = confirmed(&text, &config, options(|options| options.unroll = unroll));
        outcomes.extend(report.safety.iter().map(|verdict| (verdict.name.clone(), verdict.holds)));
    }
    assert_eq!(outcomes.len(), 6, "the programs should both meet and violate each property");
}

#[test]
fn small_structured_programs_match_the_reference() {
    check_structured_programs(Scope::SMALL, 300);
}

#[test]
fn wide_structured_programs_match_the_reference() {
    check_structured_programs(Scope::WIDE, 30);
}

/// In the order of their statements these are too wide, so they are solved as networks.
#[test]
fn programs_that_tie_many_pairs_of_variables_match_the_reference() {
    for mut random in seeds(2) {
        let draws =
            (0..9).map(|index| format!("x[{index}] := *[0.2, 0.3, 0.5];\n")).collect::<String>();
        let tie = |_| {
            let [a, b, value] = [9, 9, 3].map(|count| random.usize(..count));
            format!(
                "if x[{a}] == {value} && x[{b}] != 1 then f(); elif x[{a}] < x[{b}] then g(); endif;\n"
            )
        };
        let text =
            format!("var x[9]: 0..2;\nbegin\n{draws}{}end", (0..24).map(tie).collect::<String>());
        confirmed(&text, "[functions]\nf = 0.9\ng = 0.99", Options::default());
    }
}

/// Checks that stand alone are fused with the draws before them, which here leaves no good order.
#[test]
fn a_pedigree_is_solved_however_its_evidence_is_written() {
    let (mut random, count) = (Rng::with_seed(0), 100);
    let (mut draws, mut is_parent) = (String::new(), vec![false; count]);
    for child in 0..count {
        draws += &if child % 3 == 0 || child < 8 {
            format!("g{child} := *[0.25, 0.5, 0.25];\n")
        } else {
            let [a, b] = [(); 2].map(|()| random.usize(child.saturating_sub(40)..child));
            (is_parent[a], is_parent[b]) = (true, true);
            format!(
                "if g{a} == 0 && g{b} == 0 then g{child} := *[0.8, 0.1, 0.1];
                elif g{a} == g{b} then g{child} := *[0.1, 0.2, 0.7];
                elif g{a} < g{b} then g{child} := *[0.3, 0.6, 0.1];
                else g{child} := *[0.2, 0.5, 0.3]; endif;\n"
            )
        };
    }
    let seen: Vec<String> =
        (0..count).filter(|&own| !is_parent[own]).map(|own| format!("g{own} == 1")).collect();
    let declarations: String = (0..count).map(|own| format!("var g{own}: 0..2;")).collect();
    let together = format!("if !({}) then fail; endif;", seen.join(" && "));
    let apart = seen.iter().map(|test| format!("if !({test}) then fail; endif;")).collect();
    let [together, apart] = [together, apart].map(|evidence| {
        let text = format!("{declarations} begin {draws} {evidence} end");
        value(
            &start(
                Language::mini(),
                &text,
                "",
                options(|options| options.budget = Budget(1_000_000)),
            )
            .verify()
            .0,
        )
    });
    assert!(together > 0.0);
    assert_close(apart, together);
}

/// Too slow to settle for sweeps. By symmetry, a walk from the middle ends at each side equally
/// often.
#[test]
fn a_walk_on_a_mesh_is_eliminated_in_a_planned_order() {
    let text = "var x: 0..100; var y: 0..100; var way: 0..3;
        begin
          x := 50; y := 50;
          while x % 100 != 0 && y % 100 != 0 do
            way := *(0..3);
            if way == 0 then x := x + 1; elif way == 1 then x := x - 1; elif way == 2 then y := y + 1; else y := y - 1; endif;
          endwhile;
          if x == 0 then fail; endif;
        end";
    let report =
        start(Language::mini(), text, "", options(|options| options.budget = Budget(12_000_000)))
            .verify()
            .0;
    assert_close(value(&report), 0.75);
}

/// Few variables and many cases, so that each test sorts many rows.
#[test]
fn a_long_chain_of_cases_matches_the_reference() {
    for mut random in seeds(3) {
        let case = |_| {
            let [a, b, c] = [random.i32(-2..8), random.i32(0..6), random.i32(0..6)];
            let tests = [
                format!("a == {a} && b == {b}"),
                format!("b == {b} && b == {c}"),
                format!("{a} == a"),
            ];
            let [test, flag] =
                [&tests[random.usize(..3)], ["p", "!p", "q && !p", "true"][random.usize(..4)]];
            format!("elif {test} && {flag} then c := *(0..{c}); f();\n")
        };
        let text = format!(
            "var a: -1..6; var b: 0..5; var c: 0..5;
            begin a := *(-1..6); b := *(0..5); p := *(0.3); q := *(0.6);
            if a == b then skip; {} endif; assert c + b != a; end",
            (0..30).map(case).collect::<String>()
        );
        confirmed(&text, "[functions]\nf = 0.9", Options::default());
    }
}

#[test]
fn a_fused_step_does_not_drop_what_a_step_that_it_passes_still_reads() {
    let text = "begin
        skip; v4 := v5;
        if v4 then v0 := (v3) == (!v5); endif;
        if !v2 then v3 := log(); endif;
        v2 := v0; v0 := read(); v3 := log();
        while v2 do open(); close(); endwhile;
        while !v5 do v5 := read(); endwhile;
        if v3 then open(); else v4 := !v2; endif;
        while (v4) && *(0.5) do v0 := false; endwhile;
        if v3 then open(); endif;
        if v0 then open(); endif;
    end";
    let config = "initial = { v0 = 0.4, v2 = 0.4, v3 = 1, v5 = 0.4 }
        defaults = { success = 0.9, returns_true = 0.5 }
        functions = { log = { returns_true = 1 } }";
    assert!(confirmed(text, config, Options::default()).reliability.is_some());
}
