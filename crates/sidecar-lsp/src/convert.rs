//! Between the protocol's positions and offsets.

use lsp_types::{Position, Range, TextDocumentContentChangeEvent};
use sidecar::{Edit, Text, TextRange, TextSize};

/// A column past the end of its line means the end of that line, as the protocol says.
pub(crate) fn offset(text: &Text, position: Position) -> TextSize {
    let line = text.line(position.line as usize + 1);
    text.offset_of_utf16(text.to_utf16(line.start()) + position.character as usize).min(line.end())
}

pub(crate) fn text_range(text: &Text, range: Range) -> TextRange {
    TextRange::empty(offset(text, range.start)).cover_offset(offset(text, range.end))
}

pub(crate) fn position(text: &Text, offset: TextSize) -> Position {
    let line = text.position(offset).line;
    Position::new(
        line as u32 - 1,
        (text.to_utf16(offset) - text.to_utf16(text.line(line).start())) as u32,
    )
}

pub(crate) fn range(text: &Text, range: TextRange) -> Range {
    Range::new(position(text, range.start()), position(text, range.end()))
}

/// The edits that a change makes. A client that sends the whole text still gets small ones.
pub(crate) fn edits(text: &Text, change: TextDocumentContentChangeEvent) -> Vec<Edit> {
    let Some(wanted) = change.range else {
        return sidecar::edits_between(&text.to_string(), &change.text);
    };
    // Half of a pair of surrogates may be left behind. A replacement character keeps its column.
    let is_split = |at: Position| {
        let next = Position::new(at.line, at.character.saturating_add(1));
        position(text, offset(text, at)).character.checked_add(1) == Some(at.character)
            && offset(text, next) > offset(text, at)
    };
    let [before, after] =
        [wanted.start, wanted.end].map(|at| if is_split(at) { "\u{fffd}" } else { "" });
    let end = Position::new(wanted.end.line, wanted.end.character + u32::from(!after.is_empty()));
    vec![Edit::new(
        text_range(text, Range::new(wanted.start, end)).into(),
        [before, &change.text, after].concat(),
    )]
}
