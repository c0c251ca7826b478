//! Everything that can be asked of one version of a text.

use sidecar_attributes::Evaluator;
use sidecar_diagnostic::{Diagnostic, LoadError};
use sidecar_model::{Block, Config, Counterexample, FailureSite, Inventory, Model, Options, Report};
use sidecar_syntax::{TextRange, Tree};

use crate::{language::Verifier, starter};

/// A text with its configuration and options, on some engine.
///
/// Its answers are built on demand from memoized attributes, so an edit never pays for one that
/// nobody asks for.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub(crate) evaluator: Evaluator<'a>,
    pub(crate) options: &'a Options,
    pub(crate) verifier: &'a dyn Verifier,
}

impl<'a> Subject<'a> {
    /// Evaluates any schema on the text.
    pub fn evaluator(self) -> Evaluator<'a> {
        self.evaluator
    }

    /// The syntax tree, and through it the text.
    pub fn tree(self) -> &'a Tree {
        self.evaluator.tree()
    }

    /// The configuration.
    pub fn config(self) -> &'a Config {
        self.evaluator.settings().get().expect("documents and sessions always set a `Config`")
    }

    /// The options.
    pub fn options(self) -> &'a Options {
        self.options
    }

    /// The results, or the syntax errors.
    pub fn report(self) -> Report {
        match (self.tree().errors(), self.misfit()) {
            ([], None) => self.verifier.verify(self),
            (errors, misfit) => Report::of_diagnostics(errors.iter().cloned().chain(misfit).collect()),
        }
    }

    /// A short run that violates `property`. `None` if there is none, or if it has more than
    /// [`MAX_TRACE_STEPS`](crate::MAX_TRACE_STEPS) steps or is past the budget.
    pub fn counterexample(self, property: &str) -> Option<Counterexample> {
        self.misfit().is_none().then(|| self.verifier.counterexample(self, property))?
    }

    /// Each place where a run can fail, with the probability that it does. They sum to the
    /// unreliability less nontermination. Empty unless the report has an exact reliability.
    ///
    /// # Errors
    ///
    /// If they cannot be found exactly.
    pub fn failure_sites(self) -> Result<Vec<FailureSite>, Diagnostic> {
        if self.has_exact_reliability() { self.verifier.failure_sites(self) } else { Ok(Vec::new()) }
    }

    /// The blocks that overlap `range`, outermost first, with their reliability.
    /// Empty unless the report has an exact reliability.
    pub fn blocks(self, range: TextRange) -> Vec<Block> {
        if self.has_exact_reliability() { self.verifier.blocks(self, range) } else { Vec::new() }
    }

    /// What a configuration can say about the text.
    pub fn inventory(self) -> Inventory {
        if self.misfit().is_none() { self.verifier.inventory(self) } else { Inventory::default() }
    }

    /// A commented configuration that lists all of [`Self::inventory`], with placeholder numbers.
    pub fn starter_config(self) -> String {
        starter::write(&self.inventory())
    }

    /// The reliability model as a DTMC in the PRISM language. Success has the label `"done"`.
    ///
    /// # Errors
    ///
    /// If the text has an error, lacks a number, or is not Mini.
    pub fn to_prism(self) -> Result<String, LoadError> {
        self.misfit().map_or_else(|| self.verifier.to_prism(self), |misfit| Err(misfit.into()))
    }

    /// The safety model in Promela, asserting `property`. It may be left out if there is only one.
    ///
    /// # Errors
    ///
    /// If the text has an error or is not Mini, or `property` does not pick one.
    pub fn to_promela(self, property: Option<&str>) -> Result<String, LoadError> {
        self.misfit().map_or_else(|| self.verifier.to_promela(self, property), |misfit| Err(misfit.into()))
    }

    fn misfit(self) -> Option<Diagnostic> {
        self.evaluator.misfit(self.verifier.signature()?)
    }

    fn has_exact_reliability(self) -> bool {
        self.report().reliability.is_some_and(|reliability| reliability.model == Model::Exact)
    }
}
