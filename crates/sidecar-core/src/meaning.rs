//! What a language says about each of its rules.

use std::sync::Arc;

use sidecar_attributes::{Data, Production, Scoping, Signature};
use sidecar_model::Probability;
use sidecar_syntax::{Node, TextRange};

use crate::code::{Array, Exit, Interval, Operator, Rational, Variable};

mod parts;

/// The meaning of a language, one rule at a time. It gets both analyses, traces and exports for
/// that.
pub trait Semantics: Data + Clone + Default {
    /// What a node means. It may read the node's words, its children's [`Words`], settings and
    /// declarations, and refers to its children by their position.
    fn meaning<V: Words, C>(node: &Production<'_, V, C>) -> Meaning;

    /// The part of a statement that stands for it in a trace: all but its blocks.
    fn head(node: Node<'_>) -> TextRange {
        node.range()
    }

    /// For each child of `node` that is a block worth a reliability of its own, its position and
    /// the word that opens it.
    #[expect(unused_variables, reason = "the default documents the parameter")]
    fn blocks(node: Node<'_>) -> Vec<(usize, TextRange)> {
        Vec::new()
    }

    /// Whether this node could fail the language's own checks. See
    /// [`Analyser::needs_checks`](crate::Analyser::needs_checks).
    #[expect(unused_variables, reason = "the default documents the parameter")]
    fn needs_checks<V, C>(node: &Production<'_, V, C>) -> bool {
        true
    }

    /// See [`Schema::signature`](sidecar_attributes::Schema::signature).
    fn signature() -> Option<&'static Signature> {
        None
    }

    /// See [`Schema::scoping`](sidecar_attributes::Schema::scoping). Procedures are its globals.
    fn scoping() -> Option<&'static dyn Scoping> {
        None
    }
}

/// The value of a child, as far as [`Semantics::meaning`] can see it.
pub trait Words {
    /// The words of a child that means [`Meaning::Parts`], in order.
    fn words(&self) -> &[Arc<str>];
}

/// What one node means.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Meaning {
    /// All that is verified: the top phrase.
    Program(Statement),
    /// A statement, a list of them, or the declaration of a procedure.
    Statement(Statement),
    /// An expression.
    Term(Term),
    /// Something that only its parent gives a meaning, such as a name with arguments. It has this
    /// word, and then the words and the terms of its children.
    Parts(Option<Arc<str>>),
}

/// A value. Booleans are 0 and 1.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Term {
    /// The child at this position.
    Child(usize),
    /// One of the terms of the child at a position, which may be a lone term.
    Part(usize, usize),
    /// A number, or a boolean.
    Constant(i64),
    /// What a variable or an element holds.
    Read(Place),
    /// Negation of a boolean.
    Not(Box<Term>),
    /// Arithmetic or a comparison. Dividing by zero acts as a false assertion.
    Binary(Operator, Box<[Term; 2]>),
    /// Whether all of them hold, stopping at the first that does not.
    All(Vec<Term>),
    /// Whether one of them holds, stopping at the first that does.
    Any(Vec<Term>),
    /// The same value. One outside the interval acts as a false assertion.
    Within(Box<Term>, Interval),
    /// True with the probability that `[choices]` gives this name.
    Choice(Arc<str>),
    /// True with this probability.
    Chance(Probability),
    /// 0, 1, … with these probabilities.
    Shares(Vec<f64>),
    /// Each integer from one to the other, equally likely. An empty range acts as a false
    /// assertion.
    Uniform(Box<[Term; 2]>),
    /// A real. It may only stand in a probability, in what is spent, or as the argument of a
    /// [real parameter](Variable::real). Arithmetic with one is exact.
    Real(Rational),
    /// True with this probability, in which division is exact. One outside 0 to 1 acts as a false
    /// assertion.
    ChanceOf(Box<Term>),
    /// 0, 1, … with the terms of the child at this position as probabilities. Shares that do not
    /// sum to 1 act as a false assertion.
    SharesOf(usize),
    /// The second term if the first holds, and otherwise the third. The other is not evaluated.
    If(Box<[Term; 3]>),
    /// The entry of a table of constants at an index, counted from 0. One outside the table acts as
    /// a false assertion.
    Entry(Box<Term>, Arc<[Term]>),
    /// The same value, as an index among so many. One outside them acts as a false assertion.
    Index(Box<Term>, i64),
    /// Calls the outside function of this name, and is its result. Operands are evaluated from left
    /// to right.
    Call(Arc<str>),
    /// Does the statement, and is then the term.
    After(Box<Statement>, Box<Term>),
}

