//! The language server, over its protocol.

mod data;
mod faults;
mod navigation;

use std::{
    io::{BufRead, BufReader, Read, Write},
    sync::mpsc::{self, Receiver},
};

use serde_json::{Value, json};

use crate::{
    Folder, example, sidecar,
    watch::{PATIENCE, Running},
};

struct Editor {
    folder: Folder,
    server: Running,
    messages: Receiver<Value>,
    uri: String,
    version: i32,
}

impl Editor {
    fn new() -> Self {
        let symbols = json!({"hierarchicalDocumentSymbolSupport": true});
        Self::with(
            json!({"textDocument": {"hover": {"contentFormat": ["markdown"]}, "documentSymbol": symbols}}),
        )
    }

    fn with(capabilities: Value) -> Self {
        let folder = Folder::new();
        let mut server =
            Running(sidecar(&folder.path(""), &["lsp", "--clientProcessId=1"]).spawn().unwrap());
        let (mut output, (sender, messages)) =
            (BufReader::new(server.0.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || -> Option<()> {
            loop {
                let header: Vec<String> =
                    output.by_ref().lines().map_while(Result::ok).take(2).collect();
                let length = header.first()?.strip_prefix("Content-Length: ")?.parse().ok()?;
                sender.send(serde_json::from_reader(output.by_ref().take(length)).ok()?).ok()?;
            }
        });
        let mut editor = Self { folder, server, messages, uri: String::new(), version: 0 };
        assert_eq!(
            editor.request("initialize", json!({"capabilities": capabilities}))["result"]["capabilities"]
                ["textDocumentSync"]["change"],
            2
        );
        editor.notify("initialized", json!({}));
        editor
    }

    fn send_raw(&mut self, text: &str) {
        self.server.0.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    fn send(&mut self, body: &str) {
        self.send_raw(&format!("Content-Length: {}\r\n\r\n{body}", body.len()));
    }

    fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    fn next(&self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        std::iter::repeat_with(|| self.messages.recv_timeout(PATIENCE).unwrap())
            .find(is_wanted)
            .unwrap()
    }

    fn request(&mut self, method: &str, params: Value) -> Value {
        self.send(
            &json!({"jsonrpc": "2.0", "id": method, "method": method, "params": params})
                .to_string(),
        );
        self.next(|message| message["id"] == method)
    }

    fn ask(&mut self, method: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({"uri": self.uri});
        self.request(&format!("textDocument/{method}"), params)["result"].clone()
    }

    fn diagnostics(&self) -> Value {
        self.next(|message| {
            message["method"] == "textDocument/publishDiagnostics"
                && message["params"]["version"] == self.version
        })["params"]["diagnostics"]
            .clone()
    }

    fn open_only(&mut self, name: &str, text: &str) -> String {
        let uri = sidecar_lsp::encode_path(&self.folder.path(name));
        self.notify(
            "textDocument/didOpen",
            json!({"textDocument": {"uri": uri, "languageId": "", "version": self.version, "text": text}}),
        );
        uri
    }

    fn open(&mut self, name: &str, text: &str) -> Value {
        self.uri = self.open_only(name, text);
        self.diagnostics()
    }

    fn change(&mut self, changes: Value) -> Value {
        self.version += 1;
        self.notify(
            "textDocument/didChange",
            json!({"textDocument": {"uri": self.uri, "version": self.version}, "contentChanges": changes}),
        );
        self.diagnostics()
    }
}

fn range(line: u32, from: u32, to: u32) -> Value {
    json!({"start": {"line": line, "character": from}, "end": {"line": line, "character": to}})
}

/// The position of the `nth` `word` in `text`, from 0.
fn at(text: &str, word: &str, nth: usize) -> Value {
    let before = &text[..text.match_indices(word).nth(nth).unwrap().0];
    json!({"line": before.matches('\n').count(), "character": before.rsplit('\n').next().unwrap().encode_utf16().count()})
}

fn each(list: &Value, pointer: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item.pointer(pointer).unwrap().clone()).collect()
}

#[test]
fn one_ranged_edit_turns_version_1_into_version_2() {
    let mut editor = Editor::new();
    assert_eq!(editor.open("v1.mini", &example("paper/v1.mini")), json!([]));
    let found = editor.change(json!([{"range": range(2, 6, 10), "text": "false"}]));
    assert_eq!(found[0]["message"], "reliability 0.9409 is below the required 0.95");
    assert_eq!((&found[1]["range"], &found[1]["severity"]), (&range(5, 7, 12), &json!(1)));
    assert!(found[1]["message"].as_str().unwrap().contains("`alternation`"));
    assert_eq!(
        each(&found[1]["relatedInformation"], "/location/range/start/line"),
        json!([1, 2, 3, 5])
    );
    assert_eq!(editor.change(json!([{"text": example("paper/v1.mini")}])), json!([]));

    assert_eq!(editor.request("shutdown", Value::Null)["result"], Value::Null);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.0.wait().unwrap().code(), Some(0));
}

#[test]
fn positions_count_utf16_whatever_ends_the_lines() {
    for line_break in ["\n", "\r\n", "\r"] {
        let mut editor = Editor::new();
        editor.open("é 😀.mini", &["begin", "/* 😀 */ opA(); opB();", "end"].join(line_break));
        let found = editor
            .change(json!([{"range": range(1, 18, 19), "text": "A"}, {"range": range(1, 0, 0), "text": "/*😀*/"}]));
        assert_eq!(each(&found, "/range")[2], range(1, 22, 27));
        let broken = editor.change(json!([{"range": range(1, 27, 999), "text": ""}]));
        assert_eq!(each(&broken, "/range"), json!([range(1, 27, 27)]));
    }
}

