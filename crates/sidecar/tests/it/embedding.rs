//! SiDECAR inside a host's database.

use std::{
    panic::AssertUnwindSafe,
    sync::{Arc, Mutex, mpsc},
    thread,
};

use fastrand::Rng;
use sidecar::{
    Cancelled, Config, Database, Document, Edit, EditError, Grammar, Language, Production, Schema,
    Status,
};
use sidecar_testkit::{
    edits,
    workloads::{self, Family, LocalEdits},
};

use crate::{assert_close, mini, value};

#[salsa::db]
#[derive(Clone)]
struct Host {
    storage: salsa::Storage<Self>,
    executed: Arc<Mutex<Vec<salsa::DatabaseKeyIndex>>>,
}

#[salsa::db]
impl salsa::Database for Host {}

#[salsa::db]
impl sidecar::Db for Host {}

impl Host {
    fn new() -> Self {
        let executed: Arc<Mutex<Vec<_>>> = Arc::default();
        let log = executed.clone();
        let on_event = move |event: salsa::Event| {
            if let salsa::EventKind::WillExecute { database_key } = event.kind {
                log.lock().unwrap().push(database_key);
            }
        };
        Self { storage: salsa::Storage::new(Some(Box::new(on_event))), executed }
    }

    /// Whether salsa has executed `query` since the last call.
    fn ran(&self, query: &str) -> bool {
        self.times_run(query) > 0
    }

    /// How often it has.
    fn times_run(&self, query: &str) -> usize {
        let executed = std::mem::take(&mut *self.executed.lock().unwrap());
        let names = executed
            .iter()
            .map(|key| salsa::Database::ingredient_debug_name(self, key.ingredient_index()));
        names.filter(|name| name == query).count()
    }
}

#[salsa::input]
struct Service {
    #[returns(copy)]
    document: Document,
}

