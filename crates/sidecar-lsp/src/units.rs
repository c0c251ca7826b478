//! The folders whose files call each other, such as Go packages.
//!
//! A unit holds every file of its folder: the editor's text for those that are open, and otherwise
//! what is on disk. It only works out summaries. Each open file is still verified in its own
//! database.

use std::{
    collections::{BTreeMap, HashMap},
    path::{Path, PathBuf},
    time::SystemTime,
};

use sidecar::{Engine, Language, Options, Summaries, Unit};

use crate::{
    configuration::{Buffers, ConfigFile},
    file::File,
    program::Program,
    uri::Uri,
};

/// Tells versions of a file on disk apart without reading it.
type Stamp = Option<(u64, SystemTime)>;

#[derive(Default)]
pub(crate) struct Units(HashMap<PathBuf, Folder>);

struct Folder {
    unit: Unit,
    language: Language,
    /// Any file of it that is or was open, beside which the others are addressed.
    uri: Uri,
    members: BTreeMap<PathBuf, Member>,
}

#[derive(PartialEq)]
enum Member {
    Open,
    OnDisk(Stamp),
}

/// The file's one program and its folder, if that is a unit.
fn member_of(file: &File) -> Option<(&Program, PathBuf)> {
    let program = file.whole().filter(|program| program.language.has_folder_units())?;
    Some((program, file.uri.is_file().then(|| file.uri.path())?.parent()?.to_owned()))
}

impl Units {
    /// Takes the current text and configuration of an open file.
    pub(crate) fn update(&mut self, file: &File, buffers: &Buffers) {
        let Some((program, folder_path)) = member_of(file) else { return };
        let path = file.uri.path();
        let is_new = !self.0.contains_key(&folder_path);
        let folder = self.0.entry(folder_path.clone()).or_insert_with(|| Folder {
            unit: Unit::new(Engine::Salsa, program.language.clone(), Options::default()),
            language: program.language.clone(),
            uri: file.uri.clone(),
            members: BTreeMap::new(),
        });
        if folder.members.insert(path.clone(), Member::Open) != Some(Member::Open) {
            folder.unit.remove(&path);
            folder.unit.insert(&path, "", program.setup.config.clone());
        }
        folder.unit.set_tree(&path, program.tree.clone());
        if is_new {
            folder.read_disk(&folder_path, buffers);
        }
    }

    /// The file is read from disk from now on. A folder without open files is dropped.
    pub(crate) fn close(&mut self, uri: &Uri, buffers: &Buffers) {
        let path = uri.path();
        let Some(folder_path) = path.parent() else { return };
        let Some(folder) = self.0.get_mut(folder_path) else { return };
        folder.members.remove(&path);
        folder.unit.remove(&path);
        if folder.members.values().any(|member| *member == Member::Open) {
            folder.read_disk(folder_path, buffers);
        } else {
            self.0.remove(folder_path);
        }
    }

    /// Drops every unit, for when the rules have changed.
    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    /// Takes what has changed on disk.
    pub(crate) fn read_disk(&mut self, buffers: &Buffers) {
        for (path, folder) in &mut self.0 {
            folder.read_disk(path, buffers);
        }
    }

    pub(crate) fn summaries_for(&mut self, file: &File) -> Option<Summaries> {
        Some(self.0.get_mut(&member_of(file)?.1)?.unit.summaries())
    }
}

impl Folder {
    fn read_disk(&mut self, folder: &Path, buffers: &Buffers) {
        let mut before = std::mem::take(&mut self.members);
        self.members.extend(before.extract_if(.., |_, member| *member == Member::Open));
        for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
            let path = entry.path();
            let name = entry.file_name().to_string_lossy().to_lowercase();
            let is_member = !name.starts_with('.')
                && self.language.suffixes().iter().any(|suffix| name.ends_with(suffix));
            if !is_member || self.members.contains_key(&path) {
                continue;
            }
            let metadata = path.metadata().ok().filter(std::fs::Metadata::is_file);
            let stamp =
                metadata.and_then(|metadata| Some((metadata.len(), metadata.modified().ok()?)));
            if before.remove(&path) != Some(Member::OnDisk(stamp)) && stamp.is_some() {
                self.read(&path, buffers);
            }
            self.members.insert(path, Member::OnDisk(stamp));
        }
        for gone in before.keys() {
            self.unit.remove(gone);
        }
    }

    fn read(&mut self, path: &Path, buffers: &Buffers) {
        let bytes = std::fs::read(path).unwrap_or_default();
        let text = sidecar::decode(&bytes);
        if self.language.is_generated(|| &text) {
            self.unit.remove(path);
            return;
        }
        let config = ConfigFile::find(&self.uri.beside(path), None, buffers);
        let config = config.map(|file| file.parse(&self.language).0).unwrap_or_default();
        self.unit.insert(path, &text, config);
    }
}
