//! What is known of the data at one point of a run.
//!
//! A field has a known value, or a list of tests that it has passed and failed. Whether such a list
//! can be satisfied is decided by trying the values at and next to its constants, since comparisons
//! cannot tell any others from those. A counter that passes the largest constant is widened to
//! "beyond it", so there are finitely many facts.

use std::collections::BTreeMap;

use super::{
    expr::{Effect, Expr, Field, Form, Probe, Step},
    value::{Datum, Order, Test, Type},
};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Fact {
    Is(Datum),
    /// It has had these tests, with these results.
    Tested(Vec<(Test, bool)>),
}

/// A field that it lacks may hold anything.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Facts(BTreeMap<Field, Fact>);

/// Which values an unknown field may have.
#[derive(Clone, Copy, PartialEq)]
enum Typing {
    Any,
    /// Only those of the types that its tests speak of.
    AsTested,
}

impl Facts {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn value(&self, expr: &Expr) -> Option<Datum> {
        if let Fact::Is(datum) = self.fact(expr)? { Some(datum) } else { None }
    }

    /// Whether `expr` is sure to be missing.
    pub(crate) fn lacks(&self, expr: &Expr) -> bool {
        self.fact(expr) == Some(Fact::Is(Datum::Absent))
    }

    /// The same, but no field is known to be missing.
    pub(crate) fn without_absences(&self) -> Self {
        self.only(|field| !self.is_absent(field))
    }

    fn is_absent(&self, field: &[Step]) -> bool {
        match self.0.get(field) {
            Some(Fact::Is(datum)) => *datum == Datum::Absent,
            Some(Fact::Tested(results)) => results.contains(&(Test::Is(Type::Present), false)),
            None => false,
        }
    }

    /// The largest magnitude of a number in it.
    pub(crate) fn magnitude(&self) -> f64 {
        let number = |fact: &Fact| if let Fact::Is(datum) = fact { datum.number() } else { None };
        self.0.values().filter_map(number).fold(0.0, |most, number| most.max(number.abs()))
    }

    /// What is known of `wanted` after `effect`. Of a sum past `horizon`, only that is kept, so
    /// counters stay finite.
    pub(crate) fn after<'a>(
        &self,
        effect: &Effect,
        wanted: impl Iterator<Item = &'a Field>,
        horizon: f64,
    ) -> Self {
        let beyond = |order: Order, bound: f64| {
            Fact::Tested(vec![(Test::Compare(order, Datum::of(bound)), true)])
        };
        let fact = |field: &Field| {
            let source = effect.source(field);
            let fact = match self.fact(&source)? {
                Fact::Is(Datum::Number(sum)) if source.is_arithmetic() && sum.0 > horizon => {
                    beyond(Order::Greater, horizon)
                }
                Fact::Is(Datum::Number(sum)) if source.is_arithmetic() && sum.0 < -horizon => {
                    beyond(Order::Less, -horizon)
                }
                fact => fact,
            };
            Some((field.clone(), fact))
        };
        Self(wanted.filter_map(fact).collect())
    }

    pub(crate) fn only(&self, is_wanted: impl Fn(&Field) -> bool) -> Self {
        Self(
            self.0
                .iter()
                .filter(|(field, _)| is_wanted(field))
                .map(|(field, fact)| (field.clone(), fact.clone()))
                .collect(),
        )
    }

    /// Whether `test` can be false of `subject`, and whether it can be true.
    pub(crate) fn allows(&self, subject: &Expr, test: &Test) -> [bool; 2] {
        match self.fact(subject) {
            Some(Fact::Is(Datum::Absent)) => [true, false],
            Some(Fact::Is(datum)) => test.on(&datum).map_or([true; 2], |result| [!result, result]),
            Some(Fact::Tested(mut results)) => [false, true].map(|result| {
                results.push((test.clone(), result));
                let is_possible = is_possible(&results, Typing::Any, false);
                results.pop();
                is_possible
            }),
            None => [true; 2],
        }
    }

    /// Notes that `test` of `field` came out as `result`.
    pub(crate) fn assume(&mut self, field: &Field, test: &Test, result: bool) {
        let fact = self.0.entry(field.clone()).or_insert(Fact::Tested(Vec::new()));
        match (&mut *fact, test, result) {
            (Fact::Is(_), ..) => {}
            (_, Test::Compare(Order::Equal, datum), true) if *datum != Datum::Compound => {
                *fact = Fact::Is(datum.clone())
            }
            (Fact::Tested(results), ..) => results.push((test.clone(), result)),
        }
    }

    /// Whether each field can be of a type that its tests expect.
    pub(crate) fn is_well_typed(&self) -> bool {
        self.0.iter().all(|(field, fact)| match fact {
            Fact::Is(_) => true,
            Fact::Tested(results) => {
                is_possible(results, Typing::AsTested, field.last() == Some(&Step::Length))
            }
        })
    }

    fn fact(&self, expr: &Expr) -> Option<Fact> {
        match expr {
            Expr::Unknown | Expr::ItemOf(_) => None,
            Expr::Literal(datum) => Some(Fact::Is(datum.clone())),
            // A test may have shown that a value on the way is absent.
            Expr::Read(field) if field.last() == Some(&Step::Probe(Probe::Exists)) => {
                let is_absent = (1..=field.len()).any(|length| self.is_absent(&field[..length]));
                is_absent.then_some(Fact::Is(Datum::Absent))
            }
            Expr::Read(field) => self.0.get(field).cloned(),
            Expr::Opaque(Form::Any | Form::Scalar) => {
                Some(Fact::Tested(vec![(Test::Is(Type::Present), true)]))
            }
            Expr::Object(_)
            | Expr::Array(_)
            | Expr::ArrayOf(_)
            | Expr::Put(..)
            | Expr::Opaque(_) => Some(Fact::Is(Datum::Compound)),
            Expr::Sum(parts) | Expr::Difference(parts) => {
                let sign = if matches!(expr, Expr::Sum(_)) { 1.0 } else { -1.0 };
                match (self.fact(&parts[0])?, self.fact(&parts[1])?) {
                    (Fact::Is(left), Fact::Is(right)) => {
                        Some(Fact::Is(Datum::of(left.number()? + sign * right.number()?)))
                    }
                    (Fact::Tested(results), Fact::Is(step)) => {
                        moved(&results, sign * step.number()?)
                    }
                    (Fact::Is(step), Fact::Tested(results)) if sign > 0.0 => {
                        moved(&results, step.number()?)
                    }
                    _ => None,
                }
            }
        }
    }
}

