//! Reads and writes files.

use std::{
    fs,
    io::{Read, Write},
    path::{Path, PathBuf},
};

use sidecar::{MAX_TEXT_BYTES, Severity};

use crate::{
    failure::{Failure, Result},
    git::{Revision, Versioned},
    source::File,
};

/// Where files are read from.
pub(crate) enum Store {
    Disk,
    /// What is in no repository that has the revision is read from disk.
    Git(Revision),
}

impl Store {
    /// The file, and its text once more as a string.
    pub(crate) fn read(&self, path: &Path) -> Result<(File, String)> {
        let bytes = match self.versioned(path) {
            Some(file) => file.read().map_err(|error| Failure::io(path, "read", &error))?,
            None => read_bytes(path)?,
        };
        let text = sidecar::decode(&bytes).into_owned();
        Ok((
            File {
                notice: sidecar::encoding_warning(&bytes).map(Box::new),
                ..File::new(path, text.as_str())
            },
            text,
        ))
    }

    pub(crate) fn has(&self, path: &Path) -> bool {
        self.versioned(path).map_or_else(|| path.exists() && !path.is_dir(), |file| file.exists())
    }

    /// The files that stand directly in `folder`.
    pub(crate) fn files_in(&self, folder: &Path) -> Vec<PathBuf> {
        let here = Path::new(".").join(folder);
        match self {
            Self::Git(revision) if revision.locate(&here).is_ok() => {
                let direct =
                    revision.list(&here).into_iter().filter(|name| name.components().count() == 1);
                direct.map(|name| folder.join(name)).collect()
            }
            _ => sidecar::Files::list(self, folder),
        }
    }

    fn versioned(&self, path: &Path) -> Option<Versioned> {
        match self {
            Self::Disk => None,
            Self::Git(revision) => revision.locate(path).ok(),
        }
    }

    /// The configuration that applies to `program` when none is named.
    pub(crate) fn find_config(&self, program: &Path, machine: Option<&str>) -> Option<PathBuf> {
        let found = sidecar::config_paths_of(&sidecar_lsp::resolved(program), machine)
            .into_iter()
            .find(|path| self.has(path))?;
        // Name it as the user would, if it lies along the path that they gave.
        let as_given = sidecar::config_paths_of(program, machine)
            .into_iter()
            .find(|path| sidecar_lsp::resolved(path) == found);
        Some(as_given.unwrap_or(found))
    }
}

impl sidecar::Files for Store {
    fn read(&self, path: &Path) -> Option<String> {
        // A template could name a device or a pipe, which would never end.
        let is_plain = self.versioned(path).is_some() || path.is_file();
        is_plain.then(|| self.read(path).ok().map(|(_, text)| text))?
    }

    fn list(&self, folder: &Path) -> Vec<PathBuf> {
        let entries = fs::read_dir(Path::new(".").join(folder)).into_iter().flatten().flatten();
        entries.map(|entry| folder.join(entry.file_name())).collect()
    }
}

pub(crate) fn read(path: &Path) -> Result<String> {
    Ok(sidecar::decode(&read_bytes(path)?).into_owned())
}

/// The first lines of a file. Empty if it cannot be read, or is a device or a pipe.
pub(crate) fn beginning(path: &Path) -> String {
    const BYTES: u64 = 8 << 10;
    let mut bytes = Vec::with_capacity(BYTES as usize);
    if path.is_file() {
        _ = fs::File::open(path).and_then(|file| file.take(BYTES).read_to_end(&mut bytes));
    }
    sidecar::decode(&bytes).into_owned()
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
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
    Ok(bytes)
}

/// Whether both paths lead to one file, which exists.
pub(crate) fn are_same(left: &Path, right: &Path) -> bool {
    matches!((left.canonicalize(), right.canonicalize()), (Ok(left), Ok(right)) if left == right)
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
        if if_exists == IfExists::Replace
            && fs::metadata(path).is_ok_and(|existing| !existing.is_file())
        {
            return fs::write(path, text);
        }
        let target = path.canonicalize().unwrap_or_else(|_| Path::new(".").join(path));
        // Created like any other file, so that the umask decides who may read it.
        let create = |path: &Path| fs::File::create_new(path);
        let mut draft =
            tempfile::Builder::new().make_in(target.parent().unwrap_or(Path::new(".")), create)?;
        if let Ok(existing) = fs::metadata(&target) {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        if if_exists == IfExists::Replace {
            draft.persist(&target)
        } else {
            draft.persist_noclobber(&target)
        }
        .map(drop)
        .map_err(|error| error.error)
    };
    attempt().map_err(|error| Failure::io(path, "write", &error))
}
