//! The verifier that a language gets for its [`Constructs`].

use sidecar_flow::{Checker, Constructs, Summaries};
use sidecar_model::{Analysis, Counterexample, Report};

use crate::subject::{Subject, Verifier};

pub(crate) struct FlowVerifier(Checker);

impl FlowVerifier {
    pub(crate) fn new(constructs: &'static dyn Constructs) -> Self {
        Self(Checker::new(constructs))
    }
}

impl Verifier for FlowVerifier {
    fn verify(&self, subject: Subject<'_>) -> Report {
        if !subject.options().runs(Analysis::Safety) {
            return Report::default();
        }
        self.0.verify(subject.evaluator(), subject.config(), subject.options().budget, subject.unit)
    }

    fn tolerates_syntax_errors(&self) -> bool {
        true
    }

    fn rule_names(&self, subject: Subject<'_>) -> Vec<String> {
        self.0.rule_names(subject.tree().grammar(), subject.config())
    }

    fn summaries(&self, subject: Subject<'_>, round: usize, known: &Summaries) -> Summaries {
        self.0.summaries(
            subject.evaluator(),
            subject.config(),
            subject.options().budget,
            round,
            known,
        )
    }

    fn counterexample(&self, subject: Subject<'_>, property: &str) -> Option<Counterexample> {
        let budget = subject.options().budget;
        self.0.counterexample(subject.evaluator(), subject.config(), budget, subject.unit, property)
    }
}
