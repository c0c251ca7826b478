//! Searches the product of a workflow's graph, the automaton and the clock for a violation.
//!
//! The search is breadth first. Of two runs that agree in all else, the one whose greatest amount
//! is larger can do all that the other can, so only it is followed. A run that comes back to a
//! state with a larger amount can repeat that loop until the amount is past the limit. It gets
//! there in one step, as in Karp and Miller's coverability tree, and the trace says that the loop
//! repeats.

use std::{cmp::Reverse, collections::BinaryHeap};

use rustc_hash::FxHashMap;
use sidecar_model::{Effort, Exhausted, Location};

use super::{
    clock::{Clock, Lapse, Ticks},
    graph::{EdgeLabel, Graph, Target},
    run::{Event, Run},
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Progress {
    /// The run has taken at least so much.
    Running(Ticks),
    /// A limit has ended it, and Tasks in flight are being stopped.
    Expired,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct ProductState {
    node: usize,
    location: Location,
    progress: Progress,
}

/// One path by which the search has come to a state.
#[derive(Clone, Copy)]
struct Arrival<'a> {
    state: ProductState,
    /// The most that the run can have taken.
    most: Ticks,
    /// The arrival before, and what happened since.
    parent: Option<(usize, &'a Run)>,
    /// It closes a loop, which is taken to have been repeated.
    is_accelerated: bool,
}

struct Search<'a> {
    clock: Clock,
    /// The position of each node's strongly connected component, in topological order.
    ranks: Vec<usize>,
    arrivals: Vec<Arrival<'a>>,
    greatest: FxHashMap<ProductState, Ticks>,
    /// Priorities, each with an index into `arrivals`.
    queue: BinaryHeap<Reverse<(usize, usize)>>,
}

/// A short run that violates the property.
pub(super) fn violation(
    graph: &Graph,
    may_end: &[bool],
    clock: Clock,
    effort: &mut Effort<'_>,
) -> Result<Option<Run>, Exhausted> {
    let is_final = |location: Location| may_end.get(location.0) != Some(&false);
    let mut search = Search::new(graph, clock);
    let start = ProductState {
        node: 0,
        location: Location::default(),
        progress: Progress::Running(Ticks::ZERO),
    };
    search.arrive(start, Ticks::ZERO, None, effort)?;
    while let Some(Reverse((_, index))) = search.queue.pop() {
        let Arrival { state, most, .. } = search.arrivals[index];
        if search.greatest[&state] > most {
            continue;
        }
        effort.spend(4 * graph.0[state.node].len())?;
        effort.hold(2 * search.arrivals.len())?;
        if state.progress == Progress::Expired && !is_final(state.location) {
            return Ok(Some(search.run_to(index, None)));
        }
        for edge in &graph.0[state.node] {
            let location = match (&edge.label, state.progress) {
                (EdgeLabel::Watched(moves), Progress::Running(_))
                | (EdgeLabel::Abort(moves), Progress::Expired) => moves[state.location.0],
                (EdgeLabel::Abort(_), _) | (_, Progress::Expired) => continue,
                _ => Some(state.location),
            };
            let next = match (location, &edge.to) {
                (Some(location), &Target::Node(node)) => ProductState { node, location, ..state },
                (Some(location), Target::Exit(_)) if is_final(location) => continue,
                _ => return Ok(Some(search.run_to(index, Some(&edge.run)))),
            };
            let parent = Some((index, &edge.run));
            let (EdgeLabel::Timed(lapse), Progress::Running(least)) = (&edge.label, state.progress)
            else {
                search.arrive(next, most, parent, effort)?;
                continue;
            };
            let &Lapse { least: at_least, most: at_most, horizon } = lapse;
            if horizon.is_some_and(|horizon| clock.is_past(most + horizon)) {
                search.arrive(
                    ProductState { progress: Progress::Expired, ..next },
                    Ticks::ZERO,
                    parent,
                    effort,
                )?;
            }
            if !clock.is_past(least + at_least) {
                let running =
                    ProductState { progress: Progress::Running(least + at_least), ..next };
                search.arrive(running, clock.capped(most + at_most), parent, effort)?;
            }
        }
    }
    Ok(None)
}

impl<'a> Search<'a> {
    fn new(graph: &Graph, clock: Clock) -> Self {
        let mut ranks = vec![0; graph.0.len()];
        if clock != Clock::Off {
            for (rank, members) in graph.components().iter().rev().enumerate() {
                for &node in members {
                    ranks[node as usize] = rank;
                }
            }
        }
        Self {
            clock,
            ranks,
            arrivals: Vec::new(),
            greatest: FxHashMap::default(),
            queue: BinaryHeap::new(),
        }
    }

    fn arrive(
        &mut self,
        state: ProductState,
        mut most: Ticks,
        parent: Option<(usize, &'a Run)>,
        effort: &mut Effort<'_>,
    ) -> Result<(), Exhausted> {
        let mut is_accelerated = false;
        if let Some(&known) = self.greatest.get(&state) {
            if most <= known {
                return Ok(());
            }
            is_accelerated =
                !self.clock.is_past(most) && self.closes_loop(state, parent, effort)?;
        }
        if is_accelerated {
            most = self.clock.capped(Ticks::UNBOUNDED);
        }
        // Every step writes events, so in plain order a node would be improved once for each path
        // to it.
        let priority = if self.clock == Clock::Events { self.ranks[state.node] } else { 0 };
        self.queue.push(Reverse((priority, self.arrivals.len())));
        self.arrivals.push(Arrival { state, most, parent, is_accelerated });
        self.greatest.insert(state, most);
        Ok(())
    }

    /// Whether the run that ends with `parent` has been at `state` before.
    fn closes_loop(
        &self,
        state: ProductState,
        mut parent: Option<(usize, &'a Run)>,
        effort: &mut Effort<'_>,
    ) -> Result<bool, Exhausted> {
        while let Some((index, _)) = parent {
            effort.spend(1)?;
            let earlier = &self.arrivals[index];
            if earlier.state == state {
                return Ok(true);
            }
            if earlier.state.progress != state.progress
                || self.ranks[earlier.state.node] != self.ranks[state.node]
            {
                break;
            }
            parent = earlier.parent;
        }
        Ok(false)
    }

    fn run_to(&self, mut index: usize, last: Option<&Run>) -> Run {
        let has_expired = |index: usize| self.arrivals[index].state.progress == Progress::Expired;
        let mut backwards: Vec<Run> = last.into_iter().cloned().collect();
        while let Some((parent, run)) = self.arrivals[index].parent {
            if has_expired(index) && !has_expired(parent) {
                backwards.push(Event::Expiry.into());
            }
            if self.arrivals[index].is_accelerated {
                backwards.push(Event::Repetition.into());
            }
            backwards.push(run.clone());
            index = parent;
        }
        backwards.reverse();
        Run::repeat(backwards, 1)
    }
}

#[cfg(test)]
mod tests {
    use sidecar_model::Budget;

    use super::*;
    use crate::{
        safety::graph::{Edge, Exit},
        usage::Usage,
    };

    /// Takes a lock, writes ten events, and then releases the lock or, if it `loops`, may write
    /// again.
    fn holding_a_lock(loops: bool) -> Graph {
        let edge = |label, to| Edge { run: Event::Enter("Step".into()).into(), label, to };
        let moving_to = |location| EdgeLabel::Watched([Some(Location(location)); 2].into());
        let lapse = Clock::Events.lapse_of_events(Usage::events(10.0)).unwrap();
        let mut last = vec![edge(moving_to(0), Target::Exit(Exit::Success))];
        if loops {
            last.push(edge(EdgeLabel::Resumed, Target::Node(1)));
        }
        Graph(vec![
            vec![edge(moving_to(1), Target::Node(1))],
            vec![edge(EdgeLabel::Timed(lapse), Target::Node(2))],
            last,
        ])
    }

    #[test]
    fn a_loop_reaches_the_limit_without_being_unrolled() {
        let effort = &mut Effort::new(Budget::default(), &|| ());
        assert!(
            violation(&holding_a_lock(false), &[true, false], Clock::Events, effort)
                .unwrap()
                .is_none()
        );

        let run = violation(&holding_a_lock(true), &[true, false], Clock::Events, effort)
            .unwrap()
            .unwrap();
        let events = run.events().unwrap();
        assert!(
            events.len() < 12
                && events.contains(&&Event::Repetition)
                && events.last() == Some(&&Event::Expiry)
        );
        assert!(effort.spent() < 200);
    }
}
