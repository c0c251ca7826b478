//! Reads, finds and writes files.

use std::{
    fs,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use sidecar::{Config, Language, LoadError, MAX_TEXT_BYTES, Position, Severity, Text, TextSize};

use crate::failure::{Failure, Result};

/// A file that diagnostics can point into.
#[derive(Clone, Default)]
pub(crate) struct File {
    pub(crate) path: PathBuf,
    pub(crate) text: Option<Text>,
}

impl File {
    pub(crate) fn new(path: &Path, text: impl Into<Text>) -> Self {
        Self { path: path.to_owned(), text: Some(text.into()) }
    }

    pub(crate) fn name(&self) -> String {
        self.path.display().to_string()
    }

    pub(crate) fn position(&self, offset: TextSize) -> Position {
        self.text.as_ref().map_or(Position { line: 1, column: 1 }, |text| text.position(offset))
    }

    pub(crate) fn failure(self, error: LoadError) -> Failure {
        Failure { file: self, diagnostics: error.diagnostics }
    }
}

pub(crate) fn read(path: &Path) -> Result<String> {
    let limit = MAX_TEXT_BYTES as u64;
    let mut bytes = Vec::new();
    let length = fs::File::open(path).and_then(|file| match file.metadata()?.len() {
        length if length > limit => Ok(length),
        // A pipe has no length until it is read.
        length => {
            bytes.reserve_exact(length as usize + 1);
            file.take(limit + 1).read_to_end(&mut bytes).map(|read| read as u64)
        }
    });
    if length.map_err(|error| Failure::io(path, "read", &error))? > limit {
        return Err(Failure::new(
            path,
            Severity::Limit,
            format!("{} is larger than the limit of {} MiB", path.display(), limit >> 20),
        ));
    }
    Ok(sidecar::decode(&bytes).into_owned())
}

pub(crate) fn language(path: &Path) -> Result<Language> {
    Language::for_path(path).ok_or_else(|| match fs::metadata(path) {
        Err(error) => Failure::io(path, "read", &error),
        Ok(_) => Failure::error(
            path,
            format!("{} is neither a Mini program (.mini) nor a workflow (.asl.json)", path.display()),
        ),
    })
}

/// The configuration that applies to `program` when none is named.
pub(crate) fn find_config(program: &Path) -> Option<PathBuf> {
    let absolute =
        program.parent().and_then(|folder| Path::new(".").join(folder).canonicalize().ok())?.join(program.file_name()?);
    let found = sidecar::config_paths(&absolute).into_iter().find(|path| path.exists() && !path.is_dir())?;
    // Name it as the user would, if it lies along the path that they gave.
    let as_given = sidecar::config_paths(program).into_iter().find(|path| are_same(path, &found));
    Some(as_given.unwrap_or(found))
}

/// Whether both paths lead to one file, which exists.
pub(crate) fn are_same(left: &Path, right: &Path) -> bool {
    matches!((left.canonicalize(), right.canonicalize()), (Ok(left), Ok(right)) if left == right)
}

pub(crate) fn read_config(path: &Path) -> Result<(File, Config)> {
    let text = read(path)?;
    let file = File::new(path, text.as_str());
    match Config::parse(&text) {
        Ok(config) => Ok((file, config)),
        Err(error) => Err(file.failure(error)),
    }
}

/// Each file as it is named, and the programs in each folder, in order of name.
pub(crate) fn programs(paths: &[PathBuf]) -> Vec<Result<PathBuf>> {
    let mut found = Vec::new();
    for path in paths {
        let before = found.len();
        if path.is_dir() {
            search(path, &mut found)
        } else {
            found.push(Ok(path.clone()))
        }
        if found.len() == before {
            found.push(Err(Failure::error(path, format!("{} holds no .mini or .asl.json file", path.display()))));
        }
    }
    found
}

/// Hidden entries are passed over, and so are links to folders, which could lead in a circle.
fn search(folder: &Path, found: &mut Vec<Result<PathBuf>>) {
    let mut entries = match fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>) {
        Ok(entries) => entries,
        Err(error) => return found.push(Err(Failure::io(folder, "read", &error))),
    };
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            search(&entry.path(), found);
        } else if Language::for_path(&entry.path()).is_some() {
            found.push(Ok(entry.path()));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IfExists {
    Replace,
    Refuse,
}

/// Writes all of `text` or, on any error, leaves `path` as it was.
pub(crate) fn write(path: &Path, text: &str, if_exists: IfExists) -> Result<()> {
    let attempt = || {
        // Renaming onto a device or a pipe would replace it.
        if if_exists == IfExists::Replace && fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
            return fs::write(path, text);
        }
        let target = path.canonicalize().unwrap_or_else(|_| Path::new(".").join(path));
        // Created like any other file, so that the umask decides who may read it.
        let create = |path: &Path| fs::File::create_new(path);
        let mut draft = tempfile::Builder::new().make_in(target.parent().unwrap_or(Path::new(".")), create)?;
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        if if_exists == IfExists::Replace { draft.persist(&target) } else { draft.persist_noclobber(&target) }
            .map(drop)
            .map_err(|error| error.error)
    };
    attempt().map_err(|error| Failure::io(path, "write", &error))
}
