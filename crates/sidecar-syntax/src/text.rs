//! Source text in a rope, its positions, and edits to it.

use std::{borrow::Cow, fmt, ops::Range};

use ropey::Rope;
use text_size::{TextRange, TextSize};

/// Replaces a range of bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edit {
    /// Byte offsets in the text before the edit.
    pub range: Range<usize>,
    /// What takes their place.
    pub text: String,
}

impl Edit {
    /// An edit that replaces `range` with `text`.
    pub fn new(range: Range<usize>, text: impl Into<String>) -> Self {
        Self { range, text: text.into() }
    }
}

/// Why an [`Edit`] does not apply to a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EditError {
    /// The range ends before it starts.
    Backwards,
    /// The offset is past the end of the text.
    OutsideText(usize),
    /// The offset splits a character.
    InsideCharacter(usize),
}

impl fmt::Display for EditError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Backwards => f.write_str("the edit ends before it starts"),
            Self::OutsideText(offset) => write!(f, "offset {offset} is outside the text"),
            Self::InsideCharacter(offset) => write!(f, "offset {offset} is inside a character"),
        }
    }
}

impl std::error::Error for EditError {}

/// A line and a column, both from 1. Columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// LF, CRLF and a lone CR each end a line.
    pub line: usize,
    /// A byte-order mark takes no column.
    pub column: usize,
}

/// Immutable text. Cloning is O(1); edits and position look-ups are O(log n).
///
/// Offsets past the end count as the end.
#[derive(Clone, Debug, Default)]
pub struct Text(Rope);

impl Text {
    /// The length in bytes.
    pub fn len(&self) -> usize {
        self.0.len_bytes()
    }

    /// Whether there is no text.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Checks that `edit` applies.
    ///
    /// # Errors
    ///
    /// If its range is not a range of characters of this text.
    pub fn check(&self, edit: &Edit) -> Result<(), EditError> {
        self.characters(edit).map(drop)
    }

    /// The text after `edit`.
    ///
    /// # Errors
    ///
    /// As for [`Self::check`].
    pub fn edited(&self, edit: &Edit) -> Result<Self, EditError> {
        let replaced = self.characters(edit)?;
        let mut rope = self.0.clone();
        rope.remove(replaced.clone());
        rope.insert(replaced.start, &edit.text);
        Ok(Self(rope))
    }

    fn characters(&self, edit: &Edit) -> Result<Range<usize>, EditError> {
        let character = |offset: usize| match self.0.try_byte_to_char(offset) {
            Ok(index) if self.0.char_to_byte(index) == offset => Ok(index),
            Ok(_) => Err(EditError::InsideCharacter(offset)),
            Err(_) => Err(EditError::OutsideText(offset)),
        };
        let start = character(edit.range.start)?;
        let end = character(edit.range.end)?;
        if start <= end { Ok(start..end) } else { Err(EditError::Backwards) }
    }

    /// The characters that start in `range`.
    pub fn slice(&self, range: TextRange) -> Cow<'_, str> {
        self.0.slice(self.character(range.start())..self.character(range.end())).into()
    }

    /// Where `offset` is.
    pub fn position(&self, offset: TextSize) -> Position {
        let character = self.character(offset);
        let line = self.0.char_to_line(character);
        let after_mark = line == 0 && character > 0 && self.0.char(0) == '\u{feff}';
        Position {
            line: line + 1,
            column: character - self.0.line_to_char(line) + 1 - usize::from(after_mark),
        }
    }

    /// The number of lines. A final line break starts one more, empty line.
    pub fn line_count(&self) -> usize {
        self.0.len_lines()
    }

    /// The range of a line, counted from 1, without its line break.
    pub fn line(&self, line: usize) -> TextRange {
        let index = line.saturating_sub(1);
        let Some(text) = self.0.get_line(index) else { return TextRange::empty(size(self.len())) };
        let line_break = text
            .bytes_at(text.len_bytes())
            .reversed()
            .take_while(|byte| b"\r\n".contains(byte))
            .count();
        TextRange::at(size(self.0.line_to_byte(index)), size(text.len_bytes() - line_break))
    }

    /// How many UTF-16 code units come before `offset`.
    pub fn to_utf16(&self, offset: TextSize) -> usize {
        self.0.char_to_utf16_cu(self.character(offset))
    }

    /// The offset of the character that holds the UTF-16 code unit at `index`.
    pub fn offset_of_utf16(&self, index: usize) -> TextSize {
        size(self.0.char_to_byte(self.0.utf16_cu_to_char(index.min(self.0.len_utf16_cu()))))
    }

    fn character(&self, offset: TextSize) -> usize {
        self.0.byte_to_char(usize::from(offset).min(self.len()))
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self(Rope::from_str(text))
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Texts past 4 GiB are refused before their offsets matter, so saturating is safe.
pub(crate) fn size(bytes: usize) -> TextSize {
    TextSize::try_from(bytes).unwrap_or(TextSize::new(u32::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_line_break_ends_one_line() {
        let text = Text::from("\u{feff}é\r\nb\rc\nd");
        let positions = [3, 5, 7, 9, 11].map(|offset| text.position(TextSize::new(offset)));
        assert_eq!(
            positions.map(|at| (at.line, at.column)),
            [(1, 1), (1, 2), (2, 1), (3, 1), (4, 1)]
        );
        assert_eq!(text.slice(text.line(2)), "b");
    }

    #[test]
    fn an_edit_must_keep_characters_whole() {
        let text = Text::from("aé");
        assert_eq!(text.check(&Edit::new(2..3, "")), Err(EditError::InsideCharacter(2)));
        assert_eq!(text.check(&Edit::new(1..4, "")), Err(EditError::OutsideText(4)));
        assert_eq!(text.edited(&Edit::new(1..3, "b")).unwrap().to_string(), "ab");
    }
}
