//! The rules of `mini.opg`, as a type.

use std::sync::LazyLock;

use sidecar_attributes::{Form, Signature};
use sidecar_grammar::Grammar;
use sidecar_syntax::{Node, Text, TextRange};

/// The text of Mini's grammar. A variant that keeps its labels works with the same analyses.
pub const GRAMMAR: &str = include_str!("mini.opg");

/// Mini's grammar.
pub fn grammar() -> &'static Grammar {
    static LOADED: LazyLock<Grammar> = LazyLock::new(|| Grammar::load(GRAMMAR).expect("every test loads this grammar"));
    &LOADED
}

/// The labels and fields that Mini's analyses read.
pub fn signature() -> &'static Signature {
    static SIGNATURE: LazyLock<Signature> = LazyLock::new(|| {
        let (statement, condition) = (|label| Form::new(label, "statement"), |label| Form::new(label, "condition"));
        let forms = [
            Form::new("program", "program").needed().child("body", "statement"),
            statement("block").items("statement"),
            statement("call").word("function"),
            statement("assign-call").word("target").child("call", "callee"),
            statement("assign").word("target").child("value", "condition"),
            statement("if")
                .child("condition", "condition")
                .child("then", "statement")
                .optional_child("else", "statement"),
            statement("while").child("condition", "condition").child("body", "statement"),
            statement("assert").child("condition", "condition"),
            statement("skip"),
            Form::new("callee", "callee").word("function"),
            Form::new("choice", "choice").word("name"),
            condition("or").items("condition"),
            condition("and").items("condition"),
            condition("equal").child("left", "condition").child("right", "condition"),
            condition("unequal").child("left", "condition").child("right", "condition"),
            condition("not").child("operand", "condition"),
            condition("group").child("inner", "condition"),
            condition("true"),
            condition("false"),
            condition("variable").word("name"),
            condition("chance"),
            condition("weighted-chance").word("probability"),
            condition("named-chance").child("choice", "choice"),
        ];
        Signature::new("program", forms)
    });
    &SIGNATURE
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    Program,
    Block,
    Call,
    AssignCall,
    Assign,
    If,
    While,
    Assert,
    Skip,
    /// The name in `x := f()` or in `*(name)`.
    Name,
    Binary(Operator),
    Not,
    Group,
    Literal(bool),
    Variable,
    Chance,
    WeightedChance,
    NamedChance,
    /// A rule that a replacement grammar added.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Or,
    And,
    Equal,
    Unequal,
}

impl Operator {
    pub(crate) fn apply(self, left: bool, right: bool) -> bool {
        match self {
            Self::Or => left || right,
            Self::And => left && right,
            Self::Equal => left == right,
            Self::Unequal => left != right,
        }
    }
}

impl Rule {
    /// A rule with the wrong number of children is unknown, so the others can index theirs.
    pub(crate) fn new(label: &str, children: usize) -> Self {
        match (label, children) {
            ("program", 1) => Self::Program,
            ("block", _) => Self::Block,
            ("call", 0) => Self::Call,
            ("assign-call", 1) => Self::AssignCall,
            ("assign", 1) => Self::Assign,
            ("if", 2 | 3) => Self::If,
            ("while", 2) => Self::While,
            ("assert", 1) => Self::Assert,
            ("skip", 0) => Self::Skip,
            ("callee" | "choice", 0) => Self::Name,
            ("or", 1..) => Self::Binary(Operator::Or),
            ("and", 1..) => Self::Binary(Operator::And),
            ("equal", 2) => Self::Binary(Operator::Equal),
            ("unequal", 2) => Self::Binary(Operator::Unequal),
            ("not", 1) => Self::Not,
            ("group", 1) => Self::Group,
            ("true", 0) => Self::Literal(true),
            ("false", 0) => Self::Literal(false),
            ("variable", 0) => Self::Variable,
            ("chance", 0) => Self::Chance,
            ("weighted-chance", 0) => Self::WeightedChance,
            ("named-chance", 1) => Self::NamedChance,
            _ => Self::Unknown,
        }
    }

    pub(crate) fn of<V, C>(node: &sidecar_attributes::Production<'_, V, C>) -> Self {
        Self::new(node.label(), node.children().len())
    }

    pub(crate) fn at(node: Node<'_>) -> Self {
        Self::new(node.label(), node.parts().count())
    }
}

/// The name or number that a node holds itself.
pub(crate) fn word(node: Node<'_>) -> &str {
    node.terminals().find(|token| !token.is_literal()).map_or("", |token| token.text())
}

/// The name in a call, an assigned call or a named choice.
pub(crate) fn called_name(node: Node<'_>) -> &str {
    word(node.parts().next().unwrap_or(node))
}

/// A statement without its blocks; `begin` for the program.
pub(crate) fn head(node: Node<'_>) -> TextRange {
    match (Rule::at(node), node.parts().next(), node.terminals().next()) {
        (Rule::If | Rule::While, Some(condition), _) => TextRange::new(node.range().start(), condition.range().end()),
        (Rule::Program, _, Some(keyword)) => keyword.range(),
        _ => node.range(),
    }
}

/// The text of `range`, with each run of white space as one space.
pub(crate) fn on_one_line(text: &Text, range: TextRange) -> String {
    text.slice(range).split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Grows the stack if need be. Wrap each level of a recursion over a tree or a summary in it.
pub(crate) fn recurse<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(1 << 20, 16 << 20, work)
}
