//! JSONata, as far as it copies, counts, adds and compares. Any other expression is unknown.

mod mentions;
mod tokens;

pub(crate) use self::mentions::{Use, uses};
use self::tokens::tokens;
use super::{
    condition::Condition,
    expr::{Computed, Expr, Step},
    read::Bindings,
    value::{Datum, Order, Test},
};

/// What stands between `{%` and `%}`, if `text` is such a string.
pub(crate) fn source(text: &str) -> Option<&str> {
    text.strip_prefix("{%")?.strip_suffix("%}")
}

pub(crate) fn expression(source: &str, bindings: &Bindings) -> Expr {
    Parser::run(source, bindings).map_or(Expr::Unknown, Term::value)
}

pub(crate) fn condition(source: &str, bindings: &Bindings) -> Condition {
    Parser::run(source, bindings).map_or(Condition::UNKNOWN, Term::condition)
}

enum Term {
    Value(Expr),
    Truth(Condition),
}

impl Term {
    fn value(self) -> Expr {
        if let Self::Value(value) = self { value } else { Expr::Unknown }
    }

    fn condition(self) -> Condition {
        match self {
            Self::Truth(condition) => condition,
            Self::Value(value) => {
                let is = |truth: bool| {
                    Condition::Test(value.clone(), Test::Compare(Order::Equal, Datum::Bool(truth)))
                };
                // A value of another type may count as either.
                let is_other =
                    Condition::Test(value.clone(), Test::Opaque("counts as true".into()));
                Condition::Any(vec![
                    is(true),
                    Condition::All(vec![Condition::Not(Box::new(is(false))), is_other]),
                ])
            }
        }
    }
}

struct Parser<'a> {
    tokens: Vec<&'a str>,
    next: usize,
    bindings: &'a Bindings,
}

impl<'a> Parser<'a> {
    fn run(source: &'a str, bindings: &'a Bindings) -> Option<Term> {
        let mut parser = Self { tokens: tokens(source)?, next: 0, bindings };
        let term = parser.junction("or")?;
        (parser.next == parser.tokens.len()).then_some(term)
    }

