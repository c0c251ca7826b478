//! The rules of `mini.opg`, as a type, and what the analyses need of any grammar that stands in for
//! it.

use std::sync::LazyLock;

use sidecar_attributes::{Form, Production, Signature};
use sidecar_core::Operator;
use sidecar_grammar::Grammar;
pub(crate) use sidecar_syntax::recurse;
use sidecar_syntax::{Node, Text, TextRange};

/// The text of Mini's grammar. A variant that fits [`signature`] works with the same analyses.
pub const GRAMMAR: &str = include_str!("mini.opg");

/// Mini's grammar.
pub fn grammar() -> &'static Grammar {
    static LOADED: LazyLock<Grammar> =
        LazyLock::new(|| Grammar::load(GRAMMAR).expect("every test loads this grammar"));
    &LOADED
}

/// The labels and fields that Mini's analyses read.
pub fn signature() -> &'static Signature {
    static SIGNATURE: LazyLock<Signature> = LazyLock::new(|| Signature::new("program", forms()));
    &SIGNATURE
}

fn forms() -> Vec<Form> {
    const STATEMENT: &str = "statement";
    const EXPRESSION: &str = "expression";
    let statement = |label| Form::new(label, STATEMENT);
    let expression = |label| Form::new(label, EXPRESSION);
    let binary = |label| expression(label).child("left", EXPRESSION).child("right", EXPRESSION);
    let call = |form: Form| form.word("function").optional_child("arguments", EXPRESSION);
    let assignment = |label| statement(label).word("target").optional_child("index", EXPRESSION);
    // A declaration is of the same sort as a statement, since `var` is both.
    vec![
        Form::new("program", "program")
            .needed()
            .optional_child("declarations", STATEMENT)
            .child("body", STATEMENT),
        statement("declarations").items(STATEMENT),
        statement("constant").word("name").child("value", EXPRESSION),
        statement("declared")
            .word("name")
            .optional_child("length", EXPRESSION)
            .child("type", "type"),
        statement("table").word("name").child("entries", EXPRESSION),
        statement("query").word("name").child("value", EXPRESSION),
        statement("initialised").child("variable", STATEMENT).child("value", EXPRESSION),
        statement("procedure").child("heading", "heading").child("body", STATEMENT),
        Form::new("heading", "heading")
            .word("name")
            .optional_child("parameters", "parameter")
            .optional_child("result", "type"),
        Form::new("parameters", "parameter").items("parameter"),
        Form::new("parameter", "parameter").word("name").child("type", "type"),
        Form::new("bool", "type"),
        Form::new("real", "type"),
        Form::new("range", "type").child("low", EXPRESSION).child("high", EXPRESSION),
        statement("block").items(STATEMENT),
        call(statement("call")),
        assignment("assign-call").child("call", "callee"),
        assignment("assign").child("value", EXPRESSION),
        assignment("update").word("operator").child("value", EXPRESSION),
        statement("if")
            .child("condition", EXPRESSION)
            .child("then", STATEMENT)
            .optional_child("else", STATEMENT),
        statement("while").child("condition", EXPRESSION).child("body", STATEMENT),
        statement("for").child("counter", "counter").child("body", STATEMENT),
        statement("try").child("body", STATEMENT).child("handler", STATEMENT),
        statement("assert").child("condition", EXPRESSION),
        statement("return").optional_child("value", EXPRESSION),
        statement("break"),
        statement("continue"),
        statement("fail"),
        statement("skip"),
        statement("observe").child("condition", EXPRESSION),
        statement("spend").word("cost").child("amount", EXPRESSION),
        statement("within").child("limit", EXPRESSION).child("body", STATEMENT),
        statement("parallel").child("body", STATEMENT),
        statement("parallel-branches").items(STATEMENT),
        statement("forall").child("counter", "counter").child("body", STATEMENT),
        statement("race").child("body", STATEMENT),
        statement("race-branches").items(STATEMENT),
        Form::new("counter", "counter").word("name").child("range", "type"),
        call(Form::new("callee", "callee")),
        expression("arguments").items(EXPRESSION),
        expression("indices").items(EXPRESSION),
        expression("conditional")
            .child("test", EXPRESSION)
            .child("then", EXPRESSION)
            .child("else", EXPRESSION),
        expression("or").items(EXPRESSION),
        expression("and").items(EXPRESSION),
        binary("equal"),
        binary("unequal"),
        binary("compare").word("operator"),
        binary("arithmetic").word("operator"),
        expression("not").child("operand", EXPRESSION),
        expression("negate").child("operand", EXPRESSION),
        expression("group").child("inner", EXPRESSION),
        expression("true"),
        expression("false"),
        expression("integer").word("digits"),
        expression("variable").word("name"),
        expression("element").word("name").child("index", EXPRESSION),
        call(expression("call-value")),
        // A copy of the grammar from when a call could not stand in an expression calls it this.
        call(expression("misplaced-call")),
        expression("chance"),
        expression("weighted-chance").word("probability"),
        expression("named-chance").child("choice", "choice"),
        expression("uniform").child("range", "type"),
        expression("weighted-draw").child("shares", "share"),
        expression("computed-chance").child("probability", EXPRESSION),
        expression("computed-draw").child("shares", EXPRESSION),
        Form::new("choice", "choice").word("name"),
        Form::new("shares", "share").items("share"),
        Form::new("share", "share").word("probability"),
    ]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    Program,
    Declarations,
    Constant,
    Table,
    Query,
    Declared,
    Initialised,
    Procedure,
    Heading,
    Parameter,
    Bool,
    Real,
    Range,
    Block,
    Call,
    AssignCall,
    Assign,
    Update(Operator),
    If,
    While,
    For,
    Try,
    Assert,
    Return,
    Break,
    Continue,
    Fail,
    Skip,
    Observe,
    Spend,
    Timed(TimedBlock),
    /// Some of those of a `parallel` or a `race`.
    Branches(TimedBlock),
    Counter,
    Callee,
    Conditional,
    Or,
    And,
    Binary(Operator),
    Not,
    Negate,
    Group,
    Literal(bool),
    Integer,
    Variable,
    Element,
    CallValue,
    Chance,
    WeightedChance,
    NamedChance,
    Uniform,
    ComputedChance,
    WeightedDraw,
    ComputedDraw,
    Choice,
    Share,
    /// Parameters, arguments, indices or shares.
    List,
    /// One that no text with a meaning has.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TimedBlock {
    Within,
    Parallel,
    ForAll,
    Race,
}

