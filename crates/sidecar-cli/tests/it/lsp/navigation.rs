//! Definitions, references, renaming, the outline, completion and quick fixes.

use serde_json::{Value, json};

use super::{Editor, at, each};
use crate::example;

const PROGRAM: &str = "const N = 2;\nvar n: 0..N;\nproc bump(n: 0..N) do\n  for i in 0..n do opA(); endfor;\nendproc;\n\
                       begin\n  bump(n); ok := true;\n  assert ok && n < N;\nend";

/// `text` after the edits of a `WorkspaceEdit` for one file of ASCII.
fn applied(text: &str, edit: &Value) -> String {
    let mut lines: Vec<String> = text.split('\n').map(str::to_owned).collect();
    for own in edit["changes"]
        .as_object()
        .unwrap()
        .values()
        .next()
        .unwrap()
        .as_array()
        .unwrap()
        .iter()
        .rev()
    {
        let [line, start, end] =
            ["/range/start/line", "/range/start/character", "/range/end/character"]
                .map(|pointer| own.pointer(pointer).unwrap().as_u64().unwrap() as usize);
        lines[line].replace_range(start..end, own["newText"].as_str().unwrap());
    }
    lines.join("\n")
}

fn labels(editor: &mut Editor, position: Value) -> Value {
    each(&editor.ask("completion", json!({"position": position})), "/label")
}

#[test]
fn minis_names_follow_their_scopes() {
    let mut editor = Editor::new();
    editor.open("p.mini", PROGRAM);
    let mut definition =
        |word, nth| editor.ask("definition", json!({"position": at(PROGRAM, word, nth)}));
    assert_eq!(definition("n do", 0)["range"]["start"], at(PROGRAM, "n: ", 1));
    assert_eq!(definition("n < N", 0)["range"]["start"], at(PROGRAM, "n: ", 0));
    assert_eq!(definition("bump", 1)["range"]["start"], at(PROGRAM, "bump", 0));
    assert_eq!(definition("ok", 1)["range"]["start"], at(PROGRAM, "ok", 0));
    let entry = definition("opA", 0);
    assert!(entry["uri"].as_str().unwrap().ends_with("/sidecar.toml"));
    assert_eq!(entry["range"]["start"], at(&example("paper/sidecar.toml"), "opA =", 0));

    let uses = editor.ask(
        "references",
        json!({"position": at(PROGRAM, "N", 0), "context": {"includeDeclaration": false}}),
    );
    assert_eq!(each(&uses, "/range/start/line"), json!([1, 2, 7]));
    let mut rename =
        |new| editor.ask("rename", json!({"position": at(PROGRAM, "n < N", 0), "newName": new}));
    let expected =
        PROGRAM.replace("var n", "var m").replace("(n)", "(m)").replace("n < N", "m < N");
    assert_eq!(applied(PROGRAM, &rename("m")), expected);
    assert_eq!(["ok", "i", "while", "a b"].map(rename), [(); 4].map(|()| Value::Null));

    let outline = editor.ask("documentSymbol", json!({}));
    assert_eq!(each(&outline, "/name"), json!(["N", "n", "bump", "ok"]));
    assert_eq!(each(&outline[2]["children"], "/name"), json!(["n", "i"]));
    assert_eq!(
        labels(&mut editor, at(PROGRAM, "n < N", 0)),
        json!(["opA", "opB", "N", "n", "bump", "ok", "true", "false"])
    );
}

#[test]
fn states_are_followed_and_renamed_in_json_and_in_a_template() {
    let json = r#"{"StartAt": "Charge", "States": {
        "Charge": {"Type": "Task", "Resource": "r", "Parameters": {"Next": "Ship it"}, "Next": "Ship"},
        "Ship": {"Type": "Parallel", "End": true, "Branches": [{"StartAt": "In", "States": {"In": {"Type": "Succeed"}}}]}}}"#;
    let yaml = example("checkout/template.yaml");
    for (name, text, states) in [
        ("w.asl.json", json, json!(["Charge", "Ship"])),
        ("t.yaml", &yaml, json!(["Charge", "Paid?", "Ship", "Declined"])),
    ] {
        let mut editor = Editor::new();
        editor.open(name, text);
        let start = at(text, "Charge", 0);
        assert_eq!(
            editor.ask("definition", json!({"position": start}))["range"]["start"],
            at(text, "Charge", 1)
        );
        assert_eq!(
            applied(text, &editor.ask("rename", json!({"position": start, "newName": "Pay up"}))),
            text.replacen("Charge", "Pay up", 2)
        );
        assert_eq!(each(&editor.ask("documentSymbol", json!({})), "/name"), states);
        assert_eq!(labels(&mut editor, start.clone()), states);
        // With nothing written yet, which in JSON is a syntax error.
        let key = at(text, "StartAt", 0);
        let (old, new) = if name == "t.yaml" {
            ("StartAt: Charge", "StartAt: ")
        } else {
            ("StartAt\": \"Charge\"", "StartAt\": ")
        };
        editor.change(json!([{"text": text.replacen(old, new, 1)}]));
        let cursor = json!({"line": key["line"], "character": key["character"].as_u64().unwrap() + new.len() as u64});
        assert_eq!(labels(&mut editor, cursor), states);
    }
}

#[test]
fn a_template_has_its_findings_at_its_own_places() {
    let (mut editor, text) = (Editor::new(), example("checkout/template.yaml"));
    editor.folder.write("t.Checkout.toml", "[findings]\nno-default = \"deny\"");
    let found = editor.open("t.yaml", &text);
    assert_eq!((&found[0]["code"], &found[0]["severity"]), (&json!("no-default"), &json!(1)));
    assert_eq!(found[0]["range"]["start"], at(&text, "Paid?:", 0));
    assert_eq!(
        each(&editor.change(json!([{"text": text.replace("[Lambda", "[[Lambda")}])), "/code"),
        json!(["syntax"])
    );
    assert_eq!(editor.change(json!([{"text": text}])), found);
}

#[test]
fn did_you_mean_is_a_quick_fix_in_the_program_and_in_its_configuration() {
    let (mut editor, right) = (Editor::new(), example("checkout/template.yaml"));
    let wrong = right.replace("Next: Declined", "Next: Declind");
    editor.folder.write("t.toml", "");
    let range = editor
        .open("t.yaml", &wrong)
        .as_array()
        .unwrap()
        .iter()
        .find(|own| own["severity"] == 1)
        .unwrap()["range"]
        .clone();
    assert_eq!(
        applied(&wrong, &editor.ask("codeAction", json!({"range": range}))[0]["edit"]),
        right
    );

    editor.uri = editor.open_only("sidecar.toml", "[function]");
    let published = editor.next(|message| message["params"]["uri"] == editor.uri);
    let fixes =
        editor.ask("codeAction", json!({"range": published["params"]["diagnostics"][0]["range"]}));
    assert_eq!(applied("[function]", &fixes[0]["edit"]), "[functions]");
}
