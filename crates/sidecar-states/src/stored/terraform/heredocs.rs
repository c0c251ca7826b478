//! Finds the heredocs that hold a definition, line by line, in a file that does not parse.

use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Excerpt, WorkflowType};

use crate::stored::document::range;

/// A `resource`, a `module` or the like, at the top of the file.
#[derive(Default)]
struct Block {
    name: Option<String>,
    is_express: bool,
    definitions: Vec<Excerpt>,
}

pub(super) fn machines(text: &str) -> Result<Vec<Excerpt>, Diagnostic> {
    let mut lines = lines(text);
    let mut blocks = vec![Block::default()];
    let mut in_comment = false;
    while let Some((start, line)) = lines.next() {
        let code = line.trim();
        in_comment |= code.starts_with("/*");
        if in_comment || code.starts_with('#') || code.starts_with("//") {
            in_comment &= !code.contains("*/");
            continue;
        }
        let (key, value) =
            code.split_once('=').map_or((code, ""), |(key, value)| (key.trim(), value.trim()));
        let opens = ["resource", "module", "data", "locals", "variable"]
            .iter()
            .any(|kind| key.split([' ', '{', '"']).next() == Some(kind));
        if opens && value.is_empty() && code.contains('{') {
            blocks.push(Block {
                name: key.rsplit('"').nth(1).map(str::to_owned),
                ..Block::default()
            });
        }
        let Some(block) = blocks.last_mut() else { continue };
        block.is_express |= key == "type" && value.to_uppercase().starts_with("\"EXPRESS\"");
        let marker =
            value.rsplit_once("<<").map(|(_, marker)| marker.trim_start_matches('-').trim());
        let Some(marker) = marker.filter(|marker| {
            !marker.is_empty()
                && marker.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter))
        }) else {
            continue;
        };
        let unclosed = || {
            Diagnostic::error(
                "this heredoc is not closed",
                range(start, start + line.trim_end().len()),
            )
        };
        let (end, _) = lines.find(|(_, later)| later.trim() == marker).ok_or_else(unclosed)?;
        let body = start + line.len();
        if text[body..end].contains("\"StartAt\"") {
            let mut excerpt = interpolated(&text[body..end], body);
            excerpt.name = match &block.name {
                Some(name) if key == "definition" || key == "template" => Some(name.clone()),
                _ => Some(key.to_owned()),
            };
            block.definitions.push(excerpt);
        }
    }
    let mut found = Vec::new();
    for Block { is_express, mut definitions, .. } in blocks {
        for excerpt in &mut definitions {
            excerpt.workflow_type = is_express.then_some(WorkflowType::Express);
        }
        found.append(&mut definitions);
    }
    Ok(found)
}

/// Each line with its break, and where it starts.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split_inclusive(['\r', '\n'])
        .scan(0, |end, line| Some((std::mem::replace(end, *end + line.len()), line)))
}

/// An interpolation may hold quotes and braces, which a placeholder may not. They are blanked, byte
/// for byte.
fn interpolated(body: &str, start: usize) -> Excerpt {
    let mut clean = String::with_capacity(body.len());
    let mut depth = 0_usize;
    for (at, letter) in body.char_indices() {
        let opens = letter == '{'
            && (depth > 0 || body[..at].ends_with('$') && !body[..at].ends_with("$$"));
        let was = depth;
        depth = if opens { depth + 1 } else { depth.saturating_sub(usize::from(letter == '}')) };
        clean.push(if was > 0 && depth > 0 && "{}\"\\\r\n\t".contains(letter) {
            ' '
        } else {
            letter
        });
    }
    let mut excerpt = Excerpt::default();
    excerpt.push(&clean, range(start, start + body.len()));
    excerpt
}
