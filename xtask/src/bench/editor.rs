//! What an editor waits for, over the protocol.

use std::{
    io::{BufRead, BufReader, Read, Write},
    process::{Child, Stdio},
    sync::mpsc::{self, Receiver},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use sidecar_testkit::workloads::{self, Family};

use super::{Bench, quantile, ratio, table, time};
use crate::shell::{timed, write_program};

const KEYS: usize = 40;

struct Editor {
    server: Child,
    messages: Receiver<Value>,
    uri: String,
    /// That of the text, and the id of the hints that were asked of it.
    version: usize,
}

pub(super) fn keystrokes(bench: &Bench) -> Result<String> {
    let program = Family::Local.program(100_000);
    let text =
        format!("{}unlock();\nend\n", program.trim_end().strip_suffix("end").context("no end")?);
    let path = write_program(&bench.folder.path().join("editor"), &text, &workloads::config())?;
    let mut editor = Editor::start(bench, format!("file://{}", path.display()))?;
    let document = json!({"uri": editor.uri, "languageId": "mini", "version": 0, "text": text});
    let ((), opening) = timed(|| {
        editor.send(
            json!({"method": "textDocument/didOpen", "params": {"textDocument": document}}),
        )?;
        editor.await_violation()
    })?;
    let mut rows =
        vec![vec!["Opening the file".to_owned(), time(opening), String::new(), String::new()]];
    let mut random = fastrand::Rng::with_seed(1);
    let lines = text.lines().enumerate();
    let calls: Vec<usize> =
        lines.filter(|(_, line)| line.starts_with("svc")).map(|(number, _)| number).collect();
    for (name, pause, keys) in [
        ("A keystroke, 100 ms after the last", 100, KEYS),
        ("A keystroke while hints are worked out", 900, KEYS / 2),
    ] {
        let mut key = |_| {
            thread::sleep(Duration::from_millis(pause));
            let line = calls[random.usize(..calls.len())];
            let digits = random.u32(1..);
            editor.insert(line, &format!("if *(0.{digits}) then svc1(); endif; "))
        };
        let times = (0..keys).map(&mut key).collect::<Result<Vec<f64>>>()?;
        let [median, slowest] = [0.5, 1.0].map(|share| quantile(times.iter().copied(), share));
        rows.push(vec![name.to_owned(), time(median), time(slowest), ratio(opening, median)]);
    }
    for name in ["Hints for the whole file", "The same again"] {
        editor.version += 1;
        let (hints, seconds) = timed(|| {
            editor
                .ask_for_hints()
                .and_then(|()| editor.next(|message| message["id"] == editor.version))
        })?;
        ensure!(hints["result"].as_array().is_some_and(|hints| hints.len() > 1000), "no hints");
        rows.push(vec![name.to_owned(), time(seconds), String::new(), String::new()]);
    }
    editor.server.kill()?;
    editor.server.wait()?;
    Ok(table(&["Until the answer is read", "Median", "Slowest", "Faster than opening"], &rows))
}

impl Editor {
    fn start(bench: &Bench, uri: String) -> Result<Self> {
        let mut server = bench
            .sidecar
            .command()
            .arg("lsp")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut output = BufReader::new(server.stdout.take().context("no pipe")?);
        let (sender, messages) = mpsc::channel();
        thread::spawn(move || -> Option<()> {
            loop {
                let header: Vec<String> =
                    output.by_ref().lines().map_while(Result::ok).take(2).collect();
                let mut body =
                    vec![0; header.first()?.strip_prefix("Content-Length: ")?.parse().ok()?];
                output.read_exact(&mut body).ok()?;
                sender.send(serde_json::from_slice(&body).ok()?).ok()?;
            }
        });
        let mut editor = Self { server, messages, uri, version: 0 };
        editor
            .send(json!({"id": "start", "method": "initialize", "params": {"capabilities": {}}}))?;
        editor.next(|message| message["id"] == "start")?;
        Ok(editor)
    }

    /// The time until its diagnostics. As in Neovim, each change is followed by a request for all
    /// hints.
    fn insert(&mut self, line: usize, text: &str) -> Result<f64> {
        let at = json!({"line": line, "character": 0});
        let previous = self.version;
        self.version += 1;
        let document = json!({"uri": self.uri, "version": self.version});
        let change = json!({"range": {"start": at, "end": at}, "text": text});
        let ((), seconds) = timed(|| {
            self.send(json!({"method": "textDocument/didChange", "params": {"textDocument": document, "contentChanges": [change]}}))?;
            self.send(json!({"method": "$/cancelRequest", "params": {"id": previous}}))?;
            self.ask_for_hints()?;
            self.await_violation()
        })?;
        Ok(seconds)
    }

    fn ask_for_hints(&mut self) -> Result<()> {
        let range =
            json!({"start": {"line": 0, "character": 0}, "end": {"line": 1 << 30, "character": 0}});
        self.send(json!({"id": self.version, "method": "textDocument/inlayHint", "params": {"textDocument": {"uri": self.uri}, "range": range}}))
    }

    fn await_violation(&self) -> Result<()> {
        let published = self.next(|message| message["params"]["version"] == self.version)?;
        let has_run = |diagnostic: &Value| {
            diagnostic["code"] == "locking" && diagnostic["relatedInformation"].is_array()
        };
        ensure!(
            published["params"]["diagnostics"]
                .as_array()
                .is_some_and(|all| all.iter().any(has_run)),
            "{published}"
        );
        Ok(())
    }

    fn send(&mut self, mut message: Value) -> Result<()> {
        message["jsonrpc"] = "2.0".into();
        let body = message.to_string();
        let frame = format!("Content-Length: {}\r\n\r\n{body}", body.len());
        Ok(self.server.stdin.as_mut().context("no pipe")?.write_all(frame.as_bytes())?)
    }

    fn next(&self, is_wanted: impl Fn(&Value) -> bool) -> Result<Value> {
        self.messages.iter().find(is_wanted).context("the server has ended")
    }
}
