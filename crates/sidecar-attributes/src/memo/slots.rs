//! Gives every piece of work a salsa query of its own, and takes it back when the work is dead.
//!
//! salsa never frees an input, nor an interned key of high durability. So a query's key is a
//! *slot*, an input that only names a row of our own table. Slots that the latest results no
//! longer reach are touched in one batch, which invalidates their memos, and are then used again.

use std::{
    any::{Any, TypeId},
    cell::RefCell,
    hash::BuildHasher,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use hashbrown::HashTable;
use parking_lot::Mutex;
use rustc_hash::{FxBuildHasher, FxHashMap};
use salsa::{Database, Durability, Setter};
use sidecar_grammar::Grammar;
use sidecar_syntax::{Edit, Tree};

use super::readers::{Readers, RowIndex};
use crate::{
    environment::Environment,
    scoping::Scoping,
    settings::Settings,
    shared::{Data, Erased, Shared},
    symbol::Symbol,
};

/// Recycling makes salsa validate every memo once, so it waits until this share of slots is new.
const GROWTH_DIVISOR: usize = 8;
const MIN_GROWTH: usize = 8192;
/// A few solved loops can hold much memory, so it also happens once those have doubled and grown by
/// this.
const MIN_GROWTH_IN_KEPT_ROWS: usize = 1 << 20;

/// The source text, as the parser can get at it most cheaply.
#[derive(Clone)]
pub(super) enum SourceText {
    Whole(Arc<str>),
    Parsed(Tree),
    Edited { before: Tree, edit: Edit },
}

/// All that belongs to one text.
#[salsa::input]
pub(super) struct Input {
    pub(super) text: SourceText,
    pub(super) grammar: Grammar,
    pub(super) settings: Settings,
    pub(super) store: Store,
}

/// Work whose result depends only on itself and on what it asks of its caller.
pub(super) trait Job: Data {
    type Output: Data;

    /// Whether it runs as a [`subproblem`], and not as an [`attribute`].
    const IS_SUBPROBLEM: bool = false;

    fn run(&self, caller: &Caller<'_>) -> Shared<Self::Output>;

    /// The global whose declaration it reads.
    fn global(&self) -> Option<Symbol> {
        None
    }
}

trait AnyJob: Any + Send + Sync {
    fn run_erased(&self, caller: &Caller<'_>) -> Erased;
}

impl<J: Job> AnyJob for J {
    fn run_erased(&self, caller: &Caller<'_>) -> Erased {
        self.run(caller).erase()
    }
}

#[salsa::input]
struct Slot {
    #[returns(copy)]
    row: (Input, RowIndex),
}

/// The memoized query behind every attribute.
#[salsa::tracked]
fn attribute(db: &dyn Database, slot: Slot) -> Option<Erased> {
    run_job(db, slot)
}

/// The memoized query behind every [`Query`](crate::Query), such as a solved loop. It has a name of
/// its own, so that salsa's log tells the heavy work from the attributes.
#[salsa::tracked]
fn subproblem(db: &dyn Database, slot: Slot) -> Option<Erased> {
    run_job(db, slot)
}

/// `None` for an empty slot.
fn run_job(db: &dyn Database, slot: Slot) -> Option<Erased> {
    let (input, index) = slot.row(db);
    let caller =
        Caller { db, input, store: input.store(db), row: Some((index, RefCell::default())) };
    let job = caller.store.table.lock().row(index).job.clone()?;
    let value = job.run_erased(&caller);
    if let Some(callees) =
        caller.row.map(|(_, callees)| callees.into_inner()).filter(|callees| !callees.is_empty())
    {
        let mut table = caller.store.table.lock();
        if *table.row(index).callees != *callees {
            table.readers.add_calls(index, &callees);
            table.row(index).callees = callees.into();
        }
    }
    Some(value)
}

struct Row {
    slot: Slot,
    hash: u32,
    /// The memory of a subproblem's answer. Zero for an attribute.
    kept_rows: u32,
    job: Option<Arc<dyn AnyJob>>,
    /// The rows that its memo depends on.
    callees: Box<[RowIndex]>,
}

/// A row's place in the index, with enough of its job's hash to grow the index without the job.
#[derive(Clone, Copy)]
struct Key {
    hash: u32,
    row: RowIndex,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

#[derive(Default)]
struct Table {
    rows: Vec<Row>,
    index: HashTable<Key>,
    free: Vec<RowIndex>,
    /// Rows that read a declaration which has changed since. The index no longer leads to them.
    stale: Vec<RowIndex>,
    readers: Readers,
    /// The latest top row of each schema evaluated since the last recycling.
    roots: FxHashMap<u64, RowIndex>,
    /// Rows in use after the last recycling, or after the first evaluation.
    settled: usize,
    /// The sum of the rows' `kept_rows`, now and as it was then.
    kept_rows: usize,
    settled_kept_rows: usize,
}

/// The slots that a sweep has emptied.
struct Swept {
    all: Vec<(RowIndex, Slot)>,
    /// Those whose memo holds a subproblem's answer.
    subproblems: Vec<(RowIndex, Slot)>,
}

impl Table {
    fn row(&mut self, index: RowIndex) -> &mut Row {
        &mut self.rows[index.0 as usize]
    }

    fn find_or_add<J: Job>(&mut self, db: &dyn Database, input: Input, job: J) -> (RowIndex, Slot) {
        let hash = FxBuildHasher.hash_one((TypeId::of::<J>(), &job)) as u32;
        let is_job = |key: &Key| {
            key.hash == hash
                && self.rows[key.row.0 as usize]
                    .job
                    .as_deref()
                    .is_some_and(|other| (other as &dyn Any).downcast_ref() == Some(&job))
        };
        let row = self.index.find(spread(hash), is_job).map(|key| key.row).unwrap_or_else(|| {
            let row = self.free.pop().unwrap_or_else(|| {
                let row = RowIndex(self.rows.len() as u32);
                let slot = Slot::builder((input, row)).durability(Durability::HIGH).new(db);
                self.rows.push(Row {
                    slot,
                    hash,
                    kept_rows: 0,
                    job: None,
                    callees: Box::default(),
                });
                row
            });
            if let Some(name) = job.global() {
                self.readers.add_reader(name, row);
            }
            self.row(row).hash = hash;
            self.row(row).job = Some(Arc::new(job));
            self.index.insert_unique(spread(hash), Key { hash, row }, |key| spread(key.hash));
            row
        });
        (row, self.row(row).slot)
    }

    /// Makes the next call of each job that rests on one of `names` start afresh, in another row.
    fn forget_readers_of(&mut self, names: &[Symbol]) {
        let calls = (0..).map(RowIndex).zip(self.rows.iter().map(|row| &row.callees[..]));
        for row in self.readers.take_dependents(names, calls) {
            self.make_stale(row);
        }
    }

    fn make_stale(&mut self, row: RowIndex) {
        let hash = self.row(row).hash;
        if let Ok(entry) = self.index.find_entry(spread(hash), |key| key.row == row) {
            entry.remove();
            self.stale.push(row);
        }
    }

    fn has_grown(&self) -> bool {
        self.used() - self.settled > MIN_GROWTH.max(self.settled / GROWTH_DIVISOR)
            || self.kept_rows > 2 * self.settled_kept_rows + MIN_GROWTH_IN_KEPT_ROWS
    }

    fn settle(&mut self) {
        self.settled = self.used();
        self.settled_kept_rows = self.kept_rows;
    }

    fn used(&self) -> usize {
        self.index.len() + self.stale.len()
    }

    /// Empties every row that no root reaches.
    fn sweep(&mut self) -> Swept {
        let mut is_live = vec![false; self.rows.len()];
        let mut pending: Vec<RowIndex> = self.roots.drain().map(|(_, root)| root).collect();
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut is_live[index.0 as usize], true) {
                pending.extend(&self.row(index).callees);
            }
        }
        let is_dead = |row: RowIndex| !is_live[row.0 as usize];
        let mut dead: Vec<RowIndex> =
            self.index.extract_if(|key| is_dead(key.row)).map(|key| key.row).collect();
        dead.extend(self.stale.extract_if(.., |row| is_dead(*row)));
        self.readers.retain(|row| !is_dead(row));
        self.free.extend(&dead);
        let mut swept = Swept { all: Vec::with_capacity(dead.len()), subproblems: Vec::new() };
        for index in dead {
            let row = &mut self.rows[index.0 as usize];
            row.job = None;
            row.callees = Box::default();
            swept.all.push((index, row.slot));
            if row.kept_rows > 0 {
                self.kept_rows -= std::mem::take(&mut row.kept_rows) as usize;
                swept.subproblems.push((index, row.slot));
            }
        }
        self.settle();
        swept
    }
}

/// What one source keeps beside salsa's own tables.
#[derive(Default)]
pub(crate) struct Store {
    table: Mutex<Table>,
    pub(crate) environment: Environment,
    evaluations: AtomicUsize,
}

impl Store {
    pub(crate) fn count_evaluation(&self) {
        self.evaluations.fetch_add(1, Ordering::Relaxed);
    }

    /// Must come before any job of a revision that can look a name up.
    pub(crate) fn update_globals(&self, scoping: &'static dyn Scoping, tree: &Tree) {
        // Holding the index keeps other readers out until the stale rows are gone.
        let mut indexes = self.environment.indexes.lock();
        let changed = indexes.update(scoping, tree, &self.environment.symbols);
        if !changed.is_empty() {
            self.table.lock().forget_readers_of(&changed);
        }
    }

    pub(super) fn set_root(&self, name: u64, row: RowIndex) {
        self.table.lock().roots.insert(name, row);
    }

    pub(super) fn set_kept_rows(&self, row: RowIndex, rows: usize) {
        let rows = u32::try_from(rows).unwrap_or(u32::MAX).max(1);
        let mut table = self.table.lock();
        if table.row(row).kept_rows == 0 {
            table.row(row).kept_rows = rows;
            table.kept_rows += rows as usize;
        }
    }

    /// Frees a row's job, and makes the next call of an equal one start afresh.
    pub(super) fn retire(&self, row: RowIndex) {
        let mut table = self.table.lock();
        table.make_stale(row);
        table.row(row).job = None;
    }

    pub(super) fn evaluations(&self) -> usize {
        self.evaluations.load(Ordering::Relaxed)
    }

    pub(super) fn capacity(&self) -> usize {
        self.table.lock().rows.len()
    }
}

/// Frees dead slots, if enough have been taken since the last time.
pub(super) fn recycle(db: &mut dyn Database, input: Input) {
    let mut table = input.store(db).table.lock();
    if table.settled == 0 {
        table.settle();
    }
    if table.has_grown() {
        let swept = table.sweep();
        drop(table);
        touch(db, input, &swept.all);
        free_answers(db, input, &swept.subproblems);
    }
}

/// salsa only drops a memo's value when it has a new one, so each of these is run once while it is
/// empty.
fn free_answers(db: &mut dyn Database, input: Input, touched: &[(RowIndex, Slot)]) {
    for &(_, slot) in touched {
        subproblem(db, slot);
    }
    touch(db, input, touched);
}

/// Frees every slot, and the value in its memo.
pub(super) fn clear(db: &mut dyn Database, input: Input) {
    input.store(db).environment.clear();
    let mut table = input.store(db).table.lock();
    table.roots.clear();
    let swept = table.sweep();
    let all: Vec<(RowIndex, Slot)> =
        (0..).map(RowIndex).zip(table.rows.iter().map(|row| row.slot)).collect();
    drop(table);
    touch(db, input, &all);
    free_answers(db, input, &swept.subproblems);
    for &(_, slot) in &all {
        attribute(db, slot);
    }
    touch(db, input, &all);
}

fn touch(db: &mut dyn Database, input: Input, slots: &[(RowIndex, Slot)]) {
    for &(row, slot) in slots {
        slot.set_row(db).to((input, row));
    }
}

/// Runs jobs, and notes which.
pub(crate) struct Caller<'db> {
    pub(crate) db: &'db dyn Database,
    pub(super) input: Input,
    pub(crate) store: &'db Store,
    /// Its own row, and those that it has called. `None` outside any slot.
    row: Option<(RowIndex, RefCell<Vec<RowIndex>>)>,
}

impl<'db> Caller<'db> {
    pub(super) fn outside(db: &'db dyn Database, input: Input) -> Self {
        Self { db, input, store: input.store(db), row: None }
    }

    /// Makes its job depend on what `name` stands for. False if it has no job.
    pub(crate) fn read_global(&self, name: Symbol) -> bool {
        self.row
            .as_ref()
            .map(|(row, _)| self.store.table.lock().readers.add_reader(name, *row))
            .is_some()
    }

    pub(super) fn call<J: Job>(&self, job: J) -> Shared<J::Output> {
        self.call_and_locate(job).1
    }

    /// Calls `job`, and keeps all that it needs alive in place of the last root called `name`.
    pub(super) fn call_as_root<J: Job>(&self, name: u64, job: J) -> Shared<J::Output> {
        let (row, value) = self.call_and_locate(job);
        self.store.set_root(name, row);
        value
    }

    pub(super) fn call_and_locate<J: Job>(&self, job: J) -> (RowIndex, Shared<J::Output>) {
        let (row, slot) = self.store.table.lock().find_or_add(self.db, self.input, job);
        match &self.row {
            Some((_, callees)) => callees.borrow_mut().push(row),
            // An outside query can outlive the slot. Depending on the slot itself first makes salsa
            // run that query again, and not validate it against whatever the slot holds by then.
            None => _ = slot.row(self.db),
        }
        let value =
            if J::IS_SUBPROBLEM { subproblem(self.db, slot) } else { attribute(self.db, slot) };
        (row, value.as_ref().expect("the row was just given its job").restore())
    }
}
