//! Parses a whole text, mending errors as they come, and keeps quiet about their echoes.

use rowan::{GreenNode, NodeOrToken};
use sidecar_diagnostic::Diagnostic;
use sidecar_grammar::{
    Precedence,
    tables::{NodeKind, State, Tables, TokenKind},
};
use text_size::{TextRange, TextSize};

use crate::{
    balance::balance,
    green::{self, Element},
    input::Input,
    parser::{Parser, Stop},
    repair::{Missing, Repair, SETTLED_REACH, Scene},
};

/// Every reparse mends each error again, so their number bounds the cost of an edit.
const MAX_REPAIRS: usize = 100;
const MAX_THOROUGH_REPAIRS: usize = 2;

pub(crate) struct Parsed {
    pub(crate) root: GreenNode,
    pub(crate) height: u32,
    pub(crate) errors: Vec<Diagnostic>,
    pub(crate) built: usize,
}

/// Where the text passes [`crate::MAX_DEPTH`].
pub(crate) struct TooDeep(pub(crate) TextSize);

pub(crate) fn parse(tables: &Tables, input: &mut Input<'_>) -> Result<Parsed, TooDeep> {
    let mut parser = Parser::after(tables, TokenKind::END);
    let mut errors = Errors::default();
    for repaired in 0.. {
        let stop = parser.run(input);
        if stop == Stop::TooDeep {
            let place = parser.offset;
            green::with_stack_for_any_tree(|| drop(parser));
            return Err(TooDeep(place));
        }
        if stop == Stop::Exhausted && parser.accepts(TokenKind::END) {
            parser.reduce_before(TokenKind::END);
            break;
        }
        if stop == Stop::Exhausted && parser.take_empty_text() {
            break;
        }
        let mut scene = Scene::new(&parser, input);
        if errors.doubts_modes && repaired >= MAX_THOROUGH_REPAIRS {
            // Tokens read in the wrong mode give error after error, and none of those is reported.
            scene.most_inserted = 1;
        }
        let repairs = scene.best_repairs();
        errors.report(&scene, &repairs);
        if repaired == MAX_REPAIRS && !errors.doubts_modes {
            errors.found.push(Diagnostic::note(
                "too many errors; the rest was not parsed",
                TextRange::empty(parser.offset),
            ));
        }
        if repaired == MAX_REPAIRS || (stop == Stop::Exhausted && repairs.is_empty()) {
            parser.discard(parser.frames.len() - 1);
            parser.skip(input, usize::MAX);
            break;
        }
        parser.apply(repairs.first().unwrap_or(&Repair { skipped: 1, ..Repair::default() }), input);
    }
    parser.flush_trivia();
    let height = parser.top().height.max(parser.operand.map_or(0, |operand| operand.height)) + 1;
    let root = parser.builder.node(NodeKind::ROOT, &mut parser.elements, 0);
    Ok(Parsed { root, height, errors: errors.found, built: parser.builder.built })
}

#[derive(Default)]
struct Errors {
    found: Vec<Diagnostic>,
    /// The last repair did not get far.
    is_unsettled: bool,
    /// Some repair may have left the brackets unbalanced.
    doubts_nesting: bool,
    /// Some repair added or dropped a token that changes the lexer's mode, which the lexer cannot
    /// know.
    doubts_modes: bool,
}

