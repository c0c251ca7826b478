//! The fuzz targets. Each takes any bytes, and panics if an invariant does not hold.

use fastrand::Rng;
use sidecar::{Budget, Config, Engine, Grammar, Language, Model, Options, Session, Tree};

use crate::{
    edits::{self, JSON_WORDS, MINI_WORDS},
    invariants::{
        assert_agree_with_fresh_run, assert_equals_fresh_parse, assert_parses_alike_in_segments,
    },
    languages, pick, programs, workflows,
};

/// Loads the bytes as a grammar. If that works, edits a text made of its terminals.
pub fn grammar(bytes: &[u8]) {
    let text = sidecar::decode(bytes);
    let random = &mut seeded(bytes);
    match Grammar::load(&text) {
        Err(error) => assert!(
            error
                .diagnostics
                .iter()
                .all(|diagnostic| text.get(std::ops::Range::from(diagnostic.range)).is_some())
        ),
        Ok(grammar) => {
            let words: Vec<&str> = grammar.terminals().chain([" ", "a", "1"]).collect();
            let sample: String = (0..random.usize(..24)).map(|_| pick(random, &words)).collect();
            assert_eq!(grammar.matrix().lines().count(), words.len() - 2);
            edit_trees(&grammar, sample, &words, random);
        }
    }
}

/// Parses the bytes in every language, in one go and in parallel, and as a configuration.
pub fn parser(bytes: &[u8]) {
    let text = sidecar::decode(bytes);
    for language in [Language::mini(), Language::workflow()] {
        assert_parses_alike_in_segments(language.grammar(), &text, 2 + bytes.len() % 3);
    }
    for sample in languages::SAMPLES.iter() {
        assert_parses_alike_in_segments(&sample.grammar, &text, 2 + bytes.len() % 3);
        edit_trees(&sample.grammar, text.to_string(), sample.words, &mut seeded(bytes));
    }
    if let Err(error) = Config::parse(&text) {
        assert!(
            error
                .diagnostics
                .iter()
                .all(|diagnostic| usize::from(diagnostic.range.end()) <= text.len())
        );
    }
}

/// Edits the bytes as a program or a workflow, and compares trees and results with fresh ones.
pub fn edits(bytes: &[u8]) {
    let mut text = sidecar::decode(bytes).into_owned();
    let random = &mut seeded(bytes);
    let (language, words, config) = if text.starts_with('{') {
        (Language::workflow(), JSON_WORDS, workflows::CONFIG.to_owned())
    } else {
        (
            Language::mini(),
            MINI_WORDS,
            programs::config(random, programs::Shape::WIDE)
                + "[defaults]\nsuccess = 0.9\nreturns_true = 0.5",
        )
    };
    let config = Config::parse(&config).expect("the generated configurations are valid");
    let mut options = Options::default();
    options.model = pick(random, &[Model::Exact, Model::Paper]);
    options.budget = Budget(5_000_000);
    let mut sessions = [Engine::Salsa, Engine::Paper]
        .map(|engine| Session::new(engine, language.clone(), &text, config.clone(), options));
    let mut undo = Vec::new();
    for step in 0..8 {
        let report = assert_agree_with_fresh_run(&mut sessions, &language, &text, &config, options);
        for verdict in &report.safety {
            sessions[0].subject().counterexample(&verdict.name);
        }
        let undone = undo.pop_if(|_| step % 4 >= 2 || step == 1 && random.bool());
        let edit = undone.clone().unwrap_or_else(|| edits::damage(random, &text, words));
        undo.extend(Some(edits::apply(&mut text, &edit)).filter(|_| undone.is_none()));
        for session in &mut sessions {
            session.edit(std::slice::from_ref(&edit)).expect("the edit fits the text");
        }
        assert_equals_fresh_parse(sessions[0].subject().tree(), &text);
    }
}

fn edit_trees(grammar: &Grammar, mut text: String, words: &[&str], random: &mut Rng) {
    let mut tree = Tree::parse(grammar, &text);
    for _ in 0..6 {
        let edit = edits::damage(random, &text, words);
        edits::apply(&mut text, &edit);
        tree = tree.edit(&edit).expect("the edit fits the text");
        assert_equals_fresh_parse(&tree, &text);
    }
}

/// The input decides every choice, so a finding can be replayed from its bytes.
fn seeded(bytes: &[u8]) -> Rng {
    Rng::with_seed(
        bytes.iter().fold(0, |seed: u64, &byte| seed.wrapping_mul(31).wrapping_add(byte.into())),
    )
}
