//! Gets TOML as people save it ready for the TOML parser, and explains its near misses.

use std::ops::Range;

use sidecar_diagnostic::Diagnostic;
use text_size::{TextRange, TextSize};

pub(super) fn range(span: Range<usize>) -> TextRange {
    TextRange::new(TextSize::new(span.start as u32), TextSize::new(span.end.max(span.start) as u32))
}

/// Turns lone CRs into LFs, and unusual spaces outside strings into plain ones. Offsets stay the
/// same.
pub(super) fn normalize(text: &str) -> String {
    let mut clean = String::with_capacity(text.len());
    let mut closer: Option<char> = None;
    let mut is_escaped = false;
    for (offset, character) in text.char_indices() {
        let is_odd_space = !character.is_ascii()
            && (character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}'));
        match character {
            '\r' if !text[offset..].starts_with("\r\n") => clean.push('\n'),
            _ if is_odd_space && closer.is_none() => {
                clean.extend(std::iter::repeat_n(' ', character.len_utf8()))
            }
            _ => clean.push(character),
        }
        closer = match (closer, character) {
            (_, '\r' | '\n') => None,
            (None, '"' | '\'') => Some(character),
            (None, '#') => Some('\n'),
            (Some(quote), _) if quote == character && !is_escaped => None,
            _ => closer,
        };
        is_escaped = closer == Some('"') && character == '\\' && !is_escaped;
    }
    clean
}

pub(super) fn syntax_error(text: &str, error: &toml::de::Error) -> Diagnostic {
    let span = error.span().unwrap_or_default();
    let start = text.floor_char_boundary(span.start);
    let is_numeric = |character: char| character.is_ascii_digit() || ".,%".contains(character);
    let number_start = text[..start].trim_end_matches(is_numeric).len();
    let after = text[start..].trim_start_matches(is_numeric);
    let number = text[number_start..text.len() - after.len()].trim_end_matches(',');
    // In an inline table the parser reads on past the comma, and stops at the `}`.
    let number = if number.is_empty() {
        text[..start]
            .trim_end()
            .rsplit(|character| !is_numeric(character))
            .next()
            .unwrap_or_default()
    } else {
        number
    };
    let percent = if after.trim_start_matches(' ').starts_with('%') { "%" } else { "" };
    let written = format!("{number}{percent}");
    match number_advice(&written) {
        Some(advice) => {
            Diagnostic::error(format!("`{written}` is not a number"), range(span)).with_help(advice)
        }
        None => Diagnostic::error(
            format!("this is not valid TOML: {}", error.message().trim()),
            range(span),
        ),
    }
}

/// How to write `0,97` or `97%`.
pub(super) fn number_advice(written: &str) -> Option<String> {
    let with_point = written.trim().replace(',', ".");
    match with_point.strip_suffix('%') {
        Some(percent) => format!("{}e-2", percent.trim())
            .parse::<f64>()
            .ok()
            .map(|share| format!("write a probability between 0 and 1: {share}")),
        None => (written.contains(',') && with_point.parse::<f64>().is_ok())
            .then(|| format!("write a decimal point: {with_point}")),
    }
}
