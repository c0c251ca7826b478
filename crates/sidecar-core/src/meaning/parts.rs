//! Walks over what is written out in a meaning.

use super::{Meaning, Place, Statement, Term};
use crate::code::Variable;

/// The statements and terms of one meaning, at any depth, each before its own parts.
#[derive(Default)]
pub(crate) struct Contents<'m> {
    pub(crate) statements: Vec<&'m Statement>,
    pub(crate) terms: Vec<&'m Term>,
}

enum Part<'m> {
    Statement(&'m Statement),
    Term(&'m Term),
}

impl<'m> Contents<'m> {
    fn of(top: Part<'m>) -> Self {
        let mut contents = Self::default();
        let mut pending = vec![top];
        while let Some(part) = pending.pop() {
            let first = pending.len();
            match part {
                Part::Statement(statement) => {
                    contents.statements.push(statement);
                    pending.extend(statement.terms().map(Part::Term));
                    pending.extend(statement.parts().iter().map(Part::Statement));
                }
                Part::Term(term) => {
                    contents.terms.push(term);
                    if let Term::After(statement, _) = term {
                        pending.push(Part::Statement(statement));
                    }
                    pending.extend(term.operands().iter().map(Part::Term));
                }
            }
            pending[first..].reverse();
        }
        contents
    }

    /// Whether they refer to a child that `is_statement` rejects, or to a term that a child lacks.
    /// `has_term` is given the child's position, and the term's place among its own.
    pub(crate) fn has_stray_child(
        &self,
        is_statement: &dyn Fn(usize) -> bool,
        has_term: &dyn Fn(usize, usize) -> bool,
    ) -> bool {
        let is_stray = |term: &&Term| match **term {
            Term::Child(child) | Term::SharesOf(child) => !has_term(child, 0),
            Term::Part(child, place) => !has_term(child, place),
            _ => false,
        };
        self.terms.iter().any(is_stray)
            || (self.statements.iter()).any(
                |statement| matches!(statement, Statement::Child(child) if !is_statement(*child)),
            )
    }
}

impl Meaning {
    pub(crate) fn contents(&self) -> Contents<'_> {
        match self {
            Self::Program(top) | Self::Statement(top) => top.contents(),
            Self::Term(top) => Contents::of(Part::Term(top)),
            Self::Parts(_) => Contents::default(),
        }
    }
}

impl Statement {
    pub(crate) fn contents(&self) -> Contents<'_> {
        Contents::of(Part::Statement(self))
    }

    pub(crate) fn parts(&self) -> &[Self] {
        match self {
            Self::Sequence(parts) | Self::Parallel(parts) | Self::Race(parts) => parts,
            Self::If(_, pair) | Self::Catch(_, pair) => &pair[..],
            Self::While(_, only)
            | Self::For(_, _, only)
            | Self::ForAll(_, _, only)
            | Self::Within(_, only)
            | Self::Silent(only) => std::slice::from_ref(only),
            _ => &[],
        }
    }

    /// Its own, and not those of its parts.
    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        let (first, second) = match self {
            Self::Assign(place, value) | Self::Update(place, _, value) => {
                (Some(value), place.index())
            }
            Self::Call(_, target) => (target.as_ref().and_then(Place::index), None),
            Self::If(only, _)
            | Self::While(only, _)
            | Self::Assert(only)
            | Self::Observe(only)
            | Self::Fill(_, only)
            | Self::Spend(_, only)
            | Self::Within(only, _)
            | Self::Query { value: only, .. } => (Some(only), None),
            Self::For(_, bounds, _) | Self::ForAll(_, bounds, _) => {
                (Some(&bounds[0]), Some(&bounds[1]))
            }
            _ => (None, None),
        };
        first.into_iter().chain(second)
    }

    pub(crate) fn is_timed_block(&self) -> bool {
        matches!(self, Self::Within(..) | Self::Parallel(_) | Self::ForAll(..) | Self::Race(_))
    }
}

impl Place {
    pub(crate) fn variable(&self) -> Variable {
        match self {
            Self::Variable(variable) => *variable,
            Self::Element(array, _) => array.whole,
        }
    }

    pub(crate) fn index(&self) -> Option<&Term> {
        if let Self::Element(_, index) = self { Some(index) } else { None }
    }
}

impl Term {
    /// The entries of a table are left out, since they are constants.
    pub(crate) fn operands(&self) -> &[Self] {
        match self {
            Self::Not(only)
            | Self::Within(only, _)
            | Self::Read(Place::Element(_, only))
            | Self::ChanceOf(only)
            | Self::Entry(only, _)
            | Self::Index(only, _)
            | Self::After(_, only) => std::slice::from_ref(only),
            Self::Binary(_, pair) | Self::Uniform(pair) => &pair[..],
            Self::If(triple) => &triple[..],
            Self::All(operands) | Self::Any(operands) => operands,
            _ => &[],
        }
    }
}
