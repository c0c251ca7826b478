//! A new language with a new analysis: plans of timed steps, and whether they meet a deadline.

use std::error::Error;

use sidecar::{
    Config, Database, Document, Edit, Grammar, Language, Production, Report, Schema, Setting,
    Subject, Verdict, Verifier,
};

const GRAMMAR: &str = r#"
    token name /[a-z]+/;
    token number /[0-9]+/;
    trivia space /\s+/;

    file = plan;
    plan = stage (";" stage)*       -> sequence;
    stage = step ("|" step)*        -> parallel;
    step = name                     -> task
         | "repeat" number step     -> repeat
         | "(" plan ")"             -> group;

    describe step "a step";
"#;

/// The longest that a plan can take, in whole seconds.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Duration;

impl Schema for Duration {
    type Value = u64;
    type Context = ();

    fn rule(&self, node: &Production<'_, u64>) -> u64 {
        match node.label() {
            "task" => node.setting(SecondsOf(node.word(0).to_owned())),
            "repeat" => node.child(0).saturating_mul(node.word(0).parse().unwrap_or(u64::MAX)),
            _ => *node.child(0),
        }
    }

    fn concat(&self, list: &Production<'_, u64>) -> u64 {
        let join = if list.label() == "sequence" { u64::saturating_add } else { u64::max };
        list.children().copied().fold(0, join)
    }
}

/// One task's time. A node depends only on the settings that it reads.
#[derive(Clone, PartialEq, Eq, Hash)]
struct SecondsOf(String);

impl Setting for SecondsOf {
    type Config = Config;
    type Value = u64;

    fn read(&self, config: &Config) -> u64 {
        config.function(&self.0).costs.get("time").map_or(0, |seconds| seconds.0.ceil() as u64)
    }
}

struct Deadline(u64);

impl Verifier for Deadline {
    fn verify(&self, subject: Subject<'_>) -> Report {
        let mut report = Report::default();
        if let Some(plan) = subject.evaluator().root(&Duration) {
            report.safety.push(Verdict::new("deadline", *plan.value() <= self.0, false));
        }
        report
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let language = Language::new(Grammar::load(GRAMMAR)?).with_verifier(Deadline(100));
    let config = Config::parse(
        "[functions]\nbuild.cost.time = 60\ntest.cost.time = 10\nlint.cost.time = 25",
    )?;
    let mut db = Database::default();
    let plan = Document::new(&db, language, "build; (lint | repeat 3 test)", config);
    assert_eq!(plan.evaluate(&db, &Duration), Some(90));
    assert!(plan.verdicts(&db)[0].holds);

    // Only the nodes above an edit are evaluated again.
    let before = plan.rules_evaluated(&db);
    plan.edit(&mut db, &Edit::new(22..23, "5"))?;
    assert!(!plan.verdicts(&db)[0].holds);
    assert_eq!(plan.rules_evaluated(&db) - before, 4);
    println!("`{}` misses the deadline", plan.tree(&db).text());

    // Syntax errors come with the grammar.
    plan.edit(&mut db, &Edit::new(28..29, ""))?;
    println!("`{}`: {}", plan.tree(&db).text(), plan.report(&db).diagnostics[0]);
    Ok(())
}

#[test]
fn runs() -> Result<(), Box<dyn Error>> {
    main()
}
