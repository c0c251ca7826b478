//! Files as they were at a git revision, each in its own repository.

mod command;

use std::{
    collections::{BTreeMap, HashMap},
    io,
    path::{Component, Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

pub(crate) use self::command::GitError;
use self::command::{Objects, output};

/// What one name, such as `main`, stands for in each repository that is asked about.
pub(crate) struct Revision {
    name: String,
    /// The repositories of the paths that the user gave.
    given: Vec<PathBuf>,
    /// By the root of their repository.
    snapshots: Mutex<HashMap<PathBuf, Result<Arc<Snapshot>, GitError>>>,
}

/// One commit of one repository.
struct Snapshot {
    /// The id of each file's contents, by its path from the root.
    files: BTreeMap<String, String>,
    /// The commit of each submodule, in the same way.
    submodules: BTreeMap<String, String>,
    objects: Mutex<Objects>,
}

/// A file or a folder in a snapshot. It need not exist there.
pub(crate) struct Versioned {
    snapshot: Arc<Snapshot>,
    /// From the root, as git names it.
    name: String,
}

impl Revision {
    pub(crate) fn new(name: &Path, given: &[PathBuf]) -> Self {
        let given = given.iter().filter_map(|path| root_of(&real(path))).collect();
        Self { name: name.to_string_lossy().into_owned(), given, snapshots: Mutex::default() }
    }

    pub(crate) fn locate(&self, path: &Path) -> Result<Versioned, GitError> {
        let path = real(path);
        let root = root_of(&path).ok_or(GitError::NoRepository)?;
        Ok(Versioned { snapshot: self.snapshot(&root)?, name: name_within(&root, &path) })
    }

    /// The files that were below `folder`, those of submodules too, each named from it.
    pub(crate) fn list(&self, folder: &Path) -> Vec<PathBuf> {
        let Ok(Versioned { snapshot, name }) = self.locate(folder) else { return Vec::new() };
        let below = |path: &String| Some(Path::new(path).strip_prefix(&name).ok()?.to_owned());
        let mut files: Vec<PathBuf> = snapshot.files.keys().filter_map(below).collect();
        for submodule in snapshot.submodules.keys().filter_map(below) {
            let place = folder.join(&submodule);
            if place.join(".git").exists() {
                files.extend(self.list(&place).into_iter().map(|file| submodule.join(file)));
            }
        }
        files
    }

    fn snapshot(&self, root: &Path) -> Result<Arc<Snapshot>, GitError> {
        let snapshots = || self.snapshots.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = snapshots().get(root) {
            return known.clone();
        }
        let snapshot = self.commit(root).and_then(|commit| Snapshot::of(root, commit.as_deref()));
        snapshots().entry(root.to_owned()).or_insert(snapshot.map(Arc::new)).clone()
    }

    /// A submodule that a search came into was at the commit that the repository around it
    /// recorded. `None` for a repository that was not there yet.
    fn commit(&self, root: &Path) -> Result<Option<String>, GitError> {
        let recorded = || {
            let outer = root_of(root.parent()?)?;
            self.snapshot(&outer).ok()?.submodules.get(&name_within(&outer, root)).cloned()
        };
        let is_given = self.given.iter().any(|given| given == root);
        if !is_given && let Some(commit) = recorded() {
            return resolve(root, &commit).map(Some);
        }
        match resolve(root, &self.name) {
            Err(GitError::UnknownRevision { .. }) if let Some(commit) = recorded() => {
                resolve(root, &commit).map(Some)
            }
            Err(GitError::UnknownRevision { .. })
                if self
                    .given
                    .iter()
                    .any(|given| root.parent().is_some_and(|around| around.starts_with(given)))
                    && !is_given =>
            {
                Ok(None)
            }
            commit => commit.map(Some),
        }
    }
}

impl Snapshot {
    fn of(root: &Path, commit: Option<&str>) -> Result<Self, GitError> {
        let listing =
            commit.map(|commit| output(root, &["ls-tree", "-r", "-z", commit])).transpose()?;
        let mut files = BTreeMap::new();
        let mut submodules = BTreeMap::new();
        for entry in listing.unwrap_or_default().split_terminator('\0') {
            let Some((about, path)) = entry.split_once('\t') else { continue };
            if let [_mode, kind, id] = about.split(' ').collect::<Vec<_>>()[..] {
                let alike = if kind == "commit" { &mut submodules } else { &mut files };
                alike.insert(path.to_owned(), id.to_owned());
            }
        }
        Ok(Self { files, submodules, objects: Mutex::new(Objects::open(root)?) })
    }
}

impl Versioned {
    pub(crate) fn exists(&self) -> bool {
        self.snapshot.files.contains_key(&self.name)
    }

    pub(crate) fn read(&self) -> io::Result<Vec<u8>> {
        let id = self.snapshot.files.get(&self.name).ok_or(io::ErrorKind::NotFound)?;
        self.snapshot.objects.lock().unwrap_or_else(PoisonError::into_inner).read(id)
    }
}

fn resolve(root: &Path, name: &str) -> Result<String, GitError> {
    let is_shallow = output(root, &["rev-parse", "--is-shallow-repository"])? == "true";
    output(root, &["rev-parse", "--verify", "--end-of-options", &format!("{name}^{{commit}}")])
        .map_err(|_| GitError::UnknownRevision { is_shallow })
}

/// Absolute, with links resolved as far as it exists.
fn real(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let resolved = |existing: &Path| {
        Some(existing.canonicalize().ok()?.join(path.strip_prefix(existing).ok()?))
    };
    path.ancestors().find_map(resolved).unwrap_or_else(|| path.clone())
}

fn root_of(real_path: &Path) -> Option<PathBuf> {
    real_path
        .ancestors()
        .find(|folder| folder.join(".git").exists())
        .map(|root| root.components().collect())
}

fn name_within(root: &Path, real_path: &Path) -> String {
    let parts = real_path.strip_prefix(root).unwrap_or(real_path).components();
    let names = parts.filter(|part| matches!(part, Component::Normal(_)));
    names.map(|part| part.as_os_str().to_string_lossy()).collect::<Vec<_>>().join("/")
}