#[salsa::tracked(returns(copy))]
fn downstream(db: &dyn sidecar::Db, service: Service) -> Option<u64> {
    Some(service.document(db).reliability(db)?.value?.to_bits())
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct CountCalls;

impl Schema for CountCalls {
    type Value = usize;
    type Context = ();

    fn rule(&self, node: &Production<'_, usize>) -> usize {
        usize::from(node.label() == "call") + node.children().sum::<usize>()
    }
}

#[salsa::tracked(returns(copy))]
fn call_count(db: &dyn sidecar::Db, service: Service) -> Option<usize> {
    service.document(db).evaluate(db, &CountCalls)
}

fn service(host: &Host, text: &str) -> (Document, Service) {
    let document =
        Document::new(host, Language::mini(), text, Config::parse(&workloads::config()).unwrap());
    (document, Service::new(host, document))
}

fn downstream_runs_after(edit: fn(&mut LocalEdits<'_>) -> Edit) -> bool {
    let (mut host, text) = (Host::new(), Family::Local.program(500));
    let (document, service) = service(&host, &text);
    assert!(downstream(&host, service).is_some() && host.ran("downstream"));
    document.edit(&mut host, &edit(&mut LocalEdits::new(&text, Rng::with_seed(1)))).unwrap();
    assert!(downstream(&host, service).is_some());
    host.ran("downstream")
}

#[test]
fn a_downstream_query_does_not_run_after_a_same_value_edit() {
    assert!(!downstream_runs_after(|edits| edits.twin()));
    assert!(!downstream_runs_after(|edits| edits.comment()));
}

#[test]
fn a_downstream_query_runs_after_a_real_edit() {
    assert!(downstream_runs_after(|edits| edits.other_function()));
}

#[test]
fn an_edit_leaves_other_documents_alone() {
    let mut host = Host::new();
    let [(edited, _), (_, other)] = [(); 2].map(|()| service(&host, "begin svc1(); end"));
    downstream(&host, other);
    assert!(host.ran("attribute"));
    edited.edit(&mut host, &Edit::new(9..10, "2")).unwrap();
    downstream(&host, other);
    assert!(!host.ran("attribute"));
}

#[test]
fn memos_are_recycled_and_results_stay_right() {
    let (mut host, mut text) = (Host::new(), Family::Local.program(300));
    let (document, service) = service(&host, &text);
    let (first, calls) = (text.clone(), call_count(&host, service));
    let mut edits = LocalEdits::new(&first, Rng::with_seed(1));
    let mut counts = Vec::new();
    for done in 1..=4000 {
        let edit = edits.other_function_in_place();
        edits::apply(&mut text, &edit);
        document.edit(&mut host, &edit).unwrap();
        let report = document.report(&host).clone();
        if done % 1000 == 0 {
            assert!(report.agrees_with(&mini(&text, &workloads::config())));
            assert_eq!(call_count(&host, service), calls);
            counts.push(document.memo_count(&host));
        }
    }
    assert!(counts[3] <= counts[0] * 11 / 10, "{counts:?}");
}

#[test]
fn a_host_query_survives_the_recycling_of_the_slots_that_it_read() {
    let (mut host, text) = (Host::new(), Family::Local.program(2000));
    let (document, service) = service(&host, &text);
    let calls = call_count(&host, service);
    // The text never changes, so nothing else tells salsa that `call_count` is stale.
    for round in 0..12 {
        document.set_config(
            &mut host,
            Config::parse(
                &workloads::config().replace("failure = ", &format!("failure = {}", round + 1)),
            )
            .unwrap(),
        );
        assert!(document.reliability(&host).is_some());
    }
    host.ran("");
    assert_eq!(call_count(&host, service), calls);
    assert!(host.ran("call_count"), "its slots were never recycled");
}

/// Stays in its first rule until it is cancelled.
#[derive(Clone)]
struct Waits(mpsc::Sender<()>);

impl PartialEq for Waits {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Waits {}

impl std::hash::Hash for Waits {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

impl Schema for Waits {
    type Value = ();
    type Context = ();

    fn rule(&self, node: &Production<'_, ()>) {
        self.0.send(()).unwrap();
        loop {
            node.check_cancelled();
            thread::yield_now();
        }
    }
}

#[test]
fn an_edit_cancels_a_reader_on_another_thread() {
    let mut db = Database::default();
    let document =
        Document::new(&db, Language::mini(), "begin assert *(0.5); end", Config::default());
    let (snapshot, (started, has_started)) = (db.snapshot(), mpsc::channel());
    let reader = thread::spawn(move || {
        Cancelled::catch(AssertUnwindSafe(|| document.evaluate(&snapshot, &Waits(started))))
    });
    has_started.recv().unwrap();
    document.edit(&mut db, &Edit::new(17..18, "25")).unwrap();
    assert!(reader.join().unwrap().is_err());
    let snapshot = db.snapshot();
    assert_eq!(thread::spawn(move || value(document.report(&snapshot))).join().unwrap(), 0.25);
}

#[test]
fn replacing_the_grammar_verifies_again() {
    let mut db = Database::default();
    let document = Document::new(
        &db,
        Language::mini(),
        "begin assert *(0.5) and *(0.5); end",
        Config::default(),
    );
    let mut status_with = |more: &str| {
        document.set_grammar(
            &mut db,
            &Grammar::load(&format!("{}{more}", sidecar::grammars::MINI)).unwrap(),
        );
        document.report(&db).clone()
    };
    assert_eq!(status_with("").status(), Status::BadInput);
    assert_close(value(&status_with(r#"alias "&&" "and";"#)), 0.25);
    assert_close(value(&status_with(r#"alias "||" "and";"#)), 0.75);
    let unknown = status_with(r#"comparison = operand "and" operand -> both;"#);
    assert!(unknown.reliability.is_none() && unknown.diagnostics[0].message.contains("`both`"));
}

#[test]
fn a_bad_edit_changes_nothing_and_a_closed_document_is_empty() {
    let mut db = Database::default();
    let document = Document::new(&db, Language::mini(), "begin é := true; end", Config::default());
    assert_eq!(document.edit(&mut db, &Edit::new(7..8, "")), Err(EditError::InsideCharacter(7)));
    assert_eq!(document.edit(&mut db, &Edit::new(0..99, "")), Err(EditError::OutsideText(99)));
    assert_eq!(value(document.report(&db)), 1.0);
    document.close(&mut db);
    assert!(document.tree(&db).text().is_empty());
    document.edit(&mut db, &Edit::new(0..0, "begin assert *(0.5); end")).unwrap();
    assert_eq!(value(document.report(&db)), 0.5);
}

/// Two walks, each too wide for a table, with a call between them.
const TWO_LOOPS: &str = "var x: 0..600; var y: 0..600;
begin
  while x < 500 do x := x + *(1..6); endwhile;
  if x > 503 then fail; endif;
  step();
  while y < 500 do y := y + *(1..5); endwhile;
  if y > 502 then fail; endif;
end";

/// The solver's queries that salsa runs for [`TWO_LOOPS`] when it is opened, and after an edit.
fn subproblems_run(old: &str, new: &str) -> (usize, usize) {
    let mut host = Host::new();
    let config = Config::parse("[functions]\nstep = 0.9").unwrap();
    let document = Document::new(&host, Language::mini(), TWO_LOOPS, config);
    document.set_options(
        &mut host,
        crate::options(|options| options.only = Some(sidecar::Analysis::Reliability)),
    );
    let before = document.reliability(&host).unwrap().value;
    let cold = host.times_run("subproblem");

    let start = TWO_LOOPS.find(old).unwrap();
    document.edit(&mut host, &Edit::new(start..start + old.len(), new)).unwrap();
    assert_ne!(document.reliability(&host).unwrap().value, before);
    (cold, host.times_run("subproblem"))
}

#[test]
fn the_queries_of_an_untouched_loop_do_not_run() {
    // Each loop is specialised, sliced and solved.
    assert_eq!(subproblems_run("step();", "step(); step();"), (6, 0));
}

#[test]
fn the_queries_of_a_touched_loop_run_and_those_of_its_neighbour_do_not() {
    assert_eq!(subproblems_run("1..5", "1..4"), (6, 3));
}
