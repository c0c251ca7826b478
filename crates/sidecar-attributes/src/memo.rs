//! Evaluation on salsa: the inputs, and the parse query.
//!
//! Nodes are immutable and keyed by identity. Their queries read nothing of the text's low
//! durability, so after an edit salsa accepts an untouched subtree without looking inside it.

mod jobs;
mod queries;
mod readers;
pub(crate) mod slots;

use salsa::{Database, Durability, Setter};
use sidecar_grammar::Grammar;
use sidecar_syntax::{Edit, EditError, Tree};

use self::slots::{Caller, Input, SourceText, Store};
use crate::settings::Settings;

#[salsa::tracked]
fn parse(db: &dyn Database, input: Input) -> Tree {
    match input.text(db) {
        SourceText::Whole(text) => Tree::parse(input.grammar(db), text),
        SourceText::Parsed(tree) => tree.clone(),
        SourceText::Edited { before, edit } => before.edit(edit).unwrap_or_else(|_| before.clone()),
    }
}

/// A text, its grammar and its configuration, as inputs of a salsa database.
///
/// A source belongs to the database that it was opened in.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Source(Input);

impl Source {
    /// Adds a source to `db`. Nothing is parsed until it is asked for.
    pub fn open(db: &dyn Database, grammar: &Grammar, text: &str, settings: Settings) -> Self {
        let builder = Input::builder(
            SourceText::Whole(text.into()),
            grammar.clone(),
            settings,
            Store::default(),
        );
        Self(
            builder
                .settings_durability(Durability::MEDIUM)
                .store_durability(Durability::NEVER_CHANGE)
                .new(db),
        )
    }

    /// What runs jobs for a caller that is no job itself.
    pub(crate) fn caller(self, db: &dyn Database) -> Caller<'_> {
        Caller::outside(db, self.0)
    }

    /// The syntax tree of the current text.
    pub fn tree(self, db: &dyn Database) -> &Tree {
        parse(db, self.0)
    }

    /// The current configuration.
    pub fn settings(self, db: &dyn Database) -> &Settings {
        self.0.settings(db)
    }

    /// How many semantic functions have run so far. This is not a dependency.
    pub fn rules_evaluated(self, db: &dyn Database) -> usize {
        self.0.store(db).evaluations()
    }

    /// How many units of the budget the solvers have spent so far. This is not a dependency.
    pub fn solver_units(self, db: &dyn Database) -> u64 {
        self.0.store(db).environment.solver_units()
    }

    /// How many queries hold memory, dead ones included. This is not a dependency.
    pub fn memo_count(self, db: &dyn Database) -> usize {
        self.0.store(db).capacity()
    }

    /// Changes the text.
    ///
    /// # Errors
    ///
    /// If the edit's range is not a range of characters of the text. Nothing changes then.
    pub fn edit(self, db: &mut dyn Database, edit: &Edit) -> Result<(), EditError> {
        let before = self.tree(db).clone();
        before.text().check(edit)?;
        self.0.set_text(db).to(SourceText::Edited { before, edit: edit.clone() });
        slots::recycle(db, self.0);
        Ok(())
    }

    /// Replaces the text by one that is parsed already.
    pub fn set_tree(self, db: &mut dyn Database, tree: Tree) {
        if tree.grammar() != self.0.grammar(db) {
            self.0.set_grammar(db).to(tree.grammar().clone());
        }
        self.0.set_text(db).to(SourceText::Parsed(tree));
        slots::recycle(db, self.0);
    }

    /// Replaces the grammar, so that the text is parsed afresh.
    pub fn set_grammar(self, db: &mut dyn Database, grammar: &Grammar) {
        let text = self.tree(db).text().to_string();
        self.0.set_text(db).to(SourceText::Whole(text.into()));
        self.0.set_grammar(db).to(grammar.clone());
        slots::recycle(db, self.0);
    }

    /// Replaces the configuration. Nothing is reparsed.
    pub fn set_settings(self, db: &mut dyn Database, settings: Settings) {
        self.0.set_settings(db).to(settings);
        slots::recycle(db, self.0);
    }

    /// Empties the text, and frees its tree and attributes.
    pub fn clear(self, db: &mut dyn Database) {
        self.0.set_text(db).to(SourceText::Whole("".into()));
        self.tree(db);
        slots::clear(db, self.0);
        // salsa drops replaced values when the next revision starts.
        db.synthetic_write(Durability::LOW);
    }
}
