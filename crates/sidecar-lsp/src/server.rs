//! The protocol's life cycle, and the dispatch of its messages.

mod workspace;

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, Instant},
};

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::{self as lsp, MessageType, Uri, notification::LogMessage};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sidecar::Subject;

use self::workspace::Workspace;
use crate::{convert, features, highlight, transport::Client};

/// Not every client reports changed files, so configurations are also read again this often.
const POLL: Duration = Duration::from_secs(1);

type Answer = Result<Value, (ErrorCode, String)>;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

pub(crate) struct Server {
    client: Client,
    workspace: Workspace,
    phase: Phase,
    capabilities: Value,
    requests_sent: i32,
}

impl Server {
    pub(crate) fn new(client: Client) -> Self {
        Self {
            workspace: Workspace::new(client.clone()),
            client,
            phase: Phase::Starting,
            capabilities: Value::Null,
            requests_sent: 0,
        }
    }

    pub(crate) fn run(mut self, incoming: &Receiver<Vec<u8>>) -> bool {
        let mut polled = Instant::now();
        loop {
            match incoming.recv_timeout(POLL).map(|frame| self.client.decode(&frame)) {
                Err(RecvTimeoutError::Disconnected) => break,
                Ok(Some(Message::Notification(notification))) if notification.method == "exit" => break,
                Ok(Some(Message::Notification(notification))) if self.phase == Phase::Running => {
                    if let Err((_, message)) = guarded(|| self.notification(notification)) {
                        self.client.notify::<LogMessage>(lsp::LogMessageParams { typ: MessageType::WARNING, message });
                    }
                }
                Ok(Some(Message::Request(Request { id, method, params }))) => {
                    match guarded(|| self.request(&method, params)) {
                        Ok(result) => self.client.send(Response::new_ok(id, result)),
                        Err((code, message)) => self.client.send(Response::new_err(id, code as i32, message)),
                    }
                }
                _ => {}
            }
            if polled.elapsed() >= POLL {
                self.reload_configurations();
                polled = Instant::now();
            }
        }
        self.workspace.close_all();
        self.phase == Phase::ShutDown
    }

    fn request(&mut self, method: &str, params: Value) -> Answer {
        match (self.phase, method) {
            (Phase::Starting, "initialize") => {
                (self.phase, self.capabilities) = (Phase::Running, params["capabilities"].clone());
                let server = json!({"name": "sidecar", "version": env!("CARGO_PKG_VERSION")});
                Ok(json!({"capabilities": capabilities(), "serverInfo": server}))
            }
            (Phase::Starting, _) => Err((ErrorCode::ServerNotInitialized, "send `initialize` first".to_owned())),
            (Phase::ShutDown, _) | (_, "initialize") => {
                Err((ErrorCode::InvalidRequest, format!("`{method}` comes too late")))
            }
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                Ok(Value::Null)
            }
            (_, "textDocument/hover") => {
                let at: lsp::TextDocumentPositionParams = parse(params)?;
                self.about(&at.text_document.uri, |subject| json!(features::hover(subject, at.position)))
            }
            (_, "textDocument/inlayHint") => {
                let at: lsp::InlayHintParams = parse(params)?;
                self.about(&at.text_document.uri, |subject| json!(features::inlay_hints(subject, at.range)))
            }
            (_, "textDocument/completion") => self
                .about(&parse::<lsp::CompletionParams>(params)?.text_document_position.text_document.uri, |subject| {
                    json!(features::completions(subject))
                }),
            (_, "textDocument/foldingRange") => self
                .about(&parse::<lsp::FoldingRangeParams>(params)?.text_document.uri, |subject| {
                    json!(features::folding_ranges(subject))
                }),
            (_, "textDocument/semanticTokens/full") => {
                let uri = parse::<lsp::SemanticTokensParams>(params)?.text_document.uri;
                self.about(&uri, |subject| {
                    json!(highlight::semantic_tokens(subject.tree(), subject.tree().root().range()))
                })
            }
            (_, "textDocument/semanticTokens/range") => {
                let at: lsp::SemanticTokensRangeParams = parse(params)?;
                self.about(&at.text_document.uri, |subject| {
                    json!(highlight::semantic_tokens(
                        subject.tree(),
                        convert::text_range(subject.tree().text(), at.range)
                    ))
                })
            }
            _ => Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
        }
    }

    fn notification(&mut self, Notification { method, params }: Notification) -> Answer {
        let affects_configuration = match method.as_str() {
            "initialized" => {
                let watchers = json!({
                    "id": "configurations",
                    "method": "workspace/didChangeWatchedFiles",
                    "registerOptions": {"watchers": [{"globPattern": "**/*.toml"}]},
                });
                self.ask_if_able(
                    "/workspace/didChangeWatchedFiles/dynamicRegistration",
                    "client/registerCapability",
                    json!({"registrations": [watchers]}),
                );
                false
            }
            "textDocument/didOpen" => {
                self.workspace.open(parse::<lsp::DidOpenTextDocumentParams>(params)?.text_document)
            }
            "textDocument/didChange" => self.workspace.change(parse(params)?),
            "textDocument/didClose" => {
                self.workspace.close(&parse::<lsp::DidCloseTextDocumentParams>(params)?.text_document.uri)
            }
            other => matches!(
                other,
                "textDocument/didSave" | "workspace/didChangeWatchedFiles" | "workspace/didChangeConfiguration"
            ),
        };
        if affects_configuration {
            self.reload_configurations();
        }
        Ok(Value::Null)
    }

    fn reload_configurations(&mut self) {
        if self.workspace.reload_configurations() {
            self.ask_if_able("/workspace/inlayHint/refreshSupport", "workspace/inlayHint/refresh", Value::Null);
        }
    }

    fn ask_if_able(&mut self, capability: &str, method: &str, params: Value) {
        if self.capabilities.pointer(capability) == Some(&Value::Bool(true)) {
            self.requests_sent += 1;
            self.client.send(Request::new(self.requests_sent.into(), method.to_owned(), params));
        }
    }

    /// The answer is null for a file that is not open, or not one of ours.
    fn about(&self, uri: &Uri, answer: impl FnOnce(Subject<'_>) -> Value) -> Answer {
        Ok(self.workspace.subject(uri).map(answer).unwrap_or_default())
    }
}

fn capabilities() -> Value {
    json!({
        "positionEncoding": "utf-16",
        "textDocumentSync": {"openClose": true, "change": lsp::TextDocumentSyncKind::INCREMENTAL, "save": true},
        "hoverProvider": true,
        "inlayHintProvider": true,
        "foldingRangeProvider": true,
        "completionProvider": {},
        "semanticTokensProvider": {
            "legend": {"tokenTypes": highlight::TYPES, "tokenModifiers": []},
            "full": true,
            "range": true,
        },
    })
}

fn parse<T: DeserializeOwned>(params: Value) -> Result<T, (ErrorCode, String)> {
    serde_json::from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

/// A fault of ours should cost the user one answer, not the editor's session.
fn guarded(handle: impl FnOnce() -> Answer) -> Answer {
    catch_unwind(AssertUnwindSafe(handle))
        .unwrap_or_else(|_| Err((ErrorCode::InternalError, "the server failed on this message".to_owned())))
}
