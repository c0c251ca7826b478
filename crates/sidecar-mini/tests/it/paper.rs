//! The attributes of the paper's example, node by node, under the paper's own evaluator.

use expect_test::{Expect, expect};
use sidecar_attributes::{Evaluator, PaperEngine, Settings};
use sidecar_grammar::Grammar;
use sidecar_mini::paper::{Listed, reliability_attributes, safety_attributes};
use sidecar_model::Config;
use sidecar_syntax::{Edit, Tree};

/// Lists version 1, then the nodes that version 2 evaluates again, and counts the values of each.
fn check(list: fn(Evaluator<'_>, &Config) -> Vec<Listed>, expected: Expect) {
    let read = |name: &str| {
        std::fs::read_to_string(format!(
            "{}/../../test-data/examples/paper/{name}",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap()
    };
    let (text, config) = (read("v1.mini"), Config::parse(&read("sidecar.toml")).unwrap());
    let engine = PaperEngine::new(Settings::new(config.clone()));
    // The paper's own right-recursive list, so that each of its nodes has one here. The schemas
    // need no change.
    let grammar = sidecar_mini::GRAMMAR
        .replace(r#"(statement ";")+"#, r#"statement ";" block | statement ";""#);
    let grammar = grammar
        .replace(r#"(declaration ";")+"#, r#"declaration ";" declarations | declaration ";""#);
    let first = Tree::parse(&Grammar::load(&grammar).unwrap(), &text);
    let at = text.find("true").unwrap();
    let second = first.edit(&Edit::new(at..at + 4, "false")).unwrap();
    assert_eq!(second.text().to_string(), read("v2.mini"));

    let mut shown = String::new();
    for (version, tree) in [(1, &first), (2, &second)] {
        let mut listed = Vec::new();
        let evaluated =
            engine.evaluated_during(|| listed = list(Evaluator::paper(&engine, tree), &config));
        listed.retain(|node| evaluated.contains(&node.id));
        let values: usize = listed.iter().map(|node| node.values.len()).sum();
        shown += &format!(
            "version {version}: {} nodes evaluated, {values} values listed\n",
            evaluated.len()
        );
        shown.extend(
            listed
                .iter()
                .map(|node| format!("  {}\n      {}\n", node.phrase, node.values.join("  "))),
        );
    }
    expected.assert_eq(&shown);
}

#[test]
fn reliability() {
    check(
        |evaluator, _| reliability_attributes(evaluator),
        expect![[r#"
            version 1: 16 nodes evaluated, 15 values listed
              opA()
                  γ = 0.97
              x := true
                  γ = 1  ϑ = {⟨x, 1⟩}
              (x==true)
                  δ = P(x)
              opB()
                  γ = 0.99
              opB();
                  γ = 0.99
              opA()
                  γ = 0.97
              opA();
                  γ = 0.97
              if (x==true) then opB(); else opA(); endif
                  γ = (0.99 * P(x) + 0.97 * (1 - P(x)))
              if (x==true) then opB(); else opA(); endif;
                  γ = (0.99 * P(x) + 0.97 * (1 - P(x)))
              x := true; if (x==true) then opB(); else opA(); endif;
                  γ = 0.99  ϑ = {⟨x, 1⟩}
              opA(); x := true; if (x==true) then opB(); else opA(); endif;
                  γ = 0.9603  ϑ = {⟨x, 1⟩}
              begin opA(); x := true; if (x==true) then opB(); else opA(); endif; end
                  γ = 0.9603
            version 2: 5 nodes evaluated, 7 values listed
              x := false
                  γ = 1  ϑ = {⟨x, 0⟩}
              x := false; if (x==true) then opB(); else opA(); endif;
                  γ = 0.97  ϑ = {⟨x, 0⟩}
              opA(); x := false; if (x==true) then opB(); else opA(); endif;
                  γ = 0.9409  ϑ = {⟨x, 0⟩}
              begin opA(); x := false; if (x==true) then opB(); else opA(); endif; end
                  γ = 0.9409
        "#]],
    );
}

#[test]
fn safety() {
    check(
        |evaluator, config| safety_attributes(evaluator, config, "alternation"),
        expect![[r#"
            version 1: 16 nodes evaluated, 26 values listed
              opA()
                  ⟨q0, c, q1, c⟩  ⟨q1, c, ERR, c⟩
              x := true
                  ⟨s, c, s, c[x=true]⟩
              (x==true)
                  ⟨s, c[x=false], s, c[test=false]⟩  ⟨s, c[x=true], s, c[test=true]⟩
              opB()
                  ⟨q0, c, ERR, c⟩  ⟨q1, c, q0, c⟩
              opB();
                  ⟨q0, c, ERR, c⟩  ⟨q1, c, q0, c⟩
              opA()
                  ⟨q0, c, q1, c⟩  ⟨q1, c, ERR, c⟩
              opA();
                  ⟨q0, c, q1, c⟩  ⟨q1, c, ERR, c⟩
              if (x==true) then opB(); else opA(); endif
                  ⟨q0, c[x=false], q1, c⟩  ⟨q0, c[x=true], ERR, c⟩  ⟨q1, c[x=false], ERR, c⟩  ⟨q1, c[x=true], q0, c⟩
              if (x==true) then opB(); else opA(); endif;
                  ⟨q0, c[x=false], q1, c⟩  ⟨q0, c[x=true], ERR, c⟩  ⟨q1, c[x=false], ERR, c⟩  ⟨q1, c[x=true], q0, c⟩
              x := true; if (x==true) then opB(); else opA(); endif;
                  ⟨q0, c, ERR, c⟩  ⟨q1, c, q0, c[x=true]⟩
              opA(); x := true; if (x==true) then opB(); else opA(); endif;
                  ⟨q0, c, q0, c[x=true]⟩  ⟨q1, c, ERR, c⟩
              begin opA(); x := true; if (x==true) then opB(); else opA(); endif; end
                  ⟨q0, c, q0, c[x=true]⟩
            version 2: 5 nodes evaluated, 5 values listed
              x := false
                  ⟨s, c, s, c[x=false]⟩
              x := false; if (x==true) then opB(); else opA(); endif;
                  ⟨q0, c, q1, c[x=false]⟩  ⟨q1, c, ERR, c⟩
              opA(); x := false; if (x==true) then opB(); else opA(); endif;
                  ⟨s, c, ERR, c⟩
              begin opA(); x := false; if (x==true) then opB(); else opA(); endif; end
                  ⟨s, c, ERR, c⟩
        "#]],
    );
}
