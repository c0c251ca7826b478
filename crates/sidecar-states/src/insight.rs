//! Where executions fail, how reliable each state is, and what there is to configure.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;
use sidecar_attributes::Evaluator;
use sidecar_diagnostic::Diagnostic;
use sidecar_model::{Block, Culprit, CulpritKind, FailureSite, Inventory, Options, Probability};
use sidecar_syntax::TextRange;

use crate::{
    Name,
    analysis::{WithData, conclusion},
    coverage::{Heartbeat, Role, StateOutline},
    handlers::{ALL, RUNTIME, TASK_FAILED, TIMEOUT},
    json::{Json, is_computed},
    lint::Lint,
    reliability::{Part, ReliabilityAnalysis},
    schema::{Workflow, summary},
    spans::{Spans, head},
    survey::{Remark, Survey},
};

/// Each state whose error can end the execution, with the probability that it does.
/// Only meaningful if [`verify`](crate::verify) gave a reliability.
///
/// # Errors
///
/// If that is past the budget.
pub fn failure_sites(
    evaluator: Evaluator<'_>,
    options: &Options,
) -> Result<Vec<FailureSite>, Diagnostic> {
    sites(evaluator, ReliabilityAnalysis { budget: options.budget, follows_catchers: false })
}

/// The same, with each failure put down to the caught one that began it, if there is one.
///
/// # Errors
///
/// If that is past the budget.
pub fn failure_origins(
    evaluator: Evaluator<'_>,
    options: &Options,
) -> Result<Vec<FailureSite>, Diagnostic> {
    sites(evaluator, ReliabilityAnalysis { budget: options.budget, follows_catchers: true })
}

fn sites(
    evaluator: Evaluator<'_>,
    analysis: ReliabilityAnalysis,
) -> Result<Vec<FailureSite>, Diagnostic> {
    let budget = analysis.budget;
    let spans = Spans::new(evaluator.tree());
    let Some(forecast) = conclusion(evaluator, analysis) else { return Ok(Vec::new()) };
    let forecast = forecast.map_err(|refusal| refusal.diagnostic("reliability", budget, &spans))?;
    let mut totals: IndexMap<(&str, &Culprit), f64> = IndexMap::new();
    for ((state, raised), probability) in &forecast.ends {
        let Some(culprit) = raised.as_ref().map(|raised| &raised.culprit) else { continue };
        *totals
            .entry((
                if culprit.kind == CulpritKind::Limit { state } else { &culprit.name },
                culprit,
            ))
            .or_default() += probability;
    }
    Ok(totals
        .into_iter()
        .map(|((state, culprit), total)| {
            FailureSite::new(spans.state(state), culprit.clone(), total)
        })
        .collect())
}

/// The states and nested scopes that overlap `range`, outermost first, each with the probability
/// that it does not fail its scope. Only meaningful if [`verify`](crate::verify) gave a
/// reliability.
pub fn blocks(evaluator: Evaluator<'_>, options: &Options, range: TextRange) -> Vec<Block> {
    let Some(root) = evaluator.root(&Workflow(WithData(ReliabilityAnalysis {
        budget: options.budget,
        follows_catchers: false,
    }))) else {
        return Vec::new();
    };
    let Json::Scope(machine) = root.value() else { return Vec::new() };
    let (Ok(whole), Some(Ok(forecast))) =
        (&machine.summary.inner.plain, machine.summary.conclusion())
    else {
        return Vec::new();
    };
    // Data can make a part differ from one entry to the next.
    let mut odds: FxHashMap<(bool, Name), [f64; 2]> = FxHashMap::default();
    whole.each_part(1.0, &mut |part, weight, probability| {
        let (Part::Scope(name) | Part::State(name)) = part;
        let sums = odds.entry((matches!(part, Part::Scope(_)), name.clone())).or_default();
        *sums = [
            sums[0] + weight * probability.get(),
            sums[1] + weight * probability.complement().get(),
        ];
    });
    let entered = |is_scope: bool, name: &Name| {
        odds.get(&(is_scope, name.clone()))
            .filter(|[yes, no]| yes + no > 0.0)
            .map(|&[yes, no]| Probability::from_odds(yes, no))
    };
    let outcome = &forecast.outcome;
    let mut blocks = Vec::new();
    let mut pending = vec![root.clone()];
    while let Some(phrase) = pending.pop() {
        let node = phrase.node();
        let reliability = match (node.label(), phrase.value()) {
            (_, Json::Other) => continue,
            ("member", Json::States(states)) => states.first().and_then(|(name, state)| {
                entered(false, name)
                    .or_else(|| state.plain.as_ref().ok().map(|visit| visit.reliability()))
            }),
            _ if node.id() == root.node().id() => Some(Probability::from_odds(
                outcome.success.value(),
                (outcome.failure + outcome.divergence).value(),
            )),
            ("object", Json::Scope(body)) => body
                .summary
                .inner
                .plain
                .as_ref()
                .ok()
                .map(|scope| entered(true, scope.start()).unwrap_or(scope.reliability())),
            _ => None,
        };
        blocks.extend(
            reliability
                .map(|reliability| Block::new(head(node), node.range(), Some(reliability.get()))),
        );
        pending.extend(
            phrase
                .parts()
                .into_iter()
                .rev()
                .filter(|part| part.node().range().intersect(range).is_some()),
        );
    }
    blocks
}

