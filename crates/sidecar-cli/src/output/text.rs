//! Results for people to read.

use std::time::Duration;

use sidecar::{
    Diagnostic, Report, Status, Work,
    wording::{counted, printable},
};

use super::{
    rows::{Row, rows},
    run, snippet,
    styles::{BAD, BOLD, DIM, GOOD},
};
use crate::findings::Findings;

/// Each violation in its source, and with its run.
pub(crate) fn violations(findings: &Findings) -> String {
    let mut text = String::new();
    for (index, verdict) in findings.report.safety.iter().enumerate() {
        if let Some(counterexample) = findings.run(index) {
            let error = Diagnostic::error(
                format!("property `{}` is violated", verdict.name),
                counterexample.place(),
            );
            text += &snippet::diagnostic(&error, Some(&counterexample.reason()), &findings.source);
            text += &(run::text(counterexample, &findings.source) + "\n");
        }
    }
    text
}

/// The violations, then the results.
pub(crate) fn findings(findings: &Findings, before: Option<&Report>) -> String {
    let text = violations(findings);
    match results(&findings.report, before) {
        results if !results.is_empty() => {
            format!("{text}{}\n{results}", heading(&findings.title()))
        }
        _ if findings.report.status() == Status::Holds && findings.unchecked.is_none() => {
            format!(
                "{}\n  nothing to verify: no reliability, property or assertion\n",
                heading(&findings.title())
            )
        }
        _ => text,
    }
}

/// One line for each result, with what it was `before` if that differs.
pub(crate) fn results(report: &Report, before: Option<&Report>) -> String {
    let old = before.map(rows).unwrap_or_default();
    let rows = rows(report);
    // The names of endings are long, and would push the results far to the right.
    let widths = [false, true].map(|is_ending| {
        let alike = rows.iter().filter(|row| row.is_ending == is_ending);
        alike.map(|row| printable(&row.name).chars().count()).max().unwrap_or(0)
    });
    let line = |row: &Row| {
        let was = old
            .iter()
            .find(|old| old.name == row.name && old.value != row.value)
            .map(|old| format!("  {DIM}(was {}){DIM:#}", printable(&old.value)));
        let width = widths[usize::from(row.is_ending)];
        let style = row.is_good.map_or(BOLD, |is_good| if is_good { GOOD } else { BAD });
        let remark = if row.remark.is_empty() {
            String::new()
        } else {
            format!("  {}", printable(&row.remark))
        };
        format!(
            "  {:width$}  {style}{}{style:#}{}{remark}\n",
            printable(&row.name),
            printable(&row.value),
            was.unwrap_or_default()
        )
    };
    rows.iter().map(line).collect()
}

pub(crate) fn totals(statuses: &[Status], unchecked: usize) -> String {
    let kinds = [
        (Status::Holds, "passed"),
        (Status::Violated, "violated"),
        (Status::BadInput, "with errors"),
        (Status::Limit, "past a limit"),
    ];
    let counts = kinds
        .iter()
        .map(|(kind, words)| (statuses.iter().filter(|&status| status == kind).count(), *words));
    let counts = counts.chain([(unchecked, "not checked")]);
    let parts: Vec<String> = counts
        .filter(|&(count, _)| count > 0)
        .map(|(count, words)| format!("{count} {words}"))
        .collect();
    format!("\n{}: {}\n", counted(statuses.len() + unchecked, "file"), parts.join(", "))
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
