//! Solves each loop and procedure as a query of its own, so that an edit redoes only those that it
//! changes.
//!
//! A [`Subproblem`] is a function of its key: some code, and what is known where it starts. Its
//! query is also told how much of the budget is left. That is no part of the key, because it only
//! decides whether an answer is reached, and a failure is never kept.
//!
//! An answer that is reused is still charged to the budget, or a program could be refused when it
//! is opened and accepted after some edits. So each answer has a [`Receipt`] for its own work and
//! that of its parts, and a solution pays each receipt once. Sharing a procedure between callers is
//! then as cheap for the budget as it is in fact.

use std::{
    any::Any,
    hash::{Hash, Hasher},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_attributes::{Queries, Query};
use sidecar_model::{
    Budget, Effort, Exhausted,
    strategy::{Strategies, THRESHOLDS},
};

use crate::{
    code::{Effects, Fingerprint, fingerprint, recurse},
    names::Names,
};

/// The work on one loop or procedure, in one phase of solving.
pub(crate) trait Subproblem: Send + Sync + Sized + 'static {
    type Solution: Send + Sync + 'static;
    type Failure: Clone + From<Exhausted> + Send + Sync + 'static;

    /// Those of its code, which say whether it is long enough to be worth a query.
    fn effects(&self) -> &Effects;

    /// Stands for all that the solution depends on.
    fn key(&self) -> Fingerprint;

    fn solve(
        &self,
        memo: &mut Memo<'_>,
        effort: &mut Effort<'_>,
    ) -> Result<Self::Solution, Self::Failure>;

    /// The memory of this and its solution, in rows. `None` if that is too much to keep for the
    /// `units` that it took.
    fn kept_rows(&self, solution: &Self::Solution, units: u64) -> Option<usize>;
}

/// What one solution, or one query within it, asks its subproblems of.
pub(crate) struct Memo<'a> {
    pub(crate) names: Names<'a>,
    /// `None` where subproblems are solved in place.
    queries: Option<Queries<'a>>,
    /// What has been solved here already. It ends with this solution or query.
    solved: FxHashMap<Fingerprint, Arc<dyn Any + Send + Sync>>,
    ledger: Arc<Mutex<Ledger>>,
    receipts: Vec<Arc<Receipt>>,
    /// The units that were charged for `receipts`.
    delegated_units: u64,
}

/// The work that went into an answer.
struct Receipt {
    id: u64,
    own_units: u64,
    parts: Vec<Arc<Receipt>>,
}

/// What the whole solution has used so far.
#[derive(Default)]
struct Ledger {
    paid: FxHashSet<u64>,
    units: u64,
    steps_made: usize,
}

impl<'a> Memo<'a> {
    pub(crate) fn new(names: Names<'a>, queries: Option<Queries<'a>>) -> Self {
        Self::with_ledger(names, queries, Arc::default())
    }

    fn with_ledger(
        names: Names<'a>,
        queries: Option<Queries<'a>>,
        ledger: Arc<Mutex<Ledger>>,
    ) -> Self {
        Self {
            names,
            queries,
            solved: FxHashMap::default(),
            ledger,
            receipts: Vec::new(),
            delegated_units: 0,
        }
    }

    pub(crate) fn solve<P: Subproblem>(
        &mut self,
        problem: P,
        effort: &mut Effort<'_>,
    ) -> Result<Arc<P::Solution>, P::Failure> {
        let key = fingerprint(&(problem.key(), effort.strategies()));
        if let Some(Ok(solution)) =
            self.solved.get(&key).map(|solution| Arc::clone(solution).downcast())
        {
            return Ok(solution);
        }
        let effects = problem.effects();
        let is_worth_a_query = effects.has_loop || effects.length >= THRESHOLDS.min_query_length;
        let (solution, is_kept) = match self.queries {
            Some(queries) if is_worth_a_query => self.ask(queries, key, problem, effort)?,
            _ => {
                let spent_before = effort.spent();
                let solution = problem.solve(self, effort)?;
                let is_kept = problem.kept_rows(&solution, effort.spent() - spent_before).is_some();
                (Arc::new(solution), is_kept)
            }
        };
        if is_kept {
            self.solved.insert(key, solution.clone());
        }
        Ok(solution)
    }

