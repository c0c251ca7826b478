//! Indentation, lookahead past brackets, and the ways in which a mode can end.

use sidecar::{Edit, Grammar, Tree};
use sidecar_testkit::languages::SAMPLES;

const BLOCKS: &str = r#"
    block = statement (newline statement)*;
    statement = name | "if" name ":" indent block dedent;
    token name /[a-z]+/;
    trivia space / +/;
    trivia line-break /\n[ \t\n]*/;
    read line-break as newline not before $;
    layout newline from indent to dedent;"#;

fn parse(rules: &str, text: &str) -> Tree {
    Tree::parse(&Grammar::load(rules).unwrap(), text)
}

/// The names of the tokens that have text and are not trivia.
fn tokens(tree: &Tree) -> String {
    let all = tree.root().tokens_in(tree.root().range()).map(|(_, token)| token);
    all.filter(|token| !token.is_trivia()).map(|token| token.name()).collect::<Vec<_>>().join(" ")
}

#[test]
fn blocks_end_where_the_indentation_or_the_text_does() {
    let text = "if a:\n  if b:\n\tc\n\n        d\ne\nif f:\n if g:\n  h\n";
    let tree = parse(BLOCKS, text);
    assert_eq!(tree.errors(), []);
    let ifs = tree.root().descendants().map(|node| &text[node.range()]);
    let ifs: Vec<_> = ifs.filter(|phrase| phrase.starts_with("if") && phrase.len() < 30).collect();
    assert_eq!(
        ifs,
        [
            "if a:\n  if b:\n\tc\n\n        d",
            "if b:\n\tc\n\n        d",
            "if f:\n if g:\n  h\n",
            "if g:\n  h\n"
        ]
    );
}

#[test]
fn a_line_that_is_level_with_no_block_is_one_error() {
    let tree = parse(BLOCKS, "if a:\n    b\n  c\n    d\ne");
    let advice: Vec<_> = tree.errors().iter().map(|error| error.help.as_deref()).collect();
    assert_eq!(advice, [Some("indent this line as far as one of the blocks that are open")]);
}

#[test]
fn indenting_a_line_lexes_only_its_surroundings() {
    let text = "if a:\n  if b:\n    c\n  d\n".repeat(1000);
    let line = text[12_000..].find("  d").unwrap() + 12_000;
    let edited = parse(BLOCKS, &text).edit(&Edit::new(line..line, "  ")).unwrap();
    assert_eq!(edited.to_string(), parse(BLOCKS, &edited.text().to_string()).to_string());
    assert!(edited.work().tokens_lexed < 20, "{:?}", edited.work());
}

#[test]
fn a_search_passes_brackets_and_stops_with_its_bracket_or_line() {
    let rules = r#"file = (item ";")+; item = name | head | "(" | ")" | ":";
        token name /[a-z]+/; trivia space /\s+/;
        read name as head before ..., ":";"#;
    for (text, is_head) in
        [("a (\n) :", true), ("a :", true), ("a ( : )", false), ("a \n :", false), ("a ) :", false)]
    {
        assert_eq!(tokens(&parse(rules, text)).starts_with("head"), is_head, "{text:?}");
    }
}

#[test]
fn a_lookahead_sees_a_line_break_that_is_read_as_a_terminal() {
    let rules = r#"file = (field ";")+; field = declared name | name;
        token name /[a-z]+/; trivia space / +/; trivia line-break /\n/;
        read line-break as ";" after name;
        read name as declared before name;"#;
    assert_eq!(tokens(&parse(rules, "a\nb c\n")), "name ; declared name ;");
}

#[test]
fn until_ends_a_mode_only_when_it_is_innermost() {
    let rules = r#"file = (item ";")+; item = name | inner | "<" | "(" | ")" | "!";
        token name /[a-z]+/; trivia space /\s+/;
        mode angle from "<" until "!";
        mode round from "(" to ")";
        read name as inner in angle;"#;
    assert_eq!(tokens(&parse(rules, "< a ( ! ) b ! c")), "< inner ( ! ) inner ! name");
}

#[test]
fn an_inserted_token_closes_a_mode_before_the_next_is_read() {
    let rules = r#"file = e (outer e)*; e = "func" name end | name;
        token name /[a-z]+/; trivia space /\s+/;
        mode signature from "func" to end;
        read "," as outer in main;
        insert end in signature after name before ",";"#;
    let tree = parse(rules, "func a, b, c");
    assert_eq!(
        (tokens(&tree).as_str(), tree.errors()),
        ("func name outer name outer name", &[][..])
    );
}

#[test]
fn a_renamed_token_is_told_from_the_one_that_is_expected() {
    let rules =
        r#"e = "[" name "]" | "<" name close; token name /[a-z]+/; read "]" as close after name;"#;
    assert_eq!(
        parse(rules, "[a]").errors()[0].message,
        "expected `]`, found a `]` that is read as `close` here"
    );
}

#[test]
fn the_samples_of_go_and_python_are_valid_with_any_line_ends() {
    for sample in &SAMPLES[4..] {
        for text in [sample.text(2), sample.text(2).replace('\n', "\r\n")] {
            assert_eq!(Tree::parse(&sample.grammar, &text).errors(), []);
        }
    }
}
