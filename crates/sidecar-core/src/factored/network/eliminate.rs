//! Variable elimination, by Dechter's buckets.
//!
//! A sum over all nodes of a product of potentials is taken one node at a time: the potentials that
//! mention the node are multiplied, and it is summed out. That is only the distributive law. The
//! cost is exponential in the most neighbours that a node has when its time comes. So three greedy
//! orders are worked out first, by fill, weighted fill and size, and the cheapest is taken if the
//! budget allows it.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

use sidecar_model::times;

use crate::joint::{Halt, Semiring, Work};

/// A variable from one write to the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Node(pub(super) usize);

/// Runs that have not failed, by whether every operand of one conjunction has held, and runs that
/// have.
#[derive(Clone, Copy, Default)]
pub(super) struct Weight {
    pub(super) met: f64,
    pub(super) unmet: f64,
    pub(super) failed: f64,
}

impl Weight {
    pub(super) const ONE: Self = Self { met: 1.0, unmet: 0.0, failed: 0.0 };

    #[inline]
    pub(super) fn times(self, other: Self) -> Self {
        let going_on = other.met + other.unmet;
        Self {
            met: times(self.met, other.met),
            unmet: times(self.met, other.unmet) + times(self.unmet, going_on),
            failed: times(self.met + self.unmet, other.failed)
                + times(self.failed, going_on + other.failed),
        }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        Self {
            met: self.met + other.met,
            unmet: self.unmet + other.unmet,
            failed: self.failed + other.failed,
        }
    }

    /// Counting possible runs would overflow.
    #[inline]
    pub(super) fn under(self, weights: &Semiring) -> Self {
        if weights.are_probabilities() {
            return self;
        }
        let [met, unmet, failed] =
            [self.met, self.unmet, self.failed].map(|weight| f64::from(u8::from(weight > 0.0)));
        Self { met, unmet, failed }
    }
}

/// A weight for each value of some nodes, the first counting fastest.
#[derive(Clone)]
pub(super) struct Potential {
    pub(super) nodes: Vec<Node>,
    pub(super) weights: Vec<Weight>,
}

/// The cheapest order that is found, and its units. `None` if the tables of none would fit.
pub(super) fn plan(
    sizes: &[usize],
    potentials: &[Potential],
    work: &mut Work<'_>,
) -> Option<(u64, Vec<Node>)> {
    let orders = [Score::Fill, Score::WeightedFill, Score::Size]
        .map(|score| order(sizes, potentials, score, work));
    let cheapest = orders.into_iter().flatten().min_by(|one, other| one.0.total_cmp(&other.0));
    cheapest.map(|(cost, order)| (cost as u64, order))
}

/// The sum, over all values of the nodes, of the product of `potentials`.
pub(super) fn eliminate(
    sizes: &[usize],
    potentials: Vec<Potential>,
    order: &[Node],
    work: &mut Work<'_>,
) -> Result<Weight, Halt> {
    let mut position_of = vec![0; sizes.len()];
    for (position, node) in order.iter().enumerate() {
        position_of[node.0] = position;
    }
    let mut buckets: Vec<Vec<Potential>> = (0..=order.len()).map(|_| Vec::new()).collect();
    let bucket_of = |potential: &Potential| {
        potential.nodes.iter().map(|node| position_of[node.0]).min().unwrap_or(order.len())
    };
    for potential in potentials {
        buckets[bucket_of(&potential)].push(potential);
    }
    for (position, &node) in order.iter().enumerate() {
        let summed = sum_out(node, &std::mem::take(&mut buckets[position]), sizes, work)?;
        buckets[bucket_of(&summed)].push(summed);
    }
    Ok(buckets[order.len()]
        .iter()
        .map(|potential| potential.weights[0])
        .fold(Weight::ONE, |total, weight| total.times(weight).under(&work.semiring)))
}

