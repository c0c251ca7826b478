//! Where Mini declares its names.

use std::borrow::Cow;

use sidecar_attributes::{Locals, Scoping};
use sidecar_model::canonical;
use sidecar_syntax::Node;

use crate::syntax::{Rule, field, items, word};

pub(crate) struct Scopes;

/// Procedures have names of their own, as outside functions do, so a variable never hides one.
pub(crate) fn procedure_key(name: &str) -> String {
    [&canonical(name), "()"].concat()
}

pub(crate) fn procedure_name(key: &str) -> &str {
    key.strip_suffix("()").unwrap_or(key)
}

impl Scoping for Scopes {
    fn global<'t>(&self, node: Node<'t>) -> Option<Cow<'t, str>> {
        match node.label() {
            "constant" | "declared" => Some(canonical(word(node, "name"))),
            "procedure" => Some(procedure_key(word(field(node, "heading")?, "name")).into()),
            _ => None,
        }
    }

    fn holds_globals(&self, node: Node<'_>) -> bool {
        node.label() == "declarations"
    }

    fn locals<'t>(&self, node: Node<'t>) -> Option<Locals<'t>> {
        let named = |declaration: Node<'t>| (canonical(word(declaration, "name")), declaration);
        match node.label() {
            "for" => Some(Locals::new(None, vec![named(field(node, "counter")?)])),
            "procedure" => {
                let parameters =
                    field(field(node, "heading")?, "parameters").into_iter().flat_map(items);
                let variables = items(field(node, "body")?)
                    .take_while(|&item| Rule::at(item) == Rule::Declared);
                Some(Locals::new(
                    self.global(node),
                    parameters.chain(variables).map(named).collect(),
                ))
            }
            _ => None,
        }
    }

    fn reference<'t>(&self, node: Node<'t>, declaration: Node<'t>) -> Option<Cow<'t, str>> {
        match (node.label(), declaration.label() == "procedure") {
            ("call" | "callee", true) => Some(procedure_key(word(node, "function")).into()),
            ("variable" | "element", false) => Some(canonical(word(node, "name"))),
            _ => None,
        }
    }
}
