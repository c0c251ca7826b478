//! What the checks know of a phrase.

use std::sync::Arc;

use sidecar_attributes::{Production, Symbol};
use sidecar_core::{Interval, NameSet, Rational, Variable};
use sidecar_diagnostic::{Severity, wording::quoted};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    /// A statement, or an expression whose error has been reported.
    #[default]
    Unknown,
    /// Each has the values that it can take.
    Boolean(Interval),
    Integer(Interval),
    Real,
}

impl Type {
    pub(super) const BOOLEAN: Self = Self::Boolean(Interval::BOOLEAN);
    pub(super) const INTEGER: Self = Self::Integer(Interval::new(i64::MIN, i64::MAX));

    pub(super) fn of(variable: Variable) -> Self {
        if variable.is_real() {
            Self::Real
        } else if variable.is_boolean() {
            Self::BOOLEAN
        } else {
            Self::Integer(variable.range())
        }
    }

    pub(crate) fn range(self) -> Option<Interval> {
        if let Self::Boolean(range) | Self::Integer(range) = self { Some(range) } else { None }
    }

    pub(crate) fn integer(self) -> Option<i64> {
        if let Self::Integer(range) = self { range.constant() } else { None }
    }

    pub(crate) fn with_value(self, value: i64) -> Self {
        if let Self::Boolean(_) = self {
            Self::Boolean(Interval::only((value != 0).into()))
        } else {
            Self::Integer(Interval::only(value))
        }
    }

    /// Whether a value of this type cannot stand where one of type `wanted` must.
    pub(super) fn clashes_with(self, wanted: Self) -> bool {
        !matches!(
            (self, wanted),
            (Self::Unknown, _)
                | (_, Self::Unknown)
                | (Self::Boolean(_), Self::Boolean(_))
                | (Self::Integer(_), Self::Integer(_) | Self::Real)
                | (Self::Real, Self::Real)
        )
    }

    /// The type of a value that is of one or the other. `None` if they do not mix.
    pub(crate) fn joined(self, other: Self) -> Option<Self> {
        Some(match (self, other) {
            (Self::Unknown, _) | (_, Self::Unknown) => Self::Unknown,
            (Self::Boolean(one), Self::Boolean(other)) => Self::Boolean(one.hull(other)),
            (Self::Integer(one), Self::Integer(other)) => Self::Integer(one.hull(other)),
            (Self::Boolean(_), _) | (_, Self::Boolean(_)) => return None,
            _ => Self::Real,
        })
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Boolean(_) => "a boolean",
            Self::Real => "a real",
            _ => "an integer",
        }
    }
}

