//! Reads typed values out of TOML, each error with its place.

use sidecar_diagnostic::{
    Diagnostic,
    wording::{quoted, series},
};
use text_size::TextRange;
use toml::{Spanned, de::DeValue};

pub(super) use super::source::range;
use super::{Shares, source::number_advice};
use crate::{name::canonical, number::Probability};

pub(super) type Value<'a> = Spanned<DeValue<'a>>;
pub(super) type Read<T> = Result<T, Diagnostic>;

/// A key of a table, and its value.
pub(super) struct Field<'a> {
    pub(super) key: &'a str,
    pub(super) range: TextRange,
    pub(super) value: &'a Value<'a>,
}

impl Field<'_> {
    pub(super) fn unknown(&self, known: &[&str]) -> Diagnostic {
        let names: Vec<String> = known.iter().map(|name| quoted(name)).collect();
        Diagnostic::error(format!("unknown key {}", quoted(self.key)), self.range)
            .with_help(format!("the keys here are {}", series(&names, "and")))
            .with_suggestion(self.key, known.iter().copied())
    }
}

pub(super) fn expected(what: &str, value: &Value<'_>) -> Diagnostic {
    Diagnostic::error(
        format!("expected {what}, found this {}", value.get_ref().type_str()),
        range(value.span()),
    )
}

pub(super) fn table<'a>(value: &'a Value<'a>) -> Read<impl Iterator<Item = Field<'a>>> {
    let table = value.get_ref().as_table().ok_or_else(|| expected("a table", value))?;
    Ok(table.iter().map(|(key, value)| Field {
        key: key.get_ref(),
        range: range(key.span()),
        value,
    }))
}

pub(super) fn array<'a>(value: &'a Value<'a>) -> Read<&'a [Value<'a>]> {
    value.get_ref().as_array().map(|array| &array[..]).ok_or_else(|| expected("an array", value))
}

pub(super) fn string<'a>(value: &'a Value<'a>) -> Read<&'a str> {
    value.get_ref().as_str().ok_or_else(|| expected("a string", value))
}

pub(super) fn boolean(value: &Value<'_>) -> Read<bool> {
    value.get_ref().as_bool().ok_or_else(|| expected("`true` or `false`", value))
}

/// The digits as written, which a probability needs for its complement.
fn decimal(what: &str, value: &Value<'_>) -> Read<String> {
    match value.get_ref() {
        DeValue::Float(float) => Ok(float.as_str().to_owned()),
        DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
            .map(|whole| whole.to_string())
            .map_err(|_| expected(what, value)),
        DeValue::String(text) => Err(expected(what, value)
            .with_help(number_advice(text).unwrap_or("write a number without quotes".to_owned()))),
        _ => Err(expected(what, value)),
    }
}

pub(super) fn probability(value: &Value<'_>) -> Read<Probability> {
    let digits = decimal("a probability", value)?;
    digits.parse().map_err(|message: String| {
        let mut error = Diagnostic::error(message, range(value.span()));
        if digits.parse().is_ok_and(|number: f64| (2.0..=100.0).contains(&number)) {
            error.help = number_advice(&format!("{digits}%"));
        }
        error
    })
}

pub(super) fn cost(value: &Value<'_>) -> Read<f64> {
    super::parameter::parse_cost(&decimal("a number", value)?)
        .map_err(|message| Diagnostic::error(message, range(value.span())))
}

pub(super) fn count(value: &Value<'_>) -> Read<u64> {
    super::parameter::parse_count(&decimal("a whole number", value)?)
        .map_err(|message| Diagnostic::error(message, range(value.span())))
}

/// The meaning of a string that must be one of `words`, in any case.
pub(super) fn word<T: Copy>(value: &Value<'_>, words: &[(&str, T)]) -> Read<T> {
    let written = string(value)?;
    words
        .iter()
        .find(|(word, _)| word.eq_ignore_ascii_case(written))
        .map(|&(_, meaning)| meaning)
        .ok_or_else(|| {
            let all: Vec<String> = words.iter().map(|(word, _)| format!("\"{word}\"")).collect();
            Diagnostic::error(format!("expected {}", series(&all, "or")), range(value.span()))
                .with_suggestion(written, words.iter().map(|&(word, _)| word))
        })
}

pub(super) fn shares(value: &Value<'_>) -> Read<Shares> {
    let shares = table(value)?
        .map(|field| Ok((canonical(field.key).into_owned(), probability(field.value)?)))
        .collect::<Read<Shares>>()?;
    check_total(shares.iter().map(|(_, share)| share.get()).sum(), value)?;
    Ok(shares)
}

/// Checks that the shares in `value`, which sum to `total`, cover everything.
pub(super) fn check_total(total: f64, value: &Value<'_>) -> Read<()> {
    const TOLERANCE: f64 = 1e-9;
    if (total - 1.0).abs() > TOLERANCE {
        return Err(Diagnostic::error(
            format!("these shares sum to {}, not to 1", (total * 1e12).round() / 1e12 + 0.0),
            range(value.span()),
        ));
    }
    Ok(())
}

/// A constant's value, as it is written.
pub(super) fn constant(value: &Value<'_>) -> Read<String> {
    super::parameter::parse_constant(&decimal("a number", value)?)
        .map_err(|message| Diagnostic::error(message, range(value.span())))
}
