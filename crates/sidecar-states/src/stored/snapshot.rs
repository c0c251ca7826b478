//! Takes the templates out of a jest snapshot, as the tests of a CDK stack leave them.
//!
//! Each export is a JavaScript template literal. In it stands either plain text, or an object as
//! jest prints one: a line for each member, with trailing commas, and with strings whose quotes are
//! not escaped. So a string's end is known only by the indentation of the line after it.

use std::ops::Range;

use sidecar_model::Excerpt;

use super::{
    document::range,
    rewrite::{json_string, spliced},
};

/// The text of each export that mentions a state machine, as JSON or YAML.
pub(super) fn templates(text: &str) -> Vec<Excerpt> {
    let mut templates = Vec::new();
    let mut searched = 0;
    while let Some(found) = text[searched..].find("`] = `") {
        let start = searched + found + "`] = `".len();
        let (body, end) = unescaped(text, start..text.len(), Some('`'));
        searched = end;
        if body.text().contains("StartAt") {
            templates.push(template(body.text()).within(&body));
        }
    }
    templates
}

/// A part of `text` without its escaping backslashes, up to `closer`, and where that stands.
fn unescaped(text: &str, part: Range<usize>, closer: Option<char>) -> (Excerpt, usize) {
    let mut excerpt = Excerpt::default();
    let mut letters =
        text[part.clone()].char_indices().map(|(offset, letter)| (part.start + offset, letter));
    while let Some((start, first)) = letters.next() {
        if Some(first) == closer {
            return (excerpt, start);
        }
        let (offset, letter) =
            if first == '\\' { letters.next().unwrap_or((start, first)) } else { (start, first) };
        excerpt.push(letter.encode_utf8(&mut [0; 4]), range(start, offset + letter.len_utf8()));
    }
    (excerpt, part.end)
}

fn template(body: &str) -> Excerpt {
    let trimmed = body.trim();
    let start = body.len() - body.trim_start().len();
    let end = start + trimmed.len();
    if trimmed.len() > 1 && trimmed.starts_with('"') && trimmed.ends_with('"') {
        // Before version 29, jest escaped the quotes in a string.
        let has_escapes = !trimmed[1..trimmed.len() - 1].replace("\\\"", "").contains('"');
        return match has_escapes && trimmed.contains("\\\"") {
            true => unescaped(body, start + 1..end - 1, None).0,
            false => spliced(body, [(0..start + 1, ""), (end - 1..body.len(), "")]),
        };
    }
    let has_escapes = trimmed.starts_with("Object {") || trimmed.starts_with("Array [");
    let is_printed = has_escapes
        || trimmed.starts_with(['{', '['])
            && trimmed[..trimmed.len() - 1].trim_end().ends_with(',');
    if !is_printed {
        return Excerpt::whole(body);
    }
    let mut lines = Vec::new();
    let mut offset = 0;
    for line in body.split_inclusive(['\r', '\n']) {
        let indent = line.len() - line.trim_start().len();
        if !line.trim().is_empty() {
            lines.push(Line { start: offset + indent, indent, text: line.trim() });
        }
        offset += line.len();
    }
    Converter { body, lines, has_escapes, json: Excerpt::default() }.convert()
}

#[derive(Clone, Copy)]
struct Line<'a> {
    /// Where `text` starts, after the indentation.
    start: usize,
    indent: usize,
    text: &'a str,
}

/// Writes an object that jest has printed as JSON.
struct Converter<'a> {
    body: &'a str,
    lines: Vec<Line<'a>>,
    has_escapes: bool,
    json: Excerpt,
}

impl Converter<'_> {
    fn convert(mut self) -> Excerpt {
        let mut closers = Vec::new();
        let mut follows_value = false;
        let mut number = 0;
        while let Some(&Line { mut start, mut text, .. }) = self.lines.get(number) {
            if text.starts_with(['}', ']']) {
                self.json.push(closers.pop().unwrap_or_default(), range(start, start + 1));
                follows_value = true;
                number += 1;
                continue;
            }
            if follows_value {
                self.json.push(",", range(start, start));
            }
            if closers.last() == Some(&"}")
                && let Some(length) = text.find("\": ")
            {
                self.json.push(
                    &json_string(text[..length].trim_start_matches('"')),
                    range(start, start + length + 1),
                );
                self.json.push(":", range(start + length + 1, start + length + 2));
                start += length + 3;
                text = &text[length + 3..];
            }
            let value = text
                .trim_end_matches(',')
                .trim_start_matches("Object ")
                .trim_start_matches("Array ");
            let span = range(start, start + text.len());
            follows_value = !matches!(value, "{" | "[");
            if text.starts_with('"') {
                number = self.string(number, start);
            } else if follows_value && serde_json::from_str::<serde_json::Value>(value).is_err() {
                // It is a matcher such as `Any<String>`, which stands for any value.
                self.json.push("\"${any}\"", span);
            } else {
                self.json.push(value, span);
                if !follows_value {
                    closers.push(if value == "{" { "}" } else { "]" });
                }
            }
            number += 1;
        }
        self.json
    }

    /// Writes the string that opens at `start` of line `first`, and gives the line that it ends on.
    fn string(&mut self, first: usize, start: usize) -> usize {
        let indent = self.lines[first].indent;
        let is_last = |&number: &usize| {
            let line = self.lines[number];
            let closes = line.text.ends_with("\",") && line.start + line.text.len() >= start + 3;
            let Some(next) = self.lines.get(number + 1).filter(|_| closes) else { return false };
            // JSON that is laid out within the string has lines of this form too.
            let is_inner_member =
                number > first && line.text.starts_with('"') && line.indent == next.indent;
            !is_inner_member
                && (next.indent == indent
                    || next.indent + 2 == indent && next.text.starts_with(['}', ']']))
        };
        let last = (first..self.lines.len()).find(is_last).unwrap_or(self.lines.len() - 1);
        let line_end = self.lines[last].start + self.lines[last].text.len();
        let end = self.body.floor_char_boundary(line_end.saturating_sub(2)).max(start + 1);

        self.json.push("\"", range(start, start + 1));
        let mut is_escaped = false;
        for (offset, letter) in self.body[start + 1..end].char_indices() {
            is_escaped = self.has_escapes && letter == '\\' && !is_escaped;
            if !is_escaped {
                let spelt = json_string(letter.encode_utf8(&mut [0; 4]));
                let at = start + 1 + offset;
                self.json.push(&spelt[1..spelt.len() - 1], range(at, at + letter.len_utf8()));
            }
        }
        self.json.push("\"", range(end, end));
        last
    }
}
