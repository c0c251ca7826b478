//! Cuts Mini into tokens, each with its offset.

pub(super) fn tokens(text: &str) -> Option<Vec<(usize, &str)>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let run =
            |belongs: fn(char) -> bool| rest.find(|letter| !belongs(letter)).unwrap_or(rest.len());
        let length = match first {
            '/' if rest.starts_with("//") => run(|letter| letter != '\n'),
            '/' if rest.starts_with("/*") => rest[2..].find("*/")? + 4,
            _ if number(rest) > 0 => number(rest),
            _ if first.is_alphabetic() => run(|letter| letter.is_alphanumeric() || letter == '_'),
            _ if [":=", "==", "!=", "&&", "||", "<=", ">=", "..", "+=", "-="]
                .iter()
                .any(|pair| rest.starts_with(pair)) =>
            {
                2
            }
            _ => first.len_utf8(),
        };
        let token = [("∧", "&&"), ("∨", "||"), ("¬", "!")]
            .into_iter()
            .find(|alias| alias.0 == &rest[..length])
            .map_or(&rest[..length], |alias| alias.1);
        tokens.extend((first != '/' || length == 1).then_some((text.len() - rest.len(), token)));
        rest = rest[length..].trim_start();
    }
    Some(tokens)
}

/// The length of the number that `text` starts with.
pub(super) fn number(text: &str) -> usize {
    let digits = |from: usize| text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let part = |end: usize, mark: &str| {
        if text[end..].starts_with(mark) && digits(end + mark.len()) > 0 {
            mark.len() + digits(end + mark.len())
        } else {
            0
        }
    };
    let end = digits(0) + part(digits(0), ".");
    if end == 0 { 0 } else { end + part(end, "e") + part(end, "e-") + part(end, "e+") }
}
