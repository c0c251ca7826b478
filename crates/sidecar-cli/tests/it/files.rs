//! Files as people really save them, and files that cannot be read or written.

use serde_json::{Value, json};

use crate::{Folder, example, sidecar};

fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}").encode_utf16().flat_map(bytes).collect()
    };
    vec![
        ("a byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16", utf16("\u{feff}", u16::to_le_bytes)),
        ("big-endian UTF-16", utf16("\u{feff}", u16::to_be_bytes)),
        ("unmarked UTF-16", utf16("", u16::to_le_bytes)),
        ("Windows-1252", text.chars().map(|letter| u8::try_from(letter).unwrap()).collect()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace("\n ", "\n\t").replace(" = ", "\t=\t").into()),
        (
            "non-breaking spaces",
            text.replace("\n ", "\n\u{a0}").replace(" = ", "\u{a0}=\u{a0}").into(),
        ),
        ("no final newline", text.trim_end().into()),
    ]
}

/// Saves each of `files` in each form, and expects what the clean files give.
fn check_forms(files: &[(&str, String)], args: &str) -> String {
    let folder = Folder::new();
    files.iter().for_each(|(name, text)| folder.write(name, text));
    let clean = folder.run(args);
    assert!(clean.status < 2, "{clean:?}");
    for (name, text) in files {
        for (form, bytes) in forms(text) {
            folder.write(name, bytes);
            assert_eq!(folder.run(args), clean, "{name} with {form}");
        }
        folder.write(name, text);
    }
    clean.out
}

#[test]
fn a_program_and_its_configuration_read_the_same_in_every_form() {
    let accented = |name: &str| example(name).replace("opA", "opÉ").replace("opÉ = ", "\"opÉ\" = ");
    let files = [
        ("dépôt/é.mini", format!("// café\n{}", accented("paper/v2.mini"))),
        ("dépôt/é.toml", accented("paper/sidecar.toml")),
    ];
    let found: Value = check_forms(&files, "check dépôt --format json").parse().unwrap();
    assert_eq!(
        (&found["reliability"]["value"], &found["safety"][0]["trace"][3]["line"]),
        (&json!(0.9409), &json!(7))
    );
}

#[test]
fn a_workflow_and_a_grammar_read_the_same_in_every_form() {
    let files = [
        ("o.asl.json", example("order/order.asl.json").replace("Refund", "Rückgabe")),
        ("o.toml", example("order/sidecar.toml").replace("Refund", "Rückgabe")),
    ];
    assert!(check_forms(&files, "check o.asl.json --format json").contains("Rückgabe"));
    let grammar = "# é\ntoken n /[0-9]+/;\nsum = sum \"é\" n\n | n;\n".to_owned();
    assert!(check_forms(&[("g.opg", grammar)], "grammar g.opg").contains("é"));
}

#[test]
fn composed_and_decomposed_accents_are_one_name() {
    let folder = Folder::new();
    folder.write(
        "a.mini",
        "begin caf\u{e9} := true; assert cafe\u{301}; pay\u{e9}(); paye\u{301}(); end",
    );
    for name in ["pay\u{e9}", "paye\u{301}"] {
        folder.write("a.toml", format!("[functions]\n\"{name}\" = 0.5\n[[property]]\nname = \"once\"\ninitial = \"a\"\ntransitions = [[\"a\", \"{name}\", \"b\"]]"));
        let found = &folder.run("check a.mini --format json").json()[0];
        assert_eq!(
            (&found["reliability"]["value"], &found["safety"][0]["holds"], &found["diagnostics"]),
            (&json!(0.25), &json!(false), &json!([]))
        );
    }
}

#[test]
fn one_stray_byte_does_not_garble_the_rest() {
    assert_eq!(sidecar::decode(b"caf\xc3\xa9 \x93na\xefve\x94"), "café “naïve”");
}

#[test]
fn plain_json_stays_strict() {
    let folder = Folder::new();
    for (text, status) in [
        ("[1]", 0),
        ("[\u{a0}1]", 2),
        ("[${x}]", 2),
        ("[01]", 2),
        ("[1,]", 2),
        ("[\"\t\"]", 2),
        ("", 2),
        ("1 2", 2),
    ] {
        folder.write("a.json", text);
        assert_eq!(folder.run("parse --quiet a.json").status, status, "{text}");
    }
}

#[test]
fn the_configuration_is_the_named_one_then_the_one_beside_then_the_nearest_above() {
    let folder = Folder::new();
    folder.write("a/b/p.mini", "begin opA(); end");
    let value = |args: &str| {
        crate::run_in(&folder.path("a/b"), &args.split(' ').collect::<Vec<_>>(), "").json()[0]["reliability"]["value"]
            .clone()
    };
    assert_eq!(value("check p.mini --format json"), 0.97);
    folder.write("a/b/p.toml", "[functions]\nopA = 0.5");
    assert_eq!(value("check p.mini --format json"), 0.5);
    assert_eq!(value("check p.mini --format json --config ../../sidecar.toml"), 0.97);
}

#[test]
fn one_bad_file_does_not_stop_the_others_and_the_worst_status_wins() {
    let folder = Folder::new();
    folder.write("broken.mini", "begin");
    let ran = folder.run("check v1.mini missing.mini broken.mini v2.mini --format json");
    let values: Vec<Value> =
        ran.json().iter().map(|found| found["reliability"]["value"].clone()).collect();
    assert_eq!((ran.status, json!(values)), (2, json!([0.9603, null, null, 0.9409])));
    assert!(
        folder.run("check missing.mini").errors.starts_with("error: cannot read missing.mini: ")
    );

    std::fs::File::create(folder.path("huge.mini")).unwrap().set_len(1 << 30).unwrap();
    assert_eq!(folder.run("check .").status, 3);
}

#[test]
fn output_does_not_depend_on_the_number_of_threads() {
    let check = |jobs| {
        crate::run_in(
            &crate::root(),
            &["check", "test-data/cases", "test-data/check", "--jobs", jobs],
            "",
        )
    };
    assert_eq!(check("1"), check("7"));
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    let folder = Folder::new();
    folder.write("long.mini", format!("begin {} end", "a();".repeat(20_000)));
    for (args, status) in [
        (&["parse", "long.mini"][..], 0),
        (&["check", "v2.mini"], 1),
        (&["completions", "bash"], 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sidecar(&folder.path(""), args).stdout(writer).output().unwrap();
        assert_eq!(
            (output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()),
            (Some(status), ""),
            "{args:?}"
        );
    }
}

#[test]
fn a_page_that_cannot_be_written_leaves_nothing_behind() {
    let folder = Folder::new();
    assert!(
        folder
            .run("explain v1.mini --html nowhere/page.html")
            .errors
            .contains("cannot write nowhere/page.html")
    );
    assert_eq!(folder.run("explain v1.mini --html v1.mini").status, 2);
    assert_eq!(folder.run("explain v2.mini --against v1.mini --html v1.mini").status, 2);
    assert_eq!(
        (folder.read("v1.mini"), std::fs::read_dir(folder.path("")).unwrap().count()),
        (example("paper/v1.mini"), 3)
    );
}
