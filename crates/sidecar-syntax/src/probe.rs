//! Asks what the parser would do, without building anything.

use sidecar_grammar::{
    Precedence,
    tables::{NodeKind, State, Tables, TokenKind},
};
use smallvec::SmallVec;
use text_size::TextRange;

/// A phrase that is open.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub(crate) state: State,
    pub(crate) last: TokenKind,
    /// Where its elements start on the stack.
    pub(crate) start: usize,
    /// The greatest height among them.
    pub(crate) height: u32,
    pub(crate) opener: (TokenKind, TextRange),
}

/// How the last terminal of an open phrase relates to `token`.
#[inline(always)]
pub(crate) fn relation(
    tables: &Tables,
    (state, last): (State, TokenKind),
    operand: Option<NodeKind>,
    token: TokenKind,
) -> Option<Precedence> {
    let Tables { matrix, handles, .. } = tables;
    let continues = || {
        handles
            .on_operand(state, operand)
            .and_then(|state| handles.on_token(state, token))
            .is_some()
    };
    match matrix.get(last, token)? {
        Precedence::Equal if matrix.is_dangling(last, token) && !continues() => {
            Some(Precedence::Takes)
        }
        relation => Some(relation),
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Step {
    /// How many phrases the token closes or continues.
    pub(crate) removed: usize,
    /// That of the phrase that takes it.
    pub(crate) state: State,
    pub(crate) opens: bool,
}

/// What a token does to a stack of open phrases, given from the top down.
#[inline]
pub(crate) fn step(
    tables: &Tables,
    stack: impl Iterator<Item = (State, TokenKind)>,
    mut operand: Option<NodeKind>,
    token: TokenKind,
) -> Option<Step> {
    let handles = &tables.handles;
    let mut stack = stack.enumerate();
    loop {
        let (closed, (state, last)) = stack.next()?;
        match relation(tables, (state, last), operand, token)? {
            Precedence::Yields => {
                let opened = handles.on_token(handles.on_operand(State::START, operand)?, token)?;
                return handles.expects(state, opened).then_some(Step {
                    removed: closed,
                    state: opened,
                    opens: true,
                });
            }
            Precedence::Equal => {
                let next = handles.on_token(handles.on_operand(state, operand)?, token)?;
                return stack
                    .next()
                    .is_none_or(|(_, (outer, _))| handles.expects(outer, next))
                    .then_some(Step { removed: closed + 1, state: next, opens: false });
            }
            Precedence::Takes => {
                operand = Some(handles.completes(handles.on_operand(state, operand)?)?)
            }
        }
    }
}

pub(crate) fn top_down(frames: &[Frame]) -> impl Iterator<Item = (State, TokenKind)> {
    frames.iter().rev().map(|frame| (frame.state, frame.last))
}

#[inline]
pub(crate) fn accepts(
    tables: &Tables,
    frames: &[Frame],
    operand: Option<NodeKind>,
    token: TokenKind,
) -> bool {
    step(tables, top_down(frames), operand, token).is_some()
}

/// Whether `token` would start a phrase, as an operator does, and not go on with one that is open.
pub(crate) fn opens_phrase(
    tables: &Tables,
    frames: &[Frame],
    operand: Option<NodeKind>,
    token: TokenKind,
) -> bool {
    step(tables, top_down(frames), operand, token).is_some_and(|step| step.opens)
}

/// A parser's stack after some imagined input.
#[derive(Clone)]
pub(crate) struct Probe<'a> {
    tables: &'a Tables,
    real: &'a [Frame],
    imagined: SmallVec<[(State, TokenKind); 8]>,
    operand: Option<NodeKind>,
}

impl<'a> Probe<'a> {
    pub(crate) fn new(tables: &'a Tables, frames: &'a [Frame]) -> Self {
        Self { tables, real: frames, imagined: SmallVec::new(), operand: None }
    }

    pub(crate) fn read_token(&mut self, token: TokenKind) -> bool {
        step(self.tables, self.stack(), self.operand, token)
            .map(|step| self.take(step, token))
            .is_some()
    }

    /// Copies it only if it takes `token`, which few do.
    pub(crate) fn after_token(&self, token: TokenKind) -> Option<Self> {
        let step = step(self.tables, self.stack(), self.operand, token)?;
        let mut next = self.clone();
        next.take(step, token);
        Some(next)
    }

    pub(crate) fn after_operand(&self, kind: NodeKind) -> Option<Self> {
        let fits = |(state, _)| self.tables.handles.on_operand(state, Some(kind)).is_some();
        (self.operand.is_none() && self.stack().next().is_some_and(fits))
            .then(|| Self { operand: Some(kind), ..self.clone() })
    }

    fn take(&mut self, Step { removed, state, .. }: Step, token: TokenKind) {
        self.real = &self.real[..self.real.len() - removed.saturating_sub(self.imagined.len())];
        self.imagined.truncate(self.imagined.len().saturating_sub(removed));
        self.imagined.push((state, token));
        self.operand = None;
    }

    fn stack(&self) -> impl Iterator<Item = (State, TokenKind)> {
        self.imagined.iter().rev().copied().chain(top_down(self.real))
    }
}
