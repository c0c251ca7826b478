//! The context object: JSONPath's `$$`, and JSONata's `$states.context`.

use sidecar_diagnostic::wording::{closest, quoted, series};

use super::{
    expr::{Expr, Step},
    read::{Bindings, Malformed},
};

/// The fields of each object in it, by that object's path.
const OBJECTS: [(&str, &[&str]); 7] = [
    ("", &["Execution", "Map", "State", "StateMachine", "Task"]),
    ("Execution", &["Id", "Input", "Name", "RedriveCount", "RedriveTime", "RoleArn", "StartTime"]),
    ("Map", &["Item"]),
    ("Map.Item", &["Index", "Key", "Source", "Value"]),
    ("State", &["EnteredTime", "Name", "RetryCount"]),
    ("StateMachine", &["Id", "Name"]),
    ("Task", &["Token"]),
];

/// The fields of the object at a dotted path.
pub(crate) fn fields(path: &str) -> Option<&'static [&'static str]> {
    OBJECTS.iter().find(|(object, _)| *object == path).map(|&(_, fields)| fields)
}

/// The value that the first of `steps` lead to, and its dotted path, which has a key for each of
/// those steps.
pub(super) fn resolve(
    steps: &[Step],
    bindings: &Bindings,
) -> Result<(Expr, Vec<String>), Malformed> {
    let mut keys: Vec<String> = Vec::new();
    while let Some(known) = fields(&keys.join("."))
        && let Some(key) = steps.get(keys.len()).and_then(Step::key)
    {
        if !known.contains(&&**key) {
            return Err(unknown(&keys, key, known));
        }
        keys.push(key.to_string());
    }
    let value = match keys.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["Execution", "Input"] => Expr::Read(vec![Step::Execution]),
        ["Map", ..] if bindings.item.is_none() => {
            let error = failing("the context object has `Map` only in a Map's `ItemSelector`");
            return Err(error.with_help("pass the item on there, and read it from the input here"));
        }
        ["Map", "Item", "Value"] => bindings.item.clone().unwrap_or(Expr::Unknown),
        ["Task", ..] if !bindings.may_have_token => {
            let error = failing("there is no task token here");
            return Err(
                error.with_help("only a Task whose `Resource` ends in `.waitForTaskToken` has one")
            );
        }
        _ => Expr::Unknown,
    };
    Ok((value, keys))
}

fn failing(message: impl Into<String>) -> Malformed {
    Malformed { fails_when_run: true, ..Malformed::new(message) }
}

fn unknown(object: &[String], key: &str, known: &[&'static str]) -> Malformed {
    let within = if object.is_empty() {
        String::new()
    } else {
        format!(" in {}", quoted(&object.join(".")))
    };
    // `ExecutionInput` and a bare `Input` both mean `Execution.Input`.
    let mut nested = Vec::new();
    for &outer in known.iter().filter(|_| object.is_empty()) {
        for inner in fields(outer).unwrap_or_default() {
            if key.eq_ignore_ascii_case(inner)
                || key.eq_ignore_ascii_case(&format!("{outer}{inner}"))
            {
                nested.push(format!("{outer}.{inner}"));
            }
        }
    }
    let meant = match &nested[..] {
        [only] => Some(only.as_str()),
        _ => closest(key, known.iter().copied()),
    };
    let names: Vec<String> = known.iter().map(|name| quoted(name)).collect();
    failing(format!("the context object has no {}{within}", quoted(key)))
        .with_help(format!("it has {}", series(&names, "and")))
        .with_fix(key, meant)
}
