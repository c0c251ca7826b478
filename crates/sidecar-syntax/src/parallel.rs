//! Parses the segments of a large text on all cores, by the locality property.
//!
//! Each segment becomes the phrases that are complete inside it, and the tokens left over. The
//! ordinary parser then reads those pieces, and checks each in its context as after an edit.

use std::{
    ops::Range,
    thread::{self, Scope},
};

use rowan::NodeOrToken;
use sidecar_grammar::tables::{State, Surroundings, Tables, TokenKind};

use crate::{
    green,
    input::{Input, Piece, Scanner},
    parser::{Parser, Stop},
    surroundings,
};

const MIN_SEGMENT_BYTES: usize = 256 << 10;
/// A guessed start is believed once this many tokens after it are valid.
const TRIAL_TOKENS: usize = 64;
const TRIAL_BYTES: usize = 16 << 10;
const TRIAL_STARTS: usize = 512;

#[derive(Default)]
pub(crate) struct Segment {
    pub(crate) pieces: Vec<Piece>,
    range: Range<usize>,
    /// The last token that the lexer saw as a neighbour.
    last: Option<TokenKind>,
    pub(crate) lexed: usize,
    pub(crate) built: usize,
    pub(crate) lookahead: usize,
}

/// How many segments are worth making: at most one for each core.
pub(crate) fn segment_count(text: &str) -> usize {
    match text.len() / MIN_SEGMENT_BYTES {
        0 | 1 => 1,
        most => most.min(thread::available_parallelism().map_or(1, usize::from)),
    }
}

/// Runs `work` on a thread of its own, or at the time of asking if there is none to be had.
///
/// A pool would not do: while it waits, a pool's thread runs other jobs, and salsa does not
/// allow a second database to be used in the middle of the query that is parsing.
pub(crate) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + Copy + 'scope,
) -> impl FnOnce() -> T + 'scope {
    let thread = thread::Builder::new().spawn_scoped(scope, work);
    move || {
        thread.map_or_else(
            |_| work(),
            |thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        )
    }
}

/// All of `text` as one segment, or `None` if it nests too deep.
pub(crate) fn parse_segments(tables: &Tables, text: &str, count: usize) -> Option<Segment> {
    let guesses =
        (1..count).map(|index| guess_token_start(tables, text, index * text.len() / count));
    let mut starts: Vec<usize> = [0, text.len()].into_iter().chain(guesses).collect();
    starts.sort_unstable();
    let segments = thread::scope(|scope| {
        let started: Vec<_> = starts
            .windows(2)
            .map(|pair| spawn(scope, move || parse_segment(tables, text, pair[0], pair[1])))
            .collect();
        started.into_iter().map(|finish| finish()).collect()
    });

    green::with_stack_for_any_tree(|| join(tables, text, segments))
}

/// Each segment was lexed from a guessed place, as if nothing stood before it. So the true tokens
/// are made again from where the last one ended, until they agree with the segment's.
fn join(tables: &Tables, text: &str, segments: Vec<Option<Segment>>) -> Option<Segment> {
    let lexer = &tables.lexer;
    let mut whole = Segment::default();
    let mut around = Surroundings::default();
    for segment in segments {
        let Segment { pieces, range, last, lexed, built, lookahead } = segment?;
        let mut guessed = Input::of_pieces(tables, pieces, TokenKind::END);
        let mut guessed_around = Surroundings::default();
        let mut guessed_offset = range.start;
        let mut truth = Scanner::new(tables, text, whole.range.end..range.end, around);
        let mut next_try = 0;
        let agrees = loop {
            while guessed_offset < truth.offset
                && let Some(token) = guessed.next_token()
            {
                guessed_offset += token.text().len();
                lexer.advance(&mut guessed_around, green::token_kind(&token), token.text());
            }
            if truth.is_between_lexemes()
                && guessed_offset == truth.offset
                && truth.offset >= next_try
            {
                match surroundings::first_disagreement(
                    lexer,
                    [&guessed_around, &truth.around],
                    guessed.remainder(),
                ) {
                    Some(distance) => next_try = truth.offset + distance,
                    None => break true,
                }
            }
            let Some(token) = truth.next() else { break false };
            whole.pieces.push(Piece::token(token));
        };
        whole.range.end = truth.offset;
        around = truth.around;
        if agrees && guessed_offset < range.end {
            surroundings::apply(lexer, &mut around.modes, guessed.remainder());
            whole.range.end = range.end;
            around.previous = last.unwrap_or(around.previous);
            whole.pieces.extend(guessed.into_remainder());
        }
        whole.lexed += lexed + truth.lexed;
        whole.built += built;
        whole.lookahead = whole.lookahead.max(lookahead).max(truth.lookahead);
    }
    Some(whole)
}

/// Lexers fall into step after a few tokens, unless they start inside a string or a comment,
/// which soon gives an invalid token.
fn guess_token_start(tables: &Tables, text: &str, near: usize) -> usize {
    let text = &text[..text.floor_char_boundary(near + TRIAL_BYTES)];
    let settle = |start: usize| {
        let mut scanner = Scanner::new(tables, text, start..text.len(), Surroundings::default());
        let is_valid =
            |kind: TokenKind| kind < tables.rules.unknown() || tables.rules.is_trivia(kind);
        scanner
            .by_ref()
            .take(TRIAL_TOKENS)
            .all(|token| is_valid(green::token_kind(&token)))
            .then_some(scanner.offset)
    };
    (near..text.len())
        .take(TRIAL_STARTS)
        .filter(|&start| text.is_char_boundary(start))
        .find_map(settle)
        .unwrap_or(text.len())
}

fn parse_segment(tables: &Tables, text: &str, start: usize, stop: usize) -> Option<Segment> {
    /// Heights are only known for the stack as a whole; a bound is all that pieces need.
    fn spill(parser: &mut Parser<'_>, pieces: &mut Vec<Piece>) {
        let heights = parser
            .frames
            .iter()
            .map(|frame| frame.height)
            .chain(parser.operand.take().map(|operand| operand.height));
        let bound = heights.max().unwrap_or(0);
        let piece = |element: green::Element| Piece {
            height: if element.as_node().is_some() { bound } else { 0 },
            element,
        };
        pieces.extend(parser.elements.drain(..).chain(parser.trivia.drain(..)).map(piece));
        parser.frames.truncate(1);
    }

    let mut input =
        Input::scanning(Scanner::new(tables, text, start..stop, Surroundings::default()));
    let mut parser =
        Parser::after(tables, if start == 0 { TokenKind::END } else { tables.rules.unknown() });
    let mut pieces = Vec::new();
    let stop_reason = loop {
        let reason = parser.run(&mut input);
        if reason != Stop::Stuck {
            break reason;
        }
        let token = input.next_token()?;
        let kind = green::token_kind(&token);
        parser.reduce_before(kind);
        spill(&mut parser, &mut pieces);
        parser.top_mut().state = State::UNKNOWN;
        parser.top_mut().last = kind;
        pieces.push(Piece { element: NodeOrToken::Token(token), height: 0 });
    };
    spill(&mut parser, &mut pieces);
    let Scanner { offset: end, lexed, lookahead, around, .. } = input.scanner;
    if stop_reason == Stop::TooDeep {
        green::with_stack_for_any_tree(|| drop(pieces));
        return None;
    }
    let last = Some(around.previous).filter(|&last| last != TokenKind::END);
    Some(Segment { pieces, range: start..end, last, lexed, built: parser.builder.built, lookahead })
}
