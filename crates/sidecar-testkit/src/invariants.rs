//! What must hold for any input. Each function panics if it does not.

use sidecar::{Config, Engine, Grammar, Language, Options, Report, Session, Tree};

/// `tree` holds all of `text`, and equals a fresh parse of it, errors included.
pub fn assert_equals_fresh_parse(tree: &Tree, text: &str) {
    let fresh = Tree::parse_in_segments(tree.grammar(), text, 1);
    assert_eq!(tree.text().to_string(), text);
    assert_eq!(tree.green().to_string(), text, "the tree lost text");
    assert_eq!(tree.errors(), fresh.errors(), "in {text:?}");
    assert_eq!(tree.to_string(), fresh.to_string(), "in {text:?}");
    let is_error = |node: sidecar::Node<'_>| node.label() == "error" && !node.is_hidden();
    assert!(
        !tree.errors().is_empty() || !tree.root().descendants().any(is_error),
        "an error went unreported in {text:?}"
    );
    assert!(
        tree.errors().iter().all(|error| text.get(std::ops::Range::from(error.range)).is_some())
    );
}

/// Parsing in parallel gives the same tree as parsing in one go.
pub fn assert_parses_alike_in_segments(grammar: &Grammar, text: &str, segments: usize) {
    assert_equals_fresh_parse(&Tree::parse_in_segments(grammar, text, segments), text);
}

/// Each of `sessions` reports what a fresh run on `text` does, which is returned.
pub fn assert_agree_with_fresh_run(
    sessions: &mut [Session],
    language: &Language,
    text: &str,
    config: &Config,
    options: Options,
) -> Report {
    let (fresh, _) =
        Session::new(Engine::Scratch, language.clone(), text, config.clone(), options).verify();
    for session in sessions {
        let (report, _) = session.verify();
        assert!(
            report.agrees_with(&fresh),
            "{report:#?}\nis not\n{fresh:#?}\nfor\n{text}\nwith\n{}",
            config.text()
        );
    }
    fresh
}
