//! Several files whose functions call each other, such as a Go package.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use sidecar_flow::Summaries;
use sidecar_model::{Config, Options, Report};
use sidecar_syntax::{Edit, EditError, Tree};

use crate::{
    diff::edits_between,
    language::Language,
    session::{Engine, Session, Work},
    subject::Subject,
};

/// Files of one language, each checked with the summaries of the functions of all.
///
/// An edit checks the function that it is in. It checks that function's callers, in any file, only
/// if it changes the function's summary. Paths are only names here, and nothing is read from disk.
pub struct Unit {
    engine: Engine,
    language: Language,
    options: Options,
    files: BTreeMap<PathBuf, File>,
    /// The summaries of all files after each round. Empty until they are first asked for.
    rounds: Vec<Summaries>,
    /// What the rounds came to, unless a file has changed since.
    settled: Option<Summaries>,
}

struct File {
    session: Session,
    /// For each round, what the unit knew before it and what this file then gave.
    rounds: Vec<(Summaries, Summaries)>,
}

impl File {
    fn summaries(&mut self, round: usize, known: &Summaries) -> &Summaries {
        if self.rounds.get(round).is_none_or(|(before, _)| before != known) {
            let subject = self.session.subject();
            let own = subject.verifier.summaries(subject, round, known);
            self.rounds.truncate(round);
            self.rounds.push((known.clone(), own));
        }
        &self.rounds[round].1
    }
}

impl Unit {
    /// A unit without files.
    pub fn new(engine: Engine, language: Language, options: Options) -> Self {
        Self {
            engine,
            language,
            options,
            files: BTreeMap::new(),
            rounds: Vec::new(),
            settled: None,
        }
    }

    /// Adds a file. If there is one at `path`, only the difference is parsed and checked.
    pub fn insert(&mut self, path: &Path, text: &str, config: Config) {
        let Some(file) = self.files.get(path) else {
            let session =
                Session::new(self.engine, self.language.clone(), text, config, self.options);
            self.files.insert(path.to_owned(), File { session, rounds: Vec::new() });
            self.settled = None;
            return;
        };
        let subject = file.session.subject();
        let is_config_same = subject.config().text() == config.text();
        let edits = edits_between(&subject.tree().text().to_string(), text);
        if !edits.is_empty() {
            // The edits were found in this very text.
            _ = self.edit(path, &edits);
        }
        if !is_config_same && let Some(session) = self.change(path) {
            session.set_config(config);
        }
    }

    /// Takes a file out, and tells whether there was one.
    pub fn remove(&mut self, path: &Path) -> bool {
        self.change(path);
        self.files.remove(path).is_some()
    }

    /// Changes a file, by each of `edits` in turn. Nothing happens if there is none at `path`.
    ///
    /// # Errors
    ///
    /// As for [`Session::edit`].
    pub fn edit(&mut self, path: &Path, edits: &[Edit]) -> Result<(), EditError> {
        self.change(path).map_or(Ok(()), |session| session.edit(edits))
    }

    /// Replaces a file's text by one that is parsed already, as [`Document::set_tree`] does.
    ///
    /// [`Document::set_tree`]: crate::Document::set_tree
    pub fn set_tree(&mut self, path: &Path, tree: Tree) {
        if let Some(session) = self.change(path) {
            session.set_tree(tree);
        }
    }

    /// What the functions of all its files do for their callers.
    pub fn summaries(&mut self) -> Summaries {
        let Self { files, rounds, settled, .. } = self;
        let settle = || {
            Summaries::settle(|round, known| {
                let merged =
                    Summaries::merged(files.values_mut().map(|file| file.summaries(round, known)));
                // Keeping the equal one of last time lets each file compare by address.
                if rounds.get(round) != Some(&merged) {
                    rounds.truncate(round);
                    rounds.push(merged);
                }
                rounds[round].clone()
            })
        };
        settled.get_or_insert_with(settle).clone()
    }

    /// The results for one file, and the work done on it since the last call.
    pub fn verify(&mut self, path: &Path) -> Option<(Report, Work)> {
        Some(self.linked(path)?.verify())
    }

    /// The current version of one file, for counterexamples.
    pub fn subject(&mut self, path: &Path) -> Option<Subject<'_>> {
        Some(self.linked(path)?.subject())
    }

    fn linked(&mut self, path: &Path) -> Option<&mut Session> {
        let summaries = self.summaries();
        let session = &mut self.files.get_mut(path)?.session;
        session.set_summaries(summaries);
        Some(session)
    }

    fn change(&mut self, path: &Path) -> Option<&mut Session> {
        let file = self.files.get_mut(path)?;
        file.rounds.clear();
        self.settled = None;
        Some(&mut file.session)
    }
}
