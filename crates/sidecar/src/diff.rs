//! Finds the edits between two versions of a text.

use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput};
use sidecar_syntax::Edit;

/// Changes closer than this are made as one edit: each edit is a reparse, with a broken text
/// between.
const MIN_GAP: usize = 24;

/// Edits that turn `old` into `new`, last first, so that they apply in the order given.
/// Distant changes stay apart, even within one line.
///
/// ```
/// use sidecar::{Edit, edits_between};
///
/// assert_eq!(edits_between("x := true;", "x := false;"), [Edit::new(5..9, "false")]);
/// ```
pub fn edits_between(old: &str, new: &str) -> Vec<Edit> {
    let by_line = changes(old, new, |text| text.split_inclusive('\n').collect());
    let mut found: Vec<[Range<usize>; 2]> = Vec::new();
    for [old_lines, new_lines] in by_line {
        for [old_words, new_words] in
            changes(&old[old_lines.clone()], &new[new_lines.clone()], words)
        {
            let shift = |range: Range<usize>, start: usize| range.start + start..range.end + start;
            let change = [shift(old_words, old_lines.start), shift(new_words, new_lines.start)];
            match found.last_mut() {
                Some(last) if change[0].start - last[0].end < MIN_GAP => {
                    last[0].end = change[0].end;
                    last[1].end = change[1].end;
                }
                _ => found.push(change),
            }
        }
    }
    found
        .into_iter()
        .rev()
        .map(|[replaced, inserted]| Edit::new(replaced, &new[inserted]))
        .collect()
}

/// The byte ranges, in each text, of the stretches of pieces that differ.
fn changes<'a>(
    old: &'a str,
    new: &'a str,
    split: fn(&'a str) -> Vec<&'a str>,
) -> Vec<[Range<usize>; 2]> {
    let old = split(old);
    let new = split(new);
    let mut input = InternedInput::default();
    input.update_before(old.iter().copied());
    input.update_after(new.iter().copied());
    let offsets = [&old, &new].map(|pieces| {
        let ends = pieces.iter().scan(0, |end, piece| {
            *end += piece.len();
            Some(*end)
        });
        std::iter::once(0).chain(ends).collect::<Vec<usize>>()
    });
    let bytes = |side: usize, pieces: Range<u32>| {
        offsets[side][pieces.start as usize]..offsets[side][pieces.end as usize]
    };
    Diff::compute(Algorithm::Myers, &input)
        .hunks()
        .map(|hunk| [bytes(0, hunk.before), bytes(1, hunk.after)])
        .collect()
}

/// Runs of letters and digits, and every other character alone.
fn words(mut text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    while !text.is_empty() {
        let end = text.find(|letter: char| !letter.is_alphanumeric()).unwrap_or(text.len());
        let (word, rest) = text.split_at(end.max(text.ceil_char_boundary(1)));
        words.push(word);
        text = rest;
    }
    words
}
