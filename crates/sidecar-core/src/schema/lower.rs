//! Turns what a node means into code: one arm for each form of the core language.

use std::sync::Arc;

use sidecar_model::{Approx, Probability};

use super::{
    analysis::{Analysis, Settings},
    usage::Constants,
};
use crate::{
    code::{Action, Bounded, Code, Connective, Exit, Expr, Measure, Step, Tag, VarId, Variable},
    meaning::{Meaning, Place, Statement, Term, Words},
    summary::Live,
};

/// What a node comes to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Lowered {
    Code(Code),
    Term(Expr),
    Parts(Box<(Vec<Arc<str>>, Vec<Expr>)>),
}

impl Lowered {
    pub(crate) fn code(&self) -> &[Step] {
        if let Self::Code(code) = self { code } else { &[] }
    }

    pub(crate) fn terms(&self) -> &[Expr] {
        match self {
            Self::Term(term) => std::slice::from_ref(term),
            Self::Parts(parts) => &parts.1,
            Self::Code(_) => &[],
        }
    }
}

impl Words for Lowered {
    fn words(&self) -> &[Arc<str>] {
        if let Self::Parts(parts) = self { &parts.0 } else { &[] }
    }
}

/// What a step is to someone who reads a trace.
#[derive(Clone, PartialEq)]
pub(crate) enum Role {
    Assign {
        is_boolean: bool,
    },
    Call {
        function: Arc<str>,
        is_assigned: bool,
    },
    Test,
    Assert,
    Iteration,
    Enter,
    Jump,
    Fail,
    Fault(Arc<str>),
    /// The check that a property's automaton may end where it is.
    End,
    /// A phrase that is left as its summary.
    Skipped,
}

/// What differs between making a summary, and spelling a program out with its spans.
pub(crate) trait CodeBuilder {
    /// The tag of a step in the node that is being lowered, whose faults would go to `tag`'s
    /// counter.
    fn tag(&mut self, tag: Tag, role: &dyn Fn() -> Role, is_silent: bool) -> Tag;
    fn step(&mut self, step: Step, live: &Live) -> Code;
    fn sequence(&mut self, parts: &[&[Step]], live: &Live) -> Code;
    fn procedure(&mut self, name: &str, live: &Live, catches: bool) -> Code;
}

pub(crate) struct Lowering<'l> {
    pub(crate) analysis: &'l Analysis,
    pub(crate) settings: &'l dyn Settings,
    pub(crate) children: &'l [&'l Lowered],
    pub(crate) known: Option<&'l Constants>,
    pub(crate) builder: &'l mut dyn CodeBuilder,
}

/// Where a statement stands.
#[derive(Clone, Copy)]
struct Around<'a> {
    live: &'a Live,
    catches: bool,
    is_silent: bool,
}

