//! A workflow's names and completions, also in a text with errors.

mod shapes;

use sidecar_model::{Completion, Config, Name, NameKind};
use sidecar_syntax::{Node, TextRange, TextSize, Token, Tree};

pub use self::shapes::{field_completions, receives};
use crate::{role::Role, unquote};

const TYPES: [&str; 8] = ["Task", "Choice", "Parallel", "Map", "Pass", "Wait", "Succeed", "Fail"];
const ERRORS: [&str; 5] = [
    "States.ALL",
    "States.TaskFailed",
    "States.Timeout",
    "States.HeartbeatTimeout",
    "States.Permissions",
];

#[derive(Clone, Copy, PartialEq)]
enum Position {
    In(Role),
    /// A rule of a Choice, or a catcher.
    Transition,
}

/// Each place where a state is defined or led to, in order.
pub fn names(tree: &Tree) -> Vec<Name> {
    let mut found = Vec::new();
    let mut pending = vec![(tree.root(), Position::In(Role::Machine), tree.root().range())];
    while let Some((node, mut position, mut scope)) = pending.pop() {
        if node.label() == "object" && position == Position::In(Role::Scope) {
            scope = node.range();
        }
        if node.label() == "member"
            && let Some(key) = string(node)
        {
            let target = || node.parts().find(|part| part.label() == "string").and_then(string);
            let (named, inner) = match (position, &*unquote(key.text())) {
                (Position::In(Role::States), _) => (Some(key), Some(Position::In(Role::State))),
                (Position::In(Role::Machine | Role::Scope), "StartAt")
                | (Position::In(Role::State), "Next" | "Default")
                | (Position::Transition, "Next") => (target(), None),
                (Position::In(Role::State), "Choices" | "Catch") => {
                    (None, Some(Position::Transition))
                }
                (Position::In(role), key) => match role.of_member(key) {
                    inner @ (Role::States | Role::Scope) => (None, Some(Position::In(inner))),
                    _ => (None, None),
                },
                (Position::Transition, _) => (None, None),
            };
            found.extend(named.map(|token| {
                let quote = TextSize::new(1);
                let range =
                    TextRange::new(token.range().start() + quote, token.range().end() - quote);
                let mut name = Name::new(NameKind::State, &unquote(token.text()), range);
                name.scope = Some(scope);
                name.declares = (position == Position::In(Role::States)).then(|| node.range());
                name
            }));
            let Some(inner) = inner else { continue };
            position = inner;
        }
        pending.extend(node.parts().map(|part| (part, position, scope)));
    }
    found.sort_by_key(|name| name.range.start());
    found
}

fn string(node: Node<'_>) -> Option<Token<'_>> {
    node.terminals().find(|token| token.name() == "string")
}

/// What can stand at `offset`. It goes by `line`, the user's own up to the cursor, which may be
/// JSON or YAML.
pub fn completions(
    config: &Config,
    names: &[Name],
    offset: TextSize,
    line: &str,
) -> Vec<Completion> {
    let scopes =
        names.iter().filter_map(|name| name.scope).filter(|scope| scope.contains_inclusive(offset));
    let scope = scopes.min_by_key(|scope| scope.len());
    let states = || {
        names
            .iter()
            .filter(|name| name.declares.is_some() && name.scope == scope)
            .map(|name| name.text.as_str())
    };
    let keys = ["Next", "Default", "StartAt", "Type", "ErrorEquals"];
    let field = keys
        .iter()
        .filter_map(|&key| Some((key, value_after(line, key)?)))
        .min_by_key(|(_, (_, typed))| typed.len());
    let Some((key, (is_json, mut typed))) = field else {
        // Where a state could be defined, the Tasks that the configuration knows.
        let is_key = !line.rsplit([',', '{']).next().unwrap_or_default().contains(':');
        let missing = config
            .function_names()
            .filter(|&function| is_key && names.iter().all(|name| name.text != function));
        return missing.map(|name| Completion::new(NameKind::Function, name)).collect();
    };
    let (kind, labels): (_, Vec<&str>) = match key {
        "Type" => (NameKind::Keyword, TYPES.into()),
        "ErrorEquals" if !typed.contains(']') => {
            typed = typed.rsplit(['[', ',']).next().unwrap_or_default().trim_start();
            (NameKind::Keyword, ERRORS.into())
        }
        _ => (NameKind::State, states().collect()),
    };
    let unquoted = typed.trim_start_matches('\\').strip_prefix(['"', '\'']);
    let typed = unquoted.unwrap_or(typed);
    let completion = |label: &str| {
        let mut completion = Completion::new(kind, label);
        let quoted = serde_json::Value::from(label).to_string();
        let is_plain =
            label.chars().all(|letter| letter.is_alphanumeric() || " _-.?".contains(letter));
        completion.replaces = Some(typed.len());
        completion.text = match unquoted {
            Some(_) => Some(quoted[1..quoted.len() - 1].to_owned()),
            None => (is_json || !is_plain).then_some(quoted),
        };
        completion
    };
    let has_ended = typed.contains(['"', ']', '}']) || unquoted.is_none() && typed.contains(',');
    if has_ended {
        return Vec::new();
    }
    labels.into_iter().map(completion).collect()
}

/// Whether the last `key` of the line is in quotes, and what follows its colon.
fn value_after<'a>(line: &'a str, key: &str) -> Option<(bool, &'a str)> {
    line.rmatch_indices(key).find_map(|(start, _)| {
        let rest = line[start + key.len()..]
            .trim_start_matches(['\\', '"', '\'', ' '])
            .strip_prefix(':')?;
        let before = &line[..start];
        (!before.ends_with(char::is_alphanumeric))
            .then(|| (before.ends_with('"'), rest.trim_start()))
    })
}
