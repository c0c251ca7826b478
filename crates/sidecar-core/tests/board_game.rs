//! The core under a language that is not Mini: a board game, with one arm for each rule.

use expect_test::expect;
use sidecar_attributes::{Evaluator, PaperEngine, Production, Settings};
use sidecar_core::{
    Analyser, Exit, Interval, Meaning, Operator, Place, Semantics, Statement, Term, Variable, Words,
};
use sidecar_grammar::Grammar;
use sidecar_model::{Budget, Config, Options, Status};
use sidecar_syntax::Tree;

const GRAMMAR: &str = r#"
    token number /[0-9]+/;
    trivia space /\s+/;
    game = "play" moves "stop";
    moves = (move ";")+;
    move = "roll" number -> roll | "pay" -> pay | "lose" -> lose | "rest" -> rest
         | "on" number "{" moves "}" -> on | "below" number "{" moves "}" -> below;
"#;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Game;

impl Semantics for Game {
    fn meaning<V: Words, C>(node: &Production<'_, V, C>) -> Meaning {
        let square =
            Place::Variable(Variable::integer(node.symbol("square"), Interval::new(0, 999)));
        let number = || Term::Constant(node.word(0).parse().unwrap());
        let square_by =
            |operator, operand| Term::binary(operator, Term::Read(square.clone()), operand);
        let rest = Exit::other(0).unwrap();
        Meaning::Statement(match node.label() {
            "game" => return Meaning::Program(Statement::Child(0).until(rest)),
            "roll" => {
                let die = Term::Uniform([Term::Constant(1), number()].into());
                Statement::Assign(square.clone(), square_by(Operator::Add, die))
            }
            "pay" => Statement::Call("pay".into(), None),
            "lose" => Statement::Exit(Exit::FAIL),
            "rest" => Statement::Exit(rest),
            "on" => Statement::branch(
                square_by(Operator::Equal, number()),
                Statement::Child(0),
                Statement::SKIP,
            ),
            "below" => {
                Statement::While(square_by(Operator::Less, number()), Statement::Child(0).into())
            }
            _ => Statement::Children,
        })
    }
}

fn analyse<T>(text: &str, budget: Budget, ask: impl FnOnce(Analyser<'_, Game>) -> T) -> T {
    let config =
        Config::parse("[functions]\npay = { success = 0.5, cost = { coins = 4 } }").unwrap();
    let (tree, mut options) =
        (Tree::parse(&Grammar::load(GRAMMAR).unwrap(), text), Options::default());
    options.budget = budget;
    ask(Analyser::new(
        Evaluator::paper(&PaperEngine::new(Settings::new(config.clone())), &tree),
        &config,
        &options,
    ))
}

/// The reliability, the nontermination and the expected coins.
fn assert_results(text: &str, expected: [f64; 3]) {
    let result = analyse(text, Budget::default(), |game| game.verify()).reliability.unwrap();
    let found = [result.value.unwrap(), result.nontermination.unwrap(), result.costs["coins"]];
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(found, expected)| *found == expected || (found - expected).abs() < 1e-12),
        "{found:?}"
    );
}

#[test]
fn draws_branches_and_calls_are_weighed() {
    assert_results(
        "play roll 6; roll 6; on 7 { pay; }; on 2 { lose; }; stop",
        [1.0 - 4.0 / 36.0, 0.0, 4.0 / 6.0],
    );
}

#[test]
fn a_loop_is_solved_and_an_endless_one_is_told_apart() {
    // Steps of one or two land on a far square two times in three.
    assert_results("play below 900 { roll 2; }; on 900 { lose; }; stop", [1.0 / 3.0, 0.0, 0.0]);
    assert_results("play roll 4; below 2 { on 5 { roll 1; }; }; stop", [0.75, 0.25, f64::INFINITY]);
}

#[test]
fn a_languages_own_exit_leaves_a_loop_and_all_after_it() {
    assert_results("play below 3 { roll 2; on 2 { rest; }; }; pay; stop", [0.875, 0.0, 1.0]);
}

#[test]
fn a_value_outside_its_range_has_a_run_and_a_site() {
    analyse("play roll 500; pay; roll 500; stop", Budget::default(), |game| {
        assert_eq!(game.verify().status(), Status::Violated);
        let run = game.counterexample("assertions").unwrap();
        let steps: Vec<_> =
            run.steps.iter().map(|step| format!("{} {:?}", step.text, step.integer)).collect();
        expect!["roll 500 Some(500), pay None, roll 500 Some(1000)"].assert_eq(&steps.join(", "));
        let mut sites: Vec<f64> =
            game.failure_sites().unwrap().iter().map(|site| site.probability).collect();
        sites.sort_by(f64::total_cmp);
        assert!(
            sites.len() == 2
                && (sites[0] - 0.5 / 250_000.0).abs() < 1e-15
                && (sites[1] - 0.5).abs() < 1e-12
        );
    });
}

#[test]
fn a_refusal_names_the_loop_and_its_variable() {
    let text = "play pay; below 900 { roll 90; }; on 900 { lose; }; stop";
    let refusal = analyse(text, Budget(2000), |game| game.verify()).diagnostics.remove(0);
    assert_eq!(&text[std::ops::Range::from(refusal.range)], "below 900 { roll 90; }");
    assert!(refusal.message.contains("`square`"), "{refusal}");
}
