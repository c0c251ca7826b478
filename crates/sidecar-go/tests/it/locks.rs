//! Resources that are known by their names.

use crate::check;

#[test]
fn a_path_that_keeps_a_lock_is_reported() {
    check(
        "/*!*/s.mu.Lock(); if a { return nil }; s.mu.Unlock()
        /*!*/s.mu.RLock(); if a { s.mu.RUnlock(); return errBad }; return nil
        if a { return nil }; /*!*/s.mu.Lock(); return nil
        for { /*!*/s.mu.Lock(); if next() { continue }; s.mu.Unlock() }
        for _, c := range s.all { /*!*/c.mu.Lock(); if c.idle { continue }; c.mu.Unlock() }
        outer: for next() { /*!*/s.mu.Lock(); for next() { if a { break outer } }; s.mu.Unlock() }
        /*!*/s.mu.Lock(); switch s.kind { case 1: s.mu.Unlock(); case 2: fallthrough; case 3: s.mu.Unlock() }
        /*!*/s.mu.Lock(); switch s.v.(type) { case int: return nil }; s.mu.Unlock()
        /*!*/s.mu.Lock(); select { case <-s.stop: return nil; default: }; s.mu.Unlock()
        /*!*/s.mu.Lock(); if a { goto out }; s.mu.Unlock(); out: return nil
        /*!*/s.mu.Lock(); s.count++; s.mu.Lock()
        /*!*/s.mu.Lock(); defer s.mu.Lock()
        s.mu.Lock(); s.mu.Unlock(); /*!*/s.mu.Lock(); if a { return nil }; defer s.mu.Unlock()
        if /*!*/s.mu.TryLock() { if a { return nil }; s.mu.Unlock() }
        mu := &s.mu; /*!*/mu.Lock(); if a { return nil }; s.mu.Unlock()
        /*!*/s.Lock(); if err := use(s); err != nil { return err }; s.Unlock()
        c := get(); /*!*/c.mu.Lock(); return nil
        /*!*/s.locks[s.i].Lock(); if a { return nil }; s.locks[s.i].Unlock()
        go func() { /*!*/s.mu.Lock(); if a { return }; s.mu.Unlock() }()
        if a { /*!*/s.mu.Lock() }; a = next(); if a { s.mu.Unlock() }
        held := true; /*!*/s.mu.Lock(); change(&held); if held { s.mu.Unlock() }
        if s.done { return nil }; /*!*/s.mu.Lock(); if s.done { return nil }; s.mu.Unlock()
        func (s *S) start() error { /*!*/s.mu.Lock(); if s.bad { s.mu.Unlock(); return errBad }; return nil }",
    );
}

#[test]
fn a_lock_that_every_path_releases_is_not() {
    check(
        r#"s.mu.Lock(); defer s.mu.Unlock(); if a { return nil }
        defer s.mu.Unlock(); s.mu.Lock()
        s.mu.Lock(); defer s.mu.Unlock(); s.mu.Unlock(); wait(); s.mu.Lock()
        s.mu.Lock(); held := true; defer func() { if held { s.mu.Unlock() } }(); if a { return nil }; held = false; s.mu.Unlock()
        if a { s.mu.Lock() }; work(); if a { s.mu.Unlock() }
        if s.mode == "x" && !b { s.mu.Lock() }; if b || s.mode != "x" { return nil }; s.mu.Unlock()
        if len(s.all) > 0 { s.mu.Lock() }; if len(s.all) <= 0 { return nil }; s.mu.Unlock()
        var held bool; for next() { if !held { s.mu.Lock(); held = true } }; if held { s.mu.Unlock() }
        if a { s.mu.Unlock() }; wait(); if a { s.mu.Lock() }
        s.mu.Lock(); for !s.ready { s.mu.Unlock(); wait(); s.mu.Lock() }; s.mu.Unlock()
        if !s.mu.TryLock() { return nil }; defer s.mu.Unlock()
        if err := s.file.Lock(); err != nil { return err }; s.file.Unlock()
        s.mu.Lock(); if a { log.Fatalf("no") }; if b { panic(1) }; s.mu.Unlock()
        s.mu.Lock(); fail := func() error { s.mu.Unlock(); return errBad }; if a { return fail() }; s.mu.Unlock()
        s.mu.Lock(); if a { s.mu.Unlock(); return nil }; go func() { work(); s.mu.Unlock() }()
        s.mu.Lock(); if a { s.mu.Unlock(); return nil }; time.AfterFunc(1, s.mu.Unlock)
        s.mu.Lock(); if a { s.mu.Unlock(); return nil }; release(&s.mu)
        c := get(); c.mu.Lock(); if a { c.mu.Unlock(); return nil }; return c
        s.shard(a).Lock(); defer s.shard(a).Unlock()
        s.mu.Lock(); select { case <-s.stop: s.mu.Unlock(); case <-s.go_: s.mu.Unlock() }
        s.mu.Lock() /* sidecar: allow lock */; if a { return nil }; s.mu.Unlock()"#,
    );
}

