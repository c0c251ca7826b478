//! Rules that users declare.

use expect_test::expect;
use sidecar::Status;

use crate::{check_with, session};

#[test]
fn a_pair_may_be_of_values_of_names_or_of_no_resource() {
    check_with(
        r#"pair = [
            { name = "lease", acquire = "$X, $ERR := $_.Lease(...)", release = ["$X.Return()", "giveBack($X)"] },
            { name = "pin", acquire = "$OK := cache.Pin(..., $X)", release = "cache.Unpin($X)" },
            { name = "section", acquire = "enter()", release = "leave()" },
        ]"#,
        "c, err := /*!*/s.pool.Lease(5); if err != nil { return err }; c.Ping(); return nil
        var c, err = s.pool.Lease(); if err != nil { return err }; defer giveBack(c)
        if /*!*/cache.Pin(ctx, s.key) { if a { return nil }; cache.Unpin(s.key) }
        if ok := cache.Pin(s.key); !ok { return nil }; cache.Unpin(s.key)
        /*!*/enter(); if a { return nil }; leave()",
    );
}

#[test]
fn each_name_has_an_automaton_of_its_own() {
    check_with(
        r#"[[property]]
        name = "transaction"
        initial = "idle"
        final = ["idle"]
        transitions = [
            ["idle", "$X, $ERR := $_.Begin()", "open"],
            ["open", "$X.Exec(...)", "open"],
            ["open", "$X.Commit()", "idle"],
        ]
        [[property]]
        name = "sealed"
        initial = "open"
        transitions = [["open", "$X.Append(...)", "open"], ["open", "$X.Seal()", "sealed"]]"#,
        "if a { /*!*/s.log.Seal() }; s.other.Append(1); s.log.Append(2)
        if a { s.log.Seal() }; if !a { s.log.Append(2) }
        defer s.log.Seal(); s.log.Append(2)
        defer s.log.Append(2); /*!*/s.log.Seal()
        for _, log := range s.logs { log.Append(1); log.Seal() }
        func add(log *Log) { log.Append(1) }; func f(log *Log) { /*!*/log.Seal(); add(log) }
        tx, err := db.Begin(); if err != nil { return err }; defer tx.Commit(); tx.Exec(q)
        tx, err := /*!*/db.Begin(); if err != nil { return err }; if a { return nil }; tx.Commit()
        tx, _ := /*!*/db.Begin(); tx.Commit(); tx.Exec(q)",
    );
}

#[test]
fn a_rule_can_be_turned_off_or_replaced() {
    let leaky = "s.mu.Lock(); if a { return nil }; s.mu.Unlock()";
    check_with("findings = { lock = 'allow' }", leaky);
    check_with("pair = [{ name = 'lock', acquire = '$X.Take()', release = '$X.Drop()' }]", leaky);
}

#[test]
fn a_label_that_is_no_pattern_is_an_error_in_the_configuration() {
    let mut messages = String::new();
    for acquire in
        ["$X.Take(", "$Y.Take()", "$X, err := take()", "take()", "$X.Take($X)", "$X.$M()", "take"]
    {
        let config =
            format!("pair = [{{ name = 'r', acquire = '{acquire}', release = '$X.Drop()' }}]");
        let report = session("package p", &config).verify().0;
        assert_eq!(&config[report.diagnostics[0].range], format!("'{acquire}'"));
        assert!(report.safety.iter().all(|verdict| verdict.name != "r"));
        messages += &format!("{:?}: {}\n", report.status(), report.diagnostics[0].message);
    }
    expect![[r#"
        BadInput: `$X.Take(` is not a pattern: expected `)`, found `}`
        BadInput: `$Y.Take()` is not a pattern: in a call, `$Y` must be `$X` or `$_`
        BadInput: `$X, err := take()` is not a pattern: each result must be `$X`, `$ERR`, `$OK` or `$_`
        BadInput: this pattern has no `$X`, but others of `r` do
        BadInput: `$X.Take($X)` is not a pattern: it has `$X` more than once
        BadInput: `$X.$M()` is not a pattern: a hole can only be a whole object, index or argument
        Holds: `r` is not checked: `take` is not a call
    "#]].assert_eq(&messages);
}

#[test]
fn a_syntax_error_costs_only_its_function() {
    let leaky =
        "func (s *S) leaky() {\n\ts.mu.Lock()\n\tif s.a {\n\t\treturn\n\t}\n\ts.mu.Unlock()\n}\n";
    for body in [
        "x := ",
        "if a {",
        "work(",
        "s.mu.Lock(); if { }",
        "}",
        "x := []int{1,",
        "for a {\nif b {\nif c {\nswitch {",
        "x := \"open",
    ] {
        let broken = format!("func broken() {{\n\t{body}\n}}\n");
        let report = session(&format!("package p\n{leaky}{broken}{leaky}"), "").verify().0;
        assert_eq!((report.status(), report.safety.len()), (Status::BadInput, 2), "{body}");
        assert!(report.safety.iter().all(|verdict| verdict.name.contains("in leaky")), "{body}");
    }
}
