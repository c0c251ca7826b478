//! Tests of the library through its public API, in one binary so that they link once.

mod cases;
mod edits;
mod embedding;
mod extending;
mod grammars;
mod lexing;
mod limits;
mod models;
mod numbers;
mod paper;
mod reference;
mod released;
mod rounding;
mod simulator;
mod slips;
mod stored;
mod strategies;
mod timed;
mod timing;
mod work;
mod workflow_faults;
mod workflow_tails;
mod workflows;

use std::path::{Path, PathBuf};

use sidecar::{Config, Engine, Language, Options, Report, Session};

fn test_data(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../test-data").join(path)
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

fn start(language: Language, text: &str, config: &str, options: Options) -> Session {
    Session::new(Engine::Salsa, language, text, Config::parse(config).unwrap(), options)
}

fn mini(text: &str, config: &str) -> Report {
    start(Language::mini(), text, config, Options::default()).verify().0
}

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

fn value(report: &Report) -> f64 {
    report
        .reliability
        .as_ref()
        .and_then(|result| result.value)
        .unwrap_or_else(|| panic!("no value in {report:#?}"))
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!(
        found == expected || (found - expected).abs() <= 1e-9 * expected.abs().min(found.abs()),
        "{found} is not {expected}"
    );
}
