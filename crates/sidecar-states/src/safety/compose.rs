//! Builds the graphs of Parallel and Map states, of handlers, and of scopes.

use rustc_hash::FxHashMap;
use sidecar_model::{Effort, Exhausted};

use super::{
    graph::{Edge, Error, Exit, Graph, Target},
    run::Run,
};
use crate::{
    Name,
    definition::Tolerance,
    handlers::{Handlers, TOLERANCE_EXCEEDED},
};

type Built = Result<Graph, Exhausted>;

impl Graph {
    pub(super) fn single(edges: Vec<Edge>) -> Self {
        Self(vec![edges])
    }

    pub(super) fn succeeding(run: Run) -> Self {
        Self::single(vec![Edge::silent(run, Target::Exit(Exit::Success))])
    }

    /// Both branches, interleaved. Once one has failed, the other may be stopped at any point.
    pub(super) fn interleaved(&self, other: &Self, effort: &mut Effort<'_>) -> Built {
        let both = Self::explore([Target::Node(0), Target::Node(0)], effort, |places, _| {
            let error = places.iter().find(|place| matches!(place, Target::Exit(Exit::Raise(_))));
            let ended = error.or(places.iter().all(|place| matches!(place, Target::Exit(_))).then_some(&places[0]));
            let mut edges = Vec::new();
            if let Some(Target::Exit(exit)) = ended {
                edges.push(Edge::silent(Run::nothing(), Target::Exit(exit.clone())));
            }
            for (side, branch) in [self, other].into_iter().enumerate() {
                let Target::Node(node) = places[side] else { continue };
                edges.extend(branch.0[node].iter().map(|edge| {
                    let mut after = places.clone();
                    after[side] = edge.to.clone();
                    edge.leading(Target::Node(after))
                }));
            }
            Ok(edges)
        });
        both?.reduced(effort)
    }

    /// Any number of items, one after another.
    ///
    /// A share of failures cannot be tracked by a finite graph. Under a percentage, any number of
    /// them may pass, and any one may be too many.
    pub(super) fn for_each_item(&self, tolerance: Option<Tolerance>, effort: &mut Effort<'_>) -> Built {
        let percentage = tolerance.and_then(|tolerance| tolerance.percentage);
        let most = if percentage == Some(0.0) { Some(0) } else { tolerance.and_then(|tolerance| tolerance.count) };
        let exceeded = Exit::Raise(Error::Known(Some(TOLERANCE_EXCEEDED.into())));
        // Unwatched failures need no counting: any number of them is as good as one.
        let step = if self.is_watched() { 1 } else { most.unwrap_or(1).max(1) };
        Self::explore((None, 0), effort, |&(inside, failed): &(Option<usize>, u64), _| {
            let Some(node) = inside else {
                return Ok(vec![
                    Edge::silent(Run::nothing(), Target::Exit(Exit::Success)),
                    Edge::silent(Run::nothing(), Target::Node((Some(0), failed))),
                ]);
            };
            let mut edges = Vec::new();
            for edge in &self.0[node] {
                match &edge.to {
                    Target::Node(next) => edges.push(edge.leading(Target::Node((Some(*next), failed)))),
                    Target::Exit(Exit::Raise(_)) if tolerance.is_some() => {
                        if most != Some(failed) {
                            let to = Target::Node((None, most.map_or(0, |_| failed + step)));
                            edges.push(Edge { run: Run::repeat(vec![edge.run.clone()], step), ..edge.leading(to) });
                        }
                        if most == Some(failed) || percentage.is_some_and(|percentage| percentage < 100.0) {
                            edges.push(edge.leading(Target::Exit(exceeded.clone())));
                        }
                    }
                    Target::Exit(Exit::Success) => edges.push(edge.leading(Target::Node((None, failed)))),
                    Target::Exit(exit) => edges.push(edge.leading(Target::Exit(exit.clone()))),
                }
            }
            Ok(edges)
        })
    }

    /// This as one attempt: retried, then caught, and on success followed by `next`.
    pub(super) fn handled(&self, handlers: &Handlers, next: Option<&Name>, effort: &mut Effort<'_>) -> Built {
        let is_watched = self.is_watched();
        let attempt = if is_watched { self } else { &self.reduced(effort)? };
        Self::explore((0, vec![0; handlers.retriers.len()]), effort, |(node, retries): &(usize, Vec<u64>), _| {
            let mut edges = Vec::new();
            for edge in &attempt.0[*node] {
                match &edge.to {
                    Target::Node(next) => edges.push(edge.leading(Target::Node((*next, retries.clone())))),
                    Target::Exit(Exit::Raise(error)) => edges.extend(error.cases(handlers).into_iter().map(|error| {
                        let name = error.name().cloned();
                        let given_up = Target::Exit(
                            handlers
                                .catcher(name.as_deref())
                                .map_or(Exit::Raise(error), |target| Exit::Next(target.clone())),
                        );
                        match handlers.retrier(name.as_deref()).map(|index| (index, handlers.retriers[index].action)) {
                            // Nothing sees an unwatched retry, so only the run that spends the retrier is needed.
                            Some((_, most)) if !is_watched => {
                                Edge::silent(Run::repeat(vec![edge.run.clone()], most.saturating_add(1)), given_up)
                            }
                            Some((index, most)) if retries[index] < most => {
                                let mut retries = retries.clone();
                                retries[index] += 1;
                                edge.leading(Target::Node((0, retries)))
                            }
                            _ => edge.leading(given_up),
                        }
                    })),
                    Target::Exit(Exit::Success) => {
                        edges.push(edge.leading(Target::Exit(next.cloned().map_or(Exit::Success, Exit::Next))))
                    }
                    Target::Exit(exit) => edges.push(edge.leading(Target::Exit(exit.clone()))),
                }
            }
            Ok(edges)
        })
    }

    /// The graphs of a scope's states, joined where one names another.
    pub(super) fn linked(start: &Name, states: &FxHashMap<&Name, &Self>, effort: &mut Effort<'_>) -> Built {
        Self::explore((start, 0), effort, |&(state, node): &(&Name, usize), _| {
            let edges = states.get(state).map_or(&[][..], |graph| &graph.0[node]);
            Ok(edges
                .iter()
                .map(|edge| match &edge.to {
                    Target::Node(next) => edge.leading(Target::Node((state, *next))),
                    Target::Exit(Exit::Next(target)) => edge.leading(Target::Node((target, 0))),
                    Target::Exit(exit) => edge.leading(Target::Exit(exit.clone())),
                })
                .collect())
        })
    }
}