impl Lowering<'_> {
    pub(crate) fn lower(&mut self, meaning: &Meaning, live: &Live, catches: bool) -> Lowered {
        match meaning {
            Meaning::Program(statement) | Meaning::Statement(statement) => {
                Lowered::Code(self.statement(statement, Around { live, catches, is_silent: false }))
            }
            Meaning::Term(term) => Lowered::Term(self.term(term)),
            Meaning::Parts(word) => {
                let words = word
                    .iter()
                    .chain(self.children.iter().flat_map(|child| child.words()))
                    .cloned()
                    .collect();
                Lowered::Parts(Box::new((
                    words,
                    self.children.iter().flat_map(|child| child.terms()).cloned().collect(),
                )))
            }
        }
    }

    pub(crate) fn statement_alone(&mut self, statement: &Statement, catches: bool) -> Code {
        self.statement(statement, Around { live: &Live::All, catches, is_silent: false })
    }

    fn term(&self, term: &Term) -> Expr {
        let part = |child: usize, place: usize| {
            self.children.get(child).and_then(|child| child.terms().get(place)).cloned()
        };
        // For safety every outcome is possible, whatever its probability.
        let is_probability = self.analysis.measure() == Measure::Probability;
        let coin = |probability: Probability| {
            if is_probability {
                Expr::coin(probability.into())
            } else {
                Expr::pick([Approx::ONE; 2])
            }
        };
        match term {
            Term::Child(child) => part(*child, 0).unwrap_or_else(|| Expr::constant(0)),
            Term::Part(child, place) => part(*child, *place).unwrap_or_else(|| Expr::constant(0)),
            Term::Constant(value) => Expr::constant(*value),
            Term::Read(Place::Variable(variable)) => {
                match self.known.and_then(|known| known.get(variable.id)) {
                    Some(value) => Expr::constant(value.into()),
                    None => Expr::variable(*variable),
                }
            }
            Term::Read(Place::Element(array, index)) => Expr::element(*array, &self.term(index)),
            Term::Not(operand) => self.term(operand).not(),
            Term::Binary(operator, pair) => {
                Expr::binary(*operator, self.term(&pair[0]), self.term(&pair[1]))
            }
            Term::All(operands) => {
                Expr::junction(Connective::And, operands.iter().map(|operand| self.term(operand)))
            }
            Term::Any(operands) => {
                Expr::junction(Connective::Or, operands.iter().map(|operand| self.term(operand)))
            }
            Term::Within(value, range) => self.term(value).within(*range, Bounded::Value),
            Term::Choice(_) if self.analysis.measure() == Measure::Possibility => {
                coin(Probability::ZERO)
            }
            Term::Choice(name) => coin(self.settings.choice(name).unwrap_or(Probability::ZERO)),
            Term::Chance(probability) => coin(*probability),
            Term::Shares(probabilities) if is_probability => Expr::pick(normalised(probabilities)),
            Term::Shares(probabilities) => Expr::pick(probabilities.iter().map(|_| Approx::ONE)),
            Term::Uniform(ends) => Expr::uniform(self.term(&ends[0]), self.term(&ends[1])),
        }
    }

    fn statement(&mut self, statement: &Statement, around: Around<'_>) -> Code {
        // What is live inside a loop or before a handler is known to the children, which have been
        // cut down to it.
        let inside = Around { live: &Live::All, ..around };
        match statement {
            Statement::Child(child) => {
                self.children.get(*child).map(|child| child.code().to_vec()).unwrap_or_default()
            }
            Statement::Children => self.builder.sequence(
                &self.children.iter().map(|child| child.code()).collect::<Vec<_>>(),
                around.live,
            ),
            Statement::Sequence(parts) => self.sequence(parts, around),
            Statement::Silent(inner) => self.statement(inner, Around { is_silent: true, ..around }),
            Statement::Assign(place, value) => self.assignment(place, &self.term(value), around),
            Statement::Reset(array) => vec![Action::Reset(*array).into()],
            Statement::Call(function, target) => self.call(function, target.as_ref(), around),
            Statement::Run(name) => {
                let mut code = self.step(Action::Note, &|| Role::Enter, around);
                code.extend(self.builder.procedure(name, around.live, around.catches));
                code
            }
            Statement::If(test, sides) => {
                let sides = [&sides[1], &sides[0]].map(|side| self.statement(side, around));
                self.step(Action::Branch(self.term(test), sides), &|| Role::Test, around)
            }
            Statement::While(test, body) => {
                let test = self.term(test);
                let body = self.statement(body, inside);
                let bound = self.analysis.loop_bound();
                self.step(Action::While { test, body, bound }, &|| Role::Test, around)
            }
            Statement::For(counter, bounds, body) => {
                let from = self.term(&bounds[0]);
                let to = self.term(&bounds[1]);
                let body = self.statement(body, inside);
                self.step(
                    Action::For { counter: Some(*counter), from, to, body },
                    &|| Role::Iteration,
                    around,
                )
            }
            Statement::Catch(exit, parts) if !self.can_take(&parts[0], *exit) => {
                self.statement(&parts[0], around)
            }
            Statement::Catch(exit, parts) => {
                let body = self.statement(
                    &parts[0],
                    Around { catches: around.catches || *exit == Exit::FAIL, ..inside },
                );
                if body.iter().all(|step| step.effects.access.exits & exit.bit() == 0) {
                    return body;
                }
                let handler = self.statement(&parts[1], around);
                self.builder.step(Action::Catch { body, exit: *exit, handler }.into(), around.live)
            }
            Statement::Exit(Exit::FAIL) if !around.catches => {
                self.stop(self.analysis.on_failure(), &|| Role::Fail, around)
            }
            Statement::Exit(exit) => self.step(Action::Exit(*exit), &|| Role::Jump, around),
            Statement::Assert(test) => {
                let tag = self.builder.tag(
                    Tag { fault: self.analysis.on_fault(), ..Tag::default() },
                    &|| Role::Assert,
                    around.is_silent,
                );
                let refuted =
                    self.builder.step(Step::new(Action::Count(tag.fault), tag), around.live);
                self.builder.step(
                    Step::new(Action::Branch(self.term(test), [refuted, Code::new()]), tag),
                    around.live,
                )
            }
            Statement::Fault(reason) => {
                self.stop(self.analysis.on_fault(), &|| Role::Fault(reason.clone()), around)
            }
        }
    }

    fn can_take(&self, statement: &Statement, exit: Exit) -> bool {
        let takes =
            |child: &&Lowered| child.code().iter().any(|step| step.effects.access.can_take(exit));
        match statement {
            Statement::Child(child) => self.children.get(*child).is_some_and(takes),
            Statement::Children => self.children.iter().any(takes),
            Statement::Exit(taken) => *taken == exit,
            Statement::Call(..) | Statement::Run(_) => exit == Exit::FAIL,
            other => other.parts().iter().any(|part| self.can_take(part, exit)),
        }
    }

    /// From the end, so that each part knows what is live after it.
    fn sequence(&mut self, parts: &[Statement], around: Around<'_>) -> Code {
        let mut live = around.live.clone();
        let mut codes = Vec::new();
        for part in parts.iter().rev() {
            let code = self.statement(part, Around { live: &live, ..around });
            live = code.iter().rev().fold(live, |live, step| live.before(step));
            codes.push(code);
        }
        self.builder
            .sequence(&codes.iter().rev().map(Vec::as_slice).collect::<Vec<_>>(), around.live)
    }

    fn assignment(&mut self, place: &Place, value: &Expr, around: Around<'_>) -> Code {
        let target = place.variable();
        let value = value.within(target.range, Bounded::Value);
        let action = match place {
            Place::Variable(_) => Action::Assign(target, value),
            Place::Element(array, index) => Action::Store {
                array: *array,
                index: self.term(index).within(array.indices(), Bounded::Index),
                value,
            },
        };
        self.step(action, &|| Role::Assign { is_boolean: target.is_boolean }, around)
    }

    fn call(&mut self, function: &Arc<str>, target: Option<&Place>, around: Around<'_>) -> Code {
        let (result, plain) = match target {
            None => (None, None),
            Some(Place::Element(..)) => (Some(Variable::temporary(VarId::RESULT)), None),
            Some(Place::Variable(variable)) => (
                Some(*variable).filter(|result| around.live.contains(result.id)),
                variable.id.symbol(),
            ),
        };
        let label = || plain.map(|name| crate::code::shown(&self.settings.name(name)));
        let call =
            self.analysis.call(self.settings, function, &label, result.is_some(), around.catches);
        let role = || Role::Call { function: function.clone(), is_assigned: target.is_some() };
        let tag = self.builder.tag(
            Tag { fault: self.analysis.on_failure(), ..Tag::default() },
            &role,
            around.is_silent,
        );
        let step = Step::new(Action::Call(Box::new(crate::code::Call { result, ..call })), tag);
        let Some((place, result)) = target.filter(|place| place.index().is_some()).zip(result)
        else {
            return self.builder.step(step, around.live);
        };
        let mut code = self.builder.step(step, &Live::All);
        code.extend(self.assignment(
            place,
            &Expr::variable(result),
            Around { is_silent: true, ..around },
        ));
        code
    }

    fn stop(
        &mut self,
        counter: crate::code::Counter,
        role: &dyn Fn() -> Role,
        around: Around<'_>,
    ) -> Code {
        let tag =
            self.builder.tag(Tag { fault: counter, ..Tag::default() }, role, around.is_silent);
        self.builder.step(Step::new(Action::Count(tag.fault), tag), around.live)
    }

    fn step(&mut self, action: Action, role: &dyn Fn() -> Role, around: Around<'_>) -> Code {
        let tag = self.builder.tag(
            Tag { fault: self.analysis.on_undefined_value(), ..Tag::default() },
            role,
            around.is_silent,
        );
        self.builder.step(Step::new(action, tag), around.live)
    }
}

/// Written probabilities only sum to 1 within a tolerance, and a loop would multiply what they
/// lack.
fn normalised(probabilities: &[f64]) -> impl Iterator<Item = Approx> {
    let probabilities =
        probabilities.iter().map(|&probability| Approx::rounded(probability.max(0.0)));
    let total: Approx = probabilities.clone().sum();
    probabilities.map(move |probability| probability / total)
}
