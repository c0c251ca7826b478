//! Words what the survey found.

use sidecar_diagnostic::{
    Code, Diagnostic,
    wording::{counted, quoted},
};
use sidecar_model::{Config, Execution, Real, codes, readable, rounded};

use super::notes::Notes;
use crate::{
    handlers::RUNTIME,
    spans::field,
    survey::{Overview, Remark},
    time::Time,
    usage::{Limits, MAX_EVENTS, Usage},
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

/// A loop that polls is reported if it reaches the limit on events in less time than this. Jobs
/// that are polled every few seconds seldom take so long, and slower polls last for days.
const RISKY_POLLING_SECONDS: f64 = 4.0 * 3600.0;

/// The code, the message and the help for a remark, if it is to be reported.
fn worded(
    state: &str,
    remark: Remark,
    limits: Limits,
    config: &Config,
) -> Option<(&'static Code, String, &'static str)> {
    let name = quoted(state);
    let is_risky = |Real(seconds): Real| {
        let times_out_first =
            limits.time.map_or(limits.has_timeout, |timeout| timeout.seconds() <= seconds);
        limits.counts_events && !times_out_first && seconds < RISKY_POLLING_SECONDS
    };
    let wants_every_loop = config.asks_for(&codes::UNBOUNDED_LOOP) && !limits.has_timeout;
    Some(match remark {
        Remark::MayMatchNothing => (
            &codes::NO_DEFAULT,
            format!("{name} can match nothing, which fails the run"),
            "add a `Default`",
        ),
        Remark::MayWaitForEver if !limits.has_timeout => (
            &codes::UNBOUNDED_WAIT,
            format!("{name} waits for an answer with no timeout, for up to a year"),
            "give it `TimeoutSeconds` or `HeartbeatSeconds`",
        ),
        Remark::UncountedLoop(lasts) if wants_every_loop || lasts.is_some_and(is_risky) => {
            (&codes::UNBOUNDED_LOOP, uncounted_loop(state, lasts), HOW_TO_BOUND_A_LOOP)
        }
        Remark::EndlessLoop => (
            &codes::ENDLESS_LOOP,
            format!(
                "nothing in the loop through {name} can change its test, so a run that enters it never leaves"
            ),
            "lead the loop back to the state that sets what is tested, and check that state's `ResultPath`",
        ),
        Remark::SwallowedFailure if config.asks_for(&codes::SWALLOWED_FAILURE) => (
            &codes::SWALLOWED_FAILURE,
            format!("a failure of {name} is caught, and can then end as a success"),
            "end that route in a Fail state, if the work is not optional",
        ),
        _ => return None,
    })
}

const HOW_TO_BOUND_A_LOOP: &str =
    "wait longer, count its turns, or give the machine `TimeoutSeconds`";

fn uncounted_loop(state: &str, lasts: Option<Real>) -> String {
    let when = match lasts {
        None => String::new(),
        Some(Real(0.0)) => ", as fast as it can poll".to_owned(),
        Some(Real(seconds)) => format!(", after about {}", duration(seconds)),
    };
    let name = quoted(state);
    format!(
        "the loop through {name} has no counter, so only the limit of 25,000 events stops it{when}"
    )
}

/// However slowly a loop polls, it is a risk if the configured numbers take runs to the limit.
pub(super) fn add_loops_at_risk(
    overview: &Overview,
    execution: &Execution,
    config: &Config,
    notes: &mut Notes<'_>,
) {
    const RISKY_SHARE: f64 = 1e-4;
    let endings = execution.endings.iter().flatten();
    let stopped = endings.filter(|ending| ending.error.as_deref() == Some(RUNTIME));
    let share: f64 = stopped.map(|ending| ending.probability).sum();
    // A missing field raises the same error, but after far fewer events.
    let are_long =
        execution.events.expected.is_some_and(|events| events >= share * MAX_EVENTS / 2.0);
    if share < RISKY_SHARE || !are_long {
        return;
    }
    for (state, remark) in &overview.remarks {
        if let Remark::UncountedLoop(lasts) = *remark
            && worded(state, *remark, overview.limits, config).is_none()
        {
            notes.add_lazily(&codes::UNBOUNDED_LOOP, |spans| {
                Diagnostic::warning(uncounted_loop(state, lasts), spans.state(state))
                    .with_help(HOW_TO_BOUND_A_LOOP)
            });
        }
    }
}

fn duration(seconds: f64) -> String {
    let units = [(86_400.0, "day"), (3600.0, "hour"), (60.0, "minute")];
    let (length, unit) =
        units.into_iter().find(|(length, _)| seconds >= 2.0 * length).unwrap_or((1.0, "second"));
    counted((seconds / length).round() as usize, unit)
}

pub(super) fn add(overview: &Overview, config: &Config, notes: &mut Notes<'_>) {
    let Overview { usage_range, limits, remarks, .. } = overview;
    let mut warnings: Vec<_> = remarks
        .iter()
        .filter_map(|(state, remark)| Some((state, worded(state, *remark, *limits, config)?)))
        .collect();
    warnings.dedup_by_key(|(state, (code, ..))| (*state, code.name));
    warnings.sort_by_cached_key(|(state, _)| notes.spans().state(state).start());
    for (state, (code, message, help)) in warnings {
        notes.add_lazily(code, |spans| {
            Diagnostic::warning(message, spans.state(state)).with_help(help)
        });
    }
    if overview.is_coarse {
        let message =
            "this workflow has too much data to follow, so a missing field may go unnoticed";
        notes.push(Diagnostic::note(message, notes.top()).with_code(&codes::INEXACT));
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
