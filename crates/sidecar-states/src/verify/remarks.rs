//! Words what the survey found.

use sidecar_diagnostic::{Diagnostic, wording::quoted};
use sidecar_model::{Execution, codes, readable, rounded};

use super::notes::Notes;
use crate::{
    spans::field,
    survey::{Overview, Remark},
    time::Time,
    usage::{MAX_EVENTS, Usage},
};

/// The least and the most, as far as the machine's time limit lets them be.
pub(super) fn execution(Overview { usage_range, limits, .. }: &Overview) -> Execution {
    let mut execution = Execution::default();
    let least = usage_range.least.unwrap_or(Usage::RUN).parts();
    let most = usage_range.most();
    for (part, extent) in
        [&mut execution.seconds, &mut execution.events, &mut execution.transitions]
            .into_iter()
            .enumerate()
    {
        extent.least = rounded(least[part]);
        extent.most = most[part].map(rounded);
    }
    // Where every run is cut short, all that is certain is that it starts and ends.
    let is_cut = limits.time.is_some_and(|limit| Time::of(least[0]) > limit)
        || limits.counts_events && least[1] > MAX_EVENTS;
    if is_cut {
        execution.events.least = Usage::RUN.events;
        execution.transitions.least = Usage::RUN.transitions;
    }
    if let Some(limit) = limits.time.map(Time::seconds) {
        let seconds = &mut execution.seconds;
        seconds.least = seconds.least.min(limit);
        seconds.most = Some(seconds.most.map_or(limit, |most| most.min(limit)));
    }
    execution
}

pub(super) fn add(Overview { usage_range, limits, remarks }: &Overview, notes: &mut Notes<'_>) {
    let mut remarks: Vec<_> = remarks
        .iter()
        .filter(|(_, remark)| {
            *remark == Remark::MayMatchNothing
                || *remark != Remark::Undecided && !limits.has_timeout
        })
        .collect();
    remarks.sort_by_cached_key(|(state, _)| notes.spans().state(state).start());
    for (state, remark) in remarks {
        let name = quoted(state);
        let (code, message, help) = match remark {
            Remark::MayMatchNothing => (
                &codes::NO_DEFAULT,
                format!("{name} can match nothing, which fails the run"),
                "add a `Default`",
            ),
            Remark::MayWaitForEver => (
                &codes::UNBOUNDED_WAIT,
                format!("{name} waits for an answer with no timeout, for up to a year"),
                "give it `TimeoutSeconds` or `HeartbeatSeconds`",
            ),
            _ => (
                &codes::UNBOUNDED_LOOP,
                format!(
                    "the loop through {name} has no counter, so only the limit of 25,000 events stops it"
                ),
                "count its turns, or give the machine `TimeoutSeconds`",
            ),
        };
        notes.add_lazily(code, |spans| {
            Diagnostic::warning(message, spans.state(state)).with_help(help)
        });
    }
    let passes = |least: Option<f64>, most: f64, limit: f64| match least {
        Some(least) if least > limit => format!("even the shortest run takes {}", readable(least)),
        _ if most.is_finite() => format!("a run can take {}", readable(most)),
        _ => "a run can take any number of".to_owned(),
    };
    // The clock rounds to nanoseconds, and so must this.
    if let Some(limit) =
        limits.time.filter(|&limit| Time::of(usage_range.stated.seconds) > limit).map(Time::seconds)
    {
        let takes =
            passes(usage_range.least.map(|least| least.seconds), usage_range.stated.seconds, limit);
        let message =
            format!("{takes} seconds, but the machine stops it after {}", readable(limit));
        notes.add_lazily(&codes::OVER_LIMIT, |spans| {
            Diagnostic::warning(message, spans.find(None, &field(&[], "TimeoutSeconds")))
        });
    }
    if limits.counts_events && usage_range.stated.events > MAX_EVENTS {
        let takes = passes(
            usage_range.least.map(|least| least.events),
            usage_range.stated.events,
            MAX_EVENTS,
        );
        let warning = Diagnostic::warning(
            format!("{takes} history events, but AWS stops it after 25,000"),
            notes.top(),
        );
        notes.push(
            warning
                .with_code(&codes::OVER_LIMIT)
                .with_help("retry less, or run the items in a distributed Map"),
        );
    }
}
