//! Each command's promises to scripts.

use expect_test::expect;
use serde_json::{Value, json};

use crate::{Folder, example};

#[test]
fn check_prints_one_object_for_each_file() {
    let ran = Folder::new().run("check v2.mini --format json");
    assert_eq!(ran.status, 1);
    expect![[r#"
        {"version":1,"file":"v2.mini","reliability":{"model":"exact","value":0.9409,"unreliability":0.0591,"nontermination":0.0,"costs":{},"holds":false,"error_bound":1e-14},"safety":[{"name":"alternation","holds":false,"bounded":false,"initial":{},"trace":[{"kind":"call","line":2,"column":2,"text":"opA()","location":"q1"},{"kind":"assign","line":3,"column":2,"text":"x := false","value":false},{"kind":"branch","line":4,"column":2,"text":"if (x==true)","value":false},{"kind":"call","line":6,"column":8,"text":"opA()","location":"ERR"}]}],"diagnostics":[]}
    "#]].assert_eq(&ran.out);
}

#[test]
fn options_pick_the_analysis_the_model_and_the_bound() {
    let folder = Folder::new();
    let found = |options: &str| {
        folder.run(&format!("check v1.mini --format json {options}")).json().remove(0)
    };
    assert_eq!(found("--only safety")["reliability"], Value::Null);
    assert_eq!(found("--only reliability")["safety"], json!([]));
    assert_eq!(found("--model paper")["reliability"]["model"], "paper");
    assert_eq!(found("--unroll 2")["safety"][0]["bounded"], true);
    assert_eq!(found("--set opB.success=1 --set opA.failure=0.5")["reliability"]["value"], 0.5);
    assert!(folder.run("check v1.mini --set opa.success=1").errors.contains("did you mean `opA`"));
    assert_eq!(folder.run("check v1.mini --set opA.success=2").status, 2);
}

#[test]
fn replay_answers_every_line_and_a_bad_one_changes_nothing() {
    let folder = Folder::new();
    folder.write("other.toml", "[functions]\nopA = 0.5\nopB = 1");
    let lines = [
        r#"{"start": 20, "end": 24, "text": "false"}"#,
        r#"{"start": 20, "end": 2400, "text": ""}"#,
        r#"{"start": 9, "end": 8, "text": ""}"#,
        "not json",
        r#"{"config": "missing.toml"}"#,
        r#"{"start": 0, "end": 0, "text": "é"}"#,
        r#"{"start": 1, "end": 2, "text": ""}"#,
        r#"{"start": 0, "end": 2, "text": ""}"#,
        r#"{"config": "other.toml"}"#,
    ];
    for engine in ["salsa", "paper", "scratch"] {
        let ran = folder.run_with(&format!("replay v1.mini --engine {engine}"), &lines.join("\n"));
        let answers = ran.json();
        let summary = |answer: &Value| {
            if answer.get("error").is_some() {
                json!("error")
            } else {
                answer["reliability"]["value"].clone()
            }
        };
        let expected = json!([
            0.9603, 0.9409, "error", "error", "error", "error", null, "error", 0.9409, 0.25
        ]);
        assert_eq!((ran.status, answers.iter().map(summary).collect::<Value>()), (0, expected));
        assert_eq!(
            answers[1]["safety"],
            json!([{"name": "alternation", "holds": false, "bounded": false}])
        );
        assert_eq!(answers[1]["work"]["tokens_lexed"].as_u64() < Some(5), engine != "scratch");
    }
}

#[test]
fn compare_gives_each_engines_work_and_the_results() {
    let folder = Folder::new();
    let steps = folder.run("compare v1.mini v2.mini v1.mini --format json").json();
    assert_eq!(steps[1]["edits"], json!([{"start": 20, "end": 24, "text": "false"}]));
    assert!(steps.iter().all(|step| step["agree"] == true));
    let undo = |engine: &str, key: &str| steps[2]["engines"][engine][key].as_u64().unwrap();
    assert!(undo("salsa", "rules_evaluated") == 0 && undo("paper", "rules_evaluated") > 0);
    assert!(undo("scratch", "nodes_reused") == 0 && undo("paper", "nodes_reused") > 0);
    assert!(folder.run("compare v1.mini v2.mini").out.contains("0.9409  (was 0.9603)"));
}

#[test]
fn explain_ranks_and_sweeps() {
    let folder = Folder::new();
    expect![[r#"
        name,kind,share,gain
        opA,function,0.03,0.0297
        opB,function,0.0097,0.0097
    "#]]
    .assert_eq(&folder.run("explain v1.mini --format csv").out);
    expect![[r#"
        opB.success,reliability,unreliability,holds
        0.9,0.873,0.127,false
        0.95,0.9215,0.0785,false
        1.0,0.97,0.03,true
    "#]]
    .assert_eq(&folder.run("explain v1.mini --sweep opB.success=0.9:1:3 --format csv").out);
    let points = folder.run("explain v1.mini --sweep opB.success=0.9:1:3 --format json").json()[0]
        ["sweep"]["points"]
        .clone();
    assert!(points[0]["rules_evaluated"].as_u64() < Some(10));
}

#[test]
fn constants_are_set_and_swept_and_a_trace_has_integers_and_failures() {
    let folder = Folder::new();
    folder.write("m.toml", "[functions]\nsend = 0.5");
    let body = "for i in 1..N do try send(); catch lost := lost + 1; endtry; endfor;";
    folder.write("m.mini", format!("const N = 1; var lost: 0..1; begin {body} end"));
    assert_eq!(folder.run("check m.mini").status, 0);
    let found = &folder.run("check m.mini --set constants.N=2 --format json").json()[0];
    let steps = found["safety"][0]["trace"].as_array().unwrap().iter();
    let steps: Vec<_> = steps
        .map(|step| {
            format!("{} {} {}", step["kind"].as_str().unwrap(), step["value"], step["failed"])
        })
        .collect();
    expect![
        "turn 1 null, call null true, assign 1 null, turn 2 null, call null true, assign 2 null"
    ]
    .assert_eq(&steps.join(", "));
    let swept = folder.run("explain m.mini --sweep constants.N=1:3:3 --format csv").out;
    let values: Vec<_> =
        swept.lines().skip(1).map(|line| line.split(',').nth(1).unwrap()).collect();
    assert_eq!(values, ["1.0", "0.75", "0.5"]);
}

#[test]
fn names_stay_text_in_the_page_and_in_csv() {
    let folder = Folder::new();
    let name = "=<script>alert(\"x\")</script>";
    let workflow = |name: &str| {
        json!({"StartAt": name, "States": {name: {"Type": "Task", "End": true}}}).to_string()
    };
    folder.write("old.asl.json", workflow("old"));
    folder.write("w.asl.json", workflow(name));
    folder.write("w.toml", format!("[defaults]\nsuccess = 0.5\n[[property]]\nname = {name:?}\ninitial = {name:?}\nfinal = []\ntransitions = [[{name:?}, {name:?}, \"b\"]]"));
    let ran = folder.run("explain w.asl.json --html page.html --against old.asl.json --format csv");
    assert!(
        ran.out.contains("\n\"'=<script>alert(\"\"x\"\")</script>\",function,0.5,0.5"),
        "{}",
        ran.out
    );
    let page = folder.read("page.html");
    assert!(!page.contains("<script") && page.contains("&lt;script&gt;") && !page.contains("://"));
    assert_eq!(page.matches("<svg").count(), 4);
}

#[test]
fn the_page_of_a_large_program_stays_small() {
    let folder = Folder::new();
    folder.write(
        "long.mini",
        format!("begin\n{}opA();\nopA();\nend", "opA(); opB();\n".repeat(20_000)),
    );
    folder.run("explain long.mini --html page.html");
    let page = folder.read("page.html");
    assert!(page.len() < 200_000 && page.contains("id=\"L20003\""));
}

#[test]
fn sarif_has_the_counterexample_as_a_code_flow() {
    let folder = Folder::new();
    folder.write("a b.mini", example("paper/v2.mini"));
    let log: Value = folder.run("check . --format sarif").out.parse().unwrap();
    let results = &log["runs"][0]["results"];
    assert_eq!(
        (&log["version"], &results[0]["ruleId"], &results[1]["ruleId"]),
        (&json!("2.1.0"), &json!("reliability"), &json!("property/alternation"))
    );
    assert_eq!(
        results[1]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"],
        "a%20b.mini"
    );
    let flow = results[1]["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    assert_eq!(
        flow.iter()
            .map(|step| step["location"]["physicalLocation"]["region"]["startLine"].clone())
            .collect::<Value>(),
        json!([2, 3, 4, 6])
    );
}

#[test]
fn init_writes_a_configuration_that_verifies_and_never_overwrites() {
    let folder = Folder::new();
    folder.write("p.mini", "begin x := é(); if y && * || *(again) then log(); endif; end");
    folder.write("o.asl.json", example("order/order.asl.json"));
    for (file, config) in [("p.mini", "p.toml"), ("o.asl.json", "o.toml")] {
        assert_eq!(folder.run(&format!("init {file}")).status, 0);
        let found = &folder.run(&format!("check {file} --format json")).json()[0];
        let codes: Vec<_> =
            found["diagnostics"].as_array().unwrap().iter().map(|own| &own["code"]).collect();
        assert!(
            found["reliability"]["value"].is_f64() && codes.iter().all(|&own| own == "placeholder"),
            "{found}"
        );
        folder.write(config, "# mine");
        assert_eq!(
            (folder.run(&format!("init {file}")).status, folder.read(config)),
            (2, "# mine".to_owned())
        );
    }
}

#[test]
fn export_divides_by_nothing_for_an_empty_draw() {
    let folder = Folder::new();
    for low in [2, 3] {
        folder.write(
            "p.mini",
            format!("var a: 0..3; var b: 0..1; begin a := *({low}..b + 1); assert a > 2; end"),
        );
        let model = folder.run("export p.mini --to prism").out;
        let starts_failed =
            model.contains("pc : [0..4] init 1;") && model.contains("label \"failed\" = pc=1;");
        assert!(starts_failed && !model.contains("/0") && !model.contains("/-"), "{model}");
    }
}

#[test]
fn export_leaves_out_what_cannot_matter() {
    let folder = Folder::new();
    expect![[r#"
        dtmc

        module program
          pc : [0..4] init 4;
          [] pc=4 -> (1-0.03) : (pc'=3) + 0.03 : (pc'=1);
          [] pc=3 -> (1-0.01) : (pc'=0) + 0.01 : (pc'=1);
          [] pc<=1 -> true;
        endmodule

        label "done" = pc=0;
        label "failed" = pc=1;
    "#]]
    .assert_eq(&folder.run("export v1.mini --to prism").out);
    expect![[r#"
        /* Spin's default depth of 10,000 steps can miss a violation. Verify this with
         *   spin -a FILE && gcc -O2 -DSAFETY -o pan pan.c && ./pan -m10000000
         * and raise -m if pan says "max search depth too small". */
        bit x0_ = 0;

        active proctype program() {
          goto L5;
        L5: if :: (_pid == 0) -> x0_ = 0; goto L4 fi;
        L4: if :: ((x0_==0)) -> x0_ = 1; goto L3 :: ((x0_==1)) -> goto L1 fi;
        L3: if :: ((x0_==0)) -> goto L1 :: ((x0_==1)) -> x0_ = 0; goto L0 fi;
        L1: assert(false);
        L2: skip;
        L0: skip
        }
    "#]]
    .assert_eq(&folder.run("export v1.mini --to promela --property alternation").out);
    assert_eq!(folder.run("export v1.mini --to promela --property other").status, 2);
}

#[test]
fn parse_takes_a_grammar_and_completions_name_the_commands() {
    let folder = Folder::new();
    folder.write("g.opg", "token n /[0-9]+/; sum = sum \"+\" n | n;");
    folder.write("e.txt", "1+2");
    assert_eq!(
        folder.run("parse e.txt --grammar g.opg").out,
        "sum@0..3\n  sum@0..3\n    sum@0..1\n      n \"1\"\n    \"+\"\n    n \"2\"\n"
    );
    assert_eq!(folder.run("parse e.txt").status, 2);
    assert!(folder.run("completions fish").out.contains("replay"));
}

#[test]
fn a_remainder_in_promela_makes_no_sum_that_passes_32_bits() {
    let folder = Folder::new();
    folder
        .write("r.mini", "var x: 0..2147483647; begin x := 2147483647 * *(0..1) / 2; assert x % 2147483647 == x; end");
    let exported = folder.run("export r.mini --to promela --property assertions").out;
    assert!(exported.contains("%2147483647)==") && !exported.contains("+2147483647"), "{exported}");
}
