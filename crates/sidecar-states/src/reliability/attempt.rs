//! One attempt of a state, and then its retriers and catchers.

use indexmap::IndexMap;
use sidecar_attributes::Shared;
use sidecar_model::{Approx, Culprit, CulpritKind, Effort, Exhausted};

use super::{
    ending::{Ending, Raised, geometric_sum},
    numbers::Numbers,
    retry::{self, Retrier},
    slowest::slowest,
    visit::{Attempt, Body, Control, Load, Move, Summary, Visit},
};
use crate::{
    Name,
    definition::{JumpId, Kind, Pace, State},
    handlers::{HEARTBEAT_TIMEOUT, RUNTIME, TOLERANCE_EXCEEDED},
    plan::Given,
    time::Time,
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
    let raised_here = |error: Option<Name>| Raised { error, culprit: Culprit::new(CulpritKind::State, &state.name) };
    let raising = |error, chance: Approx| Ending { raised: vec![(raised_here(error), chance)], ..Ending::default() };
    match (&state.kind, numbers) {
        (Kind::Task(_), Numbers::Attempt { ending, seconds, heartbeat_seconds }) => {
            let usual = Some(Time::of(seconds.0));
            plain(ending.clone(), usual, |raised| match (raised.error.as_deref(), heartbeat_seconds) {
                (Some(HEARTBEAT_TIMEOUT), Some(seconds)) => Some(Time::of(seconds.0)),
                (error, _) => given.timeout(state, error).unwrap_or(usual),
            })
        }
        (Kind::Wait(_), _) => plain(Ending::succeeding(), given.length, |_| None),
        (Kind::Fail(error), _) => instant(raising(error.clone(), Approx::ONE)),
        (Kind::Choice(_), _) => {
            let (picks, unmatched) = picks(state, numbers, given);
            let no_match = (!unmatched.is_zero()).then(|| raising(Some(RUNTIME.into()), unmatched));
            let mut attempt = instant(no_match.unwrap_or_default());
            if *numbers == Numbers::None && picks.len() > 1 {
                attempt.load.assumed.push(state.name.clone());
            }
            Attempt { picks, ..attempt }
        }
        (Kind::Parallel(_), _) => {
            let mut load = Load::default();
            for branch in &scopes {
                load.note(&branch.load);
                load.expected = load.expected + branch.load.expected;
                load.reach = load.reach.beside(branch.load.reach);
            }
            load.expected.seconds = slowest(&scopes, 1, &mut load.doubts, effort);
            let ending = Ending::parallel(scopes.iter().map(|branch| &branch.ending));
            Attempt { ending, picks: Vec::new(), body: Body::Parallel(scopes), load }
        }
        (Kind::Map(map), _) => {
            let known = if let Numbers::Items(count) = numbers { Some(*count) } else { given.items };
            let item = &scopes[0];
            let (pace, runs) = map.pace.in_runs(Some(known.unwrap_or(1)));
            let runs = runs.unwrap_or(1);
            let mut load = if runs == 0 { Load::default() } else { load_of_items(item, runs, pace, effort) };
            if known.is_none() {
                load.assumed.push(state.name.clone());
            }
            let tolerating = |runs: u64, tolerated: u64| {
                item.ending.tolerating(runs, tolerated, raised_here(Some(TOLERANCE_EXCEEDED.into())), follows_catchers)
            };
            let ending = match pace.tolerance {
                None => item.ending.repeated(runs),
                Some(tolerance) if tolerance.spares_short_batch => {
                    // The clock is followed for batches that are all alike.
                    load.doubts.waves |= !item.load.is_steady();
                    Ending::parallel([&tolerating(runs - 1, tolerance.among(runs)), &tolerating(1, 1)])
                }
                Some(tolerance) => tolerating(runs, tolerance.among(runs)),
            };
            Attempt { ending, picks: Vec::new(), body: Body::Map(item.clone(), runs, pace), load }
        }
        _ => instant(Ending::succeeding()),
    }
}

fn instant(ending: Ending) -> Attempt {
    plain(ending, Some(Time::ZERO), |_| Some(Time::ZERO))
}

/// A length of `None` is not known.
fn plain(ending: Ending, usual: Option<Time>, length: impl Fn(&Raised) -> Option<Time>) -> Attempt {
    let lengths: Vec<Option<Time>> = ending.raised.iter().map(|(raised, _)| length(raised)).collect();
    let chances = ending.raised.iter().map(|(_, chance)| chance.value());
    let mut load = Load::default();
    for (length, chance) in
        lengths.iter().zip(chances).chain([(&usual, ending.success.value())]).filter(|(_, chance)| *chance > 0.0)
    {
        let usage = Usage::seconds(length.unwrap_or_default().seconds());
        load.expected = load.expected + usage * chance;
        load.reach = load.reach.max(usage);
        load.doubts.unknown |= length.is_none();
    }
    let body = Body::Plain(usual.unwrap_or_default(), lengths.into_iter().map(Option::unwrap_or_default).collect());
    Attempt { ending, picks: Vec::new(), body, load }
}

