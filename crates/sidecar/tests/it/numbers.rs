//! Precision, requirements, and the benchmark families against closed forms.

use sidecar::{Config, Language, Options, Severity, Status};
use sidecar_testkit::workloads::{self, Family};

use crate::{
    assert_close, mini,
    reference::{Program, confirm},
    start, value,
};

fn meets(text: &str, functions: &str, least: &str) -> bool {
    mini(text, &format!("[functions]\n{functions}\n[require]\nreliability = {least}"))
        .reliability
        .unwrap()
        .holds()
        .unwrap()
}

#[test]
fn rounding_does_not_flip_a_requirement() {
    let (both, numbers) = ("begin a(); b(); end", "a = 0.97\nb = 0.99");
    assert!(meets(both, numbers, "0.9603"));
    assert!(!meets(both, numbers, "0.96030000000001"));
    assert!(meets(both, "a = 0.1\nb = 0.7", "0.07"));
    assert!(meets("begin while *(0.3) do if *(0.1) then a(); endif; endwhile; end", "a = 1", "1"));
    assert!(!meets("begin a(); end", "a = { failure = 1e-30 }", "1"));
    assert!(!meets("begin a(); end", "a = { failure = 1e-20 }", "0.999999999999999999999"));
}

#[test]
fn an_unset_variable_is_an_error_only_if_the_result_depends_on_it() {
    let config = "[functions]\na = 0.9\nb = 0.7";
    assert_close(
        value(&mini("begin if x then a(); b(); else b(); a(); endif; assert y || !y; end", config)),
        0.63,
    );
    assert_close(value(&mini("begin if false then assert x; endif; a(); end", config)), 0.9);
    let dependent = mini("begin if x == y then a(); endif; end", config);
    assert_eq!(
        (dependent.status(), dependent.diagnostics.len(), dependent.reliability),
        (Status::BadInput, 2, None)
    );
}

#[test]
fn shares_that_depend_on_unset_variables_are_refused_even_if_equal_starts_hide_it() {
    let text =
        "begin if *(0.5) then c := x; else c := !y; endif; if c then a(); else b(); endif; end";
    let mut session =
        start(Language::mini(), text, "[defaults]\nsuccess = 0.9", Options::default());
    assert_close(value(&session.verify().0), 0.9);
    assert!(session.subject().failure_sites().unwrap_err().message.contains("how `x` starts"));
}

#[test]
fn a_probability_too_small_to_hold_is_not_taken_for_impossible() {
    let unlikely = format!("x := {};", ["*(1e-100)"; 4].join(" && "));
    let report = mini(
        &format!("begin {unlikely} while x do a(); endwhile; end"),
        "[functions]\na = { success = 1, cost = { time = 1 } }",
    );
    assert_eq!(
        (report.reliability.unwrap().costs["time"], report.diagnostics[0].severity),
        (f64::INFINITY, Severity::Warning)
    );

    let refused = mini(&format!("begin x := false; while !x do {unlikely} endwhile; end"), "");
    assert_eq!((refused.status(), refused.reliability), (Status::Limit, None));
}

#[test]
fn small_members_of_every_family_match_the_reference() {
    let sizes = [40, 50, 0, 9, 5, 6, 8];
    for (family, size) in
        Family::ALL.into_iter().zip(sizes).filter(|(family, _)| *family != Family::Settings)
    {
        let (text, config) = (family.program(size), workloads::config());
        let mut session = start(Language::mini(), &text, &config, Options::default());
        let (report, _) = session.verify();
        confirm(
            &Program::parse(&text).unwrap(),
            &config,
            &Options::default(),
            session.subject(),
            &report,
        );
    }
}

/// The chances of success and of returning true for each call in the text, in order.
fn calls(text: &str) -> Vec<(f64, f64)> {
    let config = Config::parse(&workloads::config()).unwrap();
    let function = |(offset, _)| config.function(text[offset..].split('(').next().unwrap());
    text.match_indices("svc")
        .map(function)
        .map(|function| (function.success.unwrap().get(), function.returns_true.unwrap().get()))
        .collect()
}

fn unreliability(text: &str) -> f64 {
    let report = mini(text, &workloads::config());
    assert_eq!(report.status(), Status::Holds);
    report.reliability.unwrap().unreliability.unwrap()
}

#[test]
fn two_hundred_flags_are_a_product_of_mixtures() {
    let text = Family::Flags.program(200);
    let calls = calls(&text);
    let mut sides = vec![[1.0; 2]; 200];
    for (test, pair) in text.split("if f").skip(1).zip(calls[200..].chunks(2)) {
        let flag: usize = test.split(' ').next().unwrap().parse().unwrap();
        sides[flag] = [sides[flag][0] * pair[0].0, sides[flag][1] * pair[1].0];
    }
    let success: f64 = calls
        .iter()
        .zip(sides)
        .map(|(&(success, is_true), [yes, no])| success * (is_true * yes + (1.0 - is_true) * no))
        .product();
    assert_close(unreliability(&text), 1.0 - success);
}

#[test]
fn a_hundred_locks_fail_only_in_their_calls() {
    let text = Family::Locks.program(100);
    assert_close(
        unreliability(&text),
        1.0 - calls(&text).iter().map(|call| call.0).product::<f64>(),
    );
}

#[test]
fn settings_pick_one_call_of_each_pair() {
    let text = Family::Settings.program(3000);
    let is_set = |name: &str| {
        text.contains(&format!("\n{} := true", name.trim_start_matches('!')))
            != name.starts_with('!')
    };
    let taken = |(test, pair): (&str, &[(f64, f64)])| {
        let words: Vec<&str> = test.split(' ').take(5).collect();
        pair[usize::from(!(is_set(words[0]) && is_set(words[2]) || is_set(words[4])))].0
    };
    assert_close(
        unreliability(&text),
        1.0 - text.split("\nif ").skip(1).zip(calls(&text).chunks(2)).map(taken).product::<f64>(),
    );
}

#[test]
fn a_counter_fails_on_its_last_turn() {
    let mut session = start(
        Language::mini(),
        &Family::Counter.program(10),
        &workloads::config(),
        Options::default(),
    );
    assert_close(
        session.verify().0.reliability.unwrap().unreliability.unwrap(),
        0.999f64.powi(1023),
    );
    assert_eq!(session.subject().counterexample("assertions").unwrap().steps.len(), 10 + 1023 * 23);
}

#[test]
fn a_loop_over_many_independent_flags_is_decided_without_enumerating_them() {
    let each = |line: &dyn Fn(usize) -> String| (0..100).map(line).collect::<String>();
    let program = |last: &str| {
        format!(
            "begin while * do {} {last} endwhile; end",
            each(&|flag| format!("if f{flag} then lock(); unlock(); endif;"))
        )
    };
    let config = "[[property]]\nname = \"p\"\ninitial = \"a\"\ntransitions = [[\"a\", \"lock\", \"b\"], [\"b\", \"unlock\", \"a\"]]";
    assert!(mini(&program(""), config).safety[0].holds);
    let mut session =
        start(Language::mini(), &program("if f7 then lock(); endif;"), config, Options::default());
    assert!(!session.verify().0.safety[0].holds);
    assert!(session.subject().counterexample("p").unwrap().initial["f7"]);
}
