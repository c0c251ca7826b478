//! The synthesized attribute that comes first: which variables a phrase reads and writes, and what
//! it needs of the configuration.
//!
//! It has one arm for each form of the core language. A call of a procedure has the usage of its
//! body, which is looked up by name.

use std::{borrow::Cow, marker::PhantomData, sync::Arc};

use sidecar_attributes::{Declaration, Lookup, Production, Schema, Scoping, Signature};

use super::needs::Needs;
use crate::{
    code::{Access, Exit, VarId, VarSet},
    meaning::{Meaning, Place, Semantics, Statement, Term, Words},
};

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Usage {
    pub(crate) access: Access,
    /// Left with a known value on every path that takes no exit.
    pub(crate) leaves: Constants,
    pub(crate) needs: Needs,
    /// [`Semantics::needs_checks`] holds somewhere in it.
    pub(crate) needs_checks: bool,
    /// Its value, if it is `true` or `false`.
    literal: Option<bool>,
    words: Option<Arc<Vec<Arc<str>>>>,
}

/// The booleans whose values are known.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Constants {
    known_false: VarSet,
    known_true: VarSet,
}

impl Constants {
    pub(crate) fn get(&self, id: VarId) -> Option<bool> {
        if self.known_false.contains(id) {
            return Some(false);
        }
        self.known_true.contains(id).then_some(true)
    }

    pub(crate) fn among(&self, variables: &VarSet) -> Self {
        self.map(|known| known.intersection(variables))
    }

    pub(crate) fn without(&self, variables: &VarSet) -> Self {
        self.map(|known| known.without(variables))
    }

    /// What is known once `statement` has run too.
    pub(crate) fn after(&self, statement: &Usage) -> Self {
        self.without(&statement.access.writes).zip(&statement.leaves, VarSet::union)
    }

    fn map(&self, change: impl Fn(&VarSet) -> VarSet) -> Self {
        Self { known_false: change(&self.known_false), known_true: change(&self.known_true) }
    }

    fn zip(&self, other: &Self, combine: impl Fn(&VarSet, &VarSet) -> VarSet) -> Self {
        Self {
            known_false: combine(&self.known_false, &other.known_false),
            known_true: combine(&self.known_true, &other.known_true),
        }
    }
}

impl Words for Usage {
    fn words(&self) -> &[Arc<str>] {
        self.words.as_ref().map_or(&[], |words| words)
    }
}

impl Usage {
    fn then(&self, next: &Self) -> Self {
        Self {
            access: self.access.then(&next.access),
            leaves: self.leaves.after(next),
            needs: self.needs.and(&next.needs),
            ..Self::default()
        }
    }

    fn either(&self, other: &Self) -> Self {
        Self {
            access: self.access.either(&other.access),
            leaves: self.leaves.zip(&other.leaves, VarSet::intersection),
            needs: self.needs.and(&other.needs),
            ..Self::default()
        }
    }

    /// The same for code that may not run at all.
    fn optional(&self) -> Self {
        self.either(&Self::default())
    }

    fn asserting(mut self, asserts: bool) -> Self {
        self.needs.asserts |= asserts;
        self
    }

    fn writing(id: VarId, is_whole: bool, literal: Option<bool>) -> Self {
        let only_if = |holds: bool| if holds { VarSet::single(id) } else { VarSet::EMPTY };
        let leaves = Constants {
            known_false: only_if(is_whole && literal == Some(false)),
            known_true: only_if(is_whole && literal == Some(true)),
        };
        let access =
            Access { writes: VarSet::single(id), kills: only_if(is_whole), ..Access::default() };
        Self { access, leaves, ..Self::default() }
    }
}

/// Works out the [`Usage`] of the parts of one node's meaning.
pub(crate) struct Reader<'r, 'a, L, C> {
    pub(crate) node: &'r Production<'a, Usage, C>,
    pub(crate) language: PhantomData<L>,
}

