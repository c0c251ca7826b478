//! Parses JSONPath.
//!
//! Only what AWS is known to refuse is called malformed. Wildcards, slices and filters are checked
//! for their brackets, and then make the path's value unknown.

use sidecar_diagnostic::wording::quoted;

use super::{
    context,
    expr::{Expr, Field, Step},
    read::{Bindings, Malformed, Mention},
};
use crate::Name;

#[derive(PartialEq)]
pub(crate) enum Root {
    /// `$`
    Dollar,
    /// `$$`
    Context,
    Variable(Name),
}

pub(crate) struct Path<'a> {
    text: &'a str,
    pub(crate) root: Root,
    /// Its steps, up to the first that can select several values.
    pub(crate) steps: Field,
    /// Whether those are all of them, so that it names one value.
    pub(crate) is_definite: bool,
}

impl<'a> Path<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self, Malformed> {
        let text = text.trim();
        let Some(rest) = text.strip_prefix('$') else {
            let is_bare_path = !text.is_empty()
                && text.chars().all(|letter| letter.is_alphanumeric() || "._-".contains(letter));
            let meant = is_bare_path.then(|| format!("$.{}", text.trim_start_matches('.')));
            let error = Malformed::new(format!("{} is not a path", quoted(text)));
            return Err(error.with_help("a path starts with `$`").with_fix(text, meant));
        };
        let (name, mut rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
        let root = match name {
            "" => Root::Dollar,
            "$" => Root::Context,
            _ if name.chars().all(|letter| letter.is_alphanumeric() || letter == '_') => {
                Root::Variable(name.into())
            }
            _ => {
                let meant = name.strip_prefix('$').map(|key| format!("$.{key}"));
                let error = Malformed::new(format!(
                    "a `.` or a `[` must follow the `$` of {}",
                    quoted(text)
                ));
                return Err(
                    error.with_fix(&format!("${name}"), meant.map(|meant| format!("${meant}")))
                );
            }
        };
        let mut path = Self { text, root, steps: Field::new(), is_definite: true };
        while !rest.is_empty() {
            let step;
            (step, rest) = next_step(rest).map_err(|problem| {
                Malformed::new(format!("the path {} {problem}", quoted(text)))
            })?;
            match step {
                Some(step) if path.is_definite => path.steps.push(step),
                _ => path.is_definite = false,
            }
        }
        Ok(path)
    }

    /// What it reads. `None` if it can select several values, or none without an error.
    pub(crate) fn mention(&self, bindings: &Bindings) -> Result<Option<Mention>, Malformed> {
        let mut steps = &self.steps[..];
        let (root, base) = match &self.root {
            Root::Dollar => ("$".to_owned(), bindings.dollar.clone()),
            Root::Variable(name) => {
                (format!("${name}"), Expr::Read(vec![Step::Variable(name.clone())]))
            }
            Root::Context => {
                let (base, keys) = context::resolve(steps, bindings)?;
                steps = &steps[keys.len()..];
                (format!("$$.{}", keys.join(".")), base)
            }
        };
        let text = self.text.to_owned();
        Ok(self.is_definite.then(|| Mention { text, root, base, steps: steps.to_vec() }))
    }
}

/// The step that `text` starts with, if that selects one value, and the text after it.
fn next_step(text: &str) -> Result<(Option<Step>, &str), &'static str> {
    if let Some(rest) = text.strip_prefix('[').or_else(|| text.strip_prefix(".[")) {
        let end = closing_bracket(rest).ok_or("has a `[` that is not closed")?;
        return Ok((subscript(rest[..end].trim())?, &rest[end + 1..]));
    }
    let rest = text.strip_prefix('.').ok_or("needs a `.` after its `]`")?;
    if rest.starts_with('.') {
        // This is a search at any depth, and the second dot starts what it looks for.
        return Ok((None, rest));
    }
    let (key, rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
    match key {
        "" => Err("ends in a `.`"),
        _ if key.contains(']') => Err("has a `]` that closes nothing"),
        _ if key.contains(['*', '(', '@', '\\', ',', '{']) => Ok((None, rest)),
        _ => Ok((Some(Step::Key(sidecar_model::canonical(key).into())), rest)),
    }
}

fn closing_bracket(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    let mut quote = None;
    let mut letters = text.char_indices();
    while let Some((offset, letter)) = letters.next() {
        match (quote, letter) {
            (_, '\\') => _ = letters.next(),
            (Some(opening), _) if opening == letter => quote = None,
            (Some(_), _) => {}
            (None, '\'' | '"') => quote = Some(letter),
            (None, '[') => depth += 1,
            (None, ']') if depth == 0 => return Some(offset),
            (None, ']') => depth -= 1,
            (None, _) => {}
        }
    }
    None
}

fn subscript(inside: &str) -> Result<Option<Step>, &'static str> {
    let between = |quote: char| inside.strip_prefix(quote)?.strip_suffix(quote);
    let is_slice = |letter: char| letter.is_ascii_digit() || "-:, ".contains(letter);
    match between('\'').or_else(|| between('"')) {
        Some(key) if key.contains(['\'', '"', '\\', '{']) => Ok(None),
        Some(key) => Ok(Some(Step::Key(key.into()))),
        None if let Ok(index) = inside.parse() => Ok(Some(Step::Index(index))),
        None if inside == "*" || inside.starts_with(['?', '(']) => Ok(None),
        None if !inside.is_empty() && inside.chars().all(is_slice) => Ok(None),
        None => Err("has a subscript that is no number, quoted key, slice or filter"),
    }
}

/// `steps` as they are written after a root, in either query language.
pub(crate) fn spelling(steps: &[Step]) -> String {
    let is_plain =
        |key: &str| key.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter));
    let spell = |step: &Step| match step {
        Step::Key(key) | Step::Member(key) if is_plain(key) => format!(".{key}"),
        Step::Key(key) => format!("['{key}']"),
        Step::Member(key) => format!(".`{key}`"),
        Step::Index(index) | Step::Position(index) => format!("[{index}]"),
        _ => String::new(),
    };
    steps.iter().map(spell).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_definite_indefinite_or_malformed() {
        let kind = |text| Path::parse(text).ok().map(|path| path.is_definite);
        for text in ["$", "$.a.b-c[0]", "$['a b'].c", "$.[0]", "$order.id", "$$.State.Name"] {
            assert_eq!(kind(text), Some(true), "{text}");
        }
        for text in ["$..a", "$.a[*].b", "$.a[-1:]", "$.a[?(@.b == ']')]", "$['a','b']", "$.*"] {
            assert_eq!(kind(text), Some(false), "{text}");
        }
        for text in ["a", "", "$.a.", "$.a[0.b", "$.a[b]", "$.a[0]b", "$$Execution", "$.a]"] {
            assert_eq!(kind(text), None, "{text}");
        }
    }
}
