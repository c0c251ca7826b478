//! Where executions fail, how reliable each state is, and what there is to configure.

use indexmap::IndexMap;
use sidecar_attributes::Evaluator;
use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Block, Culprit, FailureSite, Inventory, Options, Probability};
use sidecar_syntax::TextRange;

use crate::{
    lint::{Lint, Need},
    places::{Places, head},
    reliability::Chances,
    schema::{Json, Workflow},
    verify::summary,
};

/// Each state whose error can end the execution, with the probability that it does.
/// Only meaningful if [`verify`](crate::verify) gave a reliability.
///
/// # Errors
///
/// If that is past the budget.
pub fn failure_sites(evaluator: Evaluator<'_>, options: &Options) -> Result<Vec<FailureSite>, Diagnostic> {
    let Some(ending) = summary(evaluator, Chances(options.budget)) else { return Ok(Vec::new()) };
    let places = Places::new(evaluator.tree());
    let ending = (*ending).as_ref().map_err(|refusal| refusal.diagnostic("reliability", options.budget, &places))?;
    let mut totals: IndexMap<&Culprit, f64> = IndexMap::new();
    ending.raised.iter().for_each(|(raised, chance)| *totals.entry(&raised.culprit).or_default() += chance.0);
    Ok(totals
        .into_iter()
        .map(|(culprit, total)| FailureSite::new(places.state(&culprit.name), culprit.clone(), total))
        .collect())
}

/// The states and nested scopes that overlap `range`, outermost first, each with the probability
/// that it does not fail its scope. Only meaningful if [`verify`](crate::verify) gave a reliability.
pub fn blocks(evaluator: Evaluator<'_>, options: &Options, range: TextRange) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut pending: Vec<_> = evaluator.root(&Workflow(Chances(options.budget))).into_iter().collect();
    while let Some(phrase) = pending.pop() {
        let node = phrase.node();
        let reliability = match (node.label(), phrase.value()) {
            (_, Json::Other) => continue,
            ("member", Json::States(states)) => {
                states.first().and_then(|(_, visit)| (**visit).as_ref().ok()).map(|visit| visit.reliability())
            }
            ("object", Json::Scope(scope)) => (**scope)
                .as_ref()
                .ok()
                .map(|ending| Probability::from_odds(ending.success.0, ending.failure() + ending.divergence.0)),
            _ => None,
        };
        blocks.extend(reliability.map(|reliability| Block::new(head(node), node.range(), Some(reliability.get()))));
        pending.extend(phrase.parts().into_iter().rev().filter(|part| part.node().range().intersect(range).is_some()));
    }
    blocks
}

/// The Tasks, Choices and Maps of a workflow.
pub fn inventory(evaluator: Evaluator<'_>) -> Inventory {
    let mut inventory = Inventory::default();
    for (name, need) in summary(evaluator, Lint).iter().flat_map(|findings| &findings.states) {
        match &**need {
            Need::Task => inventory.add_call(name, false),
            Need::Choice(targets) => {
                inventory.branches.push((name.to_string(), targets.iter().map(|target| target.to_string()).collect()))
            }
            Need::Map => inventory.maps.push(name.to_string()),
            Need::Nothing => {}
        }
    }
    inventory
}