impl<'a, L: Semantics, C> Reader<'_, 'a, L, C> {
    pub(crate) fn term(&self, term: &Term) -> Cow<'a, Usage> {
        let operands = || {
            term.operands()
                .iter()
                .fold(Usage::default(), |all, operand| all.then(&self.term(operand)))
        };
        Cow::Owned(match term {
            Term::Child(child) | Term::Part(child, _) => return self.child(*child),
            Term::SharesOf(child) => self.child(*child).then(&Usage::default()).asserting(true),
            Term::Call(function) => self.call(function, true),
            // Evaluation may not reach it, so no operand ever kills a variable.
            Term::After(statement, _) => self.statement(statement).then(&operands()).optional(),
            Term::Constant(value) => Usage { literal: Some(*value != 0), ..Usage::default() },
            Term::Read(place) => {
                let read = Access::reading(VarSet::single(place.variable().id));
                let index = operands().asserting(place.index().is_some());
                Usage { access: index.access.then(&read), ..index }
            }
            Term::Choice(name) => {
                Usage { needs: Needs::of_choice(self.node, name), ..Usage::default() }
            }
            Term::Binary(operator, _) => operands().asserting(operator.divides()),
            Term::Uniform(_)
            | Term::Within(..)
            | Term::ChanceOf(_)
            | Term::Entry(..)
            | Term::Index(..) => operands().asserting(true),
            _ => operands(),
        })
    }

    pub(crate) fn statement(&self, statement: &Statement) -> Cow<'a, Usage> {
        let optional = |body: &Statement| self.statement(body).optional();
        Cow::Owned(match statement {
            Statement::Child(child) => return self.child(*child),
            Statement::Silent(inner) => return self.statement(inner),
            Statement::Children => {
                self.node.children().fold(Usage::default(), |all, child| all.then(child))
            }
            Statement::Sequence(parts) => {
                parts.iter().fold(Usage::default(), |all, part| all.then(&self.statement(part)))
            }
            Statement::Assign(place, value) => {
                let value = self.term(value);
                let is_boolean = place.variable().is_boolean;
                let literal = if is_boolean { value.literal } else { None };
                value.then(&self.target(place, literal)).asserting(!is_boolean)
            }
            Statement::Reset(array) => Usage::writing(array.whole.id, true, None),
            Statement::Fill(array, value) => {
                let write = Usage::writing(array.whole.id, true, None);
                self.term(value).then(&write).asserting(!array.whole.is_boolean)
            }
            Statement::Update(place, _, value) => {
                let read = self.term(&Term::Read(place.clone()));
                read.then(&self.term(value)).then(&self.target(place, None)).asserting(true)
            }
            Statement::Observe(value) | Statement::Query { value, .. } => {
                self.term(value).then(&Usage::default())
            }
            Statement::Spend(cost, amount) => {
                let spending = Usage { needs: Needs::of_cost(self.node, cost), ..Usage::default() };
                self.term(amount).then(&spending).asserting(true)
            }
            Statement::Within(..)
            | Statement::Parallel(_)
            | Statement::ForAll(..)
            | Statement::Race(_) => self.timed_block(statement),
            Statement::Call(function, target) => {
                let call = self.call(function, target.is_some());
                target.as_ref().map_or(call.clone(), |place| call.then(&self.target(place, None)))
            }
            Statement::Run(name) => self.node.lookup(name, UsageOf::<L>::default()),
            Statement::If(test, sides) => {
                self.term(test).then(&self.statement(&sides[0]).either(&self.statement(&sides[1])))
            }
            Statement::While(test, body) => self.term(test).then(&optional(body)),
            Statement::For(counter, bounds, body) => {
                let bounds = self.term(&bounds[0]).then(&self.term(&bounds[1]));
                bounds.then(&Usage::writing(counter.id, true, None)).then(&optional(body))
            }
            Statement::Catch(exit, parts) => {
                let mut body = self.statement(&parts[0]).into_owned();
                let handler = self.statement(&parts[1]);
                if body.access.can_take(*exit) {
                    body.access.exits &= !exit.bit();
                    body.either(&handler)
                } else {
                    Usage { needs: body.needs.and(&handler.needs), ..body }
                }
            }
            Statement::Exit(exit) => Usage { access: Access::exiting(*exit), ..Usage::default() },
            Statement::Assert(test) => self.term(test).then(&Usage::default()).asserting(true),
            Statement::Fault(_) => Usage::default().asserting(true),
        })
    }

    fn call(&self, function: &Arc<str>, is_assigned: bool) -> Usage {
        let needs = Needs::of_call(self.node, function, is_assigned);
        Usage { access: Access::exiting(Exit::FAIL), needs, ..Usage::default() }
    }

    fn timed_block(&self, block: &Statement) -> Usage {
        let needs = Needs::of_timed_block(self.node);
        let mut usage = Usage { access: Access::exiting(Exit::FAIL), needs, ..Usage::default() };
        for term in block.terms() {
            // A limit of time may be below zero.
            usage = usage.then(&self.term(term)).asserting(matches!(block, Statement::Within(..)));
        }
        if let Statement::ForAll(counter, ..) = block {
            usage = usage.then(&Usage::writing(counter.id, true, None));
        }
        block.parts().iter().fold(usage, |all, branch| all.then(&self.statement(branch).optional()))
    }

    fn target(&self, place: &Place, literal: Option<bool>) -> Usage {
        let write = Usage::writing(place.variable().id, place.index().is_none(), literal);
        place.index().map_or(write.clone(), |index| self.term(index).then(&write).asserting(true))
    }

    fn child(&self, position: usize) -> Cow<'a, Usage> {
        self.node.get(position).map_or_else(Cow::default, Cow::Borrowed)
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Uses<L>(PhantomData<L>);

impl<L: Semantics> Schema for Uses<L> {
    type Value = Usage;
    type Context = ();

    fn rule(&self, node: &Production<'_, Usage>) -> Usage {
        let reader = Reader { node, language: self.0 };
        let usage = match L::meaning(node) {
            Meaning::Program(statement) | Meaning::Statement(statement) => {
                reader.statement(&statement).into_owned()
            }
            Meaning::Term(term) => reader.term(&term).into_owned(),
            Meaning::Parts(word) => {
                let words: Vec<Arc<str>> = word
                    .into_iter()
                    .chain(node.children().flat_map(Usage::words).cloned())
                    .collect();
                Usage {
                    words: (!words.is_empty()).then(|| Arc::new(words)),
                    ..reader.statement(&Statement::Children).into_owned()
                }
            }
        };
        Usage {
            needs_checks: node.children().any(|child| child.needs_checks) || L::needs_checks(node),
            ..usage
        }
    }

    fn signature() -> Option<&'static Signature> {
        L::signature()
    }

    fn scoping() -> Option<&'static dyn Scoping> {
        L::scoping()
    }

    fn unvisited(&self) -> Option<Usage> {
        Some(Usage::default())
    }
}

/// What running a procedure does.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct UsageOf<L>(PhantomData<L>);

impl<L: Semantics> Lookup for UsageOf<L> {
    type Value = Usage;

    fn read(&self, declaration: &Declaration<'_>) -> Usage {
        declaration
            .node()
            .and_then(|node| declaration.attribute(&Uses::<L>::default(), node, (), Usage::clone))
            .unwrap_or_default()
    }
}
