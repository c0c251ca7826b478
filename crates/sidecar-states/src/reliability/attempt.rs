//! One attempt of a state, and then its retriers and catchers.

use std::borrow::Cow;

use indexmap::IndexMap;
use sidecar_attributes::Shared;
use sidecar_model::{Approx, Culprit, CulpritKind, Effort, Exhausted};

use super::{
    ending::{Ending, Raised, geometric_sum},
    numbers::Numbers,
    retry::{self, Retrier},
    slowest::slowest,
    visit::{Attempt, Body, Control, Length, ResourceUse, Summary, Transition, Visit},
};
use crate::{
    Name,
    definition::{JumpId, Kind, Pace, State},
    handlers::{HEARTBEAT_TIMEOUT, RUNTIME, TOLERANCE_EXCEEDED},
    time::Time,
    unfolding::{Given, Timing},
    usage::Usage,
};

pub(super) fn of(
    state: &State,
    numbers: &Numbers,
    given: &Given,
    scopes: Vec<Shared<Summary>>,
    follows_catchers: bool,
    effort: &mut Effort<'_>,
) -> Attempt {
    let raised_here = |error: Option<Name>| Raised {
        error,
        culprit: Culprit::new(CulpritKind::State, &state.name),
    };
    let raising = |error, probability: Approx| Ending {
        raised: vec![(raised_here(error), probability)],
        ..Ending::default()
    };
    let attempt = match (&state.kind, numbers) {
        (Kind::Task(_), Numbers::Attempt { ending, seconds, heartbeat_seconds }) => {
            let usual = Some(seconds.clone());
            plain(ending.clone(), usual.clone(), |raised| {
                match (raised.error.as_deref(), heartbeat_seconds) {
                    (Some(HEARTBEAT_TIMEOUT), Some(seconds)) => {
                        Some(Length::Fixed(Time::of(seconds.0)))
                    }
                    (error, _) => given
                        .timeout(state, error)
                        .map_or(usual.clone(), |time| time.map(Length::Fixed)),
                }
            })
        }
        (Kind::Wait(_), _) => {
            plain(Ending::succeeding(), given.length.map(Length::Fixed), |_| None)
        }
        (Kind::Fail(error), _) => instant(raising(error.clone(), Approx::ONE)),
        (Kind::Choice(_), _) => {
            let (picks, unmatched) = picks(state, numbers, given);
            let error = given.error(Timing::Possibly).unwrap_or(RUNTIME);
            let no_match = (!unmatched.is_zero()).then(|| raising(Some(error.into()), unmatched));
            let mut attempt = instant(no_match.unwrap_or_default());
            if *numbers == Numbers::None && picks.len() + usize::from(given.failure.is_some()) > 1 {
                attempt.resources.assumed.push(state.name.clone());
            }
            Attempt { picks, ..attempt }
        }
        (Kind::Parallel(_), _) => {
            let mut resources = ResourceUse::default();
            for branch in &scopes {
                resources.note(&branch.resources);
                resources.expected = resources.expected + branch.resources.expected;
                resources.worst_case = resources.worst_case.beside(branch.resources.worst_case);
            }
            resources.expected.seconds = slowest(&scopes, 1, &mut resources.inexact, effort);
            let ending = Ending::parallel(scopes.iter().map(|branch| &branch.ending));
            Attempt {
                ending,
                picks: Vec::new(),
                after_work: None,
                body: Body::Parallel(scopes),
                resources,
            }
        }
        (Kind::Map(map), _) => {
            let known =
                if let Numbers::Items(count) = numbers { Some(*count) } else { given.items };
            let item = &scopes[0];
            let (pace, runs) = map.pace.in_runs(Some(known.unwrap_or(1)));
            let runs = runs.unwrap_or(1);
            let mut resources = if runs == 0 {
                ResourceUse::default()
            } else {
                resources_of_items(item, runs, pace, effort)
            };
            if known.is_none() {
                resources.assumed.push(state.name.clone());
            }
            let tolerating = |runs: u64, tolerated: u64| {
                item.ending.tolerating(
                    runs,
                    tolerated,
                    raised_here(Some(TOLERANCE_EXCEEDED.into())),
                    follows_catchers,
                )
            };
            let ending = match pace.tolerance {
                None => item.ending.repeated(runs),
                Some(tolerance) if tolerance.spares_short_batch => {
                    // The clock is followed for batches that are all alike.
                    resources.inexact.waves |= !item.resources.is_steady();
                    Ending::parallel([
                        &tolerating(runs - 1, tolerance.among(runs)),
                        &tolerating(1, 1),
                    ])
                }
                Some(tolerance) => tolerating(runs, tolerance.among(runs)),
            };
            Attempt {
                ending,
                picks: Vec::new(),
                after_work: None,
                body: Body::Map(item.clone(), runs, pace),
                resources,
            }
        }
        _ => instant(Ending::succeeding()),
    };
    match (&attempt.body, given.error(Timing::Possibly)) {
        (Body::Map(_, 1.., _), Some(error)) => instant(raising(Some(error.into()), Approx::ONE)),
        _ => {
            let after_work =
                given.error(Timing::AfterWork).map(|error| raised_here(Some(error.into())));
            Attempt { after_work, ..attempt }
        }
    }
}

