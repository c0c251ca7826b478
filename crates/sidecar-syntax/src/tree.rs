//! A text with its syntax tree and errors.

use std::sync::Arc;

use rowan::{GreenNodeData, GreenToken, SyntaxKind};
use sidecar_diagnostic::{Code, Diagnostic, Severity};
use sidecar_grammar::{
    Grammar,
    tables::{NodeKind, Surroundings, Tables, TokenKind},
};
use text_size::TextRange;

use crate::{
    builder::Builder,
    green::{self, MAX_DEPTH},
    input::{Input, Scanner},
    node::{Node, Subtree},
    parallel,
    recovery::{self, Parsed, TooDeep},
    relex::relex,
    reparse::Reparser,
    text::{Edit, EditError, Text, size},
};

/// The longest text that is parsed. Longer text is refused with a [`Severity::Limit`] error.
pub const MAX_TEXT_BYTES: usize = 128 << 20;

/// What it took to make a [`Tree`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParseWork {
    /// Tokens read from text, trivia included.
    pub tokens_lexed: usize,
    /// Nodes allocated, including hidden chunks and the copied path to the root.
    pub nodes_built: usize,
    /// The phrase that was parsed, as a range of the new text. Subtrees in it may be reused.
    pub reparsed: TextRange,
    /// The terminals on either side of it: the paper's ⟦a, b⟧, with `#` for an end of the text.
    pub context: [String; 2],
}

/// An immutable, lossless syntax tree. Cloning is cheap, and only clones are equal.
#[derive(Clone)]
pub struct Tree(Arc<TreeData>);

struct TreeData {
    grammar: Grammar,
    text: Text,
    root: Subtree,
    errors: Vec<Diagnostic>,
    /// No token was decided by more than this many bytes after it.
    lookahead: usize,
    work: ParseWork,
}

impl Tree {
    /// Parses `text` afresh, on all cores if it is large.
    pub fn parse(grammar: &Grammar, text: &str) -> Self {
        Self::parse_in_segments(grammar, text, parallel::segment_count(text))
    }

    /// Parses `text` as `segments` parts side by side. Any number gives the same tree.
    pub fn parse_in_segments(grammar: &Grammar, text: &str, segments: usize) -> Self {
        let tables = Tables::of(grammar);
        let finish = |rope: Text, parsed: Parsed, lexed: usize, lookahead: usize| {
            let work = work(
                tables,
                lexed,
                parsed.built,
                TextRange::up_to(parsed.root.text_len()),
                [TokenKind::END; 2],
            );
            Self::new(grammar, rope, parsed, lookahead, work)
        };
        if text.len() > MAX_TEXT_BYTES {
            let error = Diagnostic::limit(
                format!("the text is longer than {} MiB", MAX_TEXT_BYTES >> 20),
                TextRange::default(),
            );
            return finish(text.into(), refusal(tables, "", error), 0, 0);
        }
        let in_parallel = || {
            std::thread::scope(|scope| {
                let rope = parallel::spawn(scope, || Text::from(text));
                (parallel::parse_segments(tables, text, segments.min(text.len())), rope())
            })
        };
        // A segment cannot guess the columns of the blocks that it starts in.
        if segments > 1
            && !tables.lexer.has_layout()
            && let (Some(whole), rope) = in_parallel()
            && let Ok(mut parsed) = green::with_stack_for_any_tree(|| {
                recovery::parse(tables, &mut Input::of_pieces(tables, whole.pieces, TokenKind::END))
            })
        {
            parsed.built += whole.built;
            return finish(rope, parsed, whole.lexed, whole.lookahead);
        }
        let mut input =
            Input::scanning(Scanner::new(tables, text, 0..text.len(), Surroundings::default()));
        let parsed = recovery::parse(tables, &mut input).unwrap_or_else(|TooDeep(offset)| {
            let error = Diagnostic::limit(
                format!("the syntax tree is more than {MAX_DEPTH} levels deep here"),
                TextRange::empty(offset),
            );
            refusal(tables, text, error)
        });
        finish(text.into(), parsed, input.scanner.lexed, input.scanner.lookahead)
    }

    /// The tree after `edit`. It shares every untouched subtree with this one.
    ///
    /// # Errors
    ///
    /// If the edit's range is not a range of characters of this text.
    pub fn edit(&self, edit: &Edit) -> Result<Self, EditError> {
        let text = self.text().edited(edit)?;
        let was_refused = self.errors().iter().any(|error| error.severity == Severity::Limit);
        let reparsed = (!was_refused && text.len() <= MAX_TEXT_BYTES).then(|| {
            let replaced = TextRange::new(size(edit.range.start), size(edit.range.end));
            green::with_stack_for(
                self.0.root.depth() + edit.text.len().min(MAX_DEPTH) as u32,
                || self.reparse(replaced, &text),
            )
        });
        Ok(reparsed.flatten().unwrap_or_else(|| Self::parse(self.grammar(), &text.to_string())))
    }

