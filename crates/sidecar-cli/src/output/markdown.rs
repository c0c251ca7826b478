//! Results as a short comment for a pull request.

use sidecar::{
    Diagnostic, Status,
    wording::{code_span, counted, printable},
};

use super::{changes::Versions, rows::Row, run};
use crate::findings::Findings;

/// GitHub takes 65,536 characters, and readers far fewer.
const MAX_BYTES: usize = 30_000;
const MAX_LINES_OF_A_KIND: usize = 15;

/// A longer run loses its middle.
const MAX_LINES_OF_A_RUN: usize = 24;

#[derive(Default)]
pub(crate) struct Comment {
    failing: Vec<Section>,
    passing: Vec<Section>,
    /// A line for each program that was found but not checked.
    unchecked: Vec<String>,
    unchanged: usize,
}

struct Section {
    title: String,
    text: String,
}

impl Comment {
    /// Without `is_compared`, there is no older version of anything.
    pub(crate) fn add(&mut self, versions: Versions<'_>, is_compared: bool) {
        let fails = versions.new.is_some_and(|new| new.report.status() != Status::Holds);
        let title = code_span(&versions.title());
        if !fails && let Some(reason) = versions.new.and_then(|new| new.unchecked.as_ref()) {
            return self
                .unchecked
                .push(format!("- {title}: {}\n", code_span(&reason.replace('`', "\""))));
        }
        let change = versions.status();
        if change == "unchanged" && !fails {
            self.unchanged += 1;
            return;
        }
        let remark =
            if is_compared && change != "changed" { format!(" ({change})") } else { String::new() };
        let mut text = format!("\n#### {title}{remark}\n");
        if let Some(findings) = versions.new {
            text += &table(versions);
            text += &lines(versions, findings, is_compared);
            text += &runs(findings);
        }
        if fails { &mut self.failing } else { &mut self.passing }.push(Section { title, text });
    }

    /// What fails comes first, so that it is never cut for the sake of what passes.
    pub(crate) fn finish(self, tool: &str, status: Status) -> String {
        let verdict = match status {
            Status::Holds if self.unchecked.is_empty() => "✅ passed".to_owned(),
            Status::Holds => {
                format!("⚠️ passed, with {} not checked", counted(self.unchecked.len(), "program"))
            }
            Status::Violated => "❌ violated".to_owned(),
            _ => "❌ could not be verified".to_owned(),
        };
        let mut comment = format!("### {tool}: {verdict}\n");
        let mut left_out = 0;
        let mut unshown_failures = Vec::new();
        for section in self.failing {
            if !append(&mut comment, &section.text, MAX_BYTES) {
                unshown_failures.push(format!("- {}\n", section.title));
            }
        }
        // Lists of names may use the room that GitHub has beyond what a reader would read.
        for (heading, items) in
            [("These fail too", unshown_failures), ("Not checked", self.unchecked)]
        {
            if !items.is_empty() {
                comment += &format!("\n#### {heading}\n\n");
                left_out +=
                    items.iter().filter(|item| !append(&mut comment, item, 2 * MAX_BYTES)).count();
            }
        }
        left_out += self
            .passing
            .iter()
            .filter(|section| !append(&mut comment, &section.text, MAX_BYTES))
            .count();
        for (count, why) in
            [(self.unchanged, "unchanged"), (left_out, "not shown, for lack of room")]
        {
            if count > 0 {
                comment += &format!("\n{} {why}.\n", counted(count, "program"));
            }
        }
        comment
    }
}

/// Appends `text` if that keeps `comment` within so many bytes, and tells whether it did.
fn append(comment: &mut String, text: &str, max_bytes: usize) -> bool {
    let fits = comment.len() + text.len() <= max_bytes;
    if fits {
        comment.push_str(text);
    }
    fits
}

/// The run behind each violation, as a block of code.
fn runs(findings: &Findings) -> String {
    let mut blocks = String::new();
    for (index, verdict) in findings
        .report
        .safety
        .iter()
        .enumerate()
        .filter(|(_, verdict)| !verdict.holds)
        .take(MAX_LINES_OF_A_KIND)
    {
        let Some(counterexample) = findings.run(index) else { continue };
        let text =
            anstream::adapter::strip_str(&run::text(counterexample, &findings.source)).to_string();
        let mut lines: Vec<&str> = text.lines().collect();
        if lines.len() > MAX_LINES_OF_A_RUN {
            lines.splice(MAX_LINES_OF_A_RUN / 3..lines.len() - 2 * MAX_LINES_OF_A_RUN / 3, ["  …"]);
        }
        let body = format!("{}, {}", printable(&verdict.name), lines.join("\n"));
        let longest_fence = body.split(|letter| letter != '`').map(str::len).max().unwrap_or(0);
        let fence = "`".repeat(3.max(longest_fence + 1));
        blocks += &format!("\n{fence}text\n{body}\n{fence}\n");
    }
    blocks
}

