//! The figures of the paper's sections 2 and 3.1.

use expect_test::expect;
use sidecar::{Edit, Grammar, Language, Model, Severity, Tree};

use crate::{options, read, start, test_data, value};

fn arithmetic() -> Grammar {
    Grammar::load(&read(test_data("grammars/arithmetic.opg"))).unwrap()
}

#[test]
fn the_precedence_matrix() {
    expect![[r#"
           n + *
        n  · ⋗ ⋗
        +  ⋖ ⋗ ⋖
        *  ≐ · ·
    "#]]
    .assert_eq(&arithmetic().matrix());
}

#[test]
fn the_tree_of_the_expression() {
    expect![[r#"
        S@0..11
          A@0..11
            A@0..5
              B@0..3
                B@0..1
                  n "5"
                "*"
                n "4"
              "+"
              B@4..5
                n "2"
            "+"
            B@6..11
              B@6..9
                B@6..7
                  n "6"
                "*"
                n "7"
              "*"
              n "8"
    "#]]
    .assert_eq(&Tree::parse(&arithmetic(), "5*4+2+6*7*8").to_string());
}

#[test]
fn the_edit_is_reparsed_in_its_context_and_the_rest_keeps_its_identity() {
    let before = Tree::parse(&arithmetic(), "5*4+2+6*7*8");
    let describe = |edit: Edit| {
        let after = before.edit(&edit).unwrap();
        let is_old =
            |node: &sidecar::Node<'_>| before.root().descendants().any(|old| old.id() == node.id());
        let kept: Vec<_> = after
            .root()
            .descendants()
            .filter(is_old)
            .map(|node| after.text().slice(node.range()))
            .collect();
        format!(
            "{} in ⟦{}⟧, keeping {}\n",
            after.text().slice(after.work().reparsed),
            after.work().context.join(", "),
            kept.join(" ")
        )
    };
    expect![[r#"
        7 in ⟦+, *⟧, keeping 5*4+2 5*4 5 2
        5*4+2*6*7*8 in ⟦#, #⟧, keeping 5*4 5 2
    "#]]
    .assert_eq(&(describe(Edit::new(6..11, "7*8")) + &describe(Edit::new(5..6, "*"))));
}

#[test]
fn a_result_that_depends_on_an_unknown_variable_is_a_formula() {
    let verify = |text| {
        start(
            Language::mini(),
            text,
            "[functions]\nopA = 0.97\nopB = 0.99",
            options(|options| options.model = Model::Paper),
        )
        .verify()
        .0
    };
    let result = verify("begin if x then opB(); else opA(); endif; end").reliability.unwrap();
    assert_eq!(
        (result.value, result.formula.as_deref()),
        (None, Some("(0.99 * P(x) + 0.97 * (1 - P(x)))"))
    );
    assert_eq!(value(&verify("begin if x then opA(); else opA(); endif; end")), 0.97);

    let endless =
        verify("begin\n x := true;\n if * (0.5) then while x do x := false; endwhile; endif;\nend");
    assert_eq!(value(&endless), 0.5);
    assert_eq!(
        (
            endless.diagnostics.len(),
            endless.diagnostics[0].severity,
            u32::from(endless.diagnostics[0].range.start())
        ),
        (1, Severity::Warning, 35)
    );
}
