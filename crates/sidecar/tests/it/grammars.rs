//! The notation: what it accepts, what its advice leads to, and how fields reach a schema.

use std::sync::LazyLock;

use expect_test::{Expect, expect};
use sidecar::{
    Config, Database, Document, Edit, Form, Grammar, Language, Node, Options, Production, Schema,
    Signature, Tree, grammars,
};
use sidecar_testkit::languages::SAMPLES;

use crate::{start, value};

const TOKENS: &str = r"token name /[a-z]+/; trivia space /\s+/;";

fn load(rules: &str) -> Grammar {
    let grammar = Grammar::load(&format!("{rules} {TOKENS}")).unwrap();
    assert_eq!(grammar.warnings(), []);
    grammar
}

/// The text with every node of more than one token in brackets.
fn bracketed(tree: &Tree, node: Node<'_>) -> String {
    let (mut shown, mut offset) = (String::new(), node.range().start());
    for child in node.children() {
        shown += &tree.text().slice(sidecar::TextRange::new(offset, child.range().start()));
        shown += &bracketed(tree, child);
        offset = child.range().end();
    }
    shown += &tree.text().slice(sidecar::TextRange::new(offset, node.range().end()));
    if node.is_root() || node.tokens_in(node.range()).count() == 1 {
        shown
    } else {
        format!("⟨{shown}⟩")
    }
}

fn check(grammar: &Grammar, texts: &[&str], expected: Expect) {
    let show = |text: &&str| {
        let tree = Tree::parse(grammar, text);
        tree.errors()
            .first()
            .map_or_else(|| bracketed(&tree, tree.root()), |error| error.message.clone())
            + "\n"
    };
    expected.assert_eq(&texts.iter().map(show).collect::<String>());
}

/// The declarations that the first error's advice quotes.
fn advised(rules: &str) -> String {
    let error = Grammar::load(&format!("{rules} {TOKENS}")).unwrap_err();
    let help = error.diagnostics[0].help.clone().unwrap();
    help.split('`')
        .skip(1)
        .step_by(2)
        .find(|quoted| quoted.ends_with(';'))
        .unwrap_or_else(|| panic!("{help}"))
        .to_owned()
}

