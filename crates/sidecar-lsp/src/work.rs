//! Which feature answers each request about a file, and what that needs.

use lsp_server::{ErrorCode, RequestId};
use lsp_types::{Position, Range};
use serde_json::{Value, json};
use sidecar::{CancellationToken, Database};

use crate::{
    convert,
    diagnostics::{Findings, quick_fixes},
    features::{
        completion, folding, highlight, navigation,
        reliability::{self, Markup},
    },
    file::File,
    requests::{Requests, outdated},
    transport::{Answer, Client, Refusal, parse},
};

type Reader<T> = Box<dyn FnOnce(&File, &T) -> Answer + Send>;

/// What a request needs, and so what ends it.
pub(crate) enum Work {
    /// Only the syntax. It is finished for the version that it was asked of.
    Syntax(Reader<()>),
    /// Only the syntax, but it is of no use after a change.
    Colours(Reader<CancellationToken>),
    /// Results. A change waits for it to let go of its snapshot.
    Results(Reader<Database>),
}

impl Work {
    /// `capabilities` are the client's.
    pub(crate) fn of(
        method: &str,
        params: &Value,
        client: &Client,
        capabilities: &Value,
    ) -> Result<Self, Refusal> {
        let position = || parse::<Position>(&params["position"]);
        let range = || parse::<Range>(&params["range"]);
        let at = |answer: fn(&File, Position) -> Option<Value>| {
            position().map(|at| syntax(move |file| answer(file, at)))
        };
        Ok(match method.strip_prefix("textDocument/").unwrap_or_default() {
            "hover" => {
                let formats = capabilities
                    .pointer("/textDocument/hover/contentFormat")
                    .and_then(Value::as_array);
                let takes_markdown =
                    formats.is_some_and(|formats| formats.contains(&"markdown".into()));
                let at = position()?;
                let markup = if takes_markdown { Markup::Markdown } else { Markup::Plain };
                results(move |file, db| reliability::hover(file, db, at, markup).into())
            }
            "inlayHint" => range()
                .map(|range| results(move |file, db| reliability::inlay_hints(file, db, range)))?,
            "codeAction" => {
                let range = range()?;
                let client = client.clone();
                results(move |file, db| {
                    quick_fixes(Findings::new(file, db, &client, false).on_file, range)
                })
            }
            "completion" => {
                at(|file, at| completion::completions(file, at).map(|items| json!(items)))?
            }
            "definition" => at(navigation::definition)?,
            "prepareRename" => at(navigation::prepare_rename)?,
            "references" => {
                let at = position()?;
                let has_declaration = params["context"]["includeDeclaration"] != false;
                syntax(move |file| navigation::references(file, at, has_declaration))
            }
            "rename" => {
                let at = position()?;
                let new: String = parse(&params["newName"])?;
                Work::Syntax(Box::new(move |file, ()| navigation::rename(file, at, &new)))
            }
            "documentSymbol" => {
                let is_nested = capabilities["textDocument"]["documentSymbol"]["hierarchicalDocumentSymbolSupport"]
                    == true;
                syntax(move |file| Some(navigation::outline(file, is_nested)))
            }
            "foldingRange" => {
                syntax(|file| Some(json!(folding::folding_ranges(&file.whole()?.tree))))
            }
            "semanticTokens/full" | "semanticTokens/full/delta" => {
                let previous = params["previousResultId"].as_str().map(str::to_owned);
                Work::Colours(Box::new(move |file, token| {
                    Ok(highlight::whole(file, previous.as_deref(), token).into())
                }))
            }
            "semanticTokens/range" => {
                let range = range()?;
                Work::Colours(Box::new(move |file, token| {
                    let data = file.whole().and_then(|program| {
                        highlight::numbers(program, convert::text_range(&file.text, range), token)
                    });
                    Ok(data.map(|data| json!({"data": data})).into())
                }))
            }
            _ => return Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
        })
    }

    pub(crate) fn start(self, requests: &mut Requests, id: RequestId, file: File, db: &Database) {
        let follows = Some(file.uri.clone());
        let token = CancellationToken::default();
        match self {
            Work::Syntax(read) => requests.start(id, None, token, move || read(&file, &())),
            Work::Colours(read) => {
                requests.start(id, follows, token.clone(), move || read(&file, &token))
            }
            Work::Results(read) => {
                let db = db.snapshot();
                let token = db.cancellation();
                requests.start(id, follows, token, move || {
                    db.read(|| read(&file, &db)).unwrap_or_else(|_| Err(outdated()))
                });
            }
        }
    }
}

fn syntax(answer: impl FnOnce(&File) -> Option<Value> + Send + 'static) -> Work {
    Work::Syntax(Box::new(|file, ()| Ok(answer(file).into())))
}

fn results(answer: impl FnOnce(&File, &Database) -> Value + Send + 'static) -> Work {
    Work::Results(Box::new(|file, db| Ok(answer(file, db))))
}
