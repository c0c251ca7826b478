//! Runs the schemas that the options ask for, and words what they found.

use sidecar_attributes::Attributed;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{ASSERTIONS, Exhausted, Model, Property, Report, Verdict};

use super::{Analyser, Phrase, locate::Procedures};
use crate::{
    code::{VarId, Variable},
    meaning::Semantics,
    program::{Conclusion, Refusal},
    schema::{
        analysis::Analysis,
        behaviour::{Behaviour, may_be_unfused},
        flow::{Flow, InheritedAttribute},
        needs::Lack,
    },
};

impl<'a, L: Semantics> Analyser<'a, L> {
    /// The results of the exact model.
    pub fn verify(&self) -> Report {
        self.verify_with(|report| self.reliability(report))
    }

    /// The same, with another reliability analysis, which only runs if no number is missing.
    pub fn verify_with(&self, reliability: impl FnOnce(&mut Report)) -> Report {
        self.evaluator.with_stack(|| {
            let Some(root) = self.root() else {
                return Report::of_diagnostics(self.evaluator.tree().errors().to_vec());
            };
            let mut report = Report::default();
            let needs = &root.value().needs;
            if self.options.runs(sidecar_model::Analysis::Reliability) {
                let missing = self.missing_numbers(&root);
                if missing.is_empty() {
                    report.diagnostics.extend(self.gaps(&root, |lack| lack == Lack::Spelling));
                    reliability(&mut report);
                }
                report.diagnostics.extend(self.config.missing_numbers(self.options, missing));
            }
            if self.options.runs(sidecar_model::Analysis::Safety) {
                let is_called = |function: &str| {
                    needs.watched.contains(VarId::named(self.evaluator.symbol(function)))
                };
                report.diagnostics.extend(
                    self.config
                        .properties()
                        .iter()
                        .flat_map(|property| property.warnings(is_called)),
                );
                for name in self.property_names(&root) {
                    match self.options.model {
                        // Without a context, nothing would know that it is in a timed block.
                        Model::Paper if !needs.has_timed_blocks => {
                            self.safety::<()>(name, &mut report)
                        }
                        _ => self.safety::<Flow<L>>(name, &mut report),
                    }
                }
            }
            report
        })
    }

    pub(super) fn property_names(&self, root: &Phrase<'a, L>) -> Vec<&'a str> {
        self.config
            .properties()
            .iter()
            .map(Property::name)
            .chain(root.value().needs.asserts.then_some(ASSERTIONS))
            .collect()
    }

    pub(super) fn missing_numbers(&self, root: &Phrase<'a, L>) -> Vec<Diagnostic> {
        let is_paper = self.options.model == Model::Paper;
        self.gaps(root, |lack| {
            lack != Lack::Spelling && !(is_paper && lack == Lack::SuccessOfAssigned)
        })
    }

    /// A message for each gap, at the first place that has it.
    fn gaps(&self, root: &Phrase<'a, L>, is_wanted: impl Fn(Lack) -> bool) -> Vec<Diagnostic> {
        let procedures = Procedures::new(self.evaluator);
        let mut found = Vec::<Diagnostic>::new();
        for gap in root.value().needs.gaps().iter().filter(|gap| is_wanted(gap.lack)) {
            let diagnostic = gap.diagnostic(
                self.config,
                procedures.innermost(root, |usage| usage.needs.gaps().contains(gap)),
            );
            if found.iter().all(|known| known.message != diagnostic.message) {
                found.push(diagnostic);
            }
        }
        found
    }

    /// The error for a variable that `[initial]` lacks.
    pub(super) fn unset_variable(&self, variable: Variable, claim: &str) -> Option<Diagnostic> {
        let name = self.evaluator.name(variable.id.symbol()?);
        let place = Procedures::new(self.evaluator)
            .innermost(&self.root()?, |usage| usage.access.reads.contains(variable.id));
        let error = Diagnostic::error(
            format!("{claim} on how {} starts, and [initial] does not say", quoted(&name)),
            place,
        );
        Some(error.with_help(format!(
            "assign it first, or give the probability that it starts true under [initial]: `{name} = 0.5`"
        )))
    }

    /// What the root's summary says. Wide code without loops or costs gets a second try, with
    /// nothing fused.
    pub(super) fn conclusion<C: InheritedAttribute>(
        &self,
        schema: &Behaviour<L, C>,
        root: &Attributed<'a, Behaviour<L, C>>,
    ) -> Option<Result<Conclusion, Refusal>> {
        let conclusion = root.value().conclusion.as_deref()?.clone();
        let Err(refusal) = &conclusion else { return Some(conclusion) };

        if refusal.cause == Exhausted::Budget
            && !refusal.is_too_long
            && may_be_unfused(root.value().lowered.code())
            && let Some(unfused) = self.evaluator.root(&schema.as_network())
            && let Some(Ok(conclusion)) = unfused.value().conclusion.as_deref()
        {
            return Some(Ok(conclusion.clone()));
        }
        Some(conclusion)
    }

    fn safety<C: InheritedAttribute>(&self, name: &str, report: &mut Report) {
        let analysis = Analysis::Safety { property: name.into(), unroll: self.options.unroll };
        let schema = Behaviour::<L, C>::new(analysis, self.options);
        let Some(root) = self.evaluator.root(&schema) else { return };
        match self.conclusion(&schema, &root).as_ref() {
            Some(Ok(Conclusion::Holds(holds))) => {
                report.safety.push(Verdict::new(name, *holds, self.options.unroll.is_some()))
            }
            Some(Err(refusal)) => {
                let subject = format!("property {}", quoted(name));
                report.diagnostics.push(self.refusal_of(&schema, refusal, &subject));
            }
            _ => report.diagnostics.push(no_program::<L>(root.node())),
        }
    }
}

pub(super) fn no_program<L: Semantics>(top: sidecar_syntax::Node<'_>) -> Diagnostic {
    Diagnostic::error("the grammar's top rule does not mean a program", L::head(top))
}
