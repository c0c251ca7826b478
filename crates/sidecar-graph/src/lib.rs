//! Strongly connected components, by Tarjan's algorithm.
//!
//! The graphs here have millions of nodes in a chain, and are already stored in a form of their
//! own. So this neither recurses nor copies them, and allocates nothing for each component.
//!
//! ```
//! let graph = [vec![1], vec![0, 2], vec![]];
//! let components = sidecar_graph::components(graph.len(), |node| graph[node].iter().copied());
//! assert_eq!(components.iter().collect::<Vec<_>>(), [&[2][..], &[0, 1]]);
//! ```

/// The components of a graph. Each comes after all that it leads to.
#[derive(Debug)]
pub struct Components {
    nodes: Vec<u32>,
    /// Where each starts among the nodes, and where the last one ends.
    bounds: Vec<u32>,
}

impl Components {
    /// The nodes of each component.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[u32]> {
        self.bounds.windows(2).map(|pair| &self.nodes[pair[0] as usize..pair[1] as usize])
    }
}

/// The components of the graph with nodes `0..count`.
pub fn components<I: Iterator<Item = usize>>(
    count: usize,
    successors: impl Fn(usize) -> I,
) -> Components {
    const UNSEEN: u32 = 0;
    const DONE: u32 = u32::MAX;
    let mut found = Components { nodes: Vec::with_capacity(count), bounds: vec![0] };
    // For an open node, one more than the lowest place on `open` that it is known to reach.
    let mut lowest = vec![UNSEEN; count];
    let mut open = Vec::new();
    let mut path: Vec<(usize, u32, I)> = Vec::new();
    for root in 0..count {
        let mut entering = Some(root).filter(|&root| lowest[root] == UNSEEN);
        loop {
            if let Some(node) = entering.take() {
                open.push(node as u32);
                lowest[node] = open.len() as u32;
                path.push((node, lowest[node], successors(node)));
            }
            let Some((node, place, rest)) = path.last_mut() else { break };
            let node = *node;
            let place = *place;
            match rest.next() {
                Some(next) if lowest[next] == UNSEEN => entering = Some(next),
                Some(next) => lowest[node] = lowest[node].min(lowest[next]),
                None => {
                    path.pop();
                    if lowest[node] == place {
                        for &member in &open[place as usize - 1..] {
                            lowest[member as usize] = DONE;
                        }
                        found.nodes.extend(open.drain(place as usize - 1..));
                        found.bounds.push(found.nodes.len() as u32);
                    } else if let Some(&(parent, ..)) = path.last() {
                        lowest[parent] = lowest[parent].min(lowest[node]);
                    }
                }
            }
        }
    }
    found
}
