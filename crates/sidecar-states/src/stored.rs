//! Finds the workflows in a file: bare JSON or YAML, a template, Terraform, or a test's snapshot.
//!
//! Each becomes JSON text that knows its spans in the file, so there is one reader of the language.
//! Some files are rewritten more than once on the way, and the maps of those steps are composed.

mod conditions;
mod document;
mod emit;
mod json;
mod resource;
mod rewrite;
mod search;
mod snapshot;
mod terraform;
mod unread;
mod yaml;

use std::path::{Component, Path, PathBuf};

use sidecar_diagnostic::{Diagnostic, LoadError};
use sidecar_model::{Excerpt, Files, NoFiles};
use sidecar_syntax::Tree;

use self::resource::ReadFile;
pub use self::unread::{may_mention_workflow, unread_machines};

/// The workflows in `text`, of which there is at least one. `path` only tells its format.
///
/// # Errors
///
/// If the text is not well formed, or holds none.
pub fn excerpts(path: &Path, text: &str) -> Result<Vec<Excerpt>, LoadError> {
    excerpts_among(path, text, &NoFiles)
}

/// The same, with the definitions that `text` only names read from `files`.
///
/// # Errors
///
/// If the text is not well formed, or holds none.
pub fn excerpts_among(
    path: &Path,
    text: &str,
    files: &dyn Files,
) -> Result<Vec<Excerpt>, LoadError> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    if is_terraform(path) {
        let terraform::Machines { found, unread } =
            terraform::machines(path, text, files, &only_machine)?;
        return match unread.first() {
            _ if !found.is_empty() => Ok(found),
            Some(machine) => {
                let message = format!(
                    "there is no workflow in this file that can be read: {}",
                    machine.reason
                );
                let help = "check the output of `aws stepfunctions describe-state-machine`";
                Err(Diagnostic::error(message, machine.range).with_help(help).into())
            }
            None => Err(search::none().into()),
        };
    }
    if name.ends_with(".snap") {
        return in_snapshot(text);
    }
    if needs_rendering(text)
        && let Some(rendered) = terraform::rendered(text, &only_machine)
    {
        return inside(&rendered, |text| in_document(path, text, files));
    }
    in_document(path, text, files)
}

fn is_json(text: &str) -> bool {
    Tree::parse(crate::grammar(), text).errors().is_empty()
}

fn is_terraform(path: &Path) -> bool {
    path.extension().is_some_and(|extension| {
        ["tf", "hcl", "tofu"].iter().any(|known| extension.eq_ignore_ascii_case(known))
    })
}

/// The machine of a file that holds nothing else. It may name no further file.
fn only_machine(path: &Path, text: &str) -> Result<Excerpt, Diagnostic> {
    let found =
        in_document(path, text, &NoFiles).map_err(|mut error| error.diagnostics.swap_remove(0));
    found?.into_iter().next().ok_or_else(search::none)
}

/// The path that a file in `folder` means by `written`. A template has no business with an absolute
/// one.
fn beside(folder: &Path, written: &str) -> Option<PathBuf> {
    let mut path = folder.to_owned();
    for component in Path::new(written).components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if path.file_name().is_some() => _ = path.pop(),
            Component::ParentDir | Component::Normal(_) => path.push(component),
            Component::Prefix(_) | Component::RootDir => return None,
        }
    }
    Some(path)
}

/// Whether it is a Terraform template that cannot be read with its interpolations as placeholders.
fn needs_rendering(text: &str) -> bool {
    let is_directive = |rest: &str| {
        let word = rest.trim_start_matches(['~', ' ']);
        word.starts_with("if ") || word.starts_with("for ")
    };
    let is_complex = |rest: &str| {
        rest.find(['}', '{', '"', '\r', '\n']).is_some_and(|end| !rest[end..].starts_with('}'))
    };
    let is_broken_json = || text.trim_start().starts_with('{') && !is_json(text);
    text.split("%{").skip(1).any(is_directive)
        || text.match_indices("${").any(|(start, _)| is_complex(&text[start + 2..]))
            && is_broken_json()
}

