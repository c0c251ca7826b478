//! The shortest and longest paths through a scope.
//!
//! Shortest paths are Dijkstra's, once for each resource. Longest paths are found over the strongly
//! connected components in topological order, where a component with a cycle makes whatever it uses
//! unbounded.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Exit, Summary, Survey, UsageRange, catchers, loops, routes};
use crate::{analysis::UnfoldedScope, usage::Usage};

/// The edges of each node, with what each takes.
type Edges = Vec<Vec<(usize, UsageRange)>>;

pub(super) fn summarise(scope: &UnfoldedScope<'_, Survey>) -> Summary {
    let edges_of =
        |node: usize| scope.taken(node).map(|(transition, used)| (transition.to, used)).collect();
    let edges: Edges = (0..scope.states.len()).map(edges_of).collect();
    let longest = longest(&edges, scope.unfolding.starts);
    let shortest = [0, 1, 2].map(|part| shortest(&edges, scope.unfolding.starts, part));
    let mut summary = Summary::new(Default::default());
    for (node, visit) in scope.visits.iter().enumerate() {
        let Some(arrival) = longest[node] else { continue };
        let least = Some(Usage::of_parts(shortest.each_ref().map(|all| all[node])))
            .filter(|usage| usage.events.is_finite());
        summary.remarks.extend(visit.0.remarks.iter().cloned());
        for (exit, usage_range) in &visit.0.by_exit {
            if let Exit::End(end) = exit {
                let failing = if end.is_some() {
                    scope.states[node].failing(scope.is_top)
                } else {
                    Usage::NONE
                };
                summary.add(
                    end.clone(),
                    UsageRange { least, ..arrival }
                        .then(*usage_range)
                        .then(UsageRange::exactly(failing)),
                );
            }
        }
    }
    // A loop that nothing leaves has no exit of its own, but its runs are no shorter for that.
    let all =
        longest.iter().flatten().fold(UsageRange::NONE, |all, usage_range| all.or(*usage_range));
    if summary.overall().most()[1].is_some() && all.is_open[1] {
        for usage_range in summary.by_exit.values_mut() {
            *usage_range = usage_range.or(all.unlikely());
        }
    }

    let is_reached = |node: usize| longest[node].is_some();
    summary.remarks.extend(loops::remarks(scope, is_reached));
    summary.remarks.extend(catchers::remarks(scope, is_reached));
    summary.missing = routes::missing_reads(scope);
    summary.is_coarse = scope.is_coarse || scope.visits.iter().any(|visit| visit.0.is_coarse);
    summary
}

/// The most that it takes to get to each node. A loop adds its longest step, and leaves the sum
/// open.
fn longest(edges: &Edges, starts: usize) -> Vec<Option<UsageRange>> {
    let mut arrivals: Vec<Option<UsageRange>> =
        (0..edges.len()).map(|node| (node < starts).then_some(UsageRange::NONE)).collect();
    let mut component_of = vec![usize::MAX; edges.len()];
    let components =
        sidecar_graph::components(edges.len(), |node| edges[node].iter().map(|(to, _)| *to));
    for (component, members) in components.iter().rev().enumerate() {
        let members = || members.iter().map(|&node| node as usize);
        for node in members() {
            component_of[node] = component;
        }
        let Some(entry) = members().filter_map(|node| arrivals[node]).reduce(UsageRange::or) else {
            continue;
        };
        let all = || members().flat_map(|node| &edges[node]);
        let iteration = all()
            .filter(|(to, _)| component_of[*to] == component)
            .map(|(_, usage_range)| *usage_range)
            .reduce(UsageRange::or);
        let arrival = iteration.map_or(entry, |iteration| entry.then(iteration.repeated()));
        for node in members() {
            arrivals[node] = Some(arrival);
        }
        for &(to, usage_range) in all().filter(|(to, _)| component_of[*to] != component) {
            arrivals[to] =
                arrivals[to].into_iter().chain([arrival.then(usage_range)]).reduce(UsageRange::or);
        }
    }
    arrivals
}

/// Dijkstra's algorithm on one part of the usage. The bits of numbers that are not negative sort as
/// they do.
fn shortest(edges: &Edges, starts: usize, part: usize) -> Vec<f64> {
    let mut least = vec![f64::INFINITY; edges.len()];
    let mut queue: BinaryHeap<_> = (0..starts).map(|node| Reverse((0, node))).collect();
    while let Some(Reverse((bits, node))) = queue.pop() {
        let so_far = f64::from_bits(bits);
        if so_far < least[node] {
            least[node] = so_far;
            let onward = |&(to, usage_range): &(usize, UsageRange)| {
                Some(Reverse(((so_far + usage_range.least?.parts()[part]).to_bits(), to)))
            };
            queue.extend(edges[node].iter().filter_map(onward));
        }
    }
    least
}
