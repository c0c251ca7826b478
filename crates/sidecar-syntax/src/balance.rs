//! Keeps long lists, and long runs of trivia, as B-trees of hidden chunks.
//!
//! Only *units* (a list's items, or any trivia) count towards a chunk's size, so comments never
//! change the shape of a list. A chunk starts and ends with a unit, which lets the parser shift it
//! exactly as it would one item.

use std::ops::Range;

use rowan::{GreenNodeData, NodeOrToken};
use sidecar_grammar::tables::{NodeKind, Tables};

use crate::{
    builder::Builder,
    green::{self, Element, ElementRef},
};

const MIN_UNITS: usize = 3;
/// New chunks leave room to grow, so that the first insertion does not split a whole path.
const USUAL_UNITS: usize = 6;
const MAX_UNITS: usize = 8;

/// An element and, if it is a unit, how many levels of chunks it holds.
type Entry = (Element, Option<usize>);

/// Regroups `elements[start..]`, which may hold chunks of any height, into a few of equal height.
pub(crate) fn balance(
    builder: &mut Builder<'_>,
    chunk: NodeKind,
    elements: &mut Vec<Element>,
    start: usize,
) {
    let chunks = Chunks { tables: builder.tables, kind: chunk };
    let levels =
        || elements[start..].iter().filter_map(|element| chunks.level(green::borrow(element)));
    if levels().all(|level| level == 0) && levels().nth(MAX_UNITS).is_none() {
        return;
    }
    let entries = elements.drain(start..).map(|element| chunks.entry(element)).collect();
    let mut list = List { chunks, entries };
    for level in 0.. {
        list.fill_short_runs(level);
        if list
            .entries
            .iter()
            .filter_map(|entry| entry.1)
            .enumerate()
            .all(|(index, height)| height == level && index < MAX_UNITS)
        {
            break;
        }
        list.group(builder, level);
    }
    if let [only] = list.runs(usize::MAX).concat()[..]
        && list.entries[only].1 > Some(0)
    {
        list.open(only);
    }
    elements.extend(list.entries.into_iter().map(|(element, _)| element));
}

/// Whether a chunk of a list has more units than one chunk can hold itself.
pub(crate) fn is_tall(tables: &Tables, chunk: &GreenNodeData) -> bool {
    chunk
        .children()
        .filter_map(NodeOrToken::into_node)
        .filter(|node| green::is_chunk(tables, node))
        .count()
        >= MIN_UNITS
}

/// The chunks of one list, or of one run of trivia.
#[derive(Clone, Copy)]
struct Chunks<'a> {
    tables: &'a Tables,
    kind: NodeKind,
}

impl Chunks<'_> {
    fn level(self, element: ElementRef<'_>) -> Option<usize> {
        let is_trivia = self.kind == NodeKind::TRIVIA;
        let is_chunk = |node: &&GreenNodeData| {
            if is_trivia {
                green::node_kind(node) == NodeKind::TRIVIA
            } else {
                green::is_chunk(self.tables, node)
            }
        };
        let firsts =
            std::iter::successors(element.into_node(), |node| node.children().next()?.into_node());
        (is_trivia || element.into_node().is_some_and(green::is_operand))
            .then(|| firsts.take_while(is_chunk).count())
    }

    fn entry(self, element: Element) -> Entry {
        let level = self.level(green::borrow(&element));
        (element, level)
    }
}

struct List<'a> {
    chunks: Chunks<'a>,
    entries: Vec<Entry>,
}

