//! Loads the files of one folder as a unit, for a language whose files call each other.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use sidecar::{Engine, Excerpt, Language, Languages, Unit};

use crate::{failure::Result, job::Loader};

/// The language of `path`, if its folder is a unit.
pub(crate) fn language_of<'a>(path: &Path, languages: &'a Languages) -> Option<&'a Language> {
    languages.for_path(path).filter(|language| language.has_folder_units())
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// `programs`, with those of each unit put together where its first stands.
pub(crate) fn grouped(
    programs: Vec<Result<PathBuf>>,
    languages: &Languages,
) -> Vec<Result<Vec<PathBuf>>> {
    let mut groups: Vec<Result<Vec<PathBuf>>> = Vec::new();
    let mut positions: HashMap<(PathBuf, &str), usize> = HashMap::new();
    for program in programs {
        if let Ok(path) = &program
            && let Some(language) = language_of(path, languages)
        {
            let key = (folder_of(path).to_owned(), language.name());
            let position = *positions.entry(key).or_insert(groups.len());
            if let Some(Ok(group)) = groups.get_mut(position) {
                group.push(path.clone());
                continue;
            }
        }
        groups.push(program.map(|path| vec![path]));
    }
    groups
}

impl Loader<'_> {
    pub(crate) fn new_unit(self, language: &Language) -> Unit {
        Unit::new(Engine::Salsa, language.clone(), self.args.options())
    }

    /// The files of `language` that stand directly in `folder`.
    pub(crate) fn members(self, folder: &Path, language: &Language) -> Vec<PathBuf> {
        let mut paths = self.store.files_in(folder);
        paths.retain(|path| {
            let is_hidden =
                path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
            !is_hidden
                && self
                    .languages
                    .for_path(path)
                    .is_some_and(|other| other.name() == language.name())
        });
        paths.sort();
        paths
    }

    pub(crate) fn config_of_member(self, path: &Path) -> Option<PathBuf> {
        self.args.config.clone().or_else(|| self.configs.find_config(path, None))
    }

    /// Puts a file into `unit` for the sake of its summaries. If it cannot be read, checking that
    /// file says so.
    pub(crate) fn add_member(self, unit: &mut Unit, path: &Path, language: &Language) {
        let text =
            sidecar::Files::read(self.store, path).filter(|text| !language.is_generated(|| text));
        let Some(text) = text else {
            unit.remove(path);
            return;
        };
        let found = self.config_of_member(path);
        let config = self.config(found.as_deref(), language, &Excerpt::whole(""));
        unit.insert(path, &text, config.map(|(_, config)| config).unwrap_or_default());
    }
}
