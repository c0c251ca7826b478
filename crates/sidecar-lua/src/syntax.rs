//! Ways to read Lua's tree.

use sidecar::{Node, recurse};

pub(crate) fn is_function(node: Node<'_>) -> bool {
    matches!(node.label(), "function" | "function-declaration" | "local-function")
}

/// The items of the list that the grammar calls `field`. It may be a lone item, or left out.
pub(crate) fn items<'t>(node: Node<'t>, field: &str) -> Vec<Node<'t>> {
    match node.field(field) {
        Some(list) if list.is_list() => list.children().collect(),
        other => other.into_iter().collect(),
    }
}

pub(crate) fn statements(block: Option<Node<'_>>) -> Vec<Node<'_>> {
    match block {
        Some(block) if matches!(block.label(), "chunk" | "block" | "statements") => {
            block.children().flat_map(|part| statements(Some(part))).collect()
        }
        other => other.into_iter().collect(),
    }
}

/// A string or a table is an argument in itself.
pub(crate) fn arguments(call: Node<'_>) -> Vec<Node<'_>> {
    match call.field("arguments") {
        Some(list) if list.label() == "arguments" => items(list, "values"),
        other => other.into_iter().collect(),
    }
}

/// That of a variable, an identifier, a declaration or a label.
pub(crate) fn name(node: Node<'_>) -> &str {
    node.token("name").map_or("", |token| token.text())
}

pub(crate) fn method(call: Node<'_>) -> Option<&str> {
    call.field("method").map(name)
}

/// What a short string says, if it has no escapes.
pub(crate) fn string(node: Node<'_>) -> Option<&str> {
    (node.label() == "string")
        .then(|| node.token("value"))??
        .text()
        .strip_prefix(['"', '\''])?
        .strip_suffix(['"', '\''])
}

/// Its tokens, with a space for each stretch of trivia.
pub(crate) fn text(node: Node<'_>) -> String {
    let pieces = node
        .tokens_in(node.range())
        .map(|(_, token)| if token.is_trivia() { " " } else { token.text() });
    pieces.collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(crate) fn parameters(function: Node<'_>) -> Vec<&str> {
    let all = function.field("parameters").into_iter().flat_map(Node::descendants);
    all.filter(|part| part.label() == "identifier").map(name).collect()
}

/// The locals that `node` declares for its own parts.
pub(crate) fn declared_inside(node: Node<'_>) -> Vec<&str> {
    match node.label() {
        "function" | "function-declaration" => parameters(node),
        "local-function" => [declared_after(node), parameters(node)].concat(),
        "numeric-for" => node.field("variable").map(name).into_iter().collect(),
        "generic-for" => items(node, "variables").into_iter().map(name).collect(),
        _ => Vec::new(),
    }
}

/// The locals that `node` declares for the statements after it.
pub(crate) fn declared_after(node: Node<'_>) -> Vec<&str> {
    match node.label() {
        "local" => items(node, "variables").into_iter().map(name).collect(),
        "local-function" => node.field("name").map(name).into_iter().collect(),
        _ => Vec::new(),
    }
}

/// The names from outside `node` that the functions in it assign.
pub(crate) fn assigned_in_closures(node: Node<'_>) -> Vec<&str> {
    let mut assigned = Vec::new();
    let mut pending = vec![node];
    while let Some(next) = pending.pop() {
        if !is_function(next) {
            pending.extend(next.parts());
            continue;
        }
        walk_scopes(next, &mut Vec::new(), &mut |part, bound| {
            if part.label() == "assignment" {
                let targets = items(part, "targets")
                    .into_iter()
                    .filter(|target| target.label() == "variable");
                assigned.extend(targets.map(name).filter(|name| !bound.contains(name)));
            }
        });
    }
    assigned
}

/// Shows `visit` each name that `node` uses and does not declare.
pub(crate) fn free_names<'t>(node: Node<'t>, visit: &mut impl FnMut(&'t str)) {
    walk_scopes(node, &mut Vec::new(), &mut |part, bound| {
        if part.label() == "variable" && !bound.contains(&name(part)) {
            visit(name(part));
        }
    });
}

/// Shows `visit` each part of `node`, with the locals that are declared around it.
fn walk_scopes<'t>(
    node: Node<'t>,
    bound: &mut Vec<&'t str>,
    visit: &mut impl FnMut(Node<'t>, &[&'t str]),
) {
    visit(node, bound);
    let outer = bound.len();
    bound.extend(declared_inside(node));
    for part in node.parts() {
        recurse(|| walk_scopes(part, bound, visit));
    }
    if !node.is_list() {
        bound.truncate(outer);
        bound.extend(declared_after(node));
    }
}
