//! An explicit-state interpreter of Mini that shares no code with the product.

mod chain;
mod runs;
mod syntax;

use sidecar::{Options, Report, Subject};

pub(crate) use self::syntax::Program;
use crate::assert_close;

/// Checks every result against the interpreter, and executes every counterexample.
pub(crate) fn confirm(program: &Program, config: &str, options: &Options, subject: Subject<'_>, report: &Report) {
    let config: toml::Table = config.parse().unwrap();
    let expected = chain::outcome(program, &config);
    let found = report.reliability.as_ref().unwrap_or_else(|| panic!("{report:#?}"));
    assert_close(found.value.unwrap(), expected.success);
    assert_close(found.unreliability.unwrap(), expected.failure + expected.divergence);
    assert_close(found.nontermination.unwrap(), expected.divergence);
    if let Some(&time) = found.costs.get("time") {
        assert_close(time, if expected.divergence > 0.0 { f64::INFINITY } else { expected.time });
    }
    assert_close(
        subject.failure_sites().unwrap().iter().fold(0.0, |total, site| total + site.probability),
        expected.failure,
    );

    let watchers = runs::watchers(program, &config);
    assert_eq!(report.safety.len(), watchers.len());
    for (verdict, watcher) in report.safety.iter().zip(&watchers) {
        assert_eq!((&verdict.name, verdict.holds), (&watcher.name, runs::holds(program, watcher, options.unroll)));
        match subject.counterexample(&verdict.name) {
            Some(run) => runs::execute(program, watcher, options.unroll, &run),
            None => assert!(verdict.holds, "no counterexample for {}", verdict.name),
        }
    }
}