/// The Tasks, Choices and Maps of a workflow.
pub fn inventory(evaluator: Evaluator<'_>) -> Inventory {
    let mut inventory = Inventory::default();
    inventory.is_workflow = true;
    let Some(findings) = summary(evaluator, Lint) else { return inventory };
    let overview =
        findings.is_sound().then(|| conclusion(evaluator, Survey::FOR_RELIABILITY)?.ok()).flatten();
    // The states around the one at hand, each with where it ends in the list.
    let mut around: Vec<(usize, &StateOutline)> = Vec::new();
    for (index, (name, outline)) in findings.states.iter().enumerate() {
        around.retain(|&(end, _)| index <= end);
        around.push((index + outline.inner, outline));
        let is_decided = overview
            .as_ref()
            .is_some_and(|overview| !overview.remarks.contains(&(name.clone(), Remark::Undecided)));
        if is_decided && matches!(outline.role, Role::Choice { .. } | Role::Map) {
            inventory.decided.push(name.to_string());
        }
        match outline.role {
            Role::Task => {
                inventory.add_call(name, false);
                if let Some(Heartbeat { timeout }) = outline.heartbeat {
                    inventory.heartbeats.push((name.to_string(), timeout.map(|seconds| seconds.0)));
                }
                let patterns = around
                    .iter()
                    .rev()
                    .flat_map(|(_, outline)| outline.handlers.patterns())
                    .map(|pattern| &**pattern);
                let mut errors: IndexSet<&str> =
                    patterns.filter(|error| can_be_a_tasks(error)).collect();
                // With retried errors alone, a Task would seem all but certain to succeed.
                let is_unretried = |error: &&str| outline.handlers.retrier(Some(error)).is_none();
                if !outline.handlers.retriers.is_empty()
                    && !errors.iter().any(is_unretried)
                    && let Some(unretried) = [TASK_FAILED, TIMEOUT].into_iter().find(is_unretried)
                {
                    if unretried == TIMEOUT {
                        errors.insert(TASK_FAILED);
                    }
                    errors.insert(unretried);
                }
                if !errors.is_empty() {
                    inventory
                        .errors
                        .insert(name.to_string(), errors.into_iter().map(str::to_owned).collect());
                }
            }
            Role::Choice { .. } => inventory.branches.push((
                name.to_string(),
                outline.targets.iter().map(|(target, _)| target.to_string()).collect(),
            )),
            Role::Map => inventory.maps.push(name.to_string()),
            _ => {}
        }
    }
    inventory.compensation = compensation(&findings.states);
    inventory
}

fn can_be_a_tasks(error: &str) -> bool {
    const OF_OTHERS: [&str; 5] = [
        "States.BranchFailed",
        "States.ExceedToleratedFailureThreshold",
        "States.ItemReaderFailed",
        "States.NoChoiceMatched",
        "States.ResultWriterFailed",
    ];
    ![ALL, TASK_FAILED, RUNTIME].contains(&error)
        && !OF_OTHERS.contains(&error)
        && !is_computed(error)
}

/// The first Task whose failure is caught by another Task.
fn compensation(states: &[(Name, std::sync::Arc<StateOutline>)]) -> Option<(String, String)> {
    let tasks: IndexMap<&Name, &StateOutline> = states
        .iter()
        .filter(|(_, outline)| outline.role == Role::Task)
        .map(|(name, outline)| (name, &**outline))
        .collect();
    tasks.iter().find_map(|(name, outline)| {
        let (handler, _) = outline.targets.iter().find(|(target, is_caught)| {
            *is_caught && target != *name && tasks.contains_key(target)
        })?;
        Some((name.to_string(), handler.to_string()))
    })
}
