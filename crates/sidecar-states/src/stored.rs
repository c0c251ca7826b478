//! Finds the workflows in a file: bare JSON or YAML, a template, `serverless.yml` or Terraform.
//!
//! Each becomes JSON text that knows its spans in the file, so there is one reader of the language.

mod document;
mod emit;
mod json;
mod search;
mod terraform;
mod unread;
mod yaml;

use std::path::Path;

use sidecar_diagnostic::LoadError;
use sidecar_model::Excerpt;
use sidecar_syntax::Tree;

pub use self::unread::{may_mention_workflow, unread_machines};

/// The workflows in `text`, of which there is at least one. `path` only tells its format.
///
/// # Errors
///
/// If the text is not well formed, or holds none.
pub fn excerpts(path: &Path, text: &str) -> Result<Vec<Excerpt>, LoadError> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let whole = || Ok(vec![Excerpt::whole(text)]);
    let is_yaml = name.ends_with(".yaml") || name.ends_with(".yml");
    let first = text.trim_start_matches(|letter: char| {
        letter.is_whitespace() || "\u{feff}\u{200b}".contains(letter)
    });
    if name.ends_with(".asl.json") && !text.contains("::StateMachine") {
        return whole();
    }
    if name.ends_with(".tf") || name.ends_with(".hcl") {
        return Ok(terraform::machines(text)?);
    }
    let document = if first.starts_with(['{', '[']) {
        let tree = Tree::parse(crate::grammar(), text);
        match (tree.errors(), is_yaml) {
            ([], _) => json::load(&tree),
            (_, true) => yaml::load(text)?,
            _ if text.contains("\"StartAt\"") && !text.contains("::StateMachine") => {
                return whole();
            }
            (errors, _) => return LoadError::unless_empty(errors.to_vec()).map(|()| Vec::new()),
        }
    } else if is_yaml || text.contains("StartAt") || text.contains("::StateMachine") {
        yaml::load(text)?
    } else {
        return Err(search::none().into());
    };
    if document.is_json && search::is_bare(&document) {
        return whole();
    }
    Ok(search::machines(&document, text)?)
}

/// Whether `text` is worth [`excerpts`] in a search. It is quick, and never wrongly false.
pub fn may_hold_workflow(text: &str) -> bool {
    let is_declared = || text.contains("::StateMachine") && text.contains("Definition");
    match [text.contains("StartAt"), text.contains("States")] {
        [true, true] => true,
        // A misspelt key is an error to report, and no reason to pass a machine over.
        [true, false] => is_declared(),
        [false, true] => is_declared() && text.to_lowercase().contains("startat"),
        [false, false] => false,
    }
}
