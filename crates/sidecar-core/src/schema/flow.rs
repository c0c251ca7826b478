//! The inherited attribute that keeps summaries small: which variables are live after a phrase, and
//! which are known before it.
//!
//! This is liveness analysis and constant propagation, on the tree. Each child's [`Usage`] says
//! what it reads and writes, so no fixpoint is needed, even for a loop. A child only inherits what
//! concerns its own variables, so a change elsewhere does not reach it.

use std::{borrow::Cow, marker::PhantomData};

use sidecar_attributes::{Context, Production};

use super::usage::{Constants, Reader, Usage, Uses};
use crate::{
    code::{Access, Exit, VarSet},
    meaning::{Meaning, Semantics, Statement, Term},
    summary::Live,
};

/// What a phrase may assume about the rest of the program.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Assumptions {
    /// Can be read after it.
    pub(crate) live: VarSet,
    /// Can be read where one of its exits leads.
    pub(crate) escaping: VarSet,
    pub(crate) known: Constants,
    pub(crate) enclosure: Enclosure,
}

/// The statements around a phrase, as far as they change its code.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Enclosure {
    /// Whether something catches a failure in it.
    pub(crate) catches: bool,
    /// Whether it is in a timed block, which must still see its times and the order of its calls.
    pub(crate) is_timed: bool,
}

impl Enclosure {
    pub(crate) const TIMED_BLOCK: Self = Self { catches: true, is_timed: true };

    /// That of the body of a `Catch` for `exit`.
    pub(crate) fn catching(self, exit: Exit) -> Self {
        Self { catches: self.catches || exit == Exit::FAIL, ..self }
    }
}

/// A context that a summary can be made in.
pub(crate) trait InheritedAttribute: Context + Clone {
    fn assuming(assumptions: Assumptions) -> Self;

    fn assumptions(&self) -> Option<&Assumptions>;

    fn live(&self) -> Live {
        self.assumptions()
            .map_or(Live::All, |assumed| Live::new(assumed.live.clone(), assumed.escaping.clone()))
    }
}

/// The paper's schemas are purely synthesized, and so assume nothing.
impl InheritedAttribute for () {
    fn assuming(_: Assumptions) {}

    fn assumptions(&self) -> Option<&Assumptions> {
        None
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Flow<L>(pub(crate) Assumptions, pub(crate) PhantomData<L>);

impl<L: Semantics> InheritedAttribute for Flow<L> {
    fn assuming(assumptions: Assumptions) -> Self {
        Self(assumptions, PhantomData)
    }

    fn assumptions(&self) -> Option<&Assumptions> {
        Some(&self.0)
    }
}

impl Assumptions {
    /// Cut down to what `child` mentions, so that changes elsewhere do not reach it.
    pub(crate) fn cut_to(&self, child: &Usage) -> Self {
        Self {
            live: self.live.intersection(&child.access.writes),
            escaping: if child.access.exits == 0 {
                VarSet::EMPTY
            } else {
                self.escaping.intersection(&child.access.writes)
            },
            known: self.known.among(&child.access.reads),
            enclosure: Enclosure {
                catches: self.enclosure.catches && child.access.can_take(Exit::FAIL),
                ..self.enclosure
            },
        }
    }

    /// Those of the operands of `whole`. A call among them may write what any other part reads.
    fn among_operands(&self, whole: &Access, written: &VarSet) -> Self {
        Self {
            live: self.live.union(&whole.reads),
            known: self.known.without(written),
            ..self.clone()
        }
    }

    fn live_before(&self, statement: &Usage) -> VarSet {
        statement.access.live_before(&self.live, &self.escaping)
    }
}

impl<L: Semantics> Context for Flow<L> {
    type Guide = Uses<L>;

    fn for_children(parent: &Production<'_, Usage, Self>) -> Vec<Self> {
        inherit::<L, _>(parent, &L::meaning(parent), &parent.context().0)
            .into_iter()
            .map(|assumptions| Self(assumptions, PhantomData))
            .collect()
    }
}

/// The assumptions of each child of `node`.
pub(crate) fn inherit<L: Semantics, C>(
    node: &Production<'_, Usage, C>,
    meaning: &Meaning,
    around: &Assumptions,
) -> Vec<Assumptions> {
    let reader = Reader::<L, C> { node, language: PhantomData };
    let mut inheritance =
        Inheritance { reader, children: vec![Assumptions::default(); node.children().len()] };
    match meaning {
        Meaning::Program(statement) | Meaning::Statement(statement) => {
            inheritance.statement(statement, around)
        }
        Meaning::Term(_) | Meaning::Parts(_) => {
            let mut around = Cow::Borrowed(around);
            if node.children().any(|child| !child.access.writes.is_empty()) {
                let all = inheritance.reader.statement(&Statement::Children);
                around = Cow::Owned(around.among_operands(&all.access, &all.access.writes));
            }
            for child in 0..node.children().len() {
                inheritance.child(child, &around);
            }
            if let Meaning::Term(term @ Term::After(..)) = meaning {
                inheritance.term(term, &around);
            }
        }
    }
    inheritance.children
}

struct Inheritance<'r, 'a, L, C> {
    reader: Reader<'r, 'a, L, C>,
    children: Vec<Assumptions>,
}

impl<L: Semantics, C> Inheritance<'_, '_, L, C> {
    fn child(&mut self, position: usize, around: &Assumptions) {
        if let Some(child) = self.reader.node.get(position) {
            self.children[position] = around.cut_to(child);
        }
    }

    fn term(&mut self, term: &Term, around: &Assumptions) {
        match term {
            Term::Child(child) | Term::Part(child, _) | Term::SharesOf(child) => {
                self.child(*child, around)
            }
            Term::After(statement, value) => {
                let written = &self.reader.term(term).access.writes.clone();
                let around = around.among_operands(&self.reader.term(value).access, written);
                self.statement(statement, &around);
                self.term(value, &around);
            }
            _ => {
                for operand in term.operands() {
                    self.term(operand, around);
                }
            }
        }
    }

    /// Hands down to the terms of `statement`, and gives what holds for its parts once they have
    /// been evaluated.
    fn terms<'s>(
        &mut self,
        statement: &Statement,
        around: &'s Assumptions,
    ) -> Cow<'s, Assumptions> {
        let mut written = VarSet::EMPTY;
        for term in statement.terms() {
            written = written.union(&self.reader.term(term).access.writes);
        }
        if written.is_empty() {
            for term in statement.terms() {
                self.term(term, around);
            }
            return Cow::Borrowed(around);
        }
        let among = around.among_operands(&self.reader.statement(statement).access, &written);
        for term in statement.terms() {
            self.term(term, &among);
        }
        Cow::Owned(Assumptions { known: among.known, ..around.clone() })
    }

