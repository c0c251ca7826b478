//! The open files, each kept verified.

use std::{collections::HashMap, panic::AssertUnwindSafe, path::PathBuf, sync::Arc, thread};

use lsp_types::{
    DidChangeTextDocumentParams, PublishDiagnosticsParams, TextDocumentContentChangeEvent, TextDocumentItem, Uri,
    notification::PublishDiagnostics,
};
use sidecar::{Cancelled, Config, Database, Diagnostic, Document, Edit, Language, Report, Subject, Text};

use crate::{configuration::ConfigFile, convert, diagnostics::Publisher, transport::Client};

/// A file has a database to itself, so that typing in it cancels nothing else, and closing it frees all.
#[derive(Clone)]
struct OpenFile {
    uri: Uri,
    version: i32,
    db: Database,
    document: Document,
    config_file: Option<Arc<ConfigFile>>,
    config_errors: Vec<Diagnostic>,
}

pub(super) struct Workspace {
    client: Client,
    files: HashMap<String, OpenFile>,
    /// Configurations that are open in the editor.
    buffers: HashMap<PathBuf, Text>,
}

/// Methods that take a message tell whether it was about a configuration.
impl Workspace {
    pub(super) fn new(client: Client) -> Self {
        Self { client, files: HashMap::new(), buffers: HashMap::new() }
    }

    pub(super) fn subject(&self, uri: &Uri) -> Option<Subject<'_>> {
        self.files.get(uri.as_str()).map(|file| file.document.subject(&file.db))
    }

    pub(super) fn open(&mut self, TextDocumentItem { uri, language_id, version, text }: TextDocumentItem) -> bool {
        let path = convert::path(&uri);
        if path.extension().is_some_and(|extension| extension == "toml") {
            self.buffers.insert(path, text.as_str().into());
            return true;
        }
        let by_id = || match language_id.as_str() {
            "mini" => Some(Language::mini()),
            "asl" => Some(Language::workflow()),
            _ => None,
        };
        let Some(language) = Language::for_path(&path).or_else(by_id) else { return false };
        self.stop(&uri);
        let db = Database::default();
        let document = Document::new(&db, language, &text, Config::default());
        let mut file = OpenFile { uri, version, db, document, config_file: None, config_errors: Vec::new() };
        file.configure(&self.buffers);
        file.verify(&self.client);
        self.files.insert(file.uri.as_str().to_owned(), file);
        false
    }

    pub(super) fn change(
        &mut self,
        DidChangeTextDocumentParams { text_document, content_changes }: DidChangeTextDocumentParams,
    ) -> bool {
        if let Some(file) = self.files.get_mut(text_document.uri.as_str()) {
            file.stop();
            for change in content_changes {
                for edit in edits(file.document.tree(&file.db).text(), change) {
                    // Its offsets were found in this very text.
                    _ = file.document.edit(&mut file.db, &edit);
                }
            }
            file.version = text_document.version;
            file.verify(&self.client);
            return false;
        }
        let Some(buffer) = self.buffers.get_mut(&convert::path(&text_document.uri)) else { return false };
        for change in content_changes {
            *buffer = edits(buffer, change).iter().fold(buffer.clone(), |text, edit| text.edited(edit).unwrap_or(text));
        }
        true
    }

    pub(super) fn close(&mut self, uri: &Uri) -> bool {
        if self.stop(uri) {
            self.client.notify::<PublishDiagnostics>(PublishDiagnosticsParams::new(uri.clone(), Vec::new(), None));
        }
        self.buffers.remove(&convert::path(uri)).is_some()
    }

    pub(super) fn close_all(&mut self) {
        self.files.values_mut().for_each(OpenFile::stop);
    }

    /// Verifies again each file whose configuration has changed, and tells whether there was one.
    pub(super) fn reload_configurations(&mut self) -> bool {
        let changed =
            self.files.values_mut().filter_map(|file| file.configure(&self.buffers).then(|| file.verify(&self.client)));
        changed.count() > 0
    }

    fn stop(&mut self, uri: &Uri) -> bool {
        self.files.remove(uri.as_str()).map(|mut file| file.stop()).is_some()
    }
}

impl OpenFile {
    fn configure(&mut self, buffers: &HashMap<PathBuf, Text>) -> bool {
        let is_on_disk = self.uri.scheme().is_some_and(|scheme| scheme.eq_lowercase("file"));
        let found = is_on_disk.then(|| ConfigFile::find(&convert::path(&self.uri), buffers)).flatten();
        if found.as_ref() == self.config_file.as_deref() {
            return false;
        }
        let config;
        (config, self.config_errors) = match found.as_ref().map(ConfigFile::parse) {
            Some(Ok(config)) => (config, Vec::new()),
            other => (Config::default(), other.and_then(Result::err).unwrap_or_default()),
        };
        self.config_file = found.map(Arc::new);
        self.document.set_config(&mut self.db, config);
        true
    }

    /// The thread holds its snapshot until it has published, and a change waits for that, so
    /// diagnostics never arrive out of order.
    fn verify(&self, client: &Client) {
        let (file, client) = (self.clone(), client.clone());
        thread::spawn(move || {
            if let Ok(diagnostics) = Cancelled::catch(AssertUnwindSafe(|| file.diagnostics())) {
                client.notify::<PublishDiagnostics>(PublishDiagnosticsParams::new(
                    file.uri.clone(),
                    diagnostics,
                    Some(file.version),
                ));
            }
        });
    }

    /// Cancels the verification that is running, and waits for it.
    fn stop(&mut self) {
        self.db.cancel_readers();
    }

    fn diagnostics(&self) -> Vec<lsp_types::Diagnostic> {
        let subject = self.document.subject(&self.db);
        let publisher = Publisher { uri: &self.uri, subject, config_file: self.config_file.as_deref() };
        match &self.config_errors[..] {
            [] => publisher.diagnostics(self.document.report(&self.db)),
            errors => publisher.diagnostics(&Report::of_diagnostics([errors, subject.tree().errors()].concat())),
        }
    }
}

/// A client that sends the whole text still gets small edits.
fn edits(text: &Text, change: TextDocumentContentChangeEvent) -> Vec<Edit> {
    match change.range {
        Some(range) => vec![Edit::new(convert::text_range(text, range).into(), change.text)],
        None => sidecar::edits_between(&text.to_string(), &change.text),
    }
}