fn instant(ending: Ending) -> Attempt {
    plain(ending, Some(Length::NONE), |_| Some(Length::NONE))
}

/// A length of `None` is not known.
fn plain(
    ending: Ending,
    usual: Option<Length>,
    length: impl Fn(&Raised) -> Option<Length>,
) -> Attempt {
    let lengths: Vec<Option<Length>> =
        ending.raised.iter().map(|(raised, _)| length(raised)).collect();
    let probabilities = ending.raised.iter().map(|(_, probability)| probability.value());
    let mut resources = ResourceUse::default();
    for (length, probability) in lengths
        .iter()
        .zip(probabilities)
        .chain([(&usual, ending.success.value())])
        .filter(|(_, probability)| *probability > 0.0)
    {
        for (time, share) in length.iter().flat_map(Length::times) {
            let usage = Usage::seconds(time.seconds());
            resources.expected = resources.expected + usage * (probability * share.value());
            resources.worst_case = resources.worst_case.max(usage);
        }
        resources.inexact.unknown |= length.is_none();
    }
    let body = Body::Plain(
        usual.unwrap_or(Length::NONE),
        lengths.into_iter().map(|length| length.unwrap_or(Length::NONE)).collect(),
    );
    Attempt { ending, picks: Vec::new(), after_work: None, body, resources }
}

/// Where a Choice goes, and the probability that it matches nothing.
fn picks(state: &State, numbers: &Numbers, given: &Given) -> (Vec<(JumpId, Approx)>, Approx) {
    let mut open: IndexMap<&str, JumpId> = IndexMap::new();
    for &jump in given.picks.iter().flatten() {
        open.entry(&state.jumps[jump.0].target).or_insert(jump);
    }
    let Numbers::Shares(shares) = numbers else {
        // A test that fails the run counts as one more target.
        let may_fail = open.is_empty() || given.failure.is_some();
        let each = Approx::rounded(1.0 / (open.len() + usize::from(may_fail)) as f64);
        return (
            open.values().map(|&jump| (jump, each)).collect(),
            if may_fail { each } else { Approx::ZERO },
        );
    };
    let unmatched = shares
        .iter()
        .filter(|(target, _)| !open.contains_key(&**target))
        .map(|&(_, share)| share)
        .sum();
    (
        shares.iter().filter_map(|(target, share)| Some((*open.get(&**target)?, *share))).collect(),
        unmatched,
    )
}

