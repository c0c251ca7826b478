//! A text that is kept verified in a salsa database.

use std::{fmt, sync::Arc};

use salsa::{Durability, Setter};
use sidecar_attributes::{Evaluator, Schema, Source};
use sidecar_flow::Summaries;
use sidecar_grammar::Grammar;
use sidecar_model::{Config, Options, Reliability, Report, Verdict};
use sidecar_syntax::{Edit, EditError, Tree};

use crate::{
    database::Db,
    language::Language,
    subject::{Subject, Verifier, settings},
};

#[salsa::input]
struct Input {
    #[returns(copy)]
    source: Source,
    verifier: Arc<dyn Verifier>,
    options: Options,
    unit: Option<Summaries>,
}

#[salsa::tracked]
fn report(db: &dyn Db, input: Input) -> Report {
    Document(input).subject(db).report()
}

// Diagnostics move with every edit above them. These two do not, so what reads them is left alone.

#[salsa::tracked]
fn reliability(db: &dyn Db, input: Input) -> Option<Reliability> {
    report(db, input).reliability.clone()
}

#[salsa::tracked]
fn verdicts(db: &dyn Db, input: Input) -> Vec<Verdict> {
    report(db, input).safety.clone()
}

/// A handle to a text in a [`Db`]. It must only be used with the database that it was made in.
///
/// Every method that reads can be called from a salsa query, which then depends on what it read.
/// Every method that changes something first cancels the readers on other threads. Changes also
/// free the memory of old versions, so there is nothing to reclaim by hand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Document(Input);

impl Document {
    /// Adds a text to `db`, with the default [`Options`]. Nothing is computed until it is asked
    /// for.
    pub fn new(db: &dyn Db, language: Language, text: &str, config: Config) -> Self {
        let source = Source::open(db, language.grammar(), text, settings(config));
        Self(
            Input::builder(source, language.verifier, Options::default(), None)
                .durability(Durability::MEDIUM)
                .new(db),
        )
    }

    /// Changes the text.
    ///
    /// # Errors
    ///
    /// If the edit's range is not a range of characters of the text. Nothing changes then.
    pub fn edit(self, db: &mut dyn Db, edit: &Edit) -> Result<(), EditError> {
        self.source(db).edit(db, edit)
    }

    /// Replaces the text by one that is parsed already. If `tree` comes from [`Self::tree`] by
    /// edits, this is as incremental as making them here.
    pub fn set_tree(self, db: &mut dyn Db, tree: Tree) {
        self.source(db).set_tree(db, tree);
    }

    /// Replaces the configuration. Only what depends on the parts that differ is evaluated again.
    pub fn set_config(self, db: &mut dyn Db, config: Config) {
        self.source(db).set_settings(db, settings(config));
    }

    /// Replaces the options.
    pub fn set_options(self, db: &mut dyn Db, options: Options) {
        self.0.set_options(db).to(options);
    }

    /// Makes it part of a unit, whose [summaries](crate::Unit::summaries) its calls are then
    /// checked with. Only the functions that call one whose summary differs are checked again.
    pub fn set_summaries(self, db: &mut dyn Db, summaries: Summaries) {
        if self.0.unit(db).as_ref() != Some(&summaries) {
            self.0.set_unit(db).to(Some(summaries));
        }
    }

    /// Replaces the grammar, so that the text is parsed and verified afresh.
    pub fn set_grammar(self, db: &mut dyn Db, grammar: &Grammar) {
        self.source(db).set_grammar(db, grammar);
    }

    /// Frees the text, its tree and its attributes. The document is empty afterwards.
    pub fn close(self, db: &mut dyn Db) {
        self.source(db).clear(db);
    }

    /// The syntax tree, and through it the text.
    pub fn tree(self, db: &dyn Db) -> &Tree {
        self.source(db).tree(db)
    }

    /// The results and diagnostics.
    pub fn report(self, db: &dyn Db) -> &Report {
        report(db, self.0)
    }

    /// The reliability alone. A query that reads it runs again only when it changes.
    pub fn reliability(self, db: &dyn Db) -> Option<&Reliability> {
        reliability(db, self.0).as_ref()
    }

    /// The safety verdicts alone. A query that reads them runs again only when they change.
    pub fn verdicts(self, db: &dyn Db) -> &[Verdict] {
        verdicts(db, self.0)
    }

    /// The value that `schema` gives the whole text, or `None` if it has a syntax error.
    pub fn evaluate<S: Schema<Value: Clone>>(self, db: &dyn Db, schema: &S) -> Option<S::Value> {
        self.subject(db).evaluator().root(schema).map(|root| root.value().clone())
    }

    /// The current version, for counterexamples and all else that is computed on demand.
    pub fn subject(self, db: &dyn Db) -> Subject<'_> {
        Subject {
            evaluator: Evaluator::salsa(db, self.source(db)),
            options: self.0.options(db),
            verifier: &**self.0.verifier(db),
            unit: self.0.unit(db).as_ref(),
        }
    }

    /// How many semantic functions have run for this document so far.
    pub fn rules_evaluated(self, db: &dyn Db) -> usize {
        self.source(db).rules_evaluated(db)
    }

    /// How many units of the [budget](crate::Budget) the solvers have spent on this document so
    /// far.
    pub fn solver_units(self, db: &dyn Db) -> u64 {
        self.source(db).solver_units(db)
    }

    /// How many memoized queries it holds, a measure of its memory.
    pub fn memo_count(self, db: &dyn Db) -> usize {
        self.source(db).memo_count(db)
    }

    fn source(self, db: &dyn Db) -> Source {
        self.0.source(db)
    }
}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Document")
    }
}