/// A number that is past a bound, and moves on in that direction, stays past it.
fn moved(results: &[(Test, bool)], step: f64) -> Option<Fact> {
    let onward = if step >= 0.0 { Order::Greater } else { Order::Less };
    let kept = results
        .iter()
        .find(|result| matches!(result, (Test::Compare(order, Datum::Number(_)), true) if *order == onward))?;
    Some(Fact::Tested(vec![kept.clone()]))
}

/// Whether some value gives all of `results`. One at, or next to, a constant in them does if any
/// does.
fn is_possible(results: &[(Test, bool)], typing: Typing, is_count: bool) -> bool {
    let Some(((newest, result), earlier)) = results.split_last() else { return true };
    if earlier.iter().any(|(test, earlier_result)| test == newest && earlier_result != result) {
        return false;
    }
    let of_any_type = || {
        vec![
            Datum::Compound,
            Datum::Null,
            Datum::Bool(true),
            Datum::Bool(false),
            Datum::of(0.0),
            Datum::Text("".into()),
        ]
    };
    let near = |test: &Test| match test {
        Test::Compare(_, Datum::Number(number)) if is_count => {
            let whole = number.0.floor();
            [whole + 1.0, whole, whole - 1.0, 0.0]
                .into_iter()
                .filter(|&count| count >= 0.0)
                .map(Datum::of)
                .collect()
        }
        Test::Compare(_, Datum::Number(number)) => {
            [number.0.next_up(), number.0, number.0.next_down()].map(Datum::of).into()
        }
        Test::Compare(_, Datum::Text(text)) | Test::Matches(text) => {
            vec![
                Datum::Text(format!("{text}\0").into()),
                Datum::Text(text.clone()),
                Datum::Text("".into()),
            ]
        }
        Test::Compare(_, Datum::Bool(_)) => vec![Datum::Bool(true), Datum::Bool(false)],
        Test::Is(Type::Present) => vec![Datum::Absent],
        _ => of_any_type(),
    };
    let is_fixed = matches!((newest, result), (Test::Compare(Order::Equal, _), true));
    let fits = |datum: &Datum| {
        results.iter().rev().all(|(test, result)| match (test, datum) {
            // Some other text nearby would do, unless the pattern matches them all.
            (Test::Matches(pattern), Datum::Text(_)) if !is_fixed => {
                *result || pattern.contains(|letter| letter != '*')
            }
            _ => test.on(datum).is_none_or(|found| found == *result),
        })
    };
    if let (Test::Compare(_, datum), true) = (newest, is_fixed) {
        return fits(datum);
    }
    let is_untyped =
        typing == Typing::Any || results.iter().all(|(test, _)| *test == Test::Is(Type::Present));
    let others = is_untyped
        .then(of_any_type)
        .into_iter()
        .flatten()
        .chain((typing == Typing::Any).then_some(Datum::Absent));
    others.chain(results.iter().rev().flat_map(|(test, _)| near(test))).any(|datum| fits(&datum))
}
