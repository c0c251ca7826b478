//! Prints attributes node by node, as the paper lists them for its example.

use sidecar_attributes::{Attributed, Evaluator, Symbol};
use sidecar_core::Analyser;
use sidecar_model::{Config, Options};
use sidecar_syntax::{Node, NodeId};

use super::schema::PaperReliability;
use crate::{
    meaning::Mini,
    syntax::{Rule, on_one_line},
};

/// A node and its attribute in words.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listed {
    /// The node.
    pub id: NodeId,
    /// Its text, on one line.
    pub phrase: String,
    /// The parts of its attribute: formulas for reliability, tuples for safety.
    pub values: Vec<String>,
}

/// γ, ϑ and δ of every statement, block and whole condition, children first. Meant for small
/// programs.
pub fn reliability_attributes(evaluator: Evaluator<'_>) -> Vec<Listed> {
    let name = |var: Symbol| evaluator.name(var);
    let describe = |phrase: &Attributed<'_, PaperReliability>| {
        let is_statement = matches!(
            phrase.node().label(),
            "program"
                | "block"
                | "call"
                | "assign-call"
                | "assign"
                | "if"
                | "while"
                | "assert"
                | "skip"
        );
        let mut values = vec![format!(
            "{} = {}",
            if is_statement { "γ" } else { "δ" },
            phrase.value().probability.print(&name)
        )];
        let mut known: Vec<String> = phrase
            .value()
            .knowledge
            .formulas
            .iter()
            .map(|(&var, formula)| format!("⟨{}, {}⟩", name(var), formula.print(&name)))
            .collect();
        known.sort();
        if !known.is_empty() {
            values.push(format!("ϑ = {{{}}}", known.join(", ")));
        }
        values
    };
    let mut nodes = Vec::new();
    let mut pending = Vec::from_iter(evaluator.root(&PaperReliability));
    while let Some(phrase) = pending.pop() {
        nodes.push((phrase.node(), describe(&phrase)));
        pending.extend(if has_listed_parts(phrase.node()) { phrase.parts() } else { Vec::new() });
    }
    children_first(evaluator, nodes)
}

/// The tuples ⟨location, values read, location, values left⟩ of the same nodes for `property`.
/// `s` is any location, and `c` any values. Meant for small programs.
pub fn safety_attributes(evaluator: Evaluator<'_>, config: &Config, property: &str) -> Vec<Listed> {
    children_first(
        evaluator,
        Analyser::<Mini>::new(evaluator, config, &Options::default())
            .tuples(property, has_listed_parts),
    )
}

fn has_listed_parts(node: Node<'_>) -> bool {
    matches!(Rule::at(node), Rule::Program | Rule::Block | Rule::If | Rule::While)
}

fn children_first(evaluator: Evaluator<'_>, nodes: Vec<(Node<'_>, Vec<String>)>) -> Vec<Listed> {
    let listed = |(node, values): (Node<'_>, _)| Listed {
        id: node.id(),
        phrase: on_one_line(evaluator.tree().text(), node.range()),
        values,
    };
    nodes.into_iter().rev().map(listed).collect()
}
