//! Finds the state machines in a [`Document`], whatever kind of template it is.

use rustc_hash::FxHashSet;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Excerpt, WorkflowType};

use super::{
    document::{Content, Document, Id},
    emit::Emitter,
};

/// Keys that hold a definition, in CloudFormation and SAM, and in the Serverless Framework and
/// AWS's own output.
const DEFINITIONS: [&str; 3] = ["Definition", "DefinitionString", "definition"];
const ELSEWHERE: [&str; 2] = ["DefinitionUri", "DefinitionS3Location"];

/// Whether the document is one machine and nothing else, or a broken one.
pub(super) fn is_bare(document: &Document) -> bool {
    matches!(document.roots[..], [only] if ["StartAt", "States"].iter().any(|key| document.get(only, key).is_some()))
}

pub(super) fn machines(document: &Document, source: &str) -> Result<Vec<Excerpt>, Diagnostic> {
    let emit = |id: Id| {
        let mut emitter = Emitter { document, source, excerpt: Excerpt::default() };
        match document.intrinsic(id) {
            Some(("ToJsonString", inner)) if inner != id => emitter.value(inner, ""),
            None if document.text(id).is_none() => emitter.value(id, ""),
            _ => emitter.text(id),
        }
        emitter.excerpt
    };
    if is_bare(document) {
        return Ok(vec![emit(document.roots[0])]);
    }
    let mut found = Vec::new();
    let mut elsewhere = None;
    let mut seen = FxHashSet::default();
    let mut pending: Vec<(Id, Option<&str>)> =
        document.roots.iter().rev().map(|&root| (root, None)).collect();
    while let Some((id, name)) = pending.pop() {
        let members = document.members(id);
        let field = |keys: &[&str]| {
            members
                .iter()
                .find(|&&(key, _)| document.text(key).is_some_and(|key| keys.contains(&key)))
                .copied()
        };
        let is_machine = field(&["StartAt"]).is_some() && field(&["States"]).is_some();
        let definition = if is_machine { Some((id, id)) } else { field(&DEFINITIONS) };
        let is_a_machines = |excerpt: &Excerpt| {
            ["\"StartAt\"", "\"States\""].iter().any(|key| excerpt.text().contains(key))
        };
        if let Some(mut excerpt) = definition.map(|(_, value)| emit(value)).filter(is_a_machines) {
            let kind = field(&["Type", "StateMachineType", "type"])
                .and_then(|(_, value)| document.text(value));
            excerpt.workflow_type = kind
                .filter(|kind| kind.eq_ignore_ascii_case("express"))
                .map(|_| WorkflowType::Express);
            excerpt.name = name.or_else(|| document.text(field(&["name"])?.1)).map(str::to_owned);
            found.push((id, excerpt));
            continue;
        }
        elsewhere = elsewhere.or(field(&ELSEWHERE).or(field(&["DefinitionString", "definition"])));
        let first = pending.len();
        for (key, value) in members
            .iter()
            .map(|&(key, value)| (document.text(key), value))
            .chain(document.items(id).iter().map(|&item| (None, item)))
        {
            let is_holder = document
                .members(value)
                .iter()
                .any(|&(key, _)| document.text(key).is_some_and(|key| DEFINITIONS.contains(&key)));
            // Two machines may share their properties through an alias. Nothing else is worth a
            // second look.
            if !matches!(document[value].content, Content::Scalar(..))
                && (seen.insert(value) || is_holder)
            {
                pending.push((value, key.filter(|&key| key != "Properties").or(name)));
            }
        }
        pending[first..].reverse();
    }
    // A machine that only stands under an anchor, for others to use, is not one of its own.
    let used: FxHashSet<Id> = found
        .iter()
        .flat_map(|(id, _)| DEFINITIONS.iter().filter_map(|key| document.get(*id, key)))
        .collect();
    found.retain(|(id, _)| !used.contains(id));
    match elsewhere {
        _ if !found.is_empty() => Ok(found.into_iter().map(|(_, excerpt)| excerpt).collect()),
        Some((key, value)) => {
            let file = document.text(value).map_or("another file".to_owned(), quoted);
            let message = format!(
                "there is no workflow in this file: the state machine's definition is in {file}"
            );
            Err(Diagnostic::error(message, document[key].range).with_help("check that file"))
        }
        None => Err(none()),
    }
}

pub(super) fn none() -> Diagnostic {
    Diagnostic::error("there is no workflow in this file", Default::default()).with_help(
        "a state machine is an object with `StartAt` and `States`, alone or in a template",
    )
}
