//! Turns what a node means into code: one arm for each form of the core language.

mod blocks;
mod terms;

use std::sync::Arc;

pub(crate) use self::terms::Operand;
use super::{
    analysis::{Analysis, Settings},
    flow::Enclosure,
    usage::Constants,
};
use crate::{
    code::{
        Action, Amount, Array, Bounded, Call, Code, Counter, Exit, Expr, Operator, Query, Step,
        Tag, VarId, Variable,
    },
    meaning::{Meaning, Place, Statement, Term, Words},
    summary::Live,
};

/// What a node comes to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Lowered {
    Code(Code),
    Term(Operand),
    Parts(Box<Parts>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Parts {
    words: Vec<Arc<str>>,
    /// The calls in all of the terms, which are made before the first is used.
    calls: Code,
    terms: Vec<Expr>,
}

impl Lowered {
    pub(crate) fn code(&self) -> &[Step] {
        if let Self::Code(code) = self { code } else { &[] }
    }

    /// The calls in its terms, and their values after those.
    pub(crate) fn terms(&self) -> (&[Step], &[Expr]) {
        match self {
            Self::Term(term) => (&term.calls, std::slice::from_ref(&term.value)),
            Self::Parts(parts) => (&parts.calls, &parts.terms),
            Self::Code(_) => (&[], &[]),
        }
    }
}

impl Words for Lowered {
    fn words(&self) -> &[Arc<str>] {
        if let Self::Parts(parts) = self { &parts.words } else { &[] }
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
    Observe,
    Spend,
    Iteration,
    Enter,
    Jump,
    Fail,
    /// A timed block, or its failure. This is what its kind is called.
    Block(&'static str),
    /// A `within` that runs out of time.
    Timeout,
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
    fn step(&mut self, step: Step, around: Around<'_>) -> Code;
    fn sequence(&mut self, parts: &[&[Step]], around: Around<'_>) -> Code;
    fn procedure(&mut self, name: &str, around: Around<'_>) -> Code;

    /// Whether the code is for the distribution of a cost, and not only for its mean.
    fn keeps_amounts(&self) -> bool {
        false
    }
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
pub(crate) struct Around<'a> {
    pub(crate) live: &'a Live,
    pub(crate) enclosure: Enclosure,
    is_silent: bool,
}

impl Around<'_> {
    /// For a part of the statement, after which anything may still be read. A child knows better,
    /// since it has been cut down to what is live there.
    fn inside(self) -> Around<'static> {
        Around { live: &Live::All, ..self }
    }

    fn silent(self) -> Self {
        Self { is_silent: true, ..self }
    }
}

impl Lowering<'_> {
    pub(crate) fn lower(
        &mut self,
        meaning: &Meaning,
        live: &Live,
        enclosure: Enclosure,
    ) -> Lowered {
        let around = Around { live, enclosure, is_silent: false };
        match meaning {
            Meaning::Program(statement) | Meaning::Statement(statement) => {
                Lowered::Code(self.statement(statement, around))
            }
            Meaning::Term(Term::After(statement, value)) => {
                Lowered::Term(self.after(statement, value, around))
            }
            Meaning::Term(term) => Lowered::Term(self.term(term, around)),
            Meaning::Parts(word) => {
                let inner_words = self.children.iter().flat_map(|child| child.words());
                let words = word.iter().chain(inner_words).cloned().collect();
                let operands = self.children.iter().flat_map(|child| Operand::all_of(child));
                let (calls, terms) = self.in_order(operands.collect(), around);
                Lowered::Parts(Box::new(Parts { words, calls, terms }))
            }
        }
    }

    pub(crate) fn statement_alone(&mut self, statement: &Statement, catches: bool) -> Code {
        let enclosure = Enclosure { catches, is_timed: false };
        self.statement(statement, Around { live: &Live::All, enclosure, is_silent: false })
    }

    fn statement(&mut self, statement: &Statement, around: Around<'_>) -> Code {
        match statement {
            Statement::Child(child) => {
                self.children.get(*child).map(|child| child.code().to_vec()).unwrap_or_default()
            }
            Statement::Children => {
                let parts: Vec<&[Step]> = self.children.iter().map(|child| child.code()).collect();
                self.builder.sequence(&parts, around)
            }
            Statement::Sequence(parts) => self.sequence(parts, around),
            Statement::Silent(inner) => self.statement(inner, around.silent()),
            Statement::Assign(place, value) => {
                let value = self.term(value, around);
                self.assignment(place, value, around)
            }
            Statement::Update(place, operator, value) => {
                self.update(place, *operator, value, around)
            }
            Statement::Reset(array) => {
                vec![Action::Fill(*array, Expr::constant(array.whole.range.low)).into()]
            }
            Statement::Fill(array, value) => self.using(value, around, |this, value| {
                let value = value.within(array.whole.range, Bounded::Value);
                let role = || Role::Assign { is_boolean: array.whole.is_boolean };
                this.step(Action::Fill(*array, value), &role, around)
            }),
            Statement::Call(function, target) => self.call(function, target.as_ref(), around),
            Statement::Run(name) => {
                let mut code = self.step(Action::Note, &|| Role::Enter, around);
                code.extend(self.builder.procedure(name, around));
                code
            }
            Statement::If(test, sides) => self.using(test, around, |this, test| {
                let sides = [&sides[1], &sides[0]].map(|side| this.statement(side, around));
                this.step(Action::Branch(test, sides), &|| Role::Test, around)
            }),
            Statement::While(test, body) => self.repetition(test, body, around),
            Statement::For(counter, bounds, body) => {
                let (calls, from, to) = self.bounds(bounds, around);
                let body = self.statement(body, around.inside());
                let action = Action::For { counter: Some(*counter), from, to, body };
                let counted = self.step(action, &|| Role::Iteration, around);
                self.preceded(calls, counted, around)
            }
            Statement::Catch(exit, parts) => self.catch(*exit, parts, around),
            Statement::Exit(Exit::FAIL) => self.failure(&|| Role::Fail, around),
            Statement::Exit(exit) => self.step(Action::Exit(*exit), &|| Role::Jump, around),
            Statement::Assert(test) => self.check(test, self.analysis.on_fault(), around),
            Statement::Observe(test) => self.observation(test, around),
            Statement::Fault(reason) => {
                self.stop(self.analysis.on_fault(), &|| Role::Fault(reason.clone()), around)
            }
            Statement::Spend(cost, amount) => {
                self.using(amount, around, |this, amount| this.spending(cost, amount, around))
            }
            Statement::Query { name, value, is_boolean } if self.analysis.is_reliability() => {
                let value = self.term(value, around).value.as_integer();
                let query = Query { name: name.clone(), value, is_boolean: *is_boolean };
                vec![Action::Query(Box::new(query)).into()]
            }
            Statement::Query { .. } => Code::new(),
            Statement::Within(..)
            | Statement::Parallel(_)
            | Statement::ForAll(..)
            | Statement::Race(_) => self.timed_block(statement, around),
        }
    }

    /// The calls in `term`, and then what `rest` makes of its value.
    fn using(
        &mut self,
        term: &Term,
        around: Around<'_>,
        rest: impl FnOnce(&mut Self, Expr) -> Code,
    ) -> Code {
        let Operand { calls, value } = self.term(term, around);
        let rest = rest(self, value.as_integer());
        self.preceded(calls, rest, around)
    }

    fn preceded(&mut self, calls: Code, rest: Code, around: Around<'_>) -> Code {
        if calls.is_empty() { rest } else { self.builder.sequence(&[&calls, &rest], around) }
    }

    /// The calls in a test are made before the loop, and again after each iteration.
    fn repetition(&mut self, test: &Term, body: &Statement, around: Around<'_>) -> Code {
        let Operand { calls, value: test } = self.term(test, around);
        let mut body = self.statement(body, around.inside());
        body.extend_from_slice(&calls);
        if around.enclosure.is_timed && !self.analysis.is_reliability() {
            blocks::give_up_if_stuck(&test, &mut body);
        }
        let action = Action::While { test, body, bound: self.analysis.loop_bound() };
        let repeated = self.step(action, &|| Role::Test, around);
        self.preceded(calls, repeated, around)
    }

    fn catch(&mut self, exit: Exit, parts: &[Statement; 2], around: Around<'_>) -> Code {
        let [body, handler] = parts;
        if !self.can_take(body, exit) {
            return self.statement(body, around);
        }
        let enclosure = around.enclosure.catching(exit);
        let body = self.statement(body, Around { enclosure, ..around.inside() });
        if !takes(&body, exit) {
            return body;
        }
        let handler = self.statement(handler, around);
        self.builder.step(Action::Catch { body, exit, handler }.into(), around)
    }

    fn can_take(&self, statement: &Statement, exit: Exit) -> bool {
        match statement {
            Statement::Child(child) => {
                self.children.get(*child).is_some_and(|child| takes(child.code(), exit))
            }
            Statement::Children => self.children.iter().any(|child| takes(child.code(), exit)),
            Statement::Exit(taken) => *taken == exit,
            Statement::Call(..) | Statement::Run(_) => exit == Exit::FAIL,
            // Any term may have a call in it.
            other
                if exit == Exit::FAIL
                    && (other.is_timed_block() || other.terms().next().is_some()) =>
            {
                true
            }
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
        self.builder.sequence(&codes.iter().rev().map(Vec::as_slice).collect::<Vec<_>>(), around)
    }

    fn assignment(&mut self, place: &Place, value: Operand, around: Around<'_>) -> Code {
        let target = place.variable();
        let (calls, action) = match place {
            Place::Variable(_) if target.is_real => {
                (value.calls, Action::Bind(target, value.value.as_real()))
            }
            Place::Variable(_) => {
                let checked = value.value.as_integer().within(target.range, Bounded::Value);
                (value.calls, Action::Assign(target, checked))
            }
            Place::Element(array, index) => {
                let index = self.term(index, around);
                let (calls, value, index) = self.both(value, index, around);
                (calls, store(*array, &index, &value))
            }
        };
        let assigned =
            self.step(action, &|| Role::Assign { is_boolean: target.is_boolean }, around);
        self.preceded(calls, assigned, around)
    }

    fn update(
        &mut self,
        place: &Place,
        operator: Operator,
        value: &Term,
        around: Around<'_>,
    ) -> Code {
        let value = self.term(value, around);
        let Place::Element(array, index) = place else {
            let old = Expr::variable(place.variable()).into();
            let (calls, old, value) = self.both(old, value, around);
            let value = Expr::operation(operator, old, value);
            return self.assignment(place, Operand { calls, value }, around);
        };
        let Operand { mut calls, value: index } = self.term(index, around);
        let mut index = index.as_integer();
        if index.is_random() || !value.calls.is_empty() {
            index = self.held(index, &mut value.variables(), &mut calls, around);
        }
        let old = Operand { calls, value: Expr::element(*array, &index) };
        let (calls, old, value) = self.both_keeping(old, value, &index.reads, around);
        let action = store(*array, &index, &Expr::operation(operator, old, value));
        let stored = self.step(action, &|| Role::Assign { is_boolean: false }, around);
        self.preceded(calls, stored, around)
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
        let catches = around.enclosure.catches;
        let mut call =
            self.analysis.call(self.settings, function, &label, result.is_some(), catches);
        let role = || Role::Call { function: function.clone(), is_assigned: target.is_some() };
        let tag = self.tag(self.analysis.on_failure(), &role, around);
        let mut code = Code::new();
        if !call.costs.is_empty() && (around.enclosure.is_timed || self.builder.keeps_amounts()) {
            call.costs = Box::default();
            for (cost, histogram) in self.settings.histograms(function) {
                code.push(Step::new(
                    Action::Spend(Counter::Cost(cost), Amount::Drawn(histogram)),
                    tag,
                ));
            }
        }
        let step = Step::new(Action::Call(Box::new(Call { result, ..call })), tag);
        match target.filter(|place| place.index().is_some()).zip(result) {
            Some((element, result)) => {
                code.extend(self.builder.step(step, around.inside()));
                code.extend(self.assignment(
                    element,
                    Expr::variable(result).into(),
                    around.silent(),
                ));
            }
            None => code.extend(self.builder.step(step, around)),
        }
        code
    }

    /// Safety counts nothing, so it only checks that the amount has a value.
    fn spending(&mut self, cost: &str, amount: Expr, around: Around<'_>) -> Code {
        if !self.analysis.is_reliability() && !amount.can_fault && amount.range.low >= 0 {
            return self.step(Action::Note, &|| Role::Spend, around);
        }
        let number = self.analysis.cost_number(self.settings, cost);
        self.step(
            Action::Spend(Counter::Cost(number), Amount::Value(amount)),
            &|| Role::Spend,
            around,
        )
    }

    /// An assertion, whose false runs go to `counter`.
    fn check(&mut self, test: &Term, counter: Counter, around: Around<'_>) -> Code {
        self.using(test, around, |this, test| {
            let tag = this.tag(counter, &|| Role::Assert, around);
            let refuted = this.builder.step(Step::new(Action::Count(tag.fault), tag), around);
            this.builder.step(Step::new(Action::Branch(test, [refuted, Code::new()]), tag), around)
        })
    }

    fn observation(&mut self, test: &Term, around: Around<'_>) -> Code {
        self.using(test, around, |this, test| {
            let refuted =
                this.builder.step(Action::Count(this.analysis.on_discard()).into(), around);
            this.step(Action::Branch(test, [refuted, Code::new()]), &|| Role::Observe, around)
        })
    }

    /// Fails as a call does.
    fn failure(&mut self, role: &dyn Fn() -> Role, around: Around<'_>) -> Code {
        if around.enclosure.catches {
            self.step(Action::Exit(Exit::FAIL), role, around)
        } else {
            self.stop(self.analysis.on_failure(), role, around)
        }
    }

    fn stop(&mut self, counter: Counter, role: &dyn Fn() -> Role, around: Around<'_>) -> Code {
        let tag = self.tag(counter, role, around);
        self.builder.step(Step::new(Action::Count(tag.fault), tag), around)
    }

    fn step(&mut self, action: Action, role: &dyn Fn() -> Role, around: Around<'_>) -> Code {
        let tag = self.tag(self.analysis.on_undefined_value(), role, around);
        self.builder.step(Step::new(action, tag), around)
    }

    fn tag(&mut self, fault: Counter, role: &dyn Fn() -> Role, around: Around<'_>) -> Tag {
        self.builder.tag(Tag { fault, ..Tag::default() }, role, around.is_silent)
    }
}

fn takes(code: &[Step], exit: Exit) -> bool {
    code.iter().any(|step| step.effects.access.can_take(exit))
}

fn store(array: Array, index: &Expr, value: &Expr) -> Action {
    Action::Store {
        array,
        index: index.as_integer().within(array.indices(), Bounded::Index),
        value: value.as_integer().within(array.whole.range, Bounded::Value),
    }
}
