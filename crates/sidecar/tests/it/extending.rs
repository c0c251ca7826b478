//! What a tool builder needs beyond verdicts: settings, reports from rules, intact parts and
//! parents.

use std::collections::BTreeMap;

use sidecar::{
    Config, Database, Diagnostic, Document, Edit, Engine, Grammar, Language, Options, Production,
    Schema, Session, Setting, StepKind, Table, TextRange,
};
use sidecar_testkit::{programs, structured};

type Weights = BTreeMap<String, u64>;

#[derive(Clone, PartialEq, Eq, Hash)]
struct WeightOf(String);

impl Setting for WeightOf {
    type Config = Weights;
    type Value = Option<u64>;

    fn read(&self, config: &Weights) -> Option<u64> {
        config.get(&self.0).copied()
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Weight;

impl Schema for Weight {
    type Value = u64;
    type Context = ();

    fn rule(&self, node: &Production<'_, u64>) -> u64 {
        let Some(name) = node.text("thing") else { return node.children().sum() };
        node.setting(WeightOf(name.to_owned())).unwrap_or_else(|| {
            node.report(
                Some("thing"),
                Diagnostic::warning(format!("{name} has no weight"), TextRange::default()),
            );
            0
        })
    }
}

fn language() -> Language {
    let grammar = r#"token name /[a-z]+/; trivia space /\s+/;
        bag = item ("," item)*; item = "one" thing:name -> thing | "(" bag ")" -> group;"#;
    Language::new(Grammar::load(grammar).unwrap()).with_table(Table::new::<Weights>("weights"))
}

#[test]
fn settings_of_ones_own_type_are_read_and_tracked() {
    let (mut db, config) = (Database::default(), |text| language().config(text));
    let bag = Document::new(
        &db,
        language(),
        "one a, (one b, one a)",
        config("[weights]\na = 2\nb = 5").unwrap(),
    );
    assert_eq!(bag.evaluate(&db, &Weight), Some(9));
    bag.set_config(&mut db, Config::default().with_settings(Weights::from([("a".into(), 1)])));
    assert_eq!(bag.evaluate(&db, &Weight), Some(2));
    assert_eq!(
        config("[weights]\na = 'x'").unwrap_err().diagnostics[0].range,
        TextRange::new(14.into(), 17.into())
    );
}

#[test]
fn rules_report_and_intact_parts_have_attributes_on_every_engine() {
    for &engine in Engine::ALL {
        let (text, config) =
            ("one a, (one x, one a), (one y)", language().config("[weights]\na = 2").unwrap());
        let mut session = Session::new(engine, language(), text, config, Options::default());
        let places = |session: &Session| -> Vec<String> {
            let found = session.subject().evaluator().diagnostics(&Weight);
            found
                .iter()
                .map(|own| session.subject().tree().text().slice(own.range).into_owned())
                .collect()
        };
        assert_eq!(places(&session), ["x", "y"]);
        session.edit(&[Edit::new(4..5, "")]).unwrap();
        let evaluator = session.subject().evaluator();
        assert!(evaluator.root(&Weight).is_none());
        assert_eq!(
            evaluator.intact(&Weight).iter().map(|part| *part.value()).collect::<Vec<_>>(),
            [2, 0]
        );
        assert_eq!(places(&session), ["x", "y"]);
        assert!(session.verify().0.safety.is_empty());
    }
}

#[test]
fn every_child_knows_its_parent() {
    let tree = sidecar::Tree::parse(
        language().grammar(),
        &format!("{}(one b)", "one a, (one c, one d), ".repeat(200)),
    );
    for node in tree.root().descendants().filter(|own| !own.is_hidden()) {
        assert!(
            node.children().all(|child| tree.parent(child).map(|own| own.id()) == Some(node.id()))
        );
    }
    assert!(tree.parent(tree.root()).is_none());
}

/// Comments make each phrase long enough to be left as its summary.
#[test]
fn a_sketch_ends_in_a_violation_whenever_there_is_one() {
    let (mut sketched, padding) = (0, format!("; /*{}*/", " ".repeat(1500)));
    for mut random in crate::cases::seeds(60) {
        let text =
            structured::program(&mut random, structured::Scope::SMALL).replace(';', &padding);
        let config = Config::parse(&programs::config(&mut random, programs::Shape::SMALL)).unwrap();
        let mut session =
            Session::new(Engine::Salsa, Language::mini(), &text, config, Options::default());
        for verdict in session.verify().0.safety {
            let sketch = session.subject().sketch(&verdict.name);
            assert_eq!(sketch.is_some(), !verdict.holds);
            let Some(steps) = sketch.map(|own| own.steps) else { continue };
            assert_ne!(steps.last().unwrap().kind, StepKind::Omitted);
            sketched += usize::from(steps.iter().any(|step| step.kind == StepKind::Omitted));
        }
    }
    assert!(sketched >= 10, "only {sketched} left anything out");
}