#[test]
fn callers_are_checked_with_summaries() {
    check(
        "func (s *S) hold() { s.mu.Lock() }; func f(s *S) { /*!*/s.hold(); if a { return }; s.mu.Unlock() }
        func hold(s *S) { s.mu.Lock() }; func outer(t *T) { hold(t.s) }; func f(t *T) { /*!*/outer(t); if a { return }; t.s.mu.Unlock() }
        func (s *S) hold() { s.mu.Lock() }; func (s *S) free() { s.mu.Unlock() }; func f() { s := get(); /*!*/s.hold(); if a { return }; s.free() }
        func (s *S) hold() { s.mu.Lock() }; func f() { other := get(); other.hold() }
        func (s *S) free() { defer s.mu.Unlock() }; func (s *S) f() { s.mu.Lock(); if a { go s.free(); return }; s.free() }
        func (s *S) lockShard(i int) { s.all[i].Lock() }; func (s *S) f(k int) { /*!*/s.lockShard(k); if a { return }; s.all[k].Unlock() }
        func (s *S) lockIfOpen() bool { s.mu.Lock(); if s.shut { s.mu.Unlock(); return false }; return true }; func (s *S) f() { if !s.lockIfOpen() { return }; s.mu.Unlock() }
        func (s *S) lockIfOpen() bool { s.mu.Lock(); if s.shut { s.mu.Unlock(); return false }; return true }; func (s *S) f() { if /*!*/s.lockIfOpen() && a { s.mu.Unlock() } }
        func (s *S) f(need bool) { lock := func() { if need { s.mu.Lock() } }; unlock := func() { if need { s.mu.Unlock() } }; lock(); defer unlock() }
        func (s *S) f(need bool) { lock := func() { if need { s.mu.Lock() } }; /*!*/lock(); if a { return }; if need { s.mu.Unlock() } }
        func (s *S) end(free bool) { if free { s.mu.Unlock() } }; func (s *S) f() { s.mu.Lock(); s.end(true); /*!*/s.mu.Lock(); if a { s.end(false); return }; s.end(true) }
        func (s *S) try() error { if s.bad { s.mu.Unlock(); return errBad }; return nil }; func (s *S) f() { s.mu.Lock(); if s.try() != nil { return }; s.mu.Unlock() }
        func die() { report(); os.Exit(1) }; func (s *S) f() { s.mu.Lock(); if a { die(); return }; s.mu.Unlock() }
        func (s *S) even() { s.odd() }; func (s *S) odd() { s.even(); s.mu.Lock(); s.mu.Unlock() }",
    );
}

#[test]
fn what_cannot_be_followed_is_unchecked() {
    check(
        "for _, c := range s.all { /*?*/c.mu.Lock() }; for _, c := range s.all { c.mu.Unlock() }
        c := s.first; /*?*/c.mu.Lock(); for c.next != nil { c = c.next }; c.mu.Unlock()
        c := get(); /*?*/s.conn.mu.Lock(); if a { s.conn.mu.Unlock(); return nil }; c.mu.Unlock()
        /*?*/(<-s.locks).Lock()
        go /*?*/func() { s.mu.Lock(); work() }()
        handle(/*?*/func() { s.mu.Lock(); work() })
        func (s *S) maybe() { if next() { s.mu.Unlock() } }; func (s *S) f() { /*?*/s.mu.Lock(); s.maybe() }",
    );
}

#[test]
fn conditions_that_do_not_matter_do_not_multiply_paths() {
    let tests: String = (0..200).map(|index| format!("if s.flag{index} {{ work() }}; ")).collect();
    check(&format!("if a {{ s.mu.Lock() }}; {tests}{tests} if a {{ s.mu.Unlock() }}"));
}

#[test]
fn methods_that_call_their_namesakes_do_not_multiply_summaries() {
    let method = |index| {
        format!(
            "func (s *S{index}) Close() {{ s.mu{index}.Unlock(); s.a.Close(); s.b.Close(); s.c.Close() }};"
        )
    };
    let text = format!("package p; {}", (0..5).map(method).collect::<String>());
    let (report, work) = crate::session(&text, "").verify();
    assert!(report.safety.iter().all(|verdict| verdict.holds));
    assert!(work.solver_units < 5_000_000, "{work:?}");
}

#[test]
fn closures_that_nest_deeply_in_headers_are_checked() {
    let nested =
        format!("{}{}", "if err := call(func() { ".repeat(200), "}); err != nil { }; ".repeat(200));
    check(&format!("/*!*/s.mu.Lock(); {nested} if a {{ return nil }}; s.mu.Unlock()"));
}