fn sum_out(
    node: Node,
    bucket: &[Potential],
    sizes: &[usize],
    work: &mut Work<'_>,
) -> Result<Potential, Halt> {
    let others: BTreeSet<Node> = bucket
        .iter()
        .flat_map(|potential| &potential.nodes)
        .copied()
        .filter(|&other| other != node)
        .collect();
    let nodes: Vec<Node> = others.into_iter().collect();
    let count: usize = nodes.iter().map(|other| sizes[other.0]).product();
    work.hold(count)?;
    work.effort.spend(count * sizes[node.0] * bucket.len() / 4)?;
    let stride = |potential: &Potential, node: Node| {
        potential.nodes.iter().position(|&other| other == node).map_or(0, |position| {
            potential.nodes[..position].iter().map(|earlier| sizes[earlier.0]).product()
        })
    };
    let strides = |node: &Node| {
        bucket.iter().map(|potential| stride(potential, *node)).collect::<Vec<usize>>()
    };
    let own_strides = strides(&node);
    let outer_strides = nodes.iter().map(strides).collect::<Vec<_>>();
    let mut positions = vec![0; bucket.len()];
    let mut digits = vec![0; nodes.len()];
    let mut weights = Vec::with_capacity(count);
    for _ in 0..count {
        let term = |value: usize| {
            let parts = bucket.iter().zip(&positions).zip(&own_strides).map(
                |((potential, position), stride)| potential.weights[position + value * stride],
            );
            parts.reduce(Weight::times).unwrap_or(Weight::ONE)
        };
        let sum = (0..sizes[node.0]).map(term).fold(Weight::default(), Weight::plus);
        weights.push(sum.under(&work.semiring));
        for ((digit, strides), node) in digits.iter_mut().zip(&outer_strides).zip(&nodes) {
            *digit = (*digit + 1) % sizes[node.0];
            if *digit > 0 {
                for (position, stride) in positions.iter_mut().zip(strides) {
                    *position += stride;
                }
                break;
            }
            for (position, stride) in positions.iter_mut().zip(strides) {
                *position -= stride * (sizes[node.0] - 1);
            }
        }
    }
    Ok(Potential { nodes, weights })
}

/// What makes a node cheap to eliminate next. No one of them is best on every network.
#[derive(Clone, Copy)]
enum Score {
    /// The pairs of its neighbours that it would newly join.
    Fill,
    WeightedFill,
    /// The size of the table that it would make.
    Size,
}

/// An order, and the work that it takes. `None` if some table would be too large.
fn order(
    sizes: &[usize],
    potentials: &[Potential],
    score: Score,
    work: &mut Work<'_>,
) -> Option<(f64, Vec<Node>)> {
    /// A node with more neighbours cannot be eliminated yet, so its fill is not worth counting.
    const MAX_NEIGHBOURS: usize = 32;
    let mut neighbours = vec![BTreeSet::new(); sizes.len()];
    for nodes in potentials.iter().map(|potential| &potential.nodes) {
        for node in nodes {
            neighbours[node.0]
                .extend(nodes.iter().map(|other| other.0).filter(|&other| other != node.0));
        }
    }
    let size = |nodes: &BTreeSet<usize>| {
        nodes.iter().fold(1_usize, |size, &other| size.saturating_mul(sizes[other]))
    };
    let rank = |neighbours: &[BTreeSet<usize>], node: usize| {
        let adjacent = &neighbours[node];
        let missing = adjacent.iter().flat_map(|&one| {
            adjacent
                .range(..one)
                .filter(move |other| !neighbours[one].contains(other))
                .map(move |&other| (one, other))
        });
        let fill = match score {
            _ if adjacent.len() > MAX_NEIGHBOURS => return (usize::MAX, adjacent.len()),
            Score::Fill => missing.count(),
            Score::WeightedFill => missing.map(|(one, other)| sizes[one] * sizes[other]).sum(),
            Score::Size => 0,
        };
        (fill, size(adjacent))
    };
    let mut ranks: Vec<Option<(usize, usize)>> =
        (0..sizes.len()).map(|node| Some(rank(&neighbours, node))).collect();
    let mut queue: BinaryHeap<_> = ranks.iter().copied().zip(0..).map(Reverse).collect();
    let mut cost = 0.0;
    let mut order = Vec::new();
    while let Some(Reverse((own_rank, node))) = queue.pop() {
        if ranks[node] != own_rank {
            continue;
        }
        let adjacent = std::mem::take(&mut neighbours[node]);
        work.hold(size(&adjacent)).ok()?;
        cost += size(&adjacent) as f64 * sizes[node] as f64 / 2.0;
        ranks[node] = None;
        order.push(Node(node));
        for &other in &adjacent {
            neighbours[other].extend(adjacent.iter().filter(|&&third| third != other));
            neighbours[other].remove(&node);
        }
        let is_filling = own_rank.is_some_and(|(fill, _)| fill > 0);
        let mut affected: BTreeSet<usize> = adjacent.iter().copied().collect();
        if is_filling {
            affected.extend(adjacent.iter().flat_map(|&other| &neighbours[other]));
        }
        for other in affected {
            work.effort.spend(neighbours[other].len().min(MAX_NEIGHBOURS).pow(2) / 2).ok()?;
            let new = Some(rank(&neighbours, other));
            if std::mem::replace(&mut ranks[other], new) != new {
                queue.push(Reverse((new, other)));
            }
        }
    }
    Some((cost, order))
}
