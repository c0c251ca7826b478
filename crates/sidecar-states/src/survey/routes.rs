//! The reads that go wrong in a scope, each with a shortest route to it.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use super::Survey;
use crate::{
    Name, analysis::UnfoldedScope, data::ReadId, definition::JumpId, lint::MAX_OF_A_KIND,
    unfolding::Timing,
};

/// One step of a route: out of a state by a jump, or with `None` into a scope of it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Hop {
    pub(crate) state: Name,
    pub(crate) jump: Option<JumpId>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct MissingRead {
    pub(crate) state: Name,
    pub(crate) read: ReadId,
    /// From the start of the scope that reports it, up to that state.
    pub(crate) route: Vec<Hop>,
    /// Whether it goes well on some other route.
    pub(crate) is_sometimes_there: bool,
}

/// A read that raises no error is only reported if its field is missing on every route.
pub(super) fn missing_reads(scope: &UnfoldedScope<'_, Survey>) -> Vec<MissingRead> {
    let nodes = &scope.unfolding.nodes;
    let has_any = |node: usize| {
        !nodes[node].given.missing.is_empty() || !scope.visits[node].0.missing.is_empty()
    };
    if !(0..nodes.len()).any(has_any) {
        return Vec::new();
    }
    let (order, parents) = breadth_first(scope);
    let is_in_jump = |node: usize| {
        nodes[node].given.failure.is_some_and(|failure| failure.timing == Timing::AfterHandlers)
    };
    let mut entries: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
    for &node in order.iter().filter(|&&node| !is_in_jump(node)) {
        entries.entry(nodes[node].state).or_default().push(node);
    }
    let route_to = |mut node: usize| {
        let mut route = Vec::new();
        while let Some((parent, jump)) = parents[node] {
            route.push(Hop { state: scope.states[parent].name.clone(), jump: Some(jump) });
            node = parent;
        }
        route.reverse();
        route
    };

    let mut found = Vec::new();
    let mut seen = BTreeSet::new();
    for &node in order.iter().filter(|&&node| has_any(node)) {
        if found.len() > MAX_OF_A_KIND {
            break;
        }
        let state = scope.states[node];
        for &read in &nodes[node].given.missing {
            if !seen.insert((&state.name, read)) {
                continue;
            }
            let is_there = |&entry: &usize| !nodes[entry].given.missing.contains(&read);
            let is_sometimes_there =
                !is_in_jump(node) && entries[&nodes[node].state].iter().any(is_there);
            if is_sometimes_there && state.reads[read.0].error.is_none() {
                continue;
            }
            let mut route = route_to(node);
            route.truncate(route.len() - usize::from(is_in_jump(node)));
            found.push(MissingRead { state: state.name.clone(), read, route, is_sometimes_there });
        }
        for inner in &scope.visits[node].0.missing {
            if seen.insert((&inner.state, inner.read)) {
                let mut route = route_to(node);
                route.push(Hop { state: state.name.clone(), jump: None });
                route.extend_from_slice(&inner.route);
                found.push(MissingRead { route, ..inner.clone() });
            }
        }
    }
    found
}

/// The nodes that a run can reach, nearest first, and the transition by which each is first reached.
fn breadth_first(scope: &UnfoldedScope<'_, Survey>) -> (Vec<usize>, Vec<Option<(usize, JumpId)>>) {
    let starts = scope.unfolding.starts;
    let mut parents = vec![None; scope.unfolding.nodes.len()];
    let mut order = Vec::new();
    let mut pending: VecDeque<usize> = (0..starts).collect();
    while let Some(node) = pending.pop_front() {
        order.push(node);
        for (transition, _) in scope.taken(node) {
            if transition.to >= starts && parents[transition.to].is_none() {
                parents[transition.to] = Some((node, transition.jump));
                pending.push_back(transition.to);
            }
        }
    }
    (order, parents)
}
