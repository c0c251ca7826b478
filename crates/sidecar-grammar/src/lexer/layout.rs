//! Indentation: the off-side rule, as Python has it.
//!
//! A line break is a token that holds the next line's indentation. If that is deeper than the
//! innermost block, the break becomes the *indent*, which opens a level of the mode stack and
//! leaves its column there. If it is shallower, a *dedent* without text is inserted before the
//! break for each block that ends. So the columns, like the modes, can be recovered from the tree.

use fixedbitset::FixedBitSet;

use super::modes::Modes;
use crate::rules::TokenKind;

const TAB_STOP: u32 = 8;
pub(crate) const MISALIGNED: &str = "indent this line as far as one of the blocks that are open";

#[derive(Debug)]
pub(crate) struct Layout {
    /// The tokens whose last line is compared with the open blocks.
    pub(crate) breaks: FixedBitSet,
    pub(crate) indent: TokenKind,
    pub(crate) dedent: TokenKind,
    pub(crate) misaligned: TokenKind,
}

impl Layout {
    /// What the break `text` of `kind` becomes, and how many dedents stand before it.
    pub(super) fn read(&self, kind: TokenKind, text: &str, modes: &Modes) -> (TokenKind, usize) {
        let column = column_after(text);
        let ended = modes.columns().take_while(|&open| open > column).count();
        let enclosing = modes.columns().nth(ended).unwrap_or(0);
        match ended {
            _ if column == enclosing => (kind, ended),
            0 => (self.indent, 0),
            // The innermost block goes on, so that one stray line is one error.
            _ => (self.misaligned, ended - 1),
        }
    }
}

/// The column at which the last line of `text` ends.
pub(super) fn column_after(text: &str) -> u32 {
    text.chars().fold(0, |column: u32, character| match character {
        '\n' | '\r' | '\x0c' => 0,
        '\t' => (column / TAB_STOP + 1) * TAB_STOP,
        _ => column + 1,
    })
}
