//! Parses again only the smallest phrase around the damage: the paper's section 3.1.

use rowan::{GreenNode, GreenNodeData, NodeOrToken};
use sidecar_grammar::tables::{NodeKind, NodeRole, Tables, TokenKind};
use text_size::{TextRange, TextSize};

use crate::{
    builder::read_phrase,
    green::{self, ElementRef},
    input::{Input, Piece},
    parser::{Parser, Stop},
    recovery::Parsed,
    relex::Damage,
};

/// An old node that holds all the damage.
struct Enclosing<'a> {
    node: &'a GreenNodeData,
    range: TextRange,
    /// Its place among its parent's children.
    index: usize,
    /// Visible nodes above it.
    depth: u32,
    /// The terminals before and after it: the paper's ⟦a, b⟧.
    context: [TokenKind; 2],
}

/// The phrase at which the matching condition held.
pub(crate) struct Match {
    pub(crate) parsed: Parsed,
    pub(crate) range: TextRange,
    pub(crate) context: [TokenKind; 2],
}

pub(crate) struct Reparser<'a> {
    pub(crate) tables: &'a Tables,
    pub(crate) root: &'a GreenNodeData,
    pub(crate) height: u32,
    pub(crate) damage: &'a Damage,
    /// Nodes built by attempts that came to nothing.
    pub(crate) wasted: usize,
}

impl<'a> Reparser<'a> {
    /// Looks outward for a phrase that reduces, in its old context, to a node that its parent
    /// still takes. The old tree must have no errors.
    pub(crate) fn find_match(&mut self) -> Option<Match> {
        let path = self.path();
        let phrases =
            (1..path.len()).rev().filter(|&level| !green::is_hidden(self.tables, path[level].node));
        // Skipping ever more levels keeps the total work linear in the depth that is needed.
        let attempts: Vec<usize> = phrases
            .enumerate()
            .filter(|(tried, _)| *tried < 4 || tried.is_power_of_two())
            .map(|(_, level)| level)
            .collect();
        attempts.into_iter().find_map(|level| self.attempt(&path[..=level]))
    }

    /// The whole text as old subtrees around the new tokens.
    pub(crate) fn all_pieces(&self) -> Vec<Piece> {
        self.pieces(self.root, 0.into(), 0)
    }

    fn attempt(&mut self, path: &[Enclosing<'a>]) -> Option<Match> {
        let [.., parent, old] = path else { return None };
        let [left, right] = old.context;
        let pieces = self.pieces(old.node, old.range.start(), old.depth);
        let mut parser = Parser::after(self.tables, left);
        let stop = parser.run(&mut Input::of_pieces(self.tables, pieces, right));
        parser.reduce_before(right);
        self.wasted += parser.builder.built;

        if stop != Stop::Exhausted || parser.frames.len() != 1 || !parser.trivia.is_empty() {
            return None;
        }
        let operand = parser.operand?;
        let [NodeOrToken::Node(node)] = &parser.elements[..] else { return None };
        // The marks of the nodes above are copied as they are, so they must stay true.
        let keeps_marks = !green::is_unbalanced(node) && !green::is_unbalanced(old.node);
        if green::is_hidden(self.tables, node)
            || !keeps_marks
            || !self.keeps_kind(parent.node, old.index, operand.kind)
        {
            return None;
        }
        let copy_parent = |child: GreenNode, pair: &[Enclosing<'_>]| {
            pair[0].node.replace_child(pair[1].index, child.into())
        };
        let root = path.windows(2).rev().fold(node.clone(), copy_parent);
        let height = self.height.max(old.depth + operand.height);
        let parsed = Parsed { root, height, errors: Vec::new(), built: path.len() - 1 };
        Some(Match {
            parsed,
            range: TextRange::at(old.range.start(), node.text_len()),
            context: old.context,
        })
    }

    /// The matching condition: `parent` is the same kind of phrase with `kind` as its child at
    /// `index`.
    fn keeps_kind(&self, parent: &GreenNodeData, index: usize, kind: NodeKind) -> bool {
        let Tables { handles, rules, .. } = self.tables;
        let state = |replaced| read_phrase(self.tables, parent.children(), replaced);
        match (handles.role(green::node_kind(parent)), handles.role(kind)) {
            (NodeRole::Root, NodeRole::Phrase(matching)) => {
                matching.iter().any(|&rule| rules.derives(rules.start(), rule))
            }
            (NodeRole::Root, _) => false,
            (NodeRole::Chunk(_), _) => {
                state(Some((index, kind))).and_then(|state| handles.chunk_ending_in(state))
                    == Some(green::node_kind(parent))
            }
            // An equal state, and not just an equal kind: a phrase may have been able to go on.
            _ => state(Some((index, kind))) == state(None),
        }
    }

    fn path(&self) -> Vec<Enclosing<'a>> {
        let range = TextRange::up_to(self.root.text_len());
        let root =
            Enclosing { node: self.root, range, index: 0, depth: 0, context: [TokenKind::END; 2] };
        std::iter::successors(Some(root), |parent| self.enclosing_child(parent)).collect()
    }

