//! Runs git, and words the ways in which it refuses.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    path::Path,
    process::{Child, ChildStdout, Command, Stdio},
};

/// Why a revision cannot be read.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum GitError {
    NotInstalled,
    NoRepository,
    /// The repository belongs to another user.
    RefusedOwner,
    UnknownRevision {
        is_shallow: bool,
    },
    /// What git said.
    Other(String),
}

impl GitError {
    pub(crate) fn cause(&self, folder: &Path) -> String {
        let folder = folder.display();
        match self {
            Self::NotInstalled => "git is not installed, or not on the PATH".to_owned(),
            Self::NoRepository => format!("{folder} is not in a git repository"),
            Self::RefusedOwner => {
                format!("git refuses the repository of {folder}, because its owner is another user")
            }
            Self::UnknownRevision { is_shallow: true } => {
                format!("the repository of {folder} is a shallow clone, and has no such revision")
            }
            Self::UnknownRevision { is_shallow: false } => {
                format!("the repository of {folder} has no such revision")
            }
            Self::Other(message) => format!("git says: {message}"),
        }
    }

    pub(crate) fn advice(&self) -> Option<&'static str> {
        match self {
            Self::RefusedOwner => Some(
                "if you trust it, add it with `git config --global --add safe.directory FOLDER`",
            ),
            Self::UnknownRevision { is_shallow: true } => {
                Some("fetch that revision; with actions/checkout, set `fetch-depth: 0`")
            }
            _ => None,
        }
    }
}

impl From<io::Error> for GitError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::NotFound {
            Self::NotInstalled
        } else {
            Self::Other(error.to_string())
        }
    }
}

fn git(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new("git");
    // Its refusals are told apart by their English words.
    command.current_dir(folder).args(arguments).env("LC_ALL", "C");
    command
}

pub(super) fn output(folder: &Path, arguments: &[&str]) -> Result<String, GitError> {
    let output = git(folder, arguments).stdin(Stdio::null()).output()?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout)
            .trim_end_matches(['\r', '\n'])
            .to_owned());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    Err(if complaint.contains("safe.directory") {
        GitError::RefusedOwner
    } else if complaint.contains("not a git repository") {
        GitError::NoRepository
    } else {
        GitError::Other(complaint.lines().next().unwrap_or_default().to_owned())
    })
}

/// One `git cat-file` for all the files of a repository. A process for each would cost milliseconds
/// a file.
pub(super) struct Objects {
    process: Child,
    answers: BufReader<ChildStdout>,
}

impl Objects {
    pub(super) fn open(root: &Path) -> Result<Self, GitError> {
        let mut command = git(root, &["cat-file", "--batch"]);
        let mut process =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let answers = BufReader::new(process.stdout.take().expect("it was piped"));
        Ok(Self { process, answers })
    }

    pub(super) fn read(&mut self, id: &str) -> io::Result<Vec<u8>> {
        let questions = self.process.stdin.as_mut().expect("it was piped");
        questions.write_all(format!("{id}\n").as_bytes())?;
        let mut header = String::new();
        self.answers.read_line(&mut header)?;
        let size = header.split_whitespace().nth(2).and_then(|size| size.parse::<u64>().ok());
        let size = size.ok_or_else(|| io::Error::other("git does not have its older version"))?;
        // A line break follows the contents.
        let mut contents = Vec::new();
        self.answers.by_ref().take(size + 1).read_to_end(&mut contents)?;
        contents.pop();
        Ok(contents)
    }
}

impl Drop for Objects {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        _ = self.process.wait();
    }
}
