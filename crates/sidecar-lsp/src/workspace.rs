//! The open files, each kept verified.

use std::{collections::HashMap, thread};

use lsp_types::TextDocumentContentChangeEvent;
use serde_json::json;
use sidecar::{Database, Languages};

use crate::{
    config_diagnostics::{ConfigDiagnostics, Notices},
    configuration::{Buffers, ConfigFile, is_own_config},
    convert,
    diagnostics::{Findings, on_configuration},
    features::wait_for_a_pause,
    file::File,
    progress::Running,
    transport::Client,
    units::Units,
    uri::{Uri, resolved},
};

pub(crate) struct Workspace {
    client: Client,
    languages: Languages,
    /// A file has a database to itself, so that typing in it cancels nothing else, and closing it
    /// frees all.
    files: HashMap<Uri, (File, Database)>,
    buffers: Buffers,
    units: Units,
    pub(crate) config_diagnostics: ConfigDiagnostics,
    pub(crate) running: Running,
}

/// Methods that take a message tell whether it was about a configuration.
impl Workspace {
    pub(crate) fn new(client: Client, languages: Languages) -> Self {
        let (files, buffers, config_diagnostics, running) = Default::default();
        Self {
            client,
            languages,
            files,
            buffers,
            units: Units::default(),
            config_diagnostics,
            running,
        }
    }

    pub(crate) fn get(&self, uri: &Uri) -> Option<&(File, Database)> {
        self.files.get(uri).filter(|(file, _)| file.is_ours())
    }

    pub(crate) fn open(&mut self, uri: Uri, language_id: &str, version: i32, text: &str) -> bool {
        let path = uri.path();
        if path.extension().is_some_and(|extension| extension == "toml") {
            if uri.is_file() {
                self.buffers.insert(resolved(&path), (uri.clone(), text.into()));
                self.check_buffer(&uri);
            }
            return uri.is_file();
        }
        let by_id = || {
            self.languages
                .iter()
                .find(|language| !language_id.is_empty() && language.name() == language_id)
        };
        let claimed = self.languages.for_path(&path).or_else(by_id);
        let contained = || {
            self.languages.iter().find(|language| {
                language.container().is_some_and(|container| container.is_candidate(&path))
            })
        };
        let Some(language) = claimed.or_else(contained) else { return false };
        let mut file = File::new(uri.clone(), version, text, language.clone(), claimed.is_some());
        let mut db = Database::default();
        file.find_programs(&mut db, &self.buffers);
        let is_ours = file.is_ours();
        if let Some((_, mut db)) = self.files.insert(uri.clone(), (file, db)) {
            db.cancel_readers();
        }
        if is_ours {
            self.verify_with_unit(&uri);
        }
        false
    }

    pub(crate) fn change(
        &mut self,
        uri: &Uri,
        version: i32,
        changes: Vec<TextDocumentContentChangeEvent>,
    ) -> bool {
        if let Some((file, db)) = self.files.get_mut(uri) {
            db.cancel_readers();
            let was_ours = file.is_ours();
            file.change(db, changes, &self.buffers);
            file.version = version;
            if was_ours || file.is_ours() {
                self.verify_with_unit(uri);
            }
            return false;
        }
        let Some((_, buffer)) =
            self.buffers.values_mut().find(|(buffer_uri, _)| *buffer_uri == *uri)
        else {
            return false;
        };
        for change in changes {
            *buffer = convert::edits(buffer, change)
                .iter()
                .fold(buffer.clone(), |text, edit| text.edited(edit).unwrap_or(text));
        }
        self.check_buffer(uri);
        true
    }

    pub(crate) fn close(&mut self, uri: &Uri) -> bool {
        if let Some((_, mut db)) = self.files.remove(uri).filter(|(file, _)| file.is_ours()) {
            db.cancel_readers();
            self.client
                .notify("textDocument/publishDiagnostics", json!({"uri": uri, "diagnostics": []}));
            self.units.close(uri, &self.buffers);
            self.link_and_verify(&[]);
        }
        self.config_diagnostics.post(&self.client, uri, Notices::new());
        self.buffers.extract_if(|_, (buffer_uri, _)| *buffer_uri == *uri).count() > 0
    }

    pub(crate) fn close_all(&mut self) {
        for (_, db) in self.files.values_mut() {
            db.cancel_readers();
        }
    }

