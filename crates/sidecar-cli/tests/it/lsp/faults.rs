//! What real clients do to a server, and what must keep working while it is busy or the text is
//! broken.

use serde_json::{Value, json};
use sidecar_testkit::workloads::{self, Family};

use super::{Editor, at, each, range};
use crate::{example, root};

fn open_as(editor: &mut Editor, uri: &str, text: &str) {
    editor.notify(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": uri, "languageId": "", "version": 0, "text": text}}),
    );
}

fn everything() -> Value {
    json!({"range": {"start": {"line": 0, "character": 0}, "end": {"line": 1_000_000, "character": 0}}})
}

#[test]
fn a_long_request_holds_up_no_other_and_can_be_cancelled() {
    let mut editor = Editor::new();
    editor.folder.write("slow.toml", "constants.N = 19\n[defaults]\nsuccess = 0.5");
    editor.uri = editor.open_only(
        "slow.mini",
        &std::fs::read_to_string(root().join("test-data/models/herman.mini")).unwrap(),
    );
    let mut params = everything();
    params["textDocument"] = json!({"uri": editor.uri});
    for (id, code) in [(1, -32800), (2, -32801)] {
        editor.send(
            &json!({"jsonrpc": "2.0", "id": id, "method": "textDocument/inlayHint", "params": params}).to_string(),
        );
        assert!(
            editor.ask("documentSymbol", json!({})).as_array().is_some_and(|own| !own.is_empty())
        );
        if id == 1 {
            editor.notify("$/cancelRequest", json!({"id": id}));
        } else {
            let change = json!([{"text": "begin skip; end"}]);
            editor.notify(
                "textDocument/didChange",
                json!({"textDocument": {"uri": editor.uri, "version": 0}, "contentChanges": change}),
            );
        }
        assert_eq!(editor.next(|message| message["id"] == id)["error"]["code"], code);
    }
}

#[test]
fn a_violation_in_a_large_file_has_its_place_and_its_last_steps() {
    let (mut editor, program) = (Editor::new(), Family::Local.program(3000));
    editor.folder.write("big.toml", workloads::config());
    let text = format!("{}unlock();\nend", program.trim_end().strip_suffix("end").unwrap());
    editor.folder.write("big.mini", &text);
    let whole =
        editor.folder.run("check big.mini --format json").json()[0]["safety"][0]["trace"].clone();
    let found = editor.open("big.mini", &text);
    let violation = found.as_array().unwrap().iter().find(|own| own["code"] == "locking").unwrap();
    assert_eq!(violation["range"]["start"]["line"], text.lines().count() - 2);
    let steps = each(&violation["relatedInformation"], "/message").to_string();
    assert!(
        steps.contains('…')
            && steps.ends_with("unlock()  [ERR]\"]")
            && whole.as_array().unwrap().len() > 1000,
        "{steps}"
    );
}

#[test]
fn hints_and_hovers_survive_a_syntax_error_elsewhere() {
    let (mut editor, text) = (Editor::new(), example("paper/v1.mini"));
    editor.open("v1.mini", &text);
    assert_eq!(
        each(&editor.change(json!([{"range": range(1, 0, 0), "text": "if (\n"}])), "/code")[0],
        "syntax"
    );
    let hints = editor.ask("inlayHint", everything());
    assert_eq!(
        each(&hints, "/label"),
        json!(["reliability 0.9603", "reliability 0.99", "not reached"])
    );
    assert_eq!(each(&hints, "/position/line"), json!([0, 5, 6]));
    let hover = editor.ask("hover", json!({"position": {"line": 5, "character": 8}})).to_string();
    assert!(
        hover.contains("once entered: **0.99**") && hover.contains("before the syntax error"),
        "{hover}"
    );
}

#[test]
fn a_delta_turns_the_old_tokens_into_the_new() {
    let mut editor = Editor::new();
    editor.open("v1.mini", &example("paper/v1.mini").replace('\n', "\r\n"));
    let old = editor.ask("semanticTokens/full", json!({}));
    editor.change(json!([{"range": range(2, 0, 0), "text": "/* a\r\n b */ y := 1 < 2;"}]));
    let edit = editor
        .ask("semanticTokens/full/delta", json!({"previousResultId": old["resultId"]}))["edits"][0]
        .clone();
    let [start, count] = ["start", "deleteCount"].map(|key| edit[key].as_u64().unwrap() as usize);
    let mut data = old["data"].as_array().unwrap().clone();
    data.splice(start..start + count, edit["data"].as_array().unwrap().clone());
    assert_eq!(
        json!(data),
        editor.ask("semanticTokens/full/delta", json!({"previousResultId": "stale"}))["data"]
    );
    assert_eq!(
        (start, &edit["data"].as_array().unwrap()[..10]),
        (10, &json!([1, 0, 4, 5, 0, 1, 0, 5, 5, 0]).as_array().unwrap()[..])
    );
}