/// In a table, a bar ends the cell even inside a code span.
fn cell(text: &str) -> String {
    let is_plain =
        text.chars().all(|letter| letter.is_ascii_alphanumeric() || " .,-".contains(letter))
            && !text.contains("www.");
    if is_plain { text.to_owned() } else { code_span(text).replace('|', "\\|") }
}

fn table(versions: Versions<'_>) -> String {
    let value = |row: &Option<Row>| match row {
        Some(row) if row.is_good == Some(false) => format!("**{}** ❌", cell(&row.value)),
        Some(row) => cell(&row.value),
        None => "–".to_owned(),
    };
    let mut pairs = versions.results();
    // What fails is shown even if it failed before.
    let failing = versions
        .new
        .into_iter()
        .flat_map(|findings| super::rows::rows(&findings.report))
        .filter(|row| row.is_good == Some(false));
    let still: Vec<Row> = failing
        .filter(|row| {
            pairs.iter().all(|[_, new]| new.as_ref().is_none_or(|paired| paired.name != row.name))
        })
        .collect();
    pairs.splice(..0, still.into_iter().map(|row| [Some(row.clone()), Some(row)]));
    let row = |[old, new]: &[Option<Row>; 2]| {
        let name = new.as_ref().or(old.as_ref()).map(|row| cell(&row.name)).unwrap_or_default();
        let before = versions.old.map(|_| format!(" {} |", value(old))).unwrap_or_default();
        format!("| {name} |{before} {} |\n", value(new))
    };
    let heading = if versions.old.is_some() {
        "| Result | Before | After |\n|---|--:|--:|"
    } else {
        "| Result | |\n|---|--:|"
    };
    if pairs.is_empty() {
        String::new()
    } else {
        format!(
            "\n{heading}\n{}",
            pairs.iter().take(2 * MAX_LINES_OF_A_KIND).map(row).collect::<String>()
        )
    }
}

fn lines(versions: Versions<'_>, findings: &Findings, is_compared: bool) -> String {
    let line_of = |diagnostic: &Diagnostic| {
        findings.file_of(diagnostic).position(diagnostic.range.start()).line
    };
    let item = |word: &str, diagnostic: &Diagnostic| {
        format!(
            "- {word}{}: {}",
            diagnostic.code().name,
            code_span(&diagnostic.message.replace('`', "\""))
        )
    };
    let [gone, come] = versions.findings();
    let is_fatal = |diagnostic: &&Diagnostic| {
        Status::of(std::slice::from_ref(*diagnostic)) != Status::Holds && !come.contains(diagnostic)
    };
    let violations = findings.report.safety.iter().enumerate().filter_map(|(index, verdict)| {
        let run = findings.run(index)?;
        let line = findings.source.position(run.place().start()).line;
        Some(format!(
            "- {} is violated at line {line}: {}",
            code_span(&verdict.name),
            code_span(&run.reason().replace('`', "\""))
        ))
    });
    let kinds: [Vec<String>; 4] = [
        violations.collect(),
        come.iter()
            .map(|diagnostic| {
                format!(
                    "{} (line {})",
                    item(if is_compared { "**New** " } else { "" }, diagnostic),
                    line_of(diagnostic)
                )
            })
            .collect(),
        findings
            .report
            .diagnostics
            .iter()
            .filter(is_fatal)
            .map(|diagnostic| {
                format!("{} (line {})", item("Still ", diagnostic), line_of(diagnostic))
            })
            .collect(),
        gone.iter().map(|diagnostic| item("Fixed ", diagnostic)).collect(),
    ];
    let capped = |all: Vec<String>| {
        let more = (all.len() > MAX_LINES_OF_A_KIND)
            .then(|| format!("- and {} more", all.len() - MAX_LINES_OF_A_KIND));
        all.into_iter().take(MAX_LINES_OF_A_KIND).chain(more)
    };
    let lines: Vec<String> = kinds.into_iter().flat_map(capped).collect();
    if lines.is_empty() { String::new() } else { format!("\n{}\n", lines.join("\n")) }
}
