//! Asks what the parser would do, without building anything.

use sidecar_grammar::{
    Precedence,
    tables::{NodeKind, State, Tables, TokenKind},
};
use smallvec::SmallVec;

use crate::parser::Frame;

/// What a token does to a stack of open phrases, given from the top down: how many it closes or
/// continues, and the state of the phrase that takes it.
#[inline]
fn step(
    tables: &Tables,
    stack: impl Iterator<Item = (State, TokenKind)>,
    mut operand: Option<NodeKind>,
    token: TokenKind,
) -> Option<(usize, State)> {
    let handles = &tables.handles;
    let mut stack = stack.enumerate();
    loop {
        let (closed, (state, last)) = stack.next()?;
        match tables.matrix.get(last, token)? {
            Precedence::Yields => {
                let opened = handles.on_token(handles.on_operand(State::START, operand)?, token)?;
                return handles.expects(state, opened).then_some((closed, opened));
            }
            Precedence::Equal => {
                let next = handles.on_token(handles.on_operand(state, operand)?, token)?;
                return stack
                    .next()
                    .is_none_or(|(_, (outer, _))| handles.expects(outer, next))
                    .then_some((closed + 1, next));
            }
            Precedence::Takes => operand = Some(handles.completes(handles.on_operand(state, operand)?)?),
        }
    }
}

fn top_down(frames: &[Frame]) -> impl Iterator<Item = (State, TokenKind)> {
    frames.iter().rev().map(|frame| (frame.state, frame.last))
}

#[inline]
pub(crate) fn accepts(tables: &Tables, frames: &[Frame], operand: Option<NodeKind>, token: TokenKind) -> bool {
    step(tables, top_down(frames), operand, token).is_some()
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
        let Some((removed, state)) = step(self.tables, self.stack(), self.operand, token) else { return false };
        self.real = &self.real[..self.real.len() - removed.saturating_sub(self.imagined.len())];
        self.imagined.truncate(self.imagined.len().saturating_sub(removed));
        self.imagined.push((state, token));
        self.operand = None;
        true
    }

    pub(crate) fn read_operand(&mut self, kind: NodeKind) -> bool {
        let fits = |(state, _)| self.tables.handles.on_operand(state, Some(kind)).is_some();
        let accepted = self.operand.is_none() && self.stack().next().is_some_and(fits);
        if accepted {
            self.operand = Some(kind);
        }
        accepted
    }

    fn stack(&self) -> impl Iterator<Item = (State, TokenKind)> {
        self.imagined.iter().rev().copied().chain(top_down(self.real))
    }
}
