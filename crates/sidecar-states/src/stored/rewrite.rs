//! Rewrites text, and keeps track of where each part came from.

use std::ops::Range;

use sidecar_model::Excerpt;

use super::document::range;

/// `text` with each range, in order, replaced. The excerpt points back into `text`.
pub(super) fn spliced<S: AsRef<str>>(
    text: &str,
    replacements: impl IntoIterator<Item = (Range<usize>, S)>,
) -> Excerpt {
    let mut excerpt = Excerpt::default();
    let mut copied = 0;
    for (replaced, replacement) in replacements {
        excerpt.push(&text[copied..replaced.start], range(copied, replaced.start));
        excerpt.push(replacement.as_ref(), range(replaced.start, replaced.end));
        copied = replaced.end;
    }
    excerpt.push(&text[copied..], range(copied, text.len()));
    excerpt
}

/// `excerpt` with each `${Name}` replaced by its value, if it has one.
pub(super) fn substituted(excerpt: Excerpt, value_of: impl Fn(&str) -> Option<String>) -> Excerpt {
    let text = excerpt.text();
    let mut replacements = Vec::new();
    for (start, _) in text.match_indices("${") {
        let inner = &text[start + 2..];
        if let Some(length) = inner.find(['}', '{', '"', '\n'])
            && inner[length..].starts_with('}')
            && let Some(value) = value_of(inner[..length].trim())
        {
            replacements.push((start..start + length + 3, value));
        }
    }
    if replacements.is_empty() {
        return excerpt;
    }
    let mut inner = spliced(text, replacements);
    inner.name = excerpt.name.clone();
    inner.workflow_type = excerpt.workflow_type;
    inner.within(&excerpt)
}

/// `text` as a JSON string.
pub(super) fn json_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
