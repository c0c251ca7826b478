//! Finds states and fields in the tree. Attributes name them by path, so that they hold no offsets.

use indexmap::IndexMap;
use sidecar_syntax::{Node, TextRange, TextSize, Tree};

use crate::{Name, role::Role, unquote};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Segment {
    Key(Name),
    Index(usize),
}

pub(crate) type Path = Vec<Segment>;

pub(crate) fn field(path: &[Segment], key: &str) -> Path {
    [path, &[Segment::Key(key.into())]].concat()
}

pub(crate) struct Spans<'t> {
    top: Node<'t>,
    /// The members that define each state: more than one if its name is used twice.
    states: IndexMap<Name, Vec<Node<'t>>>,
}

impl<'t> Spans<'t> {
    pub(crate) fn new(tree: &'t Tree) -> Self {
        let top = tree.root().parts().next().unwrap_or(tree.root());
        let mut states: IndexMap<Name, Vec<Node<'t>>> = IndexMap::new();
        let mut pending = vec![(top, Role::Machine)];
        while let Some((node, role)) = pending.pop() {
            let is_member = node.label() == "member";
            if is_member && role == Role::States {
                states.entry(key(node)).or_default().push(node);
            }
            let inner = if is_member { role.of_member(&key(node)) } else { role };
            if matches!(inner, Role::Machine | Role::Scope | Role::States | Role::State) {
                let first = pending.len();
                pending.extend(node.parts().map(|part| (part, inner)));
                pending[first..].reverse();
            }
        }
        Self { top, states }
    }

    /// The name in each definition of a state.
    pub(crate) fn definitions(&self, state: &str) -> impl Iterator<Item = TextRange> {
        self.states.get(state).into_iter().flatten().map(|&member| head(member))
    }

    /// The name in the definition of a state.
    pub(crate) fn state(&self, state: &str) -> TextRange {
        self.find(Some(state), &[])
    }

    /// The innermost state whose definition has `offset`.
    pub(crate) fn state_at(&self, offset: TextSize) -> Option<&Name> {
        let has_offset = |members: &[Node<'_>]| members[0].range().contains_inclusive(offset);
        self.states.iter().rfind(|(_, members)| has_offset(members)).map(|(name, _)| name)
    }

    /// The field at `path` in a state, or in the workflow itself; else the nearest that there is.
    pub(crate) fn find(&self, state: Option<&str>, path: &[Segment]) -> TextRange {
        let mut at =
            state.and_then(|state| self.states.get(state)).map_or(self.top, |members| members[0]);
        for segment in path {
            let found = match segment {
                Segment::Key(wanted) => items(value(at))
                    .filter(|&item| item.label() == "member" && key(item) == *wanted)
                    .last(),
                Segment::Index(index) => items(value(at)).nth(*index),
            };
            match found {
                Some(item) => at = item,
                None => return head(at),
            }
        }
        if path.is_empty() || matches!(value(at).label(), "object" | "array") {
            head(at)
        } else {
            at.range()
        }
    }
}

pub(crate) fn key(member: Node<'_>) -> Name {
    unquote(member.terminals().next().map_or("", |token| token.text()))
}

/// A member's key, or a value's first token.
pub(crate) fn head(node: Node<'_>) -> TextRange {
    node.terminals().next().map_or(node.range(), |token| token.range())
}

fn value(node: Node<'_>) -> Node<'_> {
    if node.label() == "member" { node.parts().next().unwrap_or(node) } else { node }
}

/// An object's members or an array's elements.
pub(crate) fn items(container: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    container.parts().next().filter(|inner| inner.is_list()).unwrap_or(container).children()
}
