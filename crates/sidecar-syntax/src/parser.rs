//! The shift-reduce machine behind fresh, incremental and parallel parsing.
//!
//! It shifts an old subtree whole only when reading the subtree's tokens one by one would leave
//! it in the very same state. That is why every way of parsing gives the same tree and errors.

use rowan::{GreenNode, NodeOrToken};
use sidecar_grammar::{
    Precedence,
    tables::{NodeKind, State, Tables, TokenKind},
};
use text_size::{TextRange, TextSize};

use crate::{
    balance::{self, balance},
    builder::Builder,
    green::{self, Element, MAX_DEPTH},
    input::{Input, Piece},
    probe::{self, Frame, Step},
};

/// A finished subtree on top of the stack, which no phrase has claimed yet.
#[derive(Clone, Copy)]
pub(crate) struct Operand {
    pub(crate) kind: NodeKind,
    pub(crate) height: u32,
}

/// Why [`Parser::run`] returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    Exhausted,
    /// The next token does not fit. Nothing was reduced on its account.
    Stuck,
    TooDeep,
}

pub(crate) struct Parser<'a> {
    pub(crate) tables: &'a Tables,
    /// The first frame stands for the left context, and is never reduced.
    pub(crate) frames: Vec<Frame>,
    pub(crate) elements: Vec<Element>,
    pub(crate) operand: Option<Operand>,
    /// Held back until the next shift, so that phrases start and end with a terminal.
    pub(crate) trivia: Vec<Element>,
    pub(crate) builder: Builder<'a>,
    pub(crate) offset: TextSize,
    pub(crate) last_token_end: TextSize,
}

impl<'a> Parser<'a> {
    /// A parser for the text after the terminal `left`.
    pub(crate) fn after(tables: &'a Tables, left: TokenKind) -> Self {
        let state = if left == TokenKind::END { State::OUTSIDE } else { State::UNKNOWN };
        let floor =
            Frame { state, last: left, start: 0, height: 0, opener: (left, TextRange::default()) };
        Self {
            tables,
            frames: vec![floor],
            elements: Vec::new(),
            operand: None,
            trivia: Vec::new(),
            builder: Builder::new(tables),
            offset: 0.into(),
            last_token_end: 0.into(),
        }
    }

    pub(crate) fn run(&mut self, input: &mut Input<'_>) -> Stop {
        while let Some(Piece { element, height }) = input.next() {
            match element {
                _ if green::is_clean_trivia(green::borrow(&element)) => self.hold(element),
                NodeOrToken::Token(token) => {
                    let kind = green::token_kind(&token);
                    if self.tables.rules.is_trivia(kind) {
                        self.hold(token.into());
                    } else if let Some(step) = self.step(kind) {
                        self.take(step, kind, token.into());
                    } else {
                        input.unread(token);
                        return Stop::Stuck;
                    }
                }
                NodeOrToken::Node(node) if self.can_reuse(&node, input) => {
                    self.shift_operand(green::node_kind(&node), node, height)
                }
                NodeOrToken::Node(node) => input.open(&node, height),
            }
            if self.frames.len()
                + self.top().height.max(self.operand.map_or(0, |operand| operand.height)) as usize
                > MAX_DEPTH
            {
                return Stop::TooDeep;
            }
        }
        Stop::Exhausted
    }

    #[inline]
    pub(crate) fn accepts(&self, token: TokenKind) -> bool {
        self.step(token).is_some()
    }

    #[inline]
    fn step(&self, token: TokenKind) -> Option<Step> {
        probe::step(
            self.tables,
            probe::top_down(&self.frames),
            self.operand.map(|operand| operand.kind),
            token,
        )
    }

