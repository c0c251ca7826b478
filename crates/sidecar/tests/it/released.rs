//! What the first release offered still works.

use sidecar::{Grammar, Language, Options, Status};

use crate::{assert_close, mini, read, start, test_data, value};

#[test]
fn words_that_became_keywords_are_still_names() {
    let report =
        mini(&read(test_data("released/names.mini")), &read(test_data("released/names.toml")));
    assert_close(value(&report), 0.5f64.powi(9));
    assert_eq!((report.safety.len(), report.status()), (1, Status::Holds));
}

#[test]
fn the_released_grammar_gives_the_same_results() {
    let language = Language::mini()
        .with_grammar(Grammar::load(&read(test_data("released/mini.opg"))).unwrap());
    for name in ["released/names", "cases/paper-v2", "cases/haddad-monmege"] {
        let [text, config] =
            ["mini", "toml"].map(|extension| read(test_data(name).with_extension(extension)));
        let mut session = start(language.clone(), &text, &config, Options::default());
        let (report, _) = session.verify();
        assert!(
            report.reliability.is_some() && report.agrees_with(&mini(&text, &config)),
            "{report:#?}"
        );
        assert!(
            report
                .safety
                .iter()
                .all(|own| own.holds || session.subject().counterexample(&own.name).is_some())
        );
    }
}
