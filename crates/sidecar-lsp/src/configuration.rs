//! Finds a file's configuration, in the editor's buffers or on disk.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use sidecar::{Config, Diagnostic, Text, TextRange};

/// A configuration's file, and its text or why that cannot be read.
#[derive(Clone, PartialEq)]
pub(crate) struct ConfigFile {
    pub(crate) path: PathBuf,
    text: Result<String, String>,
}

impl ConfigFile {
    /// An open buffer counts as the file, saved or not.
    pub(crate) fn find(program: &Path, buffers: &HashMap<PathBuf, Text>) -> Option<Self> {
        let path =
            sidecar::config_paths(program).into_iter().find(|path| buffers.contains_key(path) || path.is_file())?;
        let read = || {
            std::fs::read(&path).map(|bytes| sidecar::decode(&bytes).into_owned()).map_err(|error| error.to_string())
        };
        Some(Self { text: buffers.get(&path).map_or_else(read, |buffer| Ok(buffer.to_string())), path })
    }

    pub(crate) fn text(&self) -> Text {
        self.text.as_deref().unwrap_or_default().into()
    }

    pub(crate) fn parse(&self) -> Result<Config, Vec<Diagnostic>> {
        match &self.text {
            Ok(text) => Config::parse(text).map_err(|error| error.diagnostics),
            Err(cause) => {
                Err(vec![Diagnostic::error(format!("cannot be read: {cause}"), TextRange::default()).in_config()])
            }
        }
    }
}
