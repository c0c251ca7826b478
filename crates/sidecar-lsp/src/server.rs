//! The protocol's life cycle, and the dispatch of its messages.

use std::{
    sync::{
        atomic::Ordering,
        mpsc::{Receiver, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use lsp_server::{ErrorCode, Message, Notification, Request};
use lsp_types::{MessageType, TextDocumentSyncKind};
use serde_json::{Value, json};
use sidecar::Languages;

use crate::{
    diagnostics::quick_fixes,
    features::highlight,
    progress::Progress,
    requests::{Requests, guarded},
    transport::{Client, Refusal, parse},
    uri::Uri,
    work::Work,
    workspace::Workspace,
};

/// Not every client reports changed files, so configurations are also read again this often.
const POLL: Duration = Duration::from_secs(1);
/// While something is verified, its progress is looked at this often.
const TICK: Duration = Duration::from_millis(100);
/// A change to a small file waits so long for the requests before it. Most take far less.
const GRACE: Duration = Duration::from_millis(100);
const GRACE_AT_SHUTDOWN: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

pub(crate) struct Server {
    client: Client,
    version: &'static str,
    workspace: Workspace,
    requests: Requests,
    phase: Phase,
    capabilities: Value,
    requests_sent: i32,
    progress: Progress,
}

impl Server {
    pub(crate) fn new(client: Client, version: &'static str, languages: Languages) -> Self {
        let workspace = Workspace::new(client.clone(), languages);
        let requests = Requests::new(client.clone());
        Self {
            client,
            version,
            workspace,
            requests,
            phase: Phase::Starting,
            capabilities: Value::Null,
            requests_sent: 0,
            progress: Progress::default(),
        }
    }

    pub(crate) fn run(mut self, incoming: &Receiver<Vec<u8>>) -> bool {
        let mut polled = Instant::now();
        loop {
            let is_busy = self.progress.is_shown() || self.workspace.running.longest().is_some();
            match incoming
                .recv_timeout(if is_busy { TICK } else { POLL })
                .map(|frame| self.client.decode(&frame))
            {
                Err(RecvTimeoutError::Disconnected) => break,
                Ok(Some(Message::Notification(notification))) if notification.method == "exit" => {
                    break;
                }
                Ok(Some(Message::Notification(notification))) if self.phase == Phase::Running => {
                    if let Err((_, message)) = guarded(|| self.notification(&notification)) {
                        self.client.notify(
                            "window/logMessage",
                            json!({"type": MessageType::WARNING, "message": message}),
                        );
                    }
                }
                Ok(Some(Message::Request(request))) => {
                    if let Some(answer) = guarded(|| self.request(&request)).transpose() {
                        self.client.respond(json!(request.id), answer);
                    }
                }
                Ok(Some(Message::Response(response))) => {
                    self.progress.hear(&self.client, &response)
                }
                _ => {}
            }
            if self.phase == Phase::Running && self.can("/window/workDoneProgress") {
                self.progress.update(&self.client, self.workspace.running.longest());
            }
            if polled.elapsed() >= POLL {
                self.reload_configurations();
                polled = Instant::now();
            }
        }
        self.requests.end(None, GRACE_AT_SHUTDOWN);
        self.workspace.close_all();
        self.client.hang_up();
        self.phase == Phase::ShutDown
    }

    /// `None` if a thread will answer.
    fn request(
        &mut self,
        Request { id, method, params }: &Request,
    ) -> Result<Option<Value>, Refusal> {
        match (self.phase, method.as_str()) {
            (Phase::Starting, "initialize") => {
                self.phase = Phase::Running;
                self.capabilities = params["capabilities"].clone();
                // Both say that they take it, and many of their versions do not show it.
                let editor =
                    params["clientInfo"]["name"].as_str().unwrap_or_default().to_lowercase();
                self.client
                    .hides_related
                    .store(["neovim", "helix"].contains(&&*editor), Ordering::Relaxed);
                let server = json!({"name": self.client.name, "version": self.version});
                Ok(Some(json!({"capabilities": self.our_capabilities(), "serverInfo": server})))
            }
            (Phase::Starting, _) => {
                Err((ErrorCode::ServerNotInitialized, "send `initialize` first".to_owned()))
            }
            (Phase::ShutDown, _) | (_, "initialize") => {
                Err((ErrorCode::InvalidRequest, format!("`{method}` comes too late")))
            }
            (_, "shutdown") => {
                self.requests.end(None, GRACE_AT_SHUTDOWN);
                self.phase = Phase::ShutDown;
                Ok(Some(Value::Null))
            }
            _ => {
                let work = Work::of(method, params, &self.client, &self.capabilities)?;
                let uri: Uri = parse(&params["textDocument"]["uri"])?;
                match self.workspace.get(&uri) {
                    Some((file, db)) => {
                        work.start(&mut self.requests, id.clone(), file.clone(), db)
                    }
                    None if method.ends_with("codeAction") => {
                        return Ok(Some(quick_fixes(
                            self.workspace.config_diagnostics.on(&uri),
                            parse(&params["range"])?,
                        )));
                    }
                    None => return Ok(Some(Value::Null)),
                }
                Ok(None)
            }
        }
    }

    fn notification(
        &mut self,
        Notification { method, params }: &Notification,
    ) -> Result<(), Refusal> {
        let document = &params["textDocument"];
        let uri = || parse::<Uri>(&document["uri"]);
        let version = document["version"].as_i64().unwrap_or(0) as i32;
        let affects_configuration = match method.as_str() {
            "$/cancelRequest" => {
                self.requests.cancel(&parse(&params["id"])?);
                false
            }
            "initialized" => {
                let watchers = json!({
                    "id": "configurations",
                    "method": "workspace/didChangeWatchedFiles",
                    "registerOptions": {"watchers": [{"globPattern": "**/*.toml"}]},
                });
                let capability = "/workspace/didChangeWatchedFiles/dynamicRegistration";
                self.ask_if_able(
                    capability,
                    "client/registerCapability",
                    json!({"registrations": [watchers]}),
                );
                false
            }
            "textDocument/didOpen" => {
                let language = document["languageId"].as_str().unwrap_or_default();
                let text = parse::<String>(&document["text"])?;
                self.workspace.open(uri()?, language, version, &text)
            }
            "textDocument/didChange" => {
                let uri = uri()?;
                let changes = parse(&params["contentChanges"])?;
                self.end_requests(&uri);
                self.workspace.change(&uri, version, changes)
            }
            "textDocument/didClose" => {
                self.end_requests(&uri()?);
                self.workspace.close(&uri()?)
            }
            other => matches!(
                other,
                "textDocument/didSave"
                    | "workspace/didChangeWatchedFiles"
                    | "workspace/didChangeConfiguration"
            ),
        };
        if affects_configuration {
            self.reload_configurations();
        }
        Ok(())
    }

    fn end_requests(&self, uri: &Uri) {
        let is_small = self.workspace.get(uri).is_some_and(|(file, _)| file.is_small());
        self.requests.end(Some(uri), if is_small { GRACE } else { Duration::ZERO });
    }

    fn reload_configurations(&mut self) {
        if self.workspace.reload_configurations() {
            self.ask_if_able(
                "/workspace/inlayHint/refreshSupport",
                "workspace/inlayHint/refresh",
                Value::Null,
            );
        }
    }

    fn can(&self, capability: &str) -> bool {
        self.capabilities.pointer(capability) == Some(&Value::Bool(true))
    }

    fn ask_if_able(&mut self, capability: &str, method: &str, params: Value) {
        if self.can(capability) {
            self.requests_sent += 1;
            let [id, method] = [("id", self.requests_sent.into()), ("method", method.into())];
            match params {
                Value::Null => self.client.send([id, method]),
                params => self.client.send([id, method, ("params", params)]),
            }
        }
    }

    fn our_capabilities(&self) -> Value {
        let prepares = self.can("/textDocument/rename/prepareSupport");
        json!({
            "positionEncoding": "utf-16",
            "textDocumentSync": {"openClose": true, "change": TextDocumentSyncKind::INCREMENTAL, "save": true},
            "hoverProvider": true,
            "inlayHintProvider": true,
            "foldingRangeProvider": true,
            "completionProvider": {"triggerCharacters": ["\""]},
            "definitionProvider": true,
            "referencesProvider": true,
            "renameProvider": if prepares { json!({"prepareProvider": true}) } else { json!(true) },
            "documentSymbolProvider": true,
            "codeActionProvider": true,
            "semanticTokensProvider": {
                "legend": {"tokenTypes": highlight::TYPES.map(|(_, name)| name), "tokenModifiers": []},
                "full": {"delta": true},
                "range": true,
            },
        })
    }
}
