//! Heavy work that a rule hands out in parts, each memoized by its own key.
//!
//! An attribute belongs to a node. A solved loop does not: it depends on the distribution that
//! enters it, which only the root knows. So the root's rule asks a [`Query`] for each loop, and
//! after an edit the engine runs only those whose key is new. On salsa each is a tracked query. The
//! paper's engine stores the answers with the node that asked.

use std::sync::Arc;

use crate::{engine::Engine, shared::Data, symbol::Symbol};

/// A function of its key, which is what [`Eq`] and [`Hash`] look at.
pub trait Query: Data {
    /// The answer.
    type Output: Send + Sync + 'static;

    /// Works the answer out.
    fn run(&self, queries: Queries<'_>) -> Self::Output;

    /// The memory of an answer in rows of a distribution, or `None` if it must not be used again.
    fn kept_rows(output: &Self::Output) -> Option<usize>;
}

/// What a rule or a [`Query`] asks further queries of.
#[derive(Clone, Copy)]
pub struct Queries<'a>(pub(crate) Engine<'a>);

impl Queries<'_> {
    /// The answer to `query`, which only runs if no equal one has a kept answer.
    pub fn ask<Q: Query>(self, query: Q) -> Arc<Q::Output> {
        match self.0 {
            Engine::Salsa(caller) => caller.ask(query, None),
            Engine::Paper(engine) => engine.ask(query),
        }
    }

    /// Interns a name.
    pub fn symbol(self, name: &str) -> Symbol {
        self.0.symbols().intern(name)
    }

    /// The text of an interned name.
    pub fn name(self, symbol: Symbol) -> String {
        self.0.symbols().name(symbol)
    }

    /// Unwinds if an edit is waiting for this evaluation.
    pub fn check_cancelled(self) {
        self.0.check_cancelled();
    }

    /// Counts the running query as one semantic function, for a query that stands for an attribute.
    pub fn count_evaluation(self) {
        self.0.count_evaluation();
    }

    /// Adds work that was really done to the text's count of it.
    pub fn count_solver_units(self, units: u64) {
        self.0.environment().count_solver_units(units);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Mutex, Weak};

    use sidecar_grammar::Grammar;
    use sidecar_syntax::{Edit, Tree};

    use super::*;
    use crate::{Evaluator, PaperEngine, Production, Schema, Settings, Source};

    /// The answers to the query for 7, to see whether they are freed.
    static SEVENS: Mutex<Vec<Weak<u64>>> = Mutex::new(Vec::new());

    /// Counts one unit of work. The answer for 0 is not kept, and any other is large.
    #[derive(PartialEq, Eq, Hash)]
    struct Square(u64);

    impl Query for Square {
        type Output = u64;

        fn run(&self, queries: Queries<'_>) -> u64 {
            queries.count_solver_units(1);
            self.0 * self.0
        }

        fn kept_rows(&square: &u64) -> Option<usize> {
            (square > 0).then_some(1 << 19)
        }
    }

    /// Asks for the square of each number, all from the rule of the list.
    #[derive(Clone, PartialEq, Eq, Hash)]
    struct SumOfSquares;

    impl Schema for SumOfSquares {
        type Value = u64;
        type Context = ();

        fn rule(&self, node: &Production<'_, u64>) -> u64 {
            if !node.is_list() {
                return node.word(0).parse().unwrap();
            }
            let square = |&number: &u64| {
                let answer = node.queries().ask(Square(number));
                if number == 7 {
                    SEVENS.lock().unwrap().push(Arc::downgrade(&answer));
                }
                *answer
            };
            node.children().map(square).sum()
        }
    }

    fn numbers() -> Grammar {
        Grammar::load(r#"token n /[0-9]+/; list = item ("," item)*; item = n;"#).unwrap()
    }

    #[test]
    fn both_engines_run_only_the_queries_that_are_new_or_were_not_kept() {
        let mut db = salsa::DatabaseImpl::new();
        let source = Source::open(&db, &numbers(), "1,2,2,0", Settings::new(()));
        let mut tree = Tree::parse(&numbers(), "1,2,2,0");
        let paper = PaperEngine::new(Settings::new(()));
        for (edit, sum, units) in [(Edit::new(0..0, ""), 9, 3), (Edit::new(0..1, "3"), 17, 5)] {
            source.edit(&mut db, &edit).unwrap();
            tree = tree.edit(&edit).unwrap();
            for evaluator in [Evaluator::salsa(&db, source), Evaluator::paper(&paper, &tree)] {
                assert_eq!(*evaluator.root(&SumOfSquares).unwrap().value(), sum);
            }
            assert_eq!((source.solver_units(&db), paper.solver_units()), (units, units));
        }
    }

    #[test]
    fn a_large_answer_is_freed_soon_after_nothing_rests_on_it() {
        let mut db = salsa::DatabaseImpl::new();
        let source = Source::open(&db, &numbers(), "07,5", Settings::new(()));
        for number in 10..30 {
            Evaluator::salsa(&db, source).root(&SumOfSquares).unwrap();
            source.edit(&mut db, &Edit::new(0..2, number.to_string())).unwrap();
        }
        assert_eq!(SEVENS.lock().unwrap().iter().map(Weak::strong_count).collect::<Vec<_>>(), [0]);
        // The query for 5 has been in use all along, and has run once.
        assert_eq!(source.solver_units(&db), 21);
    }
}
