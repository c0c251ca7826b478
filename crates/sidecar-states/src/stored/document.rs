//! A JSON or YAML file as one kind of tree. An alias is a second way to one node, so nothing is
//! copied.

use la_arena::{Arena, Idx};
use sidecar_diagnostic::Diagnostic;
use sidecar_syntax::TextRange;

pub(super) type Id = Idx<Node>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// Its text decides its type.
    Plain,
    SingleQuoted,
    DoubleQuoted,
    Block,
}

pub(super) enum Content {
    Scalar(String, Style),
    Sequence(Vec<Id>),
    /// Keys and values in turn.
    Mapping(Vec<Id>),
}

pub(super) struct Node {
    pub(super) content: Content,
    /// A template's own, such as `Ref`, without its `!`.
    pub(super) tag: Option<String>,
    pub(super) range: TextRange,
    /// About the bytes that it takes once its aliases are expanded.
    size: usize,
}

#[derive(Default)]
pub(super) struct Document {
    nodes: Arena<Node>,
    /// A YAML file may have several.
    pub(super) roots: Vec<Id>,
}

pub(super) fn range(start: usize, end: usize) -> TextRange {
    TextRange::new((start as u32).into(), (end.max(start) as u32).into())
}

impl std::ops::Index<Id> for Document {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id]
    }
}

impl Document {
    pub(super) fn add(&mut self, content: Content, tag: Option<String>, range: TextRange) -> Id {
        let size = match &content {
            Content::Scalar(text, _) => text.len() + 1,
            Content::Sequence(parts) | Content::Mapping(parts) => {
                parts.iter().fold(1, |size: usize, &part| size.saturating_add(self[part].size))
            }
        };
        self.nodes.alloc(Node { content, tag, range, size })
    }

    /// Refuses a node that is far larger than the file of `bytes` that it is in.
    pub(super) fn check_size(&self, id: Id, bytes: usize) -> Result<(), Diagnostic> {
        let most = (4 << 20) + 2 * bytes;
        let message = || format!("the aliases here expand to more than {} MiB", most >> 20);
        if self[id].size <= most {
            Ok(())
        } else {
            Err(Diagnostic::limit(message(), TextRange::empty(self[id].range.start())))
        }
    }

    pub(super) fn text(&self, id: Id) -> Option<&str> {
        if let Content::Scalar(text, _) = &self[id].content { Some(text) } else { None }
    }

    pub(super) fn items(&self, id: Id) -> &[Id] {
        if let Content::Sequence(items) = &self[id].content { items } else { &[] }
    }

    /// The keys and values of a mapping, with those that `<<` merges in and it does not have
    /// itself.
    pub(super) fn members(&self, id: Id) -> Vec<(Id, Id)> {
        let Content::Mapping(parts) = &self[id].content else { return Vec::new() };
        let is_merge = |key: Id| matches!(&self[key].content, Content::Scalar(text, Style::Plain) if text == "<<");
        let (merges, mut members): (Vec<_>, Vec<_>) = parts
            .as_chunks()
            .0
            .iter()
            .map(|&[key, value]| (key, value))
            .partition(|(key, _)| is_merge(*key));
        if !merges.is_empty() {
            let mut seen: rustc_hash::FxHashSet<_> =
                members.iter().map(|&(key, _)| self.text(key)).collect();
            for source in merges
                .into_iter()
                .flat_map(|(_, value)| self.items(value).iter().copied().chain([value]))
            {
                members.extend(
                    crate::recurse(|| self.members(source))
                        .into_iter()
                        .filter(|&(key, _)| seen.insert(self.text(key))),
                );
            }
        }
        members
    }

    pub(super) fn get(&self, id: Id, key: &str) -> Option<Id> {
        self.members(id)
            .into_iter()
            .find(|&(member, _)| self.text(member) == Some(key))
            .map(|(_, value)| value)
    }

    /// The name and argument of an intrinsic function, written as a tag or as a mapping of one key.
    pub(super) fn intrinsic(&self, id: Id) -> Option<(&str, Id)> {
        match (&self[id].tag, &self[id].content) {
            (Some(tag), _) => Some((tag, id)),
            (None, Content::Mapping(parts)) if let [key, value] = parts[..] => {
                match self.text(key)? {
                    "Ref" => self.text(value).map(|_| ("Ref", value)),
                    name => Some((name.strip_prefix("Fn::")?, value)),
                }
            }
            _ => None,
        }
    }
}
