//! Semantic tokens, whole or as the difference from those that were last sent.

use lsp_types::Position;
use serde_json::{Value, json};
use sidecar::{CancellationToken, Highlight, TextLen, TextRange};

use crate::{convert, file::File, program::Program};

pub(crate) const TYPES: [(Highlight, &str); 8] = [
    (Highlight::Keyword, "keyword"),
    (Highlight::Function, "function"),
    (Highlight::Variable, "variable"),
    (Highlight::Number, "number"),
    (Highlight::String, "string"),
    (Highlight::Comment, "comment"),
    (Highlight::Operator, "operator"),
    (Highlight::Property, "property"),
];
const NUMBERS_PER_TOKEN: usize = 5;

/// With the id of the last answer as `previous`, only what differs from that.
pub(crate) fn whole(
    file: &File,
    previous: Option<&str>,
    cancellation: &CancellationToken,
) -> Option<Value> {
    let program = file.whole()?;
    let new = numbers(program, program.tree.root().range(), cancellation)?;
    let (id, old) = &mut *file.tokens.lock();
    let answer = if previous == Some(&id.to_string()) {
        let [old, new] = [&*old, &new].map(|numbers| numbers.as_chunks::<NUMBERS_PER_TOKEN>().0);
        let start = old.iter().zip(new).take_while(|(old, new)| old == new).count();
        let kept = old[start..]
            .iter()
            .rev()
            .zip(new[start..].iter().rev())
            .take_while(|(old, new)| old == new)
            .count();
        let [removed, added] =
            [old, new].map(|numbers| numbers[start..numbers.len() - kept].as_flattened());
        let edit = json!({"start": start * NUMBERS_PER_TOKEN, "deleteCount": removed.len(), "data": added});
        ("edits", (removed != added).then_some(edit).into_iter().collect())
    } else {
        ("data", json!(new))
    };
    *id += 1;
    *old = new;
    Some([("resultId", id.to_string().into()), answer].into_iter().collect())
}

/// `None` if it is cancelled.
pub(crate) fn numbers(
    program: &Program,
    range: TextRange,
    cancellation: &CancellationToken,
) -> Option<Vec<u32>> {
    let mut data = Vec::new();
    let mut previous = Position::default();
    let mut cursor = None;
    for (parent, token) in
        program.tree.root().tokens_in(range).take_while(|_| !cancellation.is_cancelled())
    {
        let at = cursor
            .get_or_insert_with(|| convert::position(program.tree.text(), token.range().start()));
        let kind = program
            .language
            .assistant()
            .highlight(parent, token)
            .and_then(|highlight| TYPES.iter().position(|known| known.0 == highlight));
        let mut end = token.range().start();
        // Not every client takes a token of several lines.
        for line in token.text().split_inclusive(['\r', '\n']) {
            let length = line.trim_end_matches(['\r', '\n']).encode_utf16().count() as u32;
            if let Some(kind) = kind
                && length > 0
            {
                let column =
                    at.character - if at.line == previous.line { previous.character } else { 0 };
                data.extend([at.line - previous.line, column, length, kind as u32, 0]);
                previous = *at;
            }
            at.character += length;
            end += line.text_len();
            if line.ends_with(['\r', '\n']) {
                *at = convert::position(program.tree.text(), end);
            }
        }
    }
    (!cancellation.is_cancelled()).then_some(data)
}
