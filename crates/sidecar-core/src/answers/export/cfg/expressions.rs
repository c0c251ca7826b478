//! Takes the draws and the checks out of an expression, and leaves what a checker can evaluate.

use std::convert::Infallible;

use sidecar_model::{Approx, Budget, Effort, Exhausted};

use super::{Builder, Edge, INTEGERS, MAX_DRAWN_VALUES};
use crate::{
    code::{
        Action, Amount, Array, Bounded, Code, Connective, Counter, Expr, Interval, Kind, Operator,
        Replace, Sort, Spending, Step, Tag, VarSet, Variable, recurse,
    },
    names::Derived,
};

impl Builder<'_> {
    /// Does the draws and checks of `expression` first, and then what `last` makes of its plain
    /// value.
    pub(super) fn in_parts(
        &mut self,
        expression: &Expr,
        tag: Tag,
        last: impl FnOnce(&mut Self, Expr, VarSet) -> Edge,
    ) -> Edge {
        let mut before = Code::new();
        let outer = self.temporaries;
        let value = self.plain(expression, tag, &mut before);
        let next = last(self, value, Step::effects_of(&before).access.writes);
        let entry = self.block(&before, next);
        self.temporaries = outer;
        entry
    }

    fn plain(&mut self, expression: &Expr, tag: Tag, before: &mut Code) -> Expr {
        let check = |before: &mut Code, holds: Expr| {
            before.push(
                Action::Branch(holds, [vec![Action::Count(tag.fault).into()], Code::new()]).into(),
            )
        };
        let at_most =
            |left: &Expr, right: &Expr| Expr::binary(Operator::AtMost, left.clone(), right.clone());
        recurse(|| match &expression.kind {
            _ if self.is_plain(expression) => expression.clone(),
            Kind::Not(operand) => self.plain(operand, tag, before).not(),
            Kind::Binary(operator, left, right) => {
                let left = self.plain(left, tag, before);
                let right = self.plain(right, tag, before);
                if !operator.divides() || !right.range.contains(0) {
                    return Expr::binary(*operator, left, right);
                }
                let is_zero = Expr::binary(Operator::Equal, right.clone(), Expr::constant(0));
                check(before, is_zero.not());
                // A checker may evaluate a guard at any point, so the divisor is never 0 even
                // there.
                Expr::checked(*operator, left, Expr::binary(Operator::Add, right, is_zero))
            }
            Kind::Within(value, range, _) => {
                let value = self.plain(value, tag, before);
                let [low, high] = [range.low, range.high].map(Expr::constant);
                check(
                    before,
                    Expr::junction(
                        Connective::And,
                        [at_most(&low, &value), at_most(&value, &high)],
                    ),
                );
                self.held(value, expression.range, Tag::default(), before)
            }
            Kind::Select(index, first, cases) => {
                let index = self.plain(index, tag, before);
                if cases.iter().all(|case| self.is_plain(case)) {
                    return Expr::select(index, *first, cases.to_vec());
                }
                let result = self.temporary(expression.range);
                for (number, case) in (*first..).zip(cases) {
                    let is_picked =
                        Expr::binary(Operator::Equal, index.clone(), Expr::constant(number));
                    let picked = vec![Step::new(Action::Assign(result, case.clone()), tag)];
                    before.push(Action::Branch(is_picked, [Code::new(), picked]).into());
                }
                Expr::variable(result)
            }
            Kind::Chance(_) | Kind::Weighted(_) | Kind::Exact(..) => {
                let result = self.temporary(expression.range);
                let assign =
                    |known: &Expr| Ok(vec![Step::new(Action::Assign(result, drawn(known)?), tag)]);
                before.extend(self.case_by_case(expression, &assign));
                Expr::variable(result)
            }
            Kind::Uniform(low, high) => {
                let low = self.plain(low, tag, before);
                let high = self.plain(high, tag, before);
                check(before, at_most(&low, &high));
                self.held(Expr::uniform(low, high), expression.range, tag, before)
            }
            Kind::Junction(..) => {
                let result = self.temporary(Interval::BOOLEAN);
                let sides =
                    [0, 1].map(|value| vec![Action::Assign(result, Expr::constant(value)).into()]);
                before.push(Step::new(Action::Branch(expression.clone(), sides), tag));
                Expr::variable(result)
            }
            _ => self.held(expression.clone(), expression.range, tag, before),
        })
    }

    fn held(&mut self, value: Expr, range: Interval, tag: Tag, before: &mut Code) -> Expr {
        let temporary = self.temporary(range);
        if matches!(value.kind, Kind::Uniform(..)) {
            self.checked_draws = self.checked_draws.with(temporary.id);
        }
        before.push(Step::new(Action::Assign(temporary, value), tag));
        Expr::variable(temporary)
    }

    fn temporary(&mut self, range: Interval) -> Variable {
        self.temporaries += 1;
        Variable::counting(self.names.derived(Derived::Subexpression(self.temporaries)), range)
    }

    /// Whether a checker can evaluate it as it is. It also declares what it reads.
    pub(super) fn is_plain(&mut self, expression: &Expr) -> bool {
        if expression.is_random()
            || expression.parts().any(|part| part.sort == Sort::Real)
            || expression.can_fault && expression.parts().all(|part| INTEGERS.covers(part.range))
        {
            return false;
        }
        for part in expression.parts() {
            self.is_too_large |= !INTEGERS.covers(part.range);
            if let Kind::Variable(variable) = part.kind {
                self.declare(variable);
            }
        }
        true
    }

    /// Code that spends the mean of `amount`, as a number for each value of what that reads.
    pub(super) fn spending(&mut self, counter: Counter, amount: &Expr, tag: Tag) -> Code {
        self.case_by_case(amount, &|known| {
            let amount = Amount::Value(known.clone());
            let Spending { mean, paid, faulted } = Spending::of(&amount, &|_| 0, &mut effort())?;
            let fault = vec![Action::Count(tag.fault).into()];
            let check = Action::Branch(Expr::pick([paid, faulted]), [Code::new(), fault]);
            Ok(vec![Action::Spend(counter, Amount::Mean(mean)).into(), check.into()])
        })
    }

    /// The checkers round reals in their own ways. So an expression with one is worked out here,
    /// for each value of its variables, and `leaf` makes the code for each.
    fn case_by_case(
        &mut self,
        expression: &Expr,
        leaf: &dyn Fn(&Expr) -> Result<Code, Exhausted>,
    ) -> Code {
        let mut parts = expression.parts();
        let variable = parts.find_map(|part| {
            if let Kind::Variable(variable) = part.kind { Some(variable) } else { None }
        });
        self.cases += 1;
        self.is_too_large |= self.cases > 2 * MAX_DRAWN_VALUES;
        let Some(variable) = variable else {
            let code = leaf(expression);
            self.is_too_large |= code.is_err();
            return code.unwrap_or_default();
        };
        if self.is_too_large {
            return Code::new();
        }
        let Interval { low, high } = variable.range;
        let middle = low.midpoint(high).min(high - 1);
        let sides = [Interval::new(low, middle), Interval::new(middle + 1, high)].map(|range| {
            let Ok(narrower) = expression.rewritten(&mut Narrowing(variable.within(range)));
            recurse(|| self.case_by_case(&narrower, leaf))
        });
        let test =
            Expr::binary(Operator::Greater, Expr::variable(variable), Expr::constant(middle));
        vec![Action::Branch(test, sides).into()]
    }
}

/// An expression that reads nothing, as a plain draw. A fault becomes a value outside its range.
fn drawn(expression: &Expr) -> Result<Expr, Exhausted> {
    let fault = expression.range.high as usize + 1;
    let mut probabilities = vec![Approx::ZERO; fault + 1];
    for (value, probability) in expression.outcomes(&|_| 0, &mut effort())? {
        probabilities[value.map_or(fault, |value| value as usize)] += probability;
    }
    Ok(Expr::pick(probabilities).within(expression.range, Bounded::Value))
}

fn effort() -> Effort<'static> {
    Effort::new(Budget::default(), &|| ())
}

/// Gives one variable a narrower range.
struct Narrowing(Variable);

impl Replace for Narrowing {
    type Error = Infallible;

    fn variable(&mut self, variable: Variable) -> Variable {
        if variable.id == self.0.id { self.0 } else { variable }
    }

    fn elements(&mut self, _: Array, _: Interval) -> Result<Vec<Variable>, Infallible> {
        unreachable!("code with arrays is specialised before it is exported")
    }
}