#[test]
fn hovers_hints_tokens_folds_and_completions() {
    let mut editor = Editor::new();
    editor.open("v1.mini", &example("paper/v1.mini"));
    let hover =
        editor.ask("hover", json!({"position": {"line": 4, "character": 8}}))["contents"]["value"]
            .to_string();
    assert!(
        hover.contains("`then` block, once entered: **0.99**")
            && hover.contains("program: **0.9603**"),
        "{hover}"
    );
    let hints = editor
        .ask("inlayHint", json!({"range": {"start": {"line": 0, "character": 0}, "end": {"line": 9, "character": 0}}}));
    assert_eq!(
        each(&hints, "/label"),
        json!(["reliability 0.9603", "reliability 0.99", "not reached"])
    );
    assert_eq!(
        editor.ask("semanticTokens/full", json!({}))["data"].as_array().unwrap()[..10],
        json!([0, 0, 5, 0, 0, 1, 1, 3, 1, 0]).as_array().unwrap()[..]
    );
    assert_eq!(
        editor.ask("foldingRange", json!({})),
        json!([{"startLine": 0, "endLine": 6}, {"startLine": 3, "endLine": 4}])
    );
    assert_eq!(
        editor.ask("completion", json!({"position": {"line": 1, "character": 1}}))[1]["insertText"],
        "opB()"
    );
}

#[test]
fn procedures_have_hints_folds_and_completions() {
    let mut editor = Editor::new();
    let text = "const N = 2;\nproc twice() do\n  for i in 1..N do\n    opA(); opB();\n  endfor;\nendproc;\nbegin twice(); end";
    editor.open("twice.mini", text);
    let hints = editor
        .ask("inlayHint", json!({"range": {"start": {"line": 0, "character": 0}, "end": {"line": 7, "character": 0}}}));
    assert_eq!(
        each(&hints, "/label"),
        json!(["reliability 0.92217609", "reliability 0.9603", "reliability 0.92217609"])
    );
    assert_eq!(each(&editor.ask("foldingRange", json!({})), "/startLine"), json!([1, 2]));
    let offered =
        each(&editor.ask("completion", json!({"position": {"line": 6, "character": 6}})), "/label");
    let is_offered = |word: &str| offered.as_array().unwrap().contains(&json!(word));
    assert_eq!(
        ["twice", "endtry", "N", "i", "negate"].map(is_offered),
        [true, true, false, false, false]
    );
}

#[test]
fn a_changed_configuration_verifies_again_from_disk_or_from_its_buffer() {
    let mut editor = Editor::new();
    editor.open("v1.mini", &example("paper/v1.mini"));
    editor.folder.write("draft", example("paper/sidecar.toml").replace("0.95", "0.99"));
    std::fs::rename(editor.folder.path("draft"), editor.folder.path("sidecar.toml")).unwrap();
    assert_eq!(editor.diagnostics()[0]["message"], "reliability 0.9603 is below the required 0.99");
    editor.open_only("sidecar.toml", "\n[function]");
    assert!(
        editor.diagnostics()[0]["message"]
            .as_str()
            .unwrap()
            .starts_with("sidecar.toml:2: unknown key")
    );
}

#[test]
fn workflows_are_served_too() {
    let mut editor = Editor::new();
    editor.folder.write("order.toml", example("order/sidecar.toml"));
    assert_eq!(
        each(&editor.open("order.asl.json", &example("order/order.asl.json")), "/range"),
        json!([range(22, 4, 12)])
    );
    assert!(
        editor
            .ask("hover", json!({"position": {"line": 28, "character": 6}}))
            .to_string()
            .contains("**0.999**")
    );
}

#[test]
fn a_bad_message_never_kills_the_server() {
    let mut editor = Editor::new();
    editor.send("{not json");
    assert_eq!(editor.next(|_| true)["error"]["code"], -32700);
    editor.send("[1]");
    editor
        .send_raw("garbage\r\nContent-Length: many\r\n\r\nContent-Length: 99999999999999\r\n\r\n");
    editor.notify("textDocument/didOpen", json!({"textDocument": 7}));
    editor.notify(
        "textDocument/didChange",
        json!({"textDocument": {"uri": "file:///unopened.mini", "version": 1}, "contentChanges": []}),
    );
    assert_eq!(editor.request("textDocument/hover", json!({}))["error"]["code"], -32602);
    assert_eq!(editor.request("no/such", json!({}))["error"]["code"], -32601);
    assert_eq!(editor.open("v1.mini", &example("paper/v1.mini")), json!([]));
    assert_eq!(
        editor
            .change(json!([{"range": range(4_000_000_000, 7, 3), "text": "x"}]))
            .as_array()
            .unwrap()
            .len(),
        1
    );
}

#[test]
fn a_name_under_a_yaml_anchor_is_renamed_once() {
    let mut editor = Editor::new();
    let text = "StartAt: A\nStates:\n  Failed: {Type: Fail}\n  \
        A: {Type: Task, Next: B, Catch: &all [{ErrorEquals: [States.ALL], Next: Failed}]}\n  \
        B: {Type: Task, End: true, Catch: *all}\n";
    editor.open("w.yaml", text);
    let answer =
        editor.ask("rename", json!({"position": {"line": 2, "character": 3}, "newName": "Lost"}));
    let edits = answer["changes"].as_object().unwrap().values().next().unwrap();
    assert_eq!(each(edits, "/range/start/line"), json!([2, 3]));
}
