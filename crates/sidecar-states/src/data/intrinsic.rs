//! Parses a call of an intrinsic function, and evaluates it as far as it copies, counts and adds.

use std::ops::RangeInclusive;

use sidecar_diagnostic::wording::{closest, counted, quoted};

use super::{
    expr::{Expr, Form, Step},
    jsonpath::Path,
    read::{Bindings, Malformed, Mention},
    value::Datum,
};

/// Each function, with how many arguments it takes.
const FUNCTIONS: [(&str, RangeInclusive<usize>); 18] = [
    ("States.Array", 0..=usize::MAX),
    ("States.ArrayContains", 2..=2),
    ("States.ArrayGetItem", 2..=2),
    ("States.ArrayLength", 1..=1),
    ("States.ArrayPartition", 2..=2),
    ("States.ArrayRange", 3..=3),
    ("States.ArrayUnique", 1..=1),
    ("States.Base64Decode", 1..=1),
    ("States.Base64Encode", 1..=1),
    ("States.Format", 1..=usize::MAX),
    ("States.Hash", 2..=2),
    ("States.JsonMerge", 3..=3),
    ("States.JsonToString", 1..=1),
    ("States.MathAdd", 2..=2),
    ("States.MathRandom", 2..=3),
    ("States.StringSplit", 2..=2),
    ("States.StringToJson", 1..=1),
    ("States.UUID", 0..=0),
];
/// AWS allows ten. This only bounds the recursion.
const MAX_NESTING: usize = 32;
/// AWS makes no longer range.
const MAX_RANGE: f64 = 1000.0;

/// Whether `text` is written like a call, of a known function or not.
pub(crate) fn is_call(text: &str) -> bool {
    text.trim_start().split_once('(').is_some_and(|(name, _)| {
        let name = name.trim_end();
        name.contains('.') && name.chars().all(|letter| letter.is_alphanumeric() || letter == '.')
    })
}

/// The value of a call. The paths that it reads are added to `mentions`.
pub(crate) fn evaluate(
    text: &str,
    bindings: &Bindings,
    mentions: &mut Vec<Mention>,
) -> Result<Expr, Malformed> {
    let mut parser = Parser { rest: text.trim(), bindings, mentions };
    let value = parser.call(0)?;
    match parser.rest.trim() {
        "" => Ok(value),
        rest => Err(Malformed::new(format!("{} follows the end of this call", quoted(rest)))),
    }
}

struct Parser<'a> {
    rest: &'a str,
    bindings: &'a Bindings,
    mentions: &'a mut Vec<Mention>,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, sign: char) -> bool {
        let rest = self.rest.trim_start().strip_prefix(sign);
        self.rest = rest.unwrap_or(self.rest).trim_start();
        rest.is_some()
    }

    fn call(&mut self, depth: usize) -> Result<Expr, Malformed> {
        let (name, rest) = self.rest.split_once('(').unwrap_or((self.rest, ""));
        let name = name.trim();
        let Some((_, arity)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            let meant = closest(name, FUNCTIONS.map(|(known, _)| known));
            let error = Malformed::new(format!("there is no intrinsic function {}", quoted(name)));
            return Err(error.with_fix(name, meant));
        };
        if depth > MAX_NESTING {
            return Err(Malformed::new("these calls are nested deeper than AWS allows"));
        }
        self.rest = rest.trim_start();
        let slots = if name == "States.Format" { format_slots(self.rest) } else { None };
        let mut arguments = Vec::new();
        while !self.eat(')') {
            if !arguments.is_empty() && !self.eat(',') || self.rest.is_empty() {
                let problem = if self.rest.is_empty() { "its `)`" } else { "a comma" };
                return Err(Malformed::new(format!(
                    "the call of {} lacks {problem}",
                    quoted(name)
                )));
            }
            arguments.push(self.argument(name, depth)?);
        }
        if !arity.contains(&arguments.len()) {
            let takes = counted(*arity.start(), "argument");
            let message = format!("{} takes {takes}, and has {}", quoted(name), arguments.len());
            return Err(Malformed::new(message));
        }
        if let Some(slots) = slots.filter(|&slots| slots + 1 != arguments.len()) {
            let values = counted(arguments.len() - 1, "value");
            let error = Malformed::new(format!("this format has {slots} `{{}}` for {values}"));
            return Err(error.with_help("write one `{}` for each value"));
        }
        Ok(value(name, arguments).unwrap_or(Expr::Opaque(Form::Any)))
    }

    fn argument(&mut self, function: &str, depth: usize) -> Result<Expr, Malformed> {
        if self.rest.starts_with(['\'', '"']) {
            let text = string(self.rest).ok_or_else(|| {
                Malformed::new("a string in this call is not closed")
                    .with_help("a `'` within it is written `\\\\'`")
            })?;
            self.rest = &self.rest[text.len() + 2..];
            let is_literal = !text.contains('\\') && !text.contains("${");
            let literal = || Expr::Literal(Datum::Text(text.into()));
            return Ok(if is_literal { literal() } else { Expr::Opaque(Form::Scalar) });
        }
        if is_call(self.rest) {
            return self.call(depth + 1);
        }
        Ok(match self.bare_argument() {
            "" => {
                let error = Malformed::new(format!("an argument of {} is empty", quoted(function)));
                return Err(error.with_help("remove the comma before it"));
            }
            "null" => Expr::Literal(Datum::Null),
            word @ ("true" | "false") => Expr::Literal(Datum::Bool(word == "true")),
            word if word.contains("${") => Expr::Unknown,
            word if word.starts_with('$') => match Path::parse(word)?.mention(self.bindings)? {
                Some(mention) => self.mentions.push_mut(mention).value(),
                None => Expr::Unknown,
            },
            word => match word.parse::<f64>() {
                Ok(number) if number.is_finite() => Expr::number(number),
                _ => {
                    let error =
                        Malformed::new(format!("{} is no path, number or string", quoted(word)));
                    return Err(error.with_help("text stands in single quotes"));
                }
            },
        })
    }

    /// The text up to the next comma or parenthesis that is outside all brackets.
    fn bare_argument(&mut self) -> &'a str {
        let mut depth = 0_i32;
        let ends = |letter: char| {
            let is_end = depth == 0 && matches!(letter, ',' | ')');
            depth += i32::from(matches!(letter, '[' | '(' | '{'));
            depth -= i32::from(matches!(letter, ']' | ')' | '}'));
            is_end
        };
        let word;
        (word, self.rest) = self.rest.split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        word.trim()
    }
}

