//! The verifier that a language gets for saying what it means in the core.

use std::marker::PhantomData;

use sidecar_attributes::Signature;
use sidecar_core::{Analyser, Frontend, Semantics};
use sidecar_diagnostic::{Diagnostic, LoadError};
use sidecar_model::{
    Block, Counterexample, FailureSite, Inventory, Model, Report, Status, TailOwner,
};
use sidecar_syntax::TextRange;

use crate::subject::{Subject, Verifier};

/// The front end of a language that has only its meanings: their reports are its checks.
pub(crate) struct MeaningsOnly<L>(PhantomData<L>);

impl<L: Semantics> Frontend for MeaningsOnly<L> {
    type Semantics = L;

    fn check(analyser: &Analyser<'_, L>) -> Result<Vec<Diagnostic>, LoadError> {
        let mut diagnostics = analyser.diagnostics();
        if analyser.options().model == Model::Paper {
            let opening = analyser.evaluator().tree().opening();
            diagnostics.push(Diagnostic::error("the paper's model is only for Mini", opening));
        }
        if Status::of(&diagnostics) > Status::Violated {
            LoadError::unless_empty(std::mem::take(&mut diagnostics))?;
        }
        Ok(diagnostics)
    }
}

/// Runs the checks of `F`, and passes each question on to the core.
pub(crate) struct CoreVerifier<F>(PhantomData<fn() -> F>);

impl<F: Frontend> CoreVerifier<F> {
    pub(crate) fn new() -> Self {
        Self(PhantomData)
    }

    fn analyser(subject: Subject<'_>) -> Analyser<'_, F::Semantics> {
        Analyser::new(subject.evaluator(), subject.config(), subject.options())
    }

    fn checked(subject: Subject<'_>) -> Result<Analyser<'_, F::Semantics>, LoadError> {
        F::checked(Self::analyser(subject))
    }
}

impl<F: Frontend> Verifier for CoreVerifier<F> {
    fn signature(&self) -> Option<&'static Signature> {
        F::Semantics::signature()
    }

    fn verify(&self, subject: Subject<'_>) -> Report {
        F::report(&Self::analyser(subject))
    }

    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        Self::checked(subject).ok()?.counterexample(property)
    }

    fn sketch(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        Self::checked(subject).ok()?.sketch(property)
    }

    fn failure_sites(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        Self::checked(subject).map_or(Ok(Vec::new()), |analyser| analyser.failure_sites())
    }

    fn failure_origins(&self, subject: Subject<'_>) -> Result<Vec<FailureSite>, Diagnostic> {
        Self::checked(subject).map_or(Ok(Vec::new()), |analyser| analyser.failure_origins())
    }

    fn tail_owners(&self, subject: Subject<'_>) -> Result<Vec<TailOwner>, Diagnostic> {
        Self::checked(subject).map_or(Ok(Vec::new()), |analyser| analyser.tail_owners())
    }

    fn blocks(&self, subject: Subject<'_>, range: TextRange) -> Vec<Block> {
        Self::checked(subject).map(|analyser| analyser.blocks(range)).unwrap_or_default()
    }

    fn inventory(&self, subject: Subject<'_>) -> Inventory {
        F::inventory(Self::analyser(subject))
    }

    fn to_prism(&self, subject: Subject<'_>) -> Result<String, LoadError> {
        Self::checked(subject)?.to_prism()
    }

    fn to_promela(
        &self,
        subject: Subject<'_>,
        property: Option<&str>,
    ) -> Result<String, LoadError> {
        Self::checked(subject)?.to_promela(property)
    }
}
