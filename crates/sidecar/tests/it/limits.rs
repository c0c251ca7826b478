//! Very deep, very wide and very entangled programs, on a thread with a small stack.

use sidecar::{
    Budget, Config, Edit, Engine, Language, Model, Report, Session, Severity, Status, Tree,
};
use sidecar_testkit::workloads::Family;

use crate::{assert_close, options, value};

const CONFIG: &str = "[defaults]\nsuccess = 0.9999\nreturns_true = 0.5\n[choices]\n\"*\" = 0.5";

fn on_a_small_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        std::thread::Builder::new()
            .stack_size(256 << 10)
            .spawn_scoped(scope, work)
            .unwrap()
            .join()
            .unwrap()
    })
}

/// Verifies, edits, reconfigures, explains, prints and drops.
fn exercise(language: Language, text: &str, engine: Engine, model: Model) -> Report {
    on_a_small_stack(|| {
        let config = Config::parse(CONFIG).unwrap();
        let mut session = Session::new(
            engine,
            language,
            text,
            config.clone(),
            options(|options| options.model = model),
        );
        let (report, _) = session.verify();
        let space = text.len() / 2 + text[text.len() / 2..].find([' ', ')', '[', ']']).unwrap();
        session.edit(&[Edit::new(space..space, " ")]).unwrap();
        session.set_config(config);
        assert_eq!(session.verify().0.reliability, report.reliability);
        assert!(
            report.safety.iter().all(|verdict| verdict.holds
                || session.subject().counterexample(&verdict.name).is_some())
        );
        assert!(session.subject().failure_sites().is_ok());
        assert!(session.subject().tree().to_string().len() > text.len() / 2);
        report
    })
}

fn nested(levels: usize) -> String {
    format!(
        "begin x := f(); {} assert false; {} end",
        "if x then ".repeat(levels),
        "endif; ".repeat(levels)
    )
}

#[test]
fn ten_thousand_levels_are_verified() {
    assert_close(
        value(&exercise(Language::mini(), &nested(10_000), Engine::Salsa, Model::Exact)),
        0.9999 / 2.0,
    );
    assert_eq!(
        value(&exercise(Language::mini(), &nested(10_000), Engine::Paper, Model::Paper)),
        1.0
    );
    let payload = format!(
        r#"{{"StartAt": "A", "States": {{"A": {{"Type": "Task", "End": true, "Parameters": {}{}}}}}}}"#,
        "[".repeat(10_000),
        "]".repeat(10_000)
    );
    assert_eq!(
        value(&exercise(Language::workflow(), &payload, Engine::Salsa, Model::Exact)),
        0.9999
    );
}

#[test]
fn far_deeper_texts_are_refused() {
    let parentheses =
        format!("begin assert {}true{}; end", "(".repeat(1_000_000), ")".repeat(1_000_000));
    for text in [nested(500_000), parentheses] {
        assert_eq!(
            exercise(Language::mini(), &text, Engine::Salsa, Model::Exact).status(),
            Status::Limit
        );
    }
}

#[test]
fn an_edit_can_pass_the_depth_limit_and_come_back() {
    on_a_small_stack(|| {
        let tree = Tree::parse(
            Language::mini().grammar(),
            &format!("begin assert {}true; end", "!".repeat(sidecar::MAX_DEPTH - 10)),
        );
        let deeper = tree.edit(&Edit::new(13..13, "!".repeat(20))).unwrap();
        assert_eq!(deeper.errors()[0].severity, Severity::Limit);
        assert!(
            tree.errors().is_empty()
                && deeper.edit(&Edit::new(13..33, "")).unwrap().errors().is_empty()
        );
    });
}

#[test]
fn a_condition_with_two_hundred_thousand_operands_is_verified() {
    let text = format!("begin x := f(); assert {}; end", ["x"; 200_000].join(" && "));
    assert_close(
        value(&exercise(Language::mini(), &text, Engine::Salsa, Model::Exact)),
        0.9999 / 2.0,
    );
}

