//! Finds a file's configuration, in the editor's buffers or on disk.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use sidecar::{Config, Diagnostic, Language, Text, TextRange};

use crate::uri::{Uri, resolved};

/// The configurations that are open in the editor, by their resolved paths.
pub(crate) type Buffers = HashMap<PathBuf, (Uri, Text)>;

/// A configuration's file, and its text or why that cannot be read.
#[derive(PartialEq)]
pub(crate) struct ConfigFile {
    pub(crate) path: PathBuf,
    pub(crate) uri: Uri,
    text: Result<String, String>,
    encoding_warning: Option<Diagnostic>,
}

impl ConfigFile {
    /// An open buffer counts as the file, saved or not.
    pub(crate) fn find(program: &Uri, machine: Option<&str>, buffers: &Buffers) -> Option<Self> {
        let written = program.is_file().then(|| program.path())?;
        let mut candidates = sidecar::config_paths_of(&resolved(&written), machine).into_iter();
        let path = candidates.find(|path| buffers.contains_key(path) || path.is_file())?;
        if let Some((uri, text)) = buffers.get(&path) {
            return Some(Self::of_buffer(uri, text));
        }
        // The editor knows it best through the same links as the program.
        let shown = sidecar::config_paths_of(&written, machine)
            .into_iter()
            .find(|candidate| resolved(candidate) == path);
        let uri = program.beside(shown.as_ref().unwrap_or(&path));
        let bytes = std::fs::read(&path);
        let encoding_warning =
            bytes.as_deref().ok().and_then(sidecar::encoding_warning).map(Diagnostic::in_config);
        let text = bytes
            .map(|bytes| sidecar::decode(&bytes).into_owned())
            .map_err(|error| error.to_string());
        Some(Self { path, uri, text, encoding_warning })
    }

    pub(crate) fn of_buffer(uri: &Uri, text: &Text) -> Self {
        Self {
            path: resolved(&uri.path()),
            uri: uri.clone(),
            text: Ok(text.to_string()),
            encoding_warning: None,
        }
    }

    pub(crate) fn text(&self) -> Text {
        self.text.as_deref().unwrap_or_default().into()
    }

    /// The configuration, which is empty after an error, and what is wrong with it.
    pub(crate) fn parse(&self, language: &Language) -> (Config, Vec<Diagnostic>) {
        let unread = |cause| {
            Diagnostic::error(format!("cannot be read: {cause}"), TextRange::default())
                .in_config()
                .into()
        };
        let mut diagnostics = Vec::from_iter(self.encoding_warning.clone());
        match self.text.as_ref().map_err(unread).and_then(|text| language.config(text)) {
            Ok(config) => {
                sidecar::apply_findings(&config, &mut diagnostics);
                (config, diagnostics)
            }
            Err(error) => (Config::default(), [error.diagnostics, diagnostics].concat()),
        }
    }
}

/// Whether no other program can have `config`: it is named for this one, or is the only one near
/// it.
pub fn is_own_config(config: &Path, program: &Path, languages: &sidecar::Languages) -> bool {
    const MAX_ENTRIES: usize = 1000;
    let config = resolved(config);
    let program = resolved(program);
    let stem = |path: &Path| {
        path.file_name()
            .map(|name| name.to_string_lossy().split('.').next().unwrap_or_default().to_owned())
    };
    if config.parent() == program.parent() && !config.ends_with("sidecar.toml") {
        return stem(&config) == stem(&program);
    }
    let mut pending = Vec::from_iter(
        config.parent().filter(|folder| program.starts_with(folder)).map(Path::to_owned),
    );
    let mut seen = 0;
    while let Some(folder) = pending.pop() {
        for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
            let path = entry.path();
            let name = entry.file_name().to_string_lossy().to_lowercase();
            let is_program = languages.for_path(&path).is_some()
                || languages
                    .iter()
                    .filter_map(|language| language.container())
                    .any(|container| container.is_candidate(&path));
            seen += 1;
            if seen > MAX_ENTRIES || path != program && is_program {
                return false;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir() && !name.starts_with('.')) {
                pending.push(path);
            }
        }
    }
    seen > 0
}
