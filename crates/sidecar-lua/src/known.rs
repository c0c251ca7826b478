//! What the names in scope stand for: parts of the standard library, and simple helpers.

use std::sync::Arc;

use sidecar::{Node, recurse};

use crate::syntax::{
    arguments, declared_after, is_function, items, method, name, parameters, statements, string,
};

/// The methods that leave a file open, and give nothing through which it could be closed later.
pub(crate) const USES: [&str; 5] = ["read", "write", "seek", "flush", "setvbuf"];
/// Past this many names, helpers are taken for unknown functions.
const MAX_NAMES: usize = 64;
/// A longer table is data.
const MAX_EXCERPT_BYTES: u32 = 400;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Meaning {
    Unknown,
    Globals,
    Io,
    Os,
    Require,
    /// `io.open` or `io.popen`.
    Open,
    Assert,
    ProtectedCall,
    /// `type` or `io.type`, with what it says of an open file.
    Type(&'static str),
    /// It never returns.
    Raise,
    /// It neither closes nor keeps the arguments whose bits are set.
    Borrow(u32),
}

impl Meaning {
    fn member(self, key: &str) -> Self {
        match (self, key) {
            (Self::Globals, "_G") => Self::Globals,
            (Self::Globals, "io") => Self::Io,
            (Self::Globals, "os") => Self::Os,
            (Self::Globals, "require") => Self::Require,
            (Self::Globals, "assert") => Self::Assert,
            (Self::Globals, "pcall") => Self::ProtectedCall,
            (Self::Globals, "type") => Self::Type("userdata"),
            (Self::Globals, "print" | "tostring") => Self::Borrow(u32::MAX),
            (Self::Globals, "error") | (Self::Os, "exit") => Self::Raise,
            (Self::Io, "open" | "popen") => Self::Open,
            (Self::Io, "type") => Self::Type("file"),
            _ => Self::Unknown,
        }
    }
}

/// The locals that do not mean what the globals of their names do.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Known(Arc<[(Box<str>, Meaning)]>);

impl Known {
    pub(crate) fn meaning(&self, expression: Node<'_>) -> Meaning {
        let part = |field| {
            expression
                .field(field)
                .map_or(Meaning::Unknown, |operand| recurse(|| self.meaning(operand)))
        };
        let is_short = u32::from(expression.range().len()) < 100;
        match expression.label() {
            "variable" => self.named(name(expression)),
            "group" => part("inner"),
            "member" if is_short => part("table").member(expression.field("key").map_or("", name)),
            "call" if is_short && part("callee") == Meaning::Require => Meaning::Globals
                .member(arguments(expression).pop().and_then(string).unwrap_or_default()),
            "table" if u32::from(expression.range().len()) < MAX_EXCERPT_BYTES => {
                self.excerpt(expression)
            }
            _ => Meaning::Unknown,
        }
    }

    /// `{ open = io.open }` stands for the library that it is taken from.
    fn excerpt(&self, table: Node<'_>) -> Meaning {
        let entry = |field: Node<'_>| {
            let key = name(field.field("key").filter(|_| field.label() == "named-field")?);
            let library = [Meaning::Io, Meaning::Os]
                .into_iter()
                .find(|library| library.member(key) != Meaning::Unknown)?;
            Some(if self.meaning(field.field("value")?) == library.member(key) {
                library
            } else {
                Meaning::Unknown
            })
        };
        let libraries = items(table, "fields").into_iter().filter_map(entry);
        libraries
            .reduce(|one, other| if one == other { one } else { Meaning::Unknown })
            .unwrap_or(Meaning::Unknown)
    }

    /// What `call` calls, if that is not a method.
    pub(crate) fn callee(&self, call: Node<'_>) -> Meaning {
        let is_plain = call.label() == "call" && method(call).is_none();
        is_plain
            .then(|| call.field("callee"))
            .flatten()
            .map_or(Meaning::Unknown, |callee| self.meaning(callee))
    }

    pub(crate) fn opens(&self, call: Node<'_>) -> bool {
        match self.callee(call) {
            Meaning::ProtectedCall => {
                arguments(call).first().is_some_and(|&first| self.meaning(first) == Meaning::Open)
            }
            other => other == Meaning::Open,
        }
    }

    /// `None` here and below if nothing changes.
    pub(crate) fn hiding(&self, names: Vec<&str>) -> Option<Self> {
        self.with(names.into_iter().map(|name| (name, Meaning::Unknown)))
    }

    pub(crate) fn following(&self, statement: Node<'_>) -> Option<Self> {
        let (names, values) = match statement.label() {
            "local" => (declared_after(statement), items(statement, "values")),
            "local-function" => (declared_after(statement), vec![statement]),
            // What was known of a name that is assigned again may no longer hold.
            "assignment" => {
                let targets = items(statement, "targets")
                    .into_iter()
                    .map(name)
                    .zip(items(statement, "values"));
                return self.hiding(
                    targets
                        .filter(|(target, value)| self.named(target) != self.meaning(*value))
                        .map(|(target, _)| target)
                        .collect(),
                );
            }
            _ => return None,
        };
        let meaning = |&value: &Node<'_>| {
            if is_function(value) { self.helper(value) } else { self.meaning(value) }
        };
        self.with(
            names
                .into_iter()
                .zip(values.iter().map(meaning).chain(std::iter::repeat(Meaning::Unknown))),
        )
    }

    fn named(&self, name: &str) -> Meaning {
        self.0
            .iter()
            .find(|(known, _)| &**known == name)
            .map_or_else(|| Meaning::Globals.member(name), |(_, meaning)| *meaning)
    }

    fn with<'t>(&self, names: impl Iterator<Item = (&'t str, Meaning)>) -> Option<Self> {
        let mut changed: Option<Self> = None;
        for (name, meaning) in names {
            let now = changed.as_ref().unwrap_or(self);
            if now.named(name) != meaning {
                let others = now.0.iter().filter(|(known, _)| &**known != name).cloned();
                let entry =
                    (meaning != Meaning::Globals.member(name)).then(|| (name.into(), meaning));
                changed = Some(Self(others.chain(entry).collect()));
            }
        }
        changed
    }

    fn helper(&self, function: Node<'_>) -> Meaning {
        let Some(body) = function.field("body").filter(|_| self.0.len() < MAX_NAMES) else {
            return Meaning::Unknown;
        };
        let raises =
            statements(Some(body)).pop().is_some_and(|last| self.callee(last) == Meaning::Raise);
        if raises && body.descendants().all(|inner| inner.label() != "return") {
            return Meaning::Raise;
        }
        let parameters = parameters(function);
        let position = |node: Node<'_>| {
            parameters
                .iter()
                .take(32)
                .position(|&parameter| node.label() == "variable" && parameter == name(node))
        };
        // For each parameter, its mentions and those of them that only use it as a file.
        let mut counts = vec![[0; 2]; parameters.len()];
        for node in (!parameters.is_empty()).then(|| body.descendants()).into_iter().flatten() {
            let used = match node.label() {
                "call" if method(node).is_some_and(|called| USES.contains(&called)) => Some(node),
                "generic-for" => {
                    node.field("values").filter(|&values| method(values) == Some("lines"))
                }
                _ if is_function(node) => return Meaning::Unknown,
                _ => None,
            };
            if let Some(parameter) = position(node) {
                counts[parameter][0] += 1;
            }
            if let Some(parameter) = used.and_then(|call| position(call.field("callee")?)) {
                counts[parameter][1] += 1;
            }
        }
        let borrowed = (0..counts.len()).filter(|&parameter| {
            counts[parameter][1] > 0 && counts[parameter][0] == counts[parameter][1]
        });
        Some(borrowed.map(|parameter| 1 << parameter).sum())
            .filter(|&bits| bits != 0)
            .map_or(Meaning::Unknown, Meaning::Borrow)
    }
}