#[test]
fn an_entangled_program_is_refused_at_its_place_with_its_variables() {
    let text = Family::Counter.program(13);
    let verify = |budget| {
        crate::start(Language::mini(), &text, "", options(|options| options.budget = budget))
            .verify()
            .0
    };
    let report = verify(Budget(50_000));
    assert_eq!(
        (report.status(), &report.reliability, report.safety.len()),
        (Status::Limit, &None, 0)
    );
    for refusal in &report.diagnostics {
        assert_eq!(&text[std::ops::Range::from(refusal.range)], "while *(0.999)");
        assert!(refusal.message.contains("budget of 50000: `b0`, `b1`, "), "{refusal}");
    }
    assert_eq!(verify(Budget::default()).status(), Status::Violated);
}

#[test]
fn levels_that_each_test_another_variable_are_exact_or_refused() {
    let each = |line: &dyn Fn(usize) -> String| (0..300).map(line).collect::<String>();
    let text = format!(
        "begin {} {} assert false; {} end",
        each(&|i| format!("x{i} := *(0.99);")),
        each(&|i| format!("if x{i} then ")),
        "endif;".repeat(300)
    );
    let verify = |budget| {
        crate::start(Language::mini(), &text, "", options(|options| options.budget = budget))
            .verify()
            .0
    };
    assert_close(value(&verify(Budget::default())), 1.0 - 0.99f64.powi(300));
    assert_eq!(verify(Budget(10_000)).status(), Status::Limit);
}

#[test]
fn many_flags_under_one_mode_are_taken_case_by_case() {
    let each = |line: &dyn Fn(usize) -> String| (0..60).map(line).collect::<String>();
    let verify = |body: String| {
        let text =
            format!("begin mode := *(0.25); {} {body} end", each(&|i| format!("f{i} := *(0.5);")));
        let options = options(|options| options.budget = Budget(5_000_000));
        crate::start(Language::mini(), &text, "[defaults]\nsuccess = 0.99", options).verify().0
    };
    let calls_under_mode =
        |stride: usize| each(&|i| format!("if mode && f{} then g(); endif;", i * stride % 60));
    let calls = each(&|i| format!("if f{i} then g(); endif;"));
    let all_succeed = |times: i32| (0.5 + 0.5 * 0.99f64.powi(times)).powi(60);
    assert_close(
        value(&verify([1, 7, 23].map(calls_under_mode).concat())),
        0.75 + 0.25 * all_succeed(3),
    );
    assert_close(
        value(&verify(format!("if mode then {calls} endif; {calls}"))),
        0.75 * all_succeed(1) + 0.25 * all_succeed(2),
    );

    let take = format!(
        "if mode then {} else {} endif;",
        each(&|i| format!("held{i} := f{i};")),
        each(&|i| format!("held{i} := !f{i};"))
    );
    for (test, holds, reliability) in [("(f# == mode)", true, 1.0), ("f#", false, 0.25)] {
        let release = each(&|i| format!("assert held# == {test};").replace('#', &i.to_string()));
        let report = verify(format!("{take} {release}"));
        assert_eq!(report.safety[0].holds, holds);
        assert_close(value(&report), reliability);
    }
}

#[test]
fn absurd_sizes_are_solved_or_refused() {
    const HUGE: &str = "1000000000000000";
    let verify = |text: &str| crate::mini(&text.replace('#', HUGE), CONFIG);
    for (text, expected) in [
        ("var x: 0..#; begin x := # - 1; x := x + 1; f(); end", 0.9999),
        ("var a[#]: bool; begin a[# - 1] := f(); assert a[# - 1] && !a[7]; end", 0.9999 / 2.0),
        ("begin for i in 1..# do x := *; endfor; assert x; end", 0.5),
        ("begin for i in #..1 do fail; endfor; end", 1.0),
    ] {
        assert_close(value(&verify(text)), expected);
    }
    for text in [
        "var x: 0..#; begin x := *(0..#); assert x % 7 != 3; end",
        "var a[#]: bool; begin a[*(0..# - 1)] := true; assert a[0]; end",
        "var x: 0..#; begin x := *(0..1) * #; assert x * x * x > 5; end",
    ] {
        assert_eq!(verify(text).status(), Status::Limit, "{text}");
    }
}