/// What stands between the quote that `text` starts with and the one that closes it.
fn string(text: &str) -> Option<&str> {
    let mut letters = text.char_indices();
    let (_, quote) = letters.next().filter(|(_, quote)| matches!(quote, '\'' | '"'))?;
    while let Some((offset, letter)) = letters.next() {
        if letter == '\\' {
            letters.next();
        } else if letter == quote {
            return Some(&text[1..offset]);
        }
    }
    None
}

/// How many `{}` the format that `text` starts with has.
fn format_slots(text: &str) -> Option<usize> {
    let format = string(text)?.replace("\\\\", "").replace("\\{", "").replace("\\}", " ");
    Some(format.matches("{}").count())
}

fn value(function: &str, arguments: Vec<Expr>) -> Option<Expr> {
    let number =
        |argument: &Expr| if let Expr::Literal(datum) = argument { datum.number() } else { None };
    let array_of = |item: Expr| Expr::ArrayOf(Box::new(item));
    let item_of = |array: &Expr| Expr::ItemOf(Box::new(array.clone()));
    Some(match (function.strip_prefix("States.")?, &arguments[..]) {
        ("MathAdd", [left, right]) => Expr::Sum(Box::new([left.clone(), right.clone()])),
        ("ArrayLength", [array]) => array.at(&[Step::Length]),
        ("Array", _) => Expr::Array(arguments),
        ("ArrayRange", [first, last, step]) => {
            let (first, step) = number(first).zip(number(step))?;
            let last_index = (number(last)? - first) / step;
            if !(0.0..MAX_RANGE).contains(&last_index) {
                return None;
            }
            let item = |index: u32| Expr::number(first + f64::from(index) * step);
            Expr::Array((0..=last_index as u32).map(item).collect())
        }
        ("ArrayGetItem", [array, _]) => item_of(array),
        ("ArrayUnique", [array]) => array_of(item_of(array)),
        ("ArrayPartition", [array, _]) => array_of(array_of(item_of(array))),
        ("StringSplit", _) => array_of(Expr::Opaque(Form::Scalar)),
        ("JsonMerge", _) => Expr::Opaque(Form::Object),
        ("StringToJson", _) => return None,
        _ => Expr::Opaque(Form::Scalar),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paths(text: &str) -> Result<Vec<String>, String> {
        let mut mentions = Vec::new();
        evaluate(text, &Bindings::of(Expr::input()), &mut mentions)
            .map_err(|error| error.message)?;
        Ok(mentions.into_iter().map(|mention| mention.text).collect())
    }

    #[test]
    fn commas_and_brackets_in_strings_and_filters_part_nothing() {
        let text = r"States.Format('it\'s {}, \{({})\}', $.a, States.Array($.b[?(@.c == 1)], $.d))";
        assert_eq!(paths(text).unwrap(), ["$.a", "$.d"]);
    }

    #[test]
    fn each_slip_is_named() {
        for (text, complaint) in [
            ("States.Array($.a,, $.b)", "is empty"),
            ("States.Array($.a", "lacks its `)`"),
            ("States.Format('{}-{}', $.a)", "2 `{}` for 1 value"),
            ("States.JsonMerge($.a, $.b)", "takes 3 arguments"),
            ("States.format('a')", "no intrinsic"),
            ("States.Array('a' 'b')", "lacks a comma"),
            ("States.UUID())", "follows the end"),
        ] {
            assert!(paths(text).unwrap_err().contains(complaint), "{text}");
        }
    }
}
