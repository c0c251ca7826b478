//! Percentiles and deadlines, and the states that own the tail.

use sidecar_attributes::Evaluator;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{
    Effort, Options, Percentile, Reliability, SECONDS, TailOwner, TailQuestion, codes,
};

use super::{Verification, notes::Notes};
use crate::{
    analysis::whole,
    reliability::{Forecast, Part, ReliabilityAnalysis, TailOf},
    spans::Spans,
};

/// The distribution of time does not count events, so hardly any run may end at their limit.
const MAX_AT_HISTORY_LIMIT: f64 = 1e-12;

impl Verification<'_> {
    pub(super) fn add_tail(
        self,
        forecast: &Forecast,
        reliability: &mut Reliability,
        notes: &mut Notes<'_>,
    ) {
        let Self { evaluator, config, options, .. } = self;
        for (cost, place) in config.keys("deadline").filter(|&(cost, _)| cost != SECONDS) {
            let message = format!(
                "a workflow has deadlines only on `{SECONDS}`, and not on {}",
                quoted(cost)
            );
            notes.push(Diagnostic::error(message, place).in_config());
        }
        let question = config.tail_question(SECONDS, options.percentiles);
        let Some(query) = question.and_then(|question| tail_of(evaluator, options, question))
        else {
            return;
        };
        let subject = "the distribution of `seconds`";
        if forecast.at_history_limit() > MAX_AT_HISTORY_LIMIT {
            let message =
                format!("{subject} cannot be exact: some runs end at the limit on history events");
            let help =
                "wait longer in the loop that gets there, or give the machine `TimeoutSeconds`";
            return notes.push(Diagnostic::limit(message, notes.top()).with_help(help));
        }
        match &*evaluator.with_queries(|queries| queries.ask(query.clone())) {
            Ok(tail) => reliability.add_tail(&query.question, tail, config),
            Err(cause) => {
                return notes.push(cause.diagnostic(subject, options.budget, "", notes.top()));
            }
        }
        if let Some(caveat) = query.caveat() {
            let warning =
                Diagnostic::warning(format!("percentiles and deadlines {caveat}"), notes.top());
            notes.push(warning.with_code(&codes::INEXACT));
        }
    }
}

fn tail_of(evaluator: Evaluator<'_>, options: &Options, question: TailQuestion) -> Option<TailOf> {
    let budget = options.budget;
    let (whole, limits) =
        whole(evaluator, ReliabilityAnalysis { budget, follows_catchers: false })?;
    Some(TailOf { whole, limit: limits.time, question, freed: None, budget })
}

/// The states without whose time the 99th percentile would be lower, those that lower it most
/// first. A state's time includes its timeouts and its back-off.
///
/// # Errors
///
/// If that is past the budget.
pub fn tail_owners(
    evaluator: Evaluator<'_>,
    options: &Options,
) -> Result<Vec<TailOwner>, Diagnostic> {
    let question =
        TailQuestion { cost: SECONDS.to_owned(), percentiles: true, deadlines: Vec::new() };
    let Some(mut query) = tail_of(evaluator, options, question) else { return Ok(Vec::new()) };
    let mut states = indexmap::IndexSet::new();
    query.whole.each_part(1.0, &mut |part, _, _| {
        if let Part::State(name) = part {
            states.insert(name.clone());
        }
    });
    let check_cancelled = || evaluator.check_cancelled();
    let mut effort = Effort::new(options.budget, &check_cancelled)
        .with_more(TailOwner::EXTRA_BUDGETS.saturating_mul(options.budget.0));
    let mut percentile = |freed| {
        query.freed = freed;
        let tail = query.answer(&mut effort).map_err(|cause| {
            cause.diagnostic(
                "finding what owns the tail",
                options.budget,
                "",
                evaluator.tree().opening(),
            )
        })?;
        Ok::<_, Diagnostic>(tail.percentiles.and_then(|all| all.get(Percentile::P99)))
    };
    let Some(actual) = percentile(None)? else { return Ok(Vec::new()) };
    let spans = Spans::new(evaluator.tree());
    let mut owners = Vec::new();
    for state in states {
        if let Some(without) = percentile(Some(state.clone()))?.filter(|&without| without < actual)
        {
            owners.push(TailOwner::new(spans.state(&state), &state, without));
        }
    }
    owners.sort_by(|one, other| one.without.total_cmp(&other.without));
    Ok(owners)
}
