//! Finds the state machines in a [`Document`], whatever kind of template it is.

use std::path::Path;

use rustc_hash::FxHashSet;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Excerpt, Files};

use super::{
    document::{Content, Document, Id},
    resource::{ReadFile, Template},
};

/// Keys that hold a definition, in CloudFormation and SAM, and in the Serverless Framework and
/// AWS's own output.
const DEFINITIONS: [&str; 3] = ["Definition", "DefinitionString", "definition"];
const ELSEWHERE: [&str; 2] = ["DefinitionUri", "DefinitionS3Location"];

/// Whether the document is one machine and nothing else, or a broken one.
pub(super) fn is_bare(document: &Document) -> bool {
    matches!(document.roots[..], [only] if ["StartAt", "States"].iter().any(|key| document.get(only, key).is_some()))
}

/// `source` is the document's text, and `path` its file.
pub(super) fn machines(
    document: &Document,
    source: &str,
    path: &Path,
    files: &dyn Files,
    read_file: ReadFile<'_>,
) -> Result<Vec<Excerpt>, Diagnostic> {
    let folder = path.parent().unwrap_or(Path::new(""));
    let template =
        Template { document, source, folder, files, read_file, activities: activities(document) };
    if is_bare(document) {
        return Ok(vec![template.emit(document.roots[0], &[])]);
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
        let machine_name = name.or_else(|| document.text(field(&["name"])?.1));
        let mut forms =
            definition.map_or(Vec::new(), |(_, value)| template.inline(id, value, machine_name));
        if forms.is_empty()
            && let Some((_, location)) = field(&ELSEWHERE).or(field(&["definition"]))
        {
            forms.extend(template.in_file(id, location, machine_name).transpose()?);
        }
        if !forms.is_empty() {
            found.extend(forms.into_iter().map(|excerpt| (id, excerpt)));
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

/// The logical names of a template's activities.
fn activities(document: &Document) -> FxHashSet<&str> {
    let resources = document.roots.iter().filter_map(|&root| document.get(root, "Resources"));
    let activity = |(name, resource): (Id, Id)| {
        let kind = document.text(document.get(resource, "Type")?)?;
        if kind == "AWS::StepFunctions::Activity" { document.text(name) } else { None }
    };
    resources.flat_map(|resources| document.members(resources)).filter_map(activity).collect()
}

pub(super) fn none() -> Diagnostic {
    Diagnostic::error("there is no workflow in this file", Default::default()).with_help(
        "a state machine is an object with `StartAt` and `States`, alone or in a template",
    )
}