impl TimedBlock {
    pub(crate) fn keyword(self) -> &'static str {
        match self {
            Self::Within => "within",
            Self::Parallel => "parallel",
            Self::ForAll => "forall",
            Self::Race => "race",
        }
    }
}

/// What a call with arguments means if no procedure has its name. No outside function takes any.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum BuiltIn {
    /// `min` or `max`.
    Extreme(Operator),
    Abs,
    /// `observe (a);` reads as a call, since a procedure may have that name.
    Observe,
}

impl BuiltIn {
    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "min" => Self::Extreme(Operator::Minimum),
            "max" => Self::Extreme(Operator::Maximum),
            "abs" => Self::Abs,
            "observe" => Self::Observe,
            _ => return None,
        })
    }
}

impl Rule {
    fn new<'a>(label: &str, operator: impl FnOnce() -> Option<&'a str>) -> Self {
        match label {
            "program" => Self::Program,
            "declarations" => Self::Declarations,
            "constant" => Self::Constant,
            "table" => Self::Table,
            "query" => Self::Query,
            "declared" => Self::Declared,
            "initialised" => Self::Initialised,
            "procedure" => Self::Procedure,
            "heading" => Self::Heading,
            "parameter" => Self::Parameter,
            "bool" => Self::Bool,
            "real" => Self::Real,
            "range" => Self::Range,
            "block" => Self::Block,
            "call" => Self::Call,
            "assign-call" => Self::AssignCall,
            "assign" => Self::Assign,
            "update" => operator().and_then(operator_of).map_or(Self::Unknown, Self::Update),
            "if" => Self::If,
            "while" => Self::While,
            "for" => Self::For,
            "try" => Self::Try,
            "assert" => Self::Assert,
            "return" => Self::Return,
            "break" => Self::Break,
            "continue" => Self::Continue,
            "fail" => Self::Fail,
            "skip" => Self::Skip,
            "observe" => Self::Observe,
            "spend" => Self::Spend,
            "within" => Self::Timed(TimedBlock::Within),
            "parallel" => Self::Timed(TimedBlock::Parallel),
            "forall" => Self::Timed(TimedBlock::ForAll),
            "race" => Self::Timed(TimedBlock::Race),
            "parallel-branches" => Self::Branches(TimedBlock::Parallel),
            "race-branches" => Self::Branches(TimedBlock::Race),
            "counter" => Self::Counter,
            "callee" => Self::Callee,
            "conditional" => Self::Conditional,
            "or" => Self::Or,
            "and" => Self::And,
            "equal" => Self::Binary(Operator::Equal),
            "unequal" => Self::Binary(Operator::Unequal),
            "compare" | "arithmetic" => {
                operator().and_then(operator_of).map_or(Self::Unknown, Self::Binary)
            }
            "not" => Self::Not,
            "negate" => Self::Negate,
            "group" => Self::Group,
            "true" => Self::Literal(true),
            "false" => Self::Literal(false),
            "integer" => Self::Integer,
            "variable" => Self::Variable,
            "element" => Self::Element,
            "call-value" | "misplaced-call" => Self::CallValue,
            "chance" => Self::Chance,
            "weighted-chance" => Self::WeightedChance,
            "named-chance" => Self::NamedChance,
            "uniform" => Self::Uniform,
            "weighted-draw" => Self::WeightedDraw,
            "computed-chance" => Self::ComputedChance,
            "computed-draw" => Self::ComputedDraw,
            "choice" => Self::Choice,
            "share" => Self::Share,
            "parameters" | "arguments" | "indices" | "shares" => Self::List,
            _ => Self::Unknown,
        }
    }

    pub(crate) fn of<V, C>(node: &Production<'_, V, C>) -> Self {
        Self::new(node.label(), || node.text("operator"))
    }

    pub(crate) fn at(node: Node<'_>) -> Self {
        Self::new(node.label(), || Some(word(node, "operator")))
    }
}

