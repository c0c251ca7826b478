//! The shortest and longest ways through a scope, and its loops.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Exit, Remark, Span, Summary, Survey};
use crate::{analysis::Unfolded, definition::Kind, usage::Usage};

/// The moves of each node, with what each takes.
type Moves = Vec<Vec<(usize, Span)>>;

pub(super) fn summarise(scope: &Unfolded<'_, Survey>) -> Summary {
    let nodes = &scope.plan.nodes;
    let moves_of = |(node, visit): (&crate::plan::Node, &sidecar_attributes::Shared<super::Visit>)| {
        node.ways.iter().filter_map(|way| Some((way.to, *visit.0.spans.get(&Exit::Jump(way.jump))?))).collect()
    };
    let moves: Moves = nodes.iter().zip(&scope.visits).map(moves_of).collect();
    let longest = longest(&moves, scope.plan.starts);
    let shortest = [0, 1, 2].map(|part| shortest(&moves, scope.plan.starts, part));
    let mut summary = Summary::new(Default::default());
    for (node, visit) in scope.visits.iter().enumerate() {
        let Some(arrival) = longest[node] else { continue };
        let least =
            Some(Usage::of_parts(shortest.each_ref().map(|all| all[node]))).filter(|usage| usage.events.is_finite());
        summary.remarks.extend(visit.0.remarks.iter().cloned());
        for (exit, span) in &visit.0.spans {
            if let Exit::End(end) = exit {
                let failing = if end.is_some() { scope.states[node].failing(scope.is_top) } else { Usage::NONE };
                summary.add(end.clone(), Span { least, ..arrival }.then(*span).then(Span::exactly(failing)));
            }
        }
    }
    // A loop that nothing leaves has no exit of its own, but its runs are no shorter for that.
    let all = longest.iter().flatten().fold(Span::NONE, |all, span| all.or(*span));
    if summary.overall().most()[1].is_some() && all.is_open[1] {
        for span in summary.spans.values_mut() {
            *span = span.or(all.unlikely());
        }
    }

    // A counter whose value is known is unfolded, and makes no cycle.
    let is_taken = |node: usize, way: &crate::plan::Way| scope.visits[node].0.spans.contains_key(&Exit::Jump(way.jump));
    let uncounted = |node: usize| {
        nodes[node].ways.iter().filter(move |way| !way.counts_blindly && is_taken(node, way)).map(|way| way.to)
    };
    for members in sidecar_graph::components(nodes.len(), uncounted).iter() {
        let members = || members.iter().map(|&node| node as usize);
        let head =
            members().min_by_key(|&node| (!matches!(scope.states[node].kind, Kind::Choice(_)), nodes[node].state));
        let is_loop =
            |&head: &usize| longest[head].is_some() && (members().len() > 1 || uncounted(head).any(|to| to == head));
        summary
            .remarks
            .extend(head.filter(is_loop).map(|head| (scope.states[head].name.clone(), Remark::UncountedLoop)));
    }
    summary
}

/// The most that it takes to get to each node. A loop adds its longest step, and leaves the sum open.
fn longest(moves: &Moves, starts: usize) -> Vec<Option<Span>> {
    let mut arrivals: Vec<Option<Span>> = (0..moves.len()).map(|node| (node < starts).then_some(Span::NONE)).collect();
    let mut component_of = vec![usize::MAX; moves.len()];
    let components = sidecar_graph::components(moves.len(), |node| moves[node].iter().map(|(to, _)| *to));
    for (component, members) in components.iter().rev().enumerate() {
        let members = || members.iter().map(|&node| node as usize);
        for node in members() {
            component_of[node] = component;
        }
        let Some(entry) = members().filter_map(|node| arrivals[node]).reduce(Span::or) else { continue };
        let all = || members().flat_map(|node| &moves[node]);
        let turn = all().filter(|(to, _)| component_of[*to] == component).map(|(_, span)| *span).reduce(Span::or);
        let arrival = turn.map_or(entry, |turn| entry.then(turn.repeated()));
        for node in members() {
            arrivals[node] = Some(arrival);
        }
        for &(to, span) in all().filter(|(to, _)| component_of[*to] != component) {
            arrivals[to] = arrivals[to].into_iter().chain([arrival.then(span)]).reduce(Span::or);
        }
    }
    arrivals
}

/// Dijkstra's algorithm on one part of the usage. The bits of numbers that are not negative sort as they do.
fn shortest(moves: &Moves, starts: usize, part: usize) -> Vec<f64> {
    let mut least = vec![f64::INFINITY; moves.len()];
    let mut queue: BinaryHeap<_> = (0..starts).map(|node| Reverse((0, node))).collect();
    while let Some(Reverse((bits, node))) = queue.pop() {
        let so_far = f64::from_bits(bits);
        if so_far < least[node] {
            least[node] = so_far;
            let onward =
                |&(to, span): &(usize, Span)| Some(Reverse(((so_far + span.least?.parts()[part]).to_bits(), to)));
            queue.extend(moves[node].iter().filter_map(onward));
        }
    }
    least
}