/// Items run in waves of as many as run at once. Unless failures are tolerated, none follows one
/// with a failure.
fn resources_of_items(
    item: &Shared<Summary>,
    count: u64,
    pace: Pace,
    effort: &mut Effort<'_>,
) -> ResourceUse {
    let mut resources = ResourceUse {
        worst_case: pace.items(item.resources.worst_case, count),
        ..item.resources.clone()
    };
    let full = count / pace.concurrency;
    let rest = count % pace.concurrency;
    let goes_on = item.ending.failing().complement().power(if pace.tolerance.is_some() {
        0
    } else {
        pace.concurrency
    });
    let waves = geometric_sum(goes_on, full).value();
    let mut wave = |items: u64, times: f64| {
        let seconds = if items == 0 || times == 0.0 {
            0.0
        } else {
            slowest(std::slice::from_ref(item), items, &mut resources.inexact, effort)
        };
        Usage { seconds, ..pace.item(item.resources.expected) * items as f64 } * times
    };
    resources.expected =
        wave(pace.concurrency, waves) + wave(rest, goes_on.power(full).yes.value());
    resources.inexact.waves |=
        count > pace.concurrency && pace.concurrency > 1 && !item.resources.is_steady();
    resources.inexact.unknown |=
        pace.is_assumed && count > 1 && item.resources.worst_case.seconds > 0.0;
    resources
}

/// Retries `attempt`, then sends what is left to the catchers, and success to the next state.
pub(super) fn visit(
    state: &State,
    attempt: Attempt,
    effort: &mut Effort<'_>,
) -> Result<Visit, Exhausted> {
    let handlers = &state.handlers;
    let mut once = Cow::Borrowed(&attempt.ending);
    if let Some(raised) = &attempt.after_work {
        let once = once.to_mut();
        once.raised.push((raised.clone(), std::mem::take(&mut once.success)));
    }
    let once = &*once;
    let mut retriers: Vec<Retrier> = handlers
        .retriers
        .iter()
        .map(|retrier| Retrier { probability: Approx::ZERO, retry: retrier.action })
        .collect();
    let mut settled =
        attempt.picks.iter().fold(once.success + once.divergence, |total, pick| total + pick.1);
    for (raised, probability) in &once.raised {
        *handlers
            .retrier(raised.error.as_deref())
            .map_or(&mut settled, |index| &mut retriers[index].probability) += *probability;
    }
    let counts = retry::attempts(&retriers, settled, effort)?;
    let mut ending = Ending { divergence: once.divergence * counts.all, ..Ending::default() };
    ending.add_costs(once, counts.all);
    let mut transitions: Vec<Transition> = attempt
        .picks
        .iter()
        .map(|&(jump, probability)| Transition { jump, cause: None, probability })
        .collect();
    let success = once.success * counts.all;
    match state.next {
        Some(jump) => transitions.push(Transition { jump, cause: None, probability: success }),
        None => ending.success = success,
    }
    for (raised, probability) in &once.raised {
        let error = raised.error.as_deref();
        let probability =
            *probability * handlers.retrier(error).map_or(counts.all, |index| counts.spent[index]);
        match handlers.catcher(error) {
            Some(jump) => transitions.push(Transition {
                jump,
                cause: Some(raised.culprit.clone()),
                probability,
            }),
            None => ending.raised.push((raised.clone(), probability)),
        }
    }
    transitions.retain(|transition| !transition.probability.is_zero());

    let delays = retry::delays(&retriers, effort);
    let mut resources = attempt.resources.clone();
    let exits = transitions
        .iter()
        .fold(ending.success, |total, transition| total + transition.probability)
        .value();
    let expected = (resources.expected + state.overhead()) * counts.all.value()
        + Usage::seconds(delays.expected.unwrap_or(0.0));
    resources.expected = state.entering() + expected + Usage::EXITING * exits;
    resources.worst_case = state.entering()
        + (resources.worst_case + state.overhead()) * delays.attempts
        + Usage::seconds(delays.worst_case)
        + Usage::EXITING;
    resources.inexact.rough |= delays.expected.is_none();
    for Retrier { retry, .. } in retriers
        .iter()
        .filter(|retrier| !retrier.probability.is_zero() && retrier.retry.retries > 0)
    {
        resources.inexact.jitter |= retry.has_jitter;
        resources.inexact.unknown |= retry.is_assumed;
    }
    Ok(Visit { state: Control::of(state), attempt, transitions, ending, resources })
}
