//! What Lua's nodes are, and what its library does.

use sidecar::{
    Node,
    flow::{Binding, Builtin, Construct, Constructs, Function, Jump, Literal, Naming, Parameter},
};

pub(crate) struct Lua;

const BUILTINS: &[(&str, Builtin)] = &[
    ("_G", Builtin::Globals),
    ("require", Builtin::Imports),
    ("assert", Builtin::Asserts),
    ("pcall", Builtin::Protects),
    ("error", Builtin::Raises),
    ("os.exit", Builtin::Raises),
    ("print", Builtin::Borrows),
    ("tostring", Builtin::Borrows),
    ("type", Builtin::NamesType("userdata")),
    ("io.type", Builtin::NamesType("file")),
    (".read", Builtin::Uses),
    (".seek", Builtin::Uses),
    (".setvbuf", Builtin::Uses),
    (".write", Builtin::Chains),
    (".flush", Builtin::Chains),
    (".lines", Builtin::Iterates),
];

impl Constructs for Lua {
    fn construct<'t>(&self, node: Node<'t>) -> Option<Construct<'t>> {
        expression(node).or_else(|| statement(node))
    }

    fn rules(&self) -> &'static str {
        include_str!("rules.toml")
    }

    fn builtins(&self) -> &'static [(&'static str, Builtin)] {
        BUILTINS
    }

    fn noun(&self, rule: &str) -> &'static str {
        if rule == "leak" { "handle" } else { "resource" }
    }
}

fn expression(node: Node<'_>) -> Option<Construct<'_>> {
    Some(match node.label() {
        "variable" | "identifier" => Construct::Name(name(node)?),
        "declaration" => match node.token("attribute") {
            Some(attribute) if attribute.text() == "close" => Construct::ScopedName(name(node)?),
            _ => Construct::Name(name(node)?),
        },
        "nil" => Construct::Literal(Literal::Nil),
        "false" => Construct::Literal(Literal::False),
        "true" => Construct::Literal(Literal::True),
        "number" | "string" => Construct::Literal(Literal::Other),
        "member" => {
            Construct::Field { object: node.field("table")?, name: name(node.field("key")?)? }
        }
        "index" => Construct::Index { object: node.field("table")?, index: node.field("key")? },
        "call" => Construct::Call {
            callee: node.field("callee")?,
            method: node.field("method").and_then(name),
            arguments: arguments(node.field("arguments")?),
        },
        "group" => Construct::Same(node.field("inner")?),
        "unary" if node.token("operator")?.text() == "not" => {
            Construct::Not(node.field("operand")?)
        }
        "unary" => {
            let operand = node.field("operand")?;
            Construct::Unary(node.token("operator")?.text(), operand)
        }
        "binary" => Construct::binary(
            node.field("left")?,
            node.token("operator")?.text(),
            node.field("right")?,
        ),
        "table" => Construct::Record(node.items("fields").into_iter().map(entry).collect()),
        "function" | "function-declaration" | "local-function" => {
            Construct::Function(function(node)?)
        }
        _ => return None,
    })
}

fn statement(node: Node<'_>) -> Option<Construct<'_>> {
    Some(match node.label() {
        "chunk" | "block" | "statements" => Construct::Sequence(node.children().collect()),
        "do" => Construct::Block(node.field("body")),
        "local" => assignment(node, "variables", Binding::New),
        "assignment" => assignment(node, "targets", Binding::Existing),
        "if" => {
            let clauses = node.items("clauses").into_iter();
            let branches =
                clauses.map(|clause| Some((clause.field("condition")?, clause.field("body"))));
            Construct::If {
                setup: None,
                branches: branches.collect::<Option<_>>()?,
                otherwise: node.field("else"),
            }
        }
        "while" => Construct::Loop {
            setup: None,
            condition: node.field("condition"),
            step: None,
            body: node.field("body"),
        },
        "repeat" => {
            Construct::RepeatUntil { body: node.field("body"), condition: node.field("condition")? }
        }
        "numeric-for" => for_each(
            node,
            vec![node.field("variable")?],
            node.field("bounds")?.children().collect(),
        ),
        "generic-for" => for_each(node, node.items("variables"), node.items("values")),
        "label" => Construct::Labeled { name: name(node)?, statement: None },
        "goto" => Construct::Jump(Jump::Goto, Some(node.token("label")?.text())),
        "break" => Construct::Jump(Jump::Break, None),
        "return" => Construct::Return(node.items("values")),
        _ => return None,
    })
}

fn name(node: Node<'_>) -> Option<&str> {
    Some(node.token("name")?.text())
}

/// A string or a table is an argument in itself.
fn arguments(list: Node<'_>) -> Vec<Node<'_>> {
    if list.label() == "arguments" { list.items("values") } else { vec![list] }
}

fn entry(field: Node<'_>) -> (Option<&str>, Node<'_>) {
    match (field.label(), field.field("key"), field.field("value")) {
        ("named-field", Some(key), Some(value)) => (name(key), value),
        _ => (None, field),
    }
}

fn assignment<'t>(node: Node<'t>, targets: &str, binding: Binding) -> Construct<'t> {
    let values = node.items("values");
    let is_open_ended = values.last().is_some_and(|last| last.label() == "vararg");
    let rest = if is_open_ended { Literal::Unknown } else { Literal::Nil };
    Construct::Assign { targets: node.items(targets), values, binding, rest }
}

fn for_each<'t>(node: Node<'t>, variables: Vec<Node<'t>>, sources: Vec<Node<'t>>) -> Construct<'t> {
    Construct::ForEach { variables, binding: Binding::New, sources, body: node.field("body") }
}

fn function(node: Node<'_>) -> Option<Function<'_>> {
    let names = node.field("parameters").into_iter().flat_map(Node::descendants);
    let parameters = names.filter(|part| part.label() == "identifier").filter_map(name);
    let mut function = Function::new(
        parameters.map(|name| Parameter::new(name, None)).collect(),
        node.field("body"),
    );
    if node.label() == "function" {
        return Some(function);
    }
    let title = node.field("name")?;
    function.title = Some(title);
    function.naming =
        if node.label() == "local-function" { Naming::Local } else { Naming::Assigned };
    function.name = name(title.field("key").unwrap_or(title));
    function.owner = title.field("table").map(|table| name(table).unwrap_or_default());
    function.receiver = (title.label() == "method-name").then_some("self");
    Some(function)
}
