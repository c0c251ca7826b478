//! What is a leak, and what is not.

use expect_test::expect;
use sidecar::{Config, Edit, Engine, Options, Session, StepKind};

fn session(engine: Engine, text: &str) -> Session {
    Session::new(engine, sidecar_lua::language(), text, Config::default(), Options::default())
}

/// Each line is the body of a function, in which `OPEN` stands for opening `f` with a guard.
fn check(lines: &str, expected: usize) {
    for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let body = line.replace("OPEN", "local f = io.open(p); if not f then return end;");
        for text in [format!("function m.run(p, q) {body} end"), body] {
            let mut session = session(Engine::Salsa, &text);
            let report = session.verify().0;
            let leaks: Vec<_> = report.safety.iter().filter(|own| !own.holds).collect();
            assert_eq!((leaks.len(), &report.diagnostics[..]), (expected, &[][..]), "{text}");
            for leak in leaks {
                let run = session.subject().counterexample(&leak.name).expect(&text);
                let call = run.steps.iter().find(|step| step.kind == StepKind::Call).unwrap();
                assert!(call.text.contains("open") && text[call.range] == *call.text, "{text}");
            }
        }
    }
}

#[test]
fn a_path_that_keeps_the_handle_open_is_a_leak() {
    check(
        r#"
        io.popen(p)
        OPEN f.close()
        OPEN return f:read("*a")
        OPEN if q then return end f:close()
        OPEN if q then f:close() end
        OPEN local ok, why = f:write(q); if not ok then return nil, why end f:close()
        OPEN for line in f:lines() do if line == q then return line end end f:close()
        OPEN local g = f; print(g, type(g)); f = nil; if f then f:close() end
        OPEN local function other(f) f:close() end
        OPEN do local f = q; f:close() end
        OPEN if q then goto done end f:close() ::done::
        return io.open(p) ~= nil
        return assert(io.open(p)):read("*a")
        for line in io.popen(p):lines() do print(line) end
        if io.open(p) then return true end
        local open = io.open; local f = assert(open(p)); f:write(q)
        local io = require "io"; local f = io.open(p)
        local io = { popen = io.popen }; local f = io.popen(p)
        local io = { lines = io.lines, open = io.open, }; local f = io.open(p)
        local ok, f = pcall(io.open, p); if ok and f then f:read() end
        local function all(file) return file:read("*a") end OPEN return all(f)
        while true do local f = io.open(p); f:read() end
        local f; for i = 1, 3 do f = io.open(p) end if f then f:close() end
        for _, p in ipairs(q) do OPEN if f:read() then break end f:close() end
        for _, p in ipairs(q) do OPEN if f:read() then goto continue end f:close() ::continue:: end
        local f = io.open(p); f = io.open(q); f:close()
        local a = assert(io.open(p)); local b = io.open(q); if not b then return end a:close() b:close()
        OPEN local failed = false; xpcall(q, function() failed = true end); if failed then return end f:close()
        OPEN local bad, g = false, q; while q() do g(); if bad then return end g = function() bad = true end end f:close()
        local mask = 0x01ULL + 2ll + 12.5i; local f = io.open(p)
        local f; if q.log then f = io.open(p) end q.log = g(); if q.log then f:close() end
        "#,
        1,
    );
}

#[test]
fn a_handle_that_is_closed_nil_or_given_away_is_not() {
    check(
        r#"
        OPEN f:close()
        OPEN io.close(f)
        OPEN if not f.read or not f.write then return end f:close()
        OPEN return f:close()
        OPEN assert(f:write(q)):flush():close()
        OPEN local g = f; f = nil; g:close()
        OPEN local a, b = nil, f; a, b = b, a; a:close()
        OPEN return f
        OPEN return f:lines()
        OPEN q.file = f
        OPEN q[f] = true
        OPEN return { file = f }
        OPEN keep(f)
        OPEN return function() return f:read() end
        OPEN if q then error("no") end f:close()
        OPEN if q then os.exit(1) else f:close() end
        OPEN if type(f) == "userdata" and io.type(f) == "file" and f.close then f:close() end
        OPEN ::again:: if f:read() then goto again end f:close()
        OPEN repeat local line = f:read() until not line f:close()
        OPEN while true do if not f:read() then f:close() return end end
        local function shut(file) file:read() file:close() end OPEN shut(f)
        local function die() error("no") end OPEN if q then return die() end f:close()
        local f <close> = assert(io.open(p))
        local f = io.open(p); if f ~= nil then f:close() end
        local f = io.open(p); return f ~= nil and f:close()
        local f, why = io.open(p); if why then return end f:close()
        local f = p and io.open(p) or io.stdin; if f ~= io.stdin then f:close() end
        local f, mine = q, false; if type(q) == "string" then f, mine = io.open(q), true end if mine == true then f:close() end
        local f; if q.log then f = io.open(p) end g(); if q.log then f:close() end
        local f; if p ~= "-" then f = io.open(p) end if p == "-" then return end f:close()
        local f; local function done() f:close() end f = io.open(p)
        local f; for i = 1, 3 do if f then f:close() end f = io.open(p) end if f then f:close() end
        local f; for _, p in ipairs(q) do f = io.open(p); if f then break end end if f then f:close() end
        local f, _, code = io.open(p); if code == 2 then return end if f then f:close() end
        OPEN for key in pairs(q) do q[key] = function() f:write(key) end end
        if io.open(p) then error("exists") end
        log = io.open(p)
        local io = q; io.open(p)
        local io = { open = q, popen = io.popen }; io.open(p)
        local os = { exit = os.exit }; OPEN if q then os.exit(1) else f:close() end
        local open = io.open; do local open = q; open(p) end
        "#,
        0,
    );
}