    fn ask<P: Subproblem>(
        &mut self,
        queries: Queries<'_>,
        key: Fingerprint,
        problem: P,
        effort: &mut Effort<'_>,
    ) -> Result<(Arc<P::Solution>, bool), P::Failure> {
        let units_before = self.ledger.lock().units;
        let answer = queries.ask(Request {
            key,
            problem,
            budget: effort.budget(),
            units_left: effort.left(),
            strategies: effort.strategies(),
            ledger: Arc::clone(&self.ledger),
        });
        let units = self.ledger.lock().pay(&answer.receipt) - units_before;
        self.receipts.push(Arc::clone(&answer.receipt));
        self.delegated_units += units;
        let payment = effort.spend(units as usize);
        // The query's own failure knows more about the cause than ours would.
        let solution = answer.solution.clone()?;
        payment?;
        Ok((solution, answer.kept_rows.is_some()))
    }

    /// Does `work` with subproblems solved in place. A loop meets a new one in each iteration, and
    /// a query for each would outlive the solution.
    pub(crate) fn without_queries<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let queries = self.queries.take();
        let result = work(self);
        self.queries = queries;
        result
    }

    /// Counts one more step that specialising has made, and gives their number in the whole
    /// solution.
    pub(crate) fn count_step(&self) -> usize {
        let mut ledger = self.ledger.lock();
        ledger.steps_made += 1;
        ledger.steps_made
    }

    /// Ends a solution that has been charged `spent` units, and gives those that no query did.
    pub(crate) fn finish(self, spent: u64) -> u64 {
        // The queries that are kept still point to the ledger.
        *self.ledger.lock() = Ledger::default();
        spent.saturating_sub(self.delegated_units)
    }
}

impl Ledger {
    /// Adds the parts of `receipt` that have not been paid yet, and gives the new total.
    fn pay(&mut self, receipt: &Receipt) -> u64 {
        let mut pending = vec![receipt];
        while let Some(receipt) = pending.pop() {
            if self.paid.insert(receipt.id) {
                self.units = self.units.saturating_add(receipt.own_units);
                pending.extend(receipt.parts.iter().map(|part| &**part));
            }
        }
        self.units
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        if !self.parts.is_empty() {
            recurse(|| self.parts.clear());
        }
    }
}

/// A subproblem as a query. Only `key` tells it from another.
struct Request<P> {
    key: Fingerprint,
    problem: P,
    budget: Budget,
    units_left: u64,
    strategies: Strategies,
    ledger: Arc<Mutex<Ledger>>,
}

struct Answer<P: Subproblem> {
    solution: Result<Arc<P::Solution>, P::Failure>,
    receipt: Arc<Receipt>,
    kept_rows: Option<usize>,
}

impl<P: Subproblem> Query for Request<P> {
    type Output = Answer<P>;

    fn run(&self, queries: Queries<'_>) -> Answer<P> {
        static NEXT_RECEIPT: AtomicU64 = AtomicU64::new(0);
        let check_cancelled = || queries.check_cancelled();
        let mut effort =
            Effort::new(self.budget, &check_cancelled).with_strategies(self.strategies);
        let names =
            Names { symbol: &|name| queries.symbol(name), name: &|symbol| queries.name(symbol) };
        let mut memo = Memo::with_ledger(names, Some(queries), Arc::clone(&self.ledger));
        drop(effort.narrow(self.units_left));

        let solution = self.problem.solve(&mut memo, &mut effort);
        let own_units = effort.spent().saturating_sub(memo.delegated_units);
        queries.count_solver_units(own_units.min(self.units_left));
        let id = NEXT_RECEIPT.fetch_add(1, Ordering::Relaxed);
        Answer {
            kept_rows: solution
                .as_ref()
                .ok()
                .and_then(|solution| self.problem.kept_rows(solution, effort.spent())),
            solution: solution.map(Arc::new),
            receipt: Arc::new(Receipt { id, own_units, parts: memo.receipts }),
        }
    }

    fn kept_rows(answer: &Answer<P>) -> Option<usize> {
        answer.kept_rows
    }
}

impl<P> PartialEq for Request<P> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<P> Eq for Request<P> {}

impl<P> Hash for Request<P> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}
