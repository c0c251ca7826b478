//! Writes a part of a [`Document`] as the JSON text of a workflow.

use sidecar_model::Excerpt;
use sidecar_syntax::TextRange;

use super::{
    document::{Content, Document, Id, Style, range},
    rewrite::json_string,
};
use crate::recurse;

/// Fields whose value is a name, even if YAML would read it as a number or a boolean.
const NAMES: [&str; 5] = ["StartAt", "Next", "Default", "Error", "ErrorEquals"];

pub(super) struct Emitter<'a> {
    pub(super) document: &'a Document,
    pub(super) source: &'a str,
    /// Which way each `Fn::If` goes. Any other is a placeholder.
    pub(super) assumptions: &'a [(&'a str, bool)],
    pub(super) excerpt: Excerpt,
}

impl Emitter<'_> {
    /// A definition that is written as structure. `key` is the field that it is the value of.
    pub(super) fn value(&mut self, id: Id, key: &str) {
        let document = self.document;
        let id = document.assuming(id, self.assumptions);
        let is_there =
            |&part: &Id| !document.is_no_value(document.assuming(part, self.assumptions));
        let node = &self.document[id];
        let start = TextRange::empty(node.range.start());
        let end = TextRange::empty(node.range.end());
        if document.intrinsic(id).is_some() {
            let mut flat = Emitter { excerpt: Excerpt::default(), ..*self };
            flat.text(id);
            return self.excerpt.push(&json_string(flat.excerpt.text()), node.range);
        }
        match &node.content {
            Content::Scalar(text, style) => {
                let typed = (*style == Style::Plain && !NAMES.contains(&key))
                    .then(|| typed(text, key))
                    .flatten();
                self.excerpt.push(&typed.unwrap_or_else(|| json_string(text)), node.range);
            }
            Content::Sequence(items) => {
                self.excerpt.push("[", start);
                let items: Vec<Id> = items.iter().copied().filter(is_there).collect();
                for (index, item) in items.into_iter().enumerate() {
                    self.excerpt.push(
                        if index > 0 { "," } else { "" },
                        TextRange::empty(document[item].range.start()),
                    );
                    recurse(|| self.value(item, key));
                }
                self.excerpt.push("]", end);
            }
            Content::Mapping(_) => {
                self.excerpt.push("{", start);
                let mut members = document.members(id);
                members.retain(|(_, value)| is_there(value));
                for (index, (key, value)) in members.into_iter().enumerate() {
                    let name = document.text(key).unwrap_or_default();
                    let span = document[key].range;
                    self.excerpt
                        .push(if index > 0 { "," } else { "" }, TextRange::empty(span.start()));
                    self.excerpt.push(&json_string(name), span);
                    self.excerpt.push(":", TextRange::empty(span.end()));
                    recurse(|| self.value(value, name));
                }
                self.excerpt.push("}", end);
            }
        }
    }

    /// The text of a string, or of the intrinsics that make one. What is only known at deployment
    /// is `${Name}`.
    pub(super) fn text(&mut self, id: Id) {
        let document = self.document;
        let id = document.assuming(id, self.assumptions);
        let Some((function, argument)) = document.intrinsic(id) else { return self.scalar(id) };
        let is_written = |parts: Id| {
            matches!(document[parts].content, Content::Sequence(_)) && document[parts].tag.is_none()
        };
        match (function, document.items(argument)) {
            ("Sub", []) if document.text(argument).is_some() => self.scalar(argument),
            ("Sub", &[template, ..]) => recurse(|| self.text(template)),
            ("Join", &[separator, parts]) if is_written(parts) => {
                for (index, &part) in document.items(parts).iter().enumerate() {
                    let separator =
                        if index == 0 { "" } else { document.text(separator).unwrap_or_default() };
                    self.excerpt.push(separator, TextRange::empty(document[part].range.start()));
                    recurse(|| self.text(part));
                }
            }
            (_, parts) => {
                let named = document
                    .text(argument)
                    .or_else(|| document.text(*parts.first()?))
                    .unwrap_or(function);
                let name = named.replace(
                    |letter: char| !letter.is_alphanumeric() && !":.".contains(letter),
                    "",
                );
                self.excerpt.push(&format!("${{{name}}}"), document[id].range);
            }
        }
    }

    /// Finds each character of a scalar in its source, past quotes, escapes, indentation and
    /// folding.
    fn scalar(&mut self, id: Id) {
        let Content::Scalar(text, style) = &self.document[id].content else { return };
        let span = self.document[id].range;
        let mut at = usize::from(span.start());
        let end = usize::from(span.end());
        at += usize::from(matches!(style, Style::SingleQuoted | Style::DoubleQuoted));
        let is_escaped = *style == Style::DoubleQuoted;
        for letter in text.chars() {
            let rest = |at: usize| self.source.get(at..end).unwrap_or_default();
            loop {
                let is_continued =
                    is_escaped && (rest(at).starts_with("\\\n") || rest(at).starts_with("\\\r"));
                let kept = if is_continued {
                    rest(at + 1).trim_start()
                } else if letter.is_whitespace() {
                    rest(at)
                } else {
                    rest(at).trim_start()
                };
                let skipped = rest(at).len() - kept.len();
                at += skipped;
                if skipped == 0 {
                    break;
                }
            }
            let length = match rest(at).as_bytes() {
                [b'\\', b'x', ..] if is_escaped => 4,
                [b'\\', b'u', ..] if is_escaped => 6 * letter.len_utf16(),
                [b'\\', b'U', ..] if is_escaped => 10,
                [b'\\', ..] if is_escaped => 2,
                [b'\'', b'\'', ..] if *style == Style::SingleQuoted => 2,
                _ => rest(at)
                    .chars()
                    .next()
                    .filter(|written| written.is_whitespace() == letter.is_whitespace())
                    .map_or(0, char::len_utf8),
            };
            let from = self.source.floor_char_boundary(at.min(end));
            let to = self.source.floor_char_boundary((at + length).min(end));
            self.excerpt.push(letter.encode_utf8(&mut [0; 4]), range(from, to));
            at += length;
        }
    }
}

/// A plain scalar as JSON, unless it is text. CloudFormation also takes YAML 1.1's words for true.
fn typed(text: &str, key: &str) -> Option<String> {
    let is_numeric = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    Some(match text {
        "true" | "True" | "TRUE" => "true".to_owned(),
        "yes" | "Yes" | "on" | "On" if key == "End" => "true".to_owned(),
        "false" | "False" | "FALSE" => "false".to_owned(),
        "" | "~" | "null" | "Null" | "NULL" => "null".to_owned(),
        _ => {
            text.parse::<f64>().ok().filter(|number| is_numeric && number.is_finite())?.to_string()
        }
    })
}
