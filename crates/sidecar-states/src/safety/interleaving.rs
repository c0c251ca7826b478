//! The interleaving product of scopes that run at the same time: the branches of a Parallel, and
//! the items of a Map.
//!
//! A state of the product says where each component is, and any component may take the next step.
//! Once one has failed, the others may go on, or be stopped at any point. Items are alike, so their
//! positions are kept sorted, which is a symmetry reduction. The product still grows exponentially
//! with their number, so only a few items run at once, and the verdict says so.

use sidecar_model::{Effort, Exhausted};

use super::{
    clock::{Clock, Lapse, Ticks},
    graph::{Edge, EdgeLabel, Exit, Graph, Target},
    run::Run,
};
use crate::{
    definition::Pace,
    handlers::{Error, TOLERANCE_EXCEEDED},
};

/// So many items are tried at once. The graph grows with this power of an item's.
pub(crate) const ITEMS_AT_ONCE: u64 = 3;
/// A longer array counts as one of any length.
const MAX_COUNTED_ITEMS: u64 = 64;

/// The least and the most that something has taken.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Elapsed {
    least: Ticks,
    most: Ticks,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Component {
    graph: usize,
    node: usize,
    clock: Elapsed,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Interleaving {
    /// In order, since it does not matter which item is which.
    running: Vec<Component>,
    /// The furthest that any clock has got.
    elapsed: Elapsed,
    /// `None` is any number.
    unstarted: Option<u64>,
    failed: u64,
    error: Option<Error>,
    /// Something outside is stopping it.
    is_stopping: bool,
}

/// How many failures a Map lets pass.
#[derive(Clone, Copy)]
struct Allowance {
    /// `None` if there is no bound on their number.
    most: Option<u64>,
    /// A share cannot be tracked by a finite graph, so under one any failure may be too many.
    is_share: bool,
}

struct Rules<'a> {
    graphs: &'a [&'a Graph],
    lanes: u64,
    allowance: Option<Allowance>,
    clock: Clock,
    /// What they take adds up: only one runs at a time, or the clock counts events.
    is_sequence: bool,
    /// Some wait for others, for a time that is not tracked.
    has_queue: bool,
}

/// Branches are taken in one at a time, so that each product is reduced before it is multiplied
/// again.
pub(super) fn of_branches(
    branches: &[&Graph],
    clock: Clock,
    effort: &mut Effort<'_>,
) -> Result<Graph, Exhausted> {
    let (first_two, others) = branches.split_at(branches.len().min(2));
    let mut product = interleaved(first_two, clock, effort)?;
    for branch in others {
        product = interleaved(&[&product, branch], clock, effort)?;
    }
    Ok(product)
}

fn interleaved(
    graphs: &[&Graph],
    clock: Clock,
    effort: &mut Effort<'_>,
) -> Result<Graph, Exhausted> {
    let running = (0..graphs.len())
        .map(|graph| Component { graph, node: 0, clock: Elapsed::default() })
        .collect();
    let rules = Rules {
        graphs,
        lanes: 2,
        allowance: None,
        clock,
        is_sequence: clock == Clock::Events,
        has_queue: false,
    };
    rules.graph(Interleaving { running, unstarted: Some(0), ..Interleaving::default() }, effort)
}

pub(super) struct Items<'a> {
    item: &'a Graph,
    /// `None` is any number.
    count: Option<u64>,
    pace: Pace,
}

impl<'a> Items<'a> {
    pub(super) fn new(item: &'a Graph, count: Option<u64>, pace: Pace) -> Self {
        Self { item, count, pace }
    }

    pub(super) fn is_bounded(&self) -> bool {
        self.item.is_watched() && self.at_once() > ITEMS_AT_ONCE
    }