    /// Verifies again each file whose configuration has changed, and tells whether there was one.
    pub(crate) fn reload_configurations(&mut self) -> bool {
        let mut changed = Vec::new();
        for (uri, (file, db)) in &mut self.files {
            for program in &mut file.programs {
                let Some(setup) = program.new_setup(uri, &self.buffers) else { continue };
                program.configure(db, setup);
                if changed.last() != Some(uri) {
                    changed.push(uri.clone());
                }
            }
        }
        if changed.is_empty() {
            self.units.read_disk(&self.buffers);
        } else {
            self.units.clear();
            for (file, _) in self.files.values() {
                self.units.update(file, &self.buffers);
            }
        }
        self.link_and_verify(&changed);
        !changed.is_empty()
    }

    /// A configuration shows its errors even while no program of its is open. Other TOML is left
    /// alone.
    fn check_buffer(&self, uri: &Uri) {
        let Some((path, (_, text))) =
            self.buffers.iter().find(|(_, (buffer_uri, _))| *buffer_uri == *uri)
        else {
            return;
        };
        let file = ConfigFile::of_buffer(uri, text);
        let is_shared = path.ends_with("sidecar.toml");
        let is_beside =
            |suffix: &&str| path.with_extension(suffix.trim_start_matches('.')).is_file();
        let languages = self
            .languages
            .iter()
            .filter(|language| is_shared || language.suffixes().iter().any(is_beside));
        let errors = languages
            .map(|language| file.parse(language).1)
            .min_by_key(Vec::len)
            .unwrap_or_default();
        let errors =
            errors.iter().map(|error| on_configuration(error, &file, self.client.name)).collect();
        self.config_diagnostics.post(&self.client, uri, [(uri.clone(), errors)].into());
    }

    fn verify_with_unit(&mut self, uri: &Uri) {
        if let Some((file, _)) = self.files.get(uri) {
            self.units.update(file, &self.buffers);
        }
        self.link_and_verify(std::slice::from_ref(uri));
    }

    /// Verifies the `changed` files, and those whose units have other summaries now.
    fn link_and_verify(&mut self, changed: &[Uri]) {
        let mut stale = changed.to_vec();
        for (uri, (file, db)) in &mut self.files {
            let Some(summaries) = self.units.summaries_for(file) else { continue };
            for program in &mut file.programs {
                if program.summaries.replace(summaries.clone()).as_ref() != Some(&summaries) {
                    program.document.set_summaries(db, summaries.clone());
                    if !stale.contains(uri) {
                        stale.push(uri.clone());
                    }
                }
            }
        }
        for uri in &stale {
            self.verify(uri);
        }
    }

    /// The thread holds its snapshot until it has published, and a change waits for that, so
    /// diagnostics never arrive out of order.
    fn verify(&mut self, uri: &Uri) {
        let Some((file, db)) = self.files.get(uri).cloned() else { return };
        let client = self.client.clone();
        let config_diagnostics = self.config_diagnostics.clone();
        let languages = self.languages.clone();
        let publish = move |file: &File, db: &Database| {
            let Findings { on_file, on_configurations, .. } =
                Findings::new(file, db, &client, true);
            config_diagnostics.post(&client, &file.uri, on_configurations);
            client.notify(
                "textDocument/publishDiagnostics",
                json!({"uri": file.uri, "version": file.version, "diagnostics": on_file}),
            );
        };
        let started = self.running.start();
        let verify = move || {
            let _started = started;
            db.read(|| {
                if !file.is_small() {
                    publish(&file, &db);
                    wait_for_a_pause(&file, &db);
                }
                if find_unmatched_names(&file, &db, &languages) || file.is_small() {
                    publish(&file, &db);
                }
            })
        };
        _ = thread::Builder::new().spawn(verify);
    }
}

/// Tells whether they have changed.
fn find_unmatched_names(file: &File, db: &Database, languages: &Languages) -> bool {
    let mut has_changed = false;
    for program in file.programs().iter().filter(|program| program.tree.errors().is_empty()) {
        let (Some(config), report) = (&program.setup.file, program.document.report(db)) else {
            continue;
        };
        let is_own =
            || file.programs.len() == 1 && is_own_config(&config.path, &file.uri.path(), languages);
        let found = program.document.subject(db).unmatched_names(report, &is_own);
        has_changed |=
            std::mem::replace(&mut *program.setup.unmatched.lock(), found.clone()) != found;
    }
    has_changed
}
