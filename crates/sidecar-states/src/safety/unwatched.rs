//! Shrinks the graph of a scope that only the clock sees.
//!
//! Every state writes history events, so under the clock that counts them no edge is silent, and
//! the product of two branches would have a node for each pair of their states. But all that
//! matters of a branch that the property does not watch is how it ends, and the most events that it
//! can write before. Those are longest paths, which are found over the strongly connected
//! components in linear time.

use rustc_hash::FxHashMap;
use sidecar_model::{Effort, Exhausted};

use super::{
    clock::{Clock, Lapse, Ticks},
    graph::{Edge, EdgeLabel, Exit, Graph, Target},
    run::{Event, Run},
};

/// The most events on a path to some point.
#[derive(Clone, Copy, Default)]
struct Longest<'a> {
    events: Ticks,
    /// A step of the loop that makes them unbounded.
    repeated: Option<&'a Run>,
}

impl<'a> Longest<'a> {
    fn max(self, other: Self) -> Self {
        if other.events > self.events { other } else { self }
    }

    fn then(self, edge: &'a Edge) -> Self {
        match edge.label {
            EdgeLabel::Timed(lapse) if lapse.most == Ticks::UNBOUNDED => self.repeating(edge),
            EdgeLabel::Timed(lapse) => Self { events: self.events + lapse.most, ..self },
            _ => self,
        }
    }

    fn repeating(self, edge: &'a Edge) -> Self {
        Self { events: Ticks::UNBOUNDED, repeated: self.repeated.or(Some(&edge.run)) }
    }

    /// One step that writes them all.
    fn edge(self, to: usize) -> Edge {
        let run = match self.repeated.and_then(Run::last_state) {
            Some(state) => {
                Run::repeat(vec![Event::Enter(state.clone()).into(), Event::Repetition.into()], 1)
            }
            None => Run::nothing(),
        };
        let lapse = Lapse { least: Ticks::ZERO, most: self.events, horizon: Some(self.events) };
        Edge { run, label: EdgeLabel::Timed(lapse), to: Target::Node(to) }
    }
}

impl Graph {
    /// A graph with the same verdicts under `clock`, and as few nodes as can cheaply be had.
    pub(super) fn minimised(
        &self,
        clock: Clock,
        effort: &mut Effort<'_>,
    ) -> Result<Self, Exhausted> {
        match clock {
            _ if self.is_watched() || !self.is_timed() => self.reduced(effort),
            Clock::Off | Clock::Until(_) => self.reduced(effort),
            Clock::Loose => self.as_one_lapse(effort),
            Clock::Events => self.as_longest_paths(effort),
        }
    }

    /// A loose clock only sees whether any time passes.
    fn as_one_lapse(&self, effort: &mut Effort<'_>) -> Result<Self, Exhausted> {
        let first_timed =
            self.0.iter().flatten().find(|edge| matches!(edge.label, EdgeLabel::Timed(_)));
        let mut nodes =
            vec![first_timed.map(|edge| edge.leading(Target::Node(1))).into_iter().collect()];
        let exits = self.untimed().reduced(effort)?.0.swap_remove(0);
        nodes.push(
            exits.into_iter().map(|edge| Edge { label: EdgeLabel::Resumed, ..edge }).collect(),
        );
        Ok(Self(nodes))
    }

    fn as_longest_paths(&self, effort: &mut Effort<'_>) -> Result<Self, Exhausted> {
        let (overall, by_exit) = self.longest_paths();
        // Node 1 leads nowhere. It stands for the runs that never leave.
        let mut nodes = vec![vec![overall.edge(1)], Vec::new()];
        for exit_edge in &self.untimed().reduced(effort)?.0[0] {
            if let Target::Exit(exit) = &exit_edge.to {
                let entry = by_exit[exit].edge(nodes.len());
                nodes[0].push(entry);
                nodes.push(vec![Edge { label: EdgeLabel::Resumed, ..exit_edge.clone() }]);
            }
        }
        Ok(Self(nodes))
    }

    /// This without what it does to the clock.
    pub(super) fn untimed(&self) -> Self {
        let mut untimed = self.clone();
        for edge in untimed.0.iter_mut().flatten() {
            if matches!(edge.label, EdgeLabel::Timed(_) | EdgeLabel::Resumed) {
                edge.label = EdgeLabel::Silent;
            }
        }
        untimed
    }

    /// This after one more step.
    pub(super) fn after(&self, run: Run, lapse: Lapse) -> Self {
        let first = Edge { run, label: EdgeLabel::Timed(lapse), to: Target::Node(1) };
        let mut nodes = vec![vec![first]];
        nodes.extend_from_slice(&self.0);
        for edge in nodes[1..].iter_mut().flatten() {
            if let Target::Node(node) = &mut edge.to {
                *node += 1;
            }
        }
        Self(nodes)
    }

    /// The longest path to any point, and the longest to each exit.
    fn longest_paths(&self) -> (Longest<'_>, FxHashMap<&Exit, Longest<'_>>) {
        let mut arrivals = vec![Longest::default(); self.0.len()];
        let mut is_done = vec![false; self.0.len()];
        let mut overall = Longest::default();
        let mut by_exit: FxHashMap<&Exit, Longest<'_>> = FxHashMap::default();
        for members in self.components().iter().rev() {
            let mut inside = Longest::default();
            for &node in members {
                inside = inside.max(arrivals[node as usize]);
                is_done[node as usize] = true;
            }
            // No edge leads to an earlier component, so one to a node that is done stays in this
            // one.
            let edges = || members.iter().flat_map(|&node| &self.0[node as usize]);
            let is_in_loop = |edge: &Edge| matches!(edge.to, Target::Node(node) if is_done[node]);
            if let Some(step) =
                edges().find(|edge| is_in_loop(edge) && matches!(edge.label, EdgeLabel::Timed(_)))
            {
                inside = inside.repeating(step);
            }
            for edge in edges() {
                let after = inside.then(edge);
                overall = overall.max(after);
                let known = match &edge.to {
                    Target::Node(node) => &mut arrivals[*node],
                    Target::Exit(exit) => by_exit.entry(exit).or_default(),
                };
                *known = known.max(after);
            }
        }
        (overall, by_exit)
    }
}
