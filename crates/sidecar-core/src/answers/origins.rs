//! Makes a program remember which failure began the one that it is handling.
//!
//! A variable holds that culprit's number until a handler gets through. Every failure leaves the
//! program by one handler, which counts it by that number.

use indexmap::IndexMap;
use sidecar_attributes::Evaluator;

use crate::{
    code::{Action, Code, Counter, Exit, Expr, Interval, Operator, Step, Tag, Variable},
    names::{Derived, Names},
};

/// What can begin a failure.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Origin {
    Function(std::sync::Arc<str>),
    /// A kind of timed block.
    Block(&'static str),
    Fail,
}

/// `fail`, and the four kinds of block.
const OTHER_ORIGINS: i64 = 5;

pub(super) struct Origins<'a> {
    evaluator: Evaluator<'a>,
    /// Each with its first source. They count from 1.
    culprits: IndexMap<Origin, usize>,
    most: i64,
    pub(super) handlers: usize,
}

impl<'a> Origins<'a> {
    pub(super) fn new(evaluator: Evaluator<'a>, functions: usize) -> Self {
        Self {
            evaluator,
            culprits: IndexMap::new(),
            most: functions as i64 + OTHER_ORIGINS,
            handlers: 0,
        }
    }

    /// `step` comes from `source`, and a failure that begins in it is put down to `origin`.
    pub(super) fn around(&mut self, step: Step, source: usize, origin: Origin) -> Code {
        let cause = self.variable(0);
        let leave = || Step::from(Action::Exit(Exit::FAIL));
        let mut begin = |origin| {
            let entry = self.culprits.entry(origin);
            let assign = Action::Assign(cause, Expr::constant(entry.index() as i64 + 1));
            entry.or_insert(source);
            vec![Action::Branch(is(cause, 0), [Code::new(), vec![assign.into()]]).into(), leave()]
        };
        match &step.action {
            Action::Call(_) => {
                vec![
                    Action::Catch {
                        body: vec![step.clone()],
                        exit: Exit::FAIL,
                        handler: begin(origin),
                    }
                    .into(),
                ]
            }
            Action::Exit(Exit::FAIL) => begin(origin),
            Action::Catch { body, exit: Exit::FAIL, handler } => {
                // A handler inside another's must give back the cause that it found.
                self.handlers += 1;
                let saved = self.variable(self.handlers);
                let restore = || Step::from(Action::Assign(cause, Expr::variable(saved)));
                let exits = Exit::among(Step::effects_of(handler).access.exits)
                    .filter(|&exit| exit != Exit::FAIL);
                let handler = exits.fold([&handler[..], &[restore()]].concat(), |body, exit| {
                    vec![
                        Action::Catch {
                            body,
                            exit,
                            handler: vec![restore(), Action::Exit(exit).into()],
                        }
                        .into(),
                    ]
                });
                vec![
                    Action::Assign(saved, Expr::variable(cause)).into(),
                    Action::Catch { body: body.clone(), exit: Exit::FAIL, handler }.into(),
                ]
            }
            _ => vec![step],
        }
    }

    pub(super) fn program(&self, body: Code) -> Code {
        let count = |(number, &source): (i64, &usize)| {
            let fault = Counter::Site(source as u32);
            let counted = Step::new(Action::Count(fault), Tag { fault, ..Tag::default() });
            Action::Branch(is(self.variable(0), number), [Code::new(), vec![counted]]).into()
        };
        vec![
            Action::Catch {
                body,
                exit: Exit::FAIL,
                handler: (1..).zip(self.culprits.values()).map(count).collect(),
            }
            .into(),
        ]
    }

    fn variable(&self, number: usize) -> Variable {
        let evaluator = self.evaluator;
        let names = Names {
            symbol: &|name| evaluator.symbol(name),
            name: &|symbol| evaluator.name(symbol),
        };
        Variable::counting(names.derived(Derived::Cause(number)), Interval::new(0, self.most))
    }
}

fn is(variable: Variable, value: i64) -> Expr {
    Expr::binary(Operator::Equal, Expr::variable(variable), Expr::constant(value))
}
