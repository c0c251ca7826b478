//! What a node of a real language can be, as far as control and resources flow through it.

use sidecar_syntax::Node;

/// What one node is. Its parts are nodes again, which are asked about in their turn.
///
/// A *body* is one statement or a [`Self::Sequence`], and has a scope of its own. Any expression
/// can stand as a statement.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's comment explains its fields")]
pub enum Construct<'t> {
    /// Statements in order. What they declare outlives the sequence.
    Sequence(Vec<Node<'t>>),
    /// A body that stands alone.
    Block(Option<Node<'t>>),
    /// A function, named or not.
    Function(Function<'t>),
    /// `targets = values`. A call that comes last gives all its results, and a target that is
    /// still without a value gets `rest`.
    Assign { targets: Vec<Node<'t>>, values: Vec<Node<'t>>, binding: Binding, rest: Literal },
    /// `target += value` or `target++`.
    Update { target: Node<'t>, value: Option<Node<'t>> },
    /// After `setup`, the body of the first condition that holds, or else `otherwise`.
    If {
        setup: Option<Node<'t>>,
        branches: Vec<(Node<'t>, Option<Node<'t>>)>,
        otherwise: Option<Node<'t>>,
    },
    /// After `setup`, the first case with a test that equals `subject`, or without one is true.
    Switch { setup: Option<Node<'t>>, subject: Option<Node<'t>>, cases: Vec<Case<'t>> },
    /// Any one of the cases. Its tests are statements, which run before its body.
    Select(Vec<Case<'t>>),
    /// `for setup; condition; step`, and so `while` too.
    Loop {
        setup: Option<Node<'t>>,
        condition: Option<Node<'t>>,
        step: Option<Node<'t>>,
        body: Option<Node<'t>>,
    },
    /// A loop that ends when `condition` holds, which sees what `body` declares.
    RepeatUntil { body: Option<Node<'t>>, condition: Node<'t> },
    /// Any number of iterations over the first of `sources`, with new values in `variables`.
    ForEach {
        variables: Vec<Node<'t>>,
        binding: Binding,
        sources: Vec<Node<'t>>,
        body: Option<Node<'t>>,
    },
    /// A label, with the statement that it names if the language nests that in it.
    Labeled { name: &'t str, statement: Option<Node<'t>> },
    /// A jump, perhaps to a label.
    Jump(Jump, Option<&'t str>),
    /// A return with its values.
    Return(Vec<Node<'t>>),
    /// A call that is made when the function returns.
    Defer(Node<'t>),
    /// A call that runs beside the function.
    Spawn(Node<'t>),

    /// A variable, where it is read, assigned or declared.
    Name(&'t str),
    /// A declaration of a variable that releases its value by itself, as Lua's `<close>` does.
    ScopedName(&'t str),
    /// A target that drops its value, as Go's `_`.
    Discard,
    /// A constant.
    Literal(Literal),
    /// `object.name`
    Field { object: Node<'t>, name: &'t str },
    /// `object[index]`
    Index { object: Node<'t>, index: Node<'t> },
    /// A call. `method` is for a notation such as Lua's `callee:method()`. Where a method is just a
    /// field that is called, leave it out.
    Call { callee: Node<'t>, method: Option<&'t str>, arguments: Vec<Node<'t>> },
    /// The same thing as its operand: parentheses, a cast, or a dereference.
    Same(Node<'t>),
    /// A pointer to its operand, through which any call may then change it.
    Address(Node<'t>),
    /// Negation. Only nil and false count as false.
    Not(Node<'t>),
    /// The left operand if that is false, and otherwise the right.
    And(Node<'t>, Node<'t>),
    /// The left operand if that is true, and otherwise the right.
    Or(Node<'t>, Node<'t>),
    /// A comparison.
    Compare(Node<'t>, Relation, Node<'t>),
    /// Any other operator that gives equal results for equal operands.
    Arithmetic(Node<'t>, &'t str, Node<'t>),
    /// The same, with one operand.
    Unary(&'t str, Node<'t>),
    /// A table or a structure, which keeps its values. Each has its key if that is a plain name.
    Record(Vec<(Option<&'t str>, Node<'t>)>),
    /// Anything else. Its children are evaluated, it may keep them, and its value is unknown.
    Other,
    /// Nothing happens in it, as in a type.
    Inert,
}

/// A function's declaration, or a function that is a value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Function<'t> {
    /// How calls find it.
    pub naming: Naming,
    /// The name that calls use.
    pub name: Option<&'t str>,
    /// The type or the table that it is a method of.
    pub owner: Option<&'t str>,
    /// What reports call it, if that is more than `name`.
    pub title: Option<Node<'t>>,
    /// The name that a method has for its object.
    pub receiver: Option<&'t str>,
    /// Its parameters, in order.
    pub parameters: Vec<Parameter<'t>>,
    /// The variables that a `return` without values gives.
    pub results: Vec<&'t str>,
    /// Its body.
    pub body: Option<Node<'t>>,
}

impl<'t> Function<'t> {
    /// A function that is a value. Set the other fields to make it more.
    pub fn new(parameters: Vec<Parameter<'t>>, body: Option<Node<'t>>) -> Self {
        Self {
            naming: Naming::Anonymous,
            name: None,
            owner: None,
            title: None,
            receiver: None,
            parameters,
            results: Vec::new(),
            body,
        }
    }

    /// The names that it declares for its body.
    pub(crate) fn declared(&self) -> impl Iterator<Item = &'t str> {
        let own_name = self.name.filter(|_| self.naming == Naming::Local);
        let parameters = self.parameters.iter().map(|parameter| parameter.name);
        own_name.into_iter().chain(self.receiver).chain(parameters).chain(self.results.clone())
    }
}

/// How calls find a [`Function`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Naming {
    /// It is a value, and has no name of its own.
    Anonymous,
    /// It declares a local variable.
    Local,
    /// It is assigned to a global or a field, which other code may assign again.
    Assigned,
    /// Its name means this function throughout the unit.
    Declared,
}

/// A parameter of a [`Function`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Parameter<'t> {
    /// Its name.
    pub name: &'t str,
    /// The name of its type, by which its methods are found.
    pub type_name: Option<&'t str>,
}

impl<'t> Parameter<'t> {
    /// A parameter, with its type if that is known.
    pub fn new(name: &'t str, type_name: Option<&'t str>) -> Self {
        Self { name, type_name }
    }
}

/// One arm of a [`Construct::Switch`] or a [`Construct::Select`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Case<'t> {
    /// The whole arm.
    pub node: Node<'t>,
    /// Empty for the default.
    pub tests: Vec<Node<'t>>,
    /// What it runs.
    pub body: Option<Node<'t>>,
}

impl<'t> Case<'t> {
    /// The arm at `node`.
    pub fn new(node: Node<'t>, tests: Vec<Node<'t>>, body: Option<Node<'t>>) -> Self {
        Self { node, tests, body }
    }
}

/// Whether an assignment declares its targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binding {
    /// It does not.
    Existing,
    /// It declares each.
    New,
    /// It declares those that its own scope does not have yet, as Go's `:=` does.
    NewInScope,
}

/// A kind of jump.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Jump {
    /// Out of a loop, a switch or a select.
    Break,
    /// To the next iteration.
    Continue,
    /// To a label of this block, or of one around it.
    Goto,
    /// To the body of the next case.
    Fallthrough,
}

/// What is known of a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Literal {
    /// Nil, null or none.
    Nil,
    /// False.
    False,
    /// True.
    True,
    /// A number, a string, or anything else that is none of those three.
    Other,
    /// Nothing is known.
    Unknown,
}

/// How a [`Construct::Compare`] compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it all")]
#[non_exhaustive]
pub enum Relation {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl<'t> Construct<'t> {
    /// `left operator right`, for the operators that most languages spell alike: `==`, `!=` or
    /// `~=`, `<`, `<=`, `>`, `>=`, `&&` or `and`, and `||` or `or`. Any other is arithmetic.
    pub fn binary(left: Node<'t>, operator: &'t str, right: Node<'t>) -> Self {
        let relation = match operator {
            "&&" | "and" => return Self::And(left, right),
            "||" | "or" => return Self::Or(left, right),
            "==" => Relation::Equal,
            "!=" | "~=" => Relation::NotEqual,
            "<" => Relation::Less,
            "<=" => Relation::LessOrEqual,
            ">" => Relation::Greater,
            ">=" => Relation::GreaterOrEqual,
            _ => return Self::Arithmetic(left, operator, right),
        };
        Self::Compare(left, relation, right)
    }
}
