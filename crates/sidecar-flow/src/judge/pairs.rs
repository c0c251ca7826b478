//! Resources that are known by their names, such as locks.
//!
//! A function does not know whether its caller holds the resource. So a path only counts: its
//! *balance* is its acquisitions less its releases. A deferred release counts at once, since the
//! order makes no difference to a sum. A path that returns with a positive balance is a leak, unless
//! every path does and the caller can name the resource. That is a summary, and so is a balance of
//! minus one on every path.

use sidecar_model::{StepKind, Violation};

use super::{
    balance::{Balance, Ending, Holding, Subject},
    finding::{Judge, Outcome, TOO_MANY_PATHS, TraceStep},
};
use crate::{
    construct::Literal,
    graph::{Instruction, Point, Resource},
    pattern::Role,
    rules::Action,
    search::{Run, TooManyPaths},
    summary::{Effect, Path},
};

pub(super) fn judge(
    judge: &mut Judge<'_, '_>,
    resource: Resource,
    path: Option<Path>,
    function: Option<&str>,
) {
    let subject = Subject::new(judge.search.graph, resource, path.is_some());
    let decided = match judge.search.graph.obstacle {
        Some(reason) => Err(reason),
        None => decide(judge, &subject, function).map_err(|TooManyPaths| TOO_MANY_PATHS),
    };
    let doing = match decided {
        Ok(doing) => doing,
        Err(reason) => {
            subject
                .doubts
                .borrow_mut()
                .extend(subject.sites.iter().map(|&(point, _)| (point, reason)));
            subject.has_release.then_some((Action::MaybeRelease, Vec::new()))
        }
    };
    for &(point, call) in &subject.sites {
        let is_judged = judge.judgement.findings.iter().any(|finding| finding.site == call.range());
        let doubt = subject.doubts.borrow().iter().find(|(site, _)| *site == point).copied();
        if let Some((_, reason)) = doubt.filter(|_| !is_judged) {
            judge.unchecked(resource.rule, call, reason);
        }
    }
    if let (Some(path), Some((action, results))) = (path, doing) {
        let rule = judge.rules.get(resource.rule).name.clone();
        judge.judgement.effects.push(Effect { rule, path, action, results });
    }
}

/// What the function does for its caller, and which of its results say whether it did.
type Doing = Option<(Action, Vec<Role>)>;

/// Reports the leaks.
fn decide(
    judge: &mut Judge<'_, '_>,
    subject: &Subject<'_, '_>,
    function: Option<&str>,
) -> Result<Doing, TooManyPaths> {
    let search = judge.search;
    let find =
        |is_goal: &dyn Fn(Ending, Holding) -> bool| search.find(&Balance { subject, is_goal });
    let is_leak = |ending, holding: Holding| {
        holding.balance > 0 && matches!(ending, Ending::Return(..) | Ending::Lost)
    };
    let first_leak = if subject.sites.is_empty() { None } else { find(&is_leak)? };
    let Some(first_leak) = first_leak else { return releases(subject, &find) };

    if subject.is_nameable {
        let returns_holding = |ending, holding: Holding| {
            matches!(ending, Ending::Return(..)) && holding.balance == 1 && !holding.was_doubled
        };
        if find(&|ending, holding| !returns_holding(ending, holding))?.is_none() {
            return Ok(Some((Action::Acquire, Vec::new())));
        }
        let last_return = first_leak.last().map(|&(point, _)| subject.graph.at(point));
        if let Some(&Instruction::Exit { outcome: Some(success), results, .. }) = last_return
            && let Some(role) = role_of(success)
            && says_that_it_acquires(judge, subject, function)
        {
            let disagrees = |ending, holding: Holding| match ending {
                Ending::Return(outcome, _) if outcome == Some(success) => {
                    !returns_holding(ending, holding)
                }
                _ => holding.balance != 0,
            };
            if find(&disagrees)?.is_none() {
                let mut roles = vec![Role::Ignored; results - 1];
                roles.push(role);
                return Ok(Some((Action::Acquire, roles)));
            }
        }
    }
    if !subject.has_release && says_that_it_acquires(judge, subject, function) {
        let reason =
            "its function is meant to return holding it, but a caller cannot tell when it does";
        subject.doubts.borrow_mut().extend(subject.sites.iter().map(|&(point, _)| (point, reason)));
        return Ok(None);
    }

    let mut reported: Vec<Option<Point>> = Vec::new();
    let mut leak = Some(first_leak);
    while let Some(run) = leak {
        report(judge, subject, &run);
        reported.extend(run.last().map(|(_, holding)| holding.site));
        leak =
            find(&|ending, holding| is_leak(ending, holding) && !reported.contains(&holding.site))?;
    }
    Ok(None)
}

