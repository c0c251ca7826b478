//! Reads the fields that move data. The two query languages share no spelling, so both are read at
//! once.

use crate::{
    Name,
    data::{Datum, Effect, Expr, jsonata, jsonpath},
    json::Json,
};

/// The input after `InputPath`.
pub(super) fn input<S, T>(fields: &Json<S, T>) -> Expr {
    selected(fields, "InputPath", Expr::input())
}

/// The first of `keys` as a template over `input`, or else `input` itself.
pub(super) fn shaped<S, T>(fields: &Json<S, T>, keys: &[&str], input: Expr) -> Expr {
    keys.iter()
        .find_map(|key| fields.get(key))
        .map_or(input.clone(), |written| template(written, &input))
}

/// What a state or a catcher with these fields does, once it has `result`.
/// `Assign` reads the result as it came, before `ResultSelector`.
pub(super) fn with_result<S, T>(fields: &Json<S, T>, result: Expr) -> Effect {
    let selection = shaped(fields, &["ResultSelector"], result.clone());
    let merged = match fields.get("ResultPath") {
        None => selection,
        Some(Json::Null) => Expr::input(),
        Some(path) if path.is_computed() => Expr::Unknown,
        Some(path) => path
            .text()
            .and_then(|path| jsonpath::reference(path))
            .map_or(Expr::Unknown, |path| Expr::input().with(&path, selection)),
    };
    effect(fields, selected(fields, "OutputPath", merged), &result)
}

/// What a state without a result does. A Choice's `rule` has its own `Assign` and `Output`.
pub(super) fn passing<S, T>(fields: &Json<S, T>, rule: &Json<S, T>) -> Effect {
    let input = input(fields);
    let mut output = selected(fields, "OutputPath", input.clone());
    // Whether a rule without an `Output` gets the state's is not specified.
    if fields.get("Output").is_some() {
        output = Expr::Unknown;
    }
    effect(rule, output, &input)
}

/// A number that is written under `key`, or found by a path under `keyPath`.
pub(super) fn amount<S, T>(fields: &Json<S, T>, key: &str) -> Option<Expr> {
    let written = |value: &Json<S, T>| {
        value.number().map_or_else(|| template(value, &Expr::Unknown), Expr::number)
    };
    let path = format!("{key}Path");
    fields
        .get(key)
        .map(written)
        .or_else(|| fields.get(&path).map(|_| selected(fields, &path, input(fields))))
}

/// The part of `whole` that the path under `key` names.
pub(super) fn selected<S, T>(fields: &Json<S, T>, key: &str, whole: Expr) -> Expr {
    match fields.get(key) {
        None => whole,
        Some(Json::Null) => Expr::Object(Vec::new()),
        Some(Json::Text(path)) => jsonpath::expression(path, &whole),
        Some(_) => Expr::Unknown,
    }
}

/// A value in which nothing is evaluated.
pub(super) fn literal<S, T>(value: &Json<S, T>) -> Expr {
    match value {
        Json::Null => Expr::Literal(Datum::Null),
        Json::Bool(value) => Expr::Literal(Datum::Bool(*value)),
        Json::Number(_) => value.number().map_or(Expr::Unknown, Expr::number),
        Json::Text(text) if !value.is_computed() => Expr::Literal(Datum::Text(text.clone())),
        Json::Array(items) => Expr::Array(items.iter().map(literal).collect()),
        Json::Object(members) => {
            Expr::Object(members.iter().map(|(key, value)| (key.clone(), literal(value))).collect())
        }
        _ => Expr::Unknown,
    }
}

fn effect<S, T>(fields: &Json<S, T>, output: Expr, result: &Expr) -> Effect {
    let assigned = match fields.get("Assign").map(|assign| template(assign, result)) {
        None => Some(Vec::new()),
        Some(Expr::Object(members)) => Some(members),
        Some(_) => None,
    };
    Effect::Written {
        output: fields.get("Output").map_or(output, |written| template(written, result)),
        assigned,
    }
}

/// `subject` is JSONPath's `$`, and JSONata's `$states.result`.
fn template<S, T>(value: &Json<S, T>, subject: &Expr) -> Expr {
    let member = |(key, value): &(Name, Json<S, T>)| match (key.strip_suffix(".$"), value.text()) {
        (Some(key), Some(path)) => (key.into(), jsonpath::expression(path, subject)),
        (Some(key), None) => (key.into(), Expr::Unknown),
        (None, _) => (key.clone(), template(value, subject)),
    };
    match value {
        Json::Text(text) if let Some(source) = jsonata::source(text) => {
            jsonata::expression(source, subject)
        }
        Json::Array(items) => {
            Expr::Array(items.iter().map(|item| template(item, subject)).collect())
        }
        Json::Object(members) => Expr::Object(members.iter().map(member).collect()),
        _ => literal(value),
    }
}
