//! Diagnostics with the source that they point at.

use std::collections::BTreeMap;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use sidecar::{Diagnostic, Origin, Severity, Text, TextRange};

use super::terminal;
use crate::{files::File, findings::Findings};

/// Past this, the rest are counted and not shown.
const MAX_SHOWN: usize = 50;

/// Prints the diagnostics of `findings` on standard error.
pub(crate) fn complain_of(findings: &Findings) {
    terminal::complain(&diagnostics(&findings.report.diagnostics, &findings.source, &findings.config_file));
}

pub(crate) fn diagnostics(all: &[Diagnostic], source: &File, config: &File) -> String {
    let mut worst_first: Vec<&Diagnostic> = all.iter().collect();
    if all.len() > MAX_SHOWN {
        worst_first.sort_by_key(|diagnostic| std::cmp::Reverse(diagnostic.severity));
    }
    let shown = worst_first
        .iter()
        .take(MAX_SHOWN)
        .map(|one| diagnostic(one, None, if one.origin == Origin::Config { config } else { source }) + "\n");
    shown
        .chain(
            (all.len() > MAX_SHOWN)
                .then(|| format!("… and {} more; `--format json` lists them all\n\n", all.len() - MAX_SHOWN)),
        )
        .collect()
}

/// One diagnostic, with `label` under its place.
pub(crate) fn diagnostic(diagnostic: &Diagnostic, label: Option<&str>, file: &File) -> String {
    let level = match diagnostic.severity {
        Severity::Note => Level::NOTE,
        Severity::Warning => Level::WARNING,
        _ => Level::ERROR,
    };
    let mut group = Group::with_title(level.primary_title(&diagnostic.message));
    if let Some(text) = &file.text {
        let related = diagnostic
            .related
            .iter()
            .map(|related| (AnnotationKind::Context, related.range, Some(related.message.as_str())));
        let mut lines: BTreeMap<usize, Vec<Mark<'_>>> = BTreeMap::new();
        for mark in std::iter::once((AnnotationKind::Primary, diagnostic.range, label)).chain(related) {
            lines.entry(text.position(mark.1.start()).line).or_default().push(mark);
        }
        group = group.element(snippet(text, &lines).path(file.name()));
    }
    Renderer::styled().render(&[group.elements(diagnostic.help.iter().map(|help| Level::HELP.message(help)))]) + "\n"
}

type Mark<'a> = (AnnotationKind, TextRange, Option<&'a str>);

/// Only marked lines are copied, with plain line breaks, so neither the size of the file nor how it
/// ends its lines matters. A mark stops at the end of its first line.
fn snippet<'a>(text: &Text, lines: &BTreeMap<usize, Vec<Mark<'a>>>) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
    let first = lines.keys().next().copied().unwrap_or(1);
    let (mut source, mut annotations, mut reached) = (String::new(), Vec::new(), first);
    for (&number, marks) in lines {
        // The renderer shows a gap of one line, and elides a longer one.
        for skipped in reached..number {
            source += &if number - reached == 1 { text.slice(text.line(skipped)) } else { "".into() };
            source.push('\n');
        }
        let line = text.line(number);
        let place = |offset: sidecar::TextSize| source.len() + usize::from(offset.min(line.end()) - line.start());
        annotations.extend(
            marks.iter().map(|&(kind, range, label)| kind.span(place(range.start())..place(range.end())).label(label)),
        );
        source += &text.slice(line);
        source.push('\n');
        reached = number + 1;
    }
    Snippet::source(source).line_start(first).annotations(annotations)
}
