//! What a function does to one handle, in the core language.
//!
//! Each local holds nil, false, true, the handle, or something else. That is enough to follow
//! guards, flags and copies.

mod expressions;
mod statements;

use sidecar::{
    Node, TextRange,
    core::{Exit, Interval, Operator, Place, Routine, Statement, Term, Variable},
};

use crate::{
    known::Known,
    syntax::{assigned_in_closures, declared_inside},
};

#[derive(Clone, Copy)]
enum Kind {
    Nil,
    False,
    True,
    Other,
    Handle,
}

/// A site in a loop opens many handles, of which any one is followed.
#[derive(Clone, Copy)]
enum Stage {
    Unopened,
    Open,
    /// Closed, or given to something that may close it.
    Released,
}

#[derive(Clone)]
struct Value {
    /// A [`Kind`].
    term: Term,
    may_be_handle: bool,
}

impl Value {
    fn of(kind: Kind) -> Self {
        Self { term: Term::Constant(kind as i64), may_be_handle: matches!(kind, Kind::Handle) }
    }

    fn unknown() -> Self {
        let ends = [Kind::Nil, Kind::Other].map(|kind| Term::Constant(kind as i64));
        Self { term: Term::Uniform(ends.into()), may_be_handle: false }
    }

    fn boolean(test: Term) -> Self {
        Self {
            term: Term::binary(Operator::Add, Term::Constant(Kind::False as i64), test),
            may_be_handle: false,
        }
    }

    fn is(&self, kind: Kind) -> Term {
        match kind {
            Kind::Handle if !self.may_be_handle => Term::Constant(0),
            _ => equals(self.term.clone(), kind as i64),
        }
    }

    fn is_truthy(&self) -> Term {
        Term::binary(Operator::Greater, self.term.clone(), Term::Constant(Kind::False as i64))
    }
}

fn equals(term: Term, value: i64) -> Term {
    Term::binary(Operator::Equal, term, Term::Constant(value))
}

fn not(test: Term) -> Term {
    Term::Not(test.into())
}

fn read(variable: Variable) -> Term {
    Term::Read(Place::Variable(variable))
}

fn assign(variable: Variable, term: Term) -> Statement {
    Statement::Assign(Place::Variable(variable), term)
}

fn either() -> Term {
    Term::Choice("*".into())
}

/// Nothing that a run does after this matters.
const STOP: Statement = Statement::Exit(Exit::FAIL);

struct Local<'t> {
    name: &'t str,
    variable: Variable,
    may_be_handle: bool,
    /// A closure has it, so what it is given is no longer this function's alone.
    is_captured: bool,
    /// A closure may assign it, so any call can change it.
    is_volatile: bool,
}

/// The function's body, or one turn of a loop in it.
#[derive(Default)]
struct Stretch {
    /// The values of expressions such as `options.log`, by their text. Two tests of one agree until
    /// it is assigned.
    facts: Vec<(String, Variable)>,
    /// Gives those their values, at the start.
    prologue: Vec<Statement>,
}

/// A block with labels, and the variable that says at which it goes on.
struct Labels<'t> {
    names: Vec<&'t str>,
    next: Variable,
    exit: Exit,
}

pub(crate) struct Flow<'f, 't> {
    routine: &'f mut Routine<'t>,
    site: TextRange,
    opening: &'f str,
    stage: Variable,
    known: Known,
    locals: Vec<Local<'t>>,
    /// So many of them are older than a loop around the site, and may hold the handle of an earlier
    /// turn.
    carried: usize,
    stretch: Stretch,
    labels: Vec<Labels<'t>>,
    code: Vec<Statement>,
    /// The statement before was passed over.
    is_passing_over: bool,
    /// Why the function cannot be followed.
    obstacle: Option<&'static str>,
}

impl<'f, 't> Flow<'f, 't> {
    /// A statement that faults where the handle from `site` leaks. `None` if the function cannot be
    /// followed.
    pub(crate) fn of(
        routine: &'f mut Routine<'t>,
        known: Known,
        site: TextRange,
        opening: &'f str,
    ) -> Option<Statement> {
        let node = routine.node();
        let is_top = routine.is_top();
        let stage = routine.variable(Interval::new(0, Stage::Released as i64));
        let mut flow = Self {
            routine,
            site,
            opening,
            stage,
            known,
            locals: Vec::new(),
            carried: 0,
            stretch: Stretch::default(),
            labels: Vec::new(),
            code: Vec::new(),
            is_passing_over: false,
            obstacle: None,
        };
        let body = flow.stretch(|flow| {
            if !is_top {
                flow.declare_unknown(declared_inside(node));
            }
            flow.block(if is_top { Some(node) } else { node.field("body") });
            let last = std::iter::successors(Some(node), |outer| {
                outer.parts().last().filter(|last| last.range().end() == outer.range().end())
            });
            flow.leave(
                last.last()
                    .and_then(|innermost| innermost.terminals().last())
                    .map_or(node.range(), |token| token.range()),
            );
        });
        if let Some(reason) = flow.obstacle {
            flow.routine.give_up(reason);
            return None;
        }
        Some(body)
    }

