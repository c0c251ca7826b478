//! What an editor shows of a workflow's data.

use serde_json::json;

use super::{Editor, at, each};

const FLOW: &str = r#"{"StartAt": "Start", "States": {
  "Start": {"Type": "Pass", "Result": {"order": {"id": 7, "total": 9}}, "Next": "Ship"},
  "Ship": {"Type": "Task", "Parameters": {"id.$": "$.ordr.id", "sum.$": "$.order.total"}, "End": true}
}}"#;

#[test]
fn hover_completion_and_a_quick_fix_know_the_fields() {
    let mut editor = Editor::new();
    editor.folder.write("ship.toml", "");
    let found = editor.open("ship.asl.json", FLOW);
    assert_eq!(each(&found, "/code"), json!(["missing-field"]));

    let hover = editor.ask("hover", json!({"position": at(FLOW, "Ship\":", 0)}));
    let shown = hover["contents"]["value"].as_str().unwrap();
    assert!(shown.contains("order") && shown.contains("total"), "{shown}");

    let offered = editor.ask("completion", json!({"position": at(FLOW, "total\"}", 0)}));
    assert_eq!(each(&offered, "/label"), json!(["id", "total"]));

    let context = json!({"diagnostics": found});
    let actions = editor.ask("codeAction", json!({"range": found[0]["range"], "context": context}));
    assert_eq!(actions[0]["edit"]["changes"][&editor.uri][0]["newText"], "$.order.id");
}
