//! Reads the condition of a Choice's rule. One that cannot be read may go either way.

use crate::{
    data::{Computed, Condition, Datum, Expr, Order, Test, Type, jsonata, jsonpath},
    json::Json,
};

pub(super) fn condition<S, T>(rule: &Json<S, T>, input: &Expr) -> Condition {
    let parts = |items: &[Json<S, T>]| items.iter().map(|item| condition(item, input)).collect();
    let read = |(key, value): &(crate::Name, Json<S, T>)| match (&**key, value) {
        ("Condition", Json::Text(text)) => jsonata::source(text).map(jsonata::condition),
        ("Condition", Json::Bool(truth)) => {
            Some(Condition::Test(Expr::Literal(Datum::Bool(*truth)), Test::TRUE))
        }
        ("And", Json::Array(items)) => Some(Condition::All(parts(items))),
        ("Or", Json::Array(items)) => Some(Condition::Any(parts(items))),
        ("Not", _) => Some(Condition::Not(Box::new(condition(value, input)))),
        _ => comparison(
            jsonpath::expression(rule.get("Variable")?.text()?, input),
            key,
            value,
            input,
        ),
    };
    rule.members().iter().find_map(read).unwrap_or(Condition::UNKNOWN)
}

fn comparison<S, T>(
    subject: Expr,
    operator: &str,
    operand: &Json<S, T>,
    input: &Expr,
) -> Option<Condition> {
    let written = match operand {
        Json::Text(text) | Json::Number(text) => text.clone(),
        Json::Bool(truth) => truth.to_string().into(),
        _ => return None,
    };
    let opaque = || Test::Opaque(format!("{operator} {written}").into());
    if let Some(kind) = operator.strip_prefix("Is") {
        let test = match kind {
            "Present" => Test::Is(Type::Present),
            "Null" => Test::Is(Type::Null),
            "Boolean" => Test::Is(Type::Boolean),
            "Numeric" => Test::Is(Type::Numeric),
            "String" => Test::Is(Type::String),
            _ => Test::Opaque(operator.into()),
        };
        let is = Condition::Test(subject, test);
        return Some(if written.parse().ok()? { is } else { Condition::Not(Box::new(is)) });
    }
    let (kind, rest) = ["String", "Numeric", "Boolean", "Timestamp"]
        .into_iter()
        .find_map(|kind| Some((kind, operator.strip_prefix(kind)?)))?;
    let order = match rest.strip_suffix("Path").unwrap_or(rest) {
        "Matches" if operand.is_computed() => return Some(Condition::Test(subject, opaque())),
        "Matches" if written.contains(['*', '\\']) => {
            return Some(Condition::Test(subject, Test::Matches(written)));
        }
        "Equals" | "Matches" => Order::Equal,
        "LessThan" => Order::Less,
        "LessThanEquals" => Order::AtMost,
        "GreaterThan" => Order::Greater,
        "GreaterThanEquals" => Order::AtLeast,
        _ => return None,
    };
    Some(match kind {
        // Times are not parsed, so only how two comparisons of the same pair relate is known.
        "Timestamp" if subject == Expr::Unknown => Condition::UNKNOWN,
        "Timestamp" => Condition::compare(
            Expr::computed(Computed::TimeSince(subject, written)),
            order,
            Expr::number(0.0),
        ),
        _ if rest.ends_with("Path") => {
            Condition::compare(subject, order, jsonpath::expression(&written, input))
        }
        _ if operand.is_computed() => {
            Condition::compare(subject, order, Expr::computed(Computed::Written(written)))
        }
        "Numeric" => Condition::compare(subject, order, Expr::number(operand.number()?)),
        "Boolean" => {
            Condition::compare(subject, order, Expr::Literal(Datum::Bool(written.parse().ok()?)))
        }
        _ => Condition::compare(subject, order, Expr::Literal(Datum::Text(written))),
    })
}
