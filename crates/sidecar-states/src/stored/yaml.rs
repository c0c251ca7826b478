//! Reads YAML into a [`Document`].

use std::{borrow::Cow, collections::BTreeMap};

use rustc_hash::FxHashMap;
use saphyr_parser::{Event, Parser, ScalarStyle, Tag};
use sidecar_diagnostic::{Code, Diagnostic};
use sidecar_model::Excerpt;

use super::{
    document::{Content, Document, Id, Style, range},
    rewrite::spliced,
};

/// A sequence or a mapping whose end has not been read.
struct Open {
    parts: Vec<Id>,
    anchor: usize,
    tag: Option<String>,
    start: usize,
}

/// So many lines are mended at most, since each takes a parse.
const MAX_REPAIRS: usize = 500;
/// What is put before a line that is not indented enough. Within brackets or quotes, more does no
/// harm.
const INDENTATION: usize = 64;

/// Reads YAML as PyYAML and CloudFormation do, which let a line within brackets or quotes start in
/// any column. The document points into the excerpt's text, in which such lines are indented.
/// A value may also start with a `%PLACEHOLDER%`, which a build script fills in.
pub(super) fn load_loose(text: &str) -> Result<(Document, Excerpt), Diagnostic> {
    let mut strict = Excerpt::whole(text);
    // What to insert at each offset.
    let mut repairs = BTreeMap::new();
    let mut first_error = None;
    loop {
        let mut error = match load(strict.text()) {
            Ok(document) => return Ok((document, strict)),
            Err(error) => error,
        };
        strict.relocate(&mut error);
        let known = repairs.len();
        if error.message.contains("invalid indentation") {
            let starts = underindented_lines(text, &error);
            repairs.extend(starts.into_iter().map(|start| (start, " ".repeat(INDENTATION))));
        } else if error.message.contains("unexpected character: `%") {
            repairs.insert(error.range.start().into(), "_".to_owned());
        }
        if repairs.len() == known || repairs.len() > MAX_REPAIRS {
            // A bracket that is not closed looks like this too, and the first error says more of
            // it.
            return Err(first_error.unwrap_or(error));
        }
        first_error.get_or_insert(error);
        strict = spliced(text, repairs.iter().map(|(&at, inserted)| (at..at, inserted)));
    }
}

/// The starts of the lines that `error` complains of: its own, or the later ones of its string.
fn underindented_lines(text: &str, error: &Diagnostic) -> Vec<usize> {
    let at = text.floor_char_boundary(error.range.start().into());
    let quote = text[at..].chars().next().filter(|_| error.message.contains("quoted scalar"));
    let Some(quote) = quote else {
        return vec![text[..at].rfind(['\r', '\n']).map_or(0, |line_break| line_break + 1)];
    };
    let mut starts = Vec::new();
    let mut letters = text[at..].char_indices().skip(1).peekable();
    while let Some((offset, letter)) = letters.next() {
        match (letter, letters.peek().map(|&(_, next)| next)) {
            ('\r', Some('\n')) => {}
            ('\r' | '\n', _) => starts.push(at + offset + 1),
            ('\\', Some('"' | '\\')) if quote == '"' => _ = letters.next(),
            ('\'', Some('\'')) if quote == '\'' => _ = letters.next(),
            _ if letter == quote => break,
            _ => {}
        }
    }
    starts
}

fn load(text: &str) -> Result<Document, Diagnostic> {
    // The parser counts characters, and takes a byte-order mark for text.
    let body = text.trim_start_matches('\u{feff}');
    let offsets: Vec<usize> = if body.is_ascii() {
        Vec::new()
    } else {
        body.char_indices().map(|(offset, _)| offset).collect()
    };
    let offset = |index: usize| {
        let within = if offsets.is_empty() {
            index.min(body.len())
        } else {
            offsets.get(index).copied().unwrap_or(body.len())
        };
        within + text.len() - body.len()
    };
    let custom_tag = |tag: Option<Cow<'_, Tag>>| {
        tag.filter(|tag| !tag.is_yaml_core_schema()).map(|tag| tag.suffix.clone())
    };
    let mut document = Document::default();
    let mut open = Vec::<Open>::new();
    let mut anchors = FxHashMap::default();
    for event in Parser::new_from_str(body) {
        let (event, span) = event.map_err(|error| {
            let at = offset(error.marker().index());
            Diagnostic::error(format!("this is not valid YAML: {}", error.info()), range(at, at))
                .with_code(&Code::SYNTAX)
        })?;
        let start = offset(span.start.index());
        let end = offset(span.end.index());
        let (id, anchor) = match event {
            Event::SequenceStart(anchor, tag) | Event::MappingStart(anchor, tag) => {
                open.push(Open { parts: Vec::new(), anchor, tag: custom_tag(tag), start });
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(Open { parts, anchor, tag, start }) = open.pop() else { continue };
                let end = parts
                    .iter()
                    .map(|&part| usize::from(document[part].range.end()))
                    .fold(start, usize::max);
                let content = if event == Event::SequenceEnd {
                    Content::Sequence(parts)
                } else {
                    Content::Mapping(parts)
                };
                (document.add(content, tag, range(start, end)), anchor)
            }
            Event::Scalar(value, style, anchor, tag) => {
                let start = content_start(
                    text,
                    start,
                    end,
                    matches!(style, ScalarStyle::Literal | ScalarStyle::Folded),
                );
                let is_text = tag
                    .as_ref()
                    .is_some_and(|tag| tag.is_yaml_core_schema() && tag.suffix == "str");
                let style = match style {
                    ScalarStyle::Plain if !is_text => Style::Plain,
                    ScalarStyle::SingleQuoted => Style::SingleQuoted,
                    ScalarStyle::DoubleQuoted => Style::DoubleQuoted,
                    _ => Style::Block,
                };
                (
                    document.add(
                        Content::Scalar(value.into_owned(), style),
                        custom_tag(tag),
                        range(start, end),
                    ),
                    anchor,
                )
            }
            Event::Alias(anchor) => {
                let endless = || {
                    Diagnostic::error("this alias stands inside its own anchor", range(start, end))
                };
                (*anchors.get(&anchor).ok_or_else(endless)?, 0)
            }
            _ => continue,
        };
        document.check_size(id, text.len())?;
        if anchor > 0 {
            anchors.insert(anchor, id);
        }
        open.last_mut().map_or(&mut document.roots, |parent| &mut parent.parts).push(id);
    }
    Ok(document)
}

/// Where a scalar starts after its tag and anchor, and for a block after the line that opens it.
fn content_start(text: &str, start: usize, end: usize, is_block: bool) -> usize {
    let mut rest = text.get(start..end).unwrap_or_default();
    while rest.starts_with(['!', '&']) {
        rest = rest.trim_start_matches(|letter: char| !letter.is_whitespace()).trim_start();
    }
    if is_block && rest.starts_with(['|', '>']) {
        rest = rest.trim_start_matches(|letter| !matches!(letter, '\r' | '\n')).trim_start();
    }
    end - rest.len()
}