#[test]
fn an_error_shows_on_the_configuration_until_it_is_mended_and_a_git_buffer_hides_nothing() {
    let mut editor = Editor::new();
    editor.folder.write("sidecar.toml", "\n[function]");
    let uri = sidecar_lsp::encode_path(&editor.folder.path("sidecar.toml"));
    open_as(&mut editor, &uri.replace("file://", "git:"), "");
    editor.open_only("v1.mini", &example("paper/v1.mini"));
    let on_config = |editor: &Editor| {
        editor.next(|message| message["params"]["uri"] == uri)["params"]["diagnostics"].clone()
    };
    assert_eq!(each(&on_config(&editor), "/range"), json!([range(1, 1, 9)]));
    editor.open_only("sidecar.toml", "");
    assert_eq!(on_config(&editor), json!([]));
}

#[cfg(unix)]
#[test]
fn through_a_link_the_configuration_is_that_of_the_command_line() {
    let mut editor = Editor::new();
    editor
        .folder
        .write("real/sidecar.toml", "[defaults]\nsuccess = 0.5\n[require]\nreliability = 0.7");
    editor.folder.write("real/deep/p.mini", "begin f(); end");
    std::os::unix::fs::symlink(editor.folder.path("real/deep"), editor.folder.path("link"))
        .unwrap();
    assert_eq!(
        editor.folder.run("check link/p.mini --format json").json()[0]["reliability"]["value"],
        0.5
    );
    assert_eq!(
        editor.open("link/p.mini", "begin f(); end")[0]["message"],
        "reliability 0.5 is below the required 0.7"
    );
}

#[test]
fn a_raw_uri_is_served_under_its_own_spelling() {
    let mut editor = Editor::new();
    let uri = sidecar_lsp::encode_path(&editor.folder.path("")) + "/[id] a|b.mini";
    open_as(&mut editor, &uri, &example("paper/v2.mini"));
    let published = editor.next(|message| message["params"]["uri"] == uri);
    assert_eq!(
        published["params"]["diagnostics"][1]["relatedInformation"][0]["location"]["uri"],
        uri
    );
}

#[test]
fn lone_surrogates_keep_the_text_in_step() {
    let mut editor = Editor::new();
    editor.open("p.mini", "begin /*😀*/ opA(); opB(); end");
    let changes = json!([{"range": range(0, 9, 10), "text": ""}, {"range": range(0, 8, 8), "text": "LONE\\ud800"}]);
    let params =
        json!({"textDocument": {"uri": editor.uri, "version": 7}, "contentChanges": changes});
    editor.send(
        &json!({"jsonrpc": "2.0", "method": "textDocument/didChange", "params": params})
            .to_string()
            .replace("LONE", "\\ud83d"),
    );
    let found = editor.change(json!([{"range": range(0, 28, 29), "text": "A"}]));
    assert_eq!(each(&found, "/range").as_array().unwrap().last(), Some(&range(0, 26, 31)));
}

#[test]
fn a_hover_is_text_whatever_the_names_and_the_client() {
    let text = r#"{"StartAt": "[a](b)`", "States": {"[a](b)`": {"Type": "Task", "Resource": "r", "End": true}}}"#;
    for (mut editor, kind) in [(Editor::new(), "markdown"), (Editor::with(json!({})), "plaintext")]
    {
        editor.folder.write("w.toml", "[defaults]\nsuccess = 0.5\ncost = { \"![c](d)\" = 1 }");
        editor.open("w.asl.json", text);
        let hover =
            editor.ask("hover", json!({"position": at(text, "[a]", 1)}))["contents"].clone();
        let value = hover["value"].as_str().unwrap();
        assert_eq!(
            (hover["kind"].as_str(), value.contains("**")),
            (Some(kind), kind == "markdown")
        );
        assert!(
            value.contains("`![c](d)`")
                && (kind == "plaintext" || value.contains("`` \"[a](b)`\" ``")),
            "{value}"
        );
    }
}
