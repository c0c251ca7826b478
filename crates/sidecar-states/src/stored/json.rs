//! Reads JSON into a [`Document`].

use sidecar_syntax::{Node, Tree};

use super::document::{Content, Document, Id, Style};
use crate::{recurse, spans::items};

/// `tree` has no errors.
pub(super) fn load(tree: &Tree) -> Document {
    let mut document = Document::default();
    document.roots = tree.root().parts().map(|top| value(top, &mut document)).collect();
    document
}

fn value(node: Node<'_>, document: &mut Document) -> Id {
    let content = match node.label() {
        "array" => {
            Content::Sequence(items(node).map(|item| recurse(|| value(item, document))).collect())
        }
        "object" => {
            let mut parts = Vec::new();
            for member in items(node) {
                parts.push(scalar(member, document));
                parts.extend(member.parts().map(|part| recurse(|| value(part, document))));
            }
            Content::Mapping(parts)
        }
        _ => return scalar(node, document),
    };
    document.add(content, None, node.range())
}

/// The first token of `node`.
fn scalar(node: Node<'_>, document: &mut Document) -> Id {
    let (text, range) =
        node.terminals().next().map_or(("", node.range()), |token| (token.text(), token.range()));
    let content = match serde_json::from_str(text) {
        Ok(unquoted) => Content::Scalar(unquoted, Style::DoubleQuoted),
        Err(_) => Content::Scalar(text.to_owned(), Style::Plain),
    };
    document.add(content, None, range)
}
