//! Finds the state machines that a file has, or seems to have, in a form that cannot be read.

use std::path::Path;

use sidecar_model::{NoFiles, Unread};
use sidecar_syntax::TextRange;

use super::{
    document::{Document, Id, range},
    excerpts, is_terraform, json, may_hold_workflow, only_machine,
    resource::local_file,
    terraform, yaml,
};

/// Files that a definition can be in, but that have no reader, with what to call them.
const UNREAD_KINDS: [(&str, &[&str]); 3] = [
    ("program source", &["cjs", "cs", "go", "java", "js", "kt", "mjs", "php", "py", "rb", "ts"]),
    ("a test snapshot", &["ambr"]),
    (
        "a template language",
        &["cue", "erb", "hbs", "j2", "jinja", "jinja2", "json5", "jsonc", "jsonnet", "mustache"],
    ),
];
const TERRAFORM_RESOURCE: &str = "\"aws_sfn_state_machine\"";

/// Whether a file of this name may have a definition that [`unread_machines`] can only point to.
pub fn may_mention_workflow(path: &Path) -> bool {
    unread_kind(path).is_some()
}

/// The state machines that `text` seems to have, and that [`excerpts`] does not give.
///
/// One whose definition is in another local file is not among them, since a search comes to that
/// file too.
pub fn unread_machines(path: &Path, text: &str) -> Vec<Unread> {
    let start = if text.contains("States") { start_at(text) } else { None };
    if let Some(kind) = unread_kind(path) {
        let reason = format!("its definition is in {kind}, which is not read");
        return start.map(|span| Unread::new(None, reason, span)).into_iter().collect();
    }
    let declares_any = ["::StateMachine", "stateMachines", TERRAFORM_RESOURCE]
        .iter()
        .any(|word| text.contains(word));
    if !declares_any && !may_hold_workflow(text) {
        return Vec::new();
    }
    let found = excerpts(path, text);
    let mut unread = Vec::new();
    if is_terraform(path) {
        if let Ok(machines) = terraform::machines(path, text, &NoFiles, &only_machine) {
            return machines.unread;
        }
    } else if declares_any {
        unread = template_machines(text);
    }
    match found {
        Ok(found) => unread.retain(|machine| !machine.is_among(&found)),
        Err(error) if unread.is_empty() => {
            let is_broken = error
                .diagnostics
                .iter()
                .any(|cause| *cause.code() == sidecar_diagnostic::Code::SYNTAX);
            if (start.is_some() || is_broken)
                && let Some(cause) = error.diagnostics.first()
            {
                let range = match start {
                    Some(start) if !is_broken => start,
                    _ => cause.range,
                };
                unread.push(Unread::new(None, cause.message.clone(), range));
            }
        }
        Err(_) => {}
    }
    unread
}

fn unread_kind(path: &Path) -> Option<&'static str> {
    let extension = path.extension()?.to_str()?.to_lowercase();
    let (kind, _) =
        UNREAD_KINDS.iter().find(|(_, extensions)| extensions.contains(&&*extension))?;
    Some(kind)
}

/// The first `StartAt` that is written as a key.
fn start_at(text: &str) -> Option<TextRange> {
    let mut spans = text.match_indices("StartAt").map(|(start, word)| (start, start + word.len()));
    let is_key =
        |end: usize| text[end..].trim_start_matches(['\\', '"', '\'', ' ']).starts_with([':', '=']);
    spans.find(|&(_, end)| is_key(end)).map(|(start, end)| range(start, end))
}

/// Each machine that a template declares, with why its definition would not be found.
fn template_machines(text: &str) -> Vec<Unread> {
    let tree = sidecar_syntax::Tree::parse(
        crate::grammar(),
        if text.trim_start().starts_with('{') { text } else { "" },
    );
    let (document, strict) = if tree.errors().is_empty() {
        (json::load(&tree), Default::default())
    } else {
        yaml::load_loose(text).unwrap_or_default()
    };
    let mut machines = Vec::new();
    for &root in &document.roots {
        // The Serverless Framework has a template of its own under `resources`.
        for template in [Some(root), document.get(root, "resources")].into_iter().flatten() {
            for (name, resource) in members_at(&document, template, &["Resources"]) {
                let kind = document.get(resource, "Type").and_then(|kind| document.text(kind));
                if kind.is_some_and(|kind| kind.ends_with("::StateMachine")) {
                    machines.push((name, document.get(resource, "Properties").unwrap_or(resource)));
                }
            }
        }
        machines.extend(members_at(&document, root, &["stepFunctions", "stateMachines"]));
    }
    let unread = |(name, properties): (Id, Id)| {
        let reason = why_unread(&document, properties)?;
        Some(Unread::new(
            document.text(name).map(str::to_owned),
            reason.to_owned(),
            strict.outward(document[name].range),
        ))
    };
    machines.into_iter().filter_map(unread).collect()
}

fn members_at(document: &Document, start: Id, keys: &[&str]) -> Vec<(Id, Id)> {
    let mapping = keys.iter().try_fold(start, |mapping, key| document.get(mapping, key));
    mapping.map(|mapping| document.members(mapping)).unwrap_or_default()
}

/// `None` if the definition is in another local file.
fn why_unread(document: &Document, properties: Id) -> Option<&'static str> {
    let is_local_file = |value: Id| local_file(document, value).is_some();
    let is_included =
        |value: Id| document.text(value).is_some_and(|text| text.starts_with("${file("));
    let field = |key: &str| document.get(properties, key);
    if field("DefinitionUri").or(field("DefinitionS3Location")).is_some_and(is_local_file)
        || field("definition").into_iter().chain([properties]).any(is_included)
    {
        None
    } else if field("DefinitionUri").or(field("DefinitionS3Location")).is_some() {
        Some("its definition is in S3")
    } else if field("Definition").or(field("DefinitionString")).or(field("definition")).is_some() {
        Some("its definition has no `StartAt` or `States` until it is deployed")
    } else {
        Some("it has no definition")
    }
}