    fn enclosing_child(&self, parent: &Enclosing<'a>) -> Option<Enclosing<'a>> {
        let mut range = TextRange::empty(parent.range.start());
        let (index, node) = parent.node.children().enumerate().find_map(|(index, child)| {
            range = TextRange::at(range.end(), child.text_len());
            let node = child
                .into_node()
                .filter(|node| green::is_operand(node) && range.contains_range(self.damage.old))?;
            Some((index, node))
        })?;
        // In an operator grammar, whatever stands next to a subtree is a terminal.
        let left = parent.node.children().take(index).rev().find_map(|child| self.terminal(child));
        let right = parent.node.children().skip(index + 1).find_map(|child| self.terminal(child));
        let context = [left.unwrap_or(parent.context[0]), right.unwrap_or(parent.context[1])];
        Some(Enclosing {
            node,
            range,
            index,
            depth: parent.depth + self.visible_levels(parent.node),
            context,
        })
    }

    /// The children of `node` and of every damaged node in it, with the new tokens in place of the
    /// old.
    fn pieces(&self, node: &GreenNodeData, mut offset: TextSize, depth: u32) -> Vec<Piece> {
        let damaged = self.damage.old;
        let mut fresh = Some(self.damage.tokens.iter().cloned().map(Piece::token));
        let mut pieces = Vec::new();
        let mut stack = vec![(node.children(), depth + 1)];
        while let Some((children, depth)) = stack.last_mut() {
            let depth = *depth;
            let Some(child) = children.next() else {
                stack.pop();
                continue;
            };
            let range = TextRange::at(offset, child.text_len());
            // An inserted token at an end of the damage is outside it, but can be inside a node
            // that is not.
            let is_before = range.end() <= damaged.start();
            let is_after = !is_before && range.start() >= damaged.end();
            let is_within = damaged.start() < range.start() && range.end() < damaged.end();
            if !is_before
                && !is_after
                && !is_within
                && let Some(inner) = child.into_node()
            {
                stack.push((inner.children(), depth + self.visible_levels(inner)));
                continue;
            }
            if !is_before {
                pieces.extend(fresh.take().into_iter().flatten());
            }
            if is_before || is_after {
                pieces.push(Piece::reused(child, self.height.saturating_sub(depth)));
            }
            offset = range.end();
        }
        pieces.extend(fresh.into_iter().flatten());
        pieces
    }

    fn terminal(&self, element: ElementRef<'_>) -> Option<TokenKind> {
        element
            .into_token()
            .map(green::token_kind)
            .filter(|&kind| !self.tables.rules.is_trivia(kind))
    }

    fn visible_levels(&self, node: &GreenNodeData) -> u32 {
        u32::from(!green::is_hidden(self.tables, node))
    }
}

#[cfg(test)]
mod tests {
    use sidecar_grammar::Grammar;

    use crate::{Edit, Node, Tree};

    fn arithmetic() -> Grammar {
        let rules = r#"token n /[0-9]+/;
            sum = sum "+" product | product;
            product = product "*" atom | atom;
            atom = n | "(" sum ")";"#;
        Grammar::load(rules).unwrap()
    }

    fn shape(tree: &Tree) -> Vec<(String, text_size::TextRange)> {
        tree.root().descendants().map(|node| (node.label().to_owned(), node.range())).collect()
    }

    #[test]
    fn only_the_path_to_the_edit_is_built_anew() {
        let before = Tree::parse(&arithmetic(), "(1+2*3)*(4+(5*6))");
        let after = before.edit(&Edit::new(12..13, "7")).unwrap();
        let old: Vec<_> = before.root().descendants().map(Node::id).collect();
        for node in after.root().descendants() {
            assert_eq!(
                old.contains(&node.id()),
                !node.range().contains(12.into()),
                "{:?}",
                node.range()
            );
        }
    }

    #[test]
    fn an_operator_that_binds_less_tightly_regroups_its_neighbours() {
        let grammar = arithmetic();
        let edited = Tree::parse(&grammar, "1*2*3*4*5").edit(&Edit::new(3..4, "+")).unwrap();
        assert_eq!(shape(&edited), shape(&Tree::parse(&grammar, "1*2+3*4*5")));
    }
}