#[test]
fn a_leak_has_its_path() {
    let text = "local function load(p)\n  local f = io.open(p)\n  if not f then return end\n  \
                for line in f:lines() do\n    if line == '' then return nil end\n  end\n  f:close()\nend";
    let run =
        session(Engine::Paper, text).subject().counterexample("leak: io.open(p) in load").unwrap();
    let steps: Vec<String> =
        run.steps.iter().map(|step| format!("{}: {step}\n", step.kind.name())).collect();
    expect![[r#"
        call: io.open(p)
        branch: not f → false
        branch: for line in f:lines() → true
        branch: line == '' → true
        end: return nil
        the handle from `io.open(p)` is still open here"#]]
    .assert_eq(&(steps.concat() + &run.reason()));
}

#[test]
fn an_edit_checks_one_function_again_and_an_alias_all_that_follow() {
    let function = |index| {
        format!("local function f{index}(p)\n  local f = assert(open(p))\n  f:close()\nend\n")
    };
    let text = format!("local open = io.open\n{}", (0..300).map(function).collect::<String>());
    for engine in [Engine::Salsa, Engine::Paper] {
        let mut session = session(engine, &text);
        assert_eq!(session.verify().1.rules_evaluated, 300);
        let close = text.rfind("close").unwrap();
        session.edit(&[Edit::new(close..close + 5, "flush")]).unwrap();
        let (report, work) = session.verify();
        assert_eq!(
            (report.safety[0].name.as_str(), work.rules_evaluated),
            ("leak: open(p) in f299", 1)
        );
        session.edit(&[Edit::new(13..15, "db")]).unwrap();
        assert!(session.verify().0.safety[0].holds);
    }
}

#[test]
fn deep_and_long_functions_are_checked() {
    let deep = format!("OPEN {} f:close() {}", "do ".repeat(5000), "end ".repeat(5000));
    let long = format!("OPEN if q then {} end f:close()", "elseif q.x then g() ".repeat(3000));
    let chain = format!("OPEN q = {} f; f:close()", "q or ".repeat(3000));
    check(&[deep, long, chain].join("\n"), 0);
    check(&format!("OPEN {} {}", "do ::again:: ".repeat(50), "end ".repeat(50)), 1);
}

#[test]
fn what_is_far_from_a_site_still_declares_and_assigns() {
    let far = "step(p, 'this fills the function');".repeat(600);
    check(&format!("local f; {far} f = assert(io.open(p)); return f:read()"), 1);
    check(
        &format!(
            "local done = true; if done then {far} done = false; {far} OPEN if done then f:close() end end"
        ),
        1,
    );
    check(&format!("local f; {far} f = assert(io.open(p)); f:close()"), 0);
}

#[test]
fn a_function_that_cannot_be_followed_is_unchecked() {
    let text = "local f = io.open(p) goto nowhere";
    let report = session(Engine::Salsa, text).verify().0;
    assert_eq!((report.safety[0].bounded, report.safety[0].unchecked), (true, 1));
    assert_eq!(
        report.diagnostics[0].message,
        "`leak` is not checked here: a `goto` in its function has no label"
    );
}

#[test]
fn a_configuration_adds_rules_and_a_comment_allows_a_site() {
    let config =
        "pair = [{ name = 'lock', acquire = '$OK = $X:lock(...)', release = '$X:unlock()' }]";
    let text = "local function a(l) if not l:lock(1) then return end l:unlock() end
        local function b(l) local ok = l:lock(1); if not ok or g() then return end l:unlock() end
        -- sidecar: allow leak
        local function c() io.open(p) end
        local function typing() local x = end";
    let mut session = session(Engine::Salsa, text);
    session.set_config(Config::parse(config).unwrap());
    let report = session.verify().0;
    let names: Vec<_> = report.safety.iter().map(|verdict| verdict.name.as_str()).collect();
    assert_eq!((names, report.diagnostics.len()), (vec!["lock: l:lock(1) in b"], 1));
}

#[test]
fn random_edits_give_what_a_fresh_check_gives() {
    const LINES: &[&str] = &[
        "local f = open(p)",
        "f:close()",
        "if not f then return end",
        "if q then return end",
        "use(f)",
        "die()",
        "local open = io.open",
        "local open = q",
        "local function use(h) h:read() end",
        "local function die() error() end",
        "local function g() local f = open(p) end",
        "for i = 1, 2 do f = io.open(p) end",
        "do",
        "end",
    ];
    let filler = format!("step('{}')\n", "x".repeat(400));
    let mut violations = 0;
    for seed in 0..30 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let mut text = format!("{filler}function m.run(p)\n{filler}{filler}end\n{filler}");
        let mut sessions = [Engine::Salsa, Engine::Paper].map(|engine| session(engine, &text));
        for _ in 0..30 {
            let starts: Vec<_> = text.match_indices('\n').map(|(end, _)| end + 1).collect();
            let start = random.choice(starts).unwrap();
            let edit = match text[start..]
                .find('\n')
                .filter(|_| text[start..].starts_with(' ') && random.bool())
            {
                Some(length) => Edit::new(start..start + length + 1, ""),
                None => Edit::new(start..start, format!(" {}\n", random.choice(LINES).unwrap())),
            };
            text.replace_range(edit.range.clone(), &edit.text);
            let expected = session(Engine::Scratch, &text).verify().0;
            violations += expected.safety.iter().filter(|verdict| !verdict.holds).count();
            for session in &mut sessions {
                session.edit(std::slice::from_ref(&edit)).unwrap();
                assert_eq!(session.verify().0, expected, "{text}");
            }
        }
    }
    assert!(violations > 200, "{violations}");
}
