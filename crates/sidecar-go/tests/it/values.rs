//! Resources that are the results of calls.

use crate::{check, session};

#[test]
fn a_value_that_is_not_released_is_reported() {
    check(
        "f, err := /*!*/os.Open(p); if err != nil { return err }; if a { return nil }; return f.Close()
        f, _ := /*!*/os.Create(p); io.Copy(f, r); return nil
        _, err := /*!*/os.Open(p); return err
        f, err := /*!*/os.Open(p); if err != nil { return err }; if _, err = f.Stat(); err != nil { return err }; defer f.Close()
        for { f, err := /*!*/os.Open(p); if err != nil { continue }; f.Stat() }
        r, err := /*!*/http.Get(u); if err != nil { return err }; if r.StatusCode != 200 { return errBad }; defer r.Body.Close()
        r, err := /*!*/s.client.Do(q); if err != nil { return err }; return json.NewDecoder(r.Body).Decode(&v)
        ctx, _ := /*!*/context.WithTimeout(ctx, 1); return work(ctx)
        ctx, cancel := /*!*/context.WithCancel(ctx); if a { return nil }; cancel()",
    );
}

#[test]
fn one_that_is_released_failed_or_given_away_is_not() {
    check(
        "f, err := os.Open(p); if err != nil { return err }; defer f.Close()
        f, err := os.Open(p); if os.IsNotExist(err) || err == io.EOF { return nil } else if err != nil { return err }; f.Close()
        f, err := os.Open(p); switch { case errors.Is(err, x): return nil; case err == nil: f.Close() }
        f, err := os.Open(p); if !check(err) { return nil }; f.Close()
        var f *os.File; if a { f, _ = os.Open(p) }; if f != nil { f.Close() }
        f, err := os.Open(p); defer func() { if err != nil { f.Close() } }()
        s.file, err = os.Open(p)
        f, _ := os.Open(p); s.files <- f
        f, _ := os.Open(p); return &Reader{file: f}
        f, _ := os.Open(p); t.Cleanup(f.Close)
        func open() (f *os.File, err error) { f, err = os.Open(p); return }
        func open() (*os.File, error) { return os.Open(p) }
        os := fake(); os.Open(p)
        r, err := http.Get(u); if err != nil { return err }; body := r.Body; body.Close()
        r, err := http.Get(u); if r != nil { defer r.Body.Close() }; return err
        r, _ := http.Get(u); drain(r.Body)
        reply, err := s.redis.Do(command); return err
        var cancel func(); if a { ctx, cancel = context.WithCancel(ctx) }; if a { cancel() }
        ctx, s.cancel = context.WithCancel(ctx)",
    );
}

#[test]
fn the_work_on_one_function_follows_its_number_of_sites() {
    let units = |sites: usize| {
        let site = "{ f, err := os.Open(p); if err != nil { return }; f.Close() };";
        session(&format!("package p; func f() {{ {} }}", site.repeat(sites)), "")
            .verify()
            .1
            .solver_units
    };
    assert_eq!(units(1000), 10 * units(100));
}
