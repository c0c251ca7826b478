//! What Go's nodes are.

use sidecar::{
    Node,
    flow::{
        Binding, Builtin, Case, Construct, Constructs, Function, Jump, Literal, Naming, Parameter,
    },
};

use crate::library::BUILTINS;

pub(crate) struct Go;

impl Constructs for Go {
    fn construct<'t>(&self, node: Node<'t>) -> Option<Construct<'t>> {
        expression(node).or_else(|| statement(node))
    }

    fn rules(&self) -> &'static str {
        include_str!("rules.toml")
    }

    fn builtins(&self) -> &'static [(&'static str, Builtin)] {
        BUILTINS
    }

    fn around_statement(&self) -> [&'static str; 2] {
        ["package p; func f() { ", " }"]
    }

    fn runs_top_level(&self) -> bool {
        false
    }

    fn noun(&self, rule: &str) -> &'static str {
        match rule {
            "file" => "file",
            "body" => "response body",
            "cancel" => "context",
            _ => "resource",
        }
    }

    /// Many types have a `Do` or a `Get`, and no types are known here.
    fn telltale_fields(&self, rule: &str) -> &'static [&'static str] {
        if rule == "body" { &["Body", "StatusCode"] } else { &[] }
    }
}

fn expression(node: Node<'_>) -> Option<Construct<'_>> {
    Some(match node.label() {
        "variable" | "declared-name" => match name(node)? {
            "_" => Construct::Discard,
            "nil" => Construct::Literal(Literal::Nil),
            "false" => Construct::Literal(Literal::False),
            "true" => Construct::Literal(Literal::True),
            other => Construct::Name(other),
        },
        "literal" => Construct::Literal(Literal::Other),
        "selector" => {
            Construct::Field { object: node.field("operand")?, name: name(node.field("field")?)? }
        }
        "index" => Construct::Index { object: node.field("operand")?, index: node.field("index")? },
        "call" => Construct::Call {
            callee: node.field("callee")?,
            method: None,
            arguments: node.items("arguments"),
        },
        "group" => Construct::Same(node.field("inner")?),
        "assertion" | "spread" => Construct::Same(node.field("operand")?),
        "unary" => match (node.token("operator")?.text(), node.field("operand")?) {
            ("!", operand) => Construct::Not(operand),
            ("*", operand) => Construct::Same(operand),
            ("&", operand) => Construct::Address(operand),
            ("<-", _) => Construct::Other,
            (operator, operand) => Construct::Unary(operator, operand),
        },
        "binary" => Construct::binary(
            node.field("left")?,
            node.token("operator")?.text(),
            node.field("right")?,
        ),
        "composite" => Construct::Record(node.items("elements").into_iter().map(element).collect()),
        "function" | "function-declaration" => Construct::Function(function(node)?),
        "array-type" | "map-type" | "chan-type" | "func-type" | "pointer-type" | "struct-type"
        | "interface-type" | "signature" | "type-declaration" | "constants" | "imports" => {
            Construct::Inert
        }
        _ => return None,
    })
}

fn statement(node: Node<'_>) -> Option<Construct<'_>> {
    let label = || node.field("label").and_then(name);
    Some(match node.label() {
        "statements" => Construct::Sequence(node.children().collect()),
        "variables" => Construct::Sequence(node.items("specs")),
        "block" => Construct::Block(node.field("body")),
        "spec" => Construct::Assign {
            targets: node.items("names"),
            values: node.items("values"),
            binding: Binding::New,
            rest: if node.field("values").is_some() {
                Literal::Unknown
            } else {
                zero(node.field("type")?)
            },
        },
        "assignment" => Construct::Assign {
            targets: node.items("targets"),
            values: node.items("values"),
            binding: binding(node),
            rest: Literal::Unknown,
        },
        "update" => Construct::Update { target: node.field("target")?, value: node.field("value") },
        "if" => {
            let (setup, condition) = header(node);
            Construct::If {
                setup,
                branches: vec![(condition?, node.field("body"))],
                otherwise: node.field("else"),
            }
        }
        "switch" => {
            let (setup, subject) = header(node);
            Construct::Switch { setup, subject, cases: cases(node) }
        }
        "select" => Construct::Select(cases(node)),
        "for" => for_statement(node)?,
        "labeled" => Construct::Labeled {
            name: node.token("label")?.text(),
            statement: node.field("statement"),
        },
        "break" => Construct::Jump(Jump::Break, label()),
        "continue" => Construct::Jump(Jump::Continue, label()),
        "goto" => Construct::Jump(Jump::Goto, label()),
        "fallthrough" => Construct::Jump(Jump::Fallthrough, None),
        "return" => Construct::Return(node.items("values")),
        "defer" => Construct::Defer(node.field("call")?),
        "go" => Construct::Spawn(node.field("call")?),
        _ => return None,
    })
}

fn name(node: Node<'_>) -> Option<&str> {
    Some(node.token("name")?.text())
}

/// A key may be a field's name, which is no variable, so only the value counts.
fn element(node: Node<'_>) -> (Option<&str>, Node<'_>) {
    let value = if node.label() == "keyed" { node.field("value") } else { None };
    (None, value.unwrap_or(node))
}

fn binding(assignment: Node<'_>) -> Binding {
    match assignment.token("operator") {
        Some(operator) if operator.text() == ":=" => Binding::NewInScope,
        _ => Binding::Existing,
    }
}

/// What a variable of this type starts as, where the type's spelling tells.
fn zero(type_node: Node<'_>) -> Literal {
    match (type_node.label(), name(type_node)) {
        ("pointer-type" | "func-type" | "map-type" | "chan-type", _) | (_, Some("error")) => {
            Literal::Nil
        }
        (_, Some("bool")) => Literal::False,
        _ => Literal::Unknown,
    }
}

/// The statement before the `;` of a header, and the expression after it.
fn header(node: Node<'_>) -> (Option<Node<'_>>, Option<Node<'_>>) {
    match node.field("header") {
        Some(header) if header.label() == "header" => {
            (header.field("init"), header.field("condition"))
        }
        other => (None, other),
    }
}

fn cases(node: Node<'_>) -> Vec<Case<'_>> {
    let clauses = node.items("clauses").into_iter();
    clauses.map(|clause| Case::new(clause, clause.items("test"), clause.field("body"))).collect()
}

fn for_statement(node: Node<'_>) -> Option<Construct<'_>> {
    let body = node.field("body");
    let (variables, binding, range) = match node.field("header") {
        Some(range) if range.label() == "range" => (Vec::new(), Binding::Existing, range),
        Some(clause) if clause.label() == "assignment" => {
            (clause.items("targets"), binding(clause), clause.field("values")?)
        }
        other => {
            let (setup, condition) = header(node);
            let step = other
                .filter(|header| header.label() == "header")
                .and_then(|header| header.field("post"));
            return Some(Construct::Loop { setup, condition, step, body });
        }
    };
    Some(Construct::ForEach { variables, binding, sources: vec![range.field("operand")?], body })
}

fn function(node: Node<'_>) -> Option<Function<'_>> {
    let signature = node.field("signature")?;
    let mut function = Function::new(parameters(signature), node.field("body"));
    let results = signature.field("result").filter(|result| result.label() == "results");
    function.results = results.into_iter().flat_map(parameters).map(|result| result.name).collect();
    if node.label() == "function-declaration" {
        function.naming = Naming::Declared;
        function.name = name(node);
    }
    if let Some(receiver) = node.field("receiver") {
        let named = parameters(receiver).pop();
        function.receiver = named.map(|receiver| receiver.name);
        function.owner = named.map_or_else(
            || type_name(receiver.field("parameters")?),
            |receiver| receiver.type_name,
        );
    }
    Some(function)
}

/// Those that have names. In `a, b T`, the node of `a` holds that of `b`.
fn parameters(owner: Node<'_>) -> Vec<Parameter<'_>> {
    let mut all = Vec::new();
    for group in owner.items("parameters").into_iter().filter(|item| item.label() == "parameter") {
        let members: Vec<Node<'_>> =
            std::iter::successors(Some(group), |member| member.field("rest")).collect();
        let type_name = members.last().and_then(|last| type_name(last.field("type")?));
        let names =
            members.into_iter().filter_map(|member| name(member.field("names").unwrap_or(member)));
        all.extend(names.map(|name| Parameter::new(name, type_name)));
    }
    all
}

/// `Store` for `*Store[K]`.
fn type_name(mut node: Node<'_>) -> Option<&str> {
    while matches!(node.label(), "pointer-type" | "index" | "group") {
        node = node.parts().next()?;
    }
    name(node)
}
