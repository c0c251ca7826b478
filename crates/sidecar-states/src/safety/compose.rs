//! Builds the graph of a state from that of one attempt, and the graph of a scope from those of its
//! states.
//!
//! The first is a product with the retriers' counters. An error leads back to the start of the
//! attempt while its retrier has retries left, and otherwise to a catcher or out of the scope. The
//! second only joins each jump to the node that it leads to.

use sidecar_model::{Effort, Exhausted};

use super::{
    clock::Clock,
    graph::{Edge, EdgeLabel, Exit, Graph, Target},
    run::{Event, Run},
};
use crate::{
    definition::State,
    handlers::Error,
    time::{Time, TimeRange},
    unfolding::Unfolding,
    usage::{MAX_EVENTS, Usage},
};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Stage {
    /// Before an attempt, whose events are all counted at once.
    Writing,
    Attempt(usize),
    /// Before the delay of the retrier that has just counted a retry, and during it.
    Retrying(usize),
    Waiting {
        is_past_limit: bool,
    },
}

/// With the retries that each retrier has made.
type RetryState = (Stage, Vec<u64>);

impl Graph {
    /// This, or instead just `edge`, which leads to an exit.
    pub(super) fn or_else(mut self, edge: Edge) -> Self {
        // A run can come back to the first node, so the choice is made at a new one before it.
        for edge in self.0.iter_mut().flatten() {
            if let Target::Node(node) = &mut edge.to {
                *node += 1;
            }
        }
        self.0.insert(0, vec![Edge::silent(Run::nothing(), Target::Node(1)), edge]);
        self
    }

    /// This as one attempt of `state`: retried, then caught, and on success followed by its `Next`.
    pub(super) fn handled(
        &self,
        state: &State,
        clock: Clock,
        effort: &mut Effort<'_>,
    ) -> Result<Self, Exhausted> {
        let handlers = &state.handlers;
        let is_watched = self.is_watched();
        let attempt = if is_watched || self.0.len() <= 2 { self } else { &self.reduced(effort)? };
        let first_stage = if clock == Clock::Events { Stage::Writing } else { Stage::Attempt(0) };
        let failed = |edge: &Edge, error: Error, retries: &Vec<u64>| {
            let retrier = handlers
                .retrier(error.as_str())
                .map(|index| (index, handlers.retriers[index].action.retries));
            let given_up = Target::Exit(
                handlers.catcher(error.as_str()).map_or(Exit::Raise(error), Exit::Jump),
            );
            match retrier {
                // Nothing sees an unwatched retry, so only the run that spends the retrier is
                // needed.
                Some((_, most)) if !is_watched && clock == Clock::Off => Edge::silent(
                    Run::repeat(vec![edge.run.clone()], most.saturating_add(1)),
                    given_up,
                ),
                // The history is full before this retrier is spent, so it needs no counter.
                Some((_, most)) if clock == Clock::Events && most as f64 >= MAX_EVENTS => {
                    edge.leading(Target::Node((Stage::Writing, retries.clone())))
                }
                Some((index, most)) if retries[index] < most => {
                    let mut retries = retries.clone();
                    let step = if is_watched || clock != Clock::Loose { 1 } else { most };
                    retries[index] += step;
                    let stage = if clock.measures_time() {
                        Stage::Retrying(index)
                    } else {
                        first_stage.clone()
                    };
                    Edge {
                        run: Run::repeat(vec![edge.run.clone()], step),
                        ..edge.leading(Target::Node((stage, retries)))
                    }
                }
                _ => edge.leading(given_up),
            }
        };
        Self::explore(
            (first_stage.clone(), vec![0; handlers.retriers.len()]),
            effort,
            |(stage, retries): &RetryState, _| {
                let to = |stage: Stage| Target::Node((stage, retries.clone()));
                let mut edges = Vec::new();
                match *stage {
                    Stage::Writing => {
                        let is_first = retries.iter().all(|&made| made == 0);
                        let once =
                            if is_first { state.entering() + Usage::EXITING } else { Usage::NONE };
                        let label = clock
                            .lapse_of_events(once + state.overhead())
                            .map_or(EdgeLabel::Silent, EdgeLabel::Timed);
                        edges.push(Edge {
                            run: Event::Enter(state.name.clone()).into(),
                            label,
                            to: to(Stage::Attempt(0)),
                        });
                    }
                    Stage::Waiting { is_past_limit: true } => {}
                    Stage::Waiting { .. } => edges.push(Edge {
                        run: Run::nothing(),
                        label: EdgeLabel::Resumed,
                        to: to(Stage::Attempt(0)),
                    }),
                    Stage::Retrying(index) => {
                        let retry = &handlers.retriers[index].action;
                        let is_certain = !retry.has_jitter && !retry.is_assumed;
                        let most =
                            (!retry.is_assumed).then(|| Time::of(retry.delay(retries[index] - 1)));
                        let least = if is_certain { most.unwrap_or_default() } else { Time::ZERO };
                        let is_past_limit = is_certain
                            && clock != Clock::Loose
                            && clock.is_past(Time::of(retry.delays(retries[index])).into());
                        edges.push(match clock.lapse(TimeRange { least, most }) {
                            Some(lapse) => Edge {
                                run: Event::Lasts(state.name.clone(), most).into(),
                                label: EdgeLabel::Timed(lapse),
                                to: to(Stage::Waiting { is_past_limit }),
                            },
                            None => Edge::silent(Run::nothing(), to(Stage::Attempt(0))),
                        });
                    }
                    Stage::Attempt(node) => {
                        for edge in &attempt.0[node] {
                            match &edge.to {
                                Target::Node(next) => {
                                    edges.push(edge.leading(to(Stage::Attempt(*next))))
                                }
                                Target::Exit(Exit::Raise(error)) => edges.extend(
                                    error
                                        .cases(handlers)
                                        .into_iter()
                                        .map(|error| failed(edge, error, retries)),
                                ),
                                Target::Exit(Exit::Success) => edges.push(edge.leading(
                                    Target::Exit(state.next.map_or(Exit::Success, Exit::Jump)),
                                )),
                                Target::Exit(exit) => {
                                    edges.push(edge.leading(Target::Exit(exit.clone())))
                                }
                            }
                        }
                    }
                }
                Ok(edges)
            },
        )
    }

    /// The graphs of an unfolding's nodes, joined where one leads to another.
    pub(super) fn linked(
        unfolding: &Unfolding,
        graphs: &[&Self],
        effort: &mut Effort<'_>,
    ) -> Result<Self, Exhausted> {
        Self::explore(None, effort, |&position: &Option<(usize, usize)>, _| {
            let enter = |node: usize| Target::Node(Some((node, 0)));
            let Some((node, inner)) = position else {
                return Ok((0..unfolding.starts)
                    .map(|start| Edge::silent(Run::nothing(), enter(start)))
                    .collect());
            };
            let mut edges = Vec::new();
            for edge in &graphs[node].0[inner] {
                match &edge.to {
                    Target::Node(next) => {
                        edges.push(edge.leading(Target::Node(Some((node, *next)))))
                    }
                    Target::Exit(Exit::Jump(jump)) => edges.extend(
                        unfolding.nodes[node].targets(*jump).map(|to| edge.leading(enter(to))),
                    ),
                    Target::Exit(exit) => edges.push(edge.leading(Target::Exit(exit.clone()))),
                }
            }
            Ok(edges)
        })
    }
}
