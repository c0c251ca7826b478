//! After any edits, through broken states too, everything equals a fresh run.

use fastrand::Rng;
use sidecar::{Config, Edit, Engine, Grammar, Language, Model, Options, Session, Status, Tree};
use sidecar_testkit::{
    edits::{self, JSON_WORDS, MINI_WORDS},
    invariants::{
        assert_agree_with_fresh_run, assert_equals_fresh_parse, assert_parses_alike_in_segments,
    },
    languages::SAMPLES,
    programs::{self, Shape},
    structured::{self, Scope},
    workflows,
};

use crate::{
    cases::seeds,
    options, read,
    reference::{Program, confirm},
    test_data,
};

const MINI_SWAPS: &[&[&str]] = &[
    &["v0", "v1", "v2", "true", "false"],
    &["open()", "close()", "read()", "poll()"],
    &["&&", "||"],
    &["skip;", "log();", "v3 := *;"],
];
const WORKFLOW_SWAPS: &[&[&str]] = &[
    &["\"Declined\"", "\"States.ALL\"", "\"States.Timeout\""],
    &[": 0}", ": 1}", ": 2}"],
    &["2.5", "7"],
    &["\"Pass\"", "\"Task\""],
];

/// Damages and revises a text, and mostly undoes the damage, so that it is often valid.
pub(crate) struct Typist {
    pub(crate) text: String,
    pub(crate) undo: Vec<Edit>,
}

impl Typist {
    pub(crate) fn next(
        &mut self,
        random: &mut Rng,
        words: &[&str],
        is_valid: bool,
        revise: impl FnOnce(&mut Rng, &str) -> Edit,
    ) -> Edit {
        if is_valid {
            self.undo.clear();
        }
        let undone = self.undo.pop_if(|_| random.usize(..3) > 0);
        let edit = undone.clone().unwrap_or_else(|| {
            if random.bool() {
                edits::damage(random, &self.text, words)
            } else {
                revise(random, &self.text)
            }
        });
        let undo = edits::apply(&mut self.text, &edit);
        self.undo.extend(undone.is_none().then_some(undo));
        edit
    }
}

pub(crate) fn check_trees(
    grammar: &Grammar,
    text: String,
    words: &[&str],
    random: &mut Rng,
    is_valid: impl Fn(&str) -> Option<bool>,
) {
    let mut tree = Tree::parse(grammar, &text);
    let mut typist = Typist { text, undo: Vec::new() };
    for _ in 0..60 {
        let edit = typist.next(random, words, tree.errors().is_empty(), |random, text| {
            edits::damage(random, text, words)
        });
        tree = tree.edit(&edit).unwrap();
        assert_equals_fresh_parse(&tree, &typist.text);
        assert_ne!(
            is_valid(&typist.text),
            Some(!tree.errors().is_empty()),
            "{}\n{:?}",
            typist.text,
            tree.errors()
        );
    }
    assert_parses_alike_in_segments(grammar, &typist.text, random.usize(2..9));
}

#[test]
fn mini_trees_equal_a_fresh_parse_and_accept_what_the_reference_does() {
    for mut random in seeds(100) {
        let shape = [Shape::SMALL, Shape::WIDE, Shape::LONG][random.usize(..3)];
        let text = programs::program(&mut random, shape);
        check_trees(Language::mini().grammar(), text, MINI_WORDS, &mut random, |text| {
            Some(Program::parse(text).is_some())
        });
    }
}

#[test]
fn json_trees_equal_a_fresh_parse_and_accept_what_serde_does() {
    for mut random in seeds(100) {
        let text = if random.bool() {
            workflows::workflow(&mut random)
        } else {
            workflows::json(&mut random, 3000)
        };
        // serde refuses numbers that do not fit a float, which the grammar does not care about.
        let is_valid = |text: &str| {
            serde_json::from_str::<serde_json::Value>(text).map_or_else(
                |error| (!error.to_string().contains("range")).then_some(false),
                |_| Some(true),
            )
        };
        check_trees(Language::json().grammar(), text, JSON_WORDS, &mut random, is_valid);
    }
}

#[test]
fn trees_of_a_grammar_outside_fischer_normal_form_equal_a_fresh_parse() {
    let grammar = Grammar::load(&read(test_data("grammars/repeated-bodies.opg"))).unwrap();
    for mut random in seeds(60) {
        let text = "a = b; (c) -> (d); ((e)) = f; g -> h; ".repeat(random.usize(1..12));
        check_trees(&grammar, text, &["=", "->", "(", ")", ";", "x", " "], &mut random, |_| None);
    }
}

#[test]
fn trees_with_neighbours_modes_and_delimiters_equal_a_fresh_parse() {
    for sample in SAMPLES.iter() {
        assert_eq!(Tree::parse(&sample.grammar, &sample.text(3)).errors(), []);
        // Mending an error is a search, which takes longer the more tokens a grammar has.
        let is_large = sample.grammar.terminals().count() > 128;
        for mut random in seeds(if is_large { 15 } else { 60 }) {
            let text = sample.text([0, 1, 1, 2, 12][random.usize(..5)]);
            assert_parses_alike_in_segments(&sample.grammar, &text, random.usize(2..30));
            check_trees(&sample.grammar, text, sample.words, &mut random, |_| None);
        }
    }
}

pub(crate) fn engines(
    language: &Language,
    text: &str,
    config: &Config,
    options: Options,
) -> Vec<Session> {
    Engine::ALL
        .iter()
        .map(|&engine| Session::new(engine, language.clone(), text, config.clone(), options))
        .collect()
}