/// Something that is in a phrase, and that an enclosing one may object to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Flag {
    Problem,
    /// A `break` or `continue` that no loop in the phrase takes.
    Jump,
    /// A `var` among its own statements.
    Declaration,
    /// Any other statement among them.
    Action,
    /// A variable, a call or a draw.
    Variation,
    /// A variable.
    Reading,
    /// A call in an expression.
    Call,
    /// A comparison of reals that is in no probability yet.
    RealTest,
    Return,
    /// An assignment of a global, or a call of a procedure that has one.
    GlobalAssignment,
    /// One of a variable of the procedure that it is in.
    LocalAssignment,
    /// Something that the paper's language lacks.
    Extension,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Spot {
    Head,
    /// The name of a procedure's parameter or variable, by its place among those.
    Local(usize),
    Token(&'static str),
    Child(usize),
    /// The argument at a place in the list that a field is, or that a callee in that field has.
    Argument(&'static str, usize),
    /// The first thing in a child that has a flag, or that uses a constant.
    Flagged(usize, Flag),
    Use(usize, Symbol),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Complaint {
    Plain(Severity, String, Option<String>),
    /// A name that was probably meant to be declared, and how. Its text is read from its place, so
    /// that a phrase's facts do not change with every name in it.
    Undeclared(&'static str),
    DeclaredTwice(String),
    /// By the key of a global.
    Cycle(String),
}

/// What few phrases have.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Extras {
    pub(super) problems: Vec<(Spot, Complaint)>,
    /// Those of a list, or of a callee's arguments.
    pub(super) types: Vec<Type>,
    /// The name of a callee or of a declared variable, or shares.
    pub(super) words: Vec<Arc<str>>,
    /// The value of a constant over the reals, unless that is its value as an integer.
    pub(super) exact: Option<Rational>,
    /// The same for each item of a list, if any has one.
    pub(super) exact_items: Vec<Option<Rational>>,
    /// The constants that it declares, and those that its global declarations use.
    pub(super) declares: NameSet,
    pub(super) uses: NameSet,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Facts {
    pub(crate) of_type: Type,
    flags: u16,
    /// It is just an undeclared name.
    pub(super) is_undeclared: bool,
    extras: Option<Box<Extras>>,
}

impl Facts {
    pub(crate) fn has(&self, flag: Flag) -> bool {
        self.flags & 1 << flag as u8 != 0
    }

    pub(crate) fn is_constant(&self) -> bool {
        !self.has(Flag::Variation)
            && !self.has(Flag::Problem)
            && self
                .of_type
                .range()
                .map_or(self.extras().exact.is_some(), |range| range.constant().is_some())
    }

    /// The value of a constant if no division in it rounds.
    pub(crate) fn exact(&self) -> Option<Rational> {
        self.exact_item(0)
    }

    /// The same for an item of a list, which may be a lone one.
    pub(super) fn exact_item(&self, place: usize) -> Option<Rational> {
        if self.has(Flag::Variation) {
            return None;
        }
        let Extras { exact, exact_items, .. } = self.extras();
        let whole = || Some(self.types().get(place)?.range()?.constant()?.into());
        exact_items.get(place).unwrap_or(exact).clone().or_else(whole)
    }

    pub(crate) fn declares(&self, constant: Symbol) -> bool {
        self.extras().declares.contains(constant)
    }

    pub(super) fn extras(&self) -> &Extras {
        static NONE: std::sync::LazyLock<Extras> = std::sync::LazyLock::new(Extras::default);
        self.extras.as_deref().unwrap_or(&NONE)
    }

    /// Its own type, or those of its items.
    pub(super) fn types(&self) -> &[Type] {
        if self.extras().types.is_empty() {
            std::slice::from_ref(&self.of_type)
        } else {
            &self.extras().types
        }
    }
}

/// Builds the facts of one node.
pub(super) struct Checker<'c, 'a> {
    pub(super) node: &'c Production<'a, Facts>,
    pub(super) facts: Facts,
    pub(super) extras: Extras,
}

impl<'c, 'a> Checker<'c, 'a> {
    /// A node has its children's flags, until it clears them.
    pub(super) fn new(node: &'c Production<'a, Facts>) -> Self {
        let flags = node.children().fold(0, |flags, child| flags | child.flags);
        Self { node, facts: Facts { flags, ..Facts::default() }, extras: Extras::default() }
    }

    pub(super) fn finish(self) -> Facts {
        Facts {
            extras: (self.extras != Extras::default()).then(|| Box::new(self.extras)),
            ..self.facts
        }
    }

    pub(super) fn set(&mut self, flag: Flag) {
        self.facts.flags |= 1 << flag as u8;
    }

    pub(super) fn clear(&mut self, flag: Flag) {
        self.facts.flags &= !(1 << flag as u8);
    }

    pub(super) fn text(&self, field: &str) -> &'a str {
        self.node.text(field).unwrap_or_default()
    }

    pub(super) fn keep_uses(&mut self) {
        self.extras.uses = self
            .node
            .children()
            .fold(NameSet::default(), |all, child| all.union(&child.extras().uses));
    }

    pub(super) fn complain(&mut self, spot: Spot, complaint: Complaint) {
        self.set(Flag::Problem);
        self.extras.problems.push((spot, complaint));
    }

    pub(super) fn error(
        &mut self,
        spot: Spot,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        self.complain(
            spot,
            Complaint::Plain(
                Severity::Error,
                message.into(),
                Some(help.into()).filter(|help| !help.is_empty()),
            ),
        );
    }

    /// Checks the child that is `field`, if there is one, and gives its values.
    pub(super) fn expect(&mut self, field: &str, wanted: Type) -> Option<Interval> {
        self.expect_child(self.node.position(field)?, wanted)
    }

    pub(super) fn expect_child(&mut self, position: usize, wanted: Type) -> Option<Interval> {
        let found = self.node.get(position)?;
        if !found.of_type.clashes_with(wanted) {
            return found.of_type.range();
        }
        if found.is_undeclared {
            self.complain(Spot::Child(position), Complaint::Undeclared(DECLARE_AN_INTEGER));
        } else {
            self.mismatch(Spot::Child(position), wanted, found.of_type);
        }
        None
    }

    pub(super) fn mismatch(&mut self, spot: Spot, wanted: Type, found: Type) {
        let (name, help) = match (wanted, found) {
            (Type::Boolean(_), Type::Real) => {
                (wanted.name(), "to draw with this probability, write `*(…)` around it")
            }
            (_, Type::Real) => (wanted.name(), REALS_STAND),
            (Type::Boolean(_), _) => (wanted.name(), "compare it, as in `n != 0`"),
            (Type::Real, _) => ("a number", "booleans and numbers do not mix; write `c ? 1 : 0`"),
            _ => (wanted.name(), "booleans and integers do not mix; write `c ? 1 : 0`"),
        };
        self.error(spot, format!("expected {name}, found {}", found.name()), help);
    }

    /// Checks each item of the list that is `field`, or its lone item.
    pub(super) fn expect_each(&mut self, field: &'static str, wanted: Type) {
        let types = self.node.field(field).map_or(&[][..], Facts::types);
        if types.len() == 1 {
            self.expect(field, wanted);
            return;
        }
        for (place, &found) in types.iter().enumerate() {
            if found.clashes_with(wanted) {
                self.mismatch(Spot::Argument(field, place), wanted, found);
            }
        }
    }

    pub(super) fn type_of(&self, field: &str) -> Type {
        self.node.field(field).map(|child| child.of_type).unwrap_or_default()
    }

    /// Reports the first thing in `field` that has `flag`.
    pub(super) fn forbid(&mut self, field: &str, flag: Flag, message: &str, help: &str) {
        if let Some(position) = self.node.position(field)
            && self.node.child(position).has(flag)
        {
            self.error(Spot::Flagged(position, flag), message, help);
        }
    }

    pub(super) fn expect_constant(&mut self, field: &str, what: &str) {
        let message = format!("{what} must be known before the program runs");
        self.forbid(field, Flag::Variation, &message, "use only numbers and constants here");
    }

    pub(super) fn needs_index(&mut self, field: &'static str) {
        let name = self.text(field);
        self.error(
            Spot::Token(field),
            format!("{} is an array", quoted(name)),
            format!("pick an element, as in `{name}[0]`"),
        );
    }
}

pub(super) const REALS_STAND: &str =
    "a real can only stand in a probability, as in `*(0.5)`, and in `spend`";

/// `{}` stands for the name.
pub(super) const DECLARE_AN_INTEGER: &str = "declare it before `begin`, as in `var {}: 0..9;`";
pub(super) const DECLARE_AN_ARRAY: &str = "declare it before `begin`, as in `var {}[4]: bool;`";
