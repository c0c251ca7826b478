//! Which files are in which language.

use std::path::Path;

use sidecar_diagnostic::{Diagnostic, LoadError, wording::series};
use sidecar_model::{Excerpt, Files, NoFiles};
use sidecar_syntax::TextRange;

use crate::language::Language;

/// The languages of a tool.
///
/// ```
/// # use sidecar::Languages;
/// let template = "Resources: {Flow: {Properties: {Definition: {StartAt: A, States: {A: {Type: Succeed}}}}}}";
/// let languages = Languages::built_in();
/// let (language, machines) = languages.open("template.yaml".as_ref(), template)?;
/// assert_eq!((language.name(), machines[0].name.as_deref()), ("asl", Some("Flow")));
/// # Ok::<(), sidecar::LoadError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Languages(Vec<Language>);

impl Languages {
    /// Each of them, in order.
    pub fn iter(&self) -> impl Iterator<Item = &Language> {
        self.0.iter()
    }

    /// The language that a file's name gives it.
    pub fn for_path(&self, path: &Path) -> Option<&Language> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        self.0
            .iter()
            .find(|language| language.suffixes().iter().any(|suffix| name.ends_with(suffix)))
    }

    /// The language for a file that the user named: the one that its name gives it, or else one
    /// with a [`Container`](crate::Container), or else the only one.
    pub fn for_named(&self, path: &Path) -> Option<&Language> {
        let only = || self.0.first().filter(|_| self.0.len() == 1);
        self.for_path(path)
            .or_else(|| self.0.iter().find(|language| language.container().is_some()))
            .or_else(only)
    }

    /// The language of a file that the user named, and its programs.
    ///
    /// # Errors
    ///
    /// If it is in none of the languages, or is a broken container.
    pub fn open(&self, path: &Path, text: &str) -> Result<(&Language, Vec<Excerpt>), LoadError> {
        self.open_among(path, text, &NoFiles)
    }

    /// The same, with the programs that the file only names read from `files`.
    ///
    /// # Errors
    ///
    /// If it is in none of the languages, or is a broken container.
    pub fn open_among(
        &self,
        path: &Path,
        text: &str,
        files: &dyn Files,
    ) -> Result<(&Language, Vec<Excerpt>), LoadError> {
        let unknown = || {
            Diagnostic::error(
                format!("this is not a {} file", self.suffixes()),
                TextRange::default(),
            )
        };
        let language = self.for_named(path).ok_or_else(unknown)?;
        let excerpts = match language.container() {
            Some(container) => container.excerpts_among(path, text, files)?,
            None => language.excerpts(path, text)?,
        };
        Ok((language, excerpts))
    }

    /// Their suffixes, for a message: ".mini or .asl.json".
    pub fn suffixes(&self) -> String {
        series(
            &self
                .0
                .iter()
                .flat_map(Language::suffixes)
                .map(|&suffix| suffix.to_owned())
                .collect::<Vec<_>>(),
            "or",
        )
    }
}

impl FromIterator<Language> for Languages {
    fn from_iter<I: IntoIterator<Item = Language>>(languages: I) -> Self {
        Self(languages.into_iter().collect())
    }
}