    /// Why the graph has runs that the Map may not have.
    pub(super) fn widening(&self, clock: Clock) -> Option<&'static str> {
        let reasons = [
            (
                self.item.is_watched()
                    && self.allowance().is_some_and(|allowance| allowance.is_share),
                "this Map's tolerance is not tracked exactly",
            ),
            (
                self.is_seen() && self.count != self.counted(),
                "this Map has too many items to count",
            ),
            (
                self.count.is_some() && self.has_queue(clock),
                "the time that this Map's items wait is not tracked",
            ),
        ];
        reasons.into_iter().find_map(|(applies, reason)| applies.then_some(reason))
    }

    pub(super) fn graph(&self, clock: Clock, effort: &mut Effort<'_>) -> Result<Graph, Exhausted> {
        if !self.is_seen() {
            return Ok(self.unseen(&self.item.reduced(effort)?));
        }
        let rules = Rules {
            graphs: &[self.item],
            // Nothing but the clock sees an unwatched item, and it sees the slowest.
            lanes: if self.item.is_watched() { self.at_once().min(ITEMS_AT_ONCE) } else { 1 },
            allowance: self.allowance(),
            clock,
            is_sequence: self.pace.concurrency == 1 || clock == Clock::Events,
            has_queue: self.has_queue(clock),
        };
        rules.graph(Interleaving { unstarted: self.counted(), ..Interleaving::default() }, effort)
    }

    fn is_seen(&self) -> bool {
        self.item.is_watched() || self.item.is_timed()
    }

    fn counted(&self) -> Option<u64> {
        self.count.filter(|&count| count <= MAX_COUNTED_ITEMS)
    }

    fn at_once(&self) -> u64 {
        self.pace.concurrency.min(self.count.unwrap_or(u64::MAX))
    }

    fn has_queue(&self, clock: Clock) -> bool {
        clock.measures_time()
            && self.item.takes_time()
            && self.pace.concurrency > 1
            && (self.pace.is_assumed
                || self.count.is_none_or(|count| count > self.pace.concurrency))
    }

    fn allowance(&self) -> Option<Allowance> {
        let tolerance = self.pace.tolerance?;
        if tolerance.spares_short_batch {
            return Some(Allowance {
                most: tolerance.count.map(|count| count + 1),
                is_share: true,
            });
        }
        Some(match (self.count, tolerance.percentage.map(|percentage| percentage.0)) {
            (Some(count), _) => Allowance {
                most: Some(tolerance.among(count)).filter(|&most| most < count),
                is_share: false,
            },
            (None, Some(0.0)) => Allowance { most: Some(0), is_share: false },
            (None, percentage) => Allowance {
                most: tolerance.count,
                is_share: percentage.is_some_and(|percentage| percentage < 100.0),
            },
        })
    }

    /// Where only the outcome shows, one run for each is enough.
    fn unseen(&self, item: &Graph) -> Graph {
        let repeated = |edge: &Edge, times: u64, exit: Exit| {
            Edge::silent(Run::repeat(vec![edge.run.clone()], times), Target::Exit(exit))
        };
        let Some(count) =
            self.count.filter(|&count| count > 0).or(self.count.is_none().then_some(0))
        else {
            return Graph::succeeding(Run::nothing());
        };
        let mut edges =
            if count == 0 { Graph::succeeding(Run::nothing()).0.concat() } else { Vec::new() };
        for edge in &item.0[0] {
            match (&edge.to, self.allowance()) {
                (Target::Exit(Exit::Success), _) => {
                    edges.push(repeated(edge, count, Exit::Success))
                }
                (_, None) => edges.push(edge.clone()),
                (_, Some(Allowance { most: None, is_share: false })) => {
                    edges.push(repeated(edge, count, Exit::Success))
                }
                (_, Some(Allowance { most, is_share })) => {
                    let tolerated = if is_share { 0 } else { most.unwrap_or(0) };
                    let failures = tolerated.saturating_add(1);
                    edges.push(repeated(
                        edge,
                        failures,
                        Exit::Raise(Error::named(TOLERANCE_EXCEEDED)),
                    ));
                }
            }
        }
        Graph::single(edges)
    }
}