fn operator_of(sign: &str) -> Option<Operator> {
    Some(match sign {
        "+" | "+=" => Operator::Add,
        "-" | "-=" => Operator::Subtract,
        "*" => Operator::Multiply,
        "/" => Operator::Divide,
        "%" => Operator::Remainder,
        "<" => Operator::Less,
        "<=" => Operator::AtMost,
        ">" => Operator::Greater,
        ">=" => Operator::AtLeast,
        _ => return None,
    })
}

pub(crate) fn field<'t>(node: Node<'t>, name: &str) -> Option<Node<'t>> {
    signature().field(node, name)
}

/// The text of a token that the grammar names. Empty if the node has none.
pub(crate) fn word<'t>(node: Node<'t>, name: &str) -> &'t str {
    signature().token(node, name).map_or("", |token| token.text())
}

/// The items of a list, which may be a lone item.
pub(crate) fn items(list: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    (!list.is_list())
        .then_some(list)
        .into_iter()
        .chain(list.is_list().then(|| list.children()).into_iter().flatten())
}

/// The `var` of a declaration, without any initial value.
pub(crate) fn without_initial_value(node: Node<'_>) -> Node<'_> {
    if Rule::at(node) == Rule::Initialised { field(node, "variable").unwrap_or(node) } else { node }
}

/// The items of a list of arguments or of indices. A lone one may itself be a list, such as `a &&
/// b`.
pub(crate) fn operands(list: Node<'_>) -> Vec<Node<'_>> {
    if Rule::at(list) == Rule::List { list.children().collect() } else { vec![list] }
}

/// A statement without its blocks; `begin` for the program.
pub(crate) fn head(node: Node<'_>) -> TextRange {
    let up_to = |name| {
        field(node, name).map(|last| TextRange::new(node.range().start(), last.range().end()))
    };
    let head = match Rule::at(node) {
        Rule::If | Rule::While => up_to("condition"),
        Rule::For | Rule::Timed(TimedBlock::ForAll) => up_to("counter"),
        Rule::Timed(TimedBlock::Within) => up_to("limit"),
        Rule::Procedure => up_to("heading"),
        Rule::Program | Rule::Try | Rule::Timed(_) => {
            node.terminals().next().map(|keyword| keyword.range())
        }
        _ => None,
    };
    head.unwrap_or(node.range())
}

/// The text of `range`, with each run of white space as one space.
pub(crate) fn on_one_line(text: &Text, range: TextRange) -> String {
    text.slice(range).split_whitespace().collect::<Vec<_>>().join(" ")
}
