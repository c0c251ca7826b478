//! Completion.

use lsp_types::{CompletionItem, CompletionItemKind, CompletionTextEdit, Position, TextEdit};
use sidecar::{Completion, Cursor, NameKind, TextRange, TextSize};

use super::reliability::succeeds;
use crate::{convert, file::File};

/// Where nothing is written yet, a container has no place in its program, so the nearest before is
/// taken.
const MAX_BYTES_BACK: u32 = 200;

pub(crate) fn completions(file: &File, position: Position) -> Option<Vec<CompletionItem>> {
    let cursor = convert::offset(&file.text, position);
    let line =
        file.text.slice(TextRange::new(file.text.line(position.line as usize + 1).start(), cursor));
    let (program, offset) =
        (0..MAX_BYTES_BACK).find_map(|back| file.at_offset(cursor.checked_sub(back.into())?))?;
    let config = &program.setup.config;
    let item = |Completion { kind, label, text, replaces, .. }| {
        let edit = replaces.and_then(|bytes| cursor.checked_sub(TextSize::new(bytes as u32))).map(
            |start| {
                let range = convert::range(&file.text, TextRange::new(start, cursor));
                CompletionTextEdit::Edit(TextEdit::new(
                    range,
                    text.clone().unwrap_or_else(|| label.clone()),
                ))
            },
        );
        CompletionItem {
            detail: config
                .function(&label)
                .success
                .filter(|_| kind == NameKind::Function)
                .map(succeeds),
            kind: Some(match kind {
                NameKind::Function | NameKind::Procedure => CompletionItemKind::FUNCTION,
                NameKind::Constant | NameKind::Choice => CompletionItemKind::CONSTANT,
                NameKind::State => CompletionItemKind::REFERENCE,
                NameKind::Keyword => CompletionItemKind::KEYWORD,
                _ => CompletionItemKind::VARIABLE,
            }),
            insert_text: text.filter(|_| edit.is_none()),
            text_edit: edit,
            label,
            ..CompletionItem::default()
        }
    };
    let cursor = Cursor::new(&program.tree, config, program.names(), offset, &line);
    Some(program.language.assistant().completions(cursor).into_iter().map(item).collect())
}