    fn statement(&mut self, statement: &Statement, around: &Assumptions) {
        let around = &*self.terms(statement, around);
        match statement {
            Statement::Child(child) => self.child(*child, around),
            Statement::Silent(inner) => self.statement(inner, around),
            Statement::Children => self.sequence(
                &(0..self.children.len()).map(Statement::Child).collect::<Vec<_>>(),
                around,
            ),
            Statement::Sequence(parts) => self.sequence(parts, around),
            Statement::If(_, sides) => {
                for side in sides.iter() {
                    self.statement(side, around);
                }
            }
            Statement::While(_, body) | Statement::For(_, _, body) => {
                let whole = self.reader.statement(statement);
                // Nothing is killed here: the loop may end after any iteration.
                let live = around.live.union(&around.live_before(&whole));
                let inside = Assumptions {
                    live,
                    known: around.known.without(&whole.access.writes),
                    ..around.clone()
                };
                // Unlike the bounds of a counted loop, a test is evaluated again.
                if let Statement::While(test, _) = statement {
                    self.term(test, &inside);
                }
                self.statement(body, &inside);
            }
            Statement::Catch(exit, parts) => {
                let escaping =
                    around.escaping.union(&around.live_before(&self.reader.statement(&parts[1])));
                self.statement(
                    &parts[0],
                    &Assumptions {
                        escaping,
                        enclosure: around.enclosure.catching(*exit),
                        ..around.clone()
                    },
                );
                let known = around.known.without(&self.reader.statement(&parts[0]).access.writes);
                self.statement(&parts[1], &Assumptions { known, ..around.clone() });
            }
            Statement::Within(..)
            | Statement::Parallel(_)
            | Statement::ForAll(..)
            | Statement::Race(_) => {
                let inside = Assumptions {
                    known: around.known.clone(),
                    enclosure: Enclosure::TIMED_BLOCK,
                    ..Assumptions::default()
                };
                for branch in statement.parts() {
                    self.statement(branch, &inside);
                }
            }
            _ => {}
        }
    }

    fn sequence(&mut self, parts: &[Statement], around: &Assumptions) {
        let usages: Vec<_> = parts.iter().map(|part| self.reader.statement(part)).collect();
        let mut current = around.clone();
        let mut live_after = Vec::with_capacity(parts.len());
        for usage in usages.iter().rev() {
            let before = current.live_before(usage);
            live_after.push(std::mem::replace(&mut current.live, before));
        }
        for ((part, usage), live) in parts.iter().zip(&usages).zip(live_after.into_iter().rev()) {
            current.live = live;
            self.statement(part, &current);
            current.known = current.known.after(usage);
        }
    }
}
