//! Diagnostics with the source that they point at.

use std::collections::BTreeMap;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use sidecar::{Code, Diagnostic, Origin, Severity, Text, TextRange, wording::printable};

use crate::source::File;

/// Past this, the rest are counted and not shown.
const MAX_SHOWN: usize = 50;

pub(crate) fn diagnostics(all: &[Diagnostic], source: &File, config: &File) -> String {
    let mut worst_first: Vec<&Diagnostic> = all.iter().collect();
    if all.len() > MAX_SHOWN {
        worst_first.sort_by_key(|diagnostic| std::cmp::Reverse(diagnostic.severity));
    }
    let shown = worst_first.iter().take(MAX_SHOWN).map(|one| {
        diagnostic(one, None, if one.origin == Origin::Config { config } else { source }) + "\n"
    });
    shown
        .chain((all.len() > MAX_SHOWN).then(|| {
            format!("… and {} more; `--format json` lists them all\n\n", all.len() - MAX_SHOWN)
        }))
        .collect()
}

/// One diagnostic, with `label` under its place.
pub(crate) fn diagnostic(diagnostic: &Diagnostic, label: Option<&str>, file: &File) -> String {
    let level = match diagnostic.severity {
        Severity::Note => Level::NOTE,
        Severity::Warning if !diagnostic.is_denied => Level::WARNING,
        _ => Level::ERROR,
    };
    // A code is shown where `[findings]` can use it.
    let has_code = diagnostic.severity < Severity::Error
        && ![&Code::INPUT, &Code::CONFIGURATION, &Code::SYNTAX].contains(&diagnostic.code());
    let code = if has_code { format!(" [{}]", diagnostic.code().name) } else { String::new() };
    let mut group = Group::with_title(level.primary_title(printable(&diagnostic.message) + &code));
    if let Some(text) = &file.text {
        let related = diagnostic.related.iter().map(|related| {
            (AnnotationKind::Context, related.range, Some(related.message.as_str()))
        });
        let mut lines: BTreeMap<usize, Vec<Mark<'_>>> = BTreeMap::new();
        for mark in
            std::iter::once((AnnotationKind::Primary, diagnostic.range, label)).chain(related)
        {
            lines.entry(text.position(mark.1.start()).line).or_default().push(mark);
        }
        group = group.element(snippet(text, &lines).path(printable(&file.name())));
    }
    Renderer::styled().render(&[group.elements(diagnostic.help.iter().map(|help| {
        Level::HELP.message(help.split('\n').map(printable).collect::<Vec<_>>().join("\n"))
    }))])
        + "\n"
}

type Mark<'a> = (AnnotationKind, TextRange, Option<&'a str>);

/// Only marked lines are copied, with plain line breaks, so neither the size of the file nor how it
/// ends its lines matters. A mark stops at the end of its first line.
fn snippet<'a>(
    text: &Text,
    lines: &BTreeMap<usize, Vec<Mark<'a>>>,
) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
    let first = lines.keys().next().copied().unwrap_or(1);
    let mut source = String::new();
    let mut annotations = Vec::new();
    let mut reached = first;
    for (&number, marks) in lines {
        // The renderer shows a gap of one line, and elides a longer one.
        for skipped in reached..number {
            source += &if number - reached == 1 {
                harmless(&text.slice(text.line(skipped)))
            } else {
                String::new()
            };
            source.push('\n');
        }
        let line = text.line(number);
        let place = |offset: sidecar::TextSize| {
            source.len() + usize::from(offset.min(line.end()) - line.start())
        };
        annotations.extend(marks.iter().map(|&(kind, range, label)| {
            kind.span(place(range.start())..place(range.end())).label(label.map(printable))
        }));
        source += &harmless(&text.slice(line));
        source.push('\n');
        reached = number + 1;
    }
    Snippet::source(source).line_start(first).annotations(annotations)
}

/// The renderer shows ASCII's control characters as pictures, but passes on those of Latin-1.
/// Offsets stay.
fn harmless(line: &str) -> String {
    line.replace(|letter: char| letter.is_control() && !letter.is_ascii(), "¿")
}