    fn take(&mut self) -> Option<&'a str> {
        self.tokens.get(self.next).copied().inspect(|_| self.next += 1)
    }

    fn eat(&mut self, token: &str) -> bool {
        let is_there = self.tokens.get(self.next) == Some(&token);
        self.next += usize::from(is_there);
        is_there
    }

    fn junction(&mut self, word: &str) -> Option<Term> {
        let operand =
            |this: &mut Self| if word == "or" { this.junction("and") } else { this.comparison() };
        let first = operand(self)?;
        if !self.eat(word) {
            return Some(first);
        }
        let mut parts = vec![first.condition(), operand(self)?.condition()];
        while self.eat(word) {
            parts.push(operand(self)?.condition());
        }
        Some(Term::Truth(if word == "or" { Condition::Any(parts) } else { Condition::All(parts) }))
    }

    fn comparison(&mut self) -> Option<Term> {
        const ORDERS: [(&str, Order); 6] = [
            ("=", Order::Equal),
            ("!=", Order::Unequal),
            ("<", Order::Less),
            ("<=", Order::AtMost),
            (">", Order::Greater),
            (">=", Order::AtLeast),
        ];
        let left = self.sum()?;
        let Some(&(_, order)) = ORDERS.iter().find(|(sign, _)| self.eat(sign)) else {
            return Some(left);
        };
        Some(Term::Truth(match (left, self.sum()?.value()) {
            (Term::Truth(inner), Expr::Literal(Datum::Bool(value)))
                if matches!(order, Order::Equal | Order::Unequal) =>
            {
                if value == (order == Order::Equal) {
                    inner
                } else {
                    Condition::Not(Box::new(inner))
                }
            }
            (left, right) => Condition::compare(left.value(), order, right),
        }))
    }

    fn sum(&mut self) -> Option<Term> {
        let mut sum = self.primary()?;
        while let Some(sign) = ["+", "-"].into_iter().find(|sign| self.eat(sign)) {
            let parts = Box::new([sum.value(), self.primary()?.value()]);
            sum = Term::Value(if sign == "+" { Expr::Sum(parts) } else { Expr::Difference(parts) });
        }
        Some(sum)
    }

    fn primary(&mut self) -> Option<Term> {
        let start = self.next;
        let token = self.take()?;
        Some(Term::Value(match token {
            "(" => return self.rest_of_parentheses(),
            "-" => Expr::number(-self.take()?.parse::<f64>().ok()?),
            "[" => self.array()?,
            "{" => Expr::Object(self.list("}", Self::member)?),
            "true" | "false" => Expr::Literal(Datum::Bool(token == "true")),
            "null" => Expr::Literal(Datum::Null),
            _ if token.starts_with(['"', '\'']) && token.contains(['\\', '$']) => Expr::Unknown,
            _ if token.starts_with(['"', '\'']) => {
                Expr::Literal(Datum::Text(token[1..token.len() - 1].into()))
            }
            _ if token.starts_with('$') && self.eat("(") => return self.call(token, start),
            _ if token.starts_with('$') => self.path(&token[1..])?,
            _ => Expr::number(token.parse().ok().filter(|number: &f64| number.is_finite())?),
        }))
    }

    fn list<T>(&mut self, closer: &str, item: fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(closer) {
            (items.is_empty() || self.eat(",")).then_some(())?;
            items.push(item(self)?);
        }
        Some(items)
    }

    fn member(&mut self) -> Option<(crate::Name, Expr)> {
        let Expr::Literal(Datum::Text(key)) = self.primary()?.value() else { return None };
        self.eat(":").then(|| self.junction("or"))?.map(|value| (key, value.value()))
    }

    fn rest_of_parentheses(&mut self) -> Option<Term> {
        let inner = self.junction("or")?;
        self.eat(")").then_some(inner)
    }

    /// An item that is itself an array would be spliced in, so only literals can be counted.
    fn array(&mut self) -> Option<Expr> {
        if let [first, "..", last, "]", ..] = self.tokens[self.next..] {
            let first = first.parse::<u16>().ok()?;
            let last = last.parse::<u16>().ok().filter(|&last| last <= 1000)?;
            self.next += 4;
            return Some(Expr::Array(
                (first..=last).map(|number| Expr::number(number.into())).collect(),
            ));
        }
        let items = self.list("]", |this| this.junction("or").map(Term::value))?;
        let is_literal =
            items.iter().all(|item| matches!(item, Expr::Literal(_) | Expr::Object(_)));
        Some(if is_literal { Expr::Array(items) } else { Expr::Unknown })
    }

    fn call(&mut self, name: &str, start: usize) -> Option<Term> {
        if matches!(name, "$not" | "$exists" | "$count") {
            let argument = self.rest_of_parentheses()?;
            return Some(match name {
                "$not" => Term::Truth(Condition::Not(Box::new(argument.condition()))),
                "$exists" => Term::Truth(Condition::exists(argument.value())),
                _ => Term::Value(argument.value().at(&[Step::Length])),
            });
        }
        let mut depth = 1;
        while depth > 0 {
            let token = self.take()?;
            depth += i32::from(token == "(") - i32::from(token == ")");
        }
        let text = self.tokens[start..self.next].concat();
        let varies = ["$random", "$uuid", "$shuffle", "$now", "$millis"]
            .iter()
            .any(|function| text.contains(function));
        Some(Term::Value(if varies {
            Expr::Unknown
        } else {
            Expr::computed(Computed::Written(text.into()))
        }))
    }

    fn path(&mut self, root: &str) -> Option<Expr> {
        let (steps, length) = mentions::steps(&self.tokens[self.next..]);
        self.next += length;
        if root.is_empty() || root.contains('$') {
            return Some(Expr::Unknown);
        }
        Some(mentions::resolve(root, &steps, self.bindings).ok()?.value())
    }
}
