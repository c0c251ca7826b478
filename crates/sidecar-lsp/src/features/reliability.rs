//! Hovers and inlay hints.

use lsp_types::{Position, Range};
use serde_json::{Value, json};
use sidecar::{Block, Database, NameKind, Probability, Reliability, TextRange, readable, wording};

use super::wait_for_a_pause;
use crate::{convert, file::File, program::Program};

/// Hints for less text than this are worked out at once, in a file of any size.
const SCREEN_BYTES: u32 = 32 << 10;

/// What a client can show.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Markup {
    Plain,
    Markdown,
}

impl Markup {
    /// A user's text, which must not become a link or an image.
    fn name(self, text: &str) -> String {
        if self == Self::Markdown { wording::code_span(text) } else { wording::quoted(text) }
    }

    fn number(self, number: f64) -> String {
        if self == Self::Markdown { format!("**{}**", readable(number)) } else { readable(number) }
    }
}

pub(crate) fn hover(
    file: &File,
    db: &Database,
    position: Position,
    markup: Markup,
) -> Option<Value> {
    let (program, offset) = file.at(position)?;
    let token = program
        .tree
        .root()
        .tokens_in(TextRange::at(offset, 1.into()))
        .next()
        .map(|(_, token)| token);
    let name = token
        .filter(|token| !token.is_literal() && !token.is_trivia())
        .and_then(|_| program.name_at(offset));
    let mut lines = Vec::new();
    let config = &program.setup.config;
    let is_task = |name: &str| config.place("functions", name).is_some();
    if let Some(name) = name.filter(|name| {
        name.kind == NameKind::Function || name.kind == NameKind::State && is_task(&name.text)
    }) {
        lines.extend(
            config
                .function(&name.text)
                .success
                .map(|success| format!("{} {}", markup.name(&name.text), succeeds(success))),
        );
    }
    if !program.is_behind() {
        for (label, value) in program.document.subject(db).describe(offset) {
            let value = if markup == Markup::Markdown {
                wording::code_span(&value)
            } else {
                wording::printable(&value)
            };
            lines.push(format!("{label}: {value}"));
        }
    }
    if let [_, .., block] =
        &program.blocks(program.document.subject(db), TextRange::empty(offset), || ())[..]
    {
        let head = markup.name(&program.tree.text().slice(block.head));
        lines.push(match block.reliability {
            Some(reliability) => {
                format!(
                    "Reliability of this {head} block, once entered: {}",
                    markup.number(reliability)
                )
            }
            None => format!("No run that ends enters this {head} block"),
        });
    }
    if let Some(reliability) = program.document.reliability(db) {
        lines.extend(
            reliability
                .value
                .map(|value| format!("Reliability of the program: {}", markup.number(value))),
        );
        lines.extend(amounts(reliability, markup));
        if program.is_behind() {
            lines.push("This is from before the syntax error.".to_owned());
        }
    }
    let kind = if markup == Markup::Markdown { "markdown" } else { "plaintext" };
    let mut hover = json!({"contents": {"kind": kind, "value": lines.join("\n\n")}});
    if let Some(token) = token {
        hover["range"] = json!(file.range(program, token.range()));
    }
    (!lines.is_empty()).then_some(hover)
}

/// A line for each cost, deadline and query.
fn amounts(reliability: &Reliability, markup: Markup) -> Vec<String> {
    let is_plain = |name: &str| name.chars().all(char::is_alphanumeric);
    let named = |name: &str| if is_plain(name) { name.to_owned() } else { markup.name(name) };
    let shown = |number: Option<f64>| number.map_or("none".to_owned(), readable);
    let mut lines = Vec::new();
    for (cost, &mean) in &reliability.costs {
        lines.push(format!("Expected {}: {}", named(cost), readable(mean)));
    }
    for (cost, percentiles) in &reliability.percentiles {
        let each = percentiles
            .iter()
            .map(|(percentile, amount)| format!("p{} {}", percentile.name(), shown(amount)));
        lines.push(format!(
            "Percentiles of {}: {}",
            named(cost),
            each.collect::<Vec<_>>().join(", ")
        ));
    }
    for deadline in &reliability.deadlines {
        let limit = format!("{} at most {}", named(&deadline.cost), readable(deadline.at_most));
        lines.push(format!("Success with {limit}: {}", markup.number(deadline.probability)));
    }
    for query in &reliability.queries {
        let measure = if query.is_boolean { "Chance" } else { "Mean" };
        lines.push(format!("{measure} of {}: {}", markup.name(&query.name), shown(query.mean)));
    }
    lines
}

pub(crate) fn inlay_hints(file: &File, db: &Database, range: Range) -> Value {
    let wanted = convert::text_range(&file.text, range);
    let hints = |program: &Program| -> Vec<Value> {
        let range = if program.excerpt.is_whole() { wanted } else { program.tree.root().range() };
        let pause = || {
            if u32::from(range.len()) > SCREEN_BYTES {
                wait_for_a_pause(file, db);
            }
        };
        let subject = program.document.subject(db);
        let hint = |block: &Block| {
            subject.evaluator().check_cancelled();
            let label = block.reliability.map_or("not reached".to_owned(), |reliability| {
                format!("reliability {}", readable(reliability))
            });
            let end = Some(program.excerpt.outward(block.head).end())
                .filter(|&end| wanted.contains_inclusive(end))?;
            Some(
                json!({"position": convert::position(&file.text, end), "label": label, "paddingLeft": true}),
            )
        };
        program.blocks(subject, range, pause).iter().filter_map(hint).collect()
    };
    file.programs().iter().flat_map(hints).collect()
}

pub(super) fn succeeds(success: Probability) -> String {
    format!("succeeds with probability {}", readable(success.get()))
}
