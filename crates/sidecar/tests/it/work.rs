//! An edit costs what it touches, counted in work and not in time.

use fastrand::Rng;
use sidecar::{Config, Edit, Engine, Language, Options, Session, Tree, Work};
use sidecar_testkit::{
    edits,
    workloads::{self, Family, LocalEdits},
};

use crate::{read, start, test_data};

fn verified(engine: Engine, language: Language, text: &str, config: &str) -> Session {
    let mut session =
        Session::new(engine, language, text, Config::parse(config).unwrap(), Options::default());
    session.verify();
    session
}

/// The work of an edit, which is then undone.
fn work_of(session: &mut Session, text: &str, edit: Edit) -> Work {
    let undo = edits::apply(&mut text.to_owned(), &edit);
    session.edit(&[edit]).unwrap();
    let (_, work) = session.verify();
    session.edit(&[undo]).unwrap();
    session.verify();
    work
}

#[test]
fn edits_of_a_large_program_run_few_semantic_functions() {
    let text = Family::Local.program(20_000);
    for engine in [Engine::Salsa, Engine::Paper] {
        let mut session = verified(engine, Language::mini(), &text, &workloads::config());
        let mut edits = LocalEdits::new(&text, Rng::with_seed(1));
        let mut most = |edit: &mut dyn FnMut() -> Edit| {
            let all: Vec<Work> = (0..40).map(|_| work_of(&mut session, &text, edit())).collect();
            assert!(
                all.iter().all(|work| work.tokens_lexed < 40 && work.nodes_built < 100),
                "{all:?}"
            );
            all.iter().map(|work| work.rules_evaluated).max().unwrap()
        };
        assert!((1..=16).contains(&most(&mut || edits.twin())));
        assert!((8..=40).contains(&most(&mut || edits.other_function())));
        assert_eq!(most(&mut || edits.comment()), 0);
        assert!(most(&mut || edits.insertion()) <= 100);
        assert!(most(&mut || edits.revival(usize::MAX)) <= 300);
    }
}

#[test]
fn an_edit_among_many_procedures_follows_the_calls_to_it() {
    for (engine, count) in [(Engine::Salsa, 4000), (Engine::Paper, 400)] {
        let text = Family::Procedures.program(count);
        let mut session = verified(engine, Language::mini(), &text, &workloads::config());
        let mut rules = |after: &str, inserted: &str| {
            let at = text.find(after).unwrap() + after.len();
            work_of(&mut session, &text, Edit::new(at..at, inserted)).rules_evaluated
        };
        assert!(
            (10..1000)
                .contains(&rules("step350(tries: 1..3): bool do\n  var ok: bool;", " svc1();"))
        );
        for unused in
            [" var unused: 0..9;", " const UNUSED = 1;", " proc unused() do svc1(); endproc;"]
        {
            assert!((1..=300).contains(&rules("endproc;", unused)), "{unused}");
        }
    }
}

#[test]
fn a_broken_text_and_its_mending_stay_cheap() {
    let text = Family::Local.program(20_000);
    let mut session = verified(Engine::Salsa, Language::mini(), &text, &workloads::config());
    let start = text.len() / 2 + text[text.len() / 2..].find("\nsvc").unwrap() + 1;
    for (typed, letter) in "while v1 do if * then svc1(); endif; endwhile;".char_indices() {
        session.edit(&[Edit::new(start + typed..start + typed, letter)]).unwrap();
        let (report, work) = session.verify();
        assert!(
            work.tokens_lexed < 10 && work.nodes_built < 200 && work.rules_evaluated < 400,
            "{work:?} at {typed}"
        );
        assert_eq!(report.reliability.is_some(), typed == 45);
    }
}

fn depth(tree: &Tree) -> usize {
    std::iter::successors(Some(vec![tree.root()]), |level| {
        Some(level.iter().flat_map(|node| node.parts()).collect::<Vec<_>>())
            .filter(|next| !next.is_empty())
    })
    .count()
}

