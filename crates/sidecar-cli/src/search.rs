//! Finds the programs in folders, and the files that look like programs and will not be checked.

use std::{
    collections::HashSet,
    ffi::OsStr,
    fs, io,
    path::{Path, PathBuf},
};

use sidecar::{Container, Files, Languages, LoadError, NoFiles, TextRange, Unread};

use crate::{
    failure::{Failure, Result},
    files::{self, Store},
};

/// Other people's code. Programs that are named as such are found in it, but no other file is read.
const DEPENDENCIES: [&str; 4] = ["node_modules", "site-packages", "target", "vendor"];
/// A larger file is only parsed if it is named.
const MAX_CANDIDATE_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(crate) struct Found {
    /// Each file as it is named, and the programs in each folder, in order of name.
    pub(crate) programs: Vec<Result<PathBuf>>,
    /// The files that hold programs, and that only `--all` takes.
    pub(crate) others: Vec<PathBuf>,
    /// The files that seem to hold programs, none of which can be read.
    pub(crate) unreadable: Vec<(PathBuf, Vec<Unread>)>,
    /// The files that are checked through the templates that name them, and so not by themselves.
    pub(crate) named_by_others: HashSet<PathBuf>,
}

/// What to do with a file that holds a program but is not named for it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Others {
    Ignore,
    List,
    Take,
}

enum Contents {
    Nothing,
    /// With the file of each program that stands in another, and whether any stands in this one.
    Programs {
        elsewhere: Vec<PathBuf>,
        has_own: bool,
    },
    Unreadable(Vec<Unread>),
}

pub(crate) fn programs(paths: &[PathBuf], languages: &Languages, others: Others) -> Found {
    let mut found = Found::default();
    for path in paths {
        let programs_before = found.programs.len();
        if path.is_dir() {
            search(path, languages, others, &mut found);
        } else {
            found.programs.push(Ok(path.clone()));
        }
        if found.programs.len() == programs_before {
            let message = format!("{} holds no {} file", path.display(), languages.suffixes());
            found.programs.push(Err(Failure::error(path, message)));
        }
    }
    let is_named_by_other =
        |path: &PathBuf| found.named_by_others.contains(path) && !paths.contains(path);
    found.programs.retain(|program| !program.as_ref().is_ok_and(is_named_by_other));
    found.unreadable.retain(|(path, _)| !is_named_by_other(path));
    found
}

/// What messages call the programs that other files can hold.
pub(crate) fn noun(languages: &Languages) -> &'static str {
    containers(languages).next().map_or("program", Container::noun)
}

pub(crate) fn hint(others: usize, languages: &Languages) -> Option<String> {
    let noun = noun(languages);
    let hold = if others == 1 {
        format!("1 other file holds a {noun}")
    } else {
        format!("{others} other files hold {noun}s")
    };
    (others > 0).then(|| format!("{hold}; `--all` takes those too"))
}

/// Hidden entries are passed over, and so are links to folders, which could lead in a circle.
fn search(folder: &Path, languages: &Languages, others: Others, found: &mut Found) {
    let mut entries = match fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>) {
        Ok(entries) => entries,
        Err(error) => return found.programs.push(Err(Failure::io(folder, "read", &error))),
    };
    entries.sort_by_cached_key(fs::DirEntry::file_name);
    for entry in
        entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
    {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            if is_skipped_folder(&entry.file_name(), languages) {
                continue;
            }
            let is_foreign = DEPENDENCIES.iter().any(|name| entry.file_name() == *name);
            search(&path, languages, if is_foreign { Others::Ignore } else { others }, found);
        } else if let Some(language) = languages.for_path(&path) {
            if !language.is_generated(|| files::beginning(&path)) {
                found.programs.push(Ok(path));
            }
        } else if others != Others::Ignore {
            let read = || if path.is_file() { files::read(&path) } else { Ok(String::new()) };
            match contents(&path, languages, &read, &Store::Disk) {
                Contents::Nothing => {}
                Contents::Programs { elsewhere, .. } if others == Others::Take => {
                    found.named_by_others.extend(elsewhere);
                    found.programs.push(Ok(path));
                }
                Contents::Programs { has_own: true, .. } => found.others.push(path),
                Contents::Programs { .. } => {}
                Contents::Unreadable(unread) => found.unreadable.push((path, unread)),
            }
        }
    }
}

fn is_skipped_folder(name: &OsStr, languages: &Languages) -> bool {
    languages.iter().all(|language| language.skips_folder(&name.to_string_lossy()))
}

/// Whether a search would take the file that a folder has at `path`.
pub(crate) fn is_program(
    path: &Path,
    languages: &Languages,
    others: Others,
    read: &dyn Fn() -> Result<String>,
) -> bool {
    if path.iter().any(|part| part.as_encoded_bytes().starts_with(b".")) {
        return false;
    }
    if let Some(language) = languages.for_path(path) {
        let mut folders = path.parent().into_iter().flatten();
        return !folders.any(|name| is_skipped_folder(name, languages))
            && !language.is_generated(|| read().unwrap_or_default());
    }
    let is_foreign = path.iter().any(|part| DEPENDENCIES.iter().any(|name| part == *name));
    others == Others::Take
        && !is_foreign
        && containers(languages).any(|container| container.is_candidate(path))
        && matches!(contents(path, languages, read, &NoFiles), Contents::Programs { .. })
}

fn containers(languages: &Languages) -> impl Iterator<Item = &dyn Container> {
    languages.iter().filter_map(|language| language.container())
}

fn contents(
    path: &Path,
    languages: &Languages,
    read: &dyn Fn() -> Result<String>,
    files: &dyn Files,
) -> Contents {
    let unreadable = |reason: String| {
        Contents::Unreadable(vec![Unread::new(None, reason, TextRange::default())])
    };
    for container in containers(languages) {
        let is_candidate = container.is_candidate(path);
        if !is_candidate && !container.may_mention(path) {
            continue;
        }
        let text = match read() {
            Ok(text) => text,
            Err(failure) if is_candidate && failure.status() == sidecar::Status::BadInput => {
                return unreadable(failure.to_string());
            }
            Err(_) => continue,
        };
        if is_candidate && container.may_hold(&text) {
            if text.len() > MAX_CANDIDATE_BYTES {
                return unreadable(format!(
                    "it has over {} MiB, so it must be named",
                    MAX_CANDIDATE_BYTES >> 20
                ));
            }
            // A template with a syntax error counts, so that breaking one does not make it pass.
            let is_broken = |error: &LoadError| {
                error.diagnostics.iter().any(|cause| *cause.code() == sidecar::Code::SYNTAX)
            };
            match container.excerpts_among(path, &text, files) {
                Ok(found) => {
                    let has_own = found.iter().any(|excerpt| excerpt.file.is_none());
                    let elsewhere = found.into_iter().filter_map(|excerpt| excerpt.file).collect();
                    return Contents::Programs { elsewhere, has_own };
                }
                Err(error) if is_broken(&error) => {
                    return Contents::Programs { elsewhere: Vec::new(), has_own: true };
                }
                Err(_) => {}
            }
        }
        let unread = container.unread(path, &text);
        if !unread.is_empty() {
            return Contents::Unreadable(unread);
        }
    }
    Contents::Nothing
}