/// The machines that `find` finds in the text of `outer`, with their places in the file of that.
fn inside(
    outer: &Excerpt,
    find: impl FnOnce(&str) -> Result<Vec<Excerpt>, LoadError>,
) -> Result<Vec<Excerpt>, LoadError> {
    let placed =
        |excerpt: Excerpt| if excerpt.file.is_some() { excerpt } else { excerpt.within(outer) };
    match find(outer.text()) {
        Ok(found) => Ok(found.into_iter().map(placed).collect()),
        Err(mut error) => {
            for diagnostic in &mut error.diagnostics {
                outer.relocate(diagnostic);
            }
            Err(error)
        }
    }
}

/// Each stage of a stack has a snapshot of its own, in which the machines have the same names.
fn in_snapshot(text: &str) -> Result<Vec<Excerpt>, LoadError> {
    let mut machines: Vec<Excerpt> = Vec::new();
    let mut counts = rustc_hash::FxHashMap::default();
    for template in snapshot::templates(text) {
        let found = inside(&template, |text| in_document(Path::new("snapshot"), text, &NoFiles));
        let Ok(found) = found else { continue };
        for mut machine in found {
            if machines
                .iter()
                .any(|known| known.name == machine.name && known.text() == machine.text())
            {
                continue;
            }
            let count =
                counts.entry(machine.name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count > 1 {
                machine.name =
                    Some(format!("{}-{count}", machine.name.as_deref().unwrap_or("snapshot")));
            }
            machines.push(machine);
        }
    }
    if machines.is_empty() { Err(search::none().into()) } else { Ok(machines) }
}

/// The machines in JSON or YAML.
fn in_document(path: &Path, text: &str, files: &dyn Files) -> Result<Vec<Excerpt>, LoadError> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let whole = || Ok(vec![Excerpt::whole(text)]);
    if name.ends_with(".asl.json") && !text.contains("::StateMachine") {
        return whole();
    }
    let is_yaml = name.ends_with(".yaml") || name.ends_with(".yml");
    let first = text.trim_start_matches(|letter: char| {
        letter.is_whitespace() || "\u{feff}\u{200b}".contains(letter)
    });
    if first.starts_with(['{', '[']) {
        let tree = Tree::parse(crate::grammar(), text);
        match (tree.errors(), is_yaml) {
            ([], _) => {
                let document = json::load(&tree);
                return if search::is_bare(&document) {
                    whole()
                } else {
                    Ok(search::machines(&document, text, path, files, &only_machine)?)
                };
            }
            (_, true) => {}
            _ if text.contains("\"StartAt\"") && !text.contains("::StateMachine") => {
                return whole();
            }
            (errors, _) => return LoadError::unless_empty(errors.to_vec()).map(|()| Vec::new()),
        }
    } else if !is_yaml && !text.contains("StartAt") && !text.contains("::StateMachine") {
        return Err(search::none().into());
    }
    let (document, strict) = yaml::load_loose(text)?;
    inside(&strict, |text| Ok(search::machines(&document, text, path, files, &only_machine)?))
}

/// Whether `text` is worth [`excerpts`] in a search. It is quick, and never wrongly false.
pub fn may_hold_workflow(text: &str) -> bool {
    let is_declared = || text.contains("::StateMachine") && text.contains("Definition");
    let names_a_definition =
        ["DefinitionUri", "DefinitionS3Location", "_state_machine\"", "definition: ${file("];
    if names_a_definition.iter().any(|sign| text.contains(sign)) {
        return true;
    }
    match [text.contains("StartAt"), text.contains("States")] {
        [true, true] => true,
        // A misspelt key is an error to report, and no reason to pass a machine over.
        [true, false] => is_declared(),
        [false, true] => is_declared() && text.to_lowercase().contains("startat"),
        [false, false] => false,
    }
}
