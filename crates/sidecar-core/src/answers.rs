//! What can be asked of a program. Only [`Analyser::verify`] runs after each edit; the rest is on
//! demand.

mod expand;
mod export;
mod guide;
mod insight;
mod inventory;
mod listing;
mod locate;
mod origins;
mod refusal;
mod reliability;
mod replay;
mod routines;
mod search;
mod tail;
mod trace;
mod verify;

use std::marker::PhantomData;

use sidecar_attributes::{Attributed, Evaluator, Queries};
use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Config, Effort, Options};

pub use self::routines::{Breach, Claim, Routine, Routines};
use crate::{
    code::NameSet,
    meaning::Semantics,
    memo::Memo,
    names::Names,
    program::Program,
    schema::{usage::Uses, well_formed::WellFormed},
};

/// Both analyses of one text in the language `L`.
///
/// The text must have passed the language's own checks, such as those of types.
#[derive(Clone)]
pub struct Analyser<'a, L> {
    evaluator: Evaluator<'a>,
    config: &'a Config,
    options: &'a Options,
    language: PhantomData<L>,
}

type Phrase<'a, L> = Attributed<'a, Uses<L>>;

impl<'a, L: Semantics> Analyser<'a, L> {
    /// `config` must be the one that `evaluator` reads its settings from.
    pub fn new(evaluator: Evaluator<'a>, config: &'a Config, options: &'a Options) -> Self {
        Self { evaluator, config, options, language: PhantomData }
    }

    /// Whether [`Semantics::needs_checks`] holds anywhere outside the declarations. This may be
    /// asked before the checks, and costs nothing extra, so a language can save itself a pass over
    /// a text that has nothing to check.
    pub fn needs_checks(&self) -> bool {
        self.root().is_none_or(|root| root.value().needs_checks)
    }

    /// The variables whose starting values it may read, and those that it may write.
    pub fn variables(&self) -> [NameSet; 2] {
        let sets = |root: Phrase<'a, L>| {
            [&root.value().access.reads, &root.value().access.writes].map(NameSet::of_variables)
        };
        self.root().map(sets).unwrap_or_default()
    }

    /// What [`Semantics::meaning`] [reports](sidecar_attributes::Production::report), and an error
    /// for each meaning that refers to a child which its node does not have.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        self.evaluator.diagnostics(&WellFormed::<L>::default())
    }

    /// What it evaluates attributes with.
    pub fn evaluator(&self) -> Evaluator<'a> {
        self.evaluator
    }

    /// The configuration.
    pub fn config(&self) -> &'a Config {
        self.config
    }

    /// The options.
    pub fn options(&self) -> &'a Options {
        self.options
    }

    /// `None` if the text has a syntax error.
    fn root(&self) -> Option<Phrase<'a, L>> {
        self.evaluator.root(&Uses::default())
    }

    /// Does `work` with a budget of its own. With `queries`, it reuses the loops that verifying has
    /// solved.
    fn with_program<T>(
        &self,
        queries: Option<Queries<'_>>,
        work: impl FnOnce(&mut Program<'_>) -> T,
    ) -> T {
        let evaluator = self.evaluator;
        let names = Names {
            symbol: &|name| evaluator.symbol(name),
            name: &|symbol| evaluator.name(symbol),
        };
        let check_cancelled = || evaluator.check_cancelled();
        let effort = Effort::new(self.options.budget, &check_cancelled)
            .with_strategies(self.options.strategies);
        let mut program = Program::new(Memo::new(names, queries), effort);
        let result = work(&mut program);
        program.finish();
        result
    }
}
