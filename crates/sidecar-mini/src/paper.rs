//! The paper's own reliability model, and its attributes as it lists them.

mod formula;
mod listing;
mod numbers;
mod schema;

use sidecar_attributes::{Attributed, Evaluator, Symbol};
use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Bernoulli, Budget, Config, Reliability, Report};

pub use self::listing::{Listed, reliability_attributes, safety_attributes};
use self::{
    formula::Formula,
    schema::{Knowledge, PaperReliability},
};
use crate::syntax::{Rule, field, head, recurse};

pub(crate) fn reliability(
    evaluator: Evaluator<'_>,
    config: &Config,
    report: &mut Report,
) -> Option<()> {
    let root = evaluator.root(&PaperReliability)?;
    let gamma = &root.value().probability;
    let result = match gamma.as_number() {
        Some(probability) => match Reliability::of_paper_model(probability, config) {
            Ok(result) => result,
            Err(cause) => {
                report.diagnostics.push(cause.diagnostic(
                    "reliability",
                    Budget::default(),
                    "",
                    head(root.node()),
                ));
                return Some(());
            }
        },
        None => Reliability::symbolic(gamma.print(&|var| evaluator.name(var))),
    };
    if gamma.is_endless() {
        let block = root.parts().pop()?;
        let initial =
            |var: Symbol| Some((var, Formula::number(config.initial(&evaluator.name(var))?)));
        warn_of_endless_loops(
            &block,
            &mut block.value().probability.variables().iter().filter_map(initial).collect(),
            report,
        );
    }
    report.diagnostics.extend(result.unanswered(config));
    report.reliability = Some(result);
    Some(())
}

/// δ is only known once ϑ has come down from the statements before the loop.
fn warn_of_endless_loops(
    phrase: &Attributed<'_, PaperReliability>,
    knowledge: &mut Knowledge,
    report: &mut Report,
) {
    if !knowledge.refine(&phrase.value().probability).is_endless() {
        return knowledge.learn(&phrase.value().knowledge);
    }
    let parts = phrase.parts();
    if Rule::at(phrase.node()) == Rule::Block {
        return recurse(|| {
            for part in &parts {
                warn_of_endless_loops(part, knowledge, report);
            }
        });
    }
    let part = |name| {
        parts.iter().find(|part| {
            field(phrase.node(), name).is_some_and(|child| child.id() == part.node().id())
        })
    };
    let test =
        part("condition").and_then(|test| knowledge.refine(&test.value().probability).as_number());
    if Rule::at(phrase.node()) == Rule::While && test == Some(Bernoulli::ALWAYS) {
        let warning = Diagnostic::warning(
            "in the paper's model this condition stays true, so the loop has reliability 0",
            head(phrase.node()),
        );
        return report.diagnostics.push(
            warning
                .with_code(&sidecar_model::codes::PAPER_MODEL)
                .with_help("the exact model follows what the body does to the condition"),
        );
    }
    for (name, taken_if) in
        [("body", Bernoulli::ALWAYS), ("then", Bernoulli::ALWAYS), ("else", Bernoulli::NEVER)]
    {
        if let Some(side) = part(name)
            && test != Some(taken_if.complement())
        {
            recurse(|| warn_of_endless_loops(side, &mut knowledge.clone(), report));
        }
    }
}
