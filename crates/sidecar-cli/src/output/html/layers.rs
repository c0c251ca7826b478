//! Places the nodes of a directed graph in layers, from top to bottom (after Sugiyama, Tagawa and
//! Toda).

const GAP: f64 = 22.0;
/// The room for an edge that passes through a layer.
const LANE: f64 = 4.0;
const SWEEPS: usize = 12;

/// The middle of a node, and its layer.
pub(super) type Spot = (f64, usize);

pub(super) struct Layout {
    pub(super) nodes: Vec<Spot>,
    /// Each edge's way through the layers, from its upper end to its lower. A loop on one node has
    /// none.
    pub(super) routes: Vec<Vec<Spot>>,
    pub(super) width: f64,
}

pub(super) fn layout(widths: &[f64], edges: &[(usize, usize)], start: usize) -> Layout {
    // In this order only the edges that close a loop lead backwards.
    let order = reverse_postorder(widths.len(), edges, start);
    let mut place = vec![0; widths.len()];
    for (index, &node) in order.iter().enumerate() {
        place[node] = index;
    }
    let downward = |&(from, to): &(usize, usize)| {
        if place[from] <= place[to] { (from, to) } else { (to, from) }
    };
    let mut sorted: Vec<(usize, usize)> =
        edges.iter().map(downward).filter(|edge| edge.0 != edge.1).collect();
    sorted.sort_by_key(|edge| place[edge.0]);
    let mut ranks = vec![0; widths.len()];
    for &(from, to) in &sorted {
        ranks[to] = ranks[to].max(ranks[from] + 1);
    }

    // An edge gets a node of its own in each layer that it passes.
    let (mut widths, count) = (widths.to_vec(), widths.len());
    let mut chain = |(from, to): (usize, usize)| {
        let mut nodes = vec![from];
        for rank in ranks[from] + 1..ranks[to] {
            nodes.push(widths.len());
            widths.push(LANE);
            ranks.push(rank);
        }
        if from == to { Vec::new() } else { [nodes, vec![to]].concat() }
    };
    let chains: Vec<Vec<usize>> = edges.iter().map(|edge| chain(downward(edge))).collect();
    let mut neighbours = vec![[Vec::new(), Vec::new()]; widths.len()];
    for pair in chains.iter().flat_map(|chain| chain.windows(2)) {
        neighbours[pair[1]][0].push(pair[0]);
        neighbours[pair[0]][1].push(pair[1]);
    }
    let mut layers = vec![Vec::new(); ranks.iter().max().map_or(0, |last| last + 1)];
    for node in order.into_iter().chain(count..widths.len()) {
        layers[ranks[node]].push(node);
    }

    let mut across = vec![0.0; widths.len()];
    for sweep in 0..=SWEEPS {
        let side = sweep % 2;
        for index in 0..layers.len() {
            let rank = if side == 0 { index } else { layers.len() - 1 - index };
            let wish = |node: usize| match &neighbours[node][side][..] {
                [] => across[node],
                others => {
                    others.iter().map(|&other| across[other]).sum::<f64>() / others.len() as f64
                }
            };
            let mut wishes: Vec<(f64, usize)> =
                layers[rank].iter().map(|&node| (wish(node), node)).collect();
            wishes.sort_by(|left, right| left.0.total_cmp(&right.0));
            layers[rank] = wishes.iter().map(|(_, node)| *node).collect();
            spread(&wishes, &widths, &mut across);
        }
    }
    let edge = |sign: f64| {
        across
            .iter()
            .zip(&widths)
            .map(|(middle, width)| sign * middle + width / 2.0)
            .fold(f64::MIN, f64::max)
    };
    let spot = |node: usize| (across[node] + edge(-1.0), ranks[node]);
    Layout {
        nodes: (0..count).map(spot).collect(),
        routes: chains.iter().map(|chain| chain.iter().copied().map(spot).collect()).collect(),
        width: edge(1.0) + edge(-1.0),
    }
}

/// Puts the nodes of a layer as near to their wishes as they can be, by moving those that touch as
/// one block.
fn spread(wishes: &[(f64, usize)], widths: &[f64], across: &mut [f64]) {
    let offsets: Vec<f64> = wishes
        .iter()
        .scan(0.0, |end, wish| {
            Some(std::mem::replace(end, *end + widths[wish.1] + GAP) + widths[wish.1] / 2.0)
        })
        .collect();
    let mut blocks: Vec<(f64, usize)> = Vec::new();
    for (wish, offset) in wishes.iter().zip(&offsets) {
        let mut block = (wish.0 - offset, 1);
        while let Some(last) =
            blocks.pop_if(|last| last.0 / last.1 as f64 > block.0 / block.1 as f64)
        {
            block = (block.0 + last.0, block.1 + last.1);
        }
        blocks.push(block);
    }
    let shifts =
        blocks.into_iter().flat_map(|(sum, count)| std::iter::repeat_n(sum / count as f64, count));
    for ((wish, offset), shift) in wishes.iter().zip(offsets).zip(shifts) {
        across[wish.1] = offset + shift;
    }
}

fn reverse_postorder(count: usize, edges: &[(usize, usize)], start: usize) -> Vec<usize> {
    let mut onward = vec![Vec::new(); count];
    for &(from, to) in edges {
        onward[from].push(to);
    }
    let mut order = Vec::new();
    let mut is_seen = vec![false; count];
    for root in std::iter::once(start).chain(0..count) {
        let mut path: Vec<usize> =
            (!std::mem::replace(&mut is_seen[root], true)).then_some(root).into_iter().collect();
        while let Some(&node) = path.last() {
            match onward[node].pop() {
                Some(next) => {
                    if !std::mem::replace(&mut is_seen[next], true) {
                        path.push(next);
                    }
                }
                None => order.extend(path.pop()),
            }
        }
    }
    order.reverse();
    order
}
