//! Time, reals and queries in the commands.

use crate::Folder;

const CONFIG: &str = "[functions]
quick = { success = 1, cost = { time = 5 } }
slow = { success = 1, cost = { time = { 10 = 0.9, 500 = 0.1 } } }";

fn folder(program: &str) -> Folder {
    let folder = Folder::new();
    folder.write("sidecar.toml", CONFIG);
    folder.write("a.mini", program);
    folder
}

#[test]
fn explain_names_the_call_that_owns_the_tail_and_the_page_plots_it() {
    let folder = folder("begin quick(); slow(); end");
    let found = &folder.run("explain a.mini --format json --html page.html").json()[0];
    assert_eq!(found["reliability"]["percentiles"]["time"]["99"], 505);
    assert_eq!(found["tail"][0]["name"], "slow");
    assert!(folder.read("page.html").contains("p99"));
}

#[test]
fn a_real_constant_can_be_set_and_swept() {
    let folder = folder("const LOSS = 0.25; begin if *(LOSS / 2) then fail; endif; end");
    let found = &folder.run("check a.mini --format json --set constants.LOSS=0.5").json()[0];
    assert_eq!(found["reliability"]["value"], 0.75);
    let swept = folder.run("explain a.mini --sweep constants.LOSS=0.1:0.3:3 --format csv").out;
    assert!(["0.1,0.95", "0.2,0.9", "0.3,0.85"].iter().all(|row| swept.contains(row)), "{swept}");
}

#[test]
fn prism_refuses_by_name_what_it_cannot_state() {
    for (word, statement) in [
        ("within", "within 9 do slow(); endwithin"),
        ("race", "race slow(); also quick(); endrace"),
        ("observe", "observe *(0.5)"),
    ] {
        let ran = folder(&format!("begin {statement}; end")).run("export a.mini --to prism");
        assert!(ran.out.is_empty(), "{}", ran.out);
        assert!(ran.errors.lines().next().unwrap().contains(word), "{}", ran.errors);
    }
}

#[test]
fn a_query_that_an_edit_adds_or_removes_is_followed() {
    let folder = folder("query a = x; begin x := *(0.25); end");
    let edits = r#"{"start": 0, "end": 0, "text": "query b = !x; "}
        {"start": 14, "end": 26, "text": ""}"#;
    let names: Vec<Vec<String>> = (folder.run_with("replay a.mini", edits).json().iter())
        .map(|found| found["reliability"]["queries"].as_object().unwrap().keys().cloned().collect())
        .collect();
    assert_eq!(names, [vec!["a"], vec!["a", "b"], vec!["b"]]);
}
