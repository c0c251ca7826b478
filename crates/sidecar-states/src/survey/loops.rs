//! What the cycles of a scope's unfolding say: which loops never end, and which have no counter.
//!
//! The unfolding remembers what each Choice has found out, for as long as no state writes the field.
//! So a loop whose test cannot change is a strongly connected component that no transition leaves.
//! A counter whose value is known is unfolded, and makes no cycle at all.

use std::{cmp::Reverse, collections::BinaryHeap};

use rustc_hash::FxHashSet;
use sidecar_model::Real;

use super::{Exit, Remark, Survey};
use crate::{
    Name,
    analysis::UnfoldedScope,
    data::{Datum, Test},
    definition::{Kind, Pattern, State},
    usage::{MAX_EVENTS, Usage},
};

type Scope<'a> = UnfoldedScope<'a, Survey>;

pub(super) fn remarks(
    scope: &Scope<'_>,
    is_reached: impl Fn(usize) -> bool,
) -> Vec<(Name, Remark)> {
    let mut remarks = Vec::new();
    let mut endless = FxHashSet::default();
    // A catch-all is no way to leave a loop on purpose.
    let intended = |node: usize| {
        let taken = scope.taken(node).map(|(transition, _)| transition);
        taken
            .filter(move |transition| !scope.states[node].is_catch_all(transition.jump))
            .map(|transition| transition.to)
    };
    for members in cycles(scope, &is_reached, intended) {
        let is_left = |&node: &usize| {
            intended(node).any(|to| !members.contains(&to))
                || scope.visits[node].0.by_exit.contains_key(&Exit::End(None))
        };
        if !members.iter().any(is_left)
            && let Some(choice) = choice_with_an_exit(scope, &members)
        {
            remarks.push((choice.name.clone(), Remark::EndlessLoop));
            endless.extend(members);
        }
    }

    let uncounted = |node: usize| {
        let taken = scope.taken(node).map(|(transition, _)| transition);
        taken.filter(|transition| !transition.counts_blindly).map(|transition| transition.to)
    };
    for members in cycles(scope, &is_reached, uncounted) {
        let head = members.iter().copied().min_by_key(|&node| {
            (!matches!(scope.states[node].kind, Kind::Choice(_)), scope.unfolding.nodes[node].state)
        });
        if let Some(head) = head.filter(|head| !endless.contains(head)) {
            let lasts = polling_iteration(scope, &members, head)
                .map(|iteration| Real(iteration.seconds * (MAX_EVENTS / iteration.events).floor()));
            remarks.push((scope.states[head].name.clone(), Remark::UncountedLoop(lasts)));
        }
    }
    remarks
}

/// The components that a run can reach and go round in.
fn cycles<I: Iterator<Item = usize>>(
    scope: &Scope<'_>,
    is_reached: impl Fn(usize) -> bool,
    successors: impl Fn(usize) -> I,
) -> Vec<FxHashSet<usize>> {
    let mut cycles = Vec::new();
    for members in sidecar_graph::components(scope.states.len(), &successors).iter() {
        let first = members[0] as usize;
        if is_reached(first) && (members.len() > 1 || successors(first).any(|to| to == first)) {
            cycles.push(members.iter().map(|&node| node as usize).collect());
        }
    }
    cycles
}

/// The first Choice among `members` that has a rule which would lead out of them.
fn choice_with_an_exit<'a>(scope: &Scope<'a>, members: &FxHashSet<usize>) -> Option<&'a State> {
    let names: FxHashSet<&Name> = members.iter().map(|&node| &scope.states[node].name).collect();
    let has_exit = |&&node: &&usize| {
        let state = scope.states[node];
        matches!(state.kind, Kind::Choice(_))
            && state.jumps.iter().any(|jump| !names.contains(&jump.target))
    };
    members.iter().filter(has_exit).min().map(|&node| scope.states[node])
}

/// What the quickest iteration of a loop that polls takes. `None` if its time is not known, or if
/// the loop does not poll: each iteration then does new work, such as reading the next page.
fn polling_iteration(scope: &Scope<'_>, members: &FxHashSet<usize>, head: usize) -> Option<Usage> {
    let is_wait = |node: &usize| matches!(scope.states[*node].kind, Kind::Wait(_));
    let shortest_wait = members.iter().copied().filter(is_wait).min_by_key(|&node| {
        let length = scope.unfolding.nodes[node].given.length;
        (length.is_none(), length, node)
    });
    let start = match shortest_wait {
        Some(wait) => wait,
        None if is_busy_polling(scope, members) => head,
        None => return None,
    };

    // This is Dijkstra's algorithm, from the start back to itself.
    let mut settled = FxHashSet::default();
    let mut queue = BinaryHeap::from([Reverse((Real(0.0), Real(0.0), start))]);
    while let Some(Reverse((seconds, events, node))) = queue.pop() {
        let so_far = Usage { seconds: seconds.0, ..Usage::events(events.0) };
        if node == start && !settled.is_empty() {
            return Some(so_far);
        }
        if !settled.insert(node) || takes_unknown_time(scope, node) {
            continue;
        }
        for (transition, range) in
            scope.taken(node).filter(|(transition, _)| members.contains(&transition.to))
        {
            let total = so_far + range.least.unwrap_or(range.stated);
            queue.push(Reverse((Real(total.seconds), Real(total.events), transition.to)));
        }
    }
    None
}

fn takes_unknown_time(scope: &Scope<'_>, node: usize) -> bool {
    match &scope.states[node].kind {
        Kind::Wait(_) => scope.unfolding.nodes[node].given.length.is_none(),
        Kind::Task(task) => task.pattern != Pattern::Request,
        Kind::Parallel(_) | Kind::Map(_) => true,
        _ => false,
    }
}

/// Whether a loop without a Wait only asks one Task again, until its status changes or it succeeds.
fn is_busy_polling(scope: &Scope<'_>, members: &FxHashSet<usize>) -> bool {
    let states = || members.iter().map(|&node| scope.states[node]);
    let tasks: FxHashSet<&Name> = states()
        .filter(|state| matches!(state.kind, Kind::Task(_)))
        .map(|state| &state.name)
        .collect();
    let tests_status = |state: &State| {
        let Kind::Choice(choice) = &state.kind else { return true };
        let mut tests = choice.rules.iter().flat_map(|(condition, _)| condition.subjects());
        tests.any(|(_, test)| matches!(test, Some(Test::Compare(_, Datum::Text(_)))))
    };
    tasks.len() <= 1 && states().all(tests_status)
}
