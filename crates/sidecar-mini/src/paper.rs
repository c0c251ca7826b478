//! The paper's own reliability model, and its attributes as it lists them.

mod formula;
mod listing;
mod schema;

use sidecar_attributes::{Attributed, Evaluator};
use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Config, Probability, Reliability, Report};

pub use self::listing::{Listed, reliability_attributes, safety_attributes};
use self::{
    formula::Formula,
    schema::{Knowledge, PaperReliability},
};
use crate::{
    syntax::{Rule, head, recurse},
    vars::Var,
};

pub(crate) fn reliability(evaluator: Evaluator<'_>, config: &Config, report: &mut Report) -> Option<()> {
    let root = evaluator.root(&PaperReliability)?;
    let gamma = &root.value().probability;
    let result = match gamma.as_number() {
        Some(probability) => Reliability::paper(probability, config, evaluator.tree().text().len()),
        None => Reliability::symbolic(gamma.print(&|var| var.name(evaluator).unwrap_or_default())),
    };
    if gamma.is_endless() {
        let block = root.parts().pop()?;
        let initial = |var: Var| Some((var, Formula::number(config.initial(&var.name(evaluator)?)?)));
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
fn warn_of_endless_loops(phrase: &Attributed<'_, PaperReliability>, knowledge: &mut Knowledge, report: &mut Report) {
    if !knowledge.refine(&phrase.value().probability).is_endless() {
        return knowledge.learn(&phrase.value().knowledge);
    }
    let parts = phrase.parts();
    if Rule::at(phrase.node()) == Rule::Block {
        return recurse(|| parts.iter().for_each(|part| warn_of_endless_loops(part, knowledge, report)));
    }
    let test = parts.first().and_then(|test| knowledge.refine(&test.value().probability).as_number());
    if Rule::at(phrase.node()) == Rule::While && test == Some(Probability::ONE) {
        let warning = Diagnostic::warning(
            "in the paper's model this condition stays true, so the loop has reliability 0",
            head(phrase.node()),
        );
        return report
            .diagnostics
            .push(warning.with_help("the exact model follows what the body does to the condition"));
    }
    for (side, taken_if) in parts.iter().skip(1).zip([Probability::ONE, Probability::ZERO]) {
        if test != Some(taken_if.complement()) {
            recurse(|| warn_of_endless_loops(side, &mut knowledge.clone(), report));
        }
    }
}