    fn can_reuse(&self, node: &GreenNode, input: &Input<'_>) -> bool {
        let kind = green::node_kind(node);
        if self.operand.is_some()
            || green::is_broken(node)
            || node.text_len() == 0.into()
            || (self.tables.handles.has_rival(kind) && !balance::is_tall(self.tables, node))
        {
            return false;
        }
        let inside = input.peek_terminal();
        let next = inside.unwrap_or(input.closing);
        // The frames that would take an inner context's closing terminal are not ours to ask.
        let closes_context = next != TokenKind::END && inside.is_none();
        self.tables.handles.is_local(self.top().last, kind, next)
            && (closes_context || probe::accepts(self.tables, &self.frames, Some(kind), next))
    }

    #[inline]
    pub(crate) fn hold(&mut self, trivia: Element) {
        self.offset += trivia.text_len();
        self.trivia.push(trivia);
    }

    pub(crate) fn shift_operand(&mut self, kind: NodeKind, node: GreenNode, height: u32) {
        self.flush_trivia();
        self.push(node.into());
        self.operand = Some(Operand { kind, height });
    }

    /// Shifts a terminal that [`Self::accepts`].
    pub(crate) fn shift(&mut self, kind: TokenKind, element: Element) {
        if let Some(step) = self.step(kind) {
            self.take(step, kind, element);
        }
    }

    #[inline]
    fn take(&mut self, Step { removed, state, opens }: Step, kind: TokenKind, element: Element) {
        for _ in usize::from(!opens)..removed {
            self.reduce();
        }
        let operand = self.operand.take();
        let claimed = self.elements.len().saturating_sub(1);
        self.flush_trivia();
        let height = operand.map_or(0, |operand| operand.height);
        if opens {
            let start = if operand.is_some() { claimed } else { self.elements.len() };
            let opener = (kind, TextRange::at(self.offset, element.text_len()));
            self.frames.push(Frame { state, last: kind, start, height, opener });
        } else {
            let top = self.top_mut();
            top.state = state;
            top.last = kind;
            top.height = top.height.max(height);
        }
        self.push(element);
    }

    /// Reduces every complete phrase that takes precedence over `next`.
    #[inline]
    pub(crate) fn reduce_before(&mut self, next: TokenKind) {
        while self.frames.len() > 1
            && self.relation_to(next) == Some(Precedence::Takes)
            && self.reduce()
        {}
    }

    #[inline]
    fn relation_to(&self, next: TokenKind) -> Option<Precedence> {
        probe::relation(
            self.tables,
            (self.top().state, self.top().last),
            self.operand.map(|operand| operand.kind),
            next,
        )
    }

    /// Reduces the top phrase, if it is complete.
    #[inline]
    pub(crate) fn reduce(&mut self) -> bool {
        let frame = *self.top();
        let handles = &self.tables.handles;
        let state = handles.on_operand(frame.state, self.operand.map(|operand| operand.kind));
        let Some(kind) = state.and_then(|state| handles.completes(state)) else { return false };
        self.frames.pop();
        if let Some(chunk) = handles.chunk(kind) {
            balance(&mut self.builder, chunk, &mut self.elements, frame.start);
        }
        let node = self.builder.node(kind, &mut self.elements, frame.start);
        self.elements.push(node.into());
        let height = frame.height.max(self.operand.map_or(0, |operand| operand.height)) + 1;
        self.operand = Some(Operand { kind, height });
        true
    }

    #[inline]
    pub(crate) fn flush_trivia(&mut self) {
        if self.trivia.len() > 1 {
            balance(&mut self.builder, NodeKind::TRIVIA, &mut self.trivia, 0);
            self.elements.append(&mut self.trivia);
        } else if let Some(trivia) = self.trivia.pop() {
            self.elements.push(trivia);
        }
    }

    #[inline]
    fn push(&mut self, element: Element) {
        self.offset += element.text_len();
        self.last_token_end = self.offset;
        self.elements.push(element);
    }

    #[inline]
    pub(crate) fn top(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    #[inline]
    pub(crate) fn top_mut(&mut self) -> &mut Frame {
        let last = self.frames.len() - 1;
        &mut self.frames[last]
    }
}