    /// What `work` emits, as one statement. Its locals end with it.
    fn nested(&mut self, work: impl FnOnce(&mut Self)) -> Statement {
        let outer = std::mem::take(&mut self.code);
        let locals = self.locals.len();
        let known = self.known.clone();
        sidecar::recurse(|| work(self));
        self.locals.truncate(locals);
        self.known = known;
        Statement::Sequence(std::mem::replace(&mut self.code, outer)).silent()
    }

    /// The same, with facts of its own.
    fn stretch(&mut self, work: impl FnOnce(&mut Self)) -> Statement {
        let outer = std::mem::take(&mut self.stretch);
        let body = self.nested(work);
        let prologue = std::mem::replace(&mut self.stretch, outer).prologue;
        Statement::Sequence(prologue.into_iter().chain([body]).collect()).silent()
    }

    fn when(&mut self, test: Term, then: Statement) {
        self.code.push(Statement::branch(test, then, Statement::SKIP));
    }

    fn variable(&mut self) -> Variable {
        self.routine.variable(Interval::new(0, Kind::Handle as i64))
    }

    /// A variable that keeps `value`.
    fn kept(&mut self, value: Value) -> (Variable, Value) {
        let variable = self.variable();
        self.code.push(assign(variable, value.term));
        (variable, Value { term: read(variable), ..value })
    }

    fn declare(&mut self, name: &'t str, value: Value) {
        let (variable, Value { may_be_handle, .. }) = self.kept(value);
        self.locals.push(Local {
            name,
            variable,
            may_be_handle,
            is_captured: false,
            is_volatile: false,
        });
        self.forget(name);
    }

    fn declare_unknown(&mut self, names: Vec<&'t str>) {
        for name in &names {
            self.declare(name, Value::unknown());
        }
        self.known = self.known.hiding(names).unwrap_or_else(|| self.known.clone());
    }

    /// Gives any value to each local that `is_changed`, unless it holds the handle.
    fn scramble(&mut self, is_changed: impl Fn(&Local<'_>) -> bool) {
        for index in 0..self.locals.len() {
            if is_changed(&self.locals[index]) {
                let Local { name, variable, .. } = self.locals[index];
                self.when(
                    not(self.value_of(index).is(Kind::Handle)),
                    assign(variable, Value::unknown().term),
                );
                self.forget(name);
            }
        }
    }

    /// Notes the locals that the closures in `node` assign.
    fn note_closures(&mut self, node: Node<'t>) {
        for name in assigned_in_closures(node) {
            if let Some(local) = self.find(name) {
                self.locals[local].is_volatile = true;
            }
        }
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.locals.iter().rposition(|local| local.name == name)
    }

    fn value_of(&self, local: usize) -> Value {
        let Local { variable, may_be_handle, .. } = self.locals[local];
        Value { term: read(variable), may_be_handle: may_be_handle || local < self.carried }
    }

    fn fact(&mut self, key: String) -> Value {
        let known =
            self.stretch.facts.iter().find(|(fact, _)| *fact == key).map(|(_, variable)| *variable);
        let variable = known.unwrap_or_else(|| {
            let variable = self.variable();
            self.stretch.prologue.push(assign(variable, Value::unknown().term));
            self.stretch.facts.push((key, variable));
            variable
        });
        Value { term: read(variable), may_be_handle: false }
    }

    /// Drops the facts that mention the name or the field `word`.
    fn forget(&mut self, word: &str) {
        let is_between = |letter: char| !letter.is_alphanumeric() && letter != '_';
        self.stretch.facts.retain(|(key, _)| key.split(is_between).all(|part| part != word));
    }

    fn release(&mut self, value: &Value) {
        if value.may_be_handle {
            self.when(
                value.is(Kind::Handle),
                assign(self.stage, Term::Constant(Stage::Released as i64)),
            );
        }
    }

    /// Faults at `place` if the handle is open and all of `tests` hold.
    fn check(&mut self, place: TextRange, tests: Vec<Term>, when: &str) {
        let reason = format!("the handle from `{}` is still open {when}", self.opening);
        let fault = self.routine.show(place, Statement::Fault(reason.into()));
        let is_open = equals(read(self.stage), Stage::Open as i64);
        self.when(Term::All(std::iter::once(is_open).chain(tests).collect()), fault);
    }

    fn leave(&mut self, place: TextRange) {
        self.check(place, Vec::new(), "here");
        self.code.push(STOP);
    }
}
