//! Random edits, as someone typing would make them and worse.

use fastrand::Rng;
use sidecar::Edit;

use crate::pick;

/// What to type into Mini.
pub const MINI_WORDS: &[&str] = &[
    " ",
    "\n",
    ";",
    "(",
    ")",
    "/*",
    "*/",
    "//",
    "*",
    "/",
    "!",
    "=",
    ":=",
    "==",
    "&&",
    "||",
    "∧",
    "if",
    "then",
    "else",
    "endif",
    "endif;",
    "while",
    "do",
    "endwhile",
    "end",
    "begin",
    "v0",
    "v1",
    "true",
    "0.5",
    ".",
    "e",
    "é",
    "open();",
    "if v0 then ",
    "/* a */ /* b */ /* c */ /* d */ /* e */",
];

/// What to type into JSON.
pub const JSON_WORDS: &[&str] = &[
    " ",
    "\n",
    ",",
    ":",
    "{",
    "}",
    "[",
    "]",
    "\"",
    "\\",
    "1",
    "-",
    ".",
    "e",
    "0",
    "é",
    "true",
    "nul",
    "\"k\": 1,",
    "[1, 2],",
    "\"S1\"",
];

/// An edit that probably breaks the text: it may join or split tokens, open or close a comment,
/// or delete a closing word.
pub fn damage(random: &mut Rng, text: &str, words: &[&str]) -> Edit {
    let start = text.floor_char_boundary(random.usize(..=text.len()));
    let end = |length: usize| text.floor_char_boundary(start + length);
    let word = pick(random, words);
    match (random.usize(..8), text[start..].find(word)) {
        (0..=1, Some(found)) => Edit::new(start + found..start + found + word.len(), ""),
        (2, _) => Edit::new(start..end(random.usize(1..4)), ""),
        (3, _) => Edit::new(start..end(random.usize(..300)), ""),
        (4, _) => Edit::new(start..end(random.usize(..6)), word),
        (5, _) => Edit::new(
            start..start,
            &text[text.floor_char_boundary(start.saturating_sub(random.usize(..300)))..start],
        ),
        _ => Edit::new(start..start, word),
    }
}

/// An edit that probably keeps the text valid: it inserts `line` at the start of a line, or puts
/// one of `swaps` in place of another.
pub fn revision(random: &mut Rng, text: &str, line: &str, swaps: &[&[&str]]) -> Edit {
    let from = text.floor_char_boundary(random.usize(..=text.len()));
    let group = pick(random, swaps);
    let old = pick(random, group);
    let new = pick(random, group);
    match (text[from..].find(old).filter(|_| random.usize(..3) > 0), text[from..].find('\n')) {
        (Some(found), _) => Edit::new(from + found..from + found + old.len(), new),
        (None, found) => {
            let start = found.map_or(from, |found| from + found + 1);
            Edit::new(start..start, line)
        }
    }
}

/// Applies `edit` to `text`, and returns the edit that undoes it.
pub fn apply(text: &mut String, edit: &Edit) -> Edit {
    let undo =
        Edit::new(edit.range.start..edit.range.start + edit.text.len(), &text[edit.range.clone()]);
    text.replace_range(edit.range.clone(), &edit.text);
    undo
}
