//! An explicit-state interpreter of Mini that shares no code with the product.

mod amounts;
mod chain;
mod enumerator;
mod machine;
mod parser;
mod syntax;
mod tokens;
mod values;
mod watcher;
mod worlds;

use sidecar::{Options, Report, Subject};

pub(crate) use self::syntax::Program;
use self::{chain::Flow, machine::Machine};
use crate::assert_close;

/// Checks every result against the interpreter, and executes every counterexample. False if
/// the program has too many runs for that.
pub(crate) fn confirm(
    program: &Program,
    config: &str,
    options: &Options,
    subject: Subject<'_>,
    report: &Report,
) -> bool {
    let config: toml::Table = config.parse().unwrap();
    if program.needs_enumerator {
        return amounts::confirm(program, &config, options, subject, report);
    }
    let mut expected = Machine::new(program, &config, None, None).outcome();
    let mut total =
        |flow| expected.resume(flow).at.values().fold(0.0, |total, weight| total + weight);
    let (success, failed, [refuted, divergence, time]) =
        (total(Flow::Next), total(Flow::Fail), expected.lost);
    let found = report.reliability.as_ref().unwrap_or_else(|| panic!("{report:#?}"));
    assert_close(found.value.unwrap(), success);
    assert_close(found.unreliability.unwrap(), failed + refuted + divergence);
    assert_close(found.nontermination.unwrap(), divergence);
    if let Some(&found) = found.costs.get("time") {
        assert_close(found, if divergence > 0.0 { f64::INFINITY } else { time });
    }
    let sites = subject.failure_sites().unwrap();
    assert_close(sites.iter().fold(0.0, |total, site| total + site.probability), failed + refuted);

    for watcher in &watcher::watchers(&config) {
        let machine = Machine::new(program, &config, Some(watcher), options.unroll);
        let verdict = report.safety.iter().find(|verdict| verdict.name == watcher.name);
        assert!(verdict.is_some() || watcher.name == "assertions", "{report:#?}");
        let holds = verdict.is_none_or(|verdict| verdict.holds);
        assert_eq!(holds, machine.holds(), "{}", watcher.name);
        match subject.counterexample(&watcher.name) {
            Some(run) => assert!(machine.executes(&run), "{run:#?}"),
            None => assert!(holds, "no counterexample for {}", watcher.name),
        }
    }
    true
}
