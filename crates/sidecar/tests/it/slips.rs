//! Slips that would change a result in silence: in a Mini program, and in a tool's own rules.

use sidecar::{
    Analysis, Config, Edit, Engine, Grammar, Language, Node, Options, Production, Report, Session,
    Status,
    core::{Claim, Meaning, Routine, Routines, Semantics, Statement, Term, Words},
};

use crate::{assert_close, mini, options, start, value};

/// Each diagnostic's code, and the text that it points at.
fn marked<'a>(report: &Report, text: &'a str) -> Vec<(&'static str, &'a str)> {
    report
        .diagnostics
        .iter()
        .map(|diagnostic| (diagnostic.code().name, &text[diagnostic.range]))
        .collect()
}

#[test]
fn a_name_that_is_nearly_another_and_only_half_used_is_reported() {
    for (text, misspelt) in [
        ("var failed: bool; begin faild := *(0.1); assert !failed; end", &["faild"][..]),
        ("begin ready := *(0.1); assert ready; if redy then skip; endif; end", &["redy"]),
        (
            "proc p() do var worked: bool; wroked := true; assert !worked; endproc; begin p(); end",
            &["wroked"],
        ),
        ("begin done1 := true; assert done1; doen1 := false; done2 := true; end", &["doen1"]),
        ("begin state := true; states := state; assert states; end", &[]),
        ("var failed: bool; var faild: bool; begin faild := true; assert !failed; end", &[]),
        ("begin result := true; results := true; end", &[]),
    ] {
        let found: Vec<_> = marked(&mini(text, ""), text)
            .into_iter()
            .filter(|found| found.0 == "misspelt-name")
            .collect();
        assert_eq!(found.iter().map(|found| found.1).collect::<Vec<_>>(), misspelt, "{text}");
    }
}

#[test]
fn the_warning_on_a_name_follows_edits() {
    let mut session = start(
        Language::mini(),
        "begin faild := true; failed := true; assert failed; end",
        "",
        Options::default(),
    );
    for (edit, count) in [
        (Edit::new(6..11, "failed"), 0),
        (Edit::new(6..12, "faile"), 1),
        (Edit::new(6..11, "x"), 0),
    ] {
        session.verify();
        session.edit(&[edit]).unwrap();
        assert_eq!(session.verify().0.diagnostics.len(), count);
    }
}

#[test]
fn failures_that_come_from_a_range_are_pointed_out() {
    let only_reliability = options(|options| options.only = Some(Analysis::Reliability));
    let verify = |text| start(Language::mini(), text, "", only_reliability).verify().0;
    let text =
        "var n: 0..3; begin while *(0.5) do n := n + 1; endwhile; if *(0.2) then fail; endif; end";
    let report = verify(text);
    assert_close(value(&report), 0.75);
    assert_eq!(marked(&report, text), [("out-of-range", "n := n + 1")]);
    assert!(report.diagnostics[0].message.ends_with("0.0625, which is 25.0% of the failures"));

    let text = "var up[2]: bool; var i: 0..2; begin i := *(0..2); if up[i] then skip; endif; end";
    assert_eq!(marked(&verify(text), text), [("out-of-range", "if up[i]")]);
    assert_eq!(
        verify("var n: 0..3; begin while n < 3 do n := n + 1; endwhile; assert *(0.5); end")
            .diagnostics,
        []
    );
}

#[test]
fn named_choices_are_ranked_by_their_gains() {
    let text = "begin if *(valve_fails) || *(pump_fails) || !*(powered) then fail; endif; end";
    let config = "[choices]\npump_fails = 0.1\nvalve_fails = 0.001\npowered = 0.99";
    let ranking =
        start(Language::mini(), text, config, Options::default()).explain(10).unwrap().ranking;
    let order: Vec<_> =
        ranking.iter().map(|ranked| (&*ranked.culprit.name, ranked.best_outcome)).collect();
    assert_eq!(
        order,
        [
            ("fail", None),
            ("pump_fails", Some(false)),
            ("powered", Some(true)),
            ("valve_fails", Some(false))
        ]
    );
    assert_close(ranking[1].gain.unwrap(), 0.1 * 0.999 * 0.99);
}

fn calls() -> Language {
    Language::new(
        Grammar::load(r#"file = (call ";")+; call = callee:name; token name /[a-z]+/;"#).unwrap(),
    )
}

fn report_of(language: Language, text: &str) -> Report {
    Session::new(Engine::Salsa, language, text, Config::default(), Options::default()).verify().0
}

const FAULTS: u8 = 0;
const GIVES_UP: u8 = 1;
const MISSPELLS: u8 = 2;
const STRAYS: u8 = 3;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Rule<const KIND: u8>;

impl<const KIND: u8> Routines for Rule<KIND> {
    const RULE: &'static str = ["faults", "gives-up", "misspells", "strays"][KIND as usize];

    fn is_routine(_: Node<'_>) -> bool {
        false
    }

    fn is_site(&self, node: Node<'_>) -> bool {
        node.token(if KIND == MISSPELLS { "calee" } else { "callee" }).is_some()
    }

    fn claim(&self, _: &mut Routine<'_>, _: Node<'_>) -> Option<Claim> {
        let body =
            if KIND == STRAYS { Statement::Child(0) } else { Statement::Fault("bad".into()) };
        (KIND != GIVES_UP).then(|| Claim::new("x".into(), body))
    }
}

#[test]
fn each_rule_is_checked_and_one_that_gives_up_says_so() {
    let language = calls()
        .with_routines::<Rule<FAULTS>>()
        .with_routines::<Rule<GIVES_UP>>()
        .with_routines::<Rule<STRAYS>>();
    let report = report_of(language, "a;b;");
    let verdicts: Vec<_> = report
        .safety
        .iter()
        .map(|verdict| (&*verdict.name, verdict.holds, verdict.bounded, verdict.unchecked))
        .collect();
    assert_eq!(
        verdicts,
        [
            ("faults: x", false, false, 0),
            ("faults: x (2)", false, false, 0),
            ("gives-up", true, true, 2),
            ("strays", true, true, 2)
        ]
    );
    assert_eq!(marked(&report, "a;b;")[..2], [("unchecked", "a"), ("unchecked", "b")]);
}

#[test]
fn a_field_that_the_grammar_lacks_is_an_error_and_no_verdict() {
    let report = report_of(calls().with_routines::<Rule<MISSPELLS>>(), "a;");
    assert_eq!((report.status(), report.safety.len()), (Status::BadInput, 0));
    assert!(report.diagnostics[0].message.contains("`calee`"));
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Miscounted<const IS_TERM: bool>;

impl<const IS_TERM: bool> Semantics for Miscounted<IS_TERM> {
    fn meaning<V: Words, C>(node: &Production<'_, V, C>) -> Meaning {
        match node.label() {
            "call" if IS_TERM => {
                Meaning::Statement(Statement::Assert(Term::Not(Box::new(Term::Child(0)))))
            }
            "call" => Meaning::Statement(Statement::Child(1)),
            _ => Meaning::Program(Statement::Children),
        }
    }
}

#[test]
fn a_meaning_that_refers_to_a_missing_child_is_an_error() {
    for language in [
        calls().with_semantics::<Miscounted<true>>(),
        calls().with_semantics::<Miscounted<false>>(),
    ] {
        let report = report_of(language, "a;");
        assert_eq!((report.status(), report.safety.len()), (Status::BadInput, 0));
        assert!(
            report.diagnostics[0].message.starts_with("the meaning of `call` refers to a child")
        );
    }
}
