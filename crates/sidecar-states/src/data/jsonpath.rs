//! Paths and intrinsic functions, as far as they copy, count and add.

use super::{
    expr::{Expr, Field, Step},
    value::Datum,
};

const MAX_BYTES: usize = 1000;

/// What `text` gives, where `$` is `input`.
pub(crate) fn expression(text: &str, input: &Expr) -> Expr {
    let text = text.trim();
    if text.len() > MAX_BYTES || text.contains("${") {
        return Expr::Unknown;
    }
    intrinsic(text, input).or_else(|| path(text, input)).unwrap_or(Expr::Unknown)
}

/// The steps of a path that starts at `$` and names one value.
pub(crate) fn reference(text: &str) -> Option<Field> {
    steps(text.strip_prefix('$')?)
}

fn path(text: &str, input: &Expr) -> Option<Expr> {
    if let Some(rest) = text.strip_prefix("$$.Execution.Input") {
        return Some(Expr::Read(vec![Step::Execution]).at(&steps(rest)?));
    }
    let rest = text.strip_prefix('$').filter(|rest| !rest.starts_with('$'))?;
    let (variable, rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
    let path = steps(rest)?;
    Some(if variable.is_empty() {
        input.at(&path)
    } else {
        Expr::Read(vec![Step::Variable(variable.into())]).at(&path)
    })
}

fn steps(mut text: &str) -> Option<Field> {
    let mut steps = Field::new();
    while !text.is_empty() {
        if let Some(rest) = text.strip_prefix('[').or_else(|| text.strip_prefix(".[")) {
            let inside;
            (inside, text) = rest.split_once(']')?;
            steps.push(match quoted(inside) {
                Some(key) => Step::Key(key.into()),
                None => Step::Index(inside.parse().ok()?),
            });
        } else {
            let key = text.strip_prefix('.')?;
            let rest = &text[1..];
            let end = key.find(['.', '[']).unwrap_or(key.len());
            if end == 0 || key[..end].contains(['*', '(', '@', '\\', ',']) {
                return None;
            }
            steps.push(Step::Key(key[..end].into()));
            text = &rest[end..];
        }
    }
    Some(steps)
}

fn quoted(text: &str) -> Option<&str> {
    let inside = |quote: char| {
        text.strip_prefix(quote)?.strip_suffix(quote).filter(|inner| !inner.contains([quote, '\\']))
    };
    inside('\'').or_else(|| inside('"'))
}

fn intrinsic(text: &str, input: &Expr) -> Option<Expr> {
    let (name, rest) = text.strip_prefix("States.")?.strip_suffix(')')?.split_once('(')?;
    let argument = |text: &str| match (text.trim(), quoted(text.trim())) {
        (_, Some(text)) => Expr::Literal(Datum::Text(text.into())),
        (text, _) if let Ok(number) = text.parse::<i64>() => Expr::number(number as f64),
        (text @ ("true" | "false"), _) => Expr::Literal(Datum::Bool(text == "true")),
        (text, _) => expression(text, input),
    };
    let arguments: Vec<Expr> = arguments(rest)
        .into_iter()
        .filter(|argument| !argument.trim().is_empty())
        .map(argument)
        .collect();
    match (name.trim(), &arguments[..]) {
        ("MathAdd", [left, right]) => Some(Expr::Sum(Box::new([left.clone(), right.clone()]))),
        ("ArrayLength", [array]) => Some(array.at(&[Step::Length])),
        ("Array", _) => Some(Expr::Array(arguments)),
        ("ArrayRange", [Expr::Literal(first), Expr::Literal(last), Expr::Literal(step)]) => {
            let first = first.number()?;
            let step = step.number()?;
            let last_index = Some((last.number()? - first) / step)
                .filter(|last_index| (0.0..1000.0).contains(last_index))?;
            Some(Expr::Array(
                (0..=last_index as u32)
                    .map(|index| Expr::number(first + f64::from(index) * step))
                    .collect(),
            ))
        }
        _ => None,
    }
}

/// Parts `text` at the commas that are outside brackets and quotes.
fn arguments(text: &str) -> Vec<&str> {
    let mut depth = 0_i32;
    let mut is_quoted = false;
    let mut is_escaped = false;
    let is_separator = |letter: char| {
        match letter {
            '\'' if !is_escaped => is_quoted = !is_quoted,
            '(' | '[' if !is_quoted => depth += 1,
            ')' | ']' if !is_quoted => depth -= 1,
            _ => {}
        }
        is_escaped = letter == '\\' && !is_escaped;
        letter == ',' && depth == 0 && !is_quoted
    };
    text.split(is_separator).collect()
}
