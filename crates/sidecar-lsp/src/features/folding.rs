//! Folds: what stands between two tokens of one phrase, and comments of several lines.

use lsp_types::{FoldingRange, FoldingRangeKind};
use sidecar::{Highlight, Node, Tree};

pub(crate) fn folding_ranges(tree: &Tree) -> Vec<FoldingRange> {
    let root = tree.root();
    let text = tree.text();
    let line = |offset| text.position(offset).line as u32 - 1;
    let fold = |start_line: u32, end_line: u32, kind| {
        (start_line < end_line).then(|| FoldingRange {
            start_line,
            end_line,
            kind,
            ..FoldingRange::default()
        })
    };
    let is_closed = |node: &Node<'_>| {
        node.terminals()
            .last()
            .is_some_and(|last| last.is_literal() && last.range().end() == node.range().end())
    };
    let mut ranges = Vec::new();
    for node in root
        .descendants()
        .filter(|node| !node.is_list() && node.parts().next().is_some())
        .filter(is_closed)
    {
        let mut edges: Vec<u32> =
            node.terminals().map(|token| line(token.range().start())).collect();
        // `then` often starts the line after its `if`, and belongs to that fold.
        if let [first, second, _, ..] = edges[..]
            && second == first + 1
        {
            edges.remove(1);
        }
        ranges.extend(
            edges.windows(2).filter_map(|pair| fold(pair[0], pair[1].saturating_sub(1), None)),
        );
    }
    let comments = root
        .tokens_in(root.range())
        .filter(|&(parent, token)| token.is_trivia() && Highlight::guess(parent, token).is_some());
    ranges.extend(comments.filter_map(|(_, comment)| {
        fold(
            line(comment.range().start()),
            line(comment.range().end()),
            Some(FoldingRangeKind::Comment),
        )
    }));
    ranges
}