#[test]
fn the_advice_for_a_prefix_operator_works() {
    let rules = r#"e = e "-" t | t; t = t "*" u | u; u = "-" u | name;"#;
    let grammar = load(&(rules.replace(r#"u = "-""#, "u = prefix") + &advised(rules)));
    check(
        &grammar,
        &["-a - b * - -c"],
        expect![[r#"
        ⟨⟨-a⟩ - ⟨b * ⟨- ⟨-c⟩⟩⟩⟩
    "#]],
    );
}

#[test]
fn the_advice_for_a_dangling_else_works() {
    let rules = r#"s = "if" "(" name ")" s | "if" "(" name ")" s "else" s | "while" "(" name ")" s | name ";";"#;
    let texts = ["if (a) if (b) c; else d;", "if (a) while (b) c; else d;", "while (a) b; else c;"];
    check(
        &load(&(rules.to_owned() + &advised(rules))),
        &texts,
        expect![[r#"
        ⟨if (a) ⟨if (b) ⟨c;⟩ else ⟨d;⟩⟩⟩
        ⟨if (a) ⟨while (b) ⟨c;⟩⟩ else ⟨d;⟩⟩
        expected the end of the file, found `else`
    "#]],
    );
}

#[test]
fn the_advice_for_ambiguous_operators_works() {
    let rules = r#"e = e "+" e | name;"#;
    check(
        &load(&(rules.to_owned() + &advised(rules))),
        &["a + b + c"],
        expect![[r#"
        ⟨⟨a + b⟩ + c⟩
    "#]],
    );
}

#[test]
fn the_advice_for_statements_without_a_separator_works() {
    let statement = r#"statement = "if" name "then" block "end" | name "=" name;"#;
    let advice = advised(&format!("block = statement+; {statement}"));
    let grammar = load(&format!("block = statement (gap statement)*; {statement} {advice}"));
    check(
        &grammar,
        &["a = b if c then d = e f = g end h = i", "a = b c"],
        expect![[r#"
        ⟨⟨a = b⟩ ⟨if c then ⟨⟨d = e⟩ ⟨f = g⟩⟩ end⟩ ⟨h = i⟩⟩
        expected `=`, found the end of the file
    "#]],
    );
}

#[test]
fn optional_parts_lists_and_an_empty_text() {
    let grammar =
        load(r#"file = (s ";")*; s = "return" name? | "[" (name ("," name)* ","?)? "]";"#);
    check(
        &grammar,
        &["", " ", "return; return a;", "[]; [a]; [a,]; [a, b,];", "[,];"],
        expect![[r#"
        ⟨⟩
         ⟨⟩
        ⟨return; ⟨return a⟩;⟩
        ⟨⟨[]⟩; ⟨[a]⟩; ⟨[⟨a,⟩]⟩; ⟨[⟨a, b,⟩]⟩;⟩
        expected name or `]`, found `,`
    "#]],
    );
}

#[test]
fn a_lazy_pattern_stops_at_its_first_end() {
    let grammar =
        load(r#"file = (call ";")+; call = name "(" ")"; trivia comment /\/\*(?s:.*?)\*\//;"#);
    check(
        &grammar,
        &["/* a */ lock(); /* b */ unlock();"],
        expect![[r#"
        /* a */ ⟨⟨lock()⟩; /* b */ ⟨unlock()⟩;⟩
    "#]],
    );
}

#[test]
fn lua_binds_as_its_manual_says() {
    let texts = [
        "x = a or b and c < d | e ~ f & g << h .. i .. j + k * -l ^ m ^ -n",
        "x = a - b - c",
        "x = f (g) 'h'",
        "x = {} (g) 'h'",
        "local x (g)()",
        "a, f() = 1, 2",
        "return 1 x = 2",
        "x = {f(a; b)}",
        "x = [==[ ]]",
        "for i = 1, 2, 3, 4 do end",
    ];
    check(
        &SAMPLES[0].grammar,
        &texts,
        expect![[r#"
            ⟨x = ⟨a or ⟨b and ⟨c < ⟨d | ⟨e ~ ⟨f & ⟨g << ⟨h .. ⟨i .. ⟨j + ⟨k * ⟨-⟨l ^ ⟨m ^ ⟨-n⟩⟩⟩⟩⟩⟩⟩⟩⟩⟩⟩⟩⟩⟩⟩⟩
            ⟨x = ⟨⟨a - b⟩ - c⟩⟩
            ⟨x = ⟨⟨f ⟨(g)⟩⟩ 'h'⟩⟩
            ⟨⟨x = ⟨{}⟩⟩ ⟨⟨(g)⟩ 'h'⟩⟩
            ⟨⟨local x⟩ ⟨⟨(g)⟩⟨()⟩⟩⟩
            expected `.`, found `=`
            expected `;`, found `x`
            expected `:`, `)` or an operator, found `;`
            expected an expression, found `[==[ ]]`
            expected `do` or an operator, found `,`
        "#]],
    );
}

#[test]
fn an_edit_in_lua_lexes_and_builds_little_even_if_it_opens_a_mode() {
    let text = SAMPLES[0].text(2000);
    let tree = Tree::parse(&SAMPLES[0].grammar, &text);
    let middle = text.len() / 2 + text[text.len() / 2..].find("self[").unwrap();
    for typed in ["x", "y = -1 ", "do ", "if x then ", "t = { "] {
        let edited = tree.edit(&Edit::new(middle..middle, typed)).unwrap();
        let work = edited.work();
        assert!(work.tokens_lexed < 100 && work.nodes_built < 300, "{typed}: {work:?}");
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Difference;

impl Schema for Difference {
    type Value = i64;
    type Context = ();

    fn rule(&self, node: &Production<'_, i64>) -> i64 {
        match node.text("digits") {
            Some(digits) => digits.parse().unwrap(),
            None => node.field("from").unwrap() - node.field("taken").unwrap_or(&1),
        }
    }

    fn signature() -> Option<&'static Signature> {
        static SIGNATURE: LazyLock<Signature> = LazyLock::new(|| {
            let subtract = Form::new("subtract", "sum")
                .needed()
                .child("from", "sum")
                .optional_child("taken", "sum");
            Signature::new("sum", [subtract, Form::new("number", "sum").word("digits")])
        });
        Some(&SIGNATURE)
    }
}

#[test]
fn a_schema_finds_its_fields_by_name_or_else_by_position() {
    let evaluate = |rule: &str, text: &str| {
        let grammar =
            load(&format!("sum = {rule} | number; number = digits; token digits /[0-9]+/;"));
        let db = Database::default();
        let fit =
            Difference::signature().unwrap().check(&grammar).map_err(|error| error.to_string());
        (
            Document::new(&db, Language::new(grammar), text, Config::default())
                .evaluate(&db, &Difference),
            fit,
        )
    };
    assert_eq!(evaluate(r#"sum "-" number? -> subtract"#, "9 - 2 -"), (Some(6), Ok(())));
    assert_eq!(
        evaluate(r#"taken:number "from" from:sum -> subtract"#, "2 from 9"),
        (Some(7), Ok(()))
    );
    let (value, fit) = evaluate(r#"taken:number "from" minuend:sum -> subtract"#, "2 from 9");
    assert!(value.is_none() && fit.unwrap_err().contains("has no child for the field `from`"));
    let (value, fit) = evaluate(r#"sum "+" number -> add"#, "9");
    assert!(
        value.is_none() && fit.unwrap_err().contains("no grammar rule has the label `subtract`")
    );
}

#[test]
fn a_rule_that_mini_would_misread_is_an_error_and_never_a_verdict() {
    let with = |rule: &str| {
        Language::mini().with_grammar(Grammar::load(&format!("{}{rule}", grammars::MINI)).unwrap())
    };
    let report = |language, text| {
        start(language, text, "[functions]\nb = 0.5", Options::default()).verify().0
    };
    let swapped = with(r#"statement = "doit" block "when" condition -> if;"#);
    assert!(
        swapped
            .clone()
            .checked()
            .unwrap_err()
            .to_string()
            .starts_with("the grammar rule `if` can have")
    );
    let refused = report(swapped.clone(), "begin doit b(); when true; end");
    assert!(refused.reliability.is_none() && refused.safety.is_empty());
    assert_eq!(std::ops::Range::<usize>::from(refused.diagnostics[0].range), 6..25);
    assert_eq!(value(&report(swapped, "begin b(); end")), 0.5);
    assert!(Language::mini().checked().is_ok() && Language::workflow().checked().is_ok());
}
