//! Reads the condition of a Choice's rule. One that cannot be read may go either way.

use super::{
    fields::RULE,
    template::{DataReader, looks_like_path},
};
use crate::{
    data::{Bindings, Computed, Condition, Datum, Expr, Order, Probe, ReadId, Test, Type, jsonata},
    json::Json,
    spans::{Segment, field},
};

impl DataReader {
    /// The condition of the rule at `path`.
    pub(super) fn condition<S, T>(
        &mut self,
        rule: &Json<S, T>,
        path: &[Segment],
        bindings: &Bindings,
    ) -> Condition {
        self.check_fields(rule, path, &RULE);
        for (key, value) in rule.members() {
            let path_of_value = field(path, key);
            let mut parts = |items: &[Json<S, T>]| {
                let part = |(index, item)| {
                    self.condition(
                        item,
                        &[&path_of_value[..], &[Segment::Index(index)]].concat(),
                        bindings,
                    )
                };
                items.iter().enumerate().map(part).collect()
            };
            return match (&**key, value) {
                ("And", Json::Array(items)) => Condition::All(parts(items)),
                ("Or", Json::Array(items)) => Condition::Any(parts(items)),
                ("Not", _) => {
                    Condition::Not(Box::new(self.condition(value, &path_of_value, bindings)))
                }
                ("Condition", Json::Bool(truth)) => {
                    Condition::Test(Expr::Literal(Datum::Bool(*truth)), Test::TRUE)
                }
                ("Condition", Json::Text(text)) if let Some(source) = jsonata::source(text) => {
                    let needed = self.jsonata_uses(source, &path_of_value, bindings);
                    self.guarded(needed, jsonata::condition(source, bindings))
                }
                ("Condition", _) => {
                    self.template(value, &path_of_value, bindings);
                    Condition::UNKNOWN
                }
                _ if KINDS.iter().chain(&["Is"]).any(|kind| key.starts_with(kind)) => {
                    self.test(rule, key, path, bindings).unwrap_or(Condition::UNKNOWN)
                }
                _ => continue,
            };
        }
        Condition::UNKNOWN
    }

    /// A test of `Variable`. Each but `IsPresent` fails the run if a path in it finds nothing.
    fn test<S, T>(
        &mut self,
        rule: &Json<S, T>,
        operator: &str,
        path: &[Segment],
        bindings: &Bindings,
    ) -> Option<Condition> {
        let operand = rule.get(operator)?;
        if operand.text().is_some_and(|text| looks_like_path(text))
            && RULE.has(&format!("{operator}Path"), self.dialect)
        {
            let message = format!("`{operator}` compares with this path as text");
            self.literal_path_with_fix(
                &message,
                &field(path, operator),
                operator,
                &format!("{operator}Path"),
            );
        }
        let mut side = |key: &str| {
            let path = field(path, key);
            let Some(mention) =
                rule.get(key).and_then(|text| self.mention(text.text()?, &path, bindings))
            else {
                return (Expr::Unknown, None);
            };
            let value = mention.value();
            (
                value,
                if operator == "IsPresent" {
                    None
                } else {
                    self.require(mention, Probe::Exists, &path)
                },
            )
        };
        let (subject, subject_read) = side("Variable");
        let (other, other_read) =
            if operator.ends_with("Path") { side(operator) } else { (Expr::Unknown, None) };
        let comparison =
            comparison(subject, operator, operand, other).unwrap_or(Condition::UNKNOWN);
        Some(self.guarded(subject_read, self.guarded(other_read, comparison)))
    }

    fn guarded(&self, read: Option<ReadId>, inner: Condition) -> Condition {
        let Some(id) = read else { return inner };
        Condition::Guarded { probe: self.reads[id.0].probe.clone(), read, inner: Box::new(inner) }
    }
}

const KINDS: [&str; 4] = ["String", "Numeric", "Boolean", "Timestamp"];

/// `other` is what the operand leads to, if it is a path.
fn comparison<S, T>(
    subject: Expr,
    operator: &str,
    operand: &Json<S, T>,
    other: Expr,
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
        let is = if kind == "Present" {
            Condition::exists(subject)
        } else {
            Condition::Test(subject, test)
        };
        return Some(if written.parse().ok()? { is } else { Condition::Not(Box::new(is)) });
    }
    let (kind, rest) =
        KINDS.into_iter().find_map(|kind| Some((kind, operator.strip_prefix(kind)?)))?;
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
        _ if rest.ends_with("Path") => Condition::compare(subject, order, other),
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
