//! What an edit checks again, and that it gives what a fresh check gives.

use std::path::Path;

use sidecar::{Config, Edit, Engine, Options, Unit};

const HELPERS: &str = "package p\nfunc (s *S) freeze() {\n\ts.count = 1\n\ts.mu.Lock()\n}\n";

fn callers() -> String {
    let caller = |index| {
        format!(
            "func (s *S) f{index}() {{\n\ts.freeze()\n\tif s.a {{\n\t\treturn\n\t}}\n\ts.mu.Unlock()\n}}\n"
        )
    };
    format!("package p\n{}", (0..50).map(caller).collect::<String>())
}

fn unit(engine: Engine, files: &[(&str, &str)]) -> Unit {
    let mut unit = Unit::new(engine, sidecar_go::language(), Options::default());
    for (path, text) in files {
        unit.insert(Path::new(path), text, Config::default());
    }
    unit
}

/// After replacing `old` in the helpers: the violations among the callers, and the functions that
/// were checked in each of the two files.
fn after_edit(engine: Engine, old: &str, new: &str) -> (usize, [usize; 2]) {
    let mut unit = unit(engine, &[("helpers.go", HELPERS), ("callers.go", &callers())]);
    let verify = |unit: &mut Unit| {
        ["helpers.go", "callers.go"].map(|path| unit.verify(Path::new(path)).unwrap())
    };
    verify(&mut unit);
    let start = HELPERS.find(old).unwrap();
    unit.edit(Path::new("helpers.go"), &[Edit::new(start..start + old.len(), new)]).unwrap();
    let [helpers, callers] = verify(&mut unit);
    let violated = callers.0.safety.iter().filter(|verdict| !verdict.holds).count();
    (violated, [helpers.1.rules_evaluated, callers.1.rules_evaluated])
}

#[test]
fn an_edit_that_keeps_a_summary_checks_no_caller() {
    for engine in [Engine::Salsa, Engine::Paper] {
        // The function has its own name among its words, so it is checked before and after that
        // name has a summary.
        assert_eq!(after_edit(engine, "1", "2"), (50, [2, 0]));
    }
}

#[test]
fn an_edit_that_changes_a_summary_checks_every_caller() {
    for engine in [Engine::Salsa, Engine::Paper] {
        let (violated, [_, callers]) = after_edit(engine, "s.mu", "s.other");
        // Each caller now always returns holding that other lock, which is its own summary.
        assert_eq!(violated, 0);
        assert!(callers >= 50, "{callers}");
    }
}

#[test]
fn random_edits_give_what_a_fresh_check_gives() {
    const LINES: &[&str] = &[
        "s.mu.Lock()",
        "s.mu.Unlock()",
        "defer s.mu.Unlock()",
        "s.f0()",
        "s.f1()",
        "s.f2()",
        "s.f3()",
        "if s.a { return }",
        "if s.a { s.f1() }",
        "for s.b { s.f2() }",
        "panic(1)",
        "f, err := os.Open(p)",
        "if err != nil { return }",
        "f.Close()",
        "go func() { s.f3() }()",
        "// sidecar: allow lock",
        "if s.b {",
        "}",
    ];
    let mut violations = 0;
    for seed in 0..40 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let file = |first| {
            format!(
                "package p\nfunc (s *S) f{first}() {{\n}}\nfunc (s *S) f{}() {{\n}}\n",
                first + 1
            )
        };
        let mut texts = [file(0), file(2)];
        let fresh =
            |engine, texts: &[String; 2]| unit(engine, &[("0", &texts[0]), ("1", &texts[1])]);
        let mut units =
            [Engine::Salsa, Engine::Paper, Engine::Scratch].map(|engine| fresh(engine, &texts));
        for _ in 0..40 {
            let which = random.usize(..2);
            let text = &mut texts[which];
            let starts = text.match_indices('\n').map(|(end, _)| end + 1);
            let inner: Vec<_> =
                starts.filter(|&start| text[start..].starts_with(['\t', '}'])).collect();
            let start = random.choice(inner).unwrap();
            let edit = match text[start..].starts_with('\t') && random.usize(..3) == 0 {
                true => Edit::new(start..start + text[start..].find('\n').unwrap() + 1, ""),
                false => Edit::new(start..start, format!("\t{}\n", random.choice(LINES).unwrap())),
            };
            text.replace_range(edit.range.clone(), &edit.text);
            let mut expected = fresh(Engine::Paper, &texts);
            for unit in &mut units {
                unit.edit(Path::new(&which.to_string()), std::slice::from_ref(&edit)).unwrap();
                for path in ["0", "1"].map(Path::new) {
                    let report = unit.verify(path).unwrap().0;
                    assert_eq!(report, expected.verify(path).unwrap().0, "{texts:#?}");
                    for verdict in report.safety.iter().filter(|verdict| !verdict.holds) {
                        let run = |unit: &mut Unit| {
                            unit.subject(path).unwrap().counterexample(&verdict.name).unwrap()
                        };
                        assert_eq!(run(unit), run(&mut expected));
                        violations += 1;
                    }
                }
            }
        }
    }
    assert!(violations > 1000, "{violations}");
}