#[test]
fn lists_stay_balanced_however_they_grow_and_whatever_is_in_them() {
    let mut tree = Tree::parse(Language::mini().grammar(), "begin a(); end");
    for _ in 0..3000 {
        tree = tree.edit(&Edit::new(6..6, "a(); /* same */ ")).unwrap();
    }
    assert!(depth(&tree) <= 10, "{}", depth(&tree));

    let comments = Tree::parse(
        Language::mini().grammar(),
        &format!("begin a();\n{}b(); end", "// line\n".repeat(50_000)),
    );
    let edited = comments.edit(&Edit::new(200_014..200_014, "x")).unwrap();
    assert!(edited.errors().is_empty() && edited.work().nodes_built < 30, "{:?}", edited.work());
    assert!(edited.root().descendants().all(|node| node.terminals().count() <= 8));
}

#[test]
fn a_new_configuration_evaluates_only_what_depends_on_the_change() {
    let text =
        Family::Local.program(5000).replacen("svc", "rare(); svc", 7).replace(":= rare(); ", ":= ");
    let config = |rare: &str, more: &str| {
        format!(
            "{}\n{more}",
            workloads::config().replace("[functions]", &format!("[functions]\nrare = {rare}"))
        )
    };
    let property = |last: &str| {
        format!(
            "[[property]]\nname = \"rarely\"\ninitial = \"a\"\ntransitions = [[\"a\", \"rare\", \"{last}\"]]"
        )
    };
    let mut session =
        verified(Engine::Salsa, Language::mini(), &text, &config("0.5", &property("a")));
    let mut change = |config: String| {
        session.set_config(Config::parse(&config).unwrap());
        let (_, work) = session.verify();
        assert_eq!((work.tokens_lexed, work.nodes_built), (0, 0));
        work.rules_evaluated
    };
    assert!((2..12).contains(&change(config("0.6", &property("a")))));
    assert!((2..12).contains(&change(config("0.6", &property("b")))));
    assert_eq!(change(format!("# a comment\n{}", config("0.6", &property("b")))), 0);
}

#[test]
fn a_workflow_edit_evaluates_its_state_and_the_scopes_around_it() {
    let state = |number: usize| {
        format!(
            r#""S{number}": {{"Type": "Task", "Parameters": {{"a": [{number}]}}, "Retry": [{{"ErrorEquals": ["States.ALL"], "MaxAttempts": 1}}], "Next": "S{}"}},"#,
            number + 1
        )
    };
    let text = format!(
        r#"{{"StartAt": "S0", "States": {{{} "S500": {{"Type": "Succeed"}}}}}}"#,
        (0..500).map(state).collect::<String>()
    );
    let at = |part: &str| text.len() / 2 + text[text.len() / 2..].find(part).unwrap() + part.len();
    let mut session =
        verified(Engine::Paper, Language::workflow(), &text, "[defaults]\nsuccess = 0.9");
    // Each of the four schemas evaluates the number, and nothing above it.
    assert_eq!(
        work_of(&mut session, &text, Edit::new(at("\"a\": [")..at("\"a\": ["), "9"))
            .rules_evaluated,
        4
    );
    // Up to the state, three do; above it, only those for times and reliability have new values.
    let retries =
        work_of(&mut session, &text, Edit::new(at("Attempts\": ")..at("Attempts\": "), "9"))
            .rules_evaluated;
    assert!((30..=50).contains(&retries), "{retries}");

    let mut session =
        verified(Engine::Salsa, Language::workflow(), &text, "[defaults]\nsuccess = 0.9");
    assert_eq!(
        work_of(&mut session, &text, Edit::new(at("\"a\": [")..at("\"a\": ["), "9"))
            .rules_evaluated,
        4
    );
    assert!(
        work_of(&mut session, &text, Edit::new(at("Attempts\": ")..at("Attempts\": "), "9"))
            .rules_evaluated
            <= retries
    );
}