/// What can be read and assigned.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Place {
    /// A variable.
    Variable(Variable),
    /// An element. An index outside the array acts as a false assertion.
    Element(Array, Box<Term>),
}

/// Something that a run does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Statement {
    /// The child at this position.
    Child(usize),
    /// All the children, in order.
    Children,
    /// One after another. With none, it does nothing.
    Sequence(Vec<Statement>),
    /// A value outside the place's range acts as a false assertion. An index is evaluated last.
    Assign(Place, Term),
    /// Gives every element its starting value.
    Reset(Array),
    /// Calls the outside function of this name, and perhaps keeps its result. A failure takes
    /// [`Exit::FAIL`].
    Call(Arc<str>, Option<Place>),
    /// Runs the statement that the declaration of this global means.
    Run(Arc<str>),
    /// The first statement if the term holds, and otherwise the second.
    If(Term, Box<[Statement; 2]>),
    /// A loop that `--unroll` bounds.
    While(Term, Box<Statement>),
    /// Counts a variable from one term to the other. They are evaluated once.
    For(Variable, Box<[Term; 2]>, Box<Statement>),
    /// The first statement and, if that takes this exit, the second.
    Catch(Exit, Box<[Statement; 2]>),
    /// Leaves for the nearest `Catch` of this exit.
    Exit(Exit),
    /// A false term fails the run, and violates `assertions`.
    Assert(Term),
    /// Acts as a false assertion, for this reason.
    Fault(Arc<str>),
    /// The same, but not shown in a trace.
    Silent(Box<Statement>),
    /// Assigns `place operator term`, evaluating an index only once.
    Update(Place, Operator, Term),
    /// Gives every element this value, which is evaluated once.
    Fill(Array, Term),
    /// A false term discards the run, and every number is conditional on the runs that are left.
    Observe(Term),
    /// Adds to the cost of this name. An amount below zero acts as a false assertion.
    Spend(Arc<str>, Term),
    /// Fails if the statement does, or takes more time than the term.
    ///
    /// This and the next three are *timed blocks*. Each part of one runs to its own end, and only
    /// the outcome and the [clock](sidecar_model::CLOCK) are cut. A part must take no exit but
    /// [`Exit::FAIL`], and write nothing that is read outside it.
    Within(Term, Box<Statement>),
    /// Succeeds when all branches have, and fails when the first does.
    Parallel(Vec<Statement>),
    /// The same, with a branch for each value of a variable from one term to the other.
    ForAll(Variable, Box<[Term; 2]>, Box<Statement>),
    /// Succeeds when the first branch does, and fails when all have.
    Race(Vec<Statement>),
    /// Asks for the distribution of a term, which calls nothing. It must be the whole meaning of a
    /// global that the program [runs](Self::Run) last.
    Query {
        /// What the answer is called.
        name: Arc<str>,
        /// The term.
        value: Term,
        /// Whether 0 and 1 are shown as false and true.
        is_boolean: bool,
    },
}

impl Term {
    /// `left operator right`.
    pub fn binary(operator: Operator, left: Self, right: Self) -> Self {
        Self::Binary(operator, Box::new([left, right]))
    }
}

impl Statement {
    /// Does nothing.
    pub const SKIP: Self = Self::Sequence(Vec::new());

    /// `then` if `condition` holds, and `otherwise` if not.
    pub fn branch(condition: Term, then: Self, otherwise: Self) -> Self {
        Self::If(condition, Box::new([then, otherwise]))
    }

    /// This statement, which `exit` ends.
    #[must_use]
    pub fn until(self, exit: Exit) -> Self {
        Self::Catch(exit, Box::new([self, Self::SKIP]))
    }

    /// This statement, left out of traces.
    #[must_use]
    pub fn silent(self) -> Self {
        Self::Silent(Box::new(self))
    }
}
