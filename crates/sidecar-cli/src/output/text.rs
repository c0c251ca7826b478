//! Results for people to read.

use std::time::Duration;

use anstyle::{AnsiColor, Style};
use sidecar::{Diagnostic, Model, Reliability, Report, Requirement, Status, Verdict, Work, readable};

use super::{run, snippet};
use crate::findings::Findings;

const BOLD: Style = Style::new().bold();
pub(super) const DIM: Style = Style::new().dimmed();
const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(super) const BAD: Style = AnsiColor::Red.on_default().bold();

/// Each violation in its source and with its run, then the results.
pub(crate) fn findings(findings: &Findings, before: Option<&Report>) -> String {
    let mut text = String::new();
    for (index, verdict) in findings.report.safety.iter().enumerate() {
        if let Some(counterexample) = findings.run(index) {
            let error = Diagnostic::error(format!("property `{}` is violated", verdict.name), counterexample.place());
            text += &snippet::diagnostic(&error, Some(&counterexample.reason()), &findings.source);
            text += &(run::text(counterexample, &findings.source) + "\n");
        }
    }
    match results(&findings.report, before) {
        results if !results.is_empty() => format!("{text}{}\n{results}", heading(&findings.source.name())),
        _ if findings.report.status() == Status::Holds => format!(
            "{}\n  nothing to verify: no reliability, property or assertion\n",
            heading(&findings.source.name())
        ),
        _ => text,
    }
}

/// One line for each result, with what it was `before` if that differs.
pub(crate) fn results(report: &Report, before: Option<&Report>) -> String {
    let old = before.map(rows).unwrap_or_default();
    let rows = rows(report);
    let width = rows.iter().map(|row| printable(&row.name).chars().count()).max().unwrap_or(0);
    let line = |row: &Row| {
        let was = old
            .iter()
            .find(|old| old.name == row.name && old.value != row.value)
            .map(|old| format!("  {DIM}(was {}){DIM:#}", old.value));
        let style = row.is_good.map_or(BOLD, |is_good| if is_good { GOOD } else { BAD });
        let remark = if row.remark.is_empty() { String::new() } else { format!("  {}", row.remark) };
        format!("  {:width$}  {style}{}{style:#}{}{remark}\n", printable(&row.name), row.value, was.unwrap_or_default())
    };
    rows.iter().map(line).collect()
}

/// One result, for a terminal or a page.
pub(super) struct Row {
    pub(super) name: String,
    pub(super) value: String,
    pub(super) remark: String,
    /// `None` if nothing is required of it.
    pub(super) is_good: Option<bool>,
}

pub(super) fn rows(report: &Report) -> Vec<Row> {
    let verdict = |Verdict { name, holds, bounded, .. }: &Verdict| Row {
        name: format!("property {name}"),
        value: if *holds { "holds" } else { "violated" }.to_owned(),
        remark: if *bounded { "bounded: only within the --unroll limit" } else { "" }.to_owned(),
        is_good: Some(*holds),
    };
    report.reliability.iter().flat_map(reliability_rows).chain(report.safety.iter().map(verdict)).collect()
}

fn reliability_rows(reliability: &Reliability) -> Vec<Row> {
    let row = |name: &str, value: String, requirement: Option<&Requirement>| Row {
        name: name.to_owned(),
        value,
        remark: requirement.map_or(String::new(), |requirement| {
            let verdict = match (requirement.holds, requirement.is_tight) {
                (false, _) => "does not meet",
                (true, false) => "meets",
                (true, true) => "exactly meets",
            };
            format!(
                "{verdict} the requirement of at {} {}",
                if requirement.cost.is_some() { "most" } else { "least" },
                requirement.bound
            )
        }),
        is_good: requirement.map(|requirement| requirement.holds),
    };
    let required =
        |cost: Option<&String>| reliability.requirements.iter().find(|requirement| requirement.cost.as_ref() == cost);
    let name = if reliability.model == Model::Paper { "reliability (paper)" } else { "reliability" };
    let mut rows = vec![row(
        name,
        reliability.value.map(readable).or(reliability.formula.clone()).unwrap_or_default(),
        required(None),
    )];
    rows.extend(reliability.unreliability.map(|chance| row("unreliability", readable(chance), None)));
    rows.extend(
        reliability
            .nontermination
            .filter(|&chance| chance > 0.0)
            .map(|chance| row("nontermination", readable(chance), None)),
    );
    rows.extend(
        reliability
            .costs
            .iter()
            .map(|(name, &cost)| row(&format!("expected {name}"), readable(cost), required(Some(name)))),
    );
    rows
}

pub(crate) fn totals(statuses: &[Status]) -> String {
    let kinds = [
        (Status::Holds, "passed"),
        (Status::Violated, "violated"),
        (Status::BadInput, "with errors"),
        (Status::Limit, "past a limit"),
    ];
    let counts = kinds.iter().map(|(kind, words)| (statuses.iter().filter(|&status| status == kind).count(), words));
    let parts: Vec<String> =
        counts.filter(|&(count, _)| count > 0).map(|(count, words)| format!("{count} {words}")).collect();
    format!("\n{}: {}\n", counted(statuses.len(), "file"), parts.join(", "))
}

pub(crate) fn effort(is_first: bool, work: Work, elapsed: Duration) -> String {
    let verb = if is_first { "verified" } else { "verified again" };
    format!(
        "{DIM}{verb} in {}, {} evaluated; watching for changes{DIM:#}\n\n",
        duration(elapsed),
        counted(work.rules_evaluated, "rule")
    )
}

pub(crate) fn heading(text: &str) -> String {
    format!("{BOLD}{}{BOLD:#}", printable(text))
}

pub(crate) fn duration(elapsed: Duration) -> String {
    match elapsed.as_secs_f64() {
        seconds if seconds < 1e-3 => format!("{:.0} µs", seconds * 1e6),
        seconds if seconds < 1.0 => format!("{:.1} ms", seconds * 1e3),
        seconds => format!("{seconds:.2} s"),
    }
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Names come from files, and must not be able to steer the terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
