//! Hovers, inlay hints, folding and completion.

use lsp_types::{
    CompletionItem, CompletionItemKind, FoldingRange, FoldingRangeKind, Hover, HoverContents, InlayHint,
    InlayHintLabel, MarkupContent, MarkupKind, Position, Range,
};
use sidecar::{Node, Probability, Subject, TextRange, Tree, readable};

use crate::convert;

const FOLDED: [&str; 8] = ["program", "procedure", "if", "while", "for", "try", "object", "array"];
/// The tokens of Mini that are not literals.
const NAMED_TOKENS: [&str; 7] = ["name", "number", "integer", "counter-name", "negate", "times", "draw"];

pub(crate) fn hover(subject: Subject<'_>, position: Position) -> Option<Hover> {
    let (tree, text) = (subject.tree(), subject.tree().text());
    let offset = convert::offset(text, position);
    let mut lines = Vec::new();
    let token = tree.root().tokens_in(TextRange::at(offset, 1.into())).next();
    if let Some((_, name)) = token.filter(|(parent, token)| {
        matches!(parent.label(), "call" | "callee")
            && !token.is_literal()
            && !token.is_trivia()
            && declarations(tree).all(|(name, kind)| (name, kind) != (token.text(), CompletionItemKind::FUNCTION))
    }) {
        lines.extend(
            subject
                .config()
                .function(name.text())
                .success
                .map(|success| format!("`{}` {}", name.text(), succeeds(success))),
        );
    }
    let blocks = subject.blocks(TextRange::empty(offset));
    if let [_, .., block] = &blocks[..] {
        let head = text.slice(block.head);
        lines.push(match block.reliability {
            Some(reliability) => {
                format!("Reliability of this `{head}` block, once entered: **{}**", readable(reliability))
            }
            None => format!("No run that ends enters this `{head}` block"),
        });
    }
    if let Some(reliability) = subject.report().reliability {
        lines.extend(reliability.value.map(|value| format!("Reliability of the program: **{}**", readable(value))));
        lines.extend(reliability.costs.iter().map(|(name, &cost)| format!("Expected {name}: {}", readable(cost))));
    }
    let contents = HoverContents::Markup(MarkupContent { kind: MarkupKind::Markdown, value: lines.join("\n\n") });
    (!lines.is_empty()).then(|| Hover { contents, range: token.map(|(_, token)| convert::range(text, token.range())) })
}

pub(crate) fn inlay_hints(subject: Subject<'_>, range: Range) -> Vec<InlayHint> {
    let text = subject.tree().text();
    let range = convert::text_range(text, range);
    let hint = |block: sidecar::Block| InlayHint {
        position: convert::position(text, block.head.end()),
        label: InlayHintLabel::String(
            block
                .reliability
                .map_or("not reached".to_owned(), |reliability| format!("reliability {}", readable(reliability))),
        ),
        kind: None,
        text_edits: None,
        tooltip: None,
        padding_left: Some(true),
        padding_right: None,
        data: None,
    };
    subject.blocks(range).into_iter().filter(|block| range.contains_inclusive(block.head.end())).map(hint).collect()
}

/// Whatever stands between an opening and a closing token, and comments of several lines.
pub(crate) fn folding_ranges(subject: Subject<'_>) -> Vec<FoldingRange> {
    let (root, text) = (subject.tree().root(), subject.tree().text());
    let line = |offset| text.position(offset).line as u32 - 1;
    let fold = |start_line: u32, end_line: u32, kind| {
        (start_line < end_line).then(|| FoldingRange { start_line, end_line, kind, ..FoldingRange::default() })
    };
    let mut ranges = Vec::new();
    for node in root.descendants().filter(|node| FOLDED.contains(&node.label())) {
        let edges: Vec<u32> = node
            .terminals()
            .filter(|token| !matches!(token.name(), "then" | "do"))
            .map(|token| line(token.range().start()))
            .collect();
        ranges.extend(edges.windows(2).filter_map(|pair| fold(pair[0], pair[1].saturating_sub(1), None)));
    }
    let comments = root.tokens_in(root.range()).map(|(_, token)| token).filter(|token| token.name() == "comment");
    ranges.extend(comments.filter_map(|comment| {
        fold(line(comment.range().start()), line(comment.range().end()), Some(FoldingRangeKind::Comment))
    }));
    ranges
}

/// The configured functions, and in Mini the declarations, choices and keywords too.
pub(crate) fn completions(subject: Subject<'_>) -> Vec<CompletionItem> {
    let (config, grammar) = (subject.config(), subject.tree().grammar());
    let is_mini = grammar.terminals().any(|terminal| terminal == "begin");
    let item =
        |label: &str, kind| CompletionItem { label: label.to_owned(), kind: Some(kind), ..CompletionItem::default() };
    let function = |name: &str| CompletionItem {
        detail: config.function(name).success.map(succeeds),
        insert_text: is_mini.then(|| format!("{name}()")),
        ..item(name, CompletionItemKind::FUNCTION)
    };
    let mut items: Vec<CompletionItem> = config.function_names().map(function).collect();
    if is_mini {
        items.extend(declarations(subject.tree()).map(|(name, kind)| item(name, kind)));
        items.extend(
            config.choice_names().filter(|&name| name != "*").map(|name| item(name, CompletionItemKind::CONSTANT)),
        );
        let keywords = grammar
            .terminals()
            .filter(|&terminal| terminal.starts_with(char::is_alphabetic) && !NAMED_TOKENS.contains(&terminal));
        items.extend(keywords.map(|keyword| item(keyword, CompletionItemKind::KEYWORD)));
    }
    items
}

/// The globals of a Mini program.
fn declarations(tree: &Tree) -> impl Iterator<Item = (&str, CompletionItemKind)> {
    let list = tree.root().children().find_map(|program| program.field("declarations"));
    list.into_iter().flat_map(Node::children).filter_map(|node| {
        let (named, kind) = match node.label() {
            "constant" => (node, CompletionItemKind::CONSTANT),
            "declared" => (node, CompletionItemKind::VARIABLE),
            _ => (node.field("heading")?, CompletionItemKind::FUNCTION),
        };
        Some((named.token("name")?.text(), kind))
    })
}

fn succeeds(success: Probability) -> String {
    format!("succeeds with probability {}", readable(success.get()))
}
