//! Where Mini declares its names.

use std::borrow::Cow;

use sidecar_attributes::{Locals, Scoping};
use sidecar_model::canonical;
use sidecar_syntax::Node;

use crate::syntax::{Rule, field, items, without_initial_value, word};

pub(crate) struct Scopes;

/// Procedures have names of their own, as outside functions do, so a variable never hides one.
pub(crate) fn procedure_key(name: &str) -> String {
    [&canonical(name), "()"].concat()
}

pub(crate) fn procedure_name(key: &str) -> &str {
    key.trim_end_matches(['(', ')', '?'])
}

/// Queries have names of their own too.
pub(crate) fn query_key(name: &str) -> String {
    [&canonical(name), "?"].concat()
}

/// The groups of the variables that have an initial value, and of the queries.
pub(crate) const INITIALISED: &str = "all initial values";
pub(crate) const QUERIES: &str = "all queries";

impl Scoping for Scopes {
    fn global<'t>(&self, node: Node<'t>) -> Option<Cow<'t, str>> {
        match node.label() {
            "constant" | "table" | "declared" => Some(canonical(word(node, "name"))),
            "initialised" => self.global(field(node, "variable")?),
            "query" => Some(query_key(word(node, "name")).into()),
            "procedure" => Some(procedure_key(word(field(node, "heading")?, "name")).into()),
            _ => None,
        }
    }

    fn holds_globals(&self, node: Node<'_>) -> bool {
        node.label() == "declarations"
    }

    fn group(&self, node: Node<'_>) -> Option<&'static str> {
        match node.label() {
            "initialised" => Some(INITIALISED),
            "query" => Some(QUERIES),
            _ => None,
        }
    }

    fn locals<'t>(&self, node: Node<'t>) -> Option<Locals<'t>> {
        let named = |declaration: Node<'t>| (canonical(word(declaration, "name")), declaration);
        match node.label() {
            "for" | "forall" => Some(Locals::new(None, vec![named(field(node, "counter")?)])),
            "procedure" => {
                let parameters =
                    field(field(node, "heading")?, "parameters").into_iter().flat_map(items);
                let variables = items(field(node, "body")?)
                    .map(without_initial_value)
                    .take_while(|&item| Rule::at(item) == Rule::Declared);
                Some(Locals::new(
                    self.global(node),
                    parameters.chain(variables).map(named).collect(),
                ))
            }
            _ => None,
        }
    }

    fn reference<'t>(&self, node: Node<'t>, _: Node<'t>) -> Option<Cow<'t, str>> {
        // A declaration can call a procedure only by mistake, and even then must not be followed
        // round.
        match node.label() {
            "call" | "callee" | "call-value" | "misplaced-call" => {
                Some(procedure_key(word(node, "function")).into())
            }
            "variable" | "element" | "choice" => Some(canonical(word(node, "name"))),
            "assign" | "assign-call" | "update" => Some(canonical(word(node, "target"))),
            _ => None,
        }
    }
}