impl Rules<'_> {
    fn graph(&self, start: Interleaving, effort: &mut Effort<'_>) -> Result<Graph, Exhausted> {
        Graph::explore(start, effort, |interleaving, _| Ok(self.edges(interleaving)))?
            .minimised(self.clock, effort)
    }

    fn edges(&self, interleaving: &Interleaving) -> Vec<Edge<Interleaving>> {
        let mut edges = Vec::new();
        if !interleaving.is_stopping {
            let is_done = interleaving.running.is_empty()
                && interleaving.unstarted.is_none_or(|count| count == 0);
            let exit =
                interleaving.error.clone().map(Exit::Raise).or(is_done.then_some(Exit::Success));
            if let Some(exit) = exit {
                let all =
                    Lapse { least: Ticks::ZERO, most: interleaving.elapsed.most, horizon: None };
                let label =
                    if all.most == Ticks::ZERO { EdgeLabel::Silent } else { EdgeLabel::Timed(all) };
                edges.push(Edge { run: Run::nothing(), label, to: Target::Exit(exit) });
            }
            if interleaving.error.is_none()
                && interleaving.unstarted != Some(0)
                && (interleaving.running.len() as u64) < self.lanes
            {
                let mut after = Interleaving {
                    unstarted: interleaving.unstarted.map(|count| count - 1),
                    ..interleaving.clone()
                };
                after.running.push(Component { graph: 0, node: 0, clock: Elapsed::default() });
                edges.push(Edge::silent(Run::nothing(), Target::Node(after.tidied())));
            }
        }
        for (index, component) in
            interleaving.running.iter().enumerate().filter(|&(index, component)| {
                index == 0 || interleaving.running[index - 1] != *component
            })
        {
            for edge in &self.graphs[component.graph].0[component.node] {
                let mut after = interleaving.clone();
                let Some(label) = self.label(&edge.label, &mut after, index) else { continue };
                let afters = match &edge.to {
                    Target::Node(node) => {
                        after.running[index].node = *node;
                        vec![after]
                    }
                    Target::Exit(exit) => {
                        after.running.remove(index);
                        if let Exit::Raise(error) = exit {
                            self.failed(after, error)
                        } else {
                            vec![after]
                        }
                    }
                };
                let onward = |after: Interleaving| Edge {
                    run: edge.run.clone(),
                    label: label.clone(),
                    to: Target::Node(after.tidied()),
                };
                edges.extend(afters.into_iter().map(onward));
            }
        }
        edges
    }

    /// What one runner's step means for the whole. `None` if it cannot be taken.
    fn label(
        &self,
        component_mark: &EdgeLabel,
        interleaving: &mut Interleaving,
        component: usize,
    ) -> Option<EdgeLabel> {
        match component_mark {
            EdgeLabel::Abort(moves)
                if interleaving.error.is_some() && !interleaving.is_stopping =>
            {
                return Some(EdgeLabel::Watched(moves.clone()));
            }
            EdgeLabel::Abort(_) => interleaving.is_stopping = true,
            _ if interleaving.is_stopping => return None,
            EdgeLabel::Timed(lapse) if !self.is_sequence => {
                let clock = &mut interleaving.running[component].clock;
                let most_before = if self.has_queue { Ticks::UNBOUNDED } else { clock.most };
                clock.least = self.clock.capped(clock.least + lapse.least);
                clock.most = self.clock.capped(most_before + lapse.most);
                let growth = Lapse {
                    least: clock.least - interleaving.elapsed.least,
                    most: Ticks::ZERO,
                    horizon: lapse.horizon.map(|horizon| self.clock.capped(most_before + horizon)),
                };
                interleaving.elapsed.least = interleaving.elapsed.least.max(clock.least);
                interleaving.elapsed.most = interleaving.elapsed.most.max(clock.most);
                return Some(if growth == Lapse::default() {
                    EdgeLabel::Silent
                } else {
                    EdgeLabel::Timed(growth)
                });
            }
            _ => {}
        }
        Some(component_mark.clone())
    }

    /// If several fail, any of their errors may be the one that is raised.
    fn failed(&self, interleaving: Interleaving, error: &Error) -> Vec<Interleaving> {
        let raising = |error: Error| Interleaving { error: Some(error), ..interleaving.clone() };
        let Some(Allowance { most, is_share }) = self.allowance else {
            let differs = interleaving.error.as_ref().is_some_and(|earlier| earlier != error);
            return differs
                .then(|| interleaving.clone())
                .into_iter()
                .chain([raising(error.clone())])
                .collect();
        };
        let is_spent = most == Some(interleaving.failed) || interleaving.error.is_some();
        let passed = (!is_spent).then(|| Interleaving {
            failed: interleaving.failed + u64::from(most.is_some()),
            ..interleaving.clone()
        });
        passed
            .into_iter()
            .chain((is_spent || is_share).then(|| raising(Error::named(TOLERANCE_EXCEEDED))))
            .collect()
    }
}

impl Interleaving {
    /// Forgets what can no longer matter, so that equal futures are one node.
    fn tidied(mut self) -> Self {
        if self.error.is_some() {
            self.unstarted = Some(0);
            self.failed = 0;
        }
        if self.unstarted == Some(0) {
            let base = self
                .running
                .iter()
                .map(|component| component.clock.least)
                .fold(self.elapsed.least, Ticks::min);
            for component in &mut self.running {
                component.clock.least = component.clock.least - base;
            }
            self.elapsed.least = self.elapsed.least - base;
        }
        self.running.sort_unstable();
        self
    }
}
