//! Tokens that run from an opener to the closer that matches it.

use std::borrow::Cow;

use regex_automata::{
    Anchored, Input,
    nfa::thompson::{self, pikevm::PikeVM},
};
use regex_syntax::hir::{Hir, HirKind};
use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use crate::{notation::syntax::Ending, rules::TokenKind};

#[derive(Debug)]
pub(super) struct Delimiter {
    closer: String,
    /// The opener's pattern, if the closer repeats one of its groups as `$1` to `$9`.
    groups: Option<PikeVM>,
    is_nested: bool,
    /// The kind of a token that runs to the end of the text.
    pub(super) unclosed: TokenKind,
}

impl Delimiter {
    pub(super) fn new(
        opener: &Hir,
        ending: &Ending,
        unclosed: TokenKind,
    ) -> Result<Self, Diagnostic> {
        let closer: &str = &ending.closer.text;
        let range: TextRange = ending.closer.range;
        let used = closer
            .split('$')
            .skip(1)
            .filter_map(|rest| group_number(rest).map(|(group, _)| group))
            .max();
        if closer.is_empty() {
            return Err(Diagnostic::error("a closer cannot be empty", range));
        }
        if let Some(group) = used.filter(|&group| group > last_group(opener)) {
            return Err(Diagnostic::error(format!("the pattern has no group {group}"), range)
                .with_help("put the part of the opener that the closer repeats in parentheses"));
        }
        let compile = || {
            let nfa = thompson::Compiler::new().build_from_hir(opener).ok();
            nfa.and_then(|nfa| PikeVM::new_from_nfa(nfa).ok())
                .ok_or_else(|| Diagnostic::limit("this opener's pattern is too large", range))
        };
        let groups = used.map(|_| compile()).transpose()?;
        Ok(Self { closer: closer.to_owned(), groups, is_nested: ending.is_nested, unclosed })
    }

    /// The length of the token that starts with `text[..opened]`, or `None` if it is never closed.
    pub(super) fn length(&self, text: &str, opened: usize) -> Option<usize> {
        let opener = &text[..opened];
        let closer = self.closer_for(opener);
        if !self.is_nested {
            return text[opened..].find(&*closer).map(|at| opened + at + closer.len());
        }
        let mut depth = 1_usize;
        let mut at = opened;
        while depth > 0 {
            let rest = text.as_bytes().get(at..)?;
            if rest.starts_with(closer.as_bytes()) {
                depth -= 1;
                at += closer.len();
            } else if rest.starts_with(opener.as_bytes()) {
                depth += 1;
                at += opener.len();
            } else {
                at += 1;
            }
        }
        Some(at)
    }

    fn closer_for(&self, opener: &str) -> Cow<'_, str> {
        let Some(pattern) = &self.groups else { return Cow::Borrowed(&self.closer) };
        let mut captures = pattern.create_captures();
        pattern.search(
            &mut pattern.create_cache(),
            &Input::new(opener).anchored(Anchored::Yes),
            &mut captures,
        );
        let mut parts = self.closer.split('$');
        let mut closer = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            closer.extend(match group_number(part) {
                Some((group, rest)) => {
                    [captures.get_group(group).map_or("", |span| &opener[span]), rest]
                }
                None => ["$", part],
            });
        }
        Cow::Owned(closer)
    }
}

fn group_number(text: &str) -> Option<(usize, &str)> {
    let digit = text.chars().next()?.to_digit(10)?;
    Some((digit as usize, &text[1..]))
}

fn last_group(pattern: &Hir) -> usize {
    let group =
        if let HirKind::Capture(capture) = pattern.kind() { capture.index as usize } else { 0 };
    pattern.kind().subs().iter().map(last_group).fold(group, usize::max)
}
