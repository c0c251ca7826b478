//! Splits a potential with several outputs into one for each, over only the nodes that it depends
//! on.
//!
//! Steps are fused when they read the same variable, and so each would tie the other's inputs to
//! its own. The chain rule of probability gives a conditional table for each output. A node that
//! makes no difference to such a table is then dropped from it.

use super::eliminate::{Node, Potential, Weight};
use crate::{factored::factor::discrepancy, joint::Semiring};

/// The weights of some outcomes, for each value of some nodes.
struct Conditional {
    given: Vec<Node>,
    /// The first node counts fastest. `None` for values that never occur together, where any
    /// weights will do.
    rows: Vec<Option<Box<[f64]>>>,
}

impl Conditional {
    fn without_idle_nodes(mut self, sizes: &[usize]) -> Self {
        for position in (0..self.given.len()).rev() {
            if let Some(rows) = self.rows_without(position, sizes) {
                self.given.remove(position);
                self.rows = rows;
            }
        }
        self
    }

    /// `None` if the node at `position` makes a difference.
    fn rows_without(&self, position: usize, sizes: &[usize]) -> Option<Vec<Option<Box<[f64]>>>> {
        let stride: usize = self.given[..position].iter().map(|node| sizes[node.0]).product();
        let blocks = self.rows.chunks(stride * sizes[self.given[position].0]);
        let starts = blocks.flat_map(|block| (0..stride).map(move |offset| &block[offset..]));
        let common = |rows: &[Option<Box<[f64]>>]| {
            let mut known = rows.iter().step_by(stride).flatten();
            let first = known.next();
            let agree = known.all(|row| {
                row.iter()
                    .zip(first.into_iter().flatten())
                    .all(|(&a, &b)| discrepancy(a, b).is_some())
            });
            agree.then(|| first.cloned())
        };
        starts.map(common).collect()
    }
}

/// Potentials whose product is `whole`. Its nodes after the first `inputs` are its outputs.
pub(super) fn separate(
    whole: Potential,
    inputs: usize,
    sizes: &[usize],
    semiring: &Semiring,
) -> Vec<Potential> {
    if whole.nodes.len() < inputs + 2 {
        return vec![whole];
    }
    let mut joint: Vec<f64> = whole.weights.iter().map(|weight| weight.met).collect();
    let mut parts = Vec::new();
    for (position, &output) in whole.nodes.iter().enumerate().skip(inputs).rev() {
        let count = joint.len() / sizes[output.0];
        let column = |row: usize| joint[row..].iter().step_by(count).copied();
        let total = |row: usize| {
            if semiring.are_probabilities() {
                column(row).sum()
            } else {
                column(row).fold(0.0, f64::max)
            }
        };
        let totals: Vec<f64> = (0..count).map(total).collect();
        let probabilities = |(row, &total): (usize, &f64)| {
            (total > 0.0).then(|| column(row).map(|weight| weight / total).collect())
        };
        let conditional = Conditional {
            given: whole.nodes[..position].to_vec(),
            rows: totals.iter().enumerate().map(probabilities).collect(),
        };
        let Conditional { given, rows } = conditional.without_idle_nodes(sizes);
        // A run that has failed can come to any row, and must go on from it.
        let weight = |value: usize, row: &Option<Box<[f64]>>| Weight {
            met: row
                .as_ref()
                .map_or(f64::from(u8::from(value == 0)), |probabilities| probabilities[value]),
            ..Weight::default()
        };
        let weights = (0..sizes[output.0])
            .flat_map(|value| rows.iter().map(move |row| weight(value, row)))
            .collect();
        parts.push(Potential { nodes: given.into_iter().chain([output]).collect(), weights });
        joint = totals;
    }
    // Failures are all kept with the outputs' first values.
    let endings =
        joint.iter().zip(&whole.weights).map(|(&met, first)| Some([met, first.failed].into()));
    let Conditional { given, rows } =
        Conditional { given: whole.nodes[..inputs].to_vec(), rows: endings.collect() }
            .without_idle_nodes(sizes);
    let weights = rows
        .iter()
        .flatten()
        .map(|row| Weight { met: row[0], unmet: 0.0, failed: row[1] })
        .collect();
    parts.push(Potential { nodes: given, weights });
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Node 3 is drawn by nodes 0 and 1, and node 4 by nodes 1 and 2. A run fails by node 2, and
    /// always if that is 0.
    #[test]
    fn fused_siblings_come_apart_and_multiply_to_what_they_were() {
        let sizes = [3; 5];
        let digit = |index: usize, node: usize| index / 3_usize.pow(node as u32) % 3;
        let draws =
            [[0.2, 0.3, 0.5], [0.0, 1.0, 0.0], [0.7, 0.0, 0.3], [0.1, 0.1, 0.8], [0.6, 0.4, 0.0]];
        let weight = |index: usize| {
            let [a, b, c, first, second] = [0, 1, 2, 3, 4].map(|node| digit(index, node));
            let success = [0.0, 0.9, 0.5][c];
            let failed = if first + second == 0 { 1.0 - success } else { 0.0 };
            Weight { met: success * draws[a + b][first] * draws[b + c][second], unmet: 0.0, failed }
        };
        let whole = Potential {
            nodes: (0..5).map(Node).collect(),
            weights: (0..243).map(weight).collect(),
        };
        let parts = separate(whole, 3, &sizes, &Semiring::Probabilities);
        let nodes: Vec<Vec<usize>> =
            parts.iter().map(|part| part.nodes.iter().map(|node| node.0).collect()).collect();
        assert_eq!(nodes, [&[1, 2, 4][..], &[0, 1, 3], &[2]]);

        let mut failed = [0.0; 27];
        for index in 0..243 {
            let of = |part: &Potential| {
                part.weights[part.nodes.iter().rfold(0, |at, node| 3 * at + digit(index, node.0))]
            };
            let distribution = parts.iter().map(of).fold(Weight::ONE, Weight::times);
            assert!((distribution.met - weight(index).met).abs() < 1e-15);
            failed[index % 27] += distribution.failed;
        }
        assert!((0..27).all(|row| (failed[row] - weight(row).failed).abs() < 1e-15));
    }
}