type Finder<'a> =
    dyn Fn(&dyn Fn(Ending, Holding) -> bool) -> Result<Option<Run<Holding>>, TooManyPaths> + 'a;

/// The summary of a function that leaks nothing.
fn releases(subject: &Subject<'_, '_>, find: &Finder<'_>) -> Result<Doing, TooManyPaths> {
    let may_have_released = |ending, holding: Holding| match ending {
        Ending::Return(..) => holding.balance < 0,
        _ => subject.sites.is_empty(),
    };
    if !subject.is_nameable || find(&may_have_released)?.is_none() {
        return Ok(None);
    }
    let differs =
        |ending, holding: Holding| !matches!(ending, Ending::Return(..)) || holding.balance != -1;
    let action = if find(&differs)?.is_none() { Action::Release } else { Action::MaybeRelease };
    Ok(Some((action, Vec::new())))
}

fn role_of(success: Literal) -> Option<Role> {
    match success {
        Literal::Nil => Some(Role::Error),
        Literal::True => Some(Role::Success),
        _ => None,
    }
}

/// A function that holds a resource only when it succeeds is either a `tryLock`, or has forgotten
/// to release it on its main path. Only its name tells them apart.
fn says_that_it_acquires(
    judge: &Judge<'_, '_>,
    subject: &Subject<'_, '_>,
    function: Option<&str>,
) -> bool {
    let rule = judge.rules.get(subject.resource.rule);
    let acquisitions = rule.labels.iter().filter(|label| label.action == Action::Acquire);
    let verbs: Vec<&str> = acquisitions
        .filter_map(|label| label.pattern.name())
        .chain([&*rule.name, "acquire"])
        .collect();
    words(function.unwrap_or_default())
        .any(|word| verbs.iter().any(|verb| verb.eq_ignore_ascii_case(word)))
}

/// The words of a name in camel case or snake case.
fn words(name: &str) -> impl Iterator<Item = &str> {
    let mut rest = name;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches('_');
        let mut later = rest.char_indices().skip(1);
        let end = later.find(|(_, letter)| letter.is_uppercase() || *letter == '_');
        let (word, after) = rest.split_at(end.map_or(rest.len(), |(index, _)| index));
        rest = after;
        (!word.is_empty()).then_some(word)
    })
}

fn report(judge: &mut Judge<'_, '_>, subject: &Subject<'_, '_>, run: &Run<Holding>) {
    let Some(&(last, Holding { site: Some(site), .. })) = run.last() else { return };
    let graph = subject.graph;
    let Instruction::Event { call, .. } = *graph.at(site) else { return };
    let start =
        run.iter().rposition(|(_, holding)| holding.site.is_none()).map_or(0, |before| before + 1);
    let step = |&(point, _): &(Point, Holding)| match graph.at(point) {
        Instruction::Event { resource, call, .. } if *resource == subject.resource => {
            Some(TraceStep::new(StepKind::Call, call.range()))
        }
        Instruction::EndIteration { place, .. } if point == last => {
            Some(TraceStep::new(StepKind::End, *place))
        }
        _ => judge.step_at(point),
    };
    let steps = run[start..].iter().filter_map(step).collect();
    let when = match graph.at(last) {
        Instruction::Event { .. } => "when it is acquired again here",
        Instruction::EndIteration { .. } => "at the end of this turn, after which nothing names it",
        _ => "here",
    };
    let reason = format!("`{}` is still held {when}", graph.slots.describe(subject.resource.name));
    judge.add(
        subject.resource.rule,
        call,
        Outcome::Violated { steps, violation: Violation::Fault(reason) },
    );
}
