//! Finds the paths in any JSONata expression, also in one that is not understood.
//!
//! JSONata gives *nothing* for a missing field, and AWS fails a state only if a whole expression
//! comes to nothing. So a path is *needed* where that is sure to follow. Elsewhere it is only worth
//! a remark, and not even that if the expression has a way to cope with nothing.

use sidecar_diagnostic::wording::{closest, quoted};

use super::tokens::tokens;
use crate::data::{
    context,
    expr::{Expr, Field, Step},
    jsonpath::spelling,
    read::{Bindings, Malformed, Mention},
};

/// Functions that give nothing if their first argument is nothing.
const STRICT_FUNCTIONS: &str = "abs base64decode base64encode ceil floor keys length lowercase \
    number replace round split string substring substringAfter substringBefore trim uppercase";
/// The other functions, whose names can stand as values too.
const OTHER_FUNCTIONS: &str = "append assert average boolean contains count decodeUrl \
    decodeUrlComponent distinct each encodeUrl encodeUrlComponent error exists filter formatBase \
    formatInteger formatNumber fromMillis hash join lookup map match max merge millis min not now \
    pad parse parseInteger partition power random range reduce reverse shuffle sift single sort \
    spread sqrt sum toMillis type uuid zip";
const COPING_TOKENS: [&str; 6] = ["?", "$exists", "$boolean", "$not", "$append", "$type"];
const STATES_FIELDS: [&str; 4] = ["input", "result", "errorOutput", "context"];

pub(crate) struct Use {
    pub(crate) mention: Mention,
    /// Whether the whole expression is nothing without it.
    pub(crate) is_needed: bool,
}

pub(crate) fn uses(source: &str, bindings: &Bindings) -> Result<Vec<Use>, Malformed> {
    // Comments and regular expressions may hold anything, so their tokens mean nothing.
    let has_free_text = ["/*", "(/", ", /", ",/"].iter().any(|sign| source.contains(sign));
    let Some(tokens) = tokens(source).filter(|_| !has_free_text) else { return Ok(Vec::new()) };
    check_brackets(&tokens)?;
    let copes = tokens.iter().any(|token| COPING_TOKENS.contains(token));
    let binds_names = tokens.iter().any(|&token| matches!(token, "function" | "λ" | "@" | "#"))
        || source.contains(":=");
    let mut uses = Vec::new();
    for (start, token) in tokens.iter().enumerate() {
        let Some(name) = token.strip_prefix('$') else { continue };
        let (steps, length) = steps(&tokens[start + 1..]);
        let after = &tokens[start + 1 + length..];
        let is_function = after.first() == Some(&"(")
            || STRICT_FUNCTIONS
                .split(' ')
                .chain(OTHER_FUNCTIONS.split(' '))
                .any(|known| known == name)
                && tokens.len() > 1;
        if name.is_empty() || name.contains('$') || name != "states" && (is_function || binds_names)
        {
            continue;
        }
        let mention = resolve(name, &steps, bindings)?;
        let is_needed = is_needed(&tokens[..start], after);
        if is_needed || !copes {
            uses.push(Use { mention, is_needed });
        }
    }
    Ok(uses)
}

/// The keys and indices that `tokens` start with, and how many tokens those take.
pub(super) fn steps(tokens: &[&str]) -> (Field, usize) {
    let is_key =
        |key: &str| key.starts_with(|first: char| first.is_alphabetic() || "_`".contains(first));
    let mut steps = Field::new();
    let mut length = 0;
    loop {
        match tokens[length..] {
            [".", key, ..] if is_key(key) && !key.contains('$') => {
                steps.push(Step::Member(key.trim_matches('`').into()));
                length += 2;
            }
            ["[", digits, "]", ..] if let Ok(index) = digits.parse() => {
                steps.push(Step::Position(index));
                length += 3;
            }
            _ => return (steps, length),
        }
    }
}

/// What the path of `steps` from the variable `name` reads.
pub(super) fn resolve(
    name: &str,
    steps: &[Step],
    bindings: &Bindings,
) -> Result<Mention, Malformed> {
    let lacks = |field: &str, place: &str| {
        Malformed::new(format!("there is no `$states.{field}` here"))
            .with_help(format!("only {place} has it"))
    };
    let (base, taken) = match (name, steps.first().and_then(Step::key).map(|key| &**key)) {
        ("states", None) => (Expr::Unknown, 0),
        ("states", Some("input")) => (Expr::input(), 1),
        ("states", Some(field @ "result")) => {
            let place = "the `Output` or `Assign` of a Task, a Parallel or a Map";
            (bindings.result.clone().ok_or_else(|| lacks(field, place))?, 1)
        }
        ("states", Some(field @ "errorOutput")) => {
            (bindings.error.clone().ok_or_else(|| lacks(field, "a catcher"))?, 1)
        }
        ("states", Some("context")) => {
            let (base, keys) = context::resolve(&steps[1..], bindings)?;
            (base, 1 + keys.len())
        }
        ("states", Some(other)) => {
            return Err(Malformed::new(format!("`$states` has no {}", quoted(other)))
                .with_help("it has `input`, `result`, `errorOutput` and `context`")
                .with_fix(other, closest(other, STATES_FIELDS)));
        }
        _ => (Expr::Read(vec![Step::Variable(name.into())]), 0),
    };
    Ok(Mention {
        text: format!("${name}{}", spelling(steps)),
        root: format!("${name}{}", spelling(&steps[..taken])),
        base,
        steps: steps[taken..].to_vec(),
    })
}

/// Whether an expression with these tokens around a path is nothing if the path is.
fn is_needed(before: &[&str], after: &[&str]) -> bool {
    let is_strict =
        |name: &str| STRICT_FUNCTIONS.split(' ').any(|known| name.strip_prefix('$') == Some(known));
    match (before, after) {
        ([], []) | ([], ["+" | "-" | "*" | "/" | "<" | "<=" | ">" | ">=", _]) => true,
        ([function, "("], [")"] | [",", _, ")"] | [",", _, ",", _, ")"]) => is_strict(function),
        _ => false,
    }
}

fn check_brackets(tokens: &[&str]) -> Result<(), Malformed> {
    let mut closers = Vec::new();
    for &token in tokens {
        match token {
            "(" => closers.push(")"),
            "[" => closers.push("]"),
            "{" => closers.push("}"),
            ")" | "]" | "}" if closers.pop() != Some(token) => {
                return Err(Malformed::new(format!(
                    "a `{token}` in this expression closes nothing"
                )));
            }
            _ => {}
        }
    }
    match closers.pop() {
        Some(closer) => Err(Malformed::new(format!("this expression lacks a `{closer}`"))),
        None => Ok(()),
    }
}
