//! Tests of the Go checker, through the library and through its command.

mod command;
mod incremental;
mod locks;
mod rules;
mod values;

use sidecar::{Config, Engine, Options, Session, StepKind};

fn session(text: &str, config: &str) -> Session {
    let config = Config::parse(config).unwrap();
    Session::new(Engine::Salsa, sidecar_go::language(), text, config, Options::default())
}

/// Each line is a file without its package clause, or else the body of a method. Its violations
/// must start at the calls that follow a `/*!*/`, and its unchecked sites be those that follow a
/// `/*?*/`.
fn check_with(config: &str, lines: &str) {
    let mut wrong = Vec::new();
    for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let text = match line.starts_with("func ") {
            true => format!("package p; {line}"),
            false => format!("package p; func (s *S) run(a, b bool) error {{ {line} }}"),
        };
        let mut session = session(&text, config);
        let report = session.verify().0;
        let start = |name| {
            let run = session.subject().counterexample(name).unwrap();
            assert_eq!(run.steps[0].kind, StepKind::Call);
            usize::from(run.steps[0].range.start())
        };
        let violated = report.safety.iter().filter(|verdict| !verdict.holds);
        let mut violated: Vec<_> = violated.map(|verdict| start(&verdict.name)).collect();
        violated.sort();
        let unchecked: Vec<_> =
            report.diagnostics.iter().map(|found| usize::from(found.range.start())).collect();
        let marked = |mark| text.match_indices(mark).map(|(at, _)| at + 5).collect::<Vec<_>>();
        if violated != marked("/*!*/") || unchecked != marked("/*?*/") {
            wrong.push(format!("{line}\n  {violated:?} {:?}", report.diagnostics));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn check(lines: &str) {
    check_with("", lines);
}
