//! Resources that are known by their names, such as locks.
//!
//! A function does not know whether its caller holds the resource. So a path only counts: its
//! *balance* is its acquisitions less its releases. A deferred release counts at once, since the
//! order makes no difference to a sum. A path that returns with a positive balance is a leak,
//! unless every path does and the caller can name the resource. That is a summary, and so is a
//! balance of minus one on every path.

use sidecar_model::{StepKind, Violation};

use super::{
    balance::{Balance, Ending, Holding, Subject},
    conditions::Question,
    finding::{Judge, Outcome, TOO_MANY_PATHS, TraceStep},
};
use crate::{
    graph::{Instruction, Point, Resource},
    rules::Action,
    search::{Run, Search, TooManyPaths},
    summary::{Condition, Effect, Path},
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
            subject.has_release.then_some((Action::MaybeRelease, Condition::Always))
        }
    };
    for &(point, call) in &subject.sites {
        let is_judged = judge.judgement.findings.iter().any(|finding| finding.site == call.range());
        let doubt = subject.doubts.borrow().iter().find(|(site, _)| *site == point).copied();
        if let Some((_, reason)) = doubt.filter(|_| !is_judged) {
            judge.unchecked(resource.rule, call, reason);
        }
    }
    if let (Some(path), Some((action, condition))) = (path, doing) {
        let rule = judge.rules.get(resource.rule).name.clone();
        judge.judgement.effects.push(Effect { rule, path, action, condition });
    }
}

/// What the function does for its caller, and when.
type Doing = Option<(Action, Condition)>;

/// Reports the leaks.
fn decide<'t>(
    judge: &mut Judge<'_, 't>,
    subject: &Subject<'_, 't>,
    function: Option<&str>,
) -> Result<Doing, TooManyPaths> {
    let search = judge.search;
    let find = |is_goal: &dyn Fn(Ending, Holding) -> bool| {
        search.find(&Balance { subject, guard: None, is_goal })
    };
    let is_leak = |ending, holding: Holding| {
        holding.balance > 0 && matches!(ending, Ending::Return(..) | Ending::Lost)
    };
    let first_leak = if subject.sites.is_empty() { None } else { find(&is_leak)? };
    let Some(first_leak) = first_leak else { return releases(search, subject) };

    let is_announced = says_that_it_acquires(judge, subject, function);
    if subject.is_nameable {
        let question = Question { search, subject, balance: 1 };
        let mut condition = question.always()?;
        // Elsewhere, `if needsLock { mu.Lock() }` alone is a function that has lost its other half.
        if condition.is_none() && !subject.has_release && (is_announced || function.is_none()) {
            condition = question.by_guard()?;
        }
        if condition.is_none() && is_announced {
            condition = question.by_result(false)?;
        }
        if let Some(condition) = condition {
            return Ok(Some((Action::Acquire, condition)));
        }
    }
    if !subject.has_release && is_announced {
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

/// The summary of a function that leaks nothing.
fn releases<'t>(search: &Search<'_, 't>, subject: &Subject<'_, 't>) -> Result<Doing, TooManyPaths> {
    let is_goal = &|ending, holding: Holding| match ending {
        Ending::Return(..) => holding.balance < 0,
        _ => subject.sites.is_empty(),
    };
    if !subject.is_nameable || search.find(&Balance { subject, guard: None, is_goal })?.is_none() {
        return Ok(None);
    }
    let question = Question { search, subject, balance: -1 };
    let mut condition = question.always()?;
    for on_failure in [false, true] {
        if condition.is_none() {
            condition = question.by_result(on_failure)?;
        }
    }
    if condition.is_none() {
        condition = question.by_guard()?;
    }
    let sometimes = (Action::MaybeRelease, Condition::Always);
    Ok(Some(condition.map_or(sometimes, |condition| (Action::Release, condition))))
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
