//! Writes plain expressions in the syntax that PRISM and Promela nearly share. Every variable is an
//! integer.

use super::cfg::Cfg;
use crate::code::{Connective, Expr, Kind, Operator, recurse};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Checker {
    Prism,
    Promela,
}

#[derive(Clone, Copy)]
pub(super) struct Notation<'a> {
    pub(super) cfg: &'a Cfg,
    pub(super) checker: Checker,
}

impl Notation<'_> {
    pub(super) fn condition(self, expression: &Expr) -> String {
        let [and, or, equal] = if self.checker == Checker::Prism {
            [" & ", " | ", "="]
        } else {
            [" && ", " || ", "=="]
        };
        recurse(|| match &expression.kind {
            Kind::Constant(value) => (*value != 0).to_string(),
            Kind::Not(operand) => format!("(!{})", self.condition(operand)),
            Kind::Junction(connective, operands) => {
                let operands: Vec<String> =
                    operands.iter().map(|operand| self.condition(operand)).collect();
                format!("({})", operands.join(if *connective == Connective::Or { or } else { and }))
            }
            Kind::Binary(operator, left, right) if operator.negated().is_some() => {
                let sign = match operator {
                    Operator::Equal => equal,
                    Operator::Unequal => "!=",
                    Operator::Less => "<",
                    Operator::AtMost => "<=",
                    Operator::Greater => ">",
                    _ => ">=",
                };
                format!("({}{sign}{})", self.number(left), self.number(right))
            }
            _ => format!("({}!=0)", self.number(expression)),
        })
    }

    pub(super) fn number(self, expression: &Expr) -> String {
        recurse(|| match &expression.kind {
            Kind::Constant(value) if *value < 0 => format!("({value})"),
            Kind::Constant(value) => value.to_string(),
            Kind::Variable(variable) => self.cfg.variables[&variable.id].0.clone(),
            Kind::Select(index, first, cases) => self.select(&self.number(index), *first, cases),
            Kind::Binary(operator, left, right) if operator.negated().is_none() => {
                let is_natural = left.range.low >= 0 && right.range.low >= 0;
                let left = self.number(left);
                let right = self.number(right);
                let correction = |amount: &str| {
                    self.choice(
                        &format!("({left}%{right}!=0 && ({left}<0)!=({right}<0))"),
                        amount,
                        "0",
                    )
                };
                match (operator, self.checker) {
                    (Operator::Add, _) => format!("({left}+{right})"),
                    (Operator::Subtract, _) => format!("({left}-{right})"),
                    (Operator::Multiply, _) => format!("({left}*{right})"),
                    (Operator::Minimum, _) => {
                        self.choice(&format!("{left}<{right}"), &left, &right)
                    }
                    (Operator::Maximum, _) => {
                        self.choice(&format!("{left}>{right}"), &left, &right)
                    }
                    (Operator::Distance, _) => self.choice(
                        &format!("{left}>{right}"),
                        &format!("{left}-{right}"),
                        &format!("{right}-{left}"),
                    ),
                    (Operator::Divide, Checker::Prism) => format!("floor({left}/{right})"),
                    (_, Checker::Prism) => format!("({left}-{right}*floor({left}/{right}))"),
                    // Promela rounds towards zero, which differs only if the operands' signs do.
                    (Operator::Divide, Checker::Promela) if is_natural => {
                        format!("({left}/{right})")
                    }
                    (_, Checker::Promela) if is_natural => format!("({left}%{right})"),
                    // The correction is only added where it is needed, since a sum could pass 32
                    // bits.
                    (Operator::Divide, Checker::Promela) => {
                        format!("({left}/{right}-{})", correction("1"))
                    }
                    (_, Checker::Promela) => format!("({left}%{right}+{})", correction(&right)),
                }
            }
            _ => self.choice(&self.condition(expression), "1", "0"),
        })
    }

    pub(super) fn choice(self, condition: &str, yes: &str, no: &str) -> String {
        format!(
            "({condition} {} {yes} : {no})",
            if self.checker == Checker::Prism { "?" } else { "->" }
        )
    }

    /// Picks `cases[index - first]` by binary search, so that the nesting stays shallow.
    fn select(self, index: &str, first: i64, cases: &[Expr]) -> String {
        let (low, high) = cases.split_at(cases.len() / 2);
        let middle = first + low.len() as i64;
        match high {
            [only] if low.is_empty() => self.number(only),
            _ => self.choice(
                &format!("{index}<{middle}"),
                &self.select(index, first, low),
                &self.select(index, middle, high),
            ),
        }
    }
}
