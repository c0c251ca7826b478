//! Cuts JSONata into tokens.

/// This also bounds the depth of an expression.
const MAX_TOKENS: usize = 400;

pub(super) fn tokens(source: &str) -> Option<Vec<&str>> {
    let mut tokens = Vec::new();
    let mut rest = source.trim();
    while let Some(first) = rest.chars().next() {
        let span = |rest: &str, is_part: fn(char) -> bool| {
            rest.find(|letter| !is_part(letter)).unwrap_or(rest.len())
        };
        let length = match first {
            '"' | '\'' | '`' => {
                rest[1..].find(first).filter(|&end| !rest[..=end].ends_with('\\'))? + 2
            }
            '0'..='9' => {
                let whole = span(rest, |letter| letter.is_ascii_digit());
                let fraction = rest[whole..]
                    .strip_prefix('.')
                    .map_or(0, |decimals| span(decimals, |letter| letter.is_ascii_digit()));
                whole + if fraction > 0 { fraction + 1 } else { 0 }
            }
            _ if first.is_alphabetic() || "$_".contains(first) => {
                span(rest, |letter| letter.is_alphanumeric() || "$_".contains(letter))
            }
            _ if ["!=", "<=", ">=", ".."].iter().any(|sign| rest.starts_with(sign)) => 2,
            _ => first.len_utf8(),
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
        if tokens.len() > MAX_TOKENS {
            return None;
        }
    }
    Some(tokens)
}
