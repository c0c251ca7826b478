//! Everything that is printed or written.

pub(crate) mod changes;
pub(crate) mod explanation;
pub(crate) mod html;
pub(crate) mod json;
pub(crate) mod markdown;
mod rows;
mod run;
pub(crate) mod sarif;
pub(crate) mod snippet;
mod styles;
pub(crate) mod table;
pub(crate) mod terminal;
pub(crate) mod text;

use sidecar::Report;

use crate::{args::CheckFormat, failure::Result, findings::Findings};

/// Prints the diagnostics of `findings` on standard error.
pub(crate) fn complain_of(findings: &Findings) {
    terminal::complain(&snippet::diagnostics(
        &findings.report.diagnostics,
        &findings.source,
        &findings.config_file,
    ));
}

/// Prints one program as JSON or as text, which shows how it has moved since `before`.
pub(crate) fn print(
    findings: &Findings,
    format: CheckFormat,
    before: Option<&Report>,
) -> Result<()> {
    if format == CheckFormat::Json {
        return terminal::emit_json(&json::Checked::new(findings));
    }
    complain_of(findings);
    terminal::emit_styled(&text::findings(findings, before))
}

/// Prints one program as text, with what has changed since the older version.
pub(crate) fn print_compared(versions: changes::Versions<'_>) -> Result<()> {
    if let Some(new) = versions.new {
        print(new, CheckFormat::Text, versions.old.map(|old| &old.report))?;
    }
    terminal::emit_styled(&versions.text())
}

/// Prints one program as JSON, with a list of other files that are `unchecked`.
pub(crate) fn print_json(
    versions: changes::Versions<'_>,
    is_compared: bool,
    unchecked: Vec<serde_json::Value>,
) -> Result<()> {
    let gone = versions.old.filter(|_| versions.new.is_none()).map(Findings::emptied);
    let Some(findings) = versions.new.or(gone.as_ref()) else { return Ok(()) };
    let checked = json::Checked::new(findings).with_unchecked(unchecked);
    terminal::emit_json(&if is_compared { checked.with_changes(versions.json()) } else { checked })
}
