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
        .filter(|&name| name != written && name.len() <= 4 * LONGEST_QUOTE)
        .map(|name| (strsim::osa_distance(&lowercase, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= (length / 3).min(2))
        .min()
        .map(|(_, name)| name)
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