    /// `None` if a fresh parse must decide: the tree may be too deep, for which reuse only knows a
    /// bound, or the text now ends in another number of blocks.
    fn reparse(&self, replaced: TextRange, text: &Text) -> Option<Self> {
        let tables = Tables::of(self.grammar());
        let damage = relex(&tables.lexer, self.green(), self.0.lookahead, replaced, text)?;
        let mut reparser = Reparser {
            tables,
            root: self.green(),
            height: self.0.root.depth(),
            damage: &damage,
            wasted: 0,
        };
        // A repair depends on the whole stack below it, so a tree with errors is walked from its
        // root.
        let (parsed, range, context) =
            match self.errors().is_empty().then(|| reparser.find_match()).flatten() {
                Some(found) => (found.parsed, found.range, found.context),
                None => {
                    let parsed = recovery::parse(
                        tables,
                        &mut Input::of_pieces(tables, reparser.all_pieces(), TokenKind::END),
                    )
                    .ok()?;
                    (parsed, TextRange::up_to(size(text.len())), [TokenKind::END; 2])
                }
            };
        let work = work(tables, damage.lexed, parsed.built + reparser.wasted, range, context);
        (parsed.height as usize <= MAX_DEPTH)
            .then(|| Self::new(self.grammar(), text.clone(), parsed, damage.lookahead, work))
    }

    fn new(
        grammar: &Grammar,
        text: Text,
        parsed: Parsed,
        lookahead: usize,
        work: ParseWork,
    ) -> Self {
        let root = Subtree::root(parsed.root, parsed.height);
        let coded = |error: Diagnostic| {
            if error.severity == Severity::Limit { error } else { error.with_code(&Code::SYNTAX) }
        };
        let errors = parsed.errors.into_iter().map(coded).collect();
        Self(Arc::new(TreeData { grammar: grammar.clone(), text, root, errors, lookahead, work }))
    }

    /// The node for the whole text. Without errors, it has exactly one child.
    pub fn root(&self) -> Node<'_> {
        self.0.root.node(&self.0.grammar)
    }

    /// The first token that is not trivia: the place for what is said about the whole text.
    pub fn opening(&self) -> TextRange {
        let mut tokens = self.root().tokens_in(self.root().range());
        tokens
            .find(|(_, token)| !token.is_trivia())
            .map(|(_, token)| token.range())
            .unwrap_or_default()
    }

    /// The node that has `node` among its [children](Node::children). Finding it costs the depth of
    /// the tree.
    pub fn parent<'t>(&'t self, node: Node<'_>) -> Option<Node<'t>> {
        self.ancestors(node).next()
    }

    /// Its parent, and so on up to the root. Empty if `node` is not of this tree.
    pub fn ancestors<'t>(&'t self, node: Node<'_>) -> impl Iterator<Item = Node<'t>> + use<'t> {
        // An empty node can stand at the edge of several, so each of those is tried.
        let mut path = Vec::new();
        let mut pending = vec![(0, self.root())];
        while let Some((depth, at)) = pending.pop() {
            path.truncate(depth);
            if at.id() == node.id() && at.range() == node.range() {
                path.retain(|ancestor: &Node<'_>| !ancestor.is_hidden());
                return path.into_iter().rev();
            }
            path.push(at);
            pending.extend(
                at.parts()
                    .filter(|part| part.range().contains_range(node.range()))
                    .map(|part| (depth + 1, part)),
            );
        }
        Vec::new().into_iter().rev()
    }

    /// The syntax errors, in order.
    pub fn errors(&self) -> &[Diagnostic] {
        &self.0.errors
    }

    /// The text that was parsed.
    pub fn text(&self) -> &Text {
        &self.0.text
    }

    /// The grammar that it was parsed with.
    pub fn grammar(&self) -> &Grammar {
        &self.0.grammar
    }

    /// What it took to make this tree, from text or from the tree before it.
    pub fn work(&self) -> &ParseWork {
        &self.0.work
    }

    /// The rowan tree, hidden chunks included. Its raw kinds are private to the grammar.
    pub fn green(&self) -> &GreenNodeData {
        self.root().green()
    }
}

impl PartialEq for Tree {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Tree {}

fn work(
    tables: &Tables,
    tokens_lexed: usize,
    nodes_built: usize,
    reparsed: TextRange,
    context: [TokenKind; 2],
) -> ParseWork {
    ParseWork {
        tokens_lexed,
        nodes_built,
        reparsed,
        context: context.map(|kind| tables.rules.token(kind).name.clone()),
    }
}

/// A tree that holds `text` as one invalid token.
fn refusal(tables: &Tables, text: &str, error: Diagnostic) -> Parsed {
    let token = (!text.is_empty())
        .then(|| GreenToken::new(SyntaxKind(tables.rules.unknown().0), text).into());
    let root = Builder::new(tables).node(NodeKind::ROOT, &mut token.into_iter().collect(), 0);
    Parsed { root, height: 1, errors: vec![error], built: 1 }
}
