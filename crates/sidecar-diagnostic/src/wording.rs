//! Helpers that keep messages short and alike.

/// Longer texts are cut in messages, and never compared for spelling.
const LONGEST_QUOTE: usize = 60;

/// The name in `known` that `written` is most likely a misspelling of.
///
/// ```
/// # use sidecar_diagnostic::wording::closest;
/// assert_eq!(closest("sucess", ["failure", "success"]), Some("success"));
/// assert_eq!(closest("cost", ["failure", "success"]), None);
/// ```
pub fn closest<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = written.chars().count();
    if length > LONGEST_QUOTE {
        return None;
    }
    let lowercase = written.to_lowercase();
    known
        .into_iter()
        .filter(|&name| {
            name != written
                && name.len() <= 4 * LONGEST_QUOTE
                && name.chars().count().abs_diff(length) <= 2
        })
        .map(|name| (strsim::osa_distance(&lowercase, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= (length / 3).min(2))
        .min()
        .map(|(_, name)| name)
}

/// Whether the two differ only in case, or by a letter that is dropped, added or swapped with its
/// neighbour.
///
/// A changed letter or digit, or a short name, is more often another name of a family than a slip.
pub fn is_slip(written: &str, meant: &str) -> bool {
    const LEAST_LENGTH: usize = 5;
    let letters = |name: &str| {
        let mut letters: Vec<char> =
            name.to_lowercase().chars().filter(|letter| !letter.is_numeric()).collect();
        let in_order = letters.clone();
        letters.sort_unstable();
        (in_order, letters)
    };
    let is_one_slip = || {
        let left = letters(written);
        let right = letters(meant);
        left.0 != right.0 && (left.0.len() != right.0.len() || left.1 == right.1)
    };
    written != meant && written.to_lowercase() == meant.to_lowercase()
        || (written.len() >= LEAST_LENGTH
            && written.chars().count().abs_diff(meant.chars().count()) <= 1
            && is_one_slip()
            && closest(written, [meant]).is_some())
}

/// Names come from files, and must not be able to steer a terminal or to reorder a line.
pub fn printable(text: &str) -> String {
    let is_unsafe = |letter: char| {
        letter.is_control() || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.replace(is_unsafe, "\u{fffd}")
}

/// `text` in Markdown, where nothing in it is a link, an image, a mention or any other markup.
pub fn code_span(text: &str) -> String {
    let longest = text.split(|letter| letter != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest + 1);
    let pad = if longest > 0 || text.is_empty() { " " } else { "" };
    format!("{fence}{pad}{}{pad}{fence}", printable(text))
}

/// "1 step" or "2 steps".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `text` in backticks, cut to one short line, with invisible characters spelt out.
pub fn quoted(text: &str) -> String {
    let line = text.split(['\r', '\n']).find(|line| !line.is_empty()).unwrap_or(text);
    let mut shown = String::from("`");
    for character in line.chars().take(LONGEST_QUOTE) {
        if character.is_control() || (character.is_whitespace() && character != ' ') {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    if line.len() < text.len() || line.chars().nth(LONGEST_QUOTE).is_some() {
        shown.push('…');
    }
    shown + "`"
}

/// "a, b or c", with `conjunction` before the last item.
pub fn series(items: &[String], conjunction: &str) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [first @ .., last] => format!("{} {conjunction} {last}", first.join(", ")),
    }
}
