//! Lowers terms, and takes their calls out.
//!
//! An expression of the core changes nothing. So a term becomes the code of its calls, and an
//! expression for its value after them. An operand that stands before a call is first put in a
//! temporary, since the call could change what it reads. The temporary is the first that none of
//! that code touches, so it needs no position in the text, and equal terms get equal code.

use sidecar_model::{Approx, Probability};

use super::{Around, Lowered, Lowering, Role};
use crate::{
    code::{
        Action, Bounded, Code, Connective, Expr, Interval, Sort, Step, VarId, VarSet, Variable,
    },
    meaning::{Place, Statement, Term},
    names::{Derived, Names},
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Operand {
    pub(crate) calls: Code,
    pub(crate) value: Expr,
}

impl From<Expr> for Operand {
    fn from(value: Expr) -> Self {
        Self { calls: Code::new(), value }
    }
}

impl Operand {
    /// The terms of a child. All their calls go with the first.
    pub(super) fn all_of(child: &Lowered) -> impl Iterator<Item = Self> {
        (0..).map_while(|place| Self::of(child, place))
    }

    fn of(child: &Lowered, place: usize) -> Option<Self> {
        let (calls, values) = child.terms();
        let calls = if place == 0 { calls.to_vec() } else { Code::new() };
        Some(Self { calls, value: values.get(place)?.clone() })
    }

    fn map(self, change: impl FnOnce(Expr) -> Expr) -> Self {
        Self { calls: self.calls, value: change(self.value) }
    }

    /// All that it touches.
    pub(super) fn variables(&self) -> VarSet {
        Step::effects_of(&self.calls).touched().union(&self.value.reads)
    }
}

impl Lowering<'_> {
    pub(super) fn term(&mut self, term: &Term, around: Around<'_>) -> Operand {
        let around = around.inside();
        match term {
            Term::Child(child) => self.part(*child, 0),
            Term::Part(child, place) => self.part(*child, *place),
            Term::Read(Place::Element(array, index)) => {
                self.term(index, around).map(|index| Expr::element(*array, &index.as_integer()))
            }
            Term::Not(operand) => self.term(operand, around).map(|value| value.not()),
            Term::Binary(operator, pair) => {
                let left = self.term(&pair[0], around);
                let right = self.term(&pair[1], around);
                let (calls, left, right) = self.both(left, right, around);
                Operand { calls, value: Expr::operation(*operator, left, right) }
            }
            Term::All(operands) => self.junction(Connective::And, operands, around),
            Term::Any(operands) => self.junction(Connective::Or, operands, around),
            Term::If(parts) => self.conditional(parts, around),
            Term::Within(value, range) => self
                .term(value, around)
                .map(|value| value.as_integer().within(*range, Bounded::Value)),
            Term::Index(index, length) => self.index(index, *length, around),
            Term::Entry(index, entries) if !entries.is_empty() => {
                let cases = entries.iter().map(|entry| self.term(entry, around).value).collect();
                self.index(index, entries.len() as i64, around)
                    .map(|index| Expr::case(index, cases))
            }
            Term::Uniform(ends) => {
                let (calls, low, high) = self.bounds(ends, around);
                Operand { calls, value: Expr::uniform(low, high) }
            }
            Term::ChanceOf(probability) => self
                .term(probability, around)
                .map(|probability| Expr::chance(probability.as_real())),
            Term::SharesOf(child) => {
                let (calls, shares) =
                    self.children.get(*child).map(|child| child.terms()).unwrap_or_default();
                let value = Expr::weighted(shares.iter().map(Expr::as_real).collect());
                Operand { calls: calls.to_vec(), value }
            }
            Term::Call(function) => {
                let result = Variable::temporary(VarId::RESULT);
                let calls = self.call(function, Some(&Place::Variable(result)), around);
                Operand { calls, value: Expr::variable(result) }
            }
            Term::After(statement, value) => self.after(statement, value, around),
            atom => self.atom(atom).into(),
        }
    }

    /// A term that has no operands, and makes no call.
    fn atom(&self, term: &Term) -> Expr {
        // For safety every outcome of a written probability is possible, whatever that is.
        let is_probability = self.analysis.is_reliability();
        match term {
            Term::Constant(value) => Expr::constant(*value),
            Term::Real(value) => Expr::real(value.clone()),
            Term::Read(Place::Variable(variable)) if variable.is_real => {
                Expr::parameter(variable.id)
            }
            Term::Read(Place::Variable(variable)) => {
                match self.known.and_then(|known| known.get(variable.id)) {
                    Some(value) => Expr::constant(value.into()),
                    None => Expr::variable(*variable),
                }
            }
            Term::Choice(_) | Term::Chance(_) if !is_probability => Expr::pick([Approx::ONE; 2]),
            Term::Choice(name) => {
                Expr::coin(self.settings.choice(name).unwrap_or(Probability::ZERO).into())
            }
            Term::Chance(probability) => Expr::coin((*probability).into()),
            Term::Shares(probabilities) if is_probability => Expr::pick(normalised(probabilities)),
            Term::Shares(probabilities) => Expr::pick(probabilities.iter().map(|_| Approx::ONE)),
            _ => Expr::constant(0),
        }
    }

    fn part(&self, child: usize, place: usize) -> Operand {
        let part = self.children.get(child).and_then(|child| Operand::of(child, place));
        part.unwrap_or_else(|| Expr::constant(0).into())
    }

    fn index(&mut self, index: &Term, length: i64, around: Around<'_>) -> Operand {
        let indices = Interval::new(0, length - 1);
        self.term(index, around).map(|index| index.as_integer().within(indices, Bounded::Index))
    }

    /// `around` says what is live once the value has been used.
    pub(super) fn after(
        &mut self,
        statement: &Statement,
        value: &Term,
        around: Around<'_>,
    ) -> Operand {
        let value = self.term(value, around);
        let live = around.live.with(&value.variables());
        let mut calls = self.statement(statement, Around { live: &live, ..around });
        calls.extend(value.calls);
        Operand { calls, value: value.value }
    }

    /// The calls in the two ends of a range, and then those ends.
    pub(super) fn bounds(&mut self, ends: &[Term; 2], around: Around<'_>) -> (Code, Expr, Expr) {
        let low = self.term(&ends[0], around);
        let high = self.term(&ends[1], around);
        let (calls, low, high) = self.both(low, high, around);
        (calls, low.as_integer(), high.as_integer())
    }

    pub(super) fn both(
        &mut self,
        left: Operand,
        right: Operand,
        around: Around<'_>,
    ) -> (Code, Expr, Expr) {
        self.both_keeping(left, right, &VarSet::EMPTY, around)
    }

    /// The same, without overwriting the temporaries that are `kept`.
    pub(super) fn both_keeping(
        &mut self,
        left: Operand,
        right: Operand,
        kept: &VarSet,
        around: Around<'_>,
    ) -> (Code, Expr, Expr) {
        let Operand { mut calls, value: mut left } = left;
        if !right.calls.is_empty() {
            left = self.held(left, &mut right.variables().union(kept), &mut calls, around);
            calls.extend(right.calls);
        }
        (calls, left, right.value)
    }

    /// The calls of all `operands`, and the value that each had when it was evaluated.
    pub(super) fn in_order(
        &mut self,
        operands: Vec<Operand>,
        around: Around<'_>,
    ) -> (Code, Vec<Expr>) {
        let waiting = operands.iter().rposition(|operand| !operand.calls.is_empty()).unwrap_or(0);
        let mut taken = VarSet::EMPTY;
        if waiting > 0 {
            taken = variables_of(&operands);
        }
        let mut calls = Code::new();
        let mut values = Vec::with_capacity(operands.len());
        for Operand { calls: own_calls, mut value } in operands {
            calls.extend(own_calls);
            if values.len() < waiting {
                value = self.held(value, &mut taken, &mut calls, around);
            }
            values.push(value);
        }
        (calls, values)
    }

    /// Evaluates `value` at the end of `code`, into temporaries that are not `taken`.
    pub(super) fn held(
        &mut self,
        value: Expr,
        taken: &mut VarSet,
        code: &mut Code,
        around: Around<'_>,
    ) -> Expr {
        *taken = taken.union(&value.reads);
        value.frozen(&mut |part| {
            let temporary = self.temporary(part.range, taken);
            code.extend(self.set(temporary, part, around));
            Expr::variable(temporary)
        })
    }

    /// One that is not `taken`, and from now on is.
    pub(super) fn temporary(&self, range: Interval, taken: &mut VarSet) -> Variable {
        let names = Names {
            symbol: &|name| self.settings.symbol(name),
            name: &|symbol| self.settings.name(symbol),
        };
        let mut number = 0;
        loop {
            let id = names.derived(Derived::Temporary(number, range));
            if !taken.contains(id) {
                *taken = taken.with(id);
                return Variable::counting(id, range);
            }
            number += 1;
        }
    }

    /// An assignment that a trace does not show.
    pub(super) fn set(&mut self, temporary: Variable, value: Expr, around: Around<'_>) -> Code {
        let role = || Role::Assign { is_boolean: false };
        self.step(Action::Assign(temporary, value), &role, around.inside().silent())
    }

    /// A branch that a trace does not show.
    pub(super) fn choose(
        &mut self,
        test: Expr,
        then: Code,
        otherwise: Code,
        around: Around<'_>,
    ) -> Code {
        self.step(Action::Branch(test, [otherwise, then]), &|| Role::Test, around.inside().silent())
    }

    fn junction(
        &mut self,
        connective: Connective,
        operands: &[Term],
        around: Around<'_>,
    ) -> Operand {
        let operands: Vec<Operand> =
            operands.iter().map(|operand| self.term(operand, around)).collect();
        if operands.iter().skip(1).all(|operand| operand.calls.is_empty()) {
            let calls = operands.first().map(|first| first.calls.clone()).unwrap_or_default();
            let values = operands.into_iter().map(|operand| operand.value);
            return Operand { calls, value: Expr::junction(connective, values) };
        }
        let result = self.temporary(Interval::BOOLEAN, &mut variables_of(&operands));
        let value = Expr::variable(result);
        let is_undecided = if connective.deciding_value() { value.not() } else { value.clone() };
        let mut calls = Code::new();
        for (position, Operand { calls: mut evaluation, value }) in operands.into_iter().enumerate()
        {
            evaluation.extend(self.set(result, value, around));
            if position > 0 {
                evaluation = self.choose(is_undecided.clone(), evaluation, Code::new(), around);
            }
            calls.extend(evaluation);
        }
        Operand { calls, value }
    }

    fn conditional(&mut self, parts: &[Term; 3], around: Around<'_>) -> Operand {
        let operands = parts.each_ref().map(|part| self.term(part, around));
        let mut taken = VarSet::EMPTY;
        let has_calls = operands[1..].iter().any(|side| !side.calls.is_empty());
        if has_calls {
            taken = variables_of(&operands);
        }
        let [Operand { mut calls, value: mut test }, mut then, mut otherwise] = operands;
        if !has_calls {
            return Operand { calls, value: Expr::case(test, vec![otherwise.value, then.value]) };
        }
        let value = if then.value.sort.max(otherwise.value.sort) == Sort::Integer {
            let result = self.temporary(then.value.range.hull(otherwise.value.range), &mut taken);
            then.calls.extend(self.set(result, then.value, around));
            otherwise.calls.extend(self.set(result, otherwise.value, around));
            Expr::variable(result)
        } else {
            // No variable can hold a real, so the test is kept, and picks the value later.
            test = self.held(test, &mut taken, &mut calls, around);
            Expr::case(test.clone(), vec![otherwise.value, then.value])
        };
        calls.extend(self.choose(test, then.calls, otherwise.calls, around));
        Operand { calls, value }
    }
}

fn variables_of(operands: &[Operand]) -> VarSet {
    operands.iter().fold(VarSet::EMPTY, |all, operand| all.union(&operand.variables()))
}

/// Written probabilities only sum to 1 within a tolerance, and a loop would multiply what they
/// lack.
fn normalised(probabilities: &[f64]) -> impl Iterator<Item = Approx> {
    let probabilities =
        probabilities.iter().map(|&probability| Approx::rounded(probability.max(0.0)));
    let total: Approx = probabilities.clone().sum();
    probabilities.map(move |probability| probability / total)
}
