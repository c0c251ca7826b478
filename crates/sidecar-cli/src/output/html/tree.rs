//! The syntax tree after a change, as in the paper's figure of incremental evaluation.

use sidecar::{Fate, Node, Reuse, TextRange};

use super::markup::{Escaped, shortened};

/// Past this many opened nodes, the rest stay closed.
const MAX_OPENED: usize = 150;
const COLUMN: f64 = 108.0;
const ROW: f64 = 62.0;

pub(super) fn class(fate: Fate) -> &'static str {
    match fate {
        Fate::Reused => "reused",
        Fate::Rebuilt => "rebuilt",
        _ => "re-evaluated",
    }
}

pub(super) fn drawing(reuse: &Reuse) -> String {
    let mut canvas = Canvas {
        reuse,
        lines: String::new(),
        shapes: String::new(),
        columns: 0,
        rows: 0,
        opened: 0,
    };
    canvas.place(&[reuse.tree().root()], 0);
    let width = canvas.columns as f64 * COLUMN;
    let height = canvas.rows as f64 * ROW + 24.0;
    format!(
        "<div class=\"scroll\"><svg class=\"tree\" role=\"img\" aria-label=\"syntax tree\" \
         width=\"{width}\" height=\"{height}\">\n{}{}</svg></div>\n",
        canvas.lines, canvas.shapes
    )
}

struct Canvas<'a> {
    reuse: &'a Reuse,
    lines: String,
    shapes: String,
    columns: usize,
    rows: usize,
    opened: usize,
}

impl Canvas<'_> {
    /// Draws one node, or a run of reused ones as one triangle, and returns its centre.
    fn place(&mut self, nodes: &[Node<'_>], row: usize) -> f64 {
        let node = nodes[0];
        let y = row as f64 * ROW + 4.0;
        let fate = self.reuse.fate(node);
        self.rows = self.rows.max(row + 1);
        self.opened += usize::from(fate != Fate::Reused);
        let parts: Vec<Node<'_>> =
            node.parts().filter(|_| fate != Fate::Reused && self.opened <= MAX_OPENED).collect();
        let reuse = self.reuse;
        let are_kept = |left: &Node<'_>, right: &Node<'_>| {
            node.is_list() && [left, right].iter().all(|&&part| reuse.fate(part) == Fate::Reused)
        };
        let centres: Vec<f64> =
            parts.chunk_by(are_kept).map(|group| self.place(group, row + 1)).collect();
        let x = match centres[..] {
            [] => {
                self.columns += 1;
                (self.columns as f64 - 0.5) * COLUMN
            }
            [first, .., last] => (first + last) / 2.0,
            [only] => only,
        };
        self.lines.extend(
            centres
                .iter()
                .map(|child| format!("<path d=\"M{x} {}L{child} {}\"/>\n", y + 24.0, y + ROW)),
        );

        let range = node.range().cover(nodes[nodes.len() - 1].range());
        let text = reuse.tree().text();
        let first = text.position(range.start()).line;
        let last = text.position(range.end()).line;
        let lines =
            if first == last { format!("line {first}") } else { format!("{first}–{last}") };
        let excerpt = text
            .slice(TextRange::at(range.start(), range.len().min(200.into())))
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        let caption = if first == last { shortened(&excerpt, 14) } else { lines.clone() };
        let shape = if fate == Fate::Reused {
            format!(
                "<path d=\"M{x} {y}l34 40h-68z\"/><text x=\"{x}\" y=\"{}\">{}</text>",
                y + 56.0,
                Escaped(&caption)
            )
        } else {
            let below = if centres.is_empty() {
                format!(
                    "<text class=\"faint\" x=\"{x}\" y=\"{}\">{}</text>",
                    y + 40.0,
                    Escaped(&caption)
                )
            } else {
                String::new()
            };
            let label = shortened(if node.is_hidden() { "chunk" } else { node.label() }, 12);
            format!(
                "<rect x=\"{}\" y=\"{y}\" width=\"88\" height=\"24\" rx=\"4\"/><text x=\"{x}\" y=\"{}\">{}</text>{below}",
                x - 44.0,
                y + 16.0,
                Escaped(&label)
            )
        };
        self.shapes += &format!(
            "<g class=\"{0}\"><title>{0}, {lines}: {1}</title>{shape}</g>\n",
            class(fate),
            Escaped(&excerpt)
        );
        x
    }
}