impl Errors {
    fn report(&mut self, scene: &Scene<'_, '_>, repairs: &[Repair]) {
        let tables = scene.parser.tables;
        let pairs = |left: TokenKind, right: TokenKind| {
            left != right && tables.matrix.get(left, right) == Some(Precedence::Equal)
        };
        let closes = |kind: TokenKind| {
            kind == TokenKind::END || tables.rules.terminals().any(|other| pairs(other, kind))
        };
        let is_bracket = |kind: TokenKind| {
            closes(kind) || tables.rules.terminals().any(|other| pairs(kind, other))
        };
        let changes_nesting = |repair: &Repair| {
            repair.discarded > 0
                || (0..repair.skipped).any(|index| is_bracket(scene.kind(index)))
                || repair
                    .inserted
                    .iter()
                    .any(|&missing| matches!(missing, Missing::Token(kind) if is_bracket(kind)))
        };
        let is_echo = self.doubts_nesting
            && closes(scene.kind(0))
            && repairs.first().is_none_or(changes_nesting);
        if !self.is_unsettled && !is_echo && !self.doubts_modes {
            self.found.push(scene.complaint(repairs));
        }
        self.is_unsettled = repairs.first().is_none_or(|repair| repair.reach < SETTLED_REACH);
        let changes_mode = |kind: TokenKind| tables.lexer.changes_modes(kind);
        self.doubts_modes |= tables.lexer.has_modes()
            && repairs.first().is_none_or(|repair| {
                repair.discarded > 0
                    || (0..repair.skipped).any(|index| changes_mode(scene.kind(index)))
                    || repair.inserted.iter().any(
                        |&missing| matches!(missing, Missing::Token(kind) if changes_mode(kind)),
                    )
            });
        self.doubts_nesting |= repairs.is_empty() || repairs.iter().any(changes_nesting);
    }
}

impl Parser<'_> {
    /// Builds the top phrase of a text that has no terminal, if the grammar allows one.
    fn take_empty_text(&mut self) -> bool {
        let is_empty = self.frames.len() == 1 && self.operand.is_none();
        if !is_empty {
            return false;
        }
        let Some(kind) = self.tables.handles.completes(State::START) else { return false };
        let empty = self.builder.node(kind, &mut Vec::new(), 0);
        self.shift_operand(kind, empty, 1);
        true
    }

    fn apply(&mut self, repair: &Repair, input: &mut Input<'_>) {
        if repair.discarded > 0 {
            self.discard(repair.discarded);
        }
        for &missing in &repair.inserted {
            let marker = self.builder.node(NodeKind::ERROR, &mut Vec::new(), 0);
            match missing {
                Missing::Token(kind) => self.shift(kind, marker.into()),
                Missing::Operand(kind) => self.shift_operand(kind, marker, 1),
            }
        }
        if repair.skipped > 0 {
            self.skip(input, repair.skipped);
        }
    }

    /// Sets open phrases aside as an error node. Lists among them are still balanced, so that
    /// the next edit can reuse their chunks.
    fn discard(&mut self, count: usize) {
        let kept = self.frames.len() - count;
        let start = self.frames.get(kept).map_or(self.elements.len(), |frame| frame.start);
        let mut height = 0;
        while self.frames.len() > kept {
            let frame = *self.top();
            let handles = &self.tables.handles;
            let ends = |operand: NodeKind| {
                handles.completes(handles.on_operand(frame.state, Some(operand))?)
            };
            let kind = handles.completes(frame.state).or_else(|| handles.phrases().find_map(ends));
            if let Some(chunk) = kind.and_then(|kind| handles.chunk(kind)) {
                balance(&mut self.builder, chunk, &mut self.elements, frame.start);
            }
            let junk = self.builder.node(NodeKind::ERROR, &mut self.elements, frame.start);
            self.elements.push(junk.into());
            height = height.max(frame.height) + 1;
            self.frames.pop();
        }
        // The error node now counts as trivia, and so the trivia before it are held back again.
        let is_trivia = |element: &&Element| match element {
            NodeOrToken::Token(token) => self.tables.rules.is_trivia(green::token_kind(token)),
            NodeOrToken::Node(node) => !green::is_operand(node) && node.text_len() > 0.into(),
        };
        let junk = self
            .elements
            .split_off(start - self.elements[..start].iter().rev().take_while(is_trivia).count());
        self.trivia.splice(0..0, junk);
        self.top_mut().height = self.top().height.max(height);
    }

    /// Sets the next `count` terminals aside as an error node.
    fn skip(&mut self, input: &mut Input<'_>, mut count: usize) {
        let mut junk: Vec<Element> = Vec::new();
        while count > 0
            && let Some(token) = input.next_token()
        {
            let is_trivia = self.tables.rules.is_trivia(green::token_kind(&token));
            count -= usize::from(!is_trivia);
            if is_trivia && junk.is_empty() {
                self.hold(token.into())
            } else {
                junk.push(token.into())
            }
        }
        let junk = self.builder.node(NodeKind::ERROR, &mut junk, 0);
        self.hold(junk.into());
    }
}
