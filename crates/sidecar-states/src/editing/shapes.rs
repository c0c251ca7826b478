//! Tells an editor what a state receives, and which fields can follow a path.

use sidecar_attributes::{Evaluator, PaperEngine, Setting, Settings};
use sidecar_model::{Completion, Config, NameKind};
use sidecar_syntax::{Edit, TextSize, Tree};

use crate::{
    data::{Expr, Form, Step, context},
    dataflow::{Environment, ExecutionInput},
    flows::Flows,
    schema::summary,
    spans::Spans,
};

/// It is written at the cursor, so that the path there is well formed and can be found again.
const MARKER: &str = "sidecarCursor";
const SHOWN_DEPTH: usize = 3;

/// What the state at `offset` receives, as a label and a shape for its input and for each variable.
pub fn receives(
    evaluator: Evaluator<'_>,
    config: &Config,
    offset: TextSize,
) -> Vec<(String, String)> {
    let spans = Spans::new(evaluator.tree());
    let Some((name, machine)) = spans.state_at(offset).zip(summary(evaluator, Flows)) else {
        return Vec::new();
    };
    let entry = Environment::starting_with(ExecutionInput.read(config));
    let Some((_, arrival)) = machine.arrival(name, entry) else { return Vec::new() };
    let mut lines = Vec::new();
    if let Some(input) = described(&arrival.input, SHOWN_DEPTH) {
        lines.push(("This state receives".to_owned(), input));
    }
    let variable = |(name, shape): (&crate::Name, &Expr)| {
        labelled(&format!("${name}"), shape, SHOWN_DEPTH - 1)
    };
    let variables: Vec<String> = arrival.variables.iter().map(variable).collect();
    if !variables.is_empty() {
        lines.push(("Variables".to_owned(), variables.join(", ")));
    }
    lines
}

/// A shape such as `{id, items: [{sku}], …}`. `None` if it has no known structure.
fn described(shape: &Expr, depth: usize) -> Option<String> {
    let shape = shape.assuming_items();
    let inner_depth = depth.checked_sub(1)?;
    if shape.form() == Some(Form::Array) {
        let item = shape.item().and_then(|item| described(&item, inner_depth));
        return Some(format!("[{}]", item.as_deref().unwrap_or("…")));
    }
    let fields = shape.fields()?;
    let mut parts: Vec<String> =
        fields.known.iter().map(|(key, value)| labelled(key, value, inner_depth)).collect();
    if fields.is_open {
        parts.push("…".to_owned());
    }
    Some(format!("{{{}}}", parts.join(", ")))
}

fn labelled(label: &str, shape: &Expr, depth: usize) -> String {
    described(shape, depth).map_or(label.to_owned(), |inner| format!("{label}: {inner}"))
}

/// The fields that can follow the path which `line` ends in. `None` if it ends in none.
pub fn field_completions(
    tree: &Tree,
    config: &Config,
    offset: TextSize,
    line: &str,
) -> Option<Vec<Completion>> {
    let is_in_path = |letter: char| letter.is_alphanumeric() || "$_-.[]".contains(letter);
    let word = &line[line.trim_end_matches(is_in_path).len()..];
    let (path, typed) = word[word.find('$')?..].rsplit_once('.')?;
    let in_context = path.strip_prefix("$$").or_else(|| path.strip_prefix("$states.context"));
    let fixed = match in_context {
        Some(inner) => context::fields(inner.trim_start_matches('.')),
        None => (path == "$states").then_some(&["input", "result", "errorOutput", "context"][..]),
    };
    let keys: Vec<String> = match fixed {
        Some(keys) => keys.iter().map(|&key| key.to_owned()).collect(),
        None => fields_at(tree, config, offset).unwrap_or_default(),
    };
    let completion = |key: &String| {
        let mut completion = Completion::new(NameKind::Variable, key);
        completion.replaces = Some(typed.len());
        completion
    };
    Some(keys.iter().map(completion).collect())
}

fn fields_at(tree: &Tree, config: &Config, offset: TextSize) -> Option<Vec<String>> {
    let at = usize::from(offset);
    // While one types, the expression, its string and its member may not be closed yet.
    let closers = ["", "\"", "\",", " %}\"", " %}\","];
    let mut versions = closers
        .iter()
        .filter_map(|closer| tree.edit(&Edit::new(at..at, format!("{MARKER}{closer}"))).ok());
    let marked = versions.find(|version| version.errors().is_empty())?;
    let engine = PaperEngine::new(Settings::new(config.clone()));
    let machine = summary(Evaluator::paper(&engine, &marked), Flows)?;
    let entry = Environment::starting_with(ExecutionInput.read(config));
    let (flow, arrival) = machine.arrival(Spans::new(&marked).state_at(offset)?, entry)?;

    let is_marked = |step: &Step| step.key().is_some_and(|key| key.contains(MARKER));
    let mut mentions = flow.sites.iter().filter_map(|site| site.mention.as_ref());
    let (mention, depth) =
        mentions.find_map(|mention| Some((mention, mention.steps.iter().position(is_marked)?)))?;
    let mut shape = flow.shape(&mention.base, &arrival);
    for step in &mention.steps[..depth] {
        shape = shape.at(std::slice::from_ref(step)).assuming_items();
    }
    Some(shape.fields()?.known.iter().map(|(key, _)| key.to_string()).collect())
}