#[test]
fn mini_results_agree_across_engines_and_with_the_reference() {
    let (language, mut confirmed) = (Language::mini(), 0);
    for mut random in seeds(45) {
        let shape = if random.usize(..4) == 0 { Shape::LONG } else { Shape::SMALL };
        let mut typist = Typist { text: programs::program(&mut random, shape), undo: Vec::new() };
        let mut config = Config::parse(&programs::config(&mut random, shape)).unwrap();
        let options = options(|options| {
            (options.model, options.unroll) =
                [(Model::Exact, None), (Model::Exact, Some(1)), (Model::Paper, None)]
                    [random.usize(..3)]
        });
        let mut sessions = engines(&language, &typist.text, &config, options);
        let mut is_valid = true;
        for _ in 0..40 {
            let revise = |random: &mut Rng, text: &str| {
                let line = programs::statement(random, shape);
                edits::revision(random, text, &line, MINI_SWAPS)
            };
            let edit = typist.next(&mut random, MINI_WORDS, is_valid, revise);
            sessions
                .iter_mut()
                .for_each(|session| session.edit(std::slice::from_ref(&edit)).unwrap());
            if random.usize(..10) == 0 {
                config = Config::parse(&programs::config(&mut random, shape)).unwrap();
                sessions.iter_mut().for_each(|session| session.set_config(config.clone()));
            }
            let report = assert_agree_with_fresh_run(
                &mut sessions,
                &language,
                &typist.text,
                &config,
                options,
            );
            let program = Program::parse(&typist.text).filter(|program| {
                program.undeclared().all(|(_, name)| config.initial(name).is_some())
            });
            is_valid = report.status() <= Status::Violated && program.is_some();
            if let Some(program) = program.filter(|_| is_valid && options.model == Model::Exact) {
                confirm(&program, config.text(), &options, sessions[0].subject(), &report);
                confirmed += 1;
            }
        }
    }
    assert!(confirmed > 300, "only {confirmed} versions were valid");
}

#[test]
fn edits_to_declarations_signatures_and_constants_agree_across_engines_and_with_the_reference() {
    let (language, options, mut confirmed) = (Language::mini(), Options::default(), 0);
    for mut random in seeds(6) {
        let mut typist =
            Typist { text: structured::program(&mut random, Scope::SMALL), undo: Vec::new() };
        let numbers = programs::config(&mut random, Shape::SMALL);
        let mut config = Config::parse(&numbers).unwrap();
        let (mut sessions, mut is_valid) =
            (engines(&language, &typist.text, &config, options), true);
        for _ in 0..40 {
            let edit = typist.next(&mut random, MINI_WORDS, is_valid, |random, text| {
                let line = structured::statement(random, Scope::SMALL);
                edits::revision(random, text, &line, structured::SWAPS)
            });
            sessions
                .iter_mut()
                .for_each(|session| session.edit(std::slice::from_ref(&edit)).unwrap());
            if random.usize(..10) == 0 {
                config =
                    Config::parse(&format!("constants.TOP = {}\n{numbers}", random.usize(1..4)))
                        .unwrap();
                sessions.iter_mut().for_each(|session| session.set_config(config.clone()));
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
            let is_started = |program: &Program| {
                program.undeclared().all(|(_, name)| config.initial(name).is_some())
            };
            if let Some(program) =
                is_valid.then(|| Program::parse(&typist.text).unwrap()).filter(is_started)
            {
                confirm(&program, config.text(), &options, sessions[0].subject(), &report);
                confirmed += 1;
            }
        }
    }
    assert!(confirmed > 40, "only {confirmed} versions were valid");
}

#[test]
fn workflow_results_agree_across_engines() {
    let (language, config, mut valid) =
        (Language::workflow(), Config::parse(workflows::CONFIG).unwrap(), 0);
    // Many of these loop until they pass the limit of events, which is slow to work out.
    let options = crate::options(|own| own.budget.0 = 400_000);
    for mut random in seeds(50) {
        let mut typist = Typist { text: workflows::workflow(&mut random), undo: Vec::new() };
        let mut sessions = engines(&language, &typist.text, &config, options);
        let mut is_valid = true;
        for _ in 0..30 {
            let edit = typist.next(&mut random, JSON_WORDS, is_valid, |random, text| {
                edits::revision(random, text, " ", WORKFLOW_SWAPS)
            });
            sessions
                .iter_mut()
                .for_each(|session| session.edit(std::slice::from_ref(&edit)).unwrap());
            let report = assert_agree_with_fresh_run(
                &mut sessions,
                &language,
                &typist.text,
                &config,
                options,
            );
            assert_equals_fresh_parse(sessions[0].subject().tree(), &typist.text);
            is_valid = report.reliability.is_some();
            valid += usize::from(is_valid);
            assert!(report.safety.iter().all(|verdict| verdict.holds
                == sessions[0].subject().counterexample(&verdict.name).is_none()));
        }
    }
    assert!(valid > 400, "only {valid} versions were valid");
}

#[test]
fn the_edits_between_two_texts_turn_one_into_the_other() {
    for mut random in seeds(200) {
        let mut old = programs::program(&mut random, Shape::SMALL);
        let mut new = old.clone();
        for _ in 0..random.usize(..5) {
            let edit = edits::damage(&mut random, &new, MINI_WORDS);
            edits::apply(&mut new, &edit);
        }
        sidecar::edits_between(&old.clone(), &new)
            .iter()
            .for_each(|edit| drop(edits::apply(&mut old, edit)));
        assert_eq!(old, new);
    }
}