impl List<'_> {
    /// The indices of each maximal run of units no higher than `level`.
    fn runs(&self, level: usize) -> Vec<Vec<usize>> {
        let mut runs = vec![Vec::new()];
        for (index, (_, height)) in self.entries.iter().enumerate() {
            match (height, runs.last_mut()) {
                (Some(height), Some(run)) if *height <= level => run.push(index),
                (Some(_), Some(run)) if !run.is_empty() => runs.push(Vec::new()),
                _ => {}
            }
        }
        runs.retain(|run| !run.is_empty());
        runs
    }

    /// Opens the taller neighbours of runs that are too short to make a chunk.
    fn fill_short_runs(&mut self, level: usize) {
        while let Some(short) = self.runs(level).into_iter().find(|run| run.len() < MIN_UNITS) {
            let after = short[short.len() - 1] + 1..self.entries.len();
            match after.chain((0..short[0]).rev()).find(|&index| self.entries[index].1.is_some()) {
                Some(neighbour) => self.open(neighbour),
                None => break,
            }
        }
    }

    fn open(&mut self, index: usize) {
        if let NodeOrToken::Node(node) = self.entries[index].0.clone() {
            self.entries.splice(
                index..=index,
                node.children().map(|child| self.chunks.entry(child.to_owned())),
            );
        }
    }

    fn group(&mut self, builder: &mut Builder<'_>, level: usize) {
        let spans: Vec<Range<usize>> =
            self.runs(level).iter().flat_map(|run| even_spans(run)).collect();
        let mut old = std::mem::take(&mut self.entries).into_iter();
        let mut taken = 0;
        let mut children = Vec::new();
        for span in spans {
            self.entries.extend(old.by_ref().take(span.start - taken));
            children.extend(old.by_ref().take(span.len()).map(|(element, _)| element));
            self.entries
                .push((builder.chunk(self.chunks.kind, &mut children).into(), Some(level + 1)));
            taken = span.end;
        }
        self.entries.extend(old);
    }
}

fn even_spans(run: &[usize]) -> impl Iterator<Item = Range<usize>> {
    let count = if run.len() <= MAX_UNITS { 1 } else { run.len().div_ceil(USUAL_UNITS) };
    (0..count)
        .map(move |part| run[part * run.len() / count]..run[(part + 1) * run.len() / count - 1] + 1)
}

#[cfg(test)]
mod tests {
    use sidecar_grammar::Grammar;

    use super::*;
    use crate::{Edit, Tree};

    /// The height of `node` in chunks. All its items must be equally deep, and each chunk of a
    /// legal size.
    fn checked_height(tables: &Tables, node: &GreenNodeData, is_top: bool) -> usize {
        if !is_top && !green::is_chunk(tables, node) {
            return 0;
        }
        let units = node
            .children()
            .filter_map(NodeOrToken::into_node)
            .filter(|child| green::is_operand(child));
        let heights: Vec<usize> = units.map(|unit| checked_height(tables, unit, false)).collect();
        assert!(
            heights.len() <= MAX_UNITS && (is_top || heights.len() >= MIN_UNITS),
            "{} units",
            heights.len()
        );
        assert!(heights.iter().all(|&height| height == heights[0]), "{heights:?}");
        heights[0] + 1
    }

    fn list_height(tree: &Tree) -> usize {
        let list = tree.green().children().find_map(NodeOrToken::into_node).unwrap();
        checked_height(Tables::of(tree.grammar()), list, true)
    }

    #[test]
    fn a_list_stays_a_b_tree_as_it_grows_and_shrinks() {
        let grammar =
            Grammar::load(r#"token n /[0-9]/; list = item ("," item)*; item = n;"#).unwrap();
        let mut tree = Tree::parse(&grammar, "1,2");
        for count in 2..600 {
            let at = 2 * (count * 7 % 13 * count / 13);
            tree = tree.edit(&Edit::new(at..at, "3,")).unwrap();
            assert!(list_height(&tree) <= 5);
        }
        assert!(list_height(&tree) >= 4);
        for count in (3..=600).rev() {
            let at = 2 * (count * 5 % 11 * (count - 1) / 11);
            tree = tree.edit(&Edit::new(at..at + 2, "")).unwrap();
            list_height(&tree);
        }
        assert_eq!(list_height(&tree), 1);
    }

    #[test]
    fn a_run_is_cut_into_spans_of_legal_sizes_that_cover_it() {
        for length in MIN_UNITS..200 {
            let run: Vec<usize> = (0..length).collect();
            let spans: Vec<Range<usize>> = even_spans(&run).collect();
            assert!(spans.iter().all(|span| (MIN_UNITS..=MAX_UNITS).contains(&span.len())));
            assert_eq!(spans.into_iter().flatten().collect::<Vec<_>>(), run);
        }
    }
}