/// Where a Choice goes, and the chance that it matches nothing.
fn picks(state: &State, numbers: &Numbers, given: &Given) -> (Vec<(JumpId, Approx)>, Approx) {
    let mut open: IndexMap<&str, JumpId> = IndexMap::new();
    given.picks.iter().flatten().for_each(|&jump| _ = open.entry(&state.jumps[jump.0].target).or_insert(jump));
    let Numbers::Shares(shares) = numbers else {
        return (
            open.values().map(|&jump| (jump, Approx::rounded(1.0 / open.len() as f64))).collect(),
            Approx::exact(open.is_empty().into()),
        );
    };
    let unmatched = shares.iter().filter(|(target, _)| !open.contains_key(&**target)).map(|&(_, share)| share).sum();
    (shares.iter().filter_map(|(target, share)| Some((*open.get(&**target)?, *share))).collect(), unmatched)
}

/// Items run in waves of as many as run at once. Unless failures are tolerated, none follows one with a failure.
fn load_of_items(item: &Shared<Summary>, count: u64, pace: Pace, effort: &mut Effort<'_>) -> Load {
    let mut load = Load { reach: pace.items(item.load.reach, count), ..item.load.clone() };
    let full = count / pace.concurrency;
    let rest = count % pace.concurrency;
    let goes_on = item.ending.failing().complement().power(if pace.tolerance.is_some() { 0 } else { pace.concurrency });
    let waves = geometric_sum(goes_on, full).value();
    let mut wave = |items: u64, times: f64| {
        let seconds = if items == 0 || times == 0.0 {
            0.0
        } else {
            slowest(std::slice::from_ref(item), items, &mut load.doubts, effort)
        };
        Usage { seconds, ..pace.item(item.load.expected) * items as f64 } * times
    };
    load.expected = wave(pace.concurrency, waves) + wave(rest, goes_on.power(full).yes.value());
    load.doubts.waves |= count > pace.concurrency && pace.concurrency > 1 && !item.load.is_steady();
    load.doubts.unknown |= pace.is_assumed && count > 1 && item.load.reach.seconds > 0.0;
    load
}

/// Retries `attempt`, then sends what is left to the catchers, and success to the next state.
pub(super) fn visit(state: &State, attempt: Attempt, effort: &mut Effort<'_>) -> Result<Visit, Exhausted> {
    let handlers = &state.handlers;
    let once = &attempt.ending;
    let mut retriers: Vec<Retrier> =
        handlers.retriers.iter().map(|retrier| Retrier { chance: Approx::ZERO, retry: retrier.action }).collect();
    let mut settled = attempt.picks.iter().fold(once.success + once.divergence, |total, pick| total + pick.1);
    for (raised, chance) in &once.raised {
        *handlers.retrier(raised.error.as_deref()).map_or(&mut settled, |index| &mut retriers[index].chance) += *chance;
    }
    let counts = retry::attempts(&retriers, settled, effort)?;
    let mut ending = Ending { divergence: once.divergence * counts.all, ..Ending::default() };
    ending.add_costs(once, counts.all);
    let mut moves: Vec<Move> = attempt.picks.iter().map(|&(jump, chance)| Move { jump, cause: None, chance }).collect();
    let success = once.success * counts.all;
    match state.next {
        Some(jump) => moves.push(Move { jump, cause: None, chance: success }),
        None => ending.success = success,
    }
    for (raised, chance) in &once.raised {
        let error = raised.error.as_deref();
        let chance = *chance * handlers.retrier(error).map_or(counts.all, |index| counts.spent[index]);
        match handlers.catcher(error) {
            Some(jump) => moves.push(Move { jump, cause: Some(raised.culprit.clone()), chance }),
            None => ending.raised.push((raised.clone(), chance)),
        }
    }
    moves.retain(|transition| !transition.chance.is_zero());

    let delays = retry::delays(&retriers, effort);
    let mut load = attempt.load.clone();
    let exits = moves.iter().fold(ending.success, |total, transition| total + transition.chance).value();
    let expected =
        (load.expected + state.overhead()) * counts.all.value() + Usage::seconds(delays.expected.unwrap_or(0.0));
    load.expected = state.entering() + expected + Usage::EXITING * exits;
    load.reach = state.entering()
        + (load.reach + state.overhead()) * delays.attempts
        + Usage::seconds(delays.reach)
        + Usage::EXITING;
    load.doubts.rough |= delays.expected.is_none();
    for Retrier { retry, .. } in
        retriers.iter().filter(|retrier| !retrier.chance.is_zero() && retrier.retry.retries > 0)
    {
        load.doubts.jitter |= retry.has_jitter;
        load.doubts.unknown |= retry.is_assumed;
    }
    Ok(Visit { state: Control::of(state), attempt, moves, ending, load })
}