#[test]
fn distant_changes_stay_separate_edits_even_on_one_line() {
    let old = read(test_data("examples/order/order.asl.json")).replace('\n', " ");
    let new = old.replace("\"MaxAttempts\": 2", "\"MaxAttempts\": 5").replace("NotShipped", "Lost");
    let edits = sidecar::edits_between(&old, &new);
    assert_eq!(edits.iter().map(|edit| edit.text.as_str()).collect::<Vec<_>>(), ["Lost", "5"]);
    let mut session = start(Language::workflow(), &old, "", Options::default());
    session.edit(&edits).unwrap();
    assert_eq!(session.subject().tree().text().to_string(), new);
}

/// A Task inside so many Parallels. If `is_read`, a Choice after it reads the input of them all.
fn nested_workflow(depth: usize, is_read: bool) -> String {
    let task = r#""Work": {"Type": "Task", "ResultPath": "$.unread", "Next": "Last"}"#;
    let last = if is_read {
        r#""Last": {"Type": "Choice", "Choices": [{"Variable": "$.ok", "BooleanEquals": true, "Next": "Done"}],
            "Default": "Done"}, "Done": {"Type": "Succeed"}"#
    } else {
        r#""Last": {"Type": "Succeed"}"#
    };
    let mut scope = format!(r#"{{"StartAt": "Work", "States": {{{task}, {last}}}}}"#);
    for level in 0..depth {
        let parallel = format!(r#"{{"Type": "Parallel", "Branches": [{scope}], "End": true}}"#);
        scope = format!(r#"{{"StartAt": "P{level}", "States": {{"P{level}": {parallel}}}}}"#);
    }
    scope
}

#[test]
fn a_workflow_edit_that_changes_no_result_costs_the_same_at_any_depth() {
    let config = r#"defaults.success = 0.9
        property = [{ name = "once", initial = "a", transitions = [["a", "Work", "b"]] }]"#;
    for engine in [Engine::Salsa, Engine::Paper] {
        for is_read in [false, true] {
            let rules = |depth, old: &str, new: &str| {
                let text = nested_workflow(depth, is_read);
                let start = text.find(old).unwrap();
                let mut session = verified(engine, Language::workflow(), &text, config);
                work_of(&mut session, &text, Edit::new(start..start + old.len(), new))
                    .rules_evaluated
            };
            assert_eq!(
                rules(40, "unread", "other"),
                rules(2, "unread", "other"),
                "{engine:?} {is_read}"
            );
            let retry = r#""Retry": [{"ErrorEquals": ["States.ALL"]}], "Next""#;
            assert!(rules(40, r#""Next""#, retry) > 5 * rules(2, r#""Next""#, retry));
        }
    }
}

#[test]
fn a_loop_that_is_reused_spends_no_units_but_is_still_charged() {
    let text = "var x: 0..600; var y: 0..600; begin a();
        while x < 500 do x := x + *(1..6); endwhile; assert x < 503;
        while y < 9 do y := y + *(1..6); endwhile; assert y < 12; end";
    let config = "defaults.success = 0.9";
    let call = Edit::new(text.find("a();").unwrap()..text.find("a();").unwrap(), "b();");
    for engine in [Engine::Salsa, Engine::Paper] {
        let options = crate::options(|options| options.only = Some(sidecar::Analysis::Reliability));
        let mut session =
            Session::new(engine, Language::mini(), text, Config::parse(config).unwrap(), options);
        let cold = session.verify().1.solver_units;
        assert!(
            (1..cold / 10).contains(&work_of(&mut session, text, call.clone()).solver_units),
            "{cold}"
        );

        // With a budget that only the first loop fits, asking again must not get any further.
        let budget = (cold * 9 / 10..cold).rev().step_by(20).map(sidecar::Budget).find(|&budget| {
            let options = crate::options(|changed| {
                *changed = options;
                changed.budget = budget;
            });
            session = Session::new(
                engine,
                Language::mini(),
                text,
                Config::parse(config).unwrap(),
                options,
            );
            session.verify().0.reliability.is_none()
        });
        assert!(budget.is_some());
        session.edit(std::slice::from_ref(&call)).unwrap();
        assert!(session.verify().0.reliability.is_none());
    }
}
