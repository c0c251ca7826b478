//! The verifier that a language gets for saying what it means in the core.

use std::marker::PhantomData;

use sidecar_attributes::Signature;
use sidecar_core::{Analyser, Semantics};
use sidecar_diagnostic::{Diagnostic, LoadError};
use sidecar_model::{Block, Counterexample, FailureSite, Inventory, Model, Report, Status};
use sidecar_syntax::TextRange;

use crate::{
    language::Language,
    subject::{Subject, Verifier},
};

impl Language {
    /// Gives it reliability, safety, traces, `explain` and exports, from what `L` says that each rule means.
    /// An error that [`Semantics::meaning`] [reports](crate::Production::report) stops them all.
    #[must_use]
    pub fn with_semantics<L: Semantics>(self) -> Self {
        self.with_verifier(Whole::<L>(PhantomData))
    }
}

struct Whole<L>(PhantomData<L>);

impl<L: Semantics> Whole<L> {
    /// The analyser and the warnings, if there is no error.
    fn checked(subject: Subject<'_>) -> Result<(Analyser<'_, L>, Vec<Diagnostic>), LoadError> {
        LoadError::unless_empty(subject.tree().errors().to_vec())?;
        let analyser = Analyser::new(subject.evaluator(), subject.config(), subject.options());
        let mut diagnostics = analyser.diagnostics();
        if subject.options().model == Model::Paper {
            diagnostics.push(Diagnostic::error("the paper's model is only for Mini", subject.tree().opening()));
        }
        if Status::of(&diagnostics) > Status::Violated {
            LoadError::unless_empty(std::mem::take(&mut diagnostics))?;
        }
        Ok((analyser, diagnostics))
    }
}

impl<L: Semantics> Verifier for Whole<L> {
    fn signature(&self) -> Option<&'static Signature> {
        L::signature()
    }

    fn verify(&self, subject: Subject<'_>) -> Report {
        let (mut report, diagnostics) = Self::checked(subject)
            .map_or_else(|error| (Report::default(), error.diagnostics), |(own, warnings)| (own.verify(), warnings));
        report.diagnostics.splice(..0, diagnostics);
        report
    }

    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        Self::checked(subject).ok()?.0.counterexample(property)
    }

    fn sketch(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        Self::checked(subject).ok()?.0.sketch(property)
    }

    fn failure_sites(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        Self::checked(subject).map_or(Ok(Vec::new()), |own| own.0.failure_sites())
    }

    fn failure_origins(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        Self::checked(subject).map_or(Ok(Vec::new()), |own| own.0.failure_origins())
    }

    fn blocks(&self, subject: Subject<'_>, range: TextRange) -> Vec<Block> {
        Self::checked(subject).map(|own| own.0.blocks(range)).unwrap_or_default()
    }

    fn inventory(&self, subject: Subject<'_>) -> Inventory {
        Self::checked(subject).map(|own| own.0.inventory()).unwrap_or_default()
    }

    fn to_prism(&self, subject: Subject<'_>) -> Result<String, LoadError> {
        Self::checked(subject)?.0.to_prism()
    }

    fn to_promela(&self, subject: Subject<'_>, property: Option<&str>) -> Result<String, LoadError> {
        Self::checked(subject)?.0.to_promela(property)
    }
}
